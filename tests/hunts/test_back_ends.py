"""The C back end against NumPy, on values and on refusals, over random models and parameters."""

import random

import numpy as np
import pytest

import symq as sq

ARGUMENTS = X, LOAD, B = sq.symbols("x rho b")
POINTS = 12


def job(draw):
    """The Python for a law of mean 1."""
    shape, phases = draw.choice([0.2, 0.5, 1.5, 2.3, 7.7, 40.5]), draw.choice([1, 2, 5, 30])
    smooth = [f"sq.Gamma({shape}, {shape})"] * 4 + [f"sq.Erlang({phases}, {phases})"] * 2
    others = ["sq.HyperExponential([0.1, 0.9], [0.2, 1.8])", "sq.Gamma(1 / b, 1 / b)", "sq.Uniform(0, 2)"]
    return draw.choice([*smooth, *others, "sq.Deterministic(1)"])


def question(draw):
    one = f"sq.LevyQueue(sq.CompoundPoisson(rho, {job(draw)}))"
    two = f"[sq.CompoundPoisson(rho / 2, {job(draw)}), sq.CompoundPoisson(rho / 2, {job(draw)})]"
    model, law = draw.choice(
        [
            (one, "workload()"),
            (one, "busy_period()"),
            (f"sq.StaticPriority({two})", "sojourn_time(2)"),
            (f"sq.AccumulatingPriority({two}, [1, b])", f"waiting_time({draw.choice([1, 2])})"),
        ]
    )
    is_smooth = "Uniform" not in model and "Deterministic" not in model
    return model, law, draw.choice(["sf", "sf", "pdf", "quantile" if is_smooth else "cdf"])


def outcome(function, point):
    try:
        return function(*np.array(point)[:, None])[0]
    except sq.AccuracyError:
        return None


def trial(seed):
    draw, rng = random.Random(seed), np.random.default_rng(seed)
    text, law, measure = question(draw)
    model = eval(text, {"sq": sq, "rho": LOAD, "b": B})
    formula = eval(f"model.{law}.{measure}(x)", {"model": model, "x": X})
    where = [*model.conditions, B < 1, LOAD < 1]
    in_c, in_numpy = (sq.lambdify(ARGUMENTS, formula, where, backend) for backend in ("c", "numpy"))
    standalone = {}
    exec(sq.to_python("alone", ARGUMENTS, formula, where), standalone)
    is_kinked = "Uniform" in text or "Deterministic" in text
    xs = 1 - 10 ** rng.uniform(-8, 0, POINTS) if measure == "quantile" else 10 ** rng.uniform(-3, 2, POINTS)
    for point in zip(xs.tolist(), rng.uniform(0.02, 1.1, POINTS).tolist(), rng.uniform(0.05, 1.05, POINTS).tolist()):
        asked = f"{text}.{law}.{measure} at {point}"
        # Without mpmath to turn to, a needless refusal in C cannot hide.
        if np.isnan(in_c.ctypes(*point)):
            assert np.isnan(standalone["alone"](*point)), f"{asked}: only C refuses"
            if is_kinked:
                continue
        found, expected = outcome(in_c, point), outcome(in_numpy, point)
        if measure == "quantile":
            tolerance = {"rel": 2e-6 if point[0] > 1 - 1e-4 else 1e-7, "abs": 1e-9}
        elif is_kinked or measure != "sf" or not 1e-30 < (expected or 0) < 1e-4:
            tolerance = {"rel": 2e-8, "abs": 2e-8} if is_kinked else {"rel": 2e-10, "abs": 2e-10}
        else:
            tolerance = {"rel": 2e-6, "abs": 0}
        assert found == pytest.approx(expected, nan_ok=True, **tolerance), f"{asked}: {found} and {expected}"


@pytest.mark.parametrize("seed", range(2))
def test_c_agrees_with_numpy(seed, cc):
    trial(seed)

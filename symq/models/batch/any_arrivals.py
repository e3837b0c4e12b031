"""The stationary queue for any whole arrivals, from its functional equation.

E z^{−S} is a ratio Q/D of polynomials if the service S is bounded or BerGeom. The truncation at 0 in X′ = (X + A − S)⁺
then adds a polynomial over D that vanishes at 1, whose coefficients the kernel method finds.
"""

import sympy as sp

from symq.errors import UnsupportedError
from symq.language.definitions import Definition
from symq.language.generating import Generating
from symq.language.notation import Label
from symq.models.batch.shapes import shape_of
from symq.models.model import Setting
from symq.probability.distribution import Distribution
from symq.probability.forms.combined import CountForm
from symq.probability.inputs import LevyInput
from symq.probability.statement import Statement
from symq.probability.stating.equations import MOST_UNKNOWNS, solve_pgf


def size_of(batches: Distribution | LevyInput) -> Distribution:
    return batches if isinstance(batches, Distribution) else batches.flow.jobs.size  # type: ignore[union-attr]


def stationary_function(arrivals: Distribution | LevyInput, service: Distribution | LevyInput) -> Definition:
    """E z^X. In continuous time a step is one batch, of either kind."""
    supports = [size_of(batches).statement.form.support for batches in (arrivals, service)]
    if isinstance(arrivals, Distribution) and (supports[0].highest <= supports[1].lowest) is sp.true:
        return Definition(sp.S.One)  # Every slot clears the queue.
    z, function = sp.Dummy("z"), sp.Function("P")
    batch, (above, below, remainders) = size_of(arrivals).statement.form.pgf(z), _service(size_of(service), z)
    if isinstance(arrivals, LevyInput) and isinstance(service, LevyInput):
        arrival_rate, service_rate = arrivals.flow.jobs.rate, service.flow.jobs.rate  # type: ignore[union-attr]
        kernel = arrival_rate * below * (1 - batch) + service_rate * (below - above)
    else:
        kernel = below - batch * above
    weights = [sp.Dummy(f"u_{j}") for j in range(len(remainders))]
    balance = sp.Eq(function(z) * kernel, sp.Add(*(weight * part for weight, part in zip(weights, remainders))))
    reason = "A step of X' = max(X + A - S, 0) leaves the law as it is. The unknowns weigh the steps that end at 0."
    return solve_pgf([balance, sp.Eq(function(1), 1)], function(z), weights, reason=reason)[function]


def _service(size: Distribution, z: sp.Symbol) -> tuple[sp.Expr, sp.Expr, list[sp.Expr]]:
    """Q, D, and a basis of the polynomials that the truncation adds."""
    form, shape = size.statement.form, shape_of(size)
    if shape is not None and shape.lattice:
        below = z - 1 + shape.decay
        return (1 - shape.weight) * below + shape.weight * shape.decay, below, [z - 1]
    if not (form.support.integer and form.support.highest.is_Integer and form.support.highest <= MOST_UNKNOWNS):
        raise UnsupportedError(
            f"unless the arrivals are BerGeom, the service must be BerGeom, or whole and bounded by a number up to "
            f"{MOST_UNKNOWNS}, not {size!r}; capped(n) bounds it"
        )
    most = int(form.support.highest)
    above = sp.Add(*(form.mass_at(sp.Integer(k)) * z ** (most - k) for k in range(most + 1)))
    return above, z**most, [z**most - z**j for j in range(most)]


def stationary_law(function: sp.Expr, setting: Setting, variable: Label, description: str, reason: str) -> Statement:
    """The law with this generating function in `S`."""
    generating = Generating(function, variable, reason)
    form = CountForm(generating, setting.conditions)
    return setting.law(generating.transform, variable, description, form).with_generating(generating)

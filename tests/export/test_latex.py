import re
import subprocess

import sympy as sp

import symq as sq
from symq.catalog import CATALOG
from tests.support import HALF, LAMBDA, MU, B, R, S, T, U, jobs, same, table_1_model, three_classes


def compiled_log(pdflatex, folder, things):
    (folder / "paper.tex").write_text(sq.latex_document(things), encoding="utf-8")
    command = [pdflatex, "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def test_kleinrocks_mean_reads_as_in_the_paper():
    printed = sq.latex(CATALOG["kleinrock"].derive())
    numerator = r"\lambda_{1} \mathbb{E}[B_{1}^{2}] + \lambda_{2} \mathbb{E}[B_{2}^{2}]"
    assert rf"\frac{{{numerator}}}{{2 \left(1 - \rho\right) \left(1 - a \rho_{{1}}\right)}}" in printed


def test_signs_read_forwards():
    rho = sp.Symbol("rho")
    assert sq.latex(-LAMBDA / (rho - 1)) == r"\frac{\lambda}{1 - \rho}"


def test_the_steps_are_the_ones_computed():
    wait = sq.AccumulatingPriority([jobs(LAMBDA, sq.Exponential(MU))] * 2, [1, B]).waiting_time(2)
    derivation = wait.derive("variance")
    formula = next(step for step in derivation.steps if "Subtract" in step.reason).equation.rhs
    for definition in reversed(derivation.definitions):
        formula = formula.xreplace({definition.equation.lhs: definition.equation.rhs})
    assert same(formula, wait.variance())
    assert derivation.conditions == wait.conditions


def test_our_names_step_aside_for_the_users():
    rho, s = sq.symbols("rho s")
    text = str(sq.LevyQueue(jobs(rho, sq.Exponential(s))).workload().derive())
    assert "rho' = rho/s" in text
    assert "phi(theta)" in text


def test_lower_classes_are_cited_by_name():
    queue = sq.AccumulatingPriority([sq.Subordinator(name) for name in "12345"], sq.symbols("b_1:6"))
    result = str(queue.waiting_time(1).derive().steps[-1].equation.rhs)
    assert all(f"E[W_{k}]" in result for k in (2, 3, 4, 5))
    assert len(result) < 400


def test_the_catalog_and_long_formulas_fit_the_page(pdflatex, tmp_path):
    wait = sq.AccumulatingPriority([jobs(rate, sq.Gamma(HALF, MU)) for rate in sq.symbols("lambda_1:3")], [1, B])
    long = [wait.waiting_time(2).moment(4), wait.waiting_time(1).lst(S), wait.waiting_time(1).sf(T)]
    long += [three_classes().waiting_time(1).sf(T), table_1_model(U).waiting_time(2).sf(T)]
    long += [sq.AccumulatingPriority([jobs(0.1)] * 5, range(5)).waiting_time(5).lst(S)]
    assert r"\begin{aligned}" in sq.latex(long[0])
    log = compiled_log(pdflatex, tmp_path, [entry.derive() for entry in CATALOG.values()] + long)
    assert not re.findall(r"Overfull \\hbox.*", log)


def test_awkward_names_stay_text(pdflatex, tmp_path):
    inputs = {
        "walk_in ^ 50% & $more {#}": jobs(sp.Symbol("a&b_%"), sq.General("x^2 ~ \\")),
        "紧急": jobs(HALF),
    }
    queue = sq.AccumulatingPriority(inputs, [1, sp.Symbol("b^{(2)}")])
    things = [queue, queue.waiting_time(1), queue.waiting_time(1).derive("variance"), sp.Symbol("b^*") ** 2]
    compiled_log(pdflatex, tmp_path, things)
    assert r"walk}\_\text{in }{}^{\wedge}\text{ 50}\%" in sq.latex(queue)


def test_every_public_object_displays():
    queue, batch = three_classes(), sq.BatchQueue(sq.Bernoulli(0.2), sq.Bernoulli(0.5))
    things = [queue, queue.waiting_time(1), queue.overtaking(1), queue.overtaking(1).rounds(), batch]
    things += [batch.detailed_balance(), sq.Tandem(batch.arrivals, [batch.service] * 2), table_1_model(1)]
    things += [sq.LevyQueue(sq.Brownian(0, 1)), sq.Subordinator("1"), sq.Lomax(1, 1), sq.General("B")]
    things += [
        sq.Distribution.from_moments([1]),
        sq.Empirical(range(50)),
        sq.LevyQueue(jobs(2)).busy_period(),
    ]
    for thing in things:
        shown = thing._repr_latex_()
        assert shown.count("{") == shown.count("}")
        assert 2 <= shown.count("\n") < 30


def test_display_needs_no_precise_inversion():
    sample = sq.Empirical([R(k, 100) for k in range(10, 200)])
    wait = sq.DueDatePriority([jobs(0.3, sample), jobs(0.3)], 3).waiting_time(2)
    assert f"{float(wait.mean()):.8f}"[:6] in wait._repr_latex_()


def test_a_batch_derivation_is_factored():
    queue = sq.BatchQueue(sq.BerGeom(R(2, 5), HALF), sq.Poisson(2))
    assert "= c/gamma\n" in str(queue.before_arrival().derive("mean"))

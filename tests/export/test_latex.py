import re
import subprocess
from random import Random
from types import SimpleNamespace

import pytest
import sympy as sp

import symq as sq
from symq.catalog import CATALOG
from symq.paper.prose import in_text
from tests.support import HALF, LAMBDA, MU, B, R, S, T, U, jobs, same, table_1_model, three_classes


def compile_cleanly(pdflatex, folder, source):
    (folder / "paper.tex").write_text(source, encoding="utf-8")
    command = [pdflatex, "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.findall(r"Overfull.*|.*invalid in math mode.*", done.stdout)
    labels = re.findall(r"\\label\{(.*?)\}", source)
    assert len(set(labels)) == len(labels)
    return done.stdout


def article(options, body):
    return (
        rf"\documentclass[{options}]{{article}}\usepackage{{amsmath,amssymb}}\begin{{document}}{body}\end{{document}}"
    )


def own_waits():
    """Vacations, G/M/1 and last come, first served."""
    size, vacation, gap, sigma = sq.General("B"), sq.General("U"), sq.General("A"), sq.symbols("sigma")
    rho = sq.define("rho", LAMBDA * size.mean())
    eta = sq.define("eta", LAMBDA * (1 - size.lst(S)), S, reason="The exponent of the input.")
    root = sq.root(sp.Eq(sigma, gap.lst(MU * (1 - sigma))), sigma, (0, 1))
    busy = sq.LevyQueue(jobs(LAMBDA, size)).busy_period().transform
    transforms = [
        ((1 - rho) * S / (S - eta(S)) * vacation.excess().transform(S), rho < 1),
        (1 - root + root * MU * (1 - root) / (S + MU * (1 - root)), MU * gap.mean() > 1),
        (1 - rho + LAMBDA * (1 - busy(S)) / (S + LAMBDA - LAMBDA * busy(S)), rho < 1),
    ]
    return [sq.Distribution.from_lst(lst, S, name="W", where=[condition]) for lst, condition in transforms]


def value_of(source, values):
    """Read the LaTeX of a rational formula in single letters back, with the parts that it names."""
    source = re.sub(
        r"\\(begin|end)\{aligned\}|\\left|\\right|\\bigg?[lr]|\\times|\\cdot|\\quad|\\\\|&|\{\}", " ", source
    )
    source = re.sub(r"K_\{(\d+)\}", r"K\1", source).replace(r"\text{where}", "").replace("}{", ")/(")
    source = source.replace(r"\frac{", "(").replace("^", "**").replace("{", "(").replace("}", ")")
    formula, *named = re.split(r"(K\d+) =", " ".join(source.split()))
    meanings = dict(zip(named[::2], named[1::2]))

    def read(part):
        part = re.sub(r"K\d+", lambda name: f"({read(meanings[name[0]])})", part)
        return sp.sympify(re.sub(r"(?<=[\w)]) *(?=\()|(?<=[\w)]) +(?=\w)", "*", part), locals=values)

    return read(formula)


def test_kleinrocks_mean_reads_as_in_the_paper():
    printed = sq.latex(CATALOG["kleinrock"].derive())
    numerator = r"\lambda_{1} \mathbb{E}[B_{1}^{2}] + \lambda_{2} \mathbb{E}[B_{2}^{2}]"
    assert rf"\frac{{{numerator}}}{{2 \left(1 - \rho\right) \left(1 - a \rho_{{1}}\right)}}" in printed


def test_signs_read_forwards():
    rho = sp.Symbol("rho")
    assert sq.latex(-LAMBDA / (rho - 1)) == r"\frac{\lambda}{1 - \rho}"
    one, two, n = sq.symbols("lambda_1 lambda_2 N")
    assert sq.latex(LAMBDA / (2 - 2 * rho)) == r"\frac{\lambda}{2 \left(1 - \rho\right)}"
    assert sq.latex(1 / (MU**2 - LAMBDA * MU)) == r"\frac{1}{\mu \left(\mu - \lambda\right)}"
    assert sq.latex(-T / (MU - one - two)) == r"- \frac{t}{\mu - \lambda_{1} - \lambda_{2}}"
    assert r"\mu - \lambda_{1} - \lambda_{2}" in sq.latex(T / (one + two - MU) ** 2)
    assert sq.latex((1 - n) / (rho - 1)) == r"\frac{N - 1}{1 - \rho}"
    assert sq.latex(-T / (U - 1 / LAMBDA)) == r"\frac{t}{\frac{1}{\lambda} - u}"
    assert sq.latex(T / (LAMBDA - MU)) == r"\frac{t}{\lambda - \mu}"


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
    assert "rho_II = rho/s" in text
    assert "phi(theta)" in text


def test_lower_classes_are_cited_by_name():
    queue = sq.AccumulatingPriority([sq.Subordinator(name) for name in "12345"], sq.symbols("b_1:6"))
    result = str(queue.waiting_time(1).derive().steps[-1].equation.rhs)
    assert all(f"E[W_{k}]" in result for k in (2, 3, 4, 5))
    assert len(result) < 400


@pytest.mark.slow
@pytest.mark.slow
def test_the_catalog_and_long_formulas_fit_the_page(pdflatex, tmp_path):
    wait = sq.AccumulatingPriority([jobs(rate, sq.Gamma(HALF, MU)) for rate in sq.symbols("lambda_1:3")], [1, B])
    long = [wait.waiting_time(2).moment(4), wait.waiting_time(1).lst(S), wait.waiting_time(1).sf(T)]
    long += [three_classes().waiting_time(1).sf(T), table_1_model(U).waiting_time(2).sf(T)]
    long += [sq.AccumulatingPriority([jobs(0.1)] * 5, range(5)).waiting_time(5).lst(S)]
    assert r"\begin{aligned}" in sq.latex(long[0])
    things = [entry.derive() for entry in CATALOG.values()] + long
    compile_cleanly(pdflatex, tmp_path, sq.latex_document(things, columns=2))


@pytest.mark.slow
def test_derivations_paste_into_one_column_or_two(pdflatex, tmp_path):
    derivations = [wait.derive("variance") for wait in own_waits()] + [CATALOG["due-date-variance"].derive()]
    pasted = [sq.latex(each, paragraphs=True, steps=steps) for each in derivations for steps in (True, False)]
    for options in ("onecolumn,12pt", "twocolumn"):
        compile_cleanly(pdflatex, tmp_path, article(options, "\n\n".join(pasted)))
    compile_cleanly(pdflatex, tmp_path, sq.latex_document(derivations * 2))
    compile_cleanly(pdflatex, tmp_path, article("twocolumn", rf"\[{sq.latex(derivations[0], width=229)}\]"))


def test_paragraphs_have_sentences_and_labels():
    source = sq.latex(own_waits()[0].derive("mean"), paragraphs=True, label_prefix="eq:vacation")
    assert "The exponent of the input:\n\\begin{equation}" in source
    assert r"\label{eq:vacation:1}" in source
    assert r"\mathbb{E}[W]" in source.partition(r"\label{eq:vacation:result}")[0].rpartition(r"\begin")[2]
    assert r"where $\rho = \lambda \mathbb{E}[B]$, provided that $\rho < 1$." in source.replace("\n", " ")


@pytest.mark.parametrize(
    ("sentence", "source"),
    [
        ("A job of M/G/1 is a job's work, e.g. gamma", "A job of M/G/1 is a job's work, e.g. gamma"),
        ("With probability 1 - p, W_2 is min(τ, u) or 0", r"With probability $1 - p$, $W_{2}$ is $\min(\tau, u)$ or 0"),
        ("If rho <= 1 then E[B^2] is known", r"If $\rho \le  1$ then $\mathbb{E}[B^{2}]$ is known"),
        (r"Pay $5 or $10 if $\hat x > 0$", r"Pay \$5 or \$10 if $\hat x > 0$"),
    ],
)
def test_mathematics_in_a_sentence(sentence, source):
    assert in_text(sentence) == source


def test_a_result_alone_has_the_definitions_that_it_needs():
    derivation = CATALOG["kleinrock"].derive()
    source = sq.latex(derivation, steps=False)
    assert all(part in source for part in (r"\mathbb{E}[W_{2}] =", r"\rho_{2} =", "a = 1 - b", r"\rho < 1"))
    assert not any(part in source for part in (r"\eta", r"\varphi", "slope"))
    assert r"0 < \sigma < 1" in sq.latex(own_waits()[1].derive(), steps=False)
    assert r"0 < \sigma < 1" in sq.latex(own_waits()[1].variance(), width=200).partition("where")[2]
    assert "the time to clear" in sq.latex(CATALOG["due-date-mean"].derive(), steps=False, paragraphs=True)


def test_a_tail_inverts_the_transform_just_defined():
    source = sq.latex(CATALOG["accumulating-tail"].derive(), steps=False)
    assert r"\frac{1 - w_{2}(s)}{s}" in source
    assert all(f"{name}(s) =" in source for name in ("w_{2}", "q_{2}", r"\eta_{1}"))
    assert "K_" not in source


def test_a_named_function_brings_its_names():
    assert sq.latex(sq.define("z", LAMBDA / (LAMBDA + S), S)) == r"z(s) = \frac{\lambda}{\lambda + s}"
    source = sq.latex(sq.LevyQueue(jobs(LAMBDA, sq.General("B"))).workload().transform)
    assert all(part in source for part in ("v(s) =", r"\varphi(s) =", r"\rho =", r"\rho < 1"))


@pytest.mark.parametrize(
    "options", [{"width": 20}, {"width": "8cm"}, {"label_prefix": "a"}, {"paragraphs": True, "label_prefix": "a}"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(sq.ParameterError, match=list(options)[-1]):
        sq.latex(MU, **options)


def test_a_broken_formula_keeps_its_value():
    letters, random = sp.symbols("a:h"), Random(1)
    values = {letter.name: R(random.randint(1, 99), 101) for letter in letters}

    def formula(depth):
        if not depth:
            return random.choice([-2, -1, 1, 2]) * random.choice(letters) + random.choice([0, 2, -4])
        products = [[formula(depth - 1) ** random.choice([-2, -1, 1, 1]) for _ in range(3)] for _ in range(2)]
        return sp.Mul(*products[0]) * random.choice([-1, 1]) - sp.Mul(*products[1])

    for _ in range(3):
        expr = formula(0) * formula(2) * formula(1) / formula(1)
        assert value_of(sq.latex(expr, width=200), values) == expr.subs(values)


def test_awkward_names_stay_text(pdflatex, tmp_path):
    inputs = {
        "walk_in ^ 50% & $more {#}": jobs(sp.Symbol("a&b_%"), sq.General("x^2 ~ \\")),
        "紧急": jobs(HALF),
    }
    queue = sq.AccumulatingPriority(inputs, [1, sp.Symbol("b^{(2)}")])
    things = [queue, queue.waiting_time(1), queue.waiting_time(1).derive("variance"), sp.Symbol("b^*") ** 2]
    compile_cleanly(pdflatex, tmp_path, sq.latex_document(things))
    assert r"walk}\_\text{in }{}^{\wedge}\text{ 50}\%" in sq.latex(queue)


def test_any_name_compiles(pdflatex, tmp_path):
    broken = [
        r"\frac",
        r"\frac{a}",
        r"\nosuch",
        "}{",
        "x^",
        r"\mu^a^b'",
        r"\left(x",
        r"\hat\hat",
        "x'_1",
        r"\hat{x}'",
        "\\",
        "a\tb",
    ]
    classes = ["≤65", "«x»", "þ", "Łódź", "Dąbrowa"]
    queue = sq.StaticPriority({name: jobs(R(1, 10)) for name in classes})
    symbols = [sp.Symbol(name) ** 2 for name in [*broken, *(f"lambda_{name}" for name in classes)]]
    source = sq.latex([queue, *symbols], paragraphs=True)
    assert "Missing character" not in compile_cleanly(pdflatex, tmp_path, article("", source))
    assert all(name in sq.latex(sp.Symbol(f"lambda_{name}")) for name in classes[1:])
    assert "Łódź" in source


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("lambda_surgical", r"\lambda_{\mathrm{surgical}}"),
        ("local", r"\mathit{local}"),
        ("mu12", r"\mu_{12}"),
        ("λ₁", r"\lambda_{1}"),
        (r"\hat{x}", r"\hat{x}"),
        (r"\mu_1", r"\mu_{1}"),
        ("kappa_{1,2}", r"\kappa_{1,2}"),
        (r"\frac", r"\backslash{}\text{frac}"),
    ],
)
def test_a_name_is_set_as_it_was_typed(name, source):
    assert sq.latex(sp.Symbol(name)) == source


def test_nothing_is_an_operatorname():
    assert "operatorname" not in sq.latex([sp.erf(MU), sp.Function("local")(MU), own_waits()[1].mean()])
    assert "operatorname" not in sq.latex(CATALOG["workload-variance"].derive())


def test_the_extension_orders_formulas_in_its_own_session():
    shell = SimpleNamespace(display_formatter=pytest.importorskip("IPython.core.formatters").DisplayFormatter())
    formula = 1 / (MU - LAMBDA) ** 2
    before = shell.display_formatter.format(formula)[0]
    sq.load_ipython_extension(shell)
    shown = shell.display_formatter.format(formula)[0]
    assert shown["text/plain"] == "1/(mu - lambda)**2"
    assert r"\mu - \lambda" in shown["text/latex"]
    assert r"\mu - \lambda" in shell.display_formatter.format(formula < 1)[0]["text/latex"]
    assert formula._repr_latex_() == before["text/latex"]
    sq.unload_ipython_extension(shell)
    assert shell.display_formatter.format(formula)[0] == before != shown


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

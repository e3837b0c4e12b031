"""Arguments as pandas and NumPy hold them."""

import ciw
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from matplotlib import pyplot

import symq as sq
from tests.support import jobs

A, B = jobs(0.3), jobs(0.4)
KLEINROCK = 2.920317062995411
MINUTES = np.array([1, 2], "m8[m]").astype("m8[ns]")


@pytest.mark.parametrize(
    ("inputs", "rates", "k"),
    [
        ({"a": A, "b": B}, pd.Series({"b": 0.33, "a": 1}), "b"),
        ({"a": A, "b": B}, pd.DataFrame({"rate": {"b": 0.33, "a": 1}}), 2),
        ({"a": A, "b": B}, pd.Series([1, 0.33]), "b"),
        ({"a": A, "b": B}, pd.Series([1, 0.33], index=[7, 4]), "b"),
        (pd.Series({"a": A, "b": B}), pd.Series({"b": 0.33, "a": 1}), "b"),
        (pd.Series([A, B]), np.array([[1, 0.33]]).view(np.matrix), 2),
        (pd.Series([A, B], index=[1, 0]), pd.Series([1, 0.33], index=[1, 0]), 2),
        (pd.Series({("x", 1): A, ("y", 1): B}), pd.Series({("y", 1): 0.33, ("x", 1): 1}), 2),
        ([A, B], pd.Series([1, 0.33], index=[1, 1]), 2),
        ([A, B], pd.Series({"x": 1, "y": 0.33}), 2),
        ([A, B], pd.Series({2: 0.33, 1: 1}), 2),
        ({np.int64(2): A, np.int64(1): B}, {1: 0.33, 2: 1}, 1),
        ({1: A, 0: B}, pd.Series([0.33, 1]), 0),
        ({3.0: A, 9.0: B}, pd.Series([1, 0.33]), np.int8(9)),
        (pd.Series({3: A, 9: B}), pd.Series({9: 0.33, 3: 1}), 9),
    ],
)
def test_each_class_gets_its_own_rate(inputs, rates, k):
    assert float(sq.AccumulatingPriority(inputs, rates).waiting_time(k).mean()) == pytest.approx(KLEINROCK)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({"a": 1, "B": 0.33}, "no class 'B'"),
        (pd.Series({"a": 1}), r"no value for class 2 \(b\)"),
        (pd.Series([1, 0.33, 1], index=["a", "b", "a"]), "twice"),
        (pd.DataFrame([[1, 2], [3, 4]]), "one column, but the table has 0, 1"),
        (MINUTES, "duration"),
        (pd.Series(MINUTES), "duration"),
        (np.ma.masked_equal([1, 2], 2), r"rates\[1\] is masked"),
        (frozenset([1, 2]), "must be a list"),
    ],
)
def test_rates_that_could_mislead_are_refused(rates, message):
    with pytest.raises(sq.ParameterError, match=message):
        sq.AccumulatingPriority({"a": A, "b": B}, rates)


@pytest.mark.parametrize("names", [(2, 1), (3, 9), (0, "other")])
@pytest.mark.parametrize("preemptive", [False, True])
def test_a_whole_number_is_a_name_everywhere(names, preemptive):
    model, numbered = (sq.StaticPriority(inputs, preemptive) for inputs in (dict(zip(names, (A, B))), [A, B]))
    for number, name in enumerate(names, 1):
        assert model.sojourn_time(name).mean() == numbered.sojourn_time(number).mean()
    ax = model.plot(upto=1)
    assert [line.get_label().removeprefix("class ") for line in ax.lines] == list(map(str, names))
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx(
        [numbered.waiting_time(k).sf(1) for k in (1, 2)]
    )
    pyplot.close(ax.figure)
    simulation = ciw.Simulation(sq.to_ciw(model))
    simulation.simulate_until_max_customers(100)
    expected = {"0", "other"} if "other" in names else set(names)
    assert {record.customer_class for record in simulation.get_all_records()} == expected


def test_named_classes_have_no_numbers():
    with pytest.raises(sq.ParameterError, match="no class 1: classes are named 3, 9"):
        sq.StaticPriority({3: A, 9: B}).waiting_time(1)
    for name in (True, 1.5, " "):
        with pytest.raises(sq.ParameterError, match="a class's name"):
            sq.StaticPriority({name: A})


def test_weights_follow_their_labels():
    weights, rates = pd.Series({"slow": 0.25, "fast": 0.75}), pd.Series({"fast": 3, "slow": 1})
    expected = sq.HyperExponential([0.25, 0.75], [1, 3])
    assert sq.HyperExponential(weights, rates) == sq.HyperExponential(weights.to_frame(), rates) == expected
    assert sq.HyperExponential(weights, pd.Series([1, 3])) == expected
    assert sq.HyperExponential(weights, pd.Series({"mu_1": 1, "mu_2": 3})) == expected
    assert sq.Mixture(weights, rates.map(sq.Exponential)).mean() == expected.mean()
    with pytest.warns(UserWarning, match="different labels"):
        assert sq.HyperExponential(weights, pd.Series({"Slow": 1, "fast": 3})) == expected


def test_servers_may_be_a_whole_float():
    assert sq.StaticPriority([jobs(3)], servers=np.ceil(3.2)).waiting_time(1).atom() == sp.Rational(26, 53)
    for servers in (3.5, np.nan, np.inf, True, np.timedelta64(4, "ns"), sp.Symbol("c")):
        with pytest.raises(sq.ParameterError, match="servers must be an integer"):
            sq.StaticPriority([jobs(3)], servers=servers)


def test_a_table_of_queue_lengths():
    tandem = sq.Tandem(sq.Bernoulli(0.2), pd.Series([sq.Bernoulli(0.5), sq.Bernoulli(0.8)]))
    expected = [float(tandem.joint_pmf(row)) for row in ([2, 0], [3, 1])]
    assert tandem.joint_pmf(pd.DataFrame([[2, 0], [3, 1]])) == pytest.approx(expected)
    assert tandem.joint_pmf(pd.DataFrame({2: [0, 1], 1: [2, 3]})) == pytest.approx(expected)
    assert float(tandem.joint_pmf(pd.Series({2: 0, 1: 2}))) == pytest.approx(expected[0])


def test_a_duration_is_no_parameter():
    for duration in (MINUTES[0], np.array(MINUTES[0]), pd.Timedelta(minutes=1)):
        with pytest.raises(sq.ParameterError, match="divide a duration"):
            sq.Deterministic(duration)


def test_plot_takes_aliases():
    ax = sq.Poisson(1).plot(ds="steps-mid", lw=3, c="red")
    (line,) = ax.lines
    assert (line.get_drawstyle(), line.get_linewidth(), line.get_color()) == ("steps-mid", 3, "red")
    pyplot.close(ax.figure)


@pytest.mark.parametrize("names", [(2, 1), (3, 9)])
def test_monotonicity_is_of_the_second_class_listed(names):
    named, numbered = (sq.DueDatePriority(inputs, sq.symbols("u")) for inputs in (dict(zip(names, (A, B))), [A, B]))
    assert named.monotonicity().result == numbered.monotonicity().result


def test_an_endless_delay_with_symbolic_servers():
    c = sp.Symbol("c", integer=True, positive=True)
    mean = sq.DueDatePriority([A, B], sp.oo, servers=c).waiting_time(2).mean()
    assert float(mean.subs(c, 2)) == pytest.approx(float(sq.StaticPriority([A, B], servers=2).waiting_time(2).mean()))


X, Y = sq.symbols("x y")
FUNCTIONS = {
    "sf": sq.Exponential(1).sf,
    "lst": sq.Exponential(1).lst,
    "pmf": sq.Poisson(1).pmf,
    "numpy": sq.lambdify([X], 1 / (1 + X)),
    "mpmath": sq.lambdify([X], 1 / (1 + X), backend="mpmath"),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_masked_point_gives_nan_and_a_duration_an_error(name):
    function = FUNCTIONS[name]
    values = np.array(function(np.ma.masked_equal([1, 2], 2)), dtype=float)
    assert values == pytest.approx([float(function(1)), np.nan], nan_ok=True)
    for durations in (MINUTES, pd.Series(MINUTES), list(MINUTES), MINUTES[0]):
        with pytest.raises(sq.ParameterError, match="divide a duration"):
            function(durations)


def test_arguments_follow_their_labels():
    ratio = sq.lambdify([X, Y], X / Y)
    assert ratio(pd.Series({"a": 1, "b": 6}), y=pd.Series({"b": 2, "a": 1})).tolist() == [1, 3]


def test_moments_follow_their_orders():
    assert sq.Distribution.from_moments(pd.Series({2: 0.4, 1: 0.5})).mean() == 0.5


def test_states_follow_their_labels():
    rates = pd.DataFrame({"b": [1, -3], "a": [-1, 0]}, index=["a", "b"])
    expected = sq.PhaseType([1, 0], [[-1, 1], [0, -3]])
    assert sq.PhaseType(pd.Series({"b": 0, "a": 1}), rates) == expected
    assert sq.PhaseType([1, 0], np.array([[-1, 1], [0, -3]]).view(np.matrix)) == expected
    assert sq.PhaseType([1], np.array([[-2]]).view(np.matrix)).mean() == sp.Rational(1, 2)


def test_latex_prints_a_column_and_not_its_label():
    assert sq.latex(pd.DataFrame([X, Y])) == sq.latex([X, Y])

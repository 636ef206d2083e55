"""Switches, events, inputs and steady states, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgkinetics
from hgkinetics.model.odes import Event, Flux
from hgkinetics.solver import Simulator
from hgkinetics.solver.batch import Accuracy, Batch
from hgkinetics.solver.compiler.straight_line import lowered
from hgkinetics.solver.enclosures import enclosures
from hgkinetics.solver.network import Request, build_network
from hgkinetics.solver.timetable import Course, Timetable, stretches
from hgkinetics.symbolic.evaluation import OPERATIONS, evaluate
from hgkinetics.symbolic.expressions import INPUT, NOW, ONE, SPECIES, ZERO, call, symbol, tree
from tests.support import conditions, fixed_values, mechanism

A, B = symbol(SPECIES, "A"), symbol(SPECIES, "B")
BOTH = pytest.mark.parametrize("rtol", [1e-3, 1e-9])
CLOCK = "[variables]\nx = { start = 0, change = '1' }"


def predicted(model, rows, rtol):
    return Simulator(model, rows).predict(fixed_values(model), rtol)[0, :, 0]


@BOTH
@pytest.mark.parametrize("T_in", [873, 923, 1173])
@pytest.mark.parametrize(
    ("window", "mean"),
    [
        ("step(T - 573) * step(623 - T)", 1),
        ("step((T - 573) * (623 - T))", 1),
        ("step(25 - abs(T - 598))", 1),
        ("step(exp(-((T - 598) / 25)^2) - exp(-1))", 1),
        ("step(1 / (1 + ((T - 598) / 25)^2) - 0.5)", 1),
        ("max(0, 1 - abs(T - 598) / 25)", 1 / 2),
        ("max(0, 1 - ((T - 598) / 25)^2)", 2 / 3),
        ("-min(0, max(573 - T, T - 623)) / 25", 1 / 2),
    ],
)
def test_a_window_in_temperature_is_never_stepped_over(window, mean, T_in, rtol):
    model = mechanism(f"A => B; rate = 'A * {window}'")
    found = predicted(model, conditions(model, 2, T_in, 423), rtol)
    assert found.item() == pytest.approx(1 - np.exp(-mean * 2 * 50 / (T_in - 423)), rel=10 * rtol)


@BOTH
@pytest.mark.parametrize(
    "window",
    ["step(x - 40) * step(40.01 - x)", "step((x - 40) * (40.01 - x))", "max(0, 2 - 400 * abs(x - 40))"],
)
def test_a_narrow_window_in_a_variable(window, rtol):
    model = mechanism(f"A => B; rate = '100 * A * {window}'", more=CLOCK)
    found = predicted(model, conditions(model, [39, 41, 100]), rtol)
    # A threshold of 40 is passed a hundredth of its tolerance late, which bends a peak that is so narrow.
    np.testing.assert_allclose(found, [0, 1 - np.exp(-1), 1 - np.exp(-1)], atol=20 * rtol)


@BOTH
def test_a_threshold_that_an_intermediate_just_passes(rtol):
    """B = x − x², with x = exp(−t), peaks at 1/4."""
    model = mechanism("A => B; k = 1", "B =>; k = 2", "=> P; rate = 'step(B - 0.24)'", measured="P")
    assert predicted(model, conditions(model, 50), rtol).item() == pytest.approx(
        np.log(0.6 / 0.4), rel=30 * rtol
    )


@BOTH
def test_a_threshold_within_a_fast_transient(rtol):
    model = mechanism("A => B; k = 1e6", "=> P; rate = '1e6 * step(0.99 - B)'", measured="P")
    assert predicted(model, conditions(model, 100), rtol).item() == pytest.approx(np.log(100), rel=10 * rtol)


@BOTH
def test_a_lamp_that_is_on_for_an_hour_a_day(rtol):
    model = mechanism(
        f"A => B; k = '0.008 * step(cos(2 * {np.pi} * (t - 12) / 24) - {np.cos(np.pi / 24)})'", measured="A"
    )
    days = np.array([1, 2, 4, 300])
    np.testing.assert_allclose(
        predicted(model, conditions(model, 24 * days), rtol), np.exp(-0.008 * days), rtol=10 * rtol
    )


@BOTH
def test_equal_amounts_under_a_minimum_do_not_switch_without_end(rtol):
    model = mechanism("A + B => P; rate = 'min(A, B)'", measured="P", initial="A = 1\nB = 1")
    np.testing.assert_allclose(
        predicted(model, conditions(model, [1, 50]), rtol), 1 - np.exp([-1, -50]), rtol=10 * rtol
    )


@given(st.floats(-4, 4), st.floats(0, 3))
def test_an_enclosure_holds_every_value(low, width):
    x, ends = symbol(SPECIES, "x"), (symbol("low"), symbol("high"))
    waves = call("sin", x * 3) * call("cos", x) - call("tanh", x) ** 3
    formulas = lowered(
        [waves, (x - 1) ** 2 / (x + 0.5), -call("abs", x) * call("exp", -x), call("max", x, x * x)]
    )
    values = evaluate(formulas, lambda _: np.linspace(low, low + width, 200))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(OPERATIONS, "if", lambda on, a, b: np.where(on > 0, a, b))
        for own, bounds in zip(values, enclosures(formulas, {x: ends}), strict=True):
            least, most = evaluate(bounds, {ends[0]: low, ends[1]: low + width}.get)
            finite = own[np.isfinite(own)]
            assert np.all((least - 1e-9 <= finite) & (finite <= most + 1e-9))


def with_events(times, rtol, *events, law="k = 0.1"):
    model = mechanism(f"A => B; {law}", measured="A B")
    vars(model)["odes"] = replace(model.odes, events=events)
    return Simulator(model, conditions(model, times)).solve(fixed_values(model), rtol)


@BOTH
def test_repeated_doses_are_seen_by_a_reading_at_their_time(rtol):
    times = np.array([0, 0.05, 0.1, 0.3, 0.7, 5])
    dose = Event(((A, A + 0.5),), at=ZERO, every=tree(0.1), until=tree(0.3))
    expected = np.exp(-0.1 * times) + sum(
        0.5 * np.exp(-0.1 * (times - t)) * (times >= t) for t in (0, 0.1, 0.2, 0.3)
    )
    np.testing.assert_allclose(with_events(times, rtol, dose).amounts[0, :, 0], expected, rtol=10 * rtol)


@BOTH
def test_events_at_one_time_act_in_order(rtol):
    swap, double = Event(((A, B), (B, A)), at=tree(2)), Event(((A, A * NOW),), at=tree(2))
    left = np.exp(-0.2)
    np.testing.assert_allclose(
        with_events(2, rtol, swap, double).amounts[0, 0], [2 * (1 - left), left], rtol=10 * rtol
    )


@BOTH
def test_an_event_fires_each_time_that_its_condition_becomes_true(rtol):
    times, period = np.array([3.0, 10, 100]), np.log(2) / 0.1
    found = with_events(times, rtol, Event(((A, ONE),), when=tree(0.5) - A)).amounts[0, :, 0]
    np.testing.assert_allclose(found, np.exp(-0.1 * (times % period)), rtol=30 * rtol)


def test_a_condition_that_holds_from_the_start_does_not_fire():
    found = with_events(1, 1e-9, Event(((A, ZERO),), when=A - 0.5)).amounts[0, 0, 0]
    assert found == pytest.approx(np.exp(-0.1))


@pytest.mark.parametrize(
    "event", [Event(((B, B),), every=tree(1e-12)), Event(((A, tree(0.5 + 1e-3)),), when=tree(0.5) - A)]
)
def test_an_event_that_fires_without_end_fails_the_solve(event):
    solution = with_events(1e9, 1e-3, event)
    assert solution.failures == 1
    assert solution.steps.item() < 60_000


def test_a_switch_that_chatters_fails_the_solve():
    model = mechanism("=> A; k = 1", "A =>; rate = '2 * step(A - 1.5)'", measured="A")
    assert np.isnan(predicted(model, conditions(model, [0.4, 10]), 1e-9)).tolist() == [False, True]


@BOTH
def test_inputs_run_along_lines_or_in_steps(rtol):
    """dA/dt = −pH × lamp × A, so ln A is minus the area under their product."""
    pH, lamp = symbol(INPUT, "pH"), symbol(INPUT, "lamp")
    courses = [
        Course(np.array([1.0, 3]), np.array([0.1, 0.5])),
        Course(np.array([0.0, 2, 4]), np.array([0.0, 2, 1]), True),
    ]
    network = build_network((Flux(((A, -1.0),), pH * lamp * A),), Request((A,), (A,), inputs=(pH, lamp)))
    times, first = np.array([1.5, 3, 4, 6]), np.zeros(1, dtype=np.int64)
    table = Timetable(np.array([0, 4]), times, np.arange(4), times[-1:], first, stretches(courses))
    batch = Batch([(network, first)], table, np.ones((1, 1)), ZERO, [ZERO])
    found = batch.solve(np.array([[evaluate(batch.constants, None)]]), first, Accuracy(rtol)).amounts[0, :, 0]
    np.testing.assert_allclose(found, np.exp(-np.array([0, 0.8, 1.8, 2.8])), rtol=10 * rtol)


def steady_state(rtol, *reactions):
    model = mechanism(*reactions, measured="A B C", more="[species]\nA = {}\nC = {}")
    simulator = Simulator(model, conditions(model, np.inf))
    return simulator.predict(fixed_values(model), rtol)[0, 0]


@BOTH
@pytest.mark.parametrize(
    ("reactions", "expected"),
    [
        (["A => B; k = 3e6", "B => A; k = 1e6"], [0.25, 0.75, 0]),
        (["A => B; k = 1e3", "B => C; k = 1e-9"], [0, 0, 1]),
        (["2 A => B; k = 1"], [0, 0.5, 0]),
        (["A => B; k = 1e-30", "A + B => 2 B; k = 1e-3"], [0, 1, 0]),
        (["A => B; orders = { A = 0 }; k = 1e-4"], [0, 1, 0]),
        (["=> B; k = 2", "B =>; k = 1e-5"], [1, 2e5, 0]),
    ],
)
def test_a_steady_state_is_found_however_long_it_takes(reactions, expected, rtol):
    np.testing.assert_allclose(steady_state(rtol, *reactions), expected, rtol=rtol, atol=rtol)


def test_what_grows_for_ever_has_no_steady_state():
    assert np.isnan(steady_state(1e-6, "A => A + B; k = 1e-9")).all()


def test_the_lamp_is_fitted_alike_from_every_seed():
    rate = "kp * step(cos(2 * 3.141592653589793 * (t - 12) / 24) - 0.991444861374)"
    model = mechanism(
        f"A => B; k = '{rate}'", measured="A", more="[parameters]\nkp = { min = 1e-4, max = 10 }"
    )
    data = pd.DataFrame({"time (s)": [24, 48, 96], "A": np.exp(-0.08 * np.array([1, 2, 4]))})
    assert [hgkinetics.fit(data, model, seed=seed).values["kp"] for seed in range(3)] == pytest.approx(
        [0.08] * 3
    )


@BOTH
@pytest.mark.parametrize("start", [1e-15, 1, 2.5e19])
def test_a_variables_threshold_does_not_depend_on_the_species_unit(start, rtol):
    model = mechanism(
        "A => B; rate = '0.3 * A * step(0.02 * x - 0.1)'", measured="A", initial=f"A = {start}", more=CLOCK
    )
    np.testing.assert_allclose(
        predicted(model, conditions(model, [6, 10]), rtol) / start, np.exp([-0.3, -1.5]), rtol=10 * rtol
    )


@pytest.mark.parametrize(
    ("age", "lag"), [("max(t - {}, 1e-12)", 1), ("max(t - {}, 1e-9)", 3600), ("(t - {})", 1), ("(t - {})", 0)]
)
def test_a_rate_that_is_infinite_as_it_switches_on(age, lag):
    model = mechanism(f"A => B; rate = '0.7 * A * {age.format(lag)}^(-0.3) * step(t - {lag})'", measured="A")
    ages = np.array([1.0, 2, 4])
    np.testing.assert_allclose(
        predicted(model, conditions(model, lag + ages), 1e-9), np.exp(-(ages**0.7)), rtol=1e-6
    )


@BOTH
def test_a_step_that_runs_only_while_its_reactant_is_there(rtol):
    model = mechanism("=> A; k = 0.5", "A => B; rate = '1 - step(-A)'")
    np.testing.assert_allclose(predicted(model, conditions(model, [1, 5]), rtol), [1, 3.5], rtol=10 * rtol)

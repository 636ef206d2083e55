import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import hgkinetics
from hgkinetics.cores import using_threads
from hgkinetics.solver import Simulator, batch, routines
from hgkinetics.solver.integrator.arguments import FOLLOWING
from hgkinetics.units.elements import composition
from tests.random_networks import random_network
from tests.support import BENCHMARK, HARD_CONDITIONS, conditions, fixed_values, mechanism, scipy_solution

HG = hgkinetics.load_mechanism("hg-ppmv")
AGARWAL = np.array([[HG.references["agarwal"].values.get(name, 0.0012) for name in HG.names]])


def solve(model, rows, rtol=1e-9):
    return Simulator(model, rows, model.species).solve(fixed_values(model), rtol).amounts[0]


def across_the_box(sets):
    rng = np.random.default_rng(0)
    return np.column_stack(
        [10 ** rng.uniform(-4, 6, (sets, 5)), rng.uniform(0, 50, (sets, 5)), np.ones(sets)]
    )


@given(st.integers(0, 10**6))
def test_random_mechanisms_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    reactions = []
    for _ in range(rng.integers(1, 7)):
        a, b, c, d = (f"X{i}" for i in rng.permutation(6)[:4])
        equation = rng.choice(
            [f"{a} => {c}", f"{a} + {b} => {c} + {d}", f"2 {a} => 1.5 {c}", f"{a} + {b} => 2 {b}"]
        )
        rate = f"A = {10 ** rng.uniform(0, 5)}; E = {rng.uniform(0, 30)}"
        if rng.random() < 0.3:
            rate += f"; ln_K = {{ a = {rng.normal()}, b = {rng.normal(0, 500)} }}"
            equation = equation.replace("=>", "<=>")
        elif rng.random() < 0.5:
            rate += f"; orders = {{ {a} = {rng.choice([1.3, 2.5, 3, 5])} }}"
        reactions.append(f"{equation}; {rate}")
    model = mechanism(*reactions, measured=a, initial="", units='energy = "kJ/mol"')
    start = {s: rng.choice([0, 0.01, 1]) * rng.uniform(0.5, 1) for s in model.species}
    T_in, T_out = rng.choice([300, 450, 600], 2)
    values = dict(zip(model.names, fixed_values(model)[0], strict=True))
    expected = scipy_solution(model, values, list(start.values()), 2.0, T_in, T_out)
    found = solve(model, conditions(model, 2.0, T_in, T_out, **start))[0]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)


def in_equal_steps(model, rows, count):
    """A follower takes whatever steps its script holds, and at so loose a tolerance it rejects none."""
    simulator = Simulator(model, rows)
    script = np.array([[[count, 0, *[1 / count] * count]]])
    constants = simulator._stage.constants(fixed_values(model))
    outcome = simulator._stage.batch._run(
        constants, simulator._stage.setting, batch.Accuracy(1.0), FOLLOWING, script
    )
    assert outcome.steps.item() == count
    return outcome.amounts[0, :, 0]


@pytest.mark.parametrize("heating", [0.0, 150.0])
def test_the_steps_converge_with_order_five_and_so_do_readings_between_them(heating):
    model = mechanism("2 A => B; A = 20; E = 1000", measured="A", units='energy = "K"')
    times = np.linspace(0.01, 1, 100)
    integrals = [
        quad(lambda t: 20 * np.exp(-1000 / (300 + heating * t)), 0, end, epsrel=1e-13)[0] for end in times
    ]
    rows = conditions(model, times, 300, 300 + heating * times)
    coarse, fine = (
        np.abs(in_equal_steps(model, rows, n) - 1 / (1 + 2 * np.array(integrals))) for n in (16, 32)
    )
    assert np.log2(coarse[-1] / fine[-1]) == pytest.approx(5, abs=0.3)
    assert np.log2(coarse.max() / fine.max()) > 4.5


def test_elements_are_conserved():
    rows = hgkinetics.read_data(HARD_CONDITIONS, readings=False).conditions
    final = Simulator(HG, rows, HG.species).solve(AGARWAL, 1e-8).amounts[0]
    for element in ("Hg", "Cl", "H", "O", "N", "S"):
        atoms = np.array([composition(species).get(element, 0) for species in HG.species])
        np.testing.assert_allclose(final @ atoms, rows.initial @ atoms, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
@pytest.mark.parametrize("order", [0, 0.25, 0.5, 0.9, 1.5, 2, 6])
def test_any_order_and_a_reactant_that_runs_out(order, rtol):
    model = mechanism(f"A => B; orders = {{ A = {order} }}; k = 0.5", initial="A = 2")
    times = np.array([0, 0.5, 3, 5, 30, 1000])
    left = np.maximum(2 ** (1 - order) - (1 - order) * 0.5 * times, 0) ** (1 / (1 - order))
    found = solve(model, conditions(model, times), rtol)
    np.testing.assert_allclose(found, np.column_stack([left, 2 - left]), rtol=0, atol=20 * rtol)


def test_a_zero_order_step_waits_for_its_supply():
    model = mechanism("A => B; k = 1", "B => C; orders = { B = 0 }; k = 5", measured="C")
    found = solve(model, conditions(model, [1, 4]), 1e-6)
    np.testing.assert_allclose(found[:, 2], 1 - np.exp([-1, -4]), atol=1e-5)


def test_a_trace_intermediate_is_solved_to_its_own_scale():
    model = mechanism("A => B; k = 1e-8", "B => C; k = 3")
    found = Simulator(model, conditions(model, [0.5, 2])).solve(fixed_values(model), 1e-7).amounts[0, :, 0]
    np.testing.assert_allclose(found, 1e-8 / 3 * (1 - np.exp([-1.5, -6])), rtol=1e-4)


def test_a_runaway_fails_and_leaves_its_neighbours_alone():
    model = mechanism("2 A => 3 A; k = 1", measured="A")
    found = solve(model, conditions(model, [0.5, 2, 0.9]))[:, 0]
    assert np.isnan(found[1])
    np.testing.assert_allclose(found[[0, 2]], [2, 10], rtol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0])
def test_an_impossible_constant_never_gives_a_number(bad):
    model = mechanism("A => B; k = 1")
    assert np.isnan(Simulator(model, conditions(model, 1)).solve(np.array([[bad, 1]]), 1e-4).amounts).all()


def test_a_result_does_not_depend_on_lane_batch_or_thread():
    rows, values = hgkinetics.read_data(BENCHMARK).conditions, across_the_box(12)
    with using_threads(1):
        together = Simulator(HG, rows, repeated=True).predict(values, 1e-4)
    with using_threads(3):
        np.testing.assert_array_equal(Simulator(HG, rows, repeated=True).predict(values, 1e-4), together)
    for row in range(0, 150, 7):
        alone = Simulator(HG, rows.take(np.array([row]))).predict(values[5:6], 1e-4)
        assert alone[0, 0, 0] == together[5, row, 0]


def test_loose_tolerances_hold_across_the_box():
    simulator, values = Simulator(HG, hgkinetics.read_data(BENCHMARK).conditions), across_the_box(100)
    exact = simulator.predict(values, 1e-9)
    assert np.abs(simulator.predict(values, 1e-4) - exact).max() < 0.01
    assert np.abs(simulator.predict(values, 1e-3) - exact).max() < 0.1


@pytest.mark.parametrize("width", [2, 4, 8, 32])
def test_a_result_does_not_depend_on_the_number_of_lanes(width, monkeypatch):
    rows, values = hgkinetics.read_data(BENCHMARK).conditions.take(np.arange(0, 150, 30)), across_the_box(12)
    usual = Simulator(HG, rows).predict(values, 1e-4)
    monkeypatch.setattr(batch, "lane_count", lambda networks: width)
    np.testing.assert_array_equal(Simulator(HG, rows).predict(values, 1e-4), usual)


@pytest.mark.parametrize(("species", "steps"), [(6, 12), (31, 250)])
def test_the_linear_algebra_in_loops_agrees_with_that_written_out(species, steps, monkeypatch):
    model = random_network(np.random.default_rng(1), species, steps)
    found = []
    for most in (0, 10**6):
        routines.compile_network.cache_clear()
        monkeypatch.setattr(routines, "_MOST_TO_FACTORISE", most)
        monkeypatch.setattr(routines, "_MOST_TO_SUBSTITUTE", most)
        simulator = Simulator(model, conditions(model, [0.1, 5]))
        found.append(simulator.solve(fixed_values(model), 1e-5))
    routines.compile_network.cache_clear()
    assert (simulator._stage.batch._parts[0].first_dense < species) == (species > 30)
    assert found[0].steps == found[1].steps
    np.testing.assert_allclose(found[0].amounts, found[1].amounts, rtol=1e-8, atol=1e-14)


def test_a_deep_decay_is_predicted_to_its_own_size():
    times = np.array([1.0, 30, 50])
    table = hgkinetics.predict(
        pd.DataFrame({"time (s)": times}), {}, mechanism("A => B; k = 1", measured="A")
    )
    np.testing.assert_allclose(table.iloc[:, -1], np.exp(-times), rtol=1e-5)


def test_a_deep_decay_has_an_interval_of_its_own_size():
    times = np.arange(2.0, 31, 2)
    data = pd.DataFrame({"time (s)": times, "A": np.exp(-times + 0.05 * np.sin(7 * times))})
    run = hgkinetics.fit(
        data, mechanism("A => B; k = { min = 0.01, max = 10 }", measured="A"), errors="log", seed=1
    )
    low, high, value = hgkinetics.predict(pd.DataFrame({"time (s)": [30]}), run, intervals=True).iloc[0, -3:]
    assert (high - low) / 2 / value == pytest.approx(
        run.covariance.t * 30 * run.parameters["k1"].stderr, rel=1e-3
    )


@pytest.mark.parametrize("body", ["(total - N)", "(total - 0.5 * N - 0.5 * N)", "(total / N - 1) * N"])
@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_a_third_body_written_as_a_difference_does_not_hold_back_a_trace(body, rtol):
    """X lies far below its absolute tolerance, where a rate that was thought to outlast it would be slowed."""
    text = f"X => P; rate = '1e12 * {body} * X'"
    more = "[species]\nN = {}\nM = {}\n[definitions]\ntotal = 'N + M + X'"
    model = mechanism(
        "A => X; k = 1", text, "X => Q; k = 1e12", measured="P", initial="A = 1\nN = 5\nM = 1", more=more
    )
    found = Simulator(model, conditions(model, 2)).predict(fixed_values(model), rtol).item()
    assert found == pytest.approx((1 - np.exp(-2)) / 2, rel=3 * rtol)


def test_hydrogen_ignites_on_time_at_the_searchs_tolerance(published):
    model = hgkinetics.load_mechanism(published / "gas" / "h2_as_formulas.toml")
    rows = hgkinetics.read_data(published / "gas" / "h2_as_formulas.csv", model, readings=False).conditions
    simulator = Simulator(model, rows)
    values = np.tile([p.middle for p in model.parameters], (40, 1))
    values[:, [not p.fixed for p in model.parameters]] *= np.exp(
        np.random.default_rng(0).normal(0, 0.5, (40, 4))
    )
    exact, rough = (
        simulator.predict(values, rtol, tracing) for rtol, tracing in ((1e-9, True), (1e-3, False))
    )
    assert np.max(np.abs(rough - exact) / exact.max(axis=(0, 1))) < 5e-3

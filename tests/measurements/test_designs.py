"""A designed experiment is read as it stands, in any order of rows. A log stops a fit."""

import numpy as np
import pandas as pd
import pytest

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.measurements.values.time_courses import Candidate, find_logs
from hgkinetics.solver import Simulator
from tests import designs
from tests.designs import CATALYST, FEED, HEAT, TIME
from tests.support import FIXTURES, fixed_values

FAULTS = FIXTURES / "faults" / "reading"
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))]


def eqs(table, model, values):
    data = hgkinetics.read_data(table, model)
    assert len(data) == len(table)
    return np.mean((Simulator(model, data.conditions).predict(values, 1e-9)[0] - data.readings) ** 2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["batch", "cstr"])
@pytest.mark.parametrize("design", designs.DESIGNS)
def test_a_design_gives_the_same_eqs_in_any_order(design, kind, seed):
    rng, catalyst = np.random.default_rng([seed, len(kind)]), bool((seed + len(kind)) % 2)
    model = parse_mechanism(designs.catalysed(kind, catalyst))
    ranges = {name: ends for name, ends in designs.RANGES.items() if catalyst or name != CATALYST}
    table = designs.designed(design, rng, ranges)
    noise = rng.normal(0, 0.02, len(table))
    table["A (mM)"] = designs.remaining(table, kind) + noise
    for rows in designs.reordered(rng, table):
        assert eqs(rows, model, fixed_values(model)) == pytest.approx(np.mean(noise**2), rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", designs.DESIGNS)
def test_a_mercury_design_gives_the_same_eqs_in_any_order(design, seed):
    rng, hg = np.random.default_rng(seed), hgkinetics.load_mechanism("hg")
    table = hgkinetics.simulate(
        designs.designed(design, rng, designs.HG_RANGES), "agarwal", noise=1, seed=seed
    )
    values = hg.vector({p.name: p.low for p in hg.parameters} | hg.references["agarwal"].values)[None]
    first, *others = (
        eqs(rows, hg, values) for rows in designs.reordered(rng, table.iloc[:, [*range(5), -1]])
    )
    assert 0.2 < first < 3
    assert others == pytest.approx([first] * len(others), rel=1e-6)


@pytest.mark.parametrize("design", designs.DESIGNS)
def test_no_column_of_many_designs_is_taken_for_a_log(design):
    rng = np.random.default_rng(1)
    for _ in range(25):
        for rows in designs.reordered(rng, designs.designed(design, rng, designs.RANGES)):
            columns = {
                HEAT: Candidate(rows[HEAT].to_numpy(), 3, may_cycle=True),
                FEED: Candidate(rows[FEED].to_numpy(), only_falls=True),
                CATALYST: Candidate(rows[CATALYST].to_numpy()),
            }
            found = find_logs(columns, rows[TIME].to_numpy(), [], np.zeros(len(rows), dtype=int))
            assert [name for name, finding in found.items() if finding.followed] == [], rows


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("column", "shape"),
    [(c, shape) for c in (HEAT, FEED, CATALYST) for shape in designs.SHAPES if (c, shape) != (FEED, "peak")],
)
def test_a_log_stops_a_fit(column, shape, seed):
    table = designs.logged(np.random.default_rng([seed, len(shape)]), column, shape)
    with pytest.raises(hgkinetics.InputError, match=r"may be a log|changes along a time course") as caught:
        hgkinetics.check(table, parse_mechanism(designs.catalysed()))
    assert f"'{column}'" in str(caught.value)


def test_the_plain_factorial_table_of_mercury_conversions():
    table, rng = pd.read_csv(FAULTS / "factorial" / "data.csv"), np.random.default_rng(0)
    for rows in designs.reordered(rng, table):
        assert hgkinetics.read_data(rows).readings[:, 0].tolist() == rows.iloc[:, -1].tolist()


def test_a_logged_condition_stops_unless_the_mechanism_says_that_it_was_held():
    data, text = FAULTS / "logged_ph" / "data.csv", (FAULTS / "logged_ph" / "m.toml").read_text()
    with pytest.raises(hgkinetics.InputError, match=r"may be a log.*logged = false"):
        hgkinetics.fit(data, parse_mechanism(text))
    held = parse_mechanism(text.replace('pH=""', 'pH = { unit = "", logged = false }'))
    assert hgkinetics.check(data, held).conditions.covariates[:, 0] == pytest.approx(pd.read_csv(data).pH)
    logged = hgkinetics.check(data, text.replace('pH=""', "pH = { logged = true }")).conditions
    assert logged.recipes[0].courses["pH"].values == pytest.approx(pd.read_csv(data).pH)


def test_a_prediction_is_only_told_of_a_log(caplog):
    folder = FAULTS / "logged_ph"
    found, table = (
        hgkinetics.predict(folder / "data.csv", {"k1": 300}, folder / "m.toml"),
        pd.read_csv(folder / "data.csv"),
    )
    assert found.iloc[:, -1].to_numpy() == pytest.approx(np.exp(-300 * 10 ** (table.pH - 14) * table[TIME]))
    assert "Each row is taken to be an experiment" in caplog.text


def test_temperatures_at_one_time_are_no_log():
    table = pd.DataFrame({TIME: 5, HEAT: np.linspace(290, 350, 13), FEED: 2, CATALYST: 1, "A (mM)": 0.5})
    notices = hgkinetics.check(table, parse_mechanism(designs.catalysed())).notices
    assert not any("time rises" in notice for notice in notices)


def test_a_product_that_is_added_on_purpose_is_a_feed():
    table = pd.DataFrame(
        {TIME: [5, 10, 20] * 2, "P (mM)": [0] * 3 + [2] * 3, HEAT: 300, FEED: 2, CATALYST: 1}
    )
    model = parse_mechanism(designs.catalysed().replace("* B", "* B / (1 + P)"))
    data = hgkinetics.read_data(table.assign(**{"A (mM)": 0.5}), model)
    assert data.conditions.initial[:, model.species.index("P")].tolist() == [0, 0, 0, 2, 2, 2]

"""Logged conditions, feeds by volume, tables of feeds and settled starts, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

import hgkinetics
from tests.laboratory import GAS_CONSTANT, decay, fed_batch, predicted, solved, tabled_feeds
from tests.support import FIXTURES

TIMES = np.array([0, 1, 3, 5, 8, 12.0])
LOGGED = FIXTURES / "experiments" / "logged"
levels = st.lists(st.floats(0, 5), min_size=len(TIMES), max_size=len(TIMES))


def lit(logged, k="k = 0.1"):
    return decay(k=f"{k}\nrate = 'k * lamp * A'", tables=f"[conditions]\nlamp = {{ logged = {logged} }}")


@given(levels)
def test_each_way_of_logging_gives_its_own_integral(lamp):
    lamp = np.round(lamp, 3)
    exposures = {
        "true": cumulative_trapezoid(lamp, TIMES, initial=0),
        "'steps'": np.cumsum([0, *(lamp[:-1] * np.diff(TIMES))]),
        "false": lamp * TIMES,
    }
    for logged, exposure in exposures.items():
        found = predicted(lit(logged), {"time (min)": TIMES, "lamp": lamp})
        assert found == pytest.approx(np.exp(-0.1 * exposure), rel=1e-5)


def test_each_group_has_its_own_log_in_any_order_of_rows():
    table = pd.DataFrame(
        {"group": list("aabbab"), "time (min)": [4, 0, 2, 0, 2, 4], "lamp": [4, 0, 1, 1, 2, 1]}
    )
    assert predicted(lit("true"), table) == pytest.approx(
        np.exp(-0.1 * np.array([8, 0, 2, 0, 2, 4])), rel=1e-5
    )


def test_a_log_and_its_readings_need_not_share_rows():
    table = pd.DataFrame({"time (min)": [0, 1, 2, 3, 4], "lamp": [0, None, 2, None, 0]})
    table["A (mM)"] = [None, np.exp(-0.05), None, np.exp(-0.35), None]
    result = hgkinetics.fit(table, lit("true", "k = { min = 1e-3, max = 10 }"), seed=1)
    assert result.values["k1"] == pytest.approx(0.1, rel=1e-5)


@pytest.mark.parametrize("ramped", [False, True])
def test_a_log_goes_with_a_changing_temperature(ramped):
    lamp, heat = [1, 3, 0, 2, 2, 1], [300, 320, 310, 340, 330, 300]
    text = lit("true", "A = 1e4\nE = 30")
    if ramped:
        table, heat = {"T_in (K)": 300, "T_out (K)": 300 + 3 * TIMES}, 300 + 3 * TIMES
    else:
        table, text = {"T (K)": heat}, text + "\n[reactor]\ntemperature = 'logged'"

    def change(t, A):
        return -1e4 * np.exp(-30 / GAS_CONSTANT / np.interp(t, TIMES, heat)) * np.interp(t, TIMES, lamp) * A

    found = predicted(text, {"time (min)": TIMES, "lamp": lamp, "group": "a"} | table)
    assert found == pytest.approx(solved(change, [1], TIMES)[:, 0], rel=1e-5)


def test_a_species_that_is_held_is_not_used_up():
    text = decay(
        k="k = 0.1", equation="A + O3 => B", tables="[conditions]\nO3 = { unit = 'mM', logged = true }"
    )
    found = predicted(text, {"time (min)": TIMES, "O3 (uM)": 100 * TIMES})
    assert found == pytest.approx(np.exp(-0.1 * 0.05 * TIMES**2), rel=1e-5)


def test_a_drifting_ph_stops_the_fit_until_it_is_called_a_log():
    with pytest.raises(hgkinetics.InputError, match="logged = true"):
        hgkinetics.fit(LOGGED / "ph.csv", LOGGED / "ph.toml")
    text = (LOGGED / "ph.toml").read_text().replace('pH=""', "pH = { logged = true }")
    assert hgkinetics.fit(LOGGED / "ph.csv", text, seed=1).values["k1"] == pytest.approx(300, rel=0.03)


def fed(feeds, more="", k="k = 0.3"):
    listed = f", feeds = [{feeds}]" if feeds else ""
    return decay(f"reactor = {{ kind = 'fed-batch', volume = 1{listed} }}", k, more, "A + B => P")


def after_a_shot(times, at):
    """0.25 of [B] = 4 meets as much A, in a volume of 1.25."""
    return np.where(times < at, 1, 0.8 / (1 + 0.3 * 0.8 * (times - at).clip(0)))


def test_a_feed_by_volume_runs_evenly():
    text = fed("{ volume = 0.25, from = 1, until = 6, amounts = { B = 4 } }")
    assert predicted(text, TIMES) == pytest.approx(fed_batch(0.3, TIMES, [(1, 6, 0.25, 4)]), rel=1e-5)


@pytest.mark.parametrize("at", [0, 2, 3])
def test_a_shot_dilutes_at_once(at):
    text = fed(f"{{ volume = 0.25, from = {at}, amounts = {{ B = 4 }} }}")
    assert predicted(text, TIMES) == pytest.approx(after_a_shot(TIMES, at), rel=1e-5)


def test_a_dosing_time_of_0_makes_a_shot():
    text = fed("{ volume = 0.25, until = 'dosing', amounts = { B = 4 } }", "[conditions]\ndosing = 'min'")
    expected = [*after_a_shot(np.array([8]), 0), *fed_batch(0.3, [8], [(0, 5, 0.25, 4)])]
    assert predicted(text, {"time (min)": 8, "dosing (min)": [0, 5]}) == pytest.approx(expected, rel=1e-5)


def test_a_flow_that_divides_by_zero_is_named_with_its_row():
    text = fed(
        "{ flow = '0.25 / dosing', until = 'dosing', amounts = { B = 4 } }", "[conditions]\ndosing = 'min'"
    )
    assert np.isfinite(predicted(text, {"time (min)": 8, "dosing (min)": [5, 2]})).all()
    with pytest.raises(hgkinetics.InputError, match=r"feed 1 divides by zero.*'volume'"):
        hgkinetics.check(pd.DataFrame({"time (min)": 8, "dosing (min)": [5, 0], "A (mM)": 0.3}), text)


def test_dilution_by_a_shot_is_no_conversion():
    text = fed("{ volume = 1, from = 2 }").replace('species = ["A"]', 'conversion_of = "A"')
    assert predicted(text, [1, 5]) == pytest.approx([0, 0], abs=1e-6)


def test_a_table_of_feeds_may_mix_shots_volumes_and_flows_in_other_units():
    feeds = pd.DataFrame(
        [("shot", 120, None, 250, None), ("flow", 60, 360, None, 3000), ("none", 0, None, 0, None)],
        columns=["group", "from (s)", "until (s)", "volume (mL)", "flow (mL/h)"],
    ).assign(**{"B (M)": 0.004})
    text = fed("", "[parameters]\nV0 = { value = 1, unit = 'L' }").replace("volume = 1", "volume = 'V0'")
    table = {"group": np.repeat(["none", "flow", "shot"], len(TIMES)), "time (min)": np.tile(TIMES, 3)}
    expected = [np.ones(len(TIMES)), fed_batch(0.3, TIMES, [(1, 6, 0.25, 4)]), after_a_shot(TIMES, 2)]
    assert predicted(text, table, feeds=feeds) == pytest.approx(np.ravel(expected), rel=1e-5)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda f: f[f.group == "fast"], "has no row for 'split'"),
        (lambda f: f.assign(**{"until (min)": 1}), "ends before it begins"),
        (lambda f: f.assign(**{"volume (L)": -1}), "negative volume"),
        (lambda f: f.assign(**{"flow (L/min)": 1}), "either a volume or a flow"),
        (lambda f: f.rename(columns={"B (mM)": "Q (mM)"}), "not understood"),
        (lambda f: f.assign(group=["fast", "split", "Split."]), "much like 'split'"),
        (lambda f: f.rename(columns={"volume (L)": "VOLUME (ML)"}), "megalitres"),
        (lambda f: None, "feeds"),
    ],
)
def test_a_faulty_table_of_feeds_is_refused(edit, message):
    job = tabled_feeds()
    with pytest.raises(hgkinetics.InputError, match=message):
        job.fit(feeds=edit(job.options["feeds"]))


def test_the_feeds_of_a_group_that_was_not_read_are_left_with_a_notice():
    job = tabled_feeds()
    data = hgkinetics.read_data(job.table().query("group == 'fast'"), job.mechanism, **job.options)
    assert any("'split' are not used" in notice for notice in data.notices)


def test_a_run_predicts_with_its_own_feeds_or_with_others():
    result = tabled_feeds().fit()
    k, table = result.values["k1"], pd.DataFrame({"group": "fast", "time (min)": TIMES})
    own = hgkinetics.predict(table, result).iloc[:, -1].to_numpy()
    assert own == pytest.approx(fed_batch(k, TIMES, [(0, 2, 0.2, 6)]), rel=1e-5)
    feeds = pd.DataFrame({"from (min)": [1], "until (min)": 9, "volume (L)": 0.5, "B (mM)": 3})
    other = hgkinetics.predict(table, result, feeds=feeds).iloc[:, -1].to_numpy()
    assert other == pytest.approx(fed_batch(k, TIMES, [(1, 9, 0.5, 3)]), rel=1e-5)


def test_a_temperature_jump_relaxes_from_the_old_equilibrium():
    back = "[[reactions]]\nequation = 'B => A'\nk = 0.1"
    text = decay("reactor = { settle_at = { T = 300 } }", "A = 1e4\nE = 30", back)
    cold, hot = 1e4 * np.exp(-30 / GAS_CONSTANT / np.array([300, 330]))
    before, after = 0.1 / (0.1 + cold), 0.1 / (0.1 + hot)
    expected = after + (before - after) * np.exp(-(hot + 0.1) * TIMES)
    assert predicted(text, {"time (min)": TIMES, "T (K)": 330}) == pytest.approx(expected, rel=1e-5)


def test_a_species_can_be_left_out_until_the_rest_has_settled():
    """A and B settle at 1 : 1. Then Q joins, which takes A away."""
    tables = "[[reactions]]\nequation = 'B => A'\nk = 0.2\n[[reactions]]\nequation = 'A + Q => Q'\nk = 0.1"
    text = decay("reactor = { settle_at = { Q = 0 } }", "k = 0.2", tables, initial="{ A = 1, Q = 2 }")
    expected = solved(lambda t, y: np.array([[-0.4, 0.2], [0.2, -0.2]]) @ y, [0.5, 0.5], TIMES)[:, 0]
    assert predicted(text, TIMES) == pytest.approx(expected, rel=1e-5)


def test_a_timed_event_waits_until_the_start_has_settled():
    tables = "[[reactions]]\nequation = 'B => A'\nk = 0.2\n[[events]]\nat = 3\nadd = { A = 1 }"
    expected = 0.5 + (TIMES >= 3) * (0.5 + 0.5 * np.exp(-0.4 * (TIMES - 3)))
    assert predicted(decay("reactor = { settle_at = {} }", "k = 0.2", tables), TIMES) == pytest.approx(
        expected, rel=1e-5
    )

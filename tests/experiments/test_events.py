"""Doses and resets, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgkinetics
from tests.laboratory import decay, predicted
from tests.support import run

K = 0.2
TIMES = np.array([0, 1, 3, 5, 8, 12, 20.0])


def with_events(*events, more="", **parts):
    return decay(k=f"k = {K}", tables=more + "".join(f"\n[[events]]\n{e}" for e in events), **parts)


def dosed(times, doses):
    return sum(size * np.exp(-K * (times - at)) * (times >= at) for at, size in [(0, 1), *doses])


@pytest.mark.parametrize(
    ("event", "doses"),
    [
        ("at = 4", [4]),
        ("at = 5", [5]),  # a reading at that time sees the dose
        ("at = 0", [0]),
        ("at = 2\nevery = 6", [2, 8, 14, 20]),
        ("at = 2\nevery = 3\nuntil = 8", [2, 5, 8]),
    ],
)
def test_doses_add_up(event, doses):
    found = predicted(with_events(f"{event}\nadd = {{ A = 0.5 }}"), TIMES)
    assert found == pytest.approx(dosed(TIMES, [(at, 0.5) for at in doses]), rel=1e-5)


@given(st.lists(st.tuples(st.integers(0, 2000), st.floats(0.01, 10)), min_size=2, max_size=2))
def test_the_time_and_size_of_a_dose_may_come_from_columns(doses):
    text = with_events(
        "at = 'first'\nadd = { A = 'one' }",
        "at = 'second'\nadd = { A = 'two' }",
        more="[conditions]\nfirst = 'min'\none = 'mM'\nsecond = 'min'\ntwo = 'mM'",
    )
    doses = [(hundredths / 100, size) for hundredths, size in doses]
    table = dict(zip(["first (min)", "one (mM)", "second (min)", "two (mM)"], np.ravel(doses), strict=True))
    assert predicted(text, {"time (min)": TIMES} | table) == pytest.approx(dosed(TIMES, doses), rel=1e-5)


def test_a_repeat_lands_on_its_reading_despite_rounding():
    times = np.arange(1, 31) / 10
    found = predicted(with_events("at = 0.1\nevery = 0.1\nset = { A = 1 }"), times)
    assert found == pytest.approx(np.ones(30))


def test_events_at_one_time_act_in_the_files_order():
    events = ["at = 1\nset = { A = 3 }", "at = 1\nset = { A = '2 * A' }"]
    assert predicted(with_events(*events), [1]) == pytest.approx([6])
    assert predicted(with_events(*events[::-1]), [1]) == pytest.approx([3])


def test_the_formulas_of_one_event_all_read_the_state_before_it():
    found = predicted(with_events("at = 1\nset = { B = 'A', A = 'B' }"), [1])
    assert found == pytest.approx([1 - np.exp(-K)], rel=1e-5)


@pytest.mark.parametrize("when", ["A < 0.5", "0.5 >= A", "A < 0.5 and t > 1", "A < 0.5 or B > 100"])
def test_a_condition_fires_each_time_that_it_becomes_true(when):
    found = predicted(with_events(f"when = '{when}'\nset = {{ A = 1 }}"), TIMES)
    assert found == pytest.approx(np.exp(-K * (TIMES % (np.log(2) / K))), rel=1e-4)


def test_a_condition_that_stays_true_fires_once():
    found = predicted(with_events("when = 't > 2'\nadd = { A = 1 }"), TIMES)
    assert found == pytest.approx(dosed(TIMES, [(2, 1)]), rel=1e-5)


def test_a_lamp_that_is_switched_on_fires_an_event():
    text = with_events("when = 'lamp > 0'\nadd = { A = 1 }", more="[conditions]\nlamp = { logged = 'steps' }")
    found = predicted(text, {"time (min)": TIMES, "lamp": [0, 0, 1, 0, 0, 2, 2]})
    assert found == pytest.approx(dosed(TIMES, [(3, 1), (12, 1)]), rel=1e-5)


def test_a_variable_can_be_reset():
    text = decay(
        k="k = 0.2\nrate = 'k * activity * A'",
        tables="[variables]\nactivity = { start = 1, change = '-activity' }\n"
        "[[events]]\nat = 5\nset = { activity = 1 }",
    )
    assert predicted(text, [8]) == pytest.approx([np.exp(-K * (2 - np.exp(-5) - np.exp(-3)))], rel=1e-5)


def test_a_species_that_comes_only_by_a_dose_can_be_fitted():
    text = decay(initial="{}", tables="[[events]]\nat = 2\nadd = { A = 1 }")
    table = pd.DataFrame({"time (min)": TIMES, "A (mM)": np.exp(-K * (TIMES - 2)) * (TIMES >= 2)})
    assert hgkinetics.fit(table, text, seed=1).values["k1"] == pytest.approx(K, rel=1e-5)


def test_the_time_of_a_dose_can_be_fitted():
    text = with_events("at = 'late'\nadd = { A = 1 }", more="[parameters]\nlate = { min = 0.1, max = 10 }")
    table = pd.DataFrame({"time (min)": TIMES, "A (mM)": dosed(TIMES, [(3.7, 1)])})
    assert hgkinetics.fit(table, text, seed=1).values["late"] == pytest.approx(3.7, rel=1e-4)


@pytest.mark.parametrize(
    "event", ["when = 'A < 0.5'\nset = { A = 0.50001 }", "at = 2\nevery = 1e-12\nadd = { B = 1e-12 }"]
)
def test_an_event_without_end_fails_that_solve(event):
    found = predicted(with_events(event), {"time (min)": [1, 20], "A_0 (mM)": [2, 1]})
    assert found[0] == pytest.approx(2 * np.exp(-K), rel=1e-5)
    assert np.isnan(found[1])


def notices_of(event):
    table = pd.DataFrame({"time (min)": TIMES, "A (mM)": np.exp(-K * TIMES)})
    return " ".join(hgkinetics.check(table, with_events(f"{event}\nadd = {{ B = 1 }}")).notices)


@pytest.mark.parametrize(
    ("event", "why"),
    [
        ("at = 30", "its time is after the last reading"),
        ("when = 'A > 2'", "the reactions only lead away"),
        ("when = 'A < 2'", "true from the start"),
        ("when = 'A < -1'", "never true"),
        ("when = 'A_0 > 0.5'", "nothing in 'A_0 > 0.5' changes"),
    ],
)
def test_an_event_that_can_never_fire_is_named(event, why):
    assert "Event 1 can never fire" in (notices := notices_of(event))
    assert why in notices


@pytest.mark.parametrize(
    "event", ["at = 20", "at = 0", "when = 'A < 0.1'", "when = 'B > A'", "when = 't > 3'"]
)
def test_an_ordinary_event_is_let_through(event):
    assert "never fire" not in notices_of(event)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("add = { A = 1 }", "either its time"),
        ("at = 1", "does nothing"),
        ("at = 1\nwhen = 'A < 1'\nadd = { A = 1 }", "either its time"),
        ("at = 1\nadd = { Q = 1 }", "unknown key 'Q'"),
        ("when = 'A'\nadd = { A = 1 }", "compare two formulas"),
        ("at = 'A'\nadd = { A = 1 }", "'at'"),
        ("at = 1\nevery = 0\nadd = { A = 1 }", "every"),
        ("at = 1\nadd = { A = 1 }\nset = { A = 0 }", "A"),
    ],
)
def test_a_faulty_event_is_refused_with_its_place(event, message):
    with pytest.raises(hgkinetics.InputError, match=f"(?i)event 1.*{message}"):
        hgkinetics.load_mechanism(with_events(event))


def test_check_shows_the_events(tmp_path):
    (tmp_path / "m.toml").write_text(with_events("at = 2\nevery = 6\nadd = { A = 0.5 }"))
    pd.DataFrame({"time (min)": TIMES, "A (mM)": np.exp(-K * TIMES)}).to_csv(tmp_path / "d.csv", index=False)
    shown = " ".join(run("check", tmp_path / "d.csv", "--mechanism", tmp_path / "m.toml").output.split())
    assert "every 6" in shown
    assert "0.5" in shown

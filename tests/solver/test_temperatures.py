"""Logs and profiles as users give them."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgkinetics
from hgkinetics.files import DATA
from hgkinetics.formats import parse_mechanism
from tests.support import mechanism_text


def model(setting=None):
    more = f"[reactor]\ntemperature = '{setting}'" if setting else ""
    reaction = "A =>; A = { min = 1, max = 1e12 }; E = { min = 1e3, max = 2e4 }"
    return parse_mechanism(
        mechanism_text(reaction, measured="A", units='time = "s", energy = "K"', more=more)
    )


def table(time, T, **more):
    return pd.DataFrame({"time (s)": time, "T (K)": T, "A": 0.5, **more})


PROGRAMMES = {
    "ramp": lambda x: 300 + 80 * x,
    "cooling": lambda x: 300 + 80 * np.exp(-3 * x),
    "ramp and hold": lambda x: 300 + 80 * np.minimum(2 * x, 1),
    "exotherm": lambda x: 300 + 30 * np.sin(3 * x),
    "warm-up": lambda x: 335 - 40 * np.exp(-25 * x),
    "cycles": lambda x: 330 + 20 * np.sin(30 * x),
    "steps down": lambda x: 340 - 15 * np.floor(2.99 * x),
    "steps": lambda x: 300 + 20 * np.floor(2.99 * x),
}


@pytest.mark.parametrize("programme", PROGRAMMES)
@given(seed=st.integers(0, 10**6))
def test_a_log_is_never_taken_for_isothermal_rows(programme, seed):
    rng = np.random.default_rng(seed)
    runs = [np.linspace(0, 1, rng.integers(9, 60)) for _ in range(rng.integers(1, 4))]
    parts = (
        table(100 * x, PROGRAMMES[programme](x) + 15 * i + rng.normal(0, 0.2, len(x)), group=i)
        for i, x in enumerate(runs)
    )
    data = pd.concat(parts).drop(columns=["group"] if rng.random() < 0.5 else [])
    with pytest.raises(hgkinetics.InputError, match=r'temperature = "logged".*temperature = "each row"'):
        hgkinetics.read_data(data, model())
    assert not hgkinetics.read_data(data, model("each row")).conditions.has_history.any()


@pytest.mark.parametrize(
    ("time", "T"),
    [
        ([10, 20, 40] * 3, np.repeat([300, 320, 340], 3)),
        ([100, 200, 400, 20, 40, 80, 4, 8, 16], np.repeat([300, 320, 340], 3)),
        (np.arange(20), np.linspace(300, 300.4, 20)),
        (5, np.arange(300, 400, 10)),
    ],
)
def test_isothermal_designs_are_not_stopped(time, T):
    assert hgkinetics.read_data(table(time, T), model()).conditions.T_out.tolist() == list(T)


def test_a_log_and_its_readings_may_be_in_different_rows():
    data = table([0, 1, 2, 3, 4], [300, None, 400, 350, None], A=[None, 0.9, None, None, 0.2])
    found = hgkinetics.read_data(data, model("logged"))
    assert (found.conditions.T_out.tolist(), found.lines) == ([350, 350], (3, 6))
    assert found.conditions.recipes[0].courses["T"].values.tolist() == [300, 400, 350]
    assert any("runs from time 0 to 3" in notice for notice in found.notices)


@pytest.mark.parametrize("offset", [0, 0.5])
def test_two_logs_need_groups(offset):
    time = np.arange(6.0)
    data = pd.concat([table(time, 300 + 5 * time), table(time + offset, 340 + 5 * time)])
    with pytest.raises(hgkinetics.InputError, match="its own label in a column 'group'"):
        hgkinetics.read_data(data, model("logged"))
    assert len(hgkinetics.read_data([data[:6], data[6:]], model("logged")).conditions.recipes) == 2


@pytest.mark.parametrize(
    "along", [{"fraction": [0, 0.25, 1]}, {"time (ms)": [0, 750, 3000]}, {"fraction (%)": [0, 25, 100]}]
)
def test_a_straight_profile_is_a_ramp(along):
    ramps = pd.read_csv(DATA / "hg_conditions.csv").query("`T_in (C)` == 600 and `T_out (C)` == 166")
    rows = ramps.iloc[:, 2:].assign(profile="one")
    profile = pd.DataFrame({"profile": "one", **along, "T (C)": [600, 491.5, 166]})
    found = hgkinetics.predict(rows, "agarwal", temperatures=profile).iloc[:, -1]
    assert found.tolist() == pytest.approx(
        hgkinetics.predict(ramps, "agarwal").iloc[:, -1].tolist(), abs=1e-5
    )


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (None, "Give their table with temperatures="),
        ({"profile": "fats", "fraction": [0, 1]}, "Did you mean 'fats'?"),
        ({"profile": "fast", "fraction": [0, 0.5]}, "Add the temperature at the outlet"),
        ({"profile": "fast", "time (s)": [1, 5]}, "Add the temperature at the inlet"),
        ({"profile": "fast", "time (s)": [0, 2]}, "ends before this row's residence time"),
        ({"profile": "fast", "position (m)": [0, 2]}, "either 'time (s)' or 'fraction'"),
    ],
)
def test_profiles_that_cannot_be_used(profile, message):
    rows = pd.DataFrame({"profile": ["fast"], "time (s)": 3, "A": 0.5})
    with pytest.raises(hgkinetics.InputError, match=re.escape(message)):
        hgkinetics.read_data(
            rows, model(), temperatures=profile and pd.DataFrame(profile | {"T (K)": [500, 400]})
        )

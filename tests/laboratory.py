"""One laboratory job of each kind, with true readings from closed forms or SciPy. Shared with the benchmarks."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid, solve_ivp

import hgkinetics

UNITS = 'units = { concentration = "mM", time = "min", energy = "kJ/mol" }\n'
RATE = "k = { min = 1e-4, max = 10 }"
GAS_CONSTANT = 8.314462618e-3


def decay(top="", k=RATE, tables="", equation="A => B", initial="{ A = 1 }", measured='{ species = ["A"] }'):
    """The text of a mechanism with one reaction, whose parts can each be replaced."""
    read = f"measured = {measured}\n" if measured else ""
    return f'{UNITS}{read}initial = {initial}\n{top}\n[[reactions]]\nequation = "{equation}"\n{k}\n{tables}'


def predicted(text, table, values=None, **options):
    """The last column of the predictions. A list is a column of times."""
    table = table if isinstance(table, pd.DataFrame | dict) else {"time (min)": table}
    return hgkinetics.predict(pd.DataFrame(table), values or {}, text, **options).iloc[:, -1].to_numpy()


def solved(change, start, times, breaks=()):
    """SciPy's solution at these times, as (times, states), restarted wherever the equations have a corner."""
    state, found = np.array(start, dtype=float), {0: np.array(start, dtype=float)}
    for first, last in pairwise(sorted({0, *times, *(t for t in breaks if t < max(times))})):
        inside = lambda t, y, a=first, b=last: change(np.clip(t, a + 1e-12, b - 1e-12), y)  # noqa: E731
        found[last] = state = solve_ivp(inside, (first, last), state, "LSODA", rtol=1e-10, atol=1e-13).y[
            :, -1
        ]
    return np.array([found[t] for t in times])


@dataclass(frozen=True)
class Job:
    mechanism: str
    conditions: dict
    readings: dict  # without noise
    truth: dict
    noise: float
    options: dict = field(default_factory=dict)
    closed: bool = False

    def table(self, seed=0):
        clean = pd.DataFrame(self.readings)
        noisy = clean + np.random.default_rng(seed).normal(0, self.noise, clean.shape)
        if self.closed:
            noisy = 100 * noisy.div(noisy.sum(axis=1), axis=0)
        return pd.concat([pd.DataFrame(self.conditions), noisy], axis=1)

    def fit(self, seed=0, **options):
        return hgkinetics.fit(self.table(seed), self.mechanism, seed=1, **self.options | options)


TIME = np.arange(1.0, 17)


def doses():
    tables = (
        "[parameters]\ndose = { min = 0.01, max = 5 }\n[[events]]\nat = 4\nevery = 5\nadd = { A = 'dose' }"
    )
    A = np.exp(-0.2 * TIME) + sum(0.5 * np.exp(-0.2 * (TIME - t)) * (t <= TIME) for t in (4, 9, 14))
    return Job(decay(tables=tables), {"time (min)": TIME}, {"A (mM)": A}, {"k1": 0.2, "dose": 0.5}, 0.005)


def logged_lamp():
    time = np.arange(0.0, 17)
    light = 2 + np.sin(time / 3)
    text = decay(
        k=f'{RATE}\nrate = "k * light * A"', tables='[conditions]\nlight = { unit = "W/m2", logged = true }'
    )
    A = np.exp(-0.05 * cumulative_trapezoid(light, time, initial=0))
    return Job(text, {"time (min)": time, "light (W/m2)": light}, {"A (mM)": A}, {"k1": 0.05}, 0.005)


def fed_batch(k, times, additions, volume=1.0):
    """A + B => P in moles, for additions (from, until, volume, [B]) that each take some time. Returns [A]."""

    def change(t, y):
        flows = [(v / (b - a), c) for a, b, v, c in additions if a <= t < b]
        rate = k * y[0] * y[1] / y[2]
        return [-rate, sum(q * c for q, c in flows) - rate, sum(q for q, _ in flows)]

    found = solved(change, [volume, 0, volume], times, [t for row in additions for t in row[:2]])
    return found[:, 0] / found[:, 2]


def tabled_feeds():
    additions = {"fast": [(0, 2, 0.2, 6)], "split": [(0, 4, 0.1, 6), (8, 12, 0.3, 2)]}
    columns = ["group", "from (min)", "until (min)", "volume (L)", "B (mM)"]
    feeds = pd.DataFrame([(name, *row) for name, rows in additions.items() for row in rows], columns=columns)
    text = decay('reactor = { kind = "fed-batch", volume = 1 }', equation="A + B => P")
    rows = {"group": np.repeat(list(additions), len(TIME)), "time (min)": np.tile(TIME, 2)}
    A = np.concatenate([fed_batch(0.3, TIME, own) for own in additions.values()])
    return Job(text, rows, {"A (mM)": A}, {"k1": 0.3}, 0.005, {"feeds": feeds})


def settled_start():
    """A source and a dark decay settle at 0.5, and the lamp then adds to the decay."""
    tables = '[[reactions]]\nequation = "=> A"\nk = 0.05\n[conditions]\nlamp = ""'
    text = decay(
        "reactor = { settle_at = { lamp = 0 } }", f'{RATE}\nrate = "(0.1 + k * lamp) * A"', tables, "A =>"
    )
    A = 0.125 + (0.5 - 0.125) * np.exp(-0.4 * TIME)
    return Job(text, {"time (min)": TIME, "lamp": 2}, {"A (mM)": A}, {"k1": 0.15}, 0.002)


def wells():
    starts = {"A1": 0.5, "A2": 1.0, "B1": 2.0}
    plate = pd.DataFrame({"well": list(starts), "A_0 (mM)": list(starts.values())})
    readings = {f"{well} (mM)": start * np.exp(-0.1 * TIME) for well, start in starts.items()}
    return Job(decay(), {"time (min)": TIME}, readings, {"k1": 0.1}, 0.005, {"conditions_table": plate})


def open_ends():
    """Readings before the start and at the end point."""
    time = np.array([-2, -1, *TIME[:10], np.inf])
    text = decay(initial="{ A = { min = 0.1, max = 10 } }", measured="")
    text += "[parameters]\nbase = { min = -1, max = 1 }\n[observables]\nsignal = 'base + B'"
    signal = 0.2 + 2 * (1 - np.exp(-0.1 * time.clip(0)))
    return Job(text, {"time (min)": time}, {"signal": signal}, {"k1": 0.1, "A_0": 2, "base": 0.2}, 0.005)


def consecutive(time, k1=0.3, k2=0.1):
    A = np.exp(-k1 * time)
    B = k1 / (k2 - k1) * (A - np.exp(-k2 * time))
    return np.column_stack([A, B, 1 - A - B])


SECOND_STEP = f'[[reactions]]\nequation = "B => C"\n{RATE}\n'


def area_percent():
    areas = consecutive(TIME) * [1, 1.2, 0.8]
    shares = 100 * areas / areas.sum(axis=1, keepdims=True)
    measured = '{ area_percent = ["A", "B", "C"], response = { B = 1.2, C = 0.8 } }'
    readings = {f"{name} (area%)": own for name, own in zip("ABC", shares.T, strict=True)}
    text = decay(tables=SECOND_STEP, measured=measured)
    return Job(text, {"time (min)": TIME}, readings, {"k1": 0.3, "k2": 0.1}, 0.2, closed=True)


def bands(wavelengths):
    """Invented spectra of A, B and C."""
    return np.exp(-(((wavelengths - np.array([[340], [400], [460]])) / 35) ** 2)) * [[1], [0.7], [0.9]]


def spectra(times=30, wavelengths=20):
    """The range of k1 keeps the two steps from being swapped."""
    time, axis = np.linspace(0, 30, times), np.linspace(300, 500, wavelengths).round(2)
    text = decay(
        'spectra = { absorbing = ["A", "B", "C"] }', "k = { min = 0.18, max = 10 }", SECOND_STEP, measured=""
    )
    readings = dict(zip(map(str, axis), (consecutive(time) @ bands(axis)).T, strict=True))
    return Job(text, {"time (min)": time}, readings, {"k1": 0.3, "k2": 0.1}, 0.003)


def lots():
    """A rate constant for each lot, a fitted yield with a prior, and derived quantities."""
    tables = """[parameters]
y = { min = 0.1, max = 5, prior = { value = 1.5, sd = 0.2 } }
[derived]
half_life = "ln(2) / k1"
DT90 = { time_when = "A < A_0 / 10" }
yield = { formula = "100 * B / A_0", unit = "%" }
"""
    text = decay(
        "",
        "k = { min = 1e-4, max = 10, per = 'lot' }",
        tables,
        "A => y B",
        measured='{ species = ["A", "B"] }',
    )
    A = np.exp(-np.repeat([0.2, 0.3], len(TIME)) * np.tile(TIME / 2, 2))
    rows = {"lot": np.repeat(["old", "new"], len(TIME)), "time (min)": np.tile(TIME / 2, 2)}
    return Job(
        text, rows, {"A (mM)": A, "B (mM)": 1.6 * (1 - A)}, {"k1[old]": 0.2, "k1[new]": 0.3, "y": 1.6}, 0.005
    )


HEATED = {"A1": 0.3 * np.exp(40 / GAS_CONSTANT / 313.15), "E1": 40}
HEATED |= {"A2": 0.03 * np.exp(80 / GAS_CONSTANT / 313.15), "E2": 80}


def heated_amounts(time, celsius, values=HEATED):
    k1, k2 = (values[f"A{n}"] * np.exp(-values[f"E{n}"] / GAS_CONSTANT / (celsius + 273.15)) for n in "12")
    return consecutive(time, k1, k2)


def heated():
    """A => B => C at three temperatures, where heat favours the second step."""
    arrhenius = "A = { min = 1, max = 1e16 }\nE = { min = 10, max = 150 }"
    text = decay("", arrhenius, SECOND_STEP.replace(RATE, arrhenius), measured='{ species = ["B", "C"] }')
    time, celsius = np.tile([2.0, 5, 10, 20, 40], 3), np.repeat([25.0, 40, 55], 5)
    _, B, C = heated_amounts(time, celsius).T
    return Job(text, {"time (min)": time, "T (C)": celsius}, {"B (mM)": B, "C (mM)": C}, HEATED, 0.005)


JOBS = (doses, logged_lamp, tabled_feeds, settled_start, wells, open_ends, area_percent, spectra, lots)

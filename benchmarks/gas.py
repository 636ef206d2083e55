"""Setting up a detailed gas mechanism, and a whole fit of five multipliers beside a Cantera and SciPy script."""

import sys
import tempfile
import time

import cantera
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import hgkinetics
from benchmarks.common import heading, process, row
from tests.gas_cases import feed_table, with_cantera

SET_UP = """
import hgkinetics, pandas
table = pandas.DataFrame({"time (s)": [1e-9], "T (K)": 1400, "pressure (Pa)": 1e5, "O2_0": 0.02})
table = table.assign(H2_0=0.01, CH4_0=0.01, N2_0=0.96)  # with these, every reaction can run
hgkinetics.predict(table, "nominal", {"import": "%s", "measured": {"species": ["H2"]}})
"""
FACTORS = np.array([1.3, 0.8, 1.2, 0.7, 1.4])  # the truth
PRIOR = 2.0
CASES = {
    "h2o2.yaml": (
        "H2:0.02,O2:0.01,AR:0.97",
        ["H2", "O2", "H2O"],
        {
            T: np.linspace(0.1, 1, 10) * end
            for T, end in {950: 2e-2, 1000: 5e-3, 1100: 2e-3, 1200: 1e-3}.items()
        },
        [
            "H + O2 <=> O + OH",
            "H + O2 + AR <=> HO2 + AR",
            "H2 + O <=> H + OH",
            "H2 + OH <=> H + H2O",
            "H + HO2 <=> 2 OH",
        ],
    ),
    "gri30.yaml": (
        "CH4:0.01,O2:0.02,N2:0.97",
        ["CH4", "CO", "CO2"],
        {
            T: np.linspace(0.1, 1, 10) * end
            for T, end in {1300: 0.15, 1400: 0.04, 1500: 0.01, 1600: 3e-3}.items()
        },
        [
            "H + O2 <=> O + OH",
            "CH3 + O2 <=> CH2O + OH",
            "CH4 + H <=> CH3 + H2",
            "CH3 + HO2 <=> CH3O + OH",
            "CH3 + O2 <=> CH3O + O",
        ],
    ),
}


def fits(name: str) -> None:
    feed, read, courses, equations = CASES[name]

    def solved(gas: cantera.Solution, factors: np.ndarray, rtol: float) -> np.ndarray:
        for equation, factor in zip(equations, factors, strict=True):
            gas.set_multiplier(factor, gas.reaction_equations().index(equation))
        return np.vstack(
            [with_cantera(gas, feed, T, 101325, times, read, rtol=rtol) for T, times in courses.items()]
        )

    exact = solved(cantera.Solution(name), FACTORS, 1e-10)
    noise = 0.002 * exact.max()
    readings = exact + np.random.default_rng(0).normal(0, noise, exact.shape)
    table = pd.concat(
        [feed_table(feed, time=times, T=T, P=101325) for T, times in courses.items()], ignore_index=True
    )
    table[read] = readings

    def script() -> np.ndarray:
        gas, width = cantera.Solution(name), np.log(PRIOR) / 1.96
        found = least_squares(
            lambda x: np.append(
                (solved(gas, np.exp(x - 1), 1e-8) - readings).ravel() / noise, (x - 1) / width
            ),
            np.ones(len(equations)),
            diff_step=1e-4,
        )
        return np.exp(found.x - 1)

    def ours() -> np.ndarray:
        entries = [{"reaction": equation, "factor": PRIOR} for equation in equations]
        return hgkinetics.fit(
            table, {"import": name, "measured": {"species": read}, "fit": entries}, seed=1
        ).vector

    taken, found = [], []
    for work in (ours, ours, script):  # the first compiles
        start = time.perf_counter()
        found.append(work())
        taken.append(time.perf_counter() - start)
    np.testing.assert_allclose(found[1], found[2], rtol=0.03)
    row([name, cantera.Solution(name).n_species, taken[0], taken[1], taken[2], taken[2] / taken[1]])


def main() -> None:
    heading(
        "A new process that imports the mechanism and predicts once",
        "Seconds",
        "Seconds more than for h2o2.yaml",
    )
    with tempfile.TemporaryDirectory() as folder:
        cache = {"HGKINETICS_CACHE_DIR": folder}
        process("-c", SET_UP % "h2o2.yaml", environment=cache)
        small = process("-c", SET_UP % "h2o2.yaml", environment=cache)[0]
        for title in ("GRI-Mech 3.0, the first time", "GRI-Mech 3.0, once it is compiled"):
            taken = process("-c", SET_UP % "gri30.yaml", environment=cache)[0]
            row([title, taken, taken - small])
    heading(
        "Mechanism",
        "Species",
        "Our first fit, seconds",
        "Our next fit, seconds",
        "The script, seconds",
        "Its time over our next",
    )
    for name in sys.argv[1:] or CASES:
        fits(name)


if __name__ == "__main__":
    main()

"""A matrix of 1,000 times by 500 wavelengths, against its kinetics alone and against variable projection in SciPy."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution, least_squares

import hgkinetics
from benchmarks.common import heading, process, row, seconds
from tests.laboratory import consecutive, spectra

JOB = spectra(times=1000, wavelengths=500)
KINETICS = JOB.mechanism.replace("spectra = { absorbing", "measured = { species")
LN_BOUNDS = np.log([(0.18, 10), (1e-4, 10)])
REPEATS = 5


def with_scipy(path: Path, start: np.ndarray | None) -> np.ndarray:
    """The script that a user would write. With no start, differential evolution finds one."""
    table = pd.read_csv(path).to_numpy()
    time, readings = table[:, 0], table[:, 1:]

    def residuals(ln_k: np.ndarray) -> np.ndarray:
        k1, k2 = np.exp(ln_k)
        rates = np.array([[-k1, 0, 0], [k1, -k2, 0], [0, k2, 0]])
        amounts = solve_ivp(
            lambda t, y: rates @ y, (0, time[-1]), [1, 0, 0], "LSODA", time, rtol=1e-8, atol=1e-12
        ).y.T
        return (amounts @ (np.linalg.pinv(amounts) @ readings) - readings).ravel()

    if start is None:
        start = differential_evolution(
            lambda x: np.sum(residuals(x) ** 2), LN_BOUNDS, popsize=10, rng=1, polish=False
        ).x
    return np.exp(least_squares(residuals, start, diff_step=1e-5).x)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        matrix, amounts, mechanism = folder / "spectra.csv", folder / "amounts.csv", folder / "m.toml"
        JOB.table().to_csv(matrix, index=False, float_format="%.5g")
        time = JOB.conditions["time (min)"]
        noisy = consecutive(time) + np.random.default_rng(0).normal(0, 0.003, (len(time), 3))
        pd.DataFrame(noisy, columns=[f"{s} (mM)" for s in "ABC"]).assign(**JOB.conditions).to_csv(
            amounts, index=False
        )
        mechanism.write_text(JOB.mechanism, encoding="utf-8")
        ours = hgkinetics.fit(matrix, JOB.mechanism, seed=1).vector[:2]
        hgkinetics.fit(amounts, KINETICS, seed=1)
        near = np.log([0.5, 0.05])
        for start in (near, None):
            np.testing.assert_allclose(with_scipy(matrix, start), ours, rtol=1e-4)
        whole = seconds(lambda: hgkinetics.fit(matrix, JOB.mechanism, seed=1), REPEATS)
        reading = seconds(lambda: hgkinetics.read_data(matrix, JOB.mechanism), REPEATS)
        kinetics = seconds(lambda: hgkinetics.fit(amounts, KINETICS, seed=1), REPEATS)
        heading("Job", "Seconds", "Time over that of our fit")
        for title, taken in {
            "Our fit of the spectra, with the reading and all checks": whole,
            "Reading the matrix alone": reading,
            "Our fit of three columns of amounts": kinetics,
            "Those two together": reading + kinetics,
            "SciPy, from a start within a factor of 2": seconds(lambda: with_scipy(matrix, near), REPEATS),
            "SciPy, after a global search": seconds(lambda: with_scipy(matrix, None), 3),
        }.items():
            row([title, taken, taken / whole])
        heading("The whole command", "Seconds", "Peak memory (MB)")
        for n, (title, more) in enumerate(
            {"With --no-report": ["--no-report"], "With its report": []}.items()
        ):
            words = ["fit", matrix, "--mechanism", mechanism, "--seed", 1, "--out", folder / str(n), *more]
            row([title, *process("-m", "hgkinetics", *words)])


if __name__ == "__main__":
    main()

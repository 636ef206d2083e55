"""From the CSV to within 0.1 % of the best EQS: hgkinetics beside what a user would do otherwise.

Each contender runs in a fresh process. Our time includes starting Python and all imports. A peer's clock starts after
its set-up, and stops as soon as it reaches the target, which a real user could not know. Peers search the same box,
in ln A and E, from random starts, and start afresh if they stall.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, HG, heading, row
from tests.support import BENCHMARK, BEST_EQS

TARGET = 1.001 * BEST_EQS
LOWER, UPPER = np.array([np.log(1e-4)] * 5 + [0] * 5), np.array([np.log(1e6)] * 5 + [50] * 5)
NAMES = [f"ln_A{i}" for i in range(1, 6)] + [f"E{i}" for i in range(1, 6)]


def start_clock() -> None:
    print("START", time.time(), flush=True)


def reached(eqs: float) -> bool:
    print("EQS", eqs, flush=True)
    return eqs <= TARGET


def ours(seed: int) -> None:
    import hgkinetics

    reached(hgkinetics.fit(BENCHMARK, "hg-ppmv", seed=seed).eqs)


def with_lmfit(seed: int) -> None:
    import lmfit

    from benchmarks.peers import scipy_solver

    def residuals(parameters: lmfit.Parameters) -> np.ndarray:
        point = np.array(list(parameters.valuesdict().values()))
        solve = scipy_solver(np.append(np.exp(point[:5]), point[5:]), 1e-5, 1e-9)
        errors = np.nan_to_num([solve(i)[0] for i in range(len(DATA))], nan=1e3) - DATA.readings[:, 0]
        if reached(float(np.mean(errors**2))):
            sys.exit()
        return errors

    rng = np.random.default_rng(seed)
    start_clock()
    while True:
        parameters = lmfit.Parameters()
        for name, value, low, high in zip(NAMES, rng.uniform(LOWER, UPPER), LOWER, UPPER, strict=True):
            parameters.add(name, value, min=low, max=high)
        lmfit.minimize(residuals, parameters, "least_squares", diff_step=1e-4, ftol=1e-5)


def with_copasi(seed: int, method: str) -> None:
    import basico
    import COPASI
    import libsbml
    import pandas as pd

    from benchmarks.peers import add_parameter, add_rule, ramped_sbml

    document = ramped_sbml(np.ones(10))
    model = document.getModel()
    for name in ("Hg_in", "conversion", *NAMES[:5]):
        add_parameter(model, name, 1.0)
    for i in range(1, 6):
        add_rule(model, f"A{i}", f"exp(ln_A{i})")
    add_rule(model, "conversion", "100 * (1 - Hg / Hg_in)")
    for parameter in model.getListOfParameters():
        parameter.unsetName()
    basico.load_model_from_string(libsbml.writeSBMLToString(document))
    rows = DATA.conditions
    for i in range(len(DATA)):
        given = {
            f"[{species}]_0": amount for species, amount in zip(HG.species, rows.initial[i], strict=True)
        }
        heating = (rows.T_out[i] - rows.T_in[i]) / rows.time[i]
        held = {"T_in": rows.T_in[i], "heating": heating, "Hg_in": given["[Hg]_0"]}
        given |= {f"Values[{name}].InitialValue": value for name, value in held.items()}
        table = pd.DataFrame(
            {"Time": [0, rows.time[i]], "Values[conversion]": [np.nan, DATA.readings[i, 0]], **given}
        )
        basico.add_experiment(f"row{i}", table, data_dir=os.getcwd())
        basico.get_experiment(i).getObjectMap().setScale(1, 1.0)  # unweighted, as EQS is
    basico.set_task_settings(
        basico.T.TIME_COURSE, {"method": {"Relative Tolerance": 1e-5, "Absolute Tolerance": 1e-9}}
    )
    task = basico.get_current_model().getTask("Parameter Estimation")

    class Watch(COPASI.CProcessReport):
        def progressItem(self, handle: int) -> bool:
            if reached(task.getProblem().getSolutionValue() / len(DATA)):
                os._exit(0)
            return True

    rng, watch = np.random.default_rng(seed), Watch()
    start_clock()
    while True:
        starts = zip(NAMES, rng.uniform(LOWER, UPPER), LOWER, UPPER, strict=True)
        basico.set_fit_parameters(
            [
                {"name": f"Values[{name}].InitialValue", "start": x, "lower": low, "upper": high}
                for name, x, low, high in starts
            ]
        )
        random = {"Seed": seed} if method == "Particle Swarm" else {}
        settings = {"problem": {"Calculate Statistics": False}, "method": {"name": method, **random}}
        basico.set_task_settings(basico.T.PARAMETER_ESTIMATION, settings)
        task.setCallBack(watch)
        task.initializeRaw(COPASI.CCopasiTask.OUTPUT_UI)  # false for mere warnings too
        if not task.processRaw(True):
            raise RuntimeError(COPASI.CCopasiMessage.getAllMessageText())
        task.restore()


CONTENDERS = {
    "hgkinetics, default fit": ours,
    "lmfit least squares over solve_ivp": with_lmfit,
    "COPASI Levenberg–Marquardt": lambda seed: with_copasi(seed, "Levenberg - Marquardt"),
    "COPASI particle swarm": lambda seed: with_copasi(seed, "Particle Swarm"),
}


def timed(name: str, seed: int, cap: float) -> tuple[float, float]:
    """Seconds, and the best EQS by then."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "benchmarks.whole_job", "--only", name, "--seeds", str(seed)]
        paths = {"PYTHONPATH": str(Path(__file__).parents[1])}
        start = time.time()
        try:
            said = subprocess.check_output(command, cwd=folder, env=os.environ | paths, timeout=cap)
        except subprocess.TimeoutExpired as stopped:
            said = stopped.output or b""
        end = time.time()
    starts, scores = (map(float, re.findall(rb"%s (\S+)\n" % word, said)) for word in (b"START", b"EQS"))
    return end - next(starts, start), min(scores, default=np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=150, help="seconds allowed for each run")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", choices=CONTENDERS, help="run one contender here, with --seeds as its seed")
    settings = parser.parse_args()
    if settings.only:
        CONTENDERS[settings.only](settings.seeds)
        return
    heading("Tool", "Seconds for each seed", "Median, times ours")
    baseline = None
    for name in CONTENDERS:
        runs = [timed(name, seed, settings.cap) for seed in range(1, settings.seeds + 1)]
        cells = [f"{t:.1f}" if eqs <= TARGET else f"stopped at {t:.0f} (EQS {eqs:.4g})" for t, eqs in runs]
        middle = float(np.median([t if eqs <= TARGET else np.inf for t, eqs in runs]))
        baseline = baseline or middle
        row(
            [
                name,
                "; ".join(cells),
                middle / baseline
                if np.isfinite(middle)
                else f"over {np.median([t for t, _ in runs]) / baseline:.0f}",
            ]
        )


if __name__ == "__main__":
    main()

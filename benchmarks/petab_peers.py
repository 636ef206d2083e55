"""The time to the best known likelihood of PEtab problems, beside COPASI and beside pyPESTO with AMICI.

No tool is told the nominal values. Each has one core, and is timed from when its model is ready.
"""

import importlib.util
import logging
import math
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import median

import numpy as np

import hgkinetics as hk
from benchmarks.common import heading, hide_notices, row
from benchmarks.petab_copasi import METHODS, copasi
from benchmarks.petab_problems import NEAR, index, interrupted_after, path_of, without_nominal
from hgkinetics.api.preparation import prepare
from hgkinetics.cores import using_threads
from hgkinetics.fitting.global_search import SearchPlan
from hgkinetics.fitting.objective import REPORTING, Objective
from hgkinetics.fitting.search_and_polish import estimate

SEEDS, CAP = (1, 2, 3), 20.0
MOST_PARAMETERS, MOST_SPECIES = 15, 20  # every problem within these and without events is taken


def ours(name: str, best: float, seed: int) -> float:
    """Return when a default fit first held a point that, solved accurately, is near enough to the best."""
    problem = prepare(path_of(name), without_nominal(name), None, None, {}).problem
    with using_threads(1), interrupted_after(CAP):
        history = estimate(problem, SearchPlan(), seed, keep_on_interrupt=True).history
    searched = problem.with_factors_solved()
    found = searched.log_likelihoods(Objective(searched).components_at(np.array(history.bests), REPORTING)[1])
    near = (seconds for (_, seconds, _), own in zip(history.trace, found, strict=True) if own >= best - NEAR)
    return next(near, math.inf)


def pypesto_attempt(name: str, best: float):
    """Return a function that times the usual multistart with Fides, or None if pyPESTO is not installed."""
    if not (importlib.util.find_spec("pypesto") and importlib.util.find_spec("amici")):
        return None
    import petab.v1
    import pypesto.optimize
    import pypesto.petab

    # A model must be built with the very SWIG that came with AMICI.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    source = petab.v1.Problem.from_yaml(path_of(name))
    folder = Path(tempfile.gettempdir(), "hgkinetics-amici", name)
    problem = pypesto.petab.PetabImporter(source, output_folder=str(folder), model_name=name).create_problem(
        verbose=False
    )
    logging.disable(logging.CRITICAL)
    target, compute = -best + NEAR, problem.objective.call_unprocessed

    def attempt(seed: int) -> float:
        rng, began, reached = np.random.default_rng(seed), time.process_time(), []

        def watched(*arguments, **keys):
            found = compute(*arguments, **keys)
            if (spent := time.process_time() - began) > CAP or found.get("fval", math.inf) <= target:
                reached.append(spent if spent <= CAP else math.inf)
                raise KeyboardInterrupt
            return found

        problem.objective.call_unprocessed = watched
        optimiser = pypesto.optimize.FidesOptimizer(verbose=logging.CRITICAL)
        with suppress(KeyboardInterrupt):
            while True:
                with suppress(RuntimeError):  # a start that cannot be solved
                    optimiser.minimize(problem, rng.uniform(problem.lb, problem.ub), "start")
        return reached[0]

    return attempt


def ours_and_copasis(name: str) -> tuple[float, float, float | None]:
    """Return the best log-likelihood, our median seconds, and those of COPASI's faster method."""
    hide_notices()
    run = hk.fit(path_of(name), seed=1, threads=1)  # from the nominal values too, to know the best
    own, attempt = median(ours(name, run.log_likelihood, seed) for seed in SEEDS), copasi(name, run)
    theirs = attempt and min(median(attempt(method, seed, CAP) for seed in SEEDS) for method in METHODS)
    return run.log_likelihood, own, theirs


def pypestos(name: str, best: float) -> float | None:
    attempt = pypesto_attempt(name, best)
    return attempt and median(map(attempt, SEEDS))


def main() -> None:
    names = sys.argv[1:] or [
        name
        for name, own in index().items()
        if int(own["estimated_parameters"]) <= MOST_PARAMETERS
        and int(own["species"]) <= MOST_SPECIES
        and own["events"] == "0"
    ]
    # Each tool gets a fresh process, since both peers keep their models in global state.
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 2), max_tasks_per_child=1) as pool:
        bests, *columns = zip(*pool.map(ours_and_copasis, names), strict=True)
        results = list(zip(*columns, pool.map(pypestos, names, bests), strict=True))
    heading("Problem", "hgkinetics (s)", "COPASI (s)", "pyPESTO (s)", "The faster peer's time over ours")
    for name, (own, *peers) in zip(names, results, strict=True):
        fastest = min((x for x in peers if x is not None), default=None)
        if fastest is None or fastest == own == math.inf:
            ratio = "–"
        elif math.inf in (fastest, own):
            ratio = f"over {CAP / own:.0f}" if own < math.inf else f"under {fastest / CAP:.2g}"
        else:
            ratio = fastest / own
        cells = ("–" if x is None else f"over {CAP:g}" if x == math.inf else x for x in (own, *peers))
        row([name.partition("_")[0], *cells, ratio])


if __name__ == "__main__":
    main()

"""The published PEtab problems, and default fits of them under a cap on time."""

import csv
import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import hgkinetics as hk
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.model import Mechanism
from tests.published_problems import FOLDER

MOST_PARAMETERS = 30
NEAR = 0.1  # a log-likelihood within this of the best has reached it


def index() -> dict[str, dict[str, str]]:
    with open(FOLDER / "petab" / "index.csv") as file:
        return {row["problem"]: row for row in csv.DictReader(file)}


def path_of(name: str) -> Path:
    own = FOLDER / "petab" / name / f"{name}.yaml"
    return own if own.exists() else next(own.parent.glob("*.yaml"))


def small_problems() -> list[str]:
    return [name for name, row in index().items() if int(row["estimated_parameters"]) <= MOST_PARAMETERS]


def without_nominal(name: str) -> Mechanism:
    """The nominal values are mostly the published optimum, so a fit that knew them would show nothing."""
    return replace(hk.load_mechanism(path_of(name)), references={})


def misfit(run: hk.FitResult) -> float:
    """Return minus the log-likelihood, with any priors' share added."""
    return -run.log_likelihood + float(np.sum(run.problem.space.prior_scores(run.vector) ** 2)) / 2


def nominal_misfit(name: str) -> float:
    mechanism = hk.load_mechanism(path_of(name))
    space = ParameterSpace(mechanism, mechanism.parameters, None)
    values = {p.name: p.low for p in mechanism.parameters} | dict(mechanism.references["nominal"].values)
    return (
        float(index()[name]["nllh_nominal"])
        + float(np.sum(space.prior_scores(mechanism.vector(values)) ** 2)) / 2
    )


@dataclass(frozen=True)
class Outcome:
    misfit: float
    seconds: float
    capped: bool
    doubted: bool  # whether it said that it may not be the best fit, or had not converged
    lack_of_fit: bool


@contextmanager
def interrupted_after(seconds: float) -> Iterator[None]:
    """Do what Ctrl-C does, once the process has had so much of the processor's time."""
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def capped_fit(
    name: str, seed: int, cap: float, estimator: str = "as-pso", nominal: bool = False, polish: bool = True
) -> Outcome:
    """Fit on one core, for at most `cap` seconds."""
    logging.getLogger("hgkinetics").setLevel(logging.ERROR)
    mechanism = hk.load_mechanism(path_of(name)) if nominal else without_nominal(name)
    started = time.process_time()

    try:
        with interrupted_after(cap):
            run = hk.fit(path_of(name), mechanism, seed=seed, estimator=estimator, polish=polish, threads=1)
    except hk.FitInterrupted as interruption:
        run = interruption.result
    except (hk.FitError, KeyboardInterrupt):  # nothing could be solved, which the user is told
        return Outcome(np.inf, time.process_time() - started, False, True, False)
    doubted = bool(run.cautions.keys() & {"may not be the best fit", "not converged"})
    return Outcome(
        misfit(run), time.process_time() - started, run.interrupted, doubted, "lack of fit" in run.cautions
    )

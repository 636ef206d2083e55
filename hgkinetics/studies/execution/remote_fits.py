"""A fit as a task: its search runs anywhere and comes back as plain data, to be judged here."""

import hashlib
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from hgkinetics.errors import FitError
from hgkinetics.files import json_text
from hgkinetics.fitting.global_search import SearchPlan
from hgkinetics.fitting.objective import SearchHistory
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.records import PolishRecord, SearchRecord
from hgkinetics.fitting.search_and_polish import Estimation, estimate


def fit_task(problem: Problem, plan: SearchPlan, seed: int) -> dict[str, Any] | None:
    """Run one fit's search, and return it as plain data; or None if nothing could be solved."""
    try:
        found = estimate(problem, plan, seed)
    except FitError:
        return None
    return {
        "values": found.values,
        "ends": found.optima,
        "score": found.score,
        "before": found.score_before_polish,
        "search": asdict(found.search) | {"diagnostics": {}},
        "polish": found.polish and asdict(found.polish),
        "trace": found.history.trace,
        "solves": [found.history.solves, found.history.failed_solves],
    }


def estimation_from(done: dict[str, Any]) -> Estimation:
    solves, failed = done.get("solves", (0, 0))
    return Estimation(
        np.array(done["values"]),
        done["score"],
        math.nan,
        SearchRecord(**done["search"]),
        done["polish"] and PolishRecord(**done["polish"]),
        SearchHistory(solves=solves, failed_solves=failed, trace=list(map(tuple, done["trace"]))),
        False,
        list(np.array(done["ends"])),
    )


def digest(value: Any) -> str:
    """Hash a job's inputs, so that it can tell whether they are the same when it resumes."""
    return hashlib.sha256(json_text(value).encode()).hexdigest()

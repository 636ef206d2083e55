"""Thinning of densely read time courses for the global search, which needs only their shape."""

import numpy as np

from hgkinetics.fitting.objective import SEARCHING, Objective
from hgkinetics.model.experiments import find_experiments

_ENOUGH = 150  # readings of each quantity in each experiment
_LEAST_ROWS, _MOST_KEPT = 3 * _ENOUGH, 0.5  # with fewer rows, or a larger share kept, it saves too little


def thinned(objective: Objective) -> Objective:
    """Return an objective with fewer readings and its own history, or `objective` itself if that saves little."""
    problem = objective.problem
    if len(problem.conditions) < _LEAST_ROWS:
        return objective
    kept = np.zeros(len(problem.conditions), dtype=bool)
    for rows in find_experiments(problem.space.mechanism, problem.conditions).rows():
        rows = rows[np.argsort(problem.conditions.time[rows], kind="stable")]
        for read in (rows[column] for column in problem.present[rows].T):
            kept[read[:: max(1, len(read) // _ENOUGH)]] = True
    return Objective(problem.take(kept)) if kept.mean() < _MOST_KEPT else objective


def merge_history(objective: Objective, thin: Objective) -> None:
    """Add a thinned search to the history, with its successive best points scored on all readings."""
    history, bests, trace = objective.history, thin.history.bests, thin.history.trace
    history.include_cost(thin.history)
    if bests:
        scores = objective.problem.score(objective.components_at(np.array(bests), SEARCHING)[1])
        for (evaluations, seconds, _), values, score in zip(trace, bests, scores.tolist(), strict=True):
            history.record(values, score, evaluations, seconds)

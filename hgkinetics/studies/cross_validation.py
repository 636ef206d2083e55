"""How well a fit predicts rows that it has not seen."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import InputError, counted
from hgkinetics.fitting.estimation import estimate
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.problem import Problem
from hgkinetics.fitting.search import SearchPlan
from hgkinetics.measurements import Dataset
from hgkinetics.progress import notify
from hgkinetics.runs.result import FitResult
from hgkinetics.studies.tasks import Runner, run_tasks
from hgkinetics.uncertainty.identifiability import blind_spots
from hgkinetics.uncertainty.summaries import CrossValidation, Fold, HeldOut


def split(data: Dataset, folds: int, seed: int, within_groups: bool = False) -> tuple[list[Integers], bool]:
    """The rows of each fold, and whether whole groups are held out together."""
    groups = list(data.rows_by(data.groups).values())
    by_group = len(groups) > 1 and not within_groups
    units = groups if by_group else [np.array([row]) for row in range(len(data))]
    if len(units) < 2:
        raise InputError("--cross-validate needs at least two rows.")
    if folds > len(units):
        folds = len(units)
        notify(f"There are only {counted(folds, 'group' if by_group else 'row')}, so {folds} folds are used.")
    order = np.random.default_rng([seed, 3]).permutation(len(units))
    if within_groups:  # deal each group's rows round the folds
        order = order[np.argsort(data.conditions.group_numbers[order], kind="stable")]
    return [
        np.sort(np.concatenate([units[i] for i in order[fold::folds]])) for fold in range(folds)
    ], by_group


def add_cross_validation(
    run: FitResult, folds: int, seed: int, runner: Runner, journal: Path | None
) -> FitResult:
    """Each fold gets a fresh default fit. Starting from the run's values would leak the held-out rows."""
    problem = run.problem
    # A group with a parameter of its own cannot be predicted from the other groups.
    held_out, by_group = split(run.data, folds, seed, within_groups=bool(run.mechanism.groups))
    tasks = {f"{i + 1} of {len(held_out)}": (problem, rows, seed + i) for i, rows in enumerate(held_out)}
    found = run_tasks(_predict_unseen, tasks, title="Cross-validation", runner=runner, journal=journal)
    unseen = np.empty(run.predicted.shape)
    for rows, predicted in zip(held_out, found.values(), strict=True):
        unseen[rows] = np.array(predicted, dtype=float)

    def scored(rows: Integers) -> HeldOut:
        part = problem.take(rows)
        others = {name: part.eqs(run.predicted_by(name)[rows]) for name in run.references}
        return HeldOut(n=part.n, eqs=part.eqs(unseen[rows]), references=others)

    def described(rows: Integers) -> Fold:
        blind = blind_spots(_without(problem, rows))
        groups = dict.fromkeys(run.data.groups[row] for row in rows) if by_group and run.data.groups else ()
        unknown = [
            name for name in (*blind.no_effect, *blind.one_temperature) if not run.parameters[name].arbitrary
        ]
        return Fold(**scored(rows), rows=rows.tolist(), groups=list(groups), undetermined=unknown)

    whole = scored(np.arange(len(run.data)))
    summary = CrossValidation(
        **whole, seed=seed, by_group=by_group, folds=[described(rows) for rows in held_out]
    )
    return replace(run, analysis={**run.analysis, "cross_validation": summary})


def _without(problem: Problem, rows: Integers) -> Problem:
    return problem.take(np.delete(np.arange(len(problem.conditions)), rows))


def _predict_unseen(problem: Problem, rows: Integers, seed: int) -> Floats:
    return Objective(problem.take(rows)).predict(estimate(_without(problem, rows), SearchPlan(), seed).values)

"""K-fold cross-validation: how well a fit predicts the groups, experiments or rows that it has not seen."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import InputError, counted
from hgkinetics.fitting.global_search import SearchPlan
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.search_and_polish import estimate
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.result import FitResult
from hgkinetics.studies.execution.tasks import Runner, run_tasks
from hgkinetics.uncertainty.analysis_records import CrossValidation, Fold, HeldOut
from hgkinetics.uncertainty.diagnostics.residuals import members_of
from hgkinetics.uncertainty.diagnostics.run_effects import RUN_EFFECTS
from hgkinetics.uncertainty.identifiability.structural import find_unidentifiable

_RANDOM_STREAM = 3  # keeps these draws apart from others that start from the same seed


def _blocks(run: FitResult) -> tuple[list[Integers], str]:
    """Find the sets of rows to hold out whole, since readings that share an error must not predict each other."""
    groups, labels = list(run.data.rows_by(run.data.groups).values()), run.experiment_labels
    experiments = [] if labels is None else members_of(labels)
    if run.mechanism.groups:  # a group with a parameter of its own cannot be predicted from the others
        whole = labels is not None and all(len(set(labels[rows])) > 1 for rows in members_of(_sharing(run)))
    elif len(groups) > 1:
        return groups, "group"
    else:
        whole = len(experiments) > (1 if RUN_EFFECTS in run.cautions else 2)
    if whole:
        return experiments, "experiment"
    return [np.array([row]) for row in range(len(run.data))], "row"


def _sharing(run: FitResult) -> Integers:
    """Number the rows so that those with the same number share all their parameters, as those of one lot do."""
    mechanism, c = run.mechanism, run.data.conditions
    labels = [mechanism.label_for((p.name for p in mechanism.declared), group) for group in c.groups]
    return np.array(list(map(labels.index, labels)))[c.group_numbers]


def split(run: FitResult, folds: int, seed: int) -> tuple[list[Integers], str]:
    """Return the rows of each fold, and what is held out whole: a "group", an "experiment" or a "row"."""
    blocks, kind = _blocks(run)
    if len(blocks) < 2:
        raise InputError(f"{option('cross_validate')} needs at least two rows.")
    if folds > len(blocks):
        folds = len(blocks)
        notify(f"There are only {counted(folds, kind)}, so {folds} folds are used.")
    order = np.random.default_rng([seed, _RANDOM_STREAM]).permutation(len(blocks))
    if run.mechanism.groups:  # deal each group's rows round the folds
        groups = _sharing(run)[[blocks[i][0] for i in order]]
        order = order[np.argsort(groups, kind="stable")]
    return [np.sort(np.concatenate([blocks[i] for i in order[fold::folds]])) for fold in range(folds)], kind


def add_cross_validation(
    run: FitResult, folds: int, seed: int, runner: Runner, journal: Path | None
) -> FitResult:
    """Give each fold a fresh default fit. Starting from the run's values would leak the held-out rows."""
    problem = run.problem
    held_out, kind = split(run, folds, seed)
    by_group = kind == "group"
    tasks = {f"{i + 1} of {len(held_out)}": (problem, rows, seed + i) for i, rows in enumerate(held_out)}
    found = run_tasks(_predict_held_out, tasks, title="Cross-validation", runner=runner, journal=journal)
    unseen = np.empty(run.predicted.shape)
    for rows, predicted in zip(held_out, found.values(), strict=True):
        unseen[rows] = np.array(predicted, dtype=float)

    def scored(rows: Integers) -> HeldOut:
        part = problem.take(rows)
        others = {name: part.eqs(run.predicted_by(name)[rows]) for name in run.references}
        return HeldOut(n=part.n, eqs=part.eqs(unseen[rows]), references=others)

    def described(rows: Integers) -> Fold:
        unidentifiable = find_unidentifiable(_without(problem, rows))
        groups = dict.fromkeys(run.data.groups[row] for row in rows) if by_group and run.data.groups else ()
        unknown = [
            name
            for name in (*unidentifiable.no_effect, *unidentifiable.one_temperature)
            if not run.parameters[name].arbitrary
        ]
        return Fold(**scored(rows), rows=rows.tolist(), groups=list(groups), undetermined=unknown)

    whole = scored(np.arange(len(run.data)))
    summary = CrossValidation(
        **whole,
        seed=seed,
        by_group=by_group,
        by_experiment=kind == "experiment",
        folds=[described(rows) for rows in held_out],
    )
    return replace(run, analysis={**run.analysis, "cross_validation": summary})


def _without(problem: Problem, rows: Integers) -> Problem:
    return problem.take(np.delete(np.arange(len(problem.conditions)), rows))


def _predict_held_out(problem: Problem, rows: Integers, seed: int) -> Floats:
    return Objective(problem).predict(estimate(_without(problem, rows), SearchPlan(), seed).values)[rows]

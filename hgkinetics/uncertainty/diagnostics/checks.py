"""Every check of a fit's residuals, in an order in which one fault is not taken for another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.model.experiments import find_experiments, group_rows
from hgkinetics.noise.likelihood import Linearised
from hgkinetics.noise.models import STATED
from hgkinetics.uncertainty.diagnostics import lack_of_fit
from hgkinetics.uncertainty.diagnostics.residuals import Check, Residuals, members_of, project_out
from hgkinetics.uncertainty.diagnostics.run_effects import have_common_bias, run_effects, within_experiments
from hgkinetics.uncertainty.diagnostics.unequal_scatter import (
    BY_SD,
    glejser_tests,
    local_scatter,
    scatter_regressors,
)

_NO_ERROR, _NO_LEVERAGE = 1e-9, 1e-12  # what rounding leaves of 0; the first is a share of the largest error
_LOCAL_DOF_DIVISOR = 3  # a scatter that was fitted locally is known less well than a pooled one
_LEAST_PAIRS = 8  # of neighbours, to test the scatter of their differences


@dataclass(frozen=True, eq=False)
class Diagnosis:
    checks: tuple[Check, ...]
    standardised: Floats  # each error over its own standard error, up to one factor; NaN where there is none
    dof: float  # with which that factor is known
    pooled: bool = True  # whether it is the plain root mean square of them all

    def failed(self, kind: str) -> list[Check]:
        return [check for check in self.checks if check.kind == kind and check.failed]


def fixed_by_design(linear: Linearised, directions: Floats) -> Flags:
    """Flag the readings that match the model exactly whatever its parameters, as a typed starting amount does."""
    sizes, leverage = np.abs(linear.errors), np.sum(directions**2, axis=1)
    return (sizes <= _NO_ERROR * sizes.max()) & (leverage < _NO_LEVERAGE)


def diagnose(
    problem: Problem, predicted: Floats, linear: Linearised, directions: Floats, labels: Integers | None
) -> Diagnosis:
    """Make every check. `directions` span the weighted Jacobian's columns; `labels` give each row's experiment."""
    likelihood = problem.likelihood
    exact = likelihood.exact & ~fixed_by_design(linear, directions)
    exact &= ~_implied_by_sums(problem)[problem.present]
    rows, quantities = (index[exact] for index in np.nonzero(problem.present))
    fitted, weights, scores = predicted[problem.present][exact], linear.weights[exact], linear.scores[exact]
    absolute = likelihood.noise.name == STATED  # the intervals then rest on the sizes of the deviations
    if absolute:  # the score of a Laplace error is only its sign, which says nothing of its size
        scores = linear.errors[exact]
    experiments = [] if labels is None else members_of(labels[rows])
    # An experiment's signal may have a baseline of its own for each quantity, and a gain.
    baselines = np.eye(quantities.max() + 1)[quantities]
    shapes = np.column_stack([baselines, fitted / (np.abs(fitted).max() or 1)])

    def with_effects(scatter: Floats) -> tuple[Residuals, Residuals, Floats, Check | None]:
        fit = project_out(scores / scatter, directions[exact] / scatter[:, None])
        signals = (weights / scatter)[:, None] * shapes
        within = within_experiments(fit, experiments, signals) if len(experiments) > 1 else fit
        return fit, within, signals, run_effects(fit, within, experiments)

    scatter = np.ones(len(scores))
    fit, within, signals, effects = with_effects(scatter)
    plain, plain_within = fit, within
    columns = scatter_regressors(quantities, fitted, None if likelihood.sd is None else likelihood.sd[exact])
    noise = within if effects and effects.failed else fit
    checks = glejser_tests(noise, columns)
    unequal = [check.test for check in checks if check.failed]
    if unequal:
        scatter = local_scatter(noise, columns)
        fit, within, signals, effects = with_effects(scatter)
    differ = bool(effects and effects.failed)

    c, mechanism = problem.conditions, problem.space.mechanism
    orders = list(lack_of_fit.neighbours_along_conditions(c.take(rows), fitted, quantities))
    if labels is not None:
        course = group_rows([labels[rows], quantities], len(rows)).of_row
        orders = [
            lack_of_fit.neighbours_along([fitted, c.finite_time[rows]], course),
            *([] if differ else orders),
        ]
    # Unless they differ, repeated experiments are replicates too.
    apart = c if mechanism.groups else replace(c, group_numbers=0 * c.group_numbers)
    keys = [find_experiments(mechanism, apart).of_row, c.time]
    if differ and labels is not None:
        keys.append(labels)
    replicates = group_rows([*(key[rows] for key in keys), quantities], len(rows)).of_row
    given = likelihood.has_known_sd and (absolute or BY_SD not in unequal)

    def misfits(left: Residuals, unscaled: Residuals, scale: Floats) -> list[Check]:
        pure = lack_of_fit.pure_error(left, scores / scale, weights / scale, replicates)
        stated = None
        if given:
            stated = lack_of_fit.chi_square(
                unscaled, 1.0 if absolute else weights[0] / likelihood.rough_weights[exact][0]
            )
        if (
            stated and pure and not (pure.failed or absolute)
        ):  # replicates show that the deviations are understated
            stated = replace(stated, failed=False)
        return [check for check in (pure, stated, lack_of_fit.durbin_watson(left, orders)) if check]

    found = misfits(fit, plain, scatter)
    if differ:
        # What differences between experiments explain is no lack of fit, unless all of them err alike.
        left = misfits(within, plain_within, scatter)
        if not _any_failed(left) and have_common_bias(fit, experiments, signals):
            left = misfits(within_experiments(fit, experiments, signals[:, :0]), plain_within, scatter)
        found = found if _any_failed(left) and _any_failed(found) else left
    if _any_failed(found):  # a misfit is largest somewhere, which is no sign of unequal scatter
        unscaled = misfits(plain, plain, np.ones(len(scores)))
        if _any_failed(unscaled):
            found = unscaled
        if unequal and not _unequal_in_differences(unequal, plain, orders[0], columns):
            checks = []

    noise = within if differ else fit
    residuals = noise.standardised
    if not likelihood.gaussian:  # the scores are reduced where a reading lies far out, which would hide it
        residuals = residuals + (linear.errors[exact] - scores) / scatter
    standardised = np.full(problem.n, np.nan)
    standardised[exact] = -residuals / (np.sqrt(noise.squares / max(noise.dof, 1)) or 1.0)
    dof = noise.dof / (_LOCAL_DOF_DIVISOR if unequal else 1)
    pooled = not unequal and likelihood.gaussian
    return Diagnosis((*found, *checks, *filter(None, [effects])), standardised, dof, pooled)


def _implied_by_sums(problem: Problem) -> Flags:
    """Flag one reading in each row that is closed to a constant sum, since its error only mirrors the others'."""
    implied = np.zeros(problem.readings.shape, dtype=bool)
    if problem.closed is not None:
        sizes = np.where(problem.closed, np.abs(problem.readings), 0).sum(axis=0)
        rows = np.flatnonzero(problem.closed.any(axis=1))
        implied[rows, np.argmax(problem.closed[rows] * sizes, axis=1)] = True
    return implied


def _any_failed(checks: Sequence[Check]) -> bool:
    return any(check.failed for check in checks)


def _unequal_in_differences(
    unequal: list[str], fit: Residuals, neighbours: lack_of_fit.Neighbours, columns: dict[str, Floats]
) -> bool:
    """Return whether the scatter is unequal in the differences of neighbours too, where a smooth misfit cancels."""
    first, second = (index[::2] for index in neighbours)
    if len(first) < _LEAST_PAIRS:
        return False
    steps = project_out(fit.values[first] - fit.values[second], np.empty((len(first), 0)))
    again = glejser_tests(steps, {name: part[first] for name, part in columns.items()})
    return any(check.failed and check.test in unequal for check in again)

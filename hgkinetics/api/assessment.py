"""From the optimum that a search found to a `FitResult`: how good it is, and what it determines."""

import math
import platform
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from hgkinetics.api.predict import unconfirmed
from hgkinetics.api.preparation import Prepared
from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import FitError, counted, listing
from hgkinetics.fitting.objective import RESOLUTION, TOLERANCES, Objective
from hgkinetics.fitting.problems.problem import Problem, mean_square
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.fitting.problems.variable_projection import SpectralProblem
from hgkinetics.fitting.search_and_polish import Estimation
from hgkinetics.measurements import Dataset
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty.diagnostics import goodness_of_fit
from hgkinetics.uncertainty.diagnostics.cautions import (
    NOT_CONVERGED,
    NOT_THE_BEST,
    agreement,
    cautions_from,
    convergence_caution,
    search_caution,
)
from hgkinetics.uncertainty.diagnostics.checks import Diagnosis, diagnose, fixed_by_design
from hgkinetics.uncertainty.diagnostics.experiment_labels import experiment_labels
from hgkinetics.uncertainty.diagnostics.gas_expansion import expansion_caution
from hgkinetics.uncertainty.diagnostics.run_effects import RUN_EFFECTS
from hgkinetics.uncertainty.diagnostics.spectra import diagnose_spectra
from hgkinetics.uncertainty.diagnostics.unequal_scatter import UNEQUAL_SCATTER
from hgkinetics.uncertainty.identifiability.statuses import judge, with_limits, with_note
from hgkinetics.uncertainty.intervals.covariance import (
    JACKKNIFE,
    Covariance,
    Linearisation,
    linearise,
)
from hgkinetics.uncertainty.intervals.derived_quantities import estimate_derived
from hgkinetics.uncertainty.intervals.one_sided_limits import Limits, find_limits, needing_limits
from hgkinetics.uncertainty.intervals.robust_covariance import jackknife, sandwich, single_experiment_share
from hgkinetics.uncertainty.intervals.spectra import inseparable_spectra
from hgkinetics.uncertainty.reference_fits import reference_fits
from hgkinetics.version import __version__

_NOISE_OVER_RESOLUTION = 10  # a smaller scatter may be the solver's own error, and so is not tested
# If one experiment gives more than this share of a parameter's variance, a jackknife cannot do without it.
_ONE_EXPERIMENTS_SHARE = 0.25


def assess(
    prepared: Prepared, found: Estimation, request: dict[str, Any], as_rival: bool = False
) -> FitResult:
    problem, dataset, unidentifiable, notices, *_ = prepared
    space, objective, history = problem.space, Objective(problem).at_fit(found.values), found.history
    problem = objective.problem
    point = space.point(found.values)
    observed, doubted = objective.solver.confirmed(space.values(point), found.predicted)
    predicted = problem.predictions(observed) if isinstance(problem, SpectralProblem) else observed
    if not as_rival:  # a rival that predicts nothing there merely ranks last
        _require_positive(problem, dataset, predicted)
    residuals, linear = objective.misfit(predicted), linearise(objective, point, predicted)
    converged = linear.solvable and (
        found.converged if found.converged is not None else goodness_of_fit.at_minimum(space, point, linear)
    )
    covariance = linear.covariance if converged else replace(linear.covariance, variance=math.nan)
    scatter = covariance.variance
    if isinstance(problem, StatedProblem) and not math.isnan(scatter):
        scatter = float(mean_square(residuals)) if covariance.dof else 0.0
    noisy = scatter > (_NOISE_OVER_RESOLUTION * RESOLUTION * objective.reading_size) ** 2

    labels = experiment_labels(problem, dataset.files)
    experiments = 0 if labels is None else int(labels.max()) + 1
    by_reading = None if labels is None else labels[np.nonzero(problem.present)[0]]
    diagnosis = Diagnosis((), np.zeros(problem.n), 0)
    if noisy and isinstance(problem, SpectralProblem):
        diagnosis = diagnose_spectra(problem, objective, point, observed, labels)
    elif noisy:
        diagnosis = diagnose(problem, predicted, linear.readings, linear.directions, labels)
    if noisy:
        covariance = _allowing_for(problem, diagnosis, linear, by_reading)
    cautions = {} if converged else convergence_caution(found.polish is not None, linear.solvable)
    cautions |= search_caution(found.polish)
    cautions |= cautions_from(
        diagnosis.checks, covariance.method, experiments, problem.noise.name, bool(dataset.spectra)
    )
    cautions |= expansion_caution(space.mechanism, dataset, space.values(point))
    later = unconfirmed(dataset, doubted) + _notices(found, linear, noisy, cautions)
    if (
        noisy
        and not dataset.spectra
        and (count := int(fixed_by_design(linear.readings, linear.directions).sum()))
    ):
        later.append(
            f"{counted(count, 'reading')} cannot differ from the model, as a starting amount typed at time 0 cannot. "
            "Such rows make the scatter look smaller than it is, so leave them out unless they were measured."
        )
    if isinstance(problem, SpectralProblem):
        later += inseparable_spectra(problem, observed)
    if not as_rival:
        notify(*later)
        if named := [kind for kind in cautions if kind not in (NOT_CONVERGED, NOT_THE_BEST)]:
            notify(f"This fit has cautions: {listing(named)}.")

    estimates = judge(objective, point, linear.gradient, covariance, unidentifiable, converged, found.optima)
    limits = Limits()
    if not math.isnan(covariance.variance) and not found.interrupted:
        limits = find_limits(
            objective, point, covariance, needing_limits(problem, estimates, covariance, unidentifiable)
        )
    edges = [end for ends in limits.edges.values() for end in ends]
    estimates = with_limits(space, estimates, limits.intervals, edges)
    if covariance.method == JACKKNIFE and by_reading is not None:
        lone = single_experiment_share(linear.directions, linear.moves, by_reading) > _ONE_EXPERIMENTS_SHARE
        for p in (p for p, alone in zip(space.free, lone, strict=True) if alone and p.group is None):
            note = "it rests on one experiment, so its interval cannot allow for differences between them"
            estimates[p.name] = with_note(estimates[p.name], note if estimates[p.name].interval else "")

    references, predictions = reference_fits(objective, point, covariance, found.optima)
    eqs, n = problem.eqs(predicted), len(residuals)
    constants = {c.name for c in space.mechanism.constants if c.E is not None}
    return FitResult(
        mechanism=space.mechanism,
        data=dataset,
        parameters={name: estimate for name, estimate in estimates.items() if name not in constants},
        rate_constants={name: estimate for name, estimate in estimates.items() if name in constants},
        derived=estimate_derived(problem, point, covariance, estimates, edges),
        amounts=observed if dataset.spectra else None,
        reference_temperature=space.temperature,
        references=references,
        predicted=predicted,
        n=n,
        sse=eqs * n,
        eqs=eqs,
        rmse=math.sqrt(eqs),
        r_squared=goodness_of_fit.r_squared(problem, eqs * n),
        aicc=goodness_of_fit.aicc(problem, residuals),
        bic=goodness_of_fit.bic(problem, residuals),
        chi_square=None if problem.sd is None else goodness_of_fit.chi_square(problem, predicted),
        covariance=covariance,
        outliers=goodness_of_fit.outliers(problem, diagnosis),
        cautions=cautions,
        checks=diagnosis.checks,
        search=found.search,
        polish=found.polish,
        history=tuple((evaluations, score) for evaluations, _, score in history.trace),
        solves=history.solves,
        failed_solves=history.failed_solves,
        interrupted=found.interrupted,
        notices=(*notices, *later),
        request=request,
        versions=_versions(),
        tolerances=TOLERANCES,
        problem=problem,
        edges={name: [end.tolist() for end in ends] for name, ends in limits.edges.items()},
        _reference_predictions=predictions,
    )


def _allowing_for(
    problem: Problem, diagnosis: Diagnosis, linear: Linearisation, labels: Integers | None
) -> Covariance:
    parts = linear.covariance, linear.directions, linear.moves, linear.readings.scores
    if diagnosis.failed(RUN_EFFECTS) and labels is not None:
        return jackknife(*parts, labels)
    # Readings that add up to a constant are linked in a known way only if their errors are of one size.
    unevenly_linked = problem.closed is not None and not (problem.noise.one_size and problem.sd is None)
    if not (diagnosis.failed(UNEQUAL_SCATTER) or unevenly_linked):
        return linear.covariance
    return sandwich(*parts, np.nonzero(problem.present)[0] if problem.errors_are_linked else None)


def _require_positive(problem: Problem, dataset: Dataset, predicted: Floats) -> None:
    # A reading that lies below a limit may be predicted as nothing at all.
    vanished = (
        problem.unusable(predicted, np.zeros_like(problem.censored))
        & problem.present
        & (problem.censored >= 0)
    )
    if (rows := vanished.any(axis=1)).any():
        raise FitError(
            f"{dataset.place(int(rows.argmax()))}: the model predicts nothing here, so its error cannot be taken by "
            f"ratio. Leave that reading out, or use {option('errors', 'combined')}."
        )


def _notices(found: Estimation, linear: Linearisation, noisy: bool, cautions: dict[str, str]) -> list[str]:
    notices, polish, history = [], found.polish, found.history
    if NOT_CONVERGED in cautions:
        notices.append(cautions[NOT_CONVERGED])
    elif not noisy and linear.covariance.dof and not linear.covariance.interval_dof:
        notices.append(
            "The model fits these data to within rounding, so they appear to be noise-free. The intervals "
            "show numerical precision only; real scatter would widen them."
        )
    notices += search_caution(polish).values()
    if polish and polish.symptom and not polish.doubt and RUN_EFFECTS not in cautions:
        notices.append(
            f"The mechanism may not describe these data: {polish.symptom}, although {agreement(polish)}."
        )
    if history.failed_solves:
        notices.append(
            f"{history.failed_solves:,} of {counted(history.solves, 'integration')} failed. Their parameter sets were "
            "scored as infinitely bad; none is the result."
        )
    return notices


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "llvmlite")}
    return {"hgkinetics": __version__, "python": platform.python_version(), **libraries}

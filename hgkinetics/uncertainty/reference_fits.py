"""How a published set of values does on the same data, by the extra-sum-of-squares F test against the fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from hgkinetics.arrays import Floats
from hgkinetics.fitting.last_descent import last_descent
from hgkinetics.fitting.levenberg_marquardt import descend_together
from hgkinetics.fitting.objective import REPORTING, Objective
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.solver import Simulator
from hgkinetics.uncertainty.diagnostics.residuals import orthonormal_basis
from hgkinetics.uncertainty.intervals.covariance import JACKKNIFE, NULL_SPACE_SHARE, Covariance

_OPTIMA_TRIED = 6  # of the fit's best local optima, as further starts for what a set leaves out
_SAME_EQS = 1e-3  # a smaller relative difference under the alternative units is not worth reporting


@dataclass(frozen=True)
class ReferenceFit:
    label: str
    values: Mapping[str, float]  # every parameter; those that the set lacks are refitted to suit it
    eqs: float | None  # None if a solve failed
    p_value: float | None  # of the F test that the set is as good as the fit
    alternative_eqs: float | None = None  # under the mechanism's alternative units, where they matter
    refitted: bool = False  # the earliest runs took what a set lacks from the fit
    log_likelihood: float | None = None  # if the noise is stated, since the EQS then says little


def reference_fits(
    objective: Objective, point: Floats, covariance: Covariance, optima: Sequence[Floats]
) -> tuple[dict[str, ReferenceFit], dict[str, Floats]]:
    """Return each reference's fit and its predictions. `optima` are the values at the polish's local optima."""
    space, problem, mechanism = objective.space, objective.problem, objective.space.mechanism
    if not mechanism.references:
        return {}, {}
    stated = {p.name: p.low for p in mechanism.parameters if p.fixed and p.kind != "initial"}
    fits, predictions = {}, {}
    sets = [stated | mechanism.by_member(reference.values) for reference in mechanism.references.values()]
    starts = [space.values(point), *optima[:_OPTIMA_TRIED]]
    vectors = np.array([_refit_remaining(objective.holding(given), starts) for given in sets])
    solved, components = objective.components_at(np.vstack([vectors, space.values(point)]), REPORTING)
    scores, solved = problem.score(components), solved[:-1]
    otherwise = solved
    if alternative := mechanism.in_alternative_units():
        otherwise = problem.reading_out(Simulator(alternative, problem.conditions)).predict(
            vectors, REPORTING
        )
    for (name, reference), given, vector, predicted, other, score, own in zip(
        mechanism.references.items(),
        sets,
        vectors,
        solved,
        otherwise,
        scores[:-1],
        components[:-1],
        strict=True,
    ):
        complete = dict(zip(mechanism.names, vector.tolist(), strict=True))
        predictions[name] = predicted
        eqs, p_value = problem.eqs(predicted), None
        # The test holds only for a set that the fit could have found.
        reachable = all(p.low <= complete[p.name] <= p.high for p in space.parameters)
        if reachable and math.isfinite(score) and not math.isnan(covariance.variance):
            excess = max(problem.terms * float(score - scores[-1]), 0)
            tested = np.isin(space.names, list(given))
            p_value = _p_value(excess, tested, space.point(vector) - point, covariance)
        other_eqs = problem.eqs(other)
        differs = math.isfinite(other_eqs) and not math.isclose(other_eqs, eqs, rel_tol=_SAME_EQS)
        fits[name] = ReferenceFit(
            reference.label,
            complete,
            eqs if math.isfinite(eqs) else None,
            p_value,
            other_eqs if differs else None,
            refitted=True,
            log_likelihood=_log_likelihood(problem, own),
        )
    return fits, predictions


def _log_likelihood(problem: Problem, components: Floats) -> float | None:
    found = float(problem.log_likelihoods(components)) if isinstance(problem, StatedProblem) else math.nan
    return found if math.isfinite(found) else None


def _refit_remaining(rest: Objective, starts: Sequence[Floats]) -> Floats:
    points = np.array([rest.space.point(values) for values in starts])
    if not rest.space.free:
        return rest.space.values(points[0])
    best = min(descend_together(rest, points), key=lambda end: end.score)
    return rest.space.values(last_descent(rest, best.point).point)


def _p_value(excess: float, tested: np.ndarray, move: Floats, covariance: Covariance) -> float | None:
    """Test F = excess / (q s²) in the q tested directions for which the other parameters cannot make up."""
    axes = np.eye(len(tested))[:, tested]
    loose = orthonormal_basis(axes.T @ covariance.null_space, NULL_SPACE_SHARE)
    axes = axes @ orthonormal_basis(np.eye(axes.shape[1]) - loose @ loose.T, 0.5)  # a projector: 0 or 1
    count = axes.shape[1]
    if not count:
        return None
    F, dof = excess / count / covariance.score_variance, covariance.t_dof
    if covariance.robust_matrix is not None and F:
        # The rise in the sum of squares is scaled as Wald's statistic is, along the way to the set.
        step = axes.T @ (move / covariance.scale)
        plain, robust = (
            step @ np.linalg.pinv(axes.T @ matrix @ axes, rcond=1e-12) @ step
            for matrix in (covariance.variance * covariance.inverse, covariance.robust_matrix)
        )
        F *= robust / plain if plain else 1
    if covariance.method == JACKKNIFE:  # Hotelling's correction, for a covariance from few experiments
        F, dof = F * (dof - count + 1) / dof, dof - count + 1
    return float(fdtrc(count, dof, F)) if dof > 0 else None

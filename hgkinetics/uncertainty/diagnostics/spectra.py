"""The checks of a fit to spectra: the usual ones on its components, and two on what those leave out."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc, ndtr

from hgkinetics.arrays import Floats, Integers
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.problems.variable_projection import SpectralProblem, leading_directions
from hgkinetics.model.experiments import find_experiments
from hgkinetics.uncertainty.diagnostics.checks import Diagnosis, diagnose
from hgkinetics.uncertainty.diagnostics.lack_of_fit import LACK_OF_FIT, neighbours_along
from hgkinetics.uncertainty.diagnostics.residuals import LEAST_DOF, Check, orthonormal_basis
from hgkinetics.uncertainty.diagnostics.unequal_scatter import UNEQUAL_SCATTER
from hgkinetics.uncertainty.intervals.covariance import linearise

FURTHER_COMPONENT, ACROSS_WAVELENGTHS = (
    "A further component in time",
    "Along the spectra, against across them",
)
_ALPHA = 0.01


def diagnose_spectra(
    problem: SpectralProblem, objective: Objective, point: Floats, amounts: Floats, labels: Integers | None
) -> Diagnosis:
    """Make every check. No single reading is judged, so there are no outliers."""
    spectra = problem.spectra(amounts)
    residuals, reduced = amounts @ spectra - problem.readings, problem.reduced(spectra)
    predicted = reduced.predictions(amounts)
    linear = linearise(Objective(reduced, simulator=objective.solver), point, predicted)
    # Each component's fit has also used up the directions of the amounts.
    used = np.kron(orthonormal_basis(amounts[:, problem.unknown]), np.eye(predicted.shape[1]))
    usual = diagnose(
        reduced, predicted, linear.readings, orthonormal_basis(np.hstack([linear.directions, used])), labels
    )
    along = float(np.sum((predicted - reduced.readings) ** 2))
    across, free_rows = float(np.sum(residuals**2)) - along, len(amounts) - int(problem.unknown.sum())
    more = (
        _further_component(problem, residuals),
        _unequal(along, linear.covariance.dof, across, free_rows * (residuals.shape[1] - predicted.shape[1])),
    )
    return replace(usual, checks=(*usual.checks, *filter(None, more)), standardised=np.zeros(0), dof=0)


def _further_component(problem: SpectralProblem, residuals: Floats) -> Check | None:
    """Test whether the residuals' strongest pattern is smooth in time, as a species that was left out would make it."""
    c = problem.conditions
    first, second = neighbours_along([c.finite_time], find_experiments(problem.space.mechanism, c).of_row)
    if len(first) < LEAST_DOF:
        return None
    course = residuals @ leading_directions(residuals, 1)[:, 0]
    correlation = float(course[first] @ course[second] / (course @ course))
    p = float(ndtr(-correlation * len(course) / np.sqrt(len(first))))
    return Check(
        LACK_OF_FIT, FURTHER_COMPONENT, f"correlation of neighbours = {correlation:.2f}", p, p < _ALPHA
    )


def _unequal(along: float, along_dof: int, across: float, across_dof: int) -> Check | None:
    """Only the scatter along the spectra moves the estimates. A flickering lamp makes it exceed that across them."""
    if min(along_dof, across_dof) < LEAST_DOF or across <= 0:
        return None
    F = along / along_dof / (across / across_dof)
    above = float(fdtrc(along_dof, across_dof, F))
    p = 2 * min(above, 1 - above)
    return Check(UNEQUAL_SCATTER, ACROSS_WAVELENGTHS, f"F = {F:.3g}", p, p < _ALPHA)

"""The fitted spectra, with standard errors that allow for the noise and for the kinetic parameters."""

from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.errors import listing
from hgkinetics.fitting.jacobian import sensitivities_at
from hgkinetics.fitting.objective import REFINING, RESOLUTION
from hgkinetics.fitting.problems.variable_projection import DEPENDENT, SpectralProblem, scaled_columns
from hgkinetics.solver import Simulator
from hgkinetics.uncertainty.intervals.covariance import NULL_SPACE_SHARE, Covariance

_SOLVER_NOISE = (
    100 * RESOLUTION
)  # of the largest value in the spectra: a smaller slope may be the solver's error


@dataclass(frozen=True, eq=False)
class FittedSpectra:
    """Each array is (species, wavelengths). An end is NaN where the data do not determine the spectrum."""

    values: Floats
    low: Floats
    high: Floats


def _undetermined(problem: SpectralProblem, amounts: Floats) -> Flags:
    """Flag the species whose amounts are a fixed combination of the others', so that their spectra mix freely."""
    found = np.zeros(len(problem.unknown), dtype=bool)
    if problem.unknown.any():
        scaled = scaled_columns(amounts[:, problem.unknown])[0]
        found[problem.unknown] = 1 - np.diag(np.linalg.pinv(scaled, DEPENDENT) @ scaled) > NULL_SPACE_SHARE**2
    return found


def inseparable_spectra(problem: SpectralProblem, amounts: Floats) -> list[str]:
    names = np.array(problem.space.mechanism.quantities)[_undetermined(problem, amounts)].tolist()
    if len(names) < 2:
        return [f"There is no {name} at any time, so its spectrum is not determined." for name in names]
    return [
        f"The spectra of {listing(names)} cannot be told apart, since their amounts keep a fixed relation. The rate "
        "constants do not suffer. To separate them, add an experiment with other starting amounts, or a known spectrum."
    ]


def fitted_spectra(
    problem: SpectralProblem, point: Floats, amounts: Floats, covariance: Covariance
) -> FittedSpectra:
    """The two errors add in squares, since the parameters rest on just those residuals that the spectra leave."""
    space, unknown, values = problem.space, problem.unknown, problem.spectra(amounts)
    scaled, sizes = (
        scaled_columns(amounts[:, unknown]) if unknown.any() else (amounts[:, :0], np.ones((1, 0)))
    )
    inverse = np.linalg.pinv(scaled, DEPENDENT) / sizes.T
    variances = np.zeros(values.shape)
    if covariance.robust_matrix is None:
        variances[unknown] = covariance.variance * np.sum(inverse**2, axis=1, keepdims=True)
    else:  # each wavelength has its own scatter
        squares = np.sum((problem.readings - amounts @ values) ** 2, axis=0) / max(
            len(amounts) - unknown.sum(), 1
        )
        variances[unknown] = np.outer(np.sum(inverse**2, axis=1), squares)
    # If the amounts change by dC, the spectra change by −C⁺ dC S.
    slopes = sensitivities_at(Simulator(space.mechanism, problem.conditions), space, point, REFINING)
    gradients = np.zeros((*values.shape, len(point)))
    gradients[unknown] = -np.einsum("ir,rsp,sw->iwp", inverse, slopes, values, optimize=True)
    blind = gradients * covariance.scale @ covariance.null_space
    negligible = np.linalg.norm(blind, axis=-1, keepdims=True) < _SOLVER_NOISE * np.abs(values).max()
    kinetic = covariance.half_width(gradients - blind * negligible / covariance.scale)
    half_width = np.sqrt(covariance.t**2 * variances + kinetic**2)
    half_width[_undetermined(problem, amounts)] = np.nan
    spectra = space.mechanism.spectra
    floor = np.where(unknown[:, None] & bool(spectra and spectra.non_negative), 0, -np.inf)
    return FittedSpectra(values, np.maximum(values - half_width, floor), values + half_width)

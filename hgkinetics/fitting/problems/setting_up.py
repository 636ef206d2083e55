"""A parameter space and a dataset become the kind of problem that suits them."""

import numpy as np

from hgkinetics.errors import InputError
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.problems.stated_noise import stated_problem
from hgkinetics.fitting.problems.variable_projection import SpectralProblem
from hgkinetics.measurements import Dataset
from hgkinetics.noise.models import NOISE_MODELS, STATED
from hgkinetics.options import option


def problem_of(space: ParameterSpace, data: Dataset, errors: str = "constant") -> Problem:
    """Set up the problem of fitting these data, which may be a table of readings or a matrix of spectra."""
    noise = NOISE_MODELS[errors]
    censored = np.zeros(data.readings.shape, dtype=np.int64) if data.censored is None else data.censored
    sd = data.sd if noise.uses_given_sd else None
    if data.spectra is None:
        plain = Problem(space, data.conditions, data.readings, sd, censored, noise, data.closed)
        return stated_problem(plain) if errors == STATED else plain
    if not noise.is_least_squares:
        raise InputError(
            f"Spectra cannot be fitted with {noise.name} errors, since variable projection needs least squares. "
            f"Use {option('errors', 'constant')}, or fit a few wavelengths as observables."
        )
    blank = np.full(len(data.spectra.wavelengths), np.nan)
    known = np.array([data.spectra.known.get(species, blank) for species in space.mechanism.quantities])
    return SpectralProblem(space, data.conditions, data.readings, None, censored, noise, known=known)

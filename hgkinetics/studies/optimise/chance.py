"""The chance that several limits all hold, where their margins follow a multivariate t distribution.

A point of that distribution is a direction times a radius. Along each direction the limits hold on one interval of the
radius, whose probability is known exactly (I. Deák, Numer. Math. 35 (1980) 369–380). The mean over fixed
directions is smooth in the margins, as a local refinement needs, and SciPy's own estimate is not.
"""

from functools import cache

import numpy as np
from scipy.special import fdtr, ndtri

from hgkinetics.arrays import Floats

_DIRECTIONS = 2048  # and their opposites; the error is then about 1e-4
_CERTAIN = 1e6  # standard errors
_JITTER = 1e-9  # lets limits be perfectly correlated, as the two ends of a range are


@cache
def _directions(count: int) -> Floats:
    if count == 1:
        return np.array([[1.0], [-1.0]])
    from scipy.stats import qmc  # slow to import, and one limit does without

    normal = ndtri(qmc.Sobol(count, seed=0).random(_DIRECTIONS))
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    return np.vstack([normal, -normal])


def chance_of_all(margins: Floats, errors: Floats, correlation: Floats, dof: int) -> Floats:
    """`margins` and their standard `errors` are (points, limits). The chance is NaN where an error is unknown."""
    count = margins.shape[1]
    with np.errstate(all="ignore"):
        scores = np.where(errors > 0, margins / errors, np.where(margins >= 0, _CERTAIN, -_CERTAIN))
        roots = np.linalg.cholesky(correlation + _JITTER * np.eye(count))
        slopes = roots @ _directions(count).T  # (points, limits, directions)
        radii = -scores[..., None] / slopes
    first = np.where(slopes > 0, radii, 0).max(axis=1).clip(0)
    last = np.where(slopes < 0, radii, np.inf).min(axis=1).clip(first)
    inner, outer = (fdtr(count, dof, radius.clip(max=_CERTAIN) ** 2 / count) for radius in (first, last))
    return np.where(np.isnan(margins + errors).any(axis=1), np.nan, np.mean(outer - inner, axis=1))

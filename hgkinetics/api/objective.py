"""What a fit minimises, for use with any other optimiser or sampler."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from hgkinetics.api.parameter_sets import SetSource, load_set
from hgkinetics.api.preparation import Data, Reading, prepare
from hgkinetics.arguments import checking_types
from hgkinetics.arrays import Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import InputError, counted, listing
from hgkinetics.files import DEFAULT_MECHANISM
from hgkinetics.fitting.objective import REFINING
from hgkinetics.fitting.objective import Objective as BatchObjective
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.formats import MechanismSource
from hgkinetics.progress import notify
from hgkinetics.solver import REPORTING

Values = SetSource | Sequence[float] | Floats
_READINGS_PER_BATCH = 200_000  # bounds the memory of one call


class Objective:
    """The misfit of a mechanism to its data, as a function of the free parameters. `objective` makes one.

    A *point* holds a value for each of `names`, in that order and in the parameters' own units. Wherever `values`
    are taken, they may be a point, a dict, a run, a parameter CSV or the name of a reference.
    """

    def __init__(self, problem: Problem):
        self._problem = problem
        free = self._problem.space.free
        self.names = tuple(p.name for p in free)
        self.bounds = [(p.low, p.high) for p in free]
        self.logarithmic = np.array([p.logarithmic for p in free], dtype=bool)
        self._batch = BatchObjective(self._problem)

    def __call__(self, points: Any) -> Any:
        """Score one point, or each row of a batch. The score is the EQS, unless there are weights or priors."""
        array = self._points(points)
        vectors = self._vectors(np.atleast_2d(array))
        size = max(1, _READINGS_PER_BATCH // self._problem.readings.size)
        scores = np.empty(len(vectors))
        with using_threads(None):
            for first in range(0, len(vectors), size):
                components = self._batch.components_at(vectors[first : first + size], REFINING)[1]
                scores[first : first + size] = self._problem.score(components)
        return scores if array.ndim == 2 else float(scores[0])

    def eqs(self, values: Values) -> float:
        """Return the unweighted mean squared error, which is infinite if the model cannot be solved."""
        return self._problem.eqs(self._predicted(values))

    def residuals(self, values: Values) -> Floats:
        """Return each reading less its prediction, row by row and without weights."""
        return self._problem.differences(self._predicted(values))[self._problem.present]

    def log_likelihood(self, values: Values) -> float:
        """Return the log-likelihood under the noise model, at the likeliest size of the noise unless that is stated."""
        if isinstance(self._problem, StatedProblem):
            with using_threads(None):
                components = self._batch.components_at(self._vector(values)[None], REPORTING)[1]
            return float(self._problem.log_likelihoods(components)[0])
        likelihood, predicted = self._problem.likelihood, self._predicted(values)[self._problem.present]
        if not np.isfinite(predicted).all():
            return -np.inf
        return float(likelihood.log_likelihood(predicted, likelihood.best_noise_parameters(predicted)))

    def _points(self, points: Any) -> Floats:
        try:
            array = np.array(points, dtype=float)
        except (TypeError, ValueError):
            array = np.empty(())
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.names):
            wanted = f"{counted(len(self.names), 'number')}, for {listing(self.names)}"
            raise InputError(f"A point is a row of {wanted}. A batch has a row for each point.")
        return array

    def _vectors(self, points: Floats) -> Floats:
        """Add the fixed parameters' values to each point."""
        parameters = self._problem.space.parameters
        vectors = np.tile([float(p.low) for p in parameters], (len(points), 1))
        vectors[:, [not p.fixed for p in parameters]] = points
        return vectors

    def _predicted(self, values: Values) -> Floats:
        with using_threads(None):
            return self._batch.predict(self._vector(values), REPORTING)

    def _vector(self, values: Values) -> Floats:
        if isinstance(values, list | tuple | np.ndarray):
            point = self._points(values)
            if point.ndim != 1:
                raise InputError("Give one point here. To score a batch, call the objective itself.")
            vector = self._vectors(point[None])[0]
        else:
            space, notices = self._problem.space, list[str]()
            fixed = {p.name: p.low for p in space.parameters if p.fixed}
            chosen = load_set(values, space.mechanism).in_units_of(space.mechanism, notices)
            notify(*notices)
            vector = chosen.vector(fixed)
        return vector

    def __reduce__(self) -> tuple[Any, ...]:
        """Send only the problem to another process, where the solver is set up afresh."""
        return Objective, (self._problem,)

    def __repr__(self) -> str:
        return f"Objective of {listing(self.names)}, over {counted(self._problem.n, 'reading')}"


@checking_types
def objective(
    data: Data,
    mechanism: MechanismSource = DEFAULT_MECHANISM,
    *,
    fix: Mapping[str, float | str] | None = None,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    errors: str | None = None,
    **reading: Unpack[Reading],
) -> Objective:
    """Return what `fit` would minimise, to use with an optimiser or a sampler of your own.

    The result has `names`, `bounds` and `logarithmic` for the free parameters, and the methods `eqs(values)`,
    `residuals(values)` and `log_likelihood(values)`. Called with a batch of points, one in each row, it returns
    their scores. The arguments are those of `fit`.
    """
    prepared = prepare(data, mechanism, fix, bounds, reading, errors)
    notify(*prepared.notices)
    return Objective(prepared.problem)

"""The search for the best conditions: a swarm under Deb's feasibility rules, and then SLSQP.

K. Deb, Comput. Methods Appl. Mech. Eng. 186 (2000) 311–338: a point that meets the limits beats any that does not, and
of two that do not, the nearer wins.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

import estimators
from hgkinetics.arrays import Floats
from hgkinetics.errors import FitError, InputError
from hgkinetics.fitting.global_search import Estimator
from hgkinetics.fitting.objective import EXPLORING, REPORTING
from hgkinetics.runs.factors import overfed
from hgkinetics.runs.prediction_bands import edge_predictions, prediction_gradients
from hgkinetics.runs.result import FitResult
from hgkinetics.solver import WHY_SOLVES_FAIL, Simulator
from hgkinetics.studies.optimise.chance import chance_of_all
from hgkinetics.studies.optimise.goals import Goal
from hgkinetics.studies.sweep.scenarios import Plan, Setting
from hgkinetics.studies.sweep.sweep import spans_decades

_SURVEY = 256  # random points, which show how much the aim and each margin vary
_POPULATION, _EVALUATIONS_PER_CONDITION = 40, 600
_STEP = 1e-4  # of a range, for central differences
# Of a margin's spread: the refinement aims so far inside, so that rounding leaves the limit met.
_INSIDE = 1e-6
_MOST_ITERATIONS = 60
_UNSOLVED = 1e6  # the scaled aim where the solver fails
_UNKNOWN = -1.0  # a constraint's value where the data give no chance


def margin_errors(
    run: FitResult, goal: Goal, simulator: Simulator, values: Floats, sizes: Floats
) -> tuple[Floats, Floats]:
    """Return each margin's standard error, as (points, limits), and their correlation at each point.

    As a confidence band is, an error is widened to hold the fits at one-sided limits.
    """
    covariance, margins = run.covariance, values[:, goal.margins]
    gradients = prediction_gradients(run, simulator, sizes)[:, goal.margins]
    half_widths = np.where(gradients.any(axis=2), covariance.half_width(gradients), 0)
    if run.edges:
        others = edge_predictions(run, simulator)[..., goal.margins]
        against = np.where(margins >= 0, margins - others.min(axis=0), others.max(axis=0) - margins)
        half_widths = np.maximum(half_widths, against)
    scaled = np.nan_to_num(gradients * covariance.scale)
    products = scaled @ np.nan_to_num(covariance.matrix) @ np.swapaxes(scaled, 1, 2)
    spread = np.sqrt(np.maximum(np.diagonal(products, axis1=1, axis2=2), 1e-300))
    correlation = np.clip(products / spread[:, None] / spread[..., None], -1, 1)
    return half_widths / covariance.t, np.where(np.eye(len(goal.limits), dtype=bool), 1.0, correlation)


class Landscape:
    """The aim and the constraints over the unit cube of the varied conditions. A constraint is met from 0 up."""

    def __init__(
        self, plan: Plan, goal: Goal, scenario: Setting, confidence: float | None, rng: np.random.Generator
    ):
        self._plan, self._goal, self._scenario, self._confidence = plan, goal, scenario, confidence
        values = self._solved(rng.random((_SURVEY, len(plan.varied))), EXPLORING)[1]
        values = values[np.isfinite(values).all(axis=1)]
        if not len(values):
            raise FitError(f"The solver failed under all these conditions. {WHY_SOLVES_FAIL}")
        self._centre, self.sizes = np.median(values, axis=0), np.abs(values).max(axis=0)
        spread = np.mean(np.abs(values - self._centre), axis=0)
        self._spread = np.where(spread > 0, spread, self.sizes + (self.sizes == 0))

    def setting(self, points: Floats) -> Setting:
        found = {}
        for (name, (low, high)), share in zip(
            self._plan.varied.items(), np.clip(points, 0, 1).T, strict=True
        ):
            values = low * (high / low) ** share if spans_decades(low, high) else low + (high - low) * share
            found[name] = np.where(share == 1, high, values)
        return found

    def _solved(self, points: Floats, rtol: float) -> tuple[Simulator, Floats]:
        conditions = self._plan.conditions(
            self._plan.setting(self._scenario, **self.setting(points)), checked=False
        )
        simulator = Simulator(self._goal.mechanism, conditions)
        values = simulator.predict(self._plan.run.vector[None], rtol)[0]
        values[overfed(self._goal.mechanism, conditions)] = np.nan
        return simulator, values

    def aim_of(self, row: Floats) -> float:
        """Undo the scaling of the aim, but keep the sign that makes less better."""
        return float(row[0] * self._spread[0] + self._goal.sign * self._centre[0])

    def __call__(self, points: Floats, rtol: float) -> Floats:
        """Return the scaled aim and then the constraints, as columns."""
        goal, run = self._goal, self._plan.run
        simulator, values = self._solved(points, rtol)
        aim = goal.sign * (values[:, :1] - self._centre[0]) / self._spread[0]
        margins, spread = values[:, goal.margins], self._spread[goal.margins]
        if self._confidence is None:
            return np.hstack([aim, margins / spread])
        errors, correlation = margin_errors(run, goal, simulator, values, self.sizes)
        dof = run.covariance.t_dof
        # Each limit alone must hold with that chance. This still leads the way where the joint chance is nil.
        constraints = [(margins - stdtrit(dof, self._confidence) * errors) / spread]
        if len(goal.limits) > 1:
            constraints.append(chance_of_all(margins, errors, correlation, dof)[:, None] - self._confidence)
        return np.hstack([aim, np.nan_to_num(np.hstack(constraints), nan=_UNKNOWN)])


def shortfall_of(table: Floats) -> Floats:
    return np.sqrt(np.sum(np.minimum(table[..., 1:], 0) ** 2, axis=-1))


def _rank(table: Floats) -> Floats:
    shortfall = shortfall_of(table)
    scores = np.where(shortfall > 0, 1 + shortfall, 0.5 + np.arctan(table[..., 0]) / np.pi)
    return np.where(np.isnan(table).any(axis=-1), np.inf, scores)


def best_point(landscape: Landscape, count: int, estimator: Estimator, seed: int) -> tuple[Floats, Floats]:
    """Return the best point in `count` dimensions, or else the nearest, with its aim and constraints."""
    try:
        swarm = estimators.minimize(
            lambda points: _rank(landscape(points, EXPLORING)),
            [(0, 1)] * count,
            estimator,
            seed=seed,
            population=_POPULATION,
            maxfev=_EVALUATIONS_PER_CONDITION * (count + 1),
        )
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from error
    points = [swarm.x, *_refined(landscape, swarm.x)]
    tables = landscape(np.array(points), REPORTING)
    best = int(_rank(tables).argmin())
    return points[best], tables[best]


def _refined(landscape: Landscape, start: Floats) -> list[Floats]:
    """First get inside the limits, or as near as can be. Then follow them to the best point."""

    @lru_cache(maxsize=4)
    def linearised(point: tuple[float, ...]) -> tuple[Floats, Floats]:
        ahead, behind = (
            np.clip(np.array(point) + side * _STEP * np.eye(len(point)), 0, 1) for side in (1, -1)
        )
        table = landscape(np.vstack([point, ahead, behind]), REPORTING)
        table[:, 1:] -= _INSIDE
        slopes = (table[1 : 1 + len(point)] - table[1 + len(point) :]) / np.diagonal(ahead - behind)[:, None]
        values = np.where(np.isnan(table[0]), [_UNSOLVED, *[_UNKNOWN] * (table.shape[1] - 1)], table[0])
        # SciPy's SLSQP misreads a gradient that is not contiguous.
        return values, np.ascontiguousarray(np.nan_to_num(slopes.T))

    def shortfall(x: Floats) -> tuple[float, Floats]:
        values, slopes = linearised(tuple(x))
        lacking = np.minimum(values[1:], 0)
        return float(lacking @ lacking), 2 * lacking @ slopes[1:]

    def aim(x: Floats) -> tuple[float, Floats]:
        values, slopes = linearised(tuple(x))
        return float(values[0]), slopes[0]

    box, options = [(0, 1)] * len(start), {"maxiter": _MOST_ITERATIONS, "ftol": 1e-14}
    nearest = minimize(shortfall, start, jac=True, bounds=box, method="SLSQP", options=options).x
    limits = {
        "type": "ineq",
        "fun": lambda x: linearised(tuple(x))[0][1:],
        "jac": lambda x: linearised(tuple(x))[1][1:],
    }
    constraints = [limits] if len(linearised(tuple(nearest))[0]) > 1 else []
    options["ftol"] = _INSIDE / 100
    best = minimize(
        aim, nearest, jac=True, bounds=box, method="SLSQP", constraints=constraints, options=options
    ).x
    ends = np.clip([nearest, best], 0, 1)
    # A point that is all but at the end of a range is meant to be there.
    return [*np.where(np.abs(ends - ends.round()) < _INSIDE / 100, ends.round(), ends)]

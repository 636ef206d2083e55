"""Confidence bands of a run's predictions, by the delta method.

A band is the prediction ± t √(gᵀ C g), where g is its gradient by the parameters and C their covariance. It is
widened to hold the fits at one-sided limits, and cut where the observable cannot go.
"""

from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.cores import using_threads
from hgkinetics.fitting.jacobian import sensitivities_at
from hgkinetics.fitting.objective import EXPLORING, REFINING, RESOLUTION
from hgkinetics.model import Conditions, Mechanism, Observable
from hgkinetics.model.structure.parameter_effects import trace_effects
from hgkinetics.runs.result import FitResult
from hgkinetics.solver import Simulator
from hgkinetics.symbolic.expressions import SPECIES, symbol
from hgkinetics.symbolic.functions import NEGATIVE
from hgkinetics.symbolic.signs import possible_signs
from hgkinetics.uncertainty.estimates import NO_EFFECT

_DRAWING_RTOL = EXPLORING / 10  # the solver's tolerance for a curve in a fit's report
_EDGE_RTOL = EXPLORING / 100  # and for the fits at one-sided limits
_WELL_CONDITIONED = 1e7  # below this condition number, rough sensitivities serve for a figure
_SOLVER_NOISE = 100 * RESOLUTION  # of a reading's size: a smaller sensitivity may be the solver's error
_IN_NULL_SPACE = 0.999  # a parameter with more of its axis in the null space is unseen by the data
_STEPS_BACK = (0, 1, 2.5, 5)  # from a one-sided limit towards the best fit, in scaled coordinates
_BELOW_FLOOR = 1e-6  # a prediction that is further below 0 is truly negative, so its band is not cut


@dataclass(frozen=True, eq=False)
class Prediction:
    """Holds what one set of parameters predicts, with its confidence limits if it has any."""

    label: str
    values: Floats  # (rows, observables); NaN where there is none
    limits: tuple[Floats, Floats] | None = None

    def take(self, rows: slice | Integers) -> "Prediction":
        limits = (self.limits[0][rows], self.limits[1][rows]) if self.limits else None
        return Prediction(self.label, self.values[rows], limits)


def drawn_predictions(run: FitResult, conditions: Conditions) -> list[Prediction]:
    """Predict with the fit and then with each reference, to the few digits that a figure needs."""
    simulator, references = Simulator(run.mechanism, conditions), run.references.values()
    sets = [run.vector, *(run.mechanism.vector(reference.values) for reference in references)]
    fitted, *others = simulator.predict(np.array(sets), _DRAWING_RTOL)
    return [
        Prediction("Fitted", fitted, confidence_limits(run, simulator, fitted, drawn=True)),
        *(Prediction(reference.label, values) for reference, values in zip(references, others, strict=True)),
    ]


def sensitivities(run: FitResult, simulator: Simulator, rtol: float = REFINING) -> Floats:
    """Return ∂prediction/∂coordinate at the best fit, as (rows, observables, free parameters)."""
    return sensitivities_at(simulator, run.problem.space, run.point, rtol)


def prediction_gradients(
    run: FitResult, simulator: Simulator, sizes: Floats | float, rtol: float = REFINING
) -> Floats:
    """Return the sensitivities for the delta method. They are NaN where a prediction rests on a placeholder.

    The simulator may observe other things than the run did. `sizes` gives the usual size of each.
    """
    mechanism, covariance = simulator.mechanism, run.covariance
    scaled = sensitivities(run, simulator, rtol) * covariance.scale
    # A component in the null space that is only the solver's error must not blank the limits.
    null_part = scaled @ covariance.null_space
    negligible = np.linalg.norm(null_part, axis=-1) < _SOLVER_NOISE * sizes
    gradient = (scaled - null_part * negligible[..., None]) / covariance.scale
    # A placeholder may happen to have no slope here, though its true value would matter.
    if placeholders := _without_limits(run):
        for q in range(gradient.shape[1]):
            read = np.tile(np.arange(gradient.shape[1]) == q, (len(gradient), 1))
            now = trace_effects(mechanism, run.problem.space.parameters, simulator.conditions, read).affected
            gradient[now[:, np.isin(mechanism.names, placeholders)].any(axis=1), q] = np.nan
    return gradient


def edge_predictions(run: FitResult, simulator: Simulator) -> Floats:
    """Predict with the fits at one-sided limits, which the data cannot reject and a linearisation does not see."""
    return simulator.predict(_towards_edges(run), _EDGE_RTOL)


def confidence_limits(
    run: FitResult, simulator: Simulator, predicted: Floats, drawn: bool = False, sizes: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the 95 % limits of the model's mean, which are NaN where the run's data do not settle it.

    If the simulator observes other things than the run's observables and derived quantities, `sizes` gives the usual
    size of each.
    """
    mechanism, covariance, conditions = simulator.mechanism, run.covariance, simulator.conditions
    if sizes is None:
        sizes = np.nan_to_num(np.fmax.reduce(np.abs(predicted), axis=0))
        sizes[: len(run.mechanism.observables)] = np.nanmax(
            np.abs(run.observed if run.data.spectra else run.data.readings)
        )
    # A figure needs few digits, unless it must tell the null space from the solver's error.
    full_rank = 0 < covariance.rank == len(covariance.scale)
    rough = drawn and full_rank and np.linalg.cond(covariance.inverse) < _WELL_CONDITIONED
    with using_threads(None):
        if not drawn:
            simulator.deepened(run.vector, predicted)
        gradient = prediction_gradients(run, simulator, sizes, _DRAWING_RTOL if rough else REFINING)
        half_width = covariance.half_width(gradient)
        low, high = predicted - half_width, predicted + half_width
        if run.edges:
            others = edge_predictions(run, simulator)
            low, high = np.minimum(low, others.min(axis=0)), np.maximum(high, others.max(axis=0))
    for q, observable in enumerate(mechanism.observables):
        floor = _floor(mechanism, observable, conditions)
        floor = np.where(predicted[:, q] < floor - _BELOW_FLOOR, -np.inf, np.minimum(predicted[:, q], floor))
        low[:, q] = np.maximum(low[:, q], floor)
        high[:, q] = np.minimum(high[:, q], 100 if observable.share else observable.full_scale or np.inf)
    return low, high


def _without_limits(run: FitResult) -> list[str]:
    """List the parameters that the linearisation does not see, and of which no limit is known either."""
    limited = set(run.edges).union(*(c.parameters for c in run.mechanism.constants if c.name in run.edges))
    in_null_space = np.diag(run.covariance.null_space) > _IN_NULL_SPACE
    return [
        name
        for name, unseen in zip(run.problem.space.names, in_null_space, strict=True)
        if (unseen or run.parameters[name].status == NO_EFFECT) and name not in limited
    ]


def _towards_edges(run: FitResult) -> Floats:
    """Return the fits at which one-sided limits lie, and some short of them, where an intermediate may peak."""
    space = run.problem.space
    ends = np.array([space.point(np.array(values)) for own in run.edges.values() for values in own])
    directions = ends - run.point
    lengths = np.abs(directions / run.covariance.scale).max(axis=1, keepdims=True).clip(1e-9)
    return space.values(
        np.vstack([ends - directions * np.minimum(back / lengths, 1) for back in _STEPS_BACK])
    )


def _floor(mechanism: Mechanism, observable: Observable, conditions: Conditions) -> Floats:
    """Return the least value that an observable can have in each row: 0 or −∞."""
    if not mechanism.stop_at_zero:
        return np.full(len(conditions), -np.inf)
    if observable.kind == "amount":
        return np.zeros(len(conditions))
    if observable.kind != "conversion":
        parameters = {p.name: p for p in mechanism.declared}
        (signs,) = possible_signs([mechanism.expanded(observable.formula)], parameters)
        return np.full(len(conditions), -np.inf if signs & NEGATIVE else 0.0)
    # A conversion goes below 0 only if the feed holds something that gives the species back.
    returns, converted = np.zeros(len(conditions), dtype=bool), symbol(SPECIES, observable.species or "")
    for flux in mechanism.odes.fluxes:
        amount = dict(flux.net).get(converted, 0)
        if amount > 0 or (amount and not flux.power_law):
            sources = [
                mechanism.species.index(s.name)
                for s, n in flux.net
                if n * amount < 0 and s.operation == SPECIES
            ]
            returns |= (conditions.initial[:, sources] != 0).all(axis=1)
    return np.where(returns, -np.inf, 0.0)

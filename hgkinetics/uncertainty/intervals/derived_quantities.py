"""Estimates of the derived quantities that are constants of a fit, such as a half-life, by the delta method."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import listing
from hgkinetics.fitting.jacobian import sensitivities_at
from hgkinetics.fitting.objective import REPORTING, RESOLUTION
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.model import Conditions, Mechanism, Observable, Parameter
from hgkinetics.model.conditions import NONE
from hgkinetics.model.experiments import find_experiments, group_rows
from hgkinetics.model.internal_observables import observing, observing_time
from hgkinetics.model.spec.observables import Derived
from hgkinetics.model.spec.parameters import member_name
from hgkinetics.solver import Simulator
from hgkinetics.symbolic.expressions import (
    INLET_TEMPERATURE,
    PARAMETER,
    RESIDENCE_TIME,
    TEMPERATURE,
    TIME_INVARIANT,
    symbols_in,
)
from hgkinetics.symbolic.functions import NEGATIVE
from hgkinetics.symbolic.signs import possible_signs
from hgkinetics.uncertainty import estimates as statuses
from hgkinetics.uncertainty.estimates import Estimate
from hgkinetics.uncertainty.identifiability.statuses import precision_status, wald_interval, with_note
from hgkinetics.uncertainty.intervals.covariance import Covariance

_STEADY = (TIME_INVARIANT | {TEMPERATURE}) - {RESIDENCE_TIME}
_HORIZONS = (1.0, 10.0, 100.0, 1e4)  # times the last reading's time, up to which a time is looked for in turn
_SAME = 1e-5  # values that agree so closely are one
_MOSTLY_PRIOR = 2 / 3  # of the variance, as for a parameter
_MOST_EXPERIMENTS = 50  # that get a time of their own
_INHERITED = (statuses.NOT_CONVERGED, statuses.TOO_FEW_READINGS, statuses.AT_BOUND, statuses.AMBIGUOUS)


@dataclass(frozen=True, eq=False)
class DerivedQuantity:
    """One entry of [derived], with a row of conditions for each different value that it has."""

    derived: Derived
    names: Sequence[str]
    simulator: Simulator
    note: str

    def values(self, table: Floats) -> Floats:
        """Return (parameter sets, names). A time that is never reached is NaN."""
        found = self.simulator.predict(table, REPORTING)[..., 0]
        return np.where(found > 0, found, np.nan) if self.derived.time_when else found


def derived_quantities(problem: Problem, point: Floats) -> Iterator[DerivedQuantity]:
    """Yield those that have one value for all the data, or one for each label of a parameter that has several."""
    mechanism, values = problem.space.mechanism, problem.space.values(point)[None]
    for derived in mechanism.derived:
        formula, note = mechanism.expanded(derived.formula), ""
        if not (derived.time_when or formula.kinds <= _STEADY):
            continue
        each = problem.conditions.take(find_experiments(mechanism, problem.conditions).examples)
        if derived.time_when:
            watching, stems = observing_time(mechanism, derived), [p.name for p in mechanism.declared]
            each = _long_enough(watching, each.take(np.arange(len(each))[:_MOST_EXPERIMENTS]), values)
        else:
            watching = observing(mechanism, [Observable(derived.name, derived.formula)])
            stems = [node.name for node in symbols_in([formula], PARAMETER)]
            if formula.kinds & {TEMPERATURE, INLET_TEMPERATURE} and (reference := problem.space.temperature):
                heat = np.full(len(each), reference)
                each = replace(each, T_in=heat, T_out=heat, recipe_numbers=np.full(len(each), NONE))
                note = f"at {reference:g} K"
        found = Simulator(watching, each).predict(values, REPORTING)[0, :, 0]
        if named := _named_rows(mechanism, derived, stems, each, found):
            simulator = Simulator(watching, each.take(np.array(list(named.values()))))
            yield DerivedQuantity(derived, list(named), simulator, note)


def _long_enough(watching: Mechanism, each: Conditions, values: Floats) -> Conditions:
    """Let each experiment run on well past the time that is sought, so that it is found in nearby fits too."""
    found, time = np.zeros(len(each)), each.time
    for factor in _HORIZONS:
        # A ramp is known only up to its end.
        time = np.where((found > 0) | each.ramped, time, factor * (each.last_time or 1.0))
        found = Simulator(watching, replace(each, time=time)).predict(values, REPORTING)[0, :, 0]
        if (found > 0).all():
            break
    return replace(each, time=np.where((found > 0) & ~each.ramped, _HORIZONS[1] * found, time))


def _named_rows(
    mechanism: Mechanism, derived: Derived, stems: Sequence[str], each: Conditions, found: Floats
) -> dict[str, int]:
    """Name the experiments by the coarsest labels under which each has one value, and pick a row for each name."""
    groups = [each.groups[number] for number in each.group_numbers] if each.groups else []
    namings: list[Sequence[str | None]] = [
        [mechanism.label_for(stems, g) for g in groups] or [None] * len(each)
    ]
    if derived.time_when:
        namings = [[None] * len(each), *namings, groups, [f"experiment {n + 1}" for n in range(len(each))]]
    for labels in filter(None, namings):
        numbers: Integers = np.unique(list(map(str, labels)), return_inverse=True)[1]
        alike = group_rows([numbers], len(each))
        first = found[alike.examples[alike.of_row]]
        if np.allclose(found, first, rtol=_SAME, atol=0, equal_nan=True):
            return {member_name(derived.name, labels[row]): int(row) for row in alike.examples}
    return {}


def estimate_derived(
    problem: Problem,
    point: Floats,
    covariance: Covariance,
    parameters: Mapping[str, Estimate],
    edges: Sequence[Floats],
) -> dict[str, Estimate]:
    """Judge each derived quantity. `edges` are fits that the data cannot reject, so its interval must hold them."""
    space, found = problem.space, {}
    values = space.values(point)
    for quantity in derived_quantities(problem, point):
        unit = space.mechanism.unit_of_derived(
            quantity.derived, dict(zip(space.mechanism.names, values, strict=True))
        )
        table = quantity.values(np.array([values, *edges]))
        gradients = sensitivities_at(quantity.simulator, space, point, REPORTING)[:, 0]
        for name, (value, *others), gradient in zip(quantity.names, table.T.tolist(), gradients, strict=True):
            estimate = Estimate(value, unit, statuses.NOT_REACHED, note=quantity.note)
            if math.isfinite(value) and np.isfinite(gradient).all():
                estimate = _judged(
                    problem, quantity.derived, estimate, gradient, covariance, parameters, others
                )
            if quantity.derived.time_when and value > problem.conditions.last_time:
                estimate = with_note(estimate, "later than the last reading")
            found[name] = estimate
    return found


def _judged(
    problem: Problem,
    derived: Derived,
    estimate: Estimate,
    gradient: Floats,
    covariance: Covariance,
    parameters: Mapping[str, Estimate],
    others: Sequence[float],
) -> Estimate:
    space, value = problem.space, estimate.value
    effects = np.abs(gradient * covariance.scale)
    gradient = np.where(effects > RESOLUTION * effects.max(initial=0), gradient, 0)
    used = [name for name, slope in zip(space.names, gradient, strict=True) if slope]
    if not used:
        return replace(estimate, status=statuses.FIXED)
    if not covariance.estimable(gradient):
        unknown = listing(name for name in used if parameters[name].arbitrary)
        return with_note(
            replace(estimate, status=statuses.INSEPARABLE), unknown and f"it depends on {unknown}"
        )
    doubts = {status: [name for name in used if parameters[name].status == status] for status in _INHERITED}
    status = next((status for status, names in doubts.items() if names), "")
    if status:
        estimate = with_note(replace(estimate, status=status), f"it depends on {listing(doubts[status])}")
    if not math.isfinite(width := float(covariance.half_width(gradient))):
        return estimate if status else replace(estimate, status=statuses.TOO_FEW_READINGS)
    declared = {p.name: p for p in space.mechanism.declared}
    positive = (
        bool(derived.time_when)
        or not possible_signs([space.mechanism.expanded(derived.formula)], declared)[0] & NEGATIVE
    )
    logarithmic = positive and value > 0
    low, high = wald_interval(value, width / value if logarithmic else width, logarithmic, positive)
    if low is not None and high is not None and (reached := [x for x in others if math.isfinite(x)]):
        low, high = min(low, *reached), max(high, *reached)
    status = status or precision_status(space, Parameter("", "other", value, value), value, (low, high))
    if status == statuses.DETERMINED and covariance.prior_share(gradient) > _MOSTLY_PRIOR:
        status = statuses.FROM_PRIOR
    stderr = float(covariance.stderr(gradient))
    return replace(estimate, status=status, stderr=stderr, interval=(low, high), method=covariance.method)

"""The one place that decides each estimate's status, for every estimator and every kind of interval."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import listing
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.model import Parameter
from hgkinetics.options import option
from hgkinetics.uncertainty import estimates as statuses
from hgkinetics.uncertainty.estimates import Estimate, Interval
from hgkinetics.uncertainty.identifiability.rival_fits import held_back, rival_values
from hgkinetics.uncertainty.identifiability.structural import Unidentifiable
from hgkinetics.uncertainty.intervals.covariance import NULL_SPACE_SHARE, PROFILE, Covariance
from hgkinetics.uncertainty.intervals.rate_constants import LARGEST_LN, ln_rate_constant

# "Determined" means a 95 % interval within these factors of the value. A is an extrapolation to infinite
# temperature, so it is allowed more. E may move k by A's factor at the reference temperature, or by a quarter.
FACTOR_FOR_A, FACTOR_FOR_K, SHARE_OF_E = 10.0, 2.0, 0.25
ORDER_WITHIN = 0.25
_LEAST_NARROWING = 0.2  # with less, the prior gives about two thirds of the information or more


def judge(
    objective: Objective,
    point: Floats,
    gradient: Floats,
    covariance: Covariance,
    unidentifiable: Unidentifiable,
    converged: bool,
    optima: Sequence[Floats],
) -> dict[str, Estimate]:
    """Return the estimates of the parameters and then the rate constants. `gradient` is Jᵀr."""
    space = objective.space
    parameters = _parameters(space, point, covariance, unidentifiable, converged)
    constants = _rate_constants(space, point, covariance, parameters)
    found = parameters | constants
    if pinned := [name for name in space.names if found[name].status == statuses.AT_BOUND]:
        note = f"held away from its best value by the bound of {listing(pinned)}"
        for name in (name for name in held_back(space, point, gradient, covariance) if found[name].interval):
            found[name] = replace(
                found[name], status=statuses.AT_BOUND, stderr=None, interval=None, note=note, method=None
            )
    sure = [name for name, estimate in found.items() if estimate.status == statuses.DETERMINED]
    for name, value in rival_values(sure, objective, point, optima, covariance).items():
        note = f"another fit, which the data cannot reject, has {value:.4g}"
        found[name] = replace(found[name], status=statuses.AMBIGUOUS, note=note)
    for name, note in _unit_notes(space).items():
        found[name] = with_note(found[name], note)
    return found


def with_note(estimate: Estimate, note: str) -> Estimate:
    return replace(estimate, note="; ".join(filter(None, (estimate.note, note))))


def with_limits(
    space: ParameterSpace,
    estimates: Mapping[str, Estimate],
    limits: Mapping[str, tuple[float, float]],
    edges: Sequence[Floats],
) -> dict[str, Estimate]:
    """Add the one-sided limits. `edges` are fits that the data cannot reject, so every interval must hold them."""
    found, free = dict(estimates), {p.name: p for p in space.free}
    for name, (low, high) in limits.items():
        own = found[name]
        found[name] = replace(own, interval=(min(low, own.value), max(high, own.value)), method=PROFILE)
        if name not in free:
            continue
        limited_below, limited_above = low > free[name].low, high < free[name].high
        if own.status == statuses.NO_EFFECT and limited_below != limited_above:
            note = f"the readings do not show it, and give only {'a lower' if limited_below else 'an upper'} limit"
            found[name] = replace(found[name], note=note)
        elif own.stderr is not None:
            found[name] = replace(found[name], note=_note_on_bounds(free[name], (low, high)))
    for name, parameter in free.items():
        own = found[name]
        lower, upper = own.interval or (None, None)
        if name in limits or not edges or lower is None or upper is None:
            continue
        others = [float(values[space.mechanism.names.index(name)]) for values in edges]
        wide = min(lower, *others), max(upper, *others)
        status = own.status
        if status == statuses.DETERMINED:
            status = precision_status(space, parameter, own.value, wide)
        found[name] = replace(own, interval=wide, status=status)
    return found


def _unit_notes(space: ParameterSpace) -> dict[str, str]:
    mechanism, notes = space.mechanism, {}
    for constant in mechanism.constants:
        if not constant.reaction:
            continue
        orders = mechanism.fitted_orders(mechanism.reaction(constant.reaction))
        if names := listing(name for name in orders if name in space.names):
            note = f"its unit depends on {names}, so it compares only with fits of the same order"
            notes[constant.A] = note
    return notes


def with_profile(
    estimate: Estimate, space: ParameterSpace, parameter: Parameter, interval: Interval
) -> Estimate:
    """Add a profile interval. It is the better judge, so it can take the status "determined" away."""
    low, high = interval
    closed = parameter.low if low is None else low, parameter.high if high is None else high
    status = precision_status(space, parameter, estimate.value, closed)
    if estimate.status == statuses.DETERMINED and status != statuses.DETERMINED:
        note = "the profile interval is wider than the linearised one"
        estimate = replace(estimate, status=status, note=note)
    return replace(estimate, profile_interval=interval)


def _parameters(
    space: ParameterSpace,
    point: Floats,
    covariance: Covariance,
    unidentifiable: Unidentifiable,
    converged: bool,
) -> dict[str, Estimate]:
    """Judge every parameter but the starting amounts that the mechanism file itself fixes."""
    mechanism = space.mechanism
    errors, widths = covariance.stderr(np.eye(len(point))), covariance.half_width(np.eye(len(point)))
    found, values = {}, dict(zip(mechanism.names, space.values(point).tolist(), strict=True))
    for parameter, stated, value in zip(space.parameters, mechanism.parameters, values.values(), strict=True):
        name, bounds = parameter.name, (parameter.low, parameter.high)
        if parameter.fixed and parameter.kind == "initial" and parameter == stated:
            continue
        status, note = _reason_for_no_stderr(space, parameter, value, covariance, unidentifiable, converged)
        stderr = interval = None
        if not status:
            error, width = (float(own[space.names.index(name)]) for own in (errors, widths))
            stderr = error * value if parameter.logarithmic else error
            interval = wald_interval(value, width, parameter.logarithmic, not parameter.signed)
            status = precision_status(space, parameter, value, interval)
            note = _note_on_bounds(parameter, interval)
            high = math.inf if interval[1] is None else interval[1]
            interval = max(interval[0] or 0.0, parameter.low), min(high, parameter.high)
        unit = mechanism.unit_of(parameter, values)
        method = covariance.method if interval else None
        found[name] = Estimate(value, unit, status, stderr, interval, note, bounds, method=method)
        if (narrowed := narrowing(parameter, found[name])) is not None:
            found[name] = with_note(found[name], f"the data narrowed its prior by {100 * narrowed:.0f} %")
            if narrowed < _LEAST_NARROWING:
                found[name] = replace(found[name], status=statuses.FROM_PRIOR)
    return found


def narrowing(parameter: Parameter, estimate: Estimate) -> float | None:
    """Return the share by which the standard error is smaller than that of the parameter's prior."""
    if (prior := parameter.prior) is None or estimate.stderr is None or not prior.holds(estimate.value):
        return None
    return max(1 - estimate.stderr / (estimate.value if prior.logarithmic else 1) / prior.width, 0.0)


def _reason_for_no_stderr(
    space: ParameterSpace,
    parameter: Parameter,
    value: float,
    covariance: Covariance,
    unidentifiable: Unidentifiable,
    converged: bool,
) -> tuple[str, str]:
    """Return the status and note of a parameter that gets no standard error, or two empty strings."""
    if parameter.fixed:
        return statuses.FIXED, ""
    if parameter.name in unidentifiable.no_effect:
        return statuses.NO_EFFECT, unidentifiable.no_effect[parameter.name]
    if parameter.name in unidentifiable.one_temperature:
        return statuses.INSEPARABLE, "at one temperature, each A can make up for any change in its E"
    j = space.names.index(parameter.name)
    if not covariance.estimable(np.eye(len(space.free))[j]):
        if covariance.dof == 0:
            return statuses.INSEPARABLE, "there are fewer readings than parameters"
        shares = np.abs(covariance.null_space[j]) / math.sqrt(covariance.null_space[j, j])
        if partners := [n for i, n in enumerate(space.names) if i != j and shares[i] > NULL_SPACE_SHARE]:
            return statuses.INSEPARABLE, f"any change can be made up by {listing(partners)}"
        return statuses.NO_EFFECT, "no reading responds, near the best fit"
    if not converged:
        return statuses.NOT_CONVERGED, "the fit did not reach a minimum"
    if value in (parameter.low, parameter.high):
        side = "lower" if value == parameter.low else "upper"
        note = f"the best fit lies on the {side} bound; widen it with {option('bounds')} if that is sound"
        return statuses.AT_BOUND, note
    if covariance.dof == 0:
        return statuses.TOO_FEW_READINGS, "no reading is left over to estimate the scatter"
    return "", ""


def wald_interval(value: float, half_width: float, logarithmic: bool, positive: bool) -> Interval:
    """Return a Wald interval. That of A or k is symmetric in the logarithm, and so never goes below zero."""
    if not logarithmic:
        return max(value - half_width, 0.0) if positive else value - half_width, value + half_width
    if half_width + abs(math.log(value)) > LARGEST_LN:
        return 0.0, None
    return value * math.exp(-half_width), value * math.exp(half_width)


def precision_status(space: ParameterSpace, parameter: Parameter, value: float, interval: Interval) -> str:
    low, high = interval
    if low is None or high is None:
        return statuses.POORLY_DETERMINED
    if parameter.kind == "E":
        RT = space.mechanism.gas_constant * (space.temperature or 0)
        narrow = max(high - value, value - low) <= max(RT * math.log(FACTOR_FOR_A), SHARE_OF_E * abs(value))
    elif parameter.kind == "order":
        narrow = max(high - value, value - low) <= ORDER_WITHIN
    else:
        factor = FACTOR_FOR_A if parameter.kind == "A" else FACTOR_FOR_K
        least, most = sorted((value / factor, value * factor))
        narrow = least <= low and high <= most
    return statuses.DETERMINED if narrow else statuses.POORLY_DETERMINED


def _note_on_bounds(parameter: Parameter, interval: Interval) -> str:
    low, high = interval
    below, above = low is None or low <= parameter.low, high is None or high >= parameter.high
    if below and above:
        return "less certain than the whole range searched"
    if below or above:
        return f"cannot be told from the bound of {parameter.low if below else parameter.high:g}"
    if parameter.kind == "other" and low is not None and high is not None and low < 0 < high:
        return "cannot be told from 0"
    return ""


def _rate_constants(
    space: ParameterSpace, point: Floats, covariance: Covariance, parameters: Mapping[str, Estimate]
) -> dict[str, Estimate]:
    """Judge each Arrhenius constant at the reference temperature."""
    found = {}
    for constant in (c for c in space.mechanism.constants if c.E is not None):
        name, own = constant.name, [parameters[part] for part in constant.parameters]
        ln_k, gradient = ln_rate_constant(space, constant, space.values(point), np.array([space.temperature]))
        value, error = math.exp(min(ln_k[0], LARGEST_LN)), float(covariance.stderr(gradient)[0])
        unit = own[0].unit
        if {estimate.status for estimate in own} - {statuses.FIXED} == {statuses.AT_BOUND}:
            found[name] = Estimate(value, unit, statuses.AT_BOUND)
        elif math.isfinite(error) and gradient.any() and value > 0:
            interval = wald_interval(
                value, float(covariance.half_width(gradient)[0]), logarithmic=True, positive=True
            )
            status = precision_status(space, Parameter(name, "k", value, value), value, interval)
            found[name] = Estimate(value, unit, status, value * error, interval, method=covariance.method)
        elif covariance.estimable(gradient)[0] and gradient.any():
            status = statuses.NOT_CONVERGED if covariance.dof else statuses.TOO_FEW_READINGS
            found[name] = Estimate(value, unit, status)
        else:
            cause = max(own, key=lambda estimate: estimate.arbitrary)
            found[name] = Estimate(value, unit, cause.status)
    return found

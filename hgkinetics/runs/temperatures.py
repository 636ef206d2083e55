"""The temperatures that a run went through, and its rate constants at any one of them."""

import math

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.objective import EXPLORING
from hgkinetics.model import Conditions, Parameter, RateConstant
from hgkinetics.runs.result import FitResult
from hgkinetics.solver import Simulator
from hgkinetics.uncertainty import estimates as statuses
from hgkinetics.uncertainty.estimates import Estimate
from hgkinetics.uncertainty.identifiability.statuses import precision_status
from hgkinetics.uncertainty.intervals.rate_constants import ln_rate_constant

_AT_REFERENCE = 0.01  # kelvin: this near the reference temperature, the run's own estimate serves
_WIDEST_LOG_INTERVAL = 100  # a half-width of ln k beyond this says nothing about k


def solved_temperature(run: FitResult, conditions: Conditions) -> Floats:
    """Return the temperature at each row's reading: from the energy balance if there is one, or else the data."""
    if (variable := run.mechanism.temperature_variable) is None:
        return conditions.T_out
    simulator = Simulator(run.mechanism, conditions, [variable.name])
    return simulator.solve(run.vector[None], EXPLORING).amounts[0, :, 0]


def temperature_span(run: FitResult) -> tuple[float, float]:
    """Return the lowest and the highest temperature of a run in kelvin, or NaN if its data have none."""
    c = run.data.conditions
    met = c.temperatures() if run.mechanism.temperature_variable is None else solved_temperature(run, c)
    met = np.append(met, run.reference_temperature or np.nan)
    return float(np.fmin.reduce(met)), float(np.fmax.reduce(met))


def constant_at(run: FitResult, constant: RateConstant, temperature: float) -> Estimate:
    """Estimate a rate constant at any temperature, with an interval by the delta method on ln k."""
    own = run.rate_constants[constant.name]
    if abs(temperature - (run.reference_temperature or 0)) < _AT_REFERENCE:
        return own
    ln_k, gradient = ln_rate_constant(run.problem.space, constant, run.vector, np.array([temperature]))
    value, error = float(np.exp(ln_k[0])), float(run.covariance.stderr(gradient)[0])
    if own.status == statuses.FIXED:
        return Estimate(value, own.unit, own.status)
    parts = [run.parameters[name] for name in constant.parameters if name in run.parameters]
    half_width = float(run.covariance.half_width(gradient)[0])
    if own.stderr is None or any(p.arbitrary for p in parts) or not half_width < _WIDEST_LOG_INTERVAL:
        return Estimate(value, own.unit, statuses.INSEPARABLE)
    spread = math.exp(half_width)
    status, interval = own.status, (value / spread, value * spread)
    if status in (statuses.DETERMINED, statuses.POORLY_DETERMINED):
        status = precision_status(
            run.problem.space, Parameter(constant.name, "k", value, value), value, interval
        )
    return Estimate(value, own.unit, status, value * error, interval)

"""The box that a fit searches, whose coordinates are ln A, ln k and E rather than the parameters themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.errors import InputError, choices
from hgkinetics.model import Conditions, Mechanism, Parameter
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.model.spec.parameters import Prior
from hgkinetics.options import option, option_entry
from hgkinetics.symbolic.evaluation import evaluate

_LEAST_SCALE = 1e-3  # as a share of a linear range, so that a value of 0 still has a scale
_ORDER_SCALE = 0.3  # changes a rate by a factor of e where the amount is about 30 times its unit


@dataclass(frozen=True)
class ParameterSpace:
    """A *point* has one coordinate for each free parameter; *values* have one entry for every parameter."""

    mechanism: Mechanism
    parameters: tuple[Parameter, ...]  # the mechanism's, with the user's fixed values and bounds
    temperature: float | None  # the reference temperature, inside the data's range

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(p for p in self.parameters if not p.fixed)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.free)

    @cached_property
    def priors(self) -> dict[int, Prior]:
        """Each prior, by its parameter's place among the values. One that a profile holds still counts."""
        return {i: p.prior for i, p in enumerate(self.parameters) if p.prior}

    def prior_scores(self, values: Floats) -> Floats:
        """Return the signed root of each prior's deviance, along the last axis: a normal one's standard score."""
        scores = np.empty((*values.shape[:-1], len(self.priors)))
        for n, (i, prior) in enumerate(self.priors.items()):
            scores[..., n] = prior.shape.signed_root(prior.score(values[..., i]))
        return scores

    def prior_slopes(self, point: Floats) -> Floats:
        """Return the rows that the priors add to a Jacobian, as (priors, coordinates)."""
        slopes, values = np.zeros((len(self.priors), len(point))), self.values(point)
        for n, (i, prior) in enumerate(self.priors.items()):
            if not (p := self.parameters[i]).fixed:
                slope = values[i] ** (int(p.logarithmic) - int(prior.logarithmic)) / prior.width
                slopes[n, self.names.index(p.name)] = slope * prior.grip(values[i])
        return slopes

    def prior_residuals(self, point: Floats) -> Floats:
        """Return the residuals that go with `prior_slopes`, so that together they give the priors' gradient."""
        values, found = self.values(point), np.empty(len(self.priors))
        for n, (i, prior) in enumerate(self.priors.items()):
            z = np.asarray(prior.score(values[i]))
            found[n] = z * prior.shape.weight(z) / prior.grip(values[i])
        return found

    @cached_property
    def _places(self) -> Integers:
        return np.flatnonzero([not p.fixed for p in self.parameters])

    @cached_property
    def _logarithmic(self) -> Flags:
        return np.array([p.logarithmic for p in self.free], dtype=bool)

    @cached_property
    def _limits(self) -> Floats:
        return np.array([(p.low, p.high) for p in self.parameters], dtype=float).reshape(-1, 2).T

    @cached_property
    def lower(self) -> Floats:
        return self.point(self._limits[0])

    @cached_property
    def upper(self) -> Floats:
        return self.point(self._limits[1])

    @property
    def centre(self) -> Floats:
        return (self.lower + self.upper) / 2

    def point(self, values: Floats) -> Floats:
        point = np.array(values[self._places], dtype=float)
        with np.errstate(divide="ignore"):
            return np.log(point, out=point, where=self._logarithmic)

    def values(self, points: Floats) -> Floats:
        """Return the value of every parameter at one point, or at each row of `points`."""
        free = np.array(points, dtype=float)
        np.exp(free, out=free, where=self._logarithmic)
        low, high = self._limits[:, self._places]
        values = np.tile(self._limits[0], (*free.shape[:-1], 1))
        # exp(ln x) can miss x by a rounding error, and a bound must be met exactly.
        free = np.where(points == self.upper, high, free)
        values[..., self._places] = np.where(points == self.lower, low, free)
        return values

    def scale(self, point: Floats) -> Floats:
        """Return the change in each coordinate that matters about as much as a factor of e in a rate."""
        linear = np.maximum(np.abs(point), _LEAST_SCALE * (self.upper - self.lower))
        return np.where(np.isnan(self._fixed_scale), linear, self._fixed_scale)

    @cached_property
    def _fixed_scale(self) -> Floats:
        known = {"E": self.mechanism.gas_constant * (self.temperature or 1), "order": _ORDER_SCALE}
        return np.array([1.0 if p.logarithmic else known.get(p.kind, np.nan) for p in self.free])

    def holding(self, held: Mapping[str, float]) -> "ParameterSpace":
        """Return the smaller space in which these parameters are fixed at these values."""
        kept = (
            replace(p, low=held[p.name], high=held[p.name]) if p.name in held else p for p in self.parameters
        )
        return replace(self, parameters=tuple(kept))


def make_space(
    mechanism: Mechanism,
    conditions: Conditions,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    priors: Mapping[str, Sequence[float]] | None = None,
) -> ParameterSpace:
    parameters = {p.name: p for p in mechanism.parameters}
    fix, bounds = fix or {}, bounds or {}
    if both := [name for name in fix if name in bounds]:
        raise InputError(f"{both[0]} is in both {option('fix')} and {option('bounds')}. Keep one.")
    changes: list[tuple[str, str, Sequence[float]]] = [("fix", name, (x, x)) for name, x in fix.items()]
    changes += [("bounds", name, limits) for name, limits in bounds.items()]
    # An entry for one group overrules that for all of them.
    for argument, name, limits in sorted(changes, key=lambda change: change[1] in parameters):
        place = option_entry(argument, str(name))
        if not (members := mechanism.members(name)):
            raise InputError(f"{place}: no such parameter. {choices(name, parameters)}")
        try:
            low, high = map(float, limits)
        except (TypeError, ValueError):
            raise InputError(f"{place}: give {'a number' if argument == 'fix' else 'two numbers'}.") from None
        for member in members:
            parameters[member] = replace(parameters[member], low=low, high=high)
            if fault := parameters[member].fault():
                raise InputError(f"{place}: {fault}.")
    temperature = _reference_temperature(mechanism, conditions)
    return with_priors(ParameterSpace(mechanism, tuple(parameters.values()), temperature), priors or {})


def with_priors(space: ParameterSpace, priors: Mapping[str, Sequence[float]]) -> ParameterSpace:
    """Add normal priors, each a mean and a standard deviation. A parameter that is fixed loses any prior."""
    found = {p.name: replace(p, prior=None) if p.fixed else p for p in space.parameters}
    for name, entry in priors.items():
        place = option_entry("priors", name)
        members = [member for member in space.mechanism.members(name) if member in space.names]
        if not members:
            raise InputError(f"{place}: no such fitted parameter. {choices(name, space.names)}")
        try:
            mean, sd = map(float, entry)
        except (TypeError, ValueError):
            mean = sd = np.nan
        if Prior(mean, sd).fault():
            raise InputError(f"{place}: give MEAN and SD in the parameter's unit, with SD above 0.")
        found |= {member: replace(found[member], prior=Prior(mean, sd)) for member in members}
    return replace(space, parameters=tuple(found.values()))


def _reference_temperature(mechanism: Mechanism, conditions: Conditions) -> float | None:
    """Return the harmonic mean, near which ln k and E are least correlated, rounded if it then stays in range."""
    if not mechanism.depends_on_temperature:
        return None
    met = temperatures_met(mechanism, conditions)
    mean = float(1 / np.mean(1 / met))
    for rounded in (round(mean, -1), round(mean, 0)):
        if met.min() <= rounded <= met.max():
            return rounded
    return float(np.clip(mean, met.min(), met.max()))


def temperatures_met(mechanism: Mechanism, conditions: Conditions) -> Floats:
    """Return the data's temperatures. Under an energy balance, only the starting ones are known before a fit."""
    if (variable := mechanism.temperature_variable) is None:
        return conditions.temperatures()
    middle = np.array([[p.middle for p in mechanism.parameters]])
    formula = mechanism.odes.starts[mechanism.odes.states.index(variable)]
    start = np.ravel(evaluate([formula], inputs_by_row(mechanism, conditions, middle))[0])
    if not (start > 0).all():
        raise InputError(f"The variable {variable.name} is the temperature, so it must start above 0 K.")
    return start

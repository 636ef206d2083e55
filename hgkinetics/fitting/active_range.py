"""The rate constants at which each reaction matters: neither too slow to see nor over before the first reading."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.parameter_space import ParameterSpace, temperatures_met
from hgkinetics.model import Conditions, RateConstant
from hgkinetics.model.odes import Flux
from hgkinetics.model.row_values import inputs_by_row, parameter_indices
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import NOW, PARAMETER, SPECIES, TRACE, Expression, T, symbols_in

_LN_ACTIVE_FACTOR = math.log(100)  # a reaction matters while k × co-reactants × time is this close to 1
_MOST_ROWS = 2000  # a rough range needs only a sample of a long table
_DRAWS = 41  # of the other parameters in a rate formula
_QUARTILE = 0.25  # of those draws; this share at each end is too extreme to set the range


@dataclass(frozen=True)
class ActiveRange:
    """The range is of ln k at a high temperature, where 1/RT is one standard deviation below its mean in the data."""

    low: float
    high: float
    per_RT: float


def active_ranges(space: ParameterSpace, conditions: Conditions) -> dict[RateConstant, ActiveRange]:
    """Find each range from the conditions alone, never from readings. A constant of no reaction has no limits."""
    mechanism = space.mechanism
    if len(conditions) > _MOST_ROWS:
        by_time = np.argsort(conditions.time, kind="stable")
        conditions = conditions.take(by_time[np.linspace(0, len(by_time) - 1, _MOST_ROWS).astype(int)])
    amounts, found = _typical_amounts(space, conditions), {}
    for constant in mechanism.constants:
        turnovers = np.full((1, len(conditions)), np.nan)
        for flux in mechanism.odes.fluxes:
            if constant.reaction is not None and flux.reaction == constant.reaction:
                turnovers = _ln_turnovers(space, conditions, amounts, flux, constant)
                if np.isfinite(turnovers).any():
                    break
        low, high = -math.inf, math.inf
        rows = np.flatnonzero(np.isfinite(turnovers).any(axis=0))
        if len(rows):
            known = np.ma.masked_invalid(turnovers)
            low = -_LN_ACTIVE_FACTOR - np.quantile(known.max(axis=1).compressed(), 1 - _QUARTILE)
            high = _LN_ACTIVE_FACTOR - np.quantile(known.min(axis=1).compressed(), _QUARTILE)
        per_RT = 0.0
        if constant.E is not None:
            inverse_T = 1 / temperatures_met(mechanism, conditions.take(rows) if len(rows) else conditions)
            per_RT = max(inverse_T.mean() - inverse_T.std(), inverse_T.min()) / mechanism.gas_constant
        found[constant] = ActiveRange(low, high, per_RT)
    return found


def _ln_turnovers(
    space: ParameterSpace,
    conditions: Conditions,
    amounts: dict[Expression, Floats],
    flux: Flux,
    constant: RateConstant,
) -> Floats:
    """Return ln(rate × time / scarcest reactant) at k = 1, as (draws, rows). An idle flux gives no finite value."""
    mechanism = space.mechanism
    used = {name for node in symbols_in([flux.rate], PARAMETER) for name in mechanism.members(node.name)}
    points = space.centre[None]
    own_stems = {p.stem for p in space.parameters if p.name in constant.parameters}
    if any(p.name in used and p.stem not in own_stems for p in space.free):
        points = np.random.default_rng(0).uniform(space.lower, space.upper, (_DRAWS, len(space.free)))
    values = space.values(points)
    for name, neutral in zip(constant.parameters, (1, 0), strict=False):
        values[:, mechanism.names.index(name)] = neutral
    inputs = inputs_by_row(mechanism, conditions, values)
    running = amounts | {NOW: conditions.finite_time / 2, T: conditions.T_in}

    def lookup(node: Expression) -> Any:
        if node in running:
            return running[node]
        return 1e-300 if node.operation == TRACE else inputs(node)

    (rate,) = evaluate([flux.rate], lookup)
    read = symbols_in([flux.rate], SPECIES)
    changed = [state for state, amount in flux.net if amount < 0 and state in read] or read
    scarcest = np.min([amounts[state] for state in changed], axis=0) if changed else np.nan
    ours = np.ones(len(conditions), dtype=bool)
    for i in map(mechanism.names.index, constant.parameters):
        ours &= parameter_indices(mechanism, conditions, mechanism.parameters[i].stem) == i
    with np.errstate(all="ignore"):
        return np.atleast_2d(np.log(np.abs(rate) * conditions.finite_time.clip(0) * ours / scarcest))


def _typical_amounts(space: ParameterSpace, conditions: Conditions) -> dict[Expression, Floats]:
    """Return each state's starting amount, or else that of the scarcest reactant of a flux that forms it."""
    mechanism, odes = space.mechanism, space.mechanism.odes
    starts = evaluate(odes.starts, inputs_by_row(mechanism, conditions, space.values(space.centre[None])))
    amounts = {s: np.ravel(x) + np.zeros(len(conditions)) for s, x in zip(odes.states, starts, strict=True)}
    for state, given in zip(odes.states, conditions.initial.T, strict=False):
        amounts[state] = np.where(np.isnan(given), amounts[state], given)
    plenty = np.max(conditions.initial, initial=0, where=~np.isnan(conditions.initial)) or 1.0
    for state in (state for state in amounts if state.name in mechanism.added):
        # How much a feed or an event brings is not known without solving.
        amounts[state] = np.where(amounts[state] == 0, _largest(amounts), amounts[state])
    growing = True
    while growing:
        growing = False
        for flux in odes.fluxes:
            needs = dict(flux.power_law.orders) if flux.power_law else [s for s, n in flux.net if n < 0]
            supply = np.min([amounts[state] for state in needs], axis=0) if needs else plenty
            for state in (s for s, change in flux.net if change > 0 and s.operation == SPECIES):
                if (formed := (amounts[state] == 0) & (supply > 0)).any():
                    amounts[state] = np.where(formed, supply, amounts[state])
                    growing = True
    return amounts


def _largest(amounts: dict[Expression, Floats]) -> float:
    return max(float(own.max()) for state, own in amounts.items() if state.operation == SPECIES) or 1.0

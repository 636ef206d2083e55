"""The rate constants at which each reaction matters: neither too slow to see nor over before the first reading."""

import math
from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.space import Space
from hgkinetics.model import Conditions

_REACH = math.log(100)  # a reaction matters while k × co-reactants × time is within this factor of 1


@dataclass(frozen=True)
class ActiveRange:
    """Of ln k, when hot: 1/RT is then one standard deviation below its mean in the data."""

    low: float
    high: float
    per_RT: float


def active_ranges(space: Space, conditions: Conditions) -> dict[str, ActiveRange]:
    """By the name of each reaction's A or k. They come from the conditions alone, never from readings."""
    mechanism, amounts = space.mechanism, _typical_amounts(space, conditions)
    found: dict[str, ActiveRange] = {}
    for way in mechanism.one_ways:
        name = way.reaction.parameters[0].name
        rows = np.all([conditions.time > 0, *(amounts[s] > 0 for s in way.needs)], axis=0)
        if name in found or not rows.any():
            continue
        ln_rate = way.shift + sum(way.orders[s] * np.log(amounts[s][rows]) for s in way.needs)
        if way.slope:
            ln_rate -= way.slope / conditions.T_in[rows]
        changed = [s for s in way.needs if way.net.get(s, 0) < 0] or way.needs
        scarcest = np.min([amounts[s][rows] for s in changed], axis=0) if changed else 1.0
        turnovers = ln_rate + np.log(conditions.time[rows] / scarcest)
        per_RT = 0.0
        if way.reaction.arrhenius:
            coldness = 1 / np.concatenate([conditions.T_in[rows], conditions.T_out[rows]])
            per_RT = max(coldness.mean() - coldness.std(), coldness.min()) / mechanism.gas_constant
        found[name] = ActiveRange(-_REACH - turnovers.max(), _REACH - turnovers.min(), per_RT)
    return found


def _typical_amounts(space: Space, conditions: Conditions) -> dict[str, Floats]:
    """What is fed, or else as much as the scarcest reactant of a reaction that forms it could give."""
    mechanism = space.mechanism
    middle = dict(zip(mechanism.names, space.values(space.centre), strict=True))
    amounts = {
        species: np.nan_to_num(column, nan=middle.get(f"{species}_0", 0.0))
        for species, column in zip(mechanism.species, conditions.initial.T, strict=True)
    }
    growing = True
    while growing:
        growing = False
        for way in mechanism.one_ways:
            supply = np.min([amounts[s] for s in way.needs] or [1.0], axis=0)
            for species in (s for s, change in way.net.items() if change > 0):
                if (formed := (amounts[species] == 0) & (supply > 0)).any():
                    amounts[species], growing = np.where(formed, supply, amounts[species]), True
    return amounts

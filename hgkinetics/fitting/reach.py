"""What the design of the experiments alone rules out, whatever the readings turn out to be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Flags
from hgkinetics.chemistry import Conditions, Reaction
from hgkinetics.errors import counted, listing
from hgkinetics.fitting.space import Space

_SAME_TEMPERATURE = 1e-6  # kelvin


@dataclass(frozen=True)
class Reach:
    """For each experiment, what can bear on its readings."""

    held: Flags  # (rows, species): fed, or formed on the way
    runs: Flags  # (rows, reactions)
    felt: Flags  # (rows, parameters): could change a reading


@dataclass(frozen=True)
class BlindSpots:
    no_effect: dict[str, str]  # the reason, by parameter
    notices: tuple[str, ...]


def reach(space: Space, conditions: Conditions, read: Flags) -> Reach:
    """`read` says which quantities are read in each row."""
    mechanism, ways = space.mechanism, space.mechanism.one_ways

    def table(lists: Iterator[object]) -> Flags:
        return np.array([[s in names for s in mechanism.species] for names in lists])  # type: ignore[operator]

    needs, changes = table(way.needs for way in ways), table(way.net for way in ways)
    makes = table([s for s, amount in way.net.items() if amount > 0] for way in ways)
    by_name = {p.name: p for p in space.parameters}
    alive = np.array([by_name[way.reaction.parameters[0].name].high > 0 for way in ways])
    default = table(iter([[s for s, p in mechanism.initial.items() if by_name[p.name].high > 0]]))
    unstated = np.isnan(conditions.initial)

    held = np.where(unstated, default, conditions.initial > 0)
    while True:
        going = ~_any_of(~held, needs.T) & alive & (conditions.time > 0)[:, None]
        if not (formed := _any_of(going, makes) & ~held).any():
            break
        held |= formed
    matters = _any_of(read, table([name] for name in mechanism.measured))
    while True:
        bearing = going & _any_of(matters, changes.T)
        if not (upstream := _any_of(bearing, needs) & ~matters).any():
            break
        matters |= upstream

    direction_of = np.array([[way.reaction is r for r in mechanism.reactions] for way in ways])
    felt = dict(zip(mechanism.initial.values(), (matters & unstated).T[_started(space)], strict=True))
    for reaction, rows in zip(mechanism.reactions, _any_of(bearing, direction_of).T, strict=True):
        felt |= dict.fromkeys(reaction.parameters, rows)
    return Reach(held, _any_of(going, direction_of), np.column_stack([felt[p] for p in mechanism.parameters]))


def _started(space: Space) -> list[int]:
    return [space.mechanism.species.index(name) for name in space.mechanism.initial]


def _any_of(left: Flags, right: Flags) -> Flags:
    """The Boolean matrix product, through the fast floating-point one."""
    return left.astype(np.float32) @ right.astype(np.float32) > 0


def blind_spots(space: Space, conditions: Conditions, read: Flags) -> BlindSpots:
    mechanism, found = space.mechanism, reach(space, conditions, read)
    felt = dict(zip(mechanism.names, found.felt.T, strict=True))
    no_effect: dict[str, str] = {}
    notices = []
    one_temperature: dict[float, list[Reaction]] = {}
    for reaction in mechanism.reactions:
        free = [p.name for p in reaction.parameters if p.name in space.names]
        rows = felt[reaction.parameters[0].name]
        if free and not rows.any():
            reason = _why_unfelt(space, reaction, found)
            no_effect |= dict.fromkeys(free, reason)
            notices.append(f"These data cannot determine {listing(free, 'or')}: {reason}.")
        elif len(free) == 2:
            ends = np.concatenate([conditions.T_in[rows], conditions.T_out[rows]])
            if np.ptp(ends) < _SAME_TEMPERATURE:
                one_temperature.setdefault(round(ends[0], 2), []).append(reaction)
    for temperature, reactions in one_temperature.items():
        energies, factors = (listing((r.parameters[i].name for r in reactions), "or") for i in (1, 0))
        notices.append(
            f"These data cannot determine {energies}, nor {factors}: they show the reaction at one "
            f"temperature only, {temperature:g} K. They can determine the rate constant there."
        )
    for species, parameter in mechanism.initial.items():
        if parameter.name in space.names and not felt[parameter.name].any():
            no_effect[parameter.name] = f"no reading depends on the mechanism's starting amount of {species}"
            notices.append(f"These data cannot determine {parameter.name}: {no_effect[parameter.name]}.")
    if (readings := int(read.sum())) <= (unknowns := len(space.free) - len(no_effect)):
        notices.append(
            f"{counted(readings, 'reading')} cannot determine {counted(unknowns, 'parameter')} and the "
            "scatter too. Add readings, or hold parameters with --fix."
        )
    return BlindSpots(no_effect, tuple(notices))


def _why_unfelt(space: Space, reaction: Reaction, found: Reach) -> str:
    if found.runs[:, reaction.number - 1].any():
        return f"reaction {reaction.number} changes nothing that is measured"
    species = space.mechanism.species
    if absent := [s for s in reaction.reactants if not found.held[:, species.index(s)].any()]:
        return f"there is no {listing(absent, 'or')} in any row, so reaction {reaction.number} never runs"
    return f"no row has {listing(reaction.reactants)} and time, so reaction {reaction.number} never runs"

"""What the design of the experiments alone rules out, whatever the readings turn out to be."""

from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Flags
from hgkinetics.errors import counted, listing
from hgkinetics.fitting.space import Space
from hgkinetics.model import Conditions, Reaction
from hgkinetics.model.pathways import any_of, species_flags, trace_pathways

_SAME_TEMPERATURE = 0.5  # kelvin: a thermostat drifts as much


@dataclass(frozen=True)
class Reach:
    """For each experiment, what can bear on its readings."""

    held: Flags  # (rows, species): fed, or formed on the way
    runs: Flags  # (rows, reactions)
    felt: Flags  # (rows, parameters): could change a reading


@dataclass(frozen=True)
class BlindSpots:
    no_effect: dict[str, str]  # the reason, by parameter
    one_temperature: tuple[str, ...]  # the A and E that cannot be told apart
    notices: tuple[str, ...]


def reach(space: Space, conditions: Conditions, read: Flags) -> Reach:
    """`read` says which quantities are read in each row."""
    mechanism, ways = space.mechanism, space.mechanism.one_ways
    nonzero = {p.name for p in space.parameters if p.high > 0}
    unstated = np.isnan(conditions.initial)
    by_default = species_flags(mechanism, [[s for s, p in mechanism.initial.items() if p.name in nonzero]])
    found = trace_pathways(
        mechanism,
        np.where(unstated, by_default, conditions.initial > 0),
        any_of(read, species_flags(mechanism, ([name] for name in mechanism.measured))),
        np.outer(conditions.time > 0, [way.reaction.parameters[0].name in nonzero for way in ways]),
    )
    directions = np.array([[way.reaction is r for r in mechanism.reactions] for way in ways])
    started = found.matters & unstated
    felt = {p: started[:, mechanism.species.index(s)] for s, p in mechanism.initial.items()}
    for reaction, rows in zip(mechanism.reactions, any_of(found.bearing, directions).T, strict=True):
        felt |= dict.fromkeys(reaction.parameters, rows)
    by_parameter = np.column_stack([felt[p] for p in mechanism.parameters])
    return Reach(found.held, any_of(found.running, directions), by_parameter)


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
                one_temperature.setdefault(round(ends.mean(), 2), []).append(reaction)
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
    paired = tuple(p.name for reactions in one_temperature.values() for r in reactions for p in r.parameters)
    if (readings := int(read.sum())) <= (unknowns := len(space.free) - len(no_effect) - len(paired) // 2):
        notices.append(
            f"{counted(readings, 'reading')} cannot determine {counted(unknowns, 'parameter')} and the "
            "scatter too. Add readings, or hold parameters with --fix."
        )
    return BlindSpots(no_effect, paired, tuple(notices))


def _why_unfelt(space: Space, reaction: Reaction, found: Reach) -> str:
    if any(p.name == reaction.parameters[0].name and p.high == 0 for p in space.parameters):
        return f"{reaction.parameters[0].name} is fixed at 0, so reaction {reaction.number} never runs"
    if found.runs[:, reaction.number - 1].any():
        return f"reaction {reaction.number} changes nothing that is measured"
    species = space.mechanism.species
    if absent := [s for s in reaction.reactants if not found.held[:, species.index(s)].any()]:
        if read := [s for s in absent if s in space.mechanism.measured]:
            return (
                f"{read[0]} has no starting amount, in [initial] or a column {read[0]}_0, and is not formed"
            )
        return f"there is no {listing(absent, 'or')} in any row, so reaction {reaction.number} never runs"
    return f"no row has {listing(reaction.reactants)} and time, so reaction {reaction.number} never runs"

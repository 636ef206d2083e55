"""Which reactions can run in an experiment, and which of those can change what is measured."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Flags
from hgkinetics.model.mechanism import Mechanism


@dataclass(frozen=True, eq=False)
class Pathways:
    held: Flags  # (rows, species): fed, or formed on the way
    running: Flags  # (rows, one-way reactions)
    bearing: Flags  # (rows, one-way reactions): running, and able to change a watched species
    matters: Flags  # (rows, species): watched, or able to change one that is


def species_flags(mechanism: Mechanism, groups: Iterable[Container[str]]) -> Flags:
    """A row for each group of names, and a column for each species."""
    return np.array([[species in group for species in mechanism.species] for group in groups], dtype=bool)


def any_of(left: Flags, right: Flags) -> Flags:
    """The Boolean matrix product, through the fast floating-point one."""
    return left.astype(np.float32) @ right.astype(np.float32) > 0


def trace_pathways(
    mechanism: Mechanism, fed: Flags, watched: Flags, allowed: Flags | bool = True
) -> Pathways:
    """`fed` and `watched` are by row and species. Only the `allowed` one-way reactions may run."""
    ways = mechanism.one_ways
    needs = species_flags(mechanism, (way.needs for way in ways))
    changes = species_flags(mechanism, (way.net for way in ways))
    makes = species_flags(mechanism, ([s for s, amount in way.net.items() if amount > 0] for way in ways))
    held, matters = fed.copy(), np.broadcast_to(watched, fed.shape).copy()
    while True:
        running = ~any_of(~held, needs.T) & allowed
        if not (formed := any_of(running, makes) & ~held).any():
            break
        held |= formed
    while True:
        bearing = running & any_of(matters, changes.T)
        if not (upstream := any_of(bearing, needs) & ~matters).any():
            return Pathways(held, running, bearing, matters)
        matters |= upstream

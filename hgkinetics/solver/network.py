"""A mechanism as the small tables that drive the one compiled kernel."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import OneWay
from hgkinetics.model.pathways import any_of

Indices = np.ndarray[Any, np.dtype[np.uint32]]
_LARGEST_PRODUCT = 4  # whole orders up to this are repeated factors; others are powers


class Network(NamedTuple):
    """Lists of lists are flattened: list i of `x` is x[x_from[i]:x_from[i + 1]].

    Species are numbered in the order of elimination. A rate is its constant times some *factors*:
    factor i is species i, and factor n + p is power p of a species.
    """

    species: Indices  # each integrated species' place in the mechanism
    outputs: Indices
    fed_floor: Floats  # absolute tolerance / (rtol × the species' own starting amount)
    unfed_floor: Floats  # absolute tolerance / (rtol × the smallest starting amount of any species)
    looped: Indices  # the species that can bring about more of themselves, directly or not
    seeds: Indices  # those that can bring about a looped one without being one
    power_species: Indices
    power_order: Floats
    factor_from: Indices  # by one-way reaction
    factor: Indices
    change_from: Indices  # by species: dy/dt = Σ change_by × rate[change_way]
    change_way: Indices
    change_by: Floats
    row_from: Indices  # the entries of the LU factors, by row
    diagonal: Indices
    column: Indices
    slope_from: Indices  # by entry: Jacobian = Σ slope_by × ∂rate/∂(the factor at position slope_of)
    slope_of: Indices
    slope_by: Floats
    update_from: Indices  # by entry: elimination subtracts Σ LU[update_left] × LU[update_right]
    update_left: Indices
    update_right: Indices


def build_network(ways: Sequence[OneWay], species: Sequence[str], outputs: Sequence[str]) -> Network:
    """Tables for these reactions. Species that no rate needs and nobody asks for are left out."""
    wanted = {*outputs, *(name for way in ways for name in way.needs)}
    coupled = {name: {name} for name in species if name in wanted}
    for way in ways:
        for name in way.net.keys() & wanted:
            coupled[name].update(way.needs)
    order, filled = _eliminate(coupled)
    index = {name: i for i, name in enumerate(order)}

    powers: dict[tuple[int, float], int] = {}
    factors: list[list[int]] = []
    slopes: dict[tuple[int, int], list[tuple[int, float]]] = {}
    position = 0
    for way in ways:
        factors.append([])
        for name in way.needs:
            j, power = index[name], float(way.orders[name])
            whole = power.is_integer() and 1 <= power <= _LARGEST_PRODUCT
            rows = [j] * int(power) if whole else [len(order) + powers.setdefault((j, power), len(powers))]
            for changed in way.net.keys() & wanted:
                slopes.setdefault((index[changed], j), []).append((position, way.net[changed] * len(rows)))
            factors[-1] += rows
            position += len(rows)

    columns = [sorted(index[other] for other in filled[name]) for name in order]
    entry = {place: e for e, place in enumerate((i, j) for i, row in enumerate(columns) for j in row)}
    updates = [
        [(entry[i, k], entry[k, j]) for k in columns[i] if k < min(i, j) and (k, j) in entry]
        for i, j in entry
    ]
    changes = [[(w, way.net[name]) for w, way in enumerate(ways) if name in way.net] for name in order]
    jacobian = [slopes.get(place, []) for place in entry]
    steep = {order[j] for j, power in powers if power < 1}
    floors = np.array([_floors(name in steep, name in outputs) for name in order])
    looped, seeds = _feedback(ways, order)
    return Network(
        species=_indices(species.index(name) for name in order),
        outputs=_indices(index[name] for name in outputs),
        fed_floor=floors[:, 0].copy(),
        unfed_floor=floors[:, 1].copy(),
        looped=_indices(looped),
        seeds=_indices(seeds),
        power_species=_indices(j for j, _ in powers),
        power_order=np.array([power for _, power in powers], dtype=float),
        factor_from=_starts(factors),
        factor=_indices(row for rows in factors for row in rows),
        change_from=_starts(changes),
        change_way=_indices(_part(changes, 0)),
        change_by=np.array(_part(changes, 1), dtype=float),
        row_from=_starts(columns),
        diagonal=_indices(entry[i, i] for i in range(len(order))),
        column=_indices(j for _, j in entry),
        slope_from=_starts(jacobian),
        slope_of=_indices(_part(jacobian, 0)),
        slope_by=np.array(_part(jacobian, 1), dtype=float),
        update_from=_starts(updates),
        update_left=_indices(_part(updates, 0)),
        update_right=_indices(_part(updates, 1)),
    )


def _floors(steep: bool, output: bool) -> tuple[float, float]:
    """One absolute tolerance cannot serve water at 25 % and mercury at 0.05 ppb, so each species has its own."""
    if steep:  # below first order, traces react out of all proportion
        return 1e-4, 1e-4
    return 1e-2, 1e-6 if output else 1e-1


def _feedback(ways: Sequence[OneWay], order: Sequence[str]) -> tuple[Integers, Integers]:
    makes = np.zeros((len(order), len(order)), dtype=bool)
    for way in ways:
        products = [order.index(name) for name, amount in way.net.items() if amount > 0 and name in order]
        makes[np.ix_([order.index(name) for name in way.needs], products)] = True
    while (further := any_of(makes, makes) & ~makes).any():
        makes |= further
    looped = makes.diagonal()
    return np.flatnonzero(looped), np.flatnonzero(makes[:, looped].any(axis=1) & ~looped)


def _eliminate(coupled: dict[str, set[str]]) -> tuple[list[str], dict[str, set[str]]]:
    """An order of elimination that fills few entries (Markowitz's rule), and the pattern with its fill."""
    names = list(coupled)
    pattern = np.array([[other in coupled[name] for other in names] for name in names])
    left, order = list(range(len(names))), []
    while left:
        block = pattern[np.ix_(left, left)]
        pivot = left.pop(int(np.argmin((block.sum(0) - 1) * (block.sum(1) - 1))))
        pattern[np.ix_(left, left)] |= np.outer(pattern[left, pivot], pattern[pivot, left])
        order.append(names[pivot])
    return order, {name: {names[j] for j in np.flatnonzero(pattern[i])} for i, name in enumerate(names)}


def _indices(values: Iterable[int]) -> Indices:
    return np.fromiter(values, dtype=np.uint32)  # unsigned, so that Numba tests for no negative index


def _starts(lists: Sequence[Sequence[Any]]) -> Indices:
    return _indices(np.cumsum([0, *map(len, lists)]))


def _part(lists: Sequence[Sequence[tuple[Any, Any]]], part: int) -> list[Any]:
    return [pair[part] for pairs in lists for pair in pairs]

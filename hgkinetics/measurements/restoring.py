"""A run's dataset.json becomes a `Dataset` again, and nothing in it is taken on trust."""

from types import NoneType
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.measurements.dataset import Column, Dataset, quantity_names
from hgkinetics.measurements.matching import mismatch
from hgkinetics.model import Conditions, Mechanism, Units
from hgkinetics.model.units import known_units

_NUMBER = (int, float, NoneType)
_TEXT = (str,)
_COLUMN = {
    **dict.fromkeys(("file", "header", "role"), _TEXT),
    **dict.fromkeys(("species", "unit"), (str, NoneType)),
    **dict.fromkeys(("low", "high"), _NUMBER),
}


def restored(saved: Any, mechanism: Mechanism, originals: dict[str, bytes]) -> Dataset:
    """The reverse of `Dataset.to_json`. Damage raises KeyError, or a ValueError that names the key."""
    species, quantities = mechanism.species, quantity_names(mechanism)
    _entry({"the content": saved}, "the content", (dict,))
    # The first release did not record the names. They are always those of the run's own mechanism.
    for key, names in (("species", species), ("quantities", quantities)):
        _require(saved.get(key, list(names)) == list(names), f"'{key}' differs from the mechanism's")
    lines, header = _entry(saved, "lines", (int,), None), _entry(saved, "header", _TEXT, None)
    rows, conditions = len(lines), _entry(saved, "conditions", (dict,))
    _require(rows > 0, "'lines' is empty")
    dataset = Dataset(
        conditions=Conditions(
            T_in=_numbers(conditions, "T_in", rows),
            T_out=_numbers(conditions, "T_out", rows),
            time=_numbers(conditions, "time", rows),
            initial=_numbers(conditions, "initial", rows, len(species)),
        ),
        readings=_numbers(saved, "readings", rows, len(quantities)),
        sd=None if saved["sd"] is None else _numbers(saved, "sd", rows, len(quantities)),
        species=species,
        quantities=quantities,
        units=_units(_entry(saved, "units", (dict,)), mechanism),
        files=_entry(saved, "files", _TEXT, rows),
        lines=lines,
        groups=None if saved["groups"] is None else _entry(saved, "groups", _TEXT, rows),
        header=header,
        cells=_entry(saved, "cells", _TEXT, rows, len(header)),
        columns=tuple(
            Column(**{key: _entry(column, key, kinds) for key, kinds in _COLUMN.items()})
            for column in _entry(saved, "columns", (dict,), None)
        ),
        notices=_entry(saved, "notices", _TEXT, None),
        synthetic=_entry(saved, "synthetic", (bool,)),
        originals=originals,
    )
    _check_values(dataset, mechanism)
    return dataset


def _check_values(dataset: Dataset, mechanism: Mechanism) -> None:
    c = dataset.conditions
    _require((c.time >= 0).all(), "a time is missing or negative")
    _require(not (np.fmin(c.T_in, c.T_out) <= 0).any(), "a temperature is not above 0 K")
    _require(not (c.initial < 0).any(), "a starting amount is negative")
    _require(dataset.sd is None or (dataset.sd[dataset.present] > 0).all(), "an sd is not positive")
    _require(len(dataset.columns) >= len(dataset.header), "'columns' is too short")
    named = {column.species for column in dataset.columns}
    _require(named <= {None, *mechanism.species}, "'columns' names an unknown species")
    why = mismatch(dataset, mechanism)
    _require(why is None, f"the data do not suit the mechanism, as {why}")


def _units(saved: dict[str, Any], mechanism: Mechanism) -> Units:
    for key, kind in (("concentration", "amount"), ("time", "time")):
        allowed = (getattr(mechanism.units, key), *known_units(kind))
        _require(saved[key] in allowed, f"the {key} unit is unknown")
    _require(saved["energy"] == mechanism.units.energy, "the energy unit differs from the mechanism's")
    return Units(saved["concentration"], saved["time"], saved["energy"])


def _numbers(saved: dict[str, Any], key: str, *shape: int) -> Floats:
    numbers = np.array(_entry(saved, key, _NUMBER, *shape), dtype=float)
    _require(not np.isinf(numbers).any(), f"'{key}' holds an infinite number")
    return numbers


def _entry(saved: dict[str, Any], key: str, kinds: tuple[type, ...], *shape: int | None) -> Any:
    """Values of these kinds, in lists (returned as tuples) of this shape. None stands for any length."""

    def checked(value: Any, shape: tuple[int | None, ...]) -> Any:
        if type(value) not in ((list,) if shape else kinds):
            raise ValueError(f"'{key}' holds the wrong kind of value")
        if not shape:
            return value
        if shape[0] not in (None, len(value)):
            raise ValueError(f"'{key}' has a length of {len(value)} where {shape[0]} is expected")
        return tuple(checked(item, shape[1:]) for item in value)

    return checked(saved[key], shape)


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)

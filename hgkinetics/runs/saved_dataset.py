"""A run's dataset.json becomes a `Dataset` again, and nothing in it is taken on trust."""

from dataclasses import replace
from types import NoneType
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.measurements.dataset import Column, Dataset, SpectralAxis, named_units, quantity_names
from hgkinetics.measurements.matching import mismatch
from hgkinetics.model import Conditions, Mechanism, Units
from hgkinetics.model.conditions import NONE
from hgkinetics.model.recipes import HEAT, Addition, Course, Recipe
from hgkinetics.units.tables import amount_unit, known_units

_NUMBER = (int, float, NoneType)
_TEXT = (str,)
_COLUMN = {
    **dict.fromkeys(("file", "header", "role"), _TEXT),
    **dict.fromkeys(("species", "unit"), (str, NoneType)),
    **dict.fromkeys(("low", "high"), _NUMBER),
}


def dataset_from_json(
    saved: Any, mechanism: Mechanism, originals: dict[str, bytes], matrix: Floats | None = None
) -> Dataset:
    """Reverse `Dataset.to_json`. `matrix` holds any spectra.

    Damage raises KeyError, or a ValueError that names the key.
    """
    species, quantities = mechanism.species, quantity_names(mechanism)
    _entry({"the content": saved}, "the content", (dict,))
    expected = {"species": species, "quantities": quantities, "condition_names": tuple(mechanism.conditions)}
    for key, names in expected.items():
        _require(saved[key] == list(names), f"'{key}' differs from the mechanism's")
    lines, header = _entry(saved, "lines", (int,), None), _entry(saved, "header", _TEXT, None)
    rows, conditions = len(lines), _entry(saved, "conditions", (dict,))
    _require(rows > 0, "'lines' is empty")
    groups = None if saved["groups"] is None else _entry(saved, "groups", _TEXT, rows)
    units = _units(_entry(saved, "units", (dict,)), mechanism)
    shape = rows, len(quantities)
    axis = _spectral_axis(_entry(saved, "spectra", (dict,))) if mechanism.spectra else None
    if axis:
        whole = (
            matrix is not None and matrix.shape == (rows, len(axis.wavelengths)) and np.isfinite(matrix).all()
        )
        _require(whole, "the matrix of spectra does not suit it")
    dataset = Dataset(
        conditions=_conditions(conditions, rows, mechanism).in_groups(groups),
        readings=matrix if axis and matrix is not None else _numbers(saved, "readings", *shape),
        spectra=axis,
        closed=np.array(_entry(saved, "closed", (bool,), *shape)) if "closed" in saved else None,
        sd=None if saved["sd"] is None else _numbers(saved, "sd", *shape),
        censored=np.array(_entry(saved, "censored", (int,), *shape)) if "censored" in saved else None,
        species=species,
        quantities=quantities,
        condition_names=tuple(mechanism.conditions),
        named_units=named_units(replace(mechanism, units=units)),
        units=units,
        files=_entry(saved, "files", _TEXT, rows),
        lines=lines,
        groups=groups,
        header=header,
        cells=_entry(saved, "cells", _TEXT, rows, len(header)),
        columns=tuple(
            Column(**{key: _entry(column, key, kinds) for key, kinds in _COLUMN.items()})
            for column in _entry(saved, "columns", (dict,), None)
        ),
        notices=_entry(saved, "notices", _TEXT, None),
        synthetic=_entry(saved, "synthetic", (bool,)),
        originals=originals,
        attachments={
            option: _entry(saved["attachments"], option, _TEXT)
            for option in _entry(saved, "attachments", (dict,))
        },
    )
    _check_values(dataset, mechanism)
    return dataset


def _conditions(saved: dict[str, Any], rows: int, mechanism: Mechanism) -> Conditions:
    T_in, T_out, time = (_numbers(saved, key, rows) for key in ("T_in", "T_out", "time"))
    found = Conditions(T_in, T_out, time, _numbers(saved, "initial", rows, len(mechanism.species)))
    if mechanism.conditions:
        found = replace(found, covariates=_numbers(saved, "further", rows, len(mechanism.conditions)))
        _require(not np.isnan(found.covariates).any(), "a condition is missing")
    for row in _entry(saved, "steady_rows", (int,), None) if "steady_rows" in saved else ():
        _require(0 <= row < rows, "'steady_rows' names no row")
        time[row] = np.inf
    if "labels" in saved:
        columns = _entry(saved, "labels", (dict,))
        labels = {c: {g: _entry(columns[c], g, _TEXT) for g in _entry(columns, c, (dict,))} for c in columns}
        found = replace(found, labels=labels)
    if "recipes" not in saved:
        return found
    recipes = tuple(map(_recipe, _entry(saved, "recipes", (dict,), None)))
    numbers = np.array(_entry(saved, "recipe_numbers", (int,), rows), dtype=np.int64)
    _require(((numbers >= NONE) & (numbers < len(recipes))).all(), "a row's recipe is missing")
    return replace(found, recipe_numbers=numbers, recipes=recipes)


def _recipe(saved: dict[str, Any]) -> Recipe:
    courses = {
        name: _course(name, _entry(saved["courses"], name, (dict,)))
        for name in _entry(saved, "courses", (dict,))
    }
    additions = tuple(map(_addition, _entry(saved, "additions", (dict,), None)))
    return Recipe(_entry(saved, "name", _TEXT), courses, additions, _entry(saved, "relative", (bool,)))


def _course(name: str, saved: dict[str, Any]) -> Course:
    times = np.array(_entry(saved, "times", _NUMBER, None), dtype=float)
    values = _numbers(saved, "values", len(times))
    rising = len(times) and (np.diff(times) > 0).all() and np.isfinite(times).all()
    _require(
        rising and (values > (0 if name == HEAT else -np.inf)).all(), f"the course of {name} is impossible"
    )
    return Course(times, values, _entry(saved, "held", (bool,)))


def _addition(saved: dict[str, Any]) -> Addition:
    begins, flow, volume = (float(_entry(saved, key, (int, float))) for key in ("begins", "flow", "volume"))
    ends = np.inf if saved["ends"] is None else float(_entry(saved, "ends", (int, float)))
    amounts = {s: float(_entry(saved["amounts"], s, (int, float))) for s in _entry(saved, "amounts", (dict,))}
    _require(min(begins, ends - begins, flow, volume, *amounts.values()) >= 0, "a feed is impossible")
    return Addition(begins, ends, flow, volume, amounts)


def _spectral_axis(saved: dict[str, Any]) -> SpectralAxis:
    wavelengths = np.array(_entry(saved, "wavelengths", (int, float), None), dtype=float)
    known = {s: _numbers(saved["known"], s, len(wavelengths)) for s in _entry(saved, "known", (dict,))}
    return SpectralAxis(wavelengths, _entry(saved, "unit", _TEXT), known)


def _check_values(dataset: Dataset, mechanism: Mechanism) -> None:
    c = dataset.conditions
    _require(not np.isnan(c.time).any() and (c.time >= 0).any(), "a time is missing, or all are negative")
    _require(all(set(own) >= set(c.groups) for own in c.labels.values()), "a group has no label")
    _require(not (np.fmin(c.T_in, c.T_out) <= 0).any(), "a temperature is not above 0 K")
    _require(not (c.initial < 0).any(), "a starting amount is negative")
    stated = np.array([name in mechanism.noise for name in mechanism.quantities])  # these need no column
    usable = dataset.sd is None or ((dataset.sd > 0) | (np.isnan(dataset.sd) & stated))[dataset.present].all()
    _require(usable, "an sd is not positive")
    _require(
        dataset.censored is None or np.isin(dataset.censored, (-1, 0, 1)).all(), "'censored' is impossible"
    )
    _require(len(dataset.columns) >= len(dataset.header), "'columns' is too short")
    named = {column.species for column in dataset.columns}
    _require(
        named <= {None, *mechanism.species, *dataset.named_units, *mechanism.label_columns},
        "'columns' names an unknown species",
    )
    why = mismatch(dataset, mechanism)
    _require(why is None, f"the data do not suit the mechanism, as {why}")


def _units(saved: dict[str, Any], mechanism: Mechanism) -> Units:
    for key, kind in (("concentration", "amount"), ("time", "time")):
        label = amount_unit(saved[key]) if kind == "amount" and isinstance(saved[key], str) else None
        allowed = [label] if label else known_units(kind)
        _require(saved[key] in (getattr(mechanism.units, key), *allowed), f"the {key} unit is unknown")
    _require(saved["energy"] == mechanism.units.energy, "the energy unit differs from the mechanism's")
    return Units(
        saved["concentration"], saved["time"], saved["energy"], _entry(saved, "labels", _TEXT, None, 2)
    )


def _numbers(saved: dict[str, Any], key: str, *shape: int) -> Floats:
    numbers = np.array(_entry(saved, key, _NUMBER, *shape), dtype=float)
    _require(not np.isinf(numbers).any(), f"'{key}' holds an infinite number")
    return numbers


def _entry(saved: dict[str, Any], key: str, kinds: tuple[type, ...], *shape: int | None) -> Any:
    """Check that an entry holds these types in lists of this shape (None is any length), and return it as tuples."""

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

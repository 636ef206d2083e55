"""Experiments and their readings, in the mechanism's units."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.model import Conditions, Mechanism, Units


@dataclass(frozen=True)
class Column:
    """How one column of a user's table was understood."""

    file: str
    header: str
    role: str  # time, T, T_in, T_out, feed, outlet, reading, condition, observable, sd, group, label, profile or unused
    species: str | None  # of a feed, an outlet, a reading or its sd; or the name of a condition or observable
    unit: str | None  # the column's own unit, in our spelling
    low: float | None  # the range of its numbers, in that unit
    high: float | None


@dataclass(frozen=True, eq=False)
class SpectralAxis:
    """The wavelengths of a matrix of spectra, and the spectra that the user knows already."""

    wavelengths: Floats  # rising
    unit: str
    known: Mapping[str, Floats] = field(default_factory=dict)  # by species


@dataclass(frozen=True, eq=False)
class Dataset:
    """One row for each time at which an experiment was read. Made by `read_data`."""

    conditions: Conditions
    readings: Floats  # (rows, quantities); NaN where there is none; a conversion is in percent
    sd: Floats | None  # like readings, if the data give standard deviations
    species: tuple[str, ...]  # names the columns of conditions.initial
    quantities: tuple[str, ...]  # names the columns of readings and sd
    condition_names: tuple[str, ...]  # names the columns of conditions.covariates
    named_units: dict[str, str]  # of those, and of the observables that are formulas
    units: Units  # the mechanism's, completed from the data
    files: tuple[str, ...]  # for each row, the name of its file; different files get different names
    lines: tuple[int, ...]  # for each row, its number as a spreadsheet shows it
    groups: tuple[str, ...] | None  # for each row, its group label, if any file has such a column
    header: tuple[str, ...]  # the user's columns, each with its unit, so that they can be read again
    cells: tuple[tuple[str, ...], ...]  # the user's rows as text, numbers with a decimal point
    columns: tuple[Column, ...]
    notices: tuple[str, ...]  # whatever was assumed, left out or not used
    synthetic: bool
    originals: dict[str, bytes] = field(default_factory=dict, repr=False)  # by name, for the run's folder
    attachments: dict[str, str] = field(default_factory=dict)  # the names of the further tables, by option
    censored: Integers | None = None  # like readings: −1 where one is an upper limit, and +1 a lower one
    closed: Flags | None = None  # like readings: those of each row that add up to a constant
    spectra: SpectralAxis | None = (
        None  # if there is one, `readings` has a column for each of its wavelengths
    )
    _titles: dict[str, str] = field(default_factory=dict)  # by file name: what messages call a DataFrame

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def present(self) -> Flags:
        """Flag the cells that hold a reading."""
        return ~np.isnan(self.readings)

    def rows_by(self, labels: tuple[str, ...] | None) -> dict[str, Integers]:
        """List the rows under each of `files` or `groups`, in order of first appearance."""
        rows: dict[str, list[int]] = {}
        for row, label in enumerate(labels or ()):
            rows.setdefault(label, []).append(row)
        return {label: np.array(members) for label, members in rows.items()}

    def completed(self, mechanism: Mechanism) -> Mechanism:
        """Give the mechanism what it leaves to the data: their units, their groups and their feeds."""
        mechanism = mechanism.with_feeds(column.species for column in self.columns if column.role == "feed")
        split = bool(mechanism.told_apart_by)
        groups = tuple(dict.fromkeys(self.groups or ())) if split else ()
        mechanism = mechanism.with_recipes(self.conditions.recipes).with_units(self.units)
        return replace(mechanism, groups=groups, labels=self.conditions.labels if split else {})

    @property
    def sources(self) -> list[str]:
        """List the names by which messages call its files."""
        return [self._titles.get(name, name) for name in dict.fromkeys(self.files)]

    def place(self, row: int) -> str:
        twins = (
            n
            for n, line in enumerate(self.lines)
            if line == self.lines[row] and self.files[n] == self.files[row]
        )
        group = f" of {self.groups[row]}" if self.groups and len({self.groups[n] for n in twins}) > 1 else ""
        return f"{self._titles.get(self.files[row], self.files[row])}, row {self.lines[row]}{group}"

    def to_json(self) -> dict[str, Any]:
        """A run keeps the data as they were understood, so that it never depends on reading them again."""
        optional = {
            "censored": self.censored,
            "closed": self.closed,
            "spectra": self.spectra and vars(self.spectra),
        }
        kept = ("sd", "files", "lines", "groups", "header", "cells", "notices", "synthetic")
        return {
            "conditions": self.conditions.to_json(),
            "species": self.species,
            "quantities": self.quantities,
            "condition_names": self.condition_names,
            "attachments": self.attachments,
            "units": asdict(self.units),
            "columns": [asdict(column) for column in self.columns],
            **{name: getattr(self, name) for name in kept},
            "readings": None if self.spectra else self.readings,  # spectra are too many for JSON
            **{key: value for key, value in optional.items() if value is not None},
        }


def quantity_names(mechanism: Mechanism) -> tuple[str, ...]:
    """Name what is measured. Unlike `mechanism.quantities`, this tells one species' conversion from another's."""
    return tuple(
        f"conversion of {o.species}" if o.kind == "conversion" else o.name for o in mechanism.observables
    )


def named_units(mechanism: Mechanism) -> dict[str, str]:
    readings = zip(mechanism.observables, mechanism.reading_units, strict=True)
    return {o.name: unit for o, unit in readings if o.kind == "formula"} | {
        name: mechanism.condition_unit(name) for name in mechanism.conditions
    }

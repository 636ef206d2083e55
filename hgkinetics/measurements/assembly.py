"""The columns of each table become a `Dataset`, and those of several tables are joined."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.headers import KINDS, interpret, same_unit
from hgkinetics.measurements.columns.layout import HeadedRows
from hgkinetics.measurements.columns.roles import READINGS
from hgkinetics.measurements.dataset import Column, Dataset, quantity_names
from hgkinetics.measurements.files.sources import Source
from hgkinetics.measurements.messages import flag, quoted, some
from hgkinetics.measurements.values.conditions import Columns, kelvin, read_conditions
from hgkinetics.measurements.values.readings import read_readings, read_sd, start_notices, with_inferred_units
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Conditions, Mechanism, Units
from hgkinetics.model.units import canonical_unit

# A synthetic gas or catalyst is a real one.
_SYNTHETIC = re.compile(
    r"(?<!not )(?<!non )(?<![a-z])synthetic(?![a-z])"
    r"(?! (?!data)(\w+ ){0,2}?"
    r"(flue|gas|air|exhaust|mixture|(waste|sea)?water|fuel|oil|catalyst|zeolite|route))"
)


def assemble(
    source: Source,
    table: HeadedRows,
    series: list[Series],
    mechanism: Mechanism,
    units: Units,
    readings: bool,
) -> Dataset:
    notices = list(table.notices)
    if not mechanism.needs_temperature:
        series = _without_unclear_temperatures(series)
    columns = with_inferred_units({s.meaning.key: s for s in series if s.meaning.used}, mechanism, notices)
    conditions = read_conditions(columns, mechanism, units, notices)
    if readings:
        values = read_readings(columns, mechanism, units.concentration, notices)
        sd = read_sd(columns, values, mechanism, units.concentration, notices)
        notices += start_notices(columns, mechanism, conditions, values)
    else:
        values, sd = _readings_if_any(columns, mechanism, units.concentration)
    origins = [s for s in series if s.header.casefold() == "origin"]
    notices += _unused_notices([s for s in series if not s.meaning.used and s not in origins], table.label)
    titles = [re.sub(r"[\s_-]+", " ", text[:1000].casefold()) for text in (source.name, *table.remarks)]
    group = columns.get(("group", None))
    return Dataset(
        conditions=conditions,
        readings=values,
        sd=sd,
        species=mechanism.species,
        quantities=quantity_names(mechanism),
        units=units,
        files=(source.name,) * len(conditions),
        lines=tuple(series[0].lines),
        groups=tuple(map(_group_label, group.cells)) if group else None,
        header=tuple(_header(s, mechanism) for s in series),
        cells=tuple(zip(*(map(str, s.cells) for s in series), strict=True)),
        columns=tuple(_column(source.name, columns.get(s.meaning.key, s), columns) for s in series),
        notices=tuple(notices),
        synthetic=any(map(_SYNTHETIC.search, titles))
        or any(_SYNTHETIC.match(cell.casefold()) for s in origins for cell in set(s.cells)),
        originals={source.name: source.content},
    )


def _without_unclear_temperatures(series: list[Series]) -> list[Series]:
    """A mechanism that needs no temperature is not held up by one."""
    heated = [s for s in series if KINDS.get(s.meaning.role) == "temperature"]
    with suppress(InputError):
        for column in heated:
            kelvin(column)
        if {s.meaning.role for s in heated} in ({"T"}, {"T_in", "T_out"}):
            return series
    return [replace(s, meaning=replace(s.meaning, role="unused")) if s in heated else s for s in series]


def _readings_if_any(
    columns: Columns, mechanism: Mechanism, target: str | None
) -> tuple[Floats, Floats | None]:
    """Where only the conditions are wanted, a fault in the readings does not matter."""
    values, sd = np.full((len(columns["time", None].lines), len(mechanism.quantities)), np.nan), None
    if any(role in READINGS for role, _ in columns):
        with suppress(InputError):
            values = read_readings(columns, mechanism, target, [])
            sd = None if np.isnan(values).all() else read_sd(columns, values, mechanism, target, [])
    return values, sd


def _unused_notices(unused: list[Series], label: str) -> list[str]:
    notices = [f"{label}: not used: {some((quoted(s.header) for s in unused), 30)}."] if unused else []
    return notices + [
        f"{s.place}: if it holds standard deviations to weight the fit, add {flag('column', s.header, 'sd')}."
        for s in unused
        if re.fullmatch(r"(conv\w* )?(error|err|±|\+/-)", s.meaning.name.casefold())
    ]


def _group_label(cell: str) -> str:
    """On one line, and without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return re.sub(r"^'(?=[-=+@])", "", " ".join(cell.split())) or "no group"


def _header(series: Series, mechanism: Mechanism) -> str:
    unit, own = series.typed_unit, interpret(series.header, mechanism).unit
    if unit is None or (own and same_unit(own, unit)):
        return series.header
    return f"{series.meaning.name if own else series.header} ({unit})"


def _column(file: str, series: Series, columns: Columns) -> Column:
    role, species = series.meaning.key
    proportions = [name for name in ("conversion", "remaining") if (name, None) in columns]
    kinds = (
        [KINDS[role]]
        if role in KINDS
        else ["conversion"] * bool(proportions) + ["amount", "time", "temperature"]
    )
    unit = next(filter(None, (canonical_unit(kind, series.typed_unit or "") for kind in kinds)), None)
    if role in ("remaining", "outlet") and proportions and proportions[0] != role:
        role, species = "unused", None
    numbers = series.values[~np.isnan(series.values)]
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (None, None)
    return Column(file, series.header, "reading" if role in proportions else role, species, unit, low, high)


def join(parts: list[Dataset], readings: bool) -> Dataset:
    weighted = [part for part in parts if part.sd is not None]
    if readings and 0 < len(weighted) < len(parts):
        headers = dict.fromkeys(c.header for part in weighted for c in part.columns if c.role == "sd")
        raise InputError(
            f"{listing(part.files[0] for part in parts if part.sd is None)}: no standard deviations, unlike "
            f"{weighted[0].files[0]}. Add a column 'sd', or fit unweighted with "
            f"{' '.join(flag('column', header, 'ignore') for header in headers)}."
        )
    if len(parts) == 1:
        return parts[0]
    keys = [_column_keys(part) for part in parts]
    header: dict[object, str] = {}
    for part, own in zip(parts, keys, strict=True):
        header |= {key: text for key, text in zip(own, part.header, strict=True) if key not in header}
    cells = []
    for part, own in zip(parts, keys, strict=True):
        order = [own.index(key) if key in own else None for key in header]
        cells += [tuple("" if i is None else row[i] for i in order) for row in part.cells]
    conditions = zip(
        *((c.T_in, c.T_out, c.time, c.initial) for c in (part.conditions for part in parts)), strict=True
    )
    grouped = any(part.groups for part in parts)
    return Dataset(
        conditions=Conditions(*map(np.concatenate, conditions)),
        readings=np.concatenate([part.readings for part in parts]),
        sd=np.concatenate([part.sd for part in parts if part.sd is not None])
        if len(weighted) == len(parts)
        else None,
        species=parts[0].species,
        quantities=parts[0].quantities,
        units=parts[0].units,
        files=tuple(name for part in parts for name in part.files),
        lines=tuple(line for part in parts for line in part.lines),
        groups=tuple(label for part in parts for label in part.groups or part.files) if grouped else None,
        header=tuple(header.values()),
        cells=tuple(cells),
        columns=tuple(column for part in parts for column in part.columns),
        notices=tuple(notice for part in parts for notice in part.notices),
        synthetic=any(part.synthetic for part in parts),
        originals={name: content for part in parts for name, content in part.originals.items()},
    )


def _column_keys(part: Dataset) -> list[object]:
    """Columns of different files are one if they hold the same thing in the same unit."""
    seen: Counter[object] = Counter()
    keys: list[object] = []
    for column, header in zip(part.columns, part.header, strict=True):
        # A conversion and a part remaining are both readings of no species, so the header must tell.
        by_header = column.role == "unused" or (column.role == "reading" and column.species is None)
        key = header if by_header else (column.role, column.species, column.unit)
        seen[key] += 1
        keys.append((key, seen[key]))
    return keys

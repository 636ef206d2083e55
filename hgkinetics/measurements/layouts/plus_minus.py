"""A mean and its standard deviation in one cell: '6.1 ± 0.2'."""

import re
from dataclasses import replace

from hgkinetics.measurements.columns.headers import Meaning, same_unit
from hgkinetics.measurements.columns.headings import HeadedRows, Interpreter
from hgkinetics.measurements.columns.roles import READINGS
from hgkinetics.measurements.columns.widths import padded
from hgkinetics.measurements.files.numerals import PLUS_MINUS, parse_number
from hgkinetics.measurements.messages import quoted


def with_deviations_apart(table: HeadedRows, interpret: Interpreter) -> HeadedRows:
    meanings = table.meanings(interpret)
    if any(meaning.role == "sd" for meaning in meanings):
        return table
    for i, meaning in enumerate(meanings):
        if meaning.role in READINGS and any(
            i < len(cells) and PLUS_MINUS.search(cells[i]) for _, cells in table.rows
        ):
            table = _split(padded(table, interpret), i, meaning)
    return table


def _split(table: HeadedRows, i: int, reading: Meaning) -> HeadedRows:
    rows, relative = [], False
    for line, cells in table.rows:
        mean, sd = cells[i], ""
        if len(parts := PLUS_MINUS.split(re.sub(r"^\((.*)\)", r"\1", mean))) == 2:
            mean, sd = parts
            first, second = parse_number(mean), parse_number(sd)
            if first and second and not first.unit and second.unit:
                # In '6.1 ± 3 %' the deviation is relative if the column has another unit. Otherwise both share it.
                own = second.unit == "%" and bool(reading.unit) and not same_unit(reading.unit or "", "%")
                mean, relative = mean if own else f"{mean} {second.unit}", relative or own
        rows.append((line, [*cells[:i], mean, *cells[i + 1 :], sd]))
    name = f"{'rsd' if relative else 'sd'} {reading.species or reading.name}"
    unit = "%" if relative else reading.unit
    species = reading.species if reading.role in ("reading", "observable") else None
    table.notices.append(
        f"{table.label}: in {quoted(table.headers[i])}, what follows ± is taken as the standard "
        f"deviation, {quoted(name)}."
    )
    known = table.known | {len(table.headers): Meaning("sd", species, name, unit, relative=relative)}
    return replace(
        table, headers=[*table.headers, f"{name} ({unit})" if unit else name], rows=rows, known=known
    )

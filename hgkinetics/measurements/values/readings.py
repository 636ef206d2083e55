"""Columns of readings and their standard deviations, checked and put in the mechanism's units."""

from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.headers import KINDS, is_dimensionless, same_unit
from hgkinetics.measurements.messages import flag, quoted
from hgkinetics.measurements.values.conditions import Columns, amounts, any_column
from hgkinetics.measurements.values.named_columns import in_unit, stated_unit
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Conditions, Mechanism, Observable

# Noise takes a conversion a little outside 0–100 %; beyond these it is a mistake.
_LOWEST, _HIGHEST = -50.0, 150.0
_SMALLEST_SD = 1e-100  # its weight, 1/sd², must be finite


def with_inferred_units(columns: Columns, mechanism: Mechanism, notices: list[str]) -> Columns:
    """Give a unit to those readings and standard deviations that state none, where it can be known."""
    columns = dict(columns)
    for key in (("conversion", None), ("remaining", None)):
        if key in columns and (unit := _proportion_unit(columns[key], notices)):
            columns[key] = replace(columns[key], typed_unit=unit)
    stated = mechanism.units.concentration
    read = {key: s for key, s in columns.items() if key[0] == "reading" and s.matters}
    others = [s.typed_unit for (role, _), s in columns.items() if role in ("feed", "sd") and s.typed_unit]
    bare = all(not s.typed_unit or is_dimensionless(s.typed_unit) for s in read.values())
    if stated and read and bare and all(same_unit(unit, stated) for unit in others):
        columns |= {key: replace(series, typed_unit=stated) for key, series in read.items()}
        names = listing(quoted(series.header) for series in read.values())
        notices.append(
            f"{any_column(columns).label}: no unit is given for {names}, so the mechanism's {stated} is "
            "taken. If that is wrong, add --unit concentration=UNIT."
        )
    return columns


def _proportion_unit(series: Series, notices: list[str]) -> str | None:
    if not series.matters or (series.typed_unit and not is_dimensionless(series.typed_unit)):
        return None
    sizes = np.abs(series.values[np.abs(series.values) > 0])
    if np.mean(sizes > 2) >= 0.25:
        notices.append(
            f"{series.place}: has no unit. Its values go up to {sizes.max():g}, so it is taken as %."
        )
        return "%"
    return "fraction" if series.typed_unit or "/" in series.meaning.name else None


def read_readings(columns: Columns, mechanism: Mechanism, notices: list[str]) -> Floats:
    table, target = any_column(columns), mechanism.units.concentration
    readings = np.full((len(table.lines), len(mechanism.observables)), np.nan)
    found = {q: series for q, o in enumerate(mechanism.observables) if (series := _column_of(o, columns))}
    for q, series in found.items():
        if mechanism.observables[q].kind == "conversion":
            if mechanism.vessel.feeds and series.meaning.role == "outlet":
                raise InputError(
                    f"{series.place}: in a fed batch, amounts give no conversion. Measure the species instead."
                )
            readings[:, q] = _conversions(series, columns, mechanism.measured[0], target, notices)
        elif mechanism.observables[q].kind == "formula":
            readings[:, q] = in_unit(series, series.numbers(), mechanism.reading_units[q], notices)
    _read_amounts(
        {q: s for q, s in found.items() if s.meaning.role == "reading"}, readings, columns, target, notices
    )
    for q, series in found.items():
        if (blank := np.isnan(readings[:, q])).any():
            notices.append(
                f"{series.place}: no reading in {series.rows(blank)}; the other readings there are used."
            )
    if absent := [name for q, name in enumerate(mechanism.quantities) if q not in found]:
        notices.append(
            f"{table.label}: no readings of {listing(absent, 'or')}, which the mechanism lists as measured."
        )
    return readings


def _column_of(observable: Observable, columns: Columns) -> Series | None:
    keys: dict[str, list[tuple[str, str | None]]] = {
        "amount": [("reading", observable.species)],
        "conversion": [("conversion", None), ("remaining", None), ("outlet", observable.species)],
        "formula": [("observable", observable.name)],
    }
    return next((columns[key] for key in keys[observable.kind] if key in columns), None)


def _read_amounts(
    found: dict[int, Series], readings: Floats, columns: Columns, target: str | None, notices: list[str]
) -> None:
    for i, series in found.items():
        readings[:, i] = amounts(series, series.numbers(), target, columns, notices)
    largest = np.nanmax(readings[:, list(found)], initial=0)
    for i, series in found.items():
        if largest > 0:
            series.refuse(
                readings[:, i] < -largest, "is too far below 0 to be noise. Correct or clear the cell"
            )
        if (negative := readings[:, i] < 0).any():
            notices.append(f"{series.place}: below 0 in {series.rows(negative)}; kept, as noise.")


def start_notices(
    columns: Columns, mechanism: Mechanism, conditions: Conditions, readings: Floats
) -> list[str]:
    """A reading at time 0 is only a reading, though its author may have meant it to set the starting amount."""
    notices, time = [], any_column(columns)
    for i, species in enumerate(() if mechanism.measures_conversion else mechanism.measured):
        given, at_start = mechanism.initial.get(species), (conditions.time == 0) & ~np.isnan(readings[:, i])
        if not at_start.any() or species in mechanism.initial_formulas:
            continue
        default = 0.0 if given is None else given.low if given.fixed else np.median(readings[at_start, i])
        expected = np.nan_to_num(conditions.initial[:, mechanism.species.index(species)], nan=default)
        if (off := at_start & (np.abs(readings[:, i] - expected) > 0.15 * np.nanmax(np.abs(readings)))).any():
            notices.append(
                f"{columns['reading', species].place}: at time 0, in {time.rows(off)}, the reading is far from the "
                f"starting amount that the model uses. Readings do not set it: add a column '{species}_0' for "
                "each row, or give it under [initial] in the mechanism."
            )
    return notices


def _conversions(
    series: Series, columns: Columns, species: str, target: str | None, notices: list[str]
) -> Floats:
    conversions = _conversion_from(series, columns, target, notices)
    remedy = "Correct the cell or the unit, or clear the cell to leave it out"
    impossible = (conversions <= _LOWEST) | (conversions >= _HIGHEST)
    if impossible.any():
        series.refuse(
            impossible,
            f"means a conversion of {conversions[impossible][0]:.4g} %, which is impossible. {remedy}",
        )
    if (outside := (conversions < 0) | (conversions > 100)).any():
        notices.append(
            f"{series.place}: conversion outside 0–100 % in {series.rows(outside)}; kept, as noise."
        )
    if series.meaning.role != "conversion":
        how = "100 × (1 − out/in)" if series.meaning.role == "outlet" else "100 % less the part remaining"
        notices.append(f"{series.place}: the conversion is computed as {how}.")
    elif series.meaning.weak:
        notices.append(f"{series.place}: taken as the conversion of {species}.")
    for other in (columns.get(("remaining", None)), columns.get(("outlet", species))):
        if other and other is not series:
            notices.append(
                f"{series.place}: used for the conversion, rather than {quoted(other.header)}"
                f"{_disagreement(conversions, other, columns, target)}. For the reverse, add "
                f"{flag('column', series.header, 'ignore')}."
            )
    return conversions


def _disagreement(conversions: Floats, other: Series, columns: Columns, target: str | None) -> str:
    try:
        apart = np.abs(_conversion_from(other, columns, target, []) - conversions) > 1
    except InputError:  # a fault in a column that is not used
        return ""
    return f", which disagrees by more than 1 point in {other.rows(apart)}" if apart.any() else ""


def _conversion_from(series: Series, columns: Columns, target: str | None, notices: list[str]) -> Floats:
    if series.meaning.role == "outlet":
        return 100 - _percent_of_inlet(series, columns, target, notices)
    percent = _percent(series)
    if series.unit("conversion") == "%" and series.matters and not np.any(np.abs(percent) > 1.05):
        notices.append(
            f"{series.place}: read as %, but the values look like fractions. If they are, add "
            f"{series.unit_flag('fraction')}."
        )
    return percent if series.meaning.role == "conversion" else 100 - percent


def _percent(series: Series) -> Floats:
    values, unit = series.numbers(), series.unit("conversion")
    series.refuse(np.abs(values) > 1e100, "is impossible. Correct the cell")
    if unit is None and series.matters:
        raise InputError(
            f"{series.place}: has no unit, and may be a fraction or a percentage. Put it in the header, or "
            f"add {series.unit_flag('fraction')} or {series.unit_flag('%')}."
        )
    return values * 100 if unit == "fraction" else values


def _percent_of_inlet(series: Series, columns: Columns, target: str | None, notices: list[str]) -> Floats:
    inlet = columns.get(("feed", series.meaning.species))
    if inlet is None:
        raise InputError(f"{series.place}: needs a column for the inlet too. Add one.")
    fed = amounts(inlet, inlet.values, target, columns, [])
    with np.errstate(all="ignore"):  # an absurd ratio is refused as an impossible conversion
        return 100 * amounts(series, series.numbers(), target, columns, notices) / fed


def read_sd(columns: Columns, readings: Floats, mechanism: Mechanism, notices: list[str]) -> Floats | None:
    """None if the table has no standard deviations. A column that is wholly blank counts as none."""
    given = {
        species: s
        for (role, species), s in columns.items()
        if role == "sd" and not np.isnan(s.numbers()).all()
    }
    if not given:
        return None
    if (shared := given.get(None)) and not shared.typed_unit:
        units = {
            s.unit("amount") if role == "reading" else stated_unit(s)
            for (role, species), s in columns.items()
            if role in ("reading", "observable") and species not in given
        }
        if len(units - {None}) > 1:
            raise InputError(
                f"{shared.place}: has no unit, and the readings differ in theirs. Add {shared.unit_flag('UNIT')}."
            )
    sd = np.full(readings.shape, np.nan)
    for i, observable in enumerate(mechanism.observables):
        present, reading = ~np.isnan(readings[:, i]), _column_of(observable, columns)
        if reading is None or not present.any():
            continue
        species = observable.species or observable.name
        series = given.get(species) or given.get(None)
        if series is None:
            raise InputError(
                f"{reading.place}: has no standard deviations, though other readings do. "
                f"Add a column 'sd {species}', or fit unweighted with "
                f"{' '.join(flag('column', s.header, 'ignore') for s in given.values())}."
            )
        series.refuse(
            present & ~(series.values > _SMALLEST_SD),
            "is not a standard deviation above 0, which each reading needs. Enter one, or fit unweighted "
            "with " + flag("column", series.header, "ignore"),
        )
        if observable.kind == "formula":
            own = replace(series, typed_unit=stated_unit(series) or reading.typed_unit)
            _refuse_relative(own, reading)
            sd[present, i] = in_unit(own, own.values, mechanism.reading_units[i], notices, difference=True)[
                present
            ]
        else:
            sd[present, i] = _sd_of(series, reading, columns, mechanism.units.concentration, notices)[present]
    return sd


def _sd_of(
    series: Series, reading: Series, columns: Columns, target: str | None, notices: list[str]
) -> Floats:
    role, unit = reading.meaning.role, series.typed_unit
    if (not unit or is_dimensionless(unit)) and reading.typed_unit:
        if role == "outlet":
            raise InputError(
                f"{series.place}: has no unit. Add {series.unit_flag('%')} if it is in points of conversion, "
                f"or {series.unit_flag(reading.typed_unit)} if it belongs to the outlet."
            )
        unit = (
            "fraction"
            if unit and KINDS[role] == "conversion" and np.nanmax(series.values) < 0.2
            else reading.typed_unit
        )
        notices.append(f"{series.place}: has no unit, so it is taken to be in {unit}.")
    series = replace(
        series,
        typed_unit=unit,
        meaning=replace(series.meaning, species=reading.meaning.species),
        molar_mass=reading.molar_mass,
    )
    percent = same_unit(unit or "", "%")
    if KINDS[role] == "conversion" or (role == "outlet" and (percent or same_unit(unit or "", "fraction"))):
        return _percent(series)
    if role == "outlet":
        return _percent_of_inlet(series, columns, target, notices)
    _refuse_relative(series, reading)
    return amounts(series, series.values, target, columns, notices)


def _refuse_relative(series: Series, reading: Series) -> None:
    if same_unit(series.typed_unit or "", "%") and not same_unit(reading.typed_unit or "", "%"):
        raise InputError(
            f"{series.place}: a relative standard deviation is not read. Give it in the unit of "
            f"{quoted(reading.header)}, or fit unweighted with {flag('column', series.header, 'ignore')}."
        )

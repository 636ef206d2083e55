"""Columns of readings, checked and put in the mechanism's units."""

from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.meanings import is_dimensionless, same_unit
from hgkinetics.measurements.messages import ignore_option, quoted
from hgkinetics.measurements.values.conditions import Columns, amounts, any_column
from hgkinetics.measurements.values.named_columns import in_unit
from hgkinetics.measurements.values.series import LARGEST, Series
from hgkinetics.model import Conditions, Mechanism, Observable
from hgkinetics.options import option_entry

# Noise takes a conversion a little outside 0–100 %; beyond these it is a mistake.
_LOWEST, _HIGHEST = -50.0, 150.0
_LARGEST_FRACTION = 1.05  # noise takes a fraction a little over 1
# Numbers with no unit are percentages if this share of them lie above what any fraction could be.
_PERCENT_SHARE, _ABOVE_ANY_FRACTION = 0.25, 2
_OTHER_PEAKS = 2.0  # area percent; a smaller gap from 100 may be rounding or noise
_FAR_FROM_THE_START = 0.15  # of the largest reading; more than noise would explain


def with_inferred_units(columns: Columns, mechanism: Mechanism, notices: list[str]) -> Columns:
    """Give a unit to those readings and standard deviations that state none, where it can be known."""
    columns = dict(columns)
    for key in (("conversion", None), ("remaining", None)):
        if key in columns and (unit := _proportion_unit(columns[key], notices)):
            columns[key] = replace(columns[key], typed_unit=unit)
    stated = mechanism.units.concentration
    read = {key: s for key, s in columns.items() if key[0] == "reading" and s.has_nonzero}
    others = [s.typed_unit for (role, _), s in columns.items() if role in ("feed", "sd") and s.typed_unit]
    bare = all(not s.typed_unit or is_dimensionless(s.typed_unit) for s in read.values())
    if stated and read and bare and all(same_unit(unit, stated) for unit in others):
        columns |= {key: replace(series, typed_unit=stated) for key, series in read.items()}
        names = listing(quoted(series.header) for series in read.values())
        notices.append(
            f"{any_column(columns).label}: no unit is given for {names}, so the mechanism's {stated} is "
            f"taken. If that is wrong, add {option_entry('units', 'concentration', 'UNIT')}."
        )
    return columns


def _proportion_unit(series: Series, notices: list[str]) -> str | None:
    if not series.has_nonzero or (series.typed_unit and not is_dimensionless(series.typed_unit)):
        return None
    sizes = np.abs(series.values[np.abs(series.values) > 0])
    if np.mean(sizes > _ABOVE_ANY_FRACTION) >= _PERCENT_SHARE:
        notices.append(
            f"{series.place}: has no unit. Its values go up to {sizes.max():g}, so it is taken as %."
        )
        return "%"
    return "fraction" if series.typed_unit or "/" in series.meaning.name else None


def read_readings(columns: Columns, mechanism: Mechanism, notices: list[str]) -> Floats:
    table, target = any_column(columns), mechanism.units.concentration
    readings = np.full((len(table.lines), len(mechanism.observables)), np.nan)
    found = {q: series for q, o in enumerate(mechanism.observables) if (series := column_of(o, columns))}
    for q, series in found.items():
        if mechanism.observables[q].kind == "conversion":
            if mechanism.reactor.all_feeds and series.meaning.role == "outlet":
                raise InputError(
                    f"{series.place}: in a fed batch, amounts give no conversion. Measure the species instead."
                )
            readings[:, q] = _conversions(series, columns, mechanism.measured[0], target, notices)
        elif mechanism.observables[q].kind == "formula":
            readings[:, q] = in_unit(series, series.numbers(), mechanism.reading_units[q], notices)
    _check_shares(table, readings[:, [observable.share for observable in mechanism.observables]], notices)
    of_species = {q: series for q, series in found.items() if series.meaning.role == "reading"}
    _read_amounts(of_species, readings, columns, target, notices)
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


def _check_shares(table: Series, shares: Floats, notices: list[str]) -> None:
    sums = shares.sum(axis=1)
    if shares.size and (off := np.abs(sums - 100) > _OTHER_PEAKS).any():
        notices.append(
            f"{table.label}: the area percentages add up to {sums[off].min():.4g} to {sums[off].max():.4g} in "
            f"{table.rows(off)}, but the model's add up to 100. If other peaks make up the rest, rescale these to 100."
        )


def read_censoring(columns: Columns, mechanism: Mechanism, notices: list[str]) -> Integers | None:
    """Mark each reading −1 if it is an upper limit and +1 if it is a lower one. Return None if none is."""
    table = np.zeros((len(any_column(columns).lines), len(mechanism.observables)), dtype=np.int64)
    for q, observable in enumerate(mechanism.observables):
        series = column_of(observable, columns)
        if series and series.censored is not None and series.censored.any():
            # The less is left, the more was converted.
            table[:, q] = series.censored * (-1 if series.meaning.role in ("outlet", "remaining") else 1)
            notices.append(
                f"{series.place}: only a limit is given in {series.rows(series.censored != 0)}. The fit uses the "
                "probability of a reading beyond it."
            )
    return table if table.any() else None


def column_of(observable: Observable, columns: Columns) -> Series | None:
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
            problem = "is too far below 0 to be noise. Correct or clear the cell"
            series.refuse(readings[:, i] < -largest, problem)
        if (negative := readings[:, i] < 0).any():
            notices.append(f"{series.place}: below 0 in {series.rows(negative)}; kept, as noise.")


def start_notices(
    columns: Columns, mechanism: Mechanism, conditions: Conditions, readings: Floats
) -> list[str]:
    """Point out readings at time 0 that may have been meant to set the starting amount, which they do not."""
    notices, time = [], any_column(columns)
    for i, species in enumerate(() if mechanism.measures_conversion else mechanism.measured):
        given, at_start = mechanism.initial.get(species), (conditions.time == 0) & ~np.isnan(readings[:, i])
        if (
            not at_start.any()
            or species in {*mechanism.initial_formulas, *mechanism.added}
            or mechanism.odes.settling
        ):
            continue
        default = 0.0
        if given is not None:
            default = given.low if given.fixed else np.median(readings[at_start, i])
        expected = np.nan_to_num(conditions.initial[:, mechanism.species.index(species)], nan=default)
        far = _FAR_FROM_THE_START * np.nanmax(np.abs(readings))
        off = at_start & (np.abs(readings[:, i] - expected) > far)
        if off.any():
            notices.append(
                f"{columns['reading', species].place}: at time 0, in {time.rows(off)}, the reading is far from the "
                f"starting amount that the model uses. Readings do not set it: add a column '{species}_0' for "
                "each row, or give it under [initial] in the mechanism, "
                f'where {species} = {{ from = "first reading" }} takes it from them.'
            )
    return notices


def _conversions(
    series: Series, columns: Columns, species: str, target: str | None, notices: list[str]
) -> Floats:
    conversions = _conversion_from(series, columns, target, notices)
    remedy = "Correct the cell or the unit, or clear the cell to leave it out"
    impossible = (conversions <= _LOWEST) | (conversions >= _HIGHEST)
    if impossible.any():
        problem = f"means a conversion of {conversions[impossible][0]:.4g} %, which is impossible. {remedy}"
        series.refuse(impossible, problem)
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
                f"{ignore_option(series.header)}."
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
        return 100 - percent_of_inlet(series, columns, target, notices)
    share = percent(series)
    if (
        series.unit("conversion") == "%"
        and series.has_nonzero
        and not np.any(np.abs(share) > _LARGEST_FRACTION)
    ):
        notices.append(
            f"{series.place}: read as %, but the values look like fractions. If they are, add "
            f"{series.unit_option('fraction')}."
        )
    return share if series.meaning.role == "conversion" else 100 - share


def percent(series: Series) -> Floats:
    values, unit = series.numbers(), series.unit("conversion")
    series.refuse(np.abs(values) > LARGEST, "is impossible. Correct the cell")
    if unit is None and series.has_nonzero:
        raise InputError(
            f"{series.place}: has no unit, and may be a fraction or a percentage. Put it in the header, or "
            f"add {series.unit_option('fraction')} or {series.unit_option('%')}."
        )
    return values * 100 if unit == "fraction" else values


def percent_of_inlet(series: Series, columns: Columns, target: str | None, notices: list[str]) -> Floats:
    inlet = columns.get(("feed", series.meaning.species))
    if inlet is None:
        raise InputError(f"{series.place}: needs a column for the inlet too. Add one.")
    fed = amounts(inlet, inlet.values, target, columns, [])
    with np.errstate(all="ignore"):  # an absurd ratio is refused as an impossible conversion
        return 100 * amounts(series, series.numbers(), target, columns, notices) / fed

"""Columns of standard deviations, checked and put in their readings' units."""

from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.meanings import KINDS, is_dimensionless, same_unit
from hgkinetics.measurements.messages import ignore_option
from hgkinetics.measurements.values.conditions import Columns, amounts
from hgkinetics.measurements.values.named_columns import in_unit, stated_unit
from hgkinetics.measurements.values.readings import column_of, percent, percent_of_inlet
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Mechanism
from hgkinetics.options import option_entries

_SMALLEST_SD = 1e-100  # its weight, 1/sd², must be finite
_LARGEST_FRACTION = 0.2  # a dimensionless sd of a conversion that stays below this is a fraction


def read_sd(columns: Columns, readings: Floats, mechanism: Mechanism, notices: list[str]) -> Floats | None:
    """Read the standard deviations, or return None if there are none. A wholly blank column counts as none."""
    given = {
        species: s
        for (role, species), s in columns.items()
        if role == "sd" and not np.isnan(s.numbers()).all()
    }
    if not given:
        return None
    if (shared := given.get(None)) and not shared.typed_unit and not shared.meaning.relative:
        units = {
            s.unit("amount") if role == "reading" else stated_unit(s)
            for (role, species), s in columns.items()
            if role in ("reading", "observable") and species not in given
        }
        if len(units - {None}) > 1:
            raise InputError(
                f"{shared.place}: has no unit, and the readings differ in theirs. Add {shared.unit_option('UNIT')}."
            )
    sd = np.full(readings.shape, np.nan)
    for i, observable in enumerate(mechanism.observables):
        present, reading = ~np.isnan(readings[:, i]), column_of(observable, columns)
        if reading is None or not present.any():
            continue
        species = observable.species or observable.name
        series = given.get(species) or given.get(None)
        noise = mechanism.noise.get(observable.name)
        if noise and species not in given and (series is None or noise.scale != "linear"):
            continue
        if series is None:
            raise InputError(
                f"{reading.place}: has no standard deviations, though other readings do. "
                f"Add a column 'sd {species}', or fit unweighted with "
                f"{option_entries('columns', {s.header: 'ignore' for s in given.values()})}."
            )
        blank = np.isnan(series.values) & (False if reading.censored is None else reading.censored != 0)
        if blank.any():
            least = np.min(series.values, initial=np.inf, where=series.values > 0)
            series = replace(series, values=np.where(blank & np.isfinite(least), least, series.values))
            notices.append(
                f"{series.place}: the limits in {series.rows(blank)} have none, and get the least, {least:g}."
            )
        series.refuse(
            present & ~(series.values > _SMALLEST_SD),
            "is not a standard deviation above 0, which each reading needs. Enter one, or fit unweighted "
            f"with {ignore_option(series.header)}",
        )
        if noise and noise.scale != "linear":
            values = _sd_of_logarithm(series, reading)
        elif _is_relative(series, reading):
            values = _absolute_sd(readings[:, i], series, reading, notices)
        elif observable.kind == "formula":
            own = replace(series, typed_unit=stated_unit(series) or reading.typed_unit)
            values = in_unit(own, own.values, mechanism.reading_units[i], notices, difference=True)
        else:
            values = _sd_of(series, reading, columns, mechanism.units.concentration, notices)
        sd[present, i] = values[present]
    return sd


def _sd_of_logarithm(series: Series, reading: Series) -> Floats:
    own_unit = series.typed_unit and not is_dimensionless(series.typed_unit)
    if series.meaning.relative or (own_unit and series.header != series.meaning.name):
        raise InputError(
            f"{series.place}: the errors of {reading.meaning.name} are on a log scale, so this must be the standard "
            f"deviation of the logarithm, which has no unit. Convert the column, or add {ignore_option(series.header)}."
        )
    return series.values


def _is_relative(series: Series, reading: Series) -> bool:
    """Tell whether the sd is called relative, or is in % while its reading is not. A conversion's is in points."""
    plain = reading.meaning.role in ("reading", "observable") and not same_unit(reading.typed_unit or "", "%")
    return series.meaning.relative or (plain and same_unit(series.typed_unit or "", "%"))


def _absolute_sd(values: Floats, series: Series, reading: Series, notices: list[str]) -> Floats:
    if series.typed_unit and is_dimensionless(series.typed_unit):
        series = replace(series, typed_unit="fraction")
    sizes = np.abs(
        values if reading.meaning.role in ("reading", "observable", "conversion") else 100 - values
    )
    problem = f"can have no relative deviation. Give absolute ones, or add {ignore_option(series.header)}"
    reading.refuse(sizes == 0, problem)
    notices.append(
        f"{series.place}: read as relative standard deviations, which weight the fit. To fit unweighted, add "
        f"{ignore_option(series.header)}."
    )
    return sizes * percent(series) / 100


def _sd_of(
    series: Series, reading: Series, columns: Columns, target: str | None, notices: list[str]
) -> Floats:
    role, unit = reading.meaning.role, series.typed_unit
    if (not unit or is_dimensionless(unit)) and reading.typed_unit:
        if role == "outlet":
            raise InputError(
                f"{series.place}: has no unit. Add {series.unit_option('%')} if it is in points of conversion, "
                f"or {series.unit_option(reading.typed_unit)} if it belongs to the outlet."
            )
        if unit and KINDS[role] == "conversion" and np.nanmax(series.values) < _LARGEST_FRACTION:
            unit = "fraction"
        else:
            unit = reading.typed_unit
        notices.append(f"{series.place}: has no unit, so it is taken to be in {unit}.")
    series = replace(
        series,
        typed_unit=unit,
        meaning=replace(series.meaning, species=reading.meaning.species),
        molar_mass=reading.molar_mass,
    )
    in_points = same_unit(unit or "", "%") or same_unit(unit or "", "fraction")
    if KINDS[role] == "conversion" or (role == "outlet" and in_points):
        return percent(series)
    if role == "outlet":
        return percent_of_inlet(series, columns, target, notices)
    return amounts(series, series.values, target, columns, notices)

"""Columns of times, temperatures and amounts, checked and put in the mechanism's units."""

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.roles import fed_species
from hgkinetics.measurements.columns.vocabulary import TRACE_GAS_UNITS
from hgkinetics.measurements.messages import ignore_option, quoted, some
from hgkinetics.measurements.values.named_columns import in_unit
from hgkinetics.measurements.values.series import LARGEST, Series
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.spec.reactors import CSTR, LOGGED
from hgkinetics.options import option, option_entry
from hgkinetics.units.dimensions import label_factor
from hgkinetics.units.elements import known_molar_mass
from hgkinetics.units.tables import (
    GRAMS_PER_M3,
    GRAMS_PER_NM3,
    MOLE_FRACTION,
    known_units,
    to_kelvin,
    unit_factor,
)

Columns = dict[tuple[str, str | None], Series]  # by role and species

_HOTTEST = 20_000  # kelvin; far above any reactor
_COLDEST_USUAL = 100  # kelvin; anything lower may be in Celsius
# How far an amount may exceed the whole mixture: a feed and a sum of feeds by rounding, a reading by noise.
_MOST_FED, _MOST_FED_IN_ALL, _MOST_READ = 1 + 1e-9, 1.01, 1.5
_MOST_NAMED = 8  # species, in the notices of amounts that have no column
_TRACE = 0.1  # ppmv; a smaller amount is easier to read in ppbv


def any_column(columns: Columns) -> Series:
    """Return one of the columns, for the label and the rows that they all share."""
    return next(iter(columns.values()))


def read_conditions(columns: Columns, mechanism: Mechanism, notices: list[str]) -> Conditions:
    """Read what sets up each experiment. `mechanism` has the units that the data settled."""
    rows = len(any_column(columns).lines)
    time = _reading_times(columns, mechanism, notices) if mechanism.needs_time else np.zeros(rows)
    elsewhere = mechanism.reactor.temperature == LOGGED or ("profile", None) in columns
    T_in, T_out = _temperatures(columns, rows, not elsewhere, notices)
    covariates = np.full((rows, len(mechanism.conditions)), np.nan)  # those of logs are filled in later
    for i, name in enumerate(mechanism.conditions):
        if name not in mechanism.logged_conditions:
            series = columns["condition", name]
            covariates[:, i] = in_unit(series, required(series), mechanism.condition_unit(name), notices)
    initial = _feeds(columns, mechanism, mechanism.units.concentration, notices)
    _check_inhibitors(any_column(columns), initial, mechanism)
    return Conditions(T_in, T_out, time, initial, covariates)


def _reading_times(columns: Columns, mechanism: Mechanism, notices: list[str]) -> Floats:
    series, ramped = columns["time", None], ("T_out", None) in columns and mechanism.needs_temperature
    time = times(series, mechanism.units.time, any_time=mechanism.reactor.kind != CSTR and not ramped)
    if (time < 0).any():
        notices.append(
            f"{series.place}: before 0 in {series.rows(time < 0)}, where the starting state is read."
        )
    if np.isinf(time).any():
        notices.append(
            f"{series.place}: infinite in {series.rows(np.isinf(time))}, where the steady state is read."
        )
    return time


def _check_inhibitors(column: Series, initial: Floats, mechanism: Mechanism) -> None:
    changed = {species for reaction in mechanism.reactions for species in reaction.net}
    changed |= mechanism.added
    for reaction in mechanism.reactions:
        for species, order in (item for item in reaction.orders.items() if item[0] not in reaction.held):
            absent = initial[:, mechanism.species.index(species)] == 0
            if isinstance(order, float) and order < 0 and species not in changed and absent.any():
                raise InputError(
                    f"{column.label}, {column.rows(absent)}: there is no {species}, so its negative order "
                    f"makes reaction {reaction.number} infinitely fast. Leave out those rows, or use a rate "
                    f"such as k / (1 + K * {species})."
                )


def required(series: Series) -> Floats:
    values = series.numbers()
    remedy = (
        f"Enter the value, remove the row, or add {option('fill_down', True)} if a blank means 'as above'"
    )
    series.refuse(np.isnan(values), f"leaves this experiment incomplete. {remedy}")
    return values


def times(series: Series, target: str | None, *, any_time: bool = False) -> Floats:
    """Convert a column of times. With `any_time`, they may be before 0, or infinite."""
    values, unit = required(series), series.unit("time")
    series.refuse((np.abs(values) > LARGEST) & (values != np.inf), "is not a possible time. Correct the cell")
    if not any_time:
        series.refuse((values < 0) | np.isinf(values), "is not a possible time here. Correct the cell")
    if target and not unit and series.has_nonzero:
        usual = listing(map(series.unit_option, dict.fromkeys([target, "s", "min", "h"])), "or")
        raise InputError(
            f"{series.place}: has no unit. Put it in the header, as in '{series.meaning.name} ({target})', "
            f"or add {usual}. It can also be ns, us, ms or d."
        )
    return values * (unit_factor(unit, target) or 1.0) if unit and target else values


def kelvin(series: Series, *, complete: bool = True) -> Floats:
    values, unit = required(series) if complete else series.numbers(), series.unit("temperature")
    if unit is None:
        raise InputError(
            f"{series.place}: has no unit, and may be kelvin or Celsius. Put it in the header, as in "
            f"'{series.meaning.name} (K)', or add {series.unit_option('K')} or {series.unit_option('C')}."
        )
    temperatures = to_kelvin(values, unit)
    series.refuse(temperatures <= 0, f"in {unit} is at or below absolute zero. Correct the cell or the unit")
    series.refuse(temperatures > _HOTTEST, f"in {unit} is too hot to be a measurement. Correct the cell")
    return temperatures


def _temperatures(columns: Columns, rows: int, complete: bool, notices: list[str]) -> tuple[Floats, Floats]:
    start = columns.get(("T", None)) or columns.get(("T_in", None))
    if start is None:
        return np.full(rows, np.nan), np.full(rows, np.nan)
    T_in = kelvin(start, complete=complete)
    if (T_in < _COLDEST_USUAL).any():
        notices.append(f"{start.place}: temperatures go down to {np.nanmin(T_in):g} K. Check the unit.")
    end = columns.get(("T_out", None))
    if end is None:
        return T_in, T_in.copy()
    T_out = kelvin(end, complete=False)
    blank = np.isnan(T_out) & ~np.isnan(T_in)
    if blank.any():
        notices.append(
            f"{end.place}: blank in {end.rows(blank)}, where the temperature is taken as constant."
        )
    return T_in, np.where(blank, T_in, T_out)


def amounts(
    series: Series, values: Floats, target: str | None, columns: Columns, notices: list[str]
) -> Floats:
    """Convert a column's values to the unit `target`."""
    unit, species = series.unit("amount"), series.meaning.species
    series.refuse(np.abs(values) > LARGEST, "is not a possible amount. Correct the cell")
    if target is None or not series.has_nonzero:
        return values
    if unit is None:
        raise _no_unit(series, target, columns)
    factor = unit_factor(unit, target, species, series.molar_mass) or label_factor(unit, target)
    if factor is None:
        raise _not_convertible(series, unit, target)
    if unit in GRAMS_PER_NM3:
        notices.append(f"{series.place}: Nm³ is taken at 0 °C and 1 atm (22.414 L/mol).")
    if unit_factor(unit, target) is None and unit_factor(unit, target, mass=1):
        mass = series.molar_mass or known_molar_mass(species or "")
        origin = "as given" if series.molar_mass else "from its formula"
        notices.append(f"{series.place}: the molar mass of {species} is taken as {mass:.5g} g/mol, {origin}.")
    if whole := unit_factor("mole fraction", unit, species, series.molar_mass):
        most = whole * (_MOST_FED if series.meaning.role == "feed" else _MOST_READ)
        problem = f"in {unit} is more than the whole mixture. Correct the cell or the unit"
        series.refuse(values > most, problem)
    return values * factor


def _no_unit(series: Series, target: str, columns: Columns) -> InputError:
    bare = [
        s
        for s in columns.values()
        if s.meaning.species and s.meaning.role != "sd" and not s.typed_unit and s.has_nonzero
    ]
    likely = ["ppmv", "%"] if target in ("ppmv", "%") else [target]
    if target == "ppmv":
        likely = TRACE_GAS_UNITS.get(series.meaning.species or "", likely)
    message = (
        f"{series.place}: has no unit. Put it in the header, as in '{series.meaning.name} ({likely[0]})', or "
        f"add {listing(map(series.unit_option, likely), 'or')}, whichever unit is right."
    )
    if len(bare) > 1:
        names = listing(quoted(s.header) for s in bare)
        shared = option_entry("units", "concentration", target)
        message += f" {names} all lack one: if they share it, {shared} settles them."
    return InputError(message)


def _not_convertible(series: Series, unit: str, target: str) -> InputError:
    if unit_factor(unit, target, mass=1):
        name = series.meaning.species or ""
        entry = option_entry("molar_masses", name, ("GRAMS",))
        return InputError(
            f"{series.place}: {unit} cannot be converted to {target} without the molar mass of {name}, whose name is "
            f"not safely a formula. Add {entry}, or give it under [species] in the mechanism."
        )
    if unit not in known_units("amount") or target not in known_units("amount"):
        return InputError(
            f"{series.place}: {quoted(unit)} cannot be converted to {target}. Convert the column, or if it is in that "
            f"unit, add {series.unit_option(target)}; or add {ignore_option(series.header)}."
        )
    if unit in GRAMS_PER_M3 and unit.endswith("m3") and target in MOLE_FRACTION:
        normal = series.unit_option(unit.replace("m3", "Nm3").replace("µ", "u"))
        return InputError(
            f"{series.place}: {unit} does not say at what temperature and pressure. If at 0 °C and 1 atm, "
            f"add {normal}; if not, convert the column to {target}."
        )
    return InputError(
        f"{series.place}: {unit} cannot be converted to {target} without a density, a pressure or a molar "
        f"mass. Convert the column, or if it is not {series.meaning.species}, add "
        f"{ignore_option(series.header)}."
    )


def _feeds(columns: Columns, mechanism: Mechanism, target: str | None, notices: list[str]) -> Floats:
    table, fed = any_column(columns), fed_species(mechanism)
    initial, defaulted = np.zeros((len(table.lines), len(mechanism.species))), {}
    for i, species in enumerate(mechanism.species):
        given = mechanism.initial.get(species)
        if series := columns.get(("feed", species)):
            initial[:, i] = amounts(series, _feed(series, mechanism, notices), target, columns, notices)
            doubtful = species not in fed or (not mechanism.measures_conversion and np.ptp(initial[:, i]) > 0)
            if doubtful and mechanism.needs_time and series.has_nonzero and not series.meaning.inlet:
                notices.append(
                    f"{series.place}: taken as the amount of {species} at the start of each experiment. If "
                    f"it was measured later, add {ignore_option(series.header)}."
                )
            if given and not given.fixed:
                notices.append(
                    f"{series.place}: gives the starting amount, in place of the fitted {given.name}."
                )
            elif species in mechanism.initial_formulas:
                notices.append(
                    f"{series.place}: gives the starting amount, in place of the mechanism's formula."
                )
        elif species in mechanism.defaults:
            initial[:, i] = np.nan
            if given and given.fixed:
                amount = f"{given.low:g} {target or ''}".strip()
                if target == "ppmv" and 0 < given.low < _TRACE:
                    amount = f"{given.low * 1e3:g} ppbv"
                defaulted[species] = f"no starting amount of {species}, so the mechanism's {amount} is used."
    if len(defaulted) > _MOST_NAMED:
        notices.append(
            f"{table.label}: no starting amounts of {some(defaulted)}, so the mechanism's are used."
        )
    else:
        notices += (f"{table.label}: {text}" for text in defaulted.values())
    for (role, _), series in columns.items():
        if role == "feed":  # typically a starting amount that was typed in the first row only
            problem = f"leaves nothing to react. Enter the amount, or add {option('fill_down', True)}"
            series.refuse(np.isnan(series.values) & ~initial.any(axis=1), problem)
    supplied = {*mechanism.added, *mechanism.defaults}
    unstated = [s for s in fed if ("feed", s) not in columns and s not in supplied]
    solvents = {node.name for node in mechanism.odes.solvents}
    if excess := [s for s in unstated if s in solvents]:
        notices.append(
            f"{table.label}: no feed column for {listing(excess, 'or')}, which no formula uses, so taken as in excess."
        )
    if absent := [s for s in unstated if s not in solvents]:
        named = some(absent) if len(absent) > _MOST_NAMED else listing(absent, "or")
        notices.append(f"{table.label}: no feed column for {named}, so taken as not fed (0).")
    if target in MOLE_FRACTION:
        over = np.nansum(initial, axis=1) * MOLE_FRACTION[target] > _MOST_FED_IN_ALL
        if over.any():
            notices.append(
                f"{table.label}: the feeds add up to more than 100 % in {table.rows(over)}. Check the units."
            )
    return initial


def _feed(series: Series, mechanism: Mechanism, notices: list[str]) -> Floats:
    values = series.numbers(blank_only=True)
    series.refuse(values < 0, "is negative, which a feed cannot be. Enter the amount, or 0 if none was fed")
    if mechanism.measures_conversion and series.meaning.species in mechanism.measured:
        problem = f"gives no {series.meaning.species} to convert. Enter the amount, or remove the row"
        series.refuse(~(values > 0), problem)
    blank = np.isnan(values)
    if blank.any():
        notices.append(f"{series.place}: a blank or dash is taken as not fed (0) in {series.rows(blank)}.")
    return np.where(blank, 0.0, values)

"""A typed scheme is completed from its table: what is measured, what is fitted, and over which ranges.

Every choice is put into words, which become the mechanism's assumptions.
"""

import math
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, listing
from hgkinetics.formats.toml.reader import mechanism_from_keys
from hgkinetics.measurements.columns.meanings import interpret
from hgkinetics.measurements.dataset import Dataset
from hgkinetics.model import Mechanism, Reaction
from hgkinetics.units.tables import GAS_CONSTANT, THERMOSTAT_DRIFT

Keys = dict[str, Any]
Reader = Callable[[Mechanism], Dataset]  # it reads the conditions, and any readings that it can

_DECADES_OF_K = 4  # a range reaches so far beyond the constants whose time scales the data cover
_DECADES_OF_START = 3  # likewise, either side of the largest amount
_ENERGY_UNIT = "kJ/mol"
_HIGHEST_ENERGY = 250.0  # few thermal reactions that can be followed have a higher barrier
_MOST_LEVELS = 12  # a column with more different values was measured, and not set
_SAME_START = 1.25  # readings at time 0 that differ by more than this factor are of different mixtures


def completed_scheme(
    scheme: Mechanism, table: object, read_table: Reader, known: Collection[str] | None = None
) -> Mechanism:
    """Turn a provisional mechanism into one that suits its table.

    For a prediction, `known` names the parameters that have values, and the table need hold no readings.
    """

    def read(trial: Mechanism) -> Dataset:
        return table if isinstance(table, Dataset) else read_table(trial)

    measured, data = _what_is_measured(scheme, read, needs_readings=known is None)
    heated = _temperature_varies(data) if known is None else any(name.startswith("E1") for name in known)
    starts, said_of_starts = _starting_amounts(scheme, measured, data)
    reactions = [{"equation": r.equation, **_coefficient(r, data, heated)} for r in scheme.reactions]
    said = [_say_measured(measured), *said_of_starts, _say_coefficients(reactions, heated, known is None)]
    if re.fullmatch(r"(?i)area ?%|% ?area", data.units.concentration or ""):
        said.append(
            "the area percentages are taken to be amounts. If the total area or the volume changes, write a mechanism "
            "file with 'area_percent' under 'measured'."
        )
    units = {
        "concentration": data.units.concentration,
        "time": data.units.time,
        "energy": heated and _ENERGY_UNIT,
    }
    keys = {
        "name": scheme.name,
        "units": {kind: unit for kind, unit in units.items() if unit},
        "measured": measured,
        "assumptions": [f"From the scheme: {sentence}" for sentence in said],
        "initial": starts,
        "reactions": reactions,
    }
    return mechanism_from_keys(keys, "The scheme")


def _starting_materials(scheme: Mechanism) -> list[str]:
    """List the reactants that no earlier step forms."""
    needed: dict[str, None] = {}
    formed: set[str] = set()
    for reaction in scheme.reactions:
        needed |= dict.fromkeys(species for species in reaction.reactants if species not in formed)
        formed |= set(reaction.products)
    return list(needed)


def _trial_read(scheme: Mechanism, measured: Keys, read: Reader) -> Dataset:
    """Read the table as a mechanism that measures this would, with its temperatures if it has any."""

    def trial(coefficient: Keys) -> Mechanism:
        keys = {
            "units": {"energy": _ENERGY_UNIT},
            "measured": measured,
            "initial": dict.fromkeys(_starting_materials(scheme), 1),
            "reactions": [{"equation": r.equation, **coefficient} for r in scheme.reactions],
        }
        return mechanism_from_keys(keys, "The scheme")

    try:
        return read(trial({"A": 1, "E": 1}))
    except InputError:
        data = read(isothermal := trial({"k": 1}))
        for column in data.columns:
            if column.low != column.high and interpret(column.header, isothermal).role in ("T", "T_in"):
                raise  # the temperature varies, so what is wrong with it matters
        return data


def _what_is_measured(scheme: Mechanism, read: Reader, needs_readings: bool) -> tuple[Keys, Dataset]:
    """Amounts are measured if the table has any. Failing that, a conversion is."""
    fault, settings = None, []
    try:
        data = _trial_read(scheme, {"species": list(scheme.species)}, read)
    except InputError as error:  # an option may call a column the conversion
        fault = error
    else:
        with_columns = [s for s in scheme.species if _has_column(data, "reading", s)]
        settings = [s for s in with_columns if s in _starting_materials(scheme) and _is_a_setting(data, s)]
        if species := [s for s in with_columns if s not in settings]:
            return {"species": species}, _trial_read(scheme, {"species": species}, read)
    for reactant in _starting_materials(scheme):
        with suppress(InputError):
            data = _trial_read(scheme, {"conversion_of": reactant}, read)
            if _has_column(data, "reading", None):
                return {"conversion_of": reactant}, data
    if fault:
        raise fault
    if needs_readings:
        raise InputError(
            f"{data.sources[0]}: no column holds a conversion, or readings of {listing(scheme.species, 'or')}. Give "
            "the species the same names in the scheme and in the headers."
        )
    measured = {"species": [s for s in scheme.species if s not in settings]}
    return measured, _trial_read(scheme, measured, read)


def _has_column(data: Dataset, role: str, species: str | None) -> bool:
    return any(column.role == role and column.species == species for column in data.columns)


def _is_a_setting(data: Dataset, species: str) -> bool:
    """A bare name is a starting amount if its column is constant, or repeats each of a few levels."""
    if _has_column(data, "feed", species):
        return False
    if all(column.low == column.high for column in data.columns if column.species == species):
        return True
    values = data.readings[:, data.quantities.index(species)]
    counts = np.unique(values, return_counts=True)[1]
    return not np.isnan(values).any() and len(counts) <= _MOST_LEVELS and bool((counts > 1).all())


def _temperature_varies(data: Dataset) -> bool:
    temperatures = data.conditions.temperatures()
    return bool(np.fmax.reduce(temperatures) - np.fmin.reduce(temperatures) > THERMOSTAT_DRIFT)


def _amount_scales(data: Dataset) -> Floats:
    """Return the largest amount of each species for which the table gives any."""
    tables = [data.conditions.initial]
    if data.quantities[0] in data.species:
        tables.append(data.readings)
    largest = np.fmax.reduce(np.hstack(tables), axis=0)
    return largest[largest > 0] if (largest > 0).any() else np.ones(1)


def _decades(low: float, high: float, beyond: int = 0) -> dict[str, float]:
    """Return a range of whole powers of ten that holds these values."""
    least, most = math.floor(math.log10(low)) - beyond, math.ceil(math.log10(high)) + beyond
    return {"min": float(f"1e{max(least, -300)}"), "max": float(f"1e{min(most, 300)}")}


def _coefficient(reaction: Reaction, data: Dataset, heated: bool) -> Keys:
    """A step of order n has the time scale 1 / (k cⁿ⁻¹), which the range sets against the times of the readings."""
    times = data.conditions.finite_time[data.conditions.time > 0]
    times = times if len(times) else np.ones(1)
    factors = _amount_scales(data) ** (sum(reaction.reactants.values()) - 1)
    k = _decades(1 / (times.max() * factors.max()), 1 / (times.min() * factors.min()), _DECADES_OF_K)
    if not heated:
        return {"k": k}
    coldest = np.fmin.reduce(data.conditions.temperatures(), initial=math.inf)
    decades = math.ceil(_HIGHEST_ENERGY / (GAS_CONSTANT[_ENERGY_UNIT] * coldest) / math.log(10))
    A = {"min": k["min"], "max": _decades(k["max"], k["max"], decades)["max"]}
    return {"A": A, "E": {"min": 0.0, "max": _HIGHEST_ENERGY}}


def _starting_amounts(scheme: Mechanism, measured: Keys, data: Dataset) -> tuple[Keys, list[str]]:
    needed = _starting_materials(scheme)
    given = [species for species in needed if _has_column(data, "feed", species)]
    said = [f"the table gives the starting amount of {listing(given)}."] if given else []
    starts: Keys = {}
    for species in (species for species in needed if species not in given):
        if "conversion_of" not in measured:
            starts[species], sentence = _fitted_start(species, data)
            said.append(sentence)
        elif len(needed) == 1 and all(sum(r.reactants.values()) == 1 for r in scheme.reactions):
            starts[species] = 1  # the conversion in first-order steps does not depend on it
        else:
            raise InputError(
                f"{data.sources[0]}: conversions cannot show the starting amount of {species}. Add a column "
                f"{species}_0 with its unit."
            )
    return starts, said


def _fitted_start(species: str, data: Dataset) -> tuple[Keys, str]:
    largest = _amount_scales(data).max()
    start: Keys = {**_decades(largest, largest, _DECADES_OF_START)}
    groups = data.rows_by(data.groups)
    if species in data.quantities:
        at_zero = np.where(
            data.conditions.time == 0, data.readings[:, data.quantities.index(species)], np.nan
        )
        for rows in groups.values() or [np.arange(len(data))]:
            if np.fmax.reduce(at_zero[rows]) > _SAME_START * np.fmin.reduce(at_zero[rows]):
                raise InputError(
                    f"{data.sources[0]}: the experiments start from different amounts of {species}. Give them in a "
                    f"column {species}_0, or label the experiments in a column 'group' to have each one fitted."
                )
        if len(groups) > 1:
            start["per"] = "group"
    whose = "a value for each group" if "per" in start else "one value for all experiments"
    span = f"from {start['min']:g} to {start['max']:g}"
    return (
        start,
        f"no column gives the starting amount of {species}, so it is the parameter {species}_0, {span}, with {whose}.",
    )


def _say_measured(measured: Keys) -> str:
    if "conversion_of" in measured:
        return f"the conversion is that of {measured['conversion_of']}."
    return f"the table holds readings of {listing(measured['species'])}."


def _say_coefficients(reactions: list[Keys], heated: bool, fitting: bool) -> str:
    key = "A" if heated else "k"
    steps = (
        f"{key}{n} of {r['equation']}" + (f" from {r[key]['min']:g} to {r[key]['max']:g}" if fitting else "")
        for n, r in enumerate(reactions, 1)
    )
    text = "each step follows mass action"
    if fitting:
        text += ", and the temperature varies" if heated else ", and the table shows no change in temperature"
    if heated:
        energies = f"from 0 to {_HIGHEST_ENERGY:g}" if fitting else "in"
        return f"{text}. The parameters are {listing(steps)}, each with its E {energies} {_ENERGY_UNIT}."
    return f"{text}. The constants are {listing(steps)}."

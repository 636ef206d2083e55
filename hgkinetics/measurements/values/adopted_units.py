"""The units that a mechanism leaves to the data."""

from dataclasses import replace

from hgkinetics.measurements.columns.meanings import KINDS, NAMED
from hgkinetics.measurements.values.named_columns import stated_unit
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Mechanism, Units
from hgkinetics.units.tables import GRAMS_PER_M3, GRAMS_PER_NM3, MASS_FRACTION, amount_unit, canonical_unit


def with_named_units(mechanism: Mechanism, tables: list[list[Series]]) -> Units:
    """Give each condition or observable of unknown unit that of the first file to state one."""
    known = dict(zip(mechanism.quantities, mechanism.reading_units, strict=True))
    known |= {name: mechanism.condition_unit(name) for name in mechanism.conditions}
    labels = dict(mechanism.units.labels)
    for series in (s for table in tables for s in table if s.meaning.role in NAMED):
        name, unit = series.meaning.species or "", stated_unit(series)
        if not known[name] and unit:
            labels.setdefault(name, unit)
    return replace(mechanism.units, labels=tuple(labels.items()))


def complete_units(mechanism: Mechanism, tables: list[list[Series]], notices: list[str]) -> Units:
    """Take each unit that the mechanism leaves out from the first file to state one, its readings first."""
    ordered = [
        s
        for table in tables
        for s in sorted(table, key=lambda s: (not s.has_nonzero, s.meaning.role != "reading"))
    ]
    found = {}
    for field, kind in (("time", "time"), ("concentration", "amount")):
        unit = getattr(mechanism.units, field)
        columns = [s for s in ordered if KINDS.get(s.meaning.role) == kind]
        if unit is None and columns:
            unit = next(filter(None, (canonical_unit(kind, s.typed_unit or "") for s in columns)), None)
            if kind == "amount":  # failing that, a unit of the user's own
                unit = unit or next(filter(None, (amount_unit(stated_unit(s) or "") for s in columns)), None)
            unit = "ppmv" if unit in GRAMS_PER_NM3 else unit
            if unit:
                notices.append(
                    f"The mechanism states no {field} unit, so its numbers are taken to be in {unit}, from the data."
                )
            else:
                notices.append(
                    f"Neither the mechanism nor the data state a {field} unit, so the numbers are taken as they are."
                )
        found[field] = unit
    if found["concentration"] in GRAMS_PER_M3 | MASS_FRACTION:
        notices.append(
            f"Amounts are by mass ({found['concentration']}), so the equations' coefficients act as mass "
            "ratios."
        )
    return replace(mechanism.units, **found)

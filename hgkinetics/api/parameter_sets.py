"""A parameter set, from a reference's name, a run, a parameter CSV or a mapping."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hgkinetics.api.parameter_files import Entry, read_entries
from hgkinetics.api.preparation import Data, Reading, suited_to
from hgkinetics.api.typed_values import in_own_unit
from hgkinetics.arguments import as_dict, wrong_type
from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, choices, listing
from hgkinetics.files import PathLike
from hgkinetics.formats import MechanismSource, load_mechanism
from hgkinetics.formats.loading import mechanism_for
from hgkinetics.formats.translation import NOMINAL
from hgkinetics.model import Mechanism
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.data_units import data_units_text, with_data_units
from hgkinetics.runs.inherited_cautions import cautions, status_cautions
from hgkinetics.runs.migrations import mercury
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run

SetSource = PathLike | FitResult | Mapping[str, float]


@dataclass(frozen=True)
class ParameterSet:
    label: str
    mechanism: Mechanism
    values: Mapping[str, float]
    units: Mapping[str, str] = field(default_factory=dict)  # where the source states them
    cautions: Sequence[str] = ()
    run: FitResult | None = None  # if it is a fit of this very mechanism

    def vector(self, fixed: Mapping[str, float] | None = None) -> Floats:
        """Return a value for every parameter: the set's, or else the one at which it is fixed."""
        values = {p.name: p.low for p in self.mechanism.parameters if p.fixed} | dict(fixed or {})
        values |= self.mechanism.by_member(self.values)
        if lacking := [name for name in self.mechanism.names if name not in values]:
            raise InputError(f"{self.label} has no value for {listing(lacking, 'or')}. Add what is missing.")
        return self.mechanism.vector(values)

    def in_units_of(self, mechanism: Mechanism, notices: list[str]) -> "ParameterSet":
        values = mechanism.by_member(self.values)
        for p in (p for p in mechanism.parameters if p.name in values):
            if unit := self.units.get(p.name) or self.units.get(p.stem):
                values[p.name] = in_own_unit(
                    values[p.name], unit, p, mechanism.unit_of(p, values), self.label, notices
                )
        return replace(self, mechanism=mechanism, values=values, units={})


def load_set(
    source: object,
    mechanism: MechanismSource | None,
    data: Data = None,
    reading: Reading | None = None,
    *,
    to_start: bool = False,
) -> ParameterSet:
    """Read parameter values for a mechanism, which a typed scheme needs its `data` to become.

    If no mechanism is given, a run brings its own, and any other set belongs to the default one.
    """
    reading = reading or {}
    loaded = load_mechanism(mechanism_for(data, mechanism))

    def completed(names: Collection[str]) -> Mechanism:
        return suited_to(data, loaded, reading, None if to_start else names)

    def of_run(run: FitResult, label: str) -> ParameterSet:
        equations = [[r.equation for r in model.reactions] for model in (loaded, run.mechanism)]
        its_own = mechanism is None or (loaded.provisional and not to_start and equations[0] == equations[1])
        return _from_run(run, label, run.mechanism if its_own else completed(run.parameters))

    if source is None and NOMINAL not in loaded.references:
        named = f"a reference ({listing(loaded.references, 'or')}), " if loaded.references else ""
        raise InputError(
            f"Say which parameter values to use, with {option('params')}: {named}a run or a parameter CSV."
        )
    source = NOMINAL if source is None else source
    if isinstance(source, FitResult):
        found = of_run(source, "the run")
    elif isinstance(source, Mapping):
        found = ParameterSet("the given values", completed(as_dict("Parameter values", source)), source)
    elif not isinstance(source, str | os.PathLike):
        raise wrong_type(
            "Parameter values", "a dict, a run, a parameter CSV or the name of a reference", source
        )
    elif isinstance(source, str) and source in loaded.references:
        found = ParameterSet(source, loaded, loaded.references[source].values)
    elif Path(source).is_dir() or Path(source).suffix == ".json":
        found = of_run(load_run(source), str(Path(source)))
    elif Path(source).exists():
        entries = read_entries(Path(source), loaded.references, reading.get("decimal"))
        found = _from_file(Path(source), entries, completed(entries))
    else:
        known = choices(str(source), loaded.references) if loaded.references else "This mechanism has none."
        raise InputError(f"{source}: not a run's folder, a parameter CSV or the name of a reference. {known}")
    checked = {
        name: _checked(found.mechanism, name, value, found.label) for name, value in found.values.items()
    }
    found = replace(found, values=checked)
    if not mercury.has_water_in_ppmv(found.units, found.mechanism):
        return found
    if to_start:
        values, units = mercury.start_in_vol_percent(found.values, found.units, found.mechanism, found.label)
        return replace(found, values=values, units=units)
    return load_set(source, mercury.mechanism_for_ppmv(found.label), data, reading)


def _from_run(run: FitResult, label: str, mechanism: Mechanism) -> ParameterSet:
    same = mechanism.predicts_as(run.mechanism)
    if not same and (text := data_units_text(run.mechanism)):
        mechanism = with_data_units(mechanism, text, label, any(not p.unit for p in run.parameters.values()))
    elsewhere = (
        f"{label} was fitted with another mechanism file ({run.mechanism.name}); its values may not apply."
    )
    return ParameterSet(
        label,
        mechanism.with_units(run.mechanism.units).with_feeds(run.mechanism.fed) if same else mechanism,
        {name: estimate.value for name, estimate in run.parameters.items()},
        {name: estimate.unit for name, estimate in run.parameters.items()},
        cautions(run) if same else [*cautions(run), elsewhere],
        run if same else None,
    )


def _from_file(path: Path, entries: Mapping[str, Entry], mechanism: Mechanism) -> ParameterSet:
    kinds = dict.fromkeys(entry.cautions for entry in entries.values() if entry.cautions)
    unitless = any(not entry.unit for entry in entries.values())
    data_units = {entry.data_units: entry.place for entry in entries.values() if entry.data_units}
    for text, place in data_units.items():
        mechanism = with_data_units(mechanism, text, place, unitless)
    from_a_fit = any(entry.status for entry in entries.values())
    left_open = mechanism.reactions and not (mechanism.units.concentration and mechanism.units.time)
    if from_a_fit and unitless and left_open and not data_units:
        notify(
            f"{path} does not say in which units its values were fitted, so they are taken to be in those of this "
            "table. If they were not, give the run's folder instead."
        )
    return ParameterSet(
        str(path),
        mechanism,
        {name: _checked(mechanism, name, entry.value, entry.place) for name, entry in entries.items()},
        {name: entry.unit for name, entry in entries.items()},
        [
            *(f"The fit that gave these values had cautions: {kind}." for kind in kinds),
            *status_cautions({name: entry.status for name, entry in entries.items()}),
        ],
    )


def _checked(mechanism: Mechanism, name: str, value: float | str, place: str) -> float:
    declared = {p.name: p for p in mechanism.declared}
    parameter = declared.get(name)
    stem = declared.get(name.partition("[")[0])
    if name.endswith("]") and stem and stem.per_group:  # the value of one group
        parameter = stem
    if parameter is None:
        raise InputError(
            f"{place}: the mechanism has no parameter '{name}'. {choices(name, mechanism.names)}"
        )
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if replace(parameter, low=number, high=number).fault():
        kind = "a number" if parameter.signed else "a number that is not negative"
        raise InputError(f"{place}: {name} must be {kind}, not '{value}'.")
    return number

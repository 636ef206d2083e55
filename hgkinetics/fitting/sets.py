"""A parameter set, from a reference's name, a run, a parameter CSV or a mapping."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from hgkinetics.arrays import Floats
from hgkinetics.chemistry import Mechanism, load_mechanism
from hgkinetics.errors import InputError, choices, listing
from hgkinetics.files import PathLike, read_bytes
from hgkinetics.fitting.inputs import MechanismSource
from hgkinetics.fitting.result import INSEPARABLE, NO_EFFECT, FitResult, as_vector
from hgkinetics.fitting.store import load_run

SetSource = PathLike | FitResult | Mapping[str, float]


@dataclass(frozen=True)
class ParameterSet:
    label: str
    mechanism: Mechanism
    values: Mapping[str, float]
    units: Mapping[str, str] = field(default_factory=dict)  # where the source states them
    arbitrary: tuple[str, ...] = ()  # placeholders, which the source's data did not determine
    run: FitResult | None = None  # if it is a fit of this very mechanism

    def vector(self) -> Floats:
        """A value for every parameter: the set's, or else the one that the mechanism fixes."""
        values = {p.name: p.low for p in self.mechanism.parameters if p.fixed} | dict(self.values)
        if lacking := [name for name in self.mechanism.names if name not in values]:
            raise InputError(f"{self.label} has no value for {listing(lacking, 'or')}. Add what is missing.")
        return as_vector(self.mechanism, values)

    def require_units_of(self, mechanism: Mechanism) -> None:
        for parameter in mechanism.parameters:
            given, wanted = self.units.get(parameter.name), mechanism.unit_of(parameter)
            if given and given.split() != wanted.split():
                raise InputError(
                    f"{self.label} gives {parameter.name} in {given}, but here it is in {wanted}. "
                    "Convert the value, or state the same units in the mechanism file."
                )


def load_set(source: SetSource, mechanism: MechanismSource | None) -> ParameterSet:
    """With no mechanism given, a run brings its own, and any other set belongs to "hg"."""
    loaded = load_mechanism("hg" if mechanism is None else mechanism)
    if isinstance(source, FitResult):
        found = _from_run(source, "the run", None if mechanism is None else loaded)
    elif isinstance(source, Mapping):
        found = ParameterSet("the given values", loaded, source)
    elif isinstance(source, str) and source in loaded.references:
        found = ParameterSet(source, loaded, loaded.references[source].values)
    elif (path := Path(source)).is_dir() or path.suffix == ".json":
        found = _from_run(load_run(path), str(path), None if mechanism is None else loaded)
    elif path.exists():
        found = _from_csv(path, loaded)
    else:
        known = choices(str(source), loaded.references) if loaded.references else "This mechanism has none."
        raise InputError(f"{source}: not a run's folder, a parameter CSV or the name of a reference. {known}")
    checked = {
        name: _checked(found.mechanism, name, value, found.label) for name, value in found.values.items()
    }
    return replace(found, values=checked)


def _from_run(run: FitResult, label: str, mechanism: Mechanism | None) -> ParameterSet:
    same = mechanism is None or mechanism.text == run.mechanism.text
    return ParameterSet(
        label,
        run.mechanism if same or mechanism is None else mechanism,
        {name: estimate.value for name, estimate in run.parameters.items()},
        {name: estimate.unit for name, estimate in run.parameters.items()},
        tuple(name for name, estimate in run.parameters.items() if estimate.arbitrary),
        run if same else None,
    )


def _from_csv(path: Path, mechanism: Mechanism) -> ParameterSet:
    """Columns name and value, and perhaps unit and status, as in a run's parameters.csv."""
    content = read_bytes(path, 1_000_000)
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines = text.replace("\0", "").splitlines() or [""]
    separator = max(",;\t", key=lines[0].count)
    try:
        header, *rows = ([cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator))
    except csv.Error:
        header, rows = [], []
    header = ["name" if cell.lower() == "parameter" else cell.lower() for cell in header]
    if "name" not in header or "value" not in header:
        raise InputError(
            f"{path}, row 1: a parameter CSV starts with the columns name,value (and perhaps unit)."
        )
    values, units, arbitrary = {}, {}, []
    for number, row in enumerate(rows, 2):
        if not any(row):
            continue
        entry, place = dict(zip(header, row, strict=False)), f"{path}, row {number}"
        name, value = entry.get("name", ""), entry.get("value", "")
        if name in values or any(row[len(header) :]):
            raise InputError(f"{place}: {name} has more than one value. Keep one, with a decimal point.")
        values[name] = _checked(
            mechanism, name, value if separator == "," else value.replace(",", "."), place
        )
        units[name] = entry.get("unit", "")
        if entry.get("status") in (NO_EFFECT, INSEPARABLE):
            arbitrary.append(name)
    return ParameterSet(str(path), mechanism, values, units, tuple(arbitrary))


def _checked(mechanism: Mechanism, name: str, value: float | str, place: str) -> float:
    if name not in mechanism.names:
        raise InputError(
            f"{place}: the mechanism has no parameter '{name}'. {choices(name, mechanism.names)}"
        )
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    parameter = mechanism.parameters[mechanism.names.index(name)]
    if replace(parameter, low=number, high=number).fault():
        kind = "a number" if parameter.kind == "E" else "a number that is not negative"
        raise InputError(f"{place}: {name} must be {kind}, not '{value}'.")
    return number

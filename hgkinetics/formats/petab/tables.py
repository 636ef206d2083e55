"""The tables of either version of PEtab, checked and put in one form."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from hgkinetics.errors import InputError
from hgkinetics.formats.petab.files import Cell, Files, Row

IDENTIFIER = r"[A-Za-z_][A-Za-z0-9_]*"
Changes = Mapping[str, Cell]  # the new value of each target
_SCALES = {"lin": "linear", "log": "log", "log10": "log10"}
_DISTRIBUTIONS = {name: name for name in ("normal", "laplace")}
_SCALED_DISTRIBUTIONS = {
    f"{prefix}{name}": (scale, name)
    for prefix, scale in (("", "linear"), ("log-", "log"), ("log10-", "log10"))
    for name in _DISTRIBUTIONS
}
_KINDS = ("observable", "noise")  # of placeholders


@dataclass(frozen=True)
class Period:
    time: float
    changes: Changes


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    periods: tuple[Period, ...]  # in order of time; there is at least one
    before: Changes | None = None  # under which it first comes to a steady state


@dataclass(frozen=True)
class Observable:
    formula: Cell
    noise: Cell
    scale: str
    distribution: str
    placeholders: Mapping[str, tuple[str, ...]]  # by kind, in the order in which a measurement fills them


@dataclass(frozen=True)
class Measurement:
    row: Row
    observable: str
    experiment: Experiment
    time: float
    value: float  # NaN if there is none
    overrides: Mapping[str, Cell]  # by placeholder


@dataclass(frozen=True)
class Tables:
    parameters: Mapping[str, Row]
    observables: Mapping[str, Observable]  # those that are measured
    measurements: list[Measurement]
    aliases: Mapping[str, str]  # the model's own identifier for each of the mapping table's


def read_tables(files: Files) -> Tables:
    described = _by_identifier(files.rows("observable"), "observableId")
    rows = files.rows("measurement")
    if not rows:
        raise InputError(f"{files.tables['measurement'][0]}: has no measurements. Add a row for each.")
    measured = {row["observableId"].one_of(described)["observableId"].text for row in rows}
    observables = {
        name: _observable(name, own, files.version) for name, own in described.items() if name in measured
    }
    experiments = (_experiments_1 if files.version == 1 else _experiments_2)(files, rows)
    return Tables(
        _by_identifier(files.rows("parameter"), "parameterId"),
        observables,
        [
            _measurement(row, experiment, observables)
            for row, experiment in zip(rows, experiments, strict=True)
        ],
        {
            row["petabEntityId"].text: row["modelEntityId"].text
            for row in files.rows("mapping")
            if row["modelEntityId"]
        },
    )


def _identifier(cell: Cell) -> str:
    if not re.fullmatch(IDENTIFIER, cell.text):
        cell.fail(
            f"'{cell.text[:60]}' is no identifier. Use letters, digits and underscores, and no digit first"
        )
    return cell.text


def _by_identifier(rows: list[Row], column: str) -> dict[str, Row]:
    """A row may be repeated word for word, as when two files of a problem share a parameter."""
    found: dict[str, Row] = {}
    for row in rows:
        if found.setdefault(_identifier(row[column]), row).cells != row.cells:
            row[column].fail(f"{row[column].text} is listed twice. Keep one row")
    return found


def _observable(name: str, row: Row, version: int) -> Observable:
    formula, noise = row["observableFormula"], row["noiseFormula"]
    if version == 2:
        scale, distribution = row["noiseDistribution"].one_of(_SCALED_DISTRIBUTIONS, "normal")
        listed = {kind: tuple(map(_identifier, row[f"{kind}Placeholders"].parts())) for kind in _KINDS}
        return Observable(formula, noise, scale, distribution, listed)
    numbered = {}
    for kind in _KINDS:
        numbers = re.findall(rf"\b{kind}Parameter(\d{{1,3}})_{name}\b", f"{formula.text} {noise.text}")
        numbered[kind] = tuple(
            f"{kind}Parameter{n + 1}_{name}" for n in range(max(map(int, numbers), default=0))
        )
    scale = row["observableTransformation"].one_of(_SCALES, "lin")
    return Observable(
        formula, noise, scale, row["noiseDistribution"].one_of(_DISTRIBUTIONS, "normal"), numbered
    )


def _measurement(row: Row, experiment: Experiment, observables: Mapping[str, Observable]) -> Measurement:
    name = row["observableId"].text
    observable, overrides = observables[name], dict[str, Cell]()
    for kind, placeholders in observable.placeholders.items():
        cell = row[f"{kind}Parameters"]
        if len(cell.parts()) != len(placeholders):
            cell.fail(
                f"has {len(cell.parts())} values, but the formulas of {name} have places for {len(placeholders)}"
            )
        overrides.update(zip(placeholders, cell.parts(), strict=True))
    time = row["time"].number(math.inf)
    if time < experiment.periods[0].time:
        row["time"].fail(f"is before its experiment starts, at {experiment.periods[0].time:g}")
    value = row["measurement"].number() if row["measurement"] else math.nan
    if observable.scale != "linear" and value <= 0:
        row["measurement"].fail(f"must be above 0, since the errors of {name} are on a log scale")
    return Measurement(row, name, experiment, time, value, overrides)


def _experiments_1(files: Files, measurements: list[Row]) -> list[Experiment]:
    """Return each measurement's experiment, which is a condition and any other that came before it."""
    conditions = {
        name: {key: row[key] for key in row.cells if key not in ("conditionId", "conditionName") and row[key]}
        for name, row in _by_identifier(files.rows("condition"), "conditionId").items()
    }
    pairs = [(row["simulationConditionId"], row["preequilibrationConditionId"]) for row in measurements]
    keys = [(own.text, earlier.text if earlier else "") for own, earlier in pairs]
    distinct = dict(zip(keys[::-1], pairs[::-1], strict=True))
    found = {}
    for key, (own, earlier) in distinct.items():
        shared = earlier and sum(other == own.text for other, _ in distinct) > 1
        found[key] = Experiment(
            f"{own.text} after {earlier.text}" if shared else own.text,
            (Period(0, own.one_of(conditions)),),
            earlier.one_of(conditions) if earlier else None,
        )
    return [found[key] for key in keys]


def _experiments_2(files: Files, measurements: list[Row]) -> list[Experiment]:
    conditions: dict[str, dict[str, Cell]] = {}
    for row in files.rows("condition"):
        own = conditions.setdefault(_identifier(row["conditionId"]), {})
        if row["targetId"].text in own:
            row["targetId"].fail("is set twice in this condition. Keep one row")
        if row["targetValue"]:
            own[_identifier(row["targetId"])] = row["targetValue"]
    periods: dict[str, dict[float, dict[str, Cell]]] = {}
    for row in files.rows("experiment"):
        changes = periods.setdefault(_identifier(row["experimentId"]), {}).setdefault(
            row["time"].number(-math.inf), {}
        )
        added = row["conditionId"].one_of(conditions) if row["conditionId"] else {}
        for target in added.keys() & changes.keys():
            row["conditionId"].fail(f"{target} is set by another condition at the same time. Keep one")
        changes |= added
    found = {}
    for name, by_time in periods.items():
        before = by_time.pop(-math.inf, None)
        found[name] = Experiment(
            name, tuple(Period(*own) for own in sorted(by_time.items())) or (Period(0, {}),), before
        )
    unchanged = Experiment("(none)", (Period(0, {}),))
    return [row["experimentId"].one_of(found) if row["experimentId"] else unchanged for row in measurements]

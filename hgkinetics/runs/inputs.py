"""The user's data, mechanism and settings become a `Problem`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict, Unpack

from hgkinetics.files import DEFAULT_MECHANISM, PathLike
from hgkinetics.fitting.problem import Problem
from hgkinetics.fitting.space import make_space
from hgkinetics.formats import load_mechanism
from hgkinetics.measurements import Dataset, read_data
from hgkinetics.model import Mechanism
from hgkinetics.model.unit_algebra import unit_warnings
from hgkinetics.runs.typed_values import as_numbers
from hgkinetics.uncertainty.identifiability import BlindSpots, blind_spots

Data = Any  # whatever `read_data` takes; naming DataFrame would import pandas
MechanismSource = Mechanism | PathLike


class Reading(TypedDict, total=False):
    """The arguments that are passed on to `read_data`."""

    sheet: str | int | Sequence[str | int] | None
    columns: Mapping[str, str] | None
    units: Mapping[str, str] | None
    temperatures: Data
    conditions_table: Data
    molar_masses: Mapping[str, float] | None
    skip_rows: Sequence[str | int] | None
    fill_down: bool | None
    decimal: str | None
    clock: str | None


class Prepared(NamedTuple):
    problem: Problem
    dataset: Dataset
    blind: BlindSpots
    notices: list[str]  # everything that the user should be told before a fit
    fix: Mapping[str, float]  # in the mechanism's units
    bounds: Mapping[str, Sequence[float]]


def prepare(
    data: Data,
    mechanism: MechanismSource | None,
    fix: Mapping[str, float | str] | None,
    bounds: Mapping[str, Sequence[float | str]] | None,
    reading: Reading,
) -> Prepared:
    loaded = load_mechanism(DEFAULT_MECHANISM if mechanism is None else mechanism)
    dataset = read_data(data, loaded, **reading)
    completed = dataset.completed(loaded)
    converted: list[str] = []
    held, ranges = as_numbers(completed, fix, bounds, converted)
    problem = Problem.of(make_space(completed, dataset.conditions, held, ranges), dataset)
    blind = blind_spots(problem)
    # Units that came from the data may show a clash that the file alone did not.
    warnings = [*loaded.warnings, *(unit_warnings(completed) if completed.units != loaded.units else ())]
    return Prepared(
        problem,
        dataset,
        blind,
        list(dict.fromkeys([*warnings, *dataset.notices, *converted, *blind.notices])),
        held,
        ranges,
    )


def check(data: Data, mechanism: MechanismSource = DEFAULT_MECHANISM, **reading: Unpack[Reading]) -> Dataset:
    """Read data as a fit would. `columns` says how, and `notices` also what they cannot determine."""
    prepared = prepare(data, mechanism, None, None, reading)
    return replace(prepared.dataset, notices=tuple(prepared.notices))

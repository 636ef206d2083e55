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
from hgkinetics.uncertainty.identifiability import BlindSpots, blind_spots

Data = Any  # whatever `read_data` takes; naming DataFrame would import pandas
MechanismSource = Mechanism | PathLike


class Reading(TypedDict, total=False):
    """The arguments that are passed on to `read_data`."""

    sheet: str | None
    columns: Mapping[str, str] | None
    units: Mapping[str, str] | None
    temperatures: Data


class Prepared(NamedTuple):
    problem: Problem
    dataset: Dataset
    blind: BlindSpots
    notices: list[str]  # everything that the user should be told before a fit


def prepare(
    data: Data,
    mechanism: MechanismSource | None,
    fix: Mapping[str, float] | None,
    bounds: Mapping[str, Sequence[float]] | None,
    reading: Reading,
) -> Prepared:
    loaded = load_mechanism(DEFAULT_MECHANISM if mechanism is None else mechanism)
    dataset = read_data(data, loaded, **reading)
    completed = dataset.completed(loaded)
    problem = Problem.of(make_space(completed, dataset.conditions, fix, bounds), dataset)
    blind = blind_spots(problem)
    # Units that came from the data may show a clash that the file alone did not.
    warnings = [*loaded.warnings, *(unit_warnings(completed) if completed.units != loaded.units else ())]
    return Prepared(
        problem, dataset, blind, list(dict.fromkeys([*warnings, *dataset.notices, *blind.notices]))
    )


def check(data: Data, mechanism: MechanismSource = DEFAULT_MECHANISM, **reading: Unpack[Reading]) -> Dataset:
    """Read data as a fit would. `columns` says how, and `notices` also what they cannot determine."""
    prepared = prepare(data, mechanism, None, None, reading)
    return replace(prepared.dataset, notices=tuple(prepared.notices))

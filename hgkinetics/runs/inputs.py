"""The user's data, mechanism and settings become a `Problem`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from hgkinetics.files import PathLike
from hgkinetics.fitting.objective import Problem
from hgkinetics.fitting.space import make_space
from hgkinetics.formats import load_mechanism
from hgkinetics.measurements import Dataset, read_data
from hgkinetics.model import Mechanism
from hgkinetics.uncertainty.identifiability import blind_spots

Data = Any  # whatever `read_data` takes; naming DataFrame would import pandas
MechanismSource = Mechanism | PathLike


class Reading(TypedDict, total=False):
    """The arguments that are passed on to `read_data`."""

    sheet: str | None
    columns: Mapping[str, str] | None
    units: Mapping[str, str] | None


def prepare(
    data: Data,
    mechanism: MechanismSource | None,
    fix: Mapping[str, float] | None,
    bounds: Mapping[str, Sequence[float]] | None,
    reading: Reading,
) -> tuple[Problem, Dataset, list[str]]:
    """Also returns everything that the user should be told before a fit."""
    loaded = load_mechanism("hg" if mechanism is None else mechanism)
    dataset = read_data(data, loaded, **reading)
    space = make_space(replace(loaded, units=dataset.units), dataset.conditions, fix, bounds)
    problem = Problem(space, dataset.conditions, dataset.readings, dataset.sd)
    limits = blind_spots(space, dataset.conditions, dataset.present)
    return problem, dataset, list(dict.fromkeys([*loaded.warnings, *dataset.notices, *limits.notices]))


def check(data: Data, mechanism: MechanismSource = "hg", **reading: Unpack[Reading]) -> Dataset:
    """Read data as a fit would. `columns` says how, and `notices` also what they cannot determine."""
    _, dataset, notices = prepare(data, mechanism, None, None, reading)
    return replace(dataset, notices=tuple(notices))

"""The user's data, mechanism and settings become a `Problem`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict, Unpack

import numpy as np

from hgkinetics.api.typed_values import as_numbers
from hgkinetics.errors import InputError, choices
from hgkinetics.files import DEFAULT_MECHANISM
from hgkinetics.fitting.parameter_space import make_space
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.problems.setting_up import problem_of
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.formats import MechanismSource, load_mechanism
from hgkinetics.formats.loading import mechanism_for
from hgkinetics.measurements import Dataset, read_data
from hgkinetics.measurements.schemes import completed_scheme
from hgkinetics.model import Mechanism
from hgkinetics.model.omission import without_noise
from hgkinetics.model.structure.recipe_checks import check_recipes
from hgkinetics.noise.models import NOISE_MODELS, STATED
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.uncertainty.identifiability.structural import Unidentifiable, find_unidentifiable

Data = Any  # whatever `read_data` takes; naming DataFrame would import pandas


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
    detection_limits: Mapping[str, float] | None
    feeds: Data
    spectra: Data
    window: Sequence[float | None] | None
    set: Mapping[str, str | float] | None
    leave_out: Sequence[str | int] | None


class Prepared(NamedTuple):
    problem: Problem
    dataset: Dataset
    unidentifiable: Unidentifiable
    notices: list[str]  # everything that the user should be told before a fit
    fix: Mapping[str, float]  # in the mechanism's units
    bounds: Mapping[str, Sequence[float]]


def suited_to(
    data: Data, mechanism: MechanismSource | None, reading: Reading, known: Collection[str] | None = None
) -> Mechanism:
    """Load a mechanism. A typed scheme is completed from the data, and the user is told how."""
    loaded = load_mechanism(mechanism_for(data, mechanism))
    if not loaded.provisional:
        return loaded
    completed = completed_scheme(
        loaded, data, lambda trial: read_data(data, trial, readings=False, **reading), known
    )
    notify(*completed.assumptions)
    return completed


def prepare(
    data: Data,
    mechanism: MechanismSource | None,
    fix: Mapping[str, float | str] | None,
    bounds: Mapping[str, Sequence[float | str]] | None,
    reading: Reading,
    errors: str | None = None,
    priors: Mapping[str, Sequence[float]] | None = None,
) -> Prepared:
    """Read the data for a mechanism, and set up the problem that a fit solves."""
    if errors not in (None, *NOISE_MODELS):
        raise InputError(f"Unknown errors '{errors}'. {choices(str(errors), NOISE_MODELS)}")
    loaded = suited_to(data, mechanism, reading)
    if loaded.noise and (errors or loaded.errors) != STATED:
        loaded = without_noise(loaded, errors or loaded.errors)
    dataset = read_data(data, loaded, **reading)
    model = dataset.completed(loaded)
    notices = [*model.warnings, *dataset.notices]
    held, ranges = as_numbers(model, fix, bounds, notices)
    problem = problem_of(
        make_space(model, dataset.conditions, held, ranges, priors), dataset, errors or model.errors
    )
    if not dataset.spectra:
        _check_readings_suit(problem, dataset)
    notices += check_recipes(model, dataset.conditions, dataset.place)
    if dataset.sd is not None and problem.sd is None:
        notices.append(
            f"With {problem.noise.name} errors, the given standard deviations do not weight the fit."
        )
    unidentifiable = find_unidentifiable(problem)
    notices += unidentifiable.notices
    return Prepared(problem, dataset, unidentifiable, list(dict.fromkeys(notices)), held, ranges)


def _check_readings_suit(problem: Problem, dataset: Dataset) -> None:
    noise, exact = problem.noise, problem.present & (problem.censored == 0)
    if not exact.any():
        raise InputError(
            f"{dataset.sources[0]}: every reading is a limit, so there is no scatter to fit. Add values."
        )
    if isinstance(problem, StatedProblem):
        _check_stated_noise(problem, dataset)
    unusable = noise.unusable(problem.readings, problem.censored)
    if unusable.any():
        row, q = np.argwhere(unusable)[0]
        raise InputError(
            f"{dataset.place(row)}: {dataset.quantities[q]} is {problem.readings[row, q]:g}, which can have no "
            f"{noise.name} error. Clear the cell, write it as a limit such as <0.05, or use "
            f"{option('errors', 'combined')}."
        )
    for name, read, count in zip(
        dataset.quantities, problem.present.sum(axis=0), exact.sum(axis=0), strict=True
    ):
        if read and count < noise.fewest_readings:
            raise InputError(
                f"{option('errors', noise.name)} needs {noise.fewest_readings} readings of each quantity to fit its "
                f"scatter, and {name} has {count}. Give standard deviations instead, or leave it out."
            )


def _check_stated_noise(problem: StatedProblem, dataset: Dataset) -> None:
    mechanism, present = problem.space.mechanism, problem.present
    unstated = np.array([name not in mechanism.noise for name in mechanism.quantities])
    faults = {
        "has no stated standard deviation. Give it one under [noise] in the mechanism, or in a column of the data": (
            unstated & (np.ones(present.shape, dtype=bool) if dataset.sd is None else np.isnan(dataset.sd))
        ),
        "is not above 0, so it can have no error on a log scale. Clear the cell, or write a limit such as <0.05": (
            problem.unusable(problem.readings, problem.censored)
        ),
        "gets no standard deviation above 0 from its noise formula. Mend that, or the values in it": (
            ~(problem.table(problem.likelihood.given_sd, 1) > 0)
        ),
    }
    for fault, flags in faults.items():
        for row, q in np.argwhere(flags & present)[:1]:
            raise InputError(f"{dataset.place(row)}: {dataset.quantities[q]} {fault}.")


def check(data: Data, mechanism: MechanismSource = DEFAULT_MECHANISM, **reading: Unpack[Reading]) -> Dataset:
    """Read data as a fit would. `columns` says how, and `notices` also what they cannot determine."""
    prepared = prepare(data, mechanism, None, None, reading)
    return replace(prepared.dataset, notices=tuple(prepared.notices))

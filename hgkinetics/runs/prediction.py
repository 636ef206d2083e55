"""Predictions for new conditions, with intervals and warnings, and synthetic data."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from hgkinetics.arguments import chosen_seed
from hgkinetics.arrays import Flags, Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitError, InputError, counted
from hgkinetics.fitting.jacobian import central_jacobian
from hgkinetics.fitting.objective import REFINING
from hgkinetics.measurements import Dataset, read_data
from hgkinetics.model import Conditions
from hgkinetics.model.pathways import any_of, species_flags
from hgkinetics.progress import notify
from hgkinetics.runs.factors import factors
from hgkinetics.runs.inputs import Data, MechanismSource, Reading
from hgkinetics.runs.parameter_sets import ParameterSet, SetSource, load_set
from hgkinetics.runs.result import NO_EFFECT, FitResult, problem_of
from hgkinetics.runs.tables import DataFrame, OutputTable, by_quantity, extended
from hgkinetics.solver import Reactor
from hgkinetics.uncertainty.covariance import RESOLUTION
from hgkinetics.uncertainty.identifiability import reach


def predict(
    conditions: Data,
    params: SetSource,
    mechanism: MechanismSource | None = None,
    *,
    intervals: bool = False,
    **reading: Unpack[Reading],
) -> DataFrame:
    """The input's columns, then one for each predicted quantity.

    `params` is a reference's name, a run, a parameter CSV or a mapping. With `intervals`, which needs a run,
    the 95 % confidence limits of each prediction come before it. A row that cannot be solved is NaN.
    """
    return prediction_sheet(conditions, params, mechanism, intervals, reading).frame()


def simulate(
    conditions: Data,
    params: SetSource,
    mechanism: MechanismSource | None = None,
    *,
    noise: float = 0.0,
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> DataFrame:
    """Synthetic data: predictions plus Gaussian noise, whose standard deviation is in the readings' unit.

    The column "origin" says that they are synthetic, and holds the seed.
    """
    return simulation_sheet(conditions, params, mechanism, noise, seed, reading).frame()


def prediction_sheet(
    conditions: Data, params: SetSource, mechanism: MechanismSource | None, intervals: bool, reading: Reading
) -> OutputTable:
    chosen = load_set(params, mechanism)
    if intervals and chosen.run is None:
        raise InputError(
            "Intervals come from a fit: give a run's folder as --params, with its own mechanism."
        )
    chosen, dataset, predicted = _solve(conditions, chosen, reading)
    if (failed := np.isnan(predicted).any(axis=1)).any():
        notify(f"The solver failed, and the prediction is blank, for {_places(dataset, failed)}.")
    added = {}
    if intervals and chosen.run is not None:
        low, high = confidence_limits(chosen.run, dataset.conditions, predicted)
        if (blank := np.isnan(low).any(axis=1) & ~failed).any():
            notify(f"The fit's data give no interval for {_places(dataset, blank)}.")
        added = by_quantity(chosen.mechanism, "predicted lower 95", low)
        added |= by_quantity(chosen.mechanism, "predicted upper 95", high)
    return extended(dataset, added | by_quantity(chosen.mechanism, "predicted", predicted))


def simulation_sheet(
    conditions: Data,
    params: SetSource,
    mechanism: MechanismSource | None,
    noise: float,
    seed: int | None,
    reading: Reading,
) -> OutputTable:
    if not 0 <= noise < math.inf:
        raise InputError(f"noise is a standard deviation, so it must be 0 or more, not {noise}.")
    seed = chosen_seed(seed)
    chosen, dataset, predicted = _solve(conditions, load_set(params, mechanism), reading)
    if (failed := np.isnan(predicted).any(axis=1)).any():
        raise FitError(f"The solver failed for {_places(dataset, failed)}. Check the parameters and units.")
    noisy = predicted + np.random.default_rng(seed).normal(0, noise, predicted.shape)
    source = chosen.label if chosen.label in chosen.mechanism.references else "given parameters"
    origin = f"synthetic from {source} with " + (f"noise {noise:g} and seed {seed}" if noise else "no noise")
    added = {"origin": [origin] * len(dataset)} | by_quantity(chosen.mechanism, "", noisy)
    # Readings in the input would be mistaken for the new ones. A header may have gained its unit.
    old = [column.header for column in dataset.columns if column.role in ("reading", "outlet", "sd")]
    first_file = (column for column in dataset.columns if column.file == dataset.files[0])
    renamed = [name for name, column in zip(dataset.header, first_file, strict=False) if column.header in old]
    return extended(dataset, added, without={*old, *renamed})


def _solve(conditions: Data, chosen: ParameterSet, reading: Reading) -> tuple[ParameterSet, Dataset, Floats]:
    dataset = read_data(conditions, chosen.mechanism, readings=False, **reading)
    chosen = replace(chosen, mechanism=replace(chosen.mechanism, units=dataset.units))
    chosen.require_units_of(chosen.mechanism)
    values = chosen.vector()
    notify(*chosen.mechanism.warnings, *dataset.notices)
    if chosen.run is not None:
        notify(*_extrapolations(chosen.run, dataset))
    notify(*chosen.cautions)
    predicted, doubted = Reactor(chosen.mechanism, dataset.conditions).confirmed(values)
    notify(*unconfirmed(dataset, doubted))
    return chosen, dataset, predicted


def unconfirmed(dataset: Dataset, rows: Flags) -> list[str]:
    if not rows.any():
        return []
    return [
        f"Two solves with different steps disagree for {_places(dataset, rows)}, so do not rely on the prediction "
        "there. The model is extremely sensitive, as it is near an ignition limit or when it is chaotic."
    ]


def _places(dataset: Dataset, rows: Flags | np.bool_) -> str:
    first = dataset.place(int(rows.argmax()))
    return first if rows.sum() == 1 else f"{counted(int(rows.sum()), 'row')} (the first is {first})"


def _extrapolations(run: FitResult, dataset: Dataset) -> list[str]:
    warnings = []
    for factor in factors(run):
        fitted, (least, most) = factor.span(run.data.conditions), factor.span(dataset.conditions)
        low, high = fitted[0].min(), fitted[1].max()
        if (outside := (least < low - 1e-6 * abs(low)) | (most > high + 1e-6 * abs(high))).any():
            span = f"{low:g} to {high:g}"
            warnings.append(
                f"{factor.title} is outside the fitted range, {span}, in {_places(dataset, outside)}."
            )
    return warnings


def sensitivities(run: FitResult, conditions: Conditions) -> Floats:
    """∂prediction/∂coordinate at the best fit, as (rows, quantities, free parameters)."""
    problem, point = problem_of(run)
    space, reactor = problem.space, Reactor(run.mechanism, conditions)
    slopes = central_jacobian(lambda points: reactor.predict(space.values(points), REFINING), space, point)
    return slopes.reshape(len(conditions), len(run.mechanism.quantities), len(point))


def confidence_limits(run: FitResult, conditions: Conditions, predicted: Floats) -> tuple[Floats, Floats]:
    """95 % limits of the model's mean, by the delta method; NaN where the run's data do not settle it."""
    space, covariance = problem_of(run)[0].space, run.covariance
    with using_threads(None):
        slopes = sensitivities(run, conditions)
        # A part in a blind direction that is only the solver's error must not blank the limits.
        scaled = slopes * covariance.scale
        blind = scaled @ covariance.blind
        negligible = np.linalg.norm(blind, axis=-1) < 100 * RESOLUTION * np.nanmax(np.abs(run.data.readings))
        half_width = covariance.t * covariance.stderr(
            (scaled - blind * negligible[..., None]) / covariance.scale
        )
        # A placeholder may happen to have no slope here, though its true value would matter.
        unfelt = [n in run.parameters and run.parameters[n].status == NO_EFFECT for n in run.mechanism.names]
        before = reach(space, run.data.conditions, run.data.present).felt.any(axis=0)
        now = reach(space, conditions, np.ones(predicted.shape, dtype=bool)).felt
    half_width[(now & unfelt & ~before).any(axis=1)] = np.nan
    if run.mechanism.measures_conversion:
        # Conversion goes below 0 only if the feed holds something that gives the species back.
        sources = [
            way.needs for way in run.mechanism.one_ways if way.net.get(run.mechanism.measured[0], 0) > 0
        ]
        unfed = conditions.initial == 0
        returns = ~any_of(unfed, species_flags(run.mechanism, sources).reshape(-1, unfed.shape[1]).T)
        floor = np.where(
            returns.any(axis=1, keepdims=True) | (predicted < -1e-6), -np.inf, np.minimum(predicted, 0)
        )
        return np.maximum(predicted - half_width, floor), np.minimum(predicted + half_width, 100)
    return np.maximum(predicted - half_width, 0), predicted + half_width

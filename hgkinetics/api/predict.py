"""Predictions for new conditions, with intervals and warnings, and synthetic data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from hgkinetics.api.parameter_sets import ParameterSet, SetSource, load_set
from hgkinetics.api.preparation import Data, Reading
from hgkinetics.arguments import checking_types, chosen_seed
from hgkinetics.arrays import Flags, Floats
from hgkinetics.errors import FitError, InputError, counted, listing
from hgkinetics.formats import MechanismSource
from hgkinetics.formats.importing import petab_problem
from hgkinetics.formats.loading import petab_in
from hgkinetics.measurements import Dataset, read_data
from hgkinetics.model.internal_observables import observing_derived
from hgkinetics.model.recipes import HEAT
from hgkinetics.model.spec.reactors import LOGGED
from hgkinetics.model.structure.recipe_checks import check_recipes
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.factors import extrapolations
from hgkinetics.runs.inherited_cautions import temperature_cautions
from hgkinetics.runs.output_tables import DataFrame, OutputTable, by_quantity, extended
from hgkinetics.runs.prediction_bands import confidence_limits
from hgkinetics.runs.result import FitResult
from hgkinetics.solver import WHY_SOLVES_FAIL, Simulator
from hgkinetics.uncertainty.diagnostics.gas_expansion import expansion_caution
from hgkinetics.units.tables import SAME_TEMPERATURE


def predict(
    conditions: Data,
    params: SetSource | None = None,
    mechanism: MechanismSource | None = None,
    *,
    intervals: bool = False,
    **reading: Unpack[Reading],
) -> DataFrame:
    """Predict at the conditions in a table. Returns its columns, and then one for each predicted quantity.

    `params` is a reference's name, a run, a parameter CSV or a mapping; by default, an imported model's own values.
    With `intervals`, which needs a run, the 95 % confidence limits of each prediction come before it. A row that
    cannot be solved is NaN. A PEtab problem gives its own table of measurements, with a column "simulation".
    """
    return prediction_sheet(conditions, params, mechanism, intervals, reading).frame()


@checking_types
def simulate(
    conditions: Data,
    params: SetSource,
    mechanism: MechanismSource | None = None,
    *,
    noise: float | Mapping[str, float] = 0.0,
    seed: int | None = None,
    **reading: Unpack[Reading],
) -> DataFrame:
    """Make synthetic data: predictions plus Gaussian noise, whose standard deviation is in the readings' unit.

    `noise` may map each observable to its own. The column "origin" says that they are synthetic, and holds the seed.
    """
    return simulation_sheet(conditions, params, mechanism, noise, seed, reading).frame()


def prediction_sheet(
    conditions: Data,
    params: SetSource | None,
    mechanism: MechanismSource | None,
    intervals: bool,
    reading: Reading,
) -> OutputTable:
    chosen = load_set(params, mechanism, conditions, reading)
    if intervals and chosen.run is None:
        raise InputError(
            f"Intervals come from a fit: give a run as {option('params')}, with its own mechanism."
        )
    if chosen.run is not None:  # it may have gained derived quantities since its file was written
        chosen = replace(chosen, mechanism=replace(chosen.mechanism, derived=chosen.run.mechanism.derived))
    chosen, dataset, predicted = _solve(conditions, chosen, reading, derived=True)
    if (failed := np.isnan(predicted).any(axis=1)).any():
        notify(
            f"The solver failed, and the prediction is blank, for {_places(dataset, failed)}. {WHY_SOLVES_FAIL}"
        )
    tables = {}
    if intervals and chosen.run is not None:
        own = observing_derived(chosen.run.mechanism.with_feeds(chosen.mechanism.fed))
        low, high = confidence_limits(chosen.run, Simulator(own, dataset.conditions), predicted)
        if (blank := np.isnan(low).any(axis=1) & ~failed).any():
            notify(f"The fit's data give no interval for {_places(dataset, blank)}.")
        tables = {" lower 95": low, " upper 95": high}
    tables[""] = predicted
    if problem := petab_in(conditions):
        return _petab_sheet(problem, chosen.mechanism.quantities, tables)
    columns = (by_quantity(chosen.mechanism, f"predicted{end}", table) for end, table in tables.items())
    return extended(dataset, {name: column for own in columns for name, column in own.items()})


def _petab_sheet(path: Path, quantities: Sequence[str], tables: Mapping[str, Floats]) -> OutputTable:
    problem, added = petab_problem(path), [f"simulation{end}" for end in tables]
    for name in (name for _, name in problem.places if name not in quantities):
        raise InputError(
            f"{path}: it measures {name}, which this mechanism does not. Leave the mechanism out."
        )
    kept = [c for c, name in enumerate(problem.header) if name not in added]
    rows = [
        [
            *(cells[c] for c in kept),
            *(float(f"{table[row, quantities.index(name)]:.10g}") for table in tables.values()),
        ]
        for cells, (row, name) in zip(problem.cells, problem.places, strict=True)
    ]
    return OutputTable([*(problem.header[c] for c in kept), *added], rows)


def simulation_sheet(
    conditions: Data,
    params: SetSource | None,
    mechanism: MechanismSource | None,
    noise: float | Mapping[str, float],
    seed: int | None,
    reading: Reading,
) -> OutputTable:
    seed = chosen_seed(seed)
    chosen, dataset, predicted = _solve(conditions, load_set(params, mechanism, conditions, reading), reading)
    if (failed := np.isnan(predicted).any(axis=1)).any():
        raise FitError(f"The solver failed for {_places(dataset, failed)}. Check the parameters and units.")
    sizes = _noise_sizes(noise, chosen.mechanism.quantities)
    noisy = predicted + np.random.default_rng(seed).normal(0, sizes, predicted.shape)
    if shares := [q for q, observable in enumerate(chosen.mechanism.observables) if observable.share]:
        # An instrument divides each area by their total, noise and all.
        noisy[:, shares] *= 100 / noisy[:, shares].sum(axis=1, keepdims=True)
    source = chosen.label if chosen.label in chosen.mechanism.references else "given parameters"
    stated = " / ".join(f"{size:g}" for size in (sizes if isinstance(noise, Mapping) else sizes[:1]))
    origin = f"synthetic from {source} with " + (
        f"noise {stated} and seed {seed}" if any(sizes) else "no noise"
    )
    added = {"origin": [origin] * len(dataset)} | by_quantity(chosen.mechanism, "", noisy)
    # Readings in the input would be mistaken for the new ones. A header may have gained its unit.
    old = [
        column.header
        for column in dataset.columns
        if column.role in ("reading", "outlet", "observable", "sd")
    ]
    first_file = (column for column in dataset.columns if column.file == dataset.files[0])
    renamed = [name for name, column in zip(dataset.header, first_file, strict=False) if column.header in old]
    return extended(dataset, added, without={*old, *renamed})


def _noise_sizes(noise: float | Mapping[str, float], names: tuple[str, ...]) -> list[float]:
    sizes = noise if isinstance(noise, Mapping) else dict.fromkeys(names, noise)
    if odd := sorted(set(sizes) ^ set(names)):
        raise InputError(
            f"noise: {odd[0]} is {'missing' if odd[0] in names else 'not read'}. Give a value for each of "
            f"{listing(names)}."
        )
    for size in sizes.values():
        if not 0 <= size < math.inf:
            raise InputError(f"noise is a standard deviation, so it must be 0 or more, not {size}.")
    return [sizes[name] for name in names]


def _solve(
    conditions: Data, chosen: ParameterSet, reading: Reading, derived: bool = False
) -> tuple[ParameterSet, Dataset, Floats]:
    if chosen.run is not None:
        reading = _with_own_recipes(reading, chosen.run)
    dataset = read_data(conditions, chosen.mechanism, readings=False, **reading)
    converted: list[str] = []
    chosen = chosen.in_units_of(dataset.completed(chosen.mechanism), converted)
    converted += check_recipes(chosen.mechanism, dataset.conditions, dataset.place)
    if derived:
        chosen = replace(chosen, mechanism=observing_derived(chosen.mechanism))
    values = chosen.vector()
    notify(
        *chosen.mechanism.warnings,
        *dataset.notices,
        *converted,
    )
    if chosen.run is not None:
        notify(*_extrapolations(chosen.run, dataset))
    expansion = expansion_caution(chosen.mechanism, dataset, values).values()
    notify(*chosen.cautions, *(text for text in expansion if text not in chosen.cautions))
    predicted, doubted = Simulator(chosen.mechanism, dataset.conditions).confirmed(values)
    notify(*unconfirmed(dataset, doubted))
    return chosen, dataset, predicted


def _with_own_recipes(reading: Reading, run: FitResult) -> Reading:
    """Let rows name the run's own profiles and groups of feeds, unless other tables are given."""
    recipes, reading = run.data.conditions.recipes, reading.copy()
    profiles = tuple(r for r in recipes if list(r.courses) == [HEAT] and not r.additions)
    if profiles and reading.get("temperatures") is None and run.mechanism.reactor.temperature != LOGGED:
        reading["temperatures"] = profiles
    if reading.get("feeds") is None and any(recipe.additions for recipe in recipes):
        reading["feeds"] = tuple(recipe.without(*recipe.courses) for recipe in recipes)
    return reading


def unconfirmed(dataset: Dataset, rows: Flags) -> list[str]:
    if not rows.any():
        return []
    return [
        f"Two integrations with different steps disagree for {_places(dataset, rows)}, so do not rely on the "
        "prediction there. The model is extremely sensitive there, as near an ignition limit or in the ratio of two "
        "traces."
    ]


def _places(dataset: Dataset, rows: Flags | np.bool_) -> str:
    first = dataset.place(int(rows.argmax()))
    return first if rows.sum() == 1 else f"{counted(int(rows.sum()), 'row')} (the first is {first})"


def _extrapolations(run: FitResult, dataset: Dataset) -> list[str]:
    beyond = [
        f"{text}, in {_places(dataset, rows)}." for text, rows in extrapolations(run, dataset.conditions)
    ]
    return beyond + temperature_cautions(run, dataset.conditions) + _other_temperatures(run, dataset)


def _other_temperatures(run: FitResult, dataset: Dataset) -> list[str]:
    """A mechanism with no activation energies gives the same answer at any temperature."""
    fitted, c = run.data.conditions.temperatures(), dataset.conditions
    if run.mechanism.depends_on_temperature or np.isnan(fitted).all():
        return []
    low, high = np.nanmin(fitted), np.nanmax(fitted)
    outside = (np.fmin(c.T_in, c.T_out) < low - SAME_TEMPERATURE) | (
        np.fmax(c.T_in, c.T_out) > high + SAME_TEMPERATURE
    )
    if not outside.any():
        return []
    span = f"{low:g} K" if low == high else f"{low:g} to {high:g} K"
    return [
        f"The constants were fitted at {span} and cannot vary with temperature, so the prediction does not hold at the "
        f"other temperature in {_places(dataset, outside)}. Measure there, or fit A and E to several temperatures."
    ]

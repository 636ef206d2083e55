"""A fitted model and its references, under conditions that the user chooses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from hgkinetics.arguments import checking_types
from hgkinetics.arrays import Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitError, InputError, choices
from hgkinetics.files import PathLike
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.conditions import joined
from hgkinetics.model.internal_observables import (
    changing,
    observing_amounts,
    observing_contributions,
    observing_derived,
)
from hgkinetics.model.spec.reactors import CSTR
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.factors import extrapolations
from hgkinetics.runs.inherited_cautions import cautions, temperature_cautions
from hgkinetics.runs.output_tables import DataFrame, OutputTable, by_quantity
from hgkinetics.runs.prediction_bands import Prediction, confidence_limits
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run
from hgkinetics.solver import REPORTING, WHY_SOLVES_FAIL, Simulator
from hgkinetics.studies.sweep.scenarios import Plan, Setting, plan

_POINTS = {1: 61, 2: 31}  # along each axis, by the number of axes
_LEAST_USE = 1e-7  # of a species' greatest amount: if less is used, the shares are only the solver's error
_LOG_AXIS_RATIO = 100  # a range of two decades or more gets a log scale
_EARLY_CROWDING = 1.5  # a power that puts more points at the start, where amounts change fast


@dataclass(frozen=True, eq=False)
class Curves:
    """Holds predictions along one condition, or over two, for each scenario in turn."""

    axes: Mapping[str, Floats]  # by name, in the user's unit; the last varies fastest
    held: Setting  # the varied conditions that are no axis here
    mechanism: Mechanism  # whose observables are predicted
    predictions: Sequence[Prediction]  # the fit's, and then any references'

    def of(self, scenario: int) -> list[Prediction]:
        size = int(np.prod([len(values) for values in self.axes.values()]))
        return [
            prediction.take(slice(scenario * size, (scenario + 1) * size)) for prediction in self.predictions
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """Holds the curves that `sweep` solved, and the warnings about them."""

    plan: Plan
    readings: Curves
    amounts: Curves | None  # along the reactor
    shares: Curves | None
    species: str | None  # whose use the shares divide
    warnings: tuple[str, ...]
    overlay: bool = False  # whether its figures put all the set values in one panel

    @property
    def predictions(self) -> DataFrame:
        """The table has the conditions of each point, then the fit with its 95 % limits, and each reference."""
        return self._table().frame()

    def to_csv(self) -> str:
        return self._table().csv()

    def _table(self) -> OutputTable:
        known, mechanism = self.plan.known, self.readings.mechanism
        fitted, *references = self.readings.predictions
        columns: dict[str, list[Any]] = {}
        for setting in _settings(self.plan, self.readings.axes, {}):
            count = max(map(np.size, setting.values()))
            for name, value in setting.items():
                title = known[name].title if name in known else name
                columns.setdefault(title, []).extend(np.broadcast_to(value, count).tolist())
        columns |= by_quantity(mechanism, "predicted", fitted.values)
        for end, table in zip(("lower", "upper"), fitted.limits or (), strict=True):
            columns |= by_quantity(mechanism, f"predicted {end} 95", table)
        for reference in references:
            columns |= by_quantity(mechanism, reference.label, reference.values)
        if marks := self.plan.run.marks:
            columns["origin"] = [f"predicted from a fit: {', '.join(marks)}"] * len(fitted.values)
        return OutputTable(list(columns), list(zip(*columns.values(), strict=True)))

    def __repr__(self) -> str:
        return "\n".join([f"Sweep of {' and '.join(self.plan.varied)}", *self.warnings])


@checking_types
def sweep(
    run: FitResult | PathLike,
    vary: Mapping[str, Sequence[float]] | None = None,
    set: Mapping[str, Any] | None = None,
    *,
    share_of: str | None = None,
    overlay: bool = False,
) -> Sweep:
    """Solve a fitted model and its references under chosen conditions. Give the result to `report` or `figures`.

    Args:
        run: A result, or its folder.
        vary: One or two ranges in the units of the data's columns, such as {"T": (150, 750)}. By default, time.
        set: Values of other conditions, such as {"SO2": [0, 370], "Cl2": 1}. Each combination is solved. "T_out",
            "profile", "group" and other labels can be set too. What is neither varied nor set is at the data's median.
        share_of: The species whose use is divided among the reactions. By default, the one that is converted.
        overlay: Whether to draw the combinations of `set` in one panel, and not in one each.
    """
    run = run if isinstance(run, FitResult) else load_run(run)
    chosen = plan(run, vary or {}, set or {})
    if overlay and len(chosen.varied) > 1:
        raise InputError(f"{option('overlay', True)} is for curves, and two ranges give maps. Leave it out.")
    run, mechanism = chosen.run, observing_derived(chosen.run.mechanism)
    species = _shared_species(run, share_of)
    axes = {name: points_along(*ends, _POINTS[len(chosen.varied)]) for name, ends in chosen.varied.items()}
    conditions = joined([chosen.conditions(setting) for setting in _settings(chosen, axes, {})])
    with using_threads(None):
        simulator = Simulator(mechanism, conditions)
        values, doubted = simulator.confirmed(run.vector)
        failed = np.isnan(values).any(axis=1)
        if failed.all():
            raise FitError(f"The solver failed under all these conditions. {WHY_SOLVES_FAIL}")
        limits = confidence_limits(run, simulator, values)
        references = (
            Prediction(r.label, simulator.predict(mechanism.vector(r.values)[None], REPORTING)[0])
            for r in run.references.values()
        )
        readings = Curves(axes, {}, mechanism, [Prediction("Fitted", values, limits), *references])
        amounts = _amounts(chosen) if any(not r.omitted for r in mechanism.reactions) else None
        shares = _shares(chosen, species) if species else None
    no_interval = ~failed & np.isnan(limits[0]).any(axis=1)
    doubts = {
        f"The solver failed at {{}}, where nothing is drawn. {WHY_SOLVES_FAIL}": failed,
        "The fit's data give no interval at {}, so the fitted curve is a guess there.": no_interval,
        "Two integrations with different steps disagree at {}, so do not rely on the prediction there.": doubted,
    }
    checked = conditions
    if mechanism.reactor.kind != CSTR:  # the data's experiments went through all earlier times
        checked = replace(conditions, time=np.maximum(conditions.time, run.data.conditions.time.min()))
    warnings = cautions(run)
    warnings += [f"{text}, so the model is extrapolated." for text, _ in extrapolations(run, checked)]
    for text, rows in doubts.items():
        if rows.any():
            warnings.append(text.format(f"{rows.sum():,} of {len(values):,} points"))
    warnings += temperature_cautions(run, conditions)
    if shares and np.isnan(shares.predictions[0].values).all():
        warnings.append(
            f"No {species} is consumed under these conditions, so the reactions have no shares of it."
        )
        shares = None
    notify(*warnings)
    return Sweep(chosen, readings, amounts, shares, species, tuple(warnings), overlay)


def spans_decades(low: float, high: float) -> bool:
    return 0 < _LOG_AXIS_RATIO * low <= high


def points_along(low: float, high: float, count: int) -> Floats:
    values = np.geomspace(low, high, count) if spans_decades(low, high) else np.linspace(low, high, count)
    return np.array([float(f"{value:.10g}") for value in values])


def _settings(chosen: Plan, axes: Mapping[str, Floats], held: Setting) -> list[Setting]:
    grid = dict(zip(axes, (x.ravel() for x in np.meshgrid(*axes.values(), indexing="ij")), strict=True))
    return [chosen.setting(scenario, **grid, **held) for scenario in chosen.scenarios]


def _held(chosen: Plan, along: str) -> Setting:
    """Fix the varied conditions other than `along`: time at its end, and any other half way."""
    return {
        name: ends[1] if name == "time" else float(f"{points_along(*ends, 3)[1]:.6g}")
        for name, ends in chosen.varied.items()
        if name != along
    }


def _with_limits(
    run: FitResult, mechanism: Mechanism, conditions: Conditions, sizes: float | None
) -> Prediction:
    simulator = Simulator(mechanism, conditions)
    values = simulator.predict(run.vector[None], REPORTING)[0]
    usual = np.fmax.reduce(np.abs(values), axis=0) if sizes is None else np.array(sizes)
    return Prediction("Fitted", values, confidence_limits(run, simulator, values, sizes=usual))


def _amounts(chosen: Plan) -> Curves | None:
    """Solve for each species' amount against the fraction of the time that has passed."""
    mechanism = observing_amounts(chosen.run.mechanism)
    held = _held(chosen, "")
    passed = np.linspace(0, 1, _POINTS[1]) ** _EARLY_CROWDING
    parts = []
    for scenario in chosen.scenarios:
        whole = chosen.conditions(chosen.setting(scenario, **held))
        if np.isinf(whole.time[0]):
            return None
        c = whole.take(np.zeros(len(passed), dtype=np.int64))
        c = replace(c, time=c.time * passed)
        if mechanism.reactor.kind != CSTR:  # each point lies on the way through one reactor
            stretched = [recipe.lasting(float(whole.time[0])) for recipe in c.recipes]
            c = replace(c, T_out=c.T_in + passed * (c.T_out - c.T_in)).following(stretched, c.recipe_numbers)
        parts.append(c)
    if not mechanism.observables:
        return None
    prediction = _with_limits(chosen.run, mechanism, joined(parts), None)
    return Curves({"passed": passed}, held, mechanism, [prediction])


def _shared_species(run: FitResult, wanted: str | None) -> str | None:
    """Choose the species whose use is divided: by default, one that is fed and has more than one fate."""
    mechanism = run.mechanism
    used = [s for s in mechanism.species if any(r.net[s] < 0 or r.reversible for r in changing(mechanism, s))]
    if wanted is not None and wanted not in used:
        place = option("share_of", str(wanted))
        raise InputError(f"{place}: no reaction uses it up. {choices(str(wanted), used)}")
    if mechanism.is_large:  # dozens of shares would make no figure, so they must be asked for
        return wanted
    fed = [*compress(mechanism.species, map(np.any, run.data.conditions.initial.T)), *sorted(mechanism.added)]
    likely = mechanism.measured[:1] if mechanism.measures_conversion else (*mechanism.measured, *fed)
    branching = (s for s in likely if s in used and s in fed and len(changing(mechanism, s)) > 1)
    return wanted or next(branching, None)


def _shares(chosen: Plan, species: str) -> Curves:
    """Solve for each reaction's percentage of the use of a species, along the first varied condition."""
    along, ends = next(iter(chosen.varied.items()))
    axes, held = {along: points_along(*ends, _POINTS[1])}, _held(chosen, along)
    conditions = joined([chosen.conditions(setting) for setting in _settings(chosen, axes, held)])
    mechanism = observing_contributions(chosen.run.mechanism, species)
    found = _with_limits(chosen.run, mechanism, conditions, 100.0)
    simulator = Simulator(chosen.run.mechanism, conditions, [species])
    left = simulator.solve(chosen.run.vector[None], REPORTING).amounts[0]
    used = found.values[:, -1:]
    seen = used > _LEAST_USE * (used + left)
    values, low, high = (
        np.where(seen, table[:, :-1], np.nan) for table in (found.values, *(found.limits or ()))
    )
    # A reaction that cannot give the species back has no negative share.
    one_way = [
        0 if r.reversible or r.rate is not None or r.formula_coefficients else r.net[species]
        for r in changing(mechanism, species)
    ]
    least = [0 if change < 0 else -np.inf for change in one_way]
    most = [0 if change > 0 else 100 for change in one_way]
    limits = np.clip(low, least, most), np.clip(high, least, most)
    return Curves(axes, held, mechanism, [Prediction("Fitted", values, limits)])

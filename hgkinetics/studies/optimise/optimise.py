"""The conditions under which a fitted model does best, and the chance that the limits then hold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgkinetics.arguments import checking_types, chosen_seed
from hgkinetics.arrays import Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import InputError, listing
from hgkinetics.files import PathLike, json_text
from hgkinetics.fitting.global_search import Estimator
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.factors import extrapolations
from hgkinetics.runs.inherited_cautions import cautions, temperature_cautions
from hgkinetics.runs.prediction_bands import Prediction, confidence_limits
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run
from hgkinetics.solver import REPORTING, Simulator
from hgkinetics.studies.optimise.chance import chance_of_all
from hgkinetics.studies.optimise.goals import Goal, read_goal
from hgkinetics.studies.optimise.search import Landscape, best_point, margin_errors, shortfall_of
from hgkinetics.studies.sweep.scenarios import PROFILE, Plan, Setting, plan

_RANDOM_STREAM = 6  # keeps these draws apart from others that start from the same seed


@dataclass(frozen=True)
class Outcome:
    """What one limit comes to at the best point. An interval or a chance is None if the data do not give it."""

    text: str
    value: float  # of the side that is not a plain number
    interval: tuple[float, float] | None
    met: bool
    chance: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """Made by `optimise`. If no point meets the limits, `feasible` is False and it describes the nearest."""

    conditions: dict[
        str, Any
    ]  # those that were varied, or chosen from several, in the units of the data's columns
    value: float  # of the aim
    interval: tuple[float, float] | None  # 95 %, of the aim under these conditions
    chance: float | None  # that every limit holds, given the parameters' uncertainty
    feasible: bool
    limits: tuple[Outcome, ...]
    warnings: tuple[str, ...]
    confidence: float | None
    estimator: str
    seed: int
    plan: Plan
    goal: Goal
    setting: Setting  # every condition at the best point

    def around(self, axes: Mapping[str, Floats], bands: bool = False) -> Prediction:
        """Predict the goal's observables on a grid of these conditions, with the others as at the best point."""
        grid = dict(zip(axes, (x.ravel() for x in np.meshgrid(*axes.values(), indexing="ij")), strict=True))
        run, conditions = self.plan.run, self.plan.conditions(self.setting | grid, checked=False)
        with using_threads(None):
            simulator = Simulator(self.goal.mechanism, conditions)
            values = simulator.predict(run.vector[None], REPORTING)[0]
            sizes = np.nan_to_num(np.fmax.reduce(np.abs(values), axis=0))
            return Prediction(
                "Fitted", values, confidence_limits(run, simulator, values, sizes=sizes) if bands else None
            )

    def to_json(self) -> str:
        known = self.plan.known
        saved = {
            "aim": {
                "minimise" if self.goal.sign > 0 else "maximise": self.goal.aim.name,
                "unit": self.goal.aim.unit,
            },
            **{key: getattr(self, key) for key in ("feasible", "conditions", "value", "interval", "chance")},
            "limits": [vars(limit) for limit in self.limits],
            "all_conditions": self.setting,
            "units": {name: known[name].unit for name in self.setting if name in known},
            **{key: getattr(self, key) for key in ("confidence", "estimator", "seed", "warnings")},
            "synthetic": self.plan.run.data.synthetic,
        }
        return json_text(saved)

    def __repr__(self) -> str:
        where = ", ".join(
            f"{name} = {x if isinstance(x, str) else f'{x:.5g}'}" for name, x in self.conditions.items()
        )
        title = (
            f"{'Best' if self.feasible else 'Nearest'}: {self.goal.aim.name} = {self.value:.5g} at {where}"
        )
        if self.limits and self.chance is not None:
            title += f"; the limits hold with a chance of {100 * self.chance:.0f} %"
        return "\n".join([title, *self.warnings])


@checking_types
def optimise(
    run: FitResult | PathLike,
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    vary: Mapping[str, Sequence[float]] | None = None,
    set: Mapping[str, Any] | None = None,
    subject_to: Sequence[str] | str = (),
    confidence: float | None = None,
    estimator: Estimator = "as-pso",
    seed: int | None = None,
) -> Optimum:
    """Find the conditions under which a fitted model does best. Give the result to `report` or `figures`.

    Args:
        run: A result, or its folder.
        minimise, maximise: The aim, as a formula of conditions, observables and derived quantities.
        vary: The range of each condition that may change, in the unit of its column, such as {"T": (15, 60)}.
        set: Values of other conditions, as for `sweep`. Of several values, the best is chosen.
        subject_to: Limits, such as ["Imp < 1", "conversion > 90"].
        confidence: The chance with which all the limits must hold. By default, the best fit need only meet them.
        estimator: The swarm or other global search, as for `fit`.
        seed: By default, the run's own.
    """
    run = run if isinstance(run, FitResult) else load_run(run)
    chosen = plan(run, vary or {}, set or {}, drawn=False)
    goal = read_goal(chosen, minimise, maximise, [subject_to] if isinstance(subject_to, str) else subject_to)
    _check_confidence(confidence, goal, run)
    run, seed = chosen.run, chosen_seed(run.search.seed if seed is None else seed)
    with using_threads(None):
        scenario, varied, feasible, sizes = _best_scenario(chosen, goal, confidence, estimator, seed)
        setting = chosen.setting(scenario, **varied)
        conditions = chosen.conditions(setting)
        simulator = Simulator(goal.mechanism, conditions)
        values = simulator.predict(run.vector[None], REPORTING)[0]
        ends = np.array(confidence_limits(run, simulator, values, sizes=sizes))[:, 0].T.tolist()
        chance, chances = _chances(run, goal, simulator, values, sizes)
    intervals = [None if math.isnan(low) else (low, high) for low, high in ends]
    outcomes = (
        Outcome(limit.text, float(value), interval, bool(margin >= 0), own)
        for limit, value, interval, margin, own in zip(
            goal.limits,
            values[0, goal.quantities],
            intervals[goal.quantities],
            values[0, goal.margins],
            chances,
            strict=True,
        )
    )
    warnings = [*([] if feasible else [_unmet(confidence)]), *cautions(run)]
    warnings += [
        f"{text}, so the model is extrapolated at this point." for text, _ in extrapolations(run, conditions)
    ]
    warnings += temperature_cautions(run, conditions)
    if pinned := [name for name, value in varied.items() if value in chosen.varied[name]]:
        warnings.append(
            f"The point is at an end of the range of {listing(pinned)}, so a better one may lie beyond."
        )
    if goal.limits and chance is None:
        warnings.append(
            "The fit's data give no interval here, so the chance that the limits hold is not known."
        )
    notify(*warnings)
    name = estimator if isinstance(estimator, str) else getattr(estimator, "__name__", "user's own")
    chosen_from = [name for name in scenario if name != PROFILE or PROFILE in (set or {})]
    return Optimum(
        varied | {name: value for name, value in scenario.items() if name in chosen_from},
        float(values[0, 0]),
        intervals[0],
        chance,
        feasible,
        tuple(outcomes),
        tuple(warnings),
        confidence,
        name,
        seed,
        chosen,
        goal,
        setting,
    )


def _check_confidence(confidence: float | None, goal: Goal, run: FitResult) -> None:
    if confidence is None:
        return
    if not 0.5 <= confidence < 1:
        raise InputError(
            f"{option('confidence')} is a chance from 0.5 up to 1, such as 0.95, and not {confidence:g}."
        )
    if not goal.limits:
        raise InputError(
            f"{option('confidence')} is the chance that the limits hold. Add {option('subject_to')}."
        )
    if math.isnan(run.covariance.variance):
        raise InputError(
            f"This run has no standard errors, so it gives no chance. Leave out {option('confidence')}."
        )


def _best_scenario(
    chosen: Plan, goal: Goal, confidence: float | None, estimator: Estimator, seed: int
) -> tuple[Setting, Setting, bool, Floats]:
    """Return the scenario, the varied conditions, whether they meet the limits, and the observables' usual sizes."""
    found = []
    for scenario in chosen.scenarios:
        landscape = Landscape(
            chosen, goal, scenario, confidence, np.random.default_rng([seed, _RANDOM_STREAM])
        )
        point, table = best_point(landscape, len(chosen.varied), estimator, seed)
        varied = {name: float(value) for name, value in landscape.setting(point).items()}
        found.append((float(shortfall_of(table)), landscape.aim_of(table), scenario, varied, landscape.sizes))
    shortfall, _, scenario, varied, sizes = min(found, key=lambda entry: entry[:2])
    return scenario, varied, shortfall == 0, sizes


def _chances(
    run: FitResult, goal: Goal, simulator: Simulator, values: Floats, sizes: Floats
) -> tuple[float | None, list[float | None]]:
    """Return the chance that all the limits hold, and that each does."""
    if not goal.limits:
        return 1.0, []
    errors, correlation = margin_errors(run, goal, simulator, values, sizes)
    margins, dof = values[:, goal.margins], run.covariance.t_dof
    joint = chance_of_all(margins, errors, correlation, dof)
    each = chance_of_all(margins.T, errors.T, np.ones((len(goal.limits), 1, 1)), dof)
    first, *others = (None if math.isnan(x) else x for x in (*joint.tolist(), *each.tolist()))
    return first, others


def _unmet(confidence: float | None) -> str:
    how = "" if confidence is None else f" with a chance of {100 * confidence:g} %"
    return f"No point within these ranges meets the limits{how}. This is the nearest."

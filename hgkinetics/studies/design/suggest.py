"""The next experiments: a locally D-optimal design for one run, or model discrimination for several.

A D-optimal design maximises the determinant of the Fisher information, Σ JᵀJ / σ² over old and new readings.
It is found by exchange: V. V. Fedorov, Theory of Optimal Experiments, Academic Press (1972).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import compress

import numpy as np
from scipy.optimize import nnls

from hgkinetics.arguments import checking_types, chosen_seed, whole_number
from hgkinetics.arrays import Floats, Integers
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitError, InputError, listing, numbered
from hgkinetics.files import PathLike
from hgkinetics.fitting.objective import EXPLORING
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.model import Conditions
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.inherited_cautions import cautions
from hgkinetics.runs.output_tables import DataFrame, OutputTable
from hgkinetics.runs.prediction_bands import sensitivities
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run
from hgkinetics.solver import Simulator
from hgkinetics.studies.design.blank_tables import blank_table
from hgkinetics.studies.design.candidates import (
    Ranges,
    alike_to,
    allowed_ranges,
    as_conditions,
    candidates,
    whole_runs,
)
from hgkinetics.studies.design.discrimination import discriminating_design
from hgkinetics.studies.design.exchange import Chooser, best_of, best_runs, best_samples, information_of

_TIMES_PER_SAMPLE, _FEWEST_TIMES = 2, 20  # from which the samples of a run are chosen
_RANDOM_STREAM = 4  # keeps these draws apart from others that start from the same seed
_RIVALS_RTOL = EXPLORING / 10  # tighter than usual, since two predictions are subtracted
_NEWLY_DETERMINED = 0.2  # the most that is left of a placeholder's interval, if the design determines it
_FALLBACK_SD = 0.01  # of the largest reading, for a fit that leaves no estimate of the noise


@dataclass(frozen=True)
class Suggestion:
    """A design, whose `experiments` are ready to be filled in. Its gains are linearised forecasts."""

    ranges: Mapping[str, tuple[float, float]]  # what was allowed, by column title
    narrowing: Mapping[str, float | None]  # each interval's width after over before; None if it had none
    newly_determined: tuple[str, ...]
    overall: float  # the same ratio for the joint region, as a geometric mean over its axes
    _sheet: OutputTable
    # For several runs, in place of the three above: by how many standard deviations each pair would then differ.
    separation: Mapping[tuple[str, str], float] = field(default_factory=dict)

    @property
    def experiments(self) -> DataFrame:
        return self._sheet.frame()

    def to_csv(self) -> str:
        return self._sheet.csv()


@checking_types
def suggest(
    run: FitResult | PathLike | Sequence[FitResult | PathLike],
    n: int = 10,
    *,
    ranges: Mapping[str, Sequence[float]] | None = None,
    samples: int | None = None,
    repeats: bool = False,
    seed: int | None = None,
) -> Suggestion:
    """The `n` experiments that add most to the run's data.

    Each is one sample, or a whole run with so many `samples` at different times. They all differ, unless `repeats`
    are allowed or nothing else is left.

    Given several runs of the same data, it picks those that best tell their mechanisms apart.
    `ranges` maps "T", "time", a species or a further condition to (low, high), in the unit of the
    data's own column; the others keep the data's range. `seed` is by default the run's own.
    """
    given = list(run) if isinstance(run, Sequence) and not isinstance(run, str) else [run]
    runs = [one if isinstance(one, FitResult) else load_run(one) for one in given]
    if not runs:
        raise InputError("Give at least one run.")
    whole_number("n", n, 1, 1000)
    if samples is not None:
        whole_number(option("samples"), samples, 1, 50)
    if any(one.data.spectra for one in runs):
        raise InputError(
            "`suggest` does not work with spectra. Fit a few wavelengths as observables, and ask of that run."
        )
    rng = np.random.default_rng([chosen_seed(runs[0].search.seed if seed is None else seed), _RANDOM_STREAM])
    if len(runs) == 1 and not runs[0].problem.space.free:
        raise InputError("Every parameter of this run is fixed, so no experiment can add to it.")
    names = numbered([one.mechanism.name if isinstance(one, FitResult) else str(one) for one in given])
    for name, other in zip(names, runs, strict=True):
        if len(other.data) != len(runs[0].data) or not other.problem.has_readings_of(runs[0].problem):
            raise InputError(
                f"{name} and {names[0]} fit different readings. Fit both to the same data, as `rank` does."
            )
    allowed = allowed_ranges(runs, ranges or {})
    settings, templates = candidates(runs[0], allowed, rng)
    # Each candidate is read at several times, or at just one.
    table = settings[:, None]
    if samples is not None:
        count = samples if len(runs) > 1 else max(_FEWEST_TIMES, _TIMES_PER_SAMPLE * samples)
        table, templates = whole_runs(runs[0], allowed, settings, templates, count, rng)
    pool = _Pool(allowed, table, templates, repeats, samples is not None)
    if len(runs) > 1:
        return _discriminate(dict(zip(names, runs, strict=True)), pool, n)
    return _d_optimal(runs[0], pool, n, samples)


@dataclass(frozen=True, eq=False)
class _Pool:
    """The candidate experiments."""

    allowed: Ranges
    settings: Floats  # (candidates, times, factors), in the user's units
    templates: Integers
    repeats: bool
    whole_runs: bool

    def conditions(self, run: FitResult) -> Conditions:
        count, times, factors = self.settings.shape
        return as_conditions(
            run, self.allowed, self.settings.reshape(count * times, factors), np.repeat(self.templates, times)
        )

    def take(self, chosen: Integers) -> "_Pool":
        return replace(self, settings=self.settings[chosen], templates=self.templates[chosen])

    @property
    def chooser(self) -> Chooser:
        return best_of(
            None if self.repeats else cache(partial(alike_to, self.settings[:, -1], self.templates))
        )

    def sheet(self, run: FitResult, picks: Sequence[tuple[int, Integers]]) -> OutputTable:
        """Lay out these candidates, each at some of its times."""
        data = run.data.conditions

        def place(pick: tuple[int, Integers]) -> tuple[float, ...]:
            template = self.templates[pick[0]]
            return data.group_numbers[template], data.recipe_numbers[template], *self.settings[pick[0], 0]

        picks = sorted(picks, key=place)
        settings = np.vstack([self.settings[pick, times] for pick, times in picks])
        numbers = np.repeat(np.arange(len(picks)), [len(times) for _, times in picks])
        templates = self.templates[[pick for pick, _ in picks]][numbers]
        conditions = as_conditions(run, self.allowed, settings, templates)
        return blank_table(
            run, list(self.allowed), settings, conditions, numbers + 1 if self.whole_runs else None
        )


def _discriminate(runs: Mapping[str, FitResult], pool: _Pool, n: int) -> Suggestion:
    count, times = pool.settings.shape[:2]
    best = min(runs.values(), key=lambda run: run.eqs)  # the others' noise includes their misfit
    read = list(compress(best.data.quantities, map(np.any, best.data.present.T)))
    predictions, jacobians = [], []
    with using_threads(None):
        for name, run in runs.items():
            if not set(read) <= set(run.data.quantities):
                raise InputError(
                    f"{name} does not predict {listing(read)}. Give the mechanisms the same observables."
                )
            simulator = Simulator(run.mechanism, pool.conditions(run))
            columns = [run.data.quantities.index(quantity) for quantity in read]
            predicted = simulator.predict(run.vector[None], _RIVALS_RTOL)[0]
            predictions.append(predicted[:, columns].reshape(count, -1))
            root = np.linalg.inv(np.linalg.cholesky(_information(run) + _prior_information(run))).T
            slopes = sensitivities(run, simulator)[:, columns] * run.covariance.scale @ root
            jacobians.append(slopes.reshape(count, times * len(columns), len(root)))
            if run is best:
                weights = _new_weights(run, simulator, predicted)[:, columns].reshape(count, -1)
    usable = _solved_candidates(np.dstack([*predictions, *jacobians]))
    pool = pool.take(usable)
    picks, separations = discriminating_design(
        [p[usable] for p in predictions], [j[usable] for j in jacobians], weights[usable], n, pool.chooser
    )
    warnings = (text for run in runs.values() for text in cautions(run) if text not in run.cautions.values())
    notify(*dict.fromkeys(warnings))
    sheet = pool.sheet(best, [(pick, np.arange(times)) for pick in picks])
    names = list(runs)
    separation = {(names[a], names[b]): size for (a, b), size in separations.items()}
    return Suggestion(
        {f.title: span for f, span in pool.allowed.items()}, {}, (), math.nan, sheet, separation
    )


def _solved_candidates(table: Floats) -> Integers:
    usable = np.flatnonzero(np.isfinite(table).reshape(len(table), -1).all(axis=1))
    if not len(usable):
        raise FitError("The solver failed for every candidate experiment. Narrow the ranges.")
    return usable


def _prior_information(run: FitResult) -> Floats:
    """Return the information in the priors. A range counts as a uniform one, so that no total is singular."""
    space = run.problem.space
    stated = information_of(space.prior_slopes(run.point) * run.covariance.scale) if space.priors else 0
    return np.diag(12 * (run.covariance.scale / (space.upper - space.lower)) ** 2) + stated


def _d_optimal(result: FitResult, pool: _Pool, n: int, samples: int | None) -> Suggestion:
    space = result.problem.space
    with using_threads(None):
        rows = _information_rows(result, pool.conditions(result))
        rows = rows.reshape(*pool.settings.shape[:2], *rows.shape[1:])
        usable = _solved_candidates(rows)
        pool, rows = pool.take(usable), rows[usable]
        known = _information(result) + _prior_information(result)
        if samples is None:
            picks = [(pick, np.arange(1)) for pick in best_samples(known, rows[:, 0], n, pool.chooser)]
        else:
            picks = best_runs(known, rows, n, samples, pool.chooser)
        added = sum(information_of(rows[pick, times]) for pick, times in picks)
        before, after = np.linalg.inv(known), np.linalg.inv(known + added)

    ratios = dict(zip(space.names, np.sqrt(np.diag(after) / np.diag(before)).tolist(), strict=True))
    notify(*cautions(result))
    arbitrary = [name for name in space.names if result.parameters[name].arbitrary]
    if arbitrary:
        notify(
            "The design rests on those placeholders. "
            f"Use {option('ranges')} to allow what the data lack, run a few experiments, and ask again."
        )
    return Suggestion(
        ranges={factor.title: span for factor, span in pool.allowed.items()},
        narrowing={name: None if name in arbitrary else ratio for name, ratio in ratios.items()},
        newly_determined=tuple(name for name in arbitrary if ratios[name] < _NEWLY_DETERMINED),
        overall=math.exp((np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]) / (2 * len(ratios))),
        _sheet=pool.sheet(result, picks),
    )


def _noise_sd(run: FitResult) -> float:
    """Return the standard deviation of a weighted reading. It matters only beside the prior, so it may be rough."""
    if run.covariance.variance > 0:
        return math.sqrt(run.covariance.variance)
    return max(run.rmse, _FALLBACK_SD * np.nanmax(np.abs(run.data.readings))) or 1.0


def _weights(run: FitResult) -> Floats:
    """Return ∂residual/∂prediction, in the shape of the readings."""
    problem = run.problem
    return problem.table(problem.likelihood.linearised(run.predicted[problem.present]).weights, 0)


def _information(run: FitResult) -> Floats:
    problem = run.problem
    weighted = sensitivities(run, Simulator(run.mechanism, problem.conditions)) * _weights(run)[..., None]
    rows = np.nan_to_num(weighted[problem.present]) * run.covariance.scale / _noise_sd(run)
    return rows.T @ rows


def _new_weights(run: FitResult, simulator: Simulator, predicted: Floats) -> Floats:
    """Return 1/σ for new readings, with σ as stated, or else a + b |prediction| fitted to the earlier ones."""
    if isinstance(run.problem, StatedProblem):
        deviations = simulator.deviations(run.vector[None], simulator.solve(run.vector[None], EXPLORING))[0]
        return run.problem.weights_of_new(predicted, deviations) / _noise_sd(run)
    weights, known = np.zeros(predicted.shape), _weights(run)
    for q, read in enumerate((run.problem.present & (run.problem.censored == 0)).T):
        if read.any():
            sizes, sd = np.abs(run.predicted[read, q]), 1 / known[read, q]
            (floor, share), _ = nnls(np.column_stack([1 / sd, sizes / sd]), np.ones(len(sd)))
            weights[:, q] = 1 / np.maximum(floor + share * np.abs(predicted[:, q]), sd.min())
    return weights / _noise_sd(run)


def _information_rows(run: FitResult, conditions: Conditions) -> Floats:
    simulator = Simulator(run.mechanism, conditions)
    weights = _new_weights(run, simulator, simulator.predict(run.vector[None], EXPLORING)[0])
    return sensitivities(run, simulator) * weights[..., None] * run.covariance.scale

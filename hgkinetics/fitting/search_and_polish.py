"""A global search and then the polish: the computation inside every fit, comparison and cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import FitError, counted
from hgkinetics.fitting.global_search import SearchPlan, SearchResult, search
from hgkinetics.fitting.last_descent import last_descent
from hgkinetics.fitting.multistart import MultistartResult, polish
from hgkinetics.fitting.objective import EXPLORING, REPORTING, Objective, SearchHistory
from hgkinetics.fitting.own_values import OwnDescent, descend_from_own_values
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.fitting.problems.variable_projection import SpectralProblem
from hgkinetics.fitting.records import STALLED, PolishRecord, SearchRecord
from hgkinetics.fitting.search_coordinates import active_coordinates
from hgkinetics.fitting.thinning import merge_history, thinned
from hgkinetics.options import option
from hgkinetics.progress import Listener, silent
from hgkinetics.solver import WHY_SOLVES_FAIL

_MANY_MINIMA = "the starts ended in many different local minima"
_WARM_UP_RTOL = 0.1  # of a solve whose result is not used


@dataclass(frozen=True)
class Estimation:
    values: Floats
    score: float
    score_before_polish: float
    search: SearchRecord
    polish: PolishRecord | None
    history: SearchHistory
    interrupted: bool
    optima: Sequence[Floats] = ()  # the values at each local optimum of the polish, best first
    predicted: Floats | None = None  # at `values`, at full accuracy
    converged: bool | None = None  # whether the last descent ended at a minimum; None if there was none


def estimate(
    problem: Problem,
    plan: SearchPlan,
    seed: int,
    *,
    start: Floats | None = None,
    polished: bool = True,
    progress: Listener = silent,
    keep_on_interrupt: bool = False,
) -> Estimation:
    """Find the best fit. `start` holds a value inside the box for every parameter; the result never scores worse."""
    search_on = partial(_estimate, plan, seed, polished, progress, keep_on_interrupt)
    if isinstance(problem, SpectralProblem) and problem.basis is None:
        reduced = problem.reduced()
        return _on_all_wavelengths(problem, reduced, search_on(reduced, start))
    if isinstance(problem, StatedProblem) and (smaller := problem.with_factors_solved()).factors:
        start = None if start is None else smaller.space.values(smaller.space.point(start))
        return _with_factors(smaller, search_on(smaller, start))
    return search_on(problem, start)


def _estimate(
    plan: SearchPlan,
    seed: int,
    polished: bool,
    progress: Listener,
    keep_on_interrupt: bool,
    problem: Problem,
    start: Floats | None,
) -> Estimation:
    whole = problem.space
    # A parameter that cannot matter stays at the start, or mid-box: it would only slow the search.
    defaults = whole.values(whole.centre) if start is None else start
    idle = problem.effects.without_effect
    space = whole.holding({name: defaults[whole.mechanism.names.index(name)] for name in idle})
    objective = Objective(replace(problem, space=space))
    objective.predict(space.values(space.centre), _WARM_UP_RTOL)  # loads the solver before the clock starts
    history = objective.history = SearchHistory()

    unpolished = [] if start is None else [start]
    refined, optima = list[Floats](), list[Floats]()
    record = polish_record = None
    interrupted, converged = False, None
    try:
        if space.free:
            coordinates = active_coordinates(space, problem.conditions)
            first = None if start is None else space.point(start)
            own = descend_from_own_values(objective, first) if plan.stop_early and polished else None
            to_beat = own.score if own and own.looks_right else np.inf
            searched_on = thinned(objective) if plan.stop_early else objective
            try:
                found = search(searched_on, coordinates, plan, seed, first, progress, to_beat)
            finally:
                if searched_on is not objective:
                    merge_history(objective, searched_on)
            record = _search_record(found, plan, seed, history.seconds)
            if own:
                record = replace(record, stopped=_after_own_descent(own, record.stopped))
            if found.result.success:
                unpolished.append(space.values(found.points[0]))
            if polished and found.result.success:
                # The user's start may lie in a basin of its own.
                points = found.points if first is None else np.vstack([first, found.points])
                points = points if own is None else np.vstack([own.point, points])
                rng = np.random.default_rng([seed, 1])
                best = polish(objective, coordinates, points, rng, progress, plan.persistence)
                polish_record = _polish_record(best, history, record)
                optima = [space.values(point) for point in best.optima]
                refined.append(space.values(best.point))
                converged = best.converged
        else:
            unpolished.append(space.values(space.centre))
            record = SearchRecord(plan.name, seed, 0, 0.0, None, stopped="There was nothing to search.")
    except KeyboardInterrupt:
        if not keep_on_interrupt or history.best_values is None:
            raise
        interrupted = True
        if record is None:
            unpolished.append(history.best_values)
            spent = history.evaluations, history.seconds
            record = SearchRecord(plan.name, seed, *spent, None, stopped="Interrupted.")
        else:
            refined.append(history.best_values)

    # Searches solve loosely, so the candidates are scored again at full accuracy.
    candidates = [*unpolished, *refined]
    table = np.reshape(candidates, (len(candidates), len(space.parameters)))
    predicted, components = objective.components_at(table, REPORTING)
    scores = objective.problem.score(components)
    if not np.isfinite(scores).any():
        raise _nothing_finite(problem, history)
    before = float(scores[: len(unpolished)].min(initial=np.inf))
    if np.isfinite(before):
        record = replace(record, eqs_before_polish=problem.eqs(predicted[scores[: len(unpolished)].argmin()]))
    i, score = scores.argmin(), float(scores.min())
    return Estimation(
        candidates[i],
        score,
        before,
        record,
        polish_record,
        history,
        interrupted,
        optima,
        predicted[i],
        converged,
    )


def _on_all_wavelengths(problem: SpectralProblem, reduced: SpectralProblem, rough: Estimation) -> Estimation:
    """Finish a fit to the spectra's leading components, and add to its scores the noise that those left out."""
    left_out = max(float(np.sum(problem.readings**2) - np.sum(reduced.readings**2)), 0)

    def whole(score: float) -> float:
        return (score * reduced.terms + left_out) / problem.terms

    history, values = rough.history, rough.values
    history.trace = [(count, seconds, whole(score)) for count, seconds, score in history.trace]
    history.best_score = score = whole(rough.score)
    if rough.polish and not rough.interrupted:
        idle = {
            name: values[problem.space.mechanism.names.index(name)] for name in problem.effects.without_effect
        }
        objective = Objective(problem, history).holding(idle)
        end = last_descent(objective, objective.space.point(values))
        values, score = objective.space.values(end.point), end.score
    before = rough.search.eqs_before_polish
    search = replace(rough.search, eqs_before_polish=before and whole(before))
    return replace(
        rough,
        values=values,
        score=score,
        score_before_polish=whole(rough.score_before_polish),
        search=search,
        predicted=None,
    )


def _with_factors(smaller: StatedProblem, found: Estimation) -> Estimation:
    """Give the factors of the standard deviations the values that the scores took them to have."""
    objective, places = (
        Objective(smaller),
        [smaller.space.mechanism.names.index(p.name) for p in smaller.factors],
    )
    low, high = np.array([(p.low, p.high) for p in smaller.factors]).T

    def completed(sets: Floats, rtol: float) -> Floats:
        best = np.exp(smaller.best_log_factors(objective.components_at(sets, rtol)[1]))
        for end in (low, high):  # a bound must be met exactly
            best = np.where(np.isclose(best, end, rtol=1e-12, atol=0), end, best)
        sets[:, places] = np.nan_to_num(best, nan=high)
        return sets

    optima = list(completed(np.array(found.optima), EXPLORING)) if len(found.optima) else []
    return replace(found, values=completed(np.array([found.values]), REPORTING)[0], optima=optima)


def _search_record(found: SearchResult, plan: SearchPlan, seed: int, seconds: float) -> SearchRecord:
    result = found.result
    stopped = STALLED if found.stalled else result.message
    return SearchRecord(
        plan.name, seed, result.nfev, seconds, None, result.nit, stopped, result.settings, result.diagnostics
    )


def _after_own_descent(own: OwnDescent, stopped: str) -> str:
    if own.looks_right and stopped == STALLED:
        stopped = "The search was stopped early, since it did not go on improving on that fit."
    lead = "Solves of this model are slow, so least squares" if own.dear else "Least squares"
    return f"{lead} first descended from the values of {own.origin}. {stopped}"


def _polish_record(found: MultistartResult, history: SearchHistory, before: SearchRecord) -> PolishRecord:
    spent = history.evaluations - before.evaluations, history.seconds - before.seconds
    doubt = None if found.settled else (found.symptom or _MANY_MINIMA)
    return PolishRecord(
        len(found.optima), found.agreeing, *spent, found.symptom or None, doubt, found.independent
    )


def _nothing_finite(problem: Problem, history: SearchHistory) -> FitError:
    cause = "an observable has no value in some row, as ln(0) has none."
    if isinstance(problem, StatedProblem):
        cause = "in some row a noise formula is not above 0, or an observable has no value."
    if failed := history.failed_solves:
        cause = f"{failed:,} of {counted(history.solves, 'integration')} failed. {WHY_SOLVES_FAIL}"
    return FitError(
        f"No parameter set gave a finite EQS: {cause} Check the mechanism and its units, or narrow the ranges "
        f"with {option('bounds')}."
    )

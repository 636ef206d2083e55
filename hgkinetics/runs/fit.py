"""From data and a mechanism to a `FitResult`."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from typing import Any, Unpack

import numpy as np

from hgkinetics.arguments import chosen_seed
from hgkinetics.arrays import Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitInterrupted, InputError, counted, listing
from hgkinetics.fitting.estimation import Estimation, estimate
from hgkinetics.fitting.jacobian import central_jacobian
from hgkinetics.fitting.objective import REPORTING, Objective
from hgkinetics.fitting.records import PolishRecord
from hgkinetics.fitting.search import Estimator, SearchPlan
from hgkinetics.fitting.space import Space
from hgkinetics.progress import Listener, notify, silent
from hgkinetics.runs.inputs import Data, MechanismSource, Prepared, Reading, prepare
from hgkinetics.runs.parameter_sets import ParameterSet, SetSource, load_set
from hgkinetics.runs.prediction import unconfirmed
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty import goodness_of_fit
from hgkinetics.uncertainty.covariance import RESOLUTION, linearise
from hgkinetics.uncertainty.statuses import judge
from hgkinetics.version import __version__


def fit(
    data: Data,
    mechanism: MechanismSource | None = None,
    *,
    estimator: Estimator = "as-pso",
    seed: int | None = None,
    start: SetSource | None = None,
    fix: Mapping[str, float | str] | None = None,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    polish: bool = True,
    population: int | None = None,
    generations: int | None = None,
    options: Mapping[str, Any] | None = None,
    coordinates: str = "active",
    threads: int | None = None,
    progress: Listener = silent,
    **reading: Unpack[Reading],
) -> FitResult:
    """Estimate a mechanism's parameters: a global search, then a least-squares polish.

    Args:
        data: A table's path, a DataFrame, or a list of them to be fitted together.
        mechanism: A built-in's name or a file. By default that of `start` if it is a run, or else "hg".
        estimator: A name from `estimators.METHODS`, or a function of your own.
        seed: Makes the result repeatable. If None, one is drawn and kept in `result.search.seed`.
        start: A reference's name, a run, a parameter CSV or a mapping. The fit never ends worse.
        fix: Values to hold, such as {"E3": 23.5} or {"E3": "98 kJ/mol"}.
        bounds: Ranges in place of the mechanism's, such as {"E1": (0, 30)}.
        polish: False leaves the search's result as it is.
        population, generations, options: The estimator's settings. Unless `generations` is given or
            `polish` is False, the search stops once it stops paying.
        coordinates: Those of the search: "active" favours rate constants at which reactions matter, and "plain"
            is ln A and E over their whole ranges.
        threads: For the solver; by default one a core. The result does not depend on it.
        progress: Called with each step's stage, done, total and detail.
        reading: `sheet`, `columns`, `units` and the other options, as for `read_data`.

    Raises:
        InputError: A file or setting cannot be used.
        FitError: No parameter set could be solved.
        FitInterrupted: On Ctrl-C. It is a KeyboardInterrupt whose `result` is the best so far.
    """
    seed = chosen_seed(seed)
    stop_early = polish and generations is None
    plan = SearchPlan(
        estimator,
        population,
        generations,
        options=dict(options or {}),
        stop_early=stop_early,
        coordinates=coordinates,
    )
    begun = (
        None if start is None else load_set(start, mechanism, to_start=True, decimal=reading.get("decimal"))
    )
    prepared = prepare(data, begun.mechanism if begun else mechanism, fix, bounds, reading)
    problem, notices = prepared.problem, prepared.notices
    first = None if begun is None else _starting_values(begun, problem.space, bounds or {}, notices)
    notify(*notices)
    request = {
        "estimator": plan.name,
        "seed": seed,
        "start": None
        if first is None
        else dict(zip(problem.space.mechanism.names, first.tolist(), strict=True)),
        "fix": {name: float(value) for name, value in prepared.fix.items()},
        "bounds": {name: [float(end) for end in ends] for name, ends in prepared.bounds.items()},
        "polish": polish,
        "population": population,
        "generations": generations,
        "options": plan.options,
        "coordinates": coordinates,
        **{
            key: dict(value) if isinstance(value, Mapping) else value
            for key, value in reading.items()
            if key not in ("temperatures", "conditions_table")
        },
    }
    with using_threads(threads):
        found = estimate(
            problem, plan, seed, start=first, polished=polish, progress=progress, keep_on_interrupt=True
        )
        try:
            result = assess(prepared, found, request)
        except KeyboardInterrupt:  # the work is done: finish the sums rather than lose it
            raise FitInterrupted(assess(prepared, found, request)) from None
    if result.interrupted:
        raise FitInterrupted(result)
    return result


def _starting_values(
    begun: ParameterSet, space: Space, bounds: Mapping[str, object], notices: list[str]
) -> Floats:
    begun = begun.in_units_of(space.mechanism, notices)
    values = dict(zip(space.mechanism.names, space.values(space.centre), strict=True))
    stated = space.mechanism.by_member(begun.values)
    for p in space.free:
        given = stated.get(p.name, values[p.name])
        values[p.name] = min(max(given, p.low), p.high)
        if values[p.name] != given:
            outside = f"{begun.label} has {p.name} = {given:g}, outside the range {p.low:g} to {p.high:g}"
            if p.name not in bounds and p.stem not in bounds:
                raise InputError(f"--start: {outside}. Widen it with --bounds {p.name}=LOW:HIGH.")
            notices.append(f"{outside}, so it starts at {values[p.name]:g}.")
    if lacking := [name for name in space.names if name not in stated]:
        notices.append(f"{begun.label} has no {listing(lacking, 'or')}; the middle of the range is used.")
    return np.array(list(values.values()))


def assess(prepared: Prepared, found: Estimation, request: dict[str, Any]) -> FitResult:
    problem, dataset, blind, notices, *_ = prepared
    space, objective, tally = problem.space, Objective(problem), found.tally
    point = space.point(found.values)
    values = space.values(point)
    predicted, doubted = objective.reactor.confirmed(values)
    residuals = objective.misfit(predicted)
    jacobian = central_jacobian(partial(objective.residuals, rtol=REPORTING), space, point)
    solvable = bool(np.isfinite(jacobian).all())
    jacobian = np.where(np.isfinite(jacobian), jacobian, 0)
    covariance, leverage = linearise(objective, jacobian, residuals, space.scale(point))
    converged = solvable and (
        found.polish is not None or goodness_of_fit.at_minimum(space, point, jacobian, residuals, covariance)
    )

    later = unconfirmed(dataset, doubted)
    if not converged:
        covariance = replace(covariance, variance=math.nan)
        cause = "This is not a minimum" if solvable else "Solves fail right beside the best fit"
        remedy = "Fit again with the polish, and this run as --start" if solvable else "Narrow the --bounds"
        later.append(f"{cause}, so there are no standard errors. {remedy}.")
    elif covariance.variance <= (10 * RESOLUTION * objective.reading_size) ** 2:
        later.append(
            "The model fits these data to within rounding, so they appear to be noise-free. The intervals "
            "show numerical precision only; real scatter would widen them."
        )
    if found.polish and (found.polish.doubt or found.polish.symptom):
        later.append(_doubt(found.polish))
    if tally.failed_solves:
        later.append(
            f"{tally.failed_solves:,} of {counted(tally.solves, 'solve')} failed. Their parameter sets were "
            "scored as infinitely bad; none is the result."
        )
    notify(*later)

    parameters, constants = judge(
        objective, point, jacobian.T @ residuals, covariance, blind, converged, found.ends
    )
    references, predictions = goodness_of_fit.reference_fits(objective, values, residuals, covariance)
    eqs, n = problem.eqs(predicted), len(residuals)
    return FitResult(
        mechanism=space.mechanism,
        data=dataset,
        parameters=parameters,
        rate_constants=constants,
        reference_temperature=space.temperature,
        references=references,
        predicted=predicted,
        n=n,
        sse=eqs * n,
        eqs=eqs,
        rmse=math.sqrt(eqs),
        r_squared=goodness_of_fit.r_squared(problem, eqs * n),
        aicc=goodness_of_fit.aicc(problem, residuals, covariance.rank),
        chi_square=None if dataset.sd is None else float(residuals @ residuals),
        covariance=covariance,
        outliers=goodness_of_fit.outliers(problem, residuals, leverage, covariance),
        search=found.search,
        polish=found.polish,
        history=tuple((evaluations, score) for evaluations, _, score in tally.trace),
        solves=tally.solves,
        failed_solves=tally.failed_solves,
        interrupted=found.interrupted,
        notices=(*notices, *later),
        request=request,
        versions=_versions(),
        problem=problem,
        _reference_predictions=predictions,
    )


def _doubt(polish: PolishRecord) -> str:
    reached = f"{polish.agreeing} of {counted(polish.starts, 'start')} reached this EQS, and none did better"
    if not polish.doubt:
        return f"The mechanism may not describe these data: {polish.symptom}, although {reached}."
    return (
        f"This may not be the best fit: {polish.doubt}. {reached}. Either a better fit was missed, or the mechanism "
        "does not describe these data. Look at the residuals, and try another --seed, a --start or narrower --bounds."
    )


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"hgkinetics": __version__, "python": platform.python_version(), **libraries}

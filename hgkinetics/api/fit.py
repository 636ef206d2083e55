"""From data and a mechanism to a `FitResult`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from hgkinetics.api.assessment import assess
from hgkinetics.api.parameter_sets import ParameterSet, SetSource, load_set
from hgkinetics.api.preparation import Data, Prepared, Reading, prepare, suited_to
from hgkinetics.arguments import checking_types, chosen_seed
from hgkinetics.arrays import Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitInterrupted, InputError, listing
from hgkinetics.fitting.global_search import Estimator, SearchPlan
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.fitting.search_and_polish import estimate
from hgkinetics.formats import MechanismSource
from hgkinetics.formats.toml.readings import with_derived
from hgkinetics.options import option, option_entry
from hgkinetics.progress import Listener, notify, silent
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty.identifiability.structural import require_a_reaction


@checking_types
def fit(
    data: Data,
    mechanism: MechanismSource | None = None,
    *,
    estimator: Estimator = "as-pso",
    seed: int | None = None,
    start: SetSource | None = None,
    fix: Mapping[str, float | str] | None = None,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    errors: str | None = None,
    priors: Mapping[str, Sequence[float]] | None = None,
    derive: Mapping[str, str] | None = None,
    polish: bool = True,
    population: int | None = None,
    generations: int | None = None,
    options: Mapping[str, Any] | None = None,
    coordinates: str = "active",
    threads: int | None = None,
    progress: Listener = silent,
    **reading: Unpack[Reading],
) -> FitResult:
    """Estimate a mechanism's parameters: a global search, and then refinement by least squares.

    Args:
        data: A table's path, a DataFrame, or a list of them to be fitted together.
        mechanism: Whatever `load_mechanism` takes, such as a file or the scheme "A -> B". By default it is that of
            `start` if that is a run, or else "hg".
        estimator: A name from `estimators.METHODS`, or a function of your own.
        seed: Makes the result repeatable. If None, one is drawn and kept in `result.search.seed`.
        start: A reference's name, a run, a parameter CSV or a mapping. The fit never ends worse.
        fix: Values to hold, such as {"E3": 23.5} or {"E3": "98 kJ/mol"}.
        bounds: Ranges in place of the mechanism's, such as {"E1": (0, 30)}.
        errors: How the readings scatter: "constant", "separate", "relative", "log", "combined" or "robust".
            By default the mechanism's choice, or else "constant", which minimises EQS.
        priors: The mean and standard deviation of normal priors, such as {"E1": (60, 5)}, beside the mechanism's own.
        derive: Further quantities to report, such as {"half_life": "ln(2) / k1"}.
        polish: Whether to refine by least squares. False leaves the search's result as it is.
        population, generations, options: The estimator's settings. Unless `generations` is given or
            `polish` is False, the search stops once it has almost ceased to improve.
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
    begun = None if start is None else load_set(start, mechanism, data, reading, to_start=True)
    model = with_derived(begun.mechanism if begun else suited_to(data, mechanism, reading), derive)
    prepared = prepare(data, model, fix, bounds, reading, errors, priors)
    problem, notices = prepared.problem, prepared.notices
    require_a_reaction(problem, listing(prepared.dataset.sources))
    first = None if begun is None else _starting_values(begun, problem.space, bounds or {}, notices)
    if begun and begun.run and errors is None and begun.run.errors != problem.noise.name:
        notices.append(
            f"{begun.label} had {begun.run.errors} errors, but this fit has {problem.noise.name} ones. To keep them, "
            f"add {option('errors', begun.run.errors)}."
        )
    notify(*notices)
    request = request_for(prepared, plan, seed, reading, first, polish)
    if priors:
        request["priors"] = {name: list(map(float, entry)) for name, entry in priors.items()}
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


def request_for(
    prepared: Prepared,
    plan: SearchPlan,
    seed: int,
    reading: Reading,
    start: Floats | None = None,
    polish: bool = True,
) -> dict[str, Any]:
    """Collect the arguments that would repeat a fit."""
    names = prepared.problem.space.mechanism.names
    return {
        "estimator": plan.name,
        "seed": seed,
        "start": None if start is None else dict(zip(names, start.tolist(), strict=True)),
        "fix": {name: float(value) for name, value in prepared.fix.items()},
        "bounds": {name: [float(end) for end in ends] for name, ends in prepared.bounds.items()},
        "errors": prepared.problem.noise.name,
        "polish": polish,
        "population": plan.population,
        "generations": plan.generations,
        "options": plan.options,
        "coordinates": plan.coordinates,
        **({} if isinstance(plan.estimator, str) else {"own_estimator": True}),
        **{
            key: dict(value) if isinstance(value, Mapping) else value
            for key, value in reading.items()
            if key not in ("temperatures", "conditions_table", "feeds", "spectra")
        },
    }


def _starting_values(
    begun: ParameterSet, space: ParameterSpace, bounds: Mapping[str, object], notices: list[str]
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
                wider = option_entry("bounds", p.name, ("LOW", "HIGH"))
                raise InputError(f"The start {outside}. Widen it with {wider}.")
            notices.append(f"{outside}, so it starts at {values[p.name]:g}.")
    if lacking := [name for name in space.names if name not in stated]:
        notices.append(f"{begun.label} has no {listing(lacking, 'or')}; the middle of the range is used.")
    return np.array(list(values.values()))

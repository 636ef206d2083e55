"""Rival mechanisms fitted to the same data, and ranked by how well they do for their number of parameters."""

import math
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from hgkinetics.api.assessment import assess
from hgkinetics.api.fit import request_for
from hgkinetics.api.preparation import Data, Prepared, Reading, prepare, suited_to
from hgkinetics.arguments import checking_types
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitError, InputError, choices, listing
from hgkinetics.files import DEFAULT_MECHANISM, PathLike, json_text, require_empty_folder, write_file
from hgkinetics.fitting.global_search import SearchPlan
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.formats import MechanismSource
from hgkinetics.model import Mechanism
from hgkinetics.model.omission import without_reactions
from hgkinetics.noise.models import STATED
from hgkinetics.options import option
from hgkinetics.progress import Listener, notify, silent
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import run_folder, write_run
from hgkinetics.studies.compare.run_labels import labelled_runs
from hgkinetics.studies.execution.remote_fits import digest, estimation_from, fit_task
from hgkinetics.studies.execution.tasks import Runner, open_job, run_tasks
from hgkinetics.studies.selection.conclusions import conclusion
from hgkinetics.studies.selection.results import RankedModel, Ranking
from hgkinetics.uncertainty.diagnostics.goodness_of_fit import fitted_count, independent_count

_REDUCED_PERSISTENCE = 0.2  # the share of the usual effort that a mechanism less one reaction gets


@dataclass(frozen=True)
class _Rival:
    mechanism: Mechanism
    parent: str | None = None
    dropped: int | None = None


@checking_types
def rank(
    data: Data,
    mechanisms: Sequence[MechanismSource] | MechanismSource = (DEFAULT_MECHANISM,),
    *,
    drop_each: bool = False,
    errors: str | None = None,
    fix: Mapping[str, float | str] | None = None,
    bounds: Mapping[str, Sequence[float | str]] | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Listener = silent,
    **reading: Unpack[Reading],
) -> Ranking:
    """Give each mechanism a default fit, and rank them by AICc.

    Args:
        data: As for `fit`. Or a list of runs on the same readings, which are then ranked as they are.
        mechanisms: Built-in names or files.
        drop_each: Whether to add each mechanism less each of its reactions in turn.
        fix, bounds: They apply wherever a mechanism has that parameter.
        out: A folder for the runs and ranking.json. The same call then resumes.
        workers, scheduler: As for `analyse`. The other arguments are those of `fit`.
    """
    if isinstance(data, list | tuple) and data and all(map(_is_run, data)):
        settings = [drop_each, errors, fix, bounds, seed is not None, *reading.values()]
        if any(settings) or mechanisms not in (DEFAULT_MECHANISM, (DEFAULT_MECHANISM,)):
            raise InputError(
                "Runs are ranked as they were fitted. Give no mechanism and no settings with them."
            )
        return _rank_runs(data, out)
    runner, folder = Runner(workers, scheduler, progress), None if out is None else Path(out)
    several = isinstance(mechanisms, Sequence) and not isinstance(mechanisms, str)
    sources: list[Any] = list(mechanisms) if several else [mechanisms]  # type: ignore[arg-type]
    rivals = _rivals(sources, [suited_to(data, source, reading) for source in sources], drop_each)
    prepared = _prepared(data, rivals, dict(fix or {}), dict(bounds or {}), errors, reading)
    notify(
        *dict.fromkeys(
            notice for name, one in prepared.items() if not rivals[name].parent for notice in one.notices
        )
    )
    problems = {name: one.problem for name, one in prepared.items()}
    job = {
        "data": digest(
            [
                [p.readings, p.sd, p.censored, p.conditions.to_json(), p.conditions.group_numbers]
                for p in problems.values()
            ]
        ),
        "mechanisms": digest({name: p.space.mechanism.to_dict() for name, p in problems.items()}),
        "ranges": digest([[(q.low, q.high) for q in p.space.parameters] for p in problems.values()]),
        "errors": [p.noise.name for p in problems.values()],
    }
    seed, plan = open_job(folder, {"command": "rank", **job}, seed), SearchPlan()
    # A mechanism that lacks a reaction often fits poorly, and no number of starts would mend that.
    brief = replace(plan, persistence=_REDUCED_PERSISTENCE)
    tasks = {
        name: (problem, brief if rivals[name].parent else plan, seed) for name, problem in problems.items()
    }
    done = run_tasks(
        fit_task, tasks, title="Ranking", runner=runner, journal=folder and folder / "tasks.jsonl"
    )
    if failed := [name for name, found in done.items() if found is None]:
        notify(f"No parameter set could be solved for {listing(failed)}, which is left out of the ranking.")
    with using_threads(None):
        runs = {
            name: assess(
                prepared[name], estimation_from(found), request_for(prepared[name], plan, seed, reading), True
            )
            for name, found in done.items()
            if found is not None
        }
    if not runs:
        raise FitError(
            f"No mechanism could be solved. Check them, or narrow the ranges with {option('bounds')}."
        )
    models = _ranked(runs, rivals)
    ranking = Ranking(models, conclusion(models), seed)
    if folder:
        _save(ranking, folder)
    return ranking


def _is_run(item: object) -> bool:
    return isinstance(item, FitResult) or (
        isinstance(item, str | os.PathLike) and os.path.isfile(run_folder(item) / "result.json")
    )


def _rank_runs(given: Sequence[FitResult | PathLike], out: PathLike | None) -> Ranking:
    runs = labelled_runs(given, None)
    _require_comparable({name: run.problem for name, run in runs.items()})
    models = _ranked(runs, {name: _Rival(run.mechanism) for name, run in runs.items()})
    ranking = Ranking(models, conclusion(models), models[0].run.search.seed)
    if out is not None:
        require_empty_folder(Path(out))
        _save(ranking, Path(out))
    return ranking


def _rivals(
    sources: Sequence[MechanismSource], loaded: list[Mechanism], drop_each: bool
) -> dict[str, _Rival]:
    titles = [mechanism.name for mechanism in loaded]
    rivals: dict[str, _Rival] = {}
    for source, mechanism in zip(sources, loaded, strict=True):
        stem = mechanism.name
        # Copies of one file often keep its title, so their own names tell them apart.
        if titles.count(stem) > 1 and isinstance(source, str | os.PathLike) and os.path.exists(source):
            stem = Path(source).stem
        if any(replace(rival.mechanism, name=mechanism.name) == mechanism for rival in rivals.values()):
            raise InputError(f"The mechanism '{stem}' is listed twice. Keep one.")
        name = next(
            free
            for free in (stem, *(f"{stem} ({n})" for n in range(2, len(loaded) + 1)))
            if free not in rivals
        )
        rivals[name] = _Rival(mechanism)
        for reaction in mechanism.reactions if drop_each else ():
            if not reaction.omitted:
                title = f"{name} without reaction {reaction.number}"
                reduced = replace(without_reactions(mechanism, [reaction.number]), name=title)
                rivals[title] = _Rival(reduced, name, reaction.number)
    if len(rivals) < 2:
        raise InputError(
            f"There is nothing to rank. Give two mechanisms or more, or add {option('drop_each', True)}."
        )
    return rivals


def _prepared(
    data: Data,
    rivals: Mapping[str, _Rival],
    fix: Mapping[str, Any],
    bounds: Mapping[str, Any],
    errors: str | None,
    reading: Reading,
) -> dict[str, Prepared]:
    def own(entries: Mapping[str, Any], mechanism: Mechanism) -> dict[str, Any]:
        stems = {p.name for p in mechanism.declared}
        return {name: entry for name, entry in entries.items() if name.partition("[")[0] in stems}

    known = dict.fromkeys(p.name for rival in rivals.values() for p in rival.mechanism.declared)
    for name in (name for name in (*fix, *bounds) if name.partition("[")[0] not in known):
        raise InputError(f"No mechanism has a parameter {name}. {choices(name, known)}")
    prepared: dict[str, Prepared] = {}
    for name, rival in rivals.items():
        mechanism = rival.mechanism
        try:
            prepared[name] = prepare(
                data, mechanism, own(fix, mechanism), own(bounds, mechanism), reading, errors
            )
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    _require_comparable({name: one.problem for name, one in prepared.items()})
    return prepared


def _require_comparable(problems: Mapping[str, Problem]) -> None:
    first, other = next(iter(problems.items()))
    for name, problem in problems.items():
        if not problem.has_readings_of(other) or _has_weights(problem) != _has_weights(other):
            raise InputError(
                f"{name} and {first} do not fit the same readings, so their AICc do not compare. Give them the same "
                "measured quantities and units, and one error model if the data have standard deviations."
            )
        if independent_count(problem) <= (count := fitted_count(problem)) + 1:
            raise InputError(
                f"{name} has {count} parameters with the scatter, so its AICc needs more than {count + 1} readings. "
                f"Add readings, or hold parameters with {option('fix')}."
            )


def _ranked(runs: Mapping[str, FitResult], rivals: Mapping[str, _Rival]) -> tuple[RankedModel, ...]:
    if exact := [name for name, run in runs.items() if run.aicc is None]:
        raise InputError(
            f"{listing(exact)} fits these data exactly, so there is no scatter by which to rank."
        )
    scores = {name: run.aicc or 0.0 for name, run in runs.items()}
    least = min(scores.values())
    total = sum(math.exp((least - score) / 2) for score in scores.values())
    models = []
    for place, name in enumerate(sorted(scores, key=scores.__getitem__), 1):
        run, rival, delta = runs[name], rivals[name], scores[name] - least
        stem = f"{rival.parent[:40]} without {rival.dropped}" if rival.parent else name[:40]
        folder = f"runs/{place}-{re.sub(r'[^0-9a-z]+', '-', stem.lower()).strip('-') or 'mechanism'}"
        count, weight = fitted_count(run.problem), math.exp(-delta / 2) / total
        models.append(
            RankedModel(
                name,
                run,
                scores[name],
                run.bic or 0.0,
                delta,
                weight,
                count,
                folder,
                rival.parent,
                rival.dropped,
            )
        )
    return tuple(models)


def _save(ranking: Ranking, folder: Path) -> None:
    for model in ranking.models:
        if not (folder / model.folder / "result.json").exists():  # or it was saved before an interruption
            _clear_unfinished(folder / model.folder)
            write_run(model.run, folder / model.folder)
    fields = ("name", "aicc", "weight", "delta", "bic", "parameters", "parent", "dropped", "cautions")
    models = [
        {field: getattr(m, field) for field in fields}
        | {"eqs": m.run.eqs, "errors": m.run.errors, "run": m.folder}
        for m in ranking.models
    ]
    best = ranking.best.run
    saved: dict[str, Any] = {
        "format_version": 1,
        "synthetic": best.data.synthetic,
        "seed": ranking.seed,
        "n": best.n,
    }
    saved |= {"models": models, "conclusion": " ".join(ranking.conclusion), "versions": best.versions}
    write_file(folder / "ranking.json", json_text(saved))


def _clear_unfinished(folder: Path) -> None:
    """A run's result.json is written last, so a folder without one is this job's own, cut short."""
    if folder.exists():
        shutil.rmtree(folder)


def _has_weights(problem: Problem) -> bool:
    """The AICc of a weighted fit leaves out a constant, which is in that of a fit with stated noise."""
    return problem.sd is not None and problem.noise.name != STATED

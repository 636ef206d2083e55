"""Add profiles, a bootstrap, cross-validation or a posterior sample to a run."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from hgkinetics.api.fit import fit
from hgkinetics.arguments import checking_types, chosen_seed, whole_number
from hgkinetics.cores import using_threads
from hgkinetics.errors import InputError, listing
from hgkinetics.files import PathLike, plain, write_file
from hgkinetics.fitting.parameter_space import with_priors
from hgkinetics.formats.petab.files import is_petab
from hgkinetics.options import option
from hgkinetics.progress import Listener, notify, silent
from hgkinetics.runs.deriving import add_derived
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run, locked, rewrite_result, run_folder, values_csv
from hgkinetics.studies.analysis.cross_validation import add_cross_validation
from hgkinetics.studies.analysis.posterior import SAMPLES_FILE, add_posterior, samples_csv
from hgkinetics.studies.execution.tasks import Runner, run_tasks
from hgkinetics.uncertainty.analysis_records import Analysis, Bootstrap
from hgkinetics.uncertainty.diagnostics.cautions import NOT_THE_BEST
from hgkinetics.uncertainty.estimates import Estimate
from hgkinetics.uncertainty.intervals.bootstrap import (
    bootstrap_residuals,
    percentile_interval,
    refit,
    samples_of,
    worth_resampling,
)
from hgkinetics.uncertainty.intervals.covariance import Covariance
from hgkinetics.uncertainty.intervals.profile_likelihood import profile_side, summarise
from hgkinetics.version import __version__

BETTER_FILE = "better_parameters.csv"
_MOST_STEPS = 20_000  # by default, sampling gives up here; it stops sooner if the chains converge
_BOOTSTRAP_STREAM = 2  # keeps its draws apart from others that start from the same seed
# For each stage, its key in `analysis` and the fields that it sets in an `Estimate`.
_STAGE_FIELDS = {
    "profile": ("profile", ("profile_interval", "status", "note")),
    "bootstrap": ("bootstrap", ("bootstrap_interval",)),
    "folds": ("cross_validation", ()),
    "sample": ("posterior", ("credible_interval",)),
}


@checking_types
def analyse(
    run: FitResult | PathLike,
    *,
    profile: bool = False,
    bootstrap: int | None = None,
    cross_validate: int | None = None,
    sample: bool = False,
    sample_steps: int | None = None,
    priors: Mapping[str, Sequence[float]] | None = None,
    derive: Mapping[str, str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Listener = silent,
) -> FitResult:
    """Return the run with further analyses added.

    Args:
        run: A result, or its folder. Given a folder, it saves them there, and resumes if it was killed; `report`
            then redraws the page. A PEtab problem is fitted first.
        profile: Whether to find profile intervals.
        bootstrap: The number of refits for bootstrap intervals.
        cross_validate: The number of folds.
        sample: Whether to sample the posterior.
        sample_steps: After which sampling stops, if it has not converged.
        priors: The mean and standard deviation of normal priors, such as {"E1": (60, 5)}.
        derive: Further quantities to report, such as {"half_life": "ln(2) / k1"}.
        seed: By default, the run's own.
        workers: The number of local processes; by default one a core.
        scheduler: The address of a Dask cluster to use instead.
        progress: As for `fit`.
    """
    if not sample and (priors or sample_steps is not None):
        given = f"{option('priors')} and {option('sample_steps')}"
        raise InputError(f"{given} belong to {option('sample', True)}. Add that, or leave them out.")
    steps = _MOST_STEPS if sample_steps is None else sample_steps
    steps = whole_number(option("sample_steps"), steps, 50, 1_000_000)
    analysing = profile or sample or bootstrap is not None or cross_validate is not None
    if not (analysing or derive):
        examples = map(option, ("profile", "bootstrap", "cross_validate", "sample"), (True, 200, 5, True))
        raise InputError(f"Say what to add: {listing(examples, 'or')}.")
    refits = None if bootstrap is None else whole_number("bootstrap", bootstrap, 2, 100_000)
    folds = None if cross_validate is None else whole_number(option("cross_validate"), cross_validate, 2)
    runner = Runner(workers, scheduler, progress)
    if is_petab(run):
        run = fit(run, seed=seed, progress=progress)
    folder = None if isinstance(run, FitResult) else run_folder(run)
    result = run if isinstance(run, FitResult) else load_run(run)
    if derive:
        result = add_derived(run, derive)
    if not analysing:
        return result
    if folds and result.data.spectra:
        remedy = f"Use {option('profile', True)} or {option('bootstrap', 200)}"
        raise InputError(
            f"{option('cross_validate')} does not work with spectra, which are fitted to every row. {remedy}."
        )
    chosen = chosen_seed(result.search.seed if seed is None else seed)
    if not len(result.covariance.scale):
        raise InputError("Every parameter of this run is fixed, so there is nothing to analyse.")
    covariance = _with_variance(result) if profile or refits or sample else result.covariance
    with_priors(result.problem.space, priors or {})  # so that a fault in them shows before any long work

    def add(name: str, stage: Callable[[Path | None], FitResult]) -> FitResult:
        # Tasks left by another fit, seed or release must not be mistaken for ours.
        mark = hashlib.sha256(repr((result.values, chosen, __version__)).encode()).hexdigest()[:12]
        journal = folder and folder / "tasks" / f"{name}-{mark}.jsonl"
        with using_threads(None):
            added = stage(journal)
        added = replace(added, analysis=plain(added.analysis))
        if folder and journal:
            added = _save(added, name, folder)
            with suppress(OSError):
                journal.unlink()
                journal.parent.rmdir()
        return added

    if profile:
        result = add("profile", lambda journal: add_profiles(result, covariance, runner, journal))
        _announce_better(result, folder)
    if refits:
        result = add(
            "bootstrap", lambda journal: add_bootstrap(result, covariance, refits, chosen, runner, journal)
        )
    if folds:
        result = add("folds", lambda journal: add_cross_validation(result, folds, chosen, runner, journal))
    if sample:
        result = add(
            "sample", lambda _: add_posterior(result, covariance, priors or {}, steps, chosen, progress)
        )
    return result


def add_profiles(run: FitResult, covariance: Covariance, runner: Runner, journal: Path | None) -> FitResult:
    names = run.problem.space.names
    tasks = {
        f"{name} {side:+d}": (run.problem, run.point, covariance, j, side)
        for j, name in enumerate(names)
        for side in (-1, 1)
    }
    found = run_tasks(profile_side, tasks, title="Profiles", runner=runner, journal=journal)
    sides = {name: (found[f"{name} -1"], found[f"{name} +1"]) for name in names}
    parameters, profiles = summarise(run.problem.space, run.parameters, sides, covariance)
    cautions = dict(run.cautions)
    if better := profiles["better"]:
        cautions[NOT_THE_BEST] = (
            f"The profile of {better['along']} found a better optimum, with EQS {better['eqs']:.6g}. "
            f"Before you rely on this run, fit again with {_start_option(BETTER_FILE if journal else None)}."
        )
    return replace(
        run, parameters=parameters, cautions=cautions, analysis={**run.analysis, "profile": profiles}
    )


def add_bootstrap(
    run: FitResult, covariance: Covariance, refits: int, seed: int, runner: Runner, journal: Path | None
) -> FitResult:
    estimates, point = run.estimates, run.point
    wanted = worth_resampling(run.problem.space, estimates) + [
        name for name, own in run.derived.items() if own.stderr
    ]
    labels = run.experiment_labels
    if labels is not None:
        labels = labels[run.problem.present.nonzero()[0]]
    errors = bootstrap_residuals(run.problem, point, run.predicted, covariance.method, labels)
    tasks = {
        str(i): (run.problem, point, run.predicted, covariance, errors, labels, (seed, _BOOTSTRAP_STREAM, i))
        for i in range(refits)
    }
    found = list(run_tasks(refit, tasks, title="Bootstrap", runner=runner, journal=journal).values())
    samples = samples_of(run.problem, point, wanted, found)
    estimates |= {
        name: replace(estimates[name], bootstrap_interval=percentile_interval(samples[name]))
        for name in samples
    }
    summary = Bootstrap(refits=refits, failed=found.count(None), seed=seed, samples=samples)
    return replace(run.with_estimates(estimates), analysis={**run.analysis, "bootstrap": summary})


def _save(added: FitResult, stage: str, folder: Path) -> FitResult:
    """Add one stage to the run as it is now: another command may have saved its own in the meantime."""
    key, fields = _STAGE_FIELDS[stage]

    def merged(saved: Mapping[str, Estimate], ours: Mapping[str, Estimate]) -> dict[str, Estimate]:
        return {
            name: replace(p, **{f: getattr(ours.get(name, p), f) for f in fields})
            for name, p in saved.items()
        }

    with locked(folder):
        latest = load_run(folder)
        if latest.values != added.values:
            raise InputError(f"{folder} now holds another fit, and is left as it is. Repeat the command.")
        latest = replace(
            latest.with_estimates(merged(latest.estimates, added.estimates)),
            cautions={**latest.cautions, **added.cautions},
            analysis=cast(Analysis, {**latest.analysis, key: added.analysis.get(key)}),
        )
        if stage == "sample":
            write_file(folder / SAMPLES_FILE, samples_csv(latest))
        rewrite_result(latest, folder)
    return latest


def _with_variance(run: FitResult) -> Covariance:
    """Return the run's covariance with a residual variance, which a fit that did not converge lacks."""
    covariance = run.covariance
    if covariance.dof == 0:
        raise InputError(
            "No reading is left over to estimate the scatter, so there is no profile, bootstrap or sample. "
            f"Add readings, or hold parameters with {option('fix')}, and fit again."
        )
    if math.isnan(covariance.variance):
        notify(
            "This run did not reach a minimum, so its intervals will be too wide. "
            f"Fit again without {option('polish', False)}."
        )
        residuals = run.problem.likelihood.residuals(run.predicted[run.problem.present])
        return replace(covariance, variance=float(residuals @ residuals) / covariance.dof)
    return covariance


def _announce_better(run: FitResult, folder: Path | None) -> None:
    if better := run.analysis["profile"]["better"]:
        if folder:
            write_file(folder / BETTER_FILE, values_csv(run, better["values"]))
        notify(
            f"The profile of {better['along']} found a better optimum: EQS {better['eqs']:.6g} against "
            f"{run.eqs:.6g}. Fit again with {_start_option(folder and folder / BETTER_FILE)}."
        )


def _start_option(file: PathLike | None) -> str:
    """Word the option that starts a fit at the better optimum. Only a Python caller can have no file."""
    return option("start", str(file)) if file else "start=result.analysis['profile']['better']['values']"

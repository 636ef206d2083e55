"""Add a sample of the posterior distribution to a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hgkinetics.errors import listing
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.parameter_space import with_priors
from hgkinetics.fitting.problems.variable_projection import SpectralProblem
from hgkinetics.options import option
from hgkinetics.progress import Listener, notify
from hgkinetics.runs.output_tables import OutputTable, titled
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty.analysis_records import Posterior
from hgkinetics.uncertainty.estimates import FIXED
from hgkinetics.uncertainty.intervals.bootstrap import percentile_interval, samples_of
from hgkinetics.uncertainty.intervals.covariance import Covariance
from hgkinetics.uncertainty.mcmc import ENSEMBLES, sample

SAMPLES_FILE = "samples.csv"


def add_posterior(
    run: FitResult,
    covariance: Covariance,
    priors: Mapping[str, Sequence[float]],
    steps: int,
    seed: int,
    progress: Listener,
) -> FitResult:
    """Sample under the run's own priors, and these further ones."""
    space = with_priors(run.problem.space, priors)
    problem = replace(run.problem, space=space)
    if isinstance(problem, SpectralProblem):  # the rest of each spectrum is noise, which no parameter changes
        problem = problem.reduced(problem.spectra(run.observed))
    chains = sample(Objective(problem), run.point, covariance, steps, seed, progress)
    constants = [c.name for c in space.mechanism.constants if c.E and set(c.parameters) & set(space.names)]
    names = [*space.names, *constants, *(name for name, own in run.derived.items() if own.status != FIXED)]
    samples = samples_of(problem, run.point, names, space.values(chains.points).tolist())
    unsettled = [name for name, settled in zip(space.names, chains.settled, strict=True) if not settled]
    if unsettled:
        notify(
            f"The chains of {listing(unsettled)} have not converged after {chains.steps:,} steps, so there are no "
            f"credible intervals. Raise {option('sample_steps')}, give {option('priors')}, "
            f"or fit again with those held by {option('fix')}."
        )
    intervals = {} if unsettled else {name: percentile_interval(own) for name, own in samples.items()}
    estimates = {
        name: replace(own, credible_interval=intervals.get(name)) for name, own in run.estimates.items()
    }
    summary = Posterior(
        converged=not unsettled,
        unconverged=unsettled,
        seed=seed,
        walkers=chains.walkers,
        ensembles=ENSEMBLES,
        steps=chains.steps,
        acceptance=chains.acceptance,
        priors={p.name: [p.prior.value, p.prior.sd] for p in space.free if p.prior and p.prior.sd},
        effective_samples=dict(zip(space.names, chains.effective.tolist(), strict=True)),
        r_hat=dict(zip(space.names, chains.r_hat.tolist(), strict=True)),
        samples={name: [float(f"{value:.8g}") for value in own] for name, own in samples.items()},
    )
    return replace(run.with_estimates(estimates), analysis={**run.analysis, "posterior": summary})


def samples_csv(run: FitResult) -> str:
    samples, estimates = run.analysis["posterior"]["samples"], run.estimates
    header = [titled(name, estimates[name].unit) for name in samples]
    return OutputTable(header, list(zip(*samples.values(), strict=True))).csv()

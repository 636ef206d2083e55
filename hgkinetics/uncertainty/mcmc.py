"""Markov chain Monte Carlo sampling of the posterior, by emcee's ensembles (Foreman-Mackey et al., 2013).

Short pilot runs move by differential evolution (ter Braak, 2006), and fit a t distribution to what they find. In the
run proper, most proposals are drawn independently from that. The walkers of one ensemble depend on each other, so
R̂ = √(1 + between / within) (Gelman and Rubin, 1992) compares independent ensembles.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import FitError
from hgkinetics.fitting.levenberg_marquardt import tolerances_for
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.options import option
from hgkinetics.progress import Listener, Step
from hgkinetics.uncertainty.intervals.covariance import Covariance

# The checks: so many effective samples, chains so many autocorrelation times long, and ensembles that agree.
EFFECTIVE, LENGTH, R_HAT = 1000, 50, 1.01
ENSEMBLES = 2
_WALKERS_PER_COORDINATE = 2.5  # in each ensemble
_WALKER_BLOCK = 16  # an ensemble is rounded up to whole blocks, and has at least two
_SAMPLES_KEPT, _THINNING = 4000, 5  # these bound the saved file and the memory; neighbouring steps add little
_BURN_IN = 0.2  # the share of the steps that is discarded, since the walkers start close together
# The checks are made after so many steps, and then after each quarter more.
_FIRST_CHECK, _CHECK_DIVISOR = 500, 4
_PILOTS, _PILOT_STEPS, _PILOT_SHARE = 3, 100, 0.05  # each takes so many steps, or this share of those allowed
_PROPOSAL_DOF = 10  # heavy tails, so that a walker in a tail of the posterior can leave it
_INDEPENDENT_WEIGHT = 2.0  # beside the other moves' total of 1
_LOOSER_VARIANCE = 25  # so the solver's tolerance is five times that of a refit
_START_DIVISOR, _NOISE_START_SD = 4, 0.05  # walkers start well within one standard error of the best fit


@dataclass(frozen=True, eq=False)
class Chains:
    points: Floats  # a thinned sample, in the coordinates of the problem's space
    walkers: int  # in all the ensembles together
    steps: int
    acceptance: float
    effective: Floats  # for each coordinate, as are the next two
    lengths: Floats  # in autocorrelation times
    r_hat: Floats

    @property
    def settled(self) -> np.ndarray:
        return (self.effective >= EFFECTIVE) & (self.lengths >= LENGTH) & (self.r_hat <= R_HAT)


def _log_likelihoods(objective: Objective, values: Floats, noise_parameters: Floats, rtol: float) -> Floats:
    problem = objective.problem
    if isinstance(problem, StatedProblem):
        return problem.log_likelihoods(objective.components_at(values, rtol)[1])
    with np.errstate(all="ignore"):
        predicted = objective.simulator.predict(values, rtol)[:, problem.present]
        # Parameters that were eliminated have used up so many of the readings' degrees of freedom.
        return (
            problem.likelihood.log_likelihood(predicted, noise_parameters)
            + problem.eliminated * noise_parameters[:, 0]
        )


def log_posterior(objective: Objective, rtol: float, walkers: Floats) -> Floats:
    """Return the log density of each row: a point and then the noise parameters. Unstated priors are flat in these."""
    space, problem = objective.space, objective.problem
    points, noise_parameters = np.split(walkers, [len(space.free)], axis=1)
    low, high = map(np.append, (space.lower, space.upper), problem.likelihood.noise_range)
    inside = ((walkers >= low) & (walkers <= high)).all(axis=1)
    found = np.full(len(walkers), -np.inf)
    if inside.any():
        values = space.values(points[inside])
        density = _log_likelihoods(objective, values, noise_parameters[inside], rtol)
        density -= np.sum(space.prior_scores(values) ** 2, axis=1) / 2
        for i, prior in space.priors.items():
            # A prior may be normal in the value while the walkers move in its logarithm, or the reverse.
            if power := int(space.parameters[i].logarithmic) - int(prior.logarithmic):
                density += power * np.log(values[:, i])
        found[inside] = np.where(np.isfinite(density), density, -np.inf)
    return found


def sample(
    objective: Objective,
    best: Floats,
    covariance: Covariance,
    most_steps: int,
    seed: int,
    progress: Listener,
) -> Chains:
    """Run until every check passes, or for `most_steps`."""
    import emcee

    rng = np.random.default_rng([seed, 5])
    rtol = tolerances_for(objective, best, covariance.variance * _LOOSER_VARIANCE).rtol
    density = partial(log_posterior, objective, rtol)
    starts = [_initial_walkers(objective, best, covariance, rng) for _ in range(ENSEMBLES)]
    if not np.isfinite(density(np.vstack(starts))).all():
        raise FitError(
            f"Solves fail right beside the best fit, so it cannot be sampled. Narrow the {option('bounds')}."
        )
    count, size = starts[0].shape
    samplers, states, steps = [], [], min(_PILOT_STEPS, math.ceil(_PILOT_SHARE * most_steps))
    for start in starts:  # each has pilots of its own, so that they stay independent
        progress(Step("Sampling", 0, most_steps, "or until the checks pass"))
        state = emcee.State(start, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
        moves = _moves(size)
        for _ in range(_PILOTS):
            pilot = emcee.EnsembleSampler(count, size, density, moves=moves, vectorize=True)
            state = pilot.run_mcmc(state, steps, skip_initial_state_check=True)
            independent = _independent_move(pilot.get_chain(discard=steps // 4, flat=True))
            moves = [*_moves(size), (independent, _INDEPENDENT_WEIGHT)]
        states.append(state)
        samplers.append(emcee.EnsembleSampler(count, size, density, moves=moves, vectorize=True))
    done = 0
    while True:
        saved = math.ceil(
            min(done // _CHECK_DIVISOR if done else _FIRST_CHECK, most_steps - done) / _THINNING
        )
        ensembles = (
            sampler.sample(state, iterations=saved, thin_by=_THINNING, skip_initial_state_check=True)
            for sampler, state in zip(samplers, states, strict=True)
        )
        for latest in zip(*ensembles, strict=True):
            states, done = list(latest), done + _THINNING
            progress(Step("Sampling", done, most_steps, "or until the checks pass"))
        acceptance = float(np.mean([sampler.acceptance_fraction for sampler in samplers]))
        chain = np.array([sampler.get_chain()[..., : len(best)] for sampler in samplers])
        chains = summarise_chains(chain, acceptance, rng)
        if chains.settled.all() or done >= most_steps:
            return chains


def _moves(size: int) -> list[tuple[Any, float]]:
    """Mix the moves by weight: short steps follow a curved valley, and whole ones jump along a long tail."""
    from emcee.moves import DEMove, StretchMove

    return [(DEMove(sigma=0.2), 0.6), (DEMove(gamma0=0.6 / math.sqrt(size)), 0.2), (StretchMove(), 0.2)]


def _independent_move(sample: Floats) -> Any:
    """Make a Metropolis–Hastings move that proposes from a multivariate t with this sample's mean and spread."""
    from emcee.moves import MHMove

    centre, spread = sample.mean(axis=0), sample.std(axis=0) + 1e-300
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((sample - centre) / spread, rowvar=False)))
    widths = np.sqrt(variances.clip(1e-16))

    def log_density(z: Floats) -> Floats:
        return -(_PROPOSAL_DOF + len(centre)) / 2 * np.log1p(np.sum(z**2, axis=1) / _PROPOSAL_DOF)

    def propose(walkers: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        z = random.normal(size=walkers.shape)
        z /= np.sqrt(random.chisquare(_PROPOSAL_DOF, (len(walkers), 1)) / _PROPOSAL_DOF)
        present = (walkers - centre) / spread @ axes / widths
        return centre + (z * widths) @ axes.T * spread, log_density(present) - log_density(z)

    return MHMove(propose)


def _initial_walkers(
    objective: Objective, best: Floats, covariance: Covariance, rng: np.random.Generator
) -> Floats:
    """Draw a small cloud in the shape of the linearised covariance, inside the ranges."""
    space, likelihood = objective.space, objective.problem.likelihood
    noise = likelihood.best_noise_parameters(objective.predict(space.values(best))[objective.problem.present])
    blocks = math.ceil(_WALKERS_PER_COORDINATE * (len(best) + len(noise)) / _WALKER_BLOCK)
    count = _WALKER_BLOCK * max(2, blocks)
    variances, axes = np.linalg.eigh(covariance.variance * covariance.inverse + covariance.null_space)
    moves = rng.normal(size=(count, len(best))) * np.sqrt(variances.clip(0, 1)) @ axes.T * covariance.scale
    points = _reflect(best + moves / _START_DIVISOR, space.lower, space.upper)
    noise = noise + _NOISE_START_SD * rng.normal(size=(count, len(noise)))
    return np.hstack([points, _reflect(noise, *likelihood.noise_range)])


def _reflect(x: Floats, low: Floats, high: Floats) -> Floats:
    return np.clip(np.where(x < low, 2 * low - x, np.where(x > high, 2 * high - x, x)), low, high)


def summarise_chains(chain: Floats, acceptance: float, rng: np.random.Generator) -> Chains:
    """Discard the burn-in and compute the checks. `chain` is (ensembles, saved steps, walkers, coordinates)."""
    from emcee.autocorr import integrated_time

    kept = chain[:, int(_BURN_IN * chain.shape[1]) :]
    ensembles, steps, walkers, size = kept.shape
    with np.errstate(all="ignore"):  # a walker that never moved has no autocorrelation
        each = [np.nan_to_num(integrated_time(own, tol=0), nan=np.inf) for own in kept]
        times = np.max(each, axis=0).clip(1)
        # Each half of an ensemble, with all its walkers, counts as one chain. The halves show a drift.
        half = max(steps // 2, 1)
        parts = np.concatenate([kept[:, :half], kept[:, -half:]]).reshape(2 * ensembles, -1, size)
        within, between = parts.var(axis=1).mean(axis=0), parts.mean(axis=1).var(axis=0, ddof=1)
        r_hat = np.nan_to_num(np.sqrt(1 + between / within), nan=np.inf)
    flat = kept.reshape(-1, size)
    chosen = np.sort(rng.choice(len(flat), min(_SAMPLES_KEPT, len(flat)), replace=False))
    length, effective = chain.shape[1] * _THINNING, len(flat) / times
    return Chains(flat[chosen], ensembles * walkers, length, acceptance, effective, steps / times, r_hat)

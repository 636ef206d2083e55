"""The problem of a fit whose noise is stated by formulas, so that its size may rest on ordinary parameters.

Its deviance, Σ excess(z) + 2 Σ ln sd, is no sum of squares. A descent therefore works on *components*: each reading's
error, the logarithm of each standard deviation that can change, and each prior's score. At each step these are weighted
into a least-squares problem with the deviance's slope, as in Fisher's method of scoring.

During a search, a parameter that is a plain factor of some standard deviations is set to its best value at once. That
is hierarchical optimisation: C. Loos, S. Krause and J. Hasenauer, Bioinformatics 34 (2018) 4266–4273.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.fitting.problems.problem import LARGEST_SCORE, Problem
from hgkinetics.model import Conditions, Parameter
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.model.spec.observables import Noise
from hgkinetics.model.structure.parameter_effects import ParameterEffects, trace_effects
from hgkinetics.noise.distributions import DISTRIBUTIONS
from hgkinetics.noise.stated import SCALES, StatedLikelihood
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import ONE, PARAMETER, TIME_INVARIANT, Expression, symbols_in

NO_FACTOR = -1
# The formulas are tried at two arbitrary points, to see what they depend on. These are so far apart that no term hides.
_PROBED_STATES, _PROBED_FACTORS = np.array([[1.0], [1e30]]), np.array([2.0**-200, 2.0**200])
_LEAST_FACTOR = 1e-30  # of the upper end of a range that starts at 0


@dataclass(frozen=True, eq=False)
class StatedProblem(Problem):
    """`sd` holds the standard deviations at the best fit, or a rough size for each before there is one."""

    given: Floats = field(kw_only=True)  # like readings: the data's own deviations, or ones
    fitted: Flags = field(kw_only=True)  # like readings: as in StatedLikelihood
    level: float | None = field(default=None, kw_only=True)  # the deviance at the best fit, which scores 1
    factors: tuple[Parameter, ...] = field(
        default=(), kw_only=True
    )  # held at 1, and solved for in each score
    factor_of: Integers | None = field(default=None, kw_only=True)  # like readings: a place in `factors`

    def take(self, rows: Integers | Flags) -> "StatedProblem":
        own: dict[str, Any] = {"given": self.given[rows], "fitted": self.fitted[rows], "level": None}
        own["factor_of"] = None if self.factor_of is None else self.factor_of[rows]
        return replace(super().take(rows), **own)

    @cached_property
    def likelihood(self) -> StatedLikelihood:
        read, noises = self.present, noises_of(self.space)
        quantities = np.nonzero(read)[1]
        names = np.array([noise.distribution for noise in noises])[quantities]
        return StatedLikelihood(
            self.readings[read],
            quantities,
            None if self.sd is None else self.sd[read],
            self.censored[read],
            self.noise,
            scales=np.array([SCALES[noise.scale] for noise in noises])[quantities],
            distributions=tuple((DISTRIBUTIONS[name], names == name) for name in np.unique(names)),
            fitted=self.fitted[read],
        )

    @property
    def terms(self) -> int:
        return self.likelihood.count

    @cached_property
    def effects(self) -> ParameterEffects:
        return trace_effects(
            self.space.mechanism, self.space.parameters, self.conditions, self.observed, True
        )

    def unusable(self, table: Floats, censored: Integers) -> Flags:
        return (table <= 0) & np.array([SCALES[noise.scale] > 0 for noise in noises_of(self.space)])

    @cached_property
    def varying(self) -> Flags:
        """Flag the readings whose standard deviation changes from one point to another."""
        probed = probed_deviations(self.space, self.conditions)[:, self.present]
        return ~(probed[0] == probed[1])

    @cached_property
    def _steady_logs(self) -> Floats:
        return self._logs(probed_deviations(self.space, self.conditions)[0])

    def _logs(self, deviations: Floats) -> Floats:
        """Return the logarithm of each standard deviation over `sd`. It is not finite unless that is above 0."""
        with np.errstate(all="ignore"):
            return np.log(
                deviations[..., self.present] * (self.given[self.present] / self.likelihood.given_sd)
            )

    def components(self, values: Floats, predicted: Floats, deviations: Floats | None) -> Floats:
        """`deviations` are the simulator's, and are needed only if any are `varying`."""
        with np.errstate(all="ignore"):
            errors = self.likelihood.scores(predicted[..., self.present])
        logs = errors[..., :0] if deviations is None else self._logs(deviations)[..., self.varying]
        return np.concatenate([errors, logs, self.space.prior_scores(values)], axis=-1)

    def _parted(self, components: Floats) -> tuple[Floats, Floats, Floats]:
        errors, moving, priors = np.split(components, [self.n, self.n + self.varying.sum()], axis=-1)
        logs = np.broadcast_to(self._steady_logs, errors.shape).copy()
        logs[..., self.varying] = moving
        return errors, logs, priors

    @cached_property
    def _membership(self) -> Floats:
        """A matrix of (readings, factors), with a 1 where a factor is that of a reading."""
        own = np.full(self.n, NO_FACTOR) if self.factor_of is None else self.factor_of[self.present]
        return (own[:, None] == np.arange(len(self.factors))).astype(float)

    def best_log_factors(self, components: Floats) -> Floats:
        """Return the logarithm of each factor's likeliest value within its range."""
        errors, logs, _ = self._parted(components)
        likelihood, members = self.likelihood, self._membership
        counts = np.maximum(members.sum(axis=0), 1)
        powers = (
            likelihood.by_distribution(lambda own: own.power) * np.ones(self.n) @ members / counts
        ).clip(1)
        low, high = np.log([[max(p.low, _LEAST_FACTOR * p.high), p.high] for p in self.factors]).T
        with np.errstate(all="ignore"):
            means = likelihood.excess_deviances(errors * np.exp(-logs)) @ members / counts
            return np.clip(np.log(means * powers / 2) / powers, low, high)

    def _standardised(self, components: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each reading's z, the logarithm of its standard deviation over `sd`, and the priors' scores."""
        errors, logs, priors = self._parted(components)
        if self.factors:
            logs += self.best_log_factors(components) @ self._membership.T
        return errors * np.exp(-logs), logs, priors

    def deviations(self, components: Floats) -> Floats:
        """Return each reading's standard deviation."""
        return self.likelihood.given_sd * np.exp(self._standardised(components)[1])

    def _deviance(self, z: Floats, logs: Floats, priors: Floats) -> Floats:
        excess = self.likelihood.excess_deviances(z).sum(axis=-1)
        return excess + 2 * logs @ self.likelihood.freedom + np.vecdot(priors, priors)

    def log_likelihoods(self, components: Floats) -> Floats:
        """Leave out the priors. A point that cannot be solved gives minus infinity."""
        with np.errstate(all="ignore"):
            z, logs, priors = self._standardised(components)
            found = self.likelihood.whole_log_likelihood(self._deviance(z, logs, priors[..., :0]))
        return np.where(np.isfinite(found), found, -np.inf)

    def _scored(self, deviance: Floats) -> tuple[Floats, Floats]:
        """Return the score, and its slope by the deviance of an average reading.

        The score is exponential in the deviance, as a sum of squares is where its scatter is fitted, and so stays above
        0. For worse fits it goes on in a straight line, as χ² does.
        """
        rise = (deviance - (self.terms if self.level is None else self.level)) / self.terms
        knee = self.likelihood.fitted_share
        slope = np.exp(np.minimum(rise, knee))
        return slope * (1 + np.maximum(rise - knee, 0)), slope

    def deviance_of(self, score: float) -> float:
        """Return −2 ln(likelihood) for a score, with the priors' excess deviances added."""
        knee = self.likelihood.fitted_share
        rise = math.log(score) if score < math.exp(knee) else knee + score / math.exp(knee) - 1
        level = self.terms if self.level is None else self.level
        return -2 * float(self.likelihood.whole_log_likelihood(level + self.terms * rise))

    def score(self, components: Floats) -> Floats:
        with np.errstate(all="ignore"):
            deviance = self._deviance(*self._standardised(components))
            scores = self._scored(deviance)[0]
        return np.where(np.isfinite(deviance) & (scores < LARGEST_SCORE), scores, np.inf)

    def weighted(self, components: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            z, logs, priors = self._standardised(components)
            slope, curvature = self.likelihood.slopes(z)
            # Midway between the expected and the observed curvature, a step in ln sd is never longer than 1.
            stretch = np.abs(z * slope)
            spread = np.sqrt(1 + stretch)[..., self.varying]
            root = np.sqrt(curvature)
            residuals = [
                slope / root,
                (self.likelihood.freedom - z * slope)[..., self.varying] / spread,
                priors,
            ]
            weights = [root * np.exp(-logs), spread, np.ones(priors.shape)]
            size = self._scored(self._deviance(z, logs, priors))[1] * components.shape[-1] / self.terms
            size = np.sqrt(size)[..., None]
            return size * np.concatenate(residuals, axis=-1), size * np.concatenate(weights, axis=-1)

    def at_fit(self, values: Floats, predicted: Floats, sd: Floats) -> "StatedProblem":
        """Return the problem with the standard deviations of this fit, as its checks and figures need them."""
        frozen = replace(self, sd=sd)
        z = frozen.likelihood.scores(predicted[self.present])
        return replace(frozen, level=float(frozen._deviance(z, 0 * z, self.space.prior_scores(values))))

    def weights_of_new(self, predicted: Floats, deviations: Floats) -> Floats:
        """Return the weight that a new reading would have, or 0 for an observable that has not been read before."""
        weights = np.zeros(predicted.shape)
        for q, noise in enumerate(noises_of(self.space)):
            if len(given := self.given[self.present[:, q], q]):
                sd = deviations[:, q] * np.median(given)
                sd *= SCALES[noise.scale] * predicted[:, q] if SCALES[noise.scale] else 1
                root = math.sqrt(DISTRIBUTIONS[noise.distribution].information)
                np.divide(root, sd, out=weights[:, q], where=sd > 0)
        return weights

    def with_factors_solved(self) -> "StatedProblem":
        """Take out of the search each parameter that only multiplies some standard deviations."""
        space, likelihood = self.space, self.likelihood
        factors, factor_of = list[Parameter](), np.full(self.n, NO_FACTOR)
        for p, affected, multiplied in _noise_parameters(space, self.conditions):
            own = affected[self.present]
            plain = multiplied[self.present][own].all() and p.low >= 0 and not p.prior
            alike = any(members[own].all() for _, members in likelihood.distributions)
            if (
                own.any()
                and plain
                and alike
                and likelihood.exact[own].all()
                and (factor_of[own] == NO_FACTOR).all()
            ):
                factor_of[own] = len(factors)
                factors.append(p)
        return replace(
            self,
            space=space.holding({p.name: 1.0 for p in factors}),
            factors=tuple(factors),
            factor_of=self.table(factor_of, NO_FACTOR).astype(np.int64),
        )


def noises_of(space: ParameterSpace) -> list[Noise]:
    return [space.mechanism.noise.get(name, Noise()) for name in space.mechanism.quantities]


def probed_deviations(space: ParameterSpace, conditions: Conditions, scaled: str | None = None) -> Floats:
    """Evaluate the formulas under [noise] at the probes, as (probes, rows, observables)."""
    mechanism, rng, probes = space.mechanism, np.random.default_rng(0), len(_PROBED_STATES)
    shares = rng.uniform(0.55, 0.95, (probes, len(space.free)))
    values = space.values(space.lower + shares * (space.upper - space.lower))
    if scaled:
        values[:, mechanism.names.index(scaled)] *= _PROBED_FACTORS
    inputs = inputs_by_row(mechanism, conditions, values)

    def lookup(node: Expression) -> Any:
        return inputs(node) if node.operation in TIME_INVARIANT else rng.uniform(1, 2) * _PROBED_STATES

    formulas = mechanism.odes.deviations or (ONE,) * len(mechanism.observables)
    return np.stack(
        [np.broadcast_to(x, (probes, len(conditions))) for x in evaluate(formulas, lookup)], axis=-1
    )


def _noise_parameters(
    space: ParameterSpace, conditions: Conditions
) -> Iterator[tuple[Parameter, Flags, Flags]]:
    """Yield each free parameter that only [noise] uses, with the cells that it affects and those that it multiplies."""
    odes, usual = space.mechanism.odes, probed_deviations(space, conditions)
    elsewhere = {node.name for node in symbols_in(replace(odes, deviations=()).trees, PARAMETER)}
    for p in (p for p in space.free if p.stem not in elsewhere):
        scaled = probed_deviations(space, conditions, p.name)
        in_proportion = np.isclose(scaled, usual * _PROBED_FACTORS[:, None, None], rtol=1e-12, atol=0)
        yield p, (scaled != usual).any(axis=0), in_proportion.all(axis=0)


def stated_problem(plain: Problem) -> StatedProblem:
    """Give each reading its standard deviation if that is known. If not, its rough size is that of like readings."""
    space, readings = plain.space, plain.readings
    given = np.ones(readings.shape) if plain.sd is None else np.nan_to_num(plain.sd, nan=1.0)
    probed = probed_deviations(space, plain.conditions)
    fitted = np.zeros(readings.shape, dtype=bool)
    for _, affected, _ in _noise_parameters(space, plain.conditions):
        fitted |= affected
    sizes = np.sqrt(np.nansum(readings**2, axis=0) / plain.present.sum(axis=0).clip(1))
    sizes[(sizes == 0) | [SCALES[noise.scale] > 0 for noise in noises_of(space)]] = 1
    sd = np.where(probed[0] == probed[1], probed[0] * given, sizes)
    return StatedProblem(
        space, plain.conditions, readings, sd, plain.censored, plain.noise, given=given, fitted=fitted
    )

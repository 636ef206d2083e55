"""Each swarm against its equations, written out again one number at a time.

The references take the same random numbers in the same order, and share no code with the package.
"""

import math
from itertools import product
from statistics import NormalDist

import numpy as np
import pytest

from estimators import minimize

BOX = [(-1.0, 3.0), (2.0, 12.0)]
N, D, G = 8, 2, 25
CELLS = list(product(range(N), range(D)))
RANGE = [high - low for low, high in BOX]


def score(point):
    """Least near a corner, so that particles overshoot the box."""
    return 1 + (point[0] - 2.9) ** 2 + 0.1 * (point[1] - 2.2) ** 2


def observed(method, **options):
    batches = []

    def f(x):
        batches.append(x)
        return [score(point) for point in x]

    result = minimize(f, BOX, method, seed=3, population=N, maxiter=G, options=options)
    return np.array(batches), result


class Reference:
    def __init__(self, c, vmax):
        self.rng, self.c = np.random.default_rng(3), c
        self.vmax = [vmax * width for width in RANGE]
        self.x = [[low + self.rng.random() * (high - low) for low, high in BOX] for _ in range(N)]
        self.v = [[limit * (2 * self.rng.random() - 1) for limit in self.vmax] for _ in range(N)]
        self.p, self.batches, self.repairs = [list(point) for point in self.x], [], 0
        self.evaluate()

    def evaluate(self):
        self.batches.append([list(point) for point in self.x])
        self.f = [score(point) for point in self.x]
        self.p = [list(x) if score(x) <= score(p) else p for x, p in zip(self.x, self.p, strict=True)]
        self.g = min(self.p, key=score)

    def pulls(self):
        r1, r2 = self.rng.random((N, D)), self.rng.random((N, D))
        return {
            (i, d): self.c * r1[i, d] * (self.p[i][d] - self.x[i][d])
            + self.c * r2[i, d] * (self.g[d] - self.x[i][d])
            for i, d in CELLS
        }

    def within(self, value, low, high, repair):
        if low <= value <= high:
            return value
        self.repairs += 1
        return min(max(value, low), high) if repair == "clamp" else low + self.rng.random() * (high - low)

    def step(self, inertia, repair, chi=1.0):
        for (i, d), pull in self.pulls().items():
            self.v[i][d] = min(max(chi * (inertia * self.v[i][d] + pull), -self.vmax[d]), self.vmax[d])
            self.x[i][d] = self.within(self.x[i][d] + self.v[i][d], *BOX[d], repair)
        self.evaluate()

    def check(self, batches):
        assert self.repairs > 0
        assert batches == pytest.approx(np.array(self.batches), abs=1e-8)


@pytest.mark.parametrize(
    ("method", "c", "vmax", "repair", "chi", "inertia"),
    [
        ("pso", 2, 0.1, "clamp", 1, lambda t, rng: 1),
        ("spso", 2, 0.5, "redraw", 1, lambda t, rng: 0.9 - 0.5 * t / G),
        ("ldwpso", 2, 0.1, "clamp", 1, lambda t, rng: 0.9 - 0.8 * t / G),
        ("cpso", 2.05, 0.1, "clamp", 0.7298437881283576, lambda t, rng: 1),
        ("frpso", 2, 0.1, "clamp", 1, lambda t, rng: 0.4 + 0.2 * rng.random()),
    ],
)
def test_inertia_schedules(method, c, vmax, repair, chi, inertia):
    swarm = Reference(c, vmax)
    for t in range(G):
        swarm.step(inertia(t, swarm.rng), repair, chi)
    swarm.check(observed(method)[0])


@pytest.mark.parametrize(
    ("method", "target"),
    [("dpatpso", lambda u: 1 - u), ("apso-vi", lambda u: (1 + math.cos(math.pi * u)) / 2)],
)
def test_speed_feedback(method, target):
    swarm, inertia = Reference(1.49, 0.5), [0.9]
    for t in range(G):
        swarm.step(inertia[-1], "redraw")
        speed = sum(abs(swarm.v[i][d]) / RANGE[d] for i, d in CELLS) / (N * D)
        too_fast = speed >= 0.5 * target(min((t + 1) / (0.9 * G), 1))
        inertia.append(max(inertia[-1] - 0.05, 0.3) if too_fast else min(inertia[-1] + 0.05, 0.9))
    batches, result = observed(method)
    swarm.check(batches)
    assert result.diagnostics["inertia"] == pytest.approx(inertia[:-1])
    assert min(inertia) < 0.8


def test_npso_scatters_average_particles_but_never_the_leader():
    swarm, moved, spared = Reference(2, 0.1), 0, 0
    for _ in range(G):
        swarm.step(0.4 + 0.2 * swarm.rng.random(), "clamp")
        average = sum(swarm.f) / N
        for i in (i for i in range(N) if abs(swarm.f[i] - average) < average / N):
            if swarm.p[i] is swarm.g:
                spared += 1
                continue
            moved += 1
            for d, (low, high) in enumerate(BOX):
                place = low + swarm.rng.random() * RANGE[d] + abs(swarm.f[i] - average) * RANGE[d] / 2
                swarm.x[i][d] = min(place, high)
    swarm.check(observed("npso")[0])
    assert min(moved, spared) > 0


@pytest.mark.parametrize(
    ("reading", "velocity"), [("narrow", "clamp"), ("wide", "clamp"), ("narrow", "redraw")]
)
def test_as_pso(reading, velocity):
    swarm, tau, mean_inertia, mean_chances = Reference(1.4, 0.05), [1.0] * 9, [], []
    normal, rng = NormalDist(), swarm.rng

    def weight(j):
        centre = 0.45 + 0.05 * j
        if reading == "wide":
            return centre + math.sqrt(0.05) * rng.standard_normal()
        return centre + 0.05 * normal.inv_cdf(rng.uniform(normal.cdf(-0.5), normal.cdf(0.5)))

    for _ in range(G):
        omega = [[weight(j) for j in range(9)] for _ in range(N)]
        pulls = swarm.pulls()
        v = {
            (i, j, d): swarm.within(
                omega[i][j] * swarm.v[i][d] + pulls[i, d], -swarm.vmax[d], swarm.vmax[d], velocity
            )
            for j in range(9)
            for i, d in CELLS
        }
        x = {(i, j, d): swarm.within(swarm.x[i][d] + v[i, j, d], *BOX[d], "redraw") for i, j, d in v}
        chances, laid = [], [0.0] * 9
        for i in range(N):
            eta = [math.hypot(*((x[i, j, d] - swarm.g[d]) / x[i, j, d] for d in range(D))) for j in range(9)]
            weights = [tau[j] * eta[j] ** 6 for j in range(9)]
            chances.append([each / sum(weights) for each in weights])
            spin = rng.random()
            j = next(j for j in range(9) if sum(chances[i][: j + 1]) > spin)
            swarm.x[i], swarm.v[i] = [x[i, j, d] for d in range(D)], [v[i, j, d] for d in range(D)]
            laid[j] += 100 * max(swarm.f[i] - score(swarm.x[i]), 0) / score(swarm.x[i])
        swarm.evaluate()
        tau = [0.6 * old + new for old, new in zip(tau, laid, strict=True)]
        mean_inertia.append(sum(chances[i][j] * omega[i][j] for i in range(N) for j in range(9)) / N)
        mean_chances.append(np.mean(chances, axis=0))

    batches, result = observed("as-pso", reading=reading, velocity=velocity, vmax=0.05)
    swarm.check(batches)
    assert result.diagnostics["inertia"] == pytest.approx(mean_inertia)
    assert result.diagnostics["path_probabilities"] == pytest.approx(np.array(mean_chances))


def test_as_pso_evaluates_one_point_per_particle_and_never_its_candidates():
    batches, result = observed("as-pso")
    assert batches.shape == (G + 1, N, D)
    assert result.nfev == N * (G + 1)


@pytest.mark.parametrize(
    "stop", [{"maxfev": 35}, {"maxfev": 40}, {"callback": lambda progress: progress.nit == 3}]
)
def test_as_pso_has_a_diagnostic_row_for_each_generation_when_stopped_early(stop):
    result = minimize(lambda x: x[:, 0], BOX, seed=1, population=10, maxiter=50, options={"paths": 4}, **stop)
    assert result.diagnostics["inertia"].shape == (3,)
    assert result.diagnostics["path_probabilities"].shape == (3, 4)


def test_as_pso_survives_a_swarm_that_collapses_onto_the_origin():
    options = {"c1": 1, "c2": 1, "paths": 1}
    result = minimize(
        lambda x: np.abs(x[:, 0]), [(-1, 1)], seed=1, population=9, maxiter=1500, options=options
    )
    assert result.fun < 1e-100
    assert np.isfinite(result.diagnostics["inertia"]).all()


def test_a_budget_sets_the_length_of_the_inertia_ramp():
    result = minimize(lambda x: x[:, 0], BOX, "spso", seed=1, population=10, maxfev=110)
    assert result.diagnostics["inertia"] == pytest.approx(0.9 - 0.05 * np.arange(10))


@pytest.mark.parametrize(("preset", "trials", "shrink"), [("paper", 1, 0.9), ("matched", 10, 0.7)])
def test_pso_aco(preset, trials, shrink):
    swarm = Reference(2, 0.2)
    for t in range(10):
        swarm.step(0.9 - 0.05 * t, "clamp")

    def visibility(ants):
        heights = [-score(ant) for ant in ants]
        spread = max(heights) - min(heights)
        return [0.5 ** -((height - max(heights)) / spread if spread else 0) for height in heights]

    ants, tau = swarm.p, visibility(swarm.p)
    for turn in range(20):
        weights = [a * b for a, b in zip(tau, visibility(ants), strict=True)]
        spins = swarm.rng.random(N) * sum(weights)
        picks = [next(j for j in range(N) if sum(weights[: j + 1]) > spin) for spin in spins]
        ants = [ants[j] for j in picks]
        reach = [0.025 * width * shrink**turn for width in RANGE]
        for _ in range(trials):
            tried = [
                [
                    swarm.within(ant[d] + reach[d] * swarm.rng.uniform(-1, 1), *BOX[d], "clamp")
                    for d in range(D)
                ]
                for ant in ants
            ]
            swarm.batches.append(tried)
            ants = [new if score(new) < score(old) else old for new, old in zip(tried, ants, strict=True)]
        tau = [0.7 * tau[j] + picks.count(j) for j in range(N)]

    batches = []
    minimize(
        lambda x: batches.append(x) or [score(point) for point in x],
        BOX,
        "pso-aco",
        seed=3,
        population=N,
        options={"preset": preset},
    )
    swarm.check(np.array(batches))


def test_pso_aco_stretches_both_phases_over_a_larger_budget():
    batches = []
    result = minimize(lambda x: batches.append(x) or np.zeros(len(x)), BOX, "pso-aco", seed=1, maxfev=16820)
    assert (result.nit, len(result.diagnostics["inertia"])) == (120, 40)
    # On a flat objective no trial is kept, so the last round's trials scatter over its radius.
    scatter = np.ptp(np.array(batches[-10:])[:, :, 0], axis=0).max()
    assert scatter == pytest.approx(2 * 0.025 * RANGE[0] * 0.7 ** (20 * 79 / 80), rel=0.1)

"""NPSO: the random-inertia swarm, plus a scattering of the particles whose score is near the average."""

from dataclasses import replace
from functools import partial

import numpy as np

from estimators.inertia import FRPSO
from estimators.swarm import Swarm


def scatter_average_particles(swarm: Swarm) -> None:
    """Move them to new places, unevaluated; their velocities and personal bests stay."""
    search = swarm.search
    finite = swarm.f[np.isfinite(swarm.f)]
    if finite.size == 0:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        average = finite.mean()
        delta = np.abs(swarm.f - average)
        moved = delta < abs(average) / search.population
        moved[swarm.leader] = False
        if moved.any():
            fractions = search.rng.random((moved.sum(), search.lower.size)) + delta[moved, None] / 2
            swarm.x[moved] = search.clip(search.lower + fractions * (search.upper - search.lower))


NPSO = replace(
    FRPSO,
    summary="Random-inertia swarm that scatters the particles whose score is near the average",
    run=partial(FRPSO.run, after_step=scatter_average_particles),
)

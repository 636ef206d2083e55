"""A mechanism under given conditions, ready to be solved for many parameter sets at once."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.cores import solver_threads
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.pathways import species_flags, trace_pathways
from hgkinetics.solver.kernel import Jobs, Part, integrate
from hgkinetics.solver.lanes import ALIGNMENT, WIDTH
from hgkinetics.solver.network import build_network
from hgkinetics.solver.rodas import rows_needed

REPORTING = 1e-9  # the relative tolerance of predictions that users see
_CHECKING = 1e-6
_AGREEMENT = 1e-4
_STEP_LIMIT = 300  # times rtol^(−1/4), as a fourth-order method needs: 3,000 steps at 1e-4
_JOBS_PER_THREAD = 64  # fewer do not repay waking a thread
_MOST_PARTS = 32  # with more, too many lanes would stand idle


@dataclass(frozen=True)
class Solution:
    amounts: Floats  # (sets, rows, outputs); NaN where a solve failed
    steps: Integers  # (sets, rows)


class Reactor:
    """Plug flow, or a batch at constant volume: amounts change only by reaction."""

    def __init__(
        self,
        mechanism: Mechanism,
        conditions: Conditions,
        outputs: Sequence[str] | None = None,
        finest: float = np.inf,
    ):
        """`outputs` are by default the measured species. They keep their relative accuracy down to `finest`."""
        self._finest = float(finest)
        self.mechanism = mechanism
        outputs = outputs or mechanism.measured
        self._outputs = [mechanism.species.index(name) for name in outputs]
        self._time = np.array(conditions.time, dtype=float)
        self._initial = np.array(conditions.initial, dtype=float, order="C")
        # A mechanism that has no use for a temperature gets an arbitrary one.
        constant = not mechanism.needs_temperature
        self._T_start = np.ones(len(conditions)) if constant else np.array(conditions.T_in, dtype=float)
        rise = np.zeros(len(conditions)) if constant else conditions.T_out - conditions.T_in
        self._heating = rise / np.where(self._time > 0, self._time, 1)
        self._parts, self._inert = _partition(mechanism, conditions, outputs)

        place = {name: i for i, name in enumerate(mechanism.names)}
        ways = mechanism.one_ways
        self._prefactors = [place[way.reaction.parameters[0].name] for way in ways]
        self._energies = [place[way.reaction.parameters[-1].name] for way in ways]
        self._per_R = np.array([way.reaction.arrhenius / mechanism.gas_constant for way in ways])
        self._shifts = np.array([way.shift for way in ways])
        self._slopes = np.array([way.slope for way in ways])
        self._started = [mechanism.species.index(name) for name in mechanism.initial]
        self._starts = [place[parameter.name] for parameter in mechanism.initial.values()]

    def solve(self, values: Floats, rtol: float, tracing: bool = False) -> Solution:
        """Final amounts for each row of `values`, whose columns are the mechanism's parameters.

        With `tracing`, whatever could grow is followed by its relative error, though no growth is seen.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            ln_A = np.log(values[:, self._prefactors]) + self._shifts
            E_over_R = values[:, self._energies] * self._per_R + self._slopes
        set_initial = self._set_initial(values)
        shape = (len(values), len(self._time))
        jobs = Jobs(
            self._finest,
            tracing,
            self._time,
            self._T_start,
            self._heating,
            self._initial,
            set_initial,
            np.ascontiguousarray(ln_A),
            np.ascontiguousarray(E_over_R),
            np.empty((*shape, len(self._outputs))),
            np.zeros(shape, dtype=np.int64),
        )
        if len(self._inert):
            jobs.amounts[:, self._inert] = self._starting_amounts(set_initial, self._inert)
        taken = np.zeros((len(self._parts), 1), dtype=np.int64)
        threads = max(1, min(solver_threads(), jobs.steps.size // _JOBS_PER_THREAD))
        others = [
            _pool(os.getpid()).submit(self._work, jobs, rtol, taken, i / threads) for i in range(1, threads)
        ]
        self._work(jobs, rtol, taken, 0)
        for other in others:
            other.result()
        return Solution(jobs.amounts, jobs.steps)

    def predict(self, values: Floats, rtol: float, tracing: bool = False) -> Floats:
        """The measured quantities, as (sets, rows, quantities); NaN where a solve failed."""
        return self.observe(values, self.solve(values, rtol, tracing).amounts)

    def observe(self, values: Floats, amounts: Floats) -> Floats:
        if not self.mechanism.measures_conversion:
            return amounts
        with np.errstate(divide="ignore", invalid="ignore"):
            return 100 * (1 - amounts / self._starting_amounts(self._set_initial(values), slice(None)))

    def confirmed(self, values: Floats) -> tuple[Floats, Flags]:
        """Predictions to report for one set, and the rows that a second solve with other steps contradicts."""
        found, check = (
            self.predict(values[None], REPORTING)[0],
            self.predict(values[None], _CHECKING, True)[0],
        )
        if not (doubted := self._differ(found, check)).any():
            return found, doubted
        fine, check = (self.predict(values[None], rtol, True)[0] for rtol in (REPORTING / 10, REPORTING))
        found = np.where(doubted[:, None] & ~np.isnan(fine), fine, found)
        return found, doubted & self._differ(found, check)

    def _differ(self, found: Floats, check: Floats) -> Flags:
        largest = np.max(np.abs(found), axis=0, initial=0, where=np.isfinite(found))
        size = np.abs(found) + 1e-2 * (100 if self.mechanism.measures_conversion else largest)
        return np.any(np.isfinite(found) & ~(np.abs(found - check) <= _AGREEMENT * size), axis=1)

    def _set_initial(self, values: Floats) -> Floats:
        amounts = np.zeros((len(values), len(self.mechanism.species)))
        amounts[:, self._started] = values[:, self._starts]
        return amounts

    def _starting_amounts(self, set_initial: Floats, rows: Integers | slice) -> Floats:
        given = self._initial[rows][:, self._outputs]
        return np.where(np.isnan(given), set_initial[:, None, self._outputs], given)

    def _work(self, jobs: Jobs, rtol: float, taken: Integers, share: float) -> None:
        """Each thread begins at another part, and joins the others' parts only when it has no more."""
        memory = aligned_rows(max((part.first_rows[-1] for part in self._parts), default=0))
        held = np.zeros((WIDTH, 2), dtype=np.int64)
        limit, count = int(_STEP_LIMIT * rtol**-0.25), len(self._parts)
        for i in range(int(share * count) - count, int(share * count)):
            if taken[i, 0] < len(jobs.ln_A) * len(self._parts[i].rows):
                integrate(self._parts[i], jobs, rtol, limit, memory, held, taken[i])


def _partition(
    mechanism: Mechanism, conditions: Conditions, outputs: Sequence[str]
) -> tuple[list[Part], Integers]:
    """Group rows by the reactions that can matter in them: most gas mixtures need only a few.

    Also returns the rows in which nothing happens.
    """
    fed, watched = conditions.initial != 0, species_flags(mechanism, [outputs])
    bearing = trace_pathways(mechanism, fed, watched, (conditions.time > 0)[:, None]).bearing
    patterns: dict[bytes, list[int]] = {}
    # Ramps cost more, and every lane pays while one of them has a ramp: keep them together.
    for row in np.argsort(~conditions.ramped, kind="stable").tolist():
        patterns.setdefault(bearing[row].tobytes(), []).append(row)
    inert = patterns.pop(bytes(bearing.shape[1]), [])
    groups = sorted(patterns.values(), key=len, reverse=True)
    if len(groups) > _MOST_PARTS:
        groups[_MOST_PARTS - 1 :] = [[row for rows in groups[_MOST_PARTS - 1 :] for row in rows]]
    parts = []
    for rows in groups:
        active = np.asarray(bearing[rows].any(axis=0))
        net = build_network(list(compress(mechanism.one_ways, active)), mechanism.species, outputs)
        parts.append(Part(net, np.array(rows), np.flatnonzero(active), np.cumsum([0, *rows_needed(net)])))
    return parts, np.array(inert, dtype=np.int64)


def aligned_rows(rows: int) -> Floats:
    memory = np.zeros(rows * WIDTH + ALIGNMENT // 8)
    return memory[-memory.ctypes.data % ALIGNMENT // 8 :][: rows * WIDTH].reshape(rows, WIDTH)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(1024, thread_name_prefix="hgkinetics")

"""A mechanism under given conditions, ready to be solved for many parameter sets at once."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.chemistry import Conditions, Mechanism
from hgkinetics.cores import solver_threads
from hgkinetics.solver.kernel import Jobs, integrate
from hgkinetics.solver.lanes import ALIGNMENT, WIDTH
from hgkinetics.solver.network import build_network
from hgkinetics.solver.rodas import rows_needed

_STEP_LIMIT = 300  # times rtol^(−1/4), as a fourth-order method needs: 3,000 steps at 1e-4
_JOBS_PER_THREAD = 256  # fewer do not repay waking a thread


@dataclass(frozen=True)
class Solution:
    amounts: Floats  # (sets, rows, outputs); NaN where a solve failed
    steps: Integers  # (sets, rows)


class Reactor:
    """Plug flow, or a batch at constant volume: amounts change only by reaction."""

    def __init__(self, mechanism: Mechanism, conditions: Conditions, outputs: Sequence[str] | None = None):
        self.mechanism = mechanism
        self._outputs = [mechanism.species.index(name) for name in outputs or mechanism.measured]
        self._net = build_network(mechanism.one_ways, mechanism.species, outputs or mechanism.measured)
        self._first_rows = np.cumsum([0, *rows_needed(self._net)])
        self._time = np.array(conditions.time, dtype=float)
        self._initial = np.array(conditions.initial, dtype=float, order="C")
        # A mechanism that has no use for a temperature gets an arbitrary one.
        constant = not mechanism.needs_temperature
        self._T_start = np.ones(len(conditions)) if constant else np.array(conditions.T_in, dtype=float)
        rise = np.zeros(len(conditions)) if constant else conditions.T_out - conditions.T_in
        self._heating = rise / np.where(self._time > 0, self._time, 1)
        # Ramps cost more, and every lane pays while one of them has a ramp: keep them together.
        rows = np.argsort(self._heating == 0, kind="stable")
        self._rows, self._instants = rows[self._time[rows] > 0], rows[self._time[rows] == 0]

        place = {name: i for i, name in enumerate(mechanism.names)}
        ways = mechanism.one_ways
        self._prefactors = [place[way.reaction.parameters[0].name] for way in ways]
        self._energies = [place[way.reaction.parameters[-1].name] for way in ways]
        self._per_R = np.array([way.reaction.arrhenius / mechanism.gas_constant for way in ways])
        self._shifts = np.array([way.shift for way in ways])
        self._slopes = np.array([way.slope for way in ways])
        self._started = [mechanism.species.index(name) for name in mechanism.initial]
        self._starts = [place[parameter.name] for parameter in mechanism.initial.values()]

    def solve(self, values: Floats, rtol: float) -> Solution:
        """Final amounts for each row of `values`, whose columns are the mechanism's parameters."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ln_A = np.log(values[:, self._prefactors]) + self._shifts
            E_over_R = values[:, self._energies] * self._per_R + self._slopes
        set_initial = self._set_initial(values)
        shape = (len(values), len(self._time))
        jobs = Jobs(
            self._rows,
            self._time,
            self._T_start,
            self._heating,
            self._initial,
            set_initial,
            np.ascontiguousarray(ln_A),
            np.ascontiguousarray(E_over_R),
            np.empty((*shape, len(self._outputs))),
            np.zeros(shape, dtype=np.int64),
            np.zeros(1, dtype=np.int64),
        )
        if len(self._instants):
            jobs.amounts[:, self._instants] = self._starting_amounts(set_initial, self._instants)
        threads = min(solver_threads(), len(values) * len(self._rows) // _JOBS_PER_THREAD)
        others = [_pool(os.getpid()).submit(self._work, jobs, rtol) for _ in range(threads - 1)]
        self._work(jobs, rtol)
        for other in others:
            other.result()
        return Solution(jobs.amounts, jobs.steps)

    def predict(self, values: Floats, rtol: float) -> Floats:
        """The measured quantities, as (sets, rows, quantities); NaN where a solve failed."""
        amounts = self.solve(values, rtol).amounts
        if not self.mechanism.measures_conversion:
            return amounts
        with np.errstate(divide="ignore", invalid="ignore"):
            return 100 * (1 - amounts / self._starting_amounts(self._set_initial(values), slice(None)))

    def _set_initial(self, values: Floats) -> Floats:
        amounts = np.zeros((len(values), len(self.mechanism.species)))
        amounts[:, self._started] = values[:, self._starts]
        return amounts

    def _starting_amounts(self, set_initial: Floats, rows: Integers | slice) -> Floats:
        given = self._initial[rows][:, self._outputs]
        return np.where(np.isnan(given), set_initial[:, None, self._outputs], given)

    def _work(self, jobs: Jobs, rtol: float) -> None:
        memory = aligned_rows(self._first_rows[-1])
        held = np.zeros((WIDTH, 2), dtype=np.int64)
        integrate(self._net, jobs, rtol, int(_STEP_LIMIT * rtol**-0.25), memory, self._first_rows, held)


def aligned_rows(rows: int) -> Floats:
    memory = np.zeros(rows * WIDTH + ALIGNMENT // 8)
    return memory[-memory.ctypes.data % ALIGNMENT // 8 :][: rows * WIDTH].reshape(rows, WIDTH)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(1024, thread_name_prefix="hgkinetics")

"""The compiled loop that keeps every lane busy: a lane that finishes takes the next job."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.core import event

from hgkinetics.arrays import Floats, Integers
from hgkinetics.progress import notify
from hgkinetics.solver.cache import keep_compiled
from hgkinetics.solver.elementary import inlined
from hgkinetics.solver.lanes import WIDTH, claim, lowest_bit, table_at
from hgkinetics.solver.network import Network
from hgkinetics.solver.rodas import (
    END,
    HEATING,
    NO,
    STEP,
    STEPS,
    T_START,
    TIME,
    TRACING,
    WANTED,
    YES,
    Work,
    step,
)

_SOFTENING = 10.0  # absolute tolerances
_FAINTEST = 1e-30  # times rtol⁴ and the smallest starting amount: the trace that is followed no further


class Part(NamedTuple):
    """The rows that need the same reactions."""

    net: Network
    rows: Integers
    ways: Integers  # the place in the mechanism of each of the network's one-way reactions
    first_rows: Integers  # of each field of `Work`, in a thread's memory


class Jobs(NamedTuple):
    """Every row is solved with every parameter set."""

    finest: float  # no output's absolute tolerance exceeds rtol times this
    tracing: bool  # from the start, whether or not a growing mode is seen
    time: Floats  # by row
    T_start: Floats
    heating: Floats
    initial: Floats  # (rows, species); NaN stands for the set's value
    set_initial: Floats  # (sets, species)
    ln_A: Floats  # (sets, one-way reactions)
    E_over_R: Floats
    amounts: Floats  # the result: (sets, rows, outputs), NaN where the solve failed
    steps: Integers  # (sets, rows)


@inlined
def carve(memory: Floats, first: Integers) -> Work:
    return Work(
        table_at(memory, first[0]),
        table_at(memory, first[1]),
        table_at(memory, first[2]),
        table_at(memory, first[3]),
        table_at(memory, first[4]),
        table_at(memory, first[5]),
        table_at(memory, first[6]),
        table_at(memory, first[7]),
        table_at(memory, first[8]),
        table_at(memory, first[9]),
        table_at(memory, first[10]),
        table_at(memory, first[11]),
        table_at(memory, first[12]),
        table_at(memory, first[13]),
    )


@inlined
def _begin(
    part: Part, w: Work, jobs: Jobs, lane: int, member: int, row: int, rtol: float, tracing: bool
) -> None:
    net, smallest = part.net, np.inf
    for i in range(len(net.species)):
        amount = jobs.initial[row, net.species[i]]
        if np.isnan(amount):
            amount = jobs.set_initial[member, net.species[i]]
        w.y[i, lane] = amount
        smallest = min(smallest, amount if amount > 0 else np.inf)
    smallest = smallest if smallest < np.inf else 1.0
    for i in range(len(net.species)):
        amount = w.y[i, lane]
        w.atol[i, lane] = rtol * (net.fed_floor[i] * amount if amount > 0 else net.unfed_floor[i] * smallest)
    for o in range(len(net.outputs)):
        w.atol[net.outputs[o], lane] = min(w.atol[net.outputs[o], lane], rtol * jobs.finest)
    for i in range(len(net.species)):
        w.softening[i, lane] = _SOFTENING * w.atol[i, lane]
    if tracing:
        faintest = _FAINTEST * rtol**4 * smallest
        for i in net.looped:
            w.atol[i, lane] = faintest
        for i in net.seeds:
            w.atol[i, lane] = w.atol[i, lane] if w.y[i, lane] > 0 else faintest
    w.clock[TRACING, lane] = YES if tracing else NO
    for way in range(len(part.ways)):
        w.ln_A[way, lane] = jobs.ln_A[member, part.ways[way]]
        w.E_over_R[way, lane] = jobs.E_over_R[member, part.ways[way]]
    w.clock[TIME, lane] = w.clock[STEP, lane] = w.clock[STEPS, lane] = 0.0
    w.clock[END, lane] = jobs.time[row]
    w.clock[T_START, lane] = jobs.T_start[row]
    w.clock[HEATING, lane] = jobs.heating[row]


@inlined
def _finish(net: Network, w: Work, jobs: Jobs, lane: int, member: int, row: int) -> None:
    reached = w.clock[TIME, lane] == w.clock[END, lane]
    for o in range(len(net.outputs)):
        jobs.amounts[member, row, o] = w.y[net.outputs[o], lane] if reached else np.nan
    jobs.steps[member, row] = w.clock[STEPS, lane]
    w.clock[HEATING, lane] = 0.0  # an idle lane must not cost the others a ramp's work


@inlined
def _integrate(
    part: Part, jobs: Jobs, rtol: float, max_steps: int, memory: Floats, held: Integers, taken: Integers
) -> None:
    """Solve jobs until none is left. Several threads may run this together, each with its own memory.

    `held` is room for each lane's set and row. `taken` counts the part's jobs, for all threads.
    """
    net, w = part.net, carve(memory, part.first_rows)
    sets = len(jobs.ln_A)
    job = claimed = busy = 0
    while True:
        free = ~busy & ((1 << WIDTH) - 1)
        while free:
            if job == claimed:
                job = claim(taken, WIDTH)
                claimed = job + WIDTH
            if job >= sets * len(part.rows):
                break
            lane = lowest_bit(free)
            held[lane, 0], held[lane, 1] = job % sets, part.rows[job // sets]
            _begin(part, w, jobs, lane, held[lane, 0], held[lane, 1], rtol, jobs.tracing)
            job, free, busy = job + 1, free & (free - 1), busy | (1 << lane)
        if not busy:
            return
        done = step(net, w, rtol, max_steps) & busy
        while done:
            lane = lowest_bit(done)
            if w.clock[TRACING, lane] == WANTED:
                _begin(part, w, jobs, lane, held[lane, 0], held[lane, 1], rtol, True)
            else:
                _finish(net, w, jobs, lane, held[lane, 0], held[lane, 1])
                busy &= ~(1 << lane)
            done &= done - 1


def _cached_kernel() -> Any:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()[:7]
    revision = int.from_bytes(digest)

    # Numba's cache watches only this file and the closure, so the other files' digest goes in the closure.
    def kernel(
        part: Part, jobs: Jobs, rtol: float, max_steps: int, memory: Floats, held: Integers, taken: Integers
    ) -> int:
        _integrate(part, jobs, rtol, max_steps, memory, held, taken)
        return revision

    compiled = njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(kernel)
    keep_compiled(compiled)
    return compiled


class _CompileNotice(event.Listener):
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] is integrate:
            notify("Compiling the solver for this processor. It takes some seconds, once.")

    def on_end(self, compiling: Any) -> None:
        pass


integrate = _cached_kernel()
event.register("numba:compile", _CompileNotice())

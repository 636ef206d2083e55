"""The compiled loop that keeps every lane busy: a lane that finishes takes the next job."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from hgkinetics.arrays import Floats, Indices, Integers
from hgkinetics.progress import notify
from hgkinetics.solver.cache import keep_compiled
from hgkinetics.solver.compiling import inlined, whole
from hgkinetics.solver.lanes import WIDTH, as_bits, claim, lowest_bit, spread
from hgkinetics.solver.network import Network
from hgkinetics.solver.references import by_reference
from hgkinetics.solver.rodas import step
from hgkinetics.solver.timetable import Timetable
from hgkinetics.solver.workspace import (
    BEFORE,
    END,
    HEATING,
    LAST_KINK,
    LAST_READING,
    MIDDLE,
    MOST_STEPS,
    NO,
    READING,
    STEP,
    STEPS,
    T_START,
    TIME,
    TRACING,
    WANTED,
    YES,
    Work,
    carve,
)

_SOFTENING = 10.0  # absolute tolerances
_FAINTEST = 1e-30  # times rtol⁴ and the smallest starting amount: the trace that is followed no further
_TRACING_STEPS = 4  # times as many are allowed
_STEPS_PER_STRETCH = 10  # more are allowed
_UNFED = 1e-9  # stands for the smallest starting amount, where all is still to come from a source
# What is held of each lane: its parameter set, experiment, next reading and stretch of temperature.
_SET, _EXPERIMENT, _READING, _STRETCH, HELD = range(5)


class Part(NamedTuple):
    """The experiments that need the same processes."""

    net: Network
    experiments: Indices
    laws: Indices  # the columns of `Jobs.steady` with each power law's ln A, the tape's inputs, and the kinks
    inputs: Indices
    kinks: Indices


class Jobs(NamedTuple):
    """Every experiment is solved with every parameter set."""

    rtol: float
    most_steps: int
    finest: float  # no output's absolute tolerance exceeds rtol times this
    tracing: bool  # from the start, whether or not a growing mode is seen
    exact: bool  # step onto every reading
    table: Timetable
    initial: Floats  # (experiments, states); NaN stands for the start in `steady`
    setting: Indices  # by experiment
    steady: Floats  # (sets, settings, columns): each ln A, each E/R, the dead time, the starts, and the rest
    laws: int
    first_start: int
    amounts: Floats  # the result: (sets, rows, outputs), NaN where the solve failed
    steps: Integers  # (sets, experiments); negative where it failed


@inlined
def _set_tolerances(net: Network, w: Work, jobs: Jobs, lane: int, tracing: bool) -> None:
    rtol, smallest = jobs.rtol, np.inf
    for i in range(len(net.states)):
        if w.y[i, lane] > 0 and not net.signed[i]:
            smallest = min(smallest, w.y[i, lane])
    if smallest == np.inf:
        smallest = 1.0 if net.signed[0] else _UNFED
    for i in range(len(net.states)):
        size = abs(w.y[i, lane])
        w.atol[i, lane] = rtol * (net.fed_floor[i] * size if size > 0 else net.unfed_floor[i] * smallest)
    for o in range(len(net.outputs)):
        w.atol[net.outputs[o], lane] = min(w.atol[net.outputs[o], lane], rtol * jobs.finest)
    for i in range(len(net.states)):
        w.softening[i, lane] = _SOFTENING * w.atol[i, lane]
    if tracing:
        faintest = _FAINTEST * rtol**4 * smallest
        for i in net.looped:
            w.atol[i, lane] = faintest
        for i in net.seeds:
            w.atol[i, lane] = w.atol[i, lane] if w.y[i, lane] != 0 else faintest
    w.clock[TRACING, lane] = YES if tracing else NO
    w.clock[MOST_STEPS, lane] = float(jobs.most_steps * (_TRACING_STEPS if tracing else 1))


@inlined
def _begin(part: Part, w: Work, jobs: Jobs, held: Indices, lane: int, tracing: bool) -> bool:
    """Load a lane's job. Returns False if its start is impossible."""
    net, member, experiment = part.net, held[lane, _SET], held[lane, _EXPERIMENT]
    setting = jobs.setting[experiment]
    dead_time = jobs.steady[member, setting, jobs.first_start - 1]
    possible = abs(dead_time) < np.inf
    for i in range(len(net.states)):
        start = jobs.initial[experiment, net.states[i]]
        if np.isnan(start):
            start = jobs.steady[member, setting, jobs.first_start + net.states[i]]
            possible &= abs(start) < np.inf and (start >= 0 or net.signed[i])
        w.y[i, lane] = start
    _set_tolerances(net, w, jobs, lane, tracing)
    for law in range(len(part.laws)):
        w.ln_A[law, lane] = jobs.steady[member, setting, part.laws[law]]
        w.E_over_R[law, lane] = jobs.steady[member, setting, jobs.laws + part.laws[law]]
    for i in range(len(part.inputs)):
        w.clock[net.input_row[i], lane] = value = jobs.steady[member, setting, part.inputs[i]]
        possible &= not np.isnan(value)
    w.clock[TIME, lane] = w.clock[STEP, lane] = w.clock[STEPS, lane] = w.clock[LAST_KINK, lane] = 0.0
    w.clock[LAST_READING, lane] = (
        jobs.table.reading_time[jobs.table.reading_from[experiment + 1] - 1] - dead_time
    )
    if not len(net.change_by):  # nothing can happen
        w.clock[TIME, lane] = np.inf
    held[lane, _READING] = jobs.table.reading_from[experiment]
    held[lane, _STRETCH] = jobs.table.first_stretch[experiment]
    return possible


@inlined
def _read(net: Network, w: Work, jobs: Jobs, held: Indices, lane: int, dead_time: float) -> bool:
    """Note each reading that the lane has passed. Returns whether any is still to come."""
    now, member, table = w.clock[TIME, lane], held[lane, _SET], jobs.table
    for reading in range(held[lane, _READING], table.reading_from[held[lane, _EXPERIMENT] + 1]):
        time, row = max(table.reading_time[reading] - dead_time, 0.0), table.reading_row[reading]
        if time > now:
            held[lane, _READING], w.clock[READING, lane] = reading, time
            return True
        if time == now or now == np.inf:
            for o in range(len(net.outputs)):
                jobs.amounts[member, row, o] = w.y[net.outputs[o], lane]
            for t in range(len(net.traced)):
                jobs.amounts[member, row, len(net.outputs) + t] = w.softening[net.traced[t], lane]
            continue
        rest = (now - time) / (now - w.clock[BEFORE, lane])
        for o in range(len(net.outputs)):
            bulge = w.curve[3 * o + 1, lane] + (1 - rest) * w.curve[3 * o + 2, lane]
            value = rest * w.curve[3 * o, lane] + (1 - rest) * (w.y[net.outputs[o], lane] + rest * bulge)
            jobs.amounts[member, row, o] = value if net.signed[net.outputs[o]] else max(value, 0.0)
    return False


@inlined
def _aim(part: Part, w: Work, jobs: Jobs, held: Indices, lane: int, dead_time: float) -> None:
    """Set the lane's next stretch, over which every rate is smooth."""
    now, stretches, stretch = w.clock[TIME, lane], jobs.table.stretches, held[lane, _STRETCH]
    while stretches[stretch, 0] - dead_time <= now:
        stretch += 1
    held[lane, _STRETCH] = stretch
    w.clock[T_START, lane] = stretches[stretch, 1] + stretches[stretch, 2] * dead_time
    w.clock[HEATING, lane] = stretches[stretch, 2]
    following = w.clock[LAST_READING, lane]
    previous = 0.0
    for column in part.kinks:
        kink = jobs.steady[held[lane, _SET], jobs.setting[held[lane, _EXPERIMENT]], column]
        if kink == now:
            w.clock[LAST_KINK, lane], w.clock[STEP, lane] = now, 0.0
        if now < kink < following:
            following = kink
        elif previous < kink <= now:
            previous = kink
    w.clock[MIDDLE, lane] = (previous + following) / 2
    end = min(following, stretches[stretch, 0] - dead_time)
    w.clock[END, lane] = min(end, w.clock[READING, lane]) if jobs.exact else end
    w.clock[MOST_STEPS, lane] = w.clock[MOST_STEPS, lane] + _STEPS_PER_STRETCH


@inlined
def _serve(part: Part, w: Work, jobs: Jobs, held: Indices, lane: int, fresh: bool) -> bool:
    """Attend to a lane that has a fresh job, or has come to something. Returns whether it goes on."""
    member, experiment, possible = held[lane, _SET], held[lane, _EXPERIMENT], True
    begins = fresh or w.clock[TRACING, lane] == WANTED
    if begins:
        possible = _begin(part, w, jobs, held, lane, jobs.tracing or not fresh)
    dead_time = jobs.steady[member, jobs.setting[experiment], jobs.first_start - 1]
    if possible and not _read(part.net, w, jobs, held, lane, dead_time):
        jobs.steps[member, experiment] = w.clock[STEPS, lane]
    elif possible and w.clock[STEPS, lane] < w.clock[MOST_STEPS, lane]:
        if begins or w.clock[TIME, lane] >= w.clock[END, lane]:
            _aim(part, w, jobs, held, lane, dead_time)
        return True
    else:
        for reading in range(held[lane, _READING], jobs.table.reading_from[experiment + 1]):
            for o in range(jobs.amounts.shape[2]):
                jobs.amounts[member, jobs.table.reading_row[reading], o] = np.nan
        jobs.steps[member, experiment] = -1 - w.clock[STEPS, lane]
    # An idle lane must not cost the others a ramp's work, or an interpolation's.
    w.clock[HEATING, lane], w.clock[READING, lane] = 0.0, np.inf
    return False


@inlined
def _integrate(part: Part, jobs: Jobs, memory: Floats, held: Indices, taken: Integers) -> None:
    """Solve jobs until none is left. Several threads may run this together, each with its own memory.

    `taken` counts the part's jobs, for all threads.
    """
    net, w = part.net, by_reference(carve(memory, part.net.first_rows))
    for i in range(len(net.number)):
        w.clock[net.number_row[i]] = spread(net.number[i])
    sets, rtol = len(jobs.steady), jobs.rtol
    job = claimed = busy = due = 0
    while True:
        waiting = due | (~busy & ((1 << WIDTH) - 1))
        aimed = False
        while waiting:
            lane = lowest_bit(waiting)
            fresh = not busy & (1 << lane)
            if fresh:
                if job == claimed:
                    job = claim(taken, WIDTH)
                    claimed = job + WIDTH
                if job >= sets * len(part.experiments):
                    waiting &= busy
                    continue
                held[lane, _SET], held[lane, _EXPERIMENT] = job % sets, part.experiments[job // sets]
                job += 1
            if _serve(part, w, jobs, held, lane, fresh):
                busy, waiting, aimed = busy | (1 << lane), waiting & (waiting - 1), True
            else:
                busy &= ~(1 << lane)
        if not busy:
            return
        due = (step(net, w, rtol, aimed) | as_bits(w.clock[READING] <= w.clock[TIME])) & busy


def _cached_kernel() -> Any:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()[:7]
    revision = int.from_bytes(digest)

    # Numba's cache watches only this file and the closure, so the other files' digest goes in the closure.
    def kernel(part: Part, jobs: Jobs, memory: Floats, held: Indices, taken: Integers) -> int:
        _integrate(by_reference(part), by_reference(jobs), memory, held, taken)
        return revision

    compiled = whole(kernel)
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

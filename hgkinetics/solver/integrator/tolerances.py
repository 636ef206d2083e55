"""Each state's absolute tolerance. A single one could not serve both water at 25 % and mercury at 0.05 ppb."""

import math

from hgkinetics.solver.compiler.elementary import smaller
from hgkinetics.solver.compiler.ir import Value, Variable, loop, where
from hgkinetics.solver.integrator.growth import YES
from hgkinetics.solver.integrator.workspace import Workspace

# The columns of `Part.floors`. An absolute tolerance is rtol × FED × the state's own start, or if that is 0,
# rtol × UNFED × the smallest start of any species. In a deep solve, DEEP limits both.
FED, UNFED, DEEP, FLOORS = range(4)
_SOFTENING = 10.0  # absolute tolerances
_NOTHING_FED = 1e-9  # stands for the smallest starting amount, where all is still to come from a source
_FAINTEST = 1e-30  # times rtol⁴ and the smallest starting amount: the trace that is followed no further


def set_tolerances(w: Workspace, fresh: Value) -> None:
    """Set those of the fresh lanes from their starting amounts."""
    part, jobs, rtol = w.part, w.jobs, w.jobs.rtol
    least, least_signed = Variable(w.lanes(math.inf)), Variable(w.lanes(1))
    for state, signed in w.signed_states():
        least.value = where((state.y > 0.0) & ~signed, smaller(state.y, least.value), least.value)
        least_signed.value = where(state.y > 0.0, smaller(state.y, least_signed.value), least_signed.value)
    otherwise = where(part.signed[0] > 0, least_signed.value, _NOTHING_FED)
    smallest = where(least.value < math.inf, least.value, otherwise)
    for i in loop(0, part.state_count):
        state = w.state(i)
        fed, unfed, deep = (part.floors[i * FLOORS + column] for column in (FED, UNFED, DEEP))
        fed, unfed = (where(jobs.deep > 0, smaller(deep, floor), floor) for floor in (fed, unfed))
        # A variable may be in the species' unit, or in one of its own.
        size, usual = abs(state.y), where(part.signed[i] > 0, smaller(1.0, smallest), smallest)
        state.atol = where(fresh, rtol * where(size > 0.0, fed * size, unfed * usual), state.atol)
    for state in w.listed(part.outputs, part.output_count):
        state.atol = smaller(rtol * jobs.finest, state.atol)
    for state in w.states():
        state.softening = where(fresh, _SOFTENING * state.atol, state.softening)
    tracing, faintest = (
        fresh & w.progress.tracing.equals(YES),
        _FAINTEST * rtol * rtol * rtol * rtol * smallest,
    )
    for state in w.listed(part.looped, part.looped_count):
        state.atol = where(tracing, faintest, state.atol)
    for state in w.listed(part.seeds, part.seed_count):
        state.atol = where(tracing & state.y.equals(0.0), faintest, state.atol)

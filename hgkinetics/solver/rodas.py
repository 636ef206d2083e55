"""One step of Rodas4 (Hairer and Wanner), a stiffly accurate Rosenbrock method, in every lane at once.

Stage s solves (I/(γh) − J) k_s = f(t + α_s h, y + Σ a_sq k_q) + Σ c_sq k_q / h + γ_s h ∂f/∂t.
The new state is the last stage's argument plus its k, and that k is the error estimate.
"""

from typing import Any, NamedTuple

import numpy as np

from hgkinetics.solver.elementary import Lanes, exp, inlined, larger, log, smaller
from hgkinetics.solver.lanes import as_bits, magnitude, spread, sqrt, where
from hgkinetics.solver.network import Network

Table = Any
STAGES = 6
_GAMMA = 0.25
_ALPHA = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_GAMMAS = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])
_A = np.array(
    [
        [0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1],
    ]
)
_C = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
)

# Rows of Work.clock. A step size of 0 asks for a first step to be chosen.
TIME, END, STEP, T_START, HEATING, STEPS, TRACING = range(7)
# Values of TRACING. An implicit step damps a trace that should grow, and the error estimate cannot see it below
# its absolute tolerance. So a solve that meets a growing mode starts again, with relative errors alone.
NO, WANTED, YES = 0.0, 1.0, 2.0
_TRACING_STEPS = 4  # times as many are allowed
# The error estimate cannot be trusted over a step in which a rate constant changes by much more than e².
_LN_K_PER_STEP = 2.0


class Work(NamedTuple):
    """The solves in progress. Each field is a table with a row per item and a lane per solve."""

    clock: Table
    y: Table
    atol: Table
    softening: Table  # yⁿ is taken as y (|y| + this)ⁿ⁻¹: its slope is finite at 0, and order 0 stops there
    ln_A: Table  # by one-way reaction
    E_over_R: Table
    constant: Table
    rate: Table
    factor: Table  # the stage's argument, then its powers
    power_slope: Table
    slope: Table  # by position in Network.factor
    drift: Table  # ∂f/∂t
    lu: Table  # with the reciprocals of the pivots
    k: Table  # STAGES rows for each species


def rows_needed(net: Network) -> list[int]:
    """The number of rows in each field of `Work`."""
    n, ways, powers = len(net.species), len(net.factor_from) - 1, len(net.power_order)
    return [
        7,
        n,
        n,
        n,
        ways,
        ways,
        ways,
        ways,
        n + powers,
        powers,
        len(net.factor),
        n,
        len(net.column),
        STAGES * n,
    ]


@inlined
def _set_constants(net: Network, w: Work, time: Lanes) -> Lanes:
    """Returns 1/T."""
    coldness = 1.0 / (w.clock[T_START] + w.clock[HEATING] * time)
    for way in range(len(net.factor_from) - 1):
        w.constant[way] = exp(w.ln_A[way] - w.E_over_R[way] * coldness)
    return coldness


@inlined
def _set_rates(net: Network, w: Work, with_slopes: bool) -> None:
    for p in range(len(net.power_order)):
        i, order = net.power_species[p], net.power_order[p]
        size = magnitude(w.factor[i])
        softened = size + w.softening[i]
        per_amount = 1.0 / sqrt(softened) if order == 0.5 else exp((order - 1.0) * log(softened))
        w.factor[len(net.species) + p] = w.factor[i] * per_amount
        if with_slopes:
            w.power_slope[p] = per_amount * (w.softening[i] + order * size) / softened
    for way in range(len(net.factor_from) - 1):
        rate = w.constant[way]
        for f in range(net.factor_from[way], net.factor_from[way + 1]):
            rate *= w.factor[net.factor[f]]
        w.rate[way] = rate


@inlined
def _change(net: Network, w: Work, i: int) -> Lanes:
    """dy/dt of species i."""
    total = spread(0.0)
    for c in range(net.change_from[i], net.change_from[i + 1]):
        total += net.change_by[c] * w.rate[net.change_way[c]]
    return total


@inlined
def _set_drift(net: Network, w: Work, coldness: Lanes) -> Lanes:
    """Returns the longest step that the ramp allows."""
    warming = w.clock[HEATING] * coldness * coldness
    for i in range(len(net.species)):
        total = spread(0.0)
        for c in range(net.change_from[i], net.change_from[i + 1]):
            total += net.change_by[c] * w.rate[net.change_way[c]] * w.E_over_R[net.change_way[c]]
        w.drift[i] = total * warming
    steepest = spread(0.0)
    for way in range(len(net.factor_from) - 1):
        steepest = larger(magnitude(w.E_over_R[way]), steepest)
    return _LN_K_PER_STEP / (steepest * magnitude(warming))


@inlined
def _set_slopes(net: Network, w: Work) -> None:
    n = len(net.species)
    for way in range(len(net.factor_from) - 1):
        first, last = net.factor_from[way], net.factor_from[way + 1]
        for f in range(first, last):
            slope = w.constant[way]
            for other in range(first, last):
                if other != f:
                    slope *= w.factor[net.factor[other]]
            if net.factor[f] >= n:
                slope *= w.power_slope[net.factor[f] - n]
            w.slope[f] = slope


@inlined
def _first_step(net: Network, w: Work, rtol: float) -> Lanes:
    """A step over which no species that is being used up changes much.

    It is never the whole way, since the rates at the start say nothing of reactions that have yet to begin.
    """
    share = 2.0 * rtol**0.25
    fastest = 3.0 * share / w.clock[END]
    for i in range(len(net.species)):
        fastest = larger((0.0 - _change(net, w, i)) / (w.y[i] + w.atol[i]), fastest)
    return share / fastest


@inlined
def _factorise(net: Network, w: Work, shift: Lanes) -> None:
    """LU factors of shift × I − J, without pivoting. A zero pivot gives NaN, and so a shorter step."""
    for i in range(len(net.species)):
        for e in range(net.row_from[i], net.row_from[i + 1]):
            j = net.column[e]
            total = shift if j == i else spread(0.0)
            for s in range(net.slope_from[e], net.slope_from[e + 1]):
                total -= net.slope_by[s] * w.slope[net.slope_of[s]]
            for u in range(net.update_from[e], net.update_from[e + 1]):
                total -= w.lu[net.update_left[u]] * w.lu[net.update_right[u]]
            if j < i:
                total *= w.lu[net.diagonal[j]]
            elif j == i:
                total = 1.0 / total
            w.lu[e] = total


@inlined
def _stage(net: Network, w: Work, s: int, h: Lanes, per_h: Lanes, ramped: bool) -> None:
    """Solve for k_s, and leave the next stage's argument (after the last, the new state) in `factor`."""
    n = len(net.species)
    for i in range(n):
        earlier = spread(0.0)
        for q in range(s):
            earlier += _C[s, q] * w.k[STAGES * i + q]
        total = _change(net, w, i) + earlier * per_h
        if ramped and _GAMMAS[s] != 0:
            total += _GAMMAS[s] * h * w.drift[i]
        for e in range(net.row_from[i], net.diagonal[i]):
            total -= w.lu[e] * w.k[STAGES * net.column[e] + s]
        w.k[STAGES * i + s] = total
    for i in range(n - 1, -1, -1):
        total = w.k[STAGES * i + s]
        for e in range(net.diagonal[i] + 1, net.row_from[i + 1]):
            total -= w.lu[e] * w.k[STAGES * net.column[e] + s]
        total *= w.lu[net.diagonal[i]]
        w.k[STAGES * i + s] = total
        if s >= STAGES - 2:
            w.factor[i] = w.factor[i] + total
        else:
            argument = w.y[i] + _A[s + 1, s] * total
            for q in range(s):
                argument += _A[s + 1, q] * w.k[STAGES * i + q]
            w.factor[i] = argument


@inlined
def _error(net: Network, w: Work, rtol: float) -> Lanes:
    """The worst species' error in units of its tolerance. Going below zero counts as error too."""
    worst, finite = spread(0.0), spread(0.0)
    for i in range(len(net.species)):
        new = w.factor[i]
        error = larger(0.0 - new, magnitude(w.k[STAGES * i + STAGES - 1]))
        worst = larger(error / (w.atol[i] + rtol * larger(w.y[i], new)), worst)
        finite += 0.0 * new  # NaN unless it is finite
    return worst + finite


@inlined
def _watch_growth(net: Network, w: Work, shift: Lanes) -> Lanes:
    """Asks for tracing where a mode grows. Returns a negative number where it grows too fast for this step.

    Without feedback every pivot is at least `shift`. One negative pivot may belong to a stable system, but not a
    negative determinant; and a first step has no earlier one to show that it is short enough.
    """
    least = shift * (1 - 1e-9) - 1.0 / w.clock[END]
    sign, lowest, highest = spread(1.0), spread(1.0), spread(0.0)
    for i in net.looped:
        reciprocal = where(w.y[i] + magnitude(w.factor[i]) > 0.0, w.lu[net.diagonal[i]], 0.0)
        sign = where(reciprocal < 0.0, 0.0 - sign, sign)
        lowest, highest = smaller(reciprocal, lowest), larger(reciprocal, highest)
    growing = (lowest < 0.0) | (highest * least > 1.0)
    w.clock[TRACING] = where(growing, larger(w.clock[TRACING], WANTED), w.clock[TRACING])
    return where(w.clock[TIME] > 0.0, sign, smaller(lowest, 2.0 - highest * shift))


@inlined
def step(net: Network, w: Work, rtol: float, max_steps: int) -> int:
    """Try a step in each lane. Returns a bit for each lane that has reached its end, given up or wants tracing."""
    time = w.clock[TIME]
    ramped = as_bits(magnitude(w.clock[HEATING]) > 0.0) != 0
    for i in range(len(net.species)):
        w.factor[i] = w.y[i]
    coldness = _set_constants(net, w, time)
    _set_rates(net, w, True)
    _set_slopes(net, w)

    left = w.clock[END] - time
    h = where(w.clock[STEP] > 0.0, w.clock[STEP], _first_step(net, w, rtol))
    if ramped:
        h = smaller(_set_drift(net, w, coldness), h)
    last = left < 1.1 * h
    h = where(last, left, h)
    per_h = 1.0 / h
    _factorise(net, w, per_h * (1 / _GAMMA))
    for s in range(STAGES):
        if s > 0:
            if ramped and _ALPHA[s] != _ALPHA[s - 1]:
                _set_constants(net, w, time + _ALPHA[s] * h)
            _set_rates(net, w, False)
        _stage(net, w, s, h, per_h, ramped)

    error = _error(net, w, rtol)
    if len(net.looped):
        error = where(_watch_growth(net, w, per_h * (1 / _GAMMA)) < 0.0, np.inf, error)
    accepted = error <= 1.0
    for i in range(len(net.species)):
        # Amounts near underflow would slow the processor down.
        w.y[i] = where(accepted, where(w.factor[i] > 1e-200, w.factor[i], 0.0), w.y[i])
    w.clock[TIME] = where(accepted, where(last, w.clock[END], time + h), time)
    w.clock[STEP] = h * larger(smaller(6.0, 0.9 / sqrt(sqrt(error))), 0.2)
    w.clock[STEPS] = w.clock[STEPS] + 1.0
    tracing = w.clock[TRACING]
    spent = where(tracing < YES, max_steps, _TRACING_STEPS * max_steps) <= w.clock[STEPS]
    return as_bits((accepted & last) | spent | ((tracing > NO) & (tracing < YES)))

"""Fedorov's exchange for D-optimal designs, of single samples or of whole runs.

Throughout, `rows` are the candidates' weighted sensitivities, whose last two axes are (readings, parameters).
"""

from collections.abc import Callable, Sequence

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers

Chooser = Callable[[Floats, Sequence[int]], int]  # from each candidate's gain, and those picked so far
_PASSES = 10  # bounds the time, should the exchange not settle
_PASSES_OVER_RUNS = 2


def best_of(alike: Callable[[int], Flags] | None) -> Chooser:
    """Choose the greatest gain. Given `alike`, pass over what is like an earlier pick, while anything else is left."""

    def choose(gains: Floats, picks: Sequence[int]) -> int:
        if alike and picks:
            times = np.sum([alike(pick) for pick in picks], axis=0)
            gains = np.where(times == times.min(), gains, -np.inf)
        return int(gains.argmax())

    return choose


def information_of(rows: Floats) -> Floats:
    flat = rows.reshape(-1, rows.shape[-1])
    return flat.T @ flat


def _gains(information: Floats, rows: Floats) -> Floats:
    """Return the rise in the logarithm of the information's determinant that each candidate would give."""
    return np.linalg.slogdet(
        np.eye(rows.shape[-2]) + rows @ np.linalg.inv(information) @ np.swapaxes(rows, -1, -2)
    )[1]


def best_samples(information: Floats, rows: Floats, n: int, choose: Chooser) -> list[int]:
    """Add the best candidate `n` times, then swap each pick for a better one until none improves."""

    def best_beside(picks: list[int]) -> int:
        return choose(_gains(information + information_of(rows[picks]), rows), picks)

    picks: list[int] = []
    for _ in range(n):
        picks.append(best_beside(picks))
    for _ in range(_PASSES):
        before = list(picks)
        for i in range(n):
            picks[i] = best_beside(picks[:i] + picks[i + 1 :])
        if picks == before:
            break
    return picks


def best_runs(
    information: Floats, rows: Floats, n: int, samples: int, choose: Chooser
) -> list[tuple[int, Integers]]:
    """Pick `n` runs, each with its own different times. `rows` is (runs, times, readings, parameters)."""

    def best_beside(picks: list[tuple[int, Integers]]) -> tuple[int, Integers]:
        known = sum((information_of(rows[run, times]) for run, times in picks), information)
        each, total = np.arange(len(rows)), np.zeros(len(rows))
        known, taken = np.tile(known, (len(rows), 1, 1)), np.zeros(rows.shape[:2], dtype=bool)
        for _ in range(samples):
            gains = np.where(taken, -np.inf, _gains(known[:, None], rows))
            time = gains.argmax(axis=1)
            taken[each, time], total = True, total + gains[each, time]
            known += np.swapaxes(rows[each, time], 1, 2) @ rows[each, time]
        run = choose(total, [run for run, _ in picks])
        return run, np.flatnonzero(taken[run])

    picks: list[tuple[int, Integers]] = []
    for _ in range(n):
        picks.append(best_beside(picks))
    for _ in range(_PASSES_OVER_RUNS * (n > 1)):
        for i in range(n):
            picks[i] = best_beside(picks[:i] + picks[i + 1 :])
    return picks

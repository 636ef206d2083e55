"""Time per solve on one core: our solver, SciPy's LSODA, libRoadRunner and Cantera, at equal accuracy."""

import signal
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.common import DATA, HG, heading, populations, row, seconds
from hgkinetics.arrays import Floats, Integers
from hgkinetics.cores import using_threads
from hgkinetics.solver import Reactor

ALLOWED = 0.01  # points of conversion
STALLED = 2.0  # seconds; LSODA can creep on for an hour, and such a tolerance counts as failed
RTOLS = 10 ** np.arange(-2, -8.1, -0.25)
ATOL_PER_RTOL = (1e-3, 1e-5, 1e-7)  # in ppmv; mercury is fed at about 1e-3
Maker = Callable[[Floats, float, float], peers.Solve]


def peer_seconds(
    make: Maker, sets: Floats, rows: Integers, exact: Floats, rtol: float, atol: float
) -> float | None:
    """Per solve; None as soon as one conversion is off by more than is allowed."""
    total = 0.0
    for values, expected in zip(sets, exact, strict=True):
        solve = make(values, float(rtol), float(atol))
        for i in rows.tolist():
            try:
                signal.setitimer(signal.ITIMER_REAL, STALLED)
                conversion, spent = solve(i)
            except RuntimeError:
                return None
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)
            if not abs(conversion - expected[i]) <= ALLOWED:
                return None
            total += spent
    return total / (len(sets) * len(rows))


def loosest(make: Maker, sets: Floats, rows: Integers, exact: Floats) -> tuple[float, float, float] | None:
    """The fastest of the loosest passing tolerances, as (seconds, rtol, atol)."""
    passing = []
    for ratio in ATOL_PER_RTOL:
        tried = (
            (peer_seconds(make, sets, rows, exact, rtol, rtol * ratio), rtol, rtol * ratio) for rtol in RTOLS
        )
        passing += [found] if (found := next((entry for entry in tried if entry[0]), None)) else []
    return min(passing, default=None)


def compare(title: str, sets: Floats, rows: Integers, makers: dict[str, Maker]) -> None:
    exact = Reactor(HG, DATA.conditions).predict(sets, 1e-10)[:, :, 0]
    reactor = Reactor(HG, DATA.conditions.take(rows))
    rtol = next(
        r for r in RTOLS if np.abs(reactor.predict(sets, r)[:, :, 0] - exact[:, rows]).max() <= ALLOWED
    )

    def ours() -> float:
        return seconds(partial(reactor.predict, sets, rtol), 200) / (len(sets) * len(rows))

    row([title, "hgkinetics", f"{rtol:.1e}", "by species", 1e6 * ours(), "1"])
    for name, make in makers.items():
        if found := loosest(make, sets, rows, exact):
            # Ours is timed again beside each peer, since a shared machine's speed drifts.
            row(
                [
                    title,
                    name,
                    f"{found[1]:.1e}",
                    f"{found[2]:.1e}",
                    1e6 * found[0],
                    float(round(found[0] / ours())),
                ]
            )
        else:
            row([title, name, "no tolerance passed", "", "", ""])


def give_up(*_: object) -> None:
    raise RuntimeError("stalled")


def main() -> None:
    signal.signal(signal.SIGALRM, give_up)
    warnings.simplefilter("ignore")  # LSODA complains of the tolerances that are then rejected
    makers = {
        "SciPy LSODA, NumPy rates": peers.scipy_array_solver,
        "SciPy LSODA, hand-tuned rates": peers.scipy_solver,
        "libRoadRunner": peers.roadrunner_solver,
    }
    heading("Population, rows", "Solver", "rtol", "atol (ppmv)", "µs per solve", "Times ours")
    with using_threads(1):
        for name, sets in populations().items():
            compare(f"{name}, all", sets, np.arange(len(DATA)), makers)
            isothermal = np.flatnonzero(~DATA.conditions.ramped)
            compare(f"{name}, isothermal", sets, isothermal, {"Cantera": peers.cantera_solver})

    heading("Population", "Speed on two threads over one")
    reactor = Reactor(HG, DATA.conditions)
    for name, sets in populations().items():
        ratios = []
        for _ in range(40):
            times = []
            for threads in (1, 2):
                with using_threads(threads):
                    times.append(seconds(partial(reactor.predict, sets, 1e-4), 10))
            ratios.append(times[0] / times[1])
        row([name, float(np.median(ratios))])


if __name__ == "__main__":
    main()

"""How often the intervals hold the truth when a mechanism states its noise. It is a section of reports/petab."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import hgkinetics as hk
from benchmarks.common import hide_notices
from benchmarks.studies import share
from hgkinetics.reporting.document import Block, Heading, Paragraph, Table
from tests.laboratory import consecutive

SETS = 400
TIMES = np.linspace(0.5, 20, 20)
RATES = {"k1": 0.3, "k2": 0.1}
_LAPLACE = {"sd": "a", "distribution": "laplace"}
# Each has the [noise] of A and of B, and the true values of its parameters.
CASES = {
    "Known sizes": (0.01, 0.03, {}),
    "One known size, and one fitted": (0.01, "a", {"a": 0.03}),
    "A log scale and a linear one": ({"sd": "a", "scale": "log"}, "b", {"a": 0.1, "b": 0.02}),
    "A floor and a share": ("a + b * A", "a + b * B", {"a": 0.004, "b": 0.06}),
    "Laplace errors": (_LAPLACE, _LAPLACE, {"a": 0.02}),
}


def _noisy(case: str, rng: np.random.Generator) -> dict:
    (A, B, *_), z = consecutive(TIMES, **RATES).T, rng.normal(size=(2, len(TIMES)))
    if case == "Laplace errors":
        return {"A": rng.laplace(A, 0.02 / np.sqrt(2)), "B": rng.laplace(B, 0.02 / np.sqrt(2))}
    if case == "A floor and a share":
        return {"A": A + (0.004 + 0.06 * A) * z[0], "B": B + (0.004 + 0.06 * B) * z[1]}
    if case == "A log scale and a linear one":
        return {"A": A * np.exp(0.1 * z[0]), "B": B + 0.02 * z[1]}
    return {"A": A + 0.01 * z[0], "B": B + 0.03 * z[1]}


def holding(case: str, seed: int) -> dict[str, bool]:
    """An estimate with no interval counts as a miss."""
    hide_notices()
    of_A, of_B, sizes = CASES[case]
    model = {
        "measured": {"species": ["A", "B"]},
        "initial": {"A": 1},
        "reactions": [{"equation": step, "k": {"min": 1e-3, "max": 10}} for step in ("A => B", "B => C")],
        "parameters": {name: {"min": 1e-5, "max": 1} for name in sizes},
        "noise": {"A": of_A, "B": of_B},
    }
    run = hk.fit(
        pd.DataFrame({"time": TIMES} | _noisy(case, np.random.default_rng(seed))), model, seed=seed, threads=1
    )
    intervals = {name: run.parameters[name].interval or (np.nan, np.nan) for name in RATES | sizes}
    return {
        name: bool(intervals[name][0] <= true <= intervals[name][1]) for name, true in (RATES | sizes).items()
    }


def coverage() -> list[Block]:
    rows = []
    with ProcessPoolExecutor() as pool:
        for case in CASES:
            found = pd.DataFrame(pool.map(partial(holding, case), range(SETS), chunksize=20))
            rows.append(
                [
                    case,
                    *(share(found[key].tolist()) if key in found else "–" for key in (*RATES, "a", "b")),
                ]
            )
    text = (
        f"This section uses synthetic data: {SETS} sets for each kind of noise, each with 20 readings of A and 20 of B "
        "in A → B → C. It counts the 95 % intervals of default fits that hold the truth. The parameters of the noise "
        "are a and b."
    )
    return [
        Heading("Intervals under stated noise"),
        Paragraph(text),
        Table(["Noise", "k1", "k2", "a", "b"], rows),
    ]

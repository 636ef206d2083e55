"""How cost grows with the number of rows, and with the size of the mechanism."""

import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import hgkinetics
from benchmarks.common import heading, process, row, seconds
from hgkinetics.cores import using_threads
from hgkinetics.model import Mechanism
from hgkinetics.solver import Reactor
from tests.support import BENCHMARK, mechanism


def by_rows() -> None:
    heading("Rows", "`fit` with its report, seconds", "Times the first", "Peak MB")
    first = None
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1, 10, 100):
            path = Path(folder, f"{copies}.csv")
            table = pd.concat([pd.read_csv(BENCHMARK)] * copies)
            hgkinetics.simulate(table, "agarwal", noise=3, seed=1).to_csv(path, index=False)
            wall, memory = process(
                "-m", "hgkinetics", "fit", path, "--seed", 1, "--out", path.with_suffix("")
            )
            first = first or wall
            row([f"{len(table):,}", wall, wall / first, memory])


def network(reactions: int, rng: np.random.Generator) -> Mechanism:
    """A chain of first-order steps, with second-order cross links. Every species is measured."""
    names = [f"X{i}" for i in range(2 + reactions // 2)]
    equations = [f"{a} => {b}" for a, b in pairwise(names)]
    while len(equations) < reactions:
        equations.append("{} + {} => {} + {}".format(*rng.choice(names, 4, replace=False)))
    steps = (f"{equation}; k = {{ min = 1e-3, max = 1e2 }}" for equation in equations)
    return mechanism(*steps, measured=" ".join(names), initial="")


def by_size() -> None:
    heading(
        "Reactions",
        "Species",
        "µs per solve",
        "ns per step",
        "Default fit, seconds",
        "Its EQS over the truth's",
    )
    for reactions in (5, 20, 50):
        rng = np.random.default_rng(reactions)
        model, truth = network(reactions, rng), 10 ** rng.uniform(-1, 0.5, reactions)
        feeds = {f"{name}_0": rng.uniform(0, 1, 150) for name in model.species}
        table = pd.DataFrame({"time (s)": 10 ** rng.uniform(-1, 0.5, 150), **feeds})
        values = dict(zip(model.names, truth, strict=True))
        data = hgkinetics.read_data(hgkinetics.simulate(table, values, model, noise=0.01, seed=1), model)
        reactor, sets = Reactor(model, data.conditions), truth * np.exp(rng.normal(0, 0.3, (40, reactions)))
        with using_threads(1):
            steps = reactor.solve(sets, 1e-4).steps
            solving = seconds(partial(reactor.solve, sets, 1e-4), 15)
        result = hgkinetics.fit(data, model, seed=1)
        fitting = result.search.seconds + result.polish.seconds
        ratio = result.eqs / hgkinetics.fit(data, model, fix=values).eqs
        row(
            [
                reactions,
                len(model.species),
                1e6 * solving / steps.size,
                1e9 * solving / steps.sum(),
                fitting,
                ratio,
            ]
        )


if __name__ == "__main__":
    by_rows()
    by_size()

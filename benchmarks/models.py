"""What generality costs: rate formulas against power laws, and a long chain with many readings.

With HGKINETICS_EARLIER naming a checkout of an earlier release, its solver is timed beside this one.
"""

import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import hgkinetics
from benchmarks.common import DATA, HG, heading, populations, process, row, seconds
from hgkinetics.cores import using_threads
from hgkinetics.formats import parse_mechanism
from hgkinetics.solver import Reactor
from tests.support import SOLVING

RATES = (
    "k * (H2O * Cl2 - HCl^2 * sqrt(O2) / exp(13.707 - 4769.2 / T))",
    "k * (Hg * Cl2 - HgCl2 / exp(-17.833 + 17133.1 / T))",
    "k * NO * Cl2",
    "k * HgCl2 * SO2",
    "k * Hg * HCl",
)
# Run in either checkout. For each line that it is sent, it times one batch of solves.
_SERVER = """
import sys
from benchmarks.common import DATA, HG, populations, seconds
from hgkinetics.cores import using_threads
from hgkinetics.solver import Reactor
reactor, sets = Reactor(HG, DATA.conditions), populations()
with using_threads(1):
    for name in sys.stdin:
        print(seconds(lambda: reactor.predict(sets[name.strip()], 1e-4), 5), flush=True)
"""


def formulas_against_tables() -> None:
    rates = iter(RATES)
    text = re.sub(r"(?m)^(orders|ln_K|alternative_units) = .*\n", "", HG.text)
    written = parse_mechanism(
        re.sub(r"(?m)^equation = .*", lambda line: f'{line[0]}\nrate = "{next(rates)}"', text)
    )
    heading("Parameter sets", "Hg as formulas, over Hg as power laws", "Largest difference, points")
    for name, sets in populations().items():
        runs = [partial(Reactor(model, DATA.conditions).predict, sets, 1e-4) for model in (written, HG)]
        with using_threads(1):
            difference = float(np.abs(runs[0]() - runs[1]()).max())
            row([name, median(seconds(runs[0], 3) / seconds(runs[1], 3) for _ in range(30)), difference])


def against_earlier(folder: str) -> None:
    """The two take turns, since the machine's speed drifts."""
    servers = [
        subprocess.Popen(
            [sys.executable, "-c", _SERVER],
            cwd=place,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for place in (Path(__file__).parents[1], folder)
    ]

    def timed(server: subprocess.Popen[str], name: str) -> float:
        print(name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    heading("Parameter sets", "Hg now, over the earlier release")
    for name in populations():
        row([name, median(timed(servers[0], name) / timed(servers[1], name) for _ in range(60))])
    for server in servers:
        server.communicate()


def chain() -> None:
    data, model = SOLVING / "chain_30.csv", SOLVING / "chain_30.toml"
    heading("30 species, 40 reactions and 500 samples", "Seconds", "Peak MB", "EQS over the noise's variance")
    with tempfile.TemporaryDirectory() as folder:
        cost = process("-m", "hgkinetics", "fit", data, "--mechanism", model, "--seed", 1, "--out", folder)
        row(["`fit` with its report", *cost, hgkinetics.load_run(folder).eqs / 1e-6])


if __name__ == "__main__":
    formulas_against_tables()
    if earlier := os.environ.get("HGKINETICS_EARLIER"):
        against_earlier(earlier)
    chain()

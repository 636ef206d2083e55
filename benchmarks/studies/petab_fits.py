"""Write reports/petab: the nominal likelihoods of the published PEtab problems, and fits of the smaller ones.

With the argument "redraw", it writes the page again from the fits that reports/petab/fits.csv holds.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict

import pandas as pd

from benchmarks.petab_problems import capped_fit, small_problems
from benchmarks.studies import REPORTS

CAP = 40.0  # seconds of one core
SEEDS, OTHER_SEEDS = range(1, 6), range(1, 3)
OTHERS = ("de", "cma-es", "multistart")
FOLDER = REPORTS / "petab"


def _fitted(settings: dict) -> dict:
    return settings | asdict(capped_fit(cap=CAP, **settings))


def measure() -> pd.DataFrame:
    usual = {"estimator": "as-pso", "nominal": False, "polish": True}
    kinds = [usual | {"seed": seed} for seed in SEEDS] + [usual | {"seed": 1, "nominal": True}]
    kinds += [usual | {"seed": seed, "estimator": name} for seed in OTHER_SEEDS for name in OTHERS]
    kinds += [usual | {"seed": 1, "estimator": name, "polish": False} for name in ("as-pso", *OTHERS)]
    with ProcessPoolExecutor() as pool:
        rows = []
        for row in pool.map(_fitted, [{"name": name} | kind for kind in kinds for name in small_problems()]):
            print(row, file=sys.stderr, flush=True)
            rows.append(row)
    return pd.DataFrame(rows).round({"misfit": 4, "seconds": 1})


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    measure().to_csv(FOLDER / "fits.csv", index=False)

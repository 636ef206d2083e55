"""Time and memory of reading tables of 150, 1,500 and 15,000 rows. Run: python -m benchmarks.reading"""

import tempfile
import time
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hgkinetics.formats import load_mechanism
from hgkinetics.measurements import read_data

HIGHEST = {
    "T_in (C)": 900,
    "T_out (C)": 900,
    "time (s)": 10,
    "Hg (ppbv)": 5,
    "Cl2 (ppmv)": 10,
    "HCl (ppmv)": 300,
    "NO (ppmv)": 600,
    "SO2 (ppmv)": 1500,
    "H2O (%)": 13,
    "O2 (%)": 6,
    "conversion (%)": 100,
}


def main() -> None:
    mechanism, random = load_mechanism("hg"), np.random.default_rng(0)
    print("| Rows | Format | CPU seconds | Peak MB |\n|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for suffix, save in (("csv", pd.DataFrame.to_csv), ("xlsx", pd.DataFrame.to_excel)):
            for rows in (150, 1_500, 15_000):
                # Few numbers repeat, which is the slow case.
                table = pd.DataFrame({name: random.uniform(0.1, top, rows) for name, top in HIGHEST.items()})
                path = Path(folder, f"{rows}.{suffix}")
                save(table.round(4), path, index=False)
                read = partial(read_data, path, mechanism)
                seconds = min(
                    timeit.repeat(read, "import gc; gc.enable()", time.process_time, repeat=5, number=1)
                )
                tracemalloc.start()
                read()
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                print(f"| {rows:,} | {suffix} | {seconds:.3f} | {peak / 1e6:.1f} |")


if __name__ == "__main__":
    main()

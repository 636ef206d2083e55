"""Count the kernel's arithmetic instructions by width, to check that it really is vector code. x86-64 only."""

import os
import re
import tempfile
from collections import Counter


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # cached code cannot be inspected
        from benchmarks.common import AGARWAL, DATA, HG, heading, row
        from hgkinetics.solver import Reactor
        from hgkinetics.solver.kernel import integrate

        Reactor(HG, DATA.conditions).predict(AGARWAL[None], 1e-4)
        assembly = integrate.inspect_asm(integrate.signatures[0])
    found = re.findall(r"\tv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([sp])d\t.*%([xyz])mm\d+", assembly)
    bits = {"x": "128-bit", "y": "256-bit", "z": "512-bit"}
    heading("Arithmetic instructions", "Count")
    for entry in Counter(
        "scalar" if kind == "s" else bits[register] for kind, register in found
    ).most_common():
        row(entry)


if __name__ == "__main__":
    main()

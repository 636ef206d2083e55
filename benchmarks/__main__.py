"""Run the benchmarks one after another, and write their tables into docs/reference/performance.md.

Names on the command line choose some of them. Run nothing else meanwhile.
"""

import re
import subprocess
import sys
import time

from tests.support import ROOT

PAGE = ROOT / "docs" / "reference" / "performance.md"
# The most seconds that each may take.
CAPS = {
    "whole_job": 480,
    "workbench": 120,
    "time_courses": 60,
    "spectra": 400,
    "gas": 600,
    "petab_peers": 2400,
    "published": 300,
    "solvers": 360,
    "networks": 400,
    "large_models": 900,
    "models": 60,
    "commands": 560,
    "scaling": 220,
    "reading": 50,
    "swarm_speed": 40,
}


def main() -> int:
    failed = []
    for name in sys.argv[1:] or CAPS:
        start = time.monotonic()
        try:
            command = [sys.executable, "-m", f"benchmarks.{name}"]
            said = subprocess.check_output(command, cwd=ROOT, text=True, timeout=CAPS[name])
        except subprocess.SubprocessError as error:
            failed.append(f"{name}: {error}")
            continue
        # The peers' libraries print too.
        tables = "\n".join(line for line in said.splitlines() if not line or line.startswith("|"))
        tables = re.sub(r"\n{3,}", "\n\n", tables).strip()
        print(f"\n{name}, {time.monotonic() - start:.0f} s\n\n{tables}", flush=True)
        before, rest = PAGE.read_text(encoding="utf-8").split(f"<!-- {name} -->\n")
        if tables:
            PAGE.write_text(
                f"{before}<!-- {name} -->\n{tables}\n\n{rest[rest.index('<!-- end -->') :]}", encoding="utf-8"
            )
    print(*failed, sep="\n")
    return len(failed)


if __name__ == "__main__":
    sys.exit(main())

"""The studies that write reports/."""

from benchmarks.common import HG
from tests.support import ROOT

REPORTS = ROOT / "reports"
TRUTH = {p.name: HG.references["agarwal"].values[p.name] for p in HG.parameters if not p.fixed}
NOISE = 3.0  # points of conversion


def share(outcomes: list[bool]) -> str:
    return f"{100 * sum(outcomes) / len(outcomes):.1f} %"

"""The studies that write reports/."""

from benchmarks.common import HG
from tests.support import ROOT

REPORTS = ROOT / "reports"
TRUTH = HG.references["agarwal"].values
NOISE = 3.0  # points of conversion

"""Re-run the experiments of the four papers that the estimators come from."""

from hgkinetics.analysis.papers.experiments import PAPERS
from hgkinetics.analysis.papers.job import benchmark
from hgkinetics.analysis.papers.results import Reproduction

__all__ = ["PAPERS", "Reproduction", "benchmark"]

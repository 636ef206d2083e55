"""Re-run the experiments of the four papers that the estimators come from."""

from hgkinetics.reproduction.experiments import PAPERS
from hgkinetics.reproduction.job import benchmark
from hgkinetics.reproduction.results import Reproduction

__all__ = ["PAPERS", "Reproduction", "benchmark"]

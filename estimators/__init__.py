"""Minimise a batch objective over a box, with a particle swarm, an ant colony or a method of your own."""

from estimators.driver import minimize
from estimators.registry import METHODS
from estimators.result import History, Progress, Result
from estimators.search import Search

__all__ = ["METHODS", "History", "Progress", "Result", "Search", "minimize"]

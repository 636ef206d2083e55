"""A mechanism, conditions and many parameter sets become outlet amounts. The only user of Numba."""

from hgkinetics.solver.reactor import REPORTING, Reactor

__all__ = ["REPORTING", "Reactor"]

"""Doses and resets: jumps of the state, at a time or on a condition."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hgkinetics.symbolic.expressions import Expression
from hgkinetics.symbolic.inequalities import Inequality


@dataclass(frozen=True)
class StatedEvent:
    """One of a mechanism's [[events]]. Its formulas all read the state just before it."""

    at: Expression | None = None
    when: Inequality | None = None  # it fires each time that this becomes true
    every: Expression | None = None
    until: Expression | None = None
    adds: Mapping[Expression, Expression] = field(default_factory=dict)  # by species or variable
    sets: Mapping[Expression, Expression] = field(default_factory=dict)

    @property
    def times(self) -> dict[str, Expression]:
        stated = {"at": self.at, "every": self.every, "until": self.until}
        return {key: formula for key, formula in stated.items() if formula is not None}

    @property
    def changed(self) -> list[Expression]:
        return [*self.adds, *self.sets]

    @property
    def formulas(self) -> list[Expression]:
        """Those that are read while the experiment runs."""
        return [*([self.when.margin] if self.when else []), *self.adds.values(), *self.sets.values()]

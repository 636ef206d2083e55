"""Inequalities such as 'A < 0.1' or '20 < T < 60 and t > 5'."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from hgkinetics.symbolic.expressions import Expression, call
from hgkinetics.symbolic.parser import FormulaError

_SIGN = re.compile(r"(<=|>=|<|>|≤|≥)")
STRICT = 1e-300  # taken off a margin, so that 'lamp > 0' is false while the lamp is at 0


@dataclass(frozen=True)
class Comparison:
    """One of `left` and `right` is to be above the other."""

    left: Expression
    sign: str
    right: Expression

    @property
    def margin(self) -> Expression:
        """A formula that is 0 or more where the comparison holds."""
        excess = self.left - self.right if self.sign in (">", ">=", "≥") else self.right - self.left
        return excess - STRICT if self.sign in ("<", ">") else excess


@dataclass(frozen=True)
class Inequality:
    text: str  # as it was typed
    margin: Expression  # 0 or more where it holds


def parse_comparisons(text: str, parse: Callable[[str], Expression]) -> list[Comparison]:
    """Read comparisons that must all hold: a chain such as 'a < b < c', or several joined by 'and'."""
    found = []
    for clause in re.split(r"\sand\s", text):
        parts = _SIGN.split(clause)
        if len(parts) == 1:
            raise FormulaError("must compare two formulas with < or >, as in A < 0.1.")
        sides = [parse(side.strip()) for side in parts[::2]]
        found += [Comparison(*entry) for entry in zip(sides, parts[1::2], sides[1:], strict=False)]
    return found


def parse_inequality(text: str, parse: Callable[[str], Expression]) -> Inequality:
    """Read comparisons that are joined by 'and' and 'or'. As in logic, 'and' binds more tightly."""

    def extreme(which: str, margins: list[Expression]) -> Expression:
        return reduce(lambda a, b: call(which, a, b), margins)

    alternatives = (parse_comparisons(part, parse) for part in re.split(r"\sor\s", text))
    margins = [extreme("min", [comparison.margin for comparison in own]) for own in alternatives]
    return Inequality(text.strip(), extreme("max", margins))

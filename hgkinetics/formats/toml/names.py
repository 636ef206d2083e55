"""What each name in a mechanism's formulas stands for."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any

from hgkinetics.errors import choices
from hgkinetics.formats.toml.values import number, text
from hgkinetics.model.spec.places import fail
from hgkinetics.model.spec.validation import RESERVED
from hgkinetics.symbolic.expressions import CONDITION, INPUT, SPECIES, VARIABLE, Expression, symbol, tree
from hgkinetics.symbolic.inequalities import Inequality, parse_inequality
from hgkinetics.symbolic.parser import NAME, FormulaError, parse_formula

_LONGEST_QUOTED = 60  # letters of an unknown name that a message repeats


class Scope:
    """It is given all the names before any formula is read, so that formulas may come in any order."""

    def __init__(self, species: Sequence[str], symbols: Iterable[Expression]):
        """Of two symbols with one name, the later hides the earlier."""
        self.species = species
        self._symbols = {node.name: node for node in symbols}

    def formula(self, value: Any, place: str, k: Expression | None = None) -> Expression:
        """Read a number, or a formula in quotes. `k` is the reaction's own coefficient."""
        if not isinstance(value, str):
            return tree(number(value, place))
        try:
            return parse_formula(value, lambda name, bracketed: self._resolve(name, bracketed, k))
        except FormulaError as error:
            fail(place, str(error))

    def constant(self, value: Any, place: str) -> Expression:
        """Read a number or a formula, where a range cannot stand."""
        if isinstance(value, dict):
            fail(place, "to fit it, give its range under [parameters], and that name in quotes here")
        return self.formula(value, place)

    def inequality(self, value: Any, place: str) -> Inequality:
        try:
            return parse_inequality(
                text(value, place), lambda side: self.formula(side, f"{place}, in '{side}'")
            )
        except FormulaError as error:
            fail(place, str(error))

    def state(self, name: str, place: str, others: Iterable[Expression] = ()) -> Expression:
        """Find the species or the variable that a key names, or else one of the `others`."""
        known = {node.name: node for node in (*others, *self.symbols(VARIABLE))}
        known |= {species: symbol(SPECIES, species) for species in self.species}
        if name not in known:
            fail(place, f"unknown key '{name}'. {choices(name, known)}")
        return known[name]

    def symbols(self, *kinds: str) -> list[Expression]:
        return [node for node in self._symbols.values() if node.operation in kinds]

    def knowing(self, symbols: Iterable[Expression]) -> "Scope":
        """Return a scope that also has these names, where they hide none of its own."""
        return Scope(self.species, [*symbols, *self._symbols.values()])

    def _resolve(self, name: str, bracketed: bool, k: Expression | None) -> Expression:
        if not bracketed and name in RESERVED:
            return RESERVED[name][0]
        if not bracketed and name == "k" and k is not None:
            return k
        if name in self.species:
            return symbol(SPECIES, name)
        # A species that is held at a condition's value may be written in brackets too.
        if name in self._symbols and (not bracketed or self._symbols[name].operation in (CONDITION, INPUT)):
            return self._symbols[name]
        raise FormulaError(self._unknown(name[:_LONGEST_QUOTED], bracketed))

    def _unknown(self, name: str, bracketed: bool) -> str:
        if name == "k" and not bracketed:
            return "k stands for a reaction's own constant. Give the reaction the key 'k', or 'A' and 'E'."
        known = [*self.species] if bracketed else [*self.species, *self._symbols, *RESERVED]
        folded = {other.casefold(): other for other in known}
        hint = ""
        if near := difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.5):
            nearest = folded[near[0]]
            hint = (
                f" Did you mean '{nearest if bracketed or re.fullmatch(NAME, nearest) else f'[{nearest}]'}'?"
            )
        if bracketed:
            return f"{name!r} is not a species.{hint} Declare a new one under [species], and group with ( )."
        return f"{name!r} is not known.{hint} Declare it under [parameters], [conditions] or [species]."

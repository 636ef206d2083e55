"""What the identifiers in a PEtab problem's tables stand for, and the values that differ from group to group."""

import math
from collections.abc import Mapping
from typing import Any

from hgkinetics.errors import choices
from hgkinetics.formats.petab import formulas
from hgkinetics.formats.petab.files import Cell
from hgkinetics.formats.petab.layout import Group
from hgkinetics.formats.petab.ranges import is_estimated, range_of
from hgkinetics.formats.petab.tables import Tables
from hgkinetics.formats.sbml.symbols import Symbols
from hgkinetics.formats.translation import Keys
from hgkinetics.model.spec.parameters import GROUP
from hgkinetics.model.spec.validation import LIMITS
from hgkinetics.symbolic.expressions import DEFINITION, ZERO, Expression, symbol

OWN_COLUMNS = (
    "time",
    GROUP,
)  # in this order, since a row that starts with a word such as "mean" is no reading


class Names:
    """It lays the table of parameters over the model, and collects the conditions that our table must have."""

    def __init__(self, model: Any, tables: Tables, version: int):
        self.symbols = Symbols(model, tables.parameters)
        self.out, self._aliases = self.symbols.out, tables.aliases
        self.conditions: dict[str, Mapping[Group, float]] = {}
        self.ranges: Keys = {}
        self.used: set[str] = set()  # by the tables' formulas
        self._listed: dict[str, Expression] = {}
        self._headers = {*OWN_COLUMNS, *(name.casefold() for name in tables.observables)}
        for identifier, row in tables.parameters.items():
            own = self.in_model(identifier)
            if own in self.symbols.species or own in self.symbols.reactions or self.symbols.varies(own):
                row["parameterId"].fail(
                    f"{identifier} is no constant of the model. Set its start in a condition"
                )
            name = self.out.name_of(own)
            if is_estimated(row):
                self.ranges[name] = range_of(row, version)
            nominal = (
                row["nominalValue"].number() if row["nominalValue"] or name not in self.ranges else math.nan
            )
            self._listed[own] = self.symbols.given[own] = self.out.parameter(name, nominal)

    def in_model(self, identifier: str) -> str:
        return self._aliases.get(identifier, identifier)

    def target(self, identifier: str, cell: Cell) -> str:
        """Check that a condition can set this, and return the model's identifier for it."""
        own = self.in_model(identifier)
        if own in self._listed:
            cell.fail(f"{identifier} is in the table of parameters too. Keep it in one of the two")
        if own in self.symbols.assigned or own in self.symbols.reactions:
            cell.fail(f"the model works out {identifier} by a rule, so no condition can set it")
        return own

    def formula(
        self, cell: Cell, at_start: bool = False, local: Mapping[str, Expression] | None = None
    ) -> Expression:
        def lookup(identifier: str) -> Expression:
            own, symbols = self.in_model(identifier), self.symbols
            if local and identifier in local:
                return local[identifier]
            if own not in (
                known := symbols.given.keys() | symbols.quantities.keys() | symbols.reactions.keys()
            ):
                cell.fail(
                    f"'{own[:60]}' is in neither the model nor a table. {choices(own[:60], sorted(known))}"
                )
            self.used.add(own)
            return symbols.value(own, cell.place, at_start)

        found = formulas.translated(cell, lookup, self.symbols.math.now)
        return self.symbols.at_time_zero(found) if at_start else found

    def define(
        self, name: str, values: Mapping[Group, Expression], otherwise: Expression | None = None
    ) -> Expression:
        """Give a name a value in each group: as a column of the table if they are numbers, or else as a definition."""
        distinct = set(values.values())
        header_is_free = name.casefold() not in self._headers and len(self.conditions) < LIMITS["conditions"]
        if len(distinct) == 1:
            return self.out.definition(name, distinct.pop())
        if all(value.is_number for value in distinct) and header_is_free and otherwise is None:
            self._headers.add(name.casefold())
            self.conditions[name] = {group: value.value for group, value in values.items()}
        else:
            table = {group.name: self.out.entry(value) for group, value in values.items()}
            further = {} if otherwise is None else {"otherwise": self.out.entry(otherwise)}
            self.out.definitions[name] = {"per": GROUP, "values": table} | further
        return symbol(DEFINITION, name)

    def by_group(
        self, wanted: str, values: Mapping[Group, Expression], otherwise: Expression | None = None
    ) -> Expression:
        """Return the one value that the groups share, or else a new name for theirs."""
        if len(set(values.values())) <= 1:
            return next(iter(values.values()), ZERO)
        return self.define(self.out.new_name(wanted), values, otherwise)

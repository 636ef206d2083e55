"""PEtab's conditions and experiments become starting values, a start from a steady state, and events."""

from collections.abc import Callable

from hgkinetics.errors import choices
from hgkinetics.formats.petab.files import Cell
from hgkinetics.formats.petab.formulas import identifiers_in
from hgkinetics.formats.petab.layout import Group
from hgkinetics.formats.petab.names import Names
from hgkinetics.formats.petab.tables import Changes, Experiment
from hgkinetics.formats.translation import Keys
from hgkinetics.symbolic.expressions import NOW, ONE, PARAMETER, ZERO, Expression, call, symbol, tree


class Experiments:
    """Making one tells the model what the conditions set, which must be done before any of it is translated."""

    def __init__(self, names: Names, groups: list[Group], version: int):
        self._names, self._symbols, self._groups = names, names.symbols, groups
        self._lasting = version > 1  # whether a value from before the start holds on, unless it is set again
        self._targets: dict[str, str] = {}  # the tables' identifier for each of the model's
        self._starts: dict[str, str] = {}  # the name of each state's starting value
        self.reactor: Keys = {}
        experiments = list(dict.fromkeys(group.experiment for group in groups))
        for experiment in experiments:
            self._find_targets(experiment)
        for own in self._targets:
            if own in self._symbols.species or self._symbols.varies(own):
                self._starts[own] = names.out.new_name(f"{own}_start")
                self._symbols.given_starts[own] = symbol(PARAMETER, self._starts[own])
            else:
                self._symbols.given[own] = symbol(PARAMETER, names.out.name_of(own))
        # A time below 0 reads the starting state in our tables, so there the earliest start is at 0.
        self.origin = min(0.0, *(experiment.periods[0].time for experiment in experiments))
        begins = self._each("start_time", lambda e: tree(e.periods[0].time))
        self._symbols.math.now = NOW + begins
        if (delay := begins - self.origin) is not ZERO:
            self.reactor["dead_time"] = names.out.entry(delay)

    def _find_targets(self, experiment: Experiment) -> None:
        symbols, settled = self._symbols, experiment.before is not None
        for n, changes in enumerate(
            [experiment.before or {}, *(period.changes for period in experiment.periods)]
        ):
            for identifier, cell in changes.items():
                own = self._names.target(identifier, cell)
                self._targets[own] = identifier
                if own not in symbols.quantities:  # which only an observable can then use
                    self._names.out.reserve(own)
                read = map(self._names.in_model, identifiers_in(cell))
                if n > 1 or (n and settled and any(x in symbols.species or symbols.varies(x) for x in read)):
                    if own not in symbols.quantities or symbols.model.getCompartment(own):
                        cell.fail(
                            f"hgkinetics does not support a change of {identifier} during an experiment"
                        )
                    symbols.jumping[own] = cell.place

    def _each(self, wanted: str, value_in: Callable[[Experiment], Expression]) -> Expression:
        return self._names.by_group(wanted, self._values(value_in))

    def _values(self, value_in: Callable[[Experiment], Expression]) -> dict[Group, Expression]:
        return {group: value_in(group.experiment) for group in self._groups}

    def _at_start(self, own: str, changes: Changes, experiment: Experiment) -> Expression:
        if (cell := changes.get(self._targets[own])) is not None:
            return self._names.formula(cell, at_start=True)
        if own not in self._symbols.quantities:
            self._any_cell(own).fail(
                f"{own} is not in the model, so {experiment.name} needs a value for it too"
            )
        return self._symbols.own_start(own)

    def _any_cell(self, own: str) -> Cell:
        each = (c for g in self._groups for c in (g.experiment.before or {}, g.experiment.periods[0].changes))
        return next(changes[self._targets[own]] for changes in each if self._targets[own] in changes)

    def define_starts(self) -> None:
        """Give each target its value at the start, and during any settling before it."""
        settles = self._each("settles", lambda e: ZERO if e.before is None else ONE)
        if settles is not ZERO:
            self.reactor |= {"settle_at": {}} | ({} if settles is ONE else {"settle_if": settles.name})
        for own in self._targets:
            self._define_start(own)

    def _define_start(self, own: str) -> None:
        def first(e: Experiment) -> Expression:
            return self._at_start(own, e.periods[0].changes if e.before is None else e.before, e)

        def after_settling(e: Experiment) -> Expression:
            earlier = e.before if self._lasting and e.before else {}
            return self._at_start(own, {**earlier, **e.periods[0].changes}, e)

        names, earlier = self._names, self._values(first)
        if own in self._starts:
            names.define(self._starts[own], earlier)
            return
        name, later = names.out.name_of(own), self._values(after_settling)
        names.define(name, later)
        if earlier != later:
            self.reactor["settle_at"][name] = names.out.entry(names.by_group(f"{name}_before", earlier))

    def check_all_used(self) -> None:
        """A target that is not in the model is misspelt, unless a formula of the tables has it."""
        for own in self._targets:
            if own not in self._symbols.quantities and own not in self._names.used:
                remedy = choices(own[:60], self._symbols.quantities)
                self._any_cell(own).fail(f"'{own[:60]}' is in neither the model nor an observable. {remedy}")

    def events(self) -> list[Keys]:
        """Write an event for the first period of the experiments, one for their second, and so on."""
        found = (self._event(n) for n in range(max(len(group.experiment.periods) for group in self._groups)))
        return [event for event in found if event["set"]]

    def _event(self, n: int) -> Keys:
        def changes(e: Experiment) -> Changes:
            return e.periods[n].changes if n < len(e.periods) and (n or e.before is not None) else {}

        def time(e: Experiment) -> Expression:
            return tree(e.periods[n].time - e.periods[0].time) if n < len(e.periods) else ZERO

        def new_value(own: str) -> Expression | None:
            key, symbols = self._targets[own], self._symbols
            chosen = self._each(f"{own}_is_set_{n + 1}", lambda e: ONE if key in changes(e) else ZERO)
            if chosen is ZERO:
                return None
            value = self._each(
                f"{own}_set_to_{n + 1}",
                lambda e: self._names.formula(changes(e)[key]) if key in changes(e) else ZERO,
            )
            value *= symbols.size_of(own) if symbols.is_held_as_amount(own) else ONE
            return value if chosen is ONE else call("choose", chosen - 0.5, value, symbols.state(own))

        out, values = self._names.out, {self._symbols.state(own).name: new_value(own) for own in self._starts}
        sets = {name: out.entry(value) for name, value in values.items() if value is not None}
        return {"at": out.entry(self._each(f"time_{n + 1}", time)) if sets else 0, "set": sets}

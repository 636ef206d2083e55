"""What an importer collects as it turns another format's model into the keys of a mechanism file."""

from collections.abc import Collection, Hashable, Iterable
from typing import Any

from hgkinetics.model.spec.validation import RESERVED
from hgkinetics.symbolic.expressions import DEFINITION, PARAMETER, Expression, call, symbol, tree, walk
from hgkinetics.symbolic.notation import as_exact_text

Keys = dict[str, Any]
NOMINAL = "nominal"
# A part with more operations, or so many within one another, gets a definition, to keep within a formula's limits.
_MOST_OPERATIONS, _DEEPEST = 40, 30


class Translation:
    """It gives out names that our format allows, and holds the parameters and the definitions."""

    def __init__(self, identifiers: Iterable[str], species: Collection[str]):
        self._species, self._taken = species, {*identifiers, *RESERVED}
        self._names: dict[Hashable, str] = {}
        self._parts: dict[Expression, Expression] = {}
        self.parameters: dict[str, float] = {}
        self.definitions: Keys = {}

    def is_free(self, name: str) -> bool:
        return name not in self._taken

    def reserve(self, name: str) -> None:
        self._taken.add(name)

    def new_name(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def name_of(self, identifier: str, as_species: bool = True, key: Hashable = None) -> str:
        """Keep the model's own name, unless that is t, T or R, which only a species may be called."""
        if (key or identifier) not in self._names:
            allowed = identifier not in RESERVED or (as_species and identifier in self._species)
            self._names[key or identifier] = identifier if allowed and not key else self.new_name(identifier)
        return self._names[key or identifier]

    @property
    def renamed(self) -> dict[str, str]:
        return {old: new for old, new in self._names.items() if isinstance(old, str) and old != new}

    def parameter(self, name: str, value: float) -> Expression:
        self.parameters[name] = value
        return symbol(PARAMETER, name)

    def as_number(self, node: Expression) -> Expression:
        """Return a parameter's own value, and anything else as it is."""
        return tree(self.parameters[node.name]) if node.name in self.parameters else node

    def definition(self, name: str, formula: Expression) -> Expression:
        self.definitions[name] = self.entry(formula)
        return symbol(DEFINITION, name)

    def entry(self, formula: Expression) -> str | float:
        return formula.value if formula.is_number else self.text(formula)

    def text(self, formula: Expression) -> str:
        """Write a formula, with its large parts as definitions."""
        short: dict[Expression, tuple[Expression, int]] = {}
        for node in walk([formula], lambda node: node not in self._parts):
            if node in self._parts or not node.operands:
                short[node] = self._parts.get(node, node), 0
                continue
            new = call(node.operation, *(short[operand][0] for operand in node.operands))
            size = 1 + sum(short[operand][1] for operand in node.operands)
            if node is not formula and (size > _MOST_OPERATIONS or new.depth > _DEEPEST):
                name = self.new_name(f"part_{len(self._parts) + 1}")
                self.definitions[name] = as_exact_text(new)
                new, size = self._parts.setdefault(node, symbol(DEFINITION, name)), 0
            short[node] = new, size
        return as_exact_text(short[formula][0])

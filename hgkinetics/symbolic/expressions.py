"""Expression trees. Equal trees are one object (hash consing), so that what they share is worked out once."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeVar
from weakref import WeakValueDictionary

# The kinds of symbol. The first six stand for other formulas, which `Mechanism.expanded` puts in their place.
DEFINITION, RATE, COEFFICIENT = "definition", "rate", "coefficient"
GAS_CONSTANT, START, EQUILIBRIUM = "gas constant", "start", "equilibrium constant"
# These hold still during an experiment. A feed is a starting amount as the data give it.
PARAMETER, CONDITION, FEED = "parameter", "condition", "feed"
INLET_TEMPERATURE, RESIDENCE_TIME = "inlet temperature", "residence time"
RECIPE = "recipe"  # a number from an experiment's own table of feeds
LABEL = "label"  # 1 in the experiments that have one of certain labels, and otherwise 0
TIME_INVARIANT = frozenset({PARAMETER, CONDITION, FEED, INLET_TEMPERATURE, RESIDENCE_TIME, RECIPE, LABEL})
# These change. A trace is the amount below which a species has as good as run out.
TIME, TEMPERATURE, SPECIES, VARIABLE, TRACE = "time", "temperature", "species", "variable", "trace"
INPUT = "input"  # a condition that follows a course in time, as the temperature does
STATES = frozenset({SPECIES, VARIABLE})

_LARGEST_FOLDED = 1e300  # constant folding stops short of overflow
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """An expression is a number, a symbol, or an operation on others. Its arithmetic leaves out zeros and ones."""

    operation: str  # "number", a kind of symbol, one of + - * / ^, "negate", "given", or a function's name
    operands: tuple["Expression", ...] = ()
    name: str = ""
    value: float = 0.0
    kinds: frozenset[str] = field(default_factory=frozenset)  # of the symbols in it
    depth: int = 1

    @property
    def is_number(self) -> bool:
        return self.operation == "number"

    @property
    def is_symbol(self) -> bool:
        return not self.operands and not self.is_number

    @property
    def time_invariant(self) -> bool:
        return self.kinds <= TIME_INVARIANT

    def __add__(self, other: "Term") -> "Expression":
        return simplified("+", self, tree(other))

    def __sub__(self, other: "Term") -> "Expression":
        return simplified("-", self, tree(other))

    def __mul__(self, other: "Term") -> "Expression":
        return simplified("*", self, tree(other))

    def __truediv__(self, other: "Term") -> "Expression":
        return simplified("/", self, tree(other))

    def __pow__(self, other: "Term") -> "Expression":
        return simplified("^", self, tree(other))

    def __neg__(self) -> "Expression":
        return simplified("negate", self)

    def __repr__(self) -> str:
        if self.operands:
            return f"{self.operation}({', '.join(map(repr, self.operands))})"
        return repr(self.value) if self.is_number else f"{self.operation} {self.name}"

    def __reduce__(self) -> tuple[Any, ...]:
        place = {node: i for i, node in enumerate(walk([self]))}
        entries = [(n.operation, [place[o] for o in n.operands], n.name, n.value) for n in place]
        return _unflattened, (entries,)


Term = Expression | float
_INTERNED: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


def _node(
    operation: str, operands: tuple[Expression, ...] = (), name: str = "", value: float = 0.0
) -> Expression:
    key = operation, operands, name, value
    if (known := _INTERNED.get(key)) is None:
        own = frozenset(() if operands or operation == "number" else (operation,))
        kinds = own.union(*(operand.kinds for operand in operands))
        depth = 1 + max((operand.depth for operand in operands), default=0)
        known = _INTERNED.setdefault(key, Expression(operation, operands, name, value, kinds, depth))
    return known


def _unflattened(entries: list[tuple[str, list[int], str, float]]) -> Expression:
    nodes: list[Expression] = []
    for operation, operands, name, value in entries:
        nodes.append(_node(operation, tuple(nodes[i] for i in operands), name, value))
    return nodes[-1]


def tree(term: Term) -> Expression:
    return term if isinstance(term, Expression) else _node("number", value=float(term) + 0.0)


def symbol(kind: str, name: str = "") -> Expression:
    return _node(kind, name=name)


def call(operation: str, *operands: Term) -> Expression:
    """Build an operation just as it is written, without simplifying it."""
    return _node(operation, tuple(map(tree, operands)))


ZERO, ONE = tree(0), tree(1)
NOW, T, R = symbol(TIME, "t"), symbol(TEMPERATURE, "T"), symbol(GAS_CONSTANT, "R")


def simplified(operation: str, *operands: Expression) -> Expression:
    a, b = operands[0], operands[-1]
    if operation == "negate":
        if a.is_number:
            return tree(-a.value)
        return a.operands[0] if a.operation == "negate" else call(operation, a)
    if a.is_number and b.is_number and operation in ("+", "-", "*"):
        value = {"+": a.value + b.value, "-": a.value - b.value, "*": a.value * b.value}[operation]
        if abs(value) < _LARGEST_FOLDED:
            return tree(value)
    if (operation in ("+", "-") and b is ZERO) or (operation in ("*", "/", "^") and b is ONE):
        return a
    if (operation == "+" and a is ZERO) or (operation == "*" and a is ONE):
        return b
    if operation == "-" and a is ZERO:
        return -b
    if (operation == "*" and ZERO in (a, b)) or (operation == "/" and a is ZERO):
        return ZERO
    if operation == "^" and (b is ZERO or a is ONE):
        return ONE
    return call(operation, *operands)


def total(terms: Iterable[Expression]) -> Expression:
    return reduce(Expression.__add__, terms, ZERO)


def product(factors: Iterable[Expression]) -> Expression:
    return reduce(Expression.__mul__, factors, ONE)


def walk(roots: Iterable[Expression], into: Callable[[Expression], bool] | None = None) -> list[Expression]:
    """List each distinct node once, in post-order. There is no recursion, so no tree is too deep."""
    done: dict[Expression, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, ready = stack.pop()
        if node in done:
            continue
        if ready or not node.operands or (into and not into(node)):
            done[node] = None
        else:
            stack += [(node, True), *((operand, False) for operand in reversed(node.operands))]
    return list(done)


def fold(roots: Iterable[Expression], rule: Callable[[Expression, list[Result]], Result]) -> list[Result]:
    """Reduce each tree from its leaves up, by `rule(node, the results for its operands)`."""
    roots = list(roots)
    found: dict[Expression, Result] = {}
    for node in walk(roots):
        found[node] = rule(node, [found[operand] for operand in node.operands])
    return [found[root] for root in roots]


def symbols_in(roots: Iterable[Expression], *kinds: str) -> list[Expression]:
    """List the symbols of these kinds, or of all kinds if none is given, in order of appearance."""
    return [node for node in walk(roots) if node.is_symbol and (not kinds or node.operation in kinds)]


def rewritten(root: Expression, rule: Callable[[Expression], Expression]) -> Expression:
    """Apply `rule` to each node of a tree, after its operands have been rewritten."""
    return fold([root], lambda node, new: rule(simplified(node.operation, *new) if new else node))[0]


def substituted(root: Expression, replacements: Mapping[Expression, Expression]) -> Expression:
    """Replace symbols in a tree, and simplify the result."""
    return Substitution(replacements)(root)


class Substitution:
    """Replaces symbols in many trees, and works only once on a part that they share."""

    def __init__(self, replacements: Mapping[Expression, Expression]):
        self._replacements, self._done = replacements, dict[Expression, Expression]()

    def __call__(self, root: Expression) -> Expression:
        done = self._done
        for node in walk([root], lambda node: node not in done):
            if not node.operands:
                done[node] = self._replacements.get(node, node)
            elif node not in done:
                done[node] = simplified(node.operation, *(done[operand] for operand in node.operands))
        return done[root]

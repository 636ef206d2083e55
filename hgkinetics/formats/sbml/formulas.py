"""MathML, as libSBML parses it, becomes our expression trees."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from hgkinetics.formats.sbml.document import place_of, refuse
from hgkinetics.model.spec.places import fail
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import NOW, ONE, ZERO, Expression, call, product, total, tree

Lookup = Callable[[str], Expression]
_MOST_NODES = 3_000_000  # function definitions that call each other can multiply without limit
_LARGEST_FACTORIAL = 30  # beyond it, an integration fails
_AVOGADRO = 6.02214179e23  # as SBML Level 3 fixes it
_NO_VALUE = call("/", 1, 0)  # NaN would fail an integration even in a branch that is never taken
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: tree(math.e),
    libsbml.AST_CONSTANT_PI: tree(math.pi),
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
    libsbml.AST_NAME_AVOGADRO: tree(_AVOGADRO),
}
_UNSUPPORTED = {libsbml.AST_FUNCTION_DELAY: "the delay function", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}


def _sinh(x: Expression) -> Expression:
    return (call("exp", x) - call("exp", -x)) / 2


def _cosh(x: Expression) -> Expression:
    return (call("exp", x) + call("exp", -x)) / 2


def _arcsinh(x: Expression) -> Expression:
    return call("ln", x + call("sqrt", x * x + 1))


def _arccosh(x: Expression) -> Expression:
    return call("ln", x + call("sqrt", x * x - 1))


def _arctanh(x: Expression) -> Expression:
    return call("ln", (ONE + x) / (ONE - x)) / 2


def _quotient(a: Expression, b: Expression) -> Expression:
    return choose(a / b, call("floor", a / b), -call("floor", -a / b))


def _factorial(x: Expression) -> Expression:
    found = _NO_VALUE
    for n in range(_LARGEST_FACTORIAL, -1, -1):
        found = choose(tree(n + 0.5) - x, tree(math.factorial(n)), found)
    return found


# By the names that MathML gives them.
_FUNCTIONS: dict[str, Callable[..., Expression]] = {
    "divide": Expression.__truediv__,
    "power": Expression.__pow__,
    "minus": lambda a, b=None: -a if b is None else a - b,
    "root": lambda n, x: call("sqrt", x) if n is tree(2) else x ** (ONE / n),
    "log": lambda base, x: call("log10", x) if base is tree(10) else call("ln", x) / call("ln", base),
    "min": lambda *values: reduce(lambda a, b: call("min", a, b), values),
    "max": lambda *values: reduce(lambda a, b: call("max", a, b), values),
    "ceiling": lambda x: -call("floor", -x),
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    "factorial": _factorial,
    "tan": lambda x: call("sin", x) / call("cos", x),
    "cot": lambda x: call("cos", x) / call("sin", x),
    "sec": lambda x: ONE / call("cos", x),
    "csc": lambda x: ONE / call("sin", x),
    "sinh": _sinh,
    "cosh": _cosh,
    "coth": lambda x: ONE / call("tanh", x),
    "sech": lambda x: ONE / _cosh(x),
    "csch": lambda x: ONE / _sinh(x),
    "arcsinh": _arcsinh,
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "arccsch": lambda x: _arcsinh(ONE / x),
    "arcsech": lambda x: _arccosh(ONE / x),
    "arccoth": lambda x: _arctanh(ONE / x),
}
_OUR_OWN = ("exp", "ln", "abs", "floor", "sin", "cos", "tanh")
# Our formulas lack these, so their arguments must be plain numbers.
_OF_NUMBERS: dict[str, Callable[..., float]] = {
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "arccsc": lambda x: math.asin(1 / x),
    "arcsec": lambda x: math.acos(1 / x),
    "arccot": lambda x: math.atan(1 / x),
}
_OPERATORS = {"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power"}
# A node that was parsed from text keeps the name that it had there, such as sqrt.
_SPELT_IN_TEXT = {
    libsbml.AST_FUNCTION_ROOT: "root",
    libsbml.AST_FUNCTION_LOG: "log",
    libsbml.AST_FUNCTION_POWER: "power",
    libsbml.AST_FUNCTION_CEILING: "ceiling",
}


def name_of(node: Any) -> str:
    if node.isOperator():
        return _OPERATORS[node.getCharacter()]
    return _SPELT_IN_TEXT.get(node.getType()) or node.getName() or "this MathML element"


def children(node: Any) -> list[Any]:
    return list(map(node.getChild, range(node.getNumChildren())))


def _flattened(node: Any) -> Iterator[Any]:
    """libSBML turns a long sum into a deep tree of pairs."""
    waiting = [node]
    while waiting:
        if (part := waiting.pop()).getType() == node.getType():
            waiting += children(part)[::-1]
        else:
            yield part


def choose(margin: Expression, then: Expression, otherwise: Expression) -> Expression:
    if not margin.kinds:
        return then if number_of(margin) >= 0 else otherwise
    return then if then is otherwise else call("choose", margin, then, otherwise)


def any_number(value: float) -> Expression:
    """Our formulas have no words for infinity and NaN."""
    if math.isfinite(value):
        return tree(value)
    return call("sqrt", -1) if math.isnan(value) else call("/", math.copysign(1, value), 0)


def number_of(formula: Expression) -> float:
    """Work out a formula that has no symbols."""
    return float(evaluate([formula], lambda _: math.nan)[0])


class Translator:
    """Translates the mathematics of one model, and puts the body of a function wherever that is called."""

    def __init__(self, functions: Mapping[str, Any], now: Expression = NOW):
        self._functions, self._count = functions, 0
        self.now = now  # the model's time, which may start elsewhere than at 0

    def value(self, node: Any, lookup: Lookup, owner: Any) -> Expression:
        """`owner` is the element that holds the formula, for messages. True is 1, and false is 0."""
        self._count += 1
        if self._count > _MOST_NODES:
            fail(place_of(owner), "the formulas are too large once their functions are written out")
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_NAME_TIME:
            return self.now
        if kind in _UNSUPPORTED:
            refuse(owner, _UNSUPPORTED[kind])
        if node.isNumber():
            return any_number(node.getValue())
        if kind == libsbml.AST_NAME:
            return lookup(node.getName())
        if kind == libsbml.AST_FUNCTION:
            return self.value(*self.called(node, lookup, owner), owner)
        if node.isLogical() or node.isRelational():
            return self.either(node, ONE, ZERO, lookup, owner)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(children(node), lookup, owner)
        if kind in (libsbml.AST_PLUS, libsbml.AST_TIMES):
            terms = [self.value(part, lookup, owner) for part in _flattened(node)]
            return total(terms) if kind == libsbml.AST_PLUS else product(terms)
        return self._applied(
            name_of(node), [self.value(part, lookup, owner) for part in children(node)], node, owner
        )

    def _applied(self, name: str, arguments: Sequence[Expression], node: Any, owner: Any) -> Expression:
        if not node.hasCorrectNumberArguments() or not arguments:
            fail(place_of(owner), f"{name} has the wrong number of arguments")
        if name in _OUR_OWN:
            return call(name, *arguments)
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*arguments)
        if name not in _OF_NUMBERS or any(argument.kinds for argument in arguments):
            refuse(
                owner, f"the function {name}" + (", except of plain numbers" if name in _OF_NUMBERS else "")
            )
        try:
            return tree(_OF_NUMBERS[name](*map(number_of, arguments)))
        except (ValueError, ArithmeticError):
            fail(place_of(owner), f"{name} has no value here")

    def called(self, node: Any, lookup: Lookup, owner: Any) -> tuple[Any, Lookup]:
        """Return the body of a function that the model defines, and the values of its arguments."""
        function = self._functions.get(node.getName())
        if (
            function is None
            or function.getBody() is None
            or function.getNumArguments() != node.getNumChildren()
        ):
            fail(place_of(owner), f"no function '{node.getName()}' is defined with so many arguments")
        names = (function.getArgument(i).getName() for i in range(function.getNumArguments()))
        given = dict(zip(names, (self.value(part, lookup, owner) for part in children(node)), strict=True))

        def argument(name: str) -> Expression:
            return (
                given[name]
                if name in given
                else fail(place_of(function), f"'{name}' is not one of its arguments")
            )

        return function.getBody(), argument

    def _piecewise(self, parts: list[Any], lookup: Lookup, owner: Any) -> Expression:
        """With no `otherwise`, SBML leaves the value open where no piece applies. An integration then fails."""
        found = self.value(parts.pop(), lookup, owner) if len(parts) % 2 else _NO_VALUE
        for value, condition in list(zip(parts[::2], parts[1::2], strict=True))[::-1]:
            found = self.either(condition, self.value(value, lookup, owner), found, lookup, owner)
        return found

    def either(
        self, node: Any, then: Expression, otherwise: Expression, lookup: Lookup, owner: Any
    ) -> Expression:
        """Return a formula that is `then` where the condition holds. Each comparison gets a switch of its own."""

        def by(part: Any, yes: Expression, no: Expression) -> Expression:
            return self.either(part, yes, no, lookup, owner)

        name, parts = name_of(node), children(node)
        if node.getType() == libsbml.AST_FUNCTION:
            body, arguments = self.called(node, lookup, owner)
            return self.either(body, then, otherwise, arguments, owner)
        if node.isRelational():
            found = then
            for a, b in pairwise(self.value(part, lookup, owner) for part in parts):
                found = _compared(name, a, b, found, otherwise)
            return found
        if not node.isLogical():
            return _compared("neq", self.value(node, lookup, owner), ZERO, then, otherwise)
        if not node.hasCorrectNumberArguments():
            fail(place_of(owner), f"{name} has the wrong number of arguments")
        if name == "not":
            return by(parts[0], otherwise, then)
        if name == "implies":
            return by(parts[0], by(parts[1], then, otherwise), then)
        if name == "and":
            return reduce(lambda rest, part: by(part, rest, otherwise), parts[::-1], then)
        if name == "or":
            return reduce(lambda rest, part: by(part, then, rest), parts[::-1], otherwise)
        for part in parts:  # xor
            then, otherwise = by(part, otherwise, then), by(part, then, otherwise)
        return otherwise


def _compared(name: str, a: Expression, b: Expression, then: Expression, otherwise: Expression) -> Expression:
    if name in ("geq", "lt", "leq", "gt"):
        margin = a - b if name in ("geq", "lt") else b - a
        return choose(margin, then, otherwise) if name.endswith("eq") else choose(margin, otherwise, then)
    equal, unequal = (then, otherwise) if name == "eq" else (otherwise, then)
    return choose(a - b, choose(b - a, equal, unequal), unequal)

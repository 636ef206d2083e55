"""Interval arithmetic on expression trees: formulas for the least and the most that a formula can be."""

from collections.abc import Iterable, Mapping
from functools import reduce

from hgkinetics.symbolic.expressions import ZERO, Expression, call, fold, tree

Bounds = tuple[Expression, Expression]
_RISING = ("exp", "ln", "sqrt", "tanh", "step", "floor", "min", "max")  # in each of their arguments
_UNBOUNDED = 1e100  # infinity would give NaN in a product with 0


def enclosures(roots: Iterable[Expression], ranges: Mapping[Expression, Bounds]) -> list[Bounds]:
    """Bound each formula while these symbols keep within their ranges. Its powers must have been lowered."""

    def rule(node: Expression, operands: list[Bounds]) -> Bounds:
        if all(low is high for low, high in operands):
            return ranges.get(node, (node, node))
        return _enclosure(node, operands)

    return fold(roots, rule)


def _extremes(candidates: Iterable[Expression]) -> Bounds:
    distinct = list(dict.fromkeys(candidates))
    return reduce(lambda a, b: call("min", a, b), distinct), reduce(lambda a, b: call("max", a, b), distinct)


def _size(low: Expression, high: Expression) -> Bounds:
    return call("max", call("max", low, -high), ZERO), call("max", -low, high)


def _enclosure(node: Expression, operands: list[Bounds]) -> Bounds:
    operation, first, last = node.operation, operands[0], operands[-1]
    low, high = first
    if operation in _RISING:
        return call(operation, *(low for low, _ in operands)), call(
            operation, *(high for _, high in operands)
        )
    match operation:
        case "negate":
            return -high, -low
        case "+":
            return low + last[0], high + last[1]
        case "-":
            return low - last[1], high - last[0]
        case "abs":
            return _size(low, high)
        case "*" if node.operands[0] is node.operands[1]:
            least, most = _size(low, high)
            return least * least, most * most
        case "*" | "power sign":
            return _extremes(call(operation, a, b) for a in first for b in last)
        case "/":
            least, most = _extremes(a / b for a in first for b in last)
            has_pole = call("min", -last[0], last[1])
            return call("if", has_pole, tree(-_UNBOUNDED), least), call(
                "if", has_pole, tree(_UNBOUNDED), most
            )
        case "if":  # its flag is held during a step
            return call("if", low, operands[1][0], last[0]), call("if", low, operands[1][1], last[1])
        case "sin" | "cos":  # by Taylor's theorem about the middle
            middle, radius = (low + high) * 0.5, (high - low) * 0.5
            slope = call("cos" if operation == "sin" else "sin", middle)
            value, reach = call(operation, middle), (call("abs", slope) + radius * 0.5) * radius
            return call("max", value - reach, -1), call("min", value + reach, 1)
    raise NotImplementedError(operation)

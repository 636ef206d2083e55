"""A tree as content MathML, in the subset that SBML Level 3 Version 1 allows."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from hgkinetics.symbolic.expressions import NOW, Expression, walk
from hgkinetics.symbolic.functions import FUNCTIONS

_ELEMENTS = {"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power", "negate": "minus"}
_ELEMENTS |= {name: function.mathml for name, function in FUNCTIONS.items() if function.mathml}
PREDICATES = ("geq", "lt", "neq", "and")  # these are true or false, and so are no numbers
_COMPARISONS = {"min": "leq", "max": "geq"}


def math_element(root: Expression, ids: Mapping[Expression, str], defining: bool = False) -> Element:
    """Write a tree as a <math> element. A part with an id is written as that id, but not the root if `defining` it."""

    def named(node: Expression) -> bool:
        return node in ids and not (defining and node is root and node.operands)

    done: dict[Expression, Element] = {}
    for node in walk([root], lambda node: not named(node)):
        if named(node):
            done[node] = _leaf("ci", ids[node])
        else:
            done[node] = _written(node, [done[part] for part in node.operands])
    math = Element("math", xmlns="http://www.w3.org/1998/Math/MathML")
    math.append(done[root])
    return math


def _written(node: Expression, parts: list[Element]) -> Element:
    operation = node.operation
    if node is NOW:
        time = Element("csymbol", encoding="text", definitionURL="http://www.sbml.org/sbml/symbols/time")
        time.text = "time"
        return time
    if node.is_number:
        return _number(node.value)
    if operation in _ELEMENTS:
        return _apply(_ELEMENTS[operation], *parts)
    if operation in PREDICATES:
        return _apply(operation, *parts)
    if operation == "step":
        return _piecewise([(_number(1), _apply("geq", parts[0], _number(0)))], _number(0))
    if operation == "choose":
        return _piecewise([(parts[1], _apply("geq", parts[0], _number(0)))], parts[2])
    if operation == "pieces":  # pairs of a value and its condition, and then the value otherwise
        return _piecewise(list(zip(parts[:-1:2], parts[1::2], strict=True)), parts[-1])
    return _piecewise([(parts[0], _apply(_COMPARISONS[operation], *parts))], parts[1])


def _leaf(tag: str, text: str) -> Element:
    element = Element(tag)
    element.text = text
    return element


def _number(value: float) -> Element:
    return _leaf("cn", np.format_float_positional(float(value), trim="-"))


def _apply(operator: str, *operands: Element) -> Element:
    element = Element("apply")
    element.extend([Element(operator), *operands])
    return element


def _piecewise(pieces: list[tuple[Element, Element]], otherwise: Element) -> Element:
    element = Element("piecewise")
    for piece in pieces:
        SubElement(element, "piece").extend(piece)
    SubElement(element, "otherwise").append(otherwise)
    return element

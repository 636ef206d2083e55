"""PEtab's formulas are parsed by libSBML, whose language differs from theirs in a few details."""

import math
import re
from collections.abc import Callable
from typing import Any

import libsbml

from hgkinetics.errors import InputError
from hgkinetics.formats.petab.files import Cell
from hgkinetics.formats.petab.tables import IDENTIFIER
from hgkinetics.formats.sbml.formulas import Lookup, Translator, children
from hgkinetics.model.spec.places import MechanismError
from hgkinetics.symbolic.expressions import Expression, call, tree

_LONGEST, _DEEPEST = 20_000, 100  # characters, and brackets within brackets
_NAME = re.compile(rf"(?<![\w.])({IDENTIFIER})\b(?!\s*\()")
_WORDS = ("time", "true", "false", "inf")  # any other name is an identifier, though libSBML knows such as pi
_MARK = "id_"
_OWN_FUNCTIONS: dict[object, Callable[..., Expression]] = {
    ("logarithm", 1): lambda x: call("ln", x),
    ("logarithm", 2): lambda x, base: call("ln", x) / call("ln", base),
    ("log2", 1): lambda x: call("ln", x) / math.log(2),
    ("sign", 1): lambda x: call("step", x) - call("step", -x),
}


class FormulaTranslator(Translator):
    """It knows PEtab's own functions too."""

    def value(self, node: Any, lookup: Lookup, owner: Any) -> Expression:
        called = node.getType() == libsbml.AST_FUNCTION and (node.getName(), node.getNumChildren())
        if called not in _OWN_FUNCTIONS:
            return super().value(node, lookup, owner)
        return _OWN_FUNCTIONS[called](*(self.value(part, lookup, owner) for part in children(node)))


def identifiers_in(cell: Cell) -> set[str]:
    return set(_NAME.findall(cell.text))


def translated(cell: Cell, lookup: Lookup, now: Expression) -> Expression:
    if math.isfinite(cell.value):
        return tree(cell.value)
    root = _parsed(cell)
    try:
        return FormulaTranslator({}, now).value(
            root, lambda name: lookup(name.removeprefix(_MARK)), cell.place
        )
    except MechanismError as error:  # its place names its file already
        raise InputError(str(error)) from None
    except RecursionError:
        cell.fail("the formula is nested too deeply")


def _parsed(cell: Cell) -> Any:
    text = _NAME.sub(lambda name: name[1] if name[1] in _WORDS else _MARK + name[1], cell.text).replace(
        "**", "^"
    )
    if len(cell.text) > _LONGEST:
        cell.fail(f"is longer than {_LONGEST:,} characters. Make its parts assignment rules of the model")
    _check_brackets(text, cell)
    settings = libsbml.L3ParserSettings()
    settings.setParseUnits(False)
    # libSBML takes a logarithm's base first, and PEtab takes it second.
    root = (
        libsbml.parseL3FormulaWithSettings(re.sub(r"\blog\s*\(", "logarithm(", text), settings)
        if text.isascii()
        else None
    )
    if root is None:
        cell.fail(f"'{cell.text[:60]}' is no formula. Use numbers, identifiers, functions, + - * / ^ and ( )")
    return root


def _check_brackets(text: str, cell: Cell) -> None:
    """libSBML reads a^b^c from the left, and PEtab from the right."""
    raised = [False]  # at each depth, whether the last operator was a power
    for mark in re.findall(r"\^\s*[-+]?|[\d.][eE][-+]|[-+*/,<>=&|()]", text):
        if mark == "(":
            raised.append(False)
        elif mark == ")":
            raised = raised[:-1] or [False]
        elif mark[0] == "^" and raised[-1]:
            cell.fail("hgkinetics does not support a^b^c. Write a^(b^c)")
        elif not mark[0].isdigit() and mark[0] != ".":
            raised[-1] = mark[0] == "^"
        if len(raised) > _DEEPEST:
            cell.fail(f"more than {_DEEPEST} brackets are open")

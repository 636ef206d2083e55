"""The text of a formula becomes a tree. It is never run as Python."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from hgkinetics.errors import choices
from hgkinetics.symbolic.expressions import Expression, call, tree
from hgkinetics.symbolic.functions import FUNCTIONS

MAX_LENGTH = 4000
MAX_NESTING = 40  # of brackets and powers
MAX_DEPTH = 250  # of the tree; a sum is as deep as it has terms

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|\[(?P<species>(?:[^\[\]]|\[[^\[\]]*\])*)\]|(?P<mark>\*\*|[-+*/^(),])"
)
_TYPESET = str.maketrans("−–×·⋅÷", "--***/")

Resolver = Callable[[str, bool], Expression]  # from a name, and whether it stood in square brackets


class FormulaError(ValueError):
    """Its message says what is wrong and what to do. The parser adds the position."""


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    position: int


def parse_formula(text: str, resolve: Resolver) -> Expression:
    # Spaces and the brackets round species do not count, since `as_exact_text` adds them.
    if len(text) - sum(map(text.count, " []")) > MAX_LENGTH or len(text) > 10 * MAX_LENGTH:
        raise FormulaError(f"is longer than {MAX_LENGTH:,} characters. Put its parts under [definitions].")
    parser = _Parser(text.translate(_TYPESET), resolve)
    found = parser.sum(0)
    if parser.next.kind != "end":
        raise parser.unexpected()
    if found.depth > MAX_DEPTH:
        raise FormulaError(
            f"has more than {MAX_DEPTH} operations in a row. Put its parts under [definitions]."
        )
    return found


def _at(position: int, problem: str) -> FormulaError:
    return FormulaError(f"at character {position + 1}, {problem}")


def _tokens(text: str) -> list[_Token]:
    if raised := re.search("[⁰¹²³⁴-⁹⁻]", text):
        raise _at(raised.start(), "write a power with ^, as in A^2.")
    tokens, position = [], 0
    while position < len(text):
        if text[position].isspace():
            position += 1
        elif match := _TOKEN.match(text, position):
            kind = match.lastgroup or ""
            word = unicodedata.normalize("NFKC", match[kind]).strip()
            tokens.append(_Token(kind, "^" if word == "**" else word, position))
            position = match.end()
        elif text[position] in "[]":
            raise _at(
                position, "square brackets must pair up round one species' name. Group with round ones."
            )
        else:
            raise _at(position, f"{text[position]!r} has no meaning. Use numbers, names, + - * / ^ and ( ).")
    return [*tokens, _Token("end", "", len(text))]


class _Parser:
    """A recursive-descent parser. As in print, -x^2 is -(x^2), and a^b^c is a^(b^c)."""

    def __init__(self, text: str, resolve: Resolver):
        self._left, self._resolve = _tokens(text)[::-1], resolve

    @property
    def next(self) -> _Token:
        return self._left[-1]

    def _take(self, *marks: str) -> str | None:
        return self._left.pop().text if self.next.kind == "mark" and self.next.text in marks else None

    def unexpected(self) -> FormulaError:
        """Explain the token that follows a whole term, where it does not belong."""
        token = self.next
        problems = {
            "": "a closing bracket is missing. Add one.",
            ")": "a bracket closes that was never opened. Remove it.",
            ",": "a comma belongs only in min, max and choose. Write numbers with a decimal point.",
        }
        problem = problems.get(token.text) if token.kind in ("mark", "end") else None
        return _at(
            token.position, problem or f"an operator is missing before {token.text[:40]!r}. Multiply with *."
        )

    def sum(self, nesting: int) -> Expression:
        found = self._product(nesting)
        while mark := self._take("+", "-"):
            found = call(mark, found, self._product(nesting))
        return found

    def _product(self, nesting: int) -> Expression:
        found = self._power(nesting)
        while mark := self._take("*", "/"):
            found = call(mark, found, self._power(nesting))
        return found

    def _power(self, nesting: int) -> Expression:
        if nesting > MAX_NESTING:
            raise _at(self.next.position, f"more than {MAX_NESTING} brackets are open. Use [definitions].")
        negative = False
        while sign := self._take("+", "-"):
            if sign == "-":
                negative = not negative
        found = self._operand(nesting)
        if self._take("^"):
            found = call("^", found, self._power(nesting + 1))
        return -found if negative else found

    def _operand(self, nesting: int) -> Expression:
        if self._take("("):
            return self._closed(self.sum(nesting + 1))
        token = self.next
        if token.kind in ("mark", "end"):
            raise _at(token.position, "a number or a name is missing. Add one.")
        self._left.pop()
        if token.kind == "number":
            if not math.isfinite(value := float(token.text)):
                raise _at(token.position, "the number is too large. Change the units.")
            return tree(value)
        if token.kind == "name" and self._take("("):
            return self._function(token, nesting + 1)
        try:
            return self._resolve(token.text, token.kind == "species")
        except FormulaError as error:
            raise _at(token.position, str(error)) from None

    def _closed(self, inside: Expression) -> Expression:
        if not self._take(")"):
            raise self.unexpected()
        return inside

    def _function(self, token: _Token, nesting: int) -> Expression:
        name = "ln" if token.text == "log" else token.text
        if name not in FUNCTIONS:
            remedy = choices(name[:40], FUNCTIONS)
            raise _at(token.position, f"{name[:40]!r} is not a function. To multiply, write *. {remedy}")
        arguments = [self.sum(nesting)]
        if FUNCTIONS[name].arguments == 1:
            return self._closed(call(name, *arguments))
        while self._take(","):
            arguments.append(self.sum(nesting))
        if name == "choose":
            if len(arguments) != FUNCTIONS[name].arguments:
                raise _at(
                    token.position,
                    "choose(x, a, b) needs three values. It is a if x is 0 or more, and else b.",
                )
            return self._closed(call(name, *arguments))
        if len(arguments) < 2:
            raise _at(token.position, f"{name} needs two or more values, parted by commas.")
        return self._closed(reduce(lambda a, b: call(name, a, b), arguments))

"""An SBML file becomes libSBML's model, unless it is unsafe, malformed or uses what we cannot solve."""

import codecs
import re
from pathlib import Path
from typing import Any, NoReturn
from xml.parsers import expat

import libsbml

from hgkinetics.files import read_bytes
from hgkinetics.model.spec.places import fail

_MAX_BYTES = 50_000_000
_DEEPEST = 400  # elements within elements; libSBML follows them by recursion
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")  # these change no equation
_PORTS = ("listOfPorts", "port")  # nor do these parts of the package comp
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")


def place_of(element: Any) -> str:
    if isinstance(element, str):  # the place of a formula that is no part of the model
        return element
    name = element.getId() or getattr(element, "getSymbol", str)()
    return f"line {element.getLine()}, {element.getElementName()}" + (f" '{name}'" if name else "")


def refuse(element: Any, construct: str) -> NoReturn:
    fail(place_of(element), f"hgkinetics does not support {construct}")


def read_document(path: Path) -> Any:
    """Return the document, which must outlive any part of it that is used."""
    document = libsbml.readSBMLFromString(_screened(read_bytes(path, _MAX_BYTES)))
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getPackage() not in _HARMLESS_PACKAGES:
            last = error.getMessage().strip().splitlines()[-1].strip()
            fail(f"line {error.getLine()}", f"not valid SBML: {error.getShortMessage()}. {last[:300]}")
    if document.getModel() is None:
        fail("line 1", "holds no SBML model")
    if document.getLevel() < 2:
        refuse(document, "SBML Level 1. Convert the file to Level 2 or 3")
    _refuse_unsupported(document.getModel())
    return document


def _screened(content: bytes) -> str:
    """Check the XML before libSBML sees it, so that no entity is expanded and nothing is fetched."""
    parser, open_elements = expat.ParserCreate(namespace_separator=" "), list[str]()
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"

    def stop(problem: str) -> NoReturn:
        fail(f"line {parser.CurrentLineNumber}", problem)

    def declared(version: str, own: str | None, standalone: int) -> None:
        nonlocal encoding
        encoding = own if own and not own.lower().startswith("utf") else encoding

    def opened(name: str, attributes: object) -> None:
        namespace, _, tag = name.rpartition(" ")
        package = _PACKAGE.fullmatch(namespace)
        if (
            package
            and package[1] not in _HARMLESS_PACKAGES
            and tag not in _PORTS
            and "annotation" not in open_elements
        ):
            stop(f"hgkinetics does not support the SBML package '{package[1]}'")
        open_elements.append(tag)
        if len(open_elements) > _DEEPEST:
            stop(f"elements are nested more than {_DEEPEST} deep")

    parser.XmlDeclHandler, parser.StartElementHandler = declared, opened
    parser.StartDoctypeDeclHandler = lambda *_: stop(
        "a DOCTYPE is not allowed, since it could define entities. Remove it"
    )
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(content, True)
        text = content.decode(encoding)
    except expat.ExpatError as error:
        fail(f"line {error.lineno}", f"not valid XML: {expat.ErrorString(error.code)}")
    except (LookupError, UnicodeError):
        fail("line 1", "its encoding cannot be read. Save the file as UTF-8")
    body = text.partition("?>")[2] if text.startswith("<?xml") else text
    return f'<?xml version="1.0" encoding="UTF-8"?>{body}'


def _refuse_unsupported(model: Any) -> None:
    for rule in (rule for rule in model.getListOfRules() if rule.isAlgebraic() and rule.isSetMath()):
        refuse(rule, "algebraic rules")
    for reaction in (reaction for reaction in model.getListOfReactions() if reaction.getFast()):
        refuse(reaction, "fast reactions")
    for event in model.getListOfEvents():
        if event.isSetDelay() and event.getDelay().isSetMath():
            refuse(event, "events with a delay")

"""A Cantera or CHEMKIN file becomes Cantera's model of a gas, unless it is unsafe or holds what we cannot solve."""

import contextlib
import io
import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import cantera
from cantera import ck2yaml
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent

from hgkinetics.files import read_bytes
from hgkinetics.model.spec.places import fail, faults_in

_MAX_BYTES = 20_000_000
_LONGEST_MESSAGE = 300
_SURFACE = re.compile(r"(?m)^[^#\n]*\b(thermo:\s*\W?(ideal-surface|edge)|kinetics:\s*\W?(surface|edge))\b")


def located(path: Path) -> Path:
    """A bare name may be that of a mechanism which comes with Cantera."""
    bundled = Path(cantera.__file__).parent / "data" / path.name
    return bundled if not path.exists() and bundled.is_file() else path


def read_yaml(path: Path) -> Any:
    text = read_bytes(path, _MAX_BYTES).decode("utf-8", "replace")
    for other in _screen(text):
        _screen_named_file(other, path.parent)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")  # of small gaps in the thermodynamic data, mostly
            gas = cantera.Solution(path.resolve(), transport_model=None)
    except (cantera.CanteraError, UnicodeError) as error:
        fail(*_place_and_problem(str(error)))
    if gas.thermo_model != "ideal-gas" or any(gas.charges):
        kind = (
            "plasmas and ions"
            if gas.thermo_model in ("ideal-gas", "plasma")
            else f"the {gas.thermo_model} model"
        )
        fail(f"phase '{gas.name}'", f"hgkinetics does not support {kind}")
    if not gas.n_reactions:
        fail(f"phase '{gas.name}'", "has no reactions")
    return gas


def _screen(text: str) -> list[str]:
    """Cantera would run the Python code that 'extensions' names, and write out every alias however large.

    Returns whatever may name another file, as 'other.yaml/species' does in a phase.
    """
    if match := _SURFACE.search(text):
        fail(f"line {text.count(chr(10), 0, match.end()) + 1}", "hgkinetics does not support surfaces")
    # Parsing all of it twice would take long, so a plain file is parsed only to the end of its phases.
    plain = text.count("phases") <= 1 and not re.search(r"extensions|\\|(?<!\S)&\S|[\[{,]&|\x00", text)
    named, depth, in_phases = [], 0, False
    try:
        for event in YAML(typ="safe").parse(text):
            value = getattr(event, "value", "")
            if isinstance(event, AliasEvent) or value == "extensions":
                what = "aliases" if isinstance(event, AliasEvent) else "extensions, which are programs"
                fail(f"line {event.start_mark.line + 1}", f"hgkinetics does not support {what}")
            depth += isinstance(event, CollectionStartEvent) - isinstance(event, CollectionEndEvent)
            in_phases |= value == "phases" and depth == 1
            if in_phases and "/" in value:
                named.append(value.rpartition("/")[0])
            if plain and in_phases and depth == 1 and isinstance(event, CollectionEndEvent):
                break
    except YAMLError as error:
        fail(*_place_and_problem(str(error)))
    return named


def _screen_named_file(name: str, folder: Path) -> None:
    """Cantera opens such a file itself, from the first of these places that has it."""
    places = [folder / name, *(Path(own, os.path.expanduser(name)) for own in cantera.get_data_directories())]
    if path := next((place for place in places if os.path.isfile(place)), None):
        with faults_in(path.name):
            _screen(read_bytes(path, _MAX_BYTES).decode("utf-8", "replace"))


def read_chemkin(kinetics: Path, thermo: Path | None) -> Any:
    for path in filter(None, (kinetics, thermo)):
        read_bytes(path, _MAX_BYTES)
    with tempfile.TemporaryDirectory() as folder:
        converted, said = Path(folder, "converted.yaml"), io.StringIO()
        try:
            with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
                ck2yaml.convert(
                    str(kinetics), thermo and str(thermo), out_name=converted, quiet=True, permissive=True
                )
        except (Exception, SystemExit) as error:  # the converter has no one kind of error
            place, problem = _place_and_problem(f"{said.getvalue()}\n{error}")
            if thermo is None and "thermo" in problem.lower():
                problem += '. Name its file, as in import = { kinetics = "chem.inp", thermo = "therm.dat" }'
            fail(place, problem)
        with faults_in("as converted for Cantera"):
            return read_yaml(converted)


def _place_and_problem(message: str) -> tuple[str, str]:
    """Make one line of a library's long message."""
    line = re.search(r"\b[Ll]ine (\d+)", message)
    noise = re.compile(r"\s*([*|>^\"]|$|\w+Error thrown by|Error on lines? |Please check|Unable to parse)")
    words = " ".join(part.strip() for part in message.splitlines() if not noise.match(part))
    return f"line {line[1]}" if line else "its content", words[:_LONGEST_MESSAGE].rstrip(
        ". "
    ) or "cannot be read"

"""The one way in for a mechanism: a built-in's name, a file, TOML text, a dict or a typed scheme."""

import codecs
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hgkinetics.arguments import wrong_type
from hgkinetics.errors import InputError, choices
from hgkinetics.files import DATA, DEFAULT_MECHANISM, PathLike, plain, read_bytes
from hgkinetics.formats import importing
from hgkinetics.formats.petab.files import is_petab
from hgkinetics.formats.scheme import is_scheme, parse_scheme
from hgkinetics.formats.toml.reader import mechanism_from_keys, toml_keys
from hgkinetics.model import Mechanism

MechanismSource = Mechanism | PathLike | Mapping[str, Any]
_MAX_BYTES = 4_000_000
_TOML_ASSIGNMENT = re.compile(r"""^\s*[\w."-]+\s*=\s*[-+\w"'\[{]""", re.MULTILINE)


def built_in_mechanisms() -> dict[str, Path]:
    return {path.stem: path for path in sorted((DATA / "mechanisms").glob("*.toml"), key=lambda p: p.stem)}


def load_mechanism(source: MechanismSource = DEFAULT_MECHANISM) -> Mechanism:
    """Load and check a mechanism. Its `to_toml()` and `to_dict()` give it back as text or as a dict.

    Args:
        source: A built-in's name; the path of a mechanism file, or of an SBML, PEtab, Cantera or CHEMKIN file; the
            text of a mechanism file; a dict with its keys; or a scheme such as "A + B -> P; P + B -> Imp". A scheme is
            completed from the data when it is fitted.
    """
    if isinstance(source, Mechanism):
        source.validate()
        return source
    if isinstance(source, Mapping):
        return _from_keys(plain(dict(source)))
    if not isinstance(source, str | os.PathLike):
        raise wrong_type(
            "A mechanism", "a name, a path, TOML text, a dict or a scheme such as 'A -> B'", source
        )
    built_in = built_in_mechanisms()
    path = built_in.get(source, source) if isinstance(source, str) else source
    suffix = os.path.splitext(path)[1].lower()
    if (
        suffix in (*importing.SBML, *importing.CANTERA, *importing.CHEMKIN)
        and "\n" not in os.fspath(path)
        and not _holds_toml(Path(path))
    ):
        return _from_keys({"import": Path(path).name}, str(path))
    if os.path.exists(path):  # unlike Path.exists, this takes text of any length
        text = decoded(read_bytes(Path(path), _MAX_BYTES), path)
        return _from_keys(toml_keys(text, str(path)), str(path), text)
    text = os.fspath(source)
    if _TOML_ASSIGNMENT.search(text) and ("\n" in text or not is_scheme(text) or "equation" in text):
        return _from_keys(toml_keys(text), text=text)
    if is_scheme(text):
        return parse_scheme(text)
    raise InputError(f"{text[:200]}: no such mechanism file or built-in. {choices(text[:200], built_in)}")


def _holds_toml(path: Path) -> bool:
    """A mechanism file of our own may have any name."""
    try:
        return bool(toml_keys(decoded(read_bytes(path, _MAX_BYTES), path)))
    except InputError:
        return False


def petab_in(data: object) -> Path | None:
    """Return the PEtab problem that is given in place of the data, if one is."""
    items = data if isinstance(data, list | tuple) else [data]
    problems = [Path(item) for item in items if is_petab(item)]
    if problems and len(items) > 1:
        raise InputError(f"{problems[0]}: a PEtab problem names all its own data. Give it alone.")
    return problems[0] if problems else None


def mechanism_for(data: object, mechanism: MechanismSource | None) -> MechanismSource:
    """Where no mechanism is chosen, a PEtab problem brings its own, and any other data get the default one."""
    if mechanism is None or (isinstance(mechanism, str) and mechanism == DEFAULT_MECHANISM):
        return petab_in(data) or DEFAULT_MECHANISM
    return mechanism


def _from_keys(keys: dict[str, Any], origin: str = "mechanism", text: str = "") -> Mechanism:
    if "import" in keys:
        return importing.imported_mechanism(keys, Path(origin).parent, origin, text)
    return mechanism_from_keys(keys, origin, text)


def decoded(content: bytes, path: PathLike) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        # Which code page it is cannot be known, but in a comment that does not matter.
        text = content.decode("utf-8", "replace")
        for number, line in enumerate(text.splitlines(), 1):
            code = line.partition("#")[0]
            in_quotes = code.count('"') % 2 or code.count("'") % 2
            if "\N{REPLACEMENT CHARACTER}" in (line if in_quotes else code):
                raise InputError(f"{path}, line {number}: not UTF-8 text. Save the file as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")

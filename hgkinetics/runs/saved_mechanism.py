"""The mechanism in a run's folder: the model that was fitted, and the user's own file if that differs from it."""

import hashlib
import json
import tomllib
from dataclasses import replace
from pathlib import Path

from hgkinetics.errors import InputError
from hgkinetics.files import read_bytes, write_file
from hgkinetics.formats import parse_mechanism
from hgkinetics.formats.toml.reader import described
from hgkinetics.model import Mechanism
from hgkinetics.runs.migrations.mercury import with_sources

FITTED, ORIGINAL = "mechanism.toml", "mechanism_original.toml"
_ANY_SIZE = 10**9


def write_mechanism(mechanism: Mechanism, folder: Path) -> None:
    """Save the model. If the user's own file describes it, that file serves, with its comments and layout."""
    model = mechanism.without_data()
    keys = tomllib.loads(model.text)
    if (
        keys
        and not keys.get("omit")
        and "import" not in keys
        and described({"name": model.name} | keys) == model
    ):
        write_file(folder / FITTED, model.text)
        return
    write_file(folder / FITTED, model.to_toml())
    if model.text:
        write_file(folder / ORIGINAL, model.text)


def fingerprint(folder: Path) -> str:
    """Return a digest of the saved model's content. Its comments and line ends may change."""
    return hashlib.sha256(
        json.dumps(tomllib.loads(_text(folder / FITTED)), sort_keys=True).encode()
    ).hexdigest()


def read_mechanism(folder: Path, expected: str) -> Mechanism:
    """Read the model back, unless it has been edited, for the fitted values would mean nothing beside another."""
    path = folder / FITTED
    if fingerprint(folder) != expected:
        raise InputError(f"{path} has been changed since the fit. Undo that, and edit a copy instead.")
    mechanism = with_sources(parse_mechanism(_text(path), str(path)))
    return replace(mechanism, text=_text(folder / ORIGINAL)) if (folder / ORIGINAL).is_file() else mechanism


def _text(path: Path) -> str:
    return read_bytes(path, _ANY_SIZE).decode()

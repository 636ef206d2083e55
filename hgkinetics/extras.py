"""Libraries that only some users install."""

from importlib import import_module
from typing import Any

from hgkinetics.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import a library, or say which extra of ours brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs a further library. Install it with: pip install 'hgkinetics[{extra}]'"
        ) from error

"""How long computations tell their caller where they are. Only the command line prints."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """`done` of `total` steps in a stage. With no total, it is a notice to be shown once."""

    stage: str
    done: int = 0
    total: int | None = None
    detail: str = ""


Listener = Callable[[Progress], None]


def silent(progress: Progress) -> None:
    """The listener that shows nothing."""

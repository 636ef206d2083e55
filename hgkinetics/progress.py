"""How computations tell their caller where they are, and what they assumed. Only the command line prints."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

LOG = logging.getLogger("hgkinetics")


@dataclass(frozen=True)
class Step:
    """`done` of `total` steps in a stage."""

    stage: str
    done: int
    total: int
    detail: str = ""


Listener = Callable[[Step], None]


def silent(progress: Step) -> None:
    """The listener that shows nothing."""


def notify(*notices: str) -> None:
    """Logged as warnings, which Python shows by default: an assumption is never silent."""
    for notice in notices:
        LOG.warning("%s", notice)

"""How computations tell their caller where they are, and what they assumed. Only the command line prints."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

LOG = logging.getLogger("hgkinetics")


@dataclass(frozen=True)
class Step:
    """Reports that `done` of a stage's `total` steps are finished."""

    stage: str
    done: int
    total: int
    detail: str = ""
    score: float | None = None  # the best so far, in a fit
    # It gives every parameter's value at that score. Working those out takes time, so it is done only on demand.
    values: Callable[[], Any] | None = field(default=None, compare=False, repr=False)


Listener = Callable[[Step], None]


def silent(progress: Step) -> None:
    """Show no progress. This is the default listener."""


def notify(*notices: str) -> None:
    """Log each notice as a warning, which Python shows by default, so that no assumption is silent."""
    for notice in notices:
        LOG.warning("%s", notice)

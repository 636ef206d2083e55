"""What becomes of the user's statements when the data or the model that they were about are changed."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from hgkinetics.app import remedies
from hgkinetics.app.draft import Draft
from hgkinetics.measurements.files.sources import free_name
from hgkinetics.model import Mechanism
from hgkinetics.options import Offer

_OF_ROWS, _OF_PARAMETERS = ("leave_out", "skip_rows"), ("fix", "bounds", "priors")
_BARE_ROW = re.compile(r"\s*\d+\s*(-\s*\w+\s*)?")
_OF_A_REACTION = re.compile(r"[kAE](\d+)(\[.*\])?")


def with_rows_kept_in_place(old: Draft, new: Draft) -> tuple[Draft, list[Offer]]:
    """Keep each row that is left out with its own file. Return the draft, and the statements that have lapsed."""
    same_sheets = old.stated.get("sheet") == new.stated.get("sheet")
    if not old.data or (old.data == new.data and same_sheets):
        return new, []
    before, after = _names(old.data), _names(new.data)
    stated, lapsed = {name: own for name, own in new.stated.items() if name not in _OF_ROWS}, []
    for offer in remedies.each_stated(new.stated, _OF_ROWS):
        entry = str(offer.value)
        path = next((path for path, name in before.items() if entry.startswith(f"{name}:")), None)
        if path:
            entry = entry.removeprefix(f"{before[path]}:")
        elif len(before) == 1 and (offer.argument == "leave_out" or _BARE_ROW.fullmatch(entry)):
            (path,) = before
        if not same_sheets or (path and path not in after):
            lapsed.append(offer)
        else:
            prefix = f"{after[path]}:" if path and len(after) > 1 else ""
            stated = remedies.with_offer(stated, Offer(offer.argument, prefix + entry))
    return replace(new, stated=stated), lapsed


def with_reactions_of(draft: Draft, mechanism: Mechanism) -> tuple[Draft, list[Offer]]:
    """Drop what was stated of a parameter such as k2, if reaction 2 is now another reaction."""
    now = {
        str(r.number): f"{sorted(r.reactants.items())} {sorted(r.products.items())}"
        for r in mechanism.reactions
    }
    stated, lapsed = draft.stated, []
    for offer in remedies.each_stated(draft.stated, _OF_PARAMETERS):
        match = _OF_A_REACTION.fullmatch(next(iter(offer.value)))
        if match and match[1] in draft.reactions and draft.reactions[match[1]] != now.get(match[1]):
            stated = remedies.without_offer(stated, offer)
            lapsed.append(offer)
    return replace(draft, stated=stated, reactions=now), lapsed


def _names(paths: Sequence[str]) -> dict[str, str]:
    """Name the files as the reader does."""
    names: dict[str, str] = {}
    for path in paths:
        names[path] = free_name(PurePosixPath(path).name, {name.casefold() for name in names.values()})
    return names

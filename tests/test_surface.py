"""A program written against a release keeps working."""

import json

from tests.support import FIXTURES
from tests.surface import surface


def test_nothing_released_is_lost_or_newly_required():
    released, now = json.loads((FIXTURES / "surface-1.json").read_text(encoding="utf-8")), surface()
    assert sorted(set(released) - set(now)) == []
    owners = {fact.replace("(", " ").split()[0] for fact in released}
    added = set(now) - set(released)
    assert [f for f in added if f.endswith("required") and f.replace("(", " ").split()[0] in owners] == []

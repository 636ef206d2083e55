"""A program written against a release keeps working, and releases can be told apart."""

import json

import pytest

import hgkinetics
from tests.support import FIXTURES
from tests.surface import RECORD, documented, run_format, surface


@pytest.fixture(scope="module")
def now():
    return surface()


@pytest.mark.parametrize("name", ["surface-1.json", "surface-2.json", "surface-3.json"])
def test_nothing_released_is_lost_or_newly_required(name, now):
    released = json.loads((FIXTURES / name).read_text(encoding="utf-8"))
    slots = {*now, *(fact.rpartition(", ")[0] for fact in now)}
    # What was required may gain a default, as long as it keeps its name and its place.
    assert [f for f in set(released) - set(now) if not f.endswith(", required") or f[:-10] not in slots] == []
    owners = {fact.replace("(", " ").split()[0] for fact in released}
    added = set(now) - set(released)
    assert [f for f in added if f.endswith("required") and f.replace("(", " ").split()[0] in owners] == []


def test_the_version_changes_with_the_surface_and_the_run_format(now):
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))
    remedy = "raise the version in hgkinetics/version.py, and run: python -m tests.surface"
    assert recorded["version"] == hgkinetics.__version__, "run: python -m tests.surface"
    assert set(documented(now)) ^ set(recorded["surface"]) == set(), remedy
    assert set(run_format()) ^ set(recorded["run format"]) == set(), remedy

import os

import pytest

from hgkinetics.app.workspace import Workspace
from tests.app.browser import BROWSERS, browser_path, chromium


@pytest.fixture(scope="module")
def browser():
    if not browser_path():
        reason = f"none of {', '.join(BROWSERS)} is on the PATH; install one, or set HGKINETICS_BROWSER to its path"
        (pytest.fail if os.environ.get("HGKINETICS_NEED_BROWSER") else pytest.skip)(reason)
    with chromium() as own:
        yield own


@pytest.fixture
def workspace(tmp_path):
    own = Workspace(tmp_path / "workbench")
    own.prepare()
    return own

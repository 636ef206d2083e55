"""The manual's examples run, and imports go one way."""

import ast
import re
import shlex

import pytest

import hgkinetics
from tests.support import ROOT, run

LAYERS = [
    "model",
    "formats",
    "measurements",
    "solver",
    "fitting",
    "uncertainty",
    "runs",
    "studies",
    "reporting",
    "reproduction",
    "cli",
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_go_one_way():
    for path in (ROOT / "estimators").glob("*.py"):
        assert not {name[0] for name in imports(path)} & {"hgkinetics", "numba"}, path
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "hgkinetics" / layer).rglob("*.py"):
            for name in imports(path):
                assert name[0] != "hgkinetics" or name[1] not in LAYERS[level + 1 :], path
                assert name[0] not in ("numba", "llvmlite") or layer == "solver", path
                assert name[0] not in ("click", "rich") or layer == "cli", path


def test_every_public_name_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in hgkinetics.__all__:
        assert getattr(hgkinetics, name)
        assert f"`{name}" in manual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "name", ["README.md", "docs/own-mechanism.md", "docs/examples.md", "docs/python.md", "docs/estimators.md"]
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    """A toml block is saved under the name in its first line; commands and Python run in order."""
    monkeypatch.chdir(tmp_path)
    run("examples", "hg")
    blocks = re.findall(
        r"```(sh|toml|python)\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.DOTALL
    )
    assert blocks
    names = {}
    for language, code in blocks:
        if language == "toml":
            (tmp_path / code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        else:
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["hgkinetics"]:
                    outcome = run(*words[1:])
                    assert outcome.exit_code == 0, (words, outcome.stderr)

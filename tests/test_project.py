"""The manual's examples run, and imports go one way."""

import ast
import re
import sys
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions

import pytest

import hgkinetics
from hgkinetics.formats import parse_mechanism
from hgkinetics.reporting import citations
from tests.manual import DOCS, follow, pictures, reference
from tests.support import ROOT, run

LAYERS = [
    "symbolic",
    "units",
    "noise",
    "model",
    "formats",
    "measurements",
    "solver",
    "fitting",
    "uncertainty",
    "runs",
    "api",
    "studies",
    "reporting",
    "reproduction",
    "app",
    "cli",
]
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_go_one_way():
    for path in (ROOT / "estimators").glob("*.py"):
        assert not {name[0] for name in imports(path)} & {"hgkinetics", "llvmlite"}, path
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "hgkinetics" / layer).rglob("*.py"):
            for name in imports(path):
                assert name[:2] not in [["hgkinetics", above] for above in LAYERS[level + 1 :]], path
                assert name[0] != "llvmlite" or path.name == "machine_code.py", path
                assert name[0] not in ("click", "rich") or layer == "cli", path


def test_every_public_name_is_there_and_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in hgkinetics.__all__:
        assert getattr(hgkinetics, name)
        assert f"`{name}" in manual


def test_the_reference_is_that_of_the_docstrings():
    assert (DOCS / "reference.md").read_text(encoding="utf-8") == reference(), "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_index_lists_every_page():
    """The site's navigation is made from its tables."""
    index = DOCS / "index.md"
    listed = re.findall(r"^\| \[.+?\]\((.+?)\)", index.read_text(encoding="utf-8"), re.MULTILINE)
    assert set(DOCS.rglob("*.md")) - {DOCS / name for name in listed} == {index}


def words(text):
    """Numbers may differ in their last digits from one processor to another."""
    return re.findall(r"(?<![\w.])\d+(?:\.\d+)?(?:e-?\d+)?|[^\s─]+", text)


def alike(shown, printed):
    try:
        return float(shown) == pytest.approx(float(printed), rel=0.01)
    except ValueError:
        return shown == printed


@pytest.mark.parametrize(
    "name",
    [
        "../README",
        pytest.param("getting-started/first-steps", marks=pytest.mark.slow),
        pytest.param("getting-started/tutorial", marks=pytest.mark.slow),
        pytest.param("getting-started/examples", marks=pytest.mark.slow),
        pytest.param("how-to/detailed-mechanisms", marks=pytest.mark.slow),
        "how-to/own-mechanism",
        "python",
        "estimators",
    ],
)
def test_the_examples_run_and_print_what_the_page_shows(name, tmp_path, monkeypatch):
    """In a text block, … stands for what is left out."""
    monkeypatch.chdir(tmp_path)
    run("examples", "hg")
    for shown, printed in follow(page := DOCS / f"{name}.md"):
        rest = words(printed)
        for part in filter(None, map(words, shown.split("…"))):
            starts = range(len(rest) - len(part) + 1)
            start = next((i for i in starts if all(map(alike, part, rest[i : i + len(part)]))), None)
            assert start is not None, f"{' '.join(part)}\nis not in\n{printed}"
            rest = rest[start + len(part) :]
    assert [source for source in pictures(page).values() if not source.exists()] == []


def test_the_tutorials_workbook_is_what_its_note_says():
    agarwal = hgkinetics.load_mechanism("hg").references["agarwal"].values
    for sheet, factor in (("Spring", 1), ("Autumn", 2)):
        workbook = ROOT / "data" / "campaigns_synthetic.xlsx"
        truth = hgkinetics.predict(workbook, {**agarwal, "A4": factor * agarwal["A4"]}, sheet=sheet).iloc[
            :, -1
        ]
        data = hgkinetics.read_data(workbook, "hg", sheet=sheet)
        assert data.synthetic
        assert ((data.readings[:, 0] - truth) ** 2).mean() ** 0.5 == pytest.approx(1.5, rel=0.2)


def test_whatever_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    def names(requirements):
        return {re.split(r"[^\w-]", text)[0].lower().replace("_", "-") for text in requirements}

    extras, providers = project["optional-dependencies"], packages_distributions()
    ours = {"hgkinetics", "estimators", "tests", "benchmarks", *sys.stdlib_module_names}
    needed = names(
        [*project["dependencies"], *(x for e in ("app", "cantera", "dask", "sbml") for x in extras[e])]
    )
    for folder, declared in (
        ("hgkinetics", needed),
        ("estimators", needed),
        ("tests", needed | names(extras["test"])),
    ):
        for module in {name[0] for path in (ROOT / folder).rglob("*.py") for name in imports(path)} - ours:
            assert names(providers[module]) & declared, f"{folder} imports {module}"


def test_the_manuals_declarations_make_a_mechanism():
    page = (DOCS / "reference" / "formulas.md").read_text(encoding="utf-8")
    block = page.split("```toml\n")[1].split("```")[0]
    model = parse_mechanism(block)
    assert {"kd", "Km", "A_Ka"} <= set(model.names)
    assert model.warnings == ()


def test_the_manual_lists_every_method_that_a_report_cites():
    page = (DOCS / "reference" / "sources.md").read_text(encoding="utf-8")
    works = [text for name, text in vars(citations).items() if name.isupper() and isinstance(text, str)]
    assert len(works) > 10
    assert [work for work in works if work.removesuffix(".") not in page] == []


def source_files():
    return sorted((ROOT / "hgkinetics").rglob("*.py"))


def test_no_import_goes_round_in_a_circle():
    """Imports inside functions, and those for type checking, count too. Only the public names are imported lazily."""
    modules = {path.relative_to(ROOT).with_suffix("").parts: path for path in source_files()}
    modules = {tuple(part for part in name if part != "__init__"): path for name, path in modules.items()}
    uses = {
        name: {tuple(used) if tuple(used) in modules else tuple(used[:-1]) for used in imports(path)}
        & set(modules)
        for name, path in modules.items()
    }
    assert len(list(TopologicalSorter(uses).static_order())) == len(modules)


def test_no_folder_is_a_long_flat_list():
    for top in ("hgkinetics", "estimators", "tests", "docs"):
        sizes = Counter(path.parent for path in (ROOT / top).rglob("*") if path.suffix in (".py", ".md"))
        assert [folder for folder, size in sizes.items() if size >= 20] == []


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if layer != "cli"])
def test_only_the_command_line_spells_out_a_flag(layer):
    """Any other message names an option through `hgkinetics.options`, which words it for its reader."""
    for path in (ROOT / "hgkinetics" / layer).rglob("*.py"):
        if path.name != "repeat_command.py":
            assert not re.findall(r".*(?<![-\w!])--[a-z{].*", path.read_text(encoding="utf-8")), path

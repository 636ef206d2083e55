"""The first draft of a job: from an example, from the user's files, or from a saved run."""

import json
import re
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import hgkinetics
from hgkinetics.app.draft import BUILT_IN, SCHEME, SIDE_TABLES, TOML, Draft
from hgkinetics.app.jobs import record_of
from hgkinetics.app.workspace import Workspace
from hgkinetics.errors import InputError
from hgkinetics.examples import EXAMPLES
from hgkinetics.files import DATA, plain, read_bytes
from hgkinetics.formats.importing import CANTERA, CHEMKIN, SBML, petab_problem
from hgkinetics.formats.loading import built_in_mechanisms, decoded
from hgkinetics.formats.petab.files import is_petab
from hgkinetics.formats.scheme import is_scheme
from hgkinetics.measurements.files.grid import MAX_BYTES
from hgkinetics.measurements.outline import outlines
from hgkinetics.options import flag_of
from hgkinetics.runs.saved_mechanism import FITTED
from hgkinetics.runs.store import run_folder

Files = Mapping[str, bytes]  # by name
_MODELS = (".toml", *CANTERA, *CHEMKIN, *SBML)  # of several files, the first kind here leads
_THERMO = re.compile(rb"(?i)(?:\s*+![^\n]*+)*+\s*+THERMO?(?: +ALL)?\s*[\r\n!]")  # how CHEMKIN's data begin
_OPENING_BYTES = 20_000
_OF_MERCURY = ("conversion", "remaining", "outlet", "feed")  # roles that its columns have
_NOT_REPEATED = ("start", "own_estimator")
_DEFAULTS = {"polish": True, "coordinates": "active"}
_FROM_AN_EXAMPLE = "# Begun from an example. Put your own names and numbers in place of its ones.\n"
_WHAT_TO_FIT = """
# Nothing is fitted until you say so. Remove the # before these lines, and name a reaction.
# [[fit]]
# reaction = 1
# factor = 10
"""


def from_example(workspace: Workspace, name: str) -> Draft:
    """Set an example up as its own command would."""
    example = EXAMPLES[name]
    files = {Path(file).name: (DATA / file).read_bytes() for file in example.files}
    given, data = dict(pairwise(example.command)), example.command[1]
    named = {argument: given[flag_of(argument)] for argument in SIDE_TABLES if flag_of(argument) in given}
    draft = Draft(
        (workspace.keep(data, files[data]),),
        {argument: workspace.keep(file, files[file]) for argument, file in named.items()},
        stated={"sheet": [given[flag_of("sheet")]]} if flag_of("sheet") in given else {},
    )
    model = given.get(flag_of("mechanism"))
    return with_files(workspace, draft, {model: files[model]}) if model else draft


def example_to_edit(file: str) -> str:
    """Return an example's mechanism without its invented values, which are no reference for anyone's own data."""
    text = (DATA / file).read_text(encoding="utf-8")
    return _FROM_AN_EXAMPLE + re.sub(r"(?ms)^\[references\.invented\].*?(?=^\[|\Z)", "", text).rstrip() + "\n"


def with_files(workspace: Workspace, draft: Draft, files: Files) -> Draft:
    """Add uploaded files. Their names' endings tell a model from a table, and each table is taken as measurements."""
    kept = {name: workspace.keep(name, content) for name, content in files.items()}
    models = sorted(
        (name for name in files if _suffix(name) in _MODELS), key=lambda n: _MODELS.index(_suffix(n))
    )
    problem = next((name for name in models if is_petab(workspace.folder / kept[name])), None)
    thermo = [name for name in files if name not in models and _THERMO.match(files[name][:_OPENING_BYTES])]
    beside = [name for name in files if name in models or name in thermo or problem]
    tables = tuple(kept[name] for name in files if name not in beside)
    if not (draft.data or models) and tables and not _is_of_mercury(workspace, draft, tables):
        draft = replace(draft, model=SCHEME)
    draft = _with_tables(draft, tables)
    if not models:
        return replace(draft, imported=(*draft.imported, *(kept[name] for name in thermo)))
    own = _suffix(models[0]) == ".toml"
    leader = models[0] if own else problem or models[0]
    imported = tuple(kept[name] for name in beside if not (own and name == leader))
    text = (
        decoded(files[leader], leader)
        if own
        else _importing(kept[leader], [kept[name] for name in thermo], bool(problem))
    )
    draft = replace(
        draft, model=TOML, toml=text, model_name=Path(kept[leader]).stem, imported=imported, guess={}
    )
    if not problem:
        return draft
    table = petab_problem(Path(workspace.mechanism(draft)).with_name(Path(kept[problem]).name)).table
    return replace(draft, data=(workspace.keep(f"{Path(problem).stem}.csv", table.encode()),))


def _with_tables(draft: Draft, paths: Sequence[str]) -> Draft:
    """A file with the name of an earlier one is taken to be its corrected version, and takes its place."""
    by_name = {Path(path).name: path for path in paths}
    side = {argument: by_name.get(Path(path).name, path) for argument, path in draft.tables.items()}
    data = [
        *(by_name.get(Path(path).name, path) for path in draft.data),
        *(p for p in paths if p not in side.values()),
    ]
    return replace(draft, data=tuple(dict.fromkeys(data)), tables=side)


def _suffix(name: str) -> str:
    return Path(name).suffix.lower()


def _importing(path: str, thermo: Sequence[str], says_what_to_fit: bool) -> str:
    entry, *others = (json.dumps(Path(own).name, ensure_ascii=False) for own in (path, *thermo))
    if _suffix(path) in CHEMKIN and others:
        entry = f"{{ kinetics = {entry}, thermo = {others[0]} }}"
    return f"import = {entry}\n" + ("" if says_what_to_fit else _WHAT_TO_FIT)


def _is_of_mercury(workspace: Workspace, draft: Draft, tables: Sequence[str]) -> bool:
    """Any other table begins with an empty scheme, and not with the mercury model's complaints about it."""
    if draft.model != BUILT_IN:
        return True
    with suppress(InputError):
        found = outlines([workspace.folder / name for name in tables], hgkinetics.load_mechanism(), {})
        return any(meaning.role in _OF_MERCURY for outline in found for meaning in outline.meanings)
    return True


def from_command(
    workspace: Workspace, paths: Sequence[Path], mechanism: str | None, reading: Mapping[str, Any]
) -> Draft | None:
    """Copy in what the workbench was started with. From then on, it reads nothing outside its folder."""
    given: dict[str, Any] = {
        name: value for name, value in plain(dict(reading)).items() if value or value is False
    }
    if any(run_folder(path).is_dir() for path in paths):
        if len(paths) > 1 or mechanism or given:
            raise InputError("A run brings its own data, model and settings. Give it alone.")
        return _from_run(workspace, run_folder(paths[0]))
    if not (paths or mechanism or given):
        return None
    if len(paths) == 1 and is_petab(paths[0]):
        table = workspace.keep(f"{paths[0].stem}.csv", petab_problem(paths[0]).table.encode())
        return _with_model(Draft((table,), stated=given), mechanism or str(paths[0]))
    tables = {name: _copied(workspace, given.pop(name)) for name in SIDE_TABLES if name in given}
    draft = Draft(tuple(_copied(workspace, path) for path in paths), tables, stated=given)
    if mechanism:
        return _with_model(draft, mechanism)
    return (
        draft if not paths or _is_of_mercury(workspace, draft, draft.data) else replace(draft, model=SCHEME)
    )


def _copied(workspace: Workspace, path: Path) -> str:
    return workspace.keep(path.name, read_bytes(path, MAX_BYTES))


def _with_model(draft: Draft, source: str) -> Draft:
    if source in built_in_mechanisms():
        return replace(draft, built_in=source)
    mechanism = hgkinetics.load_mechanism(source)
    if mechanism.provisional and is_scheme(source):
        return replace(draft, model=SCHEME, scheme=re.sub(r"\s*;\s*", "\n", source))
    stands_alone = mechanism.text and "import" not in tomllib.loads(mechanism.text)
    text = mechanism.text if stands_alone else mechanism.to_toml()
    return replace(
        draft, model=TOML, toml=text, model_name=Path(source).stem if Path(source).is_file() else "model"
    )


def _from_run(workspace: Workspace, folder: Path) -> Draft:
    run = hgkinetics.load_run(folder)
    saved = (folder / "result.json").read_bytes()
    for number, record in workspace.fits().items():
        if (workspace.run(number) / "result.json").read_bytes() == saved:
            return record.draft
    kept = {name: workspace.keep(name, content) for name, content in run.data.originals.items()}
    arguments = {flag_of(argument): argument for argument in SIDE_TABLES}
    stated = {
        name: value
        for name, value in plain(dict(run.request)).items()
        if (value or value is False) and name not in _NOT_REPEATED and value != _DEFAULTS.get(name)
    }
    if run.request.get("own_estimator"):
        stated.pop("estimator")
    draft = Draft(
        tuple(kept[name] for name in dict.fromkeys(run.data.files) if name in kept),
        {arguments[flag_of(kind)]: kept[name] for kind, name in run.data.attachments.items()},
        model=TOML,
        toml=(folder / FITTED).read_text(encoding="utf-8"),
        stated=stated,
        fit=(number := workspace.new_fit()),
    )
    for name, path in built_in_mechanisms().items():
        if path.read_text(encoding="utf-8") == draft.toml:
            draft = replace(draft, model=BUILT_IN, built_in=name, toml="")

    def links(parent: str, names: list[str]) -> list[str]:
        return [
            name
            for name in names
            if Path(parent, name).is_symlink() or Path(parent, name).resolve() == workspace.folder
        ]

    shutil.copytree(
        folder, workspace.run(number), dirs_exist_ok=True, ignore=links, copy_function=shutil.copyfile
    )
    workspace.record(record := record_of(run, number, draft))
    return record.draft

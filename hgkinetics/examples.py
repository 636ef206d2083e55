"""The examples that ship with the package."""

from dataclasses import dataclass
from pathlib import Path

from hgkinetics.errors import InputError, choices
from hgkinetics.files import DATA, require_new_file, write_file


@dataclass(frozen=True)
class Example:
    summary: str
    files: tuple[str, ...]  # under data/
    command: tuple[str, ...]  # what to run next; a word that is one of the files' names stands for its copy


EXAMPLES = {
    "hg": Example(
        "Mercury oxidation in 12 gas mixtures: synthetic data, a blank template and the mechanism",
        ("hg_synthetic.csv", "hg_conditions.csv", "hg_template.csv", "mechanisms/hg.toml"),
        ("fit", "hg_synthetic.csv"),
    ),
    "ester": Example(
        "Two-step saponification of a diester at three temperatures: synthetic data and a mechanism to edit",
        ("ester_synthetic.csv", "ester_conditions.csv", "ester.toml"),
        ("fit", "ester_synthetic.csv", "--mechanism", "ester.toml"),
    ),
    "template": Example(
        "A blank table for your own mercury measurements",
        ("hg_template.csv",),
        ("check", "hg_template.csv"),
    ),
}


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example's files. Nothing is written if that would replace a file that differs."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. {choices(name, EXAMPLES)}")
    copies = {folder / Path(file).name: (DATA / file).read_bytes() for file in EXAMPLES[name].files}
    for path, content in copies.items():
        if not (path.is_file() and path.read_bytes() == content):
            require_new_file(path)
    for path, content in copies.items():
        write_file(path, content)
    return list(copies)

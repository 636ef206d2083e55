"""The examples that ship with the package."""

from dataclasses import dataclass
from pathlib import Path

from hgkinetics.errors import InputError, choices
from hgkinetics.files import DATA, require_new_file, write_file


@dataclass(frozen=True)
class Example:
    title: str
    summary: str
    files: tuple[str, ...]  # under data/
    command: tuple[str, ...]  # what to run next; a word that is one of the files' names stands for its copy


EXAMPLES = {
    "hg": Example(
        "Mercury oxidation",
        "Mercury oxidation in 12 gas mixtures: synthetic data, a blank template and the mechanism",
        ("hg_synthetic.csv", "hg_conditions.csv", "hg_template.csv", "mechanisms/hg.toml"),
        ("fit", "hg_synthetic.csv"),
    ),
    "campaigns": Example(
        "Mercury in a workbook",
        "Two campaigns on mercury in wet gas, as sheets of a workbook: the tutorial's synthetic data",
        ("campaigns_synthetic.xlsx",),
        ("check", "campaigns_synthetic.xlsx", "--sheet", "Spring"),
    ),
    "ester": Example(
        "Saponification",
        "Two-step saponification of a diester at three temperatures: synthetic data and a mechanism to edit",
        ("ester_synthetic.csv", "ester_conditions.csv", "ester.toml"),
        ("fit", "ester_synthetic.csv", "--mechanism", "ester.toml"),
    ),
    "catalyst": Example(
        "Catalyst",
        "Mercury over a catalyst that ammonia inhibits: a rate formula, with synthetic data",
        ("catalyst_synthetic.csv", "catalyst_conditions.csv", "catalyst.toml"),
        ("fit", "catalyst_synthetic.csv", "--mechanism", "catalyst.toml"),
    ),
    "quench": Example(
        "Quench",
        "Mercury in gas that cools along a table of temperatures: synthetic data and profiles",
        ("quench_synthetic.csv", "quench_conditions.csv", "quench_temperatures.csv"),
        ("fit", "quench_synthetic.csv", "--temperatures", "quench_temperatures.csv"),
    ),
    "enzyme": Example(
        "Enzyme",
        "An enzyme followed by absorbance, with a blank for each well: synthetic data",
        ("enzyme_synthetic.csv", "enzyme_conditions.csv", "enzyme.toml"),
        ("fit", "enzyme_synthetic.csv", "--mechanism", "enzyme.toml"),
    ),
    "plate": Example(
        "Plate reader",
        "The same enzyme as a plate reader saves it, with wells side by side and a plate map: synthetic data",
        ("plate_synthetic.csv", "plate_map.csv", "enzyme.toml"),
        ("fit", "plate_synthetic.csv", "--conditions", "plate_map.csv", "--mechanism", "enzyme.toml"),
    ),
    "dosed": Example(
        "Dosed process",
        "A dosed reaction followed by HPLC, with a table of feeds and readings in area percent: synthetic data",
        ("dosed_synthetic.csv", "dosed_conditions.csv", "dosed_feeds.csv", "dosed.toml"),
        ("fit", "dosed_synthetic.csv", "--feeds", "dosed_feeds.csv", "--mechanism", "dosed.toml"),
    ),
    "lamp": Example(
        "Lamp",
        "A dye under a lamp that is switched, with a second dose: synthetic data",
        ("lamp_synthetic.csv", "lamp_conditions.csv", "lamp.toml"),
        ("fit", "lamp_synthetic.csv", "--mechanism", "lamp.toml"),
    ),
    "spectra": Example(
        "Spectra",
        "An intermediate seen in a matrix of time by wavelength: synthetic data",
        ("spectra_synthetic.csv", "spectra.toml"),
        ("fit", "spectra_synthetic.csv", "--mechanism", "spectra.toml"),
    ),
    "soil": Example(
        "Pesticide in soil",
        "A pesticide in two soils, with a fitted yield, a prior and DT50: synthetic data",
        ("soil_synthetic.csv", "soil_conditions.csv", "soil.toml"),
        ("fit", "soil_synthetic.csv", "--mechanism", "soil.toml"),
    ),
    "template": Example(
        "Template",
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

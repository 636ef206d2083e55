"""The choice of a report's files and of its figures' look. It imports quickly, so commands check it first."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from hgkinetics.errors import InputError, choices
from hgkinetics.files import PathLike
from hgkinetics.reporting.plotting.appearance import DEFAULT, Appearance, chosen_appearance

FORMATS = ("png", "svg", "pdf")
DOCUMENTS = {"docx": "report.docx", "latex": "report.tex"}


MAIN_FIGURE, NO_REFERENCES = "main", "none"


@dataclass(frozen=True)
class Contents:
    """What the report of one fit shows. An empty choice means everything."""

    summary: bool = False
    figures: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    energy_unit: str | None = None


WHOLE = Contents()


@dataclass(frozen=True)
class Output:
    formats: Collection[str] = ("png",)
    documents: Collection[str] = ()
    appearance: Appearance = DEFAULT


def chosen_output(
    formats: Sequence[str], documents: Sequence[str], width: float | None, style: PathLike | None
) -> Output:
    return Output(
        _known(formats, FORMATS, "figure format"),
        _known(documents, DOCUMENTS, "kind of document"),
        chosen_appearance(width, style),
    )


def chosen_contents(
    summary: bool = False,
    figures: Sequence[str] | None = None,
    references: Sequence[str] | None = None,
    energy_unit: str | None = None,
) -> Contents:
    """In Python, an empty list of references means none."""

    def names(given: Sequence[str] | None) -> tuple[str, ...]:
        return (given,) if isinstance(given, str) else tuple(map(str, given or ()))

    return Contents(
        summary,
        names(figures),
        () if references is None else names(references) or (NO_REFERENCES,),
        energy_unit,
    )


def _known(given: Sequence[str], allowed: Collection[str], what: str) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        if name not in allowed:
            raise InputError(f"Unknown {what} '{name}'. {choices(str(name), allowed)}")
    return names


def document_paths(folder: Path, output: Output) -> list[Path]:
    return [folder / name for kind, name in DOCUMENTS.items() if kind in output.documents]

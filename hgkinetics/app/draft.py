"""Everything that a user has set up in the workbench."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import PurePosixPath
from typing import Any, Self

from hgkinetics.api.preparation import Reading
from hgkinetics.errors import listing
from hgkinetics.files import DEFAULT_MECHANISM

BUILT_IN, SCHEME, TOML = "built-in", "scheme", "toml"
# The arguments that take a further table, with the title of each.
SIDE_TABLES = {
    "conditions_table": "Conditions of each run",
    "feeds": "Feeds",
    "temperatures": "Temperature profiles",
    "spectra": "Known spectra",
}


@dataclass(frozen=True)
class Draft:
    """A draft is never changed, only replaced, so two tabs cannot spoil each other's. Its paths are a workspace's."""

    data: tuple[str, ...] = ()
    tables: Mapping[str, str] = field(default_factory=dict)  # by argument
    model: str = BUILT_IN  # which of the next three counts
    built_in: str = DEFAULT_MECHANISM
    scheme: str = ""
    toml: str = ""
    model_name: str = "model"
    imported: tuple[str, ...] = ()  # the files that the TOML may name
    stated: Mapping[str, Any] = field(default_factory=dict)  # further arguments of `fit`
    reactions: Mapping[str, str] = field(default_factory=dict)  # by number, as they were when that was stated
    guess: Mapping[str, float] = field(default_factory=dict)  # where the sliders stand
    from_guess: bool = False  # whether a fit starts there
    fit: int | None = None  # the number of the fit that is shown

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        known = {f.name: saved[f.name] for f in fields(cls) if f.name in saved}
        known.update((name, tuple(saved.get(name, ()))) for name in ("data", "imported"))
        return cls(**known)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def file_names(self) -> str:
        return listing(PurePosixPath(path).name for path in self.data)

    @property
    def model_text(self) -> str:
        return {BUILT_IN: self.built_in, SCHEME: self.scheme, TOML: self.toml}[self.model]

    @property
    def reading(self) -> dict[str, Any]:
        """Those of the stated arguments that say how to read the tables."""
        return {name: value for name, value in self.stated.items() if name in Reading.__annotations__}

    @property
    def arguments(self) -> dict[str, Any]:
        """The range and the prior of a fixed parameter are kept for when it is freed, and do not count meanwhile."""
        fixed = self.stated.get("fix", {})
        return dict(self.stated) | {
            key: {name: own for name, own in self.stated[key].items() if name not in fixed}
            for key in ("bounds", "priors")
            if key in self.stated
        }

    @property
    def problem(self) -> tuple[Any, ...]:
        """What decides the best fit, unlike the settings of the search."""
        limits = [self.stated.get(name) for name in ("fix", "bounds", "priors", "errors")]
        return self.data, self.tables, self.model, self.model_text, self.imported, self.reading, limits

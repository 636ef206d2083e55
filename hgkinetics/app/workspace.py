"""The workbench's folder: uploaded files, drafts, fits and exports. Nothing in it is ever overwritten by another."""

import hashlib
import re
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

from hgkinetics.app.draft import TOML, Draft
from hgkinetics.errors import InputError
from hgkinetics.files import DATA, json_text, read_json, require_writable_folder, write_file
from hgkinetics.measurements.files.sources import free_name

_MARK = "workbench.json"
_FORMAT_VERSION = 1
_KEY = re.compile(r"[0-9a-f]{16}")
_LONGEST_NAME = 60  # letters, since a file system allows 255 bytes
_KEPT = {"drafts": 2000, "models": 200}  # each edit makes one; a fit keeps its own copy


@dataclass(frozen=True)
class FitRecord:
    """What the list of fits shows, without opening each run."""

    number: int
    draft: Draft
    model: str
    estimator: str
    eqs: float
    aicc: float | None
    marks: list[str]  # its cautions, and whether it was stopped


@dataclass(frozen=True)
class Workspace:
    folder: Path

    def prepare(self) -> None:
        """Make the folder, unless it holds something else."""
        mark = self.folder / _MARK
        if not mark.is_file():
            if self.folder.exists() and (not self.folder.is_dir() or any(self.folder.iterdir())):
                raise InputError(
                    f"{self.folder} holds other things. Give the workbench a new or empty folder."
                )
            require_writable_folder(self.folder)
            write_file(mark, json_text({"format_version": _FORMAT_VERSION}))
        if read_json(mark)["format_version"] > _FORMAT_VERSION:
            raise InputError(f"{self.folder} was made by a later hgkinetics. Upgrade, or use another folder.")
        for name in ("files", "drafts", "models", "fits", "exports", "temporary"):
            (self.folder / name).mkdir(exist_ok=True)
        for name, kept in _KEPT.items():
            for old in self._newest_first(name)[kept:]:
                shutil.rmtree(old) if old.is_dir() else old.unlink()

    @property
    def allowed(self) -> list[Path]:
        """The folders that may be read: this one, our examples, and the mechanisms that come with Cantera."""
        cantera = find_spec("cantera")
        return [
            self.folder,
            DATA,
            *([Path(cantera.origin).parent / "data"] if cantera and cantera.origin else []),
        ]

    @property
    def exports(self) -> Path:
        return self.folder / "exports"

    def keep(self, name: str, content: bytes) -> str:
        """Store a file under its own name, and return its path within the workspace."""
        safe = Path(free_name(re.split(r"[/\\]", name)[-1], set()))
        path = f"files/{_digest(content)}/{safe.stem[:_LONGEST_NAME]}{safe.suffix[:12]}"
        write_file(self.folder / path, content)
        return path

    def save(self, draft: Draft) -> str:
        text = json_text(draft.to_json())
        write_file(self.folder / "drafts" / f"{(key := _digest(text.encode()))}.json", text)
        return key

    def draft(self, key: str) -> Draft | None:
        with suppress(InputError):
            return (
                Draft.from_json(read_json(self.folder / "drafts" / f"{key}.json"))
                if _KEY.fullmatch(key)
                else None
            )
        return None

    def latest(self) -> Draft | None:
        return next(filter(None, (self.draft(path.stem) for path in self._newest_first("drafts"))), None)

    def mechanism(self, draft: Draft) -> str | Path:
        """Return the draft's model as `fit` takes it. A file is put beside those that it imports."""
        if draft.model != TOML:
            return draft.model_text
        folder = self.folder / "models" / _digest(repr((draft.toml, draft.imported)).encode())
        path = folder / f"{draft.model_name}.toml"
        if not path.exists():
            for name in draft.imported:
                write_file(folder / Path(name).name, (self.folder / name).read_bytes())
            write_file(path, draft.toml)
        return path

    def files(self, draft: Draft) -> list[Path]:
        return [self.folder / name for name in draft.data]

    def tables(self, draft: Draft) -> dict[str, Path]:
        return {argument: self.folder / name for argument, name in draft.tables.items()}

    def plainly(self, message: str) -> str:
        """Take our own folders out of a message, since the user knows only the files' names."""
        return re.sub(re.escape(str(self.folder)) + r"[/\\](files|models)[/\\]\w+[/\\]", "", message)

    def run(self, number: int) -> Path:
        return self.folder / "fits" / f"fit-{number}"

    def new_fit(self) -> int:
        return _reserved(self.folder / "fits", "fit")

    def new_export(self, kind: str) -> Path:
        return self.exports / f"{kind}-{_reserved(self.exports, kind)}"

    def record(self, record: FitRecord) -> None:
        write_file(self.run(record.number).with_suffix(".json"), json_text(asdict(record)))

    def fits(self) -> dict[int, FitRecord]:
        """List the finished fits, newest first."""
        found = []
        for path in (self.folder / "fits").glob("fit-*.json"):
            with suppress(InputError, KeyError, TypeError):
                saved: dict[str, Any] = read_json(path)
                if (path.with_suffix("") / "result.json").is_file():
                    saved["draft"] = Draft.from_json(saved["draft"])
                    found.append(FitRecord(**saved))
        return {record.number: record for record in sorted(found, key=lambda record: -record.number)}

    def _newest_first(self, name: str) -> list[Path]:
        return sorted((self.folder / name).glob("[!.]*"), key=lambda path: -path.stat().st_mtime_ns)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _reserved(folder: Path, stem: str) -> int:
    """Make the next numbered folder. Of two that race for a number, only one gets it."""
    taken = (re.fullmatch(rf"{stem}-(\d+)", path.stem) for path in folder.iterdir())
    numbers = count(max((int(match[1]) for match in taken if match), default=0) + 1)
    while True:
        with suppress(FileExistsError):
            (folder / f"{stem}-{(number := next(numbers))}").mkdir()
            return number

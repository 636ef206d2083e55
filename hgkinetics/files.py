"""Reading and writing files so that nothing is half written, overwritten by accident or run as a formula."""

import csv
import io
import json
import math
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hgkinetics.errors import InputError

PathLike = str | os.PathLike[str]

# The wheel holds data/ inside the package; a checkout has it at the top.
_PACKAGE = Path(__file__).parent
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"

DEFAULT_MECHANISM = "hg"

_LARGEST_JSON = 2_000_000_000  # bytes; far above a run of the largest table that can be read
_HARMLESS = re.compile(r"[-+]?[\d.,]*([eE][-+]?\d+)?\s?%?|-+")
_allowed_folders: list[Path] = []  # for every thread of the process; with none, any file may be used


@contextmanager
def confined_to(*folders: Path) -> Iterator[None]:
    """Inside this block, only the files in these folders can be read or written, whatever a model names."""
    before, _allowed_folders[:] = _allowed_folders[:], [folder.resolve() for folder in folders]
    try:
        yield
    finally:
        _allowed_folders[:] = before


def is_allowed(path: PathLike) -> bool:
    real = Path(os.path.realpath(path)) if _allowed_folders and "\0" not in os.fspath(path) else Path()
    return not _allowed_folders or any(map(real.is_relative_to, _allowed_folders))


def require_allowed(path: Path) -> None:
    if not is_allowed(path):
        raise InputError(
            f"{path.name}: lies outside the workbench's folder. Upload it together with the file that names it, "
            "and name it without a folder."
        )


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file, and raise InputError if it is missing, unreadable or over `limit` bytes."""
    require_allowed(path)
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            content = b"" if size > limit else file.read(size or limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 1e6:g} MB. Is this the right file?")
    return content


def write_file(path: Path, content: str | bytes) -> None:
    """Write atomically: a reader sees the old file or the new one, never a part."""
    require_allowed(path)
    if isinstance(content, str):
        # Without a byte-order mark, Excel would take a CSV with µ or Chinese for another encoding.
        marked = path.suffix == ".csv" and not content.isascii()
        content = content.encode("utf-8-sig" if marked else "utf-8", "replace")
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from error


def require_new_file(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} already exists and is left as it is. Choose another name, or remove it.")


def require_empty_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that holds something or could not be made."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is left as it is. Give a new or empty folder.")
    require_writable_folder(folder)


def require_writable_folder(folder: Path) -> None:
    parent = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder}: cannot be made, as {parent} is not a writable folder. Choose another.")


def plain(value: Any) -> Any:
    """Turn a value into strict JSON data: arrays become lists, and NaN and infinities become None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    """Write strict JSON, indented, with each list of numbers kept on one line."""
    text = json.dumps(plain(value), indent=1, ensure_ascii=False, allow_nan=False, default=repr)
    return re.sub(r"\[\n([-+\d.e,nul\s]*)\]", lambda match: f"[{' '.join(match[1].split())}]", text) + "\n"


def read_json(path: Path) -> Any:
    content = read_bytes(path, _LARGEST_JSON)
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged ({error}). Restore it, or repeat the run.") from error


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Write CSV in which a missing number is blank and no text is a spreadsheet formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")):
        return value if _HARMLESS.fullmatch(value.strip()) else f"'{value}"
    return value

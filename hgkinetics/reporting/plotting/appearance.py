"""The width and the Matplotlib settings with which figures are drawn."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

from hgkinetics.errors import InputError, choices
from hgkinetics.files import PathLike
from hgkinetics.options import option

NARROWEST, WIDEST = 60, 500  # mm
MM_PER_INCH = 25.4

# Okabe and Ito's palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_OURS: dict[Any, Any] = {
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # finding it anew for each panel is slow
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handlelength": 2.6,  # long enough to show the dashes
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "hgkinetics",
}
_OUR_STYLE = "hgkinetics"
_PRINT_DPI = 450  # a figure that is given a width is meant for print
# No style may change these: users' text stays text, and a figure keeps the width that was asked for.
_FIXED: dict[Any, Any] = {
    "axes.formatter.use_mathtext": False,
    "figure.autolayout": False,
    "savefig.bbox": None,
    "text.parse_math": False,
    "text.usetex": False,
}


@dataclass(frozen=True)
class Appearance:
    width: float | None = None  # mm; None or 0 leaves each figure its own
    style: str | None = None  # a name, or a file's absolute path
    settings: Mapping[Any, Any] = field(default_factory=dict)  # the style's


DEFAULT = Appearance()
_current = ContextVar("appearance", default=DEFAULT)


def chosen_appearance(width: float | None, style: PathLike | None) -> Appearance:
    if width is not None and not (isinstance(width, Real) and (width == 0 or NARROWEST <= width <= WIDEST)):
        raise InputError(
            f"{option('width')} is in millimetres, from {NARROWEST} to {WIDEST}, and cannot be {width!r}. "
            "One journal column is about 85, and two are about 175."
        )
    return Appearance(width) if style is None else Appearance(width, *_read_style(style))


def _read_style(style: PathLike) -> tuple[str, dict[Any, Any]]:
    """Read a style by name or from a file. Matplotlib's own lookup would also fetch URLs and import packages."""
    import matplotlib
    from matplotlib.style import library

    path, given = Path(style), option("style", str(style))
    if not path.is_file():
        if style == _OUR_STYLE:
            return _OUR_STYLE, {}
        if style == "default":
            ours: list[Any] = [*_OURS, "axes.prop_cycle"]
            return "default", {key: matplotlib.rcParamsDefault[key] for key in ours}
        if style not in library:
            known = choices(
                str(style), [_OUR_STYLE, "default", *(name for name in sorted(library) if name[0] != "_")]
            )
            raise InputError(f"{given}: not a file, or the name of a Matplotlib style. {known}")
        return str(style), dict(library[str(style)])
    try:
        settings = matplotlib.rc_params_from_file(path, fail_on_error=True, use_default_template=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{given}: {error}. Each line must be like 'font.size: 8'.") from error
    if not settings:
        raise InputError(f"{given}: holds no Matplotlib setting, such as 'font.size: 8'.")
    return str(path.resolve()), {key: settings[key] for key in settings if key != "backend"}


def asked_width() -> float | None:
    """Return the width that the user asked for, in inches."""
    width = _current.get().width
    return width / MM_PER_INCH if width else None


@contextmanager
def styled(appearance: Appearance) -> Iterator[None]:
    """Apply an appearance to what is drawn and saved in this block, then restore Matplotlib's settings."""
    import matplotlib
    from matplotlib.rcsetup import cycler

    token = _current.set(appearance)
    try:
        with matplotlib.rc_context(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # `fonts` says that once
            matplotlib.rcdefaults()
            ours: dict[Any, Any] = _OURS | {"axes.prop_cycle": cycler(color=COLOURS)}
            if appearance.width:
                ours["savefig.dpi"] = _PRINT_DPI
            matplotlib.rcParams.update({**ours, **appearance.settings, **_FIXED})
            yield
    finally:
        _current.reset(token)

"""One colour-blind-safe style for every figure."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from hgkinetics.reporting.document import superscript

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, without its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", ":", "-.")
MOST_PANELS = 12
WIDTH = 7.2  # inches: two journal columns

_STYLE: dict[Any, Any] = {
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # finding it anew for each panel is slow
    "font.size": 8.5,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "hgkinetics",
    "text.parse_math": False,  # users' text stays text
    "text.usetex": False,
}
_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "SimHei")


@cache
def _fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]]


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. It leaves the caller's own Matplotlib settings alone."""
    import matplotlib
    from cycler import cycler

    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            _STYLE | {"font.family": _fonts(), "axes.prop_cycle": cycler(color=COLOURS)}
        )
        yield


def panels(
    count: int = 1, *, columns: int = 3, height: float = 2.4, width: float = WIDTH, **shared: Any
) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` panels in rows of `columns`, each row `height` inches tall."""
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width, rows * height + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def lay_out(figure: "Figure") -> None:
    """Once, for every format. Saving would otherwise draw the whole figure an extra time to do it."""
    if engine := figure.get_layout_engine():
        for spine in (spine for axes in figure.axes for spine in axes.spines.values()):
            spine.set_in_layout(False)  # its ticks are measured with its axis anyway
        engine.execute(figure)
        figure.set_layout_engine(None)


def series(index: int) -> dict[str, Any]:
    """Colour and dashes for the index-th line: neither alone has to tell lines apart."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def legend(figure: "Figure", columns: int = 4) -> None:
    """One legend under the panels, of every artist that was given a label."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for artist in (*axes.lines, *axes.collections, *axes.patches):
            # Matplotlib would hide a user's label that starts with an underscore.
            if not str(artist.get_label()).startswith(("_child", "_nolegend")) and artist.get_label():
                entries.setdefault(str(artist.get_label()), artist)
    if entries:
        widths = sorted((0.55 + 0.068 * len(label) for label in entries), reverse=True)  # inches, roughly
        columns = min(columns, len(entries))
        while columns > 1 and sum(widths[:columns]) > figure.get_figwidth():
            columns -= 1
        columns = math.ceil(len(entries) / math.ceil(len(entries) / columns))  # even rows
        figure.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns)


def log_axis(axes: "Axes", which: str = "y") -> None:
    """Make an axis logarithmic, after plotting. Its labels need no math text, which is switched off."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    axis = axes.yaxis if which == "y" else axes.xaxis
    axes.set(**{f"{which}scale": "log"})
    low, high = sorted(axes.get_ylim() if which == "y" else axes.get_xlim())
    decades = math.log10(high) - math.log10(low)

    def label(value: float, _: int) -> str:
        if 1e-3 <= value < 1e4 and decades < 5:
            return f"{value:.4g}"
        mantissa, exponent = f"{value:.3e}".split("e")
        power = "10" + superscript(str(int(exponent)))
        return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"

    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(4 if which == "y" else 3))
    else:
        axis.set_major_locator(
            LogLocator(
                subs=(1, 2, 5) if decades < 1.8 else (1,), numticks=7 if which == "y" or decades < 1.8 else 5
            )
        )
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())
    axes.minorticks_off()

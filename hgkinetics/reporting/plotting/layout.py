"""Panels, legends and labels, arranged for the width that was asked for. The type keeps its size."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

from hgkinetics.reporting.plotting.appearance import asked_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

MOST_PANELS = 12  # in one figure; four rows of three fill a page
WIDTH = 7.2  # inches, like all lengths here
_NARROWEST_PANEL = 1.55  # a narrower one has no room for its labels
_LOWEST_PANEL = 1.3  # likewise
_MOST_LINES = 6  # of a wrapped label; the rest is cut, or it would crowd out the panel
_PAGE_HEIGHT = 8.6  # which leaves room for a caption
_LETTER_WIDTH = 0.57  # on average, as a share of the font's size


def panels(
    count: int = 1,
    *,
    columns: int = 3,
    height: float = 2.4,
    width: float = WIDTH,
    grid: bool = False,
    **shared: Any,
) -> tuple["Figure", list["Axes"]]:
    """Make a figure with `count` panels in rows of `columns`, each row `height` tall.

    In a narrow figure the panels move to further rows, unless their places in the `grid` have a meaning.
    """
    from hgkinetics.reporting.plotting.notebook import NotebookFigure

    columns = min(columns, count)
    if asked := asked_width():
        usual, width = width / columns, asked
        if not grid:
            least = max(_NARROWEST_PANEL, 0.65 * usual)
            columns = max(1, min(columns, int(width / least)))
        ratio = width / columns / usual
        height *= ratio if grid else min(max(ratio, 0.8), 1.35)
        height = min(height, max(_PAGE_HEIGHT / math.ceil(count / columns), _LOWEST_PANEL))
    rows = math.ceil(count / columns)
    figure = NotebookFigure(figsize=(width, rows * height + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def data_axes(figure: "Figure") -> list["Axes"]:
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def columns_of(axes: "Axes") -> int:
    grid = axes.get_gridspec()
    return grid.ncols if grid else 1


def label_bottom(axes: Sequence["Axes"], title: str) -> None:
    """Give every panel this x label, and show it on the lowest of each column."""
    for i, panel in enumerate(axes):
        lowest = i >= len(axes) - columns_of(panel)
        panel.set_xlabel(title, visible=lowest)
        if lowest:
            panel.tick_params(labelbottom=True)


def label_left(axes: Sequence["Axes"], title: str) -> None:
    """Give every panel this y label, and show it on the first of each row."""
    for i, panel in enumerate(axes):
        place = panel.get_subplotspec()
        panel.set_ylabel(title, visible=not i or not place or place.is_first_col())


def legend(figure: "Figure", columns: int = 4, first: Sequence[str] = ()) -> None:
    """Put one legend under the panels, led by the labels in `first`. Points and a line may share an entry."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties

    entries: dict[str, dict[bool, Any]] = {}
    for axes in figure.axes:
        artists: list[Any] = [*axes.lines, *axes.collections, *axes.patches]
        for artist in artists:
            if label := label_of(artist):
                entries.setdefault(label, {}).setdefault(artist.get_linestyle() == "None", artist)
    entries = {label: entries[label] for label in (*first, *entries) if label in entries}
    if not entries:
        return
    size = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
    key, room = (rcParams["legend.handlelength"] + 2) * size / 72, figure.get_figwidth()
    labels = [wrapped(label, room - key, size) for label in entries]
    widths = [key + max(_text_width(line, size) for line in label.split("\n")) for label in labels]

    def total(count: int) -> float:
        rows = math.ceil(len(widths) / count)
        return sum(max(widths[first : first + rows]) for first in range(0, len(widths), rows))

    columns = min(columns, len(entries))
    while columns > 1 and total(columns) > room:
        columns -= 1
    rows = math.ceil(len(entries) / columns)
    handles: list[Any] = [tuple(kinds.values()) for kinds in entries.values()]
    figure.legend(
        handles, labels, loc="outside lower center", ncols=math.ceil(len(entries) / rows), columnspacing=1.2
    )
    figure.set_figheight(figure.get_figheight() + (rows - 1) * 1.5 * size / 72)


def label_of(artist: Any) -> str:
    """Return an artist's label. Unlike Matplotlib, keep a user's label that starts with an underscore."""
    label = str(artist.get_label() or "")
    return "" if re.fullmatch(r"_child\d+|_nolegend_", label) else label


def _text_width(text: str, size: float) -> float:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return (wide + _LETTER_WIDTH * (len(text) - wide)) * size / 72


def wrapped(text: str, room: float, size: float) -> str:
    """Wrap text to `room` inches at a font `size`. A word is broken only if it is too long for a line."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        lines.append("")
        for word in paragraph.split(" "):
            if lines[-1] and _text_width(f"{lines[-1]} {word}", size) > room:
                lines.append("")
            lines[-1] += f" {word}" if lines[-1] else word
            while len(lines[-1]) > 1 and len(lines) <= _MOST_LINES:
                last, width = lines[-1], _text_width(lines[-1], size)
                if width <= 1.15 * room:  # the width is only an estimate, so a little excess is let pass
                    break
                end = max(1, int(len(last) * room / width))
                lines[-1:] = last[:end], last[end:]
    return "\n".join(lines[:_MOST_LINES]) + ("…" if len(lines) > _MOST_LINES else "")


def letter_panels(figure: "Figure") -> None:
    """Put (a), (b) and so on before the titles, so that a text can refer to each panel. A second y axis is no panel."""
    places = {axes.get_subplotspec(): axes for axes in data_axes(figure)[::-1]}
    shown = [axes for axes in data_axes(figure) if axes.axison and axes in places.values()]
    for letter, axes in zip(
        ascii_lowercase, shown if 1 < len(shown) <= len(ascii_lowercase) else [], strict=False
    ):
        if title := axes.get_title():
            axes.title.set_text(f"({letter})\N{NO-BREAK SPACE}{title}")
        else:
            axes.set_title(
                f"({letter})", fontsize="small", pad=3
            )  # on the left it would cover a power of ten


def wrap_labels(figure: "Figure") -> None:
    def fit(text: "Text", room: float) -> None:
        text.set_text(wrapped(text.get_text(), room, float(text.get_fontsize())))

    for axes in data_axes(figure):
        if grid := axes.get_gridspec():
            width = (figure.get_figwidth() - 0.45) / grid.ncols - 0.12
            fit(axes.title, max(width, 0.8))
            fit(axes.xaxis.label, max(width, 0.8))
            fit(axes.yaxis.label, max((figure.get_figheight() - 0.4) / grid.nrows - 0.45, 1.1))
    for text in figure.texts:
        fit(text, (figure.get_figheight() if text.get_rotation() else figure.get_figwidth()) - 0.3)


def fix_ticks(figure: "Figure") -> None:
    """Freeze the ticks that are in view. Matplotlib would find them, and others, again at each step of drawing."""
    from matplotlib.ticker import FixedLocator

    for axis in (axis for axes in data_axes(figure) for axis in (axes.xaxis, axes.yaxis)):
        if not isinstance(axis.get_major_locator(), FixedLocator):
            low, high = sorted(axis.get_view_interval())
            slack = 1e-10 * (high - low) if axis.get_scale() == "linear" else 0
            axis.set_major_locator(
                FixedLocator([x for x in axis.get_majorticklocs() if low - slack <= x <= high + slack])
            )


def lay_out(figure: "Figure") -> None:
    """Run the layout once for all formats. Saving would otherwise draw the figure an extra time to do it."""
    if engine := figure.get_layout_engine():
        for spine in (spine for axes in figure.axes for spine in axes.spines.values()):
            spine.set_in_layout(False)  # its ticks are measured with its axis anyway
        engine.execute(figure)
    for axes in figure.axes:
        _keep_inside(axes, figure.get_figwidth())
        if not hasattr(axes.xaxis, "tick_names"):
            _thin_ticks(axes, figure.dpi)


def _keep_inside(axes: "Axes", width: float) -> None:
    """Shift a title or an x label to the left if, centred on its panel, it would run off the figure."""
    left, right = axes.get_position().intervalx * width
    for text in (axes.title, axes.xaxis.label):
        half = max(_text_width(line, float(text.get_fontsize())) for line in text.get_text().split("\n")) / 2
        excess = (left + right) / 2 + 1.06 * half + 0.02 - width
        if excess > 0 and not text.get_rotation():
            text.set_x(0.5 - excess / (right - left))


def _thin_ticks(axes: "Axes", dpi: float) -> None:
    """Keep only every n-th tick of the x axis if their labels would touch."""
    (low, high), axis = sorted(axes.get_xlim()), axes.xaxis
    ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
    if len(ticks) < 2 or axis.majorTicks[0].label1.get_rotation():
        return
    size = float(axis.majorTicks[0].label1.get_fontsize())
    places = axes.transData.transform([(tick, axes.get_ylim()[0]) for tick in ticks])[:, 0] / dpi
    lengths = [_text_width(f"{text} ", size) for text in axis.get_major_formatter().format_ticks(ticks)]
    for step in range(1, len(ticks) + 1):
        kept = range(0, len(ticks), step)
        if all(abs(places[j] - places[i]) >= (lengths[i] + lengths[j]) / 2 for i, j in pairwise(kept)):
            break
    if step > 1:
        axis.set_ticks(ticks[::step])

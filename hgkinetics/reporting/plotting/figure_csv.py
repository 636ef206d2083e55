"""The numbers that a figure shows, as CSV. They are read from the figure itself, so the two cannot differ."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hgkinetics.files import csv_text
from hgkinetics.reporting.plotting.layout import data_axes, label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Drawn = TypeVar("Drawn")
_HEADER = ("panel", "title", "series", "kind", "x_axis", "y_axis", "x", "y", "x_end", "y_end", "value")


def named(drawn: Drawn, name: str) -> Drawn:
    """Name a series in the CSV, whatever the legend calls it."""
    artists: list[Any] = drawn if isinstance(drawn, list) else [drawn]
    for artist in artists:
        artist.series_name = name
    return drawn


def label_ticks(axis: "Axis", places: Any, names: list[str], every: int = 1, **text: Any) -> None:
    """Label one tick in `every` with a name. The CSV has the names in place of their positions."""
    axis.set_ticks(places[::every], names[::every], **text)
    axis.tick_names = dict(zip(places, names, strict=True))  # type: ignore[attr-defined]


def numbers_csv(figure: "Figure", stamp: str) -> str:
    rows: list[tuple[object, ...]] = []
    firsts: dict[Any, Axes] = {}  # a second y axis belongs to the panel of the first
    for axes in data_axes(figure):
        first = firsts.setdefault(axes.get_subplotspec(), axes)
        panel = list(firsts.values()).index(first) + 1, _one_line(first.get_title())
        titles = _one_line(first.get_xlabel()), _one_line(axes.get_ylabel() or figure.get_supylabel())
        across, up = (getattr(axis, "tick_names", {}) for axis in (axes.xaxis, axes.yaxis))
        for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.images):
            name = getattr(artist, "series_name", label_of(artist))
            for kind, table in _artist_tables(axes, artist) if name else ():
                for x, y, x_end, y_end, value in table.tolist():
                    cells = _cell(x, across), _cell(y, up), _cell(x_end, across), _cell(y_end, up)
                    rows.append((*panel, name, kind, *titles, *cells, _cell(value, {})))
    if stamp:
        return csv_text([*_HEADER, "note"], ((*row, stamp) for row in rows))
    return csv_text(_HEADER, rows)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _cell(value: float, names: dict[float, str]) -> object:
    if math.isnan(value):
        return ""
    return names.get(round(value), value) if names else float(f"{value:.10g}")


def _columns(*given: Any) -> Any:
    """Stack x, y, x_end, y_end and value as (rows, 5), without the rows that lack a number and are not drawn."""
    padded = [*given, *[None] * (5 - len(given))]
    filled = np.broadcast_arrays(*(np.nan if column is None else column for column in padded))
    table = np.column_stack([np.ravel(column) for column in filled]).astype(float)
    return table[np.isfinite(table[:, [i for i, c in enumerate(given) if c is not None]]).all(axis=1)]


def _artist_tables(axes: "Axes", artist: Any) -> Iterator[tuple[str, Any]]:
    from matplotlib import collections, image, lines, patches

    match artist:
        case lines.Line2D():
            x, y = np.reshape(artist.get_xydata(), (-1, 2)).T
            if artist.get_transform() is axes.get_yaxis_transform():
                yield "line", _columns(None, y[:1])
            elif artist.get_transform() is axes.get_xaxis_transform():
                yield "line", _columns(x[:1])
            else:
                yield "point" if artist.get_linestyle() == "None" else "line", _columns(x, y)
        case collections.LineCollection():
            ends = [segment.ravel() for segment in artist.get_segments() if len(segment) == 2]
            yield "bar", _columns(*np.reshape(ends, (-1, 4)).T)
        case collections.FillBetweenPolyCollection():
            for outline in artist.get_paths():  # along one edge, and back along the other
                corners = np.asarray(outline.vertices)[1:-1]
                count = len(corners) // 2
                yield "band", _columns(*corners[:count].T, None, corners[:count:-1, 1])
        case collections.QuadMesh():
            places = np.asarray(artist.get_coordinates())
            values: np.ndarray = np.asarray(np.ma.asarray(artist.get_array()).filled(np.nan))
            if places.shape[:2] != values.shape:  # they are the corners of flat cells
                places = (places[1:, 1:] + places[:-1, :-1]) / 2
            yield "map", _columns(*np.moveaxis(places, -1, 0), None, None, values)
        case image.AxesImage():
            values = np.asarray(artist.get_array())
            yield "map", _columns(*np.indices(values.shape)[::-1], None, None, values)
        case patches.StepPatch():
            counts, edges, _ = artist.get_data()
            yield "bin", _columns(edges[:-1], counts, edges[1:])
        case patches.Rectangle():
            yield "span", _columns(artist.get_x(), None, artist.get_x() + artist.get_width())

"""The page's plots: the options that ECharts takes, in which a user's text is only ever a value, and curves' paths.

ECharts takes some milliseconds to draw a panel again. So the curves, which must follow a slider, lie under it as SVG.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.reporting.plotting.appearance import COLOURS
from hgkinetics.reporting.plotting.sketch import Curve, Panel, Sketch

Options = dict[str, Any]
MOST_POINTS = 400  # of one series in one panel; more are thinned
INK, LEFT_OUT = "#22303c", "#b3261e"
MARGINS = {"top": 8, "right": 14, "bottom": 34, "left": 48}  # pixels
SIZE = 1000  # of the square in which a path is drawn
_SYMBOLS = ("circle", "rect", "triangle", "diamond", "roundRect", "pin", "arrow")
_LOG_SPREAD = 300  # from this ratio of largest to smallest, an x axis is logarithmic
_SLACK = 0.04  # of an axis, at each end
_DASH = 24  # in that square; it marks a prediction that lies on no curve


@dataclass(frozen=True)
class Axis:
    """It is fixed by the readings, so that it stays still while the curves move."""

    low: float
    high: float
    logarithmic: bool

    def places(self, values: Floats) -> Floats:
        """Return how far along it each value lies, from 0 to 1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.log if self.logarithmic else np.asarray
            return (scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low))


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def axes_of(sketch: Sketch, panel: Panel) -> tuple[Axis, Axis]:
    """Each time course has its own length, and percentages share one scale."""
    x = np.append(sketch.x[panel.rows], 0) if sketch.timed else sketch.x
    y = sketch.data.readings[slice(None) if panel.y_title.endswith("%)") else panel.rows][
        :, list(panel.series)
    ]
    return _axis(x, may_be_logarithmic=not sketch.timed), _axis(y)


def panel_options(sketch: Sketch, panel: Panel, axes: tuple[Axis, Axis], gone: Flags) -> Options:
    series = []
    for i, (q, name) in enumerate(panel.series.items()):
        rows = panel.rows[sketch.data.present[panel.rows, q]]
        shown = (np.arange(len(rows)) % (math.ceil(len(rows) / MOST_POINTS) or 1) == 0) | gone[rows, q]
        points = [_point(sketch, row, q, gone[row, q]) for row in rows[shown].tolist()]
        series.append(_scatter(name, points, colour(i) if len(panel.series) > 1 else INK, i))
    return _chart(axes, sketch.x_title, series)


def path(curve: Curve, q: int, axes: tuple[Axis, Axis], smooth: bool) -> str:
    """Return the SVG path of one column of a curve. What could not be solved is left out."""
    points = SIZE * np.column_stack([axes[0].places(curve.x), 1 - axes[1].places(curve.values[:, q])])
    points = points[np.isfinite(points).all(axis=1)].clip(-100 * SIZE, 100 * SIZE)
    if not smooth:
        step = math.ceil(len(points) / MOST_POINTS) or 1
        return "".join(f"M{x - _DASH / 2:.0f} {y:.1f}h{_DASH}" for x, y in points[::step].tolist())
    return "".join(f"{'L' if i else 'M'}{x:.1f} {y:.1f}" for i, (x, y) in enumerate(points.tolist()))


def raw_options(x: Floats, x_title: str, name: str, y: Floats) -> Options:
    points = np.column_stack([x, y])[:: math.ceil(len(x) / MOST_POINTS)]
    series = _scatter(name, points[np.isfinite(points).all(axis=1)].tolist(), INK, 0)
    return _chart((_axis(x), _axis(y)), x_title, [series | {"silent": True}])


def progress_options(seconds: Sequence[float], scores: Sequence[float]) -> Options:
    line = {"type": "line", "step": "end", "showSymbol": False, "lineStyle": {"color": colour(0)}}
    axes = _axis(np.array([0, *seconds])), _in_decades(min(scores), max(scores))
    return _chart(axes, "seconds", [line | {"data": list(zip(seconds, scores, strict=True))}])


def _axis(values: Floats, may_be_logarithmic: bool = False) -> Axis:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if may_be_logarithmic and 0 < _LOG_SPREAD * low < high:
        return _in_decades(low, high)
    slack = _SLACK * (high - low) or abs(high) or 1.0
    return Axis(0.0 if 0 <= low < (high - low) / 4 else low - slack, high + slack, False)


def _in_decades(low: float, high: float) -> Axis:
    return Axis(10.0 ** math.floor(math.log10(low)), 10.0 ** (math.floor(math.log10(high)) + 1), True)


def _point(sketch: Sketch, row: int, q: int, left_out: bool) -> Options:
    x, y = float(sketch.x[row]), float(sketch.data.readings[row, q])
    name = f"Row {int(sketch.data.lines[row])}{', left out' * bool(left_out)}\n{y:.6g} at {x:.6g}"
    point: Options = {"value": [x, y], "name": name, "row": row, "q": q}
    hollow = {"color": "#ffffff", "borderColor": LEFT_OUT, "borderWidth": 2}
    return point | ({"itemStyle": hollow, "symbolSize": 9} if left_out else {})


def _scatter(name: str, points: list[Any], shade: str, index: int) -> Options:
    size = 7 if len(points) < MOST_POINTS / 8 else 4
    look = {"symbol": _SYMBOLS[index % len(_SYMBOLS)], "symbolSize": size, "itemStyle": {"color": shade}}
    return {"type": "scatter", "name": name, "data": points, "emphasis": {"scale": 1.7}, **look}


def _chart(axes: tuple[Axis, Axis], x_title: str, series: list[Options]) -> Options:
    return {
        "animation": False,
        "textStyle": {"fontFamily": "Roboto, sans-serif"},
        "grid": MARGINS | {"outerBoundsMode": "none"},  # or long labels would shift it off the curves
        "tooltip": {
            "trigger": "item",
            "renderMode": "richText",
            "confine": True,
            "formatter": "{b}",
        },
        "xAxis": _axis_options(axes[0], x_title),
        "yAxis": _axis_options(axes[1], ""),
        "series": series,
    }


def _axis_options(axis: Axis, title: str) -> Options:
    text = {"fontSize": 11, "color": "#51606e"}
    labels: Options = {
        "hideOverlap": True,
        "showMinLabel": axis.logarithmic or axis.low == 0,
        "showMaxLabel": axis.logarithmic,
    }
    if not 1e-3 < max(abs(axis.low), abs(axis.high)) < 1e5 or (axis.logarithmic and axis.low < 1e-3):
        labels[":formatter"] = "value => value && (+value.toPrecision(4)).toExponential()"
    return {
        "type": "log" if axis.logarithmic else "value",
        "min": axis.low,
        "max": axis.high,
        "name": title,
        "nameLocation": "middle",
        "nameGap": 20,
        "nameTextStyle": text,
        "splitNumber": 3,
        "splitLine": {"lineStyle": {"color": "#22303c1a"}},
        "axisLine": {"onZero": False},
        "axisLabel": text | labels,
    }

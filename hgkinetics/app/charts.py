"""The options of the page's charts, as ECharts takes them. A user's text is only ever a value in them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.reporting.plotting.appearance import COLOURS
from hgkinetics.reporting.plotting.sketch import Curve, Panel, Sketch

Options = dict[str, Any]
MOST_POINTS = 400  # of one series in one panel; more are thinned
INK, FAINT, LEFT_OUT = "#22303c", "#e3e8ed", "#b3261e"
DASHES = ("dashed", "dotted", [8, 3, 2, 3])
_SYMBOLS = ("circle", "rect", "triangle", "diamond", "roundRect", "pin", "arrow")
_LOG_SPREAD = 300  # from this ratio of largest to smallest, an x axis is logarithmic
_MARGIN = 0.04  # of an axis


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def reference_colour(panel: Panel, series: int, reference: int) -> str:
    return colour(series if len(panel.series) > 1 else 1 + reference)


def panel_options(sketch: Sketch, panel: Panel, gone: Flags, curves: Sequence[Curve]) -> Options:
    """Draw a panel's readings. The first of any `curves` is the one that moves, and the rest are references."""
    series = []
    for i, (q, name) in enumerate(panel.series.items()):
        rows = panel.rows[sketch.data.present[panel.rows, q]]
        shown = (np.arange(len(rows)) % math.ceil(len(rows) / MOST_POINTS or 1) == 0) | gone[rows, q]
        points = [_point(sketch, row, q, gone[row, q]) for row in rows[shown].tolist()]
        shade = colour(i) if len(panel.series) > 1 else INK
        series.append(_scatter(name, points, shade, i, 7 if len(points) < MOST_POINTS / 8 else 4))
        for m, curve in enumerate(curves[1:]):
            look = {"color": reference_colour(panel, i, m), "type": DASHES[m % len(DASHES)], "width": 1.3}
            series.append(_line(panel, look) | {"data": _pairs(curve, q)})
        if curves:
            series.append(
                _line(panel, {"color": colour(i), "width": 2})
                | {"id": f"model {q}", "data": _pairs(curves[0], q)}
            )
    # Each time course has its own length, and percentages share one scale.
    x = np.append(sketch.x[panel.rows], 0) if sketch.timed else sketch.x
    y = sketch.data.readings[slice(None) if panel.y_title.endswith("%)") else panel.rows][
        :, list(panel.series)
    ]
    return _chart(_axis(x, sketch.x_title, logarithmic=not sketch.timed), _axis(y, ""), series)


def model_series(panel: Panel, curve: Curve) -> Options:
    return {"series": [{"id": f"model {q}", "data": _pairs(curve, q)} for q in panel.series]}


def raw_options(x: Floats, x_title: str, name: str, y: Floats) -> Options:
    step = math.ceil(len(x) / MOST_POINTS)
    points = _pairs(Curve(x[::step], y[::step, None]), 0)
    return _chart(_axis(x, x_title), _axis(y, ""), [_scatter(name, points, INK, 0, 6)])


def progress_options(seconds: Sequence[float], scores: Sequence[float]) -> Options:
    line = {"type": "line", "step": "end", "showSymbol": False, "lineStyle": {"color": colour(0)}}
    y_axis = _axis(np.array([min(scores) / 2, max(*scores, _LOG_SPREAD * min(scores))]), "", logarithmic=True)
    return _chart(
        _axis(np.array([0, *seconds]), "seconds"),
        y_axis,
        [line | {"data": list(zip(seconds, scores, strict=True))}],
    )


def _point(sketch: Sketch, row: int, q: int, left_out: bool) -> Options:
    point: Options = {
        "value": [float(sketch.x[row]), float(sketch.data.readings[row, q])],
        "row": row,
        "q": q,
    }
    point["name"] = f"Row {int(sketch.data.lines[row])}" + ", left out" * bool(left_out)
    hollow = {"color": "#ffffff", "borderColor": LEFT_OUT, "borderWidth": 2}
    return point | ({"itemStyle": hollow, "symbolSize": 9} if left_out else {})


def _pairs(curve: Curve, q: int) -> list[list[float]]:
    pairs = np.column_stack([curve.x, curve.values[:, q]])
    return [[float(f"{x:.7g}"), float(f"{y:.5g}")] for x, y in pairs[np.isfinite(pairs).all(axis=1)].tolist()]


def _scatter(name: str, points: list[Any], shade: str, index: int, size: int) -> Options:
    look = {
        "symbol": _SYMBOLS[index % len(_SYMBOLS)],
        "symbolSize": size,
        "itemStyle": {"color": shade},
        "z": 5,
    }
    return {"type": "scatter", "name": name, "data": points, "emphasis": {"scale": 1.7}, **look}


def _line(panel: Panel, look: Options) -> Options:
    if panel.smooth:
        return {"type": "line", "showSymbol": False, "silent": True, "lineStyle": look}
    return {
        "type": "scatter",
        "symbol": "rect",
        "symbolSize": [11, 2],
        "silent": True,
        "itemStyle": {"color": look["color"]},
    }


def _chart(x_axis: Options, y_axis: Options, series: list[Options]) -> Options:
    return {
        "animation": False,
        "grid": {"left": 40, "right": 14, "top": 8, "bottom": 34},
        "tooltip": {
            "trigger": "item",
            "renderMode": "richText",
            "confine": True,
            "formatter": "{b}\n{a}: {c}",
        },
        "xAxis": x_axis,
        "yAxis": y_axis,
        "series": series,
    }


def _axis(values: Floats, title: str, logarithmic: bool = False) -> Options:
    """The axis is fixed by the readings, so that it stays still while the curves move."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    text = {"fontSize": 11, "color": "#51606e"}
    axis = {"name": title, "nameLocation": "middle", "nameGap": 20, "nameTextStyle": text}
    axis |= {"splitLine": {"lineStyle": {"color": FAINT}}, "axisLine": {"onZero": False}, "splitNumber": 3}
    if logarithmic and 0 < _LOG_SPREAD * low < high:
        ends = {"min": 10.0 ** math.floor(math.log10(low)), "max": 10.0 ** math.ceil(math.log10(high))}
        return axis | ends | {"type": "log", "axisLabel": text | {"hideOverlap": True}}
    margin = _MARGIN * (high - low) or abs(high) or 1.0
    low = 0.0 if 0 <= low < (high - low) / 4 else low - margin
    labels = {"hideOverlap": True, "showMinLabel": low == 0, "showMaxLabel": False}
    return axis | {"type": "value", "min": low, "max": high + margin, "axisLabel": text | labels}

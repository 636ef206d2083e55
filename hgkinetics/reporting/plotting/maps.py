"""A quantity over two conditions, as colours with labelled contours."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.reporting.plotting.figure_csv import named
from hgkinetics.reporting.plotting.style import SMALL, log_axis
from hgkinetics.studies.sweep.sweep import spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONTOURS = 5
_MARGIN = (
    0.02  # of the colour scale: a contour must have so much more on one side, and so much less on the other
)


def as_table(x: Floats, y: Floats, values: Floats) -> Any:
    """Lay out values on a grid, in which y varies fastest, as Matplotlib takes them."""
    return np.ma.masked_invalid(values.reshape(len(x), len(y)).T)


def draw_map(
    axes: "Axes",
    x: Floats,
    y: Floats,
    values: Floats,
    name: str,
    title: str,
    colours: str,
    ends: tuple[float, float],
) -> None:
    from matplotlib.ticker import MaxNLocator

    table = as_table(x, y, values)
    mesh = axes.pcolormesh(
        x, y, table, shading="gouraud", cmap=colours, vmin=ends[0], vmax=ends[1], rasterized=True
    )
    axes.figure.colorbar(named(mesh, f"{name}: {title}"), ax=axes, label=title)
    axes.set(title=name, xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    axes.grid(False)
    # Labels are placed on the page, so the axes must have their scales by then.
    for which, along in zip("xy", (x, y), strict=True):
        if spans_decades(along[0], along[-1]):
            log_axis(axes, which)
    drawn, margin = table.compressed(), _MARGIN * (ends[1] - ends[0])
    ticks = MaxNLocator(_CONTOURS).tick_values(*ends)
    if levels := [v for v in ticks if (drawn < v - margin).any() and (drawn > v + margin).any()]:
        contours = axes.contour(x, y, table, levels, colors="black", linewidths=0.5)
        # Each label lies over its contour. Cutting a gap for it can take away the whole of a short one.
        for label in axes.clabel(contours, fontsize=SMALL, fmt="%g", inline=False):
            label.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8})

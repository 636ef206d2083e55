"""The figures of the temperatures and other conditions that a fit's model followed."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hgkinetics.errors import numbered
from hgkinetics.model.recipes import Recipe
from hgkinetics.reporting.document import Plot
from hgkinetics.reporting.plotting.layout import legend, panels
from hgkinetics.reporting.plotting.style import line_style
from hgkinetics.runs.factors import Factor, factors
from hgkinetics.runs.result import FitResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES = 12  # more could not be told apart
_MOST_MARKED = 30  # points of a course


def input_plots(run: FitResult) -> list[Plot]:
    c, plots = run.data.conditions, []
    followed = [factor for factor in factors(run) if factor.followed(c).any()]
    names = numbered(["temperatures" if factor.kind == "temperature" else "logs" for factor in followed])
    for name, factor in zip(names, followed, strict=True):
        used = [c.recipes[number] for number in np.unique(c.recipe_numbers[factor.followed(c)])]
        what = "temperatures" if factor.kind == "temperature" else f"values of {factor.name}"
        how = (
            "each held until the next"
            if used[0].courses[factor.name].held
            else "in straight lines between the given points"
        )
        caption = f"The {what} that the model follows, {how}."
        if len(used) > _MOST_LINES:
            caption += f" These are the first {_MOST_LINES} of {len(used)}."
        plots.append(Plot(name, caption, partial(_draw, run, factor, used[:_MOST_LINES]), solves=True))
    return plots


def _draw(run: FitResult, factor: Factor, recipes: list[Recipe]) -> "Figure":
    time = next((f for f in factors(run) if f.kind == "time"), None)
    if recipes[0].relative and factor.kind == "temperature":
        time = None
    figure, (axes,) = panels(height=2.8, width=5.2)
    for i, recipe in enumerate(recipes):
        course = recipe.courses[factor.name]
        x = time.shown(course.times) if time else course.times
        look: dict[str, Any] = {
            "marker": "o" if len(x) < _MOST_MARKED else "",
            "markersize": 2.5,
            **line_style(i),
        }
        look["drawstyle"] = "steps-post" if course.held else "default"
        axes.plot(x, factor.shown(course.values), label=recipe.name, **look)
    axes.set(xlabel=time.title if time else "Fraction of the residence time", ylabel=factor.title)
    legend(figure)
    return figure

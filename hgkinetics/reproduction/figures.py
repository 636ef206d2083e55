"""The figures of `benchmark`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.reporting import style
from hgkinetics.reproduction.published import FINAL_PATH_1
from hgkinetics.reproduction.results import Outcome, Outcomes, grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure


SMALLEST_DRAWN = 1e-12  # an exact zero has no place on a logarithmic axis


def draw_convergence(outcomes: Outcomes) -> "Figure":
    problems = grouped(outcomes, lambda outcome: outcome.experiment.problem.name)
    figure, panels = style.panels(len(problems), columns=2)
    for axes, (name, group) in zip(panels, problems.items(), strict=True):
        for index, outcome in enumerate(group):
            gap = outcome.curves["best"] - outcome.minimum
            axes.plot(
                outcome.curves["generation"], gap, label=outcome.experiment.label, **style.series(index)
            )
        axes.set(title=name, xlabel="Generation", ylabel="Gap to the optimum")
        style.log_axis(axes)
    style.legend(figure)
    return figure


def draw_adaptation(outcomes: Outcomes) -> "Figure":
    figure, (inertia, *paths) = style.panels(10, columns=5, height=1.8, sharex=True)
    for index, outcome in enumerate(outcomes):
        generation, line = outcome.curves["generation"], style.series(index)
        inertia.plot(generation, outcome.curves["inertia"], label=outcome.experiment.label, **line)
        for axes, chances in zip(paths, outcome.curves["path_probabilities"].T, strict=True):
            axes.plot(generation, chances, **line)
    inertia.set_title("Mean inertia")
    highest = max(FINAL_PATH_1, *(outcome.curves["path_probabilities"].max() for outcome in outcomes))
    for path, axes in enumerate(paths, 1):
        axes.axhline(1 / len(paths), color=style.GREY, linewidth=0.7, zorder=1)
        axes.set(title=f"Path {path}", ylim=(-0.04, highest + 0.04))
    for axes, end in ((paths[0], FINAL_PATH_1), (paths[-2], 0), (paths[-1], 0)):
        axes.plot(generation[-1], end, "x", color="black", markersize=6, label="Published")
    for axes in paths[4:]:
        axes.set_xlabel("Generation")
    style.legend(figure)
    return figure


def draw_off_centre(pairs: Sequence[tuple[Outcome, Outcome]]) -> "Figure":
    names = list(dict.fromkeys(moved.experiment.problem.name for _, moved in pairs))
    labels = list(dict.fromkeys(moved.experiment.label for _, moved in pairs))
    figure, panels = style.panels(len(names), height=1 + 0.3 * len(labels), sharey=True)
    for pair in pairs:
        for index, (outcome, place) in enumerate(zip(pair, ("As published", "Off centre"), strict=True)):
            axes = panels[names.index(outcome.experiment.problem.name)]
            row = labels.index(outcome.experiment.label) + 0.3 * index - 0.15
            low, middle, high = np.maximum(np.percentile(outcome.gaps, [0, 50, 100]), SMALLEST_DRAWN)
            axes.plot([low, high], [row, row], color=style.COLOURS[index], linewidth=1)
            axes.plot(middle, row, style.MARKERS[index], color=style.COLOURS[index], label=place)
    for axes, name in zip(panels, names, strict=True):
        axes.set(title=name, xlabel="Gap to the optimum", ylim=(len(labels) - 0.5, -0.5))
        axes.set_yticks(range(len(labels)), labels)
        style.log_axis(axes, "x")
    style.legend(figure)
    return figure


def draw_errors(outcomes: Outcomes) -> "Figure":
    figure, panels = style.panels(len(outcomes), height=2.1)
    for axes, outcome in zip(panels, outcomes, strict=True):
        iteration = outcome.curves["generation"]
        axes.plot(iteration, outcome.curves["error"], label="Measured")
        if published := outcome.experiment.published:
            axes.plot(iteration[-1], published.value, "x", color="black", markersize=6, label="Published")
        axes.set(title=outcome.experiment.problem.name, xlabel="Iteration", ylabel="E", ylim=(0, None))
    style.legend(figure)
    return figure

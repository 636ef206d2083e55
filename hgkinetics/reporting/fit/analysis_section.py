"""The sections that `analyse` adds to a run's report."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.errors import counted, listing
from hgkinetics.options import option
from hgkinetics.reporting.document import (
    Block,
    Heading,
    Notice,
    Paragraph,
    Plot,
    Table,
    formatted,
    number,
    paged,
)
from hgkinetics.reporting.fit.posterior_section import posterior_blocks
from hgkinetics.reporting.methods import resampling
from hgkinetics.reporting.plotting.layout import MOST_PANELS, WIDTH, legend, panels
from hgkinetics.reporting.plotting.style import (
    GREY,
    LOG_SPREAD,
    colour,
    full_ticks,
    line_style,
    log_axis,
    text_colour,
)
from hgkinetics.reporting.wording import interval_text, unit_text, value_text
from hgkinetics.runs.output_tables import titled
from hgkinetics.runs.result import FitResult
from hgkinetics.studies.analysis.analyse import BETTER_FILE
from hgkinetics.uncertainty.diagnostics.cautions import NOT_THE_BEST
from hgkinetics.uncertainty.estimates import AMBIGUOUS, Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_HISTOGRAM_BINS = 20
_AT_BOUND = 1e-3  # relative; a refit stops near a bound, and seldom on it
_AT_ZERO = 1e-6  # of the upper bound, since nothing is relatively near a lower bound of 0


def better_optimum(run: FitResult) -> list[Block]:
    """Warn of a better optimum that a profile found, in an old run whose cautions do not hold it."""
    better = run.analysis["profile"]["better"] if "profile" in run.analysis else None
    if not better or NOT_THE_BEST in run.cautions:
        return []
    text = (
        f"The profile of {better['along']} found a better optimum, with EQS {number(better['eqs'], 6)}. "
        f"Before you rely on this run, fit again with {option('start', BETTER_FILE)}."
    )
    return [Notice(text)]


def analysis_blocks(run: FitResult) -> list[Block]:
    sections = {
        "profile": _profile,
        "bootstrap": _bootstrap,
        "cross_validation": _cross_validation,
        "posterior": posterior_blocks,
    }
    return [block for name, section in sections.items() if name in run.analysis for block in section(run)]


def _profile(run: FitResult) -> list[Block]:
    curves, rows = run.analysis["profile"]["curves"], []
    for name, curve in curves.items():
        p = run.parameters[name]
        intervals = interval_text(p.profile_interval), interval_text(p.interval)
        rows.append(
            [name, value_text(p), *intervals, p.status if p.status == AMBIGUOUS else curve["verdict"]]
        )
    caption = (
        "The values at which refitting all other parameters still passes the 95 % F test. An end is open if the "
        "range searched ends first. Where the two intervals differ, trust the profile."
    )
    if any(row[-1] == AMBIGUOUS for row in rows):
        caption += " The profile of an ambiguous parameter is that of this fit alone."
    if run.covariance.robust_matrix is not None:
        caption += f" The test is widened as the {run.covariance.method} widens each standard error."
    blocks: list[Block] = [
        Heading("Profile intervals"),
        Table(
            ["Name", "Fitted", "Profile interval", "The fit's interval", "Verdict"],
            rows,
            caption,
            "profile-intervals",
        ),
    ]
    caption = (
        "The rise in the sum of squares, in units of s². The interval is where the curve is below the limit."
    )
    return blocks + [
        Plot(name, caption, partial(_profile_figure, run, names))
        for name, names in paged("profiles", list(curves), MOST_PANELS)
    ]


def _parameter_panels(run: FitResult, names: list[str], **shared: bool) -> tuple["Figure", list["Axes"]]:
    columns = 4 if len(names) > 6 else 3
    figure, axes = panels(
        len(names), columns=columns, height=1.9, width=min(WIDTH, 1.4 + 2.4 * len(names)), **shared
    )
    for panel, name in zip(axes, names, strict=True):
        panel.set_xlabel(titled(name, unit_text(_estimate(run, name).unit)))
        panel.locator_params(nbins=4)
        full_ticks(panel.xaxis)
    return figure, axes


def _estimate(run: FitResult, name: str) -> Estimate:
    return run.estimates[name]


def _logarithmic(run: FitResult) -> set[str]:
    return {p.name for p in run.problem.space.free if p.logarithmic} | run.rate_constants.keys()


def _profile_figure(run: FitResult, names: list[str]) -> "Figure":
    profile = run.analysis["profile"]
    figure, axes = _parameter_panels(run, names, sharey=True)
    for panel, name in zip(axes, names, strict=True):
        values, F = np.array(profile["curves"][name]["values"]), np.array(profile["curves"][name]["F"])
        panel.plot(values, F, marker="o", markersize=2, label="Profile", **line_style(0))
        panel.axhline(profile["limit"], color=GREY, linewidth=0.9, linestyle="-.", label="95 % limit")
        for end, i, arrow in zip(run.parameters[name].profile_interval or (), (0, -1), "<>", strict=False):
            if end is None:
                panel.plot(values[i], F[i], arrow, color=text_colour(), markersize=6, label="Open end")
        for i, (key, published) in enumerate(run.mechanism.published_values().items(), 1):
            if values[0] <= published.get(name, np.nan) <= values[-1]:
                panel.axvline(published[name], label=run.references[key].label, linewidth=1, **line_style(i))
        if name in _logarithmic(run) and values[-1] > LOG_SPREAD * values[0]:
            log_axis(panel, "x")
    lowest = min(min(profile["curves"][name]["F"]) for name in names)
    axes[0].set_ylim(lowest - 0.08 * profile["limit"], 1.5 * profile["limit"])
    figure.supylabel("(SSE − best SSE) / s²", fontsize="medium")
    legend(figure, 5)
    return figure


def _bootstrap(run: FitResult) -> list[Block]:
    summary, rows = run.analysis["bootstrap"], []
    for name, samples in summary["samples"].items():
        p = _estimate(run, name)
        low, high = p.bounds or (np.nan, np.nan)
        at_bound = np.isclose(samples, low, rtol=_AT_BOUND, atol=0 if low else _AT_ZERO * high)
        at_bound |= np.isclose(samples, high, rtol=_AT_BOUND, atol=0)
        intervals = interval_text(p.bootstrap_interval), interval_text(p.interval)
        rows.append([name, value_text(p), *intervals, formatted(100 * at_bound.mean(), ".0f")])
    caption = (
        f"The middle 95 % of {counted(summary['refits'], 'refit')} to {resampling(run)} (seed {summary['seed']}, "
        f"{summary['failed']} failed). An interval whose refits often end at a bound is cut short by that bound."
    )
    if run.rate_constants.keys() & summary["samples"]:
        caption += f" Where A and E are not estimated, k at {run.reference_temperature:g} K stands for them."
    header = ["Name", "Fitted", "Bootstrap interval", "The fit's interval", "Refits at a bound (%)"]
    blocks: list[Block] = [Heading("Bootstrap"), Table(header, rows, caption, "bootstrap")]
    return blocks + [
        Plot(name, "The spread of the refitted values.", partial(_bootstrap_figure, run, names))
        for name, names in paged("bootstrap", list(summary["samples"]), MOST_PANELS)
    ]


def _bootstrap_figure(run: FitResult, names: list[str]) -> "Figure":
    figure, axes = _parameter_panels(run, names)
    for panel, name in zip(axes, names, strict=True):
        samples = np.array(run.analysis["bootstrap"]["samples"][name])
        wide = name in _logarithmic(run) and samples.max() > LOG_SPREAD * samples.min()
        margin = 1e-9 * np.abs(samples).max() or 1e-9  # all refits may agree
        spacing = np.geomspace if wide else np.linspace
        edges = spacing(samples.min() - (0 if wide else margin), samples.max() + margin, _HISTOGRAM_BINS + 1)
        panel.stairs(
            np.histogram(samples, edges)[0], edges, fill=True, color=colour(0), alpha=0.7, label="Refits"
        )
        panel.axvline(_estimate(run, name).value, color=text_colour(), linewidth=1, label="Fitted")
        panel.locator_params("y", integer=True)
        if wide:
            log_axis(panel, "x")
    figure.supylabel("Refits", fontsize="medium")
    legend(figure)
    return figure


def _cross_validation(run: FitResult) -> list[Block]:
    summary = run.analysis["cross_validation"]
    folds = summary["folds"]
    labels = [listing(fold["groups"]) or f"fold {i}" for i, fold in enumerate(folds, 1)]
    rows = [
        [
            label,
            formatted(fold["n"]),
            number(fold["eqs"], 5),
            *(number(eqs, 5) for eqs in fold["references"].values()),
        ]
        for label, fold in (*zip(labels, folds, strict=True), ("all", summary))
    ]
    if summary["by_group"]:
        units = "whole groups"
    else:
        units = "whole experiments" if summary.get("by_experiment") else "rows"
    text = (
        f"Each of {len(folds)} folds of {units} was predicted by a "
        f"fresh fit to the rest (seed {summary['seed']}). The held-out EQS is {number(summary['eqs'], 5)}, "
        f"against {number(run.eqs, 5)} for the fit to all rows."
    )
    for label, fold in zip(labels, folds, strict=True):
        if fold["undetermined"]:
            text += f" Without {label}, the rest cannot determine {listing(fold['undetermined'], 'or')}."
    if any(fold["undetermined"] for fold in folds):
        text += (
            " The held-out EQS of such a fold rests on arbitrary values, and says nothing about the model."
        )
    header = ["Held out", "Readings", "Held-out EQS", *(f"{r.label} EQS" for r in run.references.values())]
    return [Heading("Cross-validation"), Paragraph(text), Table(header, rows, name="cross-validation")]

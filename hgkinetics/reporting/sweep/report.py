"""The report of a sweep: what it shows, and under which conditions."""

from functools import partial

import numpy as np

from hgkinetics.errors import listing, numbered
from hgkinetics.model.internal_observables import changing
from hgkinetics.model.spec.reactors import CSTR
from hgkinetics.options import option
from hgkinetics.reporting.document import (
    Block,
    Document,
    Heading,
    Notice,
    Numeral,
    Paragraph,
    Plot,
    Table,
    paged,
)
from hgkinetics.reporting.fit.figures import scales_of
from hgkinetics.reporting.methods import fit_methods
from hgkinetics.reporting.plotting.layout import MOST_PANELS
from hgkinetics.reporting.sweep import figures as sweep_figures
from hgkinetics.reporting.sweep.figures import described
from hgkinetics.reporting.wording import equation_text, species_text, stamp
from hgkinetics.studies.sweep.sweep import Curves, Sweep

_LEAST_CHANGE = 1e-3  # relative; a species that changes less would be a flat line
_METHOD = (
    "The fitted model was then solved under the stated conditions. Its bands are 95 % confidence limits of the "
    "model's mean by the delta method, widened to hold any one-sided limit of a parameter."
)


def summary(sweep: Sweep) -> list[Block]:
    plan = sweep.plan
    ranges = (
        f"{species_text(name)} from {low:g} to {high:g} {plan.known[name].unit or ''}".strip()
        for name, (low, high) in plan.varied.items()
    )
    text = f"The sweep takes {listing(ranges)}."
    if plan.given:
        text += f" As asked, it holds {listing(described(plan, plan.given))}."
    if plan.assumed:
        text += f" From the data it takes {listing(described(plan, plan.assumed))}."
        text += f" A number there is the data's median, and {option('set')} changes it."
    named = {*plan.setting(plan.scenarios[0]), *plan.varied}
    ramped = "T_out" in named or "T" not in named
    if "T_out" in plan.known and not ramped and plan.run.mechanism.temperature_variable is None:
        text += " The temperature does not change with time."
    return [Paragraph(text), *([_shares_table(sweep, sweep.shares)] if sweep.shares else [])]


def document(sweep: Sweep) -> Document:
    plan, run, amounts, shares = sweep.plan, sweep.plan.run, sweep.amounts, sweep.shares
    conditions, *table = summary(sweep)
    blocks = [*map(Notice, sweep.warnings), conditions, *_reading_plots(sweep)]
    shown = _changing_species(amounts, len(plan.scenarios)) if amounts else []
    if amounts and shown:
        tank, left_out = (
            run.mechanism.reactor.kind == CSTR,
            "A species that changes by under 0.1 % is left out.",
        )
        if run.mechanism.is_large and len(shown) > MOST_PANELS:
            left_out = f"Of {len(shown)} species that change, these are the measured ones and those that change most."
            shown = _leading_species(amounts, shown, run.mechanism.measured)
        caption = (
            "The fitted model's amounts "
            + ("in the tank, against its residence time" if tank else "as time passes")
            + ", with 95 % bands where the data give them. Those of species that were not measured rest on the "
            f"mechanism alone. {left_out}{_conditions(sweep, amounts)}"
        )
        blocks.append(Heading("Amounts in the tank" if tank else "Amounts along the reactor"))
        for name, page in paged("species", shown, MOST_PANELS):
            blocks.append(Plot(name, caption, partial(sweep_figures.amounts, plan, amounts, page)))
    if shares and sweep.species:
        caption = (
            f"Each reaction's share of the {species_text(sweep.species)} that was consumed, with 95 % bands. The "
            f"positive shares add up to 100 %, and a negative one gives some back.{_conditions(sweep, shares)}"
        )
        draw = partial(sweep_figures.shares, plan, shares, sweep.species)
        blocks += [Heading("The reactions' shares"), Plot("shares", caption, draw), *table]
    blocks += fit_methods(run, _METHOD)
    return Document(f"{run.mechanism.name}: a sweep of {listing(plan.varied)}", blocks, stamp(run))


def _changing_species(amounts: Curves, scenarios: int) -> list[int]:
    values = np.nan_to_num(
        amounts.predictions[0].values.reshape(scenarios, -1, len(amounts.mechanism.observables))
    )
    return np.flatnonzero(
        (np.ptp(values, axis=1) > _LEAST_CHANGE * np.abs(values).max(axis=1)).any(axis=0)
    ).tolist()


def _leading_species(amounts: Curves, places: list[int], measured: tuple[str, ...]) -> list[int]:
    changes, names = (
        np.ptp(np.nan_to_num(amounts.predictions[0].values), axis=0),
        amounts.mechanism.quantities,
    )
    return sorted(places, key=lambda q: (names[q] not in measured, -changes[q]))[:MOST_PANELS]


def _conditions(sweep: Sweep, curves: Curves) -> str:
    """Word the conditions that no title or legend shows."""
    parts = described(sweep.plan, sweep.plan.setting({}, **curves.held))
    return f" Throughout: {', '.join(parts)}." if parts else ""


def _reading_plots(sweep: Sweep) -> list[Plot]:
    plan, curves, held = sweep.plan, sweep.readings, _conditions(sweep, sweep.readings)
    if len(plan.varied) == 1:
        caption = f"The fitted model, its 95 % confidence band, and any references.{held}"
        draws = [partial(sweep_figures.lines, plan, curves, scale) for scale in scales_of(curves.mechanism)]
        if sweep.overlay:
            draws = [
                partial(sweep_figures.overlaid, plan, curves, q)
                for q in range(len(curves.mechanism.observables))
            ]
        return [
            Plot(name, caption, draw)
            for name, draw in zip(numbered(["sweep"] * len(draws)), draws, strict=True)
        ]
    caption = (
        "The fitted model and any references, and the width of the fit's 95 % interval, where it is known."
    )
    cases = [(s, q) for q in range(len(curves.mechanism.observables)) for s in range(len(plan.scenarios))]
    plots = []
    for name, (s, q) in zip(numbered(["map"] * len(cases)), cases, strict=True):
        scenario = ", ".join(described(plan, plan.scenarios[s]))
        here = f" Here: {scenario}." if scenario else ""
        plots.append(Plot(name, caption + here + held, partial(sweep_figures.maps, plan, curves, s, q)))
    return plots


def _shares_table(sweep: Sweep, shares: Curves) -> Table:
    plan = sweep.plan
    ((along, x),) = shares.axes.items()
    reactions, rows = changing(plan.run.mechanism, sweep.species or ""), []
    for s, scenario in enumerate(plan.scenarios):
        (fitted,) = shares.of(s)
        for i in (0, len(x) // 2, len(x) - 1):
            if np.isfinite(fitted.values[i]).all():
                cells = zip(fitted.values[i], *(end[i] for end in fitted.limits or ()), strict=True)
                where = ", ".join(described(plan, {along: float(f"{x[i]:.4g}"), **scenario, **shares.held}))
                rows.append([where, *(_share(*cell) for cell in cells)])
    caption = (
        f"Percent of the {species_text(sweep.species or '')} that was consumed, with 95 % intervals where the data "
        "give them. A negative share is given back."
    )
    return Table(
        ["Conditions", *(f"{r.number}: {equation_text(r)}" for r in reactions)], rows, caption, "shares"
    )


def _share(value: float, low: float, high: float) -> Numeral:
    middle, least, most = (f"{round(x, 1) + 0.0:.1f}" for x in (value, low, high))
    text = f"{middle} ({least} to {most})" if np.isfinite(low) and least != most else middle
    return Numeral(text, {"": value, "low": low, "high": high})

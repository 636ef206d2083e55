"""The titles of panels and axes: conditions and reactions, in words."""

import re

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import Conditions, Reaction
from hgkinetics.model.conditions import NONE
from hgkinetics.reporting.document import number
from hgkinetics.reporting.plotting.data_series import Layout
from hgkinetics.reporting.wording import equation_text, species_text
from hgkinetics.runs.factors import Factor, Modelled, factors
from hgkinetics.runs.output_tables import titled

_MOST_NAMES = 3  # of groups, in one title


def temperature_factor(run: Modelled) -> Factor:
    return next((f for f in factors(run) if f.kind == "temperature"), Factor("temperature", "T", "K"))


def axis_title(factor: Factor, ramped: bool = False) -> str:
    title = titled(species_text(factor.name), factor.unit)
    return f"Inlet {title}" if ramped and factor.kind == "temperature" else title


def unbroken(parts: list[str]) -> str:
    """Join parts into a list that a title may break only at its commas."""
    return ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)


def condition_labels(shown: list[Factor], rows: Conditions) -> list[str]:
    """Word each factor's range in these rows, as in 'Cl₂ 1–5 ppmv'. A species that is not fed is left out."""
    return [
        f"{species_text(factor.name)} {_span(factor.of(rows))} {factor.unit or ''}".strip()
        for factor in shown
        if factor.of(rows).any() or factor.kind != "feed"
    ]


def _span(values: Floats, digits: int = 4) -> str:
    return "–".join(dict.fromkeys(number(float(end), digits) for end in (np.min(values), np.max(values))))


def panel_title(run: Modelled, layout: Layout, rows: Integers) -> str:
    c = run.data.conditions.take(rows)
    names, parts = _group_names(run, c), []
    if c.has_recipe.any() and len(c.recipes) > 1:
        name = c.recipes[c.recipe_numbers[0]].name
        if name not in names:
            parts.append(name)
    parts += condition_labels([f for f in layout.others if not f.followed(c).any()], c)
    if c.ramped.any() and run.mechanism.needs_temperature:
        if layout.heating is not None:
            parts.append(f"{_span(layout.heating[rows], 3)} K/{run.mechanism.units.time or 'time'}")
        else:
            temperature = temperature_factor(run)
            parts.append(f"ramp to {_span(temperature.shown(c.T_out))} {temperature.unit}")
    return "\n".join(filter(None, [", ".join(names), unbroken(parts)]))


def _group_names(run: Modelled, rows: Conditions) -> list[str]:
    """List the user's own names for these rows, if there are few and they tell them from others."""
    names = [rows.groups[number] for number in dict.fromkeys(rows.group_numbers.tolist()) if number != NONE]
    return (
        names if len(names) <= _MOST_NAMES and (len(names) < len(rows.groups) or run.mechanism.groups) else []
    )


def equation_title(reaction: Reaction | None) -> str:
    """Write a reaction's equation so that a title may break it only before a sign."""
    return re.sub(r" (?![+→⇌])", "\N{NO-BREAK SPACE}", equation_text(reaction)) if reaction else ""

"""What was done in each experiment, as it was understood."""

from collections.abc import Iterator

import numpy as np

from hgkinetics.errors import counted
from hgkinetics.measurements import Dataset
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.experiments import find_experiments
from hgkinetics.model.recipes import HEAT
from hgkinetics.model.spec.events import StatedEvent
from hgkinetics.model.spec.reactors import Feed, start_of
from hgkinetics.model.structure.recipe_checks import stated_values
from hgkinetics.reporting.document import Table, number
from hgkinetics.symbolic.expressions import ONE, ZERO, Expression
from hgkinetics.symbolic.notation import as_text

_MOST_ROWS = 24


def recipe_tables(mechanism: Mechanism, data: Dataset) -> list[Table]:
    """Tabulate the experiments, unless each is only a mixture that is left to react, which its row shows."""
    c, reactor = data.conditions, mechanism.reactor
    stated = (
        mechanism.events or reactor.all_feeds or mechanism.first_readings or reactor.settle_at is not None
    )
    if not (stated or c.recipes or "conditions" in data.attachments):
        return []
    experiments, rows = find_experiments(mechanism, c).rows(), []
    for own in experiments[:_MOST_ROWS]:
        name = data.groups[own[0]] if data.groups else f"row {data.lines[own[0]]}"
        last = c.take(own[[c.time[own].argmax()]])
        times = " to ".join(dict.fromkeys(_number(time) for time in (c.time[own].min(), c.time[own].max())))
        during = "; ".join(_during(mechanism, last))
        rows.append(
            [name, ", ".join(_start(mechanism, last)), during or "–", f"{times} ({counted(len(own), 'row')})"]
        )
    units = mechanism.units
    caption = f"Amounts are in {units.concentration or 'the unit of the data'}, "
    caption += f"and times in {units.time or 'that of the data'}."
    if len(experiments) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of {len(experiments):,} experiments."
    return [Table(["Experiment", "At the start", "Then", "Read at"], rows, caption, "recipes")]


def _number(value: float) -> str:
    return "∞" if value == np.inf else str(number(float(value)))


def _value(mechanism: Mechanism, row: Conditions, formula: Expression) -> str:
    """Write a formula's value in this experiment, or the formula itself if that is not known before a fit."""
    values = stated_values(mechanism, row, formula)
    return as_text(formula) if values is None else _number(values[0])


def _start(mechanism: Mechanism, row: Conditions) -> Iterator[str]:
    for species, given in zip(mechanism.species, row.initial[0], strict=True):
        amount = _value(mechanism, row, mechanism.defaults[species]) if np.isnan(given) else _number(given)
        if amount != "0":
            yield f"{species} {'fitted' if amount == start_of(species).name else amount}"
    if mechanism.reactor.volume is not None:
        yield f"volume {_value(mechanism, row, mechanism.reactor.volume)}"
    if mechanism.needs_temperature:
        yield f"T {row.T_in[0]:.5g} K"
    for name, value in zip(mechanism.conditions, row.covariates[0], strict=True):
        yield f"{name} {_number(value)} {mechanism.condition_unit(name)}".strip()
    settles = stated_values(mechanism, row, mechanism.reactor.settle_if or ONE)
    if (settle_at := mechanism.reactor.settle_at) is not None and (settles is None or settles[0] > 0):
        held = " and ".join(
            f"{node.name} = {_value(mechanism, row, value)}" for node, value in settle_at.items()
        )
        yield f"after settling with {held}" if held else "after settling"


def _during(mechanism: Mechanism, row: Conditions) -> Iterator[str]:
    if row.ramped[0] and mechanism.needs_temperature:
        yield f"T goes to {row.T_out[0]:.5g} K"
    for name, course in row.recipes[row.recipe_numbers[0]].courses.items() if row.has_recipe[0] else ():
        span = f"{course.values.min():.4g} to {course.values.max():.4g}{' K' if name == HEAT else ''}"
        yield f"{name} {'steps' if course.held else 'runs'} through {counted(len(course.times), 'value')}, {span}"
    yield from filter(None, (_feed(mechanism, row, feed) for feed in mechanism.reactor.all_feeds))
    yield from (_event(mechanism, row, event) for event in mechanism.events)


def _feed(mechanism: Mechanism, row: Conditions, feed: Feed) -> str:
    flow, volume, begins = (
        _value(mechanism, row, part or ZERO) for part in (feed.flow, feed.volume, feed.begins)
    )
    ends = _value(mechanism, row, feed.ends) if feed.ends else "∞" if feed.volume is None else begins
    amounts = ((species, _value(mechanism, row, amount)) for species, amount in feed.amounts.items())
    content = (
        " and ".join(f"{species} {amount}" for species, amount in amounts if amount != "0") or "solvent only"
    )
    if flow == volume == "0":
        return ""
    if flow == "0" and begins == ends:
        return f"at {begins}, a shot of volume {volume} with {content}"
    size = f"a volume of {volume}" if flow == "0" else f"a flow of {flow}"
    return f"from {begins}{' on' if ends == '∞' else f' to {ends}'}, {size} with {content}"


def _event(mechanism: Mechanism, row: Conditions, event: StatedEvent) -> str:
    timing = [f"{key} {_value(mechanism, row, time)}" for key, time in event.times.items()]
    changes = [
        f"add {_value(mechanism, row, amount)} to {state.name}" for state, amount in event.adds.items()
    ]
    changes += [f"set {state.name} to {_value(mechanism, row, value)}" for state, value in event.sets.items()]
    return f"{f'when {event.when.text}' if event.when else ' '.join(timing)}, {' and '.join(changes)}"

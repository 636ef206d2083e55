"""Whether the reactions change the number of moles so much that mole fractions no longer follow the equations."""

import re

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.objective import EXPLORING
from hgkinetics.measurements import Dataset
from hgkinetics.model import Mechanism
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.model.spec.description import BY_VOLUME
from hgkinetics.model.spec.reactors import CSTR, FED_BATCH
from hgkinetics.solver import Simulator
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.units.elements import are_formulas
from hgkinetics.units.tables import MOLE_FRACTION, PASCALS

GAS_EXPANSION = "gas expansion"
# A change in the total moles shifts a rate constant by about as much, and few are known better than this.
_NOTICEABLE = 0.02
_FLOWING = re.compile(r"(?i)residence|space.?time|contact.?time|^tau\b|^τ")


def expansion_caution(mechanism: Mechanism, dataset: Dataset, values: Floats) -> dict[str, str]:
    changing = any(sum(r.net.values()) and not r.omitted for r in mechanism.reactions)
    if mechanism.reactor.gas or not (changing and (share := _share_of_the_gas(mechanism, dataset))):
        return {}
    solved = Simulator(mechanism, dataset.conditions, mechanism.species).solve(values[None], EXPLORING)
    gained = solved.amounts[0].sum(axis=1) - _starting_amounts(mechanism, dataset, values).sum(axis=1)
    change = np.nan_to_num(gained) * share
    row = int(np.abs(change).argmax())
    if abs(change[row]) < _NOTICEABLE:
        return {}
    of = "of 1 atm " if mechanism.units.concentration in PASCALS else ""
    text = (
        f"Gas expansion: by the equations, the total moles {'rise' if change[row] > 0 else 'fall'} by up to "
        f"{100 * abs(change[row]):.0f} % {of}({dataset.place(row)}). Amounts are computed at constant volume, "
        "as shares of the starting mixture. At constant pressure the constants are then wrong by about as much, "
        "whatever their status, unless the rate formulas allow for it. Under [reactor], write "
        'gas = "constant pressure" if the times are true residence times. The manual shows the other case.'
    )
    return {GAS_EXPANSION: text}


def _share_of_the_gas(mechanism: Mechanism, dataset: Dataset) -> float:
    """Return the share of the mixture that one unit of amount is, or 0 if the total moles do not matter."""
    unit = mechanism.units.concentration or ""
    if unit in PASCALS:  # in a closed vessel, partial pressures follow the equations
        flowing = mechanism.reactor.kind == CSTR or any(map(_FLOWING.search, dataset.header))
        return PASCALS[unit] / PASCALS["atm"] if flowing else 0.0
    if unit not in MOLE_FRACTION or mechanism.reactor.kind == FED_BATCH:
        return 0.0
    # A bare % may be a share of the starting material, which no other species dilutes.
    by_volume = mechanism.percent_by_volume or any(map(BY_VOLUME.search, dataset.header))
    in_gas = unit != "%" or by_volume or are_formulas(mechanism.species)
    return MOLE_FRACTION[unit] if in_gas else 0.0


def _starting_amounts(mechanism: Mechanism, dataset: Dataset, values: Floats) -> Floats:
    c = dataset.conditions
    starts = evaluate(mechanism.odes.starts, inputs_by_row(mechanism, c, values[None]))
    own = np.column_stack([np.broadcast_to(np.ravel(s), len(c)) for s in starts[: len(mechanism.species)]])
    return np.where(np.isnan(c.initial), own, c.initial)

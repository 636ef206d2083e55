"""The warnings that travel with a fit's values, into predictions, suggestions and exports."""

from collections.abc import Mapping

import numpy as np

from hgkinetics.errors import listing
from hgkinetics.model import Conditions
from hgkinetics.model.recipes import HEAT
from hgkinetics.runs.result import FitResult
from hgkinetics.uncertainty import estimates as statuses
from hgkinetics.units.tables import SAME_TEMPERATURE


def cautions(run: FitResult) -> list[str]:
    found = []
    if run.data.synthetic:
        found.append("These values were fitted to synthetic data, not to measurements.")
    if run.interrupted:
        found.append("The fit was interrupted.")
    found += run.cautions.values()
    return found + status_cautions({name: estimate.status for name, estimate in run.parameters.items()})


def status_cautions(by_name: Mapping[str, str]) -> list[str]:
    def having(*wanted: str) -> str:
        return listing(name for name, status in by_name.items() if status in wanted)

    possible = {
        "The fit did not reach a minimum.": having(statuses.NOT_CONVERGED),
        "Set by a bound and not by the data: {}.": having(statuses.AT_BOUND),
        "Different in another fit that is as good: {}.": having(statuses.AMBIGUOUS),
        "Set by a prior more than by the data: {}.": having(statuses.FROM_PRIOR),
        "Placeholders, which the data did not determine: {}.": having(
            statuses.NO_EFFECT, statuses.INSEPARABLE
        ),
    }
    return [text.format(names) for text, names in possible.items() if names]


def temperature_cautions(run: FitResult, conditions: Conditions) -> list[str]:
    """Warn of what a prediction must assume about temperature, and about logs that have ended."""
    found = [
        f"After the end of '{recipe.name}', its last {'temperature' if list(recipe.courses) == [HEAT] else 'values'} "
        f"{'is' if list(recipe.courses) == [HEAT] else 'are'} taken to hold."
        for number, recipe in enumerate(conditions.recipes)
        if np.any(conditions.time[conditions.recipe_numbers == number] > recipe.end)
    ]
    if not run.mechanism.needs_temperature:
        return found
    fitted, met = run.data.conditions.temperatures(), conditions.temperatures()
    beyond = met.min() < fitted.min() - SAME_TEMPERATURE or met.max() > fitted.max() + SAME_TEMPERATURE
    if beyond and (plain := [constant.name for constant in run.mechanism.constants if constant.E is None]):
        found.append(
            f"No activation energy goes with {listing(plain)}, which is taken not to change with temperature."
        )
    return found

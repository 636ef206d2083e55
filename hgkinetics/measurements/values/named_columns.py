"""The columns of a mechanism's own [conditions] and [observables], in the units that its formulas assume."""

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.headers import is_dimensionless
from hgkinetics.measurements.values.series import Series
from hgkinetics.model.dimensions import conversion_factor
from hgkinetics.model.units import canonical_unit, to_kelvin


def stated_unit(series: Series) -> str | None:
    unit = series.typed_unit
    return unit.strip() if unit and not is_dimensionless(unit) else None


def in_unit(
    series: Series, values: Floats, target: str, notices: list[str], difference: bool = False
) -> Floats:
    """With no `target`, numbers are taken as they are. A `difference` of temperatures has no offset."""
    unit = stated_unit(series)
    series.refuse(np.abs(values) > 1e100, "is not a possible value. Correct the cell")
    if not target or unit == target:
        return values
    if unit is None:
        if series.matters and not is_dimensionless(target):
            notices.append(
                f"{series.place}: has no unit, so the mechanism's {target} is taken. If that is wrong, add "
                f"{series.unit_flag('UNIT')}."
            )
        return values
    own, wanted = (canonical_unit("temperature", text) for text in (unit, target))
    if own and wanted:
        zero, one = to_kelvin(np.array([0.0, 1.0]), wanted)
        converted = (to_kelvin(np.append(values, 0), own) - zero) / (one - zero)
        return converted[:-1] - (converted[-1] if difference else 0)
    if (factor := conversion_factor(unit, target)) is None:
        raise InputError(
            f"{series.place}: {unit} cannot be converted to {target}, which the mechanism assumes. Convert the "
            f"column; or, if the two are the same, add {series.unit_flag(target)}."
        )
    return values * factor

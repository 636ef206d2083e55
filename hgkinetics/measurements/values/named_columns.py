"""The columns of a mechanism's own [conditions] and [observables], in the units that its formulas assume."""

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.meanings import is_dimensionless
from hgkinetics.measurements.values.series import LARGEST, Series
from hgkinetics.model.spec.observables import AREA_PERCENT
from hgkinetics.units.dimensions import conversion_factor
from hgkinetics.units.tables import canonical_unit, to_kelvin


def stated_unit(series: Series) -> str | None:
    unit = series.typed_unit
    return unit.strip() if unit and not is_dimensionless(unit) else None


def in_unit(
    series: Series, values: Floats, target: str, notices: list[str], difference: bool = False
) -> Floats:
    """Convert the values to `target`, if there is one. A `difference` of temperatures has no offset."""
    unit = stated_unit(series)
    series.refuse(np.abs(values) > LARGEST, "is not a possible value. Correct the cell")
    if not target or unit == target or (unit, target) == ("%", AREA_PERCENT):
        return values
    if unit is None:
        if series.has_nonzero and not is_dimensionless(target):
            notices.append(
                f"{series.place}: has no unit, so the mechanism's {target} is taken. If that is wrong, add "
                f"{series.unit_option('UNIT')}."
            )
        return values
    line = affine_conversion(unit, target)
    if line is None:
        raise InputError(
            f"{series.place}: {unit} cannot be converted to {target}, which the mechanism assumes. Convert the "
            f"column; or, if the two are the same, add {series.unit_option(target)}."
        )
    size, offset = line
    return values * size + (0 if difference else offset)


def affine_conversion(unit: str, target: str) -> tuple[float, float] | None:
    """Return the factor and the offset that convert `unit` to `target`. Only a temperature has an offset."""
    own, wanted = (canonical_unit("temperature", text) for text in (unit, target))
    if own and wanted:
        (zero, hundred), (origin, far) = (to_kelvin(np.array([0.0, 100.0]), name) for name in (own, wanted))
        return float((hundred - zero) / (far - origin)), float(100 * (zero - origin) / (far - origin))
    factor = conversion_factor(unit, target)
    return None if factor is None else (factor, 0.0)

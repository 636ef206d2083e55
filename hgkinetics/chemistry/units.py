"""Units of time, temperature, concentration and energy."""

from dataclasses import dataclass

ZERO_CELSIUS = 273.15
R = 8.31446261815324  # J/mol/K

# R per kelvin in each unit of activation energy; "K" means that E stands for E/R.
GAS_CONSTANT = {
    "J/mol": R,
    "kJ/mol": R / 1e3,
    "cal/mol": R / 4.184,
    "kcal/mol": R / 4184,
    "eV": 8.617333262e-5,
    "K": 1.0,
}
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
MOLE_FRACTION = {"ppbv": 1e-9, "ppmv": 1e-6, "%": 1e-2, "mole fraction": 1.0}
MOL_PER_M3 = {"mol/L": 1e3, "mmol/L": 1.0, "µmol/L": 1e-3, "mol/m3": 1.0, "mol/cm3": 1e6}


@dataclass(frozen=True)
class Units:
    """The units that a mechanism's numbers are in. None means 'whatever the data are in'."""

    concentration: str | None = None
    time: str | None = None
    energy: str | None = None


def canonical_unit(kind: str, text: str) -> str | None:
    """Our spelling of a unit of concentration, time or energy, or None if it is not one."""
    return text if text in known_units(kind) else None


def known_units(kind: str) -> tuple[str, ...]:
    tables = {"concentration": MOLE_FRACTION | MOL_PER_M3, "time": SECONDS, "energy": GAS_CONSTANT}
    return tuple(tables[kind])


def rate_constant_unit(total_order: float, units: Units) -> str:
    """The unit of k and A: concentration^(1 − order) per time."""
    amount = units.concentration or "amount"
    if not amount.isalpha() and amount != "%":
        amount = f"({amount})"
    power = round(1 - total_order, 9)
    per_time = f"{units.time or 'time'}^-1"
    if power == 0:
        return per_time
    return f"{amount} {per_time}" if power == 1 else f"{amount}^{power:g} {per_time}"

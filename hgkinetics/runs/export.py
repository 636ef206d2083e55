"""A fitted mechanism in other tools' formats."""

import math

from hgkinetics.errors import InputError, choices, listing
from hgkinetics.files import PathLike
from hgkinetics.formats.cantera import cantera_yaml
from hgkinetics.formats.sbml import sbml_xml
from hgkinetics.progress import notify
from hgkinetics.runs.caveats import cautions
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run
from hgkinetics.version import __version__


def export(run: FitResult | PathLike, to: str, *, pressure: float = 101325.0) -> str:
    """The run's mechanism with its fitted values, as "cantera" YAML or "sbml" XML.

    Cantera works in concentrations, so rate laws in mole fractions are converted at `pressure`, in pascals.
    """
    if to not in ("cantera", "sbml"):
        raise InputError(f"Unknown format '{to}'. {choices(to, ('cantera', 'sbml'))}")
    if not 0 < pressure < math.inf:
        raise InputError(f"--pressure is in pascals and must be above 0, not {pressure}.")
    result = run if isinstance(run, FitResult) else load_run(run)
    source = f"Fitted by hgkinetics {__version__} to {listing(dict.fromkeys(result.data.files))}: EQS {result.eqs:.6g}."
    notes = [f"{result.mechanism.name}.", source, *cautions(result)]
    text = cantera_yaml(result, notes, pressure) if to == "cantera" else sbml_xml(result, notes)
    notify(*cautions(result))
    return text

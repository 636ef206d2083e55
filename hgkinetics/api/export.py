"""A fitted mechanism in other tools' formats."""

import math
from numbers import Real
from pathlib import Path

from hgkinetics.api.petab_export import files_of
from hgkinetics.arguments import checking_types
from hgkinetics.errors import InputError, choices, listing
from hgkinetics.files import PathLike, require_empty_folder, write_file
from hgkinetics.formats.cantera.gas_writer import gas_yaml
from hgkinetics.formats.cantera.writer import cantera_yaml
from hgkinetics.formats.petab.writer import PROBLEM_FILE
from hgkinetics.formats.sbml.writer import sbml_xml
from hgkinetics.options import option
from hgkinetics.progress import notify
from hgkinetics.runs.inherited_cautions import cautions
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run
from hgkinetics.version import __version__

_FORMATS = ("cantera", "sbml", "petab")


@checking_types
def export(
    run: FitResult | PathLike, to: str, *, pressure: float = 101325.0, out: PathLike | None = None
) -> str:
    """Return the run's mechanism with its fitted values, as "cantera" YAML or "sbml" XML.

    Cantera works in concentrations, so rate laws in mole fractions are converted at `pressure`, in pascals.
    For "petab", the whole problem is written to the new or empty folder `out`, and its YAML file's path is returned.
    """
    if to not in _FORMATS:
        raise InputError(f"Unknown format '{to}'. {choices(to, _FORMATS)}")
    if to == "petab" and out is None:
        raise InputError(
            f"A PEtab problem is several files. Name a new folder for them with {option('out')}."
        )
    if to != "petab" and out is not None:
        raise InputError(f"{option('out')} is for a PEtab problem. The text of any other format is returned.")
    if not (isinstance(pressure, Real) and 0 < pressure < math.inf):
        raise InputError(f"The pressure is in pascals and must be above 0, not {pressure!r}.")
    result = run if isinstance(run, FitResult) else load_run(run)
    source = f"Fitted by hgkinetics {__version__} to {listing(result.data.sources)}: EQS {result.eqs:.6g}."
    notes = [f"{result.mechanism.name}.", source, *cautions(result)]
    if out is not None:
        require_empty_folder(Path(out))
        for name, text in files_of(result, notes).items():
            write_file(Path(out, name), text)
        notify(*cautions(result))
        return str(Path(out, PROBLEM_FILE))
    mechanism, values = result.mechanism, result.values
    group = next(iter(mechanism.groups), None)
    if group is not None:
        notify(f"Where each group has its own value, the export has that of the first, {group}.")
    if to == "sbml":
        text = sbml_xml(mechanism, values, result.data.conditions, result.data.place(0), notes)
    else:
        own = {stem: values[name] for stem, name in mechanism.members_in(group).items()}
        if group is not None:
            notes.append(f"The parameters are those of the group {group}.")
        if mechanism.rate_unit:
            text = gas_yaml(mechanism, own, notes)
        else:
            text = cantera_yaml(mechanism, own, result.reference_temperature, notes, pressure)
    notify(*cautions(result))
    return text

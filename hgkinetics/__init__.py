"""Estimate chemical kinetic parameters from measurements, and learn which of them the data determine.

The names in `__all__` are the public interface. Each is imported on first use, to keep the command quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hgkinetics.errors import FitError, FitInterrupted, InputError
from hgkinetics.shadowing import require_our_estimators
from hgkinetics.version import __version__

if TYPE_CHECKING:
    from hgkinetics.api.export import export
    from hgkinetics.api.fit import fit
    from hgkinetics.api.objective import objective
    from hgkinetics.api.predict import predict, simulate
    from hgkinetics.api.preparation import check
    from hgkinetics.formats import load_mechanism
    from hgkinetics.measurements import read_data
    from hgkinetics.reporting.publishing import figures, report, save_run, tables
    from hgkinetics.runs.result import FitResult
    from hgkinetics.runs.store import load_run
    from hgkinetics.studies.analysis.analyse import analyse
    from hgkinetics.studies.compare.estimators import compare
    from hgkinetics.studies.design.suggest import suggest
    from hgkinetics.studies.optimise.optimise import optimise
    from hgkinetics.studies.selection.ranking import rank
    from hgkinetics.studies.sweep.sweep import sweep

__all__ = [
    "FitError",
    "FitInterrupted",
    "FitResult",
    "InputError",
    "__version__",
    "analyse",
    "check",
    "compare",
    "export",
    "figures",
    "fit",
    "load_mechanism",
    "load_run",
    "objective",
    "optimise",
    "predict",
    "rank",
    "read_data",
    "report",
    "save_run",
    "simulate",
    "suggest",
    "sweep",
    "tables",
]

_HOMES = {
    "FitResult": "runs.result",
    "analyse": "studies.analysis.analyse",
    "check": "api.preparation",
    "compare": "studies.compare.estimators",
    "export": "api.export",
    "figures": "reporting.publishing",
    "fit": "api.fit",
    "load_mechanism": "formats",
    "load_run": "runs.store",
    "objective": "api.objective",
    "optimise": "studies.optimise.optimise",
    "predict": "api.predict",
    "rank": "studies.selection.ranking",
    "read_data": "measurements",
    "report": "reporting.publishing",
    "save_run": "reporting.publishing",
    "simulate": "api.predict",
    "suggest": "studies.design.suggest",
    "sweep": "studies.sweep.sweep",
    "tables": "reporting.publishing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hgkinetics' has no attribute '{name}'")
    if name in ("analyse", "compare", "fit", "optimise", "rank"):  # the rest work without `estimators`
        require_our_estimators()
    return getattr(import_module(f"hgkinetics.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

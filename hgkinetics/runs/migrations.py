"""The files of a run in an earlier format, brought up to the present one as they are read."""

from typing import Any

from hgkinetics.measurements.dataset import quantity_names
from hgkinetics.model import Mechanism

# Raise this only with a migration here, and a saved run of the new format among the tests.
FORMAT_VERSION = 2


def migrated_dataset(saved: Any, version: int, mechanism: Mechanism) -> Any:
    """What is damaged is passed on as it is, for the reader to explain."""
    if version < 2 and isinstance(saved, dict) and isinstance(saved.get("units"), dict):
        # Format 1 had no further conditions, and left its columns to be named by the run's own mechanism.
        names = {
            "species": list(mechanism.species),
            "quantities": list(quantity_names(mechanism)),
            "condition_names": [],
            "attachments": {},
        }
        saved = names | saved | {"units": {"labels": [], **saved["units"]}}
    return saved

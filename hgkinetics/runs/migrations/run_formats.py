"""The files of a run from an earlier release, brought up to the present format as they are read.

What is damaged is passed on as it is, for the reader to explain.
"""

from typing import Any

from hgkinetics.fitting.records import STALLED, PolishRecord
from hgkinetics.measurements.dataset import quantity_names
from hgkinetics.model import Mechanism
from hgkinetics.uncertainty.diagnostics.cautions import search_caution

# Raise this only with a migration here, and a saved run of the new format among the tests.
FORMAT_VERSION = 3


def migrated_result(saved: dict[str, Any]) -> dict[str, Any]:
    """Give result.json the keys that later releases added, with the values that the earlier ones implied."""
    added: dict[str, Any] = {"errors": "constant", "bic": None, "checks": None, "tolerances": {}, "edges": {}}
    added |= {"derived": {}, "derived_formulas": {}}
    search = saved["search"]
    if search["stopped"] == "It had stopped paying.":
        search = search | {"stopped": STALLED}
    if "cautions" not in saved:
        polish = saved["polish"]
        added["cautions"] = search_caution(polish and PolishRecord(**polish))
    return added | saved | {"search": search}


def migrated_dataset(saved: Any, version: int, mechanism: Mechanism) -> Any:
    """Format 1 left the names of dataset.json's columns to the mechanism, and format 2 had no recipes."""
    if version < 3 and isinstance(saved, dict) and isinstance(saved.get("conditions"), dict):
        saved = saved | {"conditions": _with_recipes(saved["conditions"])}
    if version < 2 and isinstance(saved, dict) and isinstance(saved.get("units"), dict):
        names = {
            "species": list(mechanism.species),
            "quantities": list(quantity_names(mechanism)),
            "condition_names": [],
            "attachments": {},
        }
        saved = names | saved | {"units": {"labels": [], **saved["units"]}}
    return saved


def _with_recipes(conditions: dict[str, Any]) -> dict[str, Any]:
    """Each temperature history becomes a recipe with that one input."""

    def recipe(history: Any) -> Any:
        if not isinstance(history, dict):
            return history
        course = {"times": history["times"], "values": history["temperatures"], "held": False}
        return {
            "name": history["name"],
            "relative": history["relative"],
            "courses": {"T": course},
            "additions": [],
        }

    if "histories" not in conditions:
        return conditions
    histories = conditions["histories"]
    recipes = list(map(recipe, histories)) if isinstance(histories, list) else histories
    return conditions | {"recipes": recipes, "recipe_numbers": conditions["history_numbers"]}

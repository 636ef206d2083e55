"""The public surface as data. `python -m tests.surface` prints it, to be saved as a fixture at a release."""

import inspect
import json
import logging
import sys

import pandas as pd

import estimators
import hgkinetics
from hgkinetics.cli import main
from tests.support import FIXTURES

# Of these objects the manual lists only some attributes, and the rest are internal.
INTERNAL = {
    "mechanism": {"one_ways", "reaction_of"},
    "data": {"from_json"},
}


def arguments(function):
    """By name: its position (None for a keyword), and its default."""
    found = {}
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind == p.VAR_KEYWORD:
            found |= {name: [None, "None"] for name in ("sheet", "columns", "units")}
        else:
            default = "required" if p.default is p.empty else getattr(p.default, "__name__", repr(p.default))
            found[p.name] = [position if p.kind == p.POSITIONAL_OR_KEYWORD else None, default]
    return found


def samples():
    """One of each object that a public function returns or passes to a callback."""
    run, seen = hgkinetics.load_run(FIXTURES / "run-format-1"), {}

    def own(search):
        seen["search"] = search
        search.evaluate(search.sample(2))

    found = estimators.minimize(lambda x: x[:, 0], [(0, 1)], own, callback=lambda p: seen.update(progress=p))
    row = pd.read_csv(FIXTURES / "messy" / "clean.csv").head(3)
    held = {name: value for name, value in run.values.items() if name not in ("A2", "Hg_0")}
    settings = {"estimators": ["de"], "seeds": 1, "evaluations": 60, "workers": 1, "fix": held}
    compared = hgkinetics.compare(row, run.mechanism, progress=lambda p: seen.update(step=p), **settings)
    return seen | {
        "minimum": found,
        "result": run,
        "estimate": run.parameters["A1"],
        "reference fit": run.references["agarwal"],
        "search record": run.search,
        "polish record": run.polish,
        "data": run.data,
        "column": run.data.columns[0],
        "mechanism": run.mechanism,
        "reaction": run.mechanism.reactions[0],
        "parameter": run.mechanism.parameters[0],
        "reference": run.mechanism.references["agarwal"],
        "suggestion": hgkinetics.suggest(run, 1),
        "comparison": compared,
        "trial": compared.trials["de"][0],
    }


def surface():
    """A sorted list of facts. A later release may add to it, and never remove."""
    facts = []
    for package in (hgkinetics, estimators):
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            facts.append(path)
            if inspect.isfunction(item):
                facts += [
                    f"{path}({key}): {place}, {default}" for key, (place, default) in arguments(item).items()
                ]
            elif inspect.isclass(item) and issubclass(item, BaseException):
                facts += [f"{path} is a {base.__name__}" for base in item.__mro__[1:-1]]
    for name, method in estimators.METHODS.items():
        facts += [f"estimator {name}", *(f"estimator {name}: {setting}" for setting in method.settings)]
    for title, sample in samples().items():
        names = {name for name in dir(sample) if not name.startswith("_")} - INTERNAL.get(title, set())
        facts += [f"{title}.{name}" for name in names]
    for name, command in main.commands.items():
        for p in command.params:
            kind = (
                "flag" if getattr(p, "is_flag", False) else "values" if p.multiple or p.nargs < 0 else "value"
            )
            for flag in (*p.opts, *p.secondary_opts):
                if p.multiple:  # it still takes one
                    facts.append(f"{name} {flag}: value")
                facts.append(f"{name} {flag}: {kind}{', required' if p.required else ''}")
                facts += [f"{name} {flag} {choice}" for choice in getattr(p.type, "choices", ())]
    return sorted(facts)


if __name__ == "__main__":
    logging.getLogger("hgkinetics").setLevel(logging.ERROR)
    json.dump(surface(), sys.stdout, indent=0)

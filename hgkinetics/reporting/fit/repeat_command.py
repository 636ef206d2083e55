"""The command that repeats a run, from inside its folder."""

import shlex

from hgkinetics.options import flag_of
from hgkinetics.runs.migrations.reports import search_coordinates
from hgkinetics.runs.result import FitResult


def repeat_command(run: FitResult) -> str:
    request = run.request
    files = [f"data/{name}" for name in run.data.originals if name in run.data.files]
    words = ["hgkinetics", "fit", *files, "--mechanism", "mechanism.toml"]
    plain = (
        "estimator",
        "seed",
        "population",
        "generations",
        "sheet",
        "skip_rows",
        "leave_out",
        "decimal",
        "clock",
    )
    for name in plain:
        given = request.get(name)
        if given is not None:
            for value in given if isinstance(given, list | tuple) else [given]:
                words += [flag_of(name), str(value)]
    if request.get("fill_down") is not None:
        words.append("--fill-down" if request["fill_down"] else "--no-fill-down")
    if request.get("window"):
        words.append("--window=" + ":".join("" if end is None else str(end) for end in request["window"]))
    for name in (
        "fix",
        "bounds",
        "priors",
        "options",
        "columns",
        "units",
        "molar_masses",
        "detection_limits",
        "set",
    ):
        for key, value in (request.get(name) or {}).items():
            words += [
                flag_of(name),
                f"{key}={':'.join(map(str, value)) if name in ('bounds', 'priors') else value}",
            ]
    if (coordinates := search_coordinates(request)) != "active":
        words += ["--coordinates", coordinates]
    for option, name in run.data.attachments.items():
        words += [f"--{option}", f"data/{name}"]
    if run.errors != run.mechanism.errors:
        words += ["--errors", run.errors]
    if request.get("start"):
        words += ["--start", "start.csv"]
    if not request["polish"]:
        words.append("--no-polish")
    return shlex.join(words)

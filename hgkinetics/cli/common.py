"""Options that several commands share. Nothing heavy is imported here, so that --help is instant."""

import time
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click

from hgkinetics.cli.terminal import say
from hgkinetics.errors import InputError
from hgkinetics.files import require_new_file, write_file

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)
# Spelt out, since importing `estimators` would load NumPy for --help.
ESTIMATORS = (
    "as-pso, pso, spso, ldwpso, cpso, frpso, npso, dpatpso, apso-vi, pso-aco, ant-system, de, cma-es "
    "or multistart"
)


class _NoiseModelChoice(click.Choice[str]):
    """Asks for the noise models' names only when they are needed, since that loads NumPy."""

    def __init__(self) -> None:
        self.case_sensitive = True

    @property
    def choices(self) -> Sequence[str]:  # type: ignore[override]
        from hgkinetics.noise.models import NOISE_MODELS

        return tuple(NOISE_MODELS)


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def pairs(*flags: str, metavar: str, help: str, convert: Callable[[str], Any] = str) -> Decorator:
    """Make a repeatable NAME=VALUE option, which is passed on as a dict."""

    def parse(context: click.Context, option: click.Parameter, entries: tuple[str, ...]) -> dict[str, Any]:
        parsed = {}
        for entry in entries:
            name, _, value = (part.strip() for part in entry.rpartition("="))
            if name in parsed:
                raise click.BadParameter(f"'{name}' is given twice. Keep one.")
            try:
                if not name or not value:
                    raise ValueError(entry)
                parsed[name] = convert(value)
            except ValueError:
                raise click.BadParameter(f"cannot read '{entry}'. Write {metavar}.") from None
        return parsed

    return click.option(*flags, multiple=True, metavar=metavar, help=f"{help} Repeatable.", callback=parse)


def number(text: str) -> float:
    """Read a number as a cell of a table would be read."""
    from hgkinetics.measurements.files.numerals import typed_number

    try:
        value, unit = typed_number(text, "the value")
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    if unit:
        raise click.BadParameter(f"give {text} without its unit.")
    return value


def ends(text: str) -> tuple[str, str]:
    low, high = text.split(":")
    return low, high


def span(text: str) -> tuple[float, ...]:
    return tuple(map(number, ends(text)))


def window(text: str) -> tuple[float | None, ...]:
    if text.count(":") != 1:
        raise click.BadParameter(f"cannot read '{text}'. Write FIRST:LAST, as in 10:600.")
    return tuple(number(end) if end.strip() not in ("", "inf") else None for end in ends(text))


def number_or_word(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def noise_sizes(context: click.Context, option: click.Parameter, text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return number(text)
        return {
            name.strip(): number(size)
            for name, _, size in (entry.rpartition("=") for entry in text.split(","))
        }
    except ValueError:
        raise click.BadParameter(f"cannot read '{text}'. Write a number, or NAME=SD,NAME=SD.") from None


def default_folder(kind: str) -> Path:
    """Name a folder under reports/runs/ that no earlier run has."""
    stem = f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder, copy = Path("reports", "runs", stem), 1
    while folder.exists():
        copy += 1
        folder = folder.with_name(f"{stem}-{copy}")
    return folder


seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Random seed. If not given, one is drawn and saved.",
)
run_seed_option = click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="Random seed. [default: the run's own]"
)
markdown_option = click.option(
    "--markdown", type=PATH, metavar="DIR", help="Also write the report as DIR/README.md, with small figures."
)
runner_options = together(
    click.option(
        "--workers", type=click.IntRange(min=1), metavar="N", help="Processes to use. [default: one a core]"
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address. A Dask scheduler has no "
        "authentication: use it only on a network that you trust.",
    ),
)
job_folder_option = click.option(
    "--out",
    type=PATH,
    metavar="DIR",
    help="A new or empty folder, or this same job's folder to resume it. [default: under reports/runs/]",
)
data_argument = click.argument("data", nargs=-1, required=True, type=PATH)
run_argument = click.argument("run", type=PATH)
out_file_option = click.option(
    "--out", type=PATH, metavar="FILE", help="Write to this new file, not to standard output."
)
_SCHEME_HELP = 'Typed reactions in place of a file, as in "A + B -> P; P + B -> Imp".'


def checked_scheme(text: str) -> str:
    from hgkinetics.formats.scheme import parse_scheme

    parse_scheme(text)  # or text with no arrow would be looked for as a file
    return text


def mechanism_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --mechanism and --scheme, which reach the command as the one argument `mechanism`."""

    @click.option(
        "--mechanism",
        metavar="NAME|FILE",
        help="hg, hg-ppmv, hg-volpct, or a TOML, SBML, Cantera or CHEMKIN file. [default: hg, or that of a run or of "
        "a PEtab problem]",
    )
    @click.option("--scheme", metavar="REACTIONS", help=_SCHEME_HELP)
    @wraps(command)
    def with_mechanism(mechanism: str | None, scheme: str | None, **rest: Any) -> Any:
        if mechanism is not None and scheme is not None:
            raise InputError("Give --mechanism or --scheme, not both.")
        return command(mechanism=mechanism if scheme is None else checked_scheme(scheme), **rest)

    return with_mechanism


reading_options = together(
    click.option(
        "--sheet",
        multiple=True,
        metavar="NAME",
        help="The sheet of a workbook. Several, or 'all', make a group each.",
    ),
    pairs("--column", "columns", metavar="HEADER=ROLE", help="Say what a column is, as in Oven=T."),
    pairs("--unit", "units", metavar="HEADER=UNIT", help="Give a column's unit, as in T=C."),
    click.option(
        "--conditions",
        "conditions_table",
        type=PATH,
        metavar="TABLE",
        help="A row of conditions for each group, sheet or file.",
    ),
    pairs(
        "--molar-mass",
        "molar_masses",
        metavar="SPECIES=GRAMS",
        convert=number,
        help="In g/mol, as in RhB=479.",
    ),
    click.option(
        "--skip-rows", multiple=True, metavar="ROWS", help="Pass over rows, as in 2 or 11-19. Repeatable."
    ),
    click.option(
        "--leave-out",
        multiple=True,
        metavar="ROW:NAME",
        help="Do not fit a reading, as in 12 or 12:B. Repeatable.",
    ),
    click.option(
        "--fill-down/--no-fill-down", default=None, help="Whether a blank condition means 'as above'."
    ),
    click.option(
        "--decimal", type=click.Choice(["point", "comma"]), help="The mark in numbers such as 1.200."
    ),
    click.option(
        "--clock", type=click.Choice(["elapsed", "of-day"]), help="What times such as 14:05:00 are."
    ),
    pairs(
        "--detection-limit",
        "detection_limits",
        metavar="HEADER=VALUE",
        convert=number,
        help="What 'n.d.' lies below, in the column's unit.",
    ),
    click.option(
        "--temperatures",
        type=PATH,
        metavar="TABLE",
        help="Profiles along a flow reactor, which a column 'profile' names.",
    ),
    click.option("--feeds", type=PATH, metavar="TABLE", help="Each group's feeds, for a fed batch."),
    click.option("--spectra", type=PATH, metavar="TABLE", help="The spectra that are known already."),
    click.option(
        "--window",
        type=window,
        metavar="FIRST:LAST",
        help="Use only these times, in their column's unit. An end may be left off.",
    ),
    pairs("--set", metavar="NAME=VALUE", help='A condition that has no column, as in "time=2.5 s".'),
)
range_options = together(
    pairs("--fix", metavar="NAME=VALUE", help="Hold a parameter, as in E3=23.5 or E3=98kJ/mol."),
    pairs("--bounds", metavar="NAME=LOW:HIGH", convert=ends, help="Set a parameter's range, as in E1=0:30."),
)
derive_option = pairs(
    "--derive", metavar="NAME=FORMULA", help='A quantity to report, as in "half_life=ln(2)/k1".'
)
coordinates_option = click.option(
    "--coordinates",
    type=click.Choice(["active", "plain"]),
    default="active",
    help="Search mostly where reactions can matter, or evenly in ln A and E. [default: active]",
)
errors_option = click.option(
    "--errors",
    type=_NoiseModelChoice(),
    help="How the readings scatter. [default: the mechanism's, or else constant, which minimises EQS]",
)


def deliver(make: Callable[[], str], out: Path | None) -> None:
    """Send a result to standard output, or to a file that does not exist yet."""
    if out is None:
        click.echo(make(), nl=False)
        return
    require_new_file(out)
    write_file(out, make())
    say(f"Wrote {out}")

"""The kinds of reactor, and what flows in and out of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.symbolic.expressions import (
    INLET_TEMPERATURE,
    NOW,
    ONE,
    RECIPE,
    RESIDENCE_TIME,
    SPECIES,
    START,
    VARIABLE,
    ZERO,
    Expression,
    call,
    symbol,
    total,
)

BATCH, CSTR, FED_BATCH = "batch", "cstr", "fed-batch"
LOGGED, EACH_ROW = "logged", "each row"
TAU = symbol(RESIDENCE_TIME, "t")
CONSTANT_PRESSURE, CONSTANT_VOLUME = "constant pressure", "constant volume"
MOLES = symbol(VARIABLE, "total_moles")  # of a gas, for each mole of feed
VOLUME = symbol(VARIABLE, "volume")
T_INLET = symbol(INLET_TEMPERATURE, "T_0")


@dataclass(frozen=True)
class Variable:
    """A quantity with a differential equation of its own. Unlike a species, it may be negative."""

    name: str
    start: Expression
    change: Expression
    unit: str | None = None
    parameter: Parameter | None = None  # of its start, unless that is a formula


@dataclass(frozen=True)
class Feed:
    """A feed has a flow, or a volume that comes in evenly from `begins` to `ends`. One that takes no time is a shot."""

    flow: Expression | None
    begins: Expression | None
    ends: Expression | None
    amounts: Mapping[str, Expression]
    volume: Expression | None = None

    @property
    def _duration(self) -> Expression:
        return ZERO if self.ends is None else self.ends - (self.begins or ZERO)

    @property
    def _is_shot(self) -> Expression:
        """1 or 0. A time may come from a column, so that it is a shot in some experiments only."""
        duration = self._duration
        return (ONE if duration.value <= 0 else ZERO) if duration.is_number else call("step", -duration)

    @property
    def shot_volume(self) -> Expression:
        return (self.volume or ZERO) * self._is_shot

    @property
    def running_flow(self) -> Expression:
        gradual = (self.volume or ZERO) * (ONE - self._is_shot) / (self._duration + self._is_shot)
        begun = ONE if self.begins is None else call("step", NOW - self.begins)
        going_on = ONE if self.ends is None else ONE - call("step", NOW - self.ends)
        return ((self.flow or ZERO) + gradual) * begun * going_on


@dataclass(frozen=True)
class Reactor:
    """The file's [reactor]. Plug flow is a batch, with the residence time as its time."""

    kind: str = BATCH
    temperature: str | None = None  # LOGGED, EACH_ROW, or a variable's name
    dead_time: Expression | None = None
    volume: Expression | None = None
    feeds: tuple[Feed, ...] = ()
    settle_at: Mapping[Expression, Expression] | None = None  # what differs while the start is reached
    settle_if: Expression | None = None  # if given, only the experiments in which it is above 0 settle
    needs_table: bool = False  # a fed batch that leaves its feeds to the data
    tabled: tuple[Feed, ...] = ()  # those that stand for the rows of each experiment's table of feeds
    gas: str | None = None  # CONSTANT_PRESSURE or CONSTANT_VOLUME

    @property
    def all_feeds(self) -> tuple[Feed, ...]:
        return (*self.feeds, *self.tabled)

    @property
    def variables(self) -> tuple[Variable, ...]:
        if self.gas:
            return (Variable(MOLES.name, ONE, (ONE - MOLES) / TAU if self.kind == CSTR else ZERO, ""),)
        if self.volume is None:
            return ()
        return (Variable(VOLUME.name, self.volume, total(feed.running_flow for feed in self.all_feeds)),)

    def flows(self, species: Sequence[str]) -> dict[str, Expression]:
        """Return what flow adds to each species' rate of change."""
        amounts = {name: symbol(SPECIES, name) for name in species}
        if self.kind == CSTR:
            return {name: (start_of(name) - amount) / TAU for name, amount in amounts.items()}
        if self.kind == FED_BATCH:
            return {
                name: total(f.running_flow * (f.amounts.get(name, ZERO) - amount) for f in self.all_feeds)
                / VOLUME
                for name, amount in amounts.items()
            }
        return {}


def tabled_feeds(count: int, species: Sequence[str]) -> tuple[Feed, ...]:
    """Make feeds whose numbers are those of the first, second and further additions in each experiment's recipe."""

    def feed(n: int) -> Feed:
        flow, begins, ends, volume = (
            symbol(RECIPE, f"{n} {key}") for key in ("flow", "begins", "ends", "volume")
        )
        return Feed(flow, begins, ends, {name: symbol(RECIPE, f"{n} [{name}]") for name in species}, volume)

    return tuple(map(feed, range(count)))


def start_of(species: str) -> Expression:
    return symbol(START, f"{species}_0")


def amounts_of(species: str) -> tuple[Expression, Expression]:
    """Return the symbols for a species' amount now and at the start, which share its unit."""
    return symbol(SPECIES, species), start_of(species)

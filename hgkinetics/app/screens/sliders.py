"""A slider for each parameter, with a lock that fixes it. An Arrhenius pair has sliders for k and E."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from nicegui import ui

from hgkinetics.app import remedies
from hgkinetics.app.screens.panels import Panels
from hgkinetics.app.screens.statements import state, withdraw
from hgkinetics.app.screens.tab import Tab
from hgkinetics.app.screens.widgets import box, button, card, icon_button, named, text
from hgkinetics.errors import InputError
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.model import RateConstant
from hgkinetics.options import Offer
from hgkinetics.reporting.document import number
from hgkinetics.reporting.wording import equation_text, unit_text
from hgkinetics.studies.guesses import rate_constant, turned

_MOST_SLIDERS = 60
_LONG_NAMES = {"long": 3, "longer": 10}  # the letters beyond which the names get a wider column
_SMALLEST = 1e-290
_DECADES = 3  # that a logarithmic slider reaches either way; any other value can be typed
_STEPS = 200  # along a slider


@dataclass(frozen=True)
class _Row:
    name: str
    owner: str  # the parameter whose unit, range and lock it has
    logarithmic: bool
    slider: ui.slider | None
    typed: ui.input
    constant: RateConstant | None  # if the row is its k


class Sliders:
    def __init__(self, tab: Tab, panels: Panels):
        self._tab, self._panels = tab, panels
        self._rows: list[_Row] = []
        self._values: Mapping[str, float] = {}
        self._showing = False
        self._last_slid: tuple[_Row, float] | None = None  # a slider reports its last position twice
        self._jumps = 0
        # The rows are made again only if they must be, since that would swallow a click that has begun.
        tab.region(self._draw, self._structure)
        tab.region(self._centre, lambda: (tab.understood, tab.record, self._jumps))

    def _structure(self) -> object:
        if not self._tab.understood.readable:
            return None
        return (
            self._tab.draft.model_text,
            self._space.mechanism.names,
            self._held,
            self._space.temperature,
            self._tab.record,
        )

    @property
    def _space(self) -> ParameterSpace:
        assert self._tab.understood.readable
        return self._tab.understood.readable.prepared.problem.space

    @property
    def _held(self) -> list[str]:
        return [p.name for p in self._space.parameters if p.fixed]

    async def show(self, values: Mapping[str, float], but: _Row | None = None) -> None:
        self._values = values
        await self._panels.move(values, partial(self._fill, but))

    def _centre(self) -> None:
        """Put each logarithmic slider's middle at its value."""
        self._values, self._last_slid = self._tab.values, None
        for row in self._rows:
            if row.slider:
                low, high = self._range(row.owner)
                place = _position(self._value(row.name, row.constant), row.logarithmic)
                low, high = (
                    (place - _DECADES, place + _DECADES)
                    if row.logarithmic
                    else (min(low, place), max(high, place))
                )
                row.slider.props.update(min=low, max=high, step=(high - low) / _STEPS or 1)
        self._fill(None)

    def _range(self, name: str) -> tuple[float, float]:
        """That of a fixed parameter is the one which it has in the mechanism."""
        own = self._space.mechanism.parameters if name in self._held else self._space.parameters
        p = own[self._space.mechanism.names.index(name)]
        return p.low, p.high

    def _fill(self, but: _Row | None) -> None:
        self._showing = True
        for row in self._rows:
            value = self._value(row.name, row.constant)
            row.typed.value = str(number(value))
            if row.slider and row is not but:
                row.slider.value = _position(value, row.logarithmic)
        self._showing = False

    def _value(self, name: str, constant: RateConstant | None) -> float:
        return rate_constant(self._space, constant, self._values) if constant else self._values[name]

    def _draw(self) -> None:
        self._rows, self._values = [], self._tab.values
        if not self._tab.understood.readable:
            return
        mechanism = self._space.mechanism
        rest = {p.name: p for p in mechanism.parameters if not p.fixed or p.name in self._space.names}
        reactions = {reaction.number: reaction for reaction in mechanism.reactions}
        longest = max(map(len, rest), default=0)
        with card(
            "Try values by hand",
            " ".join(["sliders", *(kind for kind, n in _LONG_NAMES.items() if longest > n)]),
        ):
            if any(c.E for c in mechanism.constants):
                text(
                    f"Each k is at {self._space.temperature:g} K. A lock fixes a parameter in the fit.",
                    "quiet",
                )
            for constant in mechanism.constants:
                if len(self._rows) < _MOST_SLIDERS and rest.keys() & set(constant.parameters):
                    title = (
                        equation_text(reactions[constant.reaction]) if constant.reaction else constant.name
                    )
                    text(f"{title}, {constant.group}" if constant.group else title, tag="h3")
                    if constant.E:
                        self._row(constant.name, constant.A, constant)
                    for name in (name for name in constant.parameters[::-1] if rest.pop(name, None)):
                        self._row(name, name, sliding=name != constant.A or not constant.E)
            if rest and self._rows:
                text("Other parameters", tag="h3")
            for name in list(rest)[: max(_MOST_SLIDERS - len(self._rows), 0)]:
                self._row(name, name)
                del rest[name]
            if rest:
                text(f"{len(rest)} more have no slider, and are fitted all the same.", "quiet")
            if not self._rows:
                text("This model has nothing to fit. Give a parameter a range, with min and max.", "quiet")
            self._presets()

    def _presets(self) -> None:
        mechanism, record = self._space.mechanism, self._tab.record
        sets = {mechanism.references[name].label: own for name, own in mechanism.published_values().items()}
        if record and record.draft.model_text == self._tab.draft.model_text:
            sets[f"Fit {record.number}"] = dict(record.draft.guess)
        if sets:
            with box("line presets"):
                text("Set to:", "quiet", "span")
                for label, values in sets.items():
                    button(label, partial(self._jump, values), "flat dense")

    def _row(self, name: str, owner: str, constant: RateConstant | None = None, sliding: bool = True) -> None:
        mechanism, value = self._space.mechanism, self._value(name, constant)
        p, held, slider = mechanism.parameters[mechanism.names.index(owner)], owner in self._held, None
        logarithmic = bool(constant or p.logarithmic) and value > 0
        with box("dial"):
            text(name, "name", "span").props["title"] = name
            unit = unit_text(mechanism.unit_of(p))
            if sliding:
                slider = named(ui.slider(min=0, max=1).props("dense"), f"Slider for {name}")
                slider.set_enabled(not held)
            else:
                box()
            typed = named(ui.input(value=str(number(value))).props("dense borderless"), f"Value of {name}")
            typed.set_enabled(not (held and constant))
            text(unit, "unit", "span").props["title"] = unit
            if not constant:
                title = f"Free {name}" if held else f"Fix {name}"
                icon_button("lock" if held else "lock_open", title, partial(self._lock, name)).classes(
                    "held" * held
                )
        self._rows.append(row := _Row(name, owner, logarithmic, slider, typed, constant))
        typed.on("change", partial(self._typed, row))
        if slider:
            slider.on_value_change(lambda event: None if self._showing else self._slid(row, event.value))
            slider.on("change", lambda event: self._slid(row, event.args, keep=True))

    async def _slid(self, row: _Row, position: float, keep: bool = False) -> None:
        values = turned(
            self._space, self._values, row.name, 10**position if row.logarithmic else position, self._held
        )
        if keep:
            self._tab.remember(guess=values)
        if (row, position) != self._last_slid:
            self._last_slid = row, position
            await self.show(values, but=row)

    async def _typed(self, row: _Row) -> None:
        try:
            value = remedies.number(row.typed.value or "")
            if value <= 0 and (row.logarithmic or row.constant):
                raise InputError(f"{row.name} must be above 0.")
            values = turned(self._space, self._values, row.name, value, self._held)
            if any(own and not _SMALLEST < abs(own) < 1 / _SMALLEST for own in values.values()):
                raise InputError(
                    f"{row.name} = {value:g} is too far out of range to compute with. Check its unit."
                )
        except InputError as error:
            self._tab.tell(str(error))
            self._fill(None)
            return
        stated = self._tab.draft.stated
        if row.name in self._held:
            stated = remedies.with_offer(stated, Offer("fix", {row.name: value}))
        await self._jump(values, stated=stated)

    async def _jump(self, values: Mapping[str, float], **more: Any) -> None:
        self._jumps += 1
        self._values = {**self._values, **values}
        await self._tab.change(guess=self._values, **more)
        await self._panels.move(self._tab.values)

    async def _lock(self, name: str) -> None:
        self._tab.remember(guess=self._values)
        if name in self._held:
            stem = name if name in self._tab.draft.stated.get("fix", {}) else name.partition("[")[0]
            await withdraw(self._tab, Offer("fix", {stem: None}))
        else:  # at the value that is shown
            await state(self._tab, Offer("fix", {name: float(f"{self._values[name]:.4g}")}))


def _position(value: float, logarithmic: bool) -> float:
    return math.log10(max(value, math.ulp(0))) if logarithmic else value

"""A slider for each parameter, with a lock that fixes it. An Arrhenius pair has sliders for k and E."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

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
_SHORT_NAME = 3  # letters
_DECADES = 3  # that a logarithmic slider reaches either way; any other value can be typed
_STEPS = 200  # along a slider


@dataclass(frozen=True)
class _Row:
    name: str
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
        self._jumps = 0  # each centres the sliders anew
        tab.region(self._draw, lambda: (tab.understood, tab.record, self._jumps))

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
        with card(
            "Try values by hand",
            "sliders long" if max(map(len, rest), default=0) > _SHORT_NAME else "sliders",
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
        """`owner` is the parameter whose unit, range and lock the row has."""
        mechanism, value = self._space.mechanism, self._value(name, constant)
        index, held = mechanism.names.index(owner), owner in self._held
        p = mechanism.parameters[index] if held else self._space.parameters[index]
        logarithmic, slider = bool(constant or p.logarithmic) and value > 0, None
        with box("dial" if sliding else "dial minor"):
            text(name, "name", "span").props["title"] = name
            unit = unit_text(mechanism.unit_of(p))
            if sliding:
                middle = _position(value, logarithmic)
                low, high = (
                    (middle - _DECADES, middle + _DECADES)
                    if logarithmic
                    else (min(p.low, value), max(p.high, value))
                )
                slider = ui.slider(min=low, max=high, step=(high - low) / _STEPS or 1, value=middle).props(
                    "dense"
                )
                named(slider, f"Slider for {name}").set_enabled(not held)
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
        self._rows.append(row := _Row(name, logarithmic, slider, typed, constant))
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
        except InputError as error:
            self._tab.tell(str(error))
            await self.show(self._values)
            return
        if row.name in self._held:
            await state(self._tab, Offer("fix", {row.name: value}))
        else:
            await self._jump(turned(self._space, self._values, row.name, value, self._held))

    async def _jump(self, values: Mapping[str, float]) -> None:
        self._jumps += 1
        await self._tab.change(guess={**self._values, **values})
        await self._panels.move(self._tab.values)

    async def _lock(self, name: str) -> None:
        self._tab.remember(guess=self._values)
        if name in self._held:
            stem = name if name in self._tab.draft.stated.get("fix", {}) else name.partition("[")[0]
            await withdraw(self._tab, Offer("fix", {stem: None}))
        else:  # at the value that is shown
            self._tab.remember(
                stated=remedies.without_offer(self._tab.draft.stated, Offer("bounds", {name: None}))
            )
            await state(self._tab, Offer("fix", {name: float(f"{self._values[name]:.4g}")}))


def _position(value: float, logarithmic: bool) -> float:
    return math.log10(max(value, math.ulp(0))) if logarithmic else value

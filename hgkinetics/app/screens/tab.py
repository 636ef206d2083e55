"""The state of one browser tab, and what all tabs share."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from nicegui import ui

import hgkinetics
from hgkinetics.app import jobs, remedies
from hgkinetics.app.carrying_over import with_reactions_of, with_rows_kept_in_place
from hgkinetics.app.draft import Draft
from hgkinetics.app.understanding import Understood, understand
from hgkinetics.app.workers import Task, Workers
from hgkinetics.app.workspace import FitRecord, Workspace
from hgkinetics.errors import InputError
from hgkinetics.options import Offer, naming_flags
from hgkinetics.runs.result import FitResult

Result = TypeVar("Result")
START = "start"
_AT_ONCE, _LONGEST_WAIT = 0.015, 5  # seconds


class Bench:
    def __init__(self, workspace: Workspace):
        self.workspace, self.workers = workspace, Workers(workspace.allowed)
        self.fitting: dict[int, tuple[Task, Draft]] = {}  # by the fit's number
        self._library = ThreadPoolExecutor(1)  # one thread, since the library keeps caches

    @property
    def running(self) -> dict[int, tuple[Task, Draft]]:
        return {number: (task, draft) for number, (task, draft) in self.fitting.items() if not task.ending}

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Do a short job without holding up the page."""

        def call() -> Result:
            with naming_flags():
                return function(*arguments)

        future = self._library.submit(call)
        wait(
            [future], _AT_ONCE
        )  # a quick answer then shares one redrawing with the control that asked for it
        return future.result() if future.done() else await asyncio.wrap_future(future)


@dataclass
class _Region:
    box: ui.element
    draw: Callable[..., None]
    depends_on: Callable[[], object]
    load: Callable[[], Awaitable[Any]] | None
    drawn_for: object = field(default_factory=object)


class Tab:
    def __init__(self, bench: Bench, draft: Draft, step: str, screens: Mapping[str, Callable[["Tab"], None]]):
        self.bench, self.workspace, self.draft, self.step = bench, bench.workspace, draft, step
        self.understood, self.fits = Understood(), bench.workspace.fits()
        self.run: FitResult | None = None
        self.earlier: list[Draft] = []  # for Undo
        self.later: list[Draft] = []  # for Redo
        self.forms: dict[object, Any] = {}  # what was typed and found on a screen that has been left
        self._typing = False
        self._seen_running: list[int] = []
        self.on_tick: Callable[[Task], Awaitable[None]] | None = None
        self.header, self.main, self.overlay = (
            ui.element("header"),
            ui.element().classes("screen"),
            ui.element(),
        )
        self.update_header: Callable[[], None] = lambda: None
        self._screens, self._shown, self._regions = screens, "", list[_Region]()
        self._understood_for: object = None
        self._run_number: int | None = None
        self._watched: Task | None = None
        self._drawing = asyncio.Lock()

    @property
    def record(self) -> FitRecord | None:
        return self.fits.get(self.draft.fit or 0)

    @property
    def task(self) -> Task | None:
        """The fit that is running for this draft."""
        return self.bench.running.get(self.draft.fit or 0, (None,))[0]

    @property
    def values(self) -> dict[str, float]:
        """Where the sliders stand: where the user left them, or else at the fit."""
        own = self.record and self.record.draft.model_text == self.draft.model_text
        guess = self.draft.guess or (self.record.draft.guess if self.record and own else {})
        return self.understood.readable.values(guess) if self.understood.readable else {}

    def region(
        self,
        draw: Callable[..., None],
        depends_on: Callable[[], object] | None = None,
        load: Callable[[], Awaitable[Any]] | None = None,
    ) -> ui.element:
        """Add a part that is drawn again whenever what it `depends_on` changes. `draw` is given what `load` found."""
        box = ui.element().classes("region")
        self._regions.append(_Region(box, draw, depends_on or (lambda: self.understood), load))
        return box

    def remember(self, **changes: Any) -> None:
        """Change the draft without drawing anything. The address then leads back to it."""
        self.draft = replace(self.draft, **changes)
        address = (
            "./" if self.step == START else f"./?draft={self.workspace.save(self.draft)}&step={self.step}"
        )
        with self.overlay:
            ui.navigate.history.replace(address)

    def jot(self, **changes: Any) -> None:
        """Keep a keystroke. All of those until the next drawing are one step of Undo."""
        if not self._typing:
            self._leave_behind()
        self.draft, self._typing = replace(self.draft, **changes), True

    async def change(self, **changes: Any) -> None:
        await self.amend(replace(self.draft, **changes))

    async def amend(self, draft: Draft, anew: bool = False) -> None:
        draft, lapsed = with_rows_kept_in_place(self.draft, draft)
        self._say_lapsed(lapsed, "its table is no longer read")
        await self.open(draft, self.step, anew)

    async def open(self, draft: Draft, step: str, anew: bool = True) -> None:
        if draft != self.draft and self.step != START:
            self._leave_behind()
        self.draft, self.step = draft, step
        await self.refresh(anew)

    def _leave_behind(self) -> None:
        self.earlier.append(self.draft)
        self.later.clear()

    def _say_lapsed(self, lapsed: list[Offer], reason: str) -> None:
        if lapsed:
            self.tell(f"This no longer applies, since {reason}: {'; '.join(map(remedies.label, lapsed))}.")

    async def go(self, step: str) -> None:
        await self.open(self.draft, step)

    async def undo(self) -> None:
        await self._travel(self.earlier, self.later)

    async def redo(self) -> None:
        await self._travel(self.later, self.earlier)

    async def _travel(self, towards: list[Draft], behind: list[Draft]) -> None:
        if towards:
            behind.append(self.draft)
            self.draft = towards.pop()
            await self.refresh(anew=True)

    def tell(self, message: str) -> None:
        with self.overlay:
            ui.notify(
                self.workspace.plainly(message),
                type="warning",
                multi_line=True,
                close_button="Close",
                timeout=20_000,
            )

    async def caught_up(self) -> None:
        """Wait until the browser has dealt with all that was sent. A backlog would keep clicks waiting."""
        with suppress(TimeoutError):
            await self.main.client.run_javascript("0", timeout=_LONGEST_WAIT)

    async def refresh(self, anew: bool = False) -> None:
        async with self._drawing:
            self._typing = False
            self.remember()
            self.main.props["aria-busy"] = "true"
            try:
                await self._read()
                await self._draw(anew)
            finally:
                self.main.props["aria-busy"] = "false"
        if self.step != START and not self.task:
            self.bench.workers.warm()

    async def _read(self) -> None:
        self.fits, self._watched = self.workspace.fits(), self.task
        self._seen_running = list(self.bench.running)
        if self.step == START:
            return
        while self.draft.problem != self._understood_for:
            draft = self.draft
            self.understood = await self.bench.call(understand, self.workspace, draft)
            self._understood_for = draft.problem
            if self.understood.mechanism and self.draft.problem == draft.problem:
                self.draft, lapsed = with_reactions_of(self.draft, self.understood.mechanism)
                self._say_lapsed(lapsed, "its reaction has changed")
                self.remember()
        if (number := self.draft.fit if self.record else None) != self._run_number:
            self.run, self._run_number = None, number
            try:
                self.run = (
                    await self.bench.call(hgkinetics.load_run, self.workspace.run(number)) if number else None
                )
            except InputError as error:
                self.tell(str(error))

    async def _draw(self, anew: bool) -> None:
        if self.main.is_deleted:
            return
        self.update_header()
        if anew or self._shown != self.step:
            self._regions, self.on_tick = [], None
            self.overlay.clear()
            with self.main.clear():
                self._screens[self.step](self)
                if self._shown != self.step:
                    ui.run_javascript("window.scrollTo(0, 0)")
            self._shown = self.step
        for region in self._regions:
            if (now := region.depends_on()) != region.drawn_for:
                loaded = [await region.load()] if region.load else []
                region.drawn_for = now
                with region.box.clear():
                    region.draw(*loaded)
        with self.overlay:
            ui.run_javascript("restoreFocus()")

    async def start_fit(self, start: Mapping[str, float] | None = None) -> None:
        if self.task:
            return
        draft = replace(self.draft, fit=(number := self.workspace.new_fit()), guess={})
        try:
            task = self.bench.workers.start(jobs.fit, self.workspace, number, draft, start)
        except InputError as error:
            self.tell(str(error))
        else:
            self.bench.fitting[number] = task, draft
            await self.open(draft, "fit", anew=False)

    async def watch(self) -> None:
        """Follow this draft's fit, whichever tab began it. This is called several times a second."""
        if task := self.task:
            self._watched = task
            if self.on_tick and not self._drawing.locked():
                await self.on_tick(task)
                await self.caught_up()
        elif ending := self._watched and self._watched.ending:
            self._watched = None
            if ending.fault:
                self.tell(ending.fault)
                with suppress(IndexError):
                    self.draft = replace(self.draft, fit=self.earlier[-1].fit, guess=self.earlier[-1].guess)
            await self.refresh(anew=self.step in ("decide", "export"))  # they were waiting for it
        elif (
            list(self.bench.running) != self._seen_running and not self._typing
        ):  # another fit began or ended
            await self.refresh()

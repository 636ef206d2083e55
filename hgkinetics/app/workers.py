"""Processes that do the long jobs, so that the page stays alive and a job outlives the tab that began it."""

import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hgkinetics.errors import FitError, InputError
from hgkinetics.files import confined_to
from hgkinetics.options import naming_flags
from hgkinetics.progress import LOG, Step

_MOST_JOBS = 4  # at once
_REPORT_EVERY = 0.05  # seconds
_TIME_TO_SAVE = 30  # seconds that a fit gets when the workbench is closed
_NICENESS = 5  # so that the page and the browser come first
_STOP = "stop"
_PRELOADED = ("hgkinetics.app.jobs", "hgkinetics.api.fit", "hgkinetics.reporting.publishing")


@dataclass(frozen=True)
class Tick:
    """How far a fit has come."""

    stage: str
    share: float
    seconds: float
    score: float | None
    values: Sequence[float] | None  # of every parameter


@dataclass(frozen=True)
class Ending:
    result: Any = None
    fault: str = ""
    notices: Sequence[str] = ()


@dataclass
class Task:
    connection: Connection
    ticks: list[Tick] = field(default_factory=list)
    ending: Ending | None = None
    stopping: bool = False

    def stop(self) -> None:
        """Act as Ctrl-C would."""
        if not (self.ending or self.stopping):
            self.stopping = True
            with suppress(OSError):
                self.connection.send(_STOP)


class Control:
    """A job's link to the page. It is used only in a worker."""

    def __init__(self, connection: Connection):
        self._connection = connection
        self._started = self._reported = time.perf_counter()
        self._stoppable = self._asked = False

    def progress(self, step: Step) -> None:
        if (now := time.perf_counter()) - self._reported >= _REPORT_EVERY:
            self._reported, values = now, step.values().tolist() if step.values else None
            with suppress(OSError):
                self._connection.send(
                    Tick(step.stage, step.done / step.total, now - self._started, step.score, values)
                )

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Only inside this block does a stop raise KeyboardInterrupt, and only once, so that it never cuts a save."""
        self._stoppable = True
        try:
            if self._asked:
                self.interrupt()
            yield
        finally:
            self._stoppable = False

    def interrupt(self, *_: object) -> None:
        self._asked = True
        if self._stoppable:
            self._stoppable = False
            raise KeyboardInterrupt

    def ask_to_stop(self) -> None:
        """This is called from another thread. Python runs a signal's handler in the main one."""
        self._asked = True
        signal.raise_signal(signal.SIGINT)


class Workers:
    def __init__(self, allowed: Sequence[Path]):
        self._allowed = allowed
        self._idle: list[Connection] = []
        self._watchers: list[tuple[threading.Thread, Task]] = []

    def warm(self) -> None:
        """Have a process ready, since one takes a second to load the library."""
        self._idle = [connection for connection in self._idle if not connection.poll()]  # or it has died
        if not self._idle:
            ours, theirs = multiprocessing.Pipe()
            context = multiprocessing.get_context("spawn")
            context.Process(target=_serve, args=(theirs, self._allowed), daemon=True).start()
            theirs.close()
            self._idle.append(ours)  # type: ignore[arg-type, unused-ignore]

    def start(self, job: Callable[..., Any], *arguments: Any) -> Task:
        """Call `job` with a `Control` and these arguments, in another process."""
        self._watchers = [(thread, task) for thread, task in self._watchers if not task.ending]
        if len(self._watchers) >= _MOST_JOBS:
            raise InputError(f"{_MOST_JOBS} jobs are running already. Wait for one, or stop it.")
        self.warm()
        task = Task(self._idle.pop())
        task.connection.send((job, arguments))
        self._watchers.append(
            (thread := threading.Thread(target=self._watch, args=(task,), daemon=True), task)
        )
        thread.start()
        return task

    def close(self) -> None:
        """Stop every job, and let each fit save its best so far."""
        for _, task in self._watchers:
            task.stop()
        for thread, _ in self._watchers:
            thread.join(_TIME_TO_SAVE)

    def _watch(self, task: Task) -> None:
        try:
            while isinstance(message := task.connection.recv(), Tick):
                task.ticks.append(message)
        except (EOFError, OSError):
            task.ending = Ending(fault="The process that did this job has ended, perhaps for lack of memory.")
        else:
            task.ending = message
            self._idle.append(task.connection)


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.said: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.said.append(record.getMessage())


def _serve(connection: Connection, allowed: Sequence[Path]) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for module in _PRELOADED:
        import_module(module)
    threading.Thread(target=_listen, args=(connection, jobs), daemon=True).start()
    with confined_to(*allowed), naming_flags():
        for control, job, arguments in iter(jobs.get, None):
            signal.signal(signal.SIGINT, control.interrupt)
            ending = _ending(job, control, *arguments)
            with suppress(OSError):
                connection.send(ending)


def _listen(connection: Connection, jobs: "queue.SimpleQueue[Any]") -> None:
    """If the workbench is killed, its fit is stopped and saved."""
    control = Control(connection)
    with suppress(EOFError, OSError):
        while True:
            if (message := connection.recv()) == _STOP:
                control.ask_to_stop()
            else:
                jobs.put((control := Control(connection), *message))
    control.ask_to_stop()
    jobs.put(None)


def _ending(job: Callable[..., Any], *arguments: Any) -> Ending:
    LOG.handlers = [notices := _Notices()]
    try:
        return Ending(job(*arguments), notices=list(dict.fromkeys(notices.said)))
    except (InputError, FitError) as error:
        return Ending(fault=str(error))
    except KeyboardInterrupt:
        return Ending(fault="It was stopped before there was anything to keep.")
    except Exception as error:
        traceback.print_exc()
        return Ending(fault=f"This is a fault in hgkinetics ({error!r}). The terminal has the details.")

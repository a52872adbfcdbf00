"""Work in the background, as traits that panels can follow."""

from __future__ import annotations

import asyncio
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import traitlets as t

from scuc_lab.benders.results import Iteration
from scuc_lab.errors import InputError
from scuc_lab.parallel.background import Background, sentence_for


class Jobs(t.HasTraits):
    """Runs one job at a time, in a background process."""

    iterations: Any = t.List()  # of the solve that is running
    activity = t.Unicode()  # what the background process is doing, if anything
    step = t.Unicode()  # where that has come to
    notice = t.Unicode()
    error = t.Unicode()

    def __init__(self) -> None:
        super().__init__()
        self.background, self._job = Background("scuc_lab.api"), 0
        weakref.finalize(self, self.background.kill)
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:
            self._loop = None

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Within a `with` block, show any error as a sentence on the page."""
        try:
            yield
        except Exception as error:
            self.error = sentence_for(error)

    def run(
        self,
        activity: str,
        then: Callable[[Any], None],
        function: Callable[..., Any],
        *arguments: Any,
        wait: bool = False,
    ) -> None:
        """Call a function in the background process, and `then` with its result, or with each part that it reports."""
        self.cancel()
        job, events = self._job, []

        def handle(kind: str, value: Any) -> None:
            if job == self._job:
                self._on_event(activity, then, kind, value)

        def listener(*event: Any) -> None:
            if wait:
                events.append(event)
            elif self._loop:
                self._loop.call_soon_threadsafe(handle, *event)  # widgets belong to the kernel's thread
            else:
                handle(*event)

        self.iterations, self.notice, self.step, self.activity = [], "", "", activity
        self.background.run(listener, function, *arguments)
        if wait:
            self.background.wait()
            for event in events:
                handle(*event)

    def _on_event(self, activity: str, then: Callable[[Any], None], kind: str, value: Any) -> None:
        """Pass one event of the running job on to the traits, or to `then` if it carries a result."""
        with self.reporting():
            if kind == "progress" and isinstance(value, str):
                self.step = value
            elif kind == "progress" and isinstance(value, Iteration):
                self.iterations = [*self.iterations, value]
            else:
                try:
                    if kind == "error":
                        raise InputError(value)
                    then(value)
                finally:
                    self.activity = activity if kind == "progress" else ""

    def cancel(self) -> None:
        """End the job at once. The last result stays."""
        if self.activity:
            self._job += 1
            self.background.kill()
            self.activity, self.notice = "", "Cancelled."

    def close(self) -> None:
        """End the background process."""
        self.cancel()
        self.background.kill()

"""The time limit and Ctrl-C, which both end a solve in good order."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_running: ContextVar[Clock | None] = ContextVar("clock", default=None)


class Stopped(Exception):
    """Carries the reason, as a sentence."""


def checkpoint() -> None:
    """A task calls this between its steps. It raises Stopped if the task runs under a clock that says so."""
    if clock := _running.get():
        clock.check()


class Clock:
    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit, self.started, self.interrupted = time_limit, time.perf_counter(), False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def should_stop(self) -> bool:
        return self.interrupted or (self.time_limit is not None and self.seconds > self.time_limit)

    def check(self) -> None:
        if self.interrupted:
            raise Stopped("The solve was interrupted.")
        if self.should_stop():
            raise Stopped(f"The time limit of {self.time_limit:g} s was reached.")

    @contextmanager
    def at_checkpoints(self) -> Iterator[None]:
        token = _running.set(self)
        try:
            yield
        finally:
            _running.reset(token)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks for a stop, since a solver would swallow the exception. The second is as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        previous = signal.getsignal(signal.SIGINT) or signal.default_int_handler
        signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

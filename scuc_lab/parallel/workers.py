"""Where tasks run: in this process, in warm local processes, or on a Dask cluster."""

from __future__ import annotations

import atexit
import gc
import os
import pkgutil
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import loky

from scuc_lab.clock import Clock, Stopped
from scuc_lab.errors import InputError
from scuc_lab.parallel.shared_data import SharedData

MOST_BY_DEFAULT = 12
IDLE_SECONDS = 900
MOST_RESTARTS = 3
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(eq=False)
class Pool:
    """Runs tasks. `executor` returns a working executor each time it is called. Without one, tasks run here."""

    clock: Clock
    executor: Callable[[], Any] | None = None
    send: Callable[[bytes], Any] = bytes  # gives what stands for these bytes among a task's arguments
    shared: SharedData | None = None
    cluster_size: Callable[[], int] = lambda: 0  # its threads; local workers cannot hand work on, and count as none

    def sharing(self, content: object, key: str | None = None) -> Pool:
        """Return a pool whose tasks may refer to `content` without each carrying a copy of it."""
        return replace(self, shared=SharedData(content, key))

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any], what: str = "") -> list[Any]:
        """Return the results in the order of the tasks. `what` names the tasks in the notes on progress."""
        done: dict[int, Any] = {}
        if what:
            self.clock.note(f"0 of {len(tasks)} {what}")
        for position, result in self.as_finished(function, tasks):
            done[position] = result
            if what:
                self.clock.note(f"{len(done)} of {len(tasks)} {what}")
        return [done[position] for position in range(len(tasks))]

    def as_finished(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield each task's position and result as it finishes. If a worker dies, unfinished tasks are run again."""
        if self.executor is None:
            for position, task in enumerate(tasks):
                self.clock.check()
                with self.clock.at_checkpoints():
                    result = function(task)
                yield position, result
            return
        left, restarts = dict(enumerate(tasks)), 0
        while left:
            try:
                yield from self._on_workers(self.executor(), function, left)
            except Exception as error:
                if not (isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"):
                    raise
                if (restarts := restarts + 1) > MOST_RESTARTS:
                    raise Stopped("The worker processes keep dying. Is there enough memory?") from None

    def _on_workers(
        self, executor: Any, function: Callable[[Any], Any], left: dict[int, Any]
    ) -> Iterator[tuple[int, Any]]:
        """Submit the tasks that are `left`, and take each out of that dictionary once its result was yielded."""
        futures, each = {}, self.cluster_size() // len(left)
        try:
            for position, task in left.items():
                call = self.shared.call(function, task, self.send, each) if self.shared else (function, task)
                futures[executor.submit(*call)] = position
            while futures:
                self.clock.check()
                for future in wait(futures, timeout=0.1, return_when=FIRST_COMPLETED).done:
                    position = futures.pop(future)
                    yield position, future.result()
                    del left[position]
        finally:
            if futures and self.clock.should_stop() and isinstance(executor, loky.ProcessPoolExecutor):
                executor.shutdown(kill_workers=True)  # others start when they are next needed
            for future in futures:
                future.cancel()


def worker_count(workers: int | None) -> int:
    return workers or min(loky.cpu_count(), MOST_BY_DEFAULT)


def local_executor(workers: int, prepare: str) -> Any:
    """Return local workers. They are fresh interpreters that do not import the user's script, and outlive a solve.

    Each first calls the function that `prepare` names, as `module:function`.
    """
    return loky.get_reusable_executor(
        workers, timeout=IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(), prepare), env=ONE_THREAD
    )


def _start_worker(parent: int, prepare: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends the solve in good order
    exit_with_parent(parent)
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = 2**31  # kept models are no leak, and have their own limit
    if prepare:
        pkgutil.resolve_name(prepare)()
    gc.freeze()
    gc.set_threshold(50_000)  # building a model makes many objects and no garbage
    atexit.register(gc.freeze)


def exit_with_parent(pid: int) -> None:
    """End this process when its parent ends, even if the parent is killed or is dead already."""
    import psutil

    def watch() -> None:
        try:
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                threading.Event().wait(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_pool(
    workers: int | None, scheduler: str | None, clock: Clock, prepare: str = "", apart: bool = False
) -> Iterator[Pool]:
    """Open a pool. With `apart`, even a single worker is a process of its own, which can be ended at any moment."""
    if scheduler:
        with _client(scheduler) as client:
            # As a task's result, unlike data that is scattered, it comes back if its workers die.
            yield Pool(
                clock,
                lambda: client.get_executor(pure=False),
                lambda data: client.submit(bytes, data),
                cluster_size=lambda: sum(client.nthreads().values()),
            )
    elif (count := worker_count(workers)) > 1 or apart:
        local_executor(count, prepare).submit(os.getpid)
        yield Pool(clock, lambda: local_executor(count, prepare))
    else:
        yield Pool(clock)


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install the extra, as in: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start one: dask worker {address}") from None
        yield client

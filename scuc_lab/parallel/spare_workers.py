"""On a cluster that has more workers than tasks, a task hands parts of its work to those that are spare."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

PATIENCE = 2  # times its own part; a task then does the other part itself, so that none waits for a worker forever
LEAST_WAIT_SECONDS = 2.0


@dataclass(frozen=True)
class Share:
    """The workers of a cluster that one task may use."""

    workers: int  # including the task's own
    data_key: str  # the key under which the cluster holds what the tasks refer to


Call = Callable[[Callable[[Any], Any], Any, Any], tuple[Any, ...]]
_granted: ContextVar[tuple[Share, Call] | None] = ContextVar("share", default=None)


@contextmanager
def granted(share: Share | None, call: Call) -> Iterator[None]:
    """Let the running task use a share of the workers. `call` packs a function and a part for an executor."""
    token = _granted.set((share, call) if share else None)
    try:
        yield
    finally:
        _granted.reset(token)


def workers_at_hand() -> int:
    return own[0].workers if (own := _granted.get()) else 1


def map_with_spare(function: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    """Apply a function to each part. The first runs here, and the others on spare workers unless those are late."""
    from distributed import Future, KilledWorker, get_client

    own = _granted.get()
    assert own, "only where workers_at_hand is above 1"
    (share, call), client = own, get_client()
    data: Any = Future(share.data_key, client)
    started = time.perf_counter()
    futures = [client.submit(_part, *call(function, part, data), pure=False) for part in parts[1:]]
    results = [function(parts[0])]
    deadline = time.perf_counter() + max(PATIENCE * (time.perf_counter() - started), LEAST_WAIT_SECONDS)
    for part, future in zip(parts[1:], futures, strict=True):
        with suppress(TimeoutError, KilledWorker):
            if future.done() or (left := deadline - time.perf_counter()) > 0:
                results.append(future.result(None if future.done() else left))
                continue
        future.cancel()
        results.append(function(part))
    return results


def _part(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function. This wrapper gives the parts their name in Dask's dashboard."""
    return function(*arguments)

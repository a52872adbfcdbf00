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
    """What one task may count on."""

    workers: int  # with its own
    parcel: str  # the key under which the cluster holds what the tasks refer to


Call = Callable[[Callable[[Any], Any], Any, Any], tuple[Any, ...]]
_granted: ContextVar[tuple[Share, Call] | None] = ContextVar("share", default=None)


@contextmanager
def granted(share: Share | None, call: Call) -> Iterator[None]:
    """`call` packs a function and a part for an executor, given the parcel's future."""
    token = _granted.set((share, call) if share else None)
    try:
        yield
    finally:
        _granted.reset(token)


def workers_at_hand() -> int:
    return own[0].workers if (own := _granted.get()) else 1


def map_with_spare(function: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    """The first part is done here, and the others by spare workers if they are in time."""
    from distributed import Future, KilledWorker, get_client

    own = _granted.get()
    assert own, "only where workers_at_hand is above 1"
    (share, call), client = own, get_client()
    parcel: Any = Future(share.parcel, client)
    started = time.perf_counter()
    futures = [client.submit(_part, *call(function, part, parcel), pure=False) for part in parts[1:]]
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
    """Dask's dashboard shows the parts under this name."""
    return function(*arguments)

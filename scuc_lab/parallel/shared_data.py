"""Large data that many tasks refer to. It is pickled once, and each worker unpacks it once."""

from __future__ import annotations

import io
import pickle
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import Any

from scuc_lab.parallel.spare_workers import Share, granted

MOST_KEPT = 3  # in a worker
_kept: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()


class SharedData:
    """The data that tasks share. Equal `key`s mean equal content, which a worker then does not unpack again."""

    def __init__(self, content: object, key: str | None = None) -> None:
        self.content, self.key, self._sent = content, key or uuid.uuid4().hex, None

    def call(
        self, function: Callable[[Any], Any], task: Any, send: Callable[[bytes], Any], workers: int = 1
    ) -> tuple[Any, ...]:
        """A function and its arguments, for an executor. `send` gives what stands for the content's bytes there.

        On a cluster, the task may count on so many `workers`.
        """
        if self._sent is None:
            self._sent = send(pickle.dumps(self.content, pickle.HIGHEST_PROTOCOL))
        share = Share(workers, self._sent.key) if workers > 1 else None
        return *_packed(self.content, self.key, function, task, self._sent), share


def _packed(content: object, key: str, function: Callable[[Any], Any], task: Any, sent: Any) -> tuple[Any, ...]:
    _Packer(packed := io.BytesIO(), content).dump(task)
    return _run, function, packed.getvalue(), key, sent


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, content: object) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.content = content

    def persistent_id(self, value: object) -> bool | None:
        return True if value is self.content else None


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, content: object) -> None:
        super().__init__(io.BytesIO(packed))
        self.content = content

    def persistent_load(self, _: object) -> object:
        return self.content


def _run(function: Callable[[Any], Any], packed: bytes, key: str, sent: bytes, share: Share | None = None) -> Any:
    with _lock:
        if key not in _kept:
            _kept[key] = pickle.loads(sent)
        _kept.move_to_end(key)
        content = _kept[key]
        if len(_kept) > MOST_KEPT:
            _kept.popitem(last=False)
    with granted(share, partial(_packed, content, key)):
        return function(_Unpacker(packed, content).load())

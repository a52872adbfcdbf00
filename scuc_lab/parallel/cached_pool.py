"""Tasks whose answers are kept by content, so that none is run twice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from scuc_lab.digest import digest
from scuc_lab.parallel.clock import Clock, Stopped
from scuc_lab.parallel.workers import Pool


class CachedPool:
    """No limit stops its tasks. `known` holds earlier answers."""

    def __init__(self, executor: Callable[[], Any] | None = None, known: dict[str, Any] | None = None) -> None:
        self.executor, self.known = executor, {} if known is None else known

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        keys = [digest(function.__name__, task) for task in tasks]
        answers = {key: self.known[key] for key in keys if key in self.known}
        new = {key: task for key, task in zip(keys, tasks, strict=True) if key not in answers}
        try:
            answers.update(zip(new, Pool(Clock(), self.executor).map(function, list(new.values())), strict=True))
        except Stopped:  # the workers keep dying
            answers |= {key: function(task) for key, task in new.items()}
        self.known |= answers
        return [answers[key] for key in keys]

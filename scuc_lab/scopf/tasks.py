"""The unit of work that goes to a worker. A task carries all it needs, so any worker can run it, or run it again."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from scuc_lab.case.system import Array, Equipment, Outage
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting, shape
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.slave import Slave
from scuc_lab.solvers.ipopt import NotConverged, Point

KEPT_VARIABLES = 60_000  # built models are kept up to this size in all, some 500 MB

Outages = tuple[Outage, ...]
Built = TypeVar("Built")
_local = threading.local()


@dataclass(frozen=True, eq=False)
class Task:
    """One hour, or consecutive hours that ramps join."""

    equipment: Equipment
    form: Formulation
    settings: tuple[Setting, ...]
    modelled: tuple[Outages, ...]  # by hour: the outages of which the slave holds a copy
    ramps: tuple[Array, Array] | None = None
    near: Point | None = None  # a solution of the same model without fictitious power, to start from
    limits: tuple[BaseLimits, ...] | None = None  # by hour: those likely to matter with nothing out

    @property
    def relaxed(self) -> bool:
        return self.settings[0].choice is not None

    @property
    def equipment_by_hour(self) -> list[Equipment]:
        """The equipment of each hour, with that hour's maintenance and ratings."""
        return [self.equipment.at(setting.hour) for setting in self.settings]

    @property
    def shape(self) -> tuple[object, ...]:
        """A key for the structure of the task's model. Tasks with the same key share a model."""
        return self.relaxed, *(
            (equipment.key, shape(equipment, of))
            for equipment, of in zip(self.equipment_by_hour, self.modelled, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Answer:
    hours: list[HourResult]
    point: Point


def run_task(task: Task) -> Answer | None:
    """Solve a task's slave. Returns None if Ipopt fails from every start."""
    try:
        hours, solution = slave_for(task).solve(task.settings, task.modelled, task.ramps, task.near)
    except NotConverged:
        return None
    return Answer(hours, solution.point)


def slave_for(task: Task) -> Slave:
    return kept_model(
        (task.form, task.shape), lambda: Slave(task.equipment_by_hour, task.modelled, task.form, task.relaxed)
    )


def kept_model(key: object, build: Callable[[], Built]) -> Built:
    """Get a model from this thread's cache of those last used, or build it."""
    kept: OrderedDict[object, Any] = vars(_local).setdefault("models", OrderedDict())
    if key not in kept:
        kept[key] = build()
    kept.move_to_end(key)
    while len(kept) > 1 and (len(kept) > 64 or sum(len(m.nlp.variables) for m in kept.values()) > KEPT_VARIABLES):
        kept.popitem(last=False)
    return kept[key]

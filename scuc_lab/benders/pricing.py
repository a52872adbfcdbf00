"""Prices where the dual is not unique."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.benders.results import HourResult
from scuc_lab.benders.tasks import Task, run_task
from scuc_lab.case.system import NO_OUTAGE, Array, Plant
from scuc_lab.model.slave import Formulation, Setting
from scuc_lab.parallel.cached_pool import CachedPool

TRACE_MW = 1e-3


def with_marginal_prices(
    plant: Plant,
    form: Formulation,
    spans: Sequence[Sequence[HourResult]],
    cached_pool: CachedPool,
    ramps: tuple[Array, Array] | None = None,
) -> list[HourResult]:
    """The hours of a span were solved together.

    If every unit of an island sits at the edge of a block, a whole range of prices are duals, and Ipopt
    returns one from the middle. A trace more load picks the cost of the next MW or, if there is no next,
    a trace less picks that of the last. Only the duals are taken from that solve.
    """
    priced = [list(hours) for hours in spans]
    traces = [[_without_marginal_unit(plant, form, hour) * TRACE_MW for hour in hours] for hours in spans]
    left = [i for i, hours in enumerate(spans) if np.any(traces[i]) and not any(hour.fictitious for hour in hours)]
    for sign in (1, -1):
        tasks = {
            i: Task(
                plant,
                form,
                tuple(_nudged(hour.setting, sign * trace) for hour, trace in zip(spans[i], traces[i], strict=True)),
                tuple(hour.outages for hour in spans[i]),
                ramps=ramps,
            )
            for i in left
        }
        for i, answer in zip(tasks, cached_pool.map(run_task, list(tasks.values())), strict=True):
            if answer and not any(nudged.fictitious for nudged in answer.hours):
                priced[i] = [replace(h, duals=nudged.duals) for h, nudged in zip(spans[i], answer.hours, strict=True)]
                left.remove(i)
    return [hour for hours in priced for hour in hours]


def _nudged(setting: Setting, more_mw: Array) -> Setting:
    return replace(setting, hour=replace(setting.hour, load_mw=setting.hour.load_mw + more_mw))


def _without_marginal_unit(plant: Plant, form: Formulation, result: HourResult) -> Array:
    """A mask of the reference nodes of such islands."""
    setting, p_mw, edge = result.setting, result.p_mw, TRACE_MW / 10
    accepted = setting.hour.accepted(p_mw)
    inside_block = ((accepted > edge) & (accepted < setting.hour.block_mw - edge)).any(axis=1)
    marginal = inside_block & (p_mw > setting.low_mw + edge) & (p_mw < setting.high_mw - edge)
    has_marginal, running = plant.by_node(marginal), plant.by_node(setting.on)
    mask = np.zeros(plant.grid.size)
    for outage in (NO_OUTAGE, *(() if form.governor else result.outages)):
        for island in plant.islands(outage):
            if running[island.nodes].any() and not has_marginal[island.nodes].any():
                mask[island.reference] = 1
    return mask

"""Prices for the hours in which the dual is not unique, or would be set by a violation that cannot be avoided."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Equipment
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.scopf.outcome import OutageList, ScopfResult
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rounds import again, secure
from scuc_lab.scopf.tasks import Task

TRACE_MW = 1e-3
LEEWAY = 30 * TRACE_MW / BASE_MVA  # pu; a limit that is moved to where it stands gets this too, so as not to be missed


def with_marginal_prices(
    equipment: Equipment,
    form: Formulation,
    spans: Sequence[Sequence[HourResult]],
    pool: CachedPool,
    solve: Callable[[Any], Any],
    work: Callable[[int, tuple[Setting, ...]], Any],
    always: Sequence[int] = (),
    settings: Sequence[Sequence[Setting]] | None = None,
) -> list[HourResult]:
    """Give each hour the price of the next MW, by solving its span again with `solve(work(span, settings))`.

    If every unit of an island sits at the edge of a block, a whole range of prices are valid duals, and Ipopt returns
    one from the middle. A tiny extra load selects the cost of the next MW. If there is no next MW, a tiny reduction
    selects the cost of the last. Only the duals are taken from that solve.

    The spans in `always` are solved again in any case. So are all spans if there are other `settings`, or reserve to
    price.
    """
    priced = [list(hours) for hours in spans]
    traces = [[_without_marginal_unit(equipment, form, hour) * TRACE_MW for hour in hours] for hours in spans]
    always = range(len(spans)) if settings or len(equipment.products) else always
    settings = settings or [[hour.setting for hour in hours] for hours in spans]
    left = [
        i
        for i, hours in enumerate(spans)
        if (np.any(traces[i]) or i in always) and not any(h.fictitious for h in hours)
    ]
    for sign in (1, -1):
        tasks = {i: work(i, tuple(map(partial(_nudged, sign), settings[i], traces[i]))) for i in left}
        for i, answer in zip(tasks, pool.map(solve, list(tasks.values())), strict=True):
            pairs = list(zip(spans[i], answer.hours, strict=True)) if answer and answer.hours else []
            if pairs and all(nudged.short_states.keys() <= h.short_states.keys() for h, nudged in pairs):
                priced[i] = [replace(hour, priced_by=nudged) for hour, nudged in pairs]
                left.remove(i)
    return [hour for hours in priced for hour in hours]


def _nudged(sign: int, setting: Setting, trace_mw: Array) -> Setting:
    load, products = setting.hour.load_mw, setting.hour.product_mw
    products = products + sign * TRACE_MW * (products > TRACE_MW)
    return replace(setting, hour=replace(setting.hour, load_mw=load + sign * trace_mw, product_mw=products))


def _without_marginal_unit(equipment: Equipment, form: Formulation, result: HourResult) -> Array:
    """A mask of the reference nodes of the islands in which every unit sits at the edge of a bid block."""
    setting, p_mw, edge = result.setting, result.p_mw, TRACE_MW / 10
    accepted = setting.hour.accepted(p_mw)
    inside_block = ((accepted > edge) & (accepted < setting.hour.block_mw - edge)).any(axis=1)
    marginal = inside_block & (p_mw > setting.low_mw + edge) & (p_mw < setting.high_mw - edge)
    marginal &= equipment.units.kind != Resource.LINK
    has_marginal, running = equipment.by_node(marginal) + result.short_nodes, equipment.by_node(setting.on)
    mask = np.zeros(equipment.grid.size)
    for outage in (NO_OUTAGE, *(() if form.governor or form.drop else result.outages)):
        for island in equipment.at(setting.hour).islands(outage):
            if running[island.nodes].any() and not has_marginal[island.nodes].any():
                mask[island.reference] = 1
    return mask


def priced_hours(
    equipment: Equipment,
    form: Formulation,
    spans: Sequence[tuple[ScopfResult, Sequence[OutageList]]],
    pool: CachedPool,
    ramps: tuple[Array, Array] | None = None,
    settings: Sequence[Sequence[Setting]] | None = None,
) -> list[HourResult]:
    """Price the hours. The limits of an unsecurable outage are eased by their violation, so they set no price.

    `settings` take the place of those that the spans were solved with.
    """

    def work(i: int, nudged: tuple[Setting, ...]) -> tuple[Task, list[OutageList]]:
        task, listed = again(equipment, form, *spans[i], ramps)
        eased = [
            replace(
                of_hour,
                set_aside=(),
                earlier=of_hour.earlier and replace(of_hour.earlier, stiffening=1.0),  # stiffness would show in prices
                allowed={at: pu + LEEWAY for at, pu in missed.items() if at[0] in of_hour.unsecurable},
            )
            for of_hour, missed in zip(listed, spans[i][0].missed, strict=True)
        ]
        return replace(task, settings=nudged), eased

    always = [i for i, (_, listed) in enumerate(spans) if any(of.unsecurable & set(of.outages) for of in listed)]
    hours = [solved.hours for solved, _ in spans]
    return with_marginal_prices(equipment, form, hours, pool, secure, work, always, settings)

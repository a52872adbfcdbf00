"""Groups of identical units. The master only counts how many run, and real units are assigned afterwards."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from scuc_lab.benders.results import Schedule
from scuc_lab.case.system import Array, Outage, System
from scuc_lab.digest import digest
from scuc_lab.resources import RESOURCES
from scuc_lab.scopf.results import HourResult


def identical_groups(system: System) -> list[list[int]]:
    """Group the units that are identical, and whose history matters only for their minimum up and down times.

    A unit whose ramps can bind, or whose start-up cost depends on how long it was off, is a group of its own.
    """
    units, rules = system.equipment.units, system.rules
    alone = system.ramp_limited | (rules.cold_startup_cost > rules.startup_cost) | ~units.generators
    alone[[k for outage in set().union(*system.outages) for k in outage.more_units]] = True
    traits = np.reshape([row for resource in RESOURCES for row in resource.traits(system)], (-1, len(units.names)))
    mw = np.array([hour.block_mw for hour in system.hours])
    price = np.array([hour.block_price for hour in system.hours])
    lost = [{outage.unit for outage in outages} for outages in system.outages]
    groups = defaultdict(list)
    for k in range(len(units.names)):
        network_side = units.node[k], units.q_min[k], units.q_max[k], units.responds[k]
        own_rules = [getattr(rules, field.name)[k] for field in fields(rules)]
        by_hour = mw[:, k], price[:, k], system.forced[:, k], system.window_mw[:, :, k], [k in hour for hour in lost]
        groups[k if alone[k] else digest(network_side, own_rules, traits[:, k], *by_hour)].append(k)
    return list(groups.values())


def assign_units(on: Array, groups: Sequence[Sequence[int]]) -> Array:
    """For each hour and real unit, find the member of its group whose results it takes.

    The unit that has run longest stops first, and the one that has rested longest starts first.
    That meets the minimum times whenever the counts do.
    """
    place = np.tile(np.arange(on.shape[1]), (len(on), 1))
    for group in groups:
        running: list[int] = []
        resting = list(group)
        for t, count in enumerate(on[:, group].sum(axis=1).round()):
            while len(running) < count:
                running.append(resting.pop(0))
            while len(running) > count:
                resting.append(running.pop(0))
            place[t, [*sorted(running), *sorted(resting)]] = group
    return place


def with_real_units(system: System, schedule: Schedule, groups: Sequence[Sequence[int]]) -> Schedule:
    place = np.vstack([assign_units(on, groups) for on in np.split(schedule.commitment.on, len(system.parts))])
    on = np.take_along_axis(schedule.commitment.on, place, axis=1)
    hours = [
        _reordered(hour, order, system.equipment.units.names) for hour, order in zip(schedule.hours, place, strict=True)
    ]
    return replace(schedule, commitment=replace(schedule.commitment, on=on), hours=hours)


def _reordered(hour: HourResult, place: Array, names: Sequence[str]) -> HourResult:
    real = np.argsort(place).tolist()
    elements = {f"unit {name}": f"unit {names[k]}" for name, k in zip(names, real, strict=True)}

    def renamed(outage: Outage) -> Outage:
        stays = outage.unit is None or outage.other_end is not None
        return outage if stays else Outage(elements[outage.name], unit=real[outage.units[0]])

    def moved(owner: Any, *arrays: str) -> Any:
        return replace(owner, **{name: getattr(owner, name)[..., place] for name in arrays})

    shortfalls = (
        replace(s, outage=renamed(s.outage), element=elements.get(s.element, s.element)) for s in hour.shortfalls
    )
    return replace(
        moved(hour, "p_mw", "q_mvar", "responding", "share", "to_minimum", "moves_mw", "awards_mw"),
        setting=moved(hour.setting, "on", "low_mw", "high_mw"),
        duals=moved(hour.duals, "lowest", "highest", "moves_balance", "ramp"),
        outages=tuple(map(renamed, hour.outages)),
        shortfalls=tuple(shortfalls),
        also_fictitious={renamed(outage): power for outage, power in hour.also_fictitious.items()},
        priced_by=hour.priced_by and _reordered(hour.priced_by, place, names),
    )

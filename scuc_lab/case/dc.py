"""A system as the DC model sees it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scuc_lab.case.case import Case
from scuc_lab.case.system import System
from scuc_lab.errors import InputError


def as_modelled(case: Case, network: str) -> System:
    return real_power_only(case.system) if network == "dc" and case.network else case.system


def real_power_only(system: System) -> System:
    """Make the DC model, in which every voltage is 1 pu, the taps are fixed, and there is no reactive power."""
    grid, units, shunts = system.equipment.grid, system.equipment.units, system.equipment.shunts
    if none := [name for name, x in zip(grid.branches.names, grid.branches.reactance, strict=True) if x == 0]:
        raise InputError(f"The DC model needs a reactance on every branch, and {none[0]} has none.")
    flat = np.ones_like(grid.normal_vm)
    grid = replace(
        grid,
        branches=replace(grid.branches, tap_min=grid.branches.tap, tap_max=grid.branches.tap),
        shunt=grid.shunt.real + 0j,
        fixed_mva=grid.fixed_mva.real + 0j,
        normal_vm=flat,
        emergency_vm=flat,
        dc=True,
    )
    return replace(
        system,
        equipment=replace(
            system.equipment,
            grid=grid,
            units=replace(units, q_min=0 * units.q_min, q_max=0 * units.q_max),
            shunts=replace(shunts, mvar=0 * shunts.mvar),
        ),
        hours=tuple(replace(hour, load_mvar=0 * hour.load_mvar) for hour in system.hours),
        reactive_reserve=False,
        zones=tuple(replace(zone, reserve_mvar=np.nan * zone.reserve_mvar) for zone in system.zones),
    )

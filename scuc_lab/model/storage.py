"""Stored energy, carried through the hours. It is in the master alone: a slave is told what each store gives."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core import Binary, Constraint, Set, Var

from scuc_lab.case.system import System

Model = Any


def add_storage(m: Model, system: System) -> None:
    storage, last = system.storage, len(system.hours) - 1
    at, most_in, most_out = storage.at.tolist(), -system.p_min[0, storage.at], system.p_max[0, storage.at]
    at_the_end = np.c_[storage.final_mwh, np.fmin(storage.final_max_mwh, storage.energy_mwh)].tolist()
    m.energy = Var(
        m.stores, m.hours, bounds=lambda _, s, t: tuple(at_the_end[s]) if t == last else (0, storage.energy_mwh[s])
    )
    m.spill = Var(m.stores, m.hours, bounds=lambda _, s, t: (0, storage.inflow_mw[s, t]))
    # Without losses, doing both at once is the same as doing the difference.
    m.is_charging = Var(np.flatnonzero(storage.is_lossy & (most_in * most_out > 0)).tolist(), m.hours, within=Binary)

    @m.Constraint(m.stores, m.hours)
    def stored_output(m: Model, store: int, hour: int) -> Any:
        return m.p[at[store], hour] == m.discharge[store, hour] - m.charge[store, hour]

    @m.Expression(m.stores, m.hours)
    def energy_kept(m: Model, store: int, hour: int) -> Any:
        """What is left from the hour before."""
        cyclic = np.isnan(storage.initial_mwh[store])
        before = m.energy[store, (hour - 1) % (last + 1)] if hour or cyclic else float(storage.initial_mwh[store])
        return float(storage.retention[store]) * before

    @m.Constraint(m.stores, m.hours)
    def energy_carried(m: Model, store: int, hour: int) -> Any:
        """Written so that the dual is what one more stored MWh is worth."""
        gained = float(storage.charge_efficiency[store]) * m.charge[store, hour] + float(storage.inflow_mw[store, hour])
        lost = m.discharge[store, hour] / float(storage.discharge_efficiency[store]) + m.spill[store, hour]
        return m.energy_kept[store, hour] + gained - lost - m.energy[store, hour] == 0

    @m.Constraint(m.stores, m.hours, (1, -1))
    def one_way_at_a_time(m: Model, store: int, hour: int, side: int) -> Any:
        """At a negative price a store would otherwise do both, to burn energy."""
        if (store, hour) not in m.is_charging:
            return Constraint.Skip
        if side < 0:
            return m.charge[store, hour] <= float(most_in[store]) * m.is_charging[store, hour]
        return m.discharge[store, hour] <= float(most_out[store]) * (1 - m.is_charging[store, hour])


def declare_stores(m: Model, system: System) -> None:
    """It comes before the rest, since (10) counts what they give and take."""
    at = system.storage.at
    m.stores = Set(initialize=range(len(at)))
    m.charge = Var(m.stores, m.hours, bounds=lambda _, store, hour: (0, -system.p_min[hour, at[store]]))
    m.discharge = Var(m.stores, m.hours, bounds=lambda _, store, hour: (0, system.p_max[hour, at[store]]))

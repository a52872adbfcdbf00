"""Stored energy, carried through the hours. It is in the master alone: a slave is told what each store gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import Binary, Constraint, Set, Var

from scuc_lab.case.resources import Resource, Storage
from scuc_lab.case.system import Array, System
from scuc_lab.resources.base import Columns, Held, Model, Plan, ResourceModel
from scuc_lab.resources.tables import Injection, Inputs, filled, hourly, reactive_range

if TYPE_CHECKING:
    from scuc_lab.benders.results import Schedule
    from scuc_lab.model.slave import Setting
    from scuc_lab.study.study import Study

PLAN_DECIMALS = 6  # of a MW, so that the same plan is known again


class StorageModel(ResourceModel):
    by_hour = ("charge", "discharge", "is_charging", "energy", "spill", "energy_carried", "energy_reach")

    def check(self, inputs: Inputs) -> None:
        if (table := inputs.tables["storage"]).empty:
            return
        taken, elsewhere = table.unit.isin(inputs.tables["units"].unit), inputs.problems.source("units")
        too_low = table.final_max_mwh < table.final_mwh.fillna(table.initial_mwh)
        inputs.check_bus("storage")
        for rows, column, cause in (
            (taken, "unit", f"is in {elsewhere} too. Give it a name of its own."),
            (table.initial_mwh > table.energy_mwh, "initial_mwh", "starts with more than it can hold."),
            (table.final_mwh > table.energy_mwh, "final_mwh", "must end with more than it can hold."),
            (too_low, "final_max_mwh", "must end with more than this. Lower its final_mwh."),
            (
                table.standing_loss >= 1,
                "standing_loss",
                "would lose all its energy in one hour. Give a share, such as 0.01.",
            ),
        ):
            inputs.refuse("storage", rows, column, cause)
        for level in ("initial_mwh", "final_mwh", "final_max_mwh"):
            both = (table.cyclic == 1) & table[level].notna()
            inputs.refuse("storage", both, level, "is cyclic, so its level is chosen. Leave one of the two empty.")
        inputs.check_efficiency("storage", "charge_efficiency")
        inputs.check_efficiency("storage", "discharge_efficiency")
        inputs.check_reactive_range("storage")

    def injections(self, system: System, inputs: Inputs) -> list[Injection]:
        """Model a store as a unit, whose blocks lead from full charging up to rest, and on to full discharging."""
        return [
            Injection(
                Resource.STORAGE,
                row.unit,
                row.bus,
                np.tile([-row.charge_mw, row.charge_mw, row.discharge_mw], (len(system.hours), 1)),
                np.tile([0, 0, np.nan_to_num(row.price)], (len(system.hours), 1)),
                *reactive_range(row, max(row.charge_mw, row.discharge_mw)),
            )
            for _, row in inputs.tables["storage"].iterrows()
        ]

    def attach(self, system: System, inputs: Inputs) -> System:
        table, inflows, horizon = inputs.tables["storage"], inputs.tables["inflows"], len(system.hours)
        initial = np.where(table.cyclic == 1, np.nan, filled(table.initial_mwh, 0))
        storage = Storage(
            at=np.flatnonzero(system.equipment.units.kind == Resource.STORAGE),
            energy_mwh=table.energy_mwh.to_numpy(),
            initial_mwh=initial,
            final_mwh=np.nan_to_num(np.where(table.final_mwh.isna(), initial, table.final_mwh)),
            charge_efficiency=filled(table.charge_efficiency, 1),
            discharge_efficiency=filled(table.discharge_efficiency, 1),
            retention=1 - filled(table.standing_loss, 0),
            inflow_mw=np.reshape(
                [hourly(inflows[inflows.unit == n], "mw", horizon) for n in table.unit], (-1, horizon)
            ),
            final_max_mwh=filled(table.final_max_mwh, np.inf),
        )
        return replace(system, storage=storage)

    def beyond_the_paper(self, system: System) -> list[str]:
        return ["storage"] if len(system.storage) else []

    def declare(self, m: Model, system: System) -> None:
        """Declare the stores' charge and discharge early, since (10) counts them."""
        at = system.storage.at
        m.stores = Set(initialize=range(len(at)))
        m.charge = Var(m.stores, m.hours, bounds=lambda _, store, hour: (0, -system.p_min[hour, at[store]]))
        m.discharge = Var(m.stores, m.hours, bounds=lambda _, store, hour: (0, system.p_max[hour, at[store]]))

    def add_to_master(self, m: Model, system: System, priced: bool) -> None:
        storage, last = system.storage, len(system.hours) - 1
        at, most_in, most_out = storage.at.tolist(), -system.p_min[0, storage.at], system.p_max[0, storage.at]
        at_the_end = np.c_[storage.final_mwh, np.fmin(storage.final_max_mwh, storage.energy_mwh)].tolist()
        m.energy = Var(
            m.stores, m.hours, bounds=lambda _, s, t: tuple(at_the_end[s]) if t == last else (0, storage.energy_mwh[s])
        )
        m.spill = Var(m.stores, m.hours, bounds=lambda _, s, t: (0, storage.inflow_mw[s, t]))
        # Without losses, doing both at once is the same as doing the difference.
        m.is_charging = Var(
            np.flatnonzero(storage.is_lossy & (most_in * most_out > 0)).tolist(), m.hours, within=Binary
        )

        @m.Constraint(m.stores, m.hours)
        def stored_output(m: Model, store: int, hour: int) -> Any:
            return m.p[at[store], hour] == m.discharge[store, hour] - m.charge[store, hour]

        @m.Expression(m.stores, m.hours)
        def energy_kept(m: Model, store: int, hour: int) -> Any:
            """The energy that is left in a store from the hour before."""
            cyclic = np.isnan(storage.initial_mwh[store])
            before = m.energy[store, (hour - 1) % (last + 1)] if hour or cyclic else float(storage.initial_mwh[store])
            return float(storage.retention[store]) * before

        @m.Expression((0, 1), m.stores, m.hours)
        def energy_reach(m: Model, is_most: int, store: int, hour: int) -> Any:
            """The least and the most output that a store could sustain.

            Upward it may use its inflow, and downward spill it.
            """
            kept = m.energy_kept[store, hour]
            if is_most:
                return float(storage.discharge_efficiency[store]) * (kept + float(storage.inflow_mw[store, hour]))
            return (kept - float(storage.energy_mwh[store])) / float(storage.charge_efficiency[store])

        @m.Constraint(m.stores, m.hours)
        def energy_carried(m: Model, store: int, hour: int) -> Any:
            """A store's energy balance, written so that its dual is the value of one more stored MWh."""
            gained = float(storage.charge_efficiency[store]) * m.charge[store, hour] + float(
                storage.inflow_mw[store, hour]
            )
            lost = m.discharge[store, hour] / float(storage.discharge_efficiency[store]) + m.spill[store, hour]
            return m.energy_kept[store, hour] + gained - lost - m.energy[store, hour] == 0

        @m.Constraint(m.stores, m.hours, (1, -1))
        def one_way_at_a_time(m: Model, store: int, hour: int, side: int) -> Any:
            """A store does not charge and discharge at once. At a negative price, it would otherwise burn energy."""
            if (store, hour) not in m.is_charging:
                return Constraint.Skip
            if side < 0:
                return m.charge[store, hour] <= float(most_in[store]) * m.is_charging[store, hour]
            return m.discharge[store, hour] <= float(most_out[store]) * (1 - m.is_charging[store, hour])

    def switches(self, m: Model) -> list[Any]:
        return list(m.is_charging.values())

    def needs_plan(self, m: Model) -> bool:
        return len(m.stores) > 0

    def plan(self, m: Model, by_hour: Callable[[Any], Array]) -> dict[str, Array]:
        given, taken, energy, spill = (
            by_hour(variable).round(PLAN_DECIMALS) + 0.0 for variable in (m.discharge, m.charge, m.energy, m.spill)
        )
        return {"stored_mw": given - taken, "energy_mwh": energy, "spill_mwh": spill}

    def held_to(self, m: Model, plan: Plan) -> list[Held]:
        stored, variables = plan.stored_mw.T.ravel(), [*m.discharge.values(), *m.charge.values()]
        values = np.r_[stored.clip(min=0), (-stored).clip(min=0)]
        return [(variable, mw, mw) for variable, mw in zip(variables, values, strict=True)]

    def under_plan(self, system: System, t: int, setting: Setting, plan: Plan) -> Setting:
        """Hold each store at the output that the master planned."""
        storage, hour, low, high = system.storage, setting.hour, setting.low_mw.copy(), setting.high_mw.copy()
        at = storage.at
        low[at] = high[at] = plan.stored_mw[t].clip(hour.p_min[at], hour.p_max[at])
        sustained = np.array([hour.p_min, hour.p_max])
        # What is left from the hour before follows from this hour's balance.
        drawn = np.maximum(low[at] / storage.discharge_efficiency, low[at] * storage.charge_efficiency)
        usable = (plan.energy_mwh[t] + plan.spill_mwh[t] + drawn).clip(min=0)
        room = (storage.energy_mwh - usable + storage.inflow_mw[:, t % system.period]).clip(min=0)
        least, most = -room / storage.charge_efficiency, usable * storage.discharge_efficiency
        reach = np.array([np.minimum(least, low[at]), np.maximum(most, low[at])])
        sustained[:, at] = reach.clip(*sustained[:, at])
        return replace(setting, low_mw=low, high_mw=high, sustained_mw=sustained, energy_reach_mw=reach)

    def result_tables(self, system: System, schedule: Schedule, t: int) -> Mapping[str, Columns]:
        at, units, result, plan = system.storage.at, system.equipment.units, schedule.hours[t], schedule.commitment.plan
        value = schedule.energy_value
        columns = {
            "unit": [units.names[k] for k in at],
            "bus": [units.buses[k] for k in at],
            "charge_mw": (-result.p_mw[at]).clip(min=0) + 0.0,
            "discharge_mw": result.p_mw[at].clip(min=0) + 0.0,
            "energy_mwh": plan.energy_mwh[t] if plan else [],
            "spill_mwh": plan.spill_mwh[t] if plan else [],
            "q_mvar": result.q_mvar[0, at],
            "value": np.nan * at if value is None or result.fictitious else value[t] + 0.0,
        }
        return {"storage": columns}

    def as_units(self, study: Study) -> list[tuple[Any, Any, Any, Any]]:
        table = study.storage
        return [(table.hour, table.unit, table.discharge_mw - table.charge_mw, table.q_mvar)]

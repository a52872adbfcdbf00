"""Demand bids. To the master and the slaves, each is a unit that is always on and whose output is negative."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import System
from scuc_lab.resources.base import Columns, ResourceModel
from scuc_lab.resources.tables import Injection, Inputs, hourly

if TYPE_CHECKING:
    from scuc_lab.benders.results import Schedule
    from scuc_lab.study.study import Study


class DemandModel(ResourceModel):
    def check(self, inputs: Inputs) -> None:
        if len(table := inputs.tables["demand"]):
            inputs.check_bus("demand")
            inputs.refuse("demand", table.min_mw > table.mw, "min_mw", "must take more than it asks for.")
            inputs.check_rows_agree("demand", ["bus"])

    def injections(self, system: System, inputs: Inputs) -> list[Injection]:
        """Model a demand bid as a unit that takes all it asks for, and offers to give some of that up at its price."""
        found = []
        for name, rows in inputs.tables["demand"].groupby("demand", sort=False):
            mw, least, price = (hourly(rows, key, len(system.hours)) for key in ("mw", "min_mw", "price"))
            bus = next(iter(rows.bus.dropna()), None)
            blocks = np.c_[-mw, mw - least], np.c_[0 * mw, price]
            found.append(Injection(Resource.DEMAND, f"demand {name}", bus, *blocks))
        return found

    def result_tables(self, system: System, schedule: Schedule, t: int) -> Mapping[str, Columns]:
        units, p_mw = system.equipment.units, schedule.hours[t].p_mw
        at = np.flatnonzero(units.kind == Resource.DEMAND)
        names = [units.names[k].removeprefix("demand ") for k in at]
        return {"demand": {"demand": names, "bus": [units.buses[k] for k in at], "served_mw": 0.0 - p_mw[at]}}

    def as_units(self, study: Study) -> list[tuple[Any, Any, Any, Any]]:
        table = study.demand
        return [(table.hour, "demand " + table.demand, -table.served_mw, 0 * table.served_mw)]

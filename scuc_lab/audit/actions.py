"""Corrective moves: who may be moved, and how far in the time allowed."""

from __future__ import annotations

import numpy as np

from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import State
from scuc_lab.audit.resources import check_moved_resources
from scuc_lab.case.resources import Resource
from scuc_lab.case.system import Array
from scuc_lab.study.study import Study


def checked_moves(study: Study, findings: Findings) -> dict[State, Array]:
    """Check the corrective moves, and return them in MW by unit for each state that has any."""
    system, on, moves = study.case.system, study.by_unit("on") == 1, dict[State, Array]()
    units, rules, rule = system.equipment.units, system.rules, study.options.islands
    listed = {(t + 1, outage.name): outage for t, outages in enumerate(system.outages) for outage in outages}
    position, names = {name: k for k, name in enumerate(units.names)}, [f"unit {name}" for name in units.names]
    for row in study.actions.itertuples():
        if (row.hour, row.outage) in listed and row.unit in position and np.isfinite(row.change_mw):
            state = row.hour - 1, listed[row.hour, row.outage]
            moves.setdefault(state, np.zeros(len(names)))[position[row.unit]] += row.change_mw
        else:
            findings.add(row.hour, row.outage, "this row of actions.csv is impossible", f"unit {row.unit}")
    hours = study.options.corrective_minutes / 60
    may_move = units.responds | (np.isin(units.kind, (Resource.STORAGE, Resource.LINK)) & study.options.move_resources)
    for (t, outage), change in moves.items():
        if change[~units.generators].any():
            check_moved_resources(study, t, outage.name, change, findings)
        free = on[t] & may_move & outage.spares(len(names)) & (hours > 0)
        for island in system.equipment_in(t).islands(outage):
            here = np.isin(units.node, island.nodes)
            if island.cut_off and rule == "drop":
                free &= ~here
            # Otherwise the response would take other units past their ramps.
            elif not island.cut_off or rule == "governor":
                total = change[here].sum()
                findings.equal("sum of the moves", ["the units"], total, "MW", 0.0, hour=t + 1, outage=outage.name)
        down, up = (np.where(free, ramp, 0) * hours for ramp in (rules.ramp_down, rules.ramp_up))
        findings.within("corrective move", names, change, "MW", -down, up, t + 1, outage.name)
    return moves

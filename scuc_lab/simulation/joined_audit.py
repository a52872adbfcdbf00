"""The audit of a simulation's days as one schedule, from its joined tables and the whole case."""

from __future__ import annotations

from dataclasses import replace

from scuc_lab.audit import audit_over_time
from scuc_lab.case.case import Case
from scuc_lab.case.window import InitialState, level_to_reach, window
from scuc_lab.simulation.real_time import as_it_happened
from scuc_lab.study.columns import typed
from scuc_lab.study.simulation import Simulation
from scuc_lab.study.simulation_folder import JOINED
from scuc_lab.study.study import Audit


def audit_simulation(simulation: Simulation, case: Case | None = None) -> Audit:
    """Check minimum times, ramps, start costs and stored energy across every midnight.

    A caller that has the `case` already saves the time of reading it.
    """
    if not len(simulation.hours):
        return Audit(typed("violations"), typed("security"))
    case, first = case or simulation.case, simulation.day(1)
    hours, levels = case.hours[: len(simulation.hours)], InitialState.of(first.case).stored_mwh
    state, is_whole = replace(InitialState.of(case), stored_mwh=levels), len(hours) == len(case.hours)
    if simulation.is_real_time:
        case = as_it_happened(case, hours, state)
    else:
        case = window(case, hours, state, level_to_reach(case, levels, hours[-1]) * is_whole)
    tables = {name: simulation.table(name) for name in JOINED}
    return audit_over_time(replace(first, case=case, total_cost=simulation.total_cost, certified_bound=None, **tables))

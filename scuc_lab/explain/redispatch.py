"""Which limit each move away from a given schedule is for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.system import Array
from scuc_lab.explain.price import WORTH_SAYING, limit_phrase
from scuc_lab.explain.reasons import Reasons
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Study
from scuc_lab.study.verdict import PLACED_FOR

LEAST_MOVE_MW = 0.01
LOSSES, NO_LIMIT = "the losses", "no limit of the network: the losses, reserve or a cheaper dispatch"
UNCOVERED_LOAD = "the losses, and load that the schedule does not cover"
OTHER_LOSSES = 0.01  # of the output: what shunts, DC lines and the rounding of a file may take besides the branches


def redispatch(study: Study, given_mw: Array, is_mended: bool) -> pd.DataFrame:
    """A row for each unit and hour whose output differs from `given_mw`."""
    units, change = study.case.system.equipment.units, study.by_unit("p_mw")[:, : given_mw.shape[1]] - given_mw
    rows, uncovered, on = [], uncovered_load_mw(study, given_mw), study.by_unit("on")[:, : given_mw.shape[1]]
    of_starts = _causes_of_starts(study, given_mw) if is_mended else {}
    for t, of_hour in enumerate(np.where(np.abs(change) > LEAST_MOVE_MW, change, 0.0)):
        if is_mended:
            causes = [limit or NO_LIMIT for limit in _limits_behind(study, t + 1, of_hour, np.abs(of_hour))]
        else:
            need, limits = UNCOVERED_LOAD if uncovered[t] else LOSSES, _limits_behind(study, t + 1, of_hour, on[t])
            causes = [f"{need}{PLACED_FOR}{limit}" if limit else need for limit in limits]
        rows += [
            (t + 1, units.names[k], of_hour[k], of_starts.get((t, k), causes[k]))
            for k in np.flatnonzero(of_hour).tolist()
        ]
    return typed("redispatch", rows)


def _causes_of_starts(study: Study, given_mw: Array) -> dict[tuple[int, int], str]:
    """By hour and unit, why a unit was started if it gives only its minimum. No price calls for such an output."""
    system, reasons, own = study.case.system, Reasons(study), slice(given_mw.shape[1])
    is_at_minimum = reasons.on[:, own] & (reasons.p_mw[:, own] < system.p_min[:, own] + LEAST_MOVE_MW)
    out_of_merit = {(row.hour - 1, row.unit): (row.reason, row.detail) for row in study.reasons.itertuples()}
    causes = {}
    for t, k in np.argwhere(is_at_minimum & (given_mw == 0)).tolist():
        reason = reasons.for_reserve(t, k) or out_of_merit.get((t, system.equipment.units.names[k]))
        causes[t, k] = f"a start, because {reason[1] if reason else 'its output is worth its cost'}"
    return causes


def uncovered_load_mw(study: Study, given_mw: Array) -> Array:
    """What the units add to `given_mw` in each hour, beyond the losses. It is 0 where the losses explain it all."""
    added = (study.by_unit("p_mw")[:, : given_mw.shape[1]] - given_mw).sum(axis=1)
    branches = study.branches
    losses = (branches.p_from_mw + branches.p_to_mw).groupby(branches.hour).sum()
    beyond = added - losses.reindex(range(1, len(added) + 1), fill_value=0.0).to_numpy(float)
    return np.where(beyond > OTHER_LOSSES * np.abs(given_mw).sum(axis=1) + LEAST_MOVE_MW, beyond, 0.0)


def _limits_behind(study: Study, hour: int, change_mw: Array, weights: Array) -> list[str]:
    """Name the limit that calls for each unit's move, or give an empty name if none does.

    A limit calls for more power at a bus if it raises the price there by more than at the units' buses on average.
    That average has these `weights`.
    """
    drivers = study.drivers[(study.drivers.hour == hour) & (study.drivers.kind != "losses")]
    if drivers.empty or not weights.any():
        return [""] * len(change_mw)
    equipment = study.case.system.equipment
    buses = [equipment.grid.node_names[node] for node in equipment.units.node[: len(change_mw)]]
    by_limit = drivers.assign(limit=[limit_phrase(row) for row in drivers.itertuples()])
    adds = by_limit.pivot_table("price", "bus", "limit", "sum", fill_value=0.0, sort=False)
    at_units = adds.reindex(buses, fill_value=0.0).to_numpy()
    calls_for = (at_units - np.average(at_units, axis=0, weights=weights)) * np.sign(change_mw)[:, None]
    return [adds.columns[row.argmax()] if row.max() > WORTH_SAYING else "" for row in calls_for]

"""Which limit each move away from a given schedule is for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.system import Array
from scuc_lab.explain.price import WORTH_SAYING, limit_phrase
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Study

LEAST_MOVE_MW = 0.01
LOSSES, NO_LIMIT = "the losses", "no limit of the network: the losses, reserve or a cheaper dispatch"
UNCOVERED_LOAD = "the losses, and load that the schedule does not cover"
OTHER_LOSSES = 0.01  # of the output: what shunts, DC lines and the rounding of a file may take besides the branches


def redispatch(study: Study, given_mw: Array, is_mended: bool) -> pd.DataFrame:
    """A row for each unit and hour whose output differs from `given_mw`."""
    units, change = study.case.system.equipment.units, study.by_unit("p_mw")[:, : given_mw.shape[1]] - given_mw
    rows, uncovered = [], uncovered_load_mw(study, given_mw)
    for t, of_hour in enumerate(change):
        moved = np.flatnonzero(np.abs(of_hour) > LEAST_MOVE_MW)
        if is_mended:
            causes = _causes(study, t + 1, units.node[moved], of_hour[moved])
        else:
            causes = [UNCOVERED_LOAD if uncovered[t] else LOSSES] * len(moved)
        rows += [(t + 1, units.names[k], of_hour[k], cause) for k, cause in zip(moved, causes, strict=True)]
    return typed("redispatch", rows)


def uncovered_load_mw(study: Study, given_mw: Array) -> Array:
    """What the units add to `given_mw` in each hour, beyond the losses. It is 0 where the losses explain it all."""
    added = (study.by_unit("p_mw")[:, : given_mw.shape[1]] - given_mw).sum(axis=1)
    branches = study.branches
    losses = (branches.p_from_mw + branches.p_to_mw).groupby(branches.hour).sum()
    beyond = added - losses.reindex(range(1, len(added) + 1), fill_value=0.0).to_numpy(float)
    return np.where(beyond > OTHER_LOSSES * np.abs(given_mw).sum(axis=1) + LEAST_MOVE_MW, beyond, 0.0)


def _causes(study: Study, hour: int, nodes: Array, change_mw: Array) -> list[str]:
    """Name the limit that calls for each move.

    A limit calls for more power at a bus whose price it raises, compared with the other buses at which units move.
    """
    drivers = study.drivers[(study.drivers.hour == hour) & (study.drivers.kind != "losses")]
    if drivers.empty or not len(nodes):
        return [NO_LIMIT] * len(nodes)
    by_limit = drivers.assign(limit=[limit_phrase(row) for row in drivers.itertuples()])
    adds = by_limit.pivot_table("price", "bus", "limit", "sum", fill_value=0.0, sort=False)
    at_units = adds.reindex(
        [study.case.system.equipment.grid.node_names[node] for node in nodes], fill_value=0.0
    ).to_numpy()
    calls_for = (at_units - np.average(at_units, axis=0, weights=np.abs(change_mw))) * np.sign(change_mw)[:, None]
    return [adds.columns[row.argmax()] if row.max() > WORTH_SAYING else NO_LIMIT for row in calls_for]

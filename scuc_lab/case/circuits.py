"""pandapower's `parallel` puts several circuits in one row. An outage takes only one, so each gets its own."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.branches import column
from scuc_lab.errors import InputError

MOST_CIRCUITS = 100
_SWITCH_KIND = {"line": "l", "trafo": "t"}
Element = tuple[str, int]  # pandapower's table and index


def split_circuits(net: Any, source: str) -> dict[Element, list[Element]]:
    """Split each row of parallel circuits into single ones, in place, and return each row's circuits.

    The new rows come last, so that no other circuit changes its name.
    """
    circuits: dict[Element, list[Element]] = {}
    for name, kind in _SWITCH_KIND.items():
        table, count = net[name].copy(), column(net[name], "parallel", 1)
        if len(bad := table.index[(count % 1 != 0) | (count < 1) | (count > MOST_CIRCUITS)]):
            raise InputError(
                f"{source}: {name} {bad[0]}, column parallel: give a whole number from 1 to {MOST_CIRCUITS}."
            )
        if not (count > 1).any():
            continue
        for rating in table.columns.intersection(["normal_mva", "emergency_mva"]):
            table[rating] = column(table, rating, np.nan) / count
        table["parallel"] = 1
        originals = table.index.repeat(count.astype(int) - 1)
        added = table.loc[originals].set_axis(table.index.max() + 1 + np.arange(len(originals)))
        net[name], switches = pd.concat([table, added]), [net.switch]
        for original, index in zip(originals.tolist(), added.index.tolist(), strict=True):
            circuits.setdefault((name, original), [(name, original)]).append((name, index))
            switches.append(
                net.switch[(net.switch.et == kind) & (net.switch.element == original)].assign(element=index)
            )
        more = pd.concat(switches).iloc[len(net.switch) :]
        if len(more):
            net.switch = pd.concat([net.switch, more.set_axis(net.switch.index.max() + 1 + np.arange(len(more)))])
    return circuits

"""pandapower's DC lines, storage and controllable loads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.branches import column
from scuc_lab.case.network import bus_names
from scuc_lab.formats.contents import Contents, Cost


def add_resources(contents: Contents, costs: Mapping[tuple[str, int], Cost]) -> None:
    buses, notes = bus_names(contents.net), contents.resource_notes
    for index, row, stated in _rows(contents.net, "dcline"):
        most, present, ends = stated("max_p_mw"), abs(stated("p_mw", 0)), [buses[row.from_bus], buses[row.to_bus]]
        if stated("p_mw", 0) < 0:  # pandapower then sends the power, and takes the losses, the other way
            ends.reverse()
            notes.append(f"The DC line dcline{index} has a negative p_mw, so it sends from bus {ends[0]} to {ends[1]}.")
        link = {"link": f"dcline{index}", "from_bus": ends[0], "to_bus": ends[1]}
        link |= {"min_mw": present, "max_mw": present} if np.isnan(most) else {"min_mw": 0, "max_mw": most}
        link |= {"efficiency": 1 - stated("loss_percent", 0) / 100, "fixed_loss_mw": stated("loss_mw", 0)}
        link["q_min_mvar"] = np.fmax(stated("min_q_from_mvar"), stated("min_q_to_mvar"))
        link["q_max_mvar"] = np.fmin(stated("max_q_from_mvar"), stated("max_q_to_mvar"))
        contents.links.append(link)
        contents.taken.append(("dcline", index, "in_service", False))
        if np.isnan(most):
            notes.append(f"The DC line dcline{index} has no max_p_mw, so it stays at {present:g} MW.")
        if ("dcline", index) in costs:
            notes.append(f"The cost of the DC line dcline{index} is left out.")
    for index, row, stated in _rows(contents.net, "storage"):
        taking = (stated("p_mw", 0) + 1j * stated("q_mvar", 0)) * stated("scaling", 1)
        size, least, most = stated("sn_mva", abs(taking.real)), stated("min_e_mwh", 0), stated("max_e_mwh", 0)
        store = {"unit": f"storage{index}", "bus": buses[row.bus], "energy_mwh": max(most - least, 0)}
        store |= {"charge_mw": max(stated("max_p_mw", size), 0), "discharge_mw": max(-stated("min_p_mw", -size), 0)}
        store["initial_mwh"] = np.clip(stated("soc_percent", 0) / 100 * most - least, 0, store["energy_mwh"])
        store |= {"q_min_mvar": -stated("max_q_mvar"), "q_max_mvar": -stated("min_q_mvar")}  # it counts as a load
        contents.storage.append(store | ({} if stated("controllable", 0) else {"fixed_mva": -taking}))
        contents.taken.append(("storage", index, "in_service", False))
        notes.append(f"The storage unit storage{index} has no losses and no price, and holds what is above min_e_mwh.")
    for index, row, stated in _rows(contents.net, "load"):
        if ("load", index) in costs and stated("controllable", 0) and stated("max_p_mw") > 0:
            least, most = max(stated("min_p_mw", 0), 0), stated("max_p_mw")
            price = -float(np.diff(costs["load", index](np.array([0, most])))[0]) / most
            bid = {"demand": f"load{index}", "bus": buses[row.bus], "mw": most, "min_mw": least, "price": price}
            contents.demand.append(bid)
            contents.taken += [("load", index, "p_mw", 0.0), ("load", index, "controllable", False)]
            notes.append(f"The load {index} bids for {most:g} MW at its average value. Its reactive power is fixed.")


def _rows(net: Any, name: str) -> Iterator[tuple[int, pd.Series, Any]]:
    """Yield the rows of a table that are in service, each with a function that gives a column's number or a default."""
    table, live = net[name], set(net.bus.index[net.bus.in_service.astype(bool)])
    if name == "load":
        table = table[column(table, "controllable", 0) > 0]
    for index, row in table.iterrows():
        if row.in_service and {row[end] for end in ("bus", "from_bus", "to_bus") if end in row} <= live:

            def stated(key: str, default: float = np.nan, own: pd.DataFrame = table.loc[[index]]) -> float:
                value = float(column(own, key, default)[0])
                return value if abs(value) < 1e8 else default

            yield index, row, stated

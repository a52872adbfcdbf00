"""pandapower's JSON and Excel files, old versions included."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.file_io import _from_excel_old
from pandapower.io_utils import from_dict_of_dfs

from scuc_lab.case.branches import column
from scuc_lab.case.fuels import CONDENSER, OTHER, family_of
from scuc_lab.case.left_out import OF_UNITS, columns_left_out
from scuc_lab.case.network import bus_names
from scuc_lab.errors import InputError
from scuc_lab.formats.contents import Contents, Cost, Generator
from scuc_lab.formats.pandapower_objects import checked
from scuc_lab.formats.pandapower_resources import add_resources
from scuc_lab.formats.sheets import read_workbook
from scuc_lab.formats.spreadsheet import cells
from scuc_lab.text import listed


def read_json(text: str, source: str) -> Contents:
    def load() -> Any:
        return pp.from_json_string(json.dumps(checked(json.loads(text), source)), convert=True)

    contents = _loaded(load, source)
    costs = [value for g in contents.generators if g.cost for value in g.cost.polynomial]
    if re.search(r'"version\\?": ?\\?"?([01]\.|2\.0)', text) and costs and min(costs) < 0 >= max(costs):
        contents.generator_notes.append(
            "Every cost is negative, as pandapower once wrote them. The signs are reversed."
        )
        contents.generators = [
            replace(g, cost=Cost(tuple(-value for value in g.cost.polynomial), g.cost.points)) if g.cost else g
            for g in contents.generators
        ]
    return contents


def read_excel(path: Path) -> Contents:
    sheets = read_workbook(path)
    if "bus" not in sheets:
        raise InputError(f"{path.name} is not a pandapower workbook: it has no sheet called bus.")

    def load() -> Any:
        """The steps of pandapower's `from_excel`, on cells that were checked."""
        frames = pd.read_excel(path, sheet_name=None, index_col=0, engine="openpyxl")
        for frame in frames.values():
            for name in frame.select_dtypes(object):
                frame[name] = pd.Series(checked(frame[name].tolist(), path.name), frame.index, object)
        try:
            net = from_dict_of_dfs(frames)
        except Exception:  # as in pandapower: whatever fails may be its oldest layout
            net = _from_excel_old(frames)
        pp.convert_format(net)
        return net

    return _loaded(load, path.name)


def _loaded(load: Callable[[], Any], source: str) -> Contents:
    try:
        net = load()
        if not isinstance(net, pp.pandapowerNet):
            raise ValueError("it holds something else")
        return contents_of(net)
    except InputError:
        raise
    except Exception as error:  # pandapower raises whatever the damage leads to
        raise InputError(f"{source} cannot be read as a pandapower network ({str(error)[:200]}).") from None


def contents_of(net: Any) -> Contents:
    """Read a network. Its external grids, generators and controllable static generators become units."""
    contents, costs = Contents(net, []), _costs(net)
    tables = {"ext_grid": net.ext_grid, "gen": net.gen, "sgen": net.sgen[column(net.sgen, "controllable", 0) > 0]}
    _add_generators(contents, tables, costs)
    notes = contents.generator_notes
    if len(tables["sgen"]):
        notes.append(
            "Controllable static generators became units, with their reactive limits as written. "
            "Check the signs: some of pandapower's own test systems have them reversed."
        )
    if fixed := len(net.sgen) - len(tables["sgen"]):
        notes.append(f"{fixed} static generators are not controllable, and inject the same power in every hour.")
    notes += columns_left_out(net, OF_UNITS)
    add_resources(contents, costs)
    if (net.pwl_cost.power_type == "q").any():
        notes.append("The costs of reactive power are left out: only real power is bid.")
    return contents


def _add_generators(contents: Contents, tables: dict[str, pd.DataFrame], costs: dict[tuple[str, int], Cost]) -> None:
    """Add the generators in service. Unless each has a name of its own, all are named by table and index."""
    net, buses, out = contents.net, bus_names(contents.net), []
    live_buses = net.bus.index[net.bus.in_service.astype(bool)]
    stated = [cells.text(name) for table in tables.values() for name in table.name if not pd.isna(name)]
    named = len({name.lower() for name in stated if name}) == sum(map(len, tables.values()))
    for kind, table in tables.items():
        limits = [column(table, name, np.nan) for name in ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")]
        p_min, p_max, q_min, q_max = np.where(np.abs(limits) < 1e8, limits, np.nan)
        p_mw = column(table, "p_mw", np.nan) * column(table, "scaling", 1)
        for i, (index, bus) in enumerate(table.bus.items()):
            name = cells.text(table.name[index]) if named else f"{kind}{index}"
            if not table.in_service[index] or bus not in live_buses:
                out.append(name)
                continue
            limits_of, cost = (p_min[i], p_max[i], q_min[i], q_max[i]), costs.get((kind, index))
            contents.generators.append(Generator(name, buses[bus], p_mw[i], *limits_of, cost, fuel=_fuel(table, index)))
    if out:
        contents.generator_notes.append(f"Out of service, and left out: generator {listed(out, 100)}.")


def _fuel(table: pd.DataFrame, index: int) -> str | None:
    stated = (table[label][index] for label in ("fuel", "type") if label in table)
    return next((text for text in stated if family_of(text) not in (OTHER, CONDENSER)), None)


def _costs(net: Any) -> dict[tuple[str, int], Cost]:
    coefficients = np.c_[*(column(net.poly_cost, name, 0) for name in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"))]
    keys = zip(net.poly_cost.et, net.poly_cost.element, strict=True)
    costs = {key: Cost(polynomial=tuple(row)) for key, row in zip(keys, coefficients, strict=True)}
    for row in net.pwl_cost[net.pwl_cost.power_type == "p"].itertuples():
        pieces = json.loads(row.points) if isinstance(row.points, str) else row.points  # each (from, to, price)
        points = [(pieces[0][0], pieces[0][0] * pieces[0][2])]
        for start, end, price in pieces:
            if end > start:
                points.append((end, points[-1][1] + (end - start) * price))
        costs[row.et, row.element] = (
            Cost(points=tuple(points)) if len(points) > 1 else Cost(polynomial=(pieces[0][2], 0))
        )
    return costs

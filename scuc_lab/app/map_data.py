"""A network and its states as plain lists, which static/map.js draws."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from scuc_lab.case.case import Case
from scuc_lab.case.fuels import DEMAND, FAMILIES, LINK, OTHER
from scuc_lab.case.resources import Resource
from scuc_lab.case.system import BASE, Array, BusName
from scuc_lab.digest import digest
from scuc_lab.plots.layout import layout, line_names
from scuc_lab.plots.map_states import BANDS, DC, LIGHT, OUT, PRICE_COLOURS, MapState, MapStates, Scale
from scuc_lab.plots.theme import BLUE, BROKEN, FUELS
from scuc_lab.text import counted

MOST_LABELLED = 4  # violations. The others are marked, and get their labels when the map is zoomed in
BAND_HELP = (
    "A branch that carries less than 70 % of its rating.",
    "A branch that carries 70 to 99 % of its rating.",
    "It has room now, but would be full after a listed outage. That moves prices.",
    "A branch at its rating. That moves prices.",
    "A branch beyond its rating.",
    "A DC line, whose flow is chosen.",
    "A branch that has tripped, or is out for maintenance.",
)


def _listed(values: Array, decimals: int) -> list[float | None]:
    return [value if value == value else None for value in values.round(decimals).tolist()]


def _scale(scale: Scale | None) -> dict[str, Any] | None:
    return {"low": scale.low, "high": scale.high, "ticks": list(scale.ticks.values())} if scale else None


def _key(case: Case) -> str:
    equipment = case.system.equipment
    return digest(list(equipment.grid.node_of), equipment.grid.branches.names, equipment.units.names)


def _geometry(case: Case) -> dict[str, Any]:
    equipment, places = case.system.equipment, layout(case)
    units_at: dict[BusName, list[int]] = {bus: [] for bus in equipment.grid.node_of}
    for k in np.argsort([list(FAMILIES).index(fuel) for fuel in case.fuels], kind="stable").tolist():
        if equipment.units.kind[k] <= Resource.STORAGE:
            units_at[equipment.units.buses[k]].append(k)
    x, y = places.nodes[list(equipment.grid.node_of.values())].round(5).T.tolist()
    return {
        **{
            "key": _key(case),
            "buses": list(map(str, units_at)),
            "x": x,
            "y": y,
            "nodes": places.nodes.round(5).tolist(),
        },
        **{"branches": line_names(case), "ends": places.ends.tolist(), "lane": places.lane.tolist()},
        **{
            "units": equipment.units.names,
            "units_at": list(units_at.values()),
            "colours": PRICE_COLOURS,
            "alarm": BROKEN,
        },
        "stores": case.system.storage.at.tolist(),
        "most_mw": max(float(equipment.by_node(equipment.units.capacity).max(initial=0)), 1.0),
    }


def network_in_operation(states: MapStates) -> dict[str, Any]:
    of_units = states.case.fuels
    fuels = [fuel for fuel in FAMILIES if fuel in of_units and fuel not in (DEMAND, LINK)]
    bands = [{"name": name, "help": text, **look} for (name, look), text in zip(BANDS, BAND_HELP, strict=True)]
    if not len(states.equipment.links):
        del bands[DC]["name"]
    return _geometry(states.case) | {
        "fuels": [{"name": "Units" if fuels == [OTHER] else f.capitalize(), "colour": FUELS[f]} for f in fuels],
        "fuel": [fuels.index(fuel) for fuel in of_units if fuel in fuels],
        "bands": bands,
        **{"scale": _scale(states.scale), "priced": states.scale is not None, "in_operation": True},
        "clicks": {
            "bus": "Click to see why this price.",
            "other": "Click to trip it. With Shift, it trips together with what is out.",
        },
    }


def state_in_operation(case: Case, state: MapState, chosen: BusName | None) -> dict[str, Any]:
    limits, buses = sum(each.is_limit for each in state.broken), list(case.system.equipment.grid.node_of)
    verdict = f"✗ {counted(limits, 'limit')} violated." if limits else "✓ No limit is violated."
    if state.collapsed:
        verdict = "✗ No power flow."
    elif state.outage.name == BASE and not limits:
        verdict = "Click a bus, a line or a unit."
    return {
        **{"key": _key(case), "title": state.title, "remark": f"{verdict} {state.remark}", "alarm": limits > 0},
        **{"price": _listed(state.price, 3), "vm": _listed(state.vm, 4), "scale": _scale(Scale.of(state.price))},
        **{"mw": _listed(state.p_from_mw, 1), "loading": _listed(state.loading, 1), "band": state.band.tolist()},
        **{"output": _listed(state.output_mw, 1), "lost_units": state.outage.units},
        "has_voltages": bool(np.isfinite(state.vm).any()),
        "collapsed": state.collapsed,
        "broken": {each.element: each.label for each in reversed(state.broken)},
        "worst": list(dict.fromkeys(each.element for each in state.broken))[:MOST_LABELLED],
        "chosen": buses.index(chosen) if chosen in buses and state.outage.name == BASE else None,
    }


def network_to_choose_from(case: Case) -> dict[str, Any]:
    bands = [dict(look) for _, look in BANDS]
    bands[OUT] = {"name": "Listed branch", "help": "The schedule must survive its loss.", "color": BLUE, "width": 3.5}
    return _geometry(case) | {
        "bands": bands,
        "fuels": [{"name": "Listed unit", "colour": BLUE}, {"name": "Other unit", "colour": "#CBD2D9"}],
        "clicks": {"bus": "Click to list its units, or take them off.", "other": "Click to list it, or take it off."},
    }


def state_of_choice(case: Case, listed: Collection[str]) -> dict[str, Any]:
    equipment = case.system.equipment
    return {
        **{"key": _key(case), "title": "The listed outages", "remark": "Click a line, a unit or a bus.", "broken": {}},
        "band": [OUT if name in listed else LIGHT for name in line_names(case)],
        "output": _listed(equipment.units.capacity, 1),
        "marked": [k for k, name in enumerate(equipment.units.names) if f"unit {name}" in listed],
    }

"""Who runs, and how hard."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from scuc_lab.case.case import Case
from scuc_lab.case.fuels import CONDENSER, DEMAND, FAMILIES, LINK, OTHER, STORAGE, VARIABLE
from scuc_lab.case.resources import Resource
from scuc_lab.case.system import Array
from scuc_lab.plots.theme import FUELS, INK, PRICE, axis, figure, hour_axis, hover, name_axis, notice, plain
from scuc_lab.study.study import Study
from scuc_lab.text import counted

NO_FUELS = "The case states no fuels. Add a column fuel to units.csv to see them."
FEW_UNITS = 12  # so few are all shown
MOST_NAMED = 6  # without fuels, more units than this are grouped by their bids
MERIT = ("#243B53", "#627D98", "#CFDBE8")  # from the cheapest to the dearest, in no fuel's colour
MOST_ROWS = 120  # of more units than this, only some are named
MOST_STEADY = 24  # units that are shown if none moves
TAKEN = {  # drawn below zero
    Resource.STORAGE: ("Charging", "#F3C9DC"),
    Resource.DEMAND: ("Demand bids", FUELS[DEMAND]),
    Resource.UNIT: ("Exports", "#A7B0BA"),
}


def commitment(study: Study, units: Sequence[str] | None = None) -> go.Figure:
    """Plot which units run in each hour.

    Args:
        study: A study with a schedule.
        units: The names of the units to show. By default they are those that start or stop, or all of a small case.

    Returns:
        A grid of units and hours. A running unit's cell is filled in the colour of its fuel.
    """
    case, on, p_mw = study.case, study.by_unit("on") == 1, study.by_unit("p_mw")
    system, fuels, caption = case.system, np.array(case.fuels), "Blank is off. Darker is nearer to full output."
    shown = np.isin(range(len(fuels)), [case.unit_position(unit) for unit in units or ()])
    if units is None:
        own = system.equipment.units.generators
        shown = (moving(study) | (own.sum() <= FEW_UNITS)) & own
        if not shown.any():
            shown[np.argsort(-p_mw.sum(axis=0)[own], kind="stable")[:MOST_STEADY]] = True
            caption += " No unit starts or stops. These units produce most."
        always, never = (int((own & ~shown & state).sum()) for state in (on.any(axis=0), ~on.any(axis=0)))
        if always or never:
            caption += f" Not shown: {counted(always, 'unit')} on whenever available, and {never} always off."
    if not shown.any():
        return notice("Commitment", "No unit is left to show.")
    rows = by_fuel(case, np.flatnonzero(shown), on.sum(axis=0))
    share = np.divide(100 * p_mw, system.p_max, out=np.zeros_like(p_mw), where=system.p_max > 0)
    names, buses, traces = system.equipment.units.names, system.equipment.units.buses, []
    for fuel in dict.fromkeys(fuels[rows].tolist()):
        places = np.flatnonzero(fuels[rows] == fuel)
        texts = [
            [
                f"{plain(names[k])} at bus {plain(buses[k])}, hour {t}: {mw:,.1f} MW"
                for t, mw in enumerate(p_mw[:, k], 1)
            ]
            for k in rows[places]
        ]
        pale = sample_colorscale(["#FFFFFF", FUELS[fuel]], [0.35])[0]
        look = {"zmin": 0, "zmax": 100, "colorscale": [pale, FUELS[fuel]], "showscale": False}
        grid = cells(np.where(on, share, np.nan).T[rows[places]].round(1), texts, len(rows))
        traces += [{**grid, **look, "y0": int(places[0]), "dy": 1}, key(fuel.capitalize(), FUELS[fuel])]
    drawn = unit_grid("Commitment", traces, [names[k] for k in rows], case, caption)
    return drawn.update_layout(showlegend=set(fuels[rows]) != {OTHER})


def moving(study: Study) -> Array:
    """A mask of the units that are on in some hours, and off in others although they are available."""
    on = study.by_unit("on") == 1
    return on.any(axis=0) & (~on & (study.case.system.p_max > 0)).any(axis=0)


def by_fuel(case: Case, units: Array, hours_on: Array) -> Array:
    """The units in the order of their fuels, and within one from those that run longest."""
    order = np.array([list(FAMILIES).index(case.fuels[k]) for k in units])
    return units[np.lexsort((-hours_on[units], order))]


def key(name: str, colour: str) -> dict[str, Any]:
    """An entry of the legend, for a heat map."""
    marker = {"color": colour, "symbol": "square", "size": 12}
    return {"type": "scatter", "x": [None], "y": [None], "mode": "markers", "name": name, "marker": marker}


def cells(values: Array, texts: list[list[str]], rows: int = 0) -> dict[str, Any]:
    """A heat map of [row, hour], which may be one part of so many `rows`."""
    gap = 1 if max(*values.shape, rows) <= 72 else 0
    grid = {"x0": 1, "dx": 1, "z": values.tolist(), "xgap": gap, "ygap": gap}
    return {"type": "heatmap", **grid, "hoverongaps": False, **hover(texts)}


def unit_grid(title: str, traces: list[Any], names: list[str], hours: int | Case, caption: str = "") -> go.Figure:
    font = {"size": 10 if len(names) > 20 else 12}
    rows = name_axis("", names, most=MOST_ROWS, range=[len(names) - 0.5, -0.5], tickfont=font)
    height = int(np.clip(170 + 14 * min(len(names), MOST_ROWS), 320, None))
    legend = {"itemclick": False, "itemdoubleclick": False}
    layout = {"xaxis": hour_axis(hours), "yaxis": rows, "height": height, "legend": legend}
    return figure(title, traces, caption, **layout, meta={"names_every_row": True})


def hatched(fuel: str) -> dict[str, Any]:
    """The marker of what goes unused."""
    pattern = {"shape": "/", "fgcolor": FUELS[fuel], "bgcolor": "white", "size": 5, "solidity": 0.45}
    return {"color": FUELS[fuel], "pattern": pattern}


def dispatch(study: Study) -> go.Figure:
    """Plot the output in each hour against the load.

    Args:
        study: A study with a schedule.

    Returns:
        Bars stacked by fuel, with curtailed wind and solar power on top. If the case names no fuels, the cheapest
            output is at the bottom.
    """
    case, p_mw = study.case, study.by_unit("p_mw")
    fuels, hours, caption = np.array(case.fuels), list(case.hours), ""
    kind = case.system.equipment.units.kind
    if has_fuels := bool(set(fuels[kind == Resource.UNIT]) - {OTHER, CONDENSER}):
        groups = [(fuel.capitalize(), fuels == fuel, FUELS[fuel]) for fuel in FAMILIES if fuel != LINK]
    else:
        groups, caption = _by_merit(study), NO_FUELS
        groups += [("Storage", kind == Resource.STORAGE, FUELS[STORAGE])]

    def bars(name: str, mw: Array, **marker: Any) -> dict[str, Any]:
        texts = [f"{plain(name)}, hour {t}: {value:,.1f} MW" for t, value in enumerate(mw, 1)]
        return {"type": "bar", "x": hours, "y": mw.tolist(), "name": plain(name), "marker": marker, **hover(texts)}

    outputs = [(name, p_mw.clip(min=0) @ members, colour) for name, members, colour in groups]
    outputs += [(name, p_mw.clip(max=0) @ (kind == of), colour) for of, (name, colour) in TAKEN.items()]
    traces = [bars(name, mw, color=colour) for name, mw, colour in outputs if np.abs(mw).max() > 1e-3]
    for fuel in VARIABLE:
        if (unused := (case.system.p_max - p_mw) @ ((fuels == fuel) & (kind == Resource.UNIT))).max() > 0.05:
            traces.append(bars(f"Unused {fuel}", unused, **hatched(fuel)))
            caption += f"Unused {fuel}: {unused.sum():,.0f} MWh. "
    load = np.pad(case.system.net_load_mw.sum(axis=1), 1, "edge")
    style = {"mode": "lines", "line": {"color": INK, "shape": "hvh"}, **hover([f"Load: {mw:,.1f} MW" for mw in load])}
    line = {"type": "scatter", "x": [0.5, *hours, len(hours) + 0.5], "y": load.tolist(), "name": "Load", **style}
    return figure(
        "Dispatch by fuel" if has_fuels else "Dispatch, cheapest at the bottom",
        [*traces, line],
        caption if has_fuels or len(fuels) > MOST_NAMED else "",
        **{"barmode": "relative", "bargap": 0.08, "legend": {"traceorder": "normal"}},
        xaxis=hour_axis(case),
        yaxis=axis("Output (MW)", tickformat=",d"),
    )


def _by_merit(study: Study) -> list[tuple[str, Array, str]]:
    """Each unit alone, or bands of mean bid that make about as much as each other."""
    system, p_mw = study.case.system, study.by_unit("p_mw").clip(min=0)
    energy = p_mw.sum(axis=0) * system.equipment.units.generators
    price = system.bid_cost(p_mw).sum(axis=0) / np.maximum(energy, 1e-9)
    order = [k for k in np.argsort(price, kind="stable").tolist() if energy[k] > 1e-3]
    if len(order) <= MOST_NAMED:
        groups = [(system.equipment.units.names[k], np.arange(len(energy)) == k) for k in order]
    else:
        shares = np.searchsorted(np.cumsum(energy[order]), energy.sum() * np.arange(1, 5) / 5)
        edges = np.unique(np.r_[np.floor(price[order][[0, *shares]]), np.floor(price[order[-1]]) + 1])
        bands = pairwise(edges)
        groups = [
            (f"{low:z,.0f} to {high:z,.0f} {PRICE}", (price >= low) & (price < high) & (energy > 0))
            for low, high in bands
        ]
    colours = sample_colorscale(list(MERIT), np.linspace(0.15, 0.95, len(groups)).tolist()) if groups else []
    return [(name, members, colour) for (name, members), colour in zip(groups, colours, strict=True)]

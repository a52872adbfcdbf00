"""Who runs, and how hard."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.plots.theme import BLUE, INK, MANY, axis, colour_bar, figure, hour_axis, hover, name_axis, plain
from scuc_lab.study.study import Study


def commitment(study: Study) -> go.Figure:
    """A filled cell is a running unit, darker the nearer it is to its maximum."""
    system, names = study.case.system, list(study.case.system.plant.units.names)
    on, p_mw = study.by_unit("on"), study.by_unit("p_mw")
    share = np.divide(100 * p_mw, system.p_max, out=np.zeros_like(p_mw), where=system.p_max > 0)
    texts = [
        [f"{plain(name)} at bus {plain(bus)}, hour {t + 1}: {mw:,.1f} MW" for t, mw in enumerate(p_mw[:, k])]
        for k, (name, bus) in enumerate(zip(names, system.plant.units.buses, strict=True))
    ]
    trace = {
        **cells(np.where(on == 1, share, np.nan).T, texts),
        "zmin": 0,
        "zmax": 100,
        "colorscale": [[0, "#BFE0F5"], [1, BLUE]],
        "colorbar": colour_bar("Output (% of maximum)"),
    }
    return unit_grid("Commitment (blank: off)", trace, names, len(on))


def cells(values: np.ndarray, texts: list[list[str]]) -> dict:
    """A heat map of [row, hour]."""
    gap = 1 if max(values.shape) <= 72 else 0
    grid = {"x0": 1, "dx": 1, "z": values.tolist(), "xgap": gap, "ygap": gap}
    return {"type": "heatmap", **grid, "hoverongaps": False, **hover(texts)}


def unit_grid(title: str, trace: dict, names: list[str], hours: int) -> go.Figure:
    rows = name_axis("Unit", names, range=[len(names) - 0.5, -0.5], tickfont={"size": 10 if len(names) > 20 else 12})
    height = int(np.clip(110 + 13 * len(names), 300, 640))
    return figure(title, [trace], xaxis=hour_axis(hours), yaxis=rows, height=height, margin={"t": 44})


def dispatch(study: Study) -> go.Figure:
    """Output stacked from the cheapest up. Many units are grouped by bus."""
    system, units = study.case.system, study.case.system.plant.units
    p_mw, hours = study.by_unit("p_mw"), list(study.case.hours)
    by_bus = len(units.names) > len(MANY) and len(set(units.buses)) > 1
    labels = pd.Index([f"Bus {bus}" for bus in units.buses] if by_bus else units.names)
    cost = system.bid_cost(p_mw).sum(axis=0)
    energy = pd.Series(p_mw.sum(axis=0), labels).groupby(level=0).sum()
    if (energy > 0).sum() > len(MANY):
        labels = labels.where(labels.isin(energy.nlargest(len(MANY) - 1).index), "All others")
    output = pd.DataFrame(p_mw.T, labels).groupby(level=0).sum()
    price = pd.Series(cost, labels).groupby(level=0).sum() / output.sum(axis=1)
    traces = [
        {
            "type": "bar",
            "x": hours,
            "y": output.loc[label].tolist(),
            "name": plain(label),
            "marker": {"color": colour},
            **hover([f"{plain(label)}, hour {t + 1}: {mw:,.1f} MW" for t, mw in output.loc[label].items()]),
        }
        for label, colour in zip(price.dropna().sort_values().index, MANY, strict=False)
    ]
    load = np.pad(system.net_load_mw.sum(axis=1), 1, "edge")
    style = {"mode": "lines", "line": {"color": INK, "shape": "hvh"}, **hover([f"Load: {mw:,.1f} MW" for mw in load])}
    return figure(
        "Dispatch, cheapest at the bottom",
        [
            *traces,
            {"type": "scatter", "x": [0.5, *hours, len(hours) + 0.5], "y": load.tolist(), "name": "Load", **style},
        ],
        barmode="stack",
        bargap=0.08,
        xaxis=hour_axis(len(hours)),
        yaxis=axis("Output (MW)"),
        legend={"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top"},
        margin={"t": 44},
    )

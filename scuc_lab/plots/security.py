"""How near the network is to its limits."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from scuc_lab.case.system import BASE
from scuc_lab.plots.schedule import cells
from scuc_lab.plots.theme import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    axis,
    colour_bar,
    figure,
    hour_axis,
    hover,
    name_axis,
    notice,
    plain,
)
from scuc_lab.study.study import Study


def voltages(study: Study, hour: int | None = None) -> go.Figure:
    """Each bus's range over the day, and its value in one hour, between its limits."""
    grid, vm, title = study.case.system.plant.grid, study.by_bus("vm_pu"), "Voltages before any outage"
    if np.isnan(vm).all():
        return notice(title, "This study has no AC network, and so no voltages.")
    names, limits = list(grid.node_of), grid.normal_vm[list(grid.node_of.values())]
    x, low, high = list(range(len(names))), np.fmin.reduce(vm), np.fmax.reduce(vm)
    texts = [f"Bus {plain(bus)}: {a:.3f} to {b:.3f} pu" for bus, a, b in zip(names, low, high, strict=True)]
    span = {"base": (low - 3e-4).tolist(), "y": (high - low + 6e-4).tolist(), "marker": {"color": SKY}}
    traces = [{"type": "bar", "x": x, "name": "Range over the day", **span, **hover(texts)}]
    if hour is not None:
        now = vm[study.case.hour_position(hour)]
        texts = [f"Bus {plain(bus)}, hour {hour}: {v:.3f} pu" for bus, v in zip(names, now, strict=True)]
        points = {"x": x, "y": now.tolist(), "mode": "markers", "marker": {"color": BLUE}}
        traces.append({"type": "scatter", "name": f"Hour {hour}", **points, **hover(texts)})
    for side in (0, 1):
        steps = {"x": [-0.5, *x, len(x) - 0.5], "y": np.pad(limits[:, side], 1, "edge").tolist(), "mode": "lines"}
        style = {"line": {"color": RED, "dash": "dash", "shape": "hvh", "width": 1.5}, "hoverinfo": "y"}
        traces.append({"type": "scatter", "name": "Limits", "showlegend": side == 0, **steps, **style})
    reach = [limits.min() - 0.01, limits.max() + 0.01]
    return figure(title, traces, xaxis=name_axis("Bus", names, most=30), yaxis=axis("Voltage (pu)", range=reach))


def taps_and_shunts(study: Study) -> go.Figure:
    plant, hours, title = study.case.system.plant, list(study.case.hours), "Taps and switched shunts"
    branches, tap, q_mvar = plant.grid.branches, study.by_branch("tap_ratio"), study.by_shunt("q_mvar")
    taps = [(branches.names[b], tap[:, b]) for b in np.flatnonzero(branches.tap_min < branches.tap_max)]
    shunts = list(zip(plant.shunts.names, q_mvar.T, strict=True))
    if not (taps or shunts) or study.options.network != "ac":
        return notice(title, "This study controls no taps or shunts.")
    traces = [
        {
            "type": "scatter",
            "x": hours,
            "y": values.tolist(),
            "yaxis": yaxis,
            "name": plain(name),
            "mode": "lines",
            "line": {"shape": "hvh"},
            **hover([f"{plain(name)}, hour {t}: {v:{layout}} {measure}" for t, v in zip(hours, values, strict=True)]),
        }
        for members, yaxis, layout, measure in ((taps, "y", ".3f", "pu"), (shunts, "y2", ".1f", "Mvar"))
        for name, values in members
    ]
    split = 0.35 if taps and shunts else 0.0 if taps else 1.0
    return figure(
        title,
        traces,
        xaxis=hour_axis(len(hours), anchor="y2" if shunts else "y"),
        yaxis=axis("Tap ratio (pu)", domain=[min(split + 0.07, 0.99), 1], visible=bool(taps)),
        yaxis2=axis("Injection (Mvar)", domain=[0, max(split, 0.01)], visible=bool(shunts), rangemode="tozero"),
        legend={"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top"},
        showlegend=True,
        margin={"t": 44},
    )


def loading(study: Study) -> go.Figure:
    """The most loaded branch after each listed outage, from the audit's power flows."""
    title, hours = "Worst branch loading, by outage and hour", len(study.case.hours)
    if study.audit is None or study.audit.security.empty:
        return notice(title, "This study has no power flows.")
    table = study.audit.security
    order = table.groupby("outage", sort=False).loading_percent.max().sort_values(ascending=False, kind="stable")
    row_of = {name: row for row, name in enumerate(dict.fromkeys([BASE, *order.index]))}
    names = ["nothing out", *list(row_of)[1:]]
    values, texts = np.full((len(names), hours), np.nan), [[""] * hours for _ in names]
    for state in table.itertuples():
        row, t = row_of[state.outage], state.hour - 1
        values[row, t] = state.loading_percent
        texts[row][t] = (
            f"Hour {state.hour}, {plain(names[row])}<br>{plain(state.branch)} at {state.loading_percent:.0f} %<br>"
            f"Voltages {state.vm_min_pu:.3f} to {state.vm_max_pu:.3f} pu"
        )
    scale = [[0, "#F5F7FA"], [0.4, SKY], [0.7, ORANGE], [100.5 / 120, RED], [100.5 / 120, "#4A1500"], [1, "#4A1500"]]
    trace = {
        **cells(values, texts),
        "zmin": 0,
        "zmax": 120,
        "colorscale": scale,
        "colorbar": colour_bar("Loading (% of rating)"),
    }
    rows = name_axis("Outage", names, most=24, range=[len(names) - 0.5, -0.5], linecolor=GREY)
    return figure(title, [trace], xaxis=hour_axis(hours), yaxis=rows, margin={"t": 44})

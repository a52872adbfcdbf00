"""How near the network is to its limits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.case.system import BASE
from scuc_lab.plots.schedule import cells
from scuc_lab.plots.theme import (
    BLUE,
    BROKEN,
    GREY,
    INK,
    LIMIT,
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
from scuc_lab.text import counted, state_phrase

MOST_STATES, MOST_OUTAGES, MOST_IN_LEGEND = 10, 20, 10
FEWEST_ROWS = 6  # so that one row does not swell to fill the chart


def voltages(study: Study, hour: int | None = None) -> go.Figure:
    """Plot the bus voltages before any outage.

    Args:
        study: A study with a schedule.
        hour: An hour whose voltages are also marked, counted from 1.

    Returns:
        A chart of each bus's range over the day, between its limits.
    """
    grid, vm, title = study.case.system.equipment.grid, study.by_bus("vm_pu"), "Voltages before any outage"
    if np.isnan(vm).all():
        return notice(title, "This study has no AC network, and so no voltages.")
    names, limits = list(grid.node_of), grid.normal_vm[list(grid.node_of.values())]
    x, low, high = list(range(len(names))), np.fmin.reduce(vm), np.fmax.reduce(vm)
    texts = [f"Bus {plain(bus)}: {a:.3f} to {b:.3f} pu" for bus, a, b in zip(names, low, high, strict=True)]
    span = {"base": (low - 3e-4).tolist(), "y": (high - low + 6e-4).tolist(), "marker": {"color": SKY}}
    nearest = np.nan_to_num(np.maximum(limits[:, 0] - vm, vm - limits[:, 1]), nan=-1).argmax(axis=0)
    span["customdata"] = [[t + 1, BASE] for t in nearest.tolist()]  # the hour in which each is nearest to a limit
    traces = [{"type": "bar", "x": x, "name": "Range over the day", **span, **hover(texts)}]
    if hour is not None:
        now = vm[study.case.hour_position(hour)]
        texts = [f"Bus {plain(bus)}, hour {hour}: {v:.3f} pu" for bus, v in zip(names, now, strict=True)]
        points = {"x": x, "y": now.tolist(), "mode": "markers", "marker": {"color": BLUE}}
        traces.append({"type": "scatter", "name": f"Hour {hour}", **points, **hover(texts)})
    for side in (0, 1):
        steps = {"x": [-0.5, *x, len(x) - 0.5], "y": np.pad(limits[:, side], 1, "edge").tolist(), "mode": "lines"}
        style = {"line": {"color": LIMIT, "dash": "dash", "shape": "hvh", "width": 1.5}, "hoverinfo": "y"}
        traces.append({"type": "scatter", "name": "Limits", "showlegend": side == 0, **steps, **style})
    reach = [min(limits.min(), np.nanmin(vm)) - 0.01, max(limits.max(), np.nanmax(vm)) + 0.01]
    return figure(title, traces, xaxis=name_axis("Bus", names, most=30), yaxis=axis("Voltage (pu)", range=reach))


def taps_and_shunts(study: Study) -> go.Figure:
    """Plot the settings of the tap changers and the switched shunts.

    Args:
        study: A study with a schedule.

    Returns:
        A chart of each tap ratio, and of the Mvar of each shunt, by hour.
    """
    equipment, hours, title = study.case.system.equipment, list(study.case.hours), "Taps and switched shunts"
    branches, tap, q_mvar = equipment.grid.branches, study.by_branch("tap_ratio"), study.by_shunt("q_mvar")
    taps = [(branches.names[b], tap[:, b]) for b in np.flatnonzero(branches.tap_min < branches.tap_max)]
    shunts = list(zip(equipment.shunts.names, q_mvar.T, strict=True))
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
            "line": {"shape": "hvh", "dash": "solid" if i % 2 else "dot"},
            **hover([f"{plain(name)}, hour {t}: {v:{layout}} {measure}" for t, v in zip(hours, values, strict=True)]),
        }
        for members, yaxis, layout, measure in ((taps, "y", ".3f", "pu"), (shunts, "y2", ".1f", "Mvar"))
        for i, (name, values) in enumerate(members, 1)
    ]
    split = 0.35 if taps and shunts else 0.0 if taps else 1.0
    return figure(
        title,
        traces,
        xaxis=hour_axis(study.case, anchor="y2" if shunts else "y"),
        yaxis=axis("Tap ratio (pu)", domain=[min(split + 0.07, 0.99), 1], visible=bool(taps)),
        yaxis2=axis("Injection (Mvar)", domain=[0, max(split, 0.01)], visible=bool(shunts), rangemode="tozero"),
        showlegend=len(traces) <= MOST_IN_LEGEND,
    )


def loading(study: Study) -> go.Figure:
    """Plot the loading of the most loaded branch after each listed outage.

    Args:
        study: A study with an audit, whose power flows are shown.

    Returns:
        A chart of that loading by outage and hour.
    """
    title, hours = "Worst branch loading, by outage and hour", len(study.case.hours)
    if study.audit is None or study.audit.security.empty:
        return notice(title, "This study has no power flows.")
    table = study.audit.security
    worst = table.loading_percent.fillna(np.inf).groupby(table.outage, sort=False).max()  # a collapse comes first
    order = worst.sort_values(ascending=False, kind="stable").drop(BASE, errors="ignore")
    caption = [f"The {MOST_OUTAGES} worst of {len(order)} outages."] if len(order) > MOST_OUTAGES else []
    if len(table) < (len(order) + 1) * hours:
        caption.append("A cell is blank if the outage is not listed in that hour.")
    row_of = {name: row for row, name in enumerate([BASE, *order.index[:MOST_OUTAGES]])}
    names, table = ["nothing out", *list(row_of)[1:]], table[table.outage.isin(row_of)]
    values, texts = np.full((len(names), hours), np.nan), [[""] * hours for _ in names]
    for state in table.itertuples():
        row, t = row_of[state.outage], state.hour - 1
        values[row, t], texts[row][t] = state.loading_percent, _details(state)
    edges = {
        0: "#F5F7FA",
        50: "#D9E2EC",
        70: "#9FB3C8",
        98.9: "#334E68",
        99: LIMIT,
        100.5: LIMIT,
        100.6: BROKEN,
        120: BROKEN,
    }
    scale = {"zmin": 0, "zmax": 120, "colorscale": [[edge / 120, colour] for edge, colour in edges.items()]}
    bar = colour_bar(
        "Loading (% of rating)", tickvals=[0, 50, 70, 100, 112], ticktext=["0", "50", "70", "full", "over"]
    )
    rows = name_axis("Outage", names, range=[max(len(names), FEWEST_ROWS) - 0.5, -0.5], linecolor=GREY)
    states = [[[hour, outage] for hour in study.case.hours] for outage in row_of]
    trace = {**cells(values, texts), **scale, "colorbar": bar, "customdata": states}
    trace |= {"texttemplate": "%{z:.0f}", "textfont": {"size": 9}} if hours <= 24 else {}
    traces = [trace]
    if (collapsed := table[table.vm_min_pu.isna()]).size:
        caption.append("A black cell with a cross is a voltage collapse.")
        marks = np.full(values.shape, np.nan)
        marks[collapsed.outage.map(row_of), collapsed.hour - 1] = 1
        black = {"colorscale": [INK, INK], "zmin": 0, "zmax": 1, "showscale": False, "customdata": states}
        crosses = {"text": np.where(marks == 1, "×", "").tolist(), "texttemplate": "%{text}"}
        traces.append({**cells(marks, texts), **black, **crosses, "textfont": {"color": "white", "size": 12}})
    return figure(title, traces, " ".join(caption), xaxis=hour_axis(study.case), yaxis=rows)


def _details(state: Any) -> str:
    """The hover text for a row of the audit's `security` table."""
    when = f"Hour {state.hour}, {plain(state_phrase(state.outage))}"
    if np.isnan(state.vm_min_pu):
        return f"{when}<br>The voltage collapses: no power flow is found"
    fullest = f"{plain(state.branch)} at {state.loading_percent:.0f} %<br>" if state.branch else ""
    return f"{when}<br>{fullest}Voltages {state.vm_min_pu:.3f} to {state.vm_max_pu:.3f} pu"


def ranked_states(study: Study, by: str = "loading") -> pd.DataFrame:
    """Rows of the audit's `security`, the worst first. An outage that causes a collapse heads them, with one hour.

    One full branch would head every outage, so each branch gets a place first, then each outage, and then other hours.
    """
    assert study.audit is not None
    security = study.audit.security
    collapses = security[security.vm_min_pu.isna()].drop_duplicates("outage").head(MOST_STATES // 2)
    table = security.dropna()
    if by == "voltage":
        table = table.sort_values("vm_min_pu", kind="stable").reset_index(drop=True)
    else:
        table = table[table.branch != ""].sort_values("loading_percent", ascending=False, kind="stable")
        table = table.reset_index(drop=True)
    turn = table.duplicated("outage") + 1
    turn *= table.duplicated("branch") if by == "loading" else 1
    others = table.loc[turn.sort_values(kind="stable").index[: MOST_STATES - len(collapses)]].sort_index()
    return pd.concat([collapses, others], ignore_index=True)


def worst_states(study: Study, by: str = "loading") -> go.Figure:
    """Rank the hours and outages that come nearest to a limit.

    Args:
        study: A study with an audit, whose power flows are shown.
        by: "loading" ranks by the highest branch loading, and "voltage" by the lowest voltage.

    Returns:
        A chart of the worst states. Voltage collapses come first.
    """
    title = "The lowest voltages" if by == "voltage" else "The most loaded branches"
    if study.audit is None or (table := ranked_states(study, by)).empty:
        return notice(title, "This study has no power flows." if by == "voltage" else "No branch's loading is known.")
    rows, collapsed = list(table.itertuples()), table.vm_min_pu.isna().to_numpy()
    states = ["nothing out" if row.outage == BASE else f"without {plain(row.outage)}" for row in rows]
    if by == "voltage":
        grid = study.case.system.equipment.grid
        limit = float(grid.emergency_vm[list(grid.node_of.values()), 0].min())
        values, texts = table.vm_min_pu, [f"{row.vm_min_pu:.3f}" for row in rows]
        names = [f"<b>{state}</b><br>hour {row.hour}" for state, row in zip(states, rows, strict=True)]
        colours = np.select([values < limit - 5e-4, values < limit + 5e-4], [BROKEN, LIMIT], "#9FB3C8")
        low, high = np.nanmin([*values, limit]), np.nanmax([*values, limit])
        reach = max(high - low, 0.04)
        measure = axis("Lowest voltage (pu)", range=[low - 0.2 * reach, low + 1.35 * reach])
        caption = f"The worst hours and outages. The line is the limit after an outage, {limit:.3g} pu."
    else:
        limit, values, texts = 100.0, table.loading_percent, [f"{row.loading_percent:.0f} %" for row in rows]
        names = [f"<b>{plain(r.branch)}</b>, hour {r.hour}<br>{state}" for state, r in zip(states, rows, strict=True)]
        colours = np.select([values > 100.5, values >= 99], [BROKEN, LIMIT], "#9FB3C8")
        measure = axis("Loading (% of rating)", range=[0, 1.3 * np.nanmax([*values, limit])])
        caption = "The fullest branch in each of the worst hours and outages. The line is its rating."
    no_flow = study.audit.security[study.audit.security.vm_min_pu.isna()].groupby("outage").size()
    for i in np.flatnonzero(collapsed):
        names[i] = f"<b>{states[i]}</b><br>first in hour {rows[i].hour}"
        texts[i] = f"Collapse in {counted(no_flow[rows[i].outage], 'hour')}"
    if len(no_flow) > collapsed.sum():
        caption += f" In all, {len(no_flow)} outages cause a collapse."
    bars = {"type": "bar", "orientation": "h", "y": list(range(len(rows))), "width": 0.6, "cliponaxis": False}
    bars |= {"x": values.fillna(measure["range"][1]).tolist(), "text": texts, "constraintext": "none"}
    bars |= {"marker": {"color": np.where(collapsed, INK, colours).tolist()}, "textangle": 0}
    bars |= {"textposition": np.where(collapsed, "inside", "outside").tolist(), **hover(list(map(_details, rows)))}
    line = {"type": "line", "x0": limit, "x1": limit, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    places = {"tickvals": bars["y"], "ticktext": names, "range": [max(len(rows), FEWEST_ROWS) - 0.5, -0.5]}
    return figure(
        title,
        [bars | {"customdata": [[row.hour, row.outage] for row in rows]}],
        caption,
        xaxis=measure,
        yaxis=places | {"showgrid": False, "tickfont": {"size": 11}, "ticklabelstandoff": 5},
        shapes=[line | {"line": {"color": INK, "dash": "dash", "width": 1}}],
        margin={"r": 32},
        height=max(150 + 36 * len(rows), 300),
    )

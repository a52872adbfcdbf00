"""The paper's Figures 2, 3 and 4."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from scuc_lab.case.system import BusName
from scuc_lab.plots.theme import BLUE, GREY, ORANGE, PRICE, SERIES, axis, figure, hour_axis, hover, name_axis, plain
from scuc_lab.study.study import Study

MOST_LABELS = 8
SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "star", "cross"]


def market_price(study: Study, unconstrained: Study | None = None) -> go.Figure:
    """Figure 2: the dearest accepted bid of each hour, and the unit that made it."""
    own = "Without constraints" if study.options.network == "none" else "With network and security"
    traces = [_price_steps(study, own, BLUE, "top center", "solid")]
    if unconstrained is not None and not unconstrained.schedule.empty:
        traces.append(_price_steps(unconstrained, "Without constraints", ORANGE, "bottom center", "dot"))
    prices = np.nan_to_num(np.concatenate([trace["y"] for trace in traces]))
    margin = 0.15 * max(np.ptp(prices), 1)
    return figure(
        "Dearest accepted bid, and whose it is",
        traces,
        xaxis=hour_axis(len(study.case.hours)),
        yaxis=axis(f"Price ({PRICE})", range=[prices.min() - margin, prices.max() + margin]),
        showlegend=True,
    )


def _price_steps(study: Study, name: str, colour: str, position: str, dash: str) -> dict:
    prices = study.prices
    labels, apart = [""] * len(prices), len(prices) / MOST_LABELS
    spells = [rows.index for _, rows in prices.groupby((prices.unit != prices.unit.shift()).cumsum())]
    placed: list[int] = []
    for spell in sorted(spells, key=len, reverse=True):  # name the longest spells, as far as there is room
        middle = spell[len(spell) // 2]
        if all(abs(middle - other) >= apart for other in placed):
            placed.append(middle)
            labels[middle] = plain(prices.unit[middle] or "")
    texts = [
        f"Hour {row.hour}: {row.price:.2f} {PRICE}<br>{plain(row.unit)} at bus {plain(row.bus)}, block {row.block}"
        for row in prices.itertuples()
    ]
    return {
        "type": "scatter",
        "x": prices.hour.tolist(),
        "y": prices.price.tolist(),
        "name": name,
        "mode": "lines+markers+text",
        "text": labels,
        "cliponaxis": False,
        "textposition": position,
        "textfont": {"color": colour},
        "line": {"shape": "hvh", "color": colour, "dash": dash},
        **hover(texts),
    }


def lmp_by_bus(study: Study, hours: Sequence[int] | None = None) -> go.Figure:
    """Figure 3. By default, the hours of the lowest and the highest load."""
    load, lmp = study.case.system.net_load_mw.sum(axis=1), study.by_bus("lmp")
    names = list(study.case.system.plant.grid.node_of)
    hours = sorted({int(load.argmin()) + 1, int(load.argmax()) + 1}) if hours is None else hours
    traces = [
        {
            "type": "bar",
            "x": list(range(len(names))),
            "y": (row := lmp[study.case.hour_position(hour)]).tolist(),
            "name": f"Hour {hour}",
            **hover(
                [f"Bus {plain(bus)}, hour {hour}: {price:.2f} {PRICE}" for bus, price in zip(names, row, strict=True)]
            ),
        }
        for hour in hours
    ]
    layout = {"xaxis": name_axis("Bus", names, most=30), "yaxis": axis(f"Spot price ({PRICE})")}
    return figure("Spot price per bus", traces, showlegend=True, **layout)


def lmp_over_time(study: Study, buses: Sequence[BusName] | None = None) -> go.Figure:
    """Figure 4, with the load behind it. By default, the dearest and the cheapest bus."""
    lmp, hours = study.by_bus("lmp"), list(study.case.hours)
    load = study.case.system.net_load_mw.sum(axis=1)
    behind = {"name": "Load", "marker": {"color": GREY, "opacity": 0.15}, **hover([f"{mw:,.0f} MW" for mw in load])}
    traces = [{"type": "bar", "x": hours, "y": load.tolist(), **behind}]
    for i, bus in enumerate(extreme_buses(study) if buses is None else buses):
        prices = lmp[:, study.case.bus_position(bus)]
        texts = [f"Bus {plain(bus)}, hour {t}: {price:.2f} {PRICE}" for t, price in zip(hours, prices, strict=True)]
        style = {"line": {"color": SERIES[i % len(SERIES)]}, "marker": {"symbol": SYMBOLS[i % len(SYMBOLS)]}}
        points = {"x": hours, "y": prices.tolist(), "yaxis": "y2", "mode": "lines+markers"}
        traces.append({"type": "scatter", "name": f"Bus {plain(bus)}", **points, **style, **hover(texts)})
    return figure(
        "Spot price over time",
        traces,
        xaxis=hour_axis(len(hours)),
        yaxis=axis("Load (MW)", side="right", showgrid=False),
        yaxis2=axis(f"Spot price ({PRICE})", overlaying="y", side="left", rangemode="tozero", tickmode="auto"),
    )


def extreme_buses(study: Study) -> list[BusName]:
    """The buses that are dearest and cheapest over the day."""
    names, lmp = list(study.case.system.plant.grid.node_of), study.by_bus("lmp")
    total = np.where(np.isnan(lmp).all(axis=0), np.nan, np.nansum(lmp, axis=0))
    if np.isnan(total).all():
        return names[:1]
    return list(dict.fromkeys([names[np.nanargmax(total)], names[np.nanargmin(total)]]))

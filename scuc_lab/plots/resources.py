"""Stored energy, curtailment, bought reserve and DC lines, by hour."""

from __future__ import annotations

from typing import Any

import numpy as np
import plotly.graph_objects as go

from scuc_lab.case.system import Array
from scuc_lab.plots.theme import FUELS, INK, PRICE, SERIES, axis, figure, hour_axis, hover, notice, plain
from scuc_lab.study.study import Study

MOST_NAMED = 6
DASHES = "solid", "dot", "dash"
UPPER, LOWER = [0.47, 1], [0, 0.39]


def _series(name: str, values: Array, measure: str, place: int, **more: Any) -> dict[str, Any]:
    texts = [f"{plain(name)}, hour {t}: {value:z,.1f} {measure}" for t, value in enumerate(values, start=1)]
    line = {"color": SERIES[place % len(SERIES)], "dash": DASHES[place % len(DASHES)], "shape": "hvh"}
    points = {
        "x": list(range(1, len(values) + 1)),
        "y": values.tolist(),
        "name": plain(name),
        "legendgroup": f"{place}",
    }
    mode = "lines" if len(values) > 1 else "markers"
    return {"type": "scatter", "mode": mode, "line": line, **points, **hover(texts)} | more


def _bars(name: str, values: Array, place: int, **marker: Any) -> dict[str, Any]:
    trace = {key: value for key, value in _series(name, values, "MW", place).items() if key not in ("mode", "line")}
    return trace | {"type": "bar", "marker": {"color": SERIES[place % len(SERIES)]} | marker}


def stored_energy(study: Study) -> go.Figure:
    """Plot how each store is operated.

    Args:
        study: A study with a schedule.

    Returns:
        A chart of what each store gives or takes, what it holds at the end of each hour, and what one more stored MWh
            is worth.
    """
    title = "Storage: power, energy and value"
    if study.storage.empty:
        return notice(title, "This case has no storage.")
    names, size = list(study.case.storage.unit), study.case.system.storage.energy_mwh
    energy, value = study.by_store("energy_mwh"), study.by_store("value")
    power = study.by_store("discharge_mw") - study.by_store("charge_mw")
    caption = "Above zero a store discharges, and below zero it charges. The energy is that at the hour's end."
    if len(names) > MOST_NAMED:
        caption += " The value is the mean of the stores, weighted by size."
        names, value = [f"All {len(names)} stores"], (value @ size / (size.sum() or 1))[:, None]
        energy, power = energy.sum(axis=1, keepdims=True), power.sum(axis=1, keepdims=True)
    traces = []
    for s, name in enumerate(names):
        level = _series(name, energy[:, s], "MWh", s, mode="lines+markers")
        level["line"]["shape"] = "linear"
        traces += [level, _series(name, value[:, s], PRICE, s, yaxis="y2", showlegend=False)]
        traces.append(_bars(name, power[:, s], s) | {"yaxis": "y3", "showlegend": False})
    return figure(
        title,
        traces,
        caption,
        xaxis=hour_axis(study.case, anchor="y2"),
        yaxis3=axis("Power (MW)", domain=[0.7, 1], zeroline=True, zerolinecolor=INK),
        yaxis=axis("Energy (MWh)", domain=[0.35, 0.65], rangemode="tozero"),
        yaxis2=axis(f"Value ({PRICE})", domain=[0, 0.3], rangemode="tozero"),
        barmode="relative",
        showlegend=True,
    )


def curtailment(study: Study) -> go.Figure:
    """Plot the wind and solar power in each hour.

    Args:
        study: A study with a schedule.

    Returns:
        A chart of the power that is used, with the power that is curtailed on top.
    """
    title, table, traces = "Wind and solar", study.curtailment, list[Any]()
    if table.empty:
        return notice(title, "This case has no unit whose fuel is wind or solar.")
    by_fuel = {str(fuel): rows.groupby("hour").sum(numeric_only=True) for fuel, rows in table.groupby("fuel")}
    for fuel, rows in by_fuel.items():
        used = (rows.available_mw - rows.curtailed_mw).to_numpy()
        traces.append(_bars(fuel.capitalize(), used, len(traces), color=FUELS[fuel]))
    for fuel, rows in by_fuel.items():
        if rows.curtailed_mw.max() > 0.05:
            hatched = {"shape": "/", "fgcolor": FUELS[fuel], "bgcolor": "white", "size": 5, "solidity": 0.45}
            look = {"color": FUELS[fuel], "pattern": hatched, "line": {"color": INK, "width": 0.5}}
            traces.append(_bars(f"Curtailed {fuel}", rows.curtailed_mw.to_numpy(), len(traces), **look))
    share = 100 * study.curtailed_mwh / (table.available_mw.sum() or 1)
    return figure(
        title,
        traces,
        f"Curtailed: {study.curtailed_mwh:z,.0f} MWh, or {share:z.1f} % of what was available.",
        **{"barmode": "stack", "bargap": 0.08, "showlegend": True, "legend": {"traceorder": "normal"}},
        xaxis=hour_axis(study.case),
        yaxis=axis("Power (MW)", tickformat=",d"),
    )


def reserve(study: Study) -> go.Figure:
    """Plot the reserve that is bought in each hour.

    Args:
        study: A study with a schedule.

    Returns:
        A chart of the MW of each product, with its price below.
    """
    title, products, traces = "Reserve, and its price", study.case.system.equipment.products, []
    if study.reserve_prices.empty:
        return notice(title, "This case buys no reserve products.")
    bought, price = study.awards_mw.sum(axis=2) * products.side, study.by_product("price")
    for j, name in enumerate(products.names):
        traces += [_bars(name, bought[:, j], j), _series(name, price[:, j], "$/MW", j, yaxis="y2", showlegend=False)]
    return figure(
        title,
        traces,
        ("Downward reserve is drawn below zero. " if (products.side < 0).any() else "")
        + "The price covers the offer and the profit forgone on energy.",
        **{"barmode": "relative", "bargap": 0.08, "showlegend": True},
        xaxis=hour_axis(study.case, anchor="y2"),
        yaxis=axis("Bought (MW)", domain=UPPER),
        yaxis2=axis("Price ($/MW)", domain=LOWER, range=[0, 1.1 * np.nanmax(price, initial=1)]),
    )


def dc_lines(study: Study) -> go.Figure:
    """Plot the flow on the DC lines in each hour.

    Args:
        study: A study with a schedule.

    Returns:
        A chart of the MW that enter each line at its first bus.
    """
    title, links, units = "DC lines", study.case.system.equipment.links, study.case.system.equipment.units
    if study.links.empty:
        return notice(title, "This case has no DC line.")
    sent = -study.by_unit("p_mw")[:, links.ends[:, 0]]
    shown = np.sort(np.argsort(-np.abs(sent).sum(axis=0), kind="stable")[:MOST_NAMED])
    traces = [
        _series(
            "{}, {} to {}".format(links.names[i], *(units.buses[k] for k in links.ends[i])), sent[:, i], "MW", place
        )
        for place, i in enumerate(shown)
    ]
    caption = "A negative flow runs from the second bus to the first."
    if len(shown) < len(links):
        caption += f" These are the {MOST_NAMED} busiest of {len(links)} lines."
    across, up = hour_axis(study.case), axis("Flow (MW)", rangemode="tozero")
    return figure(title, traces, caption, xaxis=across, yaxis=up, showlegend=True)

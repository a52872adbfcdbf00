"""The paper's Figures 2, 3 and 4."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from scuc_lab.case.system import BusName
from scuc_lab.plots.theme import BLUE, GREY, ORANGE, PRICE, SERIES, axis, figure, hour_axis, hover, name_axis, plain
from scuc_lab.study.study import Study
from scuc_lab.text import hours_phrase, listed

MOST_LETTERS = 45  # of all the names along a line
MOST_BARS = 80  # more are drawn as dots
SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "star", "cross"]


def market_price(study: Study, unconstrained: Study | None = None) -> go.Figure:
    """Plot the dearest accepted bid of each hour, as in the paper's Figure 2.

    Args:
        study: A study with a schedule.
        unconstrained: The same case solved with `network="none"`, to draw beside it.

    Returns:
        A step chart that names the unit behind each bid.
    """
    own = "Without constraints" if study.options.network == "none" else "With network and security"
    traces = [_price_steps(study, own, BLUE, "solid")]
    names = _unit_names(study, BLUE, 1)
    caption = "Point at an hour to see whose bid it is."
    if unconstrained is not None and not unconstrained.schedule.empty:
        caption = why_dearer_without_constraints(study, unconstrained) or caption
        traces.append(_price_steps(unconstrained, "Without constraints", ORANGE, "dot"))
        names += _unit_names(unconstrained, ORANGE, 0)
    prices = np.nan_to_num(np.concatenate([trace["y"] for trace in traces]))
    margin = 0.05 * max(np.ptp(prices), 1)
    return figure(
        "Dearest accepted bid, and whose it is (Figure 2)",
        traces + names,
        caption,
        xaxis=hour_axis(study.case),
        yaxis=axis(f"Price ({PRICE})", range=[prices.min() - margin, prices.max() + margin], domain=[0, 0.84]),
        yaxis2={"domain": [0.85, 1], "range": [-0.1, 2], "visible": False, "fixedrange": True},
        showlegend=True,
    )


def why_dearer_without_constraints(study: Study, unconstrained: Study) -> str:
    """A sentence for hours whose dearest accepted bid is higher without constraints. Empty if there are none."""
    free = unconstrained.prices
    if len(free) != len(study.prices) or (dearer := free[free.price > study.prices.price + 0.005]).empty:
        return ""
    text = f"In {hours_phrase(dearer.hour)}, it is higher without constraints. That market "
    kinds = dearer.merge(unconstrained.reasons, on=["hour", "unit"]).reason
    capacity = [
        (each.by_unit("on") * each.case.system.firm_mw)[dearer.hour - 1].sum() for each in (study, unconstrained)
    ]
    if kinds.isin(("reserve", "capacity")).any() and capacity[0] > capacity[1]:
        return (
            f"{text}runs {listed(dearer.unit.unique(), 3)} for its reserve, the cheapest way to find the last few MW. "
            "With the network, more capacity is running anyway."
        )
    return f"{text}takes a dear bid of {listed(dearer.unit.unique(), 3)}, as part of a day that is cheaper as a whole."


def _price_steps(study: Study, name: str, colour: str, dash: str) -> dict:
    prices = study.prices
    texts = [
        f"Hour {row.hour}: {row.price:.2f} {PRICE}<br>{plain(row.unit)} at bus {plain(row.bus)}, block {row.block}"
        for row in prices.itertuples()
    ]
    points = {"x": prices.hour.tolist(), "y": prices.price.tolist(), "mode": "lines+markers"}
    line = {"shape": "hvh", "color": colour, "dash": dash}
    return {"type": "scatter", "name": name, **points, "line": line, **hover(texts)}


def _unit_names(study: Study, colour: str, row: int) -> list[dict]:
    """Name the marginal units in a strip above the prices, the longest spells first, as far as there is room."""
    prices = study.prices
    apart = len(prices) * (max(len(unit or "") for unit in prices.unit) + 2) / MOST_LETTERS
    spells = [rows.index for _, rows in prices.groupby((prices.unit != prices.unit.shift()).cumsum())]
    placed, ends = list[int](), list[float | None]()
    for spell in sorted(spells, key=len, reverse=True):
        middle = int(np.clip(spell[len(spell) // 2], apart / 2 - 0.5, len(prices) - apart / 2))  # off the axes
        if middle in spell and all(abs(middle - other) >= apart for other in placed):
            placed.append(middle)
            ends += [spell[0] + 0.6, spell[-1] + 1.4, None]
    strip = {"type": "scatter", "yaxis": "y2", "showlegend": False, "hoverinfo": "skip", "cliponaxis": False}
    bars = {"x": ends, "y": [row] * len(ends), "mode": "lines", "line": {"color": colour, "width": 2}}
    names = {"x": [t + 1 for t in placed], "y": [row + 0.1] * len(placed), "mode": "text", "textposition": "top center"}
    names |= {"text": [plain(prices.unit[t] or "") for t in placed], "textfont": {"color": colour}}
    return [strip | bars, strip | names]


def hours_to_view(study: Study) -> list[int]:
    """The hours that the case names, or else those of the lowest and the highest load."""
    case, load = study.case, study.case.system.net_load_mw.sum(axis=1)
    named = [hour for hour in case.settings.view_hours or () if hour in case.hours]
    return named or sorted({int(load.argmin()) + 1, int(load.argmax()) + 1})


def buses_to_view(study: Study) -> list[BusName]:
    """The buses that the case names, or else the dearest and the cheapest."""
    known = {str(bus): bus for bus in study.case.system.equipment.grid.node_of}
    return [known[str(bus)] for bus in study.case.settings.view_buses or () if str(bus) in known] or extreme_buses(
        study
    )


def lmp_by_bus(study: Study, hours: Sequence[int] | None = None) -> go.Figure:
    """Plot the spot price at every bus, as in the paper's Figure 3.

    Args:
        study: A study with a schedule.
        hours: The hours to show, counted from 1. By default they are those of the case's `view`, or else the hours of
            the lowest and the highest load.

    Returns:
        A chart with one series for each hour.
    """
    lmp, names, traces = study.by_bus("lmp"), list(study.case.system.equipment.grid.node_of), []
    hours = hours_to_view(study) if hours is None else hours
    for i, hour in enumerate(hours):
        row = lmp[study.case.hour_position(hour)]
        texts = [f"Bus {plain(bus)}, hour {hour}: {price:.2f} {PRICE}" for bus, price in zip(names, row, strict=True)]
        dots = {"type": "scatter", "mode": "markers", "marker": {"size": 5, "symbol": SYMBOLS[i % len(SYMBOLS)]}}
        look = {"type": "bar"} if len(names) * len(hours) <= MOST_BARS else dots
        traces.append({**look, "x": list(range(len(names))), "y": row.tolist(), "name": f"Hour {hour}", **hover(texts)})
    across, up = name_axis("Bus", names, most=30), axis(f"Spot price ({PRICE})", rangemode="tozero")
    return figure("Spot price per bus (Figure 3)", traces, showlegend=True, xaxis=across, yaxis=up)


def lmp_over_time(study: Study, buses: Sequence[BusName] | None = None) -> go.Figure:
    """Plot the spot price through the hours, as in the paper's Figure 4.

    Args:
        study: A study with a schedule.
        buses: The buses to show. By default they are those of the case's `view`, or else the dearest and the cheapest.

    Returns:
        A chart with a line for each bus, and the load as bars behind them.
    """
    lmp, hours = study.by_bus("lmp"), list(study.case.hours)
    load = study.case.system.net_load_mw.sum(axis=1)
    behind = {"name": "Load", "marker": {"color": GREY, "opacity": 0.15}, **hover([f"{mw:,.0f} MW" for mw in load])}
    traces = [{"type": "bar", "x": hours, "y": load.tolist(), **behind}]
    for i, bus in enumerate(buses_to_view(study) if buses is None else buses):
        prices = lmp[:, study.case.bus_position(bus)]
        texts = [f"Bus {plain(bus)}, hour {t}: {price:.2f} {PRICE}" for t, price in zip(hours, prices, strict=True)]
        style = {"line": {"color": SERIES[i % len(SERIES)]}, "marker": {"symbol": SYMBOLS[i % len(SYMBOLS)]}}
        points = {"x": hours, "y": prices.tolist(), "yaxis": "y2", "mode": "lines+markers"}
        traces.append({"type": "scatter", "name": f"Bus {plain(bus)}", **points, **style, **hover(texts)})
    return figure(
        "Spot price over time (Figure 4)",
        traces,
        xaxis=hour_axis(study.case),
        yaxis=axis("Load (MW)", side="right", showgrid=False),
        yaxis2=axis(f"Spot price ({PRICE})", overlaying="y", side="left", rangemode="tozero", tickmode="auto"),
    )


def telling_bus(study: Study, hour: int) -> BusName:
    """The bus whose price is furthest from the middle one."""
    prices = study.by_bus("lmp")[hour - 1]
    distance = np.abs(prices - np.nanmedian(prices)) if np.isfinite(prices).any() else prices
    return list(study.case.system.equipment.grid.node_of)[int(np.nan_to_num(distance, nan=-1).argmax())]


def extreme_buses(study: Study) -> list[BusName]:
    """The buses that are dearest and cheapest over the day."""
    names, lmp = list(study.case.system.equipment.grid.node_of), study.by_bus("lmp")
    total = np.where(np.isnan(lmp).all(axis=0), np.nan, np.nansum(lmp, axis=0))
    if np.isnan(total).all():
        return names[:1]
    return list(dict.fromkeys([names[np.nanargmax(total)], names[np.nanargmin(total)]]))

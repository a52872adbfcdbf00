"""Figures that explain: a price in parts, who earns, and what each outage costs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.case.system import BusName
from scuc_lab.errors import InputError, suggestion
from scuc_lab.explain.price import PriceExplanation, why_price
from scuc_lab.market.settlement import EXTENDED, RULES
from scuc_lab.plots.extended import NOT_EXTENDED
from scuc_lab.plots.schedule import by_fuel, cells, key, unit_grid
from scuc_lab.plots.theme import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LIMIT,
    ORANGE,
    PALE,
    PINK,
    PRICE,
    RED,
    SKY,
    YELLOW,
    axis,
    figure,
    hover,
    name_axis,
    notice,
    plain,
)
from scuc_lab.study.study import Study

NOT_SECURE = "Only a secure schedule has this."
# Blues are the unit's own rules, greens and yellows the market's, and the rest the network's.
REASONS = {"in merit": PALE, "forced": INK, "minimum time": BLUE, "ramp": SKY, "start-up cost": "#B5DCF5"}
REASONS |= {"reserve": GREEN, "capacity": "#8FD3B8", "economy": YELLOW, "not yet tried": "#9AA5B1"}
REASONS |= {"outage": LIMIT, "flow limit": ORANGE, "voltage support": PINK, "constraint": RED}
MOST_PAID = 30  # units


def price_waterfall(study: Study, bus: BusName, hour: int) -> go.Figure:
    """Plot one spot price as the sum of its parts: energy, loss, congestion, voltage and security.

    Args:
        study: A study with a schedule.
        bus: The name of the bus.
        hour: The hour, counted from 1.

    Returns:
        A waterfall chart, in $/MWh.
    """
    return waterfall_of(why_price(study, bus, hour))


def waterfall_of(explained: PriceExplanation, upright: bool = True) -> go.Figure:
    """Draw a price's parts as a waterfall, which can lie on its side to fit a narrow column."""
    bus, hour = explained.bus, explained.hour
    values = [*explained.parts.values(), explained.lmp]
    title = f"The price at bus {plain(bus)} in hour {hour}{', set by a penalty' if explained.by_shortfall else ''}"
    if np.isnan(values).any():
        return notice(title, "The time limit left no time to take this price apart.")
    levels = np.r_[0, np.cumsum(values[:-1])]
    margin = 0.15 * max(np.ptp(levels), 1)
    trace: dict[str, Any] = {
        "type": "waterfall",
        "x": [*map(str.capitalize, explained.parts), "Price"],
        "y": values,
        "measure": ["absolute", *["relative"] * (len(values) - 2), "total"],
        "text": [f"{values[0]:.2f}", *(f"{value:+z.2f}" for value in values[1:-1]), f"{values[-1]:.2f}"],
        "textposition": "outside",
        "hoverinfo": "x+text",
        "increasing": {"marker": {"color": ORANGE}},
        "decreasing": {"marker": {"color": SKY}},
        "totals": {"marker": {"color": BLUE}},
        "connector": {"line": {"color": GREY, "width": 1}},
    }
    prices = axis(f"Price ({PRICE})", range=[levels.min() - margin * (levels.min() < 0), levels.max() + margin])
    if upright:
        return figure(title, [trace], xaxis={"autotickangles": [0, -90]}, yaxis=prices, margin={"b": 28})
    names = [f"{name} <b>{text}</b>" for name, text in zip(trace["x"], trace["text"], strict=True)]
    trace |= {"orientation": "h", "x": values, "y": names, "hoverinfo": "y", "textposition": "none"}
    parts = {"autorange": "reversed", "ticklabelstandoff": 4, "dtick": 1}
    return figure(title, [trace], xaxis=prices, yaxis=parts, margin={"r": 12})


def settlement(study: Study, rule: str = "spot price") -> go.Figure:
    """Plot what each running unit is paid, against what it bid.

    Args:
        study: A study with a schedule.
        rule: "spot price", "pay as bid", "uniform price", or "extended price" if the study has such prices.

    Returns:
        A bar chart by unit, in $.
    """
    if rule == EXTENDED and study.extended_prices.empty:
        return notice(f"What units are paid: {rule}", NOT_EXTENDED)
    if rule not in (*RULES, EXTENDED):
        raise InputError(f"There is no rule '{rule}'.{suggestion(rule, RULES, cutoff=0)}")
    title, table = f"What units are paid: {rule}", study.unit_settlement
    if table.empty:
        return notice(title, NOT_SECURE)
    table = table[(table.rule == rule) & ((table.energy_mwh > 0) | (table.bid_cost != 0))]
    caption = f"The {MOST_PAID} that are paid most, of {len(table)}." if len(table) > MOST_PAID else ""
    if caption:
        table = table.loc[(table.revenue + table.make_whole).nlargest(MOST_PAID).index]
    x = list(range(len(table)))

    def trace(kind: str, name: str, column: str, **style: object) -> dict:
        texts = [
            f"{plain(unit)}: {name.lower()} {amount:,.0f} $"
            for unit, amount in zip(table.unit, table[column], strict=True)
        ]
        return {"type": kind, "x": x, "y": table[column].tolist(), "name": name, **hover(texts), **style}

    traces = [
        trace("bar", "Revenue", "revenue", marker={"color": SKY}),
        trace("bar", "Make-whole", "make_whole", marker={"color": ORANGE}),
        trace(
            "scatter",
            "Bid cost",
            "bid_cost",
            mode="markers",
            marker={"color": GREY, "symbol": "diamond", "line": {"color": INK, "width": 1}},
        ),
    ]
    return figure(
        title,
        traces,
        caption,
        barmode="relative",
        xaxis=name_axis("Unit", list(table.unit)),
        yaxis=axis("Over all hours ($)"),
    )


def money(study: Study) -> go.Figure:
    """Plot where the loads' payment goes.

    Args:
        study: A study with a schedule.

    Returns:
        A bar chart by pricing rule, in $.
    """
    title, table = "Where the loads' money goes", study.settlement
    if table.empty:
        return notice(title, NOT_SECURE)
    table = table.assign(cost=table.rule.map(study.unit_settlement.groupby("rule").true_cost.sum()))
    parts = (
        ("Bid cost" if (study.case.markups == 1).all() else "Cost without markups", "cost", GREY),
        ("Units' profit", "profit", GREEN),
        ("Operator's surplus", "operator_surplus", INK),
    )
    traces = [
        {"type": "bar", "y": table.rule.tolist(), "x": table[column].tolist(), "orientation": "h", "name": name}
        | {"marker": {"color": colour}, **hover([f"{name}: {amount:z,.0f} $" for amount in table[column]])}
        for name, column, colour in parts
    ]
    return figure(
        title, traces, barmode="relative", xaxis=axis("Over all hours ($)"), yaxis={"autorange": "reversed"}, height=280
    )


def units_with_a_story(study: Study) -> list[str]:
    """The units that run out of merit in some hour, in the order of the rows of `reasons`."""
    case, names = study.case, study.case.system.equipment.units.names
    told = np.flatnonzero(np.isin(names, study.reasons.unit[study.reasons.reason != "forced"]))
    return [names[k] for k in by_fuel(case, told, study.by_unit("on").sum(axis=0))]


def reasons(study: Study) -> go.Figure:
    """Plot the units that run out of merit, which means that they earn less than they bid.

    Args:
        study: A study with a schedule.

    Returns:
        A grid of units and hours, in which each such hour is coloured by its reason.
    """
    title, names = "Why each unit runs", units_with_a_story(study)
    if not names:
        return notice(title, "Every unit that is free to stop earns its bids.")
    told = study.reasons[study.reasons.unit.isin(names)]
    kinds = [kind for kind in dict.fromkeys([*REASONS, *told.reason]) if kind in {"in merit", *told.reason}]
    values = np.where(study.by_unit("on").T[[study.case.unit_position(name) for name in names]] == 1, 0, np.nan)
    for row in told.itertuples():
        values[names.index(row.unit), row.hour - 1] = kinds.index(row.reason)
    texts = [
        [f"{plain(name)}, hour {t}: {kinds[int(v)] if v == v else 'off'}" for t, v in enumerate(row, 1)]
        for name, row in zip(names, values, strict=True)
    ]
    colours = [REASONS.get(kind, GREY) for kind in kinds]
    scale = [[edge / len(kinds), colours[i]] for i in range(len(kinds)) for edge in (i, i + 1)]
    trace = {**cells(values, texts), "zmin": -0.5, "zmax": len(kinds) - 0.5, "colorscale": scale, "showscale": False}
    keys = [key(kind.capitalize(), colour) for kind, colour in zip(kinds, colours, strict=True)]
    caption = "These units are free to stop, but in some hour earn less than they bid. Blank is off."
    return unit_grid(title, [trace, *keys], names, study.case, caption)


def outage_costs(ranking: pd.DataFrame) -> go.Figure:
    """Plot the table that `rank_outages` returns."""
    title = "What each outage adds to the cost"
    if ranking.empty:
        return notice(title, "No outages are listed.")
    texts = [f"{plain(row.outage)}: {row.added_cost:,.0f} $" for row in ranking.itertuples()]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(ranking))),
        "x": ranking.added_cost.tolist(),
        **hover(texts),
    }
    edge = {
        "x": [ranking.tolerance.max()] * 2,
        "y": [-0.5, len(ranking) - 0.5],
        "line": {"color": GREY, "dash": "dash"},
    }
    traces = [
        bars | {"showlegend": False},
        {"type": "scatter", "mode": "lines", "name": "Tolerance of a solve", **edge},
    ]
    rows = name_axis("Outage", list(ranking.outage), most=14, range=[len(ranking) - 0.5, -0.5])
    return figure(title, traces, xaxis=axis("Added cost ($)"), yaxis=rows, showlegend=True)

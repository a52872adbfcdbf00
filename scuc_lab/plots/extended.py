"""Extended prices, and what each rule leaves to be paid outside its prices."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from scuc_lab.market.settlement import EXTENDED, RULES, prices_by_rule, served_mw
from scuc_lab.plots.theme import BLUE, GREEN, ORANGE, PINK, PRICE, axis, figure, hour_axis, hover, notice
from scuc_lab.study.study import Study

NOT_EXTENDED = "This study has no extended prices."


def extended_price(study: Study) -> go.Figure:
    """Plot the extended price beside the spot price.

    Args:
        study: A study with extended prices, as from `solve(case, extended_prices=True)`.

    Returns:
        A chart of both prices by hour, each as the load pays it on average.
    """
    title, traces = "Spot and extended price", []
    if study.extended_prices.empty:
        return notice(title, NOT_EXTENDED)
    prices, weights = prices_by_rule(study), served_mw(study).clip(min=1e-9)
    for rule, colour, dash in ((RULES[1], BLUE, "solid"), (EXTENDED, GREEN, "dot")):
        mean = np.average(prices[rule][0], axis=1, weights=weights)
        texts = [f"Hour {t}, {rule}: {price:,.2f} {PRICE}" for t, price in enumerate(mean, 1)]
        line = {"mode": "lines+markers", "line": {"color": colour, "shape": "hvh", "dash": dash}, **hover(texts)}
        traces.append(
            {"type": "scatter", "x": list(study.case.hours), "y": mean.tolist(), "name": rule.capitalize(), **line}
        )
    up = axis(f"Price ({PRICE})", rangemode="tozero")
    return figure(title, traces, "What the load pays on average.", xaxis=hour_axis(study.case), yaxis=up)


def uplift(study: Study) -> go.Figure:
    """Plot the make-whole payments and the lost opportunity costs.

    Args:
        study: A study with extended prices, as from `solve(case, extended_prices=True)`.

    Returns:
        A chart with the two side by side for each pricing rule, in $.
    """
    title, table = "What prices leave unpaid", study.settlement
    if study.opportunity.empty:
        return notice(title, NOT_EXTENDED)
    traces = [
        {
            "type": "bar",
            "x": table.rule.tolist(),
            "y": table[column].tolist(),
            "name": name,
            "marker": {"color": colour},
        }
        | {"text": ["" if np.isnan(amount) else f"{amount:z,.0f}" for amount in table[column]], "hoverinfo": "skip"}
        | {"textposition": "outside", "cliponaxis": False}
        for name, column, colour in (
            ("Make-whole", "make_whole", ORANGE),
            ("Lost opportunity", "lost_opportunity", PINK),
        )
    ]
    caption = (
        "Lost opportunity is what units would gain by their own schedules. Pay as bid has no market price, and so none."
    )
    return figure(title, traces, caption, yaxis=axis("Over all hours ($)"))

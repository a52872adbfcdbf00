"""The difference between two studies."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from scuc_lab.plots.schedule import cells, unit_grid
from scuc_lab.plots.theme import BLUE, ORANGE, PRICE, colour_bar, figure, hour_axis, name_axis, notice, plain
from scuc_lab.study.compare import Comparison

DIVERGING = [[0, BLUE], [0.5, "#F5F7FA"], [1, ORANGE]]


def commitment_change(comparison: Comparison) -> go.Figure:
    title = "Change in commitment"
    changed = comparison.commitment[comparison.commitment.any(axis=1)]
    if changed.empty:
        return notice(title, "The same units run in the same hours.")
    words = {1: "now on", 0: "unchanged", -1: "now off"}
    texts = [[f"{plain(unit)}, hour {t}: {words[v]}" for t, v in row.items()] for unit, row in changed.iterrows()]
    steps = [[edge, colour] for i, (_, colour) in enumerate(DIVERGING) for edge in (i / 3, (i + 1) / 3)]
    bar = colour_bar("", tickvals=list(words), ticktext=list(words.values()), len=0.4)
    trace = {**cells(changed.to_numpy(), texts), "zmin": -1.5, "zmax": 1.5, "colorscale": steps, "colorbar": bar}
    return unit_grid(title, [trace], list(changed.index), changed.shape[1])


def price_change(comparison: Comparison) -> go.Figure:
    title, prices = "Change in spot price", comparison.prices
    if prices.isna().to_numpy().all():
        return notice(title, "The two studies have no prices in common.")
    texts = [
        [f"Bus {plain(bus)}, hour {t}: {v:+.2f} {PRICE}" for t, v in row.items()] for bus, row in prices.iterrows()
    ]
    most = max(float(np.nanmax(prices.abs())), 0.1)
    scale = {"zmin": -most, "zmax": most, "colorscale": DIVERGING, "colorbar": colour_bar(f"Change ({PRICE})")}
    rows = name_axis("Bus", list(prices.index), most=24, range=[len(prices) - 0.5, -0.5])
    trace = {**cells(prices.to_numpy(), texts), **scale}
    return figure(title, [trace], xaxis=hour_axis(prices.shape[1]), yaxis=rows)

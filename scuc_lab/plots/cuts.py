"""Benders cuts against the cost that they estimate."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from scuc_lab.plots.theme import PALE, SERIES, axis, figure, hover, name_axis, plain
from scuc_lab.text import dollars


def cuts_figure(commitments: list[str], costs: list[float], cuts: list[list[float]]) -> go.Figure:
    """Draw each commitment's operating cost as a bar, and each cut's estimate of that cost as a point.

    The scale is logarithmic, since a penalty dwarfs the other costs. An estimate below the axis is drawn at its foot.
    """
    x, foot = list(range(len(commitments))), max(min(costs), 1) / 4
    bars = {"type": "bar", "x": x, "y": costs, "name": "The slave's cost", "marker": {"color": PALE}}
    traces = [bars | hover([plain(dollars(cost)) for cost in costs])]
    for number, values in enumerate(cuts, start=1):
        symbols = np.where(np.array(values) < foot, "triangle-down", "circle").tolist()
        points = {"x": [i + 0.12 * (number - (len(cuts) + 1) / 2) for i in x], "y": np.maximum(values, foot).tolist()}
        marker = {"symbol": symbols, "size": 11, "color": SERIES[(number - 1) % len(SERIES)]}
        texts = hover([plain(dollars(value)) for value in values])
        traces.append(
            {"type": "scatter", "mode": "markers", "name": f"Cut {number}", "marker": marker, **points, **texts}
        )
    caption = "A cut is exact where its point is at the top of the bar."
    if (np.array(cuts) < foot).any():
        caption += " A triangle stands for an estimate that is too low for the axis, and may be negative."
    limits = np.log10([foot * 0.8, max(*costs, 1) * 1.5])
    return figure(
        "The operating cost of each commitment, and the cuts' estimates",
        traces,
        caption,
        xaxis=name_axis("Units that are on", commitments),
        yaxis=axis("Operating cost ($, logarithmic scale)", type="log", dtick="D2", tickformat=",.0f", range=limits),
    )

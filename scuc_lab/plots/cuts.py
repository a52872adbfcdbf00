"""Benders cuts against the cost that they estimate."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from scuc_lab.plots.theme import PALE, SERIES, axis, figure, hover, name_axis


def cuts_figure(commitments: list[str], costs: list[float], cuts: list[list[float]]) -> go.Figure:
    """A log scale, since a penalty dwarfs the rest. A cut that says less than its floor is drawn there."""
    x, floor = list(range(len(commitments))), max(min(costs), 1) / 4
    bars = {"type": "bar", "x": x, "y": costs, "name": "The slave's cost", "marker": {"color": PALE}}
    traces = [bars | hover([f"{cost:,.0f} $" for cost in costs])]
    for number, values in enumerate(cuts, start=1):
        symbols = np.where(np.array(values) < floor, "triangle-down", "circle").tolist()
        points = {"x": [i + 0.06 * (number - (len(cuts) + 1) / 2) for i in x], "y": np.maximum(values, floor).tolist()}
        style = {"marker": {"symbol": symbols, "size": 10}, "line": {"color": SERIES[(number - 1) % len(SERIES)]}}
        traces.append(
            {"type": "scatter", "name": f"Cut {number}", **points, **style, **hover([f"{v:,.0f} $" for v in values])}
        )
    cost_axis = axis(
        "Operating cost ($)",
        type="log",
        dtick="D2",
        tickformat="~s",
        range=np.log10([floor * 0.8, max(*costs, 1) * 1.5]),
    )
    return figure(
        "Cuts under the true cost (▼ lower still)", traces, xaxis=name_axis("Units on", commitments), yaxis=cost_axis
    )

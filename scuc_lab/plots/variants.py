"""Several solves beside each other: variants of a case, and the windows for a branch's maintenance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.plots.theme import (
    BLUE,
    BROKEN,
    GREY,
    INK,
    PRICE,
    SERIES,
    axis,
    figure,
    hour_axis,
    hover,
    name_axis,
    plain,
)
from scuc_lab.study.study import Study
from scuc_lab.text import dollars

TOLERANCE = "A difference within the whiskers may be no real change."


def _bars(x: list[int], costs: pd.Series, tolerance: pd.Series, secure: pd.Series, texts: list[str]) -> list[Any]:
    """Secure and insecure solves have their own colours, and a cross marks one that has no cost to compare."""
    traces: list[Any] = []
    for name, colour, rows in (
        ("Secure", BLUE, secure & costs.notna()),
        ("Not secure", BROKEN, ~secure & costs.notna()),
    ):
        at = np.flatnonzero(rows)
        whiskers = {"array": tolerance.iloc[at].tolist(), "color": GREY, "thickness": 1}
        bars = {"x": [x[i] for i in at], "y": costs.iloc[at].tolist(), "marker": {"color": colour}, "width": 0.7}
        traces.append({"type": "bar", "name": name, **bars, "error_y": whiskers, **hover([texts[i] for i in at])})
    at = np.flatnonzero(costs.isna())
    crosses = {"x": [x[i] for i in at], "y": [0] * len(at), "mode": "markers", "marker": {"symbol": "x", "color": INK}}
    traces.append({"type": "scatter", "name": "No secure schedule", **crosses, **hover([texts[i] for i in at])})
    return [trace for trace in traces if trace["x"]]


def _text(name: str, status: str, cost: float, penalty: float) -> str:
    money = "" if np.isnan(cost) else f", cost {dollars(cost)} more, penalty {dollars(penalty)} more"
    return plain(f"{name}: {status}{money}")


def window_costs(branch: str, table: pd.DataFrame) -> go.Figure:
    """Plot the table of `maintenance_windows`."""
    texts = [
        _text(f"Hours {row.first_hour}-{row.last_hour}", row.status, row.added_cost, row.added_penalty)
        for row in table.itertuples()
    ]
    return figure(
        f"What the maintenance of {plain(branch)} adds to the cost",
        _bars(table.first_hour.tolist(), table.added_cost, table.tolerance, table.secure, texts),
        f"Penalties are not included. {TOLERANCE}",
        xaxis=axis("First hour of the maintenance", dtick=max(len(table) // 16, 1), showgrid=False),
        yaxis=axis("Added cost ($)", zeroline=True, zerolinecolor=INK),
        barmode="overlay",
        showlegend=True,
    )


def cost_differences(table: pd.DataFrame) -> go.Figure:
    """Plot the differences in cost from the table of `compare_cases`."""
    first, others = table.case.iloc[0], table.iloc[1:]
    texts = [_text(row.case, row.status, row.cost_difference, row.penalty_difference) for row in others.itertuples()]
    return figure(
        f"Cost against {plain(first)}",
        _bars(list(range(len(others))), others.cost_difference, others.tolerance, others.secure, texts),
        f"Below zero, the variant is cheaper. Penalties are not included. {TOLERANCE}",
        xaxis=name_axis("", others.case.tolist(), range=[-0.5, len(others) - 0.5]),
        yaxis=axis("Difference in cost ($)", zeroline=True, zerolinecolor=INK),
        barmode="overlay",
        showlegend=True,
    )


def highest_prices(studies: Mapping[str, Study]) -> go.Figure:
    """The highest spot price of each hour, with a line for each study."""
    traces = []
    for place, (name, study) in enumerate(studies.items()):
        prices = study.buses.groupby("hour").lmp.max()
        line = {"color": SERIES[place % len(SERIES)], "dash": ("solid", "dot", "dash")[place % 3], "shape": "hvh"}
        points = {"x": prices.index.tolist(), "y": prices.tolist(), "mode": "lines+markers", "line": line}
        traces.append({"type": "scatter", "name": plain(name), **points})
    hours = hour_axis(max(len(study.case.hours) for study in studies.values()))
    return figure("The highest spot price", traces, xaxis=hours, yaxis=axis(f"Price ({PRICE})"), showlegend=True)

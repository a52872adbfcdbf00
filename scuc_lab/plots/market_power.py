"""What a markup earns each seller, and what it costs the loads."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go

from scuc_lab.plots.theme import BLUE, GREY, INK, ORANGE, axis, figure, hover, name_axis, plain
from scuc_lab.text import dollars


def markup_gains(table: pd.DataFrame, markup: float, rule: str) -> go.Figure:
    """Draw the table of `market_power`. A seller whose solve was not finished has no bars."""
    known, traces = table.dropna(subset="gain"), []
    for column, name, colour in (("gain", "The seller's profit", BLUE), ("loads_pay_more", "What loads pay", ORANGE)):
        texts = [plain(f"{name}: {dollars(amount)} more") for amount in known[column]]
        bars = {"x": known.index.tolist(), "y": known[column].tolist(), "marker": {"color": colour}}
        traces.append({"type": "bar", "name": name, **bars, **hover(texts)})
    traces[0]["error_y"] = {"array": known.tolerance.tolist(), "color": GREY, "thickness": 1}
    names = table.seller.mask(table.pivotal.fillna(False), table.seller + " (pivotal)")
    names = names.mask(table.gain.isna(), names + ": not finished")
    return figure(
        f"What changes when one seller offers {markup:g} times its cost",
        traces,
        f"The rule of payment is '{rule}'. A gain within its whiskers may be no real change.",
        xaxis=name_axis("Seller", names.tolist(), range=[-0.5, len(table) - 0.5]),
        yaxis=axis("Change ($)", zeroline=True, zerolinecolor=INK),
        showlegend=True,
    )

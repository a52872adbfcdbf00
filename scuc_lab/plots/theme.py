"""One look for every figure, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

import html
from typing import Any

import plotly.graph_objects as go

# Okabe and Ito's palette
BLUE, ORANGE, GREEN, RED, SKY, PINK, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
INK, GREY, PALE = "#1F2933", "#7B8794", "#E4E7EB"
SERIES = [BLUE, ORANGE, GREEN, RED, SKY, PINK, INK]
# Paul Tol's "muted" palette, for stacks of many parts
MANY = ["#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77", "#CC6677", "#882255", "#AA4499", "#BBBBBB"]
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'DejaVu Sans', sans-serif"
PRICE = "$/MWh"

_AXIS = {"gridcolor": PALE, "zeroline": False, "linecolor": GREY, "automargin": True, "title": {"standoff": 8}}
TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": FONT, "size": 12, "color": INK},
        "title": {
            "x": 0,
            "xref": "container",
            "y": 1,
            "yanchor": "top",
            "pad": {"l": 12, "t": 12},
            "font": {"size": 15},
        },
        "colorway": SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "margin": {"l": 56, "r": 20, "t": 72, "b": 44},
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left", "namelength": -1},
    }
)


def plain(text: object) -> str:
    """Plotly reads labels as HTML, LaTeX and templates. A user's name must show as it is written."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def figure(title: str, traces: list[Any], **layout: Any) -> go.Figure:
    return go.Figure(traces, {"template": TEMPLATE, "title": {"text": title}, "height": 400, **layout})


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **more}


def hour_axis(hours: int, **more: Any) -> dict[str, Any]:
    step = 1 if hours <= 12 else 2 if hours <= 24 else 6 if hours <= 72 else 24
    return axis("Hour", range=[0.5, hours + 0.5], tick0=0, dtick=step, showgrid=False, **more)


def name_axis(title: str, names: list[Any], most: int = 40, **more: Any) -> dict[str, Any]:
    """For names at positions 0, 1, 2, ... Of many, only every so many is written."""
    shown = range(0, len(names), max(-(-len(names) // most), 1))
    return axis(title, tickvals=list(shown), ticktext=[plain(names[i]) for i in shown], showgrid=False, **more)


def hover(texts: Any) -> dict[str, Any]:
    return {"hovertext": texts, "hoverinfo": "text"}


def colour_bar(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0, **more}


def notice(title: str, sentence: str) -> go.Figure:
    """In place of a figure that has nothing to show."""
    note = {"text": sentence, "showarrow": False, "font": {"color": GREY, "size": 14}, "x": 0.5, "xref": "paper"}
    return figure(
        title, [], annotations=[{**note, "y": 0.5, "yref": "paper"}], xaxis={"visible": False}, yaxis={"visible": False}
    )

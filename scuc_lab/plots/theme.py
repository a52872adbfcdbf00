"""One look for every figure, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

import html
import textwrap
from typing import Any

import plotly.graph_objects as go

from scuc_lab.case.case import Case
from scuc_lab.text import day_phrase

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
# As system operators draw them. Neighbours in the stack differ in lightness too.
FUELS = {
    "nuclear": "#7E57A2",
    "coal": "#3B3B3B",
    "geothermal": "#C9A27E",
    "biomass": "#6B8E23",
    "hydro": "#2F6DB5",
    "gas": "#F08A3C",
    "oil": "#8C4A2F",
    "wind": "#6CC5C0",
    "solar": "#F7D13D",
    "storage": "#E58FB8",
    "condenser": "#C5CCD3",
    "other": "#7B8794",
    "demand": "#B9A7D6",
    "link": "#00796B",
}
LIMIT, BROKEN = "#7A1FA2", "#C4004F"  # a limit that is reached, and one that is passed
METHODS = {"fast": BLUE, "paper": ORANGE}
HOURS = "hours"  # marks an axis of hours
CAPTION_WIDTH = 84  # letters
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
            "subtitle": {"font": {"size": 12, "color": "#52606D"}},
        },
        "colorway": SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        # Below, where it can take more rows without reaching the title.
        "legend": {"orientation": "h", "x": 0, "xref": "container", "y": 0, "yref": "container", "yanchor": "bottom"},
        "margin": {"l": 56, "r": 20, "t": 44, "b": 44},
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left", "namelength": -1},
    }
)


def plain(text: object) -> str:
    """Escape a user's name so that it shows as written. Plotly would read it as HTML, LaTeX or a template."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def figure(title: str, traces: list[Any], caption: str = "", **layout: Any) -> go.Figure:
    """Make an empty figure. The `caption` is plain text under the title, which says how to read the figure."""
    lines = textwrap.wrap(caption, CAPTION_WIDTH, break_on_hyphens=False)
    heading = {"text": title, "subtitle": {"text": "<br>".join(map(plain, lines))}} if lines else {"text": title}
    margin = {"t": 44 + 16 * len(lines) + 4 * bool(lines)} | layout.pop("margin", {})
    return go.Figure(traces, {"template": TEMPLATE, "title": heading, "height": 420, "margin": margin, **layout})


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **more}


def hour_axis(hours: int | Case, **more: Any) -> dict[str, Any]:
    """Set up an axis of hours. It shows dates and times if the case has a date."""
    case, count = (hours, len(hours.hours)) if isinstance(hours, Case) else (None, hours)
    step = 1 if count <= 12 else 2 if count <= 24 else 6 if count <= 72 else 24
    title, ticks = "Hour", dict[str, Any](tick0=0, dtick=step)
    if case and (start := case.settings.start):
        title = f"Hour of {day_phrase(start)}" if len(case.days) == 1 and not start.hour else "Hour"
        if title == "Hour":
            firsts = [day[0] for day in case.days][:: max(len(case.days) // 7, 1)]
            names = [f"{hour}<br>{day_phrase(time, year=False)}" for hour in firsts if (time := case.time_of(hour))]
            title, ticks = (
                f"Hour, from {day_phrase(start)}, {start:%H:%M}",
                {"tickvals": firsts, "ticktext": names} if len(firsts) > 1 else ticks,
            )
    return axis(title, range=[0.5, count + 0.5], **ticks, showgrid=False, uirevision=HOURS, **more)


def name_axis(title: str, names: list[Any], most: int = 40, **more: Any) -> dict[str, Any]:
    """Set up an axis for names at positions 0, 1, 2 and so on. Of many names, only some are written."""
    shown = range(0, len(names), max(-(-len(names) // most), 1))
    return axis(title, tickvals=list(shown), ticktext=[plain(names[i]) for i in shown], showgrid=False, **more)


def hover(texts: Any) -> dict[str, Any]:
    return {"hovertext": texts, "hoverinfo": "text"}


def colour_bar(title: str, **more: Any) -> dict[str, Any]:
    return {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0, **more}


def notice(title: str, sentence: str) -> go.Figure:
    """A figure that only holds a sentence, for when there is nothing to plot."""
    note = {"text": sentence, "showarrow": False, "font": {"color": GREY, "size": 14}, "x": 0.5, "xref": "paper"}
    return figure(
        title, [], annotations=[{**note, "y": 0.5, "yref": "paper"}], xaxis={"visible": False}, yaxis={"visible": False}
    )

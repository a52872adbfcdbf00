"""What is short, where, when, and after which outage."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.case.system import BASE
from scuc_lab.plots.theme import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PINK,
    RED,
    SKY,
    figure,
    hour_axis,
    hover,
    notice,
    plain,
)
from scuc_lab.study.shortfalls import amount_text
from scuc_lab.study.study import Study
from scuc_lab.text import counted, dollars, state_phrase

MOST_ROWS = 12
SMALLEST, LARGEST = 6, 22  # pixels
COLOURS = {"load": RED, "surplus": PINK, "reserve": GREEN, "flow": ORANGE, "voltage": BLUE, "reactive": SKY}
COLOURS |= {"collapse": INK, "cut off": GREY}
SYMBOLS = ("square", "triangle-up", "hexagon", "circle", "diamond", "triangle-down", "x", "circle-open")


def shortfalls(study: Study) -> go.Figure:
    """A row for each trouble, the dearest first. A dot's area follows its cost or, without prices, its amount."""
    table, groups = study.shortfalls, study.shortfall_groups
    title = "What is short" + f": {dollars(study.shortfall_cost)}".replace("$", "&#36;") * (study.shortfall_cost > 0)
    if table.empty:
        return notice(title, "No limit is missed.")
    shown, traces, kinds = list(groups.iloc[:MOST_ROWS].itertuples()), [], set()
    dearest = table.groupby(["hour", "kind"]).cost.sum().max()
    for position, group in enumerate(shown):
        rows = table[(table.kind == group.kind) & table.outage.isin(group.outages)]
        by_hour = rows.groupby("hour")
        size = by_hour.cost.sum() / dearest if dearest else by_hour.amount.max() / group.worst
        marker = {"color": COLOURS[group.kind], "size": (SMALLEST + (LARGEST - SMALLEST) * np.sqrt(size)).tolist()}
        dots = {
            "x": size.index.tolist(),
            "y": [position] * len(size),
            "mode": "markers",
            "marker": marker | {"opacity": 1},
        }
        legend = {"name": group.kind, "legendgroup": group.kind, "showlegend": group.kind not in kinds}
        traces.append({"type": "scatter", **dots, **legend, **hover([_details(of_hour) for _, of_hour in by_hour])})
        traces[-1]["marker"]["symbol"] = SYMBOLS[list(COLOURS).index(group.kind)]
        kinds.add(group.kind)
    caption = "A larger dot costs more." if dearest else "A larger dot is further short."
    caption += f" These are the {len(shown)} largest of {len(groups)} troubles." * (len(groups) > len(shown))
    names = {"tickvals": list(range(len(shown))), "ticktext": [_label(group) for group in shown], "gridcolor": PALE}
    return figure(
        title,
        traces,
        caption,
        xaxis=hour_axis(study.case),
        yaxis={**names, "range": [len(shown) - 0.5, -0.5], "tickfont": {"size": 11}},
        legend={"itemsizing": "constant"},
        showlegend=True,
        height=max(170 + 30 * len(shown), 240),
    )


def _label(group: Any) -> str:
    def first(names: tuple[str, ...]) -> str:
        return plain(names[0]) + f" +{len(names) - 1}" * (len(names) > 1)

    state = "nothing out" if group.outages == (BASE,) else f"without {first(group.outages)}"
    return f"<b>{first(group.elements)}</b>, {state}"


def _details(rows: pd.DataFrame) -> str:
    worst = rows.loc[rows.amount.idxmax()]
    lines = [
        f"Hour {worst.hour}, {state_phrase(worst.outage)}",
        f"{worst.element}: {worst.kind}, {amount_text(worst.amount)} {worst.measure}",
        f"{counted(len(rows), 'shortfall')} in this hour, {dollars(rows.cost.sum())}",
    ]
    return "<br>".join(map(plain, lines))

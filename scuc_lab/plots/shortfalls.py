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
    LIMIT,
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
from scuc_lab.study.shortfalls import amount_text, gravest_first, violation
from scuc_lab.study.study import Study
from scuc_lab.text import counted, dollars, sentence, state_phrase

MOST_ROWS = 12
SMALLEST, LARGEST = 6, 22  # pixels
COLOURS = {"load": RED, "surplus": PINK, "reserve": GREEN, "flow": ORANGE, "voltage": BLUE, "reactive": SKY}
COLOURS |= {"collapse": INK, "cut off": GREY, "constraint": LIMIT}
SYMBOLS = ("square", "triangle-up", "hexagon", "circle", "diamond", "triangle-down", "x", "circle-open", "star")


def shortfalls(study: Study) -> go.Figure:
    """Plot which limits are violated in which hours.

    Args:
        study: A study with a schedule.

    Returns:
        A chart with a row for each group of violations, the gravest first. A dot's area follows its penalty, or its
            amount if it has no penalty.
    """
    table, groups = study.shortfalls, gravest_first(study.shortfall_groups)
    title = "Violations" + (
        plain(f", with a penalty of {dollars(study.shortfall_cost)}") if study.shortfall_cost else ""
    )
    if table.empty:
        return notice(title, "No limit is violated.")
    shown, traces, kinds = list(groups.iloc[:MOST_ROWS].itertuples()), [], set()
    dearest = table.groupby(["hour", "kind"]).cost.sum().max()
    for position, group in enumerate(shown):
        rows = table[(table.kind == group.kind) & (table.measure == group.measure) & table.outage.isin(group.outages)]
        by_hour = rows.groupby("hour")
        size = by_hour.cost.sum() / dearest if dearest else by_hour.amount.max() / group.worst
        marker = {"color": COLOURS[group.kind], "size": (SMALLEST + (LARGEST - SMALLEST) * np.sqrt(size)).tolist()}
        dots = {
            "x": size.index.tolist(),
            "y": [position] * len(size),
            "mode": "markers",
            "customdata": [[hour, of_hour.outage[of_hour.amount.idxmax()]] for hour, of_hour in by_hour],
            "marker": marker | {"opacity": 1},
        }
        legend = {"name": group.kind, "legendgroup": group.kind, "showlegend": group.kind not in kinds}
        traces.append({"type": "scatter", **dots, **legend, **hover([_details(of_hour) for _, of_hour in by_hour])})
        traces[-1]["marker"]["symbol"] = SYMBOLS[list(COLOURS).index(group.kind)]
        kinds.add(group.kind)
    caption = "A larger dot has a higher penalty." if dearest else "A larger dot is a larger violation."
    if len(groups) > len(shown):
        caption += f" These are the {len(shown)} gravest of {len(groups)} groups."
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
        return plain(names[0]) + (f" and {len(names) - 1} more" if len(names) > 1 else "")

    state = "nothing out" if group.outages == (BASE,) else f"without {first(group.outages)}"
    return f"<b>{'Collapse' if group.kind == 'collapse' else first(group.elements)}</b>, {state}"


def _details(rows: pd.DataFrame) -> str:
    worst = rows.loc[rows.amount.idxmax()]
    size = "" if worst.kind == "collapse" else f", by {amount_text(worst.amount)} {worst.measure}".rstrip()
    lines = [
        f"Hour {worst.hour}, {state_phrase(worst.outage)}",
        sentence(violation(worst.kind, worst.element)) + size,
        f"{counted(len(rows), 'violation')} in this hour, with a penalty of {dollars(rows.cost.sum())}",
    ]
    return "<br>".join(map(plain, lines))

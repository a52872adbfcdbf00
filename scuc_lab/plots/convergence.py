"""The paper's Table 2 as a picture."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.plots.theme import BLUE, GREEN, GREY, ORANGE, SERIES, axis, figure, hover, notice, plain


def convergence(iterations: pd.DataFrame, epsilon: float, title: str = "Convergence") -> go.Figure:
    """Costs above and CC below, on log scales, since the first iterations are orders of magnitude off."""
    if iterations.empty:
        return notice(title, "No iteration has finished.")
    x, master = iterations.iteration.tolist(), iterations.master_total_cost
    slaves = master - iterations.master_operating_cost + iterations.slave_operating_cost
    symbols = ["circle-open" if relaxed else "circle" for relaxed in iterations.relaxed]

    def line(name: str, y: pd.Series, colour: str, dash: str) -> dict:
        style = {"line": {"color": colour, "dash": dash}, "marker": {"symbol": symbols, "size": 8}}
        texts = [f"Iteration {i}<br>{name}: {cost:,.0f} $" for i, cost in zip(x, y, strict=True)]
        return {
            "type": "scatter",
            "x": x,
            "y": y.tolist(),
            "name": name,
            "mode": "lines+markers",
            **style,
            **hover(texts),
        }

    traces = [line("Slaves, with penalties", slaves, ORANGE, "solid"), line("Master's estimate", master, BLUE, "dot")]
    traces.append({**_cc_trace(iterations, "iteration", epsilon, GREEN), "yaxis": "y2", "showlegend": False})
    spans_decades = master.min() > 0 and slaves.max() > 10 * master.min()
    scale = (
        {"type": "log", "dtick": "D2" if slaves.max() < 100 * master.min() else 1}
        if spans_decades
        else {"type": "linear"}
    )
    counted = "Iteration (hollow: units may be partly on)" if iterations.relaxed.any() else "Iteration"
    return figure(
        title,
        traces,
        xaxis=axis(counted, anchor="y2", dtick=max(len(x) // 10, 1), range=[0.5, max(len(x), 3) + 0.5], showgrid=False),
        yaxis=axis("Total cost ($)", domain=[0.47, 1], tickformat="~s", **scale),
        yaxis2=_cc_axis(epsilon, domain=[0, 0.4]),
        **_tolerance(epsilon, "y2"),
    )


def race(runs: dict[str, pd.DataFrame], epsilon: float) -> go.Figure:
    """CC of several solves, against the iteration on the left and the clock on the right."""
    traces = [
        {**_cc_trace(rows, x, epsilon, colour), "name": plain(name), "xaxis": xaxis, "showlegend": xaxis == "x"}
        for (name, rows), colour in zip(runs.items(), SERIES, strict=False)
        for x, xaxis in (("iteration", "x"), ("seconds", "x2"))
    ]
    return figure(
        "Convergence compared",
        traces,
        xaxis=axis("Iteration (hollow: units may be partly on)", domain=[0, 0.48], dtick=1),
        xaxis2=axis("Time (s)", domain=[0.52, 1], rangemode="tozero"),
        yaxis=_cc_axis(epsilon),
        **_tolerance(epsilon, "y"),
    )


def _cc_trace(iterations: pd.DataFrame, x: str, epsilon: float, colour: str) -> dict:
    """CC can be zero or negative, which a log scale lacks. It is then drawn as a triangle at the floor."""
    floor = epsilon / 30
    shapes = np.where(iterations.cc < floor, "triangle-down", "circle")
    symbols = [shape + "-open" * bool(relaxed) for shape, relaxed in zip(shapes, iterations.relaxed, strict=True)]
    texts = [
        f"Iteration {row.iteration}<br>CC {row.cc:.2g}<br>"
        f"Fictitious: {row.fictitious_mw:,.1f} MW, {row.fictitious_mvar:,.1f} Mvar"
        for row in iterations.itertuples()
    ]
    points = {"x": iterations[x].tolist(), "y": iterations.cc.clip(lower=floor).tolist(), "mode": "lines+markers"}
    return {
        "type": "scatter",
        "name": "CC",
        **points,
        "line": {"color": colour},
        "marker": {"symbol": symbols, "size": 8},
        **hover(texts),
    }


def _cc_axis(epsilon: float, **more: object) -> dict:
    return axis(
        "CC (per unit)",
        type="log",
        range=[np.log10(epsilon / 80), 0.45],
        tickvals=[1, 0.01, 1e-4, 1e-6],
        ticktext=["1", "0.01", "0.0001", "0.000001"],
        **more,
    )


def _tolerance(epsilon: float, yref: str) -> dict:
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "yref": yref, "y0": epsilon, "y1": epsilon}
    label = {"text": f"ε = {epsilon:.2g}", "xref": "paper", "x": 0, "yref": yref, "y": np.log10(epsilon)}
    return {
        "shapes": [{**line, "line": {"color": GREY, "dash": "dash", "width": 1}}],
        "annotations": [{**label, "showarrow": False, "xanchor": "left", "yanchor": "top", "font": {"color": GREY}}],
    }

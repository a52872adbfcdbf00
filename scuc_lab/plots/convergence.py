"""The paper's Table 2 as a picture."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.plots.theme import GREY, INK, METHODS, PINK, SERIES, SKY, axis, figure, hover, notice, plain
from scuc_lab.text import dollars, listed

CC = "CC, the convergence criterion, is the share of the cost on which master and slaves disagree."


def convergence(iterations: pd.DataFrame, epsilon: float, title: str = "Convergence") -> go.Figure:
    """Plot the costs above and CC below, on log scales, since the first iterations are orders of magnitude off."""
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

    traces = [line("Slaves, with penalties", slaves, PINK, "solid"), line("Master's estimate", master, SKY, "dot")]
    traces.append({**_cc_trace(iterations, "iteration", epsilon, INK), "yaxis": "y2", "showlegend": False})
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
        f"The master estimates the day's cost, and the slaves find it. {CC}",
        xaxis=axis(counted, anchor="y2", dtick=max(len(x) // 10, 1), range=[0.5, max(len(x), 3) + 0.5], showgrid=False),
        yaxis=axis("Total cost ($)", domain=[0.47, 1], tickformat="~s", **scale),
        yaxis2=_cc_axis(epsilon, domain=[0, 0.4]),
        **_tolerance(epsilon, "y2"),
    )


def race(runs: dict[str, pd.DataFrame], epsilon: float) -> go.Figure:
    """Plot the convergence criterion (CC) of several solves together.

    Args:
        runs: The `iterations` table of each study, by the name to show for it.
        epsilon: The tolerance of the stopping rule, which is drawn as a line.

    Returns:
        A chart of CC against the iteration on the left, and against the time on the right.
    """
    traces = [
        _cc_trace(rows, x, epsilon, METHODS.get(name, colour))
        | {"name": plain(name), "xaxis": xaxis, "showlegend": xaxis == "x"}
        for (name, rows), colour in zip(runs.items(), SERIES[2 * bool(METHODS.keys() & runs) :], strict=False)
        for x, xaxis in (("iteration", "x"), ("seconds", "x2"))
    ]
    return figure(
        "Convergence compared",
        traces,
        f"{_costs_found(runs)}{CC} A solve ends when it is below ε. Hollow: units may be partly on.",
        xaxis=axis("Iteration", domain=[0, 0.47], dtick=max(max(map(len, runs.values()), default=0) // 6, 1)),
        xaxis2=axis("Time (s)", domain=[0.53, 1], rangemode="tozero"),
        yaxis=_cc_axis(epsilon),
        **_tolerance(epsilon, "y"),
    )


def _costs_found(runs: dict[str, pd.DataFrame]) -> str:
    best = {name: rows.best_cost.dropna() for name, rows in runs.items()}
    costs = [f"{dollars(found.iloc[-1])} by {name}" for name, found in best.items() if len(found)]
    return f"The best cost found is {listed(costs)}. " if costs else ""


def price_of_epsilon(trials: pd.DataFrame) -> go.Figure:
    """Plot what each tolerance ε costs in iterations and in dollars.

    Args:
        trials: The table that `try_epsilons` returns.

    Returns:
        A chart with the iterations above, and the cost over that of the cheapest schedule found below.
    """
    title, traces = "What each ε costs", []
    if trials.total_cost.isna().all():
        return notice(title, "No solve has found a schedule yet.")
    epsilons = sorted(set(trials.epsilon), reverse=True)
    cost = trials.total_cost + trials.shortfall_cost
    for method, rows in trials.assign(extra=cost - cost.min()).groupby("method", sort=False):
        texts = [
            f"{method}, ε = {row.epsilon:g}: {row.status}<br>{row.iterations} iterations in {row.seconds:.1f} s<br>"
            f"{row.total_cost:,.0f} $, and ε allows {row.epsilon * row.total_cost:,.0f} $ more than the best"
            for row in rows.itertuples()
        ]
        bars = {"type": "bar", "x": list(map(epsilons.index, rows.epsilon)), "name": method, "offsetgroup": method}
        bars |= {
            "marker": {"color": METHODS[method]},
            "textposition": "outside",
            "constraintext": "none",
            **hover(texts),
        }
        unfinished = np.where(rows.status == "stopped", "+", "")
        counts = {"y": rows.iterations.tolist(), "text": (rows.iterations.astype(str) + unfinished).tolist()}
        extra = {
            "y": rows.extra.round().tolist(),
            "text": ["" if pd.isna(more) else f"{more:,.0f}" for more in rows.extra],
        }
        traces += [bars | counts, bars | extra | {"yaxis": "y2", "showlegend": False}]
    names = {"tickvals": list(range(len(epsilons))), "ticktext": [f"{epsilon:g}" for epsilon in epsilons]}
    return figure(
        title,
        traces,
        "A looser ε stops sooner, and allows a dearer day. It need not take one."
        + (" +: stopped by a limit." if (trials.status == "stopped").any() else ""),
        xaxis=axis("ε, from loose to tight", anchor="y2", showgrid=False, **names),
        yaxis=axis("Iterations", domain=[0.55, 1], range=[0, 1.25 * trials.iterations.max()]),
        yaxis2=axis("Over the best ($)", domain=[0, 0.45], range=[0, 1.25 * max(np.ptp(cost.dropna()), 10)]),
        showlegend=True,
    )


def _cc_trace(iterations: pd.DataFrame, x: str, epsilon: float, colour: str) -> dict:
    """Draw the convergence criterion. A log scale cannot show 0 or less, so that is a triangle at the bottom."""
    lowest = epsilon / 30
    shapes = np.where(iterations.cc < lowest, "triangle-down", "circle")
    symbols = [
        f"{shape}-open" if relaxed else str(shape) for shape, relaxed in zip(shapes, iterations.relaxed, strict=True)
    ]
    texts = [
        f"Iteration {row.iteration}<br>CC {row.cc:.2g}<br>"
        f"Fictitious: {row.fictitious_mw:,.1f} MW, {row.fictitious_mvar:,.1f} Mvar"
        for row in iterations.itertuples()
    ]
    points = {"x": iterations[x].tolist(), "y": iterations.cc.clip(lower=lowest).tolist(), "mode": "lines+markers"}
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
    label = {"text": f"ε = {epsilon:.2g}", "xref": "paper", "x": 0.25, "yref": yref, "y": np.log10(epsilon)}
    return {
        "shapes": [{**line, "line": {"color": GREY, "dash": "dash", "width": 1}}],
        "annotations": [{**label, "showarrow": False, "yanchor": "top", "font": {"color": GREY}}],
    }

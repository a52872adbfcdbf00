"""Time and memory against the size of the network, as a picture."""

import shutil
from typing import NamedTuple

import plotly.graph_objects as go

from scuc_lab.plots.theme import BLUE, GREY, ORANGE, axis, figure

WIDTH, HEIGHT = 860, 420


class Point(NamedTuple):
    outages: str
    buses: int
    seconds: float
    megabytes: float
    finished: bool


def chart(points):
    traces = []
    for name, colour in zip(dict.fromkeys(point.outages for point in points), (BLUE, ORANGE), strict=True):
        own = [point for point in points if point.outages == name]
        fill = [colour if point.finished else "white" for point in own]
        line = {"x": [point.buses for point in own], "mode": "lines+markers", "line": {"color": colour}, "name": name}
        line["marker"] = {"size": 10, "color": fill, "line": {"color": colour, "width": 2}}
        traces.append(go.Scatter(y=[point.seconds for point in own], **line))
        gigabytes = [point.megabytes / 1024 for point in own]
        traces.append(go.Scatter(y=gigabytes, xaxis="x2", yaxis="y2", showlegend=False, **line))
    hollow = {"size": 10, "color": "white", "line": {"color": GREY, "width": 2}}
    traces.append(go.Scatter(x=[None], y=[None], mode="markers", marker=hollow, name="Stopped at the time limit"))
    buses = axis("Buses", type="log", tickvals=sorted({point.buses for point in points}), tickformat=",")
    return figure(
        "Time and memory of a 24-hour AC commitment",
        traces,
        "PGLib-OPF networks with typical unit rules, on two cores, audit included.",
        xaxis={**buses, "domain": [0, 0.45]},
        xaxis2={**buses, "domain": [0.55, 1], "anchor": "y2"},
        yaxis=axis("Seconds", type="log", tickvals=[3, 10, 30, 100, 300, 1000, 3000]),
        yaxis2=axis("Peak memory, GB", rangemode="tozero", anchor="x2"),
        height=HEIGHT,
    )


def draw(points, path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT + 20}, device_scale_factor=1.5)
        page.set_content(chart(points).to_html(config={"staticPlot": True}))
        page.wait_for_selector(".legend")
        page.locator(".js-plotly-plot").screenshot(path=path)

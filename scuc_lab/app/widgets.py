"""The few widgets that ipywidgets lacks. Their browser sides are in static/."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import plotly.graph_objects as go
import traitlets as t
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from scuc_lab.case.limits import MAX_FILE_BYTES
from scuc_lab.plots import markup


def _static(name: str) -> str:
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")


class Chart(anywidget.AnyWidget):
    """A Plotly figure. Plotly's own FigureWidget sends 5 MB of script with every chart; this sends it once a page."""

    _esm = _static("chart.js")
    figure = t.Unicode("{}").tag(sync=True)

    def __init__(
        self, on_click: Callable[[int, Any], None] | None = None, on_state: Callable[[int, str], None] | None = None
    ) -> None:
        super().__init__()
        self.on_click = on_click  # with the positions of the trace and the point
        self.on_state = on_state  # with the hour and the outage that the point has as its `customdata`
        self.add_class("scuc-chart")
        self.on_msg(self._receive)

    def show(self, figure: go.Figure | dict[str, Any]) -> None:
        self.figure = to_json_plotly(figure)

    def _receive(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        if "plotly" in message:
            self.send({"plotly": True}, [get_plotlyjs().encode()])
        elif self.on_state and message.get("state"):
            self.on_state(*message["state"])
        elif self.on_click:
            self.on_click(message["trace"], message["point"])


class NetworkMap(anywidget.AnyWidget):
    """The one-line diagram. `app/map_data.py` makes what it draws."""

    _esm = _static("map.js")
    network = t.Dict().tag(sync=True)
    state = t.Dict().tag(sync=True)

    def __init__(self, on_click: Callable[[str], None], on_shift_click: Callable[[str], None] | None = None) -> None:
        super().__init__()
        actions = {False: on_click, True: on_shift_click or on_click}
        self.on_msg(lambda _, message, buffers: actions[message["together"]](message["element"]))


class OutageGrid(anywidget.AnyWidget):
    """Outages × hours as one widget, however many cells there are."""

    _esm = _static("grid.js")
    catalogue: Any = t.List().tag(sync=True)  # every outage, with what it can be filtered by
    hours: Any = t.List().tag(sync=True)
    value = t.Dict().tag(sync=True)  # the hours of each outage


class Download(anywidget.AnyWidget):
    """A button that makes its file when it is pressed."""

    _esm = _static("download.js")
    label = t.Unicode().tag(sync=True)
    help = t.Unicode().tag(sync=True)
    disabled = t.Bool().tag(sync=True)

    def __init__(self, label: str, help: str, make: Callable[[], tuple[str, bytes] | None]) -> None:
        super().__init__(label=label, help=help)

        def answer(*_: Any) -> None:
            name, content = make() or (None, b"")
            self.send({"name": name}, [content])

        self.on_msg(answer)


class Upload(anywidget.AnyWidget):
    """A button that checks a file's size in the browser, before sending it."""

    _esm = _static("upload.js")
    label = t.Unicode().tag(sync=True)
    help = t.Unicode().tag(sync=True)
    suffixes: Any = t.List().tag(sync=True)
    most_bytes = t.Int(MAX_FILE_BYTES).tag(sync=True)

    def __init__(
        self, label: str, suffixes: list[str], take: Callable[[str, bytes], None], refuse: Callable[[str], None]
    ) -> None:
        super().__init__(label=label, suffixes=suffixes)

        def receive(_: Any, message: dict[str, str], buffers: list[Any]) -> None:
            if buffers:
                take(message["name"], bytes(buffers[0]))
            else:
                refuse(f"{message['name']} is larger than the limit of {MAX_FILE_BYTES >> 20} MB.")

        self.on_msg(receive)


class TableEditor(anywidget.AnyWidget):
    """An editable table. Its cells are text, which the case's own reader then checks."""

    _esm = _static("editor.js")
    table: Any = t.Dict({"columns": [], "data": []}).tag(sync=True)

    def __init__(self, on_edit: Callable[..., None]) -> None:
        """`on_edit` is called with the table's name, the row, the column and the text."""
        super().__init__()
        self.on_msg(lambda _, cell, buffers: on_edit(cell["table"], cell["row"], cell["column"], cell["text"]))


class Page(anywidget.AnyWidget):
    """Loads the style sheet, and reports when a browser has drawn the page."""

    _esm = _static("page.js")
    _css = markup.STYLE + _static("app.css") + _static("map.css")

"""What all panels have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import ipywidgets as w
import plotly.graph_objects as go

from scuc_lab.app.session import Session
from scuc_lab.app.widgets import Chart, Page
from scuc_lab.case.case import Case
from scuc_lab.plots.theme import HOURS, notice
from scuc_lab.study.simulation import Simulation
from scuc_lab.study.study import Study

Source = Session | Study | Simulation | Case | str | Path


class Panel(w.VBox):
    """The base of all panels.

    `build` makes the widgets once. `draw` fills them whenever a trait in `follows` changes.
    """

    follows: tuple[str, ...] = ("study",)
    shows_results = True  # and so fades when they are stale

    def __init__(self, source: Source, *, shown: bool = True) -> None:
        super().__init__()
        self.session, self._shown, self._behind, self._drawing = Session.of(source), shown, True, False
        self.add_class("scuc-panel")
        self.children = [*self.build(), *([Page()] if shown else [])]
        _carry_help(self)
        self.session.observe(self.refresh, list(self.follows))
        self.session.observe(self._fade, ["stale", "activity"])
        self._fade()
        self.refresh()

    def build(self) -> list[w.Widget]:
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def set_shown(self, shown: bool) -> None:
        """Tell the panel whether it is visible. A hidden panel puts off drawing until it is shown."""
        self._shown = shown
        if self._behind:
            self.refresh()

    def refresh(self, _: Any = None) -> None:
        if self._drawing:  # it is setting its own controls
            return
        self._behind = not self._shown
        if self._shown:
            with self._while_drawing(), self.session.reporting():
                self.draw()

    def on_change(self, widget: w.Widget, trait: str) -> None:
        """Send what the user enters in a widget to the session."""
        self.on_input(widget, lambda value: setattr(self.session, trait, value))

    def on_input(self, widget: w.Widget, action: Callable[[Any], None], name: str = "value") -> None:
        """React to the changes that the user makes in a widget, but not to those that `draw` makes."""

        def changed(change: Any) -> None:
            if not self._drawing:
                with self.session.reporting():
                    action(change.new)

        widget.observe(changed, name)

    def button(self, label: str, action: Any, help: str, **more: Any) -> w.Button:
        def pressed(_: Any) -> None:
            with self.session.reporting():
                action()

        button = w.Button(description=label, tooltip=help, **more)
        button.on_click(pressed)
        return button

    def hour_box(self) -> w.BoundedIntText:
        box = w.BoundedIntText(1, min=1, description="Hour", tooltip="The hour, here and in every other view.")
        self.on_change(box, "hour")
        return box.add_class("scuc-hour")

    def set_hour(self, widget: w.Widget) -> None:
        hours, hour = self.session.hours_in_view, self.session.hour
        hours = hours if hour in hours else self.session.study.case.hours
        with widget.hold_sync():
            widget.max = max(widget.max, hours[-1])
            widget.min, widget.max, widget.value = hours[0], hours[-1], hour

    def show(self, chart: Chart, figure: go.Figure) -> None:
        """Show a figure of hours, narrowed to the day that is picked."""
        hours = self.session.hours_in_view
        if figure.layout.xaxis.uirevision == HOURS and hours != self.session.study.case.hours:
            day = {"range": [hours[0] - 0.5, hours[-1] + 0.5], "tickvals": None, "ticktext": None, "dtick": 2}
            figure.layout.xaxis.update(day)
        chart.show(figure)

    def has_schedule(self, *charts: Chart) -> bool:
        """Whether there is a schedule to draw. If there is none, the charts say so."""
        study = self.session.study
        if study is not None and not study.schedule.empty:
            return True
        for chart in charts:
            chart.show(waiting("No schedule yet." if study is None else "This study has no schedule."))
        return False

    def is_faded(self) -> bool:
        return self.shows_results and self.session.stale

    def _fade(self, _: Any = None) -> None:
        (self.add_class if self.is_faded() else self.remove_class)("scuc-stale")

    @contextmanager
    def _while_drawing(self) -> Iterator[None]:
        self._drawing = True
        try:
            yield
        finally:
            self._drawing = False


def _carry_help(widget: w.Widget) -> None:
    """Pass a control's help to static/page.js as a class, since ipywidgets shows no tooltip on some controls."""
    if isinstance(widget, w.Dropdown | w.Checkbox) and widget.tooltip:
        widget.add_class(f"help:{quote(widget.tooltip)}")
    for child in getattr(widget, "children", ()):
        _carry_help(child)


def waiting(sentence: str) -> go.Figure:
    return notice("", sentence)


def row(*widgets: w.Widget) -> w.HBox:
    """Controls side by side."""
    return w.HBox(widgets).add_class("scuc-row")


def split(*widgets: w.Widget) -> w.HBox:
    """Lay out widgets in columns of equal width."""
    return w.HBox(widgets).add_class("scuc-split")


def stack(*widgets: w.Widget) -> w.VBox:
    """Lay out widgets in rows of equal height."""
    return w.VBox(widgets).add_class("scuc-stack")


def set_choices(dropdown: w.Dropdown, choices: list[Any], preferred: Any = None) -> None:
    """Replace a control's choices, which are values or (label, value) pairs. The selection stays if it can."""
    values = [choice[1] if isinstance(choice, tuple) else choice for choice in choices]
    chosen = next((value for value in (preferred, dropdown.value) if value in values), values[0] if values else None)
    if tuple(choices) != dropdown.options:
        dropdown.options = choices
    dropdown.value = chosen

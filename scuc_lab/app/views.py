"""Several views in one place, with a row of buttons to choose among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, split, stack
from scuc_lab.app.session import Session
from scuc_lab.plots import markup


@dataclass(frozen=True)
class View:
    name: str
    help: str
    columns: Sequence[Sequence[type[Panel]]]


class Views(w.VBox):
    """Several views, of which one is shown at a time. A view is built when it is first shown."""

    def __init__(self, session: Session, views: Sequence[View]) -> None:
        self.session, self.views, self._shown = session, views, False
        self.panels: dict[str, list[Panel]] = {}
        self.pages, self.help = [split() for _ in views], w.HTML().add_class("scuc-about")
        self.choice = w.ToggleButtons(options=[view.name for view in views], tooltips=[view.help for view in views])
        self.choice.observe(self._show, "index")
        chooser = row(self.choice, self.help).add_class("scuc-views")
        super().__init__([chooser, *self.pages] if len(views) > 1 else self.pages)

    def set_shown(self, shown: bool) -> None:
        self._shown = shown
        self._show()

    def _show(self, _: Any = None) -> None:
        for position, (view, page) in enumerate(zip(self.views, self.pages, strict=True)):
            chosen = position == self.choice.index
            page.layout.display = None if chosen else "none"
            if chosen and self._shown and view.name not in self.panels:
                with self.session.reporting():
                    columns = [[kind(self.session, shown=False) for kind in column] for column in view.columns]
                    self.panels[view.name] = [panel for column in columns for panel in column]
                    page.children = [stack(*column) for column in columns]
            for panel in self.panels.get(view.name, ()):
                panel.set_shown(chosen and self._shown)
        self.help.value = markup.sentences([self.views[self.choice.index].help], "quiet")

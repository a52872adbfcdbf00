"""Pin a study, change something, solve, and see the difference."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, split, waiting
from scuc_lab.app.widgets import Chart
from scuc_lab.plots import markup
from scuc_lab.plots.compare import commitment_change, price_change
from scuc_lab.study.compare import compare, side_by_side


class ComparePanel(Panel):
    """The present study against the pinned one, and a table of all those that are kept."""

    follows = ("study", "pinned", "compared")

    def build(self) -> list[w.Widget]:
        self.pin = self.button(
            "Pin this study", self._pin, "Keep this study. The first that is pinned is the reference."
        )
        self.unpin = self.button("Unpin", self._unpin, "Forget every pinned study.")
        self.text, self.table = w.HTML().add_class("scuc-about"), w.HTML().add_class("scuc-variants")
        self.commitment, self.prices = Chart(), Chart()
        return [row(self.pin, self.unpin, self.text), self.table, split(self.commitment, self.prices)]

    def _pin(self) -> None:
        if self.session.pinned is None:
            self.session.pinned = self.session.study
        else:
            self.session.compared = (*self.session.compared, self.session.study)

    def _unpin(self) -> None:
        self.session.take_up({"pinned": None, "compared": ()})

    def draw(self) -> None:
        study, pinned = self.session.study, self.session.pinned
        kept = [pinned, *self.session.compared] if pinned else []
        self.pin.disabled = study is None or study.total_cost is None or study in kept
        self.unpin.disabled = pinned is None
        studies = {f"{number}. {each.case.name}": each for number, each in enumerate(kept, 1)}
        if study is not None and study not in kept:
            studies["The present study"] = study
        self.table.value = markup.comparison(side_by_side(studies)) if pinned else ""
        text = "" if pinned else "Nothing is pinned."
        if pinned is None or study is pinned:
            self.commitment.show(
                waiting("Now change something, and solve." if pinned else "Pin a study to compare others with it.")
            )
            self.prices.show(waiting(""))
        elif self.has_schedule(self.commitment, self.prices):
            comparison = compare(pinned, study)
            text = f"Against the first: {comparison}"
            self.commitment.show(commitment_change(comparison))
            self.prices.show(price_change(comparison))
        self.text.value = markup.sentences([text])

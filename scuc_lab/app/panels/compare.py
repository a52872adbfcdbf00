"""Pin a study, change something, solve, and see the difference."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel, row, split, waiting
from scuc_lab.app.widgets import Chart
from scuc_lab.plots import markup
from scuc_lab.plots.compare import commitment_change, price_change
from scuc_lab.study.compare import compare
from scuc_lab.text import dollars


class ComparePanel(Panel):
    """The difference between the pinned study and the present one."""

    follows = ("study", "pinned")

    def build(self) -> list[w.Widget]:
        self.pin = self.button(
            "Pin this study",
            lambda: setattr(self.session, "pinned", self.session.study),
            "Keep this study, to compare later ones with.",
        )
        self.unpin = self.button("Unpin", lambda: setattr(self.session, "pinned", None), "Forget the pinned study.")
        self.text, self.commitment, self.prices = w.HTML().add_class("scuc-about"), Chart(), Chart()
        return [row(self.pin, self.unpin, self.text), split(self.commitment, self.prices)]

    def draw(self) -> None:
        study, pinned = self.session.study, self.session.pinned
        self.pin.disabled = study is None or study.total_cost is None or study is pinned
        self.unpin.disabled = pinned is None
        text = f"Pinned: {pinned.case.name} at {dollars(pinned.total_cost)}." if pinned else "Nothing is pinned."
        if pinned is None or study is pinned:
            self.commitment.show(
                waiting("Now change something, and solve." if pinned else "Pin a study to compare others with it.")
            )
            self.prices.show(waiting(""))
        elif self.has_schedule(self.commitment, self.prices):
            comparison = compare(pinned, study)
            text += f" {comparison}"
            self.commitment.show(commitment_change(comparison))
            self.prices.show(price_change(comparison))
        self.text.value = markup.sentences([text])

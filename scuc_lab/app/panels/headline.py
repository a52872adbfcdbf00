"""The headline figures, and whatever the user must know about them."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel
from scuc_lab.case.case import LEFT_OUT
from scuc_lab.explain.infeasibility import unsecurable_outages
from scuc_lab.market.extended import VERDICT
from scuc_lab.plots import markup
from scuc_lab.plots.headline import LABELS, Figure, headline
from scuc_lab.text import counted, listed

STALE = "These results are stale: the controls have changed. Press Solve."
PRICE_HELP = "Solve again. A limit may then be missed at its price, and the result lists each one that is."
GO_ON_HELP = "Solve again without the outages that no schedule can survive. The result will name them."


class HeadlinePanel(Panel):
    """The cost, the audit and any message. Its height never changes, so that nothing below it moves."""

    follows = ("study", "unconstrained", "stale", "error", "activity")

    def build(self) -> list[w.Widget]:
        self.tiles, self.messages = w.HTML(), w.HTML()
        self.go_on = self.button(
            "", lambda: self.session.leave_out(self._unsecurable()), GO_ON_HELP, button_style="primary"
        )
        self.price = self.button("Price the shortfalls", self.session.price_shortfalls, PRICE_HELP)
        return [self.tiles, w.HBox([self.messages, self.go_on, self.price]).add_class("scuc-strip")]

    def _is_stuck(self) -> bool:
        study = self.session.study
        return bool(study and study.status == "infeasible" and not (self.session.stale or self.session.activity))

    def _unsecurable(self) -> list[str]:
        return unsecurable_outages(self.session.study.causes) if self._is_stuck() else []

    def draw(self) -> None:
        session, study, hopeless = self.session, self.session.study, self._unsecurable()
        self.tiles.value = markup.tiles(headline(study, session.unconstrained) if study else map(Figure, LABELS))
        warnings = [STALE] if session.stale and not session.activity else []
        which = listed(hopeless) if len(hopeless) < 3 else counted(len(hopeless), "outage")
        self.go_on.description, self.go_on.layout.display = f"Go on without {which}", None if hopeless else "none"
        self.price.layout.display = None if self._is_stuck() and session.shortfalls == "forbid" else "none"
        warnings += [note for note in study.case.notes if note.startswith(LEFT_OUT)] if study else []
        if study and not session.stale:
            warnings += study.shortfall_sentences(3) if study.fictitious.empty else []
            warnings += [
                told for told in study.messages if told not in study.case.notes and not told.startswith(VERDICT)
            ]
            warnings += study.audit.findings(5) if study.audit and study.fictitious.empty else []
        lines = [*session.error.splitlines(), *warnings, *filter(None, [study and study.outage_coverage])]
        self.messages.value = markup.folded(lines, "bad" if session.error else "warning" if warnings else "quiet")

"""The headline figures, and whatever the user must know about them."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel
from scuc_lab.explain.infeasibility import unsecurable_outages
from scuc_lab.market.extended import VERDICT
from scuc_lab.plots import markup
from scuc_lab.plots.headline import BLANK, headline
from scuc_lab.study.study import Study
from scuc_lab.text import counted, listed

STALE = "These results are stale: the controls have changed. Press Solve."
REFUSED = "An edit is refused, so these results do not have it."
PRICE_HELP = "Solve again. A limit may then be violated for a penalty, and the result lists each one that is."
GO_ON_HELP = "Solve again without the outages that no schedule can survive. The result will name them."


class HeadlinePanel(Panel):
    """The verdict and any message. Its height never changes, so that nothing below it moves."""

    follows = ("study", "unconstrained", "stale", "error", "refusal", "activity")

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
        session, study, unsecurable = self.session, self.session.study, self._unsecurable()
        self.tiles.value = markup.tiles(headline(study, session.unconstrained, session.period) if study else BLANK)
        which = listed(unsecurable) if len(unsecurable) < 3 else counted(len(unsecurable), "outage")
        self.go_on.description, self.go_on.layout.display = f"Go on without {which}", None if unsecurable else "none"
        self.price.layout.display = None if self._is_stuck() and session.shortfalls == "forbid" else "none"
        if session.error or session.refusal:
            first, *rest = (session.error or f"{REFUSED}\n{session.refusal}").splitlines()
            self.messages.value = markup.folded([" ".join([first, *rest[:1]]), *rest[1:]], "bad")
        elif session.stale:
            self.messages.value = markup.folded([] if session.activity else [STALE], "warning")
        else:
            self.messages.value = _verdict(study) if study else ""


def _verdict(study: Study) -> str:
    remarks = [remark for remark in study.remarks if not remark.startswith(VERDICT)]
    more = {"Violations": study.violation_sentences(), "Details": [*remarks, study.outage_coverage]}
    security, *others = study.verdict.sentences()
    if study.status in ("infeasible", "stopped"):
        security = " ".join([security, *remarks[:1]])
    tone = "warning" if study.verdict.security.is_alarm or study.status == "stopped" else "quiet"
    return markup.folded([security, *others], tone, markup.sections(more | {"Assumptions": study.assumptions}))

"""The headline figures, and whatever the user must know about them."""

from __future__ import annotations

import ipywidgets as w

from scuc_lab.app.panels.base import Panel
from scuc_lab.market.headline import LABELS, Figure, headline
from scuc_lab.plots import markup

STALE = "These results are stale: the controls have changed. Press Solve."


class HeadlinePanel(Panel):
    follows = ("study", "stale", "error", "activity")

    def build(self) -> list[w.Widget]:
        self.tiles, self.messages = w.HTML(), w.HTML()
        return [self.tiles, self.messages]

    def draw(self) -> None:
        session, study = self.session, self.session.study
        self.tiles.value = markup.tiles(
            headline(study, session.unconstrained) if study else map(Figure, LABELS)
        )
        warnings = [STALE] if session.stale and not session.activity else []
        if study and not session.stale:
            warnings += [message for message in study.messages if message not in study.case.notes]
            warnings += study.audit.findings(5) if study.audit and study.fictitious.empty else []
        self.messages.value = markup.sentences(session.error.splitlines(), "bad") + markup.sentences(
            warnings, "warning"
        )

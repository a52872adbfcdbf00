"""A page that is reloaded gets a new kernel. Its work is handed over in files that only this user can read."""

from __future__ import annotations

import asyncio
import os
import pickle
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from jupyter_core.paths import jupyter_runtime_dir

from scuc_lab.app.session import WORK, Session
from scuc_lab.digest import digest

KEPT_SECONDS = 24 * 3600  # the files of a tab that was closed are deleted after so long
LARGE = ["case", "study", "unconstrained", "pinned", "compared", "sheets", "history", "kept"]
PARTS = {"results": LARGE, "controls": [name for name in WORK if name not in LARGE]}  # a slider writes only the second


class Handover:
    """Restores the work of the page that was in this tab before a reload, and keeps saving the work of this page."""

    def __init__(self, session: Session, before: str, now: str) -> None:
        self.session, self.now, self.due = session, now, set[str]()
        self.folder = Path(jupyter_runtime_dir()) / "scuc-lab"
        with suppress(OSError):
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            for old in self.folder.iterdir():
                if time.time() - old.stat().st_mtime > KEPT_SECONDS:
                    old.unlink()
        work: dict[str, Any] = {}
        for part, names in PARTS.items():
            session.observe(partial(self._changed, part), names)
            with suppress(OSError):
                work |= pickle.loads(self._path(before, part).read_bytes())
        if work:
            session.take_up(work)
            for part in PARTS:
                self._changed(part, None)

    def _path(self, page: str, part: str) -> Path:
        """The file for a part of a page's work. It has the server's process number, so a restart ignores old work."""
        return self.folder / digest(os.getppid(), page, part)

    def _changed(self, part: str, _: Any) -> None:
        if not self.due:  # several traits change at once
            asyncio.get_event_loop().call_soon(self._write)
        self.due.add(part)

    def _write(self) -> None:
        with suppress(OSError):  # a full disk only costs the handover
            while self.due:
                path = self._path(self.now, part := self.due.pop())
                path.with_suffix(".new").write_bytes(pickle.dumps(self.session.work(PARTS[part])))
                path.with_suffix(".new").replace(path)
        self.due.clear()

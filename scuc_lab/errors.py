"""The error that bad input raises, and the handling of any other error once there is a schedule."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

MOST_PROBLEMS_SHOWN = 50
REPORTED_ERRORS: tuple[type[Exception], ...] = (
    Exception,
)  # the tests empty this, so that it hides no defect from them


class InputError(ValueError):
    """A case, a file or an option that cannot be used.

    Attributes:
        problems: One message for each fault, which says where it is, what is wrong, and what to do.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        hidden = len(self.problems) - MOST_PROBLEMS_SHOWN
        shown = list(self.problems[:MOST_PROBLEMS_SHOWN])
        return "\n".join([*shown, f"... and {hidden} more."] if hidden > 0 else shown)

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of a traceback."""
        return str(self).splitlines()


def suggestion(word: object, known: Iterable[object], cutoff: float = 0.6) -> str:
    """Return " Did you mean ...?" if a known word is close to `word`, and otherwise an empty string."""
    by_lower_case = {str(name).lower(): name for name in known}
    close = get_close_matches(str(word).lower()[:100], list(by_lower_case), n=1, cutoff=cutoff)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""


@contextmanager
def reporting_failure(work: str, messages: list[str]) -> Iterator[None]:
    """Run a step that follows the solve. If it fails, add a message that says so, and keep the schedule."""
    try:
        yield
    except REPORTED_ERRORS as error:
        logging.getLogger(__name__).error("%s failed.", work, exc_info=True)
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        messages.append(f"{work} failed ({cause}). That is a defect in scuc-lab. Please report it, with the case.")

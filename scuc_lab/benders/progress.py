"""A progress bar for `solve`, in a terminal or a notebook."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from scuc_lab.benders.results import Iteration


def is_shown(show: bool | None) -> bool:
    """Whether to show a progress bar. By default, it is shown in a terminal or a notebook."""
    return ("ipykernel" in sys.modules or sys.stderr.isatty()) if show is None else show


@contextmanager
def progress_bar(name: str, epsilon: float, show: bool | None) -> Iterator[Callable[[Iteration | str], None]]:
    """Show a bar that runs from a convergence criterion of 1 down to ε, on a log scale."""
    if not is_shown(show):
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=1.0, desc=f"Solving {name}", bar_format="{desc} {bar} {elapsed}{postfix}", leave=False) as bar:
        last = ""

        def update(news: Iteration | str) -> None:
            """Update the bar with an iteration that has ended, or with a few words on what is being done."""
            nonlocal last
            if isinstance(news, Iteration):
                last = f"iteration {news.iteration}, CC {news.cc:.2g}"
                if not math.isnan(news.cc):
                    share = max(0.0, math.log(max(news.cc, epsilon)) / math.log(epsilon))
                    bar.n = share * (0.5 if news.relaxed else 1)
            bar.set_postfix_str(", ".join(filter(None, [last, news if isinstance(news, str) else ""])))

        yield update

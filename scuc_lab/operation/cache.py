"""Finished studies on disk, by a hash of case, options and version."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from platformdirs import user_cache_path

from scuc_lab.api import solve
from scuc_lab.benders.results import Iteration
from scuc_lab.case.case import Case
from scuc_lab.digest import digest
from scuc_lab.errors import InputError
from scuc_lab.options import Options
from scuc_lab.study.folder import load_study
from scuc_lab.study.study import Study
from scuc_lab.study.versions import versions

MOST_STUDIES = 100


def _folder(case: Case, options: Options, cold: bool) -> Path:
    root = Path(os.environ.get("SCUC_LAB_CACHE") or user_cache_path("scuc-lab"))
    of_case, is_cold = (case.key, case.markups, case.fuel_use, case.notes), cold and options.method == "fast"
    return root / "studies" / digest(*of_case, options, versions(), is_cold)


def cached(case: Case, options: Options, cold: bool = False) -> Study | None:
    try:
        study = load_study(_folder(case, options, cold), case=case)
        os.utime(_folder(case, options, cold))
    except (InputError, OSError):  # absent or damaged: it is solved again
        return None
    return study


def solve_once(
    case: Case, options: Options, report: Callable[[Iteration | str], None] | None = None, cold: bool = False
) -> Study:
    """Solve a case, or take its study from the cache. A `cold` solve reuses no cuts, so its time can be compared."""
    if (study := cached(case, options, cold)) is not None:
        return study
    study = solve(case, **asdict(options), on_iteration=report, on_activity=report, progress=False, reuse=not cold)
    folder = _folder(case, options, cold)
    if study.status != "stopped":
        with suppress(InputError, OSError):  # a full or read-only disk only costs time
            shutil.rmtree(folder, ignore_errors=True)
            study.save(folder)
            for old in sorted(folder.parent.glob("[0-9a-f]*"), key=os.path.getmtime)[:-MOST_STUDIES]:
                shutil.rmtree(old)
    return study


def unconstrained(case: Case, options: Options) -> tuple[Case, Options]:
    """The case and options of the same market without its network, and so without outages."""
    return case.with_contingencies("none"), Options(
        network="none", epsilon=options.epsilon, shortfalls=options.shortfalls, search=options.search
    )


def solve_with_market(report: Callable[[Iteration | str], None], case: Case, options: Options) -> tuple[Study, Study]:
    """A study, and the unconstrained market to set it against."""
    return solve_once(case, options, report), solve_once(*unconstrained(case, options))

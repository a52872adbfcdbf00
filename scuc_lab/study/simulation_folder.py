"""Writing a simulation as it goes. The days' own folders are the record, and the joined tables follow from them."""

from __future__ import annotations

import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from scuc_lab.case.case import Case
from scuc_lab.case.fuels import FAMILIES, VARIABLE
from scuc_lab.case.resources import Resource
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import write_case
from scuc_lab.formats.files import replacing_folder, write_file
from scuc_lab.formats.sheets import write_csv
from scuc_lab.options import Options
from scuc_lab.study.columns import typed
from scuc_lab.study.folder import HEADER, load_study, read_summary, summary_text
from scuc_lab.study.simulation import KIND, day_folder
from scuc_lab.study.study import STATUSES, Audit, Study, is_secure
from scuc_lab.study.verdict import is_sound
from scuc_lab.study.versions import versions
from scuc_lab.text import hours_phrase, listed

JOINED = ("schedule", "storage", "links", "demand", "awards", "shortfalls", "limits")
COVERAGE_DIFFERS = "The outages that were checked differ from day to day. Each day says how many."
WHERE_IT_RUNS = ("workers", "scheduler")  # these may change between two starts


@contextmanager
def locked_folder(folder: Path, case: Case, facts: dict[str, Any]) -> Iterator[None]:
    """Hold a folder for one simulation at a time. The system frees the lock if the process is killed."""
    path = folder.resolve().parent / f".{folder.resolve().name}.lock"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        (lock := FileLock(path)).acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another simulation is writing to {folder}. Wait for it, or name another folder.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    try:
        _begin_or_check(folder, case, facts)
        yield
    finally:
        lock.release()
        with suppress(OSError):
            path.unlink()


def _begin_or_check(folder: Path, case: Case, facts: dict[str, Any]) -> None:
    """Begin a new folder, or make sure that an old one is of the same case and options."""
    if not (folder.is_dir() and any(folder.iterdir())):
        with replacing_folder(folder) as draft:
            (draft / "case").mkdir()
            write_case(case, draft / "case")
            SimulationWriter(draft, facts)
        return
    try:
        before = read_summary(folder, KIND)
    except InputError:
        raise InputError(
            f"{folder} holds files that are not a scuc-lab simulation. Name a new or empty folder."
        ) from None
    defaults = asdict(Options())  # for the options that the folder's format did not yet have
    old, new = (
        {"look_ahead": each.get("look_ahead"), **defaults, **each.get("options", {})} for each in (before, facts)
    )
    differ = [
        f"{key} {old.get(key)}, not {new[key]}" for key in new if old.get(key) != new[key] and key not in WHERE_IT_RUNS
    ]
    if before.get("case_key") != facts["case_key"] or before.get("real_time"):
        raise InputError(f"{folder} is a simulation of another case, or of other outages. Name a new folder.")
    if differ:
        raise InputError(f"{folder} was made with {listed(differ)}. Give the same options, or name a new folder.")


class SimulationWriter:
    """Writes a simulation's days, joined tables and summary. It starts with no day joined, but keeps saved days."""

    def __init__(self, folder: Path, facts: dict[str, Any]) -> None:
        self.folder, self.facts, self.rows = folder, facts, Counter[str]()
        self.hours, self.done, self.costs, self.worst = 0, 0, np.zeros(3), STATUSES[0]
        self.coverage: set[str] = set()
        self.gaps: list[float] = []
        self.approximate_hours: list[int] = []
        self._write_summary()
        for unfinished in (folder / "days").glob(".[0-9]*-*"):
            shutil.rmtree(unfinished, ignore_errors=True)

    def saved(self, day: int) -> Study | None:
        return load_study(path) if (path := day_folder(self.folder, day)).exists() else None

    def save(self, day: int, study: Study) -> None:
        study.save(day_folder(self.folder, day))

    def append_day(self, day: int, study: Study, payments: pd.DataFrame | None = None) -> None:
        """Append a day to the joined tables. A day without a secure schedule gets only its row in days.csv."""
        self._append("days", _day(day, self.hours + 1, study))
        self.worst = max(self.worst, study.status, key=STATUSES.index)
        if is_secure(study):
            tables = {name: getattr(study, name) for name in JOINED}
            for name, table in (tables | {"lmp": study.buses, "hours": _hours(day, study)}).items():
                self._append(name, table.assign(hour=table.hour + self.hours))
            self._append("energy", _energy(day, study))
            if payments is not None:
                self._append("payments", payments.assign(day=day))
            self.approximate_hours += [self.hours + hour for hour in study.approximate_hours]
            if study.gap is not None:
                self.gaps.append(study.gap)
            self.hours, self.done = self.hours + len(study.case.hours), self.done + 1
            self.coverage.add(study.outage_coverage)
            self.costs += study.total_cost or 0.0, study.shortfall_cost, study.seconds
        self._write_summary()

    def close(self, audit: Audit, messages: list[str], **more: Any) -> None:
        self._append("violations", audit.violations)
        if self.approximate_hours:
            messages = [*messages, f"The solve did not converge in {hours_phrase(self.approximate_hours)}."]
        self._write_summary(audit=audit.verdict, messages=messages, **more)

    def _append(self, name: str, table: pd.DataFrame) -> None:
        try:
            write_csv(typed(name, table), self.folder / f"{name}.csv", append=name in self.rows)
        except OSError as error:
            raise InputError(f"{self.folder} cannot be written: {error.strerror}.") from None
        self.rows[name] += len(table)

    def _write_summary(self, **more: Any) -> None:
        status = max(self.worst, STATUSES[0] if self.done == self.facts["days"] else "stopped", key=STATUSES.index)
        summary = {**HEADER, "kind": KIND, "status": status, **self.facts}
        summary |= dict(zip(("total_cost", "shortfall_cost", "seconds"), self.costs.tolist(), strict=True))
        summary |= {"days_done": self.done, "audit": None, "messages": [], **more}
        summary |= {"gap": max(self.gaps, default=None), "approximate_hours": self.approximate_hours}
        summary["outage_coverage"] = "".join(self.coverage) if len(self.coverage) < 2 else COVERAGE_DIFFERS
        solver = self.facts["options"].get("solver", Options.solver)  # format 2 does not state it
        summary |= {"versions": versions(solver), "rows": self.rows}
        write_file(self.folder / "summary.json", summary_text(summary).encode())


def _day(day: int, first_hour: int, study: Study) -> pd.DataFrame:
    start, audit = study.case.settings.start, study.audit.verdict if study.audit else ""
    row = {"day": day, "status": study.status, "total_cost": study.total_cost if is_secure(study) else None}
    row |= {"shortfall_cost": study.shortfall_cost, "curtailed_mwh": study.curtailed_mwh, "audit": audit}
    row |= {"date": f"{start:%Y-%m-%d}" if start else "", "first_hour": first_hour}
    row |= {"audit_reason": _audit_reason(study)}
    return pd.DataFrame([row | {"iterations": len(study.iterations), "seconds": study.seconds}])


def _audit_reason(study: Study) -> str:
    """Why the day's audit is `failed`. Empty if it is not."""
    if study.audit is None or study.audit.passed:
        return ""
    if is_sound(study, study.audit):
        return "The schedule is right on DC, but an AC power flow of it violates limits that DC does not model."
    return study.audit.findings(1)[0]


def _hours(day: int, study: Study) -> pd.DataFrame:
    system, lmp, unused = study.case.system, study.by_node("lmp"), study.curtailment.groupby("hour").curtailed_mw.sum()
    paying = np.array([hour.load_mw for hour in system.hours]).clip(min=0) * np.isfinite(lmp)
    paying = np.where(paying.any(axis=1, keepdims=True), paying, np.isfinite(lmp))
    table = pd.DataFrame({"hour": study.case.hours, "day": day, "load_mw": system.net_load_mw.sum(axis=1)})
    return table.assign(
        price=pd.Series(np.nansum(lmp * paying, axis=1)) / paying.sum(axis=1),
        lowest_price=np.fmin.reduce(lmp, axis=1),
        highest_price=np.fmax.reduce(lmp, axis=1),
        variable_mw=system.p_max @ (np.isin(study.case.fuels, VARIABLE) & system.equipment.units.generators),
        curtailed_mw=table.hour.map(unused).fillna(0.0),
        shed_mw=study.shed_mva.real.clip(min=0).sum(axis=1),
    )


def _energy(day: int, study: Study) -> pd.DataFrame:
    sells, fuels = study.case.system.equipment.units.kind <= Resource.STORAGE, np.array(study.case.fuels)
    given = study.by_unit("p_mw").clip(min=0).sum(axis=0) * sells
    rows = [(day, fuel, given @ (fuels == fuel)) for fuel in FAMILIES if fuel in fuels[sells]]
    return pd.DataFrame(rows, columns=["day", "fuel", "mwh"])

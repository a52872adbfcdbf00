"""The result of a simulation. It stays in its folder, and a table or a day is read when it is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import scuc_lab
from scuc_lab.case.case import Case
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import load_case
from scuc_lab.formats.files import write_file
from scuc_lab.formats.sheets import workbook_bytes
from scuc_lab.options import Options
from scuc_lab.study.columns import typed
from scuc_lab.study.folder import load_study, read_summary, read_table
from scuc_lab.study.study import Audit, Study
from scuc_lab.study.verdict import cut_off_sentence, penalty_sentence, violation_sentences
from scuc_lab.text import counted, dollars, listed

KIND, REAL_TIME = "simulation", "real_time"
NEEDED = {"case", "status", "total_cost", "shortfall_cost", "days", "days_done", "options", "rows", "messages"}


def day_folder(folder: Path, day: int) -> Path:
    return folder / "days" / f"{day:03}"


def _table(name: str, doc: str) -> Any:
    return property(lambda simulation: simulation.table(name), doc=doc)


class Simulation:
    """The result of `simulate`, which `load_simulation` opens again. A table or a day is read when it is asked for.

    In its tables, the hours count on through the days, and do not begin at 1 again each day.

    Attributes:
        folder: The folder that holds the simulation.
        summary: The contents of its summary.json.
    """

    def __init__(self, folder: Path, keeps_alive: object = None) -> None:
        self.folder, self.summary, self._keeps_alive = folder, read_summary(folder, KIND), keeps_alive
        self._tables: dict[str, pd.DataFrame] = {}
        if missing := NEEDED - self.summary.keys():
            raise InputError(f"{folder / 'summary.json'} is damaged: it lacks {listed(sorted(missing))}.")

    days = _table("days", "The status, cost and audit of each day.")
    hours = _table("hours", "The load, the price that it pays on average, and the wind and sun of each hour.")
    schedule = _table("schedule", "The commitment and output of each unit in each hour.")
    lmp = _table("lmp", "The spot price of each hour and bus.")
    energy = _table("energy", "The energy that each fuel gives on each day, in MWh.")
    limits = _table("limits", "The limits that bind in each hour, with their shadow prices.")
    shortfalls = _table("shortfalls", "The limits that are violated in each hour, with their penalties.")
    storage = _table("storage", "The charge, discharge and energy of each storage unit in each hour.")

    def table(self, name: str) -> pd.DataFrame:
        """Return the table of this `name`, which is that of its CSV file, such as "links" or "awards"."""
        if name not in self._tables:
            rows = self.summary["rows"].get(name, 0)  # a run that was killed may have left part of a further day
            self._tables[name] = read_table(self.folder, name, rows) if rows else typed(name)
        return self._tables[name]

    @property
    def name(self) -> str:
        """The name of the case."""
        return str(self.summary["case"])

    @property
    def status(self) -> str:
        """The worst status of any day. While some days are not done, it is "stopped" at best."""
        return str(self.summary["status"])

    @property
    def total_cost(self) -> float:
        """The cost of the days that are done, in $. It leaves out their look-ahead and all penalties."""
        return float(self.summary["total_cost"])

    @property
    def shortfall_cost(self) -> float:
        """The penalties for violated limits on the days that are done, in $."""
        return float(self.summary["shortfall_cost"])

    @property
    def options(self) -> Options:
        """The options with which each day was solved."""
        return Options(**self.summary["options"])

    @property
    def is_real_time(self) -> bool:
        """Whether this is the real-time part of a simulation, and not the day-ahead part."""
        return bool(self.summary.get("real_time"))

    @cached_property
    def case(self) -> Case:
        """The whole case, as it was forecast."""
        return load_case((self.folder.parent if self.is_real_time else self.folder) / "case")

    @cached_property
    def real_time(self) -> Simulation | None:
        """The real-time dispatch, as a simulation of its own. It is None if no day was dispatched in real time."""
        folder = self.folder / REAL_TIME
        found = Simulation(folder, self._keeps_alive) if (folder / "summary.json").is_file() else None
        return found if found and found.summary["days_done"] else None

    @property
    def payments(self) -> pd.DataFrame:
        """By day, what each unit gets and each load pays in the two settlements."""
        return (self.real_time or self).table("payments")

    @property
    def forecast_error_cost(self) -> float | None:
        """The real-time cost less the day-ahead cost of the same days, in $. It is None without real time."""
        if (real := self.real_time) is None:
            return None
        return real.total_cost - float(self.days.total_cost[: real.summary["days_done"]].sum())

    @property
    def audit(self) -> Audit | None:
        """The audit of the joined schedule across every midnight, or None until the run has ended."""
        return Audit(self.table("violations"), typed("security")) if self.summary.get("audit") else None

    def day(self, day: int) -> Study:
        """Open one day.

        Args:
            day: The day, counted from 1.

        Returns:
            The day as an ordinary study, whose hours count from 1.
        """
        if day not in range(1, len(self.days) + 1):
            raise InputError(f"The simulation has no day {day}. It has {counted(len(self.days), 'day')}.")
        return load_study(day_folder(self.folder, day))

    @property
    def plot(self) -> scuc_lab.SimulationPlots:
        """The figures, as in `simulation.plot.price_duration()`."""
        return scuc_lab.SimulationPlots(self)

    def to_excel(self, path: str | Path) -> Path:
        """Write the summary and the tables by day and by hour to one workbook.

        The schedule and the prices by bus are left out. They are in the CSV files of the simulation's folder.

        Args:
            path: The .xlsx file to write.

        Returns:
            The path of the workbook.
        """
        tables = {"summary": pd.DataFrame({"summary": self.sentences()})}
        for prefix, market in (("", self), ("real_time_", self.real_time)):
            tables |= {prefix + name: market.table(name) for name in ("days", "hours", "energy") if market}
        write_file(Path(path), workbook_bytes(tables | ({"payments": self.payments} if self.real_time else {})))
        return Path(path)

    def sentences(self) -> list[str]:
        """Return the lines that printing shows: the verdict and figures of the days ahead, and then of real time."""
        days, real, what = self.days, self.real_time, "In real time" if self.is_real_time else self.name
        by_status = ", ".join(f"{count} {status}" for status, count in days.status.value_counts().items())
        done = f"{self.summary['days_done']} of {counted(self.summary['days'], 'day')} done"
        lines = [f"{what}: {done} ({by_status})." if by_status else f"{what}: {done}."]
        if self.summary["days_done"]:
            lines += [self._security(), self._cost(), self._optimality(), *self._audits()]
        if (curtailed := days.curtailed_mwh.sum()) >= 0.05:
            lines.append(f"Wind and solar are curtailed by {curtailed:,.1f} MWh.")
        if (shed := self.hours.shed_mw.sum()) > 0:
            lines.append(f"Load of {shed:,.1f} MWh is not served.")
        lines += ["" if self.is_real_time else self.summary.get("outage_coverage", ""), *self.summary["messages"]]
        if real:
            lines += [*real.sentences(), f"The forecast error cost {dollars(self.forecast_error_cost or 0, 2)}."]
        return list(filter(None, lines))

    def _security(self) -> str:
        if violated := violation_sentences(self.shortfalls):
            sentences = ["Not secure.", *violated]
        elif len(self.days) > self.summary["days_done"]:
            sentences = [f"Not secure. No secure schedule was found for day {len(self.days)}."]
        elif self.options.network == "none":
            sentences = ["Security was not checked, because the market was cleared without a network."]
        else:
            where = " on the DC model" if self.options.network == "dc" else ""
            sentences = [f"No limit is violated{where}, with nothing out or after any listed outage."]
        return " ".join(sentences + cut_off_sentence(self.shortfalls))

    def _cost(self) -> str:
        sentences = [f"Total cost {dollars(self.total_cost, 2)}."]
        if len(by_kind := self.shortfalls.groupby("kind").cost.sum().loc[lambda cost: cost > 0]):
            kinds = (f"{dollars(cost)} for {kind}" for kind, cost in by_kind.sort_values(ascending=False).items())
            sentences += [penalty_sentence(self.shortfall_cost), f"By kind, it is {listed(kinds, 8)}."]
        return " ".join(sentences)

    def _optimality(self) -> str:
        if (gap := self.summary.get("gap")) is None:
            return ""
        return f"The widest gap that the {self.options.search} search left in a day is {100 * gap:z.2f} %."

    def _audits(self) -> Iterator[str]:
        failed = self.days[self.days.audit == "failed"]
        for reason, days in failed.groupby("audit_reason", sort=False).day:
            which = f"{'day' if len(days) == 1 else 'days'} {listed(days)}"
            yield f"The audit of {which} has findings. {reason}".strip()
        if failed.empty and (self.days.audit == "passed").all():
            yield "An independent audit confirms the figures of each day."
        if audit := self.audit:
            yield from (f"The audit across the days {audit.verdict}.", *audit.findings())

    def __repr__(self) -> str:
        return "\n".join(self.sentences())


def load_simulation(folder: str | Path) -> Simulation:
    """Open the folder of a simulation, finished or not.

    Args:
        folder: A folder that `simulate` or `scuc-lab simulate` wrote.

    Returns:
        The simulation, with the days that were done when it was opened.

    Raises:
        InputError: If the folder holds no simulation.
    """
    return Simulation(Path(folder).expanduser())


def is_simulation(source: object) -> bool:
    try:
        return isinstance(source, str | Path) and bool(read_summary(Path(source).expanduser(), KIND))
    except InputError:
        return False

"""The result of one commitment for several scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import scuc_lab
from scuc_lab.errors import InputError
from scuc_lab.formats.files import replacing_folder
from scuc_lab.formats.sheets import write_csv
from scuc_lab.study.folder import HEADER, load_study, read_summary, replaceable_files, write_summary
from scuc_lab.study.study import STATUSES, Study, is_secure
from scuc_lab.study.verdict import penalty_sentence
from scuc_lab.text import counted, dollars, hours_phrase, listed

KIND = "scenarios"


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioStudy:
    """One commitment for several scenarios, as `solve_scenarios` and `load_scenarios` return it.

    Attributes:
        name: The name of the case.
        weights: The weight of each scenario. They add up to 1.
        studies: The study of each scenario under the one commitment.
        under_mean: The study of each scenario under the commitment that is best for their mean. It is empty if that
            comparison was not made.
        seconds: The time that all the solves took.
        messages: Remarks on the solves, as sentences.
    """

    name: str
    weights: Mapping[str, float]
    studies: Mapping[str, Study]
    under_mean: Mapping[str, Study]
    seconds: float
    messages: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        """The worst status of any scenario."""
        return max((study.status for study in self.studies.values()), key=STATUSES.index)

    def _expected(self, studies: Mapping[str, Study], *terms: tuple[int, str]) -> float | None:
        if not studies or not all(map(is_secure, studies.values())):
            return None
        return math.fsum(
            self.weights[n] * sign * getattr(study, term) for n, study in studies.items() for sign, term in terms
        )

    @property
    def expected_cost(self) -> float | None:
        """The weighted mean of the scenarios' costs in $, without penalties. It is None without a secure schedule."""
        return self._expected(self.studies, (1, "total_cost"))

    @property
    def expected_shortfall_cost(self) -> float | None:
        """The weighted mean of the scenarios' penalties in $. It is None without a secure schedule."""
        return self._expected(self.studies, (1, "shortfall_cost"))

    @property
    def saving(self) -> float | None:
        """How much less this commitment is expected to cost than the one for the scenarios' mean, in $.

        It includes penalties, and is net of the value of the demand bids that are served. It is None unless both
        commitments have a secure schedule in every scenario.
        """
        terms = (1, "total_cost"), (1, "shortfall_cost"), (-1, "demand_value")
        own, other = self._expected(self.studies, *terms), self._expected(self.under_mean, *terms)
        return None if own is None or other is None else other - own

    @property
    def gap(self) -> float | None:
        """The share of the expected cost that the master has not ruled out. On AC it is an estimate."""
        return next(iter(self.studies.values())).gap

    @cached_property
    def costs(self) -> pd.DataFrame:
        """The status, cost and penalty of each scenario, under the one commitment and under that for the mean."""
        rows = [
            (name, self.weights[name], commitment, study.status, study.total_cost, study.shortfall_cost)
            for commitment, studies in (("scenarios", self.studies), ("mean", self.under_mean))
            for name, study in studies.items()
        ]
        return pd.DataFrame(
            rows, columns=["scenario", "weight", "committed_to", "status", "total_cost", "shortfall_cost"]
        )

    @property
    def schedule(self) -> pd.DataFrame:
        """The schedules of all scenarios in one table, with a column `scenario`."""
        return (
            pd.concat({name: s.schedule for name, s in self.studies.items()}, names=["scenario"])
            .reset_index(0)
            .reset_index(drop=True)
        )

    def plot(self) -> Any:
        """Return a Plotly figure of what each scenario costs under each commitment."""
        return scuc_lab.scenario_costs(self)

    def save(self, folder: str | Path) -> Path:
        """Write a folder that holds an ordinary result for each scenario. It is written whole or not at all.

        Args:
            folder: A new or empty folder, or one with an earlier result of scenarios, which is replaced.

        Returns:
            The path of the folder.
        """
        with replacing_folder(Path(folder), replaceable_files(Path(folder), KIND)) as new:
            for inside, studies in (("scenarios", self.studies), ("under_mean", self.under_mean)):
                for number, study in enumerate(studies.values(), 1):
                    study.save(new / inside / str(number))
            write_csv(self.costs, new / "scenarios.csv")
            write_csv(self.schedule, new / "schedule.csv")
            facts = (
                "status",
                "expected_cost",
                "expected_shortfall_cost",
                "saving",
                "gap",
                "weights",
                "seconds",
                "messages",
            )
            summary = {**HEADER, "kind": KIND, "case": self.name}
            summary |= {fact: getattr(self, fact) for fact in facts} | {"compared": bool(self.under_mean)}
            write_summary(new, summary)
        return Path(folder)

    def __repr__(self) -> str:
        lines = [f"{self.name}: {self.status} for {counted(len(self.studies), 'scenario')}, in {self.seconds:.1f} s."]
        first = next(iter(self.studies.values()))
        if insecure := [name for name, study in self.studies.items() if study.verdict.security.is_alarm]:
            lines.append(f"Not secure in {listed(insecure)}.")
        else:
            lines.append(f"In every scenario: {first.verdict.security.text}")
        if (cost := self.expected_cost) is not None:
            penalty = f" {penalty_sentence(self.expected_shortfall_cost)}" if self.expected_shortfall_cost else ""
            lines.append(f"Expected cost {dollars(cost, 2)}.{penalty}")
        lines.append(first.gap_sentence)
        if passed := [name for name, study in self.studies.items() if study.audit and study.audit.passed]:
            lines.append(f"The audit passed in {listed(passed)}.")
        if cost is not None and self.saving is not None:
            saving = f"Against committing to their mean, the scenarios save {dollars(self.saving, 2)}"
            if abs(self.saving) <= first.tolerance * abs(cost):
                saving += ", which is within the tolerance of a solve"
            lines.append(f"{saving}.")
        return "\n".join(filter(None, [*lines, *self._remarks(), first.outage_coverage, *self.messages]))

    def _remarks(self) -> Iterator[str]:
        """What each scenario violates, or why it has no secure schedule."""
        for name, study in self.studies.items():
            told = study.violation_sentences(3) if is_secure(study) else study.remarks
            if study.approximate_hours and is_secure(study):
                told.append(f"The solve did not converge in {hours_phrase(study.approximate_hours)}.")
            yield from (f"{name}: {line}" for line in told if line not in self.messages)


def load_scenarios(folder: str | Path) -> ScenarioStudy:
    """Open a saved result of `solve_scenarios`.

    Args:
        folder: A folder that `ScenarioStudy.save` or `scuc-lab scenarios` wrote.

    Returns:
        The result, with the study of each scenario.

    Raises:
        InputError: If the folder holds no result of scenarios, or is damaged.
    """
    stated = read_summary(folder := Path(folder).expanduser(), KIND)
    try:
        weights = {str(name): float(weight) for name, weight in stated["weights"].items()}
        name, compared, rest = stated["case"], stated["compared"], (float(stated["seconds"]), tuple(stated["messages"]))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / 'summary.json'} is damaged: {error!r}.") from None

    def studies(inside: str) -> dict[str, Study]:
        return {scenario: load_study(Path(folder, inside, str(number))) for number, scenario in enumerate(weights, 1)}

    return ScenarioStudy(name, weights, studies("scenarios"), studies("under_mean") if compared else {}, *rest)

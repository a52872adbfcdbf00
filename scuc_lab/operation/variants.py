"""`compare_cases`: several variants side by side, as one table, chart and report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from scuc_lab.api import solve
from scuc_lab.errors import InputError
from scuc_lab.formats.files import write_file
from scuc_lab.formats.sheets import workbook_bytes, write_csv
from scuc_lab.plots.report import comparison_html
from scuc_lab.plots.variants import cost_differences
from scuc_lab.study.compare import compare, side_by_side
from scuc_lab.study.folder import case_or_study, is_report
from scuc_lab.study.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class CaseComparison:
    """Several studies side by side, as `compare_cases` returns them. Every difference is against the first.

    Attributes:
        studies: The studies, by name.
    """

    studies: Mapping[str, Study]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The main figures of the studies, side by side."""
        return side_by_side(self.studies)

    def sentences(self) -> list[str]:
        """Return a line for each study, which says whether it is secure and how it differs from the first."""
        (first_name, first), *others = self.studies.items()
        lines = [f"{first_name}: {first.verdict.security.text} {first.verdict.cost.text}"]
        for name, study in others:
            can_compare = first.total_cost is not None and study.total_cost is not None
            change = f"Against {first_name}: {compare(first, study)}" if can_compare else study.verdict.cost.text
            lines.append(f"{name}: {study.verdict.security.text} {change}")
        return lines

    def plot(self) -> go.Figure:
        """Return a Plotly figure of how each study's cost differs from that of the first."""
        return cost_differences(self.table)

    def save(self, path: str | Path) -> Path:
        """Write the comparison to a file.

        Args:
            path: A .csv or .xlsx file for the table, or an .html file for a report. An earlier report is replaced, but
                any other file is refused.

        Returns:
            The path of the file.
        """
        path = Path(path)
        if path.exists() and not is_report(path):
            raise InputError(f"{path} exists, and is left as it is. Name another file.")
        if path.suffix.lower() == ".csv":
            write_csv(self.table, path)
        elif path.suffix.lower() == ".xlsx":
            write_file(path, workbook_bytes({"comparison": self.table}))
        else:
            write_file(path, comparison_html(self.table, self.sentences(), self.studies).encode())
        return path

    def __repr__(self) -> str:
        return "\n".join(self.sentences())


def compare_cases(cases: Mapping[str, Any], **options: Any) -> CaseComparison:
    """Solve several variants of a case, and set the results side by side.

    Args:
        cases: Two or more cases, studies or folders of either, each under a name of your choice. The first is the
            reference. A study is taken as it is, and is not solved again.
        **options: The options of `solve`, which apply to every case.

    Returns:
        The comparison, with its `table`, its `studies` and a `plot`.
    """
    if not isinstance(cases, Mapping) or len(cases) < 2:
        raise InputError('Give two or more cases by name, as in {"today": case, "new line": variant}.')
    opened = {str(name): case_or_study(each) if isinstance(each, str | Path) else each for name, each in cases.items()}
    solved = {name: each if isinstance(each, Study) else solve(each, **options) for name, each in opened.items()}
    return CaseComparison(solved)

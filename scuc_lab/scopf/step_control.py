"""Keeps the rounds of a slave from overshooting, with an estimate of the missing curvature and a trust term."""

from __future__ import annotations

import numpy as np

from scuc_lab.case.system import Array
from scuc_lab.solvers.extension import Extension

MOST_DIRECTIONS = 8  # of curvature that are remembered
LEAST_ALIGNMENT = 0.02  # cosine of a step and its change in slope; with less, it is noise or concave
FREE_ROUNDS, TIGHTENING = 4, 3.0  # after so many rounds, each makes the trust term this much stiffer
STIFFEST_START = 1e4  # of a solve that resumes another. Any stiffer, it could not follow a change in its rows
NEGLIGIBLE_PULL = 0.02  # $ per pu: on an output, that is 0.0002 $/MWh
TRUSTED, LARGEST_JUMP = 0.1, 10.0  # the last step should have cost this share of its error, as far as one jump allows


class StepControl:
    """Adds ½ Σ stiffness·d² + ½ |directions·d|² to the cost of a step d. Both terms vanish as the rounds converge."""

    def __init__(self, stiffness: Array) -> None:
        self.stiffness, self.directions = stiffness, np.zeros((0, len(stiffness)))
        self.rounds, self.factor = 0, 1.0

    def resume(self, factor: float) -> None:
        """Start with the stiffness that an earlier solve ended with, up to a limit."""
        self.factor, self.rounds = min(factor, STIFFEST_START), FREE_ROUNDS if factor > 1 else 1

    def learn(self, step: Array, slope_change: Array, size: float, error: float) -> None:
        """A BFGS update in product form, and a stiffer trust term if the rows were wrong by `error`, in $.

        `size` is the length of the whole step, corrective moves included.
        """
        self.rounds += 1
        self.factor *= TIGHTENING if self.rounds > FREE_ROUNDS else 1
        if self.rounds > 1 and (spent := float(self.stiffness @ step**2) / 2) > 0:
            error -= float(np.sum((self.directions @ step) ** 2)) / 2  # so much was foreseen
            self.factor = float(np.clip(TRUSTED * error / spent, self.factor, LARGEST_JUMP * self.factor))
        along = float(step @ slope_change)
        if along > LEAST_ALIGNMENT * size * np.linalg.norm(slope_change) > 0:
            if (seen := self.directions @ step).any():
                self.directions = self.directions - np.outer(seen, seen @ self.directions) / (seen @ seen)
            self.directions = np.vstack([self.directions, slope_change / np.sqrt(along)])[-MOST_DIRECTIONS:]

    def cost(self, step: Array) -> float:
        return float(self.factor * self.stiffness @ step**2 + np.sum((self.directions @ step) ** 2)) / 2

    def distorts_prices(self, step: Array) -> bool:
        """Whether the trust term still distorts the prices. Once it is stiff, more rounds would not cure that."""
        pull = self.factor * self.stiffness * step + self.directions.T @ (self.directions @ step)
        return self.rounds <= FREE_ROUNDS + 1 and bool(np.abs(pull).max(initial=0) > NEGLIGIBLE_PULL)

    def restrain(self, extension: Extension, columns: Array, start: Array) -> None:
        extension.add_springs(columns, self.factor * self.stiffness, start)
        size = np.linalg.norm(self.directions, axis=1)
        unit = self.directions[size > 0] / size[size > 0, None]
        rows = extension.add_rows(len(unit), unit @ start, unit @ start)
        along = extension.add_variables(len(unit), -np.inf, np.inf)
        extension.add_entries(rows[:, None], columns, unit)
        extension.add_entries(rows, along, -1)
        extension.add_springs(along, size[size > 0] ** 2, 0)

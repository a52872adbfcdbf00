"""How a case is solved."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real

from scuc_lab.errors import InputError

CHOICES = {
    "method": ("fast", "paper"),
    "search": ("thorough", "quick"),
    "solver": ("highs", "scip", "gurobi", "cplex"),
    "network": ("ac", "dc", "none"),
    "shortfalls": ("forbid", "price"),
    "islands": ("balanced", "governor", "drop"),
    "voltage_control": ("held", "limited"),
}
SECURITY_OPTIONS = ("shortfalls", "corrective_minutes", "islands", "voltage_control")
CASE_OPTIONS = (*SECURITY_OPTIONS, "search", "solver")  # a case may state these
LOOK_AHEAD_HOURS = 12  # of a simulation: far enough to see the next morning's rise, and most minimum times


@dataclass(frozen=True)
class Options:
    method: str = "fast"
    epsilon: float = 1e-3  # the tolerance of (30)
    network: str = "ac"
    islands: str = "balanced"  # what is cut off must balance beforehand, has its own "governor", or is a "drop"
    time_limit: float | None = None  # seconds
    max_iterations: int = 60
    workers: int | None = None  # processes for the hours; None: one for each core
    scheduler: str | None = None  # the address of a Dask scheduler, to send the hours there
    certify: bool = False  # also prove a lower bound
    shortfalls: str = "forbid"  # or a limit may be missed at its "price"
    corrective_minutes: float = 0.0  # after an outage, the time in which units may be moved
    voltage_control: str = "held"  # after an outage, or "limited" by each unit's reactive range
    extended_prices: bool = False  # also settle at the prices of a relaxed commitment
    search: str = "thorough"  # until the gap is within ε, or "quick": until a bounded search finds nothing cheaper
    solver: str = "highs"  # of the master
    move_resources: bool = False  # stores and DC lines take part in corrective action

    def __post_init__(self) -> None:
        problems = [
            f"{name} is '{getattr(self, name)}'. Choose {' or '.join(choices)}."
            for name, choices in CHOICES.items()
            if getattr(self, name) not in choices
        ]
        if not (isinstance(self.epsilon, Real) and 0 < self.epsilon < 1):
            problems.append(f"epsilon is {self.epsilon}. Give a number above 0 and below 1, such as 1e-3.")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and 0 < self.time_limit < math.inf):
            problems.append(f"The time limit is {self.time_limit}. Give a number of seconds above 0.")
        if not (isinstance(self.max_iterations, Integral) and self.max_iterations >= 1):
            problems.append(f"The iteration limit is {self.max_iterations}. Give a whole number from 1.")
        if self.workers is not None and not (isinstance(self.workers, Integral) and 1 <= self.workers <= 256):
            problems.append(f"The number of workers is {self.workers}. Give a whole number from 1 to 256.")
        minutes = self.corrective_minutes
        if isinstance(minutes, bool) or not (isinstance(minutes, Real) and 0 <= minutes < math.inf):
            problems.append(f"corrective_minutes is {minutes}. Give a number of minutes from 0.")
        problems += self._clashes()
        if problems:
            raise InputError(*problems)
        object.__setattr__(self, "corrective_minutes", float(minutes))

    def _clashes(self) -> Iterator[str]:
        """A sentence for each pair of options that cannot go together."""
        if self.scheduler and self.method == "paper":
            yield "The paper's method solves its hours in sequence. A scheduler needs the fast method."
        if self.search == "quick" and self.method == "paper":
            yield "The paper's method has no quick search. Use the fast method, or a thorough search."
        if self.extended_prices and self.corrective_minutes and self.network != "none":
            yield "Extended prices know no corrective moves. Solve with --corrective 0, or without them."
        if self.move_resources and self.certify:
            yield "No bound is proved where stores and DC lines move after an outage. Leave out --certify."

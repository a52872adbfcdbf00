"""When the Benders loop ends. These functions only compare figures, and keep no state."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto


class Verdict(Enum):
    GO_ON = auto()
    CUTS_TOO_HIGH = auto()  # they were lowered, and may have hidden a better commitment, so the master runs again
    CONVERGED = auto()
    STALLED = auto()  # the master has nothing more to learn, but no acceptable schedule is within ε


@dataclass(frozen=True)
class Standing:
    """Where the loop stands after an iteration. Costs are in $."""

    cc: float  # (30)
    commitment_cost: float
    slave_cost: float  # NaN if an hour failed
    best_cost: float  # of the best acceptable schedule so far; NaN before there is one
    lower_estimate: float  # the master has ruled out anything cheaper
    repeated: bool = False  # this commitment has been tried before
    master_at_tightest: bool = False  # solving the master more closely would change nothing
    cuts_are_lowered: bool = False  # the method lowers a cut that a slave shows to be too high
    plan_may_mend: bool = False  # the fictitious power is so little that another plan for the stores may remove it


def criterion(slave_cost: float, master_cost: float) -> float:
    """(30). An operating cost below a dollar counts as one, so that nothing is divided by zero."""
    return (slave_cost - master_cost) / max(abs(slave_cost), 1.0)


def verdict(now: Standing, epsilon: float) -> Verdict:
    """(30) takes the master to be solved exactly. It is solved only to a gap, so its lower estimate is checked too."""

    def within_epsilon(cost: float) -> bool:
        return cost - now.lower_estimate <= epsilon * max(abs(cost), abs(now.slave_cost), 1.0)

    if now.cc < -epsilon and now.cuts_are_lowered and not now.repeated:
        return Verdict.CUTS_TOO_HIGH
    if now.cc <= epsilon and within_epsilon(now.best_cost):
        return Verdict.CONVERGED
    agreed = now.cc <= epsilon and within_epsilon(now.commitment_cost + now.slave_cost)
    if agreed and (now.repeated or not now.plan_may_mend):
        return Verdict.STALLED
    return Verdict.STALLED if now.repeated and now.master_at_tightest else Verdict.GO_ON

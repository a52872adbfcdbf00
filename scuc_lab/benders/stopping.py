"""When the Benders loop ends. These functions only compare figures, and keep no state."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

WIDEST_QUICK_GAP = 0.05  # a quick search that ends with more has not solved the case
TOO_WIDE = (
    f"The quick search found nothing cheaper, but its gap is above {100 * WIDEST_QUICK_GAP:g} %. "
    "A thorough search (--search thorough) goes on from there."
)


class Verdict(Enum):
    GO_ON = auto()
    CUTS_TOO_HIGH = auto()  # they were lowered, and may have hidden a better commitment, so the master runs again
    CONVERGED = auto()
    GAP_TOO_WIDE = auto()  # a quick search has ended, but too much of the cost is not ruled out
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
    master_at_tightest_gap: bool = False  # it will never be solved more closely, and no other rule ends the search
    cuts_are_lowered: bool = False  # the method lowers a cut that a slave shows to be too high
    search_has_ended: bool = False  # a quick search found nothing cheaper by ε
    plan_may_mend: bool = False  # the fictitious power is so little that another plan for the stores may remove it


def criterion(slave_cost: float, master_cost: float) -> float:
    """(30): the convergence criterion CC. An operating cost below $1 counts as $1, to avoid dividing by zero."""
    return (slave_cost - master_cost) / max(abs(slave_cost), 1.0)


def gap_left(cost: float, lower_estimate: float) -> float:
    """The share of a schedule's cost that the master has not ruled out."""
    return (cost - lower_estimate) / max(abs(cost), 1.0)


def is_acceptable(gap: float, epsilon: float) -> bool:
    """May a quick search that ends with this gap call the case solved?"""
    return gap <= max(WIDEST_QUICK_GAP, epsilon)


def verdict(now: Standing, epsilon: float) -> Verdict:
    """Decide whether the loop has converged.

    (30) assumes that the master is solved exactly. It is solved only to a gap, so its lower estimate is checked too.
    """

    def within_epsilon(cost: float) -> bool:
        return cost - now.lower_estimate <= epsilon * max(abs(cost), abs(now.slave_cost), 1.0)

    if now.search_has_ended:
        is_near = is_acceptable(gap_left(now.best_cost, now.lower_estimate), epsilon)
        return Verdict.CONVERGED if is_near else Verdict.GAP_TOO_WIDE
    if now.cc < -epsilon and now.cuts_are_lowered and not now.repeated:
        return Verdict.CUTS_TOO_HIGH
    if now.cc <= epsilon and within_epsilon(now.best_cost):
        return Verdict.CONVERGED
    agreed = now.cc <= epsilon and within_epsilon(now.commitment_cost + now.slave_cost)
    if agreed and (now.repeated or not now.plan_may_mend):
        return Verdict.STALLED
    return Verdict.STALLED if now.repeated and now.master_at_tightest_gap else Verdict.GO_ON

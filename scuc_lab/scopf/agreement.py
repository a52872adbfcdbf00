"""One round of an hour's solve, and how well its rows agree with the power flows that followed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scuc_lab.case.security import ShortfallPrices
from scuc_lab.case.system import Array, Equipment
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.corrective_rows import Moves, beyond_limits
from scuc_lab.scopf.rows import BINDING, Rows
from scuc_lab.scopf.step_control import StepControl
from scuc_lab.security.limits import MISSED, Limits
from scuc_lab.security.screening import Screened, has_own_penalty, limit_prices
from scuc_lab.solvers.ipopt import Point

AGREED = 2e-7  # of the hour's cost: what rows and power flows may still differ by
ROUGH = 2e-4  # the same where only a cut is wanted: a fifth of the usual ε
LEFT_TO_MEND = 1e-3  # of the hour's cost, in a stage. It is the usual ε, and can only make a cut too low
ROUGH_MISS = 0.01  # pu by which a relaxed hour may miss a limit
ROUGHLY_PAID = 0.03  # the share of its shortfalls' cost by which an hour may also be off. A tenth saves hardly a round
VERY_SHORT = 0.2  # if shortfalls are this share of an hour's cost, even a rough cut is strong enough
FAR_OFF = np.array([0.05, 0.003, 0.05, 0.05, 0.05, 0.05])  # pu, by kind of limit


@dataclass(frozen=True, eq=False)
class Round:
    """One round: the slave is solved with its `rows`, and the outages' power flows are run from that solution."""

    setting: Setting
    prices: ShortfallPrices
    point: Point
    rows: Rows | None  # with their multipliers
    made_from: Screened | None  # the power flows that gave the rows; None if they are those of another solve
    moves: Moves | None
    price: Array  # by row: $ for each pu by which it is missed
    slack: Array  # by row: the pu that were paid for
    tightened: Array  # by row: pu by which it aimed inside its limit
    step: Array  # of the controls, from where the rows were made
    steps: StepControl
    screened: Screened
    found: Limits  # those that the power flows show to be near or missed
    limits: Limits  # the same, less what is allowed for prices

    @property
    def equipment(self) -> Equipment:
        return self.screened.states.equipment

    @property
    def relaxed(self) -> bool:
        return self.setting.choice is not None

    def _now(self, limits: Limits) -> tuple[Array, Array]:
        """Find the position of each of these limits among those of this round, and whether it is among them at all."""
        position = np.searchsorted(self.limits.key, limits.key)
        return position, np.r_[self.limits.key, -1][position] == limits.key

    def unexpected(self) -> Array:
        """For each limit of this round, the violation beyond what the slave paid for."""
        excess = self.limits.excess.copy()
        if self.rows is not None:
            charges = dict(zip(self.rows.limits.charge.tolist(), self.slack.tolist(), strict=True))
            paid = np.array([charges.get(charge, 0.0) for charge in self.limits.charge.tolist()])
            excess -= np.where(paid > MISSED, paid + 10 * MISSED, 0)
        return excess

    @property
    def is_far_off(self) -> bool:
        """Whether the power flows differ so much from the rows that Ipopt would be quicker from a flat start."""
        return bool((self.unexpected() > FAR_OFF[self.limits.kind]).any())

    @property
    def within_reach(self) -> bool:
        """Whether the corrective moves keep every unit within its own limits."""
        return beyond_limits(self.screened) <= (ROUGH_MISS if self.relaxed else MISSED)

    def agrees(self, cost: float) -> bool:
        """Whether the power flows match what the rows predicted, so that another round would change nothing."""
        guessed = self.screened.solved.collapsed[self.limits.state]
        unexpected, miss = self.unexpected(), ROUGH_MISS if self.relaxed else MISSED
        if self.rows is None:
            return bool((unexpected <= miss).all())
        if (unexpected[~guessed] > miss).any() or not self.within_reach:
            return False
        binding = self.rows.multipliers > BINDING
        if (unexpected[guessed & ~np.isin(self.limits.key, self.rows.limits.key)] > miss).any():
            return False
        if self.made_from is None:
            return not binding.any()
        if not self.relaxed and self.steps.distorts_prices(self.step):
            return False
        position, exists = self._now(self.rows.limits)
        error = np.abs(np.r_[self.limits.excess, 0][position] + self.tightened - self.slack) * exists
        gap = float((self.rows.multipliers * error)[binding].sum()) + self.steps.cost(self.step)
        return gap <= (ROUGH if self.relaxed else AGREED * min(self.steps.factor, 100)) * max(abs(cost), 1.0)

    def is_close(self, cost: float) -> bool:
        """Whether the penalties that the slave paid are near to those that the power flows find."""
        if not self._gives_a_cut or (self.relaxed and not self.paid):
            return False
        wrong = abs(self.screened.costs(self.prices)[~self.screened.solved.collapsed].sum() - self.paid)
        return bool(wrong + self.steps.cost(self.step) <= ROUGHLY_PAID * self.paid + ROUGH * abs(cost))

    def is_cost_accurate(self, cost: float) -> bool:
        """Whether the violations that remain would be cheap to remove, judged by the multipliers of their rows."""
        if self.rows is None or self.made_from is None or self.relaxed or not self.within_reach:
            return False
        if self.screened.solved.collapsed.any():
            return False
        position, exists = self._now(self.rows.limits)
        price = limit_prices(self.prices, self.limits, self.screened.states)
        price[position[exists]] = 0
        np.add.at(price, position[exists], self.rows.multipliers[exists])
        to_mend = price @ self.unexpected().clip(min=0)
        return bool(to_mend + self.steps.cost(self.step) <= ROUGHLY_PAID * self.paid + LEFT_TO_MEND * cost)

    def is_very_short(self, cost: float) -> bool:
        return self._gives_a_cut and self.paid > VERY_SHORT * abs(cost)

    @property
    def _gives_a_cut(self) -> bool:
        """Whether the round can give a cut: the rows were made in this solve, and account for every collapse."""
        has_own_rows = self.made_from is not None and self.within_reach
        return has_own_rows and bool(np.isin(self.screened.collapsing, self.pays()).all())

    @property
    def paid(self) -> float:
        """The penalty that the slave paid for violating its rows."""
        if self.rows is None:
            return 0.0
        first = np.unique(self.rows.limits.charge, return_index=True)[1]
        return float((self.price * self.slack * (self.slack > MISSED))[first].sum())

    def pays(self) -> Array:
        """The states in which the slave chose to miss a limit, other than one with a penalty of its own."""
        if self.rows is None:
            return np.zeros(0, int)
        limits = self.rows.limits
        return np.unique(limits.state[(self.slack > MISSED) & ~has_own_penalty(limits, self.equipment)])

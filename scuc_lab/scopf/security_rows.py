"""One hour's outages as linear rows in its slave. Each round makes them anew at the slave's last solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.case.system import BASE_MVA, Array, Equipment, Outage
from scuc_lab.model.roles import Formulation
from scuc_lab.model.shortfalls import mvar_per_mw
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.agreement import Round
from scuc_lab.scopf.corrective_rows import Moves
from scuc_lab.scopf.outage_blocks import power_flows_in_blocks
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rows import BINDING, Excesses, Rows
from scuc_lab.scopf.shortfalls import controls_of, prices_in_force
from scuc_lab.scopf.step_control import StepControl
from scuc_lab.security.gradients import Gradients, gradients
from scuc_lab.security.limits import MISSED, OF_DISPATCH, Kind, Limits
from scuc_lab.security.screening import NO_KEYS, Screened, Screening, limit_prices, price_per_pu
from scuc_lab.security.selection import Selection
from scuc_lab.security.states import Controls
from scuc_lab.solvers.extension import Extension
from scuc_lab.solvers.ipopt import Point

# The trust term of each control, in $ per pu². It is far below the network's own curvature, and only breaks ties.
STIFFNESS = {"output": 0.1, "vm": 30.0, "tap": 30.0, "on": 0.1, "shunt_on": 0.1, "source": 0.1, "sink": 0.1}
KEPT_BELOW, MOST_IDLE = 1e-6, 3  # an earlier row stays if it asks so many pu less, until it has idled so many rounds
SMOOTH = 0.1  # a row whose error was a parabola's, within this share, met no kink: its curvature is learned instead
HOLDS_BACK, STIFF = 1.0, 1_000  # $ per pu on an earlier row, and the trust factor, above which a result is in doubt
AIM_INSIDE_AFTER = 6  # rounds; rows are then tightened by what the last round missed


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the rows stand in the slave. Each array has an entry for each row."""

    rows: Array
    slack_columns: Array  # of what is paid for missing it
    tightened: Array  # pu by which it aims inside its limit
    moves: Moves | None = None


class HourRows:
    """The linear rows that stand for one hour's outages in its slave.

    `columns` gives the positions of the slave's controls. The limits in `allowed` are eased by the amounts given.
    """

    def __init__(
        self,
        equipment: Equipment,
        form: Formulation,
        setting: Setting,
        outages: Sequence[Outage],
        columns: dict[str, Array],
        allowed: Excesses,
    ) -> None:
        self.equipment, self.setting, self.allowed, self.relaxed = (
            equipment,
            setting,
            allowed,
            setting.choice is not None,
        )
        self.prices = prices_in_force(form, setting.penalty)
        rules = replace(form, limited=form.limited and not self.relaxed)
        self.screening = Screening(equipment, rules, outages, setting.on, anchoring=True, solver=power_flows_in_blocks)
        self.columns, self.selection, self.corrective = columns, Selection(), form.corrective_minutes > 0
        self.steps = StepControl(np.concatenate([np.full(len(at), STIFFNESS[name]) for name, at in columns.items()]))
        self.rows: Rows | None = None
        self.made_from: Screened | None = None  # None while the rows are those of another solve
        self.placement = Placement(NO_KEYS, NO_KEYS, np.zeros(0))
        self.idle = np.zeros(0, int)  # for each earlier row, at the end of `rows`: rounds since it bound
        self.corrected = np.zeros(0, int)  # the states that have had a row, and so have corrective moves
        self.inside = 0.0  # pu by which the rows aim inside their limits

    def start_from(self, rows: Rows | None, resumes: bool) -> None:
        """Start with the flow and balance rows that bound in this hour before. They suit any commitment.

        A solve that `resumes` the one that made these rows keeps its trust term too, and so stays near its solution.
        """
        if rows is None:
            return
        if not len((rows := rows.under(self.screening.outages)).limits):
            return
        same, kind, state = np.array_equal(rows.at.on, self.setting.on), rows.limits.kind, rows.limits.state
        if self.screening.anchoring:
            anchors = state[kind == Kind.REACTIVE], rows.limits.element[kind == Kind.REACTIVE]
            self.screening.anchors[anchors] = self.screening.roles.held[anchors]
        if not self.corrective:
            self.rows = rows[self.screening.happens[state] & (same | np.isin(kind, OF_DISPATCH))]
            if resumes:
                self.steps.resume(rows.stiffening)

    def _values(self, controls: Controls) -> Array:
        shed = controls.shed_mva.real / BASE_MVA
        values = {
            "output": controls.p_mw / BASE_MVA,
            "vm": controls.vm,
            "tap": controls.tap[self.equipment.grid.branches.tapped],
        }
        values |= {
            "on": controls.on,
            "shunt_on": controls.shunt_on,
            "source": shed.clip(min=0),
            "sink": -shed.clip(max=0),
        }
        return np.concatenate([values[name] for name in self.columns])

    def _matrix(self, limits: Limits, slopes: Gradients, at: Controls) -> Array:
        """The coefficients of the rows, by [limit, control]. A control that cannot move has no entry."""
        equipment, setting, shunts = self.equipment, self.setting, self.equipment.shunts
        sheds = np.zeros(equipment.grid.size) if setting.sheddable is None else setting.sheddable
        by_shunt = slopes.q[:, shunts.node] * self.screening.roles.shunt_stays[limits.state]
        parts = {
            "output": slopes.output * (setting.on + at.on > 0),
            "vm": slopes.vm,
            "tap": slopes.tap[:, equipment.grid.branches.tapped],
            "on": slopes.on,
            "shunt_on": by_shunt * shunts.mvar * at.vm[shunts.node] ** 2 / BASE_MVA,
            "source": (slopes.p + slopes.q * mvar_per_mw(equipment, setting.hour)) * sheds,
            "sink": -slopes.p * sheds,
        }
        return np.hstack([parts[name] for name in self.columns])

    def _allowance(self, limits: Limits) -> Array:
        if not self.allowed:
            return 0 * limits.excess
        where = zip(limits.state.tolist(), limits.place.tolist(), strict=True)
        return np.array([self.allowed.get((self.screening.outages[s], place), 0.0) for s, place in where])

    def extend(self, extension: Extension) -> None:
        if (rows := self.rows) is None:
            return
        columns, start = np.concatenate(list(self.columns.values())), self._values(rows.at)
        moves = Moves(self.made_from, self.corrected, self.setting) if self.made_from and self.corrective else None
        if moves:
            moves.add_variables(extension, self.steps.factor)

        def add(limits: Limits, slopes: Gradients, below: float, multipliers: Array | float = 0.0) -> Array:
            matrix = self._matrix(limits, slopes, rows.at)
            most = matrix @ start - limits.excess
            if not self.relaxed:
                most -= slopes.on @ (self.setting.on - rows.at.on)
            row, pair, slope = moves.slopes(limits, slopes) if moves else (np.zeros(0, int),) * 3
            most += np.bincount(row, slope * moves.before[pair], len(most)) if moves else 0
            added = extension.add_rows(len(limits), most - below, most, multipliers)
            extension.add_entries(added[:, None], columns, matrix)
            if moves:
                moves.enter(extension, added[row], pair, slope)
            return added

        limits, per_pu = rows.limits, price_per_pu(self.prices)
        _, first, slack_of = np.unique(limits.charge, return_index=True, return_inverse=True)
        price = limit_prices(self.prices, limits[first], self.screening)
        unpaid = np.minimum(np.bincount(slack_of, rows.multipliers, len(first)) - price, 0)
        slack_columns = extension.add_variables(len(first), 0, np.inf, price, limits.excess[first].clip(min=0), unpaid)
        aim = self.inside * ((limits.kind != Kind.BALANCE) & (limits.excess < 1e-3)) - self._allowance(limits)
        added = add(replace(limits, excess=limits.excess + aim), rows.slopes, np.inf, rows.multipliers)
        extension.add_entries(added, slack_columns[slack_of], -1)
        self.placement = Placement(added, slack_columns[slack_of], self.inside * (aim > 0), moves)
        if moves:
            moves.add_limits(extension, self.columns, add, 2 * per_pu.max())
        if self._is_restrained:
            self.steps.restrain(extension, columns, start)

    def screen(self, result: HourResult, point: Point, whole: bool = False) -> Round:
        """Take the slave's solution, and run the power flows from it: of the states that are watched, or of all."""
        controls, place = controls_of(self.equipment, result), self.placement
        price = slack = step = np.zeros(0)
        if (rows := self.rows) is not None:
            self.rows = replace(rows, multipliers=point.lam_g[place.rows].clip(min=0), stiffening=self.steps.factor)
            price = limit_prices(self.prices, rows.limits, self.screening)
            slack, step = point.x[place.slack_columns], self._values(controls) - self._values(rows.at)
            if place.moves:
                self.screening.moves_mw = place.moves.found(point)
        asked, watched = NO_KEYS if rows is None else rows.limits.key, None if whole else self.selection.watched
        screened = self.screening.run(controls, asked, watched)
        limits = screened.limits
        if self.relaxed:  # it may mend voltages by switching units on
            limits = limits[
                ~np.isin(limits.kind, (Kind.VOLTAGE, Kind.REACTIVE)) & ~screened.near_collapse[limits.state]
            ]
        return Round(
            setting=self.setting,
            prices=self.prices,
            point=point,
            rows=self.rows,
            made_from=self.made_from,
            moves=place.moves,
            price=price,
            slack=slack,
            tightened=place.tightened,
            step=step,
            steps=self.steps,
            screened=screened,
            found=limits,
            limits=replace(limits, excess=limits.excess - self._allowance(limits)),
        )

    @property
    def _is_restrained(self) -> bool:
        """Whether the rows were made for this problem, so that the trust term keeps the next step near them."""
        return self.made_from is not None or self.steps.rounds > 0

    @property
    def is_in_doubt(self) -> bool:
        earlier = self.rows.multipliers[len(self.rows.limits) - len(self.idle) :] if self.rows else np.zeros(0)
        return bool((earlier > HOLDS_BACK).any()) or self.steps.factor > STIFF

    def renew(self, last: Round, afresh: bool = False) -> None:
        """Make the rows anew, at the power flows of the `last` round.

        `afresh` forgets the earlier rows and all that the trust term has learned.
        """
        if afresh:
            self.steps, self.made_from, self.idle, self.inside = (
                StepControl(self.steps.stiffness),
                None,
                self.idle[:0],
                0.0,
            )
        old, screened = self.rows, last.screened
        keys = np.zeros(0, int) if old is None else old.limits.key
        known = np.zeros(0) if old is None else old.multipliers
        chosen = self.selection.revised(
            last.limits, keys, keys[known > BINDING], keys[last.slack > MISSED], self.corrective
        )
        limits = last.found[np.searchsorted(last.found.key, chosen.key)]
        self.selection.watch(screened, last.limits, chosen)
        slopes = gradients(screened.states, screened.solved, limits)
        self.rows = Rows(limits, slopes, screened.states.controls, screened.outages, np.zeros(len(limits)))
        if old is not None:
            self._carry_over(old, self.rows, last)
        if self.steps.rounds >= AIM_INSIDE_AFTER:
            self.inside = float(np.clip(chosen.excess[chosen.excess < 1e-3].max(initial=0), MISSED, 100 * MISSED))
        self.made_from, self.corrected = screened, np.union1d(self.corrected, limits.state)

    def _carry_over(self, old: Rows, new: Rows, last: Round) -> None:
        """Keep a row that has bound beside its successor, as long as it is no stricter than the power flow.

        A unit that reaches its reactive limit causes a kink, at which a single row would make the slave oscillate.
        """
        position = np.searchsorted(new.limits.key, old.limits.key)
        lives = np.r_[new.limits.key, -1][position] == old.limits.key
        old, position, idle = old[lives], position[lives], self.idle[lives[len(lives) - len(self.idle) :]]
        np.add.at(new.multipliers, position, old.multipliers)
        if not self._is_restrained:
            return
        before = self._matrix(old.limits, old.slopes, old.at)
        moved = last.screened.states.moves_mw - (self.made_from or last.screened).states.moves_mw
        change = self._matrix(new.limits, new.slopes, new.at)[position] - before
        size = float(np.hypot(np.linalg.norm(last.step), np.linalg.norm(moved) / BASE_MVA))
        said = old.limits.excess + before @ last.step + (old.slopes.move * moved[old.limits.state]).sum(1) / BASE_MVA
        below = new.limits.excess[position] - said
        idle = np.where(old.multipliers > BINDING, 0, np.r_[np.zeros(len(said) - len(idle), int), idle] + 1)
        smooth = np.abs(below - change @ last.step / 2) < SMOOTH * below
        keep = ~smooth & (below > KEPT_BELOW) & (idle <= MOST_IDLE) & (new.multipliers[position] > BINDING)
        self.steps.learn(last.step, old.multipliers @ change, size, float(old.multipliers @ below))
        kept = replace(old, limits=replace(old.limits, excess=said), multipliers=0 * said)[keep]
        self.rows, self.idle = new.followed_by(kept), idle[keep]

"""One hour's outages as linear rows in its slave. Each round makes them anew at the slave's last solution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from scuc_lab.case.system import BASE_MVA, Array, Outage, Plant
from scuc_lab.model.roles import Formulation
from scuc_lab.model.shortfalls import mvar_per_mw
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.corrective_rows import Moves, beyond_limits
from scuc_lab.scopf.outage_blocks import power_flows_in_blocks
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.shortfalls import controls_of, prices_in_force
from scuc_lab.scopf.step_control import StepControl
from scuc_lab.security.gradients import Gradients, gradients
from scuc_lab.security.limits import MISSED, Kind, Limits
from scuc_lab.security.screening import NO_KEYS, Screened, Screening, limit_prices, price_per_pu
from scuc_lab.security.selection import Selection, rank_among_states
from scuc_lab.security.states import Controls
from scuc_lab.solvers.extension import Extension
from scuc_lab.solvers.ipopt import Point

# The trust term of each control, in $ per pu². It is far below the network's own curvature, and only breaks ties.
STIFFNESS = {"output": 0.1, "vm": 30.0, "tap": 30.0, "on": 0.1, "shunt_on": 0.1, "source": 0.1, "sink": 0.1}
BINDING = 1e-3  # $ per pu; an interior-point solver leaves every multiplier slightly off zero
AGREED = 2e-7  # of the hour's cost: what rows and power flows may still differ by
ROUGH, ROUGH_MISS = 2e-4, 0.01  # the same for a relaxed hour, and by how many pu it may miss a limit
KEPT_BELOW, MOST_IDLE = 1e-6, 3  # an earlier row stays if it asks so many pu less, until it has idled so many rounds
SMOOTH = 0.1  # a row whose error was a parabola's, within this share, met no kink: its curvature is learned instead
HOLDS_BACK, STIFF = 1.0, 1_000  # $ per pu on an earlier row, and the trust factor, above which a result is in doubt
VERY_SHORT = 0.2  # the share of its cost from which shortfalls make any cut of an hour a deep one
ROUGHLY_PAID = 0.1  # the share of its shortfalls' cost by which an hour may be off, until its commitment is chosen
MOST_STATES = 10  # in which a limit keeps its row for the next solve
FAR_OFF = np.array([0.05, 0.003, 0.05, 0.05, 0.05])  # pu, by kind of limit
AIM_INSIDE_AFTER = 6  # rounds; rows are then tightened by what the last round missed


@dataclass(frozen=True, eq=False)
class Rows:
    """Limits with their gradients, `at` the controls where they were found."""

    limits: Limits
    slopes: Gradients
    at: Controls
    outages: Sequence[Outage]
    multipliers: Array  # $ per pu, once solved

    def __getitem__(self, which: Array) -> Rows:
        slopes = Gradients(*(getattr(self.slopes, field.name)[which] for field in fields(Gradients)))
        return replace(self, limits=self.limits[which], slopes=slopes, multipliers=self.multipliers[which])

    def to_start_from(self) -> Rows:
        """Those that bind, and of each limit only the dearest few."""
        return self[(self.multipliers > BINDING) & (rank_among_states(self.limits, self.multipliers) < MOST_STATES)]

    def followed_by(self, other: Rows) -> Rows:
        slopes = (np.concatenate([getattr(rows.slopes, f.name) for rows in (self, other)]) for f in fields(Gradients))
        limits, multipliers = Limits.joined([self.limits, other.limits]), np.r_[self.multipliers, other.multipliers]
        return replace(self, limits=limits, slopes=Gradients(*slopes), multipliers=multipliers)


class HourRows:
    """`columns` says where the slave's controls stand. `allowed` moves limits, in pu by their charge."""

    def __init__(
        self,
        plant: Plant,
        form: Formulation,
        setting: Setting,
        outages: Sequence[Outage],
        columns: dict[str, Array],
        allowed: Mapping[int, float],
    ) -> None:
        self.plant, self.setting, self.allowed, self.relaxed = plant, setting, allowed, setting.choice is not None
        self.prices = prices_in_force(form, setting.penalty)
        rules = replace(form, limited=form.limited and not self.relaxed)
        self.screening = Screening(plant, rules, outages, setting.on, anchoring=True, solver=power_flows_in_blocks)
        self.columns, self.selection, self.corrective = columns, Selection(), form.corrective_minutes > 0
        self.steps = StepControl(np.concatenate([np.full(len(at), STIFFNESS[name]) for name, at in columns.items()]))
        self.rows: Rows | None = None
        self.made_from: Screened | None = None  # None while the rows are those of another solve
        self.moves: Moves | None = None
        self.idle = np.zeros(0, int)  # for each earlier row, at the end of `rows`: rounds since it bound
        self.corrected, self.slack, self.inside = np.zeros(0, int), np.zeros(0), 0.0

    def start_from(self, rows: Rows | None) -> None:
        """The flows and balances that bound in this hour before give a good first step, whatever the commitment."""
        if rows is None or list(rows.outages) != list(self.screening.outages):
            return
        same, kind, state = np.array_equal(rows.at.on, self.setting.on), rows.limits.kind, rows.limits.state
        if self.screening.anchoring:
            anchors = state[kind == Kind.REACTIVE], rows.limits.element[kind == Kind.REACTIVE]
            self.screening.anchors[anchors] = self.screening.roles.held[anchors]
        if not self.corrective:
            self.rows = rows[self.screening.happens[state] & (same | (kind == Kind.FLOW) | (kind == Kind.BALANCE))]

    def _values(self, controls: Controls) -> Array:
        shed = controls.shed_mva.real / BASE_MVA
        values = {
            "output": controls.p_mw / BASE_MVA,
            "vm": controls.vm,
            "tap": controls.tap[self.plant.grid.branches.tapped],
        }
        values |= {
            "on": controls.on,
            "shunt_on": controls.shunt_on,
            "source": shed.clip(min=0),
            "sink": -shed.clip(max=0),
        }
        return np.concatenate([values[name] for name in self.columns])

    def _matrix(self, slopes: Gradients, at: Controls) -> Array:
        """[limit, control]. What cannot move has no entry."""
        plant, setting, shunts = self.plant, self.setting, self.plant.shunts
        sheds = np.zeros(plant.grid.size) if setting.sheddable is None else setting.sheddable
        parts = {
            "output": slopes.output * (setting.on + at.on > 0),
            "vm": slopes.vm,
            "tap": slopes.tap[:, plant.grid.branches.tapped],
            "on": slopes.on,
            "shunt_on": slopes.q[:, shunts.node] * shunts.mvar * at.vm[shunts.node] ** 2 / BASE_MVA,
            "source": (slopes.p + slopes.q * mvar_per_mw(plant, setting.hour)) * sheds,
            "sink": -slopes.p * sheds,
        }
        return np.hstack([parts[name] for name in self.columns])

    def _allowance(self, limits: Limits) -> Array:
        return (
            np.array([self.allowed.get(charge, 0.0) for charge in limits.charge.tolist()])
            if self.allowed
            else 0 * limits.excess
        )

    def extend(self, extension: Extension) -> None:
        if (rows := self.rows) is None:
            return
        columns, start = np.concatenate(list(self.columns.values())), self._values(rows.at)
        self.moves = moves = (
            Moves(self.made_from, self.corrected, self.setting.on) if self.made_from and self.corrective else None
        )
        if moves:
            moves.add_variables(extension, self.steps.factor)

        def add(limits: Limits, slopes: Gradients, below: float, multipliers: Array | float = 0.0) -> Array:
            matrix = self._matrix(slopes, rows.at)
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
        _, first, self.slack_of = np.unique(limits.charge, return_index=True, return_inverse=True)
        price = limit_prices(self.prices, limits[first], self.screening.anchors)
        unpaid = np.minimum(np.bincount(self.slack_of, rows.multipliers, len(first)) - price, 0)
        self.slack_columns = extension.add_variables(
            len(first), 0, np.inf, price, limits.excess[first].clip(min=0), unpaid
        )
        self.aim = self.inside * ((limits.kind != Kind.BALANCE) & (limits.excess < 1e-3)) - self._allowance(limits)
        self.added = add(replace(limits, excess=limits.excess + self.aim), rows.slopes, np.inf, rows.multipliers)
        extension.add_entries(self.added, self.slack_columns[self.slack_of], -1)
        if moves:
            moves.add_limits(extension, self.columns, add, 2 * per_pu.max())
        if self.made_from:
            self.steps.restrain(extension, columns, start)

    def screen(self, result: HourResult, point: Point, whole: bool = False) -> None:
        """Take the slave's solution, and run the power flows from it: of the states that are watched, or of all."""
        controls, self.point = controls_of(self.plant, result), point
        if (rows := self.rows) is not None:
            self.price = limit_prices(self.prices, rows.limits, self.screening.anchors)
            self.rows = replace(rows, multipliers=point.lam_g[self.added].clip(min=0))
            self.slack, self.step = (
                point.x[self.slack_columns][self.slack_of],
                self._values(controls) - self._values(rows.at),
            )
            if self.moves:
                self.screening.moves_mw = self.moves.found(point)
        asked, watched = NO_KEYS if rows is None else rows.limits.key, None if whole else self.selection.watched
        self.screened = screened = self.screening.run(controls, asked, watched)
        limits = screened.limits
        if self.relaxed:  # it may mend voltages by switching units on
            limits = limits[~np.isin(limits.kind, (Kind.VOLTAGE, Kind.REACTIVE)) & ~screened.sunk[limits.state]]
        self.limits = replace(limits, excess=limits.excess - self._allowance(limits))
        self.raw = limits

    def _now(self, limits: Limits) -> tuple[Array, Array]:
        """Where these limits stand among those just found, and whether they still exist."""
        position = np.searchsorted(self.limits.key, limits.key)
        return position, np.r_[self.limits.key, -1][position] == limits.key

    def unexpected(self) -> Array:
        """For each limit just found: by how much it is missed, beyond what the slave paid for."""
        excess = self.limits.excess.copy()
        if self.rows is not None:
            charges = dict(zip(self.rows.limits.charge.tolist(), self.slack.tolist(), strict=True))
            paid = np.array([charges.get(charge, 0.0) for charge in self.limits.charge.tolist()])
            excess -= np.where(paid > MISSED, paid + 10 * MISSED, 0)
        return excess

    @property
    def is_far_off(self) -> bool:
        """The power flows ask for so much more than the rows did that Ipopt is quicker from a flat start."""
        return bool((self.unexpected() > FAR_OFF[self.limits.kind]).any())

    @property
    def within_reach(self) -> bool:
        """No unit is moved beyond its own limits."""
        return beyond_limits(self.screened) <= (ROUGH_MISS if self.relaxed else MISSED)

    def agrees(self, cost: float) -> bool:
        """Are the power flows what the rows said, so that another round would change nothing?"""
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
        error = np.abs(np.r_[self.limits.excess, 0][position] + self.inside * (self.aim > 0) - self.slack) * exists
        gap = float((self.rows.multipliers * error)[binding].sum()) + self.steps.cost(self.step)
        return gap <= (ROUGH if self.relaxed else AGREED * min(self.steps.factor, 100)) * max(abs(cost), 1.0)

    def is_plainly_short(self, cost: float, enough_rounds: bool) -> bool:
        """It pays for shortfalls, and what they cost is known well enough for a cut, or is large enough for one."""
        if self.made_from is None or not self.paid or not self.within_reach:
            return False
        if not np.isin(np.flatnonzero(self.screened.solved.collapsed), self.pays()).all():
            return False
        if enough_rounds and self.paid > VERY_SHORT * abs(cost):
            return True
        wrong = abs(self.screened.costs(self.prices)[~self.screened.solved.collapsed].sum() - self.paid)
        return bool(wrong + self.steps.cost(self.step) <= ROUGHLY_PAID * self.paid)

    @property
    def paid(self) -> float:
        """What the slave paid for missing its rows."""
        if self.rows is None:
            return 0.0
        first = np.unique(self.rows.limits.charge, return_index=True)[1]
        return float((self.price * self.slack * (self.slack > MISSED))[first].sum())

    def pays(self) -> Array:
        """The states in which the slave chose to miss a limit."""
        return np.zeros(0, int) if self.rows is None else np.unique(self.rows.limits.state[self.slack > MISSED])

    @property
    def is_in_doubt(self) -> bool:
        earlier = self.rows.multipliers[len(self.rows.limits) - len(self.idle) :] if self.rows else np.zeros(0)
        return bool((earlier > HOLDS_BACK).any()) or self.steps.factor > STIFF

    def renew(self, afresh: bool = False) -> None:
        """`afresh` forgets the earlier rows and all that the trust term has learned."""
        if afresh:
            self.steps, self.made_from, self.idle, self.inside = (
                StepControl(self.steps.stiffness),
                None,
                self.idle[:0],
                0.0,
            )
        old, screened = self.rows, self.screened
        keys = np.zeros(0, int) if old is None else old.limits.key
        known = np.zeros(0) if old is None else old.multipliers
        chosen = self.selection.revised(
            self.limits, keys, keys[known > BINDING], keys[self.slack > MISSED], self.corrective
        )
        limits = self.raw[np.searchsorted(self.raw.key, chosen.key)]
        self.selection.watch(screened, self.limits, chosen)
        slopes = gradients(screened.states, screened.solved, limits)
        self.rows = Rows(limits, slopes, screened.states.controls, screened.outages, np.zeros(len(limits)))
        if old is not None:
            self._carry_over(old, self.rows)
        if self.steps.rounds >= AIM_INSIDE_AFTER:
            self.inside = float(np.clip(chosen.excess[chosen.excess < 1e-3].max(initial=0), MISSED, 100 * MISSED))
        self.made_from, self.corrected = screened, np.union1d(self.corrected, limits.state)

    def _carry_over(self, old: Rows, new: Rows) -> None:
        """A row that has bound stays beside its successor, as long as it asks no more than the power flow does.

        Where a unit reaches its reactive limit there is a kink, and one row alone would send the slave to and fro.
        """
        position = np.searchsorted(new.limits.key, old.limits.key)
        lives = np.r_[new.limits.key, -1][position] == old.limits.key
        old, position, idle = old[lives], position[lives], self.idle[lives[len(lives) - len(self.idle) :]]
        np.add.at(new.multipliers, position, old.multipliers)
        if self.made_from is None:
            return
        before, moved = self._matrix(old.slopes, old.at), self.screened.states.moves_mw - self.made_from.states.moves_mw
        change = self._matrix(new.slopes, new.at)[position] - before
        size = float(np.hypot(np.linalg.norm(self.step), np.linalg.norm(moved) / BASE_MVA))
        said = old.limits.excess + before @ self.step + (old.slopes.move * moved[old.limits.state]).sum(1) / BASE_MVA
        below = new.limits.excess[position] - said
        idle = np.where(old.multipliers > BINDING, 0, np.r_[np.zeros(len(said) - len(idle), int), idle] + 1)
        smooth = np.abs(below - change @ self.step / 2) < SMOOTH * below
        keep = ~smooth & (below > KEPT_BELOW) & (idle <= MOST_IDLE) & (new.multipliers[position] > BINDING)
        self.steps.learn(self.step, old.multipliers @ change, size, float(old.multipliers @ below))
        kept = replace(old, limits=replace(old.limits, excess=said), multipliers=0 * said)[keep]
        self.rows, self.idle = new.followed_by(kept), idle[keep]

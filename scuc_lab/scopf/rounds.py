"""The fast method's slave: solve the base case, run the power flow of every outage, make rows, and repeat."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scuc_lab.case.system import Array, Outage, Plant
from scuc_lab.digest import digest
from scuc_lab.model.roles import Formulation
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.network_rows import NetworkRow, network_rows
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.row_duals import fictitious_power, with_states
from scuc_lab.scopf.security_rows import HourRows, Rows
from scuc_lab.scopf.shortfalls import screened_once, with_shortfalls
from scuc_lab.scopf.slave import Slave
from scuc_lab.scopf.tasks import Outages, Task, slave_for
from scuc_lab.security.limits import MISSED
from scuc_lab.solvers.extension import Extension
from scuc_lab.solvers.ipopt import NotConverged, Point

MOST_ROUNDS, MOST_RELAXED_ROUNDS = 25, 4
HOPELESS_AFTER = 3  # rounds in a row in which a forbidden shortfall is paid for: the cut is then good enough
MOST_RESTARTS, WORTH_ANOTHER = 2, 1e-4  # of rounds that ended in doubt, and the share of the cost that one must save
MOST_COPIES = 3  # of states for which no power flow is found, and whose rows have not brought one back


@dataclass(frozen=True, eq=False)
class OutageList:
    """An hour's outages, and what is known of them."""

    outages: Outages
    set_aside: Outages = ()  # only reported
    beyond_help: frozenset[Outage] = frozenset()  # known to be short whatever is decided
    allowed: Mapping[int, float] | None = None  # for prices: limits moved to where they stand, in pu by charge
    earlier: Rows | None = None
    rough: bool = False  # an hour that is short need not be solved to the end,
    rough_rounds: int = MOST_ROUNDS  # nor for more rounds than these

    @cached_property
    def key(self) -> str:
        names = [[outage.name for outage in outages] for outages in (self.outages, self.set_aside, self.beyond_help)]
        return digest(*names[:2], sorted(names[2]), self.allowed)


@dataclass(frozen=True, eq=False)
class ScopfResult:
    hours: list[HourResult]
    rows: list[Rows | None]  # by hour: those that bound, to start from
    missed: list[dict[int, tuple[Outage, float]]]  # by hour and charge, in pu
    network: list[list[NetworkRow]]  # by hour, for the master
    point: Point
    rounds: int
    copies: bool  # the slave held some
    rough: bool = False

    @property
    def cost(self) -> float:
        return sum(hour.cost for hour in self.hours)

    @property
    def size(self) -> int:
        """Nodes × (states and rows), which its memory goes with."""
        return sum(hour.vm.size for hour in self.hours) + sum(rows.slopes.p.size for rows in self.rows if rows)


def again(
    plant: Plant,
    form: Formulation,
    secured: ScopfResult,
    listed: Sequence[OutageList],
    ramps: tuple[Array, Array] | None,
) -> tuple[Task, list[OutageList]]:
    """The work of solving these hours once more, from where they ended."""
    settings, near = tuple(hour.setting for hour in secured.hours), None if secured.copies else secured.point
    started = [replace(of_hour, earlier=rows) for of_hour, rows in zip(listed, secured.rows, strict=True)]
    limits = BaseLimits.near_all(plant, secured.hours)
    return Task(plant, form, settings, ((),) * len(settings), ramps, near, limits), started


def secure(work: tuple[Task, Sequence[OutageList]]) -> ScopfResult | None:
    """None if Ipopt fails. Every shortfall that is reported is one that the power flow found."""
    task, listed = work
    try:
        found = (rounds := _Rounds(task, listed)).run()
    except NotConverged:
        return None
    if any(copies := rounds.stubborn(found)):
        with suppress(NotConverged):
            other = _Rounds(replace(task, modelled=copies, near=None), listed).run()
            found = min(found, other, key=lambda secured: secured.cost)
    return found


class _Rounds:
    def __init__(self, task: Task, listed: Sequence[OutageList]) -> None:
        self.task, self.listed, self.settings = task, listed, list(task.settings)
        self.slave: Slave = slave_for(task)
        every = BaseLimits(np.ones(len(task.plant.grid.branches.names), bool), elastic=False)
        self.limits = task.limits or (every,) * len(task.settings)
        self.hours = [
            HourRows(
                task.plant, task.form, setting, [o for o in of.outages if o not in copies], columns, of.allowed or {}
            )
            for setting, of, copies, columns in zip(
                task.settings, listed, task.modelled, self.slave.controls, strict=True
            )
        ]

    def _solve(self, near: Point | None) -> None:
        extension = Extension(len(self.slave.nlp.start))
        for hour in self.hours:
            hour.extend(extension)
        task = self.task
        self.results, self.solution = self.slave.solve(
            self.settings, task.modelled, task.ramps, near, extension if extension.rows else None, self.limits
        )
        self.limits = BaseLimits.near_all(task.plant, self.results)

    def _solve_first(self) -> None:
        """Load is shed with nothing out only where the base case needs it, and never to prepare for an outage."""
        for hour, listed in zip(self.hours, self.listed, strict=True):
            hour.start_from(listed.earlier)
        self._solve(self.task.near)
        if any(hour.rows for hour in self.hours) and any(result.short_nodes.any() for result in self.results):
            for hour in self.hours:
                hour.rows = None
            self._solve(None)
        for t, (hour, result) in enumerate(zip(self.hours, self.results, strict=True)):
            hour.setting = self.settings[t] = replace(self.settings[t], sheddable=result.short_nodes)

    def run(self) -> ScopfResult:
        """Earlier rows or a stiff trust term can hold the rounds short of the optimum. They then go on without."""
        self._solve_first()
        best = self._rounds()
        for _ in range(MOST_RESTARTS):
            if self.task.relaxed or best.rough or not any(hour.is_in_doubt for hour in self.hours):
                break
            if self.listed[0].rough:
                return replace(best, rough=True)
            if any(hour.fictitious for hour in best.hours):
                break
            before = best.cost
            with suppress(NotConverged):
                for hour in self.hours:
                    hour.renew(afresh=True)
                self._solve(self.solution.point)
                other = self._rounds()
                best = other if other.cost < before and not any(hour.fictitious for hour in other.hours) else best
            if before - best.cost <= WORTH_ANOTHER * abs(before):
                break
        return best

    def _rounds(self) -> ScopfResult:
        best, paying, most = None, 0, MOST_RELAXED_ROUNDS if self.task.relaxed else MOST_ROUNDS
        for number in range(1, most + 1):
            self._screen(whole=number > most / 2 and not self.task.relaxed)
            paying = paying + 1 if self._pays_what_is_forbidden() else 0
            unfit = self.task.form.prices is None and any(result.short_nodes.any() for result in self.results)
            must_end = unfit or paying >= HOPELESS_AFTER or (self.task.relaxed and number == most)
            unseen = not self.task.relaxed and not all(hour.screened.whole for hour in self.hours)
            if unseen and (must_end or self._may_end(number)):
                self._screen(whole=True)  # no schedule counts before every outage has had its power flow
            if must_end or self._may_end(number):
                return replace(self._secured(number), rough=not (must_end or self._agree()))
            if number > most / 2 and all(hour.within_reach for hour in self.hours):
                best = min(filter(None, [best, self._secured(number)]), key=lambda secured: secured.cost)
            if number < most:
                far_off = any(hour.is_far_off for hour in self.hours)
                for hour in self.hours:
                    hour.renew()
                self._solve(None if far_off else self.solution.point)
        if best is None:
            raise NotConverged("the corrective moves did not settle")
        return best

    def _screen(self, whole: bool) -> None:
        for hour, result in zip(self.hours, self.results, strict=True):
            hour.screen(result, self.solution.extended, whole)

    def _agree(self) -> bool:
        return all(hour.agrees(self.solution.objective / len(self.hours)) for hour in self.hours)

    def _may_end(self, rounds: int) -> bool:
        cost, listed = self.solution.objective / len(self.hours), self.listed[0]
        enough = rounds >= listed.rough_rounds
        return all(hour.agrees(cost) or (listed.rough and hour.is_plainly_short(cost, enough)) for hour in self.hours)

    def _pays_what_is_forbidden(self) -> bool:
        return self.task.form.prices is None and any(
            hour.screening.outages[s] not in listed.beyond_help
            for hour, listed in zip(self.hours, self.listed, strict=True)
            for s in hour.pays()
        )

    def stubborn(self, found: ScopfResult) -> tuple[Outages, ...]:
        """By hour, the collapsed states, unless a shortfall is paid for in them: then the cut already says why."""
        copies = []
        for hour, result in zip(self.hours, found.hours, strict=True):
            paid = {hour.screening.outages[s] for s in hour.pays()}
            collapsed = [
                s.outage for s in result.shortfalls if s.kind == "collapse" and s.outage in hour.screening.outages
            ]
            hopeful = not (self.task.relaxed or result.short_nodes.any())
            copies.append(tuple(outage for outage in collapsed if hopeful and outage not in paid)[:MOST_COPIES])
        return tuple(copies)

    def _secured(self, rounds: int) -> ScopfResult:
        plant, form, secured = (
            self.task.plant,
            self.task.form,
            ScopfResult([], [], [], [], self.solution.point, rounds, any(self.task.modelled)),
        )
        for hour, result, listed, given in zip(self.hours, self.results, self.listed, self.task.settings, strict=True):
            screened, others = hour.screening.without_anchors(hour.screened), [*listed.set_aside, *result.outages]
            rest = [screened_once(plant, form, result, others)] if others and not hour.relaxed else []
            excused = np.array([listed.allowed is not None and o in listed.beyond_help for o in screened.outages], bool)
            result = with_shortfalls(plant, with_states(result, hour, screened, excused), [screened, *rest])
            if rest and not result.priced:
                result = result.with_fictitious(others, fictitious_power(rest[0]))
            secured.hours.append(replace(result, setting=replace(result.setting, sheddable=given.sheddable)))
            secured.rows.append(hour.rows and hour.rows.to_start_from())
            missed = screened.missed[screened.missed.excess > MISSED]
            by_charge = zip(missed.charge.tolist(), missed.state.tolist(), missed.excess.tolist(), strict=True)
            secured.missed.append({charge: (screened.outages[s], excess) for charge, s, excess in by_charge})
            secured.network.append([] if result.short_nodes.any() else list(network_rows(hour)))
        return secured

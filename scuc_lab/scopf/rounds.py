"""An hour under its outages: solve the base case, run the power flow of every outage, make rows, and repeat."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scuc_lab.case.system import NO_OUTAGE, Array, Equipment
from scuc_lab.model.roles import Formulation
from scuc_lab.scopf.agreement import VERY_SHORT, Round
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.network_rows import network_rows
from scuc_lab.scopf.outcome import Accuracy, Convergence, OutageList, ScopfResult, Work
from scuc_lab.scopf.row_duals import fictitious_power, with_states
from scuc_lab.scopf.security_rows import HourRows
from scuc_lab.scopf.shortfalls import prices_in_force, screened_once, with_shortfalls
from scuc_lab.scopf.slave import Solved
from scuc_lab.scopf.tasks import Outages, Task, slave_for
from scuc_lab.security.limits import MISSED
from scuc_lab.solvers.extension import Extension
from scuc_lab.solvers.ipopt import NotConverged, Point

MOST_ROUNDS = 25  # nearly all hours agree within ten. One that has not by now is returned as approximate
MOST_RELAXED_ROUNDS = 4  # a relaxed hour gives only a first cut
ROUGH_ROUNDS = 3  # by then, the limits that are missed most have their rows
HOPELESS_AFTER = 3  # rounds in a row in which a forbidden shortfall is paid for: the cut is then good enough
MOST_RESTARTS, WORTH_ANOTHER = 2, 1e-4  # of rounds that ended in doubt, and the share of the cost that one must save
MOST_COPIES = 3  # of states for which no power flow is found, and whose rows have not brought one back


def again(
    equipment: Equipment,
    form: Formulation,
    solved: ScopfResult,
    listed: Sequence[OutageList],
    ramps: tuple[Array, Array] | None,
) -> tuple[Task, list[OutageList]]:
    """Build the task that solves these hours once more, starting from their last solution."""
    settings, near = tuple(hour.setting for hour in solved.hours), None if solved.copies else solved.point
    started = [replace(of_hour, earlier=rows, resumes=True) for of_hour, rows in zip(listed, solved.rows, strict=True)]
    limits = BaseLimits.near_all(equipment, solved.hours)
    return Task(equipment, form, settings, ((),) * len(settings), ramps, near, limits), started


def secure(work: Work) -> ScopfResult:
    """Solve these hours under their outages. Every shortfall that is reported is one that the power flow found."""
    task, listed = work
    if (fewer := listed[0].under_fewer) and (found := _still_secure(task, listed[0], fewer)):
        return found
    try:
        found = (rounds := _Rounds(task, listed)).run()
    except NotConverged as error:
        return ScopfResult((), failure=str(error))
    if found.accuracy is Accuracy.EXACT and any(copies := rounds.states_to_copy(found)):
        with suppress(NotConverged):
            other = _Rounds(replace(task, modelled=copies, near=None), listed).run()
            found = _better(found, other)
    return found


def _still_secure(task: Task, listed: OutageList, fewer: ScopfResult) -> ScopfResult | None:
    """Reuse a solution found under fewer outages, if the power flows of the other outages show no need to change it."""
    equipment, (hour,), known = task.equipment, fewer.hours, set(fewer.listed[0].outages)
    others = screened_once(equipment, task.form, hour, [o for o in listed.outages if o not in known])
    if others.costs(prices_in_force(task.form, hour.setting.penalty)).any() or (listed.set_aside and not hour.priced):
        return None
    aside = [screened_once(equipment, task.form, hour, listed.set_aside)] if listed.set_aside else []
    more = with_shortfalls(equipment, hour, [others, *aside])
    after = tuple(shortfall for shortfall in more.shortfalls if shortfall.outage != NO_OUTAGE)
    hour = replace(hour, shortfalls=hour.shortfalls + after, near_collapse=hour.near_collapse | more.near_collapse)
    return replace(fewer, hours=[hour], listed=[listed.without_starts()], rounds=0)


class _Rounds:
    def __init__(self, task: Task, listed: Sequence[OutageList]) -> None:
        self.task, self.listed, self.settings = task, listed, list(task.settings)
        self.accuracy, self.slave = listed[0].accuracy, slave_for(task)
        every = BaseLimits(np.ones(len(task.equipment.grid.branches.names), bool), elastic=False)
        self.limits = task.limits or (every,) * len(task.settings)
        self.hours = [
            HourRows(
                equipment, task.form, setting, [o for o in of.outages if o not in copies], columns, of.allowed or {}
            )
            for equipment, setting, of, copies, columns in zip(
                task.equipment_by_hour, task.settings, listed, task.modelled, self.slave.controls, strict=True
            )
        ]
        self.last: list[Round] = []  # by hour
        self.results, self.solution = self._solve_first()

    def run(self) -> ScopfResult:
        """Solve the hours in rounds. If earlier rows or a stiff trust term stall them, restart without these."""
        best = self._rounds()
        for _ in range(MOST_RESTARTS):
            if self.task.relaxed or best.accuracy < Accuracy.EXACT or not any(hour.is_in_doubt for hour in self.hours):
                break
            if self.accuracy < Accuracy.EXACT:
                return best.ended_early(Accuracy.CLOSE)
            if not self._is_worth_a_restart(best):
                break
            before = best.cost
            with suppress(NotConverged):
                self._next_round(self.solution.point, afresh=True)
                other = self._rounds()
                best = best if any(hour.fictitious for hour in other.hours) else _better(best, other)
            if before - best.cost <= WORTH_ANOTHER * best.whole_cost:
                break
        return best

    def _is_worth_a_restart(self, best: ScopfResult) -> bool:
        """Whether to restart. A resumed solve is already a second try, and a third pays only if penalties are large."""
        if any(hour.fictitious for hour in best.hours):
            return False
        if not self.listed[0].resumes or best.convergence is Convergence.APPROXIMATE:
            return True
        is_for_prices = self.listed[0].allowed is not None
        return not is_for_prices and sum(hour.penalty_cost for hour in best.hours) > VERY_SHORT * best.whole_cost

    def _rounds(self) -> ScopfResult:
        """Run rounds until the requested accuracy is reached, or else return the cheapest of the later rounds."""
        relaxed, best, paying = self.task.relaxed, None, 0
        most = MOST_RELAXED_ROUNDS if relaxed else MOST_ROUNDS
        for number in range(1, most + 1):
            self._screen(whole=number > most / 2 and not relaxed)
            paying = paying + 1 if self._pays_what_is_forbidden() else 0
            base_case_fails = self.task.form.prices is None and any(hour.short_nodes.any() for hour in self.results)
            must_end = base_case_fails or paying >= HOPELESS_AFTER or (relaxed and number == most)
            has_unseen = not relaxed and not all(last.screened.whole for last in self.last)
            if has_unseen and (must_end or self._reached(number) >= self.accuracy):
                if self.accuracy is Accuracy.ROUGH:
                    return self._result(number).ended_early(Accuracy.ROUGH)
                self._screen(whole=True)  # no schedule counts before every outage has had its power flow
            if (reached := self._reached(number)) is Accuracy.EXACT:
                return self._result(number)
            if must_end or reached >= self.accuracy:
                return self._result(number).ended_early(Accuracy.EXACT if must_end else reached)
            if number > most / 2 and all(last.within_reach for last in self.last):
                best = min(filter(None, [best, self._result(number)]), key=lambda solved: solved.cost)
            if number < most:
                self._next_round(None if any(last.is_far_off for last in self.last) else self.solution.point)
        if best is None:
            raise NotConverged("the corrective moves did not settle")
        return best.ended_early()

    def _solve_first(self) -> Solved:
        """Solve the first round. Load is shed only where the base case needs it, never to prepare for an outage."""
        for hour, listed in zip(self.hours, self.listed, strict=True):
            hour.start_from(listed.earlier, listed.resumes)
        results, solution = self._solve(self.task.near)
        if any(hour.rows for hour in self.hours) and any(result.short_nodes.any() for result in results):
            for hour in self.hours:
                hour.rows = None
            results, solution = self._solve(None)
        for t, (hour, result) in enumerate(zip(self.hours, results, strict=True)):
            hour.setting = self.settings[t] = replace(self.settings[t], sheddable=result.short_nodes)
        return results, solution

    def _next_round(self, near: Point | None, afresh: bool = False) -> None:
        for hour, last in zip(self.hours, self.last, strict=True):
            hour.renew(last, afresh)
        self.results, self.solution = self._solve(near)

    def _solve(self, near: Point | None) -> Solved:
        task, extension = self.task, Extension(len(self.slave.nlp.start))
        for hour in self.hours:
            hour.extend(extension)
        results, solution = self.slave.solve(
            self.settings, task.modelled, task.ramps, near, extension if extension.rows else None, self.limits
        )
        self.limits = BaseLimits.near_all(task.equipment, results)
        return results, solution

    def _screen(self, whole: bool) -> None:
        point = self.solution.extended
        self.last = [hour.screen(result, point, whole) for hour, result in zip(self.hours, self.results, strict=True)]

    def _reached(self, rounds: int) -> Accuracy:
        """The accuracy that every hour now has."""
        cost = self.solution.objective / len(self.hours)

        def of(last: Round) -> Accuracy:
            if last.agrees(cost):
                return Accuracy.EXACT
            whole = abs(cost) + (0 if last.relaxed else last.setting.least_cost)
            if last.is_close(whole):
                return Accuracy.CLOSE
            is_very_short = rounds >= ROUGH_ROUNDS and last.is_very_short(cost)
            return Accuracy.ROUGH if is_very_short or last.is_cost_accurate(whole) else Accuracy.NONE

        return min(map(of, self.last))

    def _pays_what_is_forbidden(self) -> bool:
        return self.task.form.prices is None and any(
            last.screened.outages[s] not in listed.unsecurable
            for last, listed in zip(self.last, self.listed, strict=True)
            for s in last.pays()
        )

    def states_to_copy(self, found: ScopfResult) -> tuple[Outages, ...]:
        """For each hour, the collapsed states that need a full copy of the network.

        A state in which a shortfall is already paid for needs none, since the cut then reflects it.
        """
        copies = []
        for last, result in zip(self.last, found.hours, strict=True):
            unpaid = set(last.screened.outages) - {last.screened.outages[s] for s in last.pays()}
            collapsed = [s.outage for s in result.shortfalls if s.kind == "collapse" and s.outage in unpaid]
            is_hopeful = not (self.task.relaxed or result.short_nodes.any())
            copies.append(tuple(collapsed[:MOST_COPIES]) if is_hopeful else ())
        return tuple(copies)

    def _result(self, rounds: int) -> ScopfResult:
        equipment, form, lists = (
            self.task.equipment,
            self.task.form,
            [of_hour.without_starts() for of_hour in self.listed],
        )
        solved = ScopfResult(lists, point=self.solution.point, rounds=rounds, copies=any(self.task.modelled))
        for t, (last, result, listed) in enumerate(zip(self.last, self.results, self.listed, strict=True)):
            screened = self.hours[t].screening.without_anchors(last.screened)
            others = [*listed.set_aside, *result.outages]
            rest = [screened_once(equipment, form, result, others)] if others and not last.relaxed else []
            unsecurable = np.array(
                [listed.allowed is not None and o in listed.unsecurable for o in screened.outages], bool
            )
            result = with_shortfalls(equipment, with_states(result, last, screened, unsecurable), [screened, *rest])
            if rest and not result.priced:
                result = result.with_fictitious(others, fictitious_power(rest[0]))
            setting = replace(result.setting, sheddable=self.task.settings[t].sheddable)
            solved.hours.append(replace(result, setting=setting))
            solved.rows.append(last.rows and last.rows.to_start_from())
            missed = screened.missed[screened.missed.excess > MISSED]
            excesses = zip(missed.state.tolist(), missed.place.tolist(), missed.excess.tolist(), strict=True)
            solved.missed.append({(screened.outages[s], place): excess for s, place, excess in excesses})
            solved.network.append([] if result.short_nodes.any() else list(network_rows(last)))
        return solved


def _better(one: ScopfResult, other: ScopfResult) -> ScopfResult:
    """The cheaper of two solves of the same hours. One that has converged wins over one that is hardly cheaper."""

    def rank(solved: ScopfResult) -> float:
        return solved.cost + WORTH_ANOTHER * solved.whole_cost * (solved.convergence is Convergence.APPROXIMATE)

    return min(one, other, key=rank)

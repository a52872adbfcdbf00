"""Runs the audit's power flows in blocks. Large audits use the workers, and an unchanged block is not run again."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from scuc_lab.audit.by_runpp import confirm
from scuc_lab.audit.findings import Findings
from scuc_lab.audit.flows import Flow, PowerFlows, State
from scuc_lab.audit.network import Checks, worst
from scuc_lab.case.system import NO_OUTAGE, Array, Outage
from scuc_lab.digest import digest
from scuc_lab.parallel.workers import Pool
from scuc_lab.study.study import Study

WORTH_SHARING = 300_000  # nodes × states; anything smaller is done before a worker has loaded pandapower
BLOCK_SIZE = 2_000_000  # nodes × states: some seconds of work


@dataclass(frozen=True)
class Block:
    """Some of an hour's outages. Its first block also has the state with nothing out."""

    hour: int
    outages: range


@dataclass(frozen=True, eq=False)
class Checked:
    findings: Findings
    security: list[tuple[Any, ...]]  # rows of security.csv


def is_worth_sharing(study: Study) -> bool:
    system = study.case.system
    return system.equipment.grid.size * sum(map(len, system.outages)) > WORTH_SHARING


class Auditor:
    """Checks the network in every state, by AC power flows or, with `dc`, by DC ones.

    If shortfalls are `priced`, exceeding a limit that has a price is noted, and is not counted as a violation.
    """

    def __init__(self, study: Study, moves: Mapping[State, Array], dc: bool, priced: bool) -> None:
        self.study, self.moves, self.dc, self.priced = study, moves, dc, priced
        self.flows, self.checks = PowerFlows(study, moves, dc), Checks(study, Findings(), moves, dc)

    def check_network(self, findings: Findings, pool: Pool, known: dict[str, Any]) -> list[Any]:
        """Check every state, and return the rows of security.csv. `known` holds the results of earlier audits."""
        system = self.study.case.system
        size = max(BLOCK_SIZE // system.equipment.grid.size, 1)
        blocks = [
            Block(t, range(len(outages))[start : start + size])
            for t, outages in enumerate(system.outages)
            for start in range(0, max(len(outages), 1), size)
        ]
        keys = {block: self._key(block) for block in blocks}
        new = [block for block in blocks if keys[block] not in known]
        found: Any
        if pool.executor and system.equipment.grid.size * sum(len(block.outages) for block in new) > WORTH_SHARING:
            found = pool.sharing(self).map(_check_block, [(self, block) for block in new], "parts of the audit")
        else:
            found = self.check(new)
        known.update(zip(map(keys.get, new), found, strict=True))  # type: ignore[arg-type]
        for key in keys.values():
            findings.take_in(known[key].findings)
        return [row for key in keys.values() for row in known[key].security]

    def _outages(self, block: Block) -> Sequence[Outage]:
        return self.study.case.system.outages[block.hour][block.outages.start : block.outages.stop]

    def _key(self, block: Block) -> str:
        """A digest of everything that a block's power flows and checks read."""
        t, flows, checks, system = block.hour, self.flows, self.checks, self.study.case.system
        options, outages = self.study.options, self._outages(block)
        rules = self.dc, self.priced, flows.ac, options.shortfalls, options.islands, options.voltage_control
        given = flows.on, flows.p_mw, flows.tap, flows.shunt_on, flows.setpoint, self.study.shed_mva
        stated = checks.vm, checks.va, checks.q_mvar, *checks.stated.values()
        moves = [(outage.name, self.moves[t, outage]) for outage in outages if (t, outage) in self.moves]
        of_hour = [table[t] for table in (*given, *stated)]
        return digest(repr((block, rules, outages)), system.equipment, system.hours[t], *of_hour, *chain(*moves))

    def check(self, blocks: Sequence[Block]) -> list[Checked]:
        """Check one block. `runpp` confirms its base case, and the outages with the most extreme flows and voltages."""
        flows, checks = self.flows.afresh(), copy.copy(self.checks)  # a worker may have several threads
        priced = self.study.options.shortfalls == "price"
        hours = sorted({block.hour for block in blocks})
        bases = dict(zip(hours, flows.solve([(t, NO_OUTAGE) for t in hours]), strict=True))

        def is_idle(t: int, outage: Outage) -> bool:
            return not outage.happens(flows.on[t]) and (t, outage) not in self.moves

        states = [(block.hour, outage) for block in blocks for outage in self._outages(block)]
        solved, checked = flows.solve([state for state in states if not is_idle(*state)]), []
        to_confirm: dict[State, tuple[Flow, Findings]] = {}
        for block in blocks:
            t, checks.findings, security = block.hour, Findings(missed={} if self.priced else None), []
            extremes: dict[str, tuple[float, Outage, Flow]] = {}
            base_case = [NO_OUTAGE] if block.outages.start == 0 else []
            for outage in (*base_case, *self._outages(block)):
                idle = is_idle(t, outage)
                flow: Flow | None = bases[t] if idle or outage is NO_OUTAGE else next(solved)
                if not (priced and idle):  # the loss of a unit that is off is not charged
                    checks.limits(t, outage, flow)
                if outage is NO_OUTAGE and flow and flows.ac:
                    checks.claims(t, flow)
                branch, loading, low, high = worst(flows.system.equipment_in(t), outage, flow)
                security.append((t + 1, outage.name, branch, loading, low, high))
                sizes = {"base": 0.0} if outage is NO_OUTAGE else {"loading": loading, "low": -low, "high": high}
                for kind, size in sizes.items():
                    if flow and not idle and (kind not in extremes or size > extremes[kind][0]):
                        extremes[kind] = size, outage, flow
            to_confirm |= {(t, outage): (flow, checks.findings) for _, outage, flow in extremes.values()}
            checked.append(Checked(checks.findings, security))
        if not self.dc:
            confirm(flows, to_confirm)
        return checked


def _check_block(task: tuple[Auditor, Block]) -> Checked:
    auditor, block = task
    return auditor.check([block])[0]

"""Each spot price as a sum of causes, and the limits that bind.

At a slave's optimum no voltage or angle can move at a profit. For each state that is a linear system in
the nodal prices, whose right-hand side has one term for the price at each island's reference and one for
each binding limit. Solving it term by term gives what each adds to every price.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.system import BASE, BASE_MVA, NO_OUTAGE, Array, Equipment, Outage
from scuc_lab.errors import reporting_failure
from scuc_lab.explain.injections import Injections
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.scopf.results import HourResult

NOISE = 1e-7  # an interior-point solver leaves every multiplier slightly off zero
BLENDED = 1e-4  # $/MWh: a smaller effect of a second power flow is rounding
UNSETTLED = 1e-3  # of a price's largest part, and at least a cent: what the audit allows their sum
_PART_OF = {"losses": "loss", "flow": "congestion", "angle": "congestion", "voltage": "voltage", "reactive": "voltage"}
_PART_OF[CONSTRAINT] = "congestion"
_PART_OF["shedding"] = "congestion"  # it takes back what the network would add above the price of shed load
PARTS = ("energy", *dict.fromkeys(_PART_OF.values()), "security")


@dataclass(frozen=True, eq=False)
class Term:
    """A limit that binds, or the losses of a state."""

    outage: str
    kind: str
    element: str = ""
    side: str = ""  # the "upper" or "lower" limit
    shadow_price: float = 0.0  # $ saved in the hour if the limit is eased by one `measure`
    measure: str = ""
    adds: Array | None = None  # to each node's price, in $/MWh

    @property
    def part(self) -> str:
        return _PART_OF[self.kind] if self.outage == BASE else "security"


def take_prices_apart(
    equipment: Equipment, hours: Sequence[HourResult], pool: CachedPool, messages: list[str]
) -> tuple[dict[int, dict[str, Array]], dict[int, list[Term]]]:
    """The parts and the terms, by hour. An hour with fictitious power has no prices, and is left out."""
    priced = [t for t, result in enumerate(hours) if not result.fictitious]
    found = [None] * len(priced)
    with reporting_failure("Taking the prices apart", messages):
        found = pool.map(attribute, [(equipment, hours[t].pricing) for t in priced])
    unknown = dict.fromkeys(PARTS, np.full(equipment.grid.size, np.nan)), list[Term]()
    by_hour = {t: of_hour or unknown for t, of_hour in zip(priced, found, strict=True)}
    return {t: parts for t, (parts, _) in by_hour.items()}, {t: terms for t, (_, terms) in by_hour.items()}


def attribute(task: tuple[Equipment, HourResult]) -> tuple[dict[str, Array], list[Term]]:
    """The parts of each node's price, and the terms that make them up."""
    equipment, result = task[0].at(task[1].setting.hour), task[1]
    reference = np.zeros(equipment.grid.size, int)
    for island in equipment.islands():
        reference[island.nodes] = island.reference
    terms = list(_control_limits(equipment, result))
    for s, outage in enumerate((NO_OUTAGE, *result.outages)):
        if s == 0 or np.abs(np.r_[result.duals.mw[s], result.duals.mvar[s], result.duals.constraint[s]]).max() > NOISE:
            of_state = list(_state_terms(equipment, result, s, outage, reference))
            terms += of_state if s == 0 else _with_switching(of_state, result.duals.mw[s], reference, outage)
    if (by_shedding := result.lmp - result.duals.mw.sum(axis=0)).any():
        terms.append(Term(BASE, "shedding", adds=by_shedding - by_shedding[reference]))
    parts = {part: np.zeros(equipment.grid.size) for part in PARTS} | {"energy": result.lmp[reference]}
    for term in terms:
        if term.adds is not None:
            parts[term.part] += term.adds
    return parts, terms


def is_unsettled(result: HourResult, parts: dict[str, Array]) -> bool:
    """Do the parts miss some price? The rounds then ended while their trust term still pulled on the voltages."""
    values = np.array(list(parts.values()))
    margin = np.maximum(UNSETTLED * np.abs(values).max(axis=0), 0.01)
    return bool((np.abs(values.sum(axis=0) - result.lmp) > margin).any())


def _with_switching(terms: list[Term], prices: Array, reference: Array, outage: Outage) -> list[Term]:
    """The terms of an outage, and one more if some unit is just at the point of letting its voltage go.

    The state's `prices` are then a blend of two power flows, with the voltage held and with it free. The other terms
    know only one of them, and the new term is what the second one changes.
    """
    rest = prices - prices[reference] - sum(term.adds for term in terms if term.adds is not None)
    return [*terms, Term(outage.name, "switching", "the units", adds=rest)] if np.abs(rest).max() > BLENDED else terms


def _side(dual: float) -> str:
    """A cost that falls as a limit rises belongs to an upper limit."""
    return "upper" if dual < 0 else "lower"


def _state_terms(equipment: Equipment, result: HourResult, s: int, outage: Outage, reference: Array) -> Iterator[Term]:
    """The terms of state `s`: those of its islands, then of its branches, then of its buses."""
    grid, n, live, held = equipment.grid, equipment.grid.size, result.live[s], result.held[s]
    transposed = (Injections(equipment, result, s, outage).jacobian(result.vm[s], result.va[s]).T * BASE_MVA).tocsc()
    references = [island.reference for island in equipment.islands(outage)]
    unknown = np.flatnonzero(np.r_[live & ~np.isin(np.arange(n), references), live & ~held & (not grid.dc)])
    solver = splu(transposed[unknown][:, unknown].tocsc()) if len(unknown) else None

    def prices(pull: Array | None = None, given: Array | None = None) -> Array:
        """The real-power prices that balance a limit's `pull` on the voltages, or some `given` prices."""
        found = np.zeros(2 * n) if given is None else given
        right = -(transposed @ found) if pull is None else pull
        if solver:
            found[unknown] = solver.solve(right[unknown])
        return found[:n]

    yield from _island_terms(equipment, result, s, outage, reference, prices)
    yield from _branch_terms(equipment, result, s, outage, prices)
    yield from _bus_terms(equipment, result, s, outage, references, prices)


def _only(n: int, position: int, value: float) -> Array:
    """A vector over the angles and magnitudes of `n` nodes, which is zero except at one position."""
    vector = np.zeros(2 * n)
    vector[position] = value
    return vector


def _island_terms(
    equipment: Equipment, result: HourResult, s: int, outage: Outage, reference: Array, prices: Callable[..., Array]
) -> Iterator[Term]:
    grid, n, duals, name, live = equipment.grid, equipment.grid.size, result.duals, outage.name, result.live[s]
    for island in equipment.islands(outage):
        inside, price = np.isin(np.arange(n), island.nodes), float(duals.mw[s, island.reference])
        spread = prices(given=_only(n, island.reference, price)) if live[island.reference] else duals.mw[s]
        adds = (spread - duals.mw[s, reference]) * inside
        bus = f"bus {grid.node_names[island.reference]}"
        if island.cut_off:
            yield Term(name, "island", bus, _side(-price), abs(price), "MW", adds)
        elif reference[island.reference] != island.reference:  # the reference bus itself is cut off
            yield Term(name, "island", f"bus {grid.node_names[reference[island.reference]]}", adds=adds)
        else:
            yield Term(name, "losses", adds=adds)
        if result.share[s, inside[equipment.units.node]].max(initial=0) > 1 - 1e-5 and price > 0:
            yield Term(name, "headroom", "the responding units", "upper", price, "MW")


def _branch_terms(
    equipment: Equipment, result: HourResult, s: int, outage: Outage, prices: Callable[..., Array]
) -> Iterator[Term]:
    grid, n, duals, name = equipment.grid, equipment.grid.size, result.duals, outage.name
    for b in np.flatnonzero(np.abs(duals.rating[s]).max(axis=1) > NOISE).tolist():
        pull = duals.rating[s, b] @ np.array([_flow_gradient(equipment, result, s, b, end) for end in (0, 1)])
        yield Term(name, "flow", grid.branches.names[b], "upper", -duals.rating[s, b].sum(), "MVA", prices(pull))
    for c in np.flatnonzero(equipment.constraints.has_flows & (np.abs(duals.constraint[s]) > NOISE)).tolist():
        dual, factors = duals.constraint[s, c], equipment.constraints.flow[c].reshape(2, -1) * grid.in_service
        ends = [(end, b) for end, b in np.argwhere(factors).tolist() if b not in outage.branches]
        pull = sum(
            (factors[end, b] * _flow_gradient(equipment, result, s, b, end, True) for end, b in ends), _only(n, 0, 0)
        )
        yield Term(name, CONSTRAINT, equipment.constraints.labels[c], _side(dual), abs(dual), "MW", prices(dual * pull))
    for b in np.flatnonzero(np.abs(duals.angle) > NOISE).tolist() if s == 0 else ():
        dual = duals.angle[b]
        pull = _only(n, grid.branches.from_node[b], dual) - _only(n, grid.branches.to_node[b], dual)
        yield Term(name, "angle", grid.branches.names[b], _side(dual), np.radians(abs(dual)), "degree", prices(pull))


def _bus_terms(
    equipment: Equipment,
    result: HourResult,
    s: int,
    outage: Outage,
    references: list[int],
    prices: Callable[..., Array],
) -> Iterator[Term]:
    grid, n, duals, name = equipment.grid, equipment.grid.size, result.duals, outage.name
    live, held = result.live[s], result.held[s]
    for node in np.setdiff1d(np.flatnonzero(np.abs(duals.va[s]) > 100 * NOISE), references).tolist():
        bus, dual = f"bus {grid.node_names[node]}", duals.va[s, node]
        yield Term(name, "angle", bus, _side(dual), np.radians(abs(dual)), "degree", prices(_only(n, node, dual)))
    for node in np.flatnonzero(live & (not grid.dc)).tolist():
        bus, dual, price = f"bus {grid.node_names[node]}", duals.vm[s, node], duals.mvar[s, node]
        if abs(dual) > 100 * NOISE:
            yield Term(name, "voltage", bus, _side(dual), abs(dual) / 100, "0.01 pu", prices(_only(n, n + node, dual)))
        if held[node] and abs(price) > NOISE:
            yield Term(
                name, "reactive", bus, _side(-price), abs(price), "Mvar", prices(given=_only(n, n + node, price))
            )


def _flow_gradient(equipment: Equipment, result: HourResult, s: int, b: int, end: int, real: bool = False) -> Array:
    """The gradient of the MVA (if `real`, the MW) into one end of a branch, in all angles and magnitudes."""
    branches, n = equipment.grid.branches, equipment.grid.size
    nodes, vm, va = np.array([branches.from_node[b], branches.to_node[b]]), result.vm[s], result.va[s]
    gradient = np.zeros(2 * n)
    if equipment.grid.dc:
        direction = np.sign((1 - 2 * end) * branches.reactance[b] if real else va[nodes] @ [1, -1] - branches.shift[b])
        gradient[nodes] = direction * BASE_MVA / abs(branches.reactance[b] * result.state_tap[s, b]) * np.array([1, -1])
        return gradient
    voltage = vm[nodes] * np.exp(1j * va[nodes]) / [result.state_tap[s, b], 1]
    y_own, y_mutual = ((branches.y_ff, branches.y_ft), (branches.y_tt, branches.y_tf))[end]
    own, mutual = (abs(voltage[end]) ** 2 * np.conj(y_own[b]), voltage[end] * np.conj(y_mutual[b] * voltage[1 - end]))
    near, far = nodes[end], nodes[1 - end]
    changes = np.array([1j * mutual, -1j * mutual, (2 * own + mutual) / vm[near], mutual / vm[far]])
    along = 1 if real else np.exp(-1j * np.angle(own + mutual))
    gradient[[near, far, n + near, n + far]] = BASE_MVA * (changes * along).real
    return gradient


def unit_constraints(equipment: Equipment, result: HourResult) -> Iterator[Term]:
    """The own constraints that count no flow. They act on prices through the bids of the units that they count."""
    constraints, duals = equipment.constraints, result.pricing.duals.constraint[0]
    for c in np.flatnonzero(~constraints.has_flows & (not result.fictitious)).tolist():
        yield Term(BASE, CONSTRAINT, constraints.labels[c], _side(duals[c]), abs(duals[c]), constraints.measures[c])


def _control_limits(equipment: Equipment, result: HourResult) -> Iterator[Term]:
    """The binding limits of the controls. They act on prices only through the energy price and the other limits."""
    for kind, names, duals, scale, measure in (
        ("tap", equipment.grid.branches.names, result.duals.tap, 100, "0.01 pu"),
        ("ramp", [f"unit {name}" for name in equipment.units.names], result.duals.ramp, 1, "MW"),
    ):
        for i in np.flatnonzero(np.abs(duals) > NOISE):
            yield Term(BASE, kind, names[i], _side(duals[i]), abs(duals[i]) / scale, measure)

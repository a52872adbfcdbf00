"""How the excess over a limit changes with the base case's controls: one solve with the transposed Jacobian."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from scuc_lab.case.system import BASE_MVA, Array
from scuc_lab.model.security import least_kappa
from scuc_lab.security.equations import Equations, Power
from scuc_lab.security.limits import Kind, Limits
from scuc_lab.security.power_flow import batches
from scuc_lab.security.states import Solved, States


@dataclass(frozen=True, eq=False)
class Gradients:
    """The gradient of each limit, in per unit. It includes the units' response, and the voltages that are not held."""

    p: Array  # [limit, node]: for power injected in the limit's own state
    q: Array
    vm: Array  # for a held voltage
    tap: Array  # [limit, branch]
    output: Array  # [limit, unit]: for its output before the outage
    on: Array  # for its commitment, through its room to respond
    move: Array  # for its corrective move


def gradients(states: States, solved: Solved, limits: Limits) -> Gradients:
    parts = []
    for batch in batches(states.equipment, len(limits)) if len(limits) else [slice(0, 0)]:
        own = limits.state[batch]
        with np.errstate(all="ignore"):  # a collapsed state's Jacobian can be singular, and then says nothing
            parts.append(_gradients(states[own], solved[own], limits[batch]))
    return Gradients(*(np.nan_to_num(np.vstack([getattr(p, f.name) for p in parts])) for f in fields(Gradients)))


def _gradients(states: States, solved: Solved, limits: Limits) -> Gradients:
    """Compute the gradients of a batch of limits, each of which has its own copy of its state."""
    roles, equations, node = states.roles, states.equations(), states.equipment.units.node
    vm, va, response = solved.vm.T, solved.va.T, states.response(solved.imbalance)
    power = equations.at(vm, va)
    by_voltage, by_tap = _direct(equations, power, vm, va, limits, states.equipment.constraints.flow)
    row, kind, element, side = np.arange(len(limits)), limits.kind, limits.element, limits.side

    # What the limit makes of one more MW of imbalance on its island, with the voltages as they are.
    by_imbalance, balance, minimum = (
        np.zeros(roles.live.shape),
        np.isin(kind, (Kind.BALANCE, Kind.RESPONSE)),
        kind == Kind.MINIMUM,
    )
    by_imbalance[row[balance], element[balance]] = side[balance]
    by_imbalance[row[minimum], node[element[minimum]]] = -response.weight[row[minimum], element[minimum]]

    free = roles.live & (~roles.held | (solved.at_limit != 0)) & (not equations.dc)
    lu, right = equations.pattern.lu, np.zeros((len(vm), 2, 2, len(limits)))
    right[:, :, 0], right[:, 0, 1] = by_voltage, roles.slack.T
    factors = lu.factorise(lu.transposed(equations.jacobian(power, roles.live.T, free.T, roles.slack.T, float)))
    particular, turned = lu.solve(factors, right).transpose(2, 1, 3, 0)
    # Of the solutions, the right one leaves the limit unmoved when the units undo an injection's imbalance.
    weight = states.by_node(response.weight) + response.exhausted * roles.slack
    amount = -states.by_island(by_imbalance + weight * particular[0]) / states.by_island(weight * turned[0])
    p, second = np.where(roles.live, particular + amount * turned, 0)
    q, by_vm = second * free, second * (roles.live & ~free) / solved.vm * (not equations.dc)
    reactive = kind == Kind.REACTIVE
    q[row[reactive], element[reactive]] = -side[reactive]

    move = p[:, node] * roles.survives
    move[row[minimum], element[minimum]] -= 1
    output, on = _for_units(states, response.share, response.target_mw(states.controls.hour), move, limits)
    if not equations.dc:
        ends, count = (p + 1j * q).T[equations.pattern.near].conj(), equations.count
        own = vm[equations.pattern.near[:count]] ** 2 * equations.connected[:count] * equations.y_own[:count]
        by_tap += (ends[:count] * (2 * own + power.mutual[:count]) + ends[count:] * power.mutual[count:]).real
    return Gradients(p, q, by_vm, by_tap.T / states.controls.tap, output, on, move)


def _for_units(states: States, share: Array, target_mw: Array, move: Array, limits: Limits) -> tuple[Array, Array]:
    """The gradients for each unit's output and commitment, which act through its injection and its headroom."""
    hour, roles, row = states.controls.hour, states.roles, np.arange(len(limits))
    output, on = move * (1 - share), move * share * target_mw
    for i in row[limits.kind == Kind.BALANCE]:
        side, here = limits.side[i], roles.island[i, states.equipment.units.node] == roles.island[i, limits.element[i]]
        to_minimum = side < 0 and roles.may_come_down[i]
        last = roles.responds[i] * (1 if side > 0 or to_minimum else least_kappa(states.form.governor))
        output[i] += side * here * (last - share[i])
        on[i] += side * here * (share[i] * target_mw[i] - last * (hour.p_min if to_minimum else hour.p_max))
    minimum = limits.kind == Kind.MINIMUM
    on[row[minimum], limits.element[minimum]] += hour.p_min[limits.element[minimum]]
    for i in row[limits.kind == Kind.INTERFACE]:
        output[i] += limits.side[i] * roles.survives[i] * states.equipment.constraints.output[limits.element[i]]
        on[i] += limits.side[i] * roles.survives[i] * states.equipment.constraints.on[limits.element[i]]
    return output, on / BASE_MVA


def _direct(
    equations: Equations, power: Power, vm: Array, va: Array, limits: Limits, interfaces: Array
) -> tuple[Array, Array]:
    """How each excess changes with [node, (angle, log of voltage), limit], and with the log of each tap."""
    pattern, count, row = equations.pattern, equations.count, np.arange(len(limits))
    # Flows and reactive outputs are both sums of complex powers, each seen along a direction.
    along, at_node = np.zeros(power.mutual.shape, complex), np.zeros(vm.shape, complex)
    flow, reactive, voltage = (limits.kind == kind for kind in (Kind.FLOW, Kind.REACTIVE, Kind.VOLTAGE))
    end, flows = limits.element[flow] + count * (limits.side[flow] < 0), equations.flows(vm, va, power)
    along[end, row[flow]] = np.exp(-1j * np.angle(flows[end, row[flow]]))
    if (interface := limits.kind == Kind.INTERFACE).any():
        along[:, interface] = interfaces[limits.element[interface]].T * limits.side[interface]
    at_node[limits.element[reactive], row[reactive]] = -1j * limits.side[reactive]
    own = (along * (flows - power.mutual)).real * (not equations.dc)
    by_tap = -(2 * own[:count] + (along * power.mutual).real.reshape(2, count, len(limits)).sum(axis=0))
    mutual = (along + at_node[pattern.near]) * power.mutual
    by_angle = pattern.by_far(mutual.imag) - pattern.by_near(mutual.imag)
    by_size = pattern.by_near(2 * own + mutual.real) + pattern.by_far(mutual.real) + 2 * (at_node * power.own).real
    at = limits.element[voltage], row[voltage]
    by_size[at] += limits.side[voltage] * vm[at]
    return np.stack([by_angle, by_size], axis=1), by_tap

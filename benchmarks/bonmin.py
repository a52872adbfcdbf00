"""The same model, given whole to Bonmin: the master's rows and every hour's slave, with u as binaries.

    python benchmarks/bonmin.py CASE SECONDS

The last line printed is JSON. Bonmin looks at its clock only between subproblems, so `speed.py` also ends it.
"""

import json
import math
import sys
import time

import casadi
import numpy as np
import pyomo.core as pyo

import scuc_lab as sl
from scuc_lab.case.system import BASE_MVA
from scuc_lab.model.master import build_dispatch_master, singles
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting, add_hour, parameter_values
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.solvers.ipopt import load_ipopt
from scuc_lab.solvers.translate import translate


def whole_model(system):
    """The model, and the slaves' parameters that become variables."""
    plant, form = system.plant, Formulation(system.hours[0].block_mw.shape[1])
    m = build_dispatch_master(system, singles(system))
    m.slave = pyo.Block(m.hours, rule=lambda block, t: add_hour(block, plant, system.outages[t], form))
    m.coupling, freed = pyo.ConstraintList(), []
    for t, slave in m.slave.items():
        hour, on = system.hours[t], np.ones(len(m.units))
        setting = Setting(hour, on, np.ones(len(m.shunts)), 0 * on, hour.p_max, first_penalty(system))
        for name, values in parameter_values(plant, system.outages[t], form, setting).items():
            for parameter, value in zip(getattr(slave, name).values(), np.ravel(values), strict=True):
                parameter.set_value(float(value))
        held = [slave.is_held[at] for at in slave.held_voltage]
        freed += [*slave.is_on.values(), *slave.shunt_on.values(), *held]
        for k in m.units:
            m.coupling.add(m.is_on[k, t] - slave.is_on[k] == 0)
            m.coupling.add(m.p[k, t] - BASE_MVA * slave.p[k] == 0)
            for state in list(slave.states)[1:]:
                m.coupling.add(
                    slave.survives[state, k].value * m.is_on[k, t] - slave.is_held[state, plant.units.node[k]] <= 0
                )
        for j in m.shunts:
            m.coupling.add(m.shunt_on[j, t] - slave.shunt_on[j] == 0)
        m.coupling.add(m.alpha[t] - slave.penalty_cost >= 0)
        # The master has these already.
        for rows in (slave.block_limit, slave.output, slave.output_limits, slave.ramp_window):
            rows.deactivate()
        slave.p_block.fix(0)
    return m, freed


def solve_whole(system, seconds):
    m, freed = whole_model(system)
    variables = list(m.component_data_objects(pyo.Var))
    unknown = {id(parameter) for parameter in freed}
    parameters = [p for c in m.component_objects(pyo.Param) for p in c.values() if id(p) not in unknown]
    bounds = {
        id(v): [0, 0] if v.fixed else [-math.inf if v.lb is None else v.lb, math.inf if v.ub is None else v.ub]
        for v in variables
    }
    rows = []
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        low, body, high = constraint.to_bounded_expression()
        if all(limit is None or isinstance(limit, int | float) for limit in (low, high)):
            limits = [-math.inf if low is None else low, math.inf if high is None else high]
            if id(body) in bounds and body.parent_block() is not m:
                bounds[id(body)] = limits
            else:
                rows.append((body, *limits))
        else:
            for sign, limit in ((1, low), (-1, high)):
                if limit is not None and math.isfinite(pyo.value(limit)):
                    rows.append((sign * (body - limit), 0, math.inf))
    x, p, (cost, g) = translate([*variables, *freed], parameters, [m.total_cost.expr], [row[0] for row in rows])
    lbx, ubx = zip(*bounds.values(), *[[0, 1]] * len(freed), strict=True)
    load_ipopt()
    solver = casadi.nlpsol(
        "whole",
        "bonmin",
        {"x": x, "p": p, "f": cost, "g": g},
        {
            "discrete": [v.is_binary() for v in variables] + [False] * len(freed),
            "bonmin": {"time_limit": seconds, "allowable_fraction_gap": 1e-3, "mu_strategy": "adaptive"},
        },
    )
    start = [1.0 if v.is_binary() else v.value or 0.0 for v in variables] + [1.0] * len(freed)
    _, lbg, ubg = zip(*rows, strict=True)
    found = solver(x0=start, p=[q.value for q in parameters], lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
    total = float(found["f"])
    return {
        "status": solver.stats()["return_status"],
        "cost": total if abs(total) < 1e20 else None,
        "variables": len(start),
    }


if __name__ == "__main__":
    started = time.perf_counter()
    outcome = solve_whole(sl.load_case(sys.argv[1]).system, float(sys.argv[2]))
    print("\n" + json.dumps({**outcome, "seconds": time.perf_counter() - started, "cpu_seconds": time.process_time()}))

"""rts24 as a DC unit commitment in PyPSA, and what our audit finds in its schedule.

PyPSA gets the bids, minimum times, reserve and ratings, but no outages: its security-constrained
routine has one list of branches for all hours, and no islands or unit outages. An argument gives the number of hours.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

import scuc_lab as sl

case = sl.load_case("rts24").with_hours(range(1, 1 + (int(sys.argv[1]) if sys.argv[1:] else 24)))
system, hour = case.system, case.system.hours[0]
grid, units, rules = system.plant.grid, system.plant.units, system.rules

started = time.perf_counter()
n = pypsa.Network()
n.set_snapshots(list(case.hours))
buses = [str(bus) for bus in grid.node_names]
n.add("Bus", buses)
n.add("Load", buses, bus=buses, p_set=pd.DataFrame(system.net_load_mw, n.snapshots, buses))
b = grid.branches
n.add(
    "Line",
    list(b.names),
    bus0=[*map(str, b.from_bus)],
    bus1=[*map(str, b.to_bus)],
    x=b.reactance * b.tap / 100,
    s_nom=b.normal_mva,
)

# A unit is a committable generator for its first block, and a plain one for each later block.
real = np.flatnonzero(hour.p_max > 0)
names, at = [units.names[k] for k in real], [str(units.buses[k]) for k in real]
times = {"min_up_time": rules.min_up[real], "min_down_time": rules.min_down[real], "up_time_before": rules.min_up[real]}
n.add(
    "Generator",
    names,
    bus=at,
    committable=True,
    p_min_pu=1,
    p_nom=hour.p_min[real],
    marginal_cost=hour.block_price[real, 0],
    **times,
)
blocks = {j: [f"{name} block {j + 1}" for name in names] for j in range(1, 5)}
for j, labels in blocks.items():
    n.add("Generator", labels, bus=at, p_nom=hour.block_mw[real, j], marginal_cost=hour.block_price[real, j])

m = n.optimize.create_model()
status, p = m["Generator-status"].sel(name=names), m["Generator-p"]
for j, labels in blocks.items():
    size = xr.DataArray(hour.block_mw[real, j], {"name": names})
    m.add_constraints(p.sel(name=labels).assign_coords(name=names) - size * status <= 0, name=f"block-{j}")
needed = xr.DataArray(system.net_load_mw.sum(axis=1) + system.reserve_mw, {"snapshot": n.snapshots})
m.add_constraints((xr.DataArray(hour.p_max[real], {"name": names}) * status).sum("name") >= needed, name="reserve")
n.optimize.solve_model(solver_name="highs", mip_rel_gap=1e-3, output_flag=False)
seconds = time.perf_counter() - started

on, p_mw = np.ones(system.p_max.shape, int), np.zeros(system.p_max.shape)  # the condenser runs
on[:, real] = n.generators_t.status[names].round()
p_mw[:, real] = sum(n.generators_t.p[labels].to_numpy() for labels in (names, *blocks.values()))
frame = sl.solve(case, network="none", epsilon=0.5)  # for its empty network tables
schedule = frame.schedule.assign(on=on.ravel(), p_mw=p_mw.ravel())
audit = sl.audit_study(replace(frame, schedule=schedule, shunts=frame.shunts.assign(on=1), total_cost=n.objective))
found = audit.violations.groupby("check").excess.agg(["size", "max"]).round(3).to_dict("index")
print(f"\nPyPSA {pypsa.__version__}: {seconds:.1f} s to build and solve, ${n.objective:,.0f}; {found}")

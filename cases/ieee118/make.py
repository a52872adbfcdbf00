"""Writes this folder's tables from pandapower's case118(), by the rules in README.md."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

from scuc_lab.case.network import Network

HERE = Path(__file__).parent
net = pandapower.networks.case118()
pp.runpp(net, numba=False)
network = Network(net)

units, bids = [], []
for cost in net.poly_cost.itertuples():
    source = net[cost.et].loc[cost.element]
    bus, most = network.names[source.bus], source.max_p_mw
    hours = 8 if most >= 400 else 4 if most >= 200 else 2
    units.append((f"G{bus}", bus, source.min_q_mvar, source.max_q_mvar, hours, hours))
    edges = most * np.linspace(0, 1, 6)
    prices = cost.cp1_eur_per_mw + cost.cp2_eur_per_mw2 * (edges[:-1] + edges[1:])
    bids += [(f"G{bus}", block, most / 5, price) for block, price in enumerate(prices, start=1)]
units = pd.DataFrame(units, columns=["unit", "bus", "q_min_mvar", "q_max_mvar", "min_up_h", "min_down_h"])
units = units.sort_values("bus")
bids = pd.DataFrame(bids, columns=["unit", "block", "mw", "price"]).set_index("unit").loc[units.unit].reset_index()
capacity = bids.groupby("unit").mw.sum()

load = pd.read_csv(HERE.parent / "daily_profile.csv")
load = load.assign(load_mw=load.pop("percent_of_peak") / 100 * net.load.p_mw.sum(), reserve_mw=capacity.max())

grid = network.grid
voltage = net.res_bus.vm_pu.to_numpy(), np.radians(net.res_bus.va_degree.to_numpy())
flow = np.abs(grid.flows(*voltage, grid.branches.tap)).max(axis=0)
normal = np.maximum(150, 25 * np.ceil(1.2 * flow / 25))
tapped = np.where(grid.branches.tap != 1, 1, np.nan)
branches = pd.DataFrame({"branch": grid.branches.names, "normal_mva": normal, "emergency_mva": 1.3 * normal})
branches = branches.assign(tap_min=0.9 * tapped, tap_max=1.1 * tapped)

lines = [b for b in np.argsort(-flow) if grid.branches.elements[b][0] == "line" and not grid.islands([b]).any()]
outages = [grid.branches.names[b] for b in lines[:8]] + [f"unit {name}" for name in capacity.nlargest(3).index]

shunt_buses = net.shunt.bus.map(network.names)
shunts = pd.DataFrame({"shunt": np.where(net.shunt.q_mvar > 0, "R", "C") + shunt_buses.astype(str), "bus": shunt_buses})

tables = {"units": units, "bids": bids, "load": load, "branches": branches, "shunts": shunts}
for name, table in {**tables, "contingencies": pd.DataFrame({"outage": outages})}.items():
    table.round(4).to_csv(HERE / f"{name}.csv", index=False, float_format="%.10g")

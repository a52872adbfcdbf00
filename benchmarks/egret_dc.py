"""Egret's DC commitment of one RTS-GMLC day on HiGHS, under the branch outages that form no island.

python benchmarks/egret_dc.py RTS_GMLC_FOLDER DATE [HOURS]
"""

import shutil
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import networkx as nx
from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.rts_gmlc.parser import create_ModelData
from pyomo.environ import SolverFactory
from pyomo.opt.base import OptSolver


class Highs(OptSolver):
    """Egret wants a solver of Pyomo's older kind, with a name and a `reset`."""

    def __init__(self, gap):
        super().__init__(type="highs")
        self.highs, self.gap = SolverFactory("appsi_highs"), gap

    def solve(self, model, **_):
        return self.highs.solve(model, load_solutions=False, options={"mip_rel_gap": self.gap})

    def reset(self):
        pass


def read(folder, day, hours):
    """From a copy whose pointers name only the files that are there, in their own letter case."""
    with tempfile.TemporaryDirectory() as scratch:
        source = shutil.copytree(Path(folder) / "RTS_Data", Path(scratch) / "data", copy_function=shutil.copyfile)
        pointers = source / "SourceData" / "timeseries_pointers.csv"
        rows = pointers.read_text().replace("/HYDRO/", "/Hydro/").splitlines()
        pointers.write_text("\n".join(row for row in rows if not row.startswith("REAL_TIME")))
        return create_ModelData(str(pointers.parent), day, day + timedelta(hours=hours))


data = read(sys.argv[1], datetime.fromisoformat(sys.argv[2]), int(sys.argv[3]) if sys.argv[3:] else 24)
ends = {name: (branch["from_bus"], branch["to_bus"]) for name, branch in data.elements("branch")}
bridges = {frozenset(edge) for edge in nx.bridges(nx.MultiGraph(list(ends.values())))}
outages = {name: {"branch_contingency": name} for name, pair in ends.items() if frozenset(pair) not in bridges}
data.data["elements"]["contingency"] = outages
solved = solve_unit_commitment(data, Highs(1e-3), solver_tee=False)
print(f"${solved.data['system']['total_cost']:,.0f} under {len(outages)} outages")

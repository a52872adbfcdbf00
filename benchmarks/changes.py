"""What each change of the fast method buys, on four systems. It takes about 15 minutes.

uv run python benchmarks/changes.py RTS_GMLC_FOLDER
"""

import sys

import scuc_lab as sl
from scuc_lab.course.ablation import CHANGES, what_each_change_buys

day = sl.import_case(sys.argv[1], start="2020-07-06", units_only=True)
systems = {
    "rts24": sl.load_case("rts24"),
    "rts24, 70 outages": sl.load_case("rts24").with_contingencies("all", without=["line 6-10"]),
    "ieee118": sl.load_case("ieee118"),
    "RTS-GMLC, no outages": day.with_contingencies("none"),
}
for name, case in systems.items():
    without = [change for change in CHANGES if change != "screening" or name == "rts24"]  # copies take minutes
    print(f"{name}\n{what_each_change_buys(case, 45, 2, without).to_string()}\n", flush=True)

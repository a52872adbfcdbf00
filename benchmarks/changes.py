"""What each device of the fast method is worth, on a case with priced shortfalls and all its outages.

    uv run python benchmarks/changes.py CASE [--without DEVICE ...] [--time-limit SECONDS] [--workers N]

For a day of RTS-GMLC, import it first. Each device then takes a few minutes.
"""

import argparse

import scuc_lab as sl
from scuc_lab.course.ablation import CHANGES, what_each_change_buys

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("case")
parser.add_argument("--without", nargs="*", choices=CHANGES, default=[name for name in CHANGES if name != "screening"])
parser.add_argument("--time-limit", type=float, default=400)
parser.add_argument("--workers", type=int, default=2)
args = parser.parse_args()
print(what_each_change_buys(sl.load_case(args.case), args.time_limit, args.workers, args.without).to_string())

"""What each kind of task takes on a large network, and what follows for 2, 24 and 240 cores.

    uv run python benchmarks/task_sizes.py [NETWORK ...]

It solves the peak hour with every unit on, in one process, under a sample of the outages.
"""

import math
import sys
import time
from dataclasses import replace

import numpy as np
from measuring import pglib_folder

import scuc_lab as sl
from scuc_lab.benders.master import Master
from scuc_lab.benders.results import Commitment, Run, Schedule
from scuc_lab.model.master import build_dispatch_master, singles
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.formulation import first_penalty, formulation
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.rounds import _Rounds
from scuc_lab.scopf.tasks import Task
from scuc_lab.security.equations import pattern_of
from scuc_lab.study.study import Study
from scuc_lab.study.tables import study_tables

SAMPLE = 200  # outages
SOLVES, WHOLE_SCREENS = 4, 2  # of one hour in one iteration, as on case500_goc


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def sizes(case):
    """Seconds: the master's relaxation, one slave with rows, and one outage in the slave and in the audit."""
    master = Master(build_dispatch_master(case.system, singles(case.system), priced=True))
    _, relaxation = timed(master.relaxed_bound)
    peak = case.with_hours([int(case.system.net_load_mw.sum(axis=1).argmax()) + 1])
    peak = peak.with_contingencies(peak.outages[:: max(len(peak.outages) // SAMPLE, 1)])
    system, options, hour = peak.system, peak.settings.options(), peak.system.hours[0]
    on, shunts, outages = np.ones(len(hour.p_max)), np.ones(len(system.plant.shunts.names)), system.outages[0]
    setting = Setting(hour, on, shunts, hour.p_min, hour.p_max, first_penalty(system))
    rounds = _Rounds(Task(system.plant, formulation(system, options), (setting,), ((),)), [OutageList(outages)])
    pattern_of(system.plant)  # once for each worker, and so not timed
    _, flows = timed(rounds._screen, True)
    _, slave = timed(rounds._next_round, None)
    schedule = Schedule(Commitment(on[None], shunts[None]), 0.0, rounds.results)
    study = Study(peak, options, "stopped", 0.0, 0.0, (), {}, **study_tables(system, Run("stopped", schedule), {}))
    plain = replace(study, case=peak.with_contingencies("none"))
    _, without, (_, audit) = (
        sl.audit_study(plain, 1),
        timed(sl.audit_study, plain, 1)[1],
        timed(sl.audit_study, study, 1),
    )
    return relaxation, slave, flows / len(outages), (audit - without) / len(outages)


for name in sys.argv[1:] or ("case500_goc", "case2000_goc", "case10000_goc"):
    day = sl.import_case(pglib_folder() / "opf" / f"pglib_opf_{name}.m", secure=True, typical_rules=True)
    (master, slave, flow, check), count = sizes(day), len(day.outages)
    print(f"{name}, {count} outages: the master's relaxation {master:.1f} s, a slave {slave:.1f} s, ", end="")
    print(f"an outage {1000 * flow:.1f} ms, and {1000 * check:.1f} ms in the audit")
    for cores in (2, 24, 240):
        hour = SOLVES * slave + WHOLE_SCREENS * count * flow / max(cores // 24, 1)
        iteration, audit = master + math.ceil(24 / cores) * hour, 24 * count * check / cores
        print(f"  {cores} cores: an iteration {iteration / 60:.1f} min, the audit {audit / 60:.1f} min", flush=True)

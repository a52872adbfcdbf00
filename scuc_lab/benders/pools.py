"""The workers of a solve: how many are worth starting, and what they load ahead. Light to import."""

from __future__ import annotations

import importlib
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from scuc_lab.clock import Clock
from scuc_lab.options import Options
from scuc_lab.parallel.workers import Pool, local_executor, open_pool, worker_count

if TYPE_CHECKING:
    from scuc_lab.case.system import System

WORTH_SHARING = 200  # nodes × hours; anything smaller is done before a worker has started
SLOW_STEPS = 5_000  # nodes × states over all hours; above it, one step of a slave could outlast a time limit
PREPARE = f"{__name__}:load_solvers"


def warm_up(options: Options) -> None:
    """Start the local workers ahead of a solve that will use them."""
    count = worker_count(options.workers)
    if options.method == "fast" and options.network != "none" and not options.scheduler and count > 1:
        local_executor(count, PREPARE).submit(os.getpid)


@contextmanager
def pool_for(system: System, options: Options, clock: Clock) -> Iterator[Pool]:
    small = system.equipment.grid.size * len(system.hours) < WORTH_SHARING or len(system.hours) == 1
    workers = 1 if options.method == "paper" else options.workers or (1 if small else None)
    size = system.equipment.grid.size * sum(1 + len(outages) for outages in system.outages)
    apart = options.time_limit is not None and size > SLOW_STEPS
    with open_pool(workers, options.scheduler, clock, PREPARE, apart) as pool:
        yield pool.sharing(system.equipment, system.equipment.key)


def load_solvers() -> None:
    """Load the solvers in a worker.

    Pyomo's lock between processes is replaced, since a worker that is ended would leave it behind with a warning.
    """
    dependencies: Any = importlib.import_module("pyomo.common.dependencies")
    dependencies.capture_output_lock = threading.Lock()
    importlib.import_module("scuc_lab.scopf.rounds")
    importlib.import_module("scuc_lab.solvers.ipopt").load_ipopt()

"""The master problem as an LP or MPS file, for the analyst's own solver."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from textwrap import wrap
from typing import Any

from scuc_lab.api import case_and_options, refuse_if_too_long
from scuc_lab.benders.fast.devices import Devices
from scuc_lab.benders.fast.memory import Memory
from scuc_lab.benders.loop import Loop
from scuc_lab.benders.master import Master
from scuc_lab.benders.pools import pool_for
from scuc_lab.benders.results import Iteration, Run
from scuc_lab.case.case import Case
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.system import System
from scuc_lab.clock import Clock
from scuc_lab.errors import InputError
from scuc_lab.explain.causes import Unsecurable
from scuc_lab.formats.files import check_writable, write_file
from scuc_lab.model.master import build_market, singles
from scuc_lab.operation.model_names import Names
from scuc_lab.options import Options
from scuc_lab.pipeline import method_for, policy_for
from scuc_lab.resources import refuse_what_cannot_be_solved
from scuc_lab.scopf.formulation import formulation
from scuc_lab.solvers.linear import Matrix
from scuc_lab.solvers.model_file import COMMENT, model_text
from scuc_lab.text import counted

MARK = "Written by scuc-lab export."  # the first line of every such file, and of no other
MARKET = "This is the whole market problem, without network constraints."
MASTER = (
    "This is the master of the {method} method on the {network} network, with {cuts} from {iterations}. The status of "
    "that solve is '{status}'. The network is in those cuts alone, so another commitment may cost more or be insecure."
)


@dataclass(frozen=True)
class Export:
    path: Path
    notes: tuple[str, ...]  # what the file holds
    is_complete: bool  # not so if the solve that made the cuts was stopped, or found the case infeasible


def write_model(case: Case | str | Path, path: str | Path, **options: Any) -> Path:
    """Write the master problem as an LP or MPS file, with the units' and the hours' own names.

    Without a network the file holds the whole market problem, and nothing is solved. On a network the case is solved
    first, and the file holds the master with all its cuts. The `options` are those of `solve` that shape the problem
    or the search. A file at `path` is replaced only if it is an earlier export.
    """
    return export(case, path, **options).path


def export(
    case: Case | str | Path,
    path: str | Path,
    *,
    contingencies: Any = "case",
    without: Iterable[str] = (),
    day: int | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
    on_activity: Callable[[str], None] | None = None,
    **given: Any,
) -> Export:
    """Write the model as `write_model` does, and also report what was written."""
    _check_target(path := Path(path))
    case, options = case_and_options(case, contingencies, without, given, day)
    refuse_if_too_long(case)
    system = as_modelled(case, options.network)
    if options.network == "none" or case.network is None:
        matrix = Matrix(build_market(system, singles(system), options.shortfalls == "price"))
        notes, is_complete = [MARKET], True
    else:
        master, run = _solved_master(system, options, Clock(options.time_limit, on_activity), on_iteration)
        matrix, is_complete = master.milp.matrix, run.status == "solved"
        counts = {"cuts": counted(len(master.model.benders_cuts), "cut")}
        counts["iterations"] = counted(len(run.iterations), "iteration")
        said = MASTER.format(method=options.method, network=options.network.upper(), status=run.status, **counts)
        notes = [said, *run.messages]

    names, suffix = Names(system), path.suffix.lower()
    heading = [MARK, f"The case is {json.dumps(case.name)}. Hours count from 1. Power is in MW, and cost in $.", *notes]
    heading += [f"The {kind} {json.dumps(name)} is written as {word}" for kind, name, word in names.changed()]
    comments = "".join(f"{COMMENT[suffix]} {line}\n" for paragraph in heading for line in wrap(paragraph, 118))
    text = comments + model_text(matrix, suffix, names.index_words)
    _check_target(path)  # a solve may have taken minutes
    write_file(path, text.encode("ascii", "replace"))
    return Export(path, tuple(notes), is_complete)


def _check_target(path: Path) -> None:
    if (suffix := path.suffix.lower()) not in COMMENT:
        raise InputError(f"{path} is neither an LP nor an MPS file. End its name with .lp or .mps.")
    if not path.exists():
        return check_writable(path)
    try:
        with path.open("rb") as file:
            is_ours = file.readline(100).strip() == f"{COMMENT[suffix]} {MARK}".encode()
    except OSError:
        is_ours = False
    if not is_ours:
        raise InputError(f"{path} is not a scuc-lab export, and is left as it is. Name another file.")


def _solved_master(
    system: System, options: Options, clock: Clock, report: Callable[[Iteration], None] | None
) -> tuple[Master, Run]:
    """The master as the Benders loop leaves it, with whole units and with the cuts that were held back."""
    refuse_what_cannot_be_solved(system, options)
    with pool_for(system, options, clock) as pool, clock.catching_interrupts():
        unsecurable = Unsecurable(system, formulation(system, options), pool)
        method, policy = method_for(system, options, pool, Memory(), Devices()), policy_for(options, unsecurable)
        run = Loop(system, method, policy, options, clock, report or (lambda _: None)).run()
    master = method.master
    master.relax(False)
    master.admit_all()
    return master, run

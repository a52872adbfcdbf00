"""Day-ahead unit commitment on a full AC network, secure against N-1 outages.

Names are imported on first use: pandapower takes seconds to load, and `--help` and workers do without it.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scuc_lab.api import solve as solve
    from scuc_lab.api import write_report as write_report
    from scuc_lab.audit import audit_study as audit_study
    from scuc_lab.case.case import Case as Case
    from scuc_lab.case.case import make_case as make_case
    from scuc_lab.errors import InputError as InputError
    from scuc_lab.explain.price import why_price as why_price
    from scuc_lab.formats.case_folder import built_in_cases as built_in_cases
    from scuc_lab.formats.case_folder import load_case as load_case
    from scuc_lab.formats.importing import import_case as import_case
    from scuc_lab.market.extended import with_extended_prices as with_extended_prices
    from scuc_lab.operation.check import check as check
    from scuc_lab.operation.check import mend as mend
    from scuc_lab.operation.export import write_model as write_model
    from scuc_lab.operation.maintenance import maintenance_windows as maintenance_windows
    from scuc_lab.operation.market_power import market_power as market_power
    from scuc_lab.operation.repricing import with_price_parts as with_price_parts
    from scuc_lab.operation.sweep import sweep as sweep
    from scuc_lab.operation.variants import compare_cases as compare_cases
    from scuc_lab.operation.whatif import rank_outages as rank_outages
    from scuc_lab.operation.whatif import why_on as why_on
    from scuc_lab.simulation.joined_audit import audit_simulation as audit_simulation
    from scuc_lab.simulation.scenarios import solve_scenarios as solve_scenarios
    from scuc_lab.simulation.simulate import simulate as simulate
    from scuc_lab.study.compare import compare as compare
    from scuc_lab.study.folder import load_study as load_study
    from scuc_lab.study.scenarios import ScenarioStudy as ScenarioStudy
    from scuc_lab.study.scenarios import load_scenarios as load_scenarios
    from scuc_lab.study.simulation import Simulation as Simulation
    from scuc_lab.study.simulation import load_simulation as load_simulation
    from scuc_lab.study.study import Study as Study

if TYPE_CHECKING:  # the names of _INTERNAL
    from scuc_lab.audit.export import to_pandapower as to_pandapower
    from scuc_lab.formats.case_folder import save_case as save_case
    from scuc_lab.formats.case_tables import case_from_frames as case_from_frames
    from scuc_lab.formats.outage_lists import with_outage_list as with_outage_list
    from scuc_lab.formats.sheets import read_csv as read_csv
    from scuc_lab.plots import Plots as Plots
    from scuc_lab.plots.simulation import SimulationPlots as SimulationPlots
    from scuc_lab.plots.simulation import scenario_costs as scenario_costs
    from scuc_lab.study.folder import save_study as save_study
    from scuc_lab.study.folder import save_workbook as save_workbook

__version__ = "0.1.0"
logging.getLogger(__name__).addHandler(logging.NullHandler())  # the program that uses us decides what is shown

_HOMES = {
    "solve": "api",
    "audit_study": "audit",
    "Case": "case.case",
    "make_case": "case.case",
    "built_in_cases": "formats.case_folder",
    "load_case": "formats.case_folder",
    "import_case": "formats.importing",
    "InputError": "errors",
    "why_price": "explain.price",
    "why_on": "operation.whatif",
    "rank_outages": "operation.whatif",
    "with_price_parts": "operation.repricing",
    "check": "operation.check",
    "mend": "operation.check",
    "maintenance_windows": "operation.maintenance",
    "compare_cases": "operation.variants",
    "market_power": "operation.market_power",
    "write_model": "operation.export",
    "sweep": "operation.sweep",
    "compare": "study.compare",
    "write_report": "api",
    "load_study": "study.folder",
    "Study": "study.study",
    "simulate": "simulation.simulate",
    "Simulation": "study.simulation",
    "load_simulation": "study.simulation",
    "audit_simulation": "simulation.joined_audit",
    "solve_scenarios": "simulation.scenarios",
    "ScenarioStudy": "study.scenarios",
    "load_scenarios": "study.scenarios",
    "with_extended_prices": "market.extended",
}
__all__ = list(_HOMES)
# These are not public. Methods such as `Case.save` and `Study.plot` need them from a later layer, and call them as
# `scuc_lab.save_case`, so that no import runs backwards.
_INTERNAL = {
    "case_from_frames": "formats.case_tables",
    "read_csv": "formats.sheets",
    "with_outage_list": "formats.outage_lists",
    "save_case": "formats.case_folder",
    "save_study": "study.folder",
    "save_workbook": "study.folder",
    "Plots": "plots",
    "SimulationPlots": "plots.simulation",
    "scenario_costs": "plots.simulation",
    "to_pandapower": "audit.export",
}


if not TYPE_CHECKING:  # a type checker would otherwise accept any name

    def __getattr__(name: str) -> object:
        if (home := _HOMES.get(name) or _INTERNAL.get(name)) is None:
            raise AttributeError(f"module 'scuc_lab' has no attribute '{name}'")
        return getattr(import_module(f"scuc_lab.{home}"), name)


def __dir__() -> list[str]:
    return __all__

"""Day-ahead unit commitment on a full AC network, secure against N-1 outages.

Names are imported on first use: pandapower takes seconds to load, and `--help` and workers do without it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scuc_lab.api import solve as solve
    from scuc_lab.api import write_report as write_report
    from scuc_lab.audit import audit_study as audit_study
    from scuc_lab.case.case import Case as Case
    from scuc_lab.case.case import make_case as make_case
    from scuc_lab.case.folder import built_in_cases as built_in_cases
    from scuc_lab.case.folder import load_case as load_case
    from scuc_lab.case.importing import import_case as import_case
    from scuc_lab.errors import InputError as InputError
    from scuc_lab.market.compare import compare as compare
    from scuc_lab.market.price import why_price as why_price
    from scuc_lab.scenarios import sweep as sweep
    from scuc_lab.study.folder import load_study as load_study
    from scuc_lab.study.study import Study as Study
    from scuc_lab.whatif import rank_outages as rank_outages
    from scuc_lab.whatif import why_on as why_on

__version__ = "0.1.0"

_HOMES = {
    "solve": "api",
    "audit_study": "audit",
    "Case": "case.case",
    "make_case": "case.case",
    "built_in_cases": "case.folder",
    "load_case": "case.folder",
    "import_case": "case.importing",
    "InputError": "errors",
    "why_price": "market.price",
    "why_on": "whatif",
    "rank_outages": "whatif",
    "sweep": "scenarios",
    "compare": "market.compare",
    "write_report": "api",
    "load_study": "study.folder",
    "Study": "study.study",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'scuc_lab' has no attribute '{name}'")
    return getattr(import_module(f"scuc_lab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

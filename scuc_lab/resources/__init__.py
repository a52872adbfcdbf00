"""Storage, demand bids, DC lines, reserve products and own constraints, behind the one interface of `base.py`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from scuc_lab.case.system import System
from scuc_lab.errors import InputError
from scuc_lab.resources.base import Plan, ResourceModel
from scuc_lab.resources.constraints import ConstraintModel
from scuc_lab.resources.demand import DemandModel
from scuc_lab.resources.links import LinkModel
from scuc_lab.resources.products import ProductModel
from scuc_lab.resources.storage import StorageModel
from scuc_lab.resources.tables import Inputs, with_injections
from scuc_lab.text import listed

if TYPE_CHECKING:
    from scuc_lab.model.slave import Setting
    from scuc_lab.options import Options

# Their injections stand after the units in this order, as the catalogue of outages expects.
RESOURCES: tuple[ResourceModel, ...] = (StorageModel(), DemandModel(), LinkModel(), ProductModel(), ConstraintModel())


def with_resources(system: System, inputs: Inputs) -> System:
    if added := [each for resource in RESOURCES for each in resource.injections(system, inputs)]:
        system = with_injections(system, added)
    for resource in RESOURCES:
        system = resource.attach(system, inputs)
    return system


def refuse_what_cannot_be_solved(system: System, options: Options) -> None:
    """Raise InputError if a resource of this case cannot be solved on a network."""
    if options.move_resources and not options.corrective_minutes:
        raise InputError("Stores and DC lines need time to move after an outage. Also give --corrective MINUTES.")
    beyond = [name for resource in RESOURCES for name in resource.beyond_the_paper(system)]
    if beyond and options.method == "paper":
        raise InputError(
            f"The paper's method cannot schedule {listed(beyond)}, since its master knows only which units are on. "
            "Use the fast method."
        )
    if refusals := [sentence for resource in RESOURCES if (sentence := resource.refusal(system))]:
        raise InputError(*refusals)


def under_plan(system: System, t: int, setting: Setting, plan: Plan | None) -> Setting:
    """The setting of a slave, with all that the master's plan asks of this hour."""
    if plan is not None:
        for resource in RESOURCES:
            setting = resource.under_plan(system, t, setting, plan)
    return setting

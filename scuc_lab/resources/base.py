"""The one interface through which the case, the master, the slaves and the result know each kind of resource."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from scuc_lab.case.system import Array, Equipment, System

if TYPE_CHECKING:  # workers start without pandas, and the later layers only pass through here
    from scuc_lab.benders.results import Schedule
    from scuc_lab.model.roles import Formulation
    from scuc_lab.model.slave import Setting
    from scuc_lab.resources.tables import Injection, Inputs
    from scuc_lab.study.study import Study

Model = Any
Columns = dict[str, Any]
Held = tuple[Any, float, float]  # a variable of the master, and the least and the most that it may be


@dataclass(frozen=True, eq=False)
class Plan:
    """What the master settles for the resources, beside the commitment. Each array has a row for each hour.

    Joining a day into one AC problem would not scale. So whatever ties the hours together stays in the master, and
    the cuts, which are planes in output, tell it what the network makes of its plan.
    """

    stored_mw: Array  # [hour, store]: what it gives, and negative while it charges
    energy_mwh: Array  # at the hour's end
    spill_mwh: Array
    backward: Array  # [hour, link]: 1 or 0, and NaN where the direction is left open
    band: Array  # [hour, (low, high), constraint]: the hour's share of each limit


class ResourceModel:
    """The interface of a kind of resource.

    A subclass overrides the steps that it needs, which are listed in the order of a solve.
    """

    by_hour: ClassVar[tuple[str, ...]] = ()  # its components of the master that are read by hour, also over scenarios

    def check(self, inputs: Inputs) -> None:
        """Report what is wrong with the resource's tables."""

    def injections(self, system: System, inputs: Inputs) -> list[Injection]:
        """The resource as the network sees it, which is as further units."""
        return []

    def attach(self, system: System, inputs: Inputs) -> System:
        """Add the resource's arrays to the system. The injections of every resource are already among the units."""
        return system

    def beyond_the_paper(self, system: System) -> list[str]:
        """Name what the case uses of this resource that the paper's master, which has no outputs, cannot schedule."""
        return []

    def refusal(self, system: System) -> str:
        """A sentence that says why the resource cannot be solved on a network. Empty if it can."""
        return ""

    def refusal_in_simulation(self, system: System, real_time: bool) -> str:
        """A sentence that says why the resource cannot be simulated day by day, or hour by hour. Empty if it can."""
        return ""

    def traits(self, system: System) -> Iterable[Array]:
        """Rows of figures by unit, in which two units must agree to count as identical."""
        return ()

    def declare(self, m: Model, system: System) -> None:
        """Declare the resource's variables of the master, ahead of the commitment rules that use them."""

    def add_to_master(self, m: Model, system: System, priced: bool) -> None:
        """Add the resource's constraints to a master that holds every unit's output."""

    def add_rules(self, m: Model, system: System, priced: bool) -> Any:
        """Add the resource's rules over all units, in any master. Returns the penalty for missing them."""
        return 0

    def master_cost(self, m: Model, hour: int) -> Any:
        return 0

    def switches(self, m: Model) -> list[Any]:
        """The resource's binary variables in the master."""
        return []

    def needs_plan(self, m: Model) -> bool:
        return False

    def plan(self, m: Model, by_hour: Callable[[Any], Array]) -> dict[str, Array]:
        """Read the resource's fields of the `Plan`. `by_hour` gives a variable's values as [hour, index]."""
        return {}

    def held_to(self, m: Model, plan: Plan) -> list[Held]:
        """The bounds that keep the master to this plan."""
        return []

    def under_plan(self, system: System, t: int, setting: Setting, plan: Plan) -> Setting:
        """The setting of a slave, with what the plan asks of this hour."""
        return setting

    def add_to_hour(self, m: Model, equipment: Equipment) -> None:
        """Add the resource's constraints to a slave, before the network is built."""

    def add_to_network(self, m: Model, equipment: Equipment, form: Formulation) -> Any:
        """Add the resource's limits to a slave, once the flows are known. Returns the penalty for missing them."""
        return 0

    def hour_cost(self, m: Model) -> Any:
        return 0

    def hour_values(self, equipment: Equipment, form: Formulation, setting: Setting) -> dict[str, Array]:
        """The values of the resource's parameters in a slave, by name."""
        return {}

    def shortfalls(self, system: System, on: Array, p_mw: Array, priced: bool) -> Iterable[tuple[int, str, float, str]]:
        """By how much a schedule misses the rules of `add_rules`: each as an hour, element, amount and measure."""
        return ()

    def result_tables(self, system: System, schedule: Schedule, t: int) -> Mapping[str, Columns]:
        """One hour's rows of the resource's tables in a study."""
        return {}

    def as_units(self, study: Study) -> list[tuple[Any, Any, Any, Any]]:
        """Read the resource's injections back from a study's tables, as columns of hours, names, MW and Mvar."""
        return []

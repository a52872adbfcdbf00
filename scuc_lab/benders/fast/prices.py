"""The solve that sets prices, by rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from scuc_lab.benders.fast.rounds import Listed, Secured, again, secure
from scuc_lab.benders.pricing import LEEWAY, with_marginal_prices
from scuc_lab.benders.results import HourResult
from scuc_lab.benders.tasks import Task
from scuc_lab.case.system import Array, Plant
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.cached_pool import CachedPool


def priced_hours(
    plant: Plant,
    form: Formulation,
    spans: Sequence[tuple[Secured, Sequence[Listed]]],
    pool: CachedPool,
    ramps: tuple[Array, Array] | None = None,
    settings: Sequence[Sequence[Setting]] | None = None,
) -> list[HourResult]:
    """The limits of an outage that is beyond help are moved to where they stand, so that their price sets no other.

    `settings` take the place of those that the spans were solved with.
    """

    def work(i: int, nudged: tuple[Setting, ...]) -> tuple[Task, list[Listed]]:
        task, listed = again(plant, form, *spans[i], ramps)
        excused = [
            replace(
                of_hour, allowed={charge: pu + LEEWAY for charge, (o, pu) in missed.items() if o in of_hour.beyond_help}
            )
            for of_hour, missed in zip(listed, spans[i][0].missed, strict=True)
        ]
        return replace(task, settings=nudged), excused

    always = [i for i, (_, listed) in enumerate(spans) if any(of.beyond_help & set(of.outages) for of in listed)]
    hours = [secured.hours for secured, _ in spans]
    return with_marginal_prices(plant, form, hours, pool, secure, work, always, settings)

"""What `compare` says of two studies."""

import scuc_lab as sl
from cases import case_of, triangle, unit


def on_one_bus(load, **options):
    case = case_of([unit("A", 1, 10)], load, triangle(), shortfalls="price")
    return sl.solve(case, **{"network": "none"} | options)


def test_penalties_are_told_beside_the_cost():
    comparison = sl.compare(on_one_bus([80]), on_one_bus([130]))
    assert (round(comparison.cost), round(comparison.shortfall_cost), comparison.warnings) == (200, 300_000, ())
    assert "The cost rises by $200. Apart from the cost, the penalty for violations rises by $300,000." in repr(
        comparison
    )


def test_totals_that_are_not_like_for_like_get_a_warning():
    said = repr(sl.compare(on_one_bus([80]), on_one_bus([80, 80], network="dc")))
    assert said.startswith("The first study covers 1 hour and the second 2 hours")
    assert "solved without a network and the second on a DC network" in said


def test_a_difference_within_the_tolerance_is_called_so():
    said = repr(sl.compare(on_one_bus([80], epsilon=0.05), on_one_bus([81])))
    assert "The cost rises by $10, which is within the solves' tolerance of $40" in said

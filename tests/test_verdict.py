"""What a result says first, and whether each sentence is true."""

from dataclasses import replace

import pytest

import scuc_lab as sl
from cases import case_of, collapsing, network, triangle, unit
from scuc_lab.plots.headline import headline
from scuc_lab.plots.map_states import MapStates
from scuc_lab.plots.report import report_html
from scuc_lab.plots.security import ranked_states
from scuc_lab.study.columns import typed
from scuc_lab.study.shortfalls import grouped, sentences
from scuc_lab.study.verdict import violation_sentences


@pytest.fixture(scope="module")
def collapsed():
    return sl.solve(collapsing())


def test_a_secure_day_answers_the_four_questions_in_order(three_bus_study):
    security, cost, optimality, audit = repr(three_bus_study).splitlines()[1:5]
    assert security == "Secure. No limit is violated with nothing out, or after the one listed outage."
    assert cost.startswith("Total cost $7,60") and "gap" in optimality
    assert audit == "An independent audit of 6 power flows confirms these figures."


def test_a_list_that_changes_by_the_hour_is_not_passed_off_as_the_whole_day_s(rts24_study):
    assert rts24_study.verdict.security.text.endswith("The list changes by the hour, and some hours have only 1.")


def test_a_collapse_is_the_first_thing_that_every_view_says(collapsed):
    """105 MWh at 20 $/MWh, and one collapse at its default penalty."""
    verdict = collapsed.verdict
    assert verdict.security.text == (
        "Not secure. No limit is violated with nothing out. The loss of line 1-2 causes a voltage collapse. "
        "No schedule was found that survives the loss of line 1-2."
    )
    assert "$2,100.00. The violations carry a penalty of $100,000" in verdict.cost.text
    assert [figure.value for figure in headline(collapsed)[:2]] == ["Not secure", "$2,100"]
    page = report_html(collapsed).partition("<body>")[2]
    assert page.index(verdict.security.text) < page.index("<h2>") and "✓" not in page.partition("<h2>")[0]


def test_the_security_views_put_a_collapse_first(collapsed):
    for by in ("loading", "voltage"):
        assert tuple(ranked_states(collapsed, by).iloc[0][["hour", "outage"]]) == (2, "line 1-2")
        assert collapsed.plot.worst_states(by).data[0].text[0] == "Collapse in 1 hour"
    assert [list(row) for row in collapsed.plot.loading().data[1].text] == [["", ""], ["", "×"]]
    reporting_failure, lost = (MapStates(collapsed).state(hour, "line 1-2") for hour in (1, 2))
    assert not reporting_failure.collapsed and lost.title.startswith("Voltage collapse")


def test_a_voltage_is_given_as_it_is_and_not_as_its_excess():
    """60 Mvar through 0.25 pu drop about 0.16 pu, so one of the two buses is outside 0.95 to 1.05."""
    net = network([(1, 2, 0, 0.25, 999)], {2: (10, 60)})
    study = sl.solve(case_of([unit("A", q_min_mvar=-200, q_max_mvar=200)], [10], net), shortfalls="price")
    assert study.plot.voltages().layout.yaxis.range[1] > study.buses.vm_pu.max() > 1.1
    assert MapStates(study).state(1).broken[0].label == f"{study.buses.vm_pu.max():.3f} pu"
    assert study.verdict.security.text.startswith("Not secure. With nothing out, voltage rises to 1.1")
    assert headline(replace(study, status="stopped"))[2].note.startswith("stopped")


def test_an_energy_price_above_every_bid_names_its_penalty():
    """The reference, bus 3, imports over a full line. A MW more costs 20, and two thirds of it overload that line."""
    case = case_of([unit("A", most=200)], [120], triangle(mva=(999, 60, 999), slack=3), shortfalls="price")
    study = sl.solve(case.replace(shortfall_prices={"flow": 300}), network="dc")
    explained = sl.why_price(study, 3, 1)
    assert explained.parts["energy"] == pytest.approx(20 + 300 * 2 / 3, abs=0.01)
    assert "a penalty of 300 $ per MVA, because with nothing out, the rating of line 1-3 is exceeded" in explained.text


def shortfalls(*rows):
    return typed("shortfalls", [(hour, outage, kind, element, 1.0, "pu", 10.0) for hour, outage, kind, element in rows])


def test_a_grouped_sentence_is_true_of_each_member():
    table = shortfalls(
        *((hour, outage, "collapse", "the network") for outage in ("line A", "line B") for hour in (1, 2)),
        (2, "line C", "collapse", "the network"),
        (1, "base", "voltage", "bus 1"),
        (2, "base", "voltage", "bus 2"),
    )
    base, both, alone = sentences(grouped(table), 6)
    assert base.startswith("With nothing out, the voltage is outside its limits at bus 1 (hour 1) and bus 2 (hour 2)")
    assert both.startswith("After the loss of line A or line B, in hours 1-2, the voltage collapses")
    assert alone.startswith("After the loss of line C, in hour 2, the voltage collapses")


def test_a_single_outage_is_named_with_all_that_it_causes():
    table = shortfalls((1, "line A", "voltage", "bus 1"), (1, "line A", "flow", "line B"))
    table = table.assign(amount=[0.02, 40], measure=["pu", "MVA"])
    assert violation_sentences(table)[1] == (
        "The loss of line A causes an overload (40 MVA) and a voltage violation (0.02 pu)."
    )


def test_each_outage_is_counted_once_by_its_gravest_violation():
    table = shortfalls(
        (1, "line A", "voltage", "bus 1"), (2, "line A", "collapse", "the network"), (1, "line B", "voltage", "bus 1")
    ).assign(amount=[0.3, 1, 0.02])
    assert violation_sentences(table)[1] == (
        "Each of 2 outages violates a limit. "
        "By their gravest effect, 1 causes a voltage collapse and 1 causes a voltage violation (0.02 pu)."
    )
    assert violation_sentences(table[table.hour == 1])[1] == (
        "Each of 2 outages causes a voltage violation (up to 0.3 pu)."
    )


def test_a_dc_day_says_why_its_audit_failed(tmp_path):
    case = collapsing()
    assert sl.solve(case, network="dc").verdict.security.brief == "Only on DC"
    (day,) = sl.simulate(case, tmp_path, network="dc").days.itertuples()
    assert day.audit == "failed" and day.audit_reason.startswith("The schedule is right on DC")


def test_assumptions_have_a_section_of_their_own(three_bus_study):
    case = replace(three_bus_study.case, notes=("Taps are fixed.",))
    study = replace(three_bus_study, case=case, messages=case.notes)
    assert repr(study).endswith("\nAssumptions:\n- Taps are fixed.") and repr(study).count("Taps") == 1

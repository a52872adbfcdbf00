"""The Python examples of the how-to pages run as they stand, and give what the text says."""

import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.long

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_examples(page):
    """Run a page's Python blocks in order, and return the names that they define."""
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S):
        exec(compile(example, page, "exec"), names)
    return names


def binding_constraints(study):
    assert (study.status, study.audit.passed) == ("solved", True)
    return study.limits.query("kind == 'constraint' and shadow_price > 0")


def test_the_page_on_maintenance():
    names = run_examples("maintenance.md")
    assert names["study"].total_cost == pytest.approx(7601, abs=1)
    assert names["windows"].table.added_cost.tolist() == pytest.approx([0, 1201], abs=1)
    assert names["derated"].total_cost > names["windows"].plain.total_cost + 1


def test_the_page_on_variants():
    table = run_examples("variants.md")["comparison"].table
    assert table.cost_difference.tolist() == pytest.approx([0, -1201, -1001], abs=1)


def test_the_page_on_checking_a_schedule():
    names = run_examples("checking.md")
    assert (names["checked"].status, names["mended"].status) == ("short", "solved")
    assert names["checked"].shortfalls.amount.tolist() == pytest.approx([40], abs=0.5)
    assert names["mended"].redispatch.change_mw.tolist() == pytest.approx([-40, 40], abs=0.5)


def test_the_page_on_further_planning_studies():
    names = run_examples("planning.md")
    peaker = names["power"].table.set_index("seller").loc["bus 3"]
    assert (names["study"].status, peaker.pivotal_hours) == ("solved", (3,))
    assert [peaker.gain, peaker.loads_pay_more] == pytest.approx([1000, 6000], rel=0.01)


def test_the_page_on_carbon():
    names = run_examples("carbon.md")
    table, capped = names["comparison"].table, names["capped"]
    assert (table.co2_t[1:] < table.co2_t[0]).all()
    assert (table.cost_difference[1:] > 0).all()
    assert capped.co2_t == pytest.approx(1835, rel=0.01)
    assert capped.co2_price == pytest.approx(30, rel=0.2)
    assert names["at_bus_7"].bid_cost.sum() == pytest.approx(1.5 * names["at_bus_7"].true_cost.sum())


def test_the_page_on_own_constraints():
    names = run_examples("constraints.md")
    assert binding_constraints(names["dry"]).shadow_price.tolist() == pytest.approx([11, 11], rel=0.1)
    assert set(binding_constraints(names["limited"]).outage) & {"unit G9", "unit G10", "unit G11"}
    for study in (names["two_on"], names["with_inertia"]):
        assert study.schedule.query("bus == 13").groupby("hour").on.sum().tolist() == [2, 2]


def test_the_page_on_a_real_system(reference_data):
    Path("RTS-GMLC").symlink_to(reference_data / "rts-gmlc")
    study = run_examples("real-system.md")["study"]
    assert (study.status, study.total_cost) == ("solved", pytest.approx(210_000, rel=0.01))
    assert set(study.shortfalls.outage) == {"line 207-208", "line 307-308"}
    assert not study.audit.passed, "a schedule from the DC model violates limits on AC"

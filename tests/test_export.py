"""The master as an LP or MPS file."""

import re

import highspy
import pyomo.core as pyo
import pytest

import scuc_lab as sl
from cases import case_of, enumerated_optimum, random_case, triangle, unit
from scuc_lab.cli import main
from scuc_lab.operation.model_names import Names
from scuc_lab.solvers.linear import Matrix
from scuc_lab.solvers.model_file import model_text

SUFFIXES = pytest.mark.parametrize("suffix", [".lp", ".mps"])


def read_back(path):
    """The optimum, each variable's value, and the names of the rows."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    lp = highs.getLp()
    return (
        highs.getObjectiveValue(),
        dict(zip(lp.col_names_, highs.getSolution().col_value, strict=True)),
        lp.row_names_,
    )


@pytest.fixture(scope="module")
def congested():
    """Line 1-3 takes two thirds of what A sends, so A gives at most 90 MW. G9 must start for the reserve anyway."""
    units = [unit("A", 1, 20, 160, 5), unit("G9", 3, 50, 100, 10, startup_cost=30, initial_h=-1)]
    return case_of(units, [50, 150], triangle(mva=(999, 60, 999)), reserve=20)


@SUFFIXES
@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({"network": "none"}, 20 * 190 + 50 * 10 + 30),
        ({"network": "dc"}, 20 * 140 + 50 * 60 + 30),
        ({"network": "dc", "method": "paper"}, 20 * 140 + 50 * 60 + 30),
    ],
)
def test_highs_alone_finds_the_optimum_of_the_master(congested, options, cost, suffix, tmp_path):
    optimum, values, rows = read_back(sl.write_model(congested, tmp_path / f"master{suffix}", **options))
    assert optimum == pytest.approx(cost)
    assert [values["is_on(G9,1)"], values["is_on(G9,2)"], values["starts(G9,2)"]] == pytest.approx([0, 1, 1])
    assert "minimum_up_time(G9,2)" in rows
    assert any(row.startswith("benders_cuts(") for row in rows) == (options["network"] == "dc")


@pytest.mark.long
@SUFFIXES
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_on_ac_the_optimum_is_that_of_enumeration(method, suffix, tmp_path):
    path = sl.write_model(case := random_case(1), tmp_path / f"master{suffix}", method=method, epsilon=1e-5)
    assert read_back(path)[0] == pytest.approx(enumerated_optimum(case), rel=1e-4)


@pytest.fixture(scope="module")
def oddly_named():
    """Each unit gives its 10 MW or nothing. The prices are 1 to 8, so 65 MW cost 10 × (1 + ... + 6) + 5 × 99."""
    names = ["G 1", "G_1", "G-1", "Ñandú: <2>", "北", "南", "x" * 300, "x" * 301]
    units = [unit(name, 1, price, 10, 10) for price, name in enumerate(names, 1)]
    return case_of([*units, unit("a,b\\c", 1, 99, 9, 1)], [65])


@SUFFIXES
def test_any_name_stays_legal_and_distinct(oddly_named, suffix, tmp_path):
    optimum, values, rows = read_back(path := sl.write_model(oddly_named, tmp_path / f"market{suffix}"))
    words = ["G_1~1", "G_1", "G_1~3", "Nandu___2_", "u5317", "u5357", "x" * 60 + "~7", "x" * 60 + "~8", "a_b_c"]
    assert optimum == pytest.approx(705)
    assert [values[f"p({word},1)"] for word in words] == pytest.approx([10] * 6 + [0, 0, 5])
    assert all(re.fullmatch(r"[A-Za-z_][\w.,()~]{,254}", name, re.ASCII) for name in [*values, *rows])
    assert 'The unit "G-1" is written as G_1~3\n' in path.read_text("ascii")


@SUFFIXES
def test_scip_reads_the_file_too(oddly_named, suffix, tmp_path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(sl.write_model(oddly_named, tmp_path / f"market{suffix}")))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(705)


def test_stores_lines_and_products_have_their_own_names(tmp_path):
    """The store takes 20 MW at 20 and gives back 10, which saves 10 MW at 50. The reserve costs 2 × 5 × 1."""
    store = {"unit": "Dam", "bus": 3, "charge_mw": 20, "discharge_mw": 20, "energy_mwh": 50, "initial_mwh": 0}
    case = case_of(
        [unit("A", 1, 20, 100, 5), unit("B", 2, 50, 100, 5)],
        [50, 150],
        triangle(),
        storage=[store | {"charge_efficiency": 0.5}],
        links=[{"link": "Sea", "from_bus": 1, "to_bus": 3, "min_mw": -20, "max_mw": 20, "efficiency": 0.8}],
        products=[{"product": "Spin", "mw": 5}],
        offers=[{"product": "Spin", "unit": name, "price": 1} for name in "AB"],
    )
    optimum, values, rows = read_back(sl.write_model(case, tmp_path / "market.lp", network="none"))
    expected = {"energy(Dam,1)": 10, "is_charging(Dam,1)": 1, "award(Spin,B,2)": 5, "sent(Sea,to,2)": 0}
    assert optimum == pytest.approx(20 * 170 + 50 * 40 + 10)
    assert {name: values[name] for name in expected} == pytest.approx(expected)
    assert values["p_block(B,2,2)"] == pytest.approx(35)
    assert {"room_for_reserve(A,up,1)", "energy_carried(Dam,2)", "link_end(Sea,from,1)"} <= set(rows)


@SUFFIXES
def test_a_constant_and_components_that_nobody_has_named(congested, suffix, tmp_path):
    m = pyo.ConcreteModel()
    m.hours = pyo.RangeSet(0, 1)
    m.inflow, m.end = pyo.Var(["a b", "a-b", -1], m.hours, bounds=(1, 2)), pyo.Var(within=pyo.Integers)
    m.e1 = pyo.Constraint([1], rule=lambda m, unit: m.end >= -2.5)
    m.cost = pyo.Objective(expr=sum(m.inflow.values()) + m.end - 1000)
    (path := tmp_path / f"model{suffix}").write_text(model_text(Matrix(m), suffix, Names(congested.system).index_words))
    optimum, values, rows = read_back(path)
    assert optimum == pytest.approx(6 - 2 - 1000)
    assert {"_inflow(a_b,2)", "_inflow(a_b,2)~2", "_inflow(_1,1)", "end()", "constant"} < set(values)
    assert rows == ["_e1(G9)"]


def test_the_command_replaces_only_an_earlier_export(tmp_path, capsys):
    def export(name):
        return main(["export", "three_bus", "--network", "none", "--out", str(tmp_path / name)])

    (tmp_path / "mine.lp").write_text("min\n obj: x\nend\n")
    (tmp_path / "folder.lp").mkdir()
    assert [export(name) for name in ("new/market.LP", "new/market.LP")] == [0, 0]
    assert "the whole market problem" in capsys.readouterr().out
    assert [export(name) for name in ("mine.lp", "folder.lp", "market.txt", "mine.lp/market.lp")] == [2] * 4
    assert (tmp_path / "mine.lp").read_text() == "min\n obj: x\nend\n"
    assert "mine.lp is not a scuc-lab export, and is left as it is." in capsys.readouterr().err


def test_a_solve_that_was_stopped_says_so_in_the_file(tmp_path):
    typed = ["export", "three_bus", "--method", "paper", "--max-iterations", "1", "--out", str(tmp_path / "first.mps")]
    assert main(typed) == 3
    assert "* The iteration limit of 1 was reached." in (tmp_path / "first.mps").read_text()

"""A network that changes by the hour, and outages of several elements."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import scuc_lab as sl
from cases import case_of, enumerated_optimum, network, quick_and_long, random_case, triangle, unit
from scuc_lab import app

DC = {"network": "dc", "epsilon": 1e-6}


def corridor(load, outages=(), **more):
    """Two circuits of 60 MVA join a unit at 10 $/MWh to the load, which has a unit at 50."""
    net = network([(1, 2, 0, 0.01, 60)] * 2, {2: 100})
    return case_of([unit("A", 1, 10, 200), unit("B", 2, 50, 200)], load, net, outages, **more)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_maintenance_and_a_rating_count_only_in_their_hours(method):
    """Hour 2 has one circuit, so 40 MW cost 50. In hour 3 the circuits share equally, and the derated one takes 25."""
    case = corridor([100] * 3).with_maintenance("line 1-2", [2]).with_rating("line 1-2#2", 25, hours=[3])
    study = sl.solve(case, method=method, **DC)
    assert study.hourly_costs.total_cost.tolist() == pytest.approx([1000, 2600, 3000], abs=0.1)
    assert study.by_bus("lmp")[:, 1] == pytest.approx([10, 50, 50], abs=0.01)
    assert study.by_branch("p_from_mw")[1] == pytest.approx([0, 60], abs=1e-3)
    assert "the rating of line 1-2#2" in sl.why_price(study, 2, 2).text.lower()
    assert "- Out of service: line 1-2 in hour 2.\n- With another rating: line 1-2#2 in hour 3." in repr(study)
    assert not study.audit.violations.check.str.startswith("on DC").any()


def test_maintenance_reaches_the_outages_that_follow():
    """With both circuits, one is left for 60 MW. During the maintenance the other's loss is an island: B gives all."""
    case = corridor([100, 100], ["line 1-2", "line 1-2#2"]).with_maintenance("line 1-2", [2])
    assert [outage.name for outage in case.system.outages[1]] == ["line 1-2#2"]
    assert sl.solve(case, **DC).hourly_costs.total_cost.tolist() == pytest.approx([2600, 5000], abs=0.1)


def test_a_ramp_joins_hours_that_have_different_networks():
    """A may fall by only 10 MW, to the 60 that hour 2 can take. So it gives 70 in hour 1."""
    case = corridor([100, 100]).with_maintenance("line 1-2", [2])
    study = sl.solve(case.replace(units=case.units.assign(ramp_down_mw=[10, None], shutdown_mw=[10, None])), **DC)
    assert study.by_unit("p_mw")[:, 0] == pytest.approx([70, 60], abs=1e-2)


def without_line(case, name):
    """The same case, from a network that has the line switched off."""
    net, branches = case.net, case.system.equipment.grid.branches
    net.line.loc[branches.elements[branches.names.index(name)][1], "in_service"] = False
    return case.replace(net=net, contingencies=case.contingencies.query("outage != @name"))


@pytest.mark.parametrize("seed", quick_and_long(range(4), quick=1))
def test_maintenance_and_a_double_outage_agree_with_enumeration_on_ac(seed):
    case = random_case(seed, hours=2).with_contingencies(["line 1-3 + unit U1", "line 2-3"]).with_load(0.6)
    for variant, reference in (
        (case.with_maintenance("line 1-3", [2]),) * 2,
        (
            case.with_contingencies("line 2-3").without("line 1-3"),
            without_line(case.with_contingencies("line 2-3"), "line 1-3"),
        ),
    ):
        study, best = sl.solve(variant, certify=True, reuse=False), enumerated_optimum(reference)
        if np.isfinite(best):
            assert study.total_cost == pytest.approx(best, rel=1e-3) and study.audit.passed, study
            assert study.certified_bound <= best * (1 + 1e-6)
        else:
            assert study.status == "infeasible"


def test_a_flow_on_a_branch_that_is_out_fails_the_audit(tmp_path):
    study = sl.load_study(sl.solve(corridor([50, 50]).with_maintenance("line 1-2", [2])).save(tmp_path / "result"))
    assert sl.audit_study(study).passed and not study.to_pandapower(2).line.in_service[0]
    assert app.MapPanel(study).session.map_states().state(2).band.tolist()[0] == 6  # drawn as out
    branches = study.branches.copy()
    branches.loc[(branches.hour == 2) & (branches.branch == "line 1-2"), "p_from_mw"] = 25.0
    (found,) = sl.audit_study(replace(study, branches=branches)).violations.itertuples()
    assert (found.hour, found.check, found.element) == (2, "stated flow", "line 1-2")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            [{"branch": f"line {bus}-3", "hour": 2, "in_service": 0} for bus in (1, 2)],
            "row 2, column in_service: with line 1-3 and line 2-3 out in hour 2, bus 3 is cut off",
        ),
        ([{"branch": "line 1-2", "hour": 3, "in_service": 0}], "row 2, column hour: hour 3 is outside"),
        ([{"branch": "line 1-2", "hour": 1, "tap_min": 0.9, "tap_max": 1.1}], "a tap range is for all hours"),
        ([{"branch": "bus 1", "in_service": 0}], "'bus 1' is not a branch"),
    ],
)
def test_bad_maintenance_names_its_row(rows, cause):
    with pytest.raises(sl.InputError, match=f"branches.csv, .*{cause}"):
        case_of([unit("A")], [50, 50], triangle(), branches=rows)


def test_a_simulation_takes_each_day_s_maintenance(tmp_path):
    case = corridor([100] * 3, start="2026-03-02T22:00").with_maintenance("line 1-2", [3])
    simulation = sl.simulate(case, tmp_path, look_ahead=1, **DC)
    assert simulation.days.total_cost.tolist() == pytest.approx([2000, 2600], abs=0.1)


def test_the_best_window_is_that_of_the_lowest_load():
    """Each MW above 60 costs 40 more during the maintenance."""
    windows = sl.maintenance_windows(corridor([100, 70, 50, 90]), "line 1-2", 2, **DC)
    assert windows.table.added_cost.tolist() == pytest.approx([2000, 400, 1200], abs=0.1)
    assert windows.best is windows.studies[2] and "The best is hours 2-3, which adds $400" in repr(windows)
    assert sum(len(trace.x) for trace in windows.plot().data) == 3


def test_only_the_starts_that_are_asked_for_are_tried():
    case = corridor([100, 70, 50, 90])
    table = sl.maintenance_windows(case, "line 1-2", 2, starts=[3, 1], **DC).table
    assert table.first_hour.tolist() == [1, 3] and table.added_cost.tolist() == pytest.approx([2000, 1200], abs=0.1)
    for starts in ([4], [], "2", [1.5]):
        with pytest.raises(sl.InputError, match="can only start in hours 1-3"):
            sl.maintenance_windows(case, "line 1-2", 2, starts=starts)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_both_circuits_on_a_tower(method):
    """Their loss leaves the way through bus 3, of 30 MVA. B rises only as far as A's share of the headroom lets it."""
    net = network([*[(1, 2, 0, 0.01, 999)] * 2, (1, 3, 0, 0.01, 30), (2, 3, 0, 0.01, 999)], {2: 100})
    case = case_of([unit("A", 1, 10, 200), unit("B", 2, 50, 200)], [100], net, ["Line 2-1#2+line 1-2"])
    study = sl.solve(case, method=method, **DC)
    assert study.total_cost == pytest.approx(30 * 10 + 70 * 50, abs=0.1)
    assert "after the loss of line 1-2 + line 1-2#2" in sl.why_price(study, 2, 1).text
    assert study.outage_coverage.startswith("Outages checked: 1 of")


def test_a_bus_takes_all_that_is_connected_to_it_and_a_name_that_exists_wins():
    case = case_of([unit("A + unit B", 2), unit("A"), unit("B", 2)], [50], triangle())
    assert (case.outage("bus 2").branches, case.outage("bus 2").units) == ((0, 2), [0, 2])
    assert (case.outage("unit A + unit B").units, case.outage("unit B + unit A").units) == ([0], [1, 2])
    with pytest.raises(sl.InputError, match="To join elements, write"):
        case.outage("line 1-2 + 1-3")


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_several_elements_give_the_state_that_runpp_finds_without_them(method):
    """One unit is left, so it is pandapower's slack and nothing else responds."""
    net = network([(1, 2, 0.01, 0.1, 999)] * 2 + [(1, 3, 0.01, 0.1, 999), (2, 3, 0.01, 0.1, 999)], {2: (60, 30)})
    units = [unit("A", 1, 10, 200), unit("B", 3, 5, 20)]
    outage, shunts = "line 1-2 + unit B + shunt C", [{"shunt": "C", "bus": 2, "mvar": 25}]
    study = sl.solve(case_of(units, [60], net, [outage], shunts=shunts), method=method)
    assert study.audit.passed and study.by_shunt("on")[0] == 1
    net.line.loc[0, "in_service"], net.ext_grid["vm_pu"] = False, study.buses.vm_pu[0]
    pp.runpp(net, numba=False)
    assert study.audit.security.set_index("outage").vm_min_pu[outage] == pytest.approx(
        net.res_bus.vm_pu.min(), abs=1e-6
    )


def test_a_tripped_capacitor_holds_no_voltage_up():
    """60 Mvar through 0.2 pu drop over 0.1 pu. Only the capacitor keeps bus 2 in its limits, and it trips."""
    net = network([(1, 2, 0, 0.2, 999)], {2: (10, 60)})
    case = case_of([unit("A")], [10], net, ["shunt C"], shunts=[{"shunt": "C", "bus": 2, "mvar": 60}])
    for method in ("fast", "paper"):
        study = sl.solve(case, method=method, shortfalls="price")
        assert study.audit.passed and set(study.shortfalls.outage) == {"shunt C"}


def test_the_map_trips_a_second_element_and_takes_a_line_out(three_bus_study):
    panel = app.MapPanel(three_bus_study)
    panel.find.value = "line 1-2"
    panel._tripped_too("unit Gas")
    assert panel.map.state["title"].endswith("after the loss of line 1-2 + unit Gas")
    session = panel.session
    session.solve = lambda wait: None
    session.take_out_and_solve("line 1-3", 1, 2)
    case = session.request()[0]
    assert [hour.changes.out for hour in case.system.hours] == [(1,), (1,), ()] and session.pinned is three_bus_study
    session.undo()
    assert all(session.request()[0].system.outages)


MATPOWER = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 100 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 100 1 1.1 0.9; 3 1 0 0 0 -40 1 1 0 100 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 99 0; 2 0 0 99 -99 1 100 1 99 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 1.02 0 1; 2 3 0 0.1 0.5 0 0 0 0 0 1; 1 2 0 0.1 0 0 0 0 0 0 1; 1 3 0 0.1 0 0 0 0 0 0 0];
"""
CHANGES = """chgtab = [
 1 0 CT_TBRCH 3 BR_STATUS CT_REP 0;  % the line, which is the second circuit
 2 0 CT_TBRCH 1 BR_STATUS CT_REP 0; 2 0 CT_TGEN 2 GEN_STATUS CT_REP 0;
 3 0 CT_TBRCH 4 BR_STATUS CT_REP 0;
 4 0 CT_TBRCH 2 BR_STATUS CT_REP 0;
 4 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 1.1;
];"""
CON = """COM a tower
contingency 'Tower'
  open line from bus 2 to bus 1 ckt '1'  / the transformer
  TRIP BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2
END
CONTINGENCY Bar
  DISCONNECT BUS 3
  REMOVE MACHINE 1 FROM BUS 2
END
CONTINGENCY Shift
  SET BUS 2 LOAD TO 10 MW
END
SINGLE BRANCH IN SUBSYSTEM North
END"""


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    (path := tmp_path_factory.mktemp("grid") / "grid.m").write_text(MATPOWER)
    return path


def test_change_tables_and_con_files_are_read_and_the_rest_is_named(grid):
    case = sl.import_case(grid, hours=1)
    for name, text, outages, named in (
        ("list.m", CHANGES, ["line 1-2#2", "line 1-2 + unit G2"], ["label 4 (line 6: only", "label 3 would only"]),
        ("list.con", CON, ["line 1-2 + line 1-2#2", "unit G2 + bus 3"], ["Shift (line 11", "SINGLE BRANCH IN"]),
    ):
        (path := grid.with_name(name)).write_text(text)
        listed = case.with_line(2, 3, like="line 2-3").with_contingencies(path)  # a new line has no row in the file
        assert listed.contingencies.outage.tolist() == outages
        assert all(any(words in note for note in listed.notes) for words in named), listed.notes


def test_voltage_devices_are_decisions_and_a_reactor_trips_with_its_cable(grid):
    case = sl.import_case(grid, hours=1, secure=True, voltage_devices=True)
    assert case.branches[["branch", "tap_min", "tap_max"]].to_numpy().tolist() == [["line 1-2", 0.9, 1.1]]
    assert case.system.equipment.shunts.mvar.tolist() == pytest.approx([-40])
    assert "line 2-3 + shunt R3" in set(case.contingencies.outage) - {"line 2-3"}
    assert sl.solve(case).audit.passed and not any("stay as the file" in note for note in case.notes)


def test_a_tap_keeps_to_the_range_that_the_file_states():
    """Four steps of 2.5 % each way, on the low-voltage side, where a higher tap lowers the ratio."""
    net = network([(1, 2, 0, 0.01, 999)], {2: 50})
    taps = {"tap_min": -4, "tap_max": 4, "tap_neutral": 0, "tap_pos": 0, "tap_step_percent": 2.5, "tap_side": "lv"}
    pp.create_transformer_from_parameters(net, 1, 2, 100, 100, 100, 0, 10, 0, 0, tap_changer_type="Ratio", **taps)
    row = sl.import_case(net, hours=1, voltage_devices=True).branches.iloc[0]
    assert [row.tap_min, row.tap_max] == pytest.approx([1 / 1.1, 1 / 0.9])

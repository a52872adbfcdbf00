"""Nothing that a network file states is passed over in silence."""

import importlib

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import scuc_lab as sl
from cases import case_of, network, unit
from scuc_lab.audit import audit_study
from scuc_lab.case import left_out
from scuc_lab.case.network import Network
from scuc_lab.formats.case_tables import build_case, sheets_of

UNITS = [unit("Cheap", 1, 10, 200), unit("Dear", 2, 50, 200)]


def two_lines(mva=50):
    return network([(1, 2, 0, 0.1, mva)] * 2, {2: 100})


def double_circuit():
    net = network([(1, 2, 0, 0.1, 70)], {2: 100})
    net.line["parallel"] = 2
    return net


def cost_on_dc(net, **more):
    study = sl.solve(case_of(UNITS, [100], net, ["line 1-2"], **more), network="dc")
    assert study.status == "solved"
    return pytest.approx(study.total_cost, abs=0.01)


def test_every_table_and_column_of_pandapower_is_accounted_for():
    net = pp.create_empty_network()
    tables = {name for name, t in net.items() if isinstance(t, pd.DataFrame) and not name.startswith(("res_", "_"))}
    assert tables <= {*left_out.USED, *left_out.NOT_MODELLED, *left_out.HARMLESS_TABLES}
    for table, used in left_out.USED.items():
        columns = set(net[table])
        if not table.endswith("cost"):  # the schemas also have the optional columns
            columns |= set(
                getattr(importlib.import_module(f"pandapower.network_schema.{table}"), f"{table}_schema").columns
            )
        named = " ".join(columns for tables, columns, *_ in left_out.LEFT_OUT if table in tables.split())
        assert columns <= set(f"{used} {named} {left_out.HARMLESS}".split()), table


@pytest.mark.parametrize("spelling", ["max_loading_percent_nminus1", "max_loading_nminus1_percent"])
@pytest.mark.parametrize(("normal", "after", "carried"), [(100, 70, 35), (60, 110, 55), (100, np.nan, 50)])
def test_the_rating_after_an_outage(spelling, normal, after, carried):
    net = two_lines()
    net.line["max_loading_percent"], net.line[spelling] = normal, after
    assert cost_on_dc(net) == 10 * carried + 50 * (100 - carried)


def test_the_voltage_limits_after_an_outage():
    net = two_lines()
    net.bus["min_vm_nminus1_pu"] = [0.92, np.nan]
    assert case_of(UNITS, [100], net).system.equipment.grid.emergency_vm.tolist() == [[0.92, 1.05], [0.95, 1.05]]


def test_an_outage_takes_one_of_parallel_circuits():
    assert cost_on_dc(double_circuit()) == 10 * 70 + 50 * 30
    assert cost_on_dc(double_circuit(), branches={"branch": ["line 1-2"], "normal_mva": [80]}) == 10 * 40 + 50 * 60
    study = sl.solve(case_of(UNITS, [100], double_circuit(), ["line 1-2#2"]))
    assert (study.status, study.audit.passed) == ("solved", True)


def test_an_open_switch_opens_all_circuits_of_its_row():
    net = two_lines()
    net.line["parallel"] = [3, 1]
    pp.create_switch(net, 2, 0, "l", closed=False)
    study = sl.solve(case_of(UNITS, [100], net), network="dc")
    assert study.total_cost == pytest.approx(10 * 50 + 50 * 50, abs=0.01)


@pytest.mark.long
def test_a_result_with_the_circuits_as_one_branch_still_opens_and_passes(tmp_path):
    case = case_of(UNITS, [100], double_circuit())
    whole = build_case(case.settings, sheets_of(case.tables), Network(case.net, whole_rows=True))
    opened = sl.load_study(sl.solve(whole).save(tmp_path / "result"))
    assert (len(opened.branches), audit_study(opened).passed) == (1, True)


def test_what_is_left_out_is_named_with_its_mw():
    net = two_lines()
    pp.create_load(net, pp.create_bus(net, 100, name=9, in_service=False), 12.5)
    pp.create_storage(net, 2, 0, 40, max_p_mw=20)
    pp.create_load(net, 2, 7, const_z_p_percent=50)
    notes = " ".join(case_of(UNITS, [100], net).notes)
    for expected in (
        "12.5 MW of load at bus 9, out of service",
        "storage table, 20 MW",
        "constant power (load 2, 7 MW)",
    ):
        assert expected in notes

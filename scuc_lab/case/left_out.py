"""Every table and column of a pandapower network is used, is harmless, or is named as left out."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.branches import column
from scuc_lab.case.system import Array, BusName
from scuc_lab.text import listed

NOT_MODELLED = {
    "dcline": "DC line",
    "line_dc": "DC line",
    "bus_dc": "DC bus",
    "source_dc": "DC source",
    "load_dc": "DC load",
    "vsc": "converter",
    "vsc_stacked": "converter",
    "vsc_bipolar": "converter",
    "storage": "storage unit",
    "svc": "static var compensator",
    "ssc": "static synchronous compensator",
    "tcsc": "series compensator",
    "xward": "extended ward equivalent",
    "motor": "motor",
    "asymmetric_load": "asymmetric load",
    "asymmetric_sgen": "asymmetric generator",
    "controller": "controller",
}
OF_UNITS = "gen", "sgen", "ext_grid", "poly_cost"  # only an import reads these tables, and writes the notes on them
HARMLESS_TABLES = "measurement", "group"
_POWER = "p_mw", "ps_mw", "pz_mw", "pn_mech_mw", "p_a_mw", "p_b_mw", "p_c_mw", "p_dc_mw"

_TAP = "tap_side tap_neutral tap_step_percent tap_step_degree tap_pos tap_changer_type"
_LOADING = "max_loading_percent max_loading_percent_nminus1 max_loading_nminus1_percent"
_WINDING = f"hv_bus lv_bus vn_hv_kv vn_lv_kv pfe_kw i0_percent tap_dependency_table id_characteristic_table {_TAP}"
_UNIT = "name bus in_service min_p_mw max_p_mw min_q_mvar max_q_mvar"
USED = {
    "bus": "name vn_kv in_service geo min_vm_pu max_vm_pu min_vm_nminus1_pu max_vm_nminus1_pu",
    "line": f"from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df parallel "
    f"in_service {_LOADING}",
    "trafo": f"sn_mva vk_percent vkr_percent shift_degree parallel df in_service {_WINDING} {_LOADING} "
    f"{_TAP.replace('tap_', 'tap2_')} leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
    "trafo3w": f"mv_bus vn_mv_kv sn_hv_mva sn_mv_mva sn_lv_mva vk_hv_percent vk_mv_percent vk_lv_percent "
    f"vkr_hv_percent vkr_mv_percent vkr_lv_percent shift_mv_degree shift_lv_degree tap_at_star_point in_service "
    f"{_WINDING} {_LOADING}",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva in_service",
    "switch": "bus element et closed z_ohm",
    "shunt": "bus p_mw q_mvar vn_kv step in_service step_dependency_table id_characteristic_table",
    "ward": "bus ps_mw qs_mvar pz_mw qz_mvar in_service",
    "load": "bus p_mw q_mvar scaling in_service",
    "sgen": f"{_UNIT} p_mw q_mvar scaling controllable",
    "gen": f"{_UNIT} p_mw vm_pu scaling slack",
    "ext_grid": f"{_UNIT} vm_pu",
    "poly_cost": "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
    "pwl_cost": "element et points power_type",
}
_LABELS = "name type std_type zone geo sn_mva va_degree"  # and a nameplate, and an angle's reference
_FAULT_STUDIES = (
    "r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree vk0_percent vkr0_percent mag0_percent "
    "mag0_rx si0_hv_partial vector_group oltc power_station_unit xn_ohm pt_percent vkr0_x vk0_x rft0_pu xft0_pu "
    "rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu k rx current_source generator_type lrc_pu max_ik_ka kappa vn_kv "
    "xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max"
)
_RANGES = "tap_min tap_max tap2_min tap2_max max_step"  # every import says that taps and shunts stay as they are
_DETAILS_OF_WHAT_IS_NAMED = (
    "min_p_mw max_p_mw min_q_mvar max_q_mvar id_q_capability_characteristic curve_style alpha wind_speed_m_per_s "
    "wind_angle_degree conductor_outer_diameter_m air_temperature_degree_celsius reference_temperature_degree_celsius "
    "solar_radiation_w_per_sq_m solar_absorptivity emissivity r_theta_kelvin_per_mw mc_joule_per_m_k"
)
HARMLESS = f"{_LABELS} {_FAULT_STUDIES} {_RANGES} {_DETAILS_OF_WHAT_IS_NAMED}"


def _is_set(values: Array) -> Array:
    return np.nan_to_num(values) != 0


def _is_off(values: Array) -> Array:
    return values == 0


# The tables, their columns, when a value matters, and what is done in its place.
LEFT_OUT: list[tuple[str, str, Callable[[Array], Array], str]] = [
    (
        "load",
        "const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent",
        _is_set,
        "voltage-dependent loads are treated as constant power",
    ),
    ("load", "controllable", _is_set, "controllable loads are treated as fixed"),
    ("gen", "controllable", _is_off, "generators that are marked as not controllable are dispatched like the others"),
    ("ext_grid", "controllable", _is_off, "external grids do not keep their vm_pu, but stay within their bus's limits"),
    ("gen", "min_vm_pu", lambda pu: pu > 0, "generators' own lowest voltages are replaced by their buses' limits"),
    ("gen", "max_vm_pu", lambda pu: pu < 2, "generators' own highest voltages are replaced by their buses' limits"),
    ("gen sgen", "reactive_capability_curve", _is_set, "capability curves are replaced by fixed reactive limits"),
    (
        "gen ext_grid",
        "slack_weight",
        lambda weight: _is_set(weight) & (weight != 1),
        "slack weights are not used, since an imbalance is shared by headroom",
    ),
    ("switch", "in_ka", _is_set, "switches have no rating here"),
    ("line", "tdpf", _is_set, "lines keep their resistance whatever their load and the weather"),
    ("line", "temperature_degree_celsius", lambda t: _is_set(t) & (t != 20), "lines keep their resistance at 20 °C"),
    (
        "poly_cost",
        "cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2 redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
        _is_set,
        "costs of reactive power and of redispatch are not bid",
    ),
]


def left_out(net: Any, names: dict[int, BusName]) -> Iterator[str]:
    """Yield a sentence for each part of the network that is not modelled, with the MW that it concerns."""
    for table, label in NOT_MODELLED.items():
        rows = _in_service(net, table)
        for index, mw in zip(rows.index, _mw(rows), strict=True):
            size = f", {mw:g} MW" if mw else ""
            element = f"{label} {index} ({table} table{size})"
            yield f"The network's {element} is not modelled, and is treated as out of service."
    yield from columns_left_out(net, [table for table in USED if table not in OF_UNITS])
    dead = net.bus.index[~net.bus.in_service.astype(bool)]
    for table, label in (("load", "load"), ("sgen", "static generation"), ("ward", "ward equivalents")):
        rows = _in_service(net, table)
        if len(rows := rows[rows.bus.isin(dead)]) and (mw := _mw(rows).sum()):
            buses = listed(dict.fromkeys(rows.bus.map(names)))
            yield f"The network has {mw:g} MW of {label} at bus {buses}, out of service. That is left out."


def columns_left_out(net: Any, among: Collection[str]) -> Iterator[str]:
    for tables, columns, matters, instead in LEFT_OUT:
        for table in filter(among.__contains__, tables.split()):
            rows = _in_service(net, table)
            rows = rows[np.any([matters(column(rows, name, np.nan)) for name in columns.split()], axis=0)]
            if len(rows):
                size = f", {mw:g} MW" if (mw := _mw(rows).sum()) else ""
                yield f"The network's {instead} ({table} {listed(rows.index)}{size})."


def _in_service(net: Any, name: str) -> pd.DataFrame:
    table = net.get(name, pd.DataFrame())
    return table[column(table, "in_service", 1) > 0]


def _mw(rows: pd.DataFrame) -> Array:
    """The MW that each element gives or takes or, if it is idle, its maximum."""
    now = np.abs(sum(column(rows, name, 0) for name in _POWER) * column(rows, "scaling", 1))
    most = np.abs(column(rows, "max_p_mw", 0))
    return np.where(now > 0, now, most * (most < 1e8))

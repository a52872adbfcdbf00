"""RTS-GMLC's battery, solar-thermal plant, DC line and reserve products."""

from __future__ import annotations

from pathlib import Path

from scuc_lab.errors import InputError
from scuc_lab.formats.contents import Rows
from scuc_lab.formats.rts_gmlc.tables import SourceTable, TimeSeries

STORED = ("Storage", "CSP")  # categories of gen.csv


def read_resources(
    folder: Path, gen: SourceTable, series: TimeSeries, areas: set[str]
) -> tuple[dict[str, Rows], list[str]]:
    """Read the resources as tables, with notes on what was assumed. A file that is absent adds nothing."""
    tables, notes = dict[str, Rows](), list[str]()
    if (folder / "storage.csv").is_file():
        tables |= _storage(SourceTable(folder, "storage.csv"), gen, series, notes)
    else:
        units = zip(gen.text("GEN UID"), gen.text("Category"), gen.numbers("PMax MW"), strict=True)
        notes += [
            f"The storage unit {name} ({mw:g} MW) is left out, since there is no storage.csv to give its energy."
            for name, category, mw in units
            if category in STORED
        ]
    if (folder / "dc_branch.csv").is_file():
        tables["links"] = _links(SourceTable(folder, "dc_branch.csv"))
        notes.append(
            "A DC line can send power either way. It always loses the same percentage as it does at full load."
        )
    if (folder / "reserves.csv").is_file():
        tables |= _products(SourceTable(folder, "reserves.csv"), gen, series, areas)
        notes.append("Every unit of an eligible kind offers each reserve product at a price of 0.")
    return tables, notes


def _storage(basins: SourceTable, gen: SourceTable, series: TimeSeries, notes: list[str]) -> dict[str, Rows]:
    columns = (
        *map(basins.text, ("GEN UID", "position", "Storage")),
        *map(basins.numbers, ("Max Volume GWh", "Initial Volume GWh")),
    )
    heads = {unit: rest for unit, position, *rest in zip(*columns, strict=True) if position == "head"}
    storage, inflows = Rows(), Rows()
    for k, (name, category) in enumerate(zip(gen.text("GEN UID"), gen.text("Category"), strict=True)):
        if category not in STORED:
            continue
        if name not in heads:
            raise InputError(f"{basins.name} has no head storage for {name}.")
        basin, most, initial = heads[name]
        row = {key: gen.numbers(column)[k] for key, column in _OF_A_STORE.items()}
        one_way = (gen.numbers("Storage Roundtrip Efficiency")[k] / 100 or 1) ** 0.5
        row |= {"energy_mwh": 1000 * most, "initial_mwh": 1000 * initial, "fuel": gen.text("Fuel")[k]}
        storage.append({"unit": name, "charge_efficiency": one_way, "discharge_efficiency": one_way} | row)
        if (inflow := series.of("Generator", basin, "Natural_Inflow", column=name)) is not None:
            inflows += [{"unit": name, "hour": t, "mw": mw} for t, mw in enumerate(inflow, start=1) if mw]
            notes.append(
                f"{name} is modelled as storage with a solar inflow. Its minimum output of "
                f"{gen.numbers('PMin MW')[k]:g} MW and its costs of starting and stopping are left out."
            )
    notes.append("Storage must end with at least its initial energy. Charging and discharging are equally efficient.")
    return {"storage": storage, "inflows": inflows}


_OF_A_STORE = {"bus": "Bus ID", "charge_mw": "Pump Load MW", "discharge_mw": "PMax MW", "price": "VOM"}
_OF_A_STORE |= {"q_min_mvar": "QMin MVAR", "q_max_mvar": "QMax MVAR"}


def _links(lines: SourceTable) -> Rows:
    columns = map(lines.numbers, ("From Bus", "To Bus", "MW Load", "R Line", "V Mag kV"))
    return [
        {"link": name, "from_bus": start, "to_bus": end, "max_mw": mw, "efficiency": 1 - ohm * mw / kv**2 if kv else 1}
        for name, start, end, mw, ohm, kv in zip(lines.text("UID"), *columns, strict=True)
    ]


def _products(table: SourceTable, gen: SourceTable, series: TimeSeries, areas: set[str]) -> dict[str, Rows]:
    def members(column: str) -> list[set[str]]:
        return [{word.strip() for word in text.strip("()").split(",")} for text in table.text(column)]

    products, offers = Rows(), Rows()
    units = list(zip(gen.text("GEN UID"), gen.text("Category"), strict=True))
    for name, direction, seconds, usual, regions, kinds in zip(
        *map(table.text, ("Reserve Product", "Direction")),
        *map(table.numbers, ("Timeframe (sec)", "Requirement (MW)")),
        *map(members, ("Eligible Regions", "Eligible Device SubCategories")),
        strict=True,
    ):
        if 1 < len(regions) < len(areas):
            raise InputError(f"{table.name}: {name} is for some of the areas. Give it one, or all.")
        asked = series.of("Reserve", name, "Requirement")
        row = {"product": name, "direction": direction.lower(), "minutes": seconds / 60}
        row |= {"zone": f"area {min(regions)}"} if len(regions) < len(areas) else {}
        products += [row | {"hour": t + 1, "mw": usual if asked is None else asked[t]} for t in range(series.hours)]
        offers += [{"unit": unit, "product": name} for unit, kind in units if kind in kinds]
    return {"products": products, "offers": offers}

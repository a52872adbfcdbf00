"""A study or a simulation as one HTML file that needs no network."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from scuc_lab.case.branch_changes import branch_change_sentences
from scuc_lab.case.system import BASE
from scuc_lab.explain.price import SIGN, why_price
from scuc_lab.plots import markup
from scuc_lab.plots.headline import headline
from scuc_lab.plots.theme import FONT, INK
from scuc_lab.plots.variants import cost_differences, highest_prices
from scuc_lab.study.folder import REPORT_MARK
from scuc_lab.study.simulation import Simulation
from scuc_lab.study.study import Study
from scuc_lab.text import counted, dollars, hours_phrase, sentence

MOST_VIOLATIONS = 8
_PAGE = f"""
body {{ max-width: 1280px; margin: 24px auto; padding: 0 20px; font: 14px {FONT}; color: {INK}; }}
h1 {{ margin-bottom: 4px; }} h2 {{ margin: 28px 0 8px; border-bottom: 1px solid #E4E7EB; }}
.scuc-tiles {{ margin: 12px 0; flex-wrap: wrap; }}
.scuc-text.verdict {{ padding: 6px 14px; border-left: 4px solid #0072B2; background: #F5F7FA; font-size: 16px; }}
.scuc-text.verdict.alarm {{ border-color: #C4004F; background: #FDEEF3; }}
/* Plotly draws each chart before the next is in the page, so a column's width must not depend on its neighbour. */
.charts {{ display: grid; grid-template-columns: minmax(0, 1fr); gap: 12px; }}
@media (min-width: 1090px) {{ .charts.pair {{ grid-template-columns: repeat(2, minmax(0, 1fr)); }} }}
"""


def report_html(study: Study, unconstrained: Study | None = None) -> str:
    return _page(study.case.name, _body(study, unconstrained))


def simulation_html(simulation: Simulation) -> str:
    plot, real = simulation.plot, simulation.real_time
    body = [f"<h1>{markup.escape(simulation.name)}</h1>", markup.sentences(simulation.sentences())]
    body += ["<h2>Prices</h2>", _charts(plot.price_duration(), plot.price_heat_map())]
    body += ["<h2>Energy and limits</h2>", _charts(plot.energy_by_fuel(), plot.binding_limits())]
    body += ["<h2>The days</h2>", _days(simulation)]
    if real:
        body += ["<h2>What really happened</h2>", _charts(plot.day_ahead_against_real_time())]
        body += [_charts(real.plot.price_heat_map(), real.plot.energy_by_fuel())]
        body += [_days(real)]
        totals = simulation.payments.drop(columns=["day", "name"]).groupby("party", sort=False).sum(min_count=1)
        totals = totals.rename({"unit": "units get", "load": "loads pay"}).reset_index()
        body += ["<h2>The two settlements</h2>", markup.table(totals, decimals=0)]
    body += [markup.sentences(["For one day in full, report on its own folder, such as days/001."], "quiet")]
    return _page(simulation.name, body)


def comparison_html(table: pd.DataFrame, sentences: list[str], studies: Mapping[str, Study]) -> str:
    body = ["<h1>Variants side by side</h1>", markup.comparison(table), markup.sentences(sentences)]
    return _page("Variants", [*body, _charts(cost_differences(table), highest_prices(studies))])


def _days(simulation: Simulation) -> str:
    days = simulation.days.drop(columns=["first_hour", "audit_reason"])
    days["audit"] = [
        f"{audit}. {reason}" if reason else audit for audit, reason in simulation.days[["audit", "audit_reason"]].values
    ]
    return markup.table(days, most=366, decimals=0)


def _page(name: str, body: Iterable[str]) -> str:
    return (
        f'<!doctype html><html lang="en"><head>{REPORT_MARK}<meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{html.escape(name)}: scuc-lab report</title><style>{_PAGE}{markup.STYLE}</style>"
        f"<script>{get_plotlyjs()}</script></head><body>{''.join(body)}</body></html>"
    )


def _charts(*figures: go.Figure) -> str:
    drawn = (
        f.to_html(full_html=False, include_plotlyjs=False, auto_play=False, config={"displaylogo": False})
        for f in figures
    )
    return f'<div class="charts{" pair" if len(figures) > 1 else ""}">{"".join(drawn)}</div>'


def _explanations(study: Study) -> Iterator[str]:
    plot, buses = study.plot, study.buses
    if (study.case.network and study.options.network != "none") or (study.limits.kind == "constraint").any():
        yield "<h2>Why these prices</h2>"
        picks = dict.fromkeys([buses.lmp.idxmax(), (buses.lmp - buses.lmp_energy.fillna(0)).abs().idxmax()])
        places = [(buses.bus[i], int(buses.hour[i])) for i in picks]
        yield markup.sentences(["The highest price, and the one furthest from the energy price."], "quiet")
        yield markup.sentences(why_price(study, *place) for place in places)
        yield _charts(*(plot.price_waterfall(*place) for place in places))
        limits = study.limits.sort_values("shadow_price", ascending=False).replace({"outage": {BASE: "nothing out"}})
        yield markup.sentences([SIGN], "quiet") + markup.table(limits, most=50)
    yield "<h2>Why these units</h2>" + _charts(plot.reasons())
    yield markup.sentences(_reasons_by_kind(study))
    yield (
        "<h2>Who pays, who earns</h2>"
        + markup.table(study.settlement, decimals=0)
        + _charts(plot.money(), plot.settlement())
    )
    if len(study.extended_prices):
        yield _charts(plot.extended_price(), plot.uplift())


def _reasons_by_kind(study: Study) -> Iterator[str]:
    """One sentence for each kind of reason, with its largest case. A unit that is forced on has made no choice."""
    free = study.reasons[study.reasons.reason != "forced"]
    if len(free):
        yield "A unit runs out of merit when it earns less than it bids. reasons.csv lists every such unit and hour."
    for reason, rows in sorted(free.groupby("reason"), key=lambda group: -group[1].loss.sum()):
        unit, why = rows.groupby(["unit", "detail"]).loss.sum().idxmax()
        hours = hours_phrase(rows.hour[(rows.unit == unit) & (rows.detail == why)])
        units = f"{counted(rows.unit.nunique(), 'unit')}, losing {dollars(rows.loss.sum())}"
        yield f"{sentence(reason)} ({units}). For example, {unit} runs in {hours} because {why}."


def _violations_and_changes(study: Study) -> Iterator[str]:
    if violations := study.violation_sentences(MOST_VIOLATIONS):
        yield "<h2>Violations</h2>" + markup.sentences(violations)
    if len(study.shortfalls):
        yield _charts(study.plot.shortfalls())
    changes = branch_change_sentences(study.case.system)
    if remarks := list(filter(None, [*study.remarks, *changes, study.outage_coverage])):
        yield "<h2>Details</h2>" + markup.sentences(remarks)
    if len(study.redispatch):
        largest = study.redispatch.sort_values("change_mw", key=abs, ascending=False)
        yield "<h2>Changes to the given schedule</h2>" + markup.table(largest, most=50)
    if len(study.actions):
        largest = study.actions.sort_values("change_mw", key=abs, ascending=False)
        yield "<h2>Corrective actions</h2>" + markup.table(largest, most=50)


def _prices_and_schedule(study: Study, unconstrained: Study | None) -> Iterator[str]:
    plot = study.plot
    yield "<h2>Prices</h2>" + _charts(plot.market_price(unconstrained), plot.lmp_over_time())
    if study.case.network:
        yield _charts(plot.lmp_map()) + _charts(plot.lmp_by_bus())
    yield "<h2>Schedule</h2>" + _charts(plot.commitment(), plot.dispatch())
    tables = {"stored_energy": study.storage, "curtailment": study.curtailment}
    tables |= {"reserve": study.reserve_prices, "dc_lines": study.links}
    if others := [getattr(plot, name)() for name, table in tables.items() if len(table)]:
        yield _charts(*others)


def _body(study: Study, unconstrained: Study | None) -> Iterator[str]:
    plot = study.plot
    yield f"<h1>{markup.escape(study.case.name)}</h1>"
    yield markup.tiles(headline(study, unconstrained))
    yield markup.sentences(study.verdict.sentences(), "verdict alarm" if study.verdict.security.is_alarm else "verdict")
    yield from _violations_and_changes(study)
    if not study.schedule.empty:
        yield from _prices_and_schedule(study, unconstrained)
    if len(study.emissions):
        yield "<h2>Fuel and CO2</h2>" + _charts(plot.emissions(), plot.fuel_burnt())
    if not study.unit_settlement.empty:
        yield from _explanations(study)
    if study.audit:
        yield "<h2>Security</h2>" + markup.sentences(repr(study.audit).splitlines())
        if study.case.network:
            yield _charts(plot.worst_states(), plot.worst_states("voltage"))
            yield _charts(plot.loading(), plot.voltages()) + _charts(plot.taps_and_shunts())
    yield "<h2>The solve</h2>" + _charts(plot.convergence())
    if assumptions := list(filter(None, [study.case.settings.description, *study.assumptions])):
        yield "<h2>Assumptions</h2>" + markup.sentences(assumptions)
    yield "<h2>Options and versions</h2>"
    facts = {"status": study.status, **asdict(study.options), **study.versions}
    yield markup.sentences(
        [", ".join(f"{name} {value}" for name, value in facts.items() if value is not None)], "quiet"
    )

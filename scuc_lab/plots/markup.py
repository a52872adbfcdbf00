"""HTML pieces that the report and the dashboard share. Every text is escaped here."""

from __future__ import annotations

import html
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import pandas as pd

from scuc_lab.plots.headline import Figure

STYLE = (Path(__file__).parent / "markup.css").read_text(encoding="utf-8")

MONEY = {"loads_pay", "revenue", "make_whole", "bid_cost", "true_cost", "profit", "operator_surplus", "shadow_price"}
MONEY |= {"for_energy", "for_make_whole", "payment", "lost_opportunity", "total_cost", "shortfall_cost"}
MONEY |= {"day_ahead", "balancing", "reserve", "cost_difference", "penalty_difference", "tolerance"}


def escape(text: object) -> str:
    """Escape text for HTML. A dollar sign gets an element of its own, or Jupyter would read two of them as LaTeX."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def tiles(figures: Iterable[Figure]) -> str:
    parts = (
        f'<div class="scuc-tile {f.tone}" title="{html.escape(f.help)}"><span>{escape(f.label)}</span>'
        f"<b>{escape(f.value)}</b><span>{escape(f.note)}</span></div>"
        for f in figures
    )
    return f'<div class="scuc-tiles">{"".join(parts)}</div>'


def sentences(lines: Iterable[object], tone: str = "") -> str:
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return paragraphs and f'<div class="scuc-text {tone}">{paragraphs}</div>'


def sections(texts: Mapping[str, Iterable[str]]) -> str:
    """Each list of sentences under its heading. An empty one is left out."""
    drawn = {heading: sentences(filter(None, lines)) for heading, lines in texts.items()}
    return "".join(f"<h4>{escape(heading)}</h4>{text}" for heading, text in drawn.items() if text)


def folded(lines: list[str], tone: str, more: str = "") -> str:
    """Show the start of the first line. The rest, and the HTML in `more`, open over the page and move nothing."""
    if not lines:
        return ""
    button = "<b>More</b>" if len(lines) > 1 or more else ""
    summary = f'<summary title="Open or close the details."><span>{escape(lines[0])}</span>{button}</summary>'
    return f'<details class="scuc-messages {tone}">{summary}<div>{sentences(lines)}{more}</div></details>'


def _heading(name: str) -> str:
    words = name.replace("shortfall_cost", "penalty").replace("_mwh", " (MWh)").replace("_mw", " (MW)")
    return words.replace("_", " ") + (" ($)" if name in MONEY else "")


def table(frame: pd.DataFrame, most: int = 200, decimals: int = 2, in_whole_dollars: Collection[str] = ()) -> str:
    forms = [f"z,.{0 if name in in_whole_dollars else decimals}f" for name in frame]

    def cell(value: object, form: str) -> str:
        if isinstance(value, float):
            return f'<td class="number">{"" if pd.isna(value) else format(value, form)}</td>'
        return f"<td>{'' if pd.isna(value) else escape(value)}</td>"

    head = "".join(
        f'<th class="{"number" if frame[name].dtype == float else ""}">{escape(_heading(name))}</th>' for name in frame
    )
    rows = "".join(f"<tr>{''.join(map(cell, row, forms))}</tr>" for row in frame.head(most).astype(object).to_numpy())
    more = sentences([f"The first {most} of {len(frame):,} rows."] if len(frame) > most else [])
    return f'<div class="scuc-table"><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>{more}'


def comparison(variants: pd.DataFrame) -> str:
    """The table of `compare_cases`."""
    money = ["total_cost", "shortfall_cost", "cost_difference", "tolerance", "penalty_difference"]
    prices = {name: f"{name} ($/MWh)" for name in ("mean_price", "price_difference", "highest_price")}
    shown = variants.assign(secure=variants.secure.map({True: "yes", False: "no"}))
    measured = prices | ({"co2_t": "CO2 (t)"} if "co2_t" in variants else {})
    shown = shown[["case", "status", "secure", *money, *measured]].rename(columns=measured)
    return table(shown, in_whole_dollars=[*money, "CO2 (t)"])

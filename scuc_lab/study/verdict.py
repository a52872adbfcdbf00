"""The verdict that opens every view of a result: is it secure, what does it cost, is it optimal, is it confirmed?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from scuc_lab.case.case import LEFT_OUT
from scuc_lab.case.system import BASE
from scuc_lab.study.shortfalls import amount_text, time_phrase, violation, voltage_text
from scuc_lab.text import counted, dollars, hours_phrase, listed

if TYPE_CHECKING:
    from scuc_lab.study.study import Audit, Study

# What an AC power flow finds in a schedule that was made on DC is reported, but is no fault of the schedule.
AC_FINDINGS = "voltage|flow|angle|reactive|island|lost load|after a move"
ON_DC = "on DC, "
PLACED_FOR = ", covered at this unit because of "  # in a cause of redispatch.csv, and followed by a limit
MOST_NAMED = 4
AFTER_AN_OUTAGE = {  # from the gravest down
    "collapse": "a voltage collapse",
    "load": "unserved load",
    "surplus": "surplus power",
    "flow": "an overload",
    "voltage": "a voltage violation",
    "reactive": "a reactive power violation",
    "constraint": "a violation of an own constraint",
    "reserve": "a lack of reserve",
}


@dataclass(frozen=True)
class Answer:
    brief: str  # two or three words, or a figure
    text: str  # in whole sentences
    is_alarm: bool = False


@dataclass(frozen=True, repr=False)
class Verdict:
    """Four answers, in the order in which they should be read."""

    security: Answer
    cost: Answer
    optimality: Answer
    audit: Answer

    def sentences(self) -> list[str]:
        return [answer.text for answer in (self.security, self.cost, self.optimality, self.audit) if answer.text]

    def __repr__(self) -> str:
        return "\n".join(self.sentences())


def has_ac_state(study: Study) -> bool:
    """Was the study meant to state voltages and reactive power?"""
    return study.options.network == "ac" and study.case.network is not None


def is_sound(study: Study, audit: Audit | None) -> bool:
    """Whether the audit finds no fault within the study's own model. What AC finds in a DC schedule is none."""
    if audit is None or has_ac_state(study):
        return audit is None or audit.passed
    checks = audit.violations.check
    return bool((checks.str.contains(AC_FINDINGS) & ~checks.str.startswith(ON_DC)).all())


def verdict_of(study: Study) -> Verdict:
    return Verdict(_security(study), _cost(study), _optimality(study), _audit(study))


def _security(study: Study) -> Answer:
    brief, sentences, is_alarm = _state_of_security(study)
    if unsecurable := [outage for outage in study.causes.outage.unique() if outage != BASE]:
        none = "With the units held as given, no" if study.case.system.has_forced_outputs else "No"
        sentences.append(
            f"{none} schedule was found that survives the loss of {listed(unsecurable, MOST_NAMED, 'or')}."
        )
    sentences += _placed_losses(study.redispatch)
    sentences += cut_off_sentence(study.shortfalls)
    sentences += [note for note in study.case.notes if note.startswith(LEFT_OUT)]
    return Answer(brief, " ".join(sentences), is_alarm)


def _placed_losses(moves: pd.DataFrame) -> Iterator[str]:
    """Say so if the check of a schedule has relieved a limit by its choice of the units that cover the losses."""
    if len(placed := moves[moves.cause.str.contains(PLACED_FOR, regex=False)]):
        mw, worst = placed.groupby("hour").change_mw.sum().max(), placed.cause[placed.change_mw.idxmax()]
        yield (
            f"In {hours_phrase(placed.hour)}, up to {mw:,.1f} MW of the losses are covered where that relieves a "
            f"limit, such as {worst.partition(PLACED_FOR)[2]}. If other units covered them, the day could be less "
            "secure."
        )


def _state_of_security(study: Study) -> tuple[str, list[str], bool]:
    if study.schedule.empty:
        none = "none meets every limit" if study.causes.proved.any() else "none was found that meets every limit"
        why = "the solve was stopped before it found one" if study.status == "stopped" else none
        return "No schedule", [f"There is no schedule: {why}."], True
    if not study.fictitious.empty:
        needs = f"In {hours_phrase(study.fictitious.hour)}, the schedule needs fictitious power, which no unit gives."
        if len(missed := study.causes.element[study.causes.kind == "constraint"].unique()):
            return "Not secure", [f"Not secure. No schedule was found that meets {listed(missed)}.", needs], True
        return "Not secure", ["Not secure.", needs], True
    if violated := violation_sentences(study.shortfalls, study.buses):
        return "Not secure", ["Not secure.", *violated], True
    if not is_sound(study, study.audit):
        return "In doubt", ["Security is in doubt, because the audit does not confirm this schedule."], True
    if study.case.network is None:
        return "Within limits", ["Load and reserve are met. The case has no network, and so no outages."], False
    if study.options.network == "none":
        return "Not checked", ["Security was not checked, because the market was cleared without its network."], False
    by_hour = study.case.system.outages
    outages = len({outage for of_hour in by_hour for outage in of_hour})
    secure = secure_sentence(outages, " on the DC model" if study.options.network == "dc" else "")
    if (fewest := min(map(len, by_hour))) < outages:
        secure += f" The list changes by the hour, and some hours have {f'only {fewest:,}' if fewest else 'none'}."
    if study.audit and not study.audit.passed:
        on_ac = f"On the AC network, it would violate {counted(len(study.audit.violations), 'limit')}."
        return "Only on DC", [secure, on_ac], True
    return "Secure" if outages else "Within limits", [secure], False


def secure_sentence(outages: int, where: str = "") -> str:
    if not outages:
        return f"No limit is violated{where} with nothing out. No outage was checked."
    each = "the one listed outage" if outages == 1 else f"any of the {outages:,} listed outages"
    return f"Secure{where}. No limit is violated with nothing out, or after {each}."


def violation_sentences(shortfalls: pd.DataFrame, buses: pd.DataFrame | None = None) -> list[str]:
    """What is violated with nothing out, and then after how many outages. Empty if nothing is."""
    table = shortfalls[shortfalls.kind != "cut off"].sort_values("amount", ascending=False, kind="stable")
    base, after, sentences = table[table.outage == BASE], table[table.outage != BASE], []
    if len(base):
        sentences.append(f"With nothing out, {'; '.join(_worst_of_each_kind(base, buses))}.")
    elif len(after):
        sentences.append("No limit is violated with nothing out.")
    return [*sentences, _after_outages(after)] if len(after) else sentences


def _after_outages(after: pd.DataFrame) -> str:
    """All that a single outage causes, or else how many outages have each kind of violation as their gravest."""
    rank = after.kind.map(list(AFTER_AN_OUTAGE).index)
    if (outages := after.outage.nunique()) == 1:
        return f"The loss of {after.outage.iloc[0]} causes {listed(_effect(rows) for _, rows in after.groupby(rank))}."
    gravest = after[rank == rank.groupby(after.outage).transform("min")]
    effects = {_effect(rows): rows.outage.nunique() for _, rows in gravest.groupby(rank)}
    if len(effects) == 1:
        return f"Each of {outages:,} outages causes {_effect(gravest)}."
    by_kind = listed(f"{count:,} {'causes' if count == 1 else 'cause'} {effect}" for effect, count in effects.items())
    return f"Each of {outages:,} outages violates a limit. By their gravest effect, {by_kind}."


def _effect(rows: pd.DataFrame) -> str:
    """Name violations of one kind, with the size of the largest if they can be compared."""
    worst = rows.loc[rows.amount.idxmax()]
    if worst.kind == "collapse" or rows.measure.nunique() > 1:
        return AFTER_AN_OUTAGE[worst.kind]
    size = f"{'up to ' if len(rows) > 1 else ''}{amount_text(worst.amount)} {worst.measure}".strip()
    return f"{AFTER_AN_OUTAGE[worst.kind]} ({size})"


def _worst_of_each_kind(base: pd.DataFrame, buses: pd.DataFrame | None) -> Iterator[str]:
    for kind, rows in base.groupby("kind", sort=False):
        worst, others = next(rows.itertuples()), rows.element.unique()[1:]
        clause = f"{violation(kind, worst.element)} by {amount_text(worst.amount)} {worst.measure}".strip()
        if kind == "voltage" and buses is not None and (vm := _voltage(buses, worst)) is not None:
            clause = f"voltage {'falls' if vm < 1 else 'rises'} to {voltage_text(vm, worst.amount)} at {worst.element}"
        also = f" (with smaller violations at {listed(others, 3)})" if len(others) else ""
        yield f"{clause} {time_phrase([worst.hour], worst.element, worst.measure)}{also}"


def _voltage(buses: pd.DataFrame, row: Any) -> float | None:
    return next(iter(buses.vm_pu[(buses.hour == row.hour) & ("bus " + buses.bus.astype(str) == row.element)]), None)


def cut_off_sentence(shortfalls: pd.DataFrame) -> list[str]:
    if not len(outages := shortfalls.outage[shortfalls.kind == "cut off"].unique()):
        return []
    which = listed(outages, MOST_NAMED, "or") if len(outages) <= MOST_NAMED else f"any of {len(outages):,} elements"
    return [f"The loss of {which} disconnects part of the network, which no schedule can prevent."]


def penalty_sentence(penalty: float) -> str:
    return f"The violations carry a penalty of {dollars(penalty)}, which steers the solver and is not money spent."


def _cost(study: Study) -> Answer:
    if study.total_cost is None:
        return Answer("–", "")
    sentences = [f"Total cost {dollars(study.total_cost, 2)}."]
    if not study.fictitious.empty:
        sentences.append("That is too low, since it leaves out the fictitious power.")
    elif study.shortfall_cost > 0:
        sentences.append(penalty_sentence(study.shortfall_cost))
    return Answer(dollars(study.total_cost), " ".join(sentences))


def _optimality(study: Study) -> Answer:
    if study.schedule.empty or not study.fictitious.empty:
        return Answer("–", "")
    brief, sentences = "Not known", [study.gap_sentence or "Its distance from the optimum is not known."]
    if study.gap is not None:
        brief = f"{100 * study.gap:z.2f} %"
    elif study.status != "stopped":
        brief = f"ε = {100 * study.options.epsilon:.2g} %"
        sentences = [f"The solve converged to its tolerance of {100 * study.options.epsilon:.2g} % of the cost."]
    if study.status == "stopped":
        sentences.insert(0, "The solve stopped before it had converged.")
    if study.certified_bound is not None and study.proved_gap is not None:
        brief = f"{100 * study.proved_gap:z.2f} %"
        net = ", net of the value of any more or less demand" if len(study.demand) else ""
        sentences.append(
            f"No secure schedule costs less than {dollars(study.certified_bound, 2)}{net}, "
            f"which is a proved gap of {100 * study.proved_gap:z.3f} %."
        )
    if study.approximate_hours:
        sentences.append(f"The dispatch and prices of {hours_phrase(study.approximate_hours)} are approximate.")
    return Answer(brief, " ".join(sentences), study.status == "stopped")


def _audit(study: Study) -> Answer:
    if (audit := study.audit) is None:
        return Answer("Not run", "" if study.schedule.empty else "Without a network, no audit is run.")
    flows = f" of {counted(len(audit.security), 'power flow')}" if len(audit.security) else ""
    subject, found = f"An independent audit{flows}", counted(len(audit.violations), "violation")
    if not study.fictitious.empty and not audit.passed:
        return Answer("Not secure", f"{subject} finds {found}, since no unit gives the fictitious power.", True)
    if not is_sound(study, audit):
        findings = counted(len(audit.violations), "finding")
        return Answer("Disagrees", f"{subject} does not confirm these figures. It has {findings}.", True)
    if not audit.passed:
        return Answer("Agrees on DC", f"{subject} confirms these figures on DC, and finds {found} on AC.")
    if (study.shortfalls.kind != "cut off").any():
        return Answer("Agrees", f"{subject} confirms the cost and these violations, and finds no others.")
    return Answer("Agrees", f"{subject} confirms these figures.")

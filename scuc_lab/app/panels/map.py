"""The map, and what stands beside it."""

from __future__ import annotations

from contextlib import suppress

import ipywidgets as w
import numpy as np

from scuc_lab.app.map_data import network_in_operation, state_in_operation
from scuc_lab.app.panels.base import Panel, row
from scuc_lab.app.panels.explain import WhyPricePanel
from scuc_lab.app.widgets import NetworkMap
from scuc_lab.case.outages import JOINED
from scuc_lab.case.system import BASE
from scuc_lab.errors import InputError, suggestion
from scuc_lab.plots import markup
from scuc_lab.plots.map_states import DC, MapStates
from scuc_lab.text import counted, sentence

MOST_BROKEN = 12
PLAY_MS = 700
ADVICE = {  # after a trip that violates a limit, by the network model that the controls have
    "ac": "List it and solve, to look for a schedule that survives it, and see what that costs.",
    "dc": "On the DC network, listing it limits only the real power flows. To secure voltages too, set Network to AC.",
    "none": "Without a network, a solve ignores outages. To look for a schedule that survives it, set Network to AC.",
}


class MapPanel(Panel):
    """Prices, flows and units by hour. Click a bus to choose it, and a line or a unit to trip it."""

    follows = ("study", "hour", "bus", "outage", "day", "activity", "network", "outages")

    def build(self) -> list[w.Widget]:
        self.states: MapStates | None = None
        self.map = NetworkMap(self._clicked, self._tripped_too)
        self.slider = w.IntSlider(1, min=1, max=24, description="Hour", layout={"flex": "1 1 160px"})
        self.play = w.Play(1, min=1, max=24, interval=PLAY_MS, show_repeat=False, tooltip="Play through the hours.")
        self.slider.tooltip = "The hour that is shown. The arrow keys move it."
        self.find = w.Combobox(placeholder="Find a bus, line or unit", continuous_update=False)
        self.find.tooltip = (
            "Type a name, as in line 7-8, or several joined by +, and press Enter. That counts as a click."
        )
        self.list = self.button(
            "List it and solve",
            lambda: self.session.list_and_solve(self.session.outage),
            "List the tripped outage in every hour, and solve again so that the schedule survives it.",
            button_style="primary",
        )
        self.restore = self.button(
            "Put it back", lambda: setattr(self.session, "outage", BASE), "Show the network with nothing out."
        )
        w.link((self.slider, "value"), (self.play, "value"))
        self.on_change(self.slider, "hour")
        self.on_input(self.find, self._found)
        return [self.map, row(self.play, self.slider, row(self.find.add_class("scuc-find"), self.list, self.restore))]

    def draw(self) -> None:
        session, study = self.session, self.session.study
        self.list.disabled = self.restore.disabled = session.outage == BASE
        if study is None or study.schedule.empty:
            waiting = "Solving…" if session.activity else "No schedule yet." if study is None else "No schedule"
            self.states, self.map.network, self.map.state = None, {}, {"title": waiting}
            return
        if self.states is not (states := session.map_states()):
            self.states, self.map.network = states, network_in_operation(states)
            self.find.options = [
                *(f"bus {bus}" for bus in study.case.system.equipment.grid.node_of),
                *study.case.outages,
            ]
        self.set_hour(self.play)
        self.set_hour(self.slider)
        self.map.state = state_in_operation(study.case, states.state(session.hour, session.outage), session.bus)
        is_listed = set(session.outages.get(session.outage, ())) >= set(session.case.hours)
        self.list.disabled |= is_listed or session.network == "none"

    def _found(self, typed: str) -> None:
        if self.states and (name := typed.strip()):
            self.find.value = ""
            known = {option.lower(): option for option in self.find.options}
            found = [
                known[key]
                for kind in ("", "bus ", "unit ", "line ", "link ")
                if (key := f"{kind}{name}".lower()) in known
            ]
            with suppress(InputError):  # a line may be typed from either end
                found.append(self.states.case.outage(name if name[0].isalpha() else f"line {name}").name)
            if not found:
                raise InputError(f"The case has no bus, line or unit '{name}'.{suggestion(name, known.values())}")
            self.session.error = ""
            self._clicked(found[0])

    def _tripped_too(self, element: str) -> None:
        """Add an element to the outage that is already tripped. A bus then stands for the loss of its bus-bar."""
        with self.session.reporting():
            before = "" if self.session.outage == BASE else self.session.outage + JOINED
            self.session.outage = self.session.study.case.outage(before + element).name

    def _clicked(self, element: str) -> None:
        session = self.session
        with session.reporting():
            if element.startswith("bus ") and JOINED not in element:
                case = session.study.case
                session.choose_bus(list(case.system.equipment.grid.node_of)[case.bus_position(element[4:])])
            elif session.study.case.network:
                session.outage = BASE if session.outage == element else element


class BesideMapPanel(Panel):
    """Why the chosen bus has its price or, after a trip, what is broken. Before any result, how the solve is going."""

    follows = ("study", "hour", "outage", "iterations", "network")

    def build(self) -> list[w.Widget]:
        self.why, self.text = WhyPricePanel(self.session, shown=False), w.HTML().add_class("scuc-trip")
        self.first, self.last = (
            w.BoundedIntText(1, min=1, description=label, tooltip=f"The {which} hour of the maintenance.").add_class(
                "scuc-span"
            )
            for label, which in (("From hour", "first"), ("to", "last"))
        )
        take_out = self.button(
            "Take it out for maintenance",
            lambda: self.session.take_out_and_solve(self.session.outage, self.first.value, self.last.value),
            "Solve again with this branch out of service in these hours. Undo, under What if?, Case, puts it back.",
        )
        self.maintenance = row(self.first, self.last, take_out)
        return [self.why, self.text, self.maintenance]

    def set_shown(self, shown: bool) -> None:
        super().set_shown(shown)
        self.why.set_shown(shown and self.why.layout.display is None)

    def draw(self) -> None:
        session, study = self.session, self.session.study
        explains = study is not None and session.outage == BASE
        self.why.layout.display, self.text.layout.display = (None, "none") if explains else ("none", None)
        self.why.set_shown(explains)
        is_branch = study is not None and session.outage in study.case.system.equipment.grid.branches.names
        self.maintenance.layout.display = None if is_branch else "none"
        if is_branch:
            self.first.max = self.last.max = len(study.case.hours)
            self.first.value = self.last.value = session.hour
        if study is None:
            self.text.value = markup.sentences(
                (
                    f"After {row.seconds:.0f} s, the master and the slaves differ by {100 * row.cc:z.2f} % of the cost."
                    for row in session.iterations
                ),
                "quiet",
            )
        elif not explains and not study.schedule.empty:
            self.text.value = f"<h3>Without {markup.escape(session.outage)}</h3>{self._trip()}"

    def _trip(self) -> str:
        session = self.session
        state, lines = session.map_states().state(session.hour, session.outage), list[str]()
        if (k := state.outage.unit) is not None:
            lost = session.map_states().output_mw[state.hour - 1, k]
            did = "carried" if state.outage.other_end else "gave" if lost >= 0 else "took"
            lines += [
                f"It {did} {abs(lost):,.0f} MW." if lost == lost else "It is off in this hour, so nothing changes."
            ]
        if (loading := np.nan_to_num(state.loading) * (state.band != DC)).any():
            b = int(loading.argmax())
            name = session.study.case.system.equipment.grid.branches.names[b]
            share = f"{state.loading[b]:.0f}\N{NO-BREAK SPACE}%"
            lines += [f"The fullest branch is then {name}, at {share} of its emergency rating."]
        broken = [sentence(each.sentence) for each in state.broken]
        if len(broken) > MOST_BROKEN:
            broken[MOST_BROKEN:] = [f"And {counted(len(broken) - MOST_BROKEN, 'other')}."]
        advice = "The schedule survives it."
        if any(each.is_limit for each in state.broken):
            is_named = state.listed and session.study.options.network == "ac" == session.network
            advice = (
                "It is listed already, and the result names the violations." if is_named else ADVICE[session.network]
            )
        note = "Flows and voltages come from an AC power flow of this state. The colours are the schedule's prices."
        note = "Flows, voltages and prices are left blank, since this state has none." if state.collapsed else note
        return markup.sentences(broken, "bad") + markup.sentences([*lines, advice]) + markup.sentences([note], "quiet")

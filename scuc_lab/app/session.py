"""The state of one dashboard page: its case, its controls and its results."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import traitlets as t

from scuc_lab.app import editing
from scuc_lab.app.jobs import Jobs
from scuc_lab.case.case import Case
from scuc_lab.case.system import BASE, BusName
from scuc_lab.digest import digest
from scuc_lab.errors import InputError
from scuc_lab.formats.case_folder import built_in_cases
from scuc_lab.market.extended import with_extended_prices
from scuc_lab.operation import cache
from scuc_lab.options import CASE_OPTIONS, Options
from scuc_lab.plots.map_states import MapStates, telling_hour
from scuc_lab.plots.prices import buses_to_view, telling_bus
from scuc_lab.plots.theme import SERIES
from scuc_lab.study.columns import typed
from scuc_lab.study.folder import case_or_study
from scuc_lab.study.simulation import Simulation, is_simulation, load_simulation
from scuc_lab.study.study import Study

CONTROLS = ["case", "day", "outages", "load_percent", "reserve_mw"]
CONTROLS += ["epsilon", "method", "network", "certify", "time_limit", *CASE_OPTIONS]
EDITS = ["case", "label", "sheets", "refusal", "outages", "reserve_mw", "day"]  # what an edit can change
WORK = [*dict.fromkeys(CONTROLS + EDITS), "left_out", "history", "simulated_day", "hour", "outage", "buses", "bus"]
WORK += ["study", "answered", "unconstrained", "pinned", "compared"]  # all that belongs to one case
EDITED = " (edited)"
MOST_UNDONE = 50


def outage_grid(case: Case) -> dict[str, list[int]]:
    """A case's contingencies, as the hours of each outage. That of a branch stays listed during its maintenance."""
    hours = case.tables["contingencies"].groupby("outage").hour
    grid = {name: list(case.hours) if own.isna().any() else sorted(set(map(int, own))) for name, own in hours}
    return {name: grid[name] for name in case.all_outages if name in grid}


@lru_cache(maxsize=1)
def _results_key(case: Case) -> str:
    """A key for a case's results.

    It also covers fuel, CO2 and profits, which can differ while the schedule does not.
    """
    return digest(case.key, case.fuel_use, case.markups, float(case.settings.carbon_price))


def _solve_once(report: Any, case: Case, options: Options) -> Study:
    return cache.solve_once(case, options, report)


def _extended(_: Any, study: Study) -> Study:
    return with_extended_prices(study)


class Session(Jobs):
    """The case, controls and results that panels share.

    Panels that share a session stay in step. Two sessions share nothing but the cache on disk.
    """

    case = t.Any()
    day = t.Int()  # of a longer case, from 1; or 0 for all its days
    outages = t.Dict()
    load_percent = t.Float(100)
    reserve_mw = t.Float()
    epsilon = t.Float(Options.epsilon)
    islands = t.Unicode(Options.islands)
    shortfalls = t.Unicode(Options.shortfalls)
    corrective_minutes = t.Float(Options.corrective_minutes)
    voltage_control = t.Unicode(Options.voltage_control)
    method = t.Unicode(Options.method)
    search = t.Unicode(Options.search)
    solver = t.Unicode(Options.solver)
    network = t.Unicode(Options.network)
    time_limit = t.Float(None, allow_none=True)
    certify = t.Bool()
    left_out: Any = t.List()  # outages that could not be secured, and that the user chose to go on without

    label = t.Unicode()  # the case's name in the list of cases
    kept: Any = t.Any({})  # by label, the work on each case that was open before
    sheets: Any = t.Any({})  # the tables that were typed into
    refusal = t.Unicode()  # why those tables do not yet make a case
    history: Any = t.Any([])  # for each edit, what it replaced

    study = t.Any()
    answered: Any = t.Any()  # the controls that the study was solved with
    unconstrained = t.Any()
    pinned = t.Any()
    compared: Any = t.Any(())  # further studies to set beside the pinned one
    simulation = t.Any()  # of which the study may be one day
    simulated_day = t.Int()  # which one, or 0
    stale = t.Bool()  # the study no longer matches the controls

    hour = t.Int(1)
    outage = t.Unicode(BASE)  # the one that is tripped on the map
    buses: Any = t.List()  # those whose prices are drawn
    bus = t.Any()  # the one whose price is explained
    sent_to_map = t.Int()  # counts the times that another panel has asked for the map

    def __init__(self, source: Case | Study | Simulation | str | Path = "rts24") -> None:
        super().__init__()
        self.answered = self._asked()
        self._map_states: MapStates | None = None
        self._clicked_bus: BusName | None = None
        self.observe(self._mark_stale, [*CONTROLS, "refusal", "answered"])
        self.observe(self._keep_hour_in_view, "day")
        self.observe(self._explain_newest_bus, "buses")
        self.open(source)

    @classmethod
    def of(cls, source: Session | Study | Simulation | Case | str | Path) -> Session:
        return source if isinstance(source, Session) else cls(source)

    def open(self, source: Case | Study | Simulation | str | Path) -> None:
        """Open another case, with its own outages, load, reserve and rules of security. A result is shown as it is.

        The work on the present case is kept, and `choose_case` returns to it.
        """
        source = load_simulation(source) if isinstance(source, str | Path) and is_simulation(source) else source
        if isinstance(source, Simulation):
            self.simulation = source
            self.open_day(1)
            return
        opened = source if isinstance(source, Case | Study) else case_or_study(source)
        self._keep()
        self._open(opened, self._unused(f"{opened.case.name} (result)" if isinstance(opened, Study) else opened.name))

    def open_day(self, day: int, real_time: bool = False) -> None:
        """Open one day of the simulation, as it was planned or as it really happened."""
        study = (self.simulation.real_time if real_time else self.simulation).day(day)
        self._keep()
        self._open(study, f"{self.simulation.name} (simulation)", day)

    def _open(self, opened: Case | Study, label: str, simulated_day: int = 0) -> None:
        case = opened.case if isinstance(opened, Study) else opened
        self.cancel()
        with self.hold_trait_notifications():
            for name in CASE_OPTIONS:
                if any(getattr(each.settings, name) is not None for each in filter(None, (self.case, case))):
                    setattr(self, name, getattr(case.settings.options(), name))
            self.case, self.outages, self.error, self.left_out = case, outage_grid(case), "", []
            self.day, self.load_percent, self.reserve_mw = 0, 100, float(case.system.reserve_mw.max())
            self.label, self.simulated_day, self.pinned, self.compared = label, simulated_day, None, ()
            self.sheets, self.refusal, self.history = {}, "", []
        if isinstance(opened, Study):
            for name in self._option_names():
                setattr(self, name, getattr(opened.options, name))
            self._show(self._asked(), opened, None)

    @property
    def labels(self) -> list[str]:
        """The cases to choose from: those that are built in, and those that have been open."""
        return list(dict.fromkeys([*built_in_cases(), *self.kept, self.label]))

    def choose_case(self, label: str) -> None:
        """Return to a case as it was left, or open and solve one that is built in."""
        if label not in self.kept:
            self.open(label)
            self.solve()
            return
        self.cancel()
        self._keep()
        self.take_up(self.kept[label] | {"error": ""})

    def work(self, names: Iterable[str] = WORK) -> dict[str, Any]:
        """The traits that `take_up` needs to return to this point."""
        return {name: getattr(self, name) for name in names}

    def take_up(self, work: Mapping[str, Any]) -> None:
        with self.hold_trait_notifications():
            for name, value in work.items():
                setattr(self, name, value)

    def _keep(self) -> None:
        if self.case:
            self.kept = self.kept | {self.label: self.work()}

    def _unused(self, name: str) -> str:
        numbered = (f"{name} {number}" for number in range(2, len(self.kept) + 3))
        return next(label for label in (name, *numbered) if label not in self.kept)

    def edit(self, **tables: Any) -> None:
        """Replace tables of the open case. The controls stay, as far as they still apply."""
        self.adopt(editing.with_tables(self.case, tables), tables)

    def adopt(self, case: Case, changed: Iterable[str]) -> None:
        """Go on with an edited copy of the case, in which the tables called `changed` differ."""
        with self._undoable():
            self._replace_case(case)
            self.sheets = {name: sheet for name, sheet in self.sheets.items() if self.refusal and name not in changed}
            self._check_sheets()

    def set_fuel_price(self, fuel: str, price: float) -> None:
        """Change a price in fuels.csv. If the fuel has hourly prices, `price` becomes their mean."""
        self.adopt(editing.with_mean_fuel_price(self.case, fuel, price), ["fuels"])

    def set_carbon_price(self, price: float) -> None:
        """Change the case's carbon price, in $/t."""
        if not price >= 0:
            raise InputError(f"The carbon price cannot be {price:g} $/t. Give a number from 0.")
        self.adopt(self.case.replace(carbon_price=price), [])

    def type_cell(self, table: str, row: int, column: str, text: str) -> None:
        """Type into one cell. An edit that is refused stays in its table, until it is corrected or undone."""
        with self._undoable():
            if names := editing.renaming(self.case, self.sheets, table, row, column, text):
                old, new = (f"{column} {name}" for name in names)
                self.sheets = self.sheets | editing.renamed(self.case, self.sheets, column, *names)
                self.outages = {new if name == old else name: hours for name, hours in self.outages.items()}
            sheet = editing.sheet_of(self.case, self.sheets, table)
            self.sheets = self.sheets | {table: editing.with_cell(sheet, row, column, text)}
            self._check_sheets()

    def undo(self) -> None:
        """Take back the last edit."""
        if self.history:
            self.take_up(self.history[-1] | {"history": self.history[:-1], "error": ""})

    @contextmanager
    def _undoable(self) -> Iterator[None]:
        if EDITED not in self.label:
            self._keep()
        before = self.work(EDITS)
        with self.hold_trait_notifications():
            yield
            if EDITED not in self.label:
                self.label = self._unused(self.case.name.removesuffix(EDITED) + EDITED)
            replaced = {name: old for name, old in before.items() if getattr(self, name) is not old}
            if self.outages == before["outages"]:  # so that undoing keeps those that are chosen from now on
                replaced.pop("outages", None)
            self.history, self.error = [*self.history[1 - MOST_UNDONE :], replaced], ""

    def _check_sheets(self) -> None:
        try:
            if self.sheets:
                self._replace_case(editing.with_tables(self.case, self.sheets))
        except InputError as error:
            self.refusal = str(error)
        else:
            self.sheets = {name: sheet for name, sheet in self.sheets.items() if name != "contingencies"}
            self.refusal = ""

    def _replace_case(self, new: Case) -> None:
        """Switch to an edited case. An outage that was listed in every hour is listed in any new hours too."""
        old = self.case
        if self.reserve_mw == old.system.reserve_mw.max() != new.system.reserve_mw.max():
            self.reserve_mw = float(new.system.reserve_mw.max())
        self.outages = {
            name: [hour for hour in new.hours if hour in hours or set(hours) >= set(old.hours)]
            for name, hours in self.outages.items()
            if new.has_outage(name)
        }
        self.case = replace(new, settings=replace(new.settings, name=new.name.removesuffix(EDITED) + EDITED))
        self.day = min(self.day, len(new.days))

    def leave_out(self, outages: list[str]) -> None:
        """Solve again without these outages. Every result says so, until they are listed again."""
        self.left_out = list(dict.fromkeys([*self.left_out, *outages]))
        self.outages = {name: [] if name in outages else hours for name, hours in self.outages.items()}
        self.solve()

    def list_and_solve(self, outage: str, wait: bool = False) -> None:
        """Solve again with one more outage in every hour.

        This study is pinned for comparison, unless another one is.
        """
        self.outages = self.outages | {self.case.outage(outage).name: list(self.case.hours)}
        self._pin_and_solve(wait)

    def take_out_and_solve(self, branch: str, first: int, last: int, wait: bool = False) -> None:
        """Solve again with a branch out for maintenance, from the `first` to the `last` of the study's hours."""
        if first > last:
            raise InputError(f"The maintenance would end in hour {last}, before it begins in hour {first}.")
        before = self.case.days[self.answered["day"] - 1][0] - 1 if self.answered["day"] else 0
        self.adopt(self.case.with_maintenance(branch, range(before + first, before + last + 1)), ["branches"])
        self.hour, self.outage = min(max(self.hour, first), last), BASE
        self._pin_and_solve(wait)

    def _pin_and_solve(self, wait: bool) -> None:
        self.pinned = self.pinned or (self.study if self.study and self.study.total_cost is not None else None)
        self.solve(wait)

    def price_shortfalls(self, wait: bool = False) -> None:
        """Solve again, and let every limit be violated for its penalty."""
        self.shortfalls = "price"
        self.solve(wait)

    def request(self) -> tuple[Case, Options]:
        """The case and the options that the controls describe."""
        if self.refusal:
            raise InputError("The edited tables do not make a case yet. Mend them, or press Undo.", self.refusal)
        case = self.case_with_rules()
        if self._listed() != outage_grid(case):
            rows = [
                {"outage": name, "hour": hour}
                for name, hours in self._listed().items()
                for hour in ([None] if hours == list(case.hours) else hours)
            ]
            case = case.replace(contingencies=rows or None)
        if self.load_percent != 100:
            case = self._with_load(case)
        if self.reserve_mw != case.system.reserve_mw.max():
            case = case.with_reserve(self.reserve_mw)
        if left_out := [name for name in self.left_out if name not in self._listed()]:
            case = case.noting_left_out(left_out)
        if self.day:
            case = case.with_day(self.day)
        options = {name: getattr(self, name) for name in self._option_names()}
        if self.method == "paper":  # it has only one search
            options["search"] = Options.search
        return case, replace(Options(**options), epsilon=float(f"{self.epsilon:.3g}"))

    def case_with_rules(self) -> Case:
        """The case, stating the rules of security and the search that the controls have."""
        settings, own = self.case.settings, self.case.settings.options()
        stated = {name: getattr(self, name) for name in CASE_OPTIONS if getattr(self, name) != getattr(own, name)}
        return replace(self.case, settings=replace(settings, **stated)) if stated else self.case

    def _with_load(self, case: Case) -> Case:
        try:
            return case.with_load(self.load_percent / 100)
        except InputError as error:
            cause = re.sub(r"^load\.csv.*?: ", "", error.problems[0])  # the slider is at fault, and not the file
            raise InputError(f"With Load at {self.load_percent:g} %, {cause}") from None

    def solve(self, wait: bool = False) -> None:
        """Start a solve, and return at once unless told to `wait`. The panels follow its progress."""
        self.cancel()
        self.error = self.notice = ""
        with self.reporting():
            asked = self._asked()
            if not self.show_cached():
                self.run(
                    "Solving",
                    lambda found: self._show(asked, *found),
                    cache.solve_with_market,
                    *self.request(),
                    wait=wait,
                )

    def show_cached(self) -> bool:
        """Show the study that the controls describe, if it has been solved before."""
        case, options = self.request()
        if (study := cache.cached(case, options)) and (market := cache.cached(*cache.unconstrained(case, options))):
            self._show(self._asked(), study, market)
            return True
        return False

    def solve_market(self, wait: bool = False) -> None:
        """Solve the market without network constraints, if the study came without that comparison."""
        asked = cache.unconstrained(self.study.case, self.study.options)
        self.run(
            "Solving the market", lambda found: setattr(self, "unconstrained", found), _solve_once, *asked, wait=wait
        )

    def add_extended_prices(self, wait: bool = False) -> None:
        """Add extended prices to the study that is shown."""
        self.run(
            "Relaxing the commitment", lambda found: setattr(self, "study", found), _extended, self.study, wait=wait
        )

    def choose_bus(self, bus: BusName) -> None:
        """Choose the bus whose price is explained.

        Its price is also drawn, in place of the bus that was chosen before.
        """
        if bus not in self.buses:
            self.buses = [*(other for other in self.buses if other != self._clicked_bus), bus][-len(SERIES) :]
            self._clicked_bus = bus
        self.outage, self.bus = BASE, bus

    def show_on_map(self, hour: int, outage: str) -> None:
        """Turn the map to one state."""
        with self.hold_trait_notifications():
            self.hour, self.outage = hour, outage
        self.sent_to_map += 1

    def map_states(self) -> MapStates:
        """The states that the map shows for the present study, with the outages that were tripped so far."""
        if self._map_states is None or self._map_states.study is not self.study:
            self._map_states = MapStates(self.study)
        return self._map_states

    @property
    def hours_in_view(self) -> range:
        """The study's hours or, if it holds all days and one is picked, those of that day."""
        case = self.study.case
        return case.days[self.day - 1] if 0 < self.day <= len(case.days) and not self.answered["day"] else case.hours

    @property
    def period(self) -> str:
        """The days that the study covers, where the case has several. Otherwise empty."""
        if day := self.simulated_day or self.answered["day"]:
            return f"day {day}"
        return f"all {len(self.study.case.days)} days" if len(self.study.case.days) > 1 else ""

    def progress(self) -> Any:
        """The iterations so far, as a table."""
        return typed("iterations", [asdict(row) for row in self.iterations])

    def _show(self, asked: dict[str, Any], study: Study, market: Study | None) -> None:
        def frame(of: Study) -> tuple[Any, ...]:
            return of.case.system.equipment.grid.node_of, of.case.hours

        is_new = self.study is None or self.study.schedule.empty or frame(self.study) != frame(study)
        with self.hold_trait_notifications():
            self.answered, self.unconstrained, self.study = asked, market, study
            if is_new or study.schedule.empty or not study.case.has_outage(self.outage):
                self.outage = BASE
            if is_new:
                self.hour, self.buses = telling_hour(study), [] if study.schedule.empty else buses_to_view(study)
            self._mark_stale()
        if is_new:
            self.bus = None if study.schedule.empty else telling_bus(study, self.hour)

    def _explain_newest_bus(self, _: Any) -> None:
        if self.buses:
            self.bus = self.buses[-1]

    def _keep_hour_in_view(self, _: Any) -> None:
        if self.study is not None and self.hour not in (hours := self.hours_in_view):
            of_day = next((day.index(self.hour) for day in self.study.case.days if self.hour in day), 0)
            self.hour = hours[min(of_day, len(hours) - 1)]

    def _listed(self) -> dict[str, list[int]]:
        return {name: sorted(hours) for name, hours in self.outages.items() if hours}

    def _asked(self) -> dict[str, Any]:
        exact = {
            "outages": self._listed(),
            "epsilon": f"{self.epsilon:.3g}",
            "case": self.case and _results_key(self.case),
        }
        return {name: exact.get(name, getattr(self, name)) for name in CONTROLS}

    def _mark_stale(self, _: Any = None) -> None:
        """Mark whether the study still matches the controls. A study of all days also matches any one of its days."""
        asked = self._asked() | ({} if self.answered["day"] else {"day": 0})
        self.stale = self.study is not None and (asked != self.answered or bool(self.refusal))

    @staticmethod
    def _option_names() -> list[str]:
        return [field.name for field in fields(Options) if field.name in CONTROLS]

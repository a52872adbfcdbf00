"""Times as people write them. The load rises with time, so any misreading shows in its order."""

import datetime as dt

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scuc_lab as sl
from cases import case_of, unit

UNITS = [unit("A", most=900), unit("B", most=900)]
BASE = case_of(UNITS, [100])


def read(hours, header="hour", **tables):
    return BASE.replace(load={header: list(hours), "load_mw": range(100, 100 + len(hours))}, **tables)


def loads(case):
    return case.system.net_load_mw.sum(axis=1).tolist()


def clock(first, count=24):
    return [f"{(first + i) % 24:02}:00" for i in range(count)]


def stamps(first, count, step="h", zone=None):
    return pd.date_range(first, periods=count, freq=step, tz=zone)


def forced_hours(case):
    return (pd.Series(case.system.forced[:, 1]).dropna().index + 1).tolist()


@pytest.mark.parametrize("first", [0, 1, 6, 23])
@pytest.mark.parametrize("count", [24, 48])
def test_a_day_starts_with_its_first_row(first, count):
    assert loads(read(clock(first, count))) == list(range(100, 100 + count))


def test_hour_ending_labels_keep_a_ramp():
    """Rotated, the last hour's 215 MW would come before 100 MW, and the dear unit would have to run."""
    units = [unit("Coal", price=10, most=300, ramp_up_mw=10, ramp_down_mw=10), unit("Gas", price=50, most=300)]
    case = case_of(units, [1]).replace(load={"hour": clock(1), "load_mw": range(100, 220, 5)})
    assert sl.solve(case).total_cost == pytest.approx(10 * 24 * (100 + 215) / 2)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S.000+05:30",
        "%Y/%m/%d %H:%M UTC",
        "%Y%m%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M",
        "%b %d, %Y %I %p",
        "%A, %d %B %Y %H:%M (CET)",
        "%d.%m.%Y %H:%M - %d.%m.%Y 23:59",
    ],
)
def test_spellings_of_a_timestamp(spelling):
    case = read(stamps("2026-03-02 21:00", 6).strftime(spelling), "Timestamp")
    assert (loads(case), case.settings.start) == (list(range(100, 106)), dt.datetime(2026, 3, 2, 21))


def test_one_day_that_could_be_in_two_months_has_no_date():
    case = read(stamps("2026-03-02", 3).strftime("%d/%m/%Y %H:%M"))
    assert (loads(case), case.settings.start) == ([100, 101, 102], None)
    assert "which is the day" in case.notes[0]


@pytest.mark.parametrize(
    ("hours", "header"),
    [
        (stamps("2026-03-02 01:00", 24), "hour"),
        (stamps("2026-03-02 01:00", 3), "Hour Ending"),
        ([f"2026-03-02 {hour:02}:00" for hour in range(1, 25)], "time"),
    ],
)
def test_an_hour_ending_day_begins_at_midnight(hours, header):
    assert read(hours, header).settings.start == dt.datetime(2026, 3, 2)


def test_a_spreadsheets_times_of_day():
    hours = [*(dt.time(hour) for hour in range(1, 23)), dt.time(22, 59, 59, 999_000), dt.timedelta(days=1)]
    assert loads(read(hours)) == list(range(100, 124))


def test_dates_and_hours_in_two_columns():
    load = {"Date": ["3/13/2026"] * 24 + ["3/14/2026"] * 24, "HE": [*range(1, 25)] * 2, "load_mw": range(100, 148)}
    case = BASE.replace(load=load)
    assert (loads(case), case.settings.start) == (list(range(100, 148)), dt.datetime(2026, 3, 13))


@pytest.mark.parametrize(
    ("day", "zone", "count"),
    [("2026-03-29", "Europe/Berlin", 23), ("2026-10-25", "Europe/Berlin", 25), ("2026-11-01", "America/New_York", 25)],
)
@pytest.mark.parametrize("with_offset", [True, False])
def test_days_on_which_the_clocks_change(day, zone, count, with_offset):
    hours = stamps(day, count, zone=zone)
    hours = hours if with_offset else hours.tz_localize(None)
    case = read(hours, forced={"unit": ["B"], "hour": [hours[-1]], "on": [1]})
    assert (loads(case), forced_hours(case)) == (list(range(100, 100 + count)), [count])
    assert "the clocks are taken to go" in case.notes[0]


@pytest.mark.parametrize(("first", "lengths"), [("2027-03-27", [24, 23, 24]), ("2027-10-30", [24, 25, 24])])
@pytest.mark.parametrize("with_offset", [True, False])
def test_days_end_at_midnight_across_a_change_of_the_clocks(first, lengths, with_offset, tmp_path):
    hours = stamps(first, sum(lengths), zone="Europe/Madrid")
    case = sl.load_case(read(hours if with_offset else hours.tz_localize(None)).save(tmp_path / "case"))
    assert [len(day) for day in case.days] == lengths
    third = case.with_day(3)
    assert (loads(third)[0], third.time_of(1).hour, len(third.hours)) == (100 + sum(lengths[:2]), 0, 24)


def test_a_simulation_follows_the_clocks(tmp_path):
    load = {"time": stamps("2027-03-28", 47, zone="Europe/Madrid"), "load_mw": [50] * 23 + [80] * 24}
    days = sl.simulate(BASE.replace(load=load), tmp_path / "out").days
    assert (days.total_cost.tolist(), days.first_hour.tolist()) == (pytest.approx([23_000, 38_400]), [1, 24])


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_a_date_that_could_be_in_two_months_follows_the_load(spelling):
    hours = stamps("2027-04-05", 3)
    case = read(hours, actual_load={"time": hours.strftime(spelling), "load_mw": [7, 8, 9]})
    assert case.actual_load[["hour", "load_mw"]].to_numpy().tolist() == [[1, 7], [2, 8], [3, 9]]


def test_a_day_of_25_hours_by_the_clock_alone():
    assert loads(read([*clock(0, 3), *clock(2, 22)])) == list(range(100, 125))


@pytest.mark.parametrize("minutes", [5, 15, 30])
@pytest.mark.parametrize("ending", [False, True])
@pytest.mark.parametrize("spelling", ["%H:%M", "%Y-%m-%d %H:%M"])
def test_shorter_steps_are_averaged(minutes, ending, spelling):
    n, first = 60 // minutes, pd.Timestamp("2026-03-02") + pd.Timedelta(minutes=minutes * ending)
    case = read(stamps(first, 24 * n, f"{minutes}min").strftime(spelling))
    assert loads(case) == pytest.approx([100 + n * t + (n - 1) / 2 for t in range(24)])
    assert f"steps of {minutes} minutes are averaged" in case.notes[0]


@pytest.mark.parametrize(
    ("hours", "forced", "meant"),
    [
        (clock(6), "07:00", 2),
        (clock(6), "05:00", 24),
        (clock(1), "00:00", 24),
        (clock(1), "24:00", 24),
        (clock(1), 7, 7),
        (range(1, 25), "07:00", 7),
        (stamps("2026-03-02 06:00", 24), "07:00", 2),
        (stamps("2026-03-02", 48), "2026-03-03 01:00", 26),
        (stamps("2026-03-02", 24, zone="Europe/Berlin"), "2026-03-02T06:00Z", 8),
    ],
)
def test_another_table_follows_the_loads_times(hours, forced, meant):
    assert forced_hours(read(hours, forced={"unit": ["B"], "hour": [forced], "on": [1]})) == [meant]


@pytest.mark.parametrize("load", [range(1, 25), range(24), clock(0), clock(1), stamps("2026-03-02", 24)])
@pytest.mark.parametrize("hours", [clock(0), clock(1), stamps("2026-03-02", 24)])
def test_a_whole_day_of_wind_is_never_rotated(load, hours):
    case = read(load, availability={"time": hours, "B": range(24)})
    assert case.system.p_max[:, 1].tolist() == list(range(24))


@pytest.mark.parametrize(
    ("hours", "tables", "cause"),
    [
        (stamps("2026-03-02", 4).delete(2), {}, "row 4, column hour: there is no row for 2026-03-02 02:00"),
        (stamps("2026-03-02", 4)[[0, 1, 2, 2, 3]], {}, "2026-03-02 02:00 stands twice"),
        (stamps("2026-03-02", 7, "15min"), {}, "this hour needs 4 rows"),
        (["2026-03-02 00:00", "01:00"], {}, "not written like that of row 2"),
        (["2026-02-30 00:00"], {}, "is not an hour"),
        (stamps("2026-03-02", 8785), {}, "8,785 hours exceed the limit"),
        (clock(6), {"forced": {"unit": ["B"], "hour": [7], "on": [1]}}, "unclear whether these are clock hours"),
        (clock(0, 48), {"forced": {"unit": ["B"], "hour": ["07:00"], "on": [1]}}, "has 07:00 more than once"),
        (clock(0), {"forced": {"unit": ["B"], "hour": ["07:30"], "on": [1]}}, "forced.csv, row 2, column hour"),
        (stamps("2026-03-02", 2), {"forced": {"unit": ["B"], "hour": ["2026-03-05 00:00"], "on": [1]}}, "is outside"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(hours, tables, cause):
    with pytest.raises(sl.InputError, match=cause):
        read(hours, **tables)


def test_a_row_pasted_twice_is_no_change_of_the_clocks():
    with pytest.raises(sl.InputError, match=r"row 5, column hour: it repeats row 4\. If the clocks went back"):
        BASE.replace(load={"hour": [*clock(0, 3), *clock(2, 2)], "load_mw": [1, 2, 3, 3, 4]})


@given(
    st.datetimes(dt.datetime(2015, 1, 1), dt.datetime(2035, 1, 1)),
    st.integers(1, 50),
    st.sampled_from([15, 30, 60]),
    st.sampled_from(["UTC", "Europe/Madrid", "America/Chicago", "Asia/Kolkata"]),
    st.randoms(),
)
@pytest.mark.long
def test_timestamps_with_an_offset_may_come_in_any_order(first, hours, minutes, zone, random):
    n = 60 // minutes
    times = stamps(first.replace(hour=12, minute=0, second=0, microsecond=0), hours * n, f"{minutes}min", zone)
    rows = [{"time": str(time), "load_mw": 100 + i // n} for i, time in enumerate(times)]
    random.shuffle(rows)
    assert loads(BASE.replace(load=rows)) == pytest.approx(range(100, 100 + hours))

"""Shifts, and the rows that name a time or a resource in them."""

from datetime import datetime

import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.findings import FILE, ROW, Findings, quote
from meltplan.data.reading.tables.demand import open_orders
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import resolve

LONGEST_SHIFT_MIN = 14 * 60
MOST_PINNED_SHOTS = 10**9  # the solvers count shots in 32 bits
YEAR = pd.Timedelta(days=365)


def shifts_follow_each_other(frames: Frames, findings: Findings) -> None:
    shifts = frames["shifts"][[FILE, ROW, "shift", "start", "end", "minutes"]]
    backward = shifts["end"] <= shifts["start"]
    findings.refuse(shifts[backward], "end", "the shift ends before it starts", "A night shift ends on the next day")
    shifts = shifts[~backward].dropna(subset=["shift", "start", "end"])
    latest_end = shifts["end"].cummax()
    still_on = shifts["shift"].where(shifts["end"] == latest_end).ffill().shift()
    findings.refuse(
        shifts.assign(still_on=still_on)[shifts["start"] < latest_end.shift()],
        "start",
        lambda row: f"shift {quote(row['shift'])} overlaps shift {quote(row['still_on'])}",
        "Let each shift end by the start of the next",
    )
    length_min = (shifts["end"] - shifts["start"]).dt.total_seconds() / 60
    overfull = shifts[shifts["minutes"] > length_min + 60]  # clocks go back by an hour
    findings.doubt(overfull, "minutes", "the shift has more working minutes than it lasts", "Check the unit")
    into_the_morning = (shifts["end"].dt.normalize() > shifts["start"].dt.normalize()) & (shifts["end"].dt.hour < 12)
    long = shifts.assign(hours=length_min / 60)[
        into_the_morning & length_min.between(LONGEST_SHIFT_MIN, 24 * 60, "neither")
    ]
    findings.doubt(
        long.drop_duplicates([FILE, ROW]),
        "end",
        lambda row: f"the shift lasts {row['hours']:g} hours, to {row['end']:%H:%M} on the next day",
        lambda row: f"If it ends in the afternoon, write {row['end'].hour + 12}:{row['end']:%M}",
        "long shift",
    )


def shifts_have_operators_for_each_machine(frames: Frames, findings: Findings) -> None:
    people = frames["shifts"]["operators"]
    if people.notna().all():
        machines = frames["machines"].fillna({"operators": 1})
        findings.doubt(
            machines[machines["operators"] > people.max()].dropna(subset="machine"),
            "operators",
            lambda row: (
                f"{quote(row['machine'])} can never cast: it needs {row['operators']:g}, "
                f"and no shift has more than {people.max():g} operators"
            ),
            "Lower it, or give a shift more operators",
        )


def pins_can_be_counted(frames: Frames, findings: Findings) -> None:
    pins = frames["pins"]
    for name in ("shots", "pieces"):
        findings.refuse(pins[pins[name] > MOST_PINNED_SHOTS], name, "no shift has time for so many", "Correct it")


def limits_name_resources(frames: Frames, findings: Findings) -> None:
    rows, furnaces, (workplaces, kinds) = frames["availability"], frames["furnaces"]["furnace"], _workplaces(frames)
    rows["resource"] = resolve(rows, "resource", pd.concat([workplaces, furnaces]), f"{kinds} or furnaces", findings)
    is_machine, is_furnace = rows["resource"].isin(workplaces), rows["resource"].isin(furnaces)
    only_machine, only_furnace = rows[is_machine & ~is_furnace], rows[is_furnace & ~is_machine]
    no_effect = "it has no effect"
    findings.doubt(
        only_machine.dropna(subset="capacity_kg"), "capacity_kg", f"{no_effect} on a machine or station", "Give minutes"
    )
    findings.refuse(
        only_furnace[only_furnace["minutes"].notna() & only_furnace["capacity_kg"].isna()],
        "minutes",
        f"{no_effect} on a furnace",
        "Give capacity_kg; 0 stops the furnace",
    )


def stops_name_resources(frames: Frames, findings: Findings) -> None:
    stops, products, (workplaces, kinds) = frames["downtime"], frames["products"], _workplaces(frames)
    everything = pd.concat(
        [workplaces, frames["furnaces"]["furnace"], frames["dies"]["die"], products["die"], products["product"]]
    )
    stops["resource"] = resolve(stops, "resource", everything, f"{kinds}, furnaces, dies or products", findings)
    findings.refuse(stops[stops["end"] <= stops["start"]], "end", "it ends before it starts", "Correct one of the two")


def _workplaces(frames: Frames) -> tuple[pd.Series, str]:
    """The machines and stations, and what a message calls them."""
    stations = pd.concat([frames["steps"]["station"], frames["stations"]["station"]]).dropna()
    return pd.concat([frames["machines"]["machine"], stations]), "machines, stations" if len(stations) else "machines"


def defects_are_found_after_casting(frames: Frames, findings: Findings) -> None:
    defects = frames["defects"].dropna(subset=["shift", "cast_shift"])
    place = {name: number for number, name in enumerate(frames["shifts"]["shift"].tolist())}
    too_early = defects[defects["cast_shift"].map(place) > defects["shift"].map(place)]
    findings.refuse(too_early, "cast_shift", "the pieces were cast after they were found", "Correct one of the shifts")


def orders_are_near_the_shifts(frames: Frames, findings: Findings) -> None:
    orders, shifts = open_orders(frames), frames["shifts"]
    far = orders[(orders["due"] < shifts["start"].min() - YEAR) | (orders["due"] > shifts["end"].max() + 2 * YEAR)]
    findings.doubt(far, "due", lambda row: f"{row['due']:%Y} is far from the shifts", "Check the year", "far dates")


def holidays_fit_the_pattern(frames: Frames, findings: Findings) -> None:
    holidays = frames["holidays"]
    findings.refuse(holidays[holidays["until"] < holidays["date"]], "until", "it ends before it starts", "Correct it")
    if frames["pattern"].empty:
        findings.warn(
            holidays[FILE].iloc[0], "holidays apply only to a weekly pattern", "Take those days out of shifts"
        )


def shifts_are_left(shifts: pd.DataFrame, as_of: datetime, asked: bool, findings: Findings) -> None:
    """A fault if the user `asked` for that time; a plant that is only checked may be from any year."""
    if shifts["start"].isna().all():
        return
    last = {name: shifts[name].iloc[shifts["start"].argmax()] for name in (FILE, ROW, "start")}
    ahead = int((shifts["start"] >= as_of).sum())
    if asked:
        with findings.gathering():
            limits.SHIFTS_AHEAD.enforce(last[FILE], ahead)
    if not ahead:
        problem = (
            f"no shifts are left to plan at {as_of:%Y-%m-%d %H:%M}; the last starts at {last['start']:%Y-%m-%d %H:%M}"
        )
        report = findings.fault if asked else findings.warn
        report(
            last[FILE], problem, "Add shifts or a weekly pattern, or give an earlier --as-of", int(last[ROW]), "start"
        )

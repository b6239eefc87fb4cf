"""The plant's shifts, dated or weekly, and the one that each row of another table means."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.columns.evidence import SURE_LEAD, lead_of_calendar_dates
from meltplan.data.reading.config import CONFIG, line
from meltplan.data.reading.findings import FILE, ROW, Findings, Row, quote
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.tables.forms import CLOCK_ONLY
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import fold, resolve, respell
from meltplan.data.reading.values.dates import DAY, DAY_MIN, clock_change_min

SPARE_DAYS = 35  # laid out past the look-ahead, for the safety days and ready dates of its last orders
HISTORY = ("production", "defects", "plan")
BY_SHIFT = (*HISTORY, "availability", "pins")
NIGHT_DATES = {"calendar": "the calendar's", "shift": "the day on which the shift started"}
NUMBERED = re.compile(r"(?:shift|schicht|s|#)?([1-9])(?:st|nd|rd|th|\.)?(?:shift|교대|조)?")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SPANS = {"daily": "mon-sun", "all": "mon-sun", "every day": "mon-sun", "weekdays?": "mon-fri", "weekends?": "sat-sun"}


class Window(NamedTuple):
    begin: pd.Timestamp
    end: pd.Timestamp
    opening: bool  # if not, a shift that is under way at `begin` is inside


def dated_shifts(shifts: pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """In order of time. Blank minutes are end − start, with any change of the clocks if the zone is set."""
    if len(shifts):
        limits.SHIFTS.enforce(shifts[FILE].iloc[0], len(shifts))
    length_min = (shifts["end"] - shifts["start"]).dt.total_seconds() / 60
    if zone:
        timed = shifts.dropna(subset=["start", "end"])
        length_min += _clock_changes(timed["start"], timed["end"], zone)
    return shifts.assign(minutes=shifts["minutes"].fillna(length_min)).sort_values("start", ignore_index=True)


def _clock_changes(start: pd.Series, end: pd.Series, zone: tzinfo | None) -> pd.Series:
    spans = zip(start.dt.to_pydatetime(), end.dt.to_pydatetime(), strict=True)
    return pd.Series([clock_change_min(*span, zone) for span in spans], start.index, "float64")


def end_of_logs(frames: Frames, entered: Iterable[pd.Timestamp], now: datetime) -> datetime:
    """The end of the day after the last that has a report or a shipment. One that is years ahead is a slip."""
    logs = [_moments(frames[name]) for name in ("production", "defects")]
    named = frames["shifts"]["start"][frames["shifts"]["shift"].isin(frames["production"]["shift"].dropna())]
    moments = pd.concat([*logs, named, frames["shipments"]["date"], pd.Series(list(entered))]).astype("M8[us]")
    last = moments[moments < now + 365 * DAY].max()
    return (last.normalize() + 2 * DAY).to_pydatetime() if pd.notna(last) else now


def window(frames: Frames, as_of: datetime, horizon_days: int, since: datetime | None, opening: bool) -> Window:
    """From the first day that anything needs to the end of the horizon.

    If `since` is the `opening` day, nothing before it is needed, for the opening stock already holds it.
    """
    limits.SHIFTS_AHEAD.enforce("horizon_days", horizon_days * 5 / 7)
    logged = [*(_moments(frames[name]).min() for name in HISTORY), _days_named(frames["defects"]["cast_shift"]).min()]
    needed = pd.Series([pd.Timestamp(as_of).normalize(), since, *([] if opening else logged)], dtype="datetime64[us]")
    return Window(pd.Timestamp(needed.min()), pd.Timestamp(as_of + timedelta(days=horizon_days)).ceil("D"), opening)


def roll_pattern(frames: Frames, within: Window, worked: pd.DataFrame, zone: tzinfo | None, findings: Findings) -> None:
    """Add the pattern's shifts to the dated ones, and leave out every row that is outside the window."""
    begin, end, opening = within
    dated = frames["shifts"]
    days = pd.date_range(begin.normalize() - DAY, end - DAY).difference(pd.Index(dated["start"].dt.normalize()))
    weekly = expand(frames["week"], pd.DatetimeIndex(days), frames["holidays"], zone)
    shifts = pd.concat([dated, as_worked(frames, weekly, worked)]).sort_values("start", ignore_index=True)
    beyond = (shifts["start"] >= end) | (shifts["start"] < begin if opening else shifts["end"] <= begin)
    frames["shifts"] = kept = shifts[~beyond].reset_index(drop=True)
    for name in (name for name in BY_SHIFT if len(frames[name])):
        frame, moments = frames[name], _moments(frames[name])
        late = (moments >= end) & ~(frame["time"] < kept["end"].max())
        outside = (moments < begin) | late | frame["shift"].isin(shifts["shift"][beyond])
        outside &= ~frame["shift"].isin(kept["shift"])
        if name != "availability":
            problem = f"it was left out of {name}, as it is not between {begin:%Y-%m-%d} and {end - DAY:%Y-%m-%d}"
            findings.doubt(
                frame[outside], None, problem, "The settings since and horizon_days give those days", "old rows"
            )
        frames[name] = frame[~outside]
    cast_in = frames["defects"]["cast_shift"]
    frames["defects"]["cast_shift"] = cast_in.mask(_days_named(cast_in) < begin.normalize())


def later_shifts(frames: Frames, within: Window, look_ahead_days: int, zone: tzinfo | None) -> pd.DataFrame:
    """The shifts past the horizon, for as far as the look-ahead goes and some weeks more."""
    dated, end = frames["shifts"], within.end + (look_ahead_days + SPARE_DAYS) * DAY
    days = pd.date_range(within.end, end - DAY).difference(pd.Index(dated["start"].dt.normalize()))
    weekly = expand(frames["week"], pd.DatetimeIndex(days), frames["holidays"], zone)
    return pd.concat([dated[dated["start"].between(within.end, end, inclusive="left")], weekly])


def as_worked(frames: Frames, weekly: pd.DataFrame, worked: pd.DataFrame) -> pd.DataFrame:
    """The pattern's shifts, with those of the past as they were at the time. Dated shifts and holidays correct them.

    A row that names a past shift as today's pattern would gets the name that the shift had.
    """
    days, holidays = worked["start"].dt.normalize(), frames["holidays"]
    corrected = days.isin(frames["shifts"]["start"].dt.normalize())
    for first, last in zip(holidays["date"], holidays["until"].fillna(holidays["date"]), strict=True):
        corrected |= days.between(first.normalize(), last) if pd.notna(first) else False
    worked = worked[~corrected].sort_values("start")
    if worked.empty:
        return weekly
    nearest = worked.iloc[
        np.searchsorted(worked["end"].to_numpy(), weekly["start"].to_numpy(), side="right").clip(max=len(worked) - 1)
    ]
    overlaps = (nearest["start"].to_numpy() < weekly["end"]) & (nearest["end"].to_numpy() > weekly["start"])
    replaced = (overlaps & (weekly["start"] <= worked["start"].max())) | weekly["shift"].isin(worked["shift"])
    old_names = pd.Series(nearest["shift"].to_numpy(), weekly["shift"])[
        (replaced & ~weekly["shift"].isin(worked["shift"])).to_numpy()
    ]
    for name in BY_SHIFT if len(old_names) else ():
        frame = frames[name]
        by_date = frame["date"].dt.strftime("%Y-%m-%d ") + frame["shift"]
        frame["shift"] = (
            frame["shift"].map(old_names).fillna(by_date.map(old_names)).fillna(frame["shift"]).astype("str")
        )
    kept = weekly[~replaced]
    worked = worked.assign(end=worked["end"].clip(upper=kept["start"][kept["start"] > worked["start"].max()].min()))
    origin = {column: frames["pattern"][column].iloc[0] for column in (FILE, ROW)}
    return pd.DataFrame(pd.concat([kept, worked.assign(**origin)]))


def find_shifts(
    table: str, frame: pd.DataFrame, shifts: pd.DataFrame, night_date: str | None, findings: Findings
) -> pd.DataFrame:
    """Name each row's shift, which it may give by name, by date and number or label, or by a time."""
    if frame.empty:
        return frame
    names, label = shifts["shift"].dropna(), frame["shift"]
    found = respell(label, names)
    frame = frame.assign(time=frame["time"].fillna(_times_named(label.where(found.isna()))))
    dated = frame["date"].notna() | frame["time"].notna()
    resolve(
        frame[found.isna() & ~dated & ~findings.explains(frame, "date", "time")], "shift", names, "shifts", findings
    )
    if "cast_shift" in frame:
        frame["cast_shift"] = resolve(frame, "cast_shift", names, "shifts", findings, required=False)
    if not dated.any() or shifts.empty or shifts[["start", "end"]].isna().any(axis=None):
        return frame.assign(shift=found)
    # Beside a date, 2 is that day's second shift, even if another is named 2.
    sought = frame[dated & (found.isna() | each(label.fillna(""), lambda text: fold(text).isdigit(), "bool"))]
    by_date = _in_day(sought, shifts, any_will_do=table == "defects").reindex(sought.index)
    by_date = _past_midnight(table, sought, by_date, shifts, night_date, findings)
    found = by_date.fillna(_at_time(sought["time"], shifts)).reindex(frame.index).fillna(found)
    early = _report_lost(table, frame[dated & found.isna()], shifts["start"].min(), findings)
    return frame.assign(shift=found).drop(index=early)


def _past_midnight(
    table: str, rows: pd.DataFrame, named: pd.Series, shifts: pd.DataFrame, stated: str | None, findings: Findings
) -> pd.Series:
    """The night shift of the 5th at 02:00 began on the 5th, or on the 4th if the log has the calendar's dates."""
    rows = rows[rows["date"].notna() & rows["time"].notna() & rows["shift"].notna()]
    if rows.empty or CLOCK_ONLY not in rows:
        return named
    ends = shifts.drop_duplicates("shift").set_index("shift")["end"]
    eve = _in_day(rows.assign(date=rows["date"] - DAY), shifts, any_will_do=False).reindex(rows.index)
    rows = rows.assign(
        fits_calendar=rows["time"] <= ends.reindex(eve).to_numpy(),
        fits_shift=(rows["time"] + DAY <= ends.reindex(named[rows.index]).to_numpy()) & rows[CLOCK_ONLY].eq(True),
        eve_is_known=rows["date"] > shifts["start"].min(),
    )
    for file, log in rows.groupby(FILE, sort=False):
        doubtful = log[log["fits_calendar"] & named[log.index].notna()]
        if len(doubtful) and (stated or _night_date(table, str(file), log, doubtful, findings)) == "calendar":
            named = named.mask(named.index.isin(doubtful.index), eve)
    return named


def _night_date(table: str, file: str, log: pd.DataFrame, doubtful: pd.DataFrame, findings: Findings) -> str:
    """Chosen once for a file: as production, a log of shots has more rows to judge by than as defects."""
    if file not in findings.night_dates:
        lead = lead_of_calendar_dates(log)
        meant, other = ("calendar", "shift") if lead > 0 else ("shift", "calendar")
        told = f"after midnight, the date was taken to be {NIGHT_DATES[meant]}"
        if abs(lead) >= SURE_LEAD:
            findings.note(table, file, told)
        else:
            mend = f"At the top of {CONFIG}, write {line('night_date', meant)} or {line('night_date', other)}"
            findings.doubt(doubtful, "date", f"{told}, though it may be {NIGHT_DATES[other]}", mend)
        findings.night_dates[file] = meant
    return findings.night_dates[file]


def _report_lost(table: str, lost: pd.DataFrame, first: pd.Timestamp, findings: Findings) -> pd.Index:
    """Rows for which there is no shift. A log may begin before the calendar; those rows are given back."""
    early = (table in HISTORY) & ((lost["time"] < first) | (lost["date"] < first.normalize()))
    problem = "it is from before the first shift, and was left out"
    findings.doubt(lost[early], None, problem, "Add earlier shifts to use it", "old rows")
    for column, rows in (("time", lost["time"].notna()), ("shift", lost["time"].isna())):
        findings.refuse(lost[rows & ~early], column, _no_such_shift, "Correct it, or add that shift to shifts")
    return lost.index[early]


def _no_such_shift(row: Row) -> str:
    if pd.notna(row["time"]):
        return f"there is no shift at {row['time']:%Y-%m-%d %H:%M}"
    if pd.isna(row["shift"]):
        return f"{row['date']:%Y-%m-%d} alone does not tell the shift"
    return f"there is no shift {quote(row['shift'])} on {row['date']:%Y-%m-%d}"


def _in_day(rows: pd.DataFrame, shifts: pd.DataFrame, any_will_do: bool) -> pd.Series:
    """By the end of a shift's name (A in 0104-A), or its place in the day; with neither, the day's last shift."""
    of_day = defaultdict(list)
    for name, start in zip(shifts["shift"].tolist(), shifts["start"].dt.normalize().tolist(), strict=True):
        of_day[start].append(name)

    def find(date: pd.Timestamp, text: str, timed: bool) -> str | None:
        names = of_day.get(date, [])
        if not text:
            return names[-1] if names and not timed and (any_will_do or len(names) == 1) else None
        labelled = [name for name in names if fold(text) in _endings(name)]
        number = NUMBERED.fullmatch(fold(text))
        return next(iter(labelled or (names[int(number[1]) - 1 :] if number else [])), None)

    asked = {"day": rows["date"].dt.normalize(), "text": rows["shift"].fillna(""), "timed": rows["time"].notna()}
    keys = pd.DataFrame(asked).dropna()
    distinct = keys.drop_duplicates()
    distinct = distinct.assign(name=pd.array([find(*key) for key in distinct.itertuples(index=False)], dtype="str"))
    return keys.merge(distinct, how="left")["name"].set_axis(keys.index)


def _endings(name: str) -> set[str]:
    return {fold(name), *(fold(name[gap.end() :]) for gap in re.finditer(r"[-_ /.]", name))}


def _at_time(time: pd.Series, shifts: pd.DataFrame) -> pd.Series:
    """The shift that is on; after hours, the one before."""
    time = time[time.between(shifts["start"].min(), shifts["end"].max() + DAY)]
    latest = np.searchsorted(shifts["start"].to_numpy(), time.to_numpy(), side="right") - 1
    return shifts["shift"].iloc[latest].set_axis(time.index)


def _moments(frame: pd.DataFrame) -> pd.Series:
    moments = frame["date"].fillna(frame["time"])
    return moments.fillna(_days_named(frame["shift"])) if moments.hasnans else moments


def _days_named(names: pd.Series) -> pd.Series:
    """The date with which the name of a pattern's shift begins."""
    return pd.to_datetime(names.str[:10], format="%Y-%m-%d", errors="coerce").astype("datetime64[us]")


def _times_named(labels: pd.Series) -> pd.Series:
    times = labels.where(labels.str.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9:.]+"))
    return pd.to_datetime(times, format="ISO8601", errors="coerce").astype("datetime64[us]")


def read_weekdays(text: str) -> list[int]:
    """Monday is 0. Text that is not understood gives no days."""
    text = re.sub(r"\s*(?:[-–—~]|\bto\b)\s*", "-", text.casefold())
    for word, span in SPANS.items():
        text = re.sub(rf"\b{word}\b", span, text)
    days: set[int] = set()
    for span in re.findall(r"[^\s,;/+&.]+", text.replace(" and ", " ")):
        ends = [[n for n, day in enumerate(WEEKDAYS) if f"{day}s".startswith(word)] for word in span.split("-")]
        if len(ends) > 2 or any(len(meant) != 1 for meant in ends):
            return []
        days |= {(ends[0][0] + step) % 7 for step in range((ends[-1][0] - ends[0][0]) % 7 + 1)}
    return sorted(days)


def expand(weekly: pd.DataFrame, days: pd.DatetimeIndex, holidays: pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """A dated shift for each of `days` on which a row of the pattern starts one. Each keeps its row's origin."""
    for first, last in zip(holidays["date"], holidays["until"].fillna(holidays["date"]), strict=True):
        days = days[~((days >= first.normalize()) & (days <= last))] if pd.notna(first) else days
    if len(weekly):
        limits.SHIFTS.enforce(weekly[FILE].iloc[0], len(days) * len(weekly) / 7)
    shifts = pd.DataFrame({"date": days, "weekday": days.day_of_week}).merge(weekly, on="weekday")
    start = shifts["date"] + pd.to_timedelta(shifts["start"], "min")
    end = start + pd.to_timedelta(shifts["length_min"], "min")
    change = _clock_changes(start, end, zone)
    return shifts.assign(
        shift=shifts["date"].dt.strftime("%Y-%m-%d") + " " + shifts["shift"],
        start=start.astype("datetime64[us]"),
        end=end.astype("datetime64[us]"),
        minutes=(shifts["minutes"].fillna(shifts["length_min"]) + change).clip(lower=0),
    ).drop(columns=["weekday", "days", "length_min"])


def by_weekday(pattern: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    rows = pattern.dropna(subset=["days", "shift", "start", "end"])
    length_min = ((rows["end"] - rows["start"]) % DAY_MIN).replace(0, DAY_MIN)
    rows = rows.assign(weekday=rows["days"].astype(object).map(read_weekdays), length_min=length_min).explode("weekday")
    unread = rows["weekday"].isna()
    findings.refuse(rows[unread], "days", lambda row: f"{quote(row['days'])} are not days", "Write Mon-Thu, or Sat Sun")
    rows = rows[~unread].astype({"weekday": "int64"})
    again = rows.duplicated(["weekday", "shift"])
    findings.refuse(
        rows[again],
        "days",
        lambda row: f"an earlier row also has {quote(row['shift'])} on {WEEKDAYS[row['weekday']].title()}",
        "Give each day one row for each shift",
    )
    return _without_overlaps(rows[~again], findings)


def _without_overlaps(weekly: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Found in the week, so that each is reported once and not once a week."""
    week = weekly.assign(begins=weekly["weekday"] * DAY_MIN + weekly["start"]).sort_values("begins", ignore_index=True)
    until_next = week["begins"].shift(-1).fillna(week["begins"].min() + 7 * DAY_MIN) - week["begins"]
    overlapping = week["length_min"] > until_next
    problem = "the shift is still on when the next one starts"
    findings.refuse(week[overlapping], "end", problem, "Let each shift end by the start of the next")
    return week[~overlapping].drop(columns="begins")

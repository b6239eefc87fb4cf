"""A weekly pattern of shifts, laid out on the calendar."""

import re
from datetime import tzinfo

import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.dates import DAY_MIN
from meltplan.data.reading.findings import FILE, Findings, quote
from meltplan.data.reading.zones import clock_change_min

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SPANS = {"daily": "mon-sun", "all": "mon-sun", "every day": "mon-sun", "weekdays?": "mon-fri", "weekends?": "sat-sun"}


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


def expand(
    pattern: pd.DataFrame, days: pd.DatetimeIndex, holidays: pd.DataFrame, zone: tzinfo | None, findings: Findings
) -> pd.DataFrame:
    """A dated shift for each of `days` on which a row of the pattern starts one. Each keeps its row's origin."""
    weekly = _by_weekday(pattern, findings)
    for first, last in zip(holidays["date"], holidays["until"].fillna(holidays["date"]), strict=True):
        days = days[~((days >= first.normalize()) & (days <= last))] if pd.notna(first) else days
    if len(weekly):
        limits.SHIFTS.enforce(weekly[FILE].iloc[0], len(days) * len(weekly) / 7)
    shifts = pd.DataFrame({"date": days, "weekday": days.day_of_week}).merge(weekly, on="weekday")
    start = shifts["date"] + pd.to_timedelta(shifts["start"], "min")
    end = start + pd.to_timedelta(shifts["length_min"], "min")
    change = [clock_change_min(a.to_pydatetime(), b.to_pydatetime(), zone) for a, b in zip(start, end, strict=True)]
    return shifts.assign(
        shift=shifts["date"].dt.strftime("%Y-%m-%d") + " " + shifts["shift"],
        start=start.astype("datetime64[us]"),
        end=end.astype("datetime64[us]"),
        minutes=(shifts["minutes"].fillna(shifts["length_min"]) + change).clip(lower=0),
    ).drop(columns=["weekday", "days", "length_min"])


def _by_weekday(pattern: pd.DataFrame, findings: Findings) -> pd.DataFrame:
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

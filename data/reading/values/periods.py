"""The day, week or month for which a schedule or a forecast gives a figure."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from meltplan.data.reading.values.dates import DAY, Days, month_named, read_day

LONGEST_ARREARS = 90 * DAY  # a period with no year is the first that is not older than this
YEAR = r"(?P<year>20[0-9]{2})"
WEEK = r"(?:cw|kw|wk|w|week|woche|calendar week)"
WEEKS = [
    re.compile(rf"{YEAR}\W*{WEEK}\W*(?P<number>[0-9]{{1,2}})"),
    re.compile(rf"{WEEK}\W*{YEAR}\W*(?P<number>[0-9]{{1,2}})"),
    re.compile(rf"{WEEK}\W*(?P<number>[0-9]{{1,2}})(?:\W+(?P<year>(?:20)?[0-9]{{2}}))?"),
]
MONTHS = [
    re.compile(rf"(?:m\W*)?{YEAR}(?:-|\W*m)(?P<number>[01][0-9])"),
    re.compile(rf"m\W*{YEAR}\W*(?P<number>[0-9]{{1,2}})"),
    re.compile(r"m\W*(?P<number>[0-9]{1,2})(?:\W+(?P<year>(?:20)?[0-9]{2}))?"),
    re.compile(rf"(?:m\W+)?{YEAR}\W*(?P<number>[^\W\d_]{{3,9}})"),
    re.compile(r"(?:m\W+)?(?P<number>[^\W\d_]{3,9})(?:\W*(?P<year>20[0-9]{2}|(?<=[-'])[2-9][0-9]))?"),
]
# Before a date, these say what it is the first day of.
OF_A_DATE = re.compile(rf"(?:(?P<week>w/?c|{WEEK}(?: of| commencing| starting|\W*[0-9]{{1,2}})?)|(?P<month>m)|d)[ :(]+")
NO_YEAR = re.compile(r"[0-9]{1,2}(\.[0-9]{1,2}\.|[-. ]+[^\W\d_]{3,9})")
INTERVAL = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})/([0-9]{4}-[0-9]{2}-[0-9]{2})")
BACKLOG = re.compile(r"(back ?(log|orders?)|past ?due|overdue|arrears|rückstand)( qty| quantity)?")
AT_ONCE = re.compile(r"(immediate|sofortbedarf)( qty| quantity| requirement)?")


class Period(NamedTuple):
    first: date
    last: date


def week_of(day: date) -> Period:
    return Period(day, day + 6 * DAY)


def month_of(day: date) -> Period:
    return Period(day, day.replace(day=monthrange(day.year, day.month)[1]))


def read_period(text: str, issued: date, order: str | None, after: date | None = None) -> Period | None:
    """`order` is that of day and month. A period with no year is near the day it was `issued`, or `after` another."""
    text, near = _tidy(text), after or issued
    if BACKLOG.fullmatch(text) or AT_ONCE.fullmatch(text):
        day = issued - DAY if BACKLOG.fullmatch(text) else issued
        return Period(day, day)
    if interval := INTERVAL.fullmatch(text):
        first, last = (read_day(end).get("ymd") for end in interval.groups())
        return Period(first, last) if first and last and first <= last else None
    if NO_YEAR.fullmatch(text) and (found := _in_year(None, near, lambda year: read_day(f"{text} {year}").get("dmy"))):
        return Period(found, found)
    if week := next(filter(None, (pattern.fullmatch(text) for pattern in WEEKS)), None):
        monday = _in_year(week["year"], near, lambda year: date.fromisocalendar(year, int(week["number"]), 1))
        return week_of(monday) if monday else None
    if month := next(filter(None, (pattern.fullmatch(text) for pattern in MONTHS)), None):
        number = int(month["number"]) if month["number"].isdigit() else month_named(month["number"]) or 0
        first = _in_year(month["year"], near, lambda year: date(year, number, 1))
        return month_of(first) if first else None
    if not (found := days_in(text).get(order or "")):
        return None
    said = OF_A_DATE.match(text)
    return (
        week_of(found) if said and said["week"] else month_of(found) if said and said["month"] else Period(found, found)
    )


def days_in(text: str) -> Days:
    """The readings of the date that it has, if any."""
    text = _tidy(text)
    said = OF_A_DATE.match(text)
    return read_day(text[said.end() :].rstrip(")") if said else text)


@lru_cache(maxsize=10_000)
def is_period(text: str) -> bool:
    return bool(days_in(text) or read_period(text, date(2020, 12, 1), None))  # 2020 has a week 53


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _in_year(written: str | None, near: date, day_in: Callable[[int], date | None]) -> date | None:
    for year in [2000 + int(written[-2:])] if written else range(near.year - 1, near.year + 2):
        try:
            day = day_in(year)
        except ValueError:
            continue
        if day and (written or day >= near - LONGEST_ARREARS):
            return day
    return None

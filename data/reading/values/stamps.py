"""The date in the name of a file or a sheet."""

import re
from datetime import date
from typing import NamedTuple

from meltplan.data.reading.values import dates
from meltplan.data.reading.values.periods import read_period
from meltplan.data.reading.vocabulary import FILLERS, words

GAP = r"[-_. ]"
DAY = re.compile(
    rf"(?<![0-9])(?P<day>[0-9]{{8}}|[0-9]{{6}}|(?:[0-9]{{4}}|[0-9]{{1,2}})(?P<gap>{GAP})[0-9]{{1,2}}(?P=gap)[0-9]{{1,4}}"
    rf"|(?:[0-9]{{1,2}}{GAP}?[^\W\d_]{{3,9}}|[^\W\d_]{{3,9}}{GAP}[0-9]{{1,2}},?(?={GAP})){GAP}?(?:[0-9]{{4}}|[0-9]{{2}}))"
    rf"(?:[-_ T]?(?P<clock>[0-2][0-9][-_.h]?[0-5][0-9](?:{GAP}?[0-5][0-9])?))?(?![0-9])"
)
MONTH = re.compile(rf"(?<![^\W_])(?:20[0-9]{{2}}{GAP}?[01][0-9]|[^\W\d_]{{3,9}}{GAP}?20[0-9]{{2}})(?![0-9])")
WEEK = re.compile(
    rf"(?i)20[0-9]{{2}}{GAP}?([ck]?w|week){GAP}?[0-9]{{1,2}}|([ck]?w|week){GAP}?[0-9]{{1,2}}{GAP}20[0-9]{{2}}"
)


class Stamp(NamedTuple):
    """The date in a name."""

    series: tuple[str, ...]  # the rest of the name, which sets North's exports apart from South's
    text: str
    days: dates.Days
    clock: str = ""


def stamp_of(name: str) -> Stamp | None:
    for start in range(len(name)):
        if (found := DAY.match(name, start)) and (days := _days(found["day"])):
            clock = re.sub("[^0-9]", "", found["clock"] or "")
            return Stamp(series_of(name[: found.start()], name[found.end() :]), found["day"], days, clock)
    for found in MONTH.finditer(name):
        if days := dates.read_day(f"{found[0][:4]} {found[0][4:]} 1" if found[0][0].isdigit() else f"1 {found[0]}"):
            return Stamp(series_of(name[: found.start()], name[found.end() :]), found[0], days)
    return None


def day_in(name: str, order: str | None) -> str:
    """The day, or else the Monday of the calendar week, that a name has, as a cell would write it; "" if none."""
    if (stamp := stamp_of(name)) and DAY.fullmatch(stamp.text) and not WEEK.search(stamp.text):
        day = stamp.days.get(order or dates.settle_order({stamp.text: stamp.days}, ()) or "")
        clock = f" {stamp.clock[:2]}:{stamp.clock[2:4]}" if stamp.clock else ""
        return f"{day}{clock}" if day else stamp.text
    week = WEEK.search(name)
    period = read_period(week[0].replace("_", " "), date.min, None) if week else None
    return str(period.first) if period else ""


def without_date(name: str) -> str:
    """A pattern for this export and those that will follow it."""
    stamp = stamp_of(name)
    return re.sub(rf"{re.escape(stamp.text)}([-_. T]?[0-9]+)*", "*", name, count=1) if stamp else name


def kind_of_file(name: str) -> str:
    """The name without its date and numbers, which is the same for each week's file."""
    stamp = stamp_of(name)
    return " ".join(word for word in (stamp.series if stamp else series_of(name)) if not word.isdigit())


def _days(text: str) -> dates.Days:
    if not text.isdigit():
        return dates.read_day(text)
    return dates.read_day(text) or dates.read_day(f"{text[:2]}-{text[2:4]}-{text[4:]}")


def series_of(before: str, after: str = "") -> tuple[str, ...]:
    rest = re.sub(r"\([0-9]\)|\.[A-Za-z]{2,7}(?= \[|$)", "", f"{before} {after}".strip())
    return tuple(word for word in words(rest) if word not in FILLERS)

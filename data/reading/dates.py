"""Dates and times in their usual spellings."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from meltplan.data.reading.sheet import each

Days = dict[str, date]  # one text's date under each order of day, month and year that gives one

YEARS = range(1970, 2200)
EXCEL_EPOCH = pd.Timestamp("1899-12-30")
DAY_MIN = 24 * 60
ANY_ORDER = ("dmy", "mdy", "ymd")
SERIAL = r"(?:2[6-9]|[3-9][0-9])[0-9]{3}(?:[.,][0-9]+)?"
PIECES = (
    r"^(?P<day>.*?)[ T,_]*(?:(?P<half>오전|오후|上午|下午|午前|午後)? ?"
    r"(?P<clock>[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?)(?:[.,][0-9]+)? ?(?P<rest>.*))?$"
)
AFTER_CLOCK = re.compile(
    r"(?:(?P<half>[ap])\.?m\.?|uhr|h)? ?(?P<utc>z|utc|gmt)?(?P<offset>[-+][0-9]{1,2}(?::?[0-9]{2})?)?"
)
AFTERNOON = ("p", "오후", "下午", "午後")
MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "january januar janvier enero",
            "february februar février febrero",
            "march märz mrz mars marzo",
            "april avril abril",
            "may mai mayo",
            "june juni juin junio",
            "july juli juillet julio",
            "august août agosto",
            "september septembre septiembre",
            "october oktober octobre octubre",
            "november novembre noviembre",
            "december dezember décembre diciembre",
        ],
        1,
    )
    for name in names.split()
}
NO_MEANING = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\(.*\)|(?<=[0-9])(st|nd|rd|th)\b|\b(of|de|at)\b|[년월일年月日]"
)


def split_times(cells: pd.Series) -> pd.DataFrame:
    """Each cell as the text of its `day`, `minutes` after midnight (NaN for a bare date) and the zone's `offset`.

    `sound` is false where the time of day cannot be read.
    """
    if (serial := cells.str.fullmatch(SERIAL)).any():
        cells = cells.mask(serial, _from_serial(cells[serial]))
    found = pc.extract_regex(pa.array(cells), PIECES)
    day, half, clock, rest = (
        pd.Series(pc.struct_field(found, name), dtype="str").set_axis(cells.index)
        for name in ("day", "half", "clock", "rest")
    )
    half = half.where(half != "", each(rest, _half))
    minutes = each(clock, _minutes, "float64")
    twelve_hour = minutes % 720 + 720 * half.isin(AFTERNOON)
    minutes = minutes.mask((half != "") & (minutes < 780), twelve_hour)
    sound = ((clock == "") | minutes.notna()) & each(rest, lambda text: bool(_after_clock(text)), "bool")
    return pd.DataFrame({"day": day, "minutes": minutes, "offset": each(rest, _offset, "float64"), "sound": sound})


def read_day(text: str) -> Days:
    text = NO_MEANING.sub(" ", unicodedata.normalize("NFKC", text).casefold())
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(parts) == 1 and len(parts[0]) == len("yyyymmdd"):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return {}
    if named := [part for part in parts if not part.isdigit()]:
        months = {number for name, number in MONTHS.items() if len(named[0]) >= 3 and name.startswith(named[0])}
        parts.remove(named[0])
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
        orders = dict.fromkeys(ANY_ORDER, (year, str(months.pop()), day)) if len(months) == 1 else {}
    elif len(parts[0]) == 4:
        orders = dict.fromkeys(ANY_ORDER, (parts[0], parts[1], parts[2]))
    else:
        orders = {"dmy": (parts[2], parts[1], parts[0]), "mdy": (parts[2], parts[0], parts[1])}
        if len(parts[2]) == 2:
            orders["ymd"] = (parts[0], parts[1], parts[2])
    return {order: found for order, pieces in orders.items() if (found := _date(*pieces))}


def settle_order(days: Mapping[str, Days], elsewhere: Iterable[Days]) -> str | None:
    """The order of day, month and year in a column, or None if nothing tells.

    `elsewhere` are the dates in all of the file's columns.
    """
    readable = {order: sum(order in day for day in days.values()) for order in ANY_ORDER}
    possible = {order for order in ANY_ORDER if readable[order] == max(readable.values())}
    possible = possible.intersection(*filter(None, elsewhere)) or possible
    if "ymd" in possible and len(possible) > 1:  # 27-01-04 is not in 2004, nor 15/01/27 in 2015
        away = {order: _years_away(days.values(), order) for order in possible}
        possible = {"ymd"} if away["ymd"] < min(away[order] for order in possible - {"ymd"}) else possible - {"ymd"}
    in_doubt = [text for text, day in days.items() if len({day.get(order) for order in possible}) > 1]
    with_dots = all(text.count(".") >= 2 for text in in_doubt)  # only day-first countries write them so
    return min(possible) if with_dots else None


def _years_away(days: Iterable[Days], order: str) -> int:
    return max((abs(day[order].year - date.today().year) for day in days if order in day), default=0)


def read_clock(text: str) -> float:
    """A time of day in minutes, from 6:00, 2 pm, 0600, 6 or a spreadsheet's 0.25; NaN if it is none."""
    text = unicodedata.normalize("NFKC", text).casefold()
    if re.fullmatch(r"0[.,][0-9]{3,}|0[.,](25|5|75)", text):
        return round(float(text.replace(",", ".")) * DAY_MIN)
    found = re.fullmatch(r"([0-9]{1,2})(?:[:.h]?([0-9]{2})(?::00)?)? ?(?:([ap])\.?m\.?|uhr|h)?", text)
    if not found:
        return np.nan
    minutes = _minutes(f"{found[1]}:{found[2] or 0}")
    return minutes % 720 + 720 * (found[3] == "p") if found[3] else minutes


def _from_serial(cells: pd.Series) -> pd.Series:
    seconds = (cells.str.replace(",", ".").astype("float64") * DAY_MIN * 60).round()
    moments = (EXCEL_EPOCH + pd.to_timedelta(seconds, "s")).astype("datetime64[s]")
    text = pd.Series(pa.array(moments).cast(pa.string()), dtype="str").set_axis(cells.index)
    return text.str.removesuffix(" 00:00:00")


def _date(year: str, month: str, day: str) -> date | None:
    try:
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if found.year in YEARS else None


def _minutes(clock: str) -> float:
    if not clock:
        return np.nan
    hours, minutes, seconds, *_ = *map(int, clock.split(":")), 0
    total = hours * 60 + minutes + seconds / 60
    return total if minutes < 60 and seconds < 60 and total <= DAY_MIN else np.nan


def _after_clock(text: str) -> re.Match[str] | None:
    return AFTER_CLOCK.fullmatch(text.casefold())


def _half(text: str) -> str:
    return (found["half"] or "") if (found := _after_clock(text)) else ""


def _offset(text: str) -> float:
    """Minutes ahead of UTC."""
    found = _after_clock(text)
    if not found or not found["offset"]:
        return 0 if found and found["utc"] else np.nan
    digits = found["offset"][1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    return (int(hours) * 60 + int(minutes)) * (-1 if found["offset"][0] == "-" else 1)

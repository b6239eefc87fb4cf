"""Dates and times in their usual spellings, brought to the plant's wall clock. meltplan holds no time with a zone."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from meltplan.data.reading.config import CONFIG
from meltplan.data.reading.findings import FILE, ROW, Findings, suggest
from meltplan.data.reading.formats.sheet import each
from meltplan.models.errors import Fault, InputError

Days = dict[str, date]  # one text's date under each order of day, month and year that gives one

YEARS = range(1970, 2200)
EXCEL_EPOCH = pd.Timestamp("1899-12-30")
DAY = timedelta(days=1)
DAY_MIN = 24 * 60
ANY_ORDER = ("dmy", "mdy", "ymd")
# What databases have in place of no date.
NO_DATE = r"(?:9999|1900|1899|1753|0001|0000)\W?[0-9]{2}\W?[0-9]{2}|[0-9]{1,2}\W[0-9]{1,2}\W(?:9999|1900|0000)"
SERIAL = r"(?:2[6-9]|[3-9][0-9])[0-9]{3}(?:[.,][0-9]+)?"
BEFORE_COLON = re.compile(r"(?P<day>.*?)[ T,_]*(?P<half>오전|오후|上午|下午|午前|午後)? ?(?P<hour>[0-9]{1,2})")
AFTER_COLON = re.compile(
    r"(?i)(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9]))? ?(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?"
)
FRACTION = r"^([0-9]{2}:[0-9]{2})[.,][0-9]+"  # of a second
AFTERNOON = ("p", "P", "오후", "下午", "午後")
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
SET_IT = f'Set timezone in {CONFIG}, such as "Europe/Berlin"'


def split_times(cells: pd.Series, from_1904: bool = False) -> pd.DataFrame:
    """Each cell as the text of its `day`, `minutes` after midnight (NaN for a bare date) and the zone's `offset`.

    `sound` is false where the time of day cannot be read.
    """
    if (serial := cells.str.fullmatch(SERIAL)).any():
        cells = cells.mask(
            serial, _from_serial(cells[serial], pd.Timestamp("1904-01-01") if from_1904 else EXCEL_EPOCH)
        )
    # Cut at the first colon, a million moments are a few thousand hours and a few thousand minutes and seconds.
    halves = pc.split_pattern(pa.array(cells + ":"), ":", max_splits=1)
    before, after = pc.list_element(halves, 0), pc.list_element(halves, 1)
    timed = np.asarray(pc.not_equal(after, ""))
    hour, said_before = _spread(before, _before_colon, 2)
    minute, said_after, offset = _spread(pc.replace_substring_regex(after, FRACTION, r"\1"), _after_colon, 3)
    afternoon = np.where(np.isnan(said_before), said_after, said_before)
    hour = np.where(~np.isnan(afternoon) & (hour <= 12), hour % 12 + 12 * afternoon, hour)
    minutes = np.where(timed, 60 * hour + minute, np.nan)
    day = pd.Series(pd.array(before, dtype="str"), cells.index)
    if timed.any():
        day = day.mask(timed, each(day, lambda text: found["day"] if (found := BEFORE_COLON.fullmatch(text)) else text))
    return pd.DataFrame({"day": day, "minutes": minutes, "offset": offset, "sound": ~timed | (minutes <= DAY_MIN)})


def read_day(text: str) -> Days:
    text = NO_MEANING.sub(" ", unicodedata.normalize("NFKC", text).casefold())
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(parts) == 1 and len(parts[0]) == len("yyyymmdd"):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return {}
    if named := [part for part in parts if not part.isdigit()]:
        month = month_named(named[0])
        parts.remove(named[0])
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
        orders = dict.fromkeys(ANY_ORDER, (year, str(month), day)) if month else {}
    elif len(parts[0]) == 4:
        orders = dict.fromkeys(ANY_ORDER, (parts[0], parts[1], parts[2]))
    else:
        orders = {"dmy": (parts[2], parts[1], parts[0]), "mdy": (parts[2], parts[0], parts[1])}
        if len(parts[2]) == 2:
            orders["ymd"] = (parts[0], parts[1], parts[2])
    return {order: found for order, pieces in orders.items() if (found := _date(*pieces))}


def month_named(word: str) -> int | None:
    months = {number for name, number in MONTHS.items() if len(word) >= 3 and name.startswith(word)}
    return months.pop() if len(months) == 1 else None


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
    found = re.fullmatch(r"([0-9]{1,2})(?:[:.h]?([0-5][0-9])(?::00)?)? ?(?:([ap])\.?m\.?|uhr|h)?", text)
    if not found:
        return np.nan
    minutes = 60 * int(found[1]) + int(found[2] or 0)
    if minutes > DAY_MIN:
        return np.nan
    return minutes % 720 + 720 * (found[3] == "p") if found[3] else minutes


def _from_serial(cells: pd.Series, epoch: pd.Timestamp) -> pd.Series:
    seconds = (cells.str.replace(",", ".").astype("float64") * DAY_MIN * 60).round()
    moments = (epoch + pd.to_timedelta(seconds, "s")).astype("datetime64[s]")
    text = pd.Series(pa.array(moments).cast(pa.string()), dtype="str").set_axis(cells.index)
    return text.str.removesuffix(" 00:00:00")


def _date(year: str, month: str, day: str) -> date | None:
    try:
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if found.year in YEARS else None


def _spread(cells: pa.Array, read: Callable[[str], tuple[float, ...]], figures: int) -> np.ndarray:
    """As `each`, for a reading of several figures: a row for each of them."""
    distinct = pc.unique(cells)
    readings = np.array([*map(read, distinct.to_pylist())], float).reshape(-1, figures)
    return np.take(readings.T, np.asarray(pc.index_in(cells, distinct)), axis=1)


def _before_colon(text: str) -> tuple[float, float]:
    """The hour, and whether it is afternoon."""
    found = BEFORE_COLON.fullmatch(text)
    return (int(found["hour"]), _afternoon(found["half"])) if found else (np.nan, np.nan)


def _after_colon(text: str) -> tuple[float, float, float]:
    """Minutes past the hour, whether it is afternoon, and minutes ahead of UTC."""
    if not (found := AFTER_COLON.fullmatch(text.removesuffix(":"))):
        return np.nan, np.nan, np.nan
    offset = 0 if found["utc"] else np.nan
    if found["sign"]:
        offset = int(f"{found['sign']}1") * (60 * int(found["hours"]) + int(found["minutes"] or 0))
    return int(found["minute"]) + int(found["second"] or 0) / 60, _afternoon(found["half"]), offset


def _afternoon(half: str | None) -> float:
    return float(half in AFTERNOON) if half else np.nan


def offset_of(column: str) -> str:
    """The name under which a time's offset from UTC is kept until the plant's clock is known."""
    return f"_{column}_offset"


def plant_time(value: str | datetime | None, timezone: str | None) -> datetime:
    """A moment on the plant's clock: now if `value` is None. With no `timezone`, the clock is this computer's."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise InputError([Fault("--as-of", f"{value!r} is not a time", "Write it as 2027-01-04T06:00")]) from None
    moment = value or datetime.now(UTC).replace(microsecond=0)
    if moment.tzinfo is None:
        return moment
    return moment.astimezone(ZoneInfo(timezone) if timezone else None).replace(tzinfo=None)


def plant_zone(name: str | None, findings: Findings) -> tzinfo | None:
    """None stands for this computer's zone."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        findings.fault(CONFIG, f"there is no timezone {name!r}", suggest(name or "", available_timezones(), SET_IT))
        return None


def clock_change_min(start: datetime, end: datetime, zone: tzinfo | None) -> float:
    """What daylight saving adds to the time between two readings of the wall clock."""
    first, last = (moment.replace(tzinfo=zone).astimezone(UTC) for moment in (start, end))
    return ((last - first) - (end - start)).total_seconds() / 60


def to_plant_clock(frames: Mapping[str, pd.DataFrame], zone: tzinfo | None, findings: Findings) -> None:
    """With no zone set, an offset other than UTC's is taken for the plant's own: the shifts' if they have one."""
    zoned = [(table, str(name)) for table, frame in frames.items() for name in frame if offset_of(str(name)) in frame]
    telling = [pair for pair in zoned if pair[0] == "shifts"] or zoned
    offsets = {offset for table, name in telling for offset in frames[table][offset_of(name)].dropna().unique()}
    own = sorted(offsets) if zone is None and offsets != {0} else []
    if zoned and zone is None:
        frame, name = frames[telling[0][0]], telling[0][1]
        first = frame[frame[offset_of(name)].notna()].head(1)
        if own and own[-1] - own[0] > 60:  # more than daylight saving
            problem = "times are given in several zones, and the plant's is not set"
            findings.fault(first[FILE].iloc[0], problem, SET_IT, int(first[ROW].iloc[0]), name)
        else:
            taken = timezone(timedelta(minutes=own[0])) if own else "this computer's"
            findings.doubt(first, name, f"the plant's time zone is not set, and was taken to be {taken}", SET_IT)
    for table, name in zoned:
        frame = frames[table]
        offset = frame[offset_of(name)].mask(frame[offset_of(name)].isin(own))
        utc = (frame[name] - pd.to_timedelta(offset, "min")).dropna()
        frame.loc[utc.index, name] = _wall_clock(utc, timezone(timedelta(minutes=own[0])) if own else zone)


def _wall_clock(utc: pd.Series, zone: tzinfo | None) -> pd.Series:
    def ahead(moment: pd.Timestamp) -> timedelta | None:
        return moment.to_pydatetime().replace(tzinfo=UTC).astimezone(zone).utcoffset()

    return utc + each(utc.dt.floor("15min"), ahead, "timedelta64[us]")  # clocks change on a quarter hour

"""The one form that every file takes before it is understood: a grid of text."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

INVISIBLE = re.compile("[\0\u200b\u200e\u200f\u2060\ufeff]")
ODD = r'[^ -~]|^="|  '
KEPT_AS_TEXT = re.compile(r'="(.*)"')  # how exports keep Excel from dropping leading zeros
UNCALCULATED = "#FORMULA"  # stands for a formula that was saved without its value
LONG = 5_000  # rows
NUMBERS = {int, float, Decimal}


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str  # as messages name it
    form: str  # how it was read
    cells: pd.DataFrame  # text, "" where blank; columns count from 0, and rows as a spreadsheet numbers them
    numeric: pd.DataFrame | None = None  # true where the file holds a number, so that no mark in it is in doubt
    header: tuple[str, ...] | None = None  # if the format keeps it apart from the rows
    separator: str = ""
    widths: tuple[int, ...] = ()  # cells in each of the first rows of a text file
    ours: bool = False  # a clean table that meltplan made, such as a run's input
    merged: Mapping[int, list[int]] = field(default_factory=dict)  # by column: rows that show the cell above them
    file: str = ""  # the workbook, if it is a sheet of one
    hidden_rows: tuple[int, ...] = ()
    saved: datetime | None = None  # when its file last changed
    from_1904: bool = False  # a workbook of an old Mac counts its days from then

    def merged_into_above(self, places: Iterable[int]) -> list[int]:
        return [row for place in places for row in self.merged.get(place, ())]


def spell(value: object) -> str:
    """A typed cell as text that can be read in only one way."""
    match value:
        case str():
            return value
        case None:
            return ""
        case float() if not math.isfinite(value):
            return "" if math.isnan(value) else str(value)
        case float():
            return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
        case Decimal():
            return str(int(value)) if value.is_finite() and value == int(value) else spell(float(value))
        case datetime():
            moment = (value + timedelta(milliseconds=500 * (value.year < date.max.year))).replace(microsecond=0)
            return moment.isoformat(" ").removesuffix(" 00:00:00")  # a spreadsheet's bare date is a midnight
        case date():
            return value.isoformat()
        case time():
            return spell(datetime.combine(date.min, value.replace(tzinfo=None)) - datetime.min)
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def rows_of(cells: pd.DataFrame) -> list[list[str]]:
    rows: list[list[str]] = cells.to_numpy(object).tolist() if len(cells) else []
    return rows


def is_number(value: object) -> bool:
    return type(value) in NUMBERS


def tidy(cells: pd.Series) -> pd.Series:
    """Text without the differences that nobody can see."""
    if len(cells) > LONG and cells.head(LONG).nunique() < LONG / 2:  # a log's few codes are quicker looked at once
        distinct = pd.Series(cells.unique(), dtype=cells.dtype)
        if _tidied(distinct).equals(distinct):
            return cells
    return _tidied(cells)


def _tidied(cells: pd.Series) -> pd.Series:
    if not pc.any(pc.match_substring_regex(pa.array(cells.array), f"{ODD}|^ | $")).as_py():
        return cells
    cells = cells.str.strip()
    odd = cells.str.contains(ODD)
    return cells.mask(odd, each(cells[odd], tidy_text)) if odd.any() else cells


def tidy_text(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", INVISIBLE.sub("", text)).split())
    return found[1] if (found := KEPT_AS_TEXT.fullmatch(text)) else text


def each(cells: pd.Series, read: Callable[[Any], object], dtype: str = "str") -> pd.Series:
    """Read each distinct text once: a million rows of a log hold only a few thousand."""
    places, distinct = cells.array.factorize(use_na_sentinel=False)
    values = pd.Series([read(text) for text in distinct.tolist()], dtype=dtype)
    return pd.Series(values.array.take(places), cells.index, copy=False)

"""Numbers as people write them: 1,234.5 and 1.234,5, (12), 30 s, 3%."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from meltplan.data.reading.values import units
from meltplan.models.columns import Column

LARGEST = 1e12
SHAPE = re.compile(
    r"(?P<before>[-+(]?) ?(?P<money>[$€£¥₩₹]?) ?(?P<digits>[0-9.,' ]*[0-9][.,]?)(?P<exponent>e[-+]?[0-9]{1,3})?"
    r"(?P<after>[-)]?) ?(?P<unit>[^0-9]*)"
)
DURATION = re.compile(r"([0-9]{1,4}):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")
HOURS_AND_MINUTES = re.compile(r"([0-9]{1,4}) ?h[a-z]* ?([0-5]?[0-9]) ?m[a-z]*")
OTHER_MARK = {".": ",", ",": "."}
DIGITS = {  # by the decimal mark; India groups by twos above the first thousand
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:([{other}' ])[0-9]{{2,3}})*[{other}' ][0-9]{{3}})(?:[{mark}]([0-9]*))?"
    )
    for mark, other in OTHER_MARK.items()
}


class Number(NamedTuple):
    values: dict[str, float]  # under each decimal mark that gives one
    unit: str = ""
    digits: str = ""

    @property
    def in_doubt(self) -> bool:
        return len(set(self.values.values())) > 1


def read_number(text: str) -> Number:
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-").replace("’", "'")
    if duration := DURATION.fullmatch(text):
        hours, minutes, seconds = map(float, duration.groups())
        return Number(dict.fromkeys(OTHER_MARK, (hours * 60 + minutes) * 60 + seconds), "s")
    if duration := HOURS_AND_MINUTES.fullmatch(text):
        return Number(dict.fromkeys(OTHER_MARK, 60.0 * int(duration[1]) + int(duration[2])), "min")
    shape = SHAPE.fullmatch(text)
    if not shape or (shape["before"], shape["after"]) not in {("", ""), ("+", ""), ("-", ""), ("", "-"), ("(", ")")}:
        return Number({})
    sign = "-" if shape["before"] == "-" or shape["after"] else ""
    values = {}
    for mark, pattern in DIGITS.items():
        if (found := pattern.fullmatch(shape["digits"])) and not (shape["exponent"] and not found[1].isdigit()):
            whole = re.sub("[^0-9]", "", found[1])
            values[mark] = float(f"{sign}0{whole}.{found[3] or 0}{shape['exponent'] or ''}")
    return Number(values, shape["unit"] or shape["money"], shape["digits"])


def marks_shown(numbers: Iterable[Number]) -> set[str]:
    """The decimal marks of those numbers that can be read in one way only."""
    return {mark for number in numbers if len(number.values) == 1 for mark in number.values}


def settle_mark(numbers: list[Number], column: Column, elsewhere: set[str], separator: str) -> tuple[str | None, bool]:
    """The decimal mark for a column's numbers like 1.234, or None if nothing tells; and whether that is sure.

    `elsewhere` are the marks shown in the file's other columns.
    """
    doubtful = [number for number in numbers if number.in_doubt]
    if shown := marks_shown(numbers) or elsewhere:
        return (min(shown), True) if len(shown) == 1 else (None, False)
    mark, *others = {mark for number in doubtful for mark in OTHER_MARK if mark in number.digits}
    if others:
        return None, False
    counts = column.kind == "whole" or column.unit == "pieces"
    as_clean_files = separator == "," and mark == "."
    bare = [len(number.digits) for number in numbers if number.digits.isdigit()]
    ends_in_zero = any(number.digits.endswith("0") for number in doubtful)
    if counts and not all(number.values[mark].is_integer() for number in doubtful):
        return (mark, True) if as_clean_files and max(bare, default=0) > 3 else (OTHER_MARK[mark], not as_clean_files)
    if as_clean_files or max(bare, default=0) > 3:  # beside 1500, the column does not group its thousands
        return mark, True
    if (bare and ends_in_zero) or (separator == "," and counts):  # beside 800, 1.500 is no padded 1.5
        return OTHER_MARK[mark], True
    likely = [either for either in OTHER_MARK if all(_likely(number, either, column) for number in doubtful)]
    if len(likely) == 1:
        return likely[0], True
    return (None if ends_in_zero or separator == "," else mark), False


def _likely(number: Number, mark: str, column: Column) -> bool:
    least, most = column.usual or (0, column.below or LARGEST)
    return least <= number.values[mark] * (units.factor(column, number.unit) or 1) <= most

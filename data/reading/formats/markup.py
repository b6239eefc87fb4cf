"""What calamine does not tell of a workbook, or not before it has filled the memory: found in the file's own markup."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.sheet import UNCALCULATED

Range = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell, as row and column from 0

CELL = rb'<c r="([A-Z]+)(\d+)"'
FORMULA = rb"(?:<f[^>]*/>|<f[^>/]*>[^<]*</f>)"
ERROR_CELL = re.compile(CELL + rb'[^>]* t="e"[^>/]*>' + FORMULA + rb"?<v>([^<]*)")
FORMULA_CELL = re.compile(CELL + rb'(?![^>]* t="str")[^>/]*>' + FORMULA + rb"(?:<v ?/>|<v>([^<]*)</v>)?</c>")
HIDDEN_ROW = re.compile(rb'<row r="(\d+)"[^>]* hidden="(?:1|true)"')
XLSB_ROW, XLSB_VALUES, XLSB_DIMENSION = 0, range(2, 12), 148  # the kinds of record in [MS-XLSB]


def xlsx_extent(xml: bytes) -> int:
    """Cells in the rectangle that holds every value, or a bound within the limit. Calamine would allot them all.

    The dimension that the sheet states may be out of date.
    """
    last_row = re.compile(rb'<row r="(\d+)"').match(xml, max(xml.rfind(b"<row "), 0))
    widest = max(map(_column, set(re.findall(rb'<c r="([A-Z]{2,3})', xml))), default=25)
    if last_row and (cells := int(last_row[1]) * (widest + 1)) <= limits.CELLS.most:
        return cells
    rows, columns = 0, set()
    for cell in re.finditer(CELL + rb"[^>/]*><(?!/c)", xml):
        rows = max(rows, int(cell[2]))
        columns.add(cell[1])
    return rows * (max(map(_column, columns), default=0) + 1)


def xlsb_extent(data: bytes) -> int:
    """As `xlsx_extent`. Only Excel writes xlsb, so a small stated dimension can be trusted."""
    row = rows = columns = 0
    for kind, body in _records(data):
        if kind == XLSB_DIMENSION:
            _, bottom, _, right = struct.unpack_from("<4I", body)
            if (cells := int((bottom + 1) * (right + 1))) <= limits.CELLS.most:
                return cells
        elif kind == XLSB_ROW:
            row = int.from_bytes(body[:4], "little")
        elif kind in XLSB_VALUES:
            rows, columns = row + 1, max(columns, int.from_bytes(body[:4], "little") + 1)
    return rows * columns


def failed_formulas(xml: bytes, placeholders: bool) -> pd.DataFrame:
    """Row, column and text. Calamine gives them as blanks or zeros, which would be planned from.

    With `placeholders`, the workbook asks to be calculated when it is opened. A column of formulas that are all 0 was
    then written by a program that cannot calculate.
    """
    errors = ERROR_CELL.findall(xml) if b't="e"' in xml else []
    formulas = FORMULA_CELL.findall(xml) if b"</f>" in xml else []
    calculated = {letters for letters, _, value in formulas if value not in (b"", b"0")}
    unsaved = [
        (letters, row, UNCALCULATED.encode())
        for letters, row, value in formulas
        if not value or (placeholders and letters not in calculated)
    ]
    failures = [(int(row), _column(letters), text.decode()) for letters, row, text in errors + unsaved]
    return pd.DataFrame(failures, columns=["row", "column", "text"])


def hidden_rows(xml: bytes) -> tuple[int, ...]:
    return tuple(map(int, HIDDEN_ROW.findall(xml))) if b' hidden="' in xml else ()


@dataclass
class OdsScan:
    """The extent and the merged cells of each sheet. One row or cell of the markup may stand for a million."""

    rows: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    columns: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    merged: dict[str, list[Range]] = field(default_factory=lambda: defaultdict(list))
    _title: str = ""
    _row: int = 0
    _next_row: int = 0
    _column: int = 0

    def read(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.Parse(xml, True)

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        def times(what: str) -> int:
            text = attributes.get(f"table:number-{what}", "")
            return int(text) if text.isdecimal() else 1

        if tag == "table:table":
            self._title, self._next_row = attributes.get("table:name", ""), 0
        elif tag == "table:table-row":
            self._row, self._next_row, self._column = self._next_row, self._next_row + times("rows-repeated"), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if (height := times("rows-spanned")) > 1:
                self.merged[self._title].append(((self._row, self._column), (self._row + height - 1, self._column)))
            self._column += times("columns-repeated")
            if "office:value-type" in attributes or "table:formula" in attributes:
                self.rows[self._title] = self._next_row
                self.columns[self._title] = max(self.columns[self._title], self._column)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        numbers = []
        for _ in ("kind", "length"):  # seven bits to a byte; the eighth says that another follows
            number = shift = 0
            while at < len(data):
                number, shift, at = number | (data[at] & 127) << shift, shift + 7, at + 1
                if data[at - 1] < 128:
                    break
            numbers.append(number)
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1

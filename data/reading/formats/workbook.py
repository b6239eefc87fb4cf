"""Workbooks: xlsx, xlsm, xlsb, xls and ods.

What calamine does not tell, or not before it has filled the memory, is found in the file's own markup.
"""

import fnmatch
import io
import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from meltplan.data.reading import limits
from meltplan.data.reading.formats.sheet import UNCALCULATED, Sheet, is_number, spell

ZIP_MARK, OLE_MARK = b"PK", b"\xd0\xcf\x11\xe0"
FROM_1904 = re.compile(rb'date1904="(1|true)"|\x99\x01.[\x01\x09\x21\x29]', re.S)  # in xlsx, and in xlsb
XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00"
EXCEL_24_00 = dict.fromkeys([date(1900, 1, 1), date(1904, 1, 2)], "24:00:00")
BATCH_ROWS = 20_000
Range = tuple[tuple[int, int], tuple[int, int]]  # the first and the last cell, as row and column from 0

CELL = rb'<c r="([A-Z]+)(\d+)"'
FORMULA = rb"(?:<f[^>]*/>|<f[^>/]*>[^<]*</f>)"
ERROR_CELL = re.compile(CELL + rb'[^>]* t="e"[^>/]*>' + FORMULA + rb"?<v>([^<]*)")
FORMULA_CELL = re.compile(CELL + rb'(?![^>]* t="str")[^>/]*>' + FORMULA + rb"(?:<v ?/>|<v>([^<]*)</v>)?</c>")
HIDDEN_ROW = re.compile(rb'<row r="(\d+)"[^>]* hidden="(?:1|true)"')
XLSB_ROW, XLSB_VALUES, XLSB_DIMENSION = 0, range(2, 12), 148  # the kinds of record in [MS-XLSB]


class Workbook:
    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self._zip = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP_MARK) else None
        if self._zip:
            limits.UNPACKED_BYTES.enforce(name, sum(member.file_size for member in self._zip.infolist()))
        self._from_1904 = bool(FROM_1904.search(self._part("xl/workbook.xml") or self._part("xl/workbook.bin")[:500]))
        self._from_1904 |= not self._zip and XLS_1904 in data
        self._ods = OdsScan()
        self._refuse_vast_sheets()
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.titles = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def name_of(self, title: str) -> str:
        return self.name if len(self.titles) == 1 else f"{self.name} [{title}]"

    def sheet(self, title: str) -> Sheet:
        name = self.name_of(title)
        failures, hidden_rows = self._inspect(title)
        source = self._book.get_sheet_by_name(title)
        if source.start is None or source.end is None:
            return Sheet(name, f"sheet {title}", pd.DataFrame(), pd.DataFrame(), file=self.name)
        limits.CELLS.enforce(name, (source.end[0] + 1) * (source.end[1] + 1))
        cells, numeric = _grid(source.iter_rows(), range(source.end[1] + 1))
        for column, failed in failures[failures["row"] <= len(cells)].groupby("column"):
            if column in cells:
                cells.loc[failed["row"], column] = failed["text"].to_numpy()
                numeric.loc[failed["row"], column] = False
        merged = _fill_down(cells, numeric, source.merged_cell_ranges or self._ods.merged[title])
        sheet = Sheet(name, f"sheet {title}", cells, numeric, merged=merged, hidden_rows=hidden_rows, file=self.name)
        return replace(sheet, from_1904=self._from_1904)

    def _inspect(self, title: str) -> tuple[pd.DataFrame, tuple[int, ...]]:
        xml = self._part(self._members.get(title, ""))
        limits.CELLS.enforce(self.name_of(title), xlsx_extent(xml))
        placeholders = bool(re.search(rb'fullCalcOnLoad="(1|true)"', self._part("xl/workbook.xml")))
        return failed_formulas(xml, placeholders), hidden_rows(xml)

    def _refuse_vast_sheets(self) -> None:
        """An ods is loaded whole when it is opened, and an xlsb does not say which sheet is in which part."""
        if content := self._part("content.xml"):
            self._ods.read(content)
        for title, rows in self._ods.rows.items():
            limits.CELLS.enforce(self.name, rows * self._ods.columns[title])
        for member in fnmatch.filter(self._zip.namelist() if self._zip else (), "xl/worksheets/sheet*.bin"):
            limits.CELLS.enforce(self.name, xlsb_extent(self._part(member)))

    def _part(self, member: str) -> bytes:
        return self._zip.read(member) if self._zip and member in self._zip.namelist() else b""

    @cached_property
    def _members(self) -> dict[str, str]:
        parts = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        if not self._zip or not set(parts) <= set(self._zip.namelist()):
            return {}
        book, links = (ElementTree.fromstring(self._zip.read(part)) for part in parts)
        targets = {link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
        return {
            sheet.get("name", ""): targets.get(link, "")
            for sheet in book.iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }


def _grid(rows: Iterator[list[Any]], places: range) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The text of the cells, and which of them are numbers. Only a batch of rows is held as Python objects."""
    texts, flags = [], []
    while batch := list(islice(rows, BATCH_ROWS)):
        margin = [("",) * len(batch)] * (len(places) - len(batch[0]))  # calamine leaves out empty columns at the left
        columns = [*margin, *zip(*batch, strict=True)]
        texts.append(pd.DataFrame({n: pd.array(_spelt(columns[n]), dtype="str") for n in places}))
        flags.append(pd.DataFrame({n: np.fromiter(map(is_number, columns[n]), bool) for n in places}))
    index = pd.RangeIndex(1, sum(map(len, texts)) + 1)
    return pd.concat(texts).set_axis(index), pd.concat(flags).set_axis(index)


def _fill_down(cells: pd.DataFrame, numeric: pd.DataFrame, ranges: Iterable[Range]) -> dict[int, list[int]]:
    """Give each row of a merged cell what a person sees there. Gives those rows by column, without each first one."""
    tops: dict[int, dict[int, int]] = defaultdict(dict)
    for (top, left), (bottom, _) in ranges:
        if left in cells and bottom > top:
            tops[left] |= dict.fromkeys(range(top + 2, min(bottom + 1, len(cells)) + 1), top + 1)
    for place, top_of in tops.items():
        for grid in (cells, numeric):
            grid.loc[[*top_of], place] = grid.loc[[*top_of.values()], place].to_numpy()
    return {place: [*top_of] for place, top_of in tops.items()}


def _spelt(values: tuple[Any, ...]) -> list[str]:
    if bool in map(type, values):  # True and 1 would be one key
        return [*map(spell, values)]
    spelling = {value: EXCEL_24_00.get(value) or spell(value) for value in set(values)}
    return [*map(spelling.__getitem__, values)]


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

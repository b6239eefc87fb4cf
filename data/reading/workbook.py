"""Workbooks: xlsx, xlsm, xlsb, xls and ods."""

import io
import re
import zipfile
from functools import cached_property
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from meltplan.data.reading import limits
from meltplan.data.reading.sheet import Sheet, is_number, spell

ZIP_MARK, OLE_MARK = b"PK", b"\xd0\xcf\x11\xe0"
UNCALCULATED = "#FORMULA"  # stands for a formula that was saved without its value
CELL = rb'<c r="([A-Z]+)(\d+)"'
ERROR_CELL = re.compile(CELL + rb'[^>]* t="e"[^>/]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)')
UNCALCULATED_CELL = re.compile(CELL + rb'(?![^>]* t="str")[^>/]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


class Workbook:
    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self._zip = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP_MARK) else None
        if self._zip:
            limits.UNPACKED_BYTES.enforce(name, sum(member.file_size for member in self._zip.infolist()))
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.titles = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def name_of(self, title: str) -> str:
        return self.name if len(self.titles) == 1 else f"{self.name} [{title}]"

    def sheet(self, title: str) -> Sheet:
        xml = self._xml(title)
        limits.CELLS.enforce(self.name_of(title), _extent(xml))
        source = self._book.get_sheet_by_name(title)
        last_row, last_column = source.end or (0, 0)
        limits.CELLS.enforce(self.name_of(title), (last_row + 1) * (last_column + 1))
        rows = source.to_python(skip_empty_area=False) if source.end else []
        for (top, left), (bottom, _) in source.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:  # text merged down the page holds for each row; an amount does not
                if left < len(row) and not is_number(rows[top][left]):
                    row[left] = rows[top][left]
        for row_number, column, text in _failed_formulas(xml):
            if row_number <= len(rows) and column < len(rows[0]):
                rows[row_number - 1][column] = text
        index = pd.RangeIndex(1, len(rows) + 1)
        columns = dict(enumerate(zip(*rows, strict=True)))
        cells = pd.DataFrame({n: pd.array([*map(spell, values)], dtype="str") for n, values in columns.items()}, index)
        numeric = pd.DataFrame({n: [*map(is_number, values)] for n, values in columns.items()}, index)
        return Sheet(self.name_of(title), f"sheet {title}", cells, numeric)

    def _xml(self, title: str) -> bytes:
        """The sheet's own text, if the workbook is an xlsx."""
        member = self._members.get(title)
        return self._zip.read(member) if self._zip and member and member in self._zip.namelist() else b""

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


def _extent(xml: bytes) -> int:
    """Cells in the rectangle that holds every value. Calamine would allot them all, however few are filled."""
    stated = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', xml[:5000])
    if stated and (cells := (_column(stated[1]) + 1) * int(stated[2])) <= limits.CELLS.most:
        return cells
    rows, columns = 0, set()
    for cell in re.finditer(CELL + rb"[^>/]*><(?!/c)", xml):
        rows = max(rows, int(cell[2]))
        columns.add(cell[1])
    return rows * (max(map(_column, columns), default=0) + 1)


def _failed_formulas(xml: bytes) -> list[tuple[int, int, str]]:
    """Calamine gives these as blanks, which would silently take the column's default."""
    errors = ERROR_CELL.findall(xml) if b't="e"' in xml else []
    unsaved = UNCALCULATED_CELL.findall(xml) if b"</f>" in xml else []
    return [(int(row), _column(letters), text.decode()) for letters, row, text in errors] + [
        (int(row), _column(letters), UNCALCULATED) for letters, row in unsaved
    ]


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1

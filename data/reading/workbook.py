"""Workbooks: xlsx, xlsm, xlsb, xls and ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from meltplan.data.reading import limits
from meltplan.data.reading.sheet import Sheet, is_number, spell

ZIP_MARK, OLE_MARK = b"PK", b"\xd0\xcf\x11\xe0"
BATCH_ROWS = 20_000
UNCALCULATED = b"#FORMULA"  # stands for a formula that was saved without its value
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
        name = self.name_of(title)
        failures = _inspect(name, self._xml(title))
        source = self._book.get_sheet_by_name(title)
        if source.start is None or source.end is None:
            return Sheet(name, f"sheet {title}", pd.DataFrame(), pd.DataFrame())
        limits.CELLS.enforce(name, (source.end[0] + 1) * (source.end[1] + 1))
        cells, numeric = _grid(source.iter_rows(), range(source.end[1] + 1))
        for (top, left), (bottom, _) in source.merged_cell_ranges or ():
            # Text merged down the page holds for each row; an amount does not.
            if top < len(cells) and left in cells and not numeric.iloc[top, left]:
                cells.iloc[top + 1 : bottom + 1, left] = str(cells.iloc[top, left])
        for column, failed in failures[failures["row"] <= len(cells)].groupby("column"):
            if column in cells:
                cells.loc[failed["row"], column] = failed["text"].to_numpy()
        return Sheet(name, f"sheet {title}", cells, numeric)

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


def _spelt(values: tuple[Any, ...]) -> list[str]:
    if bool in map(type, values):  # True and 1 would be one key
        return [*map(spell, values)]
    spelling = {value: spell(value) for value in set(values)}
    return [*map(spelling.__getitem__, values)]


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


def _inspect(name: str, xml: bytes) -> pd.DataFrame:
    """Formulas that failed. Calamine gives them as blanks, which would silently take the column's default."""
    limits.CELLS.enforce(name, _extent(xml))
    errors = ERROR_CELL.findall(xml) if b't="e"' in xml else []
    unsaved = [(*cell, UNCALCULATED) for cell in UNCALCULATED_CELL.findall(xml)] if b"</f>" in xml else []
    failures = [(int(row), _column(letters), text.decode()) for letters, row, text in errors + unsaved]
    return pd.DataFrame(failures, columns=["row", "column", "text"])


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1

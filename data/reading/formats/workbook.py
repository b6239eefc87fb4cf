"""Workbooks: xlsx, xlsm, xlsb, xls and ods."""

import fnmatch
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from meltplan.data.reading import limits
from meltplan.data.reading.formats import markup
from meltplan.data.reading.sheet import Sheet, is_number, spell

ZIP_MARK, OLE_MARK = b"PK", b"\xd0\xcf\x11\xe0"
BATCH_ROWS = 20_000


class Workbook:
    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self._zip = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP_MARK) else None
        if self._zip:
            limits.UNPACKED_BYTES.enforce(name, sum(member.file_size for member in self._zip.infolist()))
        self._ods = markup.OdsScan()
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
        return Sheet(name, f"sheet {title}", cells, numeric, merged=merged, hidden_rows=hidden_rows, file=self.name)

    def _inspect(self, title: str) -> tuple[pd.DataFrame, tuple[int, ...]]:
        xml = self._part(self._members.get(title, ""))
        limits.CELLS.enforce(self.name_of(title), markup.xlsx_extent(xml))
        placeholders = bool(re.search(rb'fullCalcOnLoad="(1|true)"', self._part("xl/workbook.xml")))
        return markup.failed_formulas(xml, placeholders), markup.hidden_rows(xml)

    def _refuse_vast_sheets(self) -> None:
        """An ods is loaded whole when it is opened, and an xlsb does not say which sheet is in which part."""
        if content := self._part("content.xml"):
            self._ods.read(content)
        for title, rows in self._ods.rows.items():
            limits.CELLS.enforce(self.name, rows * self._ods.columns[title])
        for member in fnmatch.filter(self._zip.namelist() if self._zip else (), "xl/worksheets/sheet*.bin"):
            limits.CELLS.enforce(self.name, markup.xlsb_extent(self._part(member)))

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


def _fill_down(cells: pd.DataFrame, numeric: pd.DataFrame, ranges: Iterable[markup.Range]) -> dict[int, list[int]]:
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
    spelling = {value: spell(value) for value in set(values)}
    return [*map(spelling.__getitem__, values)]

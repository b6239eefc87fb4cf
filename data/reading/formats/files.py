"""A plant's files. Each is read once, so that its hash is of the very bytes that were planned from."""

import hashlib
import struct
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError, PasswordError

from meltplan.data.reading import limits
from meltplan.data.reading.findings import Findings
from meltplan.data.reading.formats import edi
from meltplan.data.reading.formats.sheet import Sheet, spell
from meltplan.data.reading.formats.text import read_delimited
from meltplan.data.reading.formats.workbook import OLE_MARK, ZIP_MARK, Workbook
from meltplan.models.columns import Table
from meltplan.models.errors import Fault, InputError, TransientError

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PARQUET = (".parquet", ".pq")
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", *WORKBOOKS, *PARQUET, *edi.SUFFIXES)
UNPARSED = (ParseError, ExpatError, struct.error)
FRESH_SECONDS = 35  # a broken file this young may still be being written; a task's retries outlast it
PARQUET_MARK = b"PAR1"
# The inputs of older runs lack these columns.
ADDED_LATER = {
    "orders": ("open_quantity", "customer", "placed"),
    "shifts": ("crews", "resources"),
    "stock": ("status", "ready"),
    "steps": ("setup_min", "setup_cost", "family", "fixtures", "leaves", "fastest_min", "speed_cost"),
    "production": ("step",),
    "defects": ("step",),
    "pins": ("step", "pieces"),
}


@dataclass(eq=False)
class File:
    path: Path
    name: str  # from the plant's folder
    _sheets: dict[str | None, Sheet] = field(default_factory=dict)

    @cached_property
    def data(self) -> bytes:
        try:
            before = self.path.stat()
            limits.FILE_BYTES.enforce(self.name, before.st_size)
            data = self.path.read_bytes()
            after = self.path.stat()
        except OSError as error:
            raise TransientError(f"{self.name} cannot be opened: {error.strerror}.") from None
        if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
            raise TransientError(f"{self.name} is still being written.")
        return data

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def saved(self) -> datetime:
        return datetime.fromtimestamp(self.path.stat().st_mtime)

    @property
    def is_empty(self) -> bool:
        return len(self.data) < 100 and not self.data.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe")

    @cached_property
    def workbook(self) -> Workbook | None:
        """Told by content: many an export that ends in .xls is text."""
        if self.path.suffix.lower() not in WORKBOOKS and self._start[:4] not in (ZIP_MARK + b"\x03\x04", OLE_MARK):
            return None
        if not self.data.startswith((ZIP_MARK, OLE_MARK)):
            return None
        with self._unpacking():
            return Workbook(self.name, self.data)

    @property
    def is_edi(self) -> bool:
        return bool(edi.START.match(self._start))

    def sheet(self, title: str | None, table: Table, encoding: str | None, findings: Findings) -> Sheet:
        if self.is_empty:
            raise self._broken("it is empty")
        if self.data.startswith(PARQUET_MARK) or self.path.suffix.lower() in PARQUET:
            with self._unpacking():
                return replace(read_parquet(self.name, self.data, table), saved=self.saved)
        if title not in self._sheets:  # one sheet may hold two tables
            with self._unpacking():
                book = self.workbook
                sheet = book.sheet(title) if book and title else self._text(encoding, findings)
                self._sheets[title] = replace(sheet, saved=self.saved)
        return self._sheets[title]

    def _text(self, encoding: str | None, findings: Findings) -> Sheet:
        if self.path.suffix.lower() in WORKBOOKS and self.path.suffix.lower() != ".xls":
            raise self._broken("it is not a workbook")
        if self.is_edi:
            return edi.read_edi(self.name, self.data, findings)
        sheet = read_delimited(self.name, self.data, encoding, findings)
        if self._is_fresh and _breaks_off(self.data, sheet.separator):
            raise TransientError(f"{self.name} ends in the middle of a row, and may still be being written.")
        return sheet

    @cached_property
    def _start(self) -> bytes:
        try:
            with self.path.open("rb") as stream:
                return stream.read(100)
        except OSError:
            return b""

    @property
    def _is_fresh(self) -> bool:
        return abs(time.time() - self.path.stat().st_mtime) < FRESH_SECONDS

    @contextmanager
    def _unpacking(self) -> Iterator[None]:
        try:
            yield
        except PasswordError:
            raise InputError([Fault(self.name, "it has a password", "Save a copy without one")]) from None
        except (CalamineError, zipfile.BadZipFile, zlib.error, *UNPARSED, pa.ArrowException, OSError, EOFError):
            raise self._broken("it is damaged or cut short") from None

    def _broken(self, problem: str) -> Exception:
        if self._is_fresh:
            return TransientError(f"{self.name}: {problem}, and may still be being written.")
        return InputError([Fault(self.name, problem, "Export it again")])


def _breaks_off(data: bytes, separator: str) -> bool:
    """The last line has no end, and fewer cells than any of those before it."""
    *before, last = (line.count(separator.encode()) for line in data[-20_000:].split(b"\n")[-20:])
    return bool(before) and data[-1:] not in (b"\n", b"\0") and 0 < last < min(before)


def read_parquet(name: str, data: bytes, table: Table) -> Sheet:
    file = pq.ParquetFile(pa.BufferReader(data))
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    limits.ROWS.enforce(name, file.metadata.num_rows)
    limits.UNPACKED_BYTES.enforce(name, sum(group.total_byte_size for group in groups))
    content = file.read()
    # In our own tables, such as a run's inputs, a due date has already become the midnight that ends its day.
    names = [column.name for column in table.columns]
    given = content.column_names
    ours = given == [name for name in names if name in given or name not in ADDED_LATER.get(table.name, ())]
    index = pd.RangeIndex(1, len(content) + 1)
    cells = {n: pd.array(_text(column, ours).fill_null(""), dtype="str") for n, column in enumerate(content.columns)}
    numeric = {n: _is_numeric(column.type) for n, column in enumerate(content.columns)}
    header = tuple(content.column_names)
    return Sheet(name, "Parquet", pd.DataFrame(cells, index), pd.DataFrame(numeric, index), header, ours=ours)


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _text(column: pa.ChunkedArray, midnights_are_times: bool) -> pa.ChunkedArray:
    kind = column.type
    if pa.types.is_timestamp(kind):
        text = column.cast(pa.string())
        return text if midnights_are_times else pc.replace_substring_regex(text, r" 00:00:00(\.0+)?$", "")
    if pa.types.is_nested(kind):
        return pa.chunked_array([pa.nulls(len(column), pa.string())])
    if pa.types.is_float32(kind):
        column = column.cast(pa.string()).cast(pa.float64())  # 0.54 stays 0.54
    elif not (pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_duration(kind)):
        return column.cast(pa.string())
    distinct = column.unique()
    spelt = pa.array([spell(value) for value in distinct.to_pylist()], pa.string())
    return spelt.take(pc.index_in(column, distinct))

"""An open folder: its plant.toml, its files, and all that has been found out about them."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import groupby
from pathlib import Path

import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.config import CONFIG, load_config
from meltplan.data.reading.files import File
from meltplan.data.reading.findings import FILE, ROW, Findings, suggest
from meltplan.data.reading.headers import Header, find_header, plain, words
from meltplan.data.reading.layout import check_map
from meltplan.data.reading.part import FileReport, Part, read_part, with_every_column
from meltplan.data.reading.sheet import Sheet
from meltplan.data.reading.sources import LOOSE, Source, find_sources
from meltplan.data.reading.vocabulary import FOR_PEOPLE, PUT_ASIDE
from meltplan.models.columns import Table
from meltplan.models.errors import Fault, InputError
from meltplan.models.machining.tables import MACHINING_TABLES
from meltplan.models.tables import PLANT_TABLES

LOGS = ("production", "defects")


class Folder:
    def __init__(self, path: Path | str, overrides: Mapping[str, object], tables: Iterable[Table] = ()) -> None:
        self.path = Path(path).expanduser().absolute()
        if not self.path.exists():
            raise InputError([Fault(str(path), "there is no such folder or file", "Give a plant's folder or workbook")])
        if self.path.name == CONFIG:
            self.path = self.path.parent
        self.root = self.path if self.path.is_dir() else self.path.parent
        self.name = self.path.resolve().name if self.path.is_dir() else self.path.stem
        self.findings = Findings()
        self.hashes: dict[str, str] = {}
        self.modified: dict[str, datetime] = {}
        self.reports: list[FileReport] = []
        self.unsound: set[str] = set()  # tables with a file or column missing, against which nothing can be checked
        self.known = PLANT_TABLES | MACHINING_TABLES | {table.name: table for table in tables}
        self.config = load_config(self._config_bytes(), overrides, self.known, self.findings)
        self.sources = find_sources(self.path, self.config, self.known, self.findings)

    def has(self, table: str) -> bool:
        return bool(self.sources.of[table] or self.config.map_for(table).query)

    def read(self, table: Table) -> pd.DataFrame:
        """The rows of all the table's files in turn, typed but not yet checked against other tables."""
        mapping, faults_before = self.config.map_for(table.name), len(self.findings.faults)
        check_map(table, mapping, self.findings)
        if table.required and not table.unless and not self.has(table.name):
            self._recognise(table)
        sheets = list(self._sheets(table))
        opened = len(self.findings.faults) == faults_before
        parts = [read_part(sheet, header, table, mapping, self.findings) for sheet, header in sheets]
        if not opened or not all(part and part.whole for part in parts) or (mapping.files and not parts):
            self.unsound.add(table.name)
        elif not parts and table.required and not table.unless:
            self.refuse_missing(table)
        return self._joined(table, [part for part in parts if part])

    def refuse_missing(self, table: Table) -> None:
        for error in self.sources.unreadable.values():  # it may be in there
            with self.findings.gathering():
                raise error
        self.unsound.add(table.name)
        stems = {source.title or source.file.path.stem: source.name for source in self.sources.strays}
        instead = f", or {table.unless}" if table.unless else ""
        mend = f"Add {table.name}.csv or a sheet of that name{instead}; or name its files in {CONFIG}"
        self.findings.fault(self.name, f"there is no {table.name} table", suggest(table.name, stems, mend))

    def warn_of_strays(self) -> None:
        read = {report.file for report in self.reports}
        for source in self.sources.strays:
            if source.name not in read and plain(source.title or "") not in FOR_PEOPLE:
                mend = f"If it holds a table, name it for that or map it in {CONFIG}; if not, list it under ignore"
                stem = source.file.path.stem if source.name == source.file.name else source.title or ""
                self.findings.warn(source.name, "it was not read", suggest(stem, self.known, mend))
        for name in self.sources.unreadable:
            self.findings.warn(name, "it could not be opened", "If it holds a table, save it again")

    def _config_bytes(self) -> bytes:
        found = [path for path in self.root.iterdir() if path.name.lower() in (CONFIG, f"{CONFIG}.txt")]
        if not found:
            return b""
        file = File(min(found), min(found).name)  # Notepad adds the .txt
        self.hashes[file.name] = file.sha256
        return file.data

    def _sheets(self, table: Table) -> Iterator[tuple[Sheet, Header]]:
        if (mapping := self.config.map_for(table.name)).query:
            from meltplan.data.reading.sql import read_query  # SQLAlchemy is slow to import

            with self.findings.gathering():
                sheet = read_query(table.name, mapping, self.root)
                self.hashes[sheet.name] = hashlib.sha256(f"{sheet.header}{sheet.cells.to_csv()}".encode()).hexdigest()
                yield sheet, find_header(sheet, table, mapping)
        for file, sources in groupby(self.sources.of[table.name], lambda source: source.file):
            with self.findings.gathering():
                if table.name in LOGS and file.is_empty:
                    self.findings.warn(file.name, "it is empty", "If there was something to report, export it again")
                else:
                    yield from self._fitting(table, file, list(sources))

    def _fitting(self, table: Table, file: File, sources: list[Source]) -> list[tuple[Sheet, Header]]:
        """Of a file's sheets, those whose header fits best; the rest are notes or summaries."""
        opened = [self._open(table, source) for source in sources]
        best = max(header.fit for _, header in opened)
        if best <= 0.5 and all(source.naming == LOOSE for source in sources):
            self.sources.strays += sources
            return []
        self.hashes[file.name] = file.sha256
        changed = datetime.fromtimestamp(file.path.stat().st_mtime)
        self.modified[table.name] = max(changed, self.modified.get(table.name, changed))
        self.sources.strays += [s for s, (_, header) in zip(sources, opened, strict=True) if 0 < header.fit < best]
        return [(sheet, header) for sheet, header in opened if header.fit == best][: None if best else 1]

    def _open(self, table: Table, source: Source) -> tuple[Sheet, Header]:
        mapping = self.config.map_for(table.name)
        sheet = source.file.sheet(source.title, table, mapping.encoding, self.findings)
        return sheet, find_header(sheet, table, mapping)

    def _recognise(self, table: Table) -> None:
        """No file is named for the table; take the only one that has its columns, if they are distinctive."""
        required, fitting = {column.name for column in table.columns if column.required}, []
        for source in self.sources.strays if len(required) >= 3 else ():
            with Findings().gathering():
                if not set(words(source.name)) & PUT_ASIDE and required <= set(self._open(table, source)[1].matches):
                    fitting.append(source)
        if len(fitting) == 1:
            self.sources.of[table.name] = fitting
            mend = f"Name it {table.name}, or map it in {CONFIG}"
            self.findings.warn(fitting[0].name, f"it was taken for {table.name} by its headers", mend)

    def _joined(self, table: Table, parts: list[Part]) -> pd.DataFrame:
        self.reports += [part.report for part in parts]
        if not parts:
            return with_every_column(pd.DataFrame({FILE: pd.Series(dtype="str"), ROW: pd.Series(dtype="int64")}), table)
        limits.ROWS.enforce(table.name, sum(len(part.frame) for part in parts))
        return pd.concat([part.frame for part in parts], ignore_index=True)

"""An open folder: its plant.toml, its files, and all that has been found out about them."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import groupby
from pathlib import Path

import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.columns.headers import Header, check_map, find_header
from meltplan.data.reading.config import CONFIG, Dialect, TableMap, line, load_config, under
from meltplan.data.reading.findings import ROWS_NAMED, Findings, listed, suggest
from meltplan.data.reading.formats import edi
from meltplan.data.reading.formats.files import File
from meltplan.data.reading.formats.sheet import Sheet
from meltplan.data.reading.tables.exports import SNAPSHOTS, current_exports
from meltplan.data.reading.tables.moments import Clues, clues_in
from meltplan.data.reading.tables.part import FileReport, Part, no_rows, read_part, without_withdrawn
from meltplan.data.reading.tables.sources import ALIAS, BESIDE_ORDERS, LOOSE, SHARED, Source, find_sources
from meltplan.data.reading.vocabulary import FILLERS, FOR_PEOPLE, NO_LONGER_OPEN, PUT_ASIDE, plain, words
from meltplan.models.columns import Table
from meltplan.models.errors import Fault, InputError
from meltplan.models.machining.tables import MACHINING_TABLES
from meltplan.models.tables import DEFECTS, ORDERS, PLANT_TABLES, PRODUCTS, ROUTINGS

LOGS = ("production", "defects")
POSTED = (*LOGS, "shipments", "downtime", "orders")  # a row of these may be cancelled after it was exported


class Folder:
    def __init__(
        self, path: Path | str, overrides: Mapping[str, object], tables: Iterable[Table] = (), configured: bool = True
    ) -> None:
        """Unless it is `configured`, the folder's plant.toml is not read."""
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
        self.clues: dict[str, list[Clues]] = {}  # to when each table was exported
        self.reports: list[FileReport] = []
        self.opened: set[str] = set()  # sheets that were read, or gave way to a newer export
        self.unsound: set[str] = set()  # tables with a file or column missing, against which nothing can be checked
        self.known = PLANT_TABLES | MACHINING_TABLES | {table.name: table for table in tables}
        self.config = load_config(self._config_bytes() if configured else b"", overrides, self.known, self.findings)
        self.findings.accepted = self.config.reader.accept
        self.findings.rows_named = max(ROWS_NAMED, self.config.reader.set_aside_rows)
        self.sources = find_sources(self.path, self.config, self.known, self.findings)

    def has(self, table: str) -> bool:
        return bool(self.sources.of[table] or self.config.map_for(table).query)

    @property
    def routes_by_tonnage(self) -> bool:
        """Whether what has been read so far gives the machines a tonnage, and something may give the products one."""
        sized = {report.table for report in self.reports if "tonnage" in report.columns.values()}
        return "machines" in sized and ("products" in sized or self.has("dies"))

    def read_routings(self) -> pd.DataFrame:
        """The sheet of products may name their machines too. Its times are then the products' own."""
        if not self.has("routings") and not self.routes_by_tonnage:
            self.sources.of["routings"] = [source._replace(naming=SHARED) for source in self.sources.of["products"]]
        mapping, shared = self.config.map_for("routings"), {source.name for source in self.sources.of["routings"]}
        reports = [report for report in self.reports if report.file in shared]
        if read := {title: meant for report in reports for title, meant in report.columns.items()}:
            columns = {meant: title for title, meant in read.items() if meant == "product"} | mapping.columns
            unread = (*mapping.unread, *read)
            skip = dict(mapping.skip)
            for source in self.sources.of["routings"] if self.has("bom") else ():  # a part has no machine
                if (header := self.peek(ROUTINGS, source)) and "machine" in header.matches:
                    skip.setdefault(header.titles[header.matches["machine"].place], ("", "-"))
            self.config.maps["routings"] = mapping.model_copy(
                update={"columns": columns, "unread": unread, "skip": skip}
            )
        return self.read(ROUTINGS)

    def read_defects(self) -> pd.DataFrame:
        """With no other log of them, they are the bad pieces that production has beside its good ones."""
        bad = {title for report in self.reports for title, meant in report.columns.items() if meant == "bad_pieces"}
        if len(bad) == 1 and not self.has("defects") and "defects" not in self.config.maps:
            self.sources.of["defects"] = [source._replace(naming=SHARED) for source in self.sources.of["production"]]
            self.sources.shared_with["defects"] = "production"
            self._share_mapping(DEFECTS)
            own = f"{line('columns.quantity', bad.pop())}\n{line('values.quantity', 0)}"
            self.config.maps["defects"] = self.config.map_for("defects").with_lines(own)
        return self.read(DEFECTS)

    def read(self, table: Table) -> pd.DataFrame:
        """The rows of all the table's files in turn, typed but not yet checked against other tables."""
        if table.name in self.sources.shared_with and table.name not in self.config.maps:
            self._share_mapping(table)
        mapping, faults_before = self.config.map_for(table.name), len(self.findings.faults)
        check_map(table, mapping, self.findings)
        if (self._needs(table) or table is ORDERS) and not self.has(table.name):
            self._recognise(table)
        sheets = current_exports(table.name, list(self._sheets(table)), mapping, self.findings)
        opened = len(self.findings.faults) == faults_before
        self.clues[table.name] = list(clues_in(table.name, sheets))
        parts = [read_part(sheet, header, table, _applying(mapping, sheet), self.findings) for sheet, header in sheets]
        if not opened or not all(part and part.whole for part in parts) or (mapping.files and not parts):
            self.unsound.add(table.name)
        elif not parts and self._needs(table):
            self.refuse_missing(table)
        found = [part for part in parts if part]
        if table.name in POSTED and len(found) > 1:
            found = without_withdrawn(found, self.findings)
        return self._joined(table, found)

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
        read = self.opened | {report.file for report in self.reports}
        for source in self.sources.strays:
            if source.name not in read and plain(source.title or "") not in FOR_PEOPLE:
                ignore = line("ignore", [source.name])
                mend = f"If it holds a table, name it for that or map it in {CONFIG}; if not, write {ignore} at its top"
                stem = source.file.path.stem if source.name == source.file.name else source.title or ""
                self.findings.warn(source.name, "it was not read", suggest(stem, {*self.known} - {stem}, mend))
        for name in self.sources.unreadable:
            mend = f"If it holds a table, save it again; if not, write {line('ignore', [name])} at the top of {CONFIG}"
            self.findings.warn(name, "it could not be opened", mend)

    def peek(self, table: Table, source: Source) -> Header | None:
        """The header that a sheet would have as this table; None if it cannot be opened."""
        try:
            return self._open(table, source)[1]
        except InputError:
            return None

    def _needs(self, table: Table) -> bool:
        """What may stand in for routings and shifts shows only later."""
        if table is ORDERS:
            return not self.has("releases") and not self.has("forecasts")
        return table.required and not table.unless

    def _share_mapping(self, table: Table) -> None:
        """What plant.toml says of a file's rows and codes holds for each table that the file feeds."""
        if all(source.naming == SHARED for source in self.sources.of[table.name]):
            other = self.config.map_for(self.sources.shared_with[table.name])
            codes = {name for name, column in table.readable.items() if column.kind in ("text", "time")}
            by_column: dict[str, Mapping[str, object]] = {
                "columns": other.columns,
                "values": other.values,
                "replace": other.replace,
            }
            kept = {key: {name: said[name] for name in codes & {*said}} for key, said in by_column.items()}
            as_a_whole = other.model_dump(include={"header_row", "keep", "skip", "pack_sizes", *Dialect.model_fields})
            self.config.maps[table.name] = TableMap(**as_a_whole).model_copy(update=kept)

    def _config_bytes(self) -> bytes:
        found = [path for path in self.root.iterdir() if path.name.lower() in (CONFIG, f"{CONFIG}.txt")]
        if not found:
            return b""
        file = File(min(found), min(found).name)  # Notepad adds the .txt
        self.hashes[file.name] = file.sha256
        return file.data

    def _sheets(self, table: Table) -> Iterator[tuple[Sheet, Header]]:
        if (mapping := self.config.map_for(table.name)).query:
            from meltplan.data.reading.formats.sql import read_query  # SQLAlchemy is slow to import

            with self.findings.gathering():
                sheet = read_query(table.name, mapping, self.root)
                self.hashes[sheet.name] = hashlib.sha256(f"{sheet.header}{sheet.cells.to_csv()}".encode()).hexdigest()
                yield sheet, find_header(sheet, table, mapping)
        for file, sources in groupby(self.sources.of[table.name], lambda source: source.file):
            with self.findings.gathering():
                if table.name in LOGS and file.is_empty:
                    mend = "If there was something to report, export it again"
                    self.findings.warn(file.name, "it is empty", mend, kind="empty file")
                else:
                    yield from self._fitting(table, file, list(sources))
        for source in self.sources.passed_over[table.name]:
            if (header := self.peek(table, source)) and header.fit == 1:
                why = "it is hidden" if source.is_hidden else "its name says that it is not in use"
                ignore = f"If that is right, write {line('ignore', [source.name])} at the top of {CONFIG}"
                mend = f"{ignore}; if not, list it under sheet in [tables.{table.name}]"
                self.findings.warn(source.name, f"it was not read, as {why}", mend)

    def _fitting(self, table: Table, file: File, sources: list[Source]) -> list[tuple[Sheet, Header]]:
        """Of a file's sheets, those whose header fits best; the rest are notes or summaries."""
        opened = {source: self._open(table, source) for source in sources}
        best = max(header.fit for _, header in opened.values())
        if best < 1 and all(source.naming == SHARED for source in sources):
            if table.name in self.sources.shared_with and table.name in words(sources[0].name):
                problem = f"it lacks a column of {table.name}, and was not read as that"
                mend = f"To read it, name it under files in [tables.{table.name}] too"
                self.findings.warn(sources[0].name, problem, mend, kind="unread table")
            return []
        # A plant has stocks of metal and tools too, which name no product.
        loosely = table.name == "stock" and not best and not self.config.map_for("stock").files
        unsure = (LOOSE, ALIAS) if table.name in BESIDE_ORDERS else (LOOSE,)
        if best <= 0.5 and (loosely or all(source.naming in unsure for source in sources)):
            self.sources.strays += sources
            return []
        if table.name == PRODUCTS.name and self._is_stock_export(sources, [header for _, header in opened.values()]):
            self.sources.of["stock"] += [
                s for s in sources if s._replace(naming=SHARED) not in self.sources.of["stock"]
            ]
            return []
        self.hashes[file.name] = file.sha256
        self.modified[table.name] = max(file.saved, self.modified.get(table.name, file.saved))
        self.sources.strays += [source for source, (_, header) in opened.items() if 0 < header.fit < best]
        fitting = [source for source, (_, header) in opened.items() if header.fit == best][: None if best else 1]
        self.opened |= {source.name for source in fitting}
        if not self.config.map_for(table.name).sheet:
            self._warn_of_sheets(table, file, fitting)
        return [opened[source] for source in fitting]

    def _is_stock_export(self, sources: list[Source], headers: list[Header]) -> bool:
        """One of several files of products that has nothing but the stock."""
        beside_others = len(sources) < len(self.sources.of["products"])
        return beside_others and all({*header.matches} == {"product", "stock"} for header in headers)

    def _warn_of_sheets(self, table: Table, file: File, sources: list[Source]) -> None:
        titles = [source.title or "" for source in sources]
        mend = under(table.name, line("sheet", titles))
        if any(source.is_hidden for source in sources):
            self.findings.warn(sources[0].name, f"it is hidden, but was read, as no other sheet has {table.name}", mend)
        kinds = {tuple(w for w in words(title) if not w.isdigit() and w not in FILLERS) for title in titles}
        if table.name in SNAPSHOTS and len(kinds) > 1 and self.findings.is_news(table.name, *titles):
            self.findings.warn(file.name, f"the sheets {listed(titles)} were added together", f"{mend}, or fewer")

    def _open(self, table: Table, source: Source) -> tuple[Sheet, Header]:
        mapping = self.config.map_for(table.name)
        sheet = source.file.sheet(source.title, table, mapping.encoding, self.findings)
        return sheet, find_header(sheet, table, _applying(mapping, sheet))

    def _recognise(self, table: Table) -> None:
        """No file is named for the table; take the only one that has its columns, if they are distinctive."""
        required, fitting = {column.name for column in table.columns if column.required}, []
        for source in self.sources.strays if len(required) >= 3 else ():
            in_use = not source.is_hidden and not set(words(source.name)) & (PUT_ASIDE | NO_LONGER_OPEN)
            if in_use and (header := self.peek(table, source)) and (required <= {*header.matches} or header.dates):
                fitting.append(source)
        if len(fitting) == 1:
            self.sources.of[table.name] = fitting
            mend = f"Name it {table.name}, or map it in {CONFIG}"
            self.findings.warn(fitting[0].name, f"it was taken for {table.name} by its headers", mend)

    def _joined(self, table: Table, parts: list[Part]) -> pd.DataFrame:
        self.reports += [part.report for part in parts]
        if not parts:
            return no_rows(table).copy(deep=False)
        limits.ROWS.enforce(table.name, sum(len(part.frame) for part in parts))
        return pd.concat([part.frame for part in parts], ignore_index=True)


def _applying(mapping: TableMap, sheet: Sheet) -> TableMap:
    return mapping.for_edi() if sheet.form == edi.FORM else mapping

"""Reading a set of tables with their settings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd
from pydantic import BaseModel

from meltplan.data.reading.codes import resolve, respell, unify
from meltplan.data.reading.findings import FILE, ROW, Findings
from meltplan.data.reading.folder import Folder
from meltplan.data.reading.overlap import count_once
from meltplan.data.reading.part import FileReport
from meltplan.models.columns import Table
from meltplan.models.errors import Fault
from meltplan.models.machining.tables import STUDIES
from meltplan.models.settings import Settings
from meltplan.models.tables import PLANT_TABLES

Frames = dict[str, pd.DataFrame]
Chosen = TypeVar("Chosen", bound=BaseModel)


@dataclass(frozen=True, eq=False)
class Study(Generic[Chosen]):
    """Clean tables and settings, and how they were read."""

    name: str
    tables: Frames
    settings: Chosen
    sections: dict[str, dict[str, Any]]  # each machining study's part of plant.toml, unchecked
    hashes: dict[str, str]  # SHA-256 of each file read
    modified: dict[str, datetime]  # of each table's newest file, on this computer's clock
    files: tuple[FileReport, ...]
    warnings: tuple[str, ...]
    origins: Frames = field(repr=False)
    headers: dict[tuple[str, str], str] = field(repr=False)

    def fault(self, table: str, index: int | None, column: str | None, problem: str, mend: str) -> Fault:
        """A fault in a row of a clean table, or in the whole table, placed where the user will find it."""
        origins = self.origins[table]
        origin = origins.iloc[index or 0] if len(origins) else {FILE: table}
        row = None if index is None else int(origin[ROW])
        return Findings(headers=self.headers).place(origin[FILE], problem, mend, row, column)


def read_study(
    path: Path | str,
    tables: Sequence[Table],
    settings: type[Chosen],
    overrides: Mapping[str, object] = {},
    section: str | None = None,
) -> Study[Chosen]:
    """Read tables from a folder or workbook. Settings come from plant.toml, then its `section`, then `overrides`."""
    folder = Folder(path, overrides, tables)
    chosen = folder.config.settings(settings, section, neighbours_settings(folder, settings), folder.findings)
    frames = {table.name: folder.read(table) for table in tables}
    match_codes(tables, frames, folder)
    _follow_first_table(tables, frames)
    for table in tables:
        frames[table.name] = count_once(table, frames[table.name], folder.config.map_for(table.name), folder.findings)
        if table.required:
            refuse_empty(table, frames[table.name], folder)
    if not is_casting_plant(folder):
        folder.warn_of_strays()
    folder.findings.raise_faults()
    clean = {table.name: table.complete(frames[table.name]) for table in tables}
    return Study(tables=clean, settings=chosen, **account(folder, frames))


def has_tables(path: Path | str, tables: Sequence[Table]) -> bool:
    """Whether there are files for the required ones of the tables. They are not read."""
    folder = Folder(path, {}, tables)
    return all(folder.has(table.name) for table in tables if table.required)


def is_casting_plant(folder: Folder) -> bool:
    return sum(map(folder.has, PLANT_TABLES)) > 1


def studies_in(folder: Folder) -> list[str]:
    return [name for name, study in STUDIES.items() if folder.has(study.tables[0].name)]


def neighbours_settings(folder: Folder, own: type[BaseModel]) -> set[str]:
    """The settings of whatever else shares the folder's plant.toml. A casting plant keeps its time_limit to itself."""
    studies = {key for name in studies_in(folder) for key in STUDIES[name].settings.model_fields}
    casting = set(Settings.model_fields) if own is not Settings and is_casting_plant(folder) else set()
    return (studies - set(own.model_fields)) | casting


def match_codes(tables: Iterable[Table], frames: Frames, folder: Folder, later: Iterable[str] = ()) -> None:
    """Give each code one spelling: that of the table which defines it. References to `later` tables are left."""
    filled = [table for table in tables if len(frames[table.name])]
    texts = [(t.name, column) for t in filled for column in t.columns if column.kind == "text" and not column.choices]
    for name, column in texts:
        if not column.refers_to:
            frames[name][column.name] = unify(frames[name][column.name])
    for name, column in texts:
        if (target := column.refers_to) in frames and target and target not in (*folder.unsound, *later):
            names = frames[target][folder.known[target].columns[0].name]
            if names.notna().any() or not folder.known[target].required:
                found = resolve(frames[name], column.name, names, target, folder.findings, column.required)
                frames[name][column.name] = found


def _follow_first_table(tables: Sequence[Table], frames: Frames) -> None:
    """A study's other tables name the features or dimensions of its first, and take their spelling from it."""
    first = frames[tables[0].name]
    for table in tables[1:]:
        for column in table.columns:
            names = first[column.name if column.name in first else tables[0].columns[0].name]
            if column.kind == "text" and not column.choices and not table.key and names.dtype == "str":
                codes = frames[table.name][column.name]
                frames[table.name][column.name] = respell(codes, names.dropna().unique()).fillna(codes)


def refuse_empty(table: Table, frame: pd.DataFrame, folder: Folder, *stand_ins: str) -> None:
    if frame.empty and table.name not in folder.unsound:
        files = [report.file for report in folder.reports if report.table in (table.name, *stand_ins)]
        if files:
            problem = f"there are no {table.name} under the header"
            folder.findings.fault(files[0], problem, "Fill in its rows, or export it again")
            folder.unsound.add(table.name)
        else:
            folder.refuse_missing(table)


def account(folder: Folder, frames: Frames) -> dict[str, Any]:
    """The fields of a Study that tell how it was read."""
    return {
        "name": folder.name,
        "sections": folder.config.sections,
        "hashes": folder.hashes,
        "modified": folder.modified,
        "files": tuple(replace(r, notes=(*folder.findings.notes[r.table, r.file], *r.notes)) for r in folder.reports),
        "warnings": tuple(dict.fromkeys(folder.findings.warnings)),
        "origins": {name: frame[[FILE, ROW]].reset_index(drop=True) for name, frame in frames.items()},
        "headers": folder.findings.headers,
    }

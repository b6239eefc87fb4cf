"""Reading a set of tables with their settings. Where exports overlap, each fact is counted once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel

from meltplan.data.reading.columns.evidence import occasions_of_a_number
from meltplan.data.reading.config import TableMap, line, under
from meltplan.data.reading.findings import FILE, ROW, Doubt, Findings, Row, quote
from meltplan.data.reading.formats.sheet import spell
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.part import FileReport
from meltplan.data.reading.values.codes import resolve, respell, unify
from meltplan.models.columns import Table
from meltplan.models.errors import Fault
from meltplan.models.machining.tables import STUDIES
from meltplan.models.settings import Settings
from meltplan.models.tables import PLANT_TABLES

Frames = dict[str, pd.DataFrame]
Chosen = TypeVar("Chosen", bound=BaseModel)
# A later file's rows replace all earlier ones that agree with them in these columns.
CORRECTED_BY = {
    "orders": ["order", "product", "due"],
    "releases": ["product", "customer", "issued", "ship_to", "covers"],
    "forecasts": ["product", "start", "end"],
}
REPEATED: tuple[str, Doubt] = ("an earlier file has the same row, so it was counted once", "repeated rows")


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
    origins: dict[str, tuple[pd.Series, pd.Series]] = field(repr=False)  # each row's file and number
    headers: dict[tuple[str, str], str] = field(repr=False)

    def fault(self, table: str, index: int | None, column: str | None, problem: str, mend: str) -> Fault:
        """A fault in a row of a clean table, or in the whole table, placed where the user will find it."""
        file = self.origins[table][0].iloc[index or 0] if table in self.origins else table
        row = None if index is None else int(self.origins[table][1].iloc[index])
        return Findings(headers=self.headers).place(file, problem, mend, row, column)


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
        "origins": {name: (frame[FILE], frame[ROW]) for name, frame in frames.items() if len(frame)},
        "headers": folder.findings.headers,
    }


def count_once(table: Table, frame: pd.DataFrame, mapping: TableMap, findings: Findings) -> pd.DataFrame:
    """Equal rows inside one file all count."""
    if len(frame) < 2:
        return frame
    if frame[FILE].nunique() > 1:
        frame = (
            _corrected(table, frame, findings) if table.name in CORRECTED_BY else _unrepeated(table, frame, findings)
        )
    if table.name == "defects" and frame["defect"].notna().any():
        frame = _latest_records(frame, mapping, findings)
    _refuse_duplicates(table, frame, findings)
    return frame


def repeat_numbers(table: Table, frame: pd.DataFrame) -> np.ndarray:
    """The same for a row and its repeats in other files. Equal rows inside one file are told apart by their turn."""
    blanks = {column.name: column.default for column in table.columns if column.default is not None}
    facts = [*(column.name for column in table.columns), *["time"] * ("time" in frame)]
    same = pd.Series(groups_of(frame.fillna(blanks), facts), frame.index)
    return np.asarray(same * len(frame) + same.groupby([frame[FILE], same]).cumcount())


def _repeats(table: Table, frame: pd.DataFrame) -> pd.Series:
    return pd.Series(repeat_numbers(table, frame), frame.index).duplicated()


def _unrepeated(table: Table, frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    repeats = _repeats(table, frame)
    tell(frame[repeats], *REPEATED, findings)
    return frame[~repeats]


def _corrected(table: Table, frame: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    subject = groups_of(_as_releases(frame) if table.name == "releases" else frame, CORRECTED_BY[table.name])
    turn = pd.Series(frame[FILE].factorize()[0], frame.index)
    latest = turn == turn.groupby(subject).transform("max")
    again = latest & (turn > turn.groupby(subject).transform("min"))
    repeats = _repeats(table, frame)
    tell(frame[again & repeats], *REPEATED, findings)
    changed = frame[again & ~repeats]
    nameless = changed["customer"].isna() if table.name == "releases" else pd.Series(False, changed.index)
    tell(changed[~nameless], "it corrects the row of an earlier file", "corrections", findings)
    problem = "it replaces the release that an earlier file has for this product and day"
    findings.doubt(changed[nameless], None, problem, "If they are two customers', name each", "other customers")
    if table.name == "orders":
        kept = frame[latest]
        moved = kept[kept[FILE] != kept.groupby(["order", "product"], dropna=False)[FILE].transform("first")]
        problem = "an earlier file has this order and product with another due date, and both are planned"
        findings.doubt(
            moved, "due", problem, "If the date has moved, take the earlier file or row away", "repeated rows"
        )
    return frame[latest]


def _as_releases(frame: pd.DataFrame) -> pd.DataFrame:
    """Two of one day are two releases only if each has its time, or if one is for some days only."""
    day = frame["issued"].dt.normalize()
    untimed = (frame["issued"] == day).groupby(groups_of(frame.assign(issued=day), ["product", "customer", "issued"]))
    return frame.assign(issued=frame["issued"].mask(untimed.transform("any"), day), covers=frame["covers"].isna())


def _latest_records(defects: pd.DataFrame, mapping: TableMap, findings: Findings) -> pd.DataFrame:
    """A later row with the same number corrects a record, unless the numbers are codes for kinds of defect."""
    numbered = defects[defects["defect"].notna()]
    again = numbered[numbered["defect"].duplicated()]
    if len(again) and "defect" not in mapping.columns:
        first, occasions = again.iloc[0], occasions_of_a_number(numbered)
        title = findings.headers.get((first[FILE], "defect"), "defect")
        either = under("defects", line("columns.defect", title), line("columns.defect", ""))
        if occasions > 2:
            told = f"{quote(title)} repeats across shifts and products, so it is a code and no record's number"
            findings.note("defects", first[FILE], told)
            return defects.assign(reason=defects["reason"].fillna(defects["defect"]), defect=None).astype(
                defects.dtypes
            )
        problem = f"{quote(first['defect'])} is repeated: it may number a record that is corrected, or be a code"
        if occasions > 1 and title != "defect":
            findings.fault(first[FILE], problem, either, int(first[ROW]), "defect")
        else:
            findings.doubt(again, "defect", "it corrects an earlier row with the same number", either)
    return defects.drop(index=numbered.index[numbered["defect"].duplicated(keep="last")])


def _refuse_duplicates(table: Table, frame: pd.DataFrame, findings: Findings) -> None:
    key = list(table.key)
    if not key or not frame.duplicated(key).any():
        return
    # A key may have a blank that means "any", as the machine of a changeover does.
    needed = [name for name in key if table.readable[name].required and "die" not in table.readable[name].unless]
    keyed = frame[~findings.explains(frame, *(name for name in key if name not in needed))].dropna(subset=needed)
    first = keyed.groupby(key, dropna=False)[[FILE, ROW]].transform("first")
    again = keyed.assign(first_file=first[FILE], first_row=first[ROW])[keyed.duplicated(key)]

    def problem(row: Row) -> str:
        given = {name: row[name] for name in key if pd.notna(row[name])}
        named = ", ".join(f"{name} {quote(x) if isinstance(x, str) else spell(x)}" for name, x in given.items())
        elsewhere = "" if row["first_file"] == row[FILE] else f" of {row['first_file']}"
        return f"{named} is already in row {row['first_row']}{elsewhere}"

    findings.refuse(again, needed[-1] if needed else key[-1], problem, "Keep one of the two")


def groups_of(frame: pd.DataFrame, columns: list[str]) -> np.ndarray:
    return frame.groupby(columns, dropna=False, sort=False).ngroup().to_numpy()


def tell(rows: pd.DataFrame, problem: str, kind: Doubt, findings: Findings) -> None:
    for _, of_one_file in rows.groupby(FILE, sort=False):
        findings.doubt(of_one_file, None, problem, "Keep only the rows that should count", kind)

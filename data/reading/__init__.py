"""One reader for every table: a plant's own files go in, and clean tables or a list of faults come out."""

import hashlib
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd
from pydantic import BaseModel, ValidationError

from meltplan.models.columns import Table
from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant
from meltplan.models.settings import Settings
from meltplan.models.tables import CASTING_TABLES

S = TypeVar("S", bound=BaseModel)


@dataclass(frozen=True)
class Study(Generic[S]):
    tables: dict[str, pd.DataFrame]
    settings: S
    name: str
    hashes: dict[str, str]
    warnings: tuple[str, ...]
    files: tuple[Any, ...]
    modified: dict[str, datetime]
    sections: dict[str, dict[str, Any]]

    def fault(self, table: str, index: int | None, column: str | None, problem: str, mend: str) -> Fault:
        return Fault(f"{table}.csv", problem, mend, None if index is None else index + 2, column)


@dataclass(frozen=True)
class Reading(Study[Settings]):
    plant: Plant


def parse_overrides(pairs: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError([Fault("--set", f"{pair!r} has no value", "Write KEY=VALUE")])
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text.strip()
    return overrides


def _file(path: Path, table: Table) -> Path | None:
    return next((f for f in (path / f"{table.name}.csv", path / f"{table.name}.parquet") if f.exists()), None)


def has_tables(path: Path | str, tables: Sequence[Table]) -> bool:
    return all(_file(Path(path), table) for table in tables if table.required)


def _frame(file: Path, table: Table) -> pd.DataFrame:
    if file.suffix == ".parquet":
        return table.complete(pd.read_parquet(file))
    frame = pd.read_csv(file, dtype=str, keep_default_na=False, na_values=[""])
    for column in table.columns:
        if column.name in frame and column.kind in ("time", "due"):
            bare = (frame[column.name].str.len() == 10) & (column.kind == "due")
            frame[column.name] = pd.to_datetime(frame[column.name], format="ISO8601") + pd.to_timedelta(bare * 1, "D")
        elif column.name in frame and column.kind != "text":
            frame[column.name] = pd.to_numeric(frame[column.name])
    return table.complete(frame)


def read_study(
    path: Path | str,
    tables: Sequence[Table],
    settings: type[S],
    overrides: Mapping[str, object] = {},
    section: str | None = None,
    added: Mapping[str, Path] = {},
) -> Study[S]:
    path = Path(path)
    toml = tomllib.loads((path / "plant.toml").read_text()) if (path / "plant.toml").exists() else {}
    sections = {key: value for key, value in toml.items() if isinstance(value, dict)}
    values = sections.get(section, {}) if section else {k: v for k, v in toml.items() if k not in sections}
    try:
        chosen = settings(**values | dict(overrides))
    except ValidationError as error:
        raise InputError(Fault("plant.toml", f"{e['loc']}: {e['msg']}", "Mend it") for e in error.errors()) from None
    files = {table.name: _file(path, table) for table in tables}
    if missing := [table.name for table in tables if table.required and not files[table.name]]:
        raise InputError(Fault(str(path), f"there is no {name} table", f"Add {name}.csv") for name in missing)
    frames = {}
    for table in tables:
        parts = [_frame(file, table) for file in (files[table.name], added.get(table.name)) if file]
        frames[table.name] = pd.concat(parts, ignore_index=True) if parts else table.complete()
    hashes = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files.values() if file}
    modified = {name: datetime.fromtimestamp(file.stat().st_mtime) for name, file in files.items() if file}
    return Study(frames, chosen, path.resolve().name, hashes, (), (), modified, sections)


def read_plant(
    path: Path | str,
    overrides: Mapping[str, object] = {},
    as_of: datetime | str | None = None,
    added: Mapping[str, Path] = {},
) -> Reading:
    study = read_study(path, list(CASTING_TABLES.values()), Settings, overrides, added=added)
    return Reading(**vars(study), plant=Plant.from_tables(study.tables, study.settings))

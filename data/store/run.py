"""Reading one run's folder."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.models.errors import Fault, InputError

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
RESTORE = "Restore it from a backup of the store"


@dataclass(frozen=True)
class Run:
    folder: Path

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return read_record(self.folder / MANIFEST)

    @property
    def id(self) -> str:
        return str(self.manifest["run"])

    def has(self, name: str) -> bool:
        return name in self.manifest["tables"]

    def table(self, name: str) -> pd.DataFrame:
        """A result table; an empty frame if this run wrote none of that name."""
        return read_table(self.folder / f"{name}.parquet") if self.has(name) else pd.DataFrame()

    def input(self, name: str) -> pd.DataFrame:
        """A cleaned input table; an empty frame if this run had none of that name."""
        if name not in self.manifest["input_tables"]:
            return pd.DataFrame()
        return read_table(self.folder / "inputs" / f"{name}.parquet")


def read_record(path: Path) -> dict[str, Any]:
    """One of the store's JSON files, each of which states its format."""
    try:
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version = int(record["format_version"])
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise _damaged(path) from error
    if version > FORMAT_VERSION:
        problem = f"a newer meltplan wrote this in store format {version}, and this one reads up to {FORMAT_VERSION}"
        raise InputError([Fault(str(path), problem, "Upgrade meltplan, or name another store with --store")])
    return record


def read_table(path: Path) -> pd.DataFrame:
    try:
        # An open file, so that Arrow never takes a folder named key=value for a column.
        with path.open("rb") as file:
            return pd.read_parquet(file)
    except PermissionError:
        raise
    except (OSError, ValueError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    return InputError([Fault(str(path), "this file of the store is missing or damaged", RESTORE)])

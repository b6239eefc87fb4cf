"""Defects, counts, stops and holds entered by hand. They are kept in the store, never in the plant's files."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from meltplan.data.store import Run, Store, disk
from meltplan.data.store.encoding import as_parquet
from meltplan.data.store.run import read_table
from meltplan.models.board.draft import Stop
from meltplan.models.columns import Column, Table
from meltplan.models.ledger.memory import TIME
from meltplan.models.ledger.shifts import STARTS, starts_of
from meltplan.models.quality.records import Defect
from meltplan.models.tables import ENTERED

HOLDS = Table(
    "holds",
    "Pieces put on hold on the floor page",
    (
        Column("machine", "text", "Where it was entered"),
        Column("product", "text", "The product's code"),
        Column("step", "whole", "For which the pieces wait; 0 if they are finished"),
        Column("quantity", "whole", "Pieces"),
        Column("reason", "text", "What may be wrong"),
        Column("ready", "time", "When they count again: when they were released, or else after their days"),
        Column("exported", "number", "The product's pieces that the stock export had on hold at the time"),
    ),
)
Outcome = Literal["recorded", "corrected", "unchanged"]
Kind = Literal["defects", "counts", "stops", "holds"]
TABLES = ENTERED | {"holds": HOLDS}
NUMBER = {"defects": "defect", "counts": "entry", "stops": "entry", "holds": "entry"}  # tells entries apart
TIMES = {"defects": [*STARTS.values(), "entered"], "counts": [STARTS["shift"]], "stops": [], "holds": ["entered"]}


def recorded(store: Store, plant_path: str | Path, kinds: Iterable[str] = ENTERED) -> dict[str, Path]:
    """The files of entries. Unless others are asked for, those whose rows `read_plant` adds to the plant's tables."""
    directory = store.plant_directory(plant_path)
    return {kind: file for kind in kinds if directory and (file := _file(directory.folder, kind)).exists()}


def entries(store: Store, plant_path: str | Path, kind: Kind) -> pd.DataFrame:
    """The one entered or corrected last comes last."""
    file = recorded(store, plant_path, [kind]).get(kind)
    return _complete(kind, read_table(file) if file else None)


def record(
    store: Store,
    plant_path: str | Path,
    defect: Defect,
    shifts: pd.DataFrame | None = None,
    now: datetime | None = None,
    step: str | None = None,
) -> Outcome:
    """Keep a checked defect under its number, in place of any record that had that number, with its `shifts`' times."""
    times = {"entered": now, **({} if shifts is None else starts_of(asdict(defect), shifts))}
    return keep(store, plant_path, "defects", asdict(defect) | times | {"step": step})


def keep(store: Store, plant_path: str | Path, kind: Kind, entry: dict[str, Any], correct: bool = True) -> Outcome:
    """Put an entry on disk under its number. It replaces one of that number only if it is to `correct` it."""
    row, file = _complete(kind, [entry]), _file(store.claim(plant_path).folder, kind)
    with disk.locked(file.with_name(f".{kind}.lock")), disk.writing_to(file.parent):
        kept = _complete(kind, read_table(file) if file.exists() else None)
        same_number = kept[NUMBER[kind]] == entry[NUMBER[kind]]
        facts = row.columns.drop("entered", errors="ignore")
        if same_number.any() and (
            not correct or kept.loc[same_number, facts].reset_index(drop=True).equals(row[facts])
        ):
            return "unchanged"
        disk.replace_file(file, as_parquet(pd.concat([kept[~same_number], row])))
    return "corrected" if same_number.any() else "recorded"


def keep_stops_of(plan: Run, store: Store, plant_path: str | Path) -> None:
    """Put the stops that were released with a plan in force, unless they are already.

    They are in its manifest, so a release that fails leaves none behind, and one that is then cut off loses none.
    """
    for stop in map(Stop.model_validate, plan.manifest.get("stops", ())):
        if stop.entry not in set(entries(store, plant_path, "stops")["entry"]):
            keep(store, plant_path, "stops", stop.model_dump(), correct=False)


def add_times(store: Store, plant_path: str | Path, shifts: pd.DataFrame) -> None:
    """An earlier release kept an entry with its shift's name alone. That meant one of the released plan's `shifts`."""
    starts = shifts.set_index("shift")["start"]
    for kind, file in recorded(store, plant_path).items():
        if TIMES[kind] and STARTS["shift"] not in read_table(file):
            with disk.locked(file.with_name(f".{kind}.lock")), disk.writing_to(file.parent):
                kept = _complete(kind, read_table(file))
                times = {
                    title: kept[title].fillna(pd.Series(starts.reindex(kept[name]).to_numpy()))
                    for name, title in STARTS.items()
                    if title in kept
                }
                disk.replace_file(file, as_parquet(_complete(kind, kept.assign(**times))))


def drop_counts(store: Store, plant_path: str | Path, numbers: list[str]) -> None:
    """A count of 0 shots says something, so counts are withdrawn by deleting them."""
    file = _file(store.claim(plant_path).folder, "counts")
    with disk.locked(file.with_name(".counts.lock")), disk.writing_to(file.parent):
        kept = read_table(file)
        disk.replace_file(file, as_parquet(kept[~kept["entry"].isin(numbers)]))


def _file(directory: Path, kind: str) -> Path:
    return directory / f"recorded-{kind}.parquet"


def _complete(kind: str, rows: Any) -> pd.DataFrame:
    rows, types = pd.DataFrame(rows).reset_index(drop=True), {NUMBER[kind]: "str"} | dict.fromkeys(TIMES[kind], TIME)
    return TABLES[kind].complete(rows).assign(**rows.reindex(columns=list(types)).astype(types))

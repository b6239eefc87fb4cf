"""Defects recorded by hand. They are kept in the store, never in the plant's own exports."""

from pathlib import Path

import pandas as pd

from meltplan.data.store import Store, disk
from meltplan.data.store.encoding import as_parquet
from meltplan.data.store.run import read_table
from meltplan.models.tables import DEFECTS

FILE = "recorded-defects.parquet"


def recorded(store: Store, plant_path: str | Path) -> dict[str, Path]:
    """The files whose rows `read_plant` adds to the plant's tables."""
    shelf = store.shelf(plant_path)
    return {"defects": shelf.folder / FILE} if shelf and (shelf.folder / FILE).exists() else {}


def record(store: Store, plant_path: str | Path, defect: pd.DataFrame) -> str:
    """Keep one row of the defects table under its number. Says if it was "recorded", "corrected" or "unchanged"."""
    file = store.claim(plant_path).folder / FILE
    with disk.locked(file.with_name(".defects.lock")), disk.writing_to(file.parent):
        kept = DEFECTS.complete(read_table(file) if file.exists() else None)
        same_number = kept["defect"].isin(defect["defect"])
        if kept[same_number].reset_index(drop=True).equals(defect):
            return "unchanged"
        disk.replace_file(file, as_parquet(pd.concat([kept[~same_number], defect])))
    return "corrected" if same_number.any() else "recorded"

"""Defects recorded by hand. They are kept in the store, never in the plant's own exports."""

from dataclasses import asdict
from pathlib import Path
from typing import Literal

import pandas as pd

from meltplan.data.store import Store, disk
from meltplan.data.store.encoding import as_parquet
from meltplan.data.store.run import read_table
from meltplan.models.quality.records import Defect
from meltplan.models.tables import DEFECTS

Outcome = Literal["recorded", "corrected", "unchanged"]
FILE = "recorded-defects.parquet"


def recorded(store: Store, plant_path: str | Path) -> dict[str, Path]:
    """The files whose rows `read_plant` adds to the plant's tables."""
    shelf = store.shelf(plant_path)
    return {"defects": shelf.folder / FILE} if shelf and (shelf.folder / FILE).exists() else {}


def record(store: Store, plant_path: str | Path, defect: Defect) -> Outcome:
    """Keep a checked defect under its number, in place of any record that had that number."""
    row = DEFECTS.complete([asdict(defect)])
    file = store.claim(plant_path).folder / FILE
    with disk.locked(file.with_name(".defects.lock")), disk.writing_to(file.parent):
        kept = DEFECTS.complete(read_table(file) if file.exists() else None)
        same_number = kept["defect"] == defect.defect
        if kept[same_number].reset_index(drop=True).equals(row):
            return "unchanged"
        disk.replace_file(file, as_parquet(pd.concat([kept[~same_number], row])))
    return "corrected" if same_number.any() else "recorded"

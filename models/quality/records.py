"""Defects recorded by hand, and how each is counted once when the plant's own log has it too."""

import hashlib
import json
from collections.abc import Mapping

import pandas as pd

BY_HAND = "added-"
SAME_DEFECT = ["shift", "product", "quantity", "kind"]
DETAILS = ["machine", "cast_shift"]


def number_for(defect: Mapping[str, object]) -> str:
    """A number made from the content, so that a form sent twice is one record."""
    return BY_HAND + hashlib.sha256(json.dumps(defect, sort_keys=True).encode()).hexdigest()[:8]


def without_echoes(defects: pd.DataFrame) -> pd.DataFrame:
    """The log, less each of its own rows that repeats a record made by hand. One record answers for one row.

    They are the same if shift, product, quantity and kind agree, and machine and cast_shift do where both give them.
    The record is what stays, so the defect keeps its number from night to night.
    """
    by_hand = defects["defect"].str.startswith(BY_HAND, na=False).to_numpy()
    if not by_hand.any():
        return defects
    rows = defects[SAME_DEFECT + DETAILS].reset_index(drop=True).reset_index(names="row")
    pairs = rows[by_hand].merge(rows[~by_hand], on=SAME_DEFECT, suffixes=("", "_log"))
    pairs["blanks"] = 0
    for detail in DETAILS:
        blank = pairs[detail].isna() | pairs[f"{detail}_log"].isna()
        pairs = pairs.assign(blanks=pairs["blanks"] + blank)[blank | (pairs[detail] == pairs[f"{detail}_log"])]
    records, echoes = set(), set()
    for record, logged in pairs.sort_values("blanks", kind="stable")[["row", "row_log"]].to_numpy():
        if record not in records and logged not in echoes:
            records.add(record)
            echoes.add(logged)
    return defects[~rows["row"].isin(echoes).to_numpy()]

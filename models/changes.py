"""How one schedule differs from another."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

RUN = ["shift", "machine", "product"]


def changes(before: pd.DataFrame, after: pd.DataFrame, shifts: pd.DataFrame | Iterable[str]) -> pd.DataFrame:
    """The runs whose shots differ, in `shifts` (a table of shifts, or their names) and in their order.

    A run is all of a product's shots on one machine in one shift; a set-up with no shots is not one.
    """
    names = pd.Index(shifts["shift"] if isinstance(shifts, pd.DataFrame) else list(shifts), dtype="str")
    both = _shots(before, names).merge(_shots(after, names), on=RUN, how="outer", suffixes=("_before", "_after"))
    old, new = (both[column].fillna(0).astype("int64") for column in ("shots_before", "shots_after"))
    change = pd.Series(np.select([old == 0, new == 0], ["added", "removed"], "resized"), both.index, "str")
    table = both[RUN].assign(change=change, shots_before=old, shots_after=new)[old != new]
    return table.iloc[names.get_indexer(pd.Index(table["shift"])).argsort(kind="stable")].reset_index(drop=True)


def _shots(schedule: pd.DataFrame, shifts: pd.Index) -> pd.DataFrame:
    runs = schedule.reindex(columns=[*RUN, "shots"]).astype(dict.fromkeys(RUN, "str") | {"shots": "int64"})
    return runs[runs["shift"].isin(shifts)].groupby(RUN, as_index=False)[["shots"]].sum()

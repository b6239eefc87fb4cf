"""Lots as work orders: all the runs from one mounting of a die to the next, under an id that lasts."""

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Ints
from meltplan.models.plant import Plant

DAY = pd.Timedelta(days=1)


def lot_ids(plant: Plant, schedule: pd.DataFrame, lots: Ints, released: pd.DataFrame | None) -> "pd.Series[str]":
    """[run]. A lot takes the id of the nearest released lot of its product, which may be under way.

    A new id is the date of the first shift and a number, such as 270104-007, so that none is ever given twice.
    """
    new = _spans(schedule.assign(lot=lots))
    known = released.dropna(subset="lot") if released is not None and "lot" in released else schedule.assign(lot="")[:0]
    old = _spans(known)
    pairs = new.merge(old, on="product", suffixes=("", "_old"))
    # A lot that is over can only go on where it was, with no die change.
    goes_on = ~pairs["die_change"] & (pairs["machine"] == pairs["machine_old"])
    pairs = pairs[(pairs["end_old"] > plant.shifts["start"].iloc[0]) | goes_on]
    apart = (pairs[["start", "start_old"]].max(axis=1) - pairs[["end", "end_old"]].min(axis=1)) / DAY
    ids: dict[int, str] = {}
    taken: set[str] = set()
    nearest = pairs.assign(apart=apart + (pairs["machine"] != pairs["machine_old"])).sort_values("apart", kind="stable")
    for lot, old_id in zip(nearest["lot"], nearest["lot_old"], strict=True):
        if lot not in ids and old_id not in taken:
            ids[lot] = old_id
            taken.add(old_id)
    prefix = f"{plant.shifts['start'].iloc[0]:%y%m%d}-"
    number = max((int(name.removeprefix(prefix)) for name in known["lot"] if name.startswith(prefix)), default=0)
    for lot in new.sort_values("start", kind="stable")["lot"]:
        if lot not in ids:
            number += 1
            ids[lot] = f"{prefix}{number:03}"
    return pd.Series([ids[lot] for lot in np.asarray(lots).tolist()], schedule.index, "str")


def _spans(runs: pd.DataFrame) -> pd.DataFrame:
    runs = runs.reindex(columns=["lot", "machine", "product", "start", "end", "die_change"])
    runs = runs.astype({"die_change": bool})
    how = {"machine": "first", "product": "first", "start": "min", "end": "max", "die_change": "any"}
    return runs.groupby("lot", as_index=False).agg(how)


def lot_table(output: pd.DataFrame) -> pd.DataFrame:
    """A row for each lot and product, in order of time. A lot is `locked` if the planner has pinned any of its runs."""
    how = {"shots": "sum", "good": "sum", "start": "min", "end": "max", "serviced": "any", "pinned": "any"}
    lots = output.groupby(["lot", "machine", "die", "product"], as_index=False, sort=False).agg(how)
    return lots.rename(columns={"pinned": "locked"}).sort_values("start", kind="stable", ignore_index=True)

"""The stations' lists by name, with their lots, and the load that they put on the stations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.problem import Ints
from meltplan.models.outcome.lots import lot_ids
from meltplan.models.plant import Plant
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.routes import work_names


def step_tables(
    plan: StepPlan, released: pd.DataFrame | None = None, issued: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """Lots keep the ids that they have in the `released` step plan."""
    plant, table = plan.line.plant, plan.table
    pins = plant.step_pins.rename(columns={"machine": "station"})[["shift", "station", "product", "step"]]
    pinned = pd.MultiIndex.from_frame(table[pins.columns]).isin(pd.MultiIndex.from_frame(pins))
    table = table.assign(lot=station_lot_ids(plant, table, released, issued), pinned=pinned)
    how = {"pieces": "sum", "good": "sum", "start": "min", "end": "max", "pinned": "any"}
    lots = table.groupby(["lot", "station", "family", "product", "step"], as_index=False, sort=False).agg(how)
    lots = lots.rename(columns={"pinned": "locked"}).sort_values("start", kind="stable", ignore_index=True)
    return {"step_plan": table, "step_lots": lots, "station_load": station_load(plant, table)}


def station_lot_ids(
    plant: Plant, table: pd.DataFrame, released: pd.DataFrame | None, issued: Sequence[str]
) -> "pd.Series[str]":
    """A lot is the work on one step of one product that a station does in a row."""
    runs = table[table["station"].notna()]
    begins = (runs[["station", "product", "step"]] != runs[["station", "product", "step"]].shift()).any(axis=1)
    is_first = (begins | (runs["setup_min"] > 0) & (runs["pieces"].shift() > 0)).to_numpy()
    lots = _as_runs(runs, numbers := is_first.cumsum() - 1)
    lots["die_change"] |= lots["station"].duplicated() & begins.to_numpy()[is_first]
    known = None if released is None else released[released["station"].notna() & released["lot"].notna()]
    known = None if known is None else _as_runs(known, pd.factorize(known["lot"])[0])
    ids = lot_ids(plant, lots, np.arange(len(lots)), known, issued, "S")
    return pd.Series(ids.array[numbers], runs.index, "str").reindex(table.index)


def _as_runs(rows: pd.DataFrame, lots: Ints) -> pd.DataFrame:
    """Each of the rows' `lots` as one run of a press."""
    totals = rows[["start", "end", "setup_min"]].groupby(lots).agg({"start": "min", "end": "max", "setup_min": "max"})
    first = rows.filter(["lot", "station", "product", "step"]).iloc[np.unique(lots, return_index=True)[1]]
    runs = first.reset_index(drop=True).join(totals)
    return runs.assign(machine=runs["station"], product=work_names(runs), die_change=runs["setup_min"] > 0)


def station_load(plant: Plant, step_plan: pd.DataFrame) -> pd.DataFrame:
    """For each station and shift: the `minutes` that it has, its `busy_min`, and the set-ups and overtime in those."""
    calendar, names = Calendar.of(plant), pd.Index(plant.station_names, dtype="str")
    slots = pd.MultiIndex.from_product([names, plant.shifts["shift"]], names=["station", "shift"])
    minutes = calendar.available_min(names)
    work = step_plan.assign(busy_min=step_plan["minutes"] + step_plan["setup_min"])
    load = (
        work.groupby(["station", "shift"])[["busy_min", "setup_min", "overtime_min"]].sum().reindex(slots).fillna(0.0)
    )
    load.insert(0, "minutes", minutes.ravel())
    return load.round(6).reset_index().astype({"station": "str", "shift": "str"})

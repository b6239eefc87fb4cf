"""The stations' lists by name, with their lots, and the load that they put on the stations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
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
    table = table.assign(lot=_lot_ids(plant, table, released, issued), pinned=pinned)
    how = {"pieces": "sum", "good": "sum", "start": "min", "end": "max", "pinned": "any"}
    lots = table.groupby(["lot", "station", "family", "product", "step"], as_index=False, sort=False).agg(how)
    lots = lots.rename(columns={"pinned": "locked"}).sort_values("start", kind="stable", ignore_index=True)
    return {"step_plan": table, "step_lots": lots, "station_load": station_load(plant, table)}


def _lot_ids(
    plant: Plant, table: pd.DataFrame, released: pd.DataFrame | None, issued: Sequence[str]
) -> "pd.Series[str]":
    """A lot is the work on one step of one product that a station does in a row."""

    def as_runs(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[rows["station"].notna()]
        return rows.assign(machine=rows["station"], product=work_names(rows), die_change=rows["setup_min"] > 0)

    runs = as_runs(table)
    begins = (runs[["machine", "product"]] != runs[["machine", "product"]].shift()).any(axis=1)
    runs["die_change"] |= begins & runs["machine"].duplicated()
    sets_up = (runs["setup_min"] > 0) & (runs["pieces"].shift() > 0)
    lots = np.cumsum((begins | sets_up).to_numpy(), dtype=np.int64)
    known = None if released is None else as_runs(released)
    return lot_ids(plant, runs, lots, known, issued, "S").reindex(table.index)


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

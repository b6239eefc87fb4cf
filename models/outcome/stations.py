"""The stations' lists by name, with their lots, and the load that they put on the stations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.problem import NONE, Ints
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
    table = table.assign(lot=station_lot_ids(plant, table, known_lots(released), issued), pinned=pinned)
    how = {"pieces": "sum", "good": "sum", "start": "min", "end": "max", "pinned": "any"}
    lots = table.groupby(["lot", "station", "family", "product", "step"], as_index=False, sort=False).agg(how)
    lots = lots.rename(columns={"pinned": "locked"}).sort_values("start", kind="stable", ignore_index=True)
    return {"step_plan": table, "step_lots": lots, "station_load": station_load(plant, table)}


def station_lot_ids(
    plant: Plant, table: pd.DataFrame, known: pd.DataFrame | None, issued: Sequence[str]
) -> "pd.Series[str]":
    """A lot is the work on one step of one product that a station does in a row. It may take a `known_lots` id."""
    at_station = table["station"].notna().to_numpy()
    runs = table.loc[at_station, ["station", "product", "step", "start", "end", "setup_min", "pieces"]]
    begins = np.any([np.diff(pd.factorize(runs[name])[0], prepend=NONE) for name in runs.columns[:3]], axis=0)
    is_first = begins | ((runs["setup_min"] > 0) & (runs["pieces"].shift() > 0)).to_numpy()
    lots = _as_runs(runs, numbers := is_first.cumsum() - 1)
    lots["die_change"] |= lots["machine"].duplicated() & begins[is_first]
    ids, of_row = lot_ids(plant, lots, np.arange(len(lots)), known, issued, "S"), np.full(len(table), NONE)
    of_row[at_station] = numbers
    return pd.Series(ids.array.take(of_row, allow_fill=True), table.index)


def known_lots(released: pd.DataFrame | None) -> pd.DataFrame | None:
    """The lots of a released step plan, whose ids go on."""
    if released is None:
        return None
    known = released[released["station"].notna() & released["lot"].notna()]
    numbers, names = pd.factorize(known["lot"])
    return _as_runs(known, numbers).assign(lot=names)


def _as_runs(rows: pd.DataFrame, lots: Ints) -> pd.DataFrame:
    """Each of the rows' `lots` as one run of a press."""
    order = np.argsort(lots, kind="stable")
    firsts = np.flatnonzero(np.diff(lots[order], prepend=NONE))
    first = rows[["station", "product", "step"]].iloc[order[firsts]].reset_index(drop=True)
    start, end, setup_min = (
        extreme.reduceat(rows[name].to_numpy()[order], firsts)
        for name, extreme in (("start", np.minimum), ("end", np.maximum), ("setup_min", np.fmax))
    )
    times = {"start": start, "end": end, "die_change": setup_min > 0}
    return pd.DataFrame({"machine": first["station"], "product": work_names(first), **times})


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

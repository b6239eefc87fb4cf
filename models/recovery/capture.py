"""From the plant's files and the last released run to where the plant stands tonight."""

from dataclasses import replace
from datetime import datetime

import pandas as pd

from meltplan.models.casting.repair import advance
from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant
from meltplan.models.recovery import adopt, logs
from meltplan.models.recovery.assumptions import assumptions
from meltplan.models.recovery.deliveries import deliveries
from meltplan.models.recovery.memory import Memory, is_in
from meltplan.models.recovery.news import digest, input_digests
from meltplan.models.recovery.scrap import Scrap
from meltplan.models.recovery.tonight import Tonight

__all__ = ["Memory", "Tonight", "capture"]

RETRACED_SHIFTS = 30  # before each machine's last run, to see which copy of a die went where


def capture(plant: Plant, as_of: datetime, memory: Memory | None = None) -> Tonight:
    """Everything is worked out anew from the opening, so a late or corrected report counts once."""
    as_of, memory = pd.Timestamp(as_of), memory or Memory.blank()
    past = plant.shifts[plant.shifts["start"] < as_of]
    if len(past) == len(plant.shifts):
        problem = f"no shifts left to plan: none starts at {as_of:%Y-%m-%d %H:%M} or later"
        raise InputError([Fault("shifts", problem, "Add the coming shifts, or give an earlier --as-of")])
    begun = len(past) > 0 or not memory.shifts["ahead"].all()
    known_deliveries = memory.deliveries if begun and memory.since == plant.shifts["start"].iloc[0] else None
    last_night = memory
    memory, digests = memory.within(plant.shifts), input_digests(plant)
    # A plan table is the released plan until a run has been built on it.
    if adopting := len(plant.plan) > 0 and memory.digests.get("plan") != digests["plan"]:
        memory = adopt.with_plan_table(plant, memory, as_of)

    planned = memory.runs[is_in(memory.runs["shift"], past["shift"])]
    cast, defects = logs.cast_runs(plant, planned, past, as_of), logs.defect_log(plant, past)
    # Tonight's export already holds all but the shift under way.
    counted = past if plant.settings.stock_basis == "opening" else past[past["end"] > as_of]
    lots = logs.good_pieces(cast, defects, past)
    good = lots[is_in(lots["shift"], counted["shift"])].groupby("product")["good"].sum()
    sent = deliveries(plant, known_deliveries, good)
    scrap = Scrap(plant, cast[cast["reported"]], defects, memory.runs)
    before = memory.defects.set_index("defect")["quantity"].reindex(defects["defect"], fill_value=0).to_numpy()
    tonight = Tonight(
        whole=plant,
        plant=replace(
            _after(plant, logs.worked_runs(plant, planned, cast), len(past)),
            products=_with_stock(plant, good, sent),
            # The other policies answer only scrap that has happened, so they are not to fret over scrap to come.
            routings=scrap.routings if plant.settings.recovery == "replan" else plant.routings,
        ),
        memory=memory,
        cast=cast,
        defects=defects.assign(added=defects["quantity"] - before),
        deliveries=sent,
        scrap=scrap,
        digests=digests | {"logs": digest(scrap.reported) ^ digest(defects)},
    )
    tonight = replace(tonight, notes=tuple(assumptions(tonight, last_night, as_of)))
    if not adopting:
        return tonight
    as_planned = cast[is_in(cast["shift"], counted["shift"])].groupby("product")["planned_good"].sum()
    return adopt.with_outlook(tonight, good.sub(as_planned, fill_value=0))


def _after(plant: Plant, worked: pd.DataFrame, shifts: int) -> Plant:
    """The shifts to come, and the dies that they find on the machines."""
    if worked.empty:
        return replace(plant, shifts=_from(plant.shifts, shifts))
    # Once every machine has cast again, what it held before no longer matters.
    cast = worked[worked["shots"] > 0]
    numbers = pd.Series(pd.Index(plant.shifts["shift"]).get_indexer(pd.Index(cast["shift"])), cast["machine"])
    last_cast = numbers.groupby(level=0).max().reindex(plant.machines["machine"], fill_value=0)
    if (skipped := int(last_cast.min()) - RETRACED_SHIFTS) > 0:
        machines = plant.machines.assign(mounted=plant.machines["mounted"].mask(plant.machines["mounted"].notna()))
        plant, shifts = replace(plant, machines=machines, shifts=_from(plant.shifts, skipped)), shifts - skipped
    return advance(plant, worked[is_in(worked["shift"], plant.shifts["shift"])], shifts)


def _from(shifts: pd.DataFrame, first: int) -> pd.DataFrame:
    return shifts.iloc[first:].reset_index(drop=True)


def _with_stock(plant: Plant, good: "pd.Series[float]", sent: pd.DataFrame) -> pd.DataFrame:
    if plant.settings.stock_basis == "opening":
        good = good.sub(sent.groupby("product")["since"].sum(), fill_value=0)
    change = good.reindex(plant.products["product"], fill_value=0.0).to_numpy(dtype=float)
    return plant.products.assign(stock=plant.products["stock"] + change)

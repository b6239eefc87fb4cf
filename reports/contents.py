"""The plan in detail: runs, load and orders."""

import numpy as np
import pandas as pd

from meltplan.reports.actions import explained_orders
from meltplan.reports.listing import (
    ALLOY,
    CUSTOMER,
    FURNACE,
    KIND,
    MACHINE,
    ORDER,
    PRODUCT,
    SHIFT,
    SHORT_PIECES,
    STATION,
    Field,
    Listing,
    kinds,
)
from meltplan.reports.view import RunView

FULL = 0.98  # of a furnace's capacity
RECENT = pd.Timedelta(days=30)

RUN_FIELDS = (
    *(SHIFT, MACHINE, Field("position", "Position", "count"), PRODUCT),
    *(Field("start", "Start", "time"), Field("end", "End", "time")),
    *(Field("setup_min", "Die change, min", "count"), Field("warmup_shots", "Warm-up shots", "count")),
    *(Field("shots", "Shots", "count"), Field("good", "Good pieces", "count")),
)
ORDER_FIELDS = (
    *(
        ORDER,
        CUSTOMER,
        PRODUCT,
        Field("quantity", "Quantity", "count"),
        Field("still_owed", "Still to deliver", "count"),
    ),
    *(Field("due", "Due", "due"), Field("ready", "Ready", "time"), Field("status", "Status", "status")),
    *(Field("days_late", "Days late", "tenths"), SHORT_PIECES, KIND),
)


def if_any(values: pd.Series) -> pd.Series:
    """A column of nothing but zeros is made blank, so that its listing leaves it out."""
    return values if values.any() else values * np.nan


def schedule_rows(view: RunView) -> pd.DataFrame:
    rows = view.table("schedule")
    return rows.assign(warmup_shots=if_any(rows["warmup_shots"]))


def runs(view: RunView) -> Listing:
    return Listing.of("runs", schedule_rows(view), RUN_FIELDS)


def order_rows(view: RunView) -> pd.DataFrame:
    """By due time, with those that are over and done with last, and only while they are recent."""
    rows = explained_orders(view)
    rows = rows.assign(
        status=view.statuses,
        kind=kinds(rows),
        still_owed=rows["owed"] if (rows["owed"] != rows["quantity"]).any() else np.nan,
        days_late=rows["days_late"].mask(rows["status"] == "short"),
        short=rows["short"].where(rows["status"] == "short", 0),
        closed=rows["status"].isin(["delivered", "cancelled"]),
        done=view.statuses == "cast",
        ready=rows["ready"].mask(view.statuses == "cast"),
    )
    history: pd.Series = (rows["closed"] | rows["done"]) & (rows["due"] < view.shifts["start"].iloc[0] - RECENT)
    return rows[~history].sort_values(["closed", "done", "due"], kind="stable")


def orders(view: RunView) -> Listing:
    rows = order_rows(view)
    return Listing.of("orders", rows[~rows["closed"]], ORDER_FIELDS)


def _share(part: pd.Series, whole: pd.Series) -> pd.Series:
    return part / whole.where(whole > 0)


def machine_load(view: RunView) -> Listing:
    load = view.table("load")
    load = load.assign(busy_min=load["setup_min"] + load["casting_min"])
    shares = _share(load["busy_min"], load["minutes"]).fillna((load["busy_min"] > 0) * 1.0)
    totals = load.groupby("machine", sort=False).sum(numeric_only=True)
    die_changes = view.table("schedule").groupby("machine")["die_change"].sum()
    rows = totals.assign(
        profile=shares.groupby(load["machine"]).agg(list),
        load=_share(totals["busy_min"], totals["minutes"]),
        die_changes=die_changes.reindex(totals.index, fill_value=0),
        **{f"{name}_hours": totals[f"{name}_min"] / 60 for name in ("casting", "setup", "idle")},
        overtime_hours=if_any(totals["overtime_min"] / 60),
    )
    fields = (
        *(MACHINE, Field("profile", "Shift by shift", "profile"), Field("load", "Load", "bar")),
        *(Field("die_changes", "Die changes", "count"), Field("casting_hours", "Casting, h", "tenths")),
        *(Field("setup_hours", "Changing dies, h", "tenths"), Field("idle_hours", "Idle, h", "tenths")),
        Field("overtime_hours", "Overtime, h", "tenths"),
    )
    return Listing.of("machines", rows.sort_values("load", ascending=False, kind="stable").reset_index(), fields)


def furnace_load(view: RunView) -> Listing:
    melt = view.table("melt")
    if melt.empty:
        return Listing.empty("furnaces")
    melt = melt.assign(used_kg=melt["poured_kg"] + melt["loss_kg"])
    melt = melt.assign(share=_share(melt["used_kg"], melt["capacity_kg"]).fillna(0))
    furnaces = melt.assign(full=melt["share"] >= FULL).groupby(["furnace", "alloy"], sort=False)
    totals = furnaces.sum(numeric_only=True)
    rows = totals.assign(profile=furnaces["share"].agg(list), load=_share(totals["used_kg"], totals["capacity_kg"]))
    fields = (
        *(FURNACE, Field("profile", "Shift by shift", "profile"), Field("load", "Load", "bar"), ALLOY),
        *(Field("full", "Shifts at capacity", "count"), Field("charge_kg", "Charged, kg", "count")),
        *(Field("poured_kg", "Poured, kg", "count"), Field("residue_kg", "Residue, kg", "count")),
    )
    return Listing.of("furnaces", rows.reset_index(), fields)


def station_load(view: RunView) -> Listing:
    load = view.table("station_load")
    if load.empty:
        return Listing.empty("stations")
    totals = load.groupby("station", sort=False).sum(numeric_only=True)
    rows = totals.assign(
        profile=_share(load["busy_min"], load["minutes"]).fillna(0).groupby(load["station"]).agg(list),
        load=_share(totals["busy_min"], totals["minutes"]),
        busy_hours=totals["busy_min"] / 60,
        idle_hours=(totals["minutes"] - totals["busy_min"]) / 60,
    )
    fields = (
        *(STATION, Field("profile", "Shift by shift", "profile"), Field("load", "Load", "bar")),
        *(Field("busy_hours", "Working, h", "tenths"), Field("idle_hours", "Idle, h", "tenths")),
    )
    return Listing.of("stations", rows.sort_values("load", ascending=False, kind="stable").reset_index(), fields)


def later_load(view: RunView) -> Listing:
    """Past the horizon: what the orders due in each week need, as a share of what the resource has."""
    load = view.table("look_ahead")
    if load.empty:
        return Listing.empty("later")
    resources = load.assign(share=_share(load["needed"], load["available"]).fillna(0)).groupby(
        ["resource", "unit"], sort=False
    )
    totals = resources[["available", "needed"]].sum()
    rows = totals.assign(
        profile=resources["share"].agg(list),
        load=_share(totals["needed"], totals["available"]),
        peak=resources["share"].max(),
        week=load.loc[resources["share"].idxmax(), "period_start"].to_numpy(),
    )
    fields = (
        *(
            Field("resource", "Machine, station or alloy"),
            Field("profile", "Week by week", "profile"),
            Field("load", "Load", "bar"),
        ),
        *(Field("peak", "Fullest week", "percent"), Field("week", "That week starts", "time")),
    )
    return Listing.of("later", rows.sort_values("peak", ascending=False, kind="stable").reset_index(), fields)


def output_rates(view: RunView) -> Listing:
    """Dies and set-up families for which the log has evidence, the furthest from their stated cycle first."""
    rates = pd.concat([view.table("rates"), view.table("station_rates").rename(columns={"family": "die"})])
    if rates.empty:
        return Listing.empty("rates")
    rates = rates[rates["shifts"] > 0].assign(speed=lambda dies: dies["stated_cycle_min"] / dies["learnt_cycle_min"])
    fields = (
        Field("die", "Die or family" if view.run.has("station_rates") else "Die"),
        Field("stated_cycle_min", "Stated cycle, min", "measure"),
        *(
            Field("learnt_cycle_min", "Learnt cycle, min", "measure"),
            Field("speed", "Share of stated output", "percent"),
        ),
        Field("shifts", "Full shifts logged", "count"),
    )
    rates = rates.iloc[(1 - rates["speed"]).abs().argsort()[::-1]]
    return Listing.of("rates", rates.round({"stated_cycle_min": 3, "learnt_cycle_min": 3}), fields)


def metal(view: RunView) -> Listing:
    parts = {"charge": "Charged", "castings": "Castings", "returns": "Returns", "residue": "Residue", "loss": "Loss"}
    parts |= {"remelted": "Melted again"}
    fields = (ALLOY, *(Field(f"{part}_kg", f"{heading}, kg", "count") for part, heading in parts.items()))
    return Listing.of("metal", view.table("metal"), fields)

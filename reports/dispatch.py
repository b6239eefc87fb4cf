"""The lists that go to the shop floor: runs, die changes, furnace charges and the work after casting."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from meltplan.data.handback import ISSUED_COLUMNS, KEY
from meltplan.reports.contents import RUN_FIELDS, if_any, schedule_rows
from meltplan.reports.listing import ALLOY, FURNACE, MACHINE, ORDER, PRODUCT, SHIFT, STATION, Field, Listing
from meltplan.reports.view import RunView

RUN = ["shift", "machine", "position"]
# The columns of step_plan that an older run may lack.
BLANKS = {"lot": None, "family": None, "setup_min": 0.0, "overtime_min": 0.0, "faster": False}


def _dispatch_rows(view: RunView) -> pd.DataFrame:
    """The runs, and a row of 0 shots for each run that a pin forbids, so that the planner can see it and lift it."""
    runs = schedule_rows(view)
    pins = view.run.input("pins").reindex(columns=[*KEY, "shots", "step"])
    bans = pins[(pins["shots"] == 0) & pins["step"].isna() & pins["shift"].isin(view.shifts["shift"])]
    bans = bans[~pd.MultiIndex.from_frame(bans[KEY]).isin(pd.MultiIndex.from_frame(runs[KEY]))]
    rows = pd.concat([runs, bans.assign(pinned=True)], ignore_index=True) if len(bans) else runs
    shift = pd.Index(view.shifts["shift"]).get_indexer(pd.Index(rows["shift"]))
    machine = pd.Index(view.machines).get_indexer(pd.Index(rows["machine"]))
    return rows.iloc[np.lexsort((machine, shift))]


def dispatch_list(view: RunView) -> Listing:
    rows = _dispatch_rows(view)
    outputs = view.table("output").drop_duplicates([*RUN, "product"])
    pieces = view.table("recovery").reindex(columns=[*KEY, "quantity"]).groupby(KEY)["quantity"].sum().to_dict()
    make_up = pd.Series([pieces.pop(run, 0) for run in outputs[KEY].itertuples(index=False)], outputs.index, float)
    by_run = make_up.groupby([outputs[name] for name in RUN]).sum().to_dict()
    extra = pd.Series([by_run.get(run, 0) for run in rows[RUN].itertuples(index=False)], rows.index, float)
    if len(others := outputs[outputs.duplicated(RUN)]):  # of a family die
        rows = rows.join(others.groupby(RUN)["product"].agg(", ".join).rename("also"), on=RUN)
    rows = rows.assign(
        own_die=rows["die"] if (rows["die"].dropna() != rows["product"][rows["die"].notna()]).any() else None
    )
    rows = rows.assign(make_up=if_any(extra), pin=rows["pinned"].map({True: "yes", False: ""}))
    fields = (
        *RUN_FIELDS,
        Field("make_up", "Make-up pieces", "count"),
        Field("pin", "Pin", "text"),
        Field("lot", "Lot"),
        Field("own_die", "Die"),
        Field("also", "Also casts"),
    )
    return Listing.of("Dispatch", rows, fields)


def as_issued(view: RunView) -> pd.DataFrame:
    """What `read_edits` compares the dispatch list with."""
    rows = _dispatch_rows(view).merge(view.shifts[["shift", "start"]], on="shift", suffixes=("_run", ""))
    return rows.assign(pinned=rows["pinned"].astype(int), shift_start=rows["start"])[ISSUED_COLUMNS]


def die_changes(view: RunView) -> Listing:
    """A row for each die change, in order of time, with all its minutes even if it runs on into the next shift."""
    runs = view.table("schedule")
    lots = runs.assign(ready=runs["casting_start"].where(runs["die_change"] | (runs["setup_min"] > 0))).groupby("lot")
    rows = runs.assign(
        ready=lots["ready"].transform("max"),
        minutes=lots["setup_min"].transform("sum"),
        lot_shots=lots["shots"].transform("sum"),
        own_die=runs["die"] if (runs["die"] != runs["product"]).any() else None,
    )
    fields = (
        *(SHIFT, MACHINE, Field("start", "Start", "time"), Field("ready", "Ready to cast", "time")),
        *(Field("replaces", "Replaces"), Field("product", "Product"), Field("own_die", "Die")),
        *(Field("minutes", "Minutes", "count"), Field("lot_shots", "Shots before the next change", "count")),
    )
    return Listing.of("Die changes", rows[rows["die_change"]].sort_values("start", kind="stable"), fields)


def services(view: RunView) -> Listing:
    """The tool room's list: when each die comes free, and when it must be back."""
    runs = view.table("schedule").sort_values("start", kind="stable")
    runs = runs[(runs["shots"] > 0) | (runs["setup_min"] > 0)]
    last_used = view.table("memory_dies").reindex(columns=["die", "idle_since"]).set_index("die")["idle_since"]
    before = last_used.reindex(runs["die"]).astype(runs["end"].dtype).set_axis(runs.index)
    hours = view.run.input("dies").reindex(columns=["die", "service_hours"]).set_index("die")["service_hours"]
    runs = runs.assign(
        free=runs.groupby("die")["end"].shift().fillna(before).fillna(view.shifts["start"].iloc[0]),
        hours=hours.reindex(runs["die"]).to_numpy(float),
    )
    fields = (
        Field("die", "Die"),
        Field("free", "Free from", "time"),
        Field("start", "Needed back by", "time"),
        MACHINE,
        Field("lot", "Lot"),
        Field("hours", "Service, h", "measure"),
    )
    return Listing.of("services", runs[runs["serviced"]], fields)


def station_lists(view: RunView) -> Listing:
    """Station by station. The rows of one lot that follow each other in a shift, at one speed, are one row."""
    rows = view.table("step_plan")
    if rows.empty:
        return Listing.empty("steps")
    outside = rows[rows["station"].isna()].sort_values(["start", "product", "step"])
    rows = pd.concat([rows.dropna(subset="station"), outside])
    rows = rows.assign(**{name: blank for name, blank in BLANKS.items() if name not in rows})
    place = rows[["station", "shift", "lot", "product", "step", "faster"]].astype("str").fillna("")
    place = place.assign(moment=rows["start"].where(rows["station"].isna(), rows["start"].iloc[0]))
    totals: dict[Hashable, Any] = dict.fromkeys(["pieces", "minutes", "setup_min", "overtime_min"], "sum")
    totals |= {"end": "max", "ready": "max", "order": lambda names: ", ".join(names.dropna().unique())}
    rows = rows.groupby((place != place.shift()).any(axis=1).cumsum()).agg(dict.fromkeys(rows, "first") | totals)
    rows = rows.assign(
        order=rows["order"].replace("", "for stock"),
        end=rows["end"].where(rows["minutes"] + rows["setup_min"] > 0),
        setup_min=rows["setup_min"].where(rows["setup_min"] > 0),
        overtime_min=rows["overtime_min"].where(rows["overtime_min"] > 0),
        family=rows["family"].where(rows["setup_min"] > 0),
        ready=rows["ready"].where(rows["pieces"] > 0),
        speed=rows["faster"].map({True: "fastest"}),
        minutes=rows["minutes"].where(rows["minutes"] > 0),
    )
    fields = (
        *(STATION, SHIFT, Field("start", "Start", "time"), Field("end", "End", "time"), ORDER, PRODUCT),
        *(Field("step", "Step", "count"), Field("name", "Work", "text"), Field("pieces", "Pieces", "count")),
        *(Field("family", "Set up for"), Field("setup_min", "Set-up, min", "count")),
        *(Field("minutes", "Minutes", "count"), Field("overtime_min", "Overtime, min", "count")),
        *(Field("speed", "Speed", "text"), Field("ready", "Step complete", "time"), Field("lot", "Lot")),
    )
    return Listing.of("steps", rows[(rows["pieces"] >= 0.5) | (rows["setup_min"] > 0)], fields)


def charges(view: RunView) -> Listing:
    """Furnace by furnace, a row for each shift."""
    rows = view.table("melt")
    if len(rows):
        rows = rows.merge(view.shifts[["shift", "start"]], on="shift").assign(loss_kg=lambda m: if_any(m["loss_kg"]))
        if "remelted_kg" in rows:
            rows = rows.assign(remelted_kg=if_any(rows["remelted_kg"]), ingots=rows["new_ingots"])
        rows = rows.iloc[pd.factorize(rows["furnace"])[0].argsort(kind="stable")]
    fields = (
        *(FURNACE, ALLOY, SHIFT, Field("start", "Shift starts", "time"), Field("charge_kg", "Charge, kg", "tenths")),
        *(Field("ingots", "Ingots", "measure"), Field("remelted_kg", "Returns, kg", "tenths")),
        Field("poured_kg", "Poured, kg", "tenths"),
        *(Field("residue_kg", "Residue, kg", "tenths"), Field("loss_kg", "Loss, kg", "tenths")),
        Field("capacity_kg", "Capacity, kg", "tenths"),
    )
    return Listing.of("Charges", rows, fields)

"""What the floor page shows for one machine: its work in the released plan, and what became of its entries."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, Field

from meltplan.data import inbox
from meltplan.models.board.draft import Refused
from meltplan.models.quality.records import BY_HAND
from meltplan.models.wording import listed
from meltplan.reports.wording import counted, moment
from meltplan.tasks.ingest import Inputs
from meltplan.web.entries import shift_at
from meltplan.web.nights import Activity
from meltplan.web.source import Source

JOBS, REASONS, CHANGES = 3, 7, 4  # shown at most
USUAL_REASONS = ("porosity", "cold shut", "short fill", "blister", "flash", "crack")
MINUTE = timedelta(minutes=1)


class Job(BaseModel):
    lot: str
    products: list[str]
    die: str
    begun: bool
    start: str
    end: str
    shots: int = Field(description="From this shift on")
    shots_this_shift: int
    counted: int | None = Field(description="Entered for this shift")


class DieChange(BaseModel):
    start: str
    die_off: str | None
    die_on: str
    minutes: float
    serviced: bool


class Choice(BaseModel):
    """A product and a shift that an entry can be for."""

    product: str
    shift: str
    planned: bool
    this_shift: bool


class Entered(BaseModel):
    entry: str
    kind: Literal["scrap", "shots", "stop"]
    quantity: int
    product: str | None = None
    shift: str | None = None
    reason: str = ""
    text: str
    outcome: str
    minutes_so_far: int | None = Field(default=None, description="Set for a stop that is under way")


class Floor(BaseModel):
    plant: str
    machine: str
    clock: str
    shift: str
    jobs: list[Job]
    die_change: DieChange | None
    choices: list[Choice]
    reasons: list[str]
    entries: list[Entered]
    plan: str | None
    changes: list[str] = Field(description="The shots that the released plan has changed")
    activity: Activity


def floor(source: Source, machine: str, activity: Activity) -> Floor:
    inputs, now = source.inputs(), source.now
    plant, shifts = inputs.plant, inputs.plant.shifts.set_index("shift")
    if machine not in set(plant.machines["machine"]):
        raise Refused(f"The plant has no machine {machine!r}.")
    shift = shift_at(plant, now)
    recent = list(shifts.index[: shifts.index.get_indexer(pd.Index([shift]))[0] + 1][::-1][:2])
    runs, counts = _runs(inputs, machine), _own(source, "counts", machine)
    counts = counts[counts["shift"].isin(recent)].drop_duplicates(["shift", "product"], keep="last")
    working = shift if shifts["end"][shift] > now else None
    known = pd.concat([plant.defects["reason"].value_counts().index.to_series(), pd.Series(USUAL_REASONS)])
    return Floor(
        plant=inputs.name,
        machine=machine,
        clock=moment(now),
        shift=shift,
        jobs=list(_jobs(runs, now, working, counts))[:JOBS],
        die_change=_die_change(runs, now),
        choices=list(_choices(inputs, machine, runs, recent)),
        reasons=known.drop_duplicates().head(REASONS).tolist(),
        entries=[*_stops(source, machine), *_scrap(source, machine, recent, activity), *_counts(counts)],
        plan=inputs.released.id if inputs.released else None,
        changes=list(_changes(inputs, machine)),
        activity=activity,
    )


def _runs(inputs: Inputs, machine: str) -> pd.DataFrame:
    """What was released for the machine, past shifts too, with a row for each product. Each `job` is one mounting."""
    runs = inputs.memory.runs.query("machine == @machine and run_min > 0")
    runs = runs.merge(inputs.plant.shifts[["shift", "start", "end"]], on="shift", suffixes=("", "_shift"))
    runs = runs.fillna({"start": runs["start_shift"], "end": runs["end_shift"], "lot": ""})
    runs = runs.sort_values(["start_shift", "position"], kind="stable")
    first = ~runs.duplicated(["shift", "position"])
    leads = runs[first]
    new = (leads["die_change"] | (leads["product"] != leads["product"].shift())).reindex(runs.index, fill_value=False)
    return runs.assign(first=first, job=new.cumsum())


def _jobs(runs: pd.DataFrame, now: datetime, shift: str | None, counts: pd.DataFrame) -> Iterator[Job]:
    counted_shots = counts[counts["shift"] == shift].set_index("product")["shots"]
    for _, job in runs[(runs["end"] > now) | (runs["shift"] == shift)].groupby("job"):
        if job["end"].max() > now:
            own, lead = job[job["first"]], job.iloc[0]
            yield Job(
                lot=job["lot"].iloc[-1],
                products=job["product"].unique().tolist(),
                die=lead["die"],
                begun=lead["start"] <= now,
                start=moment(lead["start"]),
                end=moment(job["end"].max()),
                shots=own["shots"].sum(),
                shots_this_shift=own["shots"][own["shift"] == shift].sum(),
                counted=counted_shots.get(lead["product"]),
            )


def _die_change(runs: pd.DataFrame, now: datetime) -> DieChange | None:
    """The one under way, or else the next."""
    die_off = None
    for _, job in runs[runs["first"]].groupby("job"):
        lead, setting = job.iloc[0], job[job["setup_min"] > 0]
        if lead["die_change"] and len(setting) and (setting["start"] + setting["setup_min"] * MINUTE).max() > now:
            facts = {"die_on": lead["die"], "minutes": setting["setup_min"].sum(), "serviced": lead["serviced"]}
            return DieChange(start=moment(lead["start"]), die_off=die_off, **facts)
        die_off = lead["die"]
    return None


def _choices(inputs: Inputs, machine: str, runs: pd.DataFrame, recent: list[str]) -> Iterator[Choice]:
    routed = inputs.plant.routings.query("machine == @machine")["product"]
    for shift in recent:
        planned = runs["product"][(runs["shift"] == shift) & (runs["shots"] > 0)].tolist()
        for product in dict.fromkeys([*planned, *sorted(routed)]):
            yield Choice(product=product, shift=shift, planned=product in planned, this_shift=shift == recent[0])


def _own(source: Source, kind: inbox.Kind, machine: str) -> pd.DataFrame:
    rows = inbox.entries(source.store, source.plant, kind)
    return rows[rows["resource" if kind == "stops" else "machine"] == machine].fillna({"reason": ""})


def _stops(source: Source, machine: str) -> Iterator[Entered]:
    now, stops = source.now, _own(source, "stops", machine)
    for stop in stops[(stops["end"] > stops["start"]) & (stops["end"] > now - timedelta(days=1))].to_dict("records"):
        under_way = stop["start"] <= now < stop["end"]
        yield Entered(
            entry=stop["entry"],
            kind="stop",
            quantity=round((stop["end"] - stop["start"]) / MINUTE),
            reason=stop["reason"],
            text=", ".join(filter(None, ["Stop", stop["reason"]])),
            outcome=f"{moment(stop['start'])} to {moment(stop['end'])}",
            minutes_so_far=(now - stop["start"]) // MINUTE if under_way else None,
        )


def _scrap(source: Source, machine: str, recent: list[str], activity: Activity) -> Iterator[Entered]:
    rows = _own(source, "defects", machine)
    wanted = rows["shift"].isin(recent) & (rows["quantity"] > 0) & (rows["kind"] == "scrap")
    for scrap in rows[wanted & rows["defect"].str.startswith(BY_HAND)][::-1].to_dict("records"):
        waiting = "Saved. Planning again…" if activity.running else "Saved. No plan has counted it yet."
        yield Entered(
            entry=scrap["defect"].removeprefix(BY_HAND),
            kind="scrap",
            **{name: scrap[name] for name in ("quantity", "product", "shift", "reason")},
            text=", ".join(filter(None, [f"{scrap['quantity']:,} scrap of {scrap['product']}", scrap["reason"]])),
            outcome=_made_up(source.last, scrap) or waiting,
        )


def _made_up(inputs: Inputs, scrap: dict[Any, Any]) -> str | None:
    """None if the released plan does not know this scrap as it now stands."""
    known, make_ups = inputs.memory.defects, inputs.memory.recovery
    if known["quantity"][known["defect"] == scrap["defect"]].tolist() != [scrap["quantity"]]:
        return None
    own = make_ups[make_ups["defect"] == scrap["defect"]]
    cast, parts = own.dropna(subset="machine"), []
    if len(cast):
        first = _when(inputs, *cast["shift"])
        parts.append(f"{cast['quantity'].sum():,} made up on {listed(cast['machine'], 2)}, from {first}")
    if spare := own["quantity"].sum() - cast["quantity"].sum():
        parts.append(f"{spare:,} covered by spare pieces in the plan")
    if left := scrap["quantity"] - own["quantity"].sum():
        parts.append(f"{left:,} not made up yet")
    return "; ".join(parts) + "."


def _when(inputs: Inputs, *shifts: str) -> str:
    """When the first of these shifts starts. People know that better than a shift's name."""
    starts = inputs.plant.shifts["start"][inputs.plant.shifts["shift"].isin(shifts)]
    return moment(starts.min()) if len(starts) else shifts[0]


def _counts(counts: pd.DataFrame) -> Iterator[Entered]:
    for count in counts[::-1].to_dict("records"):
        yield Entered(
            kind="shots",
            **{name: count[name] for name in ("entry", "product", "shift")},
            quantity=count["shots"],
            text=f"{counted(count['shots'], 'shot')} of {count['product']}",
            outcome=f"Saved for {count['shift']}.",
        )


def _changes(inputs: Inputs, machine: str) -> Iterator[str]:
    if inputs.released is None or not inputs.released.has("changes"):
        return
    changes = inputs.released.table("changes")
    own = changes[changes["machine"] == machine].head(CHANGES)
    for run in own.to_dict("records"):
        yield f"{_when(inputs, run['shift'])}, {run['product']}: {run['shots_before']:,} → {run['shots_after']:,}"
    if later := int((changes["machine"] == machine).sum()) - len(own):
        yield f"and {counted(later, 'later run')} on this machine"
    if elsewhere := int((changes["machine"] != machine).sum()):
        yield f"{counted(elsewhere, 'run')} changed on other machines"

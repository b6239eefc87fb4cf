"""What the floor page shows for one machine: its work in the released plan, and what became of its entries."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, Field

from meltplan.data import inbox
from meltplan.models.board.draft import Refused
from meltplan.models.casting.toolings import output_table
from meltplan.models.errors import TransientError
from meltplan.models.quality.records import BY_HAND
from meltplan.reports.wording import counted, moment
from meltplan.tasks.ingest import Inputs
from meltplan.web.entries import MINUTE, kept, shift_at
from meltplan.web.nights import Activity
from meltplan.web.phrases import Phrase, say
from meltplan.web.source import Source

JOBS, REASONS, CHANGES = 3, 7, 4  # shown at most
USUAL_REASONS = ("porosity", "cold shut", "short fill", "blister", "flash", "crack")
SHIFTS_AHEAD = 9  # for which a tablet with no network can take entries
HANDOVER = timedelta(minutes=30)  # so early in a shift, an entry is more likely to be for the one before


class Job(BaseModel):
    lot: str
    products: list[str]
    die: str
    begun: bool
    start: str
    end: str
    start_time: datetime
    end_time: datetime
    shots: int = Field(description="From this shift on")
    shots_this_shift: int
    counted: int | None = Field(description="Entered for this shift")


class DieChange(BaseModel):
    start: str
    start_time: datetime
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


class Shift(BaseModel):
    name: str
    start: datetime
    offered_from: datetime = Field(description="Until then, the shift before it is offered first")
    planned: list[str] = Field(description="Its products, in their order")


class Entered(BaseModel):
    entry: str
    kind: Literal["scrap", "shots", "stop"]
    quantity: int
    product: str | None = None
    shift: str | None = None
    reason: str = ""
    text: str
    outcome: str
    outcome_phrases: list[Phrase] = Field(description="The same, for translation")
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
    time: datetime = Field(description="On the plant's clock")
    shifts: list[Shift] = Field(description="The last, this one and some to come")
    toolings: list[list[str]] = Field(description="The products that the machine can cast in one shot")
    change_phrases: list[Phrase] = Field(description="`changes`, for translation")
    problem: str = Field(description="What is wrong with the plant's newest data, or with the stored entries")


def floor(source: Source, machine: str, activity: Activity) -> Floor:
    inputs, now = source.inputs(), source.now
    plant, shifts = inputs.plant, inputs.plant.shifts.set_index("shift")
    if machine not in set(plant.machines["machine"]):
        raise Refused(say("The plant has no machine {machine}.", machine=repr(machine)))
    shift = shift_at(plant, now)
    place = int(shifts.index.get_indexer(pd.Index([shift]))[0])
    recent, runs, problem = list(shifts.index[: place + 1][::-1][:2]), _runs(inputs, machine), source.problem
    try:
        counts = _own(source, "counts", machine)
        counts = counts[counts["shift"].isin(recent)].drop_duplicates(["shift", "product"], keep="last")
        entered = [*_stops(source, machine), *_scrap(source, machine, recent, activity), *_counts(inputs, counts)]
    except TransientError as error:  # the plan is worth showing without them
        counts, entered, problem = plant.counts[:0], [], str(error)
    offered = list(_shifts(plant.shifts[max(place - 1, 0) : place + 1 + SHIFTS_AHEAD], runs))
    last_first = any(one.name == shift and now < one.offered_from for one in offered)
    changes, outputs = list(_changes(inputs, machine)), output_table(plant)
    working = shift if shifts["end"][shift] > now else None
    known = pd.concat([plant.defects["reason"].value_counts().index.to_series(), pd.Series(USUAL_REASONS)])
    return Floor(
        plant=inputs.name,
        machine=machine,
        clock=moment(now),
        shift=shift,
        jobs=list(_jobs(runs, now, working, counts))[:JOBS],
        die_change=_die_change(runs, now),
        choices=list(_choices(inputs, machine, runs, recent[::-1] if last_first else recent, shift)),
        reasons=known.drop_duplicates().head(REASONS).tolist(),
        entries=entered,
        plan=inputs.released.id if inputs.released else None,
        changes=list(map(str, changes)),
        activity=activity,
        time=now,
        shifts=offered,
        toolings=outputs[outputs["machine"] == machine].groupby("mode")["product"].agg(list).tolist(),
        change_phrases=changes,
        problem=problem,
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
                start_time=lead["start"],
                end_time=job["end"].max(),
                shots=own["shots"].sum(),
                shots_this_shift=own["shots"][own["shift"] == shift].sum(),
                counted=next((counted_shots[name] for name in job["product"] if name in counted_shots), None),
            )


def _die_change(runs: pd.DataFrame, now: datetime) -> DieChange | None:
    """The one under way, or else the next."""
    die_off = None
    for _, job in runs[runs["first"]].groupby("job"):
        lead, setting = job.iloc[0], job[job["setup_min"] > 0]
        if lead["die_change"] and len(setting) and (setting["start"] + setting["setup_min"] * MINUTE).max() > now:
            facts = {"die_on": lead["die"], "minutes": setting["setup_min"].sum(), "serviced": lead["serviced"]}
            return DieChange(start=moment(lead["start"]), start_time=lead["start"], die_off=die_off, **facts)
        die_off = lead["die"]
    return None


def _shifts(shifts: pd.DataFrame, runs: pd.DataFrame) -> Iterator[Shift]:
    for name, start in shifts[["shift", "start"]].itertuples(index=False):
        yield Shift(name=name, start=start, offered_from=start + HANDOVER, planned=_planned(runs, name))


def _choices(inputs: Inputs, machine: str, runs: pd.DataFrame, shifts: list[str], this: str) -> Iterator[Choice]:
    routed = inputs.plant.routings.query("machine == @machine")["product"]
    for shift in shifts:
        planned = _planned(runs, shift)
        for product in dict.fromkeys([*planned, *sorted(routed)]):
            yield Choice(product=product, shift=shift, planned=product in planned, this_shift=shift == this)


def _planned(runs: pd.DataFrame, shift: str) -> list[str]:
    return list(runs["product"][(runs["shift"] == shift) & (runs["shots"] > 0)].unique())


def _own(source: Source, kind: inbox.Kind, machine: str) -> pd.DataFrame:
    rows = kept(source, kind)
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
            **_outcome([say("{start} to {end}", start=stop["start"], end=stop["end"])]),
            minutes_so_far=(now - stop["start"]) // MINUTE if under_way else None,
        )


def _scrap(source: Source, machine: str, recent: list[str], activity: Activity) -> Iterator[Entered]:
    rows = _own(source, "defects", machine)
    wanted = rows["shift"].isin(recent) & (rows["quantity"] > 0) & (rows["kind"] == "scrap")
    for scrap in rows[wanted & rows["defect"].str.startswith(BY_HAND)][::-1].to_dict("records"):
        waiting = say("Planning again…") if activity.running else say("No plan has counted it yet.")
        made_up = _made_up(source.last, scrap)
        yield Entered(
            entry=scrap["defect"].removeprefix(BY_HAND),
            kind="scrap",
            **{name: scrap[name] for name in ("quantity", "product", "shift", "reason")},
            text=", ".join(filter(None, [f"{scrap['quantity']:,} scrap of {scrap['product']}", scrap["reason"]])),
            **(_outcome(made_up, "{}.") if made_up else _outcome([waiting], "Saved. {}")),
        )


def _outcome(phrases: list[Phrase], sentence: str = "{}") -> dict[str, Any]:
    return {"outcome": sentence.format("; ".join(map(str, phrases))), "outcome_phrases": phrases}


def _made_up(inputs: Inputs, scrap: dict[Any, Any]) -> list[Phrase]:
    """Empty if the released plan does not know this scrap as it now stands."""
    known, make_ups = inputs.memory.defects, inputs.memory.recovery
    if known["quantity"][known["defect"] == scrap["defect"]].tolist() != [scrap["quantity"]]:
        return []
    own = make_ups[make_ups["defect"] == scrap["defect"]]
    cast, parts = own.dropna(subset="machine"), []
    if pieces := int(cast["quantity"].sum()):
        machines, start = ", ".join(cast["machine"].unique()), _when(inputs, *cast["shift"])
        parts.append(say("{pieces} made up on {machines}, from {start}", pieces=pieces, machines=machines, start=start))
    if spare := int(own["quantity"].sum()) - pieces:
        parts.append(say("{pieces} covered by spare pieces in the plan", pieces=spare))
    if left := scrap["quantity"] - pieces - spare:
        parts.append(say("{pieces} not made up yet", pieces=left))
    return parts


def _when(inputs: Inputs, *shifts: str) -> datetime | str:
    """When the first of these shifts starts. People know that better than a shift's name."""
    starts = inputs.plant.shifts["start"][inputs.plant.shifts["shift"].isin(shifts)]
    return starts.min() if len(starts) else shifts[0]


def _counts(inputs: Inputs, counts: pd.DataFrame) -> Iterator[Entered]:
    for count in counts[::-1].to_dict("records"):
        yield Entered(
            kind="shots",
            **{name: count[name] for name in ("entry", "product", "shift")},
            quantity=count["shots"],
            text=f"{counted(count['shots'], 'shot')} of {count['product']}",
            outcome=f"Saved for {count['shift']}.",
            outcome_phrases=[say("For the shift of {start}", start=_when(inputs, count["shift"]))],
        )


def _changes(inputs: Inputs, machine: str) -> Iterator[Phrase]:
    if inputs.released is None or not inputs.released.has("changes"):
        return
    changes = inputs.released.table("changes")
    own = changes[changes["machine"] == machine].head(CHANGES)
    for run in own.to_dict("records"):
        shots = {"before": run["shots_before"], "after": run["shots_after"]}
        yield say(
            "{start}, {product}: {before} → {after}", start=_when(inputs, run["shift"]), product=run["product"], **shots
        )
    if later := int((changes["machine"] == machine).sum()) - len(own):
        yield say("Later runs changed on this machine: {runs}", runs=later)
    if elsewhere := int((changes["machine"] != machine).sum()):
        yield say("Runs changed on other machines: {runs}", runs=elsewhere)

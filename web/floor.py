"""What the floor page shows for one machine or station: its released work, and what became of its entries."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, Field

from meltplan.data import inbox
from meltplan.models.casting.toolings import output_table
from meltplan.models.errors import TransientError
from meltplan.models.plant import FINISHED
from meltplan.models.quality.records import BY_HAND
from meltplan.models.rows import rows
from meltplan.models.steps.routes import Place, Routes
from meltplan.reports.wording import counted, moment
from meltplan.tasks.ingest import Inputs
from meltplan.web.entries import MINUTE, kept, require_machine, shift_at
from meltplan.web.jobs import DieChange, Job, jobs_in, next_die_change, runs_of
from meltplan.web.nights import Activity
from meltplan.web.phrases import Phrase, say
from meltplan.web.source import Source

JOBS, REASONS, CHANGES = 3, 7, 4  # shown at most
USUAL_REASONS = ("porosity", "cold shut", "short fill", "blister", "flash", "crack")
USUAL_AT_STATIONS = ("porosity", "out of tolerance", "tool mark", "leak", "damage")
SHIFTS_AHEAD = 9  # for which a tablet with no network can take entries
HANDOVER = timedelta(minutes=30)  # so early in a shift, an entry is more likely to be for the one before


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


class Step(BaseModel):
    product: str
    step: int
    name: str


class Stock(BaseModel):
    """Pieces that can be put on hold."""

    product: str
    step: int | None = Field(description="For which they wait; null if they are finished")
    name: str | None = Field(description="Of that step")


class Entered(BaseModel):
    entry: str
    kind: Literal["scrap", "shots", "stop", "hold"]
    quantity: int
    product: str | None = None
    shift: str | None = None
    step: int | None = None
    days: int | None = Field(default=None, description="Of a hold")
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
    steps: list[Step] = Field(description="Those that a station can do. A machine has none")
    stocks: list[Stock]


def floor(source: Source, machine: str, activity: Activity) -> Floor:
    inputs, now = source.inputs(), source.now
    plant, shifts = inputs.plant, inputs.plant.shifts.set_index("shift")
    require_machine(plant, machine)
    shift = shift_at(plant, now)
    place = int(shifts.index.get_indexer(pd.Index([shift]))[0])
    recent, runs, problem = list(shifts.index[: place + 1][::-1][:2]), runs_of(inputs, machine), source.problem
    try:
        counts = _own(source, "counts", machine)
        counts = counts[counts["shift"].isin(recent)].drop_duplicates(["shift", "product", "step"], keep="last")
        entered = [
            *_stops(source, machine),
            *_scrap(source, machine, recent, activity),
            *_counts(inputs, counts),
            *_holds(source, machine),
        ]
    except TransientError as error:  # the plan is worth showing without them
        counts, entered, problem = plant.counts[:0], [], str(error)
    offered = list(_shifts(plant.shifts[max(place - 1, 0) : place + 1 + SHIFTS_AHEAD], runs))
    last_first = any(one.name == shift and now < one.offered_from for one in offered)
    changes, outputs = list(_changes(inputs, machine)), output_table(plant)
    working = shift if shifts["end"][shift] > now else None
    routes = Routes(plant)
    steps = [step for step in routes.steps.values() if any(option["station"] == machine for option in step.options)]
    reasons = plant.defects["reason"][plant.defects["step"].notna() == bool(steps)].value_counts().index
    toolings = outputs[outputs["machine"] == machine].groupby("mode")["product"].agg(list).tolist()
    made = [step.output for step in steps] + [routes.cast_to(name) for names in toolings for name in names]
    return Floor(
        plant=inputs.name,
        machine=machine,
        clock=moment(now),
        shift=shift,
        jobs=list(jobs_in(runs, now, working, counts))[:JOBS],
        die_change=next_die_change(runs, now),
        choices=list(_choices(inputs, machine, runs, recent[::-1] if last_first else recent, shift)),
        reasons=list(dict.fromkeys([*reasons, *(USUAL_AT_STATIONS if steps else USUAL_REASONS)]))[:REASONS],
        entries=entered,
        plan=inputs.released.id if inputs.released else None,
        changes=list(map(str, changes)),
        activity=activity,
        time=now,
        shifts=offered,
        toolings=toolings,
        change_phrases=changes,
        problem=problem,
        steps=[Step(product=step.product, step=step.number, name=step.name) for step in steps],
        stocks=list(_stocks(routes, made)),
    )


def _stocks(routes: Routes, made: list[Place]) -> Iterator[Stock]:
    """What is made here, and then the same products once they are finished."""
    for place in dict.fromkeys([*made, *(Place(product, FINISHED) for product, _ in made)]):
        step = routes.steps.get(place)
        yield Stock(product=place.product, step=step.number if step else None, name=step.name if step else None)


def _shifts(shifts: pd.DataFrame, runs: pd.DataFrame) -> Iterator[Shift]:
    for name, start in shifts[["shift", "start"]].itertuples(index=False):
        yield Shift(name=name, start=start, offered_from=start + HANDOVER, planned=_planned(runs, name))


def _choices(inputs: Inputs, machine: str, runs: pd.DataFrame, shifts: list[str], this: str) -> Iterator[Choice]:
    routed = inputs.plant.routings.query("machine == @machine")["product"]
    routed = pd.concat([routed, inputs.plant.steps.query("station == @machine")["product"]])
    for shift in shifts:
        planned = _planned(runs, shift)
        for product in dict.fromkeys([*planned, *sorted(routed)]):
            yield Choice(product=product, shift=shift, planned=product in planned, this_shift=shift == this)


def _planned(runs: pd.DataFrame, shift: str) -> list[str]:
    return list(runs["product"][(runs["shift"] == shift) & (runs["shots"] > 0)].unique())


def _own(source: Source, kind: inbox.Kind, machine: str) -> pd.DataFrame:
    found = kept(source, kind)
    return found[found["resource" if kind == "stops" else "machine"] == machine].fillna({"reason": ""})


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
    own = _own(source, "defects", machine)
    wanted = own["shift"].isin(recent) & (own["quantity"] > 0) & (own["kind"] == "scrap")
    for scrap in own[wanted & own["defect"].str.startswith(BY_HAND)][::-1].to_dict("records"):
        waiting = say("Planning again…") if activity.running else say("No plan has counted it yet.")
        made_up = _made_up(source.last, scrap)
        yield Entered(
            entry=scrap["defect"].removeprefix(BY_HAND),
            kind="scrap",
            **{name: scrap[name] for name in ("quantity", "product", "shift", "reason")},
            step=_step(scrap),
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
            step=_step(count),
            quantity=count["shots"],
            text=f"{counted(count['shots'], 'piece' if _step(count) else 'shot')} of {count['product']}",
            outcome=f"Saved for {count['shift']}.",
            outcome_phrases=[say("For the shift of {start}", start=_when(inputs, count["shift"]))],
        )


def _holds(source: Source, machine: str) -> Iterator[Entered]:
    holds = _own(source, "holds", machine)
    holds = holds[(holds["quantity"] > 0) & ~(holds["ready"] <= source.now)][::-1]
    facts = "entry product step quantity reason ready entered"
    for entry, product, step, quantity, reason, ready, entered in rows(holds, facts):
        until = say("Until {end}", end=ready) if ready else say("Until it is released")
        yield Entered(
            entry=entry,
            kind="hold",
            quantity=quantity,
            product=product,
            step=step or None,
            days=(ready - entered).days if ready else 0,
            reason=reason,
            text=", ".join(filter(None, [f"{quantity:,.0f} of {product} on hold", reason])),
            **_outcome([until], "{}."),
        )


def _step(entry: dict[Any, Any]) -> int | None:
    return None if pd.isna(entry["step"]) else int(entry["step"])


def _changes(inputs: Inputs, machine: str) -> Iterator[Phrase]:
    table = "step_changes" if machine in inputs.plant.station_names else "changes"
    if inputs.released is None or not inputs.released.has(table):
        return
    changes = inputs.released.table(table)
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

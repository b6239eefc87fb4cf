"""What the floor enters. Each entry has a number that its page makes up, so sending it twice keeps it once."""

from dataclasses import asdict, replace
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from meltplan.data import inbox
from meltplan.models.board.draft import Doubt, Refused, Stop
from meltplan.models.board.edits import Confirmed, Name, Words
from meltplan.models.board.holds import on_hold_in_export, pieces_to_hold
from meltplan.models.casting.toolings import output_table
from meltplan.models.errors import InputError, TransientError
from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.shifts import ShiftNames, starts_of
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.quality.records import BY_HAND, Defect, checked
from meltplan.tasks.ingest import Inputs
from meltplan.web.phrases import say
from meltplan.web.source import Source

MINUTE = timedelta(minutes=1)
FASTEST = 2.0  # times the stated rate: a figure beyond that is a slip of the finger, and is refused
# Beyond these, a figure is questioned.
LIKELY_SPEED, SPARE_SHOTS = 1.25, 10  # of a count: times the stated rate so far in its shift, and so many more
LIKELY_SCRAP = 0.5  # of a shift's pieces
LIKELY_STOP_MIN = 24 * 60
LEAST_CYCLE_MIN = 0.001  # for a step that states none
RUN = ["shift", "machine", "product", "step"]


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    machine: Name = Field(description="Or a station")
    waited_min: int = Field(default=0, ge=0, le=10**6, description="How long ago it was entered, if it had to wait")
    confirmed: Confirmed = None


class _OfARun(_Entry):
    product: Name
    shift: Name | None = Field(default=None, description="If blank, the last one to begin")
    step: int | None = Field(default=None, description="At a station that does several of the product's")


class Scrap(_OfARun):
    kind: Literal["scrap"] = "scrap"
    quantity: int = Field(ge=1, le=10**6, description="Bad pieces")
    reason: Words = ""


class Shots(_OfARun):
    kind: Literal["shots"] = "shots"
    quantity: int = Field(
        ge=0, le=10**6, description="All the shift's shots so far, or a station's pieces. The last one counts"
    )


class Stopped(_Entry):
    kind: Literal["stop"] = "stop"
    quantity: int = Field(ge=0, le=60 * 24 * 60, description="Minutes from when it was first entered")
    reason: Words = ""


class Hold(_Entry):
    """Pieces that do not count as stock, until the entry is deleted."""

    kind: Literal["hold"] = "hold"
    product: Name
    step: int | None = Field(default=None, description="For which they wait; blank if they are finished")
    quantity: int = Field(ge=1, le=10**6)
    days: int = Field(default=0, ge=0, le=365, description="After which they count again; 0 if only once released")
    reason: Words = ""


Entry = Annotated[Scrap | Shots | Stopped | Hold, Field(discriminator="kind")]


def keep(source: Source, number: str, entry: Entry) -> inbox.Outcome:
    """Check an entry and put it on disk, in place of any that had its number."""
    plant, made = source.inputs().plant, source.now - entry.waited_min * MINUTE
    require_machine(plant, entry.machine)
    if isinstance(entry, Hold):
        return _keep_hold(source, number, entry, made)
    if isinstance(entry, Stopped):
        return _keep_stop(source, number, entry, made)
    earlier = _find(source, "defects", BY_HAND + number) or _find(source, "counts", number) or {}
    shift = entry.shift or earlier.get("shift") or shift_at(plant, made)
    if isinstance(entry, Scrap):
        return _keep_scrap(source, number, entry, shift)
    return _keep_count(source, number, entry, shift)


def withdraw(source: Source, number: str) -> Literal["scrap", "shots", "stop", "hold"] | None:
    """None if there is no such entry. For the next night, scrap and stops stay as nothing, and a hold as ended."""
    if hold := _find(source, "holds", number):
        ended = hold["ready"] if pd.notna(hold["ready"]) and hold["ready"] < source.now else source.now
        inbox.keep(source.store, source.plant, "holds", hold | {"ready": ended})
        return "hold"
    if scrap := _find(source, "defects", BY_HAND + number):
        inbox.keep(source.store, source.plant, "defects", scrap | {"quantity": 0})
        return "scrap"
    if stop := _find(source, "stops", number):
        inbox.keep(source.store, source.plant, "stops", stop | {"end": stop["start"]})
        return "stop"
    if count := _find(source, "counts", number):
        same_run = kept(source, "counts").merge(_run(count))
        inbox.drop_counts(source.store, source.plant, same_run["entry"].tolist())
        return "shots"
    return None


def kept(source: Source, kind: inbox.Kind) -> pd.DataFrame:
    """A damaged file is no fault of an entry, which is worth sending again once the file is restored."""
    try:
        return ShiftNames(source.last.plant.shifts).of_entries(inbox.entries(source.store, source.plant, kind))
    except InputError as error:
        raise TransientError(str(error)) from error


def require_machine(plant: Plant, machine: str) -> None:
    if machine not in {*plant.machines["machine"], *plant.station_names}:
        raise Refused(say("The plant has no machine {machine}.", machine=repr(machine)))


def shift_at(plant: Plant, now: datetime) -> str:
    """The last shift to begin; or the first of all, if none has."""
    return str(plant.shifts["shift"].iloc[max(int((plant.shifts["start"] < now).sum()) - 1, 0)])


def _keep_stop(source: Source, number: str, entry: Stopped, made: datetime) -> inbox.Outcome:
    earlier = _find(source, "stops", number) or {"start": made, "end": made}
    start, length = earlier["start"], entry.quantity * MINUTE
    if length > max(LIKELY_STOP_MIN * MINUTE, earlier["end"] - start) and entry.confirmed is False:
        raise Doubt(say("The machine would be down until {end}. Is that right?", end=start + length))
    reason = entry.reason.strip() or None
    stop = Stop(entry=number, resource=entry.machine, start=start, end=start + length, reason=reason)
    return inbox.keep(source.store, source.plant, "stops", stop.model_dump())


def _keep_scrap(source: Source, number: str, entry: Scrap, shift: str) -> inbox.Outcome:
    inputs, defect = (
        source.last,
        Defect(entry.product, entry.quantity, shift, entry.machine, entry.reason.strip() or None),
    )
    if entry.machine not in inputs.plant.station_names:
        defect = checked(defect, inputs.plant, source.now)
    defect = replace(defect, defect=BY_HAND + number)
    die = _at_work(inputs, str(defect.shift), entry, defect.product).query("product == @defect.product").iloc[0]
    run = _run(asdict(defect) | {"step": die["step"]})
    start, end = _begun(source, str(defect.shift))
    most = int((end - start) / MINUTE / die["cycle_min"] * die["cavities"])
    if entry.quantity > FASTEST * most:
        raise Refused(say("A whole shift has time for about {most} pieces. Check the number.", most=most))
    entered = kept(source, "defects").merge(run).query("kind == 'scrap'")
    others = entered[entered["defect"] != defect.defect]
    shots = max([_planned(inputs).merge(run)["shots"].sum(), *kept(source, "counts").merge(run)["shots"][-1:]])
    scrap, pieces = entry.quantity + int(others["quantity"].sum()), int(shots * die["cavities"])
    if scrap > max(LIKELY_SCRAP * pieces, entered["quantity"].sum()) and entry.confirmed is False:  # not if sent again
        question = say(
            "That makes {scrap} bad pieces of about {pieces} in the shift. Is that right?", scrap=scrap, pieces=pieces
        )
        raise Doubt(question)
    return inbox.record(source.store, source.plant, defect, inputs.plant.shifts, source.now, die["step"])


def _keep_count(source: Source, number: str, entry: Shots, shift: str) -> inbox.Outcome:
    """A family die has one count, which is kept under its first product."""
    (start, end), die = _begun(source, shift), _at_work(source.last, shift, entry, entry.product)
    cycle = die["cycle_min"].iloc[0] * MINUTE
    step, most = die["step"].iloc[0], int((end - start) / cycle)
    if entry.quantity > FASTEST * most and step:
        raise Refused(say("A whole shift has time for about {most} pieces. Check the number.", most=most))
    if entry.quantity > FASTEST * most:
        raise Refused(say("A whole shift has time for about {most} shots. Check the number.", most=most))
    so_far = max(int((min(source.now, end) - start) / cycle), 0)
    if entry.quantity > LIKELY_SPEED * so_far + SPARE_SHOTS and entry.confirmed is False:
        if step:
            raise Doubt(
                say(
                    "The shift of {start} has had time for about {most} pieces. Is that right?",
                    start=start,
                    most=so_far,
                )
            )
        raise Doubt(
            say("The shift of {start} has had time for about {most} shots. Is that right?", start=start, most=so_far)
        )

    row = {"entry": number, "shift": shift, "machine": entry.machine, "product": die["product"].iloc[0], "step": step}
    counts, earlier = kept(source, "counts"), _find(source, "counts", number)
    stale = counts.merge(die[["product"]][1:].assign(shift=shift, machine=entry.machine))["entry"].tolist()
    if earlier and not _run(earlier).equals(_run(row)):  # what it had replaced stays replaced
        replaced = counts.merge(_run(earlier))["entry"].tolist()
        stale += replaced[: replaced.index(number)]
    outcome = inbox.keep(
        source.store, source.plant, "counts", row | {"shots": entry.quantity} | starts_of(row, source.last.plant.shifts)
    )
    if stale := [other for other in stale if other != number]:
        inbox.drop_counts(source.store, source.plant, stale)
    return outcome


def _keep_hold(source: Source, number: str, entry: Hold, made: datetime) -> inbox.Outcome:
    inputs, step = source.last, entry.step or FINISHED
    if entry.product not in set(inputs.plant.products["product"]):
        raise Refused(say("The plant has no product {product}.", product=repr(entry.product)))
    earlier = _find(source, "holds", number) or {"quantity": 0, "entered": made, "product": None}
    if entry.confirmed is False and entry.quantity > earlier["quantity"]:  # not if sent again
        most = round(pieces_to_hold(capture(inputs.plant, inputs.as_of, inputs.memory).plant, entry.product, step))
        if entry.quantity > most:
            raise Doubt(say("The books have only about {most} of these pieces. Is that right?", most=most))
    is_same = (earlier["product"], earlier.get("step")) == (entry.product, step)
    hold = entry.model_dump(include={"machine", "product", "quantity"}) | {
        "entry": number,
        "step": step,
        "reason": entry.reason.strip() or None,
        "entered": earlier["entered"],
        "ready": earlier["entered"] + timedelta(days=entry.days) if entry.days else None,
        "exported": earlier["exported"] if is_same else on_hold_in_export(inputs.plant, entry.product, step),
    }
    return inbox.keep(source.store, source.plant, "holds", hold)


def _run(entry: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([entry], columns=RUN).astype("str")


def _planned(inputs: Inputs) -> pd.DataFrame:
    """The released runs, and the stations' work."""
    work = inputs.memory.step_runs.rename(columns={"station": "machine", "pieces": "shots"}).astype({"step": "str"})
    return pd.concat([inputs.memory.runs, work]).astype({"step": "str"})


def _at_work(inputs: Inputs, shift: str, entry: _OfARun, product: str) -> pd.DataFrame:
    """A row for each `product` of one cycle, with its `cycle_min`, its `cavities`, and at a station its `step`."""
    if entry.machine not in inputs.plant.station_names:
        return _die_at_work(inputs, shift, entry.machine, product).assign(step=None)
    steps = inputs.plant.steps.query("station == @entry.machine and product == @product")
    steps = steps[steps["step"] == entry.step] if entry.step else steps
    if steps.empty:
        raise Refused(say("{machine} does no such step of {product}.", machine=entry.machine, product=repr(product)))
    if len(steps) > 1:
        raise Refused(
            say("{machine} does several steps of {product}. Say which.", machine=entry.machine, product=product)
        )
    return steps.assign(
        cavities=1, cycle_min=steps["cycle_min"].clip(LEAST_CYCLE_MIN), step=steps["step"].astype("str")
    )


def _die_at_work(inputs: Inputs, shift: str, machine: str, product: str) -> pd.DataFrame:
    """The rows of `output_table` for the die that casts the product there: the planned one, or else the first."""
    outputs, runs = output_table(inputs.plant), inputs.memory.runs
    able = outputs[(outputs["machine"] == machine) & (outputs["product"] == product)]
    if able.empty:
        raise Refused(say("{machine} cannot cast {product}.", machine=machine, product=repr(product)))
    planned = able[able["die"].isin(runs["die"][(runs["shift"] == shift) & (runs["machine"] == machine)])]
    mode = int(pd.concat([planned, able])["mode"].iloc[0])
    return outputs[outputs["mode"] == mode]


def _begun(source: Source, shift: str) -> tuple[datetime, datetime]:
    """When a shift starts and ends. It is refused if it is yet to come."""
    plant = source.last.plant
    shifts = plant.shifts.set_index("shift")
    if shift not in shifts.index:
        raise Refused(say("The plant has no shift {shift}.", shift=repr(shift)))
    start, end = shifts["start"][shift], shifts["end"][shift]
    if start > source.now and shift != shift_at(plant, source.now):
        raise Refused(say("That shift does not begin until {start}.", start=start))
    return start, end


def _find(source: Source, kind: inbox.Kind, number: str) -> dict[Any, Any] | None:
    rows = kept(source, kind)
    return next(iter(rows[rows[inbox.NUMBER[kind]] == number].to_dict("records")), None)

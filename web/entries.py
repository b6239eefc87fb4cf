"""What the floor enters. Each entry has a number that its page makes up, so sending it twice keeps it once."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from meltplan.data import inbox
from meltplan.models.board.draft import Refused, Stop
from meltplan.models.board.edits import Words
from meltplan.models.casting.toolings import output_table
from meltplan.models.plant import Plant
from meltplan.models.quality.records import BY_HAND, Defect, checked
from meltplan.web.source import Source

FASTEST = 2.0  # times the stated rate: a count beyond that is a slip of the finger


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    machine: str


class _OfARun(_Entry):
    product: str
    shift: str | None = Field(default=None, description="If blank, the last one to begin")


class Scrap(_OfARun):
    kind: Literal["scrap"] = "scrap"
    quantity: int = Field(ge=1, le=10**6, description="Bad pieces")
    reason: Words = ""


class Shots(_OfARun):
    kind: Literal["shots"] = "shots"
    quantity: int = Field(ge=0, le=10**6, description="All the shots of the shift so far. It replaces earlier counts")


class Stopped(_Entry):
    kind: Literal["stop"] = "stop"
    quantity: int = Field(ge=0, le=60 * 24 * 60, description="Minutes from when it was first entered")
    reason: Words = ""


Entry = Annotated[Scrap | Shots | Stopped, Field(discriminator="kind")]


def keep(source: Source, number: str, entry: Entry) -> inbox.Outcome:
    """Check an entry and put it on disk, in place of any that had its number."""
    plant, now = source.last.plant, source.now
    if entry.machine not in set(plant.machines["machine"]):
        raise Refused(f"The plant has no machine {entry.machine!r}.")
    if isinstance(entry, Stopped):
        start = (_find(source, "stops", number) or {}).get("start", now)
        end, reason = start + timedelta(minutes=entry.quantity), entry.reason.strip() or None
        stop = Stop(entry=number, resource=entry.machine, start=start, end=end, reason=reason)
        return inbox.keep(source.store, source.plant, "stops", stop.model_dump())
    earlier = _find(source, "defects", BY_HAND + number) or _find(source, "counts", number) or {}
    shift = entry.shift or earlier.get("shift") or shift_at(plant, now)
    if isinstance(entry, Scrap):
        defect = checked(Defect(entry.product, entry.quantity, shift, entry.machine, entry.reason), plant, now)
        return inbox.record(source.store, source.plant, replace(defect, defect=BY_HAND + number))
    _check_count(plant, entry, shift)
    row = {"entry": number, "shift": shift, "machine": entry.machine, "product": entry.product, "shots": entry.quantity}
    return inbox.keep(source.store, source.plant, "counts", row)


def withdraw(source: Source, number: str) -> Literal["scrap", "shots", "stop"]:
    """Scrap and stops stay on file as nothing, which tells the next night that they were mistakes."""
    if scrap := _find(source, "defects", BY_HAND + number):
        inbox.keep(source.store, source.plant, "defects", scrap | {"quantity": 0})
        return "scrap"
    if stop := _find(source, "stops", number):
        inbox.keep(source.store, source.plant, "stops", stop | {"end": stop["start"]})
        return "stop"
    if count := _find(source, "counts", number):
        same_run = inbox.entries(source.store, source.plant, "counts").merge(
            pd.DataFrame([count])[["shift", "machine", "product"]]
        )
        inbox.drop_counts(source.store, source.plant, same_run["entry"].tolist())
        return "shots"
    raise Refused("There is no such entry.")


def shift_at(plant: Plant, now: datetime) -> str:
    """The last shift to begin; or the first of all, if none has."""
    return str(plant.shifts["shift"].iloc[max(int((plant.shifts["start"] < now).sum()) - 1, 0)])


def _find(source: Source, kind: inbox.Kind, number: str) -> dict[Any, Any] | None:
    rows = inbox.entries(source.store, source.plant, kind)
    return next(iter(rows[rows[inbox.NUMBER[kind]] == number].to_dict("records")), None)


def _check_count(plant: Plant, entry: Shots, shift: str) -> None:
    modes, when = output_table(plant), plant.shifts[plant.shifts["shift"] == shift]
    cycles = modes.loc[(modes["machine"] == entry.machine) & (modes["product"] == entry.product), "cycle_min"]
    if when.empty:
        raise Refused(f"The plant has no shift {shift!r}.")
    if cycles.empty:
        raise Refused(f"{entry.machine} cannot cast {entry.product!r}.")
    most = (when["end"] - when["start"]).iloc[0] / timedelta(minutes=cycles.min())
    if entry.quantity > FASTEST * most:
        raise Refused(f"A whole shift has time for about {most:,.0f} shots of {entry.product}. Check the number.")

"""A plan that a planner is editing, by name, so that it can be kept on disk and read against newer data."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import pandas as pd
from pydantic import BaseModel, ConfigDict, NaiveDatetime

from meltplan.models.plant import Plant
from meltplan.models.tables import DOWNTIME


class Refused(Exception):
    """What was asked cannot be done. The message says why, to the person who asked."""


class Stop(BaseModel):
    """A machine that is down."""

    model_config = ConfigDict(frozen=True)

    entry: str  # its own number, by which it is corrected
    resource: str
    start: NaiveDatetime
    end: NaiveDatetime
    reason: str | None = None


def new_id() -> str:
    return uuid.uuid4().hex[:12]


@dataclass(frozen=True, eq=False)
class Draft:
    label: str  # the edit that made it
    based_on: str | None  # the run that was released when the editing began
    first_shift: str
    schedule: pd.DataFrame  # the columns of the plan table, and `serviced`
    pins: pd.DataFrame  # the planner's locks; not the plant's own pins table
    stops: tuple[Stop, ...] = ()  # not yet released
    note: str = ""  # for the history, once it is released
    id: str = field(default_factory=new_id)


def with_stops(plant: Plant, stops: Iterable[Stop]) -> Plant:
    rows = [stop.model_dump() for stop in stops]
    if not rows:
        return plant
    return replace(plant, downtime=pd.concat([plant.downtime, DOWNTIME.complete(rows)], ignore_index=True))

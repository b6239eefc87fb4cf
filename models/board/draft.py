"""A plan that a planner is editing, by name, so that it can be kept on disk and read against newer data."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, NaiveDatetime

from meltplan.models.plant import Plant
from meltplan.models.tables import DOWNTIME


class Refused(Exception):
    """What was asked cannot be done. The message says why, to the person who asked."""


class Doubt(Refused):
    """What was asked looks like a slip. The message is a question, and it is done if the person confirms it."""


class Stop(BaseModel):
    """A machine that is down."""

    model_config = ConfigDict(frozen=True)

    entry: str  # its own number, by which it is corrected
    resource: str
    start: NaiveDatetime
    end: NaiveDatetime
    reason: str | None = None


class Rush(BaseModel):
    """A rush order that was accepted on the board. Its pieces are held until it is among the plant's orders."""

    model_config = ConfigDict(frozen=True)

    product: str
    quantity: float
    due: NaiveDatetime
    known: tuple[str, ...]  # the product's orders at the time

    @classmethod
    def placed(cls, plant: Plant, product: str, quantity: float, due: datetime) -> Self:
        known = plant.orders["order"][plant.orders["product"] == product].unique().tolist()
        return cls(product=product, quantity=quantity, due=due, known=tuple(known))

    def is_awaited(self, plant: Plant) -> bool:
        """It has arrived if a new order for its product has its quantity or its day. It lapses once it is due."""
        new = plant.orders[(plant.orders["product"] == self.product) & ~plant.orders["order"].isin(self.known)]
        days = (new["due"] - pd.Timedelta(seconds=1)).dt.date  # an order for a whole day is due at the next midnight
        arrived = (new["quantity"] == self.quantity) | (days == self.due.date()) | (new["due"] == self.due)
        castable = self.product in set(plant.routings["product"])
        return castable and not arrived.any() and self.due > plant.shifts["start"].iloc[0]


class Change(NamedTuple):
    """An edit, as it is listed."""

    label: str
    author: str = ""
    notes: tuple[str, ...] = ()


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
    base: "Draft | None" = None  # the plan of `based_on`, as it was then; None for that plan itself
    edits: tuple[Change, ...] = ()  # all that lead from there to here
    rushes: tuple[Rush, ...] = ()  # not yet released


class Action(NamedTuple):
    """Anything that was done to the draft, an undo too."""

    number: int
    label: str
    author: str
    draft: Draft  # as it left it


@dataclass(frozen=True, eq=False)
class History:
    steps: list[Draft]  # that undo and redo go through
    at: int
    log: tuple[Action, ...] = ()  # the latest
    rushes: tuple[Rush, ...] = ()  # released, and perhaps still awaited

    @property
    def actions(self) -> int:
        """How many there have ever been."""
        return self.log[-1].number if self.log else 0


def with_stops(plant: Plant, stops: Iterable[Stop]) -> Plant:
    rows = [stop.model_dump() for stop in stops]
    if not rows:
        return plant
    return replace(plant, downtime=pd.concat([plant.downtime, DOWNTIME.complete(rows)], ignore_index=True))

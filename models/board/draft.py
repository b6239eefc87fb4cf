"""A plan that a planner is editing, by name, so that it can be kept on disk and read against newer data."""

import uuid
from collections.abc import Iterable, Mapping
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
    """A machine or a station that is down."""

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
        is_made = self.product in {*plant.routings["product"], *plant.steps["product"]}
        return is_made and not arrived.any() and self.due > plant.shifts["start"].iloc[0]


class Work(NamedTuple):
    """A batch of one step of one product. Times are minutes from the first shift's start."""

    station: str | None
    option: int  # which of the step's ways at that station: a copy of its fixture, a speed, and overtime or none
    pieces: int
    start: float
    end: float
    ready: float
    turn: float  # its station takes its batches in this order. Those of one lot have the same
    sooner_min: float = 0.0  # so much earlier it is wanted, and may start
    kept: bool = False  # it is done even if no order needs its pieces

    def later_by(self, minutes: float) -> Self:
        start, end, ready, turn = (time + minutes for time in (self.start, self.end, self.ready, self.turn))
        return self._replace(start=start, end=end, ready=ready, turn=turn)


WorkByStep = Mapping[tuple[str, int], tuple[Work, ...]]  # by product and step. Step 0 is casting after the horizon


class Change(NamedTuple):
    """An edit, as it is listed."""

    label: str
    author: str = ""
    notes: tuple[str, ...] = ()
    time: datetime | None = None  # on the plant's clock. An earlier release kept none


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
    work: WorkByStep = field(default_factory=dict)  # of the steps that it has changed; of all, for a released plan
    first_start: datetime | None = None  # of `first_shift`, from which the times of `work` count


class Action(NamedTuple):
    """Anything that was done to the draft, an undo too."""

    number: int
    label: str
    author: str
    draft: Draft  # as it left it
    time: datetime | None = None


@dataclass(frozen=True, eq=False)
class History:
    steps: list[Draft]  # that undo and redo go through
    at: int
    log: tuple[Action, ...] = ()  # the latest
    rushes: tuple[Rush, ...] = ()  # released, and perhaps still awaited

    @property
    def accepted_rushes(self) -> tuple[Rush, ...]:
        """Released or not."""
        return tuple(dict.fromkeys((*self.rushes, *self.steps[self.at].rushes)))

    @property
    def actions(self) -> int:
        """How many there have ever been."""
        return self.log[-1].number if self.log else 0


def with_stops(plant: Plant, stops: Iterable[Stop]) -> Plant:
    rows = [stop.model_dump() for stop in stops]
    if not rows:
        return plant
    return replace(plant, downtime=pd.concat([plant.downtime, DOWNTIME.complete(rows)], ignore_index=True))

"""The plant from press to finished part, as numbered arrays. Times are minutes from the first shift's start.

An operation is a step of a product, or its casting. A way is one manner of doing it: at a station, with a copy of a
fixture, at a speed, with or without overtime. Presses are stations here, and their dies are fixtures. Their other
rules are left to the casting evaluator.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.problem import Floats, Ints, Problem, Records, record
from meltplan.models.plant import Plant
from meltplan.models.steps.routes import Place, Routes, Step

NEVER = 1e9  # minutes
EPS = 1e-5  # minutes
BUCKET_MIN = 60.0  # the spacing of the tables by which a time is looked up
OVERTIME, FASTER = 1, 2  # the bits of a way's `variant`

# A stretch of working time. The first of a timetable lies before time 0, and the last has no end.
SEGMENT = record(start=float, end=float, pace=float, shift=int, overtime=bool)  # pace: clock minutes to a working one
WAY = record(
    cycle_min=float,
    setup_min=float,
    setup_cost=float,
    piece_cost=float,
    kept=float,  # good pieces for each piece or shot
    lead_min=float,
    operation=int,
    station=int,  # or NONE
    family=int,
    fixture=int,  # or NONE
    timetable=int,
    lorries=int,  # a row of `Line.lorries`, or NONE
    variant=int,
    mode=int,  # of the casting problem, or NONE. Castings count at the end of their shift
    whole=bool,  # a piece is done without a break; one that is longer than any shift cannot be
)
OPERATION = record(first_way=int, ways=int)
STATION = record(family=int, setup_left_min=float)
SHIFT = record(
    start=float,
    end=float,
    paced_start=float,  # on a clock that stands between the shifts, and goes faster in them to make up for that
    paced_end=float,
    change_price=float,  # of work that departs from the released plan
)


class Want(NamedTuple):
    """Finished pieces that are wanted at one time: for an order line, or for the buffer alone."""

    aim: float  # from when the buffer lacks them
    pieces: float
    line: int  # a row of `plant.orders`, or NONE
    deadline: float = NEVER  # the end of the shift in which they fall due
    due: float = NEVER
    weight: float = 0.0
    share: float = 0.0  # of the line's pieces; 1 for its last ones


class Arrival(NamedTuple):
    time: float
    pieces: float


class Pin(NamedTuple):
    operation: int
    station: int
    shift: int
    pieces: int


@dataclass(frozen=True, eq=False)
class Operation:
    output: Place
    step: Step | None  # None if it is casting
    product: int  # a row of `plant.products`
    ways: range
    holding: float  # what one good piece adds to the cost of the stock, for each minute that it is made sooner
    slowest_min: float  # the most that one of its pieces takes, here or at any operation before

    @property
    def inputs(self) -> dict[Place, float]:
        return self.step.inputs if self.step else {}


@dataclass(frozen=True, eq=False)
class Line:
    plant: Plant
    routes: Routes
    market: Problem  # the orders, buffers and costs of the finished products
    calendar: Calendar  # the horizon, and shifts enough after it for all the work
    station_names: pd.Index  # the stations, and then the presses
    family_names: pd.Index
    operations: list[Operation]  # each after those that feed it
    ways: Records  # WAY
    stations: Records  # STATION
    fixtures: Ints  # [fixture]: the station that has it at the start, or NONE
    shifts: Records  # SHIFT, with one more that has no end
    segments: Records  # SEGMENT
    first_segments: Ints  # [timetable, bucket]: the first that ends after the bucket begins
    lorries: Floats  # [row, departure], from −NEVER to NEVER
    wants: dict[Place, list[Want]]  # in the order in which they are served
    arrivals: dict[Place, list[Arrival]]  # beside the finished stock that the products have
    pins: list[Pin]
    unbarred: dict[int, int]  # for a way that keeps out of pinned or frozen shifts, its twin for the work in them
    cast: dict[Place, list[Arrival]] | None = None  # the horizon's castings, once they are settled

    @cached_property
    def horizon_min(self) -> float:
        return float(self.shifts["end"][len(self.plant.shifts) - 1])

    @property
    def pace(self) -> float:
        """The minutes that pass on the clock for each that the shifts last."""
        return float(self.shifts["paced_end"][0] / self.shifts["end"][0])

    @property
    def casting_from(self) -> float:
        """When the presses are free for batches."""
        return 0.0 if self.cast is None else self.horizon_min

    @cached_property
    def all_arrivals(self) -> dict[Place, list[Arrival]]:
        cast = self.cast or {}
        return {place: self.arrivals.get(place, []) + cast.get(place, []) for place in self.arrivals | cast}

    def with_castings(self, good: Floats) -> Self:
        """With the horizon's casting settled at these [product, shift] good pieces."""
        cast, ends = dict[Place, list[Arrival]](), self.shifts["end"].tolist()
        names = self.market.product_names.tolist()
        for product, shift in np.argwhere(good > 0).tolist():
            place = self.routes.cast_to(names[product])
            cast.setdefault(place, []).append(Arrival(ends[shift], float(good[product, shift])))
        return replace(self, cast=cast)

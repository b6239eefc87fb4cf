"""What the steps after casting add to an order's lateness, and how many more minutes a station would need."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from meltplan.models.casting.problem import Floats
from meltplan.models.outcome.orders import ready_lines
from meltplan.models.plant import Plant
from meltplan.models.steps import dispatch
from meltplan.models.steps.backward import batches_of, with_batches
from meltplan.models.steps.clock import DAY_MIN, EPS_MIN, MINUTE
from meltplan.models.steps.forward import castings_by_shift, flow
from meltplan.models.steps.routes import routes
from meltplan.models.tables import AVAILABILITY

DOUBLINGS = 6
PRECISION = 0.01  # of the minutes that a remedy asks for


class Queue(NamedTuple):
    """The station at which the last pieces of a line spend the longest."""

    station: str
    lacking_min: float
    by: pd.Timestamp  # when it would have to be done with them
    others: list[str]  # the products that it works on before then, the longest first
    shifts: list[str]  # in which more minutes would help


class Delay(NamedTuple):
    lead_hours: float  # the least that its steps take, if that alone makes the line late; otherwise 0
    steps_days: float  # how late it would be if its castings came at once
    casting_days: float  # how late it would be if the stations took no time
    queue: Queue | None


class Delays:
    """For the lines of products with steps, given a [product, shift] supply of castings."""

    def __init__(self, plant: Plant, supply: Floats) -> None:
        self.plant, self.supply, self.zero = plant, supply, plant.shifts["start"].iloc[0]
        self.routes, self.batches = routes(plant), batches_of(plant)
        self.flow = flow(plant, castings_by_shift(plant, supply))

    @cached_property
    def _without_queues(self) -> pd.DataFrame:
        steps = self.plant.steps.assign(cycle_min=0.0)
        return ready_lines(replace(self.plant, steps=steps, batches=self.batches), self.supply)

    @cached_property
    def _last_jobs(self) -> dict[int, int]:
        jobs = self.flow.finished.sort_values("ready", kind="stable")
        jobs = jobs[jobs["pieces"] >= jobs.groupby("line")["pieces"].transform("max").clip(upper=0.5)]
        return dict(zip(jobs["line"], jobs.index, strict=True))

    def of(self, line: int, due: pd.Timestamp) -> Delay:
        batches, due_min = self.batches[self.batches["line"] == line], (due - self.zero) / MINUTE
        route = self.routes[batches["product"].iloc[0]]
        last = batches.iloc[-1]  # the furthest from being finished
        soonest, shifts = last["ready_min"], self.flow.clocks[None]
        for step in route[last["step"] - 1 :]:  # however fast a station is, it needs a shift to work in
            soonest = (shifts.start_of(shifts.worked_by(soonest)) if step.cycle_min else soonest) + step.lead_min
        lead_hours = (soonest - last["ready_min"] * last["to_cast"]) / 60 if soonest > due_min + EPS_MIN else 0.0
        free = self._without_queues.loc[[line]].to_dict("records")[0]
        casting_days = math.inf if free["status"] == "short" else float(free["days_late"])
        return Delay(lead_hours, batches["delay_min"].max() / DAY_MIN, casting_days, self._queue(line, due_min))

    def _queue(self, line: int, due_min: float) -> Queue | None:
        if (number := self._last_jobs.get(line)) is None:
            return None
        job, operations = self.flow.jobs[number], self.flow.operations[number]
        arrivals = [job.time, *(done.end + step.lead_min for step, done in zip(job.route, operations, strict=True))]
        visits = [
            (done.end - arrival, step.station or step.name, step, done)
            for step, done, arrival in zip(job.route, operations, arrivals, strict=False)
            if done.stretches
        ]
        if not visits:
            return None
        _, station, step, done = max(visits, key=lambda visit: visit[0])
        clock, own_min = self.flow.clocks[step.station], dispatch.work_min(step, job.pieces)
        by_min = min(due_min - (arrivals[-1] - done.end), done.end)
        lacking_min = clock.worked_by(done.end) - clock.worked_by(max(by_min, 0))
        by = self.zero + pd.Timedelta(minutes=round(by_min))
        work = self.flow.step_plan
        work = work[(work["station"] == station) & (work["start"] < by) & (work["minutes"] > 0)]
        others = Counter(
            work[work["product"] != self.flow.owners[number][1]].groupby("product")["minutes"].sum().to_dict()
        )
        shifts = self.plant.calendar["shift"][self.plant.calendar["start"] < by]
        busy = shifts[shifts.isin(work["shift"])]
        shifts = shifts[shifts.index >= busy.index[0]] if len(busy) else shifts.tail(1)
        names = [name for name, _ in others.most_common()]
        return Queue(station, lacking_min if lacking_min > EPS_MIN else own_min, by, names, shifts.tolist())


def without_stops(plant: Plant, queue: Queue) -> Plant | None:
    """The plant in which the station has no downtime while it is needed; None if it has none anyway."""
    stops = plant.downtime
    lifted = (stops["resource"] == queue.station) & (stops["start"] < queue.by)
    lifted &= stops["end"] > plant.shifts["start"].iloc[0]
    return with_batches(replace(plant, downtime=stops[~lifted])) if lifted.any() else None


def with_more_minutes(plant: Plant, queue: Queue, minutes: float) -> Plant:
    """The station has so many more in each of the queue's shifts."""
    rows = plant.availability.dropna(subset="minutes")
    stated = rows[rows["resource"] == queue.station].set_index("shift")["minutes"].reindex(queue.shifts)
    stated = stated.fillna(plant.calendar.set_index("shift")["minutes"])
    more = AVAILABILITY.complete(
        {"resource": queue.station, "shift": queue.shifts, "minutes": stated.to_numpy() + minutes}
    )
    availability = pd.concat([plant.availability, more]).drop_duplicates(["resource", "shift"], keep="last")
    return with_batches(replace(plant, availability=availability))


def least_minutes(queue: Queue, suffices: Callable[[int], bool], deadline: float) -> int | None:
    """The fewest more minutes in each shift that were found to suffice before the `deadline`."""
    too_few, enough = 0, math.ceil(queue.lacking_min / len(queue.shifts) - EPS_MIN)
    for doubled in range(DOUBLINGS + 1):
        if doubled == DOUBLINGS or time.monotonic() > deadline:
            return None
        if suffices(enough):
            break
        too_few, enough = enough, 2 * enough
    while enough - too_few > max(PRECISION * enough, 1) and time.monotonic() < deadline:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
    return enough

"""Put batches through the stations, forward or backward in time.

Operations are placed one by one, the most urgent first, each in the first free minutes of its station. So a station
puts a batch aside when a more urgent one arrives. With that rule, if any schedule meets a set of due times for the
operations, placing them in order of those times meets them too.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from meltplan.models.steps.clock import EPS_MIN, Clock
from meltplan.models.steps.routes import Route, Step

Stretch = tuple[float, float]  # from one working minute to another
Clocks = Mapping[str | None, Clock]


class Job(NamedTuple):
    """Pieces that go from step to step together."""

    route: Route  # the steps that they have still to take
    pieces: float  # that will be left after the last
    time: float  # forward, when they reach the first step; backward, when they must be finished
    ranks: Sequence[Any]  # for each step. The lowest goes first, and they do not fall along the route


class Operation(NamedTuple):
    start: float
    end: float  # of the work; the lead time follows
    stretches: list[Stretch]


class Diary:
    """The booked minutes of one station."""

    def __init__(self) -> None:
        self.edges: list[float] = []  # the start and the end of each booked stretch in turn

    def book(self, earliest: float, minutes: float) -> list[Stretch]:
        place = bisect_right(self.edges, earliest)
        at, place = (self.edges[place], place + 1) if place % 2 else (earliest, place)
        taken = []
        while place < len(self.edges) and at + minutes > self.edges[place] + EPS_MIN:
            if self.edges[place] - at > EPS_MIN:
                taken.append((at, self.edges[place]))
                minutes -= self.edges[place] - at
            at, place = self.edges[place + 1], place + 2
        taken.append((at, at + minutes))
        first, last = bisect_left(self.edges, earliest), bisect_right(self.edges, at + minutes)
        self.edges[first:last] = [earliest] * (first % 2 == 0) + [at + minutes] * (last % 2 == 0)
        return taken


def work_min(step: Step, finished_pieces: float) -> float:
    return step.cycle_min * finished_pieces / step.onward_yield


def forward(jobs: Sequence[Job], clocks: Clocks) -> list[list[Operation]]:
    """Each job's operations, as early as they can be."""
    diaries = defaultdict[str, Diary](Diary)
    times, placed = [job.time for job in jobs], [list[Operation]() for _ in jobs]
    for _, number, place in _in_order(jobs):
        step, arrival = jobs[number].route[place], times[number]
        operation = Operation(arrival, arrival, [])
        if (minutes := work_min(step, jobs[number].pieces)) > EPS_MIN:
            clock, diary = clocks[step.station], diaries[step.station] if step.station else Diary()
            taken = diary.book(clock.worked_by(arrival), minutes)
            operation = Operation(clock.start_of(taken[0][0]), clock.end_of(taken[-1][1]), taken)
        placed[number].append(operation)
        times[number] = operation.end + step.lead_min
    return placed


def backward(jobs: Sequence[Job], clocks: Clocks) -> list[list[Operation]]:
    """Each job's operations, as late as they can be. It is `forward` with time running the other way."""
    diaries = defaultdict[str, Diary](Diary)
    times, placed = [job.time for job in jobs], [list[Operation]() for _ in jobs]
    for _, number, place in reversed(_in_order(jobs)):
        step = jobs[number].route[place]
        due = times[number] - step.lead_min
        operation = Operation(due, due, [])
        if (minutes := work_min(step, jobs[number].pieces)) > EPS_MIN:
            clock, diary = clocks[step.station], diaries[step.station] if step.station else Diary()
            taken = [(-last, -first) for first, last in reversed(diary.book(-clock.worked_by(due), minutes))]
            operation = Operation(clock.start_of(taken[0][0]), clock.end_of(taken[-1][1]), taken)
        placed[number].insert(0, operation)
        times[number] = operation.start
    return placed


def finish(job: Job, operations: list[Operation]) -> float:
    """When a job that was placed forward is finished."""
    return operations[-1].end + job.route[-1].lead_min if operations else job.time


def _in_order(jobs: Sequence[Job]) -> list[tuple[Any, int, int]]:
    return sorted((rank, number, place) for number, job in enumerate(jobs) for place, rank in enumerate(job.ranks))

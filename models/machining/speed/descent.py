"""Iterated local search, for jobs whose times follow from their sequence: shake it up, descend, and repeat."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meltplan.models.compiled import hot
from meltplan.models.machining.clock import Clock
from meltplan.models.machining.speed.jobs import TINY, ZERO, Floats, Records, run_in_order, swap_cost

WINDOW = 100  # jobs in a row that one descent may reorder
STALL = 1500  # descents in a row that find nothing better, for each window's worth of jobs
SWAP, LATER, SOONER = range(3)  # what a move does to the first job, given a later one


class Line(NamedTuple):
    """A sequence. Entry k of each running total is what the first k jobs come to."""

    jobs: Records
    order: NDArray[np.int64]
    end: Floats
    cost: Floats
    idle: Floats


def iterate(jobs: Records, start: Records, clock: Clock, seed: int, effort: float) -> Records:
    count, random, temperature = len(jobs), np.random.default_rng(seed), 0.3 * swap_cost(jobs)
    line, width = Line(jobs, start["job"].copy(), *np.zeros((3, count + 1))), min(count, WINDOW)
    kept = best = (float(start["cost"].sum()), line.order.copy())
    stalled = 0
    while stalled < STALL * effort * count / width and clock.left and best[0] > TINY:
        first = int(np.clip(random.integers(-width // 2, count - width // 2 + 1), 0, count - width))
        shaken = first + random.choice(width, random.integers(2, min(width, 16) + 1), replace=False)
        line.order[:] = kept[1]
        line.order[shaken] = line.order[np.roll(shaken, 1)]
        cost = _descend(line, first, first + width)
        if cost < kept[0] + temperature * random.exponential():
            kept = (cost, line.order.copy())
        best, stalled = (kept, 0) if cost < best[0] - TINY else (best, stalled + 1)
    return run_in_order(jobs, best[1], jobs["shortest"][best[1]])


@hot
def _descend(line: Line, first: int, stop: int) -> float:
    """Make every move that pays, near ones first as they cost least to try."""
    _lay_out(line, ZERO)
    distance = 1
    while distance < stop - first:
        improved = False
        for one in range(first, stop - distance):
            for move in range(1 if distance == 1 else 3):
                if _pays(line, one, one + distance, move):
                    _make(line.order, one, one + distance, move)
                    _lay_out(line, one)
                    improved = True
        distance = 1 if improved else distance + 1
    return float(line.cost[-1])


@hot
def _pays(line: Line, one: int, other: int, move: int) -> bool:
    jobs, order = line.jobs, line.order
    time, cost = line.end[one], line.cost[one]
    # Unless the move can close a gap, it must pay within the stretch that it reorders.
    give_up = line.cost[other + 1] if line.idle[other + 1] == line.idle[one] else line.cost[-1]
    if move != LATER:
        time, cost = _then(jobs[order[other]], time, cost)
    for place in range(one + (move != SOONER), other + (move == LATER)):
        time, cost = _then(jobs[order[place]], time, cost)
        if cost >= give_up:
            return False
    if move != SOONER:
        time, cost = _then(jobs[order[one]], time, cost)
    if cost >= give_up:
        return False
    place = other + 1
    while place < len(order) and abs(time - line.end[place]) > TINY:  # the jobs after it move too
        time, cost = _then(jobs[order[place]], time, cost)
        place += 1
    return bool(cost < line.cost[place] - TINY * (1 + line.cost[-1]))


@hot
def _then(job: Any, time: float, cost: float) -> tuple[float, float]:
    time = max(time, job["release"]) + job["shortest"]
    return time, cost + max(job["late_cost"] * (time - job["due"]), job["early_cost"] * (job["due"] - time))


@hot
def _make(order: NDArray[np.int64], one: int, other: int, move: int) -> None:
    if move == SWAP:
        order[one], order[other] = order[other], order[one]
        return
    for step in range(other - one):
        place = one + step if move == LATER else other - 1 - step
        order[place], order[place + 1] = order[place + 1], order[place]


@hot
def _lay_out(line: Line, first: int) -> None:
    for place in range(first, len(line.order)):
        job = line.jobs[line.order[place]]
        line.idle[place + 1] = line.idle[place] + max(job["release"] - line.end[place], 0.0)
        line.end[place + 1], line.cost[place + 1] = _then(job, line.end[place], line.cost[place])

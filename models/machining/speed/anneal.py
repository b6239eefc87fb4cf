"""Simulated annealing over the sequence. Each move is costed with its best speeds and idle time."""

import numpy as np

from meltplan.models.compiled import compiled, hot
from meltplan.models.machining.clock import Clock, cooling
from meltplan.models.machining.speed.jobs import TINY, Records, swap_cost, total_cost
from meltplan.models.machining.speed.timing import ROUNDS, Bench, make_bench, polish, time_slots

WHOLE = 60  # up to so many jobs, a move re-times them all
MARGIN = 12  # beyond that, it re-times so many on either side
REACH = 200  # the farthest that a move takes a job
MOVES = 200  # between looks at the clock
STALL = 40  # rounds in a row that find nothing better


def anneal(jobs: Records, allow_idle: bool, start: Records, clock: Clock, seed: int, effort: float) -> Records:
    """Rounds of annealing, short and long, each from the best plan so far and from a temperature of its own."""
    bench, count, unit = make_bench(jobs, allow_idle)[0], len(jobs), swap_cost(jobs)
    random, best, stalled = np.random.default_rng(seed), polish(jobs, allow_idle, start, rounds=1), 0
    while stalled < STALL * effort and clock.left and total_cost(best) > TINY:
        slots, warmest = best.copy(), unit * 10 ** random.uniform(-1.3, 1 if count <= WHOLE else -0.3)
        steps = max(10, int(count * min(count, 200) * random.uniform(4, 24) / MOVES))
        for temperature in cooling(clock, steps, warmest, unit * 0.002):
            _walk(bench, slots, slots.copy(), temperature, int(random.integers(2**31)))
            if count > WHOLE and random.random() < 100 / count:
                time_slots(bench, slots, 0, count, 0.0, np.inf)
        slots = polish(jobs, allow_idle, slots, rounds=ROUNDS if count <= WHOLE else 1)
        stalled = 0 if total_cost(slots) < total_cost(best) * (1 - 1e-7) else stalled + 1
        best = min(slots, best, key=total_cost)
    return best


@compiled
def _walk(bench: Bench, slots: Records, trial: Records, temperature: float, seed: int) -> None:
    np.random.seed(seed)
    count = len(slots)
    margin = count if count <= WHOLE else MARGIN
    for _ in range(MOVES):
        distance = int(min(count, REACH) ** np.random.random())  # mostly near
        first = int(np.random.random() * (count - distance))
        stop = first + distance + 1
        _move(trial, first, stop - 1, np.random.random())
        trial[first]["waits"] = np.random.random() < 0.8
        first, stop = max(first - margin, 0), min(stop + margin, count)
        cost = _retime(bench, trial, first, stop)
        for place in range(first, stop):
            cost -= slots[place]["cost"]
        accepted = cost <= 0 or cost < -temperature * np.log(np.random.random())
        source, target = (trial, slots) if accepted else (slots, trial)
        for place in range(first, stop):
            target[place] = source[place]


@hot
def _move(slots: Records, first: int, last: int, draw: float) -> None:
    """Swap two jobs, or carry one of them past the other."""
    if draw < 0.4:
        _swap(slots, first, last)
    elif draw < 0.7:
        for place in range(first, last):
            _swap(slots, place, place + 1)
    else:
        for place in range(last, first, -1):
            _swap(slots, place, place - 1)


@hot
def _swap(slots: Records, one: int, other: int) -> None:
    slots[one]["job"], slots[other]["job"] = slots[other]["job"], slots[one]["job"]


@hot
def _retime(bench: Bench, slots: Records, first: int, stop: int) -> float:
    """Time a window of the sequence so that the jobs after it need not move."""
    end_from, end_by = 0.0, np.inf
    if stop < len(slots):
        end_by = slots[stop]["start"]
        if not bench.allow_idle and end_by > bench.jobs[slots[stop]["job"]]["release"] + TINY:
            end_from = end_by
    return time_slots(bench, slots, first, stop, end_from, end_by)

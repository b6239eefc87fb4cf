"""Lots as plain data, and two ways to put them on the stations. Times are working minutes.

OR-Tools and HiGHS cannot share a process, so this module imports nothing of meltplan.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

FINE = 100  # PyJobShop counts in whole numbers, so costs are in hundredths


class Choice(NamedTuple):
    minutes: float
    setup_min: float


@dataclass
class Lot:
    family: int
    fixtures: int  # 0 if they are no limit
    choices: dict[int, Choice]  # by station
    latest: float  # MRP's start
    due: float | None  # its end, if it finishes an order
    late_cost: float  # for each minute
    feeders: dict[int, float] = field(default_factory=dict)  # the least time from each one's start to its own


Placed = dict[int, tuple[int, float]]  # by lot: its station and its start


def dispatch(lots: list[Lot], setup_weight: float) -> Placed:
    """In order of latest start, each lot goes where it ends first. A set-up counts `setup_weight` times its minutes."""
    free, family, placed = defaultdict[int, float](float), dict[int, int](), Placed()
    last_use = defaultdict[int, dict[int, float]](dict)  # by family and station

    def place(number: int) -> None:
        lot = lots[number]
        for feeder in sorted(lot.feeders.keys() - placed.keys()):
            place(feeder)
        ready = max((placed[feeder][1] + round(lag) for feeder, lag in lot.feeders.items()), default=0.0)
        options = []
        for station, (minutes, setup_min) in lot.choices.items():
            minutes = round(minutes)
            setup_min *= family.get(station) != lot.family
            others = sorted(end for other, end in last_use[lot.family].items() if other != station)
            fixture_free = others[-lot.fixtures] if 0 < lot.fixtures <= len(others) else 0.0
            start = max(max(free[station], fixture_free) + setup_min, ready)
            options.append((start + minutes + setup_weight * setup_min, station, start, start + minutes))
        _, station, start, end = min(options)
        placed[number], family[station] = (station, start), lot.family
        free[station] = last_use[lot.family][station] = end

    for number in sorted(range(len(lots)), key=lambda number: lots[number].latest):
        if number not in placed:
            place(number)
    return placed


def py_job_shop(lots: list[Lot], setup_cost_per_min: float, seconds: float, seed: int) -> Placed | None:
    """The least cost of set-ups and lateness that CP-SAT finds on two cores, from the dispatched plan; or None."""
    from pyjobshop import Model, ScheduledTask, Solution

    model, on_station = Model(), defaultdict(list)
    stations = sorted({station for lot in lots for station in lot.choices})
    machines = {station: model.add_machine() for station in stations}
    fixtures = {lot.family: model.add_renewable(lot.fixtures) for lot in {lot.family: lot for lot in lots}.values()}
    families, tasks, first_plan, dispatched = list(fixtures), [], [], dispatch(lots, 0)
    for number, lot in enumerate(lots):
        weight, due = round(FINE * lot.late_cost), round(lot.due or 0)
        tasks.append(task := model.add_task(model.add_job(weight, due_date=due) if weight else None))
        for station, choice in lot.choices.items():
            needs = [machines[station], fixtures[lot.family]]
            if station == dispatched[number][0]:
                start = round(dispatched[number][1])
                places = [stations.index(station), len(stations) + families.index(lot.family)]
                first_plan.append(ScheduledTask(len(model.modes), places, start, start + round(choice.minutes)))
            model.add_mode(task, needs, round(choice.minutes), [0, int(lot.fixtures > 0)])
            on_station[station].append((task, lot.family, round(choice.setup_min)))
    for task, lot in zip(tasks, lots, strict=True):
        for feeder, lag in lot.feeders.items():
            model.add_start_before_start(tasks[feeder], task, round(lag))
    for station, own in on_station.items():
        for (first, family, _), (second, next_family, setup_min) in permutations(own, 2):
            if family != next_family and setup_min:
                model.add_setup_time(machines[station], first, second, setup_min)
    model.set_objective(weight_total_tardiness=1, weight_total_setup_time=round(FINE * setup_cost_per_min))
    hint = Solution(model.data(), first_plan)
    found = model.solve("ortools", seconds, False, 2, hint, random_seed=seed).best.tasks
    return {number: (stations[min(task.resources)], task.start) for number, task in enumerate(found)} or None

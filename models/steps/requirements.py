"""What the orders require of each step and of the foundry, as if no station had other work (MRP)."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY_MIN, Calendar
from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.problem import EPS_PIECES
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.steps.routes import Place, Routes, Step

LORRY_WAIT_MIN = 2 * DAY_MIN  # about the usual wait, where one leaves twice a week


class Requirement(NamedTuple):
    by_min: float
    line: int  # a row of `plant.orders`
    pieces: float
    per_piece: float  # of them, for one piece of the line


@lru_cache(maxsize=2)  # a night asks several times
def requirements(plant: Plant) -> pd.DataFrame:
    """A row for each open order line and each place on its way, in order of `due` at each place.

    The line needs `pieces` of the `product` that wait for `step`; `per_piece` of them go into one of its own. What is
    `lacking` after the stock there has to be made, cast or bought.
    """
    routes, calendar, orders = Routes(plant), Calendar.of(plant), open_orders(plant)
    wanted: dict[Place, list[Requirement]] = defaultdict(list)
    due = np.maximum.accumulate(calendar.minutes_at(orders["due"]))  # in the order in which they are served
    for product, *facts in zip(orders["product"], due.tolist(), orders.index, orders["pieces"], strict=True):
        wanted[Place(product, FINISHED)].append(Requirement(*facts, 1.0))  # type: ignore[call-arg]
    stock, pace, rows = stock_by_place(plant, routes), clock_pace(calendar), []
    for place in reversed(routes.places):
        there, step = stock[place], routes.maker.get(place)
        for need in sorted(wanted[place], key=lambda need: need.by_min):
            lacking, there = max(need.pieces - there, 0.0), max(there - need.pieces, 0.0)
            rows.append((*place, *need, lacking))
            if step and lacking > EPS_PIECES:
                kept = 1 - step.fastest["scrap_rate"]
                by_min = need.by_min - passage_min(step, lacking / kept, pace)
                for source, each in step.inputs.items():
                    taken = Requirement(by_min, need.line, each * lacking / kept, each * need.per_piece / kept)
                    wanted[source].append(taken)
    types = {"product": "str", "step": "int64", "due": "float64", "line": "int64"}
    types |= dict.fromkeys(["pieces", "per_piece", "lacking"], "float64")
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    return table.assign(due=calendar.times_at(table["due"].clip(lower=-3650 * DAY_MIN)))


def stock_by_place(plant: Plant, routes: Routes) -> dict[Place, float]:
    """With the pieces that are on their way there."""
    stock: dict[Place, float] = defaultdict(float)
    for product, pieces in zip(plant.products["product"].tolist(), plant.products["stock"].tolist(), strict=True):
        stock[Place(product, FINISHED)] += pieces
    for product, step, pieces in plant.work_in_progress[["product", "step", "quantity"]].to_numpy().tolist():
        stock[routes.place(product, step)] += pieces
    return stock


def clock_pace(calendar: Calendar) -> float:
    """The minutes that pass on the clock for each working minute, over the whole horizon."""
    days = np.ceil(calendar.ends[-1] / DAY_MIN)
    return float(days * DAY_MIN / max(calendar.shifts["minutes"].sum(), 1))


def passage_min(step: Step, pieces: float, pace: float) -> float:
    """About how long so many pieces take from reaching the step to leaving it."""
    option = step.fastest
    lead_min = 60 * option["lead_hours"] + LORRY_WAIT_MIN * bool(option["leaves"])
    return float(pace * pieces * option["cycle_min"] + lead_min)

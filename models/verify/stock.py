"""What stock, backlog and a thin buffer cost."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.plant import Plant

DAY = pd.Timedelta(days=1)
EPS_PIECES = 1e-6  # what adding up fractions leaves behind


class Line(NamedTuple):
    due: int  # a shift of the calendar
    priority: float
    aim: int  # the shift from which the buffer holds it
    pieces: float
    spare: float


def stock_costs(
    plant: Plant, good: Mapping[str, NDArray[np.float64]], unfinished: Mapping[str, NDArray[np.float64]]
) -> tuple[float, float, float, dict[str, float]]:
    """Holding, late and safety cost, and each product's pieces short.

    `good` are the pieces that join a product's finished stock in each shift, and `unfinished` those at its steps.
    """
    days = np.append(np.diff(plant.shifts["end"].to_numpy()) / np.timedelta64(1, "D"), 1.0)
    late_days = days + plant.settings.shortage_days * (np.arange(len(days)) == len(days) - 1)
    queues, build_ahead = _queues(plant), plant.build_ahead.to_dict()
    holding = late = safety = 0.0
    short: dict[str, float] = {}
    for product in plant.products.assign(safety_cost=plant.safety_costs).to_dict("records"):
        name = product["product"]
        owed_to_stock = np.maximum(-product["stock"] - good[name].cumsum(), 0)
        held = product["stock"] + good[name].cumsum() + owed_to_stock
        weighed_backlog, buffer, missing = np.zeros(len(days)), np.full(len(days), float(product["safety_stock"])), 0.0
        for line in sorted(queues[name]):
            served = np.minimum(held[line.due :], line.pieces)
            weighed_backlog[line.due :] += 10 / line.priority * (line.pieces - served)
            held[line.due :] -= served
            missing += (line.pieces - served[-1:]).sum()
            buffer[line.aim : line.due] += line.pieces
            buffer[line.aim :] += line.spare
        ahead = build_ahead.get(name, 0.0)
        lacking = days @ np.maximum(buffer - held, 0) + late_days[-1] * np.clip(buffer[-1] + ahead - held[-1], 0, ahead)
        holding += product["holding_cost"] * float(days @ (held + unfinished.get(name, 0.0)))
        late += product["late_cost"] * float(late_days @ weighed_backlog)
        safety += product["safety_cost"] * float(lacking)
        short[name] = float(missing) if missing > EPS_PIECES else 0.0
    return holding, late, safety, short


def _queues(plant: Plant) -> dict[str, list[Line]]:
    """Each product's open order lines that fall due within the calendar."""
    ends, dates = plant.calendar["end"].tolist(), plant.calendar["start"].dt.date.tolist()
    shifts_on = Counter(dates)
    shifts_on[dates[0]] = max(list(shifts_on.values())[:2])  # the first day may have begun
    worked_days = list(accumulate(1 / shifts_on[date] for date in dates))
    orders = plant.order_lines.assign(spare=plant.scrap_buffer.reindex(plant.orders.index, fill_value=0.0))
    orders = orders[
        (orders["status"] == "open") & (orders["quantity"] > orders["delivered"]) & (orders["due"] <= ends[-1] + DAY)
    ]
    queues = defaultdict(list)
    last_firm = defaultdict[str, int](int)  # in the horizon. A forecast falls due no sooner
    for order in orders.sort_values("kind").to_dict("records"):
        due = max(bisect_right(ends, order["due"]) - 1, 0)
        aim = max(bisect_right(worked_days, worked_days[due] - plant.safety_days + 1e-9) - 1, 0)
        if order["kind"] == "forecast":
            due = max(due, last_firm[order["product"]])
        elif due < len(plant.shifts):
            last_firm[order["product"]] = max(due, last_firm[order["product"]])
        queues[order["product"]].append(
            Line(due, order["priority"], aim, order["quantity"] - order["delivered"], order["spare"])
        )
    return queues

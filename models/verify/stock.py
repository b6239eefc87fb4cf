"""What stock, backlog and a thin buffer cost."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.plant import Plant
from meltplan.models.verify.tools import Row

Amounts = NDArray[np.float64]  # [shift]

DAY = pd.Timedelta(days=1)
EPS_PIECES = 1e-6  # what adding up fractions leaves behind


class Line(NamedTuple):
    due: int  # a shift of the calendar
    priority: float
    pieces: float
    is_firm: bool = True


class Costs(NamedTuple):
    holding: float
    late: float
    safety: float


@dataclass(frozen=True, eq=False)
class Stock:
    """One product's, at each shift's end."""

    product: Row
    lines: list[Line]
    supply: Amounts  # the opening stock, and all that has joined it
    unfinished: Amounts  # at its steps
    buffer: Amounts
    ceiling: Amounts  # the same for the cover days
    build_ahead: float
    days: Amounts
    late_days: Amounts

    def asked(self, lines: list[Line] | None, buffer: Amounts) -> Self:
        return replace(self, lines=lines or self.lines, buffer=buffer)

    @cached_property
    def due(self) -> Amounts:
        due = np.zeros(len(self.days))
        for line in self.lines:
            due[line.due : line.due + 1] += line.pieces
        return due

    @property
    def held(self) -> Amounts:
        return np.asarray(self.supply - self.due.cumsum()).clip(0)

    @property
    def short(self) -> float:
        missing = float(self.due.sum() - max(self.supply[-1], 0))
        return missing if missing > EPS_PIECES else 0.0

    @cached_property
    def costs(self) -> Costs:
        held, weighed_backlog = self.supply.clip(0), np.zeros(len(self.days))
        for line in sorted(self.lines):
            served = np.minimum(held[line.due :], line.pieces)
            weighed_backlog[line.due :] += 10 / line.priority * (line.pieces - served)
            held[line.due :] -= served
        not_built = np.clip(self.buffer[-1] + self.build_ahead - held[-1], 0, self.build_ahead)
        lacking = self.days @ np.maximum(self.buffer - held, 0) + self.late_days[-1] * not_built
        return Costs(
            self.product["holding_cost"] * float(self.days @ (held + self.unfinished)),
            self.product["late_cost"] * float(self.late_days @ weighed_backlog),
            self.product["safety_cost"] * float(lacking),
        )


def stocks(plant: Plant, good: Mapping[str, Amounts], unfinished: Mapping[str, Amounts]) -> dict[str, Stock]:
    """`good` are the pieces that join a product's finished stock in each shift, and `unfinished` those at its steps."""
    days = np.append(np.diff(plant.shifts["end"].to_numpy()) / np.timedelta64(1, "D"), 1.0)
    late_days = days + plant.settings.shortage_days * (np.arange(len(days)) == len(days) - 1)
    products = {row["product"]: row for row in plant.products.assign(safety_cost=plant.safety_costs).to_dict("records")}
    queues, levels = _queues(plant)
    build_ahead, found = plant.build_ahead.to_dict(), {}
    for name, product in products.items():
        supply, at_steps = product["stock"] + good[name].cumsum(), unfinished.get(name, 0 * days)
        buffer, ceiling = product["safety_stock"] + levels[name]
        ahead = build_ahead.get(name, 0.0)
        found[name] = Stock(product, queues[name], supply, at_steps, buffer, ceiling, ahead, days, late_days)
    return found


def _queues(plant: Plant) -> tuple[dict[str, list[Line]], dict[str, Amounts]]:
    """Each product's open order lines that fall due in the calendar, and what they add to its buffer and ceiling."""
    ends, dates = plant.calendar["end"].tolist(), plant.calendar["start"].dt.date.tolist()
    shifts_on = Counter(dates)
    shifts_on[dates[0]] = max(list(shifts_on.values())[:2])  # the first day may have begun
    worked_days = list(accumulate(1 / shifts_on[date] for date in dates))
    orders = plant.order_lines.assign(spare=plant.scrap_buffer.reindex(plant.orders.index, fill_value=0.0))
    orders = orders[
        (orders["status"] == "open") & (orders["quantity"] > orders["delivered"]) & (orders["due"] <= ends[-1] + DAY)
    ]
    queues, levels = defaultdict(list), defaultdict[str, Amounts](lambda: np.zeros((2, len(plant.shifts))))
    last_firm = defaultdict[str, int](int)  # in the horizon. A forecast falls due no sooner
    ahead_days = plant.safety_days, plant.cover_days
    for order in orders.sort_values("kind").to_dict("records"):
        due, pieces = max(bisect_right(ends, order["due"]) - 1, 0), order["quantity"] - order["delivered"]
        aims = [max(bisect_right(worked_days, worked_days[due] - days + 1e-9) - 1, 0) for days in ahead_days]
        if order["kind"] == "forecast":
            due = max(due, last_firm[order["product"]])
        elif due < len(plant.shifts):
            last_firm[order["product"]] = max(due, last_firm[order["product"]])
        queues[order["product"]].append(Line(due, order["priority"], pieces, order["kind"] != "forecast"))
        for level, aim in zip(levels[order["product"]], aims, strict=True):
            level[aim:due] += pieces
            level[aim:] += order["spare"]
    return queues, levels

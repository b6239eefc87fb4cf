"""What stock and backlog cost."""

from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.plant import Plant

DAY = pd.Timedelta(days=1)
DUST = 1e-6  # pieces: what adding up fractions leaves behind


def stock_costs(plant: Plant, good: dict[str, NDArray[np.float64]]) -> tuple[float, float, float]:
    """Holding cost, late cost and pieces short, given the good pieces of each product in each shift."""
    days = np.append(np.diff(plant.shifts["end"].to_numpy()) / np.timedelta64(1, "D"), 1.0)
    late_days = days + plant.settings.shortage_days * (np.arange(len(days)) == len(days) - 1)
    queues = _queues(plant)
    holding = late = short = 0.0
    for product in plant.products.to_dict("records"):
        supply = product["stock"] + good[product["product"]].cumsum()
        weighed_backlog = np.maximum(-supply, 0)
        unclaimed, net = np.maximum(supply, 0), supply.copy()
        for shift, pieces, weight in queues[product["product"]]:
            served = np.minimum(unclaimed[shift:], pieces)
            weighed_backlog[shift:] += weight * (pieces - served)
            unclaimed[shift:] -= served
            net[shift:] -= pieces
        holding += product["holding_cost"] * float(days @ unclaimed)
        late += product["late_cost"] * float(late_days @ weighed_backlog)
        short += -net[-1] if net[-1] < -DUST else 0.0
    return holding, late, float(short)


def _queues(plant: Plant) -> dict[str, list[tuple[int, float, float]]]:
    """Each product's (due shift, pieces, weight), earliest first and then most urgent first."""
    ends = plant.shifts["end"]
    orders = plant.orders[(plant.orders["status"] == "open") & (plant.orders["quantity"] > plant.orders["delivered"])]
    orders = orders.assign(
        shift=(np.searchsorted(ends.to_numpy(), orders["due"].to_numpy(), side="right") - 1).clip(0),
        pieces=orders["quantity"] - orders["delivered"],
        weight=orders["priority"].max() / orders["priority"],
    )
    orders = orders[orders["due"] <= ends.iloc[-1] + DAY].sort_values(["shift", "priority"])
    queues = defaultdict(list)
    for product, shift, pieces, weight in orders[["product", "shift", "pieces", "weight"]].itertuples(index=False):
        queues[product].append((shift, pieces, weight))
    return queues

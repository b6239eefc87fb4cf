"""Logs drawn from scrap rates that the test knows and the code does not."""

import numpy as np
import pandas as pd

from meltplan.models.tables import DEFECTS
from tests.plants import tiny_plant


def foundry(products, machines=1, days=30, stated=0.03, **tables):
    return tiny_plant(
        days=days,
        products=[{"product": f"P{n}", "cycle_min": 1, "setup_min": 10, "scrap_rate": stated} for n in range(products)],
        machines=[{"machine": f"M{n}"} for n in range(machines)],
        **tables,
    )


def logs(plant, true_rates, rng, pieces=400, dispersion=0.002):
    """Every routing runs in every shift. `true_rates` is [routing], or [shift, routing]."""
    runs = plant.shifts[["shift"]].merge(plant.routings[["product", "machine"]], how="cross")
    shape = (len(plant.shifts), len(plant.routings))
    mean, shots = np.broadcast_to(true_rates, shape).ravel(), np.broadcast_to(pieces, shape).ravel()
    size = 1 / dispersion - 1
    scrap = rng.binomial(shots, rng.beta(size * mean, size * (1 - mean)))
    return runs.assign(shots=shots), DEFECTS.complete(runs.assign(quantity=scrap))


def cast(*runs):
    return pd.DataFrame(runs, columns=["shift", "machine", "product", "shots"])


def found(*rows):
    return DEFECTS.complete(list(rows))

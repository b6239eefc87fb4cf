"""Scrap drawn at true rates, which the plant's stated ones only hint at."""

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import route_table
from meltplan.models.plant import Plant
from meltplan.models.tables import DEFECTS

UNSTATED_RATE = 0.02  # stands in for a stated rate of 0
OPTIMISM = 1.25  # the middle product's true rate, over its stated one
PRODUCT_SPREAD, MACHINE_SPREAD = 0.4, 0.2  # standard deviations of the logarithm of the true rate
RUN_STRENGTH = 500  # a true rate of 4% varies by 0.9 points from run to run
HIGHEST_RATE = 0.9


class Foundry:
    """One seed gives each run of a shift the same scrap rate under every policy, so that policies can be compared."""

    def __init__(self, plant: Plant, seed: int) -> None:
        self.seed, self.shifts = seed, pd.Index(plant.shifts["shift"])
        routes, random = route_table(plant), np.random.default_rng(seed)
        products = pd.factorize(routes["product"])[0]
        error = random.normal(0, PRODUCT_SPREAD, len(routes))[products] + random.normal(0, MACHINE_SPREAD, len(routes))
        rate = routes["scrap_rate"].replace(0, UNSTATED_RATE) * OPTIMISM * np.exp(error)
        self.routes = routes[["product", "machine", "cavities"]].assign(
            true_rate=rate.clip(upper=HIGHEST_RATE), number=np.arange(len(routes))
        )

    def defects(self, runs: pd.DataFrame) -> pd.DataFrame:
        """The scrap of some runs, as rows of the defect log."""
        runs = runs.groupby(["shift", "machine", "product"], as_index=False)[["shots"]].sum().merge(self.routes)
        scrap = []
        for run in runs.to_dict("records"):
            random = np.random.default_rng([self.seed, self.shifts.get_indexer([run["shift"]])[0], run["number"]])
            rate = random.beta(RUN_STRENGTH * run["true_rate"], RUN_STRENGTH * (1 - run["true_rate"]))
            scrap.append(random.binomial(run["shots"] * run["cavities"], rate))
        return DEFECTS.complete(runs.assign(quantity=scrap, reason="simulated").query("quantity > 0"))

"""The three cost models, with their gradients."""

import numpy as np
import pandas as pd
from scipy.special import erf

from meltplan.models.machining.tolerance.design import Floats


class Runs:
    """Running sums within groups of steps."""

    def __init__(self, steps: pd.DataFrame, keys: list[str]) -> None:
        groups = steps.groupby(keys, sort=False)
        self.cells = groups.ngroup().to_numpy(), groups.cumcount().to_numpy()
        self.shape = groups.ngroups, int(groups.size().max()) + 1

    def before(self, values: Floats) -> Floats:
        grid = np.zeros(self.shape)
        grid[self.cells[0], self.cells[1] + 1] = values
        return grid.cumsum(axis=1)[self.cells]

    def after(self, values: Floats) -> Floats:
        grid = np.zeros(self.shape)
        grid[self.cells] = values
        return grid[:, ::-1].cumsum(axis=1)[:, -2::-1][self.cells]


class Costs:
    def __init__(self, steps: pd.DataFrame, model: str) -> None:
        self.model = model
        self.a0, self.a1, self.a2, self.a3 = (steps[name].to_numpy() for name in ("a0", "a1", "a2", "a3"))
        self.exponential = (steps["curve"] == "exponential").to_numpy()
        self.spread = steps["process_tolerance"].to_numpy() / 3 * np.sqrt(2)  # equation 7, in the units of erf
        self.part, self.dimension = Runs(steps, ["part"]), Runs(steps, ["part", "dimension"])

    def machining(self, tolerances: Floats) -> tuple[Floats, Floats]:
        """[step]: the cost of doing it once (equations 2 and 20), and the slope of that."""
        exponent = -self.a1 * np.where(self.exponential, tolerances - self.a2, np.log(tolerances))
        varying = self.a0 * np.exp(np.minimum(exponent, 300))
        return varying + self.a3, -self.a1 * varying / np.where(self.exponential, 1, tolerances)

    def yields(self, tolerances: Floats) -> tuple[Floats, Floats]:
        """[step]: the share of parts that pass it (equation 8), and the slope of that."""
        reach = tolerances / self.spread
        return erf(reach), 2 / np.sqrt(np.pi) * np.exp(-(reach**2)) / self.spread

    def __call__(self, tolerances: Floats) -> tuple[Floats, Floats]:
        """[step]: its cost with scrap, and the slope of the total in its tolerance."""
        (cost, cost_slope), (passed, passed_slope) = self.machining(tolerances), self.yields(tolerances)
        if self.model == "traditional":
            return cost, cost_slope
        if self.model == "per_good_part":
            # For one good part a step is done once, and again for each part that it or a later step scraps.
            repeats = np.exp(np.minimum(-np.log(passed) - self.part.after(np.log(passed)), 300))
            full = cost * repeats
            return full, cost_slope * repeats - (self.part.before(full) + full) * passed_slope / passed
        # Equation 12: a scrapped part loses all its earlier steps, on every dimension.
        arriving, sunk = np.exp(self.dimension.before(np.log(passed))), self.part.before(cost)
        scrapped = arriving * (1 - passed)
        by_yield = -arriving * sunk + self.dimension.after(scrapped * sunk) / passed
        return cost + scrapped * sunk, cost_slope * (1 + self.part.after(scrapped)) + by_yield * passed_slope

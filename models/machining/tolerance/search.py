"""Two ways to the least cost: descent from several starts, and the paper's simulated annealing.

Both work in the logarithm of each tolerance and of the cost, so that no unit and no steep curve matters.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meltplan.models.machining.clock import Clock, cooling
from meltplan.models.machining.lagrange import Point, last_feasible, minimise
from meltplan.models.machining.tolerance.cost import Costs
from meltplan.models.machining.tolerance.design import Floats, Limits

STALL = 4  # starts in a row that find nothing better
PROVEN = 1e-5  # the gap at which a bound is a proof


class Allocation(NamedTuple):
    tolerances: Floats
    cost: float
    prices: Floats  # [stack]: the cost saved per unit of its usage


@dataclass(frozen=True, eq=False)
class Problem:
    costs: Costs
    limits: Limits
    low: Floats
    high: Floats

    def cost(self, tolerances: Floats) -> float:
        return float(self.costs(tolerances)[0].sum())

    def fits(self, tolerances: Floats) -> bool:
        return bool((self.limits.usage(tolerances) <= 1 + 1e-9).all())

    def fitted(self, tolerances: Floats) -> Floats:
        """Each stack that is over its limit is tightened in proportion, as far as its steps allow."""
        limits, tolerances = self.limits, np.clip(tolerances, self.low, self.high)
        for _ in range(50):
            shrink = np.ones(len(tolerances))
            np.maximum.at(shrink, limits.step, limits.usage(tolerances)[limits.stack_of] ** (1 / limits.power))
            tolerances = np.maximum(tolerances / shrink, self.low)
        return last_feasible(self.fits, self.low, tolerances)

    def stack_slopes(self, tolerances: Floats, prices: Floats) -> Floats:
        """[step]: the slope of prices · usage in the logarithm of its tolerance."""
        terms = self.limits.terms(tolerances) * self.limits.power * prices[self.limits.stack_of]
        return np.asarray(np.bincount(self.limits.step, terms, len(tolerances)), float)


def descend(problem: Problem, clock: Clock, seed: int) -> Allocation:
    random, start = np.random.default_rng(seed), problem.fitted(problem.high)
    best, stalled = _descend_from(problem, start, clock), 0
    while stalled < STALL and clock.left and (lower_bound(problem, best) or 0) < best.cost * (1 - PROVEN):
        found = _descend_from(problem, problem.fitted(start * random.lognormal(0, 0.7, len(start))), clock)
        stalled = 0 if found.cost < best.cost * (1 - PROVEN) else stalled + 1
        best = min(best, found, key=lambda allocation: allocation.cost)
    return best


def anneal(problem: Problem, clock: Clock, seed: int) -> Allocation:
    """Change one tolerance at a time, and refuse any change that breaks a limit."""
    random, tolerances = np.random.default_rng(seed), problem.fitted(problem.high)
    best = here = Allocation(tolerances, problem.cost(tolerances), np.full(len(problem.limits.table), np.nan))
    for temperature in cooling(
        clock, min(2500 * len(tolerances), 100_000), 0.03 / len(tolerances), 1e-4 / len(tolerances)
    ):
        trial = here.tolerances.copy()
        trial[random.integers(len(trial))] *= np.exp(random.normal(0, 10 ** random.uniform(-2.5, -0.7)))
        trial = np.clip(trial, problem.low, problem.high)
        if problem.fits(trial) and (cost := problem.cost(trial)) < here.cost * random.random() ** -temperature:
            here = here._replace(tolerances=trial, cost=cost)
            best = min(best, here, key=lambda allocation: allocation.cost)
    return best


def lower_bound(problem: Problem, found: Allocation) -> float | None:
    """Only the traditional cost is convex. Its Lagrangian then falls apart into one bisection for each step."""
    if (problem.low == problem.high).all():
        return found.cost
    if problem.costs.model != "traditional" or np.isnan(found.prices).any():
        return None
    low, high = problem.low, problem.high
    for _ in range(60):
        middle = (low + high) / 2
        rising = problem.costs(middle)[1] * middle + problem.stack_slopes(middle, found.prices) > 0
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return min(problem.cost(high) + float(found.prices @ (problem.limits.usage(low) - 1)), found.cost)


def _descend_from(problem: Problem, start: Floats, clock: Clock) -> Allocation:
    scale = len(start)  # so that each step's slope is about 1

    def evaluate(logs: Floats) -> Point:
        tolerances = np.exp(logs)
        costs, slopes = problem.costs(tolerances)
        total, usage = costs.sum() + 1e-300, problem.limits.usage(tolerances) + 1e-300
        return Point(
            value=scale * float(np.log(total)),
            excess=np.log(usage),
            gradient=lambda prices: (
                scale * slopes * tolerances / total + problem.stack_slopes(tolerances, prices / usage)
            ),
        )

    unpriced = np.zeros(len(problem.limits.table))
    logs, prices = minimise(evaluate, np.log(start), np.log(problem.low), np.log(problem.high), unpriced, clock)
    tolerances = min(problem.fitted(np.exp(logs)), start, key=problem.cost)
    cost = problem.cost(tolerances)
    return Allocation(tolerances, cost, prices * cost / scale)

"""A lower bound at any size, by Lagrangian relaxation.

Machine minutes, melt, crew and the place on a machine between two shifts are priced, not limited. Each product then
plans alone, by dynamic programming, and the volume algorithm (Barahona and Anbil, 2000) steers the prices.
Pins, warm-up, minimum lots and shared dies are left out, which can only lower the bound.
"""

import math
import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meltplan.models.casting.alone import CHANGE, HOLD, PIECE, plan_each_alone
from meltplan.models.casting.fluid import fluid_prices
from meltplan.models.casting.needs import Needs, net_needs
from meltplan.models.casting.problem import NONE, Floats, Problem

SMALLEST_STEP = 1e-5


class Priced(NamedTuple):
    bound: float
    excess: Floats  # [resource, shift]: use beyond the limit, as a share of a usual shift's


def lower_bound(problem: Problem, upper: float, steps: int, deadline: float = math.inf) -> float:
    """No plan costs less than this. `upper`, the cost of any plan, scales the steps."""
    relaxation = Relaxation(problem)
    halfway = (time.monotonic() + deadline) / 2
    bound = _ascend(relaxation, np.zeros_like(relaxation.limits), upper, steps, halfway, patience=6)
    if bound < upper / 2 and steps > 50 and (prices := fluid_prices(problem, max(deadline - time.monotonic(), 0))):
        bound = max(bound, _ascend(relaxation, relaxation.as_prices(*prices), upper, 8 * steps, deadline, patience=20))
    return bound


def _ascend(
    relaxation: "Relaxation", prices: Floats, upper: float, steps: int, deadline: float, patience: int
) -> float:
    """The step grows with each better bound, and shrinks after `patience` tries that gave none."""
    best, direction = relaxation.solve(prices)
    step, failures = 0.1, 0
    for _ in range(steps):
        ascent = np.where((prices > 0) | (direction > 0), direction, 0)
        if step < SMALLEST_STEP or best >= upper or not ascent.any() or time.monotonic() > deadline:
            break
        target = min(upper, 1.5 * best + 0.05 * upper)
        tried = np.maximum(prices + step * (target - best) / (ascent**2).sum() * ascent, 0)
        bound, excess = relaxation.solve(tried)
        direction += np.clip(step / 4, 0.02, 0.1) * (excess - direction)
        if bound > best:
            step = min(step * 1.3, 2.0) if (excess * ascent).sum() > 0 else step
            best, prices, failures = bound, tried, 0
        elif (failures := failures + 1) % patience == 0:
            step *= 0.8
    return best


class Relaxation:
    """Resources are rows: each machine's minutes, each machine's place, each alloy's melt, and the crew."""

    def __init__(self, problem: Problem) -> None:
        routes, machines = problem.routes, len(problem.mounted)
        self.needs, self.machines = _within_reach(problem, net_needs(problem)), machines
        limits = np.vstack([problem.minutes, np.ones_like(problem.minutes), problem.melt_kg, problem.crew_min])
        self.limited = np.isfinite(limits)
        limits = np.where(self.limited, limits, 0)
        usual = np.maximum(limits.max(axis=1), 1)
        self.usual, self.limits = usual[:, None], limits / usual[:, None]
        self.overtime = problem.overtime_min / usual[:machines, None]
        self.overtime_price = problem.settings.overtime_cost * usual[:machines, None]
        self.use = sparse.diags_array(1 / usual) @ _use(problem)  # [resource, (activity, route)]
        self.use_transposed = self.use.T.tocsr()

        self.own_cost = np.zeros((3, *problem.pinned.shape))
        self.own_cost[CHANGE] = routes["setup_cost"][:, None]
        stopped = (problem.minutes + problem.overtime_min)[routes["machine"]] == 0
        self.own_cost[PIECE][stopped | (problem.dies[routes["die"]] == 0)] = math.inf
        self.own_cost[HOLD] = 0 if problem.settings.carry_over else math.inf
        self.own_cost[HOLD, :, 0] = math.inf
        self.own_cost[HOLD, problem.mounted[problem.mounted != NONE], 0] = 0
        self.first_route = np.searchsorted(routes["product"], np.arange(len(problem.products) + 1))
        self.pooled = (
            np.bincount(routes["product"], problem.dies.max(axis=1)[routes["die"]] > 1, len(problem.products)) > 0
        )

    def as_prices(self, of_a_minute: Floats, of_a_kg: Floats) -> Floats:
        prices = np.vstack([of_a_minute, np.zeros_like(of_a_minute), of_a_kg, np.zeros_like(of_a_kg[:1])])
        return np.asarray(prices * self.usual * self.limited)

    def solve(self, prices: Floats) -> Priced:
        cost = self.own_cost + (self.use_transposed @ prices).reshape(self.own_cost.shape)
        activity = np.zeros_like(cost)
        needs = self.needs
        total = plan_each_alone(
            cost, activity, self.first_route, self.pooled, needs.first, needs.pieces, needs.piece_cost
        )
        excess = self.use @ activity.reshape(-1, prices.shape[1]) - self.limits
        overtime_gain = np.maximum(prices[: self.machines] - self.overtime_price, 0)
        excess[: self.machines] -= self.overtime * (overtime_gain > 0)
        total += needs.stock_cost - (prices * self.limits).sum() - (overtime_gain * self.overtime).sum()
        return Priced(float(total), excess * self.limited)


def _within_reach(problem: Problem, needs: Needs) -> Needs:
    """Forbid each piece the shifts before its dies, working flat out, could get to it. Late needs are cut to suit."""
    routes = problem.routes
    shots = (problem.minutes + problem.overtime_min)[routes["machine"]] / routes["cycle_min"][:, None]
    most = np.zeros_like(problem.due_pieces)
    np.maximum.at(
        most, routes["product"], (shots + 1e-3) * problem.dies[routes["die"]] * routes["good_per_shot"][:, None]
    )
    parts, first = [], [0]  # each part is (need, pieces, earliest shift)
    for product, reach in enumerate(most.cumsum(axis=1)):
        begin = 0.0
        for need in range(needs.first[product], needs.first[product + 1]):
            end, late = begin + needs.pieces[need], reach[needs.due_shift[need] :]
            for low, high in pairwise([begin, *np.unique(late[(late > begin) & (late < end)]), end]):
                parts.append((need, high - low, np.searchsorted(reach, low, side="right")))
            begin = end
        first.append(len(parts))
    whole, pieces, earliest = np.array(parts).reshape(-1, 3).T
    whole = whole.astype(np.int64)
    piece_cost = np.where(np.arange(len(problem.days) + 1) < earliest[:, None], math.inf, needs.piece_cost[whole])
    return Needs(
        np.array(first),
        pieces.copy(),
        needs.weight[whole],
        needs.due_shift[whole],
        piece_cost,
        needs.surplus_cost,
        needs.stock_cost,
    )


def _use(problem: Problem) -> sparse.csr_array:
    """What a die change, a good piece and a die held into a shift take of each resource."""
    routes, machines, alloys = problem.routes, len(problem.mounted), len(problem.melt_kg)
    minutes, place, melt = routes["machine"], machines + routes["machine"], 2 * machines + routes["alloy"]
    crew = np.full(len(routes), 2 * machines + alloys)
    entries = [
        (minutes, CHANGE, routes["setup_min"]),
        (crew, CHANGE, routes["setup_min"]),
        (minutes, PIECE, routes["cycle_min"] / routes["good_per_shot"]),
        (melt, PIECE, routes["shot_kg"] / routes["good_per_shot"]),
        (place, HOLD, np.ones(len(routes))),
    ]
    rows = np.concatenate([resource for resource, _, _ in entries])
    columns = np.concatenate([activity * len(routes) + np.arange(len(routes)) for _, activity, _ in entries])
    amounts = np.concatenate([amount for _, _, amount in entries])
    return sparse.csr_array((amounts, (rows, columns)), shape=(2 * machines + alloys + 1, 3 * len(routes)))

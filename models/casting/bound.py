"""A lower bound at any size, by Lagrangian relaxation.

Machine minutes, melt, crew, the place on a machine between two shifts and a die's pace are priced, not limited.
Each product then plans alone, by dynamic programming, and the volume algorithm (Barahona and Anbil, 2000) steers the
prices.

The products of a family die share its costs equally, and a changeover takes the least that it can. Buffers, pins,
frozen shifts, warm-up, minimum lots, services, operators and shared dies are left out. That can only lower the bound.
"""

import math
import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meltplan.models.casting.lp.aggregate import aggregate_lp, period_ends
from meltplan.models.casting.needs import Needs, net_needs
from meltplan.models.casting.problem import OPERATORS, Floats, Problem, Records
from meltplan.models.casting.single_item_dp import CHANGE, HOLD, PIECE, plan_each_alone

SMALLEST_STEP = 1e-5


class Dual(NamedTuple):
    bound: float
    excess: Floats  # [resource, shift]: use beyond the limit, as a share of a usual shift's


def lower_bound(problem: Problem, upper: float, steps: int, deadline: float = math.inf) -> float:
    """No plan costs less than this. `upper`, the cost of any plan, scales the steps."""
    relaxation = Relaxation(problem)
    halfway = (time.monotonic() + deadline) / 2
    bound = _ascend(relaxation, np.zeros_like(relaxation.limits), upper, steps, halfway, patience=6)
    if bound < upper / 2 and steps > 50 and time.monotonic() < deadline:
        # In an overloaded plant, good prices are too far from zero for these steps to find. An LP gives them a start.
        ends = period_ends(problem, np.arange(len(problem.shifts)))
        if coarse := aggregate_lp(problem, ends, max(deadline - time.monotonic(), 1e-3), setups=False):
            prices = relaxation.as_prices(coarse.minute_prices, coarse.melt_prices)
            bound = max(bound, _ascend(relaxation, prices, upper, 8 * steps, deadline, patience=20))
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
    """Resources are rows: each machine's minutes, each machine's place, each alloy's melt, the crew, and each pace.

    A source is one output of one mode. Its pace is that it casts for no more than a shift, and only with its die on.
    """

    def __init__(self, problem: Problem) -> None:
        sources = problem.outputs[np.argsort(problem.outputs["product"], kind="stable")]
        modes, machines, products = problem.modes[sources["mode"]], len(problem.machines), len(problem.products)
        self.needs, self.machines = _within_reach(problem, net_needs(problem)), machines
        owners, dies = np.unique(np.column_stack([sources["product"], modes["die"]]), axis=0).T
        self.pooled = np.bincount(owners, problem.copies.max(axis=1)[dies], products) > 1
        # A pooled product's plan has one die on at a time, and so says nothing of its pace.
        paces = np.where(self.pooled[sources["product"], None], np.inf, np.zeros(len(problem.shifts)))
        limits = np.vstack([problem.minutes, np.ones_like(problem.minutes), problem.budgets[:OPERATORS], paces])
        self.limited = np.isfinite(limits)
        limits = np.where(self.limited, limits, 0)
        usual = np.maximum(limits.max(axis=1), 1)
        self.usual, self.limits = usual[:, None], limits / usual[:, None]
        self.overtime = problem.overtime_min / usual[:machines, None]
        self.overtime_price = problem.settings.overtime_cost * usual[:machines, None]
        self.use = sparse.diags_array(1 / usual) @ _use(problem, sources)  # [resource, (activity, source)]
        self.use_transposed = self.use.T.tocsr()

        self.own_cost = np.zeros((3, len(sources), len(problem.shifts)))
        self.own_cost[CHANGE] = (problem.least_setup_cost[sources["mode"]] / modes["outputs"])[:, None]
        stopped = (problem.minutes + problem.overtime_min)[modes["machine"]] == 0
        self.own_cost[PIECE][stopped | (problem.copies[modes["die"]] == 0)] = math.inf
        self.own_cost[HOLD] = 0 if problem.settings.carry_over else math.inf
        self.own_cost[HOLD, :, 0] = np.where(np.isin(sources["mode"], problem.machines["mounted"]), 0, math.inf)
        self.first_source = np.searchsorted(sources["product"], np.arange(products + 1))

    def as_prices(self, of_a_minute: Floats, of_a_kg: Floats) -> Floats:
        prices = np.vstack([of_a_minute, np.zeros_like(of_a_minute), of_a_kg])
        prices = np.pad(prices, ((0, len(self.limits) - len(prices)), (0, 0)))
        return np.asarray(prices * self.usual * self.limited)

    def solve(self, prices: Floats) -> Dual:
        cost = self.own_cost + (self.use_transposed @ prices).reshape(self.own_cost.shape)
        activity = np.zeros_like(cost)
        needs = self.needs
        total = plan_each_alone(
            cost, activity, self.first_source, self.pooled, needs.first, needs.pieces, needs.piece_cost
        )
        excess = self.use @ activity.reshape(-1, prices.shape[1]) - self.limits
        overtime_gain = np.maximum(prices[: self.machines] - self.overtime_price, 0)
        excess[: self.machines] -= self.overtime * (overtime_gain > 0)
        total += needs.stock_cost - (prices * self.limits).sum() - (overtime_gain * self.overtime).sum()
        return Dual(float(total), excess * self.limited)


def _within_reach(problem: Problem, needs: Needs) -> Needs:
    """Forbid each piece the shifts before its dies, working flat out, could get to it. Late needs are cut to suit."""
    outputs, modes = problem.outputs, problem.modes[problem.outputs["mode"]]
    shots = (problem.minutes + problem.overtime_min)[modes["machine"]] / modes["cycle_min"][:, None]
    pairs, pair = np.unique(np.column_stack([outputs["product"], modes["die"]]), axis=0, return_inverse=True)
    by_die, most = np.zeros((len(pairs), len(problem.shifts))), np.zeros_like(problem.due_pieces)
    np.maximum.at(by_die, pair, (shots + 1e-3) * problem.copies[modes["die"]] * outputs["good_per_shot"][:, None])
    np.add.at(most, pairs[:, 0], by_die)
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
    piece_cost = np.where(np.arange(len(problem.shifts) + 1) < earliest[:, None], math.inf, needs.piece_cost[whole])
    return Needs(
        np.array(first),
        pieces.copy(),
        needs.weight[whole],
        needs.due_shift[whole],
        piece_cost,
        needs.surplus_cost,
        needs.stock_cost,
    )


def _use(problem: Problem, sources: Records) -> sparse.csr_array:
    """What a die change, a good piece and a die held into a shift take of each resource."""
    modes, machines, alloys = problem.modes[sources["mode"]], len(problem.machines), len(problem.alloy_names)
    minutes, place, melt = modes["machine"], machines + modes["machine"], 2 * machines + modes["alloy"]
    crew, setup_min = np.full(len(modes), 2 * machines + alloys), problem.least_setup_min[sources["mode"]]
    entries = [
        (minutes, CHANGE, setup_min),
        (crew, CHANGE, setup_min),
        (minutes, PIECE, modes["cycle_min"] / sources["good_per_shot"]),
        (melt, PIECE, modes["shot_kg"] / sources["good_per_shot"]),
        (place, HOLD, np.ones(len(modes))),
    ]
    entries = [(resource, activity, amount / modes["outputs"]) for resource, activity, amount in entries]
    pace, shift_min = crew + 1 + np.arange(len(modes)), (problem.minutes + problem.overtime_min).max(axis=1)[minutes]
    entries += [
        (pace, PIECE, modes["cycle_min"] / sources["good_per_shot"] / shift_min.clip(1)),
        (pace, CHANGE, np.minimum(setup_min / shift_min.clip(1), 1) - 1),
        (pace, HOLD, -np.ones(len(modes))),
    ]
    rows = np.concatenate([resource for resource, _, _ in entries])
    columns = np.concatenate([activity * len(modes) + np.arange(len(modes)) for _, activity, _ in entries])
    amounts = np.concatenate([amount for _, _, amount in entries])
    return sparse.csr_array((amounts, (rows, columns)), shape=(2 * machines + alloys + 1 + len(modes), 3 * len(modes)))

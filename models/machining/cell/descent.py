"""Local search from one plan: for the least tool cost at its rates, or for the highest rates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meltplan.models.machining.cell.analysis import Plan, Queues, visit_prices
from meltplan.models.machining.cell.network import Floats, Network
from meltplan.models.machining.clock import Clock
from meltplan.models.machining.lagrange import Point, last_feasible, minimise

SLACK = 1e-7  # by which a plan may pass a limit


class Priced(NamedTuple):
    plan: Plan
    cost: float  # a minute; infinite if the plan misses its rates
    prices: Floats  # a minute, on each limit of `Queues.excess`


class Shares:
    """Shares of a whole within each group, from weights that need only bounds."""

    def __init__(self, weights: Floats, group: NDArray[np.intp]) -> None:
        self.group, self.sums = group, np.bincount(group, weights + 1e-12)
        self.shares = (weights + 1e-12) / self.sums[group]
        self.drift = float(((self.sums - 1) ** 2).sum())  # as a cost, this pins the free scale of the weights

    def gradient(self, by_share: Floats) -> Floats:
        mean, sums = np.bincount(self.group, by_share * self.shares)[self.group], self.sums[self.group]
        return np.asarray((by_share - mean) / sums + 2 * (sums - 1))


def fits(network: Network, plan: Plan) -> bool:
    return bool(Queues(network, plan).excess.max() <= SLACK)


def cheapest(network: Network, start: Plan, clock: Clock, *, move_pallets: bool = False) -> Priced:
    """With `move_pallets`, they are shared out too, as if they could be split."""
    parts, edges = len(start.rates), np.cumsum([len(start.minutes), len(start.mix)])
    unit = max(Queues(network, start._replace(minutes=(network.shortest + network.longest) / 2)).cost, 1e-9) / parts
    spare, everyone = start.pallets.sum() - parts, np.zeros(parts, np.intp)
    scale = np.maximum(network.longest, 1e-9)

    def unpack(x: Floats) -> tuple[Plan, Shares, Shares]:
        times, route_weights, pallet_weights = np.split(x, edges)
        mix, split = Shares(route_weights, network.part_of), Shares(pallet_weights / parts, everyone)
        pallets = 1 + spare * split.shares if move_pallets else start.pallets
        return Plan(times * scale, mix.shares, pallets, start.rates), mix, split

    def evaluate(x: Floats) -> Point:
        plan, mix, split = unpack(x)
        queues, tools = Queues(network, plan), network.tool_cost(plan.minutes) / unit

        def gradient(prices: Floats) -> Floats:
            slopes = queues.slopes(prices)
            per_visit, per_minute = visit_prices(network, slopes, plan.minutes)
            by_time = queues.flow * (per_minute - network.beta * tools / np.maximum(plan.minutes, 1e-12))
            by_mix = np.bincount(network.route, network.visits * (tools + per_visit)) * plan.rates[network.part_of]
            by_split = split.gradient(slopes.pallets * spare * move_pallets) / parts
            return np.concatenate([by_time * scale, mix.gradient(by_mix), by_split])

        return Point(float(queues.flow @ tools) + mix.drift + split.drift, queues.excess, gradient)

    low = np.concatenate([network.shortest / scale, np.zeros(len(start.mix) + parts)])
    high = np.concatenate([network.longest / scale, np.full(len(start.mix), 2), np.full(parts, 2 * parts)])
    x = np.concatenate([start.minutes / scale, start.mix, (start.pallets - 1 + 1e-3) * parts / (spare + 1e-3 * parts)])
    prices = np.zeros(sum(network.shape))
    for tolerance in (1e-3, 1e-4, 1e-7):
        x, prices = minimise(evaluate, x, low, high, prices, clock, tolerance)
        # An idle route feels no gradient in its times. Give it the best ones, so that it competes fairly.
        plan = unpack(x)[0]
        idle = np.flatnonzero(plan.mix[network.route] < 1e-3)
        x[idle] = (_best_minutes(network, plan, prices * unit) / scale)[idle]
    return _settle(network, unpack(x)[0], prices * unit)


def fastest(
    network: Network, start: Plan, pushed: NDArray[np.bool_], clock: Clock, *, move_pallets: bool = False
) -> tuple[Plan, float]:
    """The plan at top speed with the largest common multiple of the pushed parts' rates, and that multiple."""
    parts, routes = len(start.rates), len(start.mix)
    start = start._replace(minutes=network.shortest)
    spare, everyone = start.pallets.sum() - parts, np.zeros(parts, np.intp)

    def unpack(x: Floats) -> tuple[Plan, Shares, Shares]:
        mix, split = Shares(x[:routes], network.part_of), Shares(x[routes:-1] / parts, everyone)
        pallets = 1 + spare * split.shares if move_pallets else start.pallets
        return _scaled(start._replace(mix=mix.shares, pallets=pallets), pushed, np.exp(x[-1])), mix, split

    def evaluate(x: Floats) -> Point:
        plan, mix, split = unpack(x)
        queues = Queues(network, plan)

        def gradient(prices: Floats) -> Floats:
            slopes = queues.slopes(prices)
            per_visit = visit_prices(network, slopes, plan.minutes)[0]
            by_mix = np.bincount(network.route, network.visits * per_visit) * plan.rates[network.part_of]
            by_multiple = (by_mix * plan.mix) @ pushed[network.part_of] - 1
            by_split = split.gradient(slopes.pallets * spare * move_pallets) / parts
            return np.concatenate([mix.gradient(by_mix), by_split, [by_multiple]])

        return Point(mix.drift + split.drift - x[-1], queues.excess, gradient)

    reached = max(largest_multiple(network, start, pushed), 1e-12)
    x = np.concatenate([start.mix, np.ones(parts), [np.log(reached)]])
    low = np.append(np.zeros(routes + parts), x[-1] - 3)
    high = np.concatenate([np.full(routes, 2), np.full(parts, 2 * parts), [x[-1] + 10]])
    found = unpack(minimise(evaluate, x, low, high, np.zeros(sum(network.shape)), clock, tolerance=1e-6).x)[0]._replace(
        rates=start.rates
    )
    return max(((plan, largest_multiple(network, plan, pushed)) for plan in (start, found)), key=lambda pair: pair[1])


def largest_multiple(network: Network, plan: Plan, pushed: NDArray[np.bool_]) -> float:
    """How far the pushed parts' rates can be multiplied with nothing else changed; 0 if the others do not fit."""
    logarithm = last_feasible(
        lambda x: Queues(network, _scaled(plan, pushed, np.exp(x[0]))).excess.max() <= 0,
        np.full(1, -30.0),
        np.full(1, 30.0),
    )[0]
    return float(np.exp(logarithm)) if logarithm > -30 else 0.0


def marginal_costs(network: Network, priced: Priced) -> Floats:
    """[part]: the cost of one more part, with the times and routes re-optimised about it."""
    plan = priced.plan
    per_visit = visit_prices(network, Queues(network, plan).slopes(priced.prices), plan.minutes)[0]
    weights = plan.mix[network.route] * network.visits * (network.tool_cost(plan.minutes) + per_visit)
    return np.asarray(np.bincount(network.part, weights), float)


def _scaled(plan: Plan, pushed: NDArray[np.bool_], multiple: float) -> Plan:
    return plan._replace(rates=plan.rates * np.where(pushed, multiple, 1))


def _best_minutes(network: Network, plan: Plan, prices: Floats) -> Floats:
    """At fixed prices each operation's cost is convex in its own time, so bisect on its slope."""
    slopes, low, high = Queues(network, plan).slopes(prices), network.shortest, network.longest
    for _ in range(25):
        middle = (low + high) / 2
        rising = visit_prices(network, slopes, middle)[1] * middle > network.beta * network.tool_cost(middle)
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return high


def _settle(network: Network, plan: Plan, prices: Floats) -> Priced:
    """Drop routes that carry only rounding error, and hurry just enough to keep every limit."""
    mix = np.where(plan.mix > 1e-7, plan.mix, 0)
    plan = plan._replace(mix=mix / np.bincount(network.part_of, mix)[network.part_of])
    wanted = np.clip(plan.minutes, network.shortest, network.longest)
    minutes = last_feasible(lambda minutes: fits(network, plan._replace(minutes=minutes)), network.shortest, wanted)
    plan = plan._replace(minutes=minutes)
    return Priced(plan, Queues(network, plan).cost if fits(network, plan) else np.inf, prices)

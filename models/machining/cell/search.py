"""The search among local optima: rates that can be had, then pallets, then times and routes from many starts."""

from collections.abc import Iterator
from itertools import islice, permutations

import numpy as np

from meltplan.models.machining.cell.analysis import Plan, Queues, throughput
from meltplan.models.machining.cell.descent import Priced, cheapest, fastest, largest_multiple
from meltplan.models.machining.cell.network import Floats, Network
from meltplan.models.machining.clock import Clock

STALL = 12  # starts in a row that find nothing better; a large cell gets fewer, as its optima differ less
EXCHANGES = 6  # pallet moves tried, the most promising first


def within_reach(network: Network, wanted: Plan, clock: Clock) -> Plan:
    """A plan at top speed that fits. Parts that cannot have their rates get the largest common share of them."""
    everyone = np.ones(len(wanted.rates), bool)
    plan = wanted._replace(minutes=network.shortest)
    multiple = largest_multiple(network, plan, everyone)
    for mix in islice(_mixes(network, np.random.default_rng(0)), 4):
        if multiple < 1:
            other = fastest(network, wanted._replace(mix=mix), everyone, clock)
            plan, multiple = max((plan, multiple), other, key=lambda pair: pair[1])
    if multiple >= 1:
        return plan
    short = throughput(network, plan) < plan.rates
    held_plan, held_multiple = fastest(network, plan, short, clock) if short.any() else (plan, 0.0)
    if held_multiple < multiple / 2:  # the others' rates would starve the short parts
        held_plan, held_multiple, short = plan, multiple, everyone
    return held_plan._replace(rates=plan.rates * np.where(short, min(held_multiple, 1), 1))


def least_cost(network: Network, safe: Plan, clock: Clock, seed: int) -> Priced:
    """The best of descents from a plan that fits, from even and first routes, and from reshuffled mixes."""
    random, best, stalled = np.random.default_rng(seed), descend(network, safe, clock), 0
    choices = len(network.part_of) - len(safe.rates)
    for number, mix in enumerate(_mixes(network, random)):
        if not clock.left or stalled >= min(STALL, 1 + 4 * choices, max(3, 3000 // len(network.route))):
            break
        if number > 1 and number % 2:  # keep the best mix for all but a few parts
            redrawn = random.random(len(safe.rates)) < min(0.5, 4 / len(safe.rates))
            mix = np.where(redrawn[network.part_of], mix, best.plan.mix)
        found = cheapest(network, best.plan._replace(mix=mix), clock)
        stalled = 0 if found.cost < best.cost * (1 - 1e-4) else stalled + 1
        best = min(best, found, key=lambda priced: priced.cost)
    return best


def descend(network: Network, safe: Plan, clock: Clock) -> Priced:
    """One descent from a plan that fits, which stands if the descent ends on one that does not."""
    found = cheapest(network, safe, clock)
    return found if np.isfinite(found.cost) else Priced(safe, Queues(network, safe).cost, found.prices)


def split_pallets(network: Network, wanted: Plan, clock: Clock, seed: int) -> Floats:
    """Solve with divisible pallets, round, then move single pallets for as long as that pays."""
    everyone = np.ones(len(wanted.rates), bool)
    loose, multiple = fastest(network, wanted, everyone, clock.share(0.2), move_pallets=True)
    splits = [wanted.pallets, whole_pallets(loose.pallets)]
    if multiple > 1:
        loose = least_cost(network, loose, clock.share(0.3), seed).plan
        loose = cheapest(network, loose, clock.share(0.4), move_pallets=True).plan
        splits.append(whole_pallets(loose.pallets))

    def judge(pallets: Floats, like: Plan) -> tuple[tuple[float, float], Priced]:
        safe = within_reach(network, wanted._replace(pallets=pallets, mix=like.mix), clock)
        found = descend(network, safe, clock)
        return (round(float(1 - (safe.rates / wanted.rates).min()), 5), found.cost), found

    score, best = min((judge(pallets, loose) for pallets in splits), key=lambda pair: pair[0])
    moves = _exchanges(network, best)
    while clock.left and (pallets := next(moves, None)) is not None:
        new_score, found = judge(pallets, best.plan)
        if new_score < (score[0], score[1] * (1 - 1e-5)):
            score, best, moves = new_score, found, _exchanges(network, found)
    return best.plan.pallets


def whole_pallets(pallets: Floats) -> Floats:
    """Round by largest remainder, which keeps the total."""
    whole = np.floor(pallets + 1e-9)
    whole[np.argsort(whole - pallets, kind="stable")[: round(pallets.sum() - whole.sum())]] += 1
    return np.asarray(whole)


def _exchanges(network: Network, priced: Priced) -> Iterator[Floats]:
    pallets = priced.plan.pallets
    worth = -Queues(network, priced.plan).slopes(priced.prices).pallets
    pairs = [(giver, taker) for giver, taker in permutations(range(len(pallets)), 2) if pallets[giver] > 1]
    for giver, taker in sorted(pairs, key=lambda pair: worth[pair[0]] - worth[pair[1]])[:EXCHANGES]:
        moved = pallets.copy()
        moved[[giver, taker]] += (-1, 1)
        yield moved


def _mixes(network: Network, random: np.random.Generator) -> Iterator[Floats]:
    yield 1 / np.bincount(network.part_of)[network.part_of]
    yield network.first_routes
    while True:
        weights = random.gamma(0.3, size=len(network.part_of)) + 1e-9
        yield weights / np.bincount(network.part_of, weights)[network.part_of]

"""What Python calls: give each new batch a place, and anneal."""

import math

from meltplan.models.casting.problem import NONE, Ints, Records
from meltplan.models.compiled import hot, inner
from meltplan.models.compiled.reference import by_reference
from meltplan.models.compiled.rng import below, chance, uniform
from meltplan.models.steps.evaluator.rules import batch_cost, lateness
from meltplan.models.steps.evaluator.trial import link, retime, settle, unlink
from meltplan.models.steps.search import moves
from meltplan.models.steps.search.placing import at_time, bring_followers, is_batch, lot_edge, nearest_sibling, put
from meltplan.models.steps.search.state import Search

MERGE, RELOCATE, EJECT, NUDGE, VARY = range(5)  # as in MoveWeights
AT_ITS_TIME, BEFORE_THE_LOT, AFTER_THE_LOT, WITH_ITS_FAMILY = range(4)


@hot
def construct(whole: Search, order: Ints) -> None:
    """Put each of these batches in the cheapest of a few places. If all of those fail, it stays off the lists."""
    search = by_reference(whole)
    shop, search.counts[0].follow = search.shop, False
    for index in order:
        operation, best, best_way, best_place = shop.operations[shop.batches[index].operation], math.inf, NONE, NONE
        for way in range(operation.first_way, operation.first_way + operation.ways):
            for place in range(WITH_ITS_FAMILY + 1 if not shop.ways[way].variant else 0):
                change = retime(shop, best, math.inf) if _insert(search, index, way, place) else math.inf
                if change < best:
                    best, best_way, best_place = change, way, place
                settle(shop, False)
        if best_way != NONE:
            _insert(search, index, best_way, best_place)
            settle(shop, retime(shop, math.inf, 0.0) < math.inf)


@inner
def _insert(search: Search, index: int, way: int, place: int) -> bool:
    shop, time = search.shop, search.shop.slots[index].start
    before = own = at_time(search, shop.ways[way].station, time)
    if place == WITH_ITS_FAMILY:
        before = nearest_sibling(search, index, time, 100)
        if before == NONE or shop.slots[before].station != shop.ways[way].station:
            return False
        before = lot_edge(shop, before, True) if shop.slots[before].start <= time else shop.slots[before].before
    elif place != AT_ITS_TIME and is_batch(shop, own):
        before = lot_edge(shop, own, True) if place == AFTER_THE_LOT else shop.slots[lot_edge(shop, own, False)].before
    search.group[0], search.counts[0].group = index, 1
    return (place == AT_ITS_TIME or before != own) and put(search, way, before, time, NONE)


@hot
def anneal(
    move_weights: Ints, count: int, temperature: float, slack: float, follow_chance: float, whole: Search
) -> None:
    """A trial is given up once it has cost `slack` more than could be accepted. Kept moves go to `links`."""
    search = by_reference(whole)
    shop, counts, late_cost = search.shop, search.counts[0], _recost(search)
    counts.links = 0
    for _ in range(count):
        index, links = search.movable[below(search.rng, len(search.movable))], counts.links
        if shop.totals[0].delayed and not shop.slots[index].delayed:
            index = search.movable[below(search.rng, len(search.movable))]
        counts.follow, counts.followers = chance(search.rng, follow_chance), 0
        acceptable = -temperature * math.log(uniform(search.rng) + 1e-300)
        moved = _move(search, move_weights[below(search.rng, len(move_weights))], index) and bring_followers(
            search, 0.6
        )
        kept = moved and retime(shop, acceptable + slack, late_cost) < acceptable
        settle(shop, kept)
        if kept and links < counts.links <= len(search.links):
            search.links[counts.links - 1].acceptable = acceptable
        else:
            counts.links = links


@hot
def repeat(whole: Search, links: Records, slack: float) -> None:
    """Try the moves that a copy of this search has kept. One whose neighbours have gone since is passed over."""
    search = by_reference(whole)
    shop, fits, late_cost = search.shop, True, _recost(search)
    for entry in links:
        unlink(shop, entry.batch)
        before = shop.slots[entry.before]
        fits &= before.before != NONE and before.station == shop.ways[entry.way].station
        if fits:
            link(shop, entry.batch, entry.way, entry.before, entry.time)
            shop.slots[entry.batch].moved = True
        if entry.acceptable >= 0:
            settle(shop, fits and retime(shop, entry.acceptable + slack, late_cost) < entry.acceptable)
            fits = True


@inner
def _recost(search: Search) -> float:
    """Cost every batch at the present sharpness, and return the most that one move is expected to save in delays."""
    shop, late_cost = search.shop, 0.0
    for index in range(len(shop.batches)):
        shop.slots[index].cost = batch_cost(shop, index)
        late_cost += lateness(shop, shop.batches[index], shop.slots[index]) if shop.slots[index].delayed else 0.0
    return float(min(late_cost + shop.totals[0].overdraft_price * 1000, shop.totals[0].most_relief))


@inner
def _move(search: Search, kind: int, index: int) -> bool:
    if kind == MERGE:
        return moves.merge(search, index)
    if kind == RELOCATE:
        return moves.relocate(search, index)
    if kind == EJECT:
        return moves.eject(search, index)
    if kind == NUDGE:
        return moves.nudge(search, index)
    return moves.vary(search, index)

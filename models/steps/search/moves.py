"""The moves. Each changes the lists, and says whether it could."""

from meltplan.models.casting.problem import NONE
from meltplan.models.compiled import inner
from meltplan.models.compiled.rng import below, chance, either_way, mostly_small, uniform
from meltplan.models.steps.evaluator.rules import SHIFT_MIN
from meltplan.models.steps.problem import NEVER
from meltplan.models.steps.search.placing import (
    any_way,
    at_time,
    group_min,
    is_batch,
    join,
    lot_edge,
    nearest_sibling,
    put,
    put_near,
    take,
    way_like,
)
from meltplan.models.steps.search.state import Search


@inner
def take_around(search: Search, index: int, whole_chance: float) -> None:
    """Take the batch's lot, its head or tail, the part of it that is of one product, or the batch alone."""
    shop, first, last, draw = search.shop, index, index, uniform(search.rng)
    if chance(search.rng, whole_chance):
        first, last = lot_edge(shop, index, False), lot_edge(shop, index, True)
    elif draw < 0.35:
        last = lot_edge(shop, index, True)
    elif draw < 0.65:
        first = lot_edge(shop, index, False)
    elif draw < 0.8:
        operation = shop.batches[index].operation
        while (
            is_batch(shop, shop.slots[first].before) and shop.batches[shop.slots[first].before].operation == operation
        ):
            first = shop.slots[first].before
        while is_batch(shop, shop.slots[last].after) and shop.batches[shop.slots[last].after].operation == operation:
            last = shop.slots[last].after
    take(search, first, last)


@inner
def merge(search: Search, index: int) -> bool:
    """Join batches to another lot of their family."""
    take_around(search, index, 0.45)
    time = search.shop.slots[search.group[0]].start
    sibling = nearest_sibling(search, index, time, 1 + below(search.rng, 3))
    return sibling != NONE and join(search, sibling, time)


@inner
def relocate(search: Search, index: int) -> bool:
    """Move batches to any of their stations: at about their own time, or at about the time when they are needed."""
    take_around(search, index, 0.65)
    shop, minutes, draw = search.shop, group_min(search), uniform(search.rng)
    time, reach = shop.slots[search.group[0]].start, 2 * minutes + min(4 * SHIFT_MIN, 8 * minutes)
    needed = _needed_start(search) if draw > 0.6 else NEVER
    if needed > NEVER / 2:
        time += either_way(search.rng, 2 * reach)
    elif draw < 0.85:
        time = max(needed, time) - mostly_small(search.rng) * reach
    else:
        time += uniform(search.rng) * (needed - time)
    return put_near(search, shop.slots[index].way if chance(search.rng, 0.25) else any_way(search, index), time)


@inner
def eject(search: Search, index: int) -> bool:
    """Put batches in the place of a lot, which goes to where they were, or to another of its stations."""
    shop = search.shop
    take_around(search, index, 0.85)
    own_way, own_time, minutes = shop.slots[index].way, shop.slots[search.group[0]].start, group_min(search)
    model = any_way(search, index)
    time = own_time + minutes / 2 + either_way(search.rng, 3 * minutes + min(4 * SHIFT_MIN, 8 * minutes))
    other = at_time(search, shop.ways[model].station, time)
    if not is_batch(shop, other) or shop.batches[other].fixed or shop.slots[other].family == shop.ways[model].family:
        return False
    first, last = lot_edge(shop, other, False), lot_edge(shop, other, True)
    other_time = shop.slots[first].start
    if not put(search, model, shop.slots[first].before, other_time, NONE):
        return False
    take(search, first, last)
    back = way_like(shop, other, shop.ways[own_way], 0)
    if back != NONE and chance(search.rng, 0.7):
        return put_near(search, back, own_time)
    return put_near(search, any_way(search, other), other_time)


@inner
def nudge(search: Search, index: int) -> bool:
    """Move batches past a few others at their station, in a lot or not."""
    shop, way = search.shop, search.shop.slots[index].way
    take_around(search, index, 0.0)
    before = at_time(search, shop.ways[way].station, shop.slots[search.group[0]].start)
    later = chance(search.rng, 0.5)
    for _ in range(1 + int(4 * mostly_small(search.rng))):
        if not is_batch(shop, shop.slots[before].after if later else before):
            return False
        before = shop.slots[before].after if later else shop.slots[before].before
    return put(search, way, before, shop.slots[before].end, NONE)


@inner
def vary(search: Search, index: int) -> bool:
    """Give batches another speed, or let them use overtime or not."""
    shop, way = search.shop, search.shop.slots[index].way
    variant = shop.ways[any_way(search, index)].variant
    if variant == shop.ways[way].variant:
        return False
    take_around(search, index, 0.2)
    time = shop.slots[search.group[0]].start
    return put(search, way, at_time(search, shop.ways[way].station, time), time, variant)


@inner
def _needed_start(search: Search) -> float:
    """The latest that the group could start if its station had no other work."""
    shop, start, minutes = search.shop, NEVER, 0.0
    for place in range(search.counts[0].group):
        batch, slot = shop.batches[search.group[place]], shop.slots[search.group[place]]
        ready, minutes = batch.aim, minutes + slot.end - slot.start
        for arc in range(batch.first_taker, batch.last_taker):
            ready = min(ready, shop.slots[shop.takers[arc].batch].start + shop.takers[arc].overlap_min)
        start = min(start, ready - shop.ways[slot.way].lead_min - minutes)
    return start

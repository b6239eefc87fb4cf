"""Take a group of batches off its list and put it on another, and let the batches that feed it follow."""

from meltplan.models.casting.problem import NONE
from meltplan.models.compiled import inlined, inner
from meltplan.models.compiled.rng import below, chance, uniform
from meltplan.models.steps.evaluator.clock import shift_at
from meltplan.models.steps.evaluator.state import Record, State
from meltplan.models.steps.evaluator.trial import link, unlink
from meltplan.models.steps.problem import EPS, NEVER
from meltplan.models.steps.search.state import Search

CUT_CHANCE = 0.03  # that a group is put into the middle of another family's lot
MOST_FOLLOWERS = 200


@inlined
def is_batch(shop: State, index: int) -> bool:
    return NONE < index < len(shop.batches)


@inner
def lot_edge(shop: State, index: int, last: bool) -> int:
    """The first or last of the batches of one family that follow each other."""
    while True:
        slot = shop.slots[index]
        beyond = slot.after if last else slot.before
        if not is_batch(shop, beyond) or shop.slots[beyond].family != slot.family:
            return index
        index = beyond


@inner
def take(search: Search, first: int, last: int) -> None:
    """Make the batches from `first` to `last` the group, but for those that are pinned or frozen."""
    shop, counts = search.shop, search.counts[0]
    counts.group, index, stop = 0, first, shop.slots[last].after
    while index != stop:
        following = shop.slots[index].after
        if not shop.batches[index].fixed:
            search.group[counts.group] = index
            counts.group += 1
            unlink(shop, index)
        index = following


@inner
def group_min(search: Search) -> float:
    """How long the group takes by the clock."""
    total = 0.0
    for place in range(search.counts[0].group):
        total += search.shop.slots[search.group[place]].end - search.shop.slots[search.group[place]].start
    return total


@inner
def way_like(shop: State, index: int, model: Record, variant: int) -> int:
    """The batch's way at the station and with the fixture of `model`, in that variant if it has it; or NONE."""
    batch, found = shop.batches[index], NONE
    operation = shop.operations[batch.operation]
    for number in range(operation.first_way, operation.first_way + operation.ways):
        way = shop.ways[number]
        fits = way.station == model.station and (way.fixture == model.fixture or way.family != model.family)
        if fits and way.kept >= batch.least_kept and (way.variant == variant or found == NONE):
            found = number
    return found


@inner
def any_way(search: Search, index: int) -> int:
    operation = search.shop.operations[search.shop.batches[index].operation]
    return int(operation.first_way + below(search.rng, operation.ways))


@inner
def at_time(search: Search, station: int, time: float) -> int:
    """The station's last batch that starts by then, or the slot that closes its ring."""
    shop, shift, ring = search.shop, shift_at(search.shop, time), len(search.shop.batches) + station
    index = search.nearby[station, shift]
    if index == NONE or shop.slots[index].station != station or shop.slots[index].before == NONE:
        index = shop.slots[ring].before
    while index != ring and shop.slots[index].start > time:
        index = shop.slots[index].before
    while shop.slots[index].after != ring and shop.slots[shop.slots[index].after].start <= time:
        index = shop.slots[index].after
    search.nearby[station, shift] = index
    return int(index)


@inner
def put(search: Search, model: int, before: int, time: float, variant: int) -> bool:
    """Put the group behind `before`, on ways like `model`. It is expected to start at about `time`.

    With a `variant` of NONE, each batch keeps its own.
    """
    shop, counts = search.shop, search.counts[0]
    after = shop.slots[before].after
    latest = shop.slots[after].start - EPS if is_batch(shop, after) else NEVER
    position = max(min(time, latest), shop.slots[before].start)
    for place in range(counts.group):
        index = search.group[place]
        slot = shop.slots[index]
        way = way_like(shop, index, shop.ways[model], shop.ways[slot.way].variant if variant == NONE else variant)
        if way == NONE:
            return False
        minutes = slot.end - slot.start
        if counts.follow:
            call_feeders(search, index, time)
        link(shop, index, way, before, position)
        if counts.links < len(search.links):
            entry = search.links[counts.links]
            entry.batch, entry.way, entry.before, entry.time, entry.acceptable = index, way, before, position, -1.0
        counts.links += 1
        slot.end, slot.moved, before, time = position + minutes, True, index, time + minutes
    return True


@inner
def put_near(search: Search, model: int, time: float) -> bool:
    """Put the group between the two lots that meet nearest to that time."""
    shop, way = search.shop, search.shop.ways[model]
    before = at_time(search, way.station, time)
    if is_batch(shop, before) and shop.slots[before].family != way.family and not chance(search.rng, CUT_CHANCE):
        first, last = lot_edge(shop, before, False), lot_edge(shop, before, True)
        begins, ends = shop.slots[first].start, shop.slots[last].end
        before = last if time > begins + uniform(search.rng) * (ends - begins) else shop.slots[first].before
    return put(search, model, before, time, NONE)


@inner
def join(search: Search, sibling: int, time: float) -> bool:
    """Put the group into the sibling's lot: before it, after it, or where that time falls in it."""
    shop = search.shop
    first, last = lot_edge(shop, sibling, False), lot_edge(shop, sibling, True)
    if time >= shop.slots[last].start:
        before, time = last, shop.slots[last].end
    elif time < shop.slots[first].start:
        before, time = shop.slots[first].before, shop.slots[first].start - group_min(search)
    else:
        before = at_time(search, shop.slots[sibling].station, time)
    return put(search, shop.slots[sibling].way, before, time, NONE)


@inner
def nearest_sibling(search: Search, index: int, time: float, tries: int) -> int:
    """Of a few batches of the same family that are on a list, the one that starts nearest to that time; or NONE."""
    shop, kin, found, distance = search.shop, search.kin[index], NONE, NEVER
    count = kin.last - kin.first
    for turn in range(min(tries, count)):
        other = search.by_family[kin.first + (turn if tries >= count else below(search.rng, count))]
        if shop.slots[other].before != NONE and abs(shop.slots[other].start - time) < distance:
            found, distance = other, abs(shop.slots[other].start - time)
    return found


@inner
def call_feeders(search: Search, index: int, time: float) -> None:
    """The batch is to start at that time. If that is earlier, only the feeders that would now be late are called."""
    shop, counts, batch = search.shop, search.counts[0], search.shop.batches[index]
    for place in range(batch.first_feeder, batch.last_feeder):
        arc = shop.feeders[place]
        feeder, by = shop.slots[arc.batch], time + arc.overlap_min
        follows = time > shop.slots[index].start or feeder.end + shop.ways[feeder.way].lead_min > by
        for earlier in range(counts.followers if follows else 0):
            follows &= search.followers[earlier].batch != arc.batch
        if follows and not shop.batches[arc.batch].fixed and counts.followers < MOST_FOLLOWERS:
            search.followers[counts.followers].batch, search.followers[counts.followers].by = arc.batch, by
            counts.followers += 1


@inner
def bring_followers(search: Search, join_chance: float) -> bool:
    """Move the feeders that were called, family by family, to where they are in time. They call their own in turn."""
    shop, counts = search.shop, search.counts[0]
    place = 0
    while place < counts.followers:
        leader = search.followers[place]
        place += 1
        if leader.by == NEVER:
            continue
        slot = shop.slots[leader.batch]
        time = leader.by - shop.ways[slot.way].lead_min - (slot.end - slot.start)
        if slot.before == NONE:
            call_feeders(search, leader.batch, time)
            continue
        counts.group = 0
        for turn in range(place - 1, counts.followers):
            other = search.followers[turn]
            if other.by != NEVER and shop.slots[other.batch].family == slot.family:
                search.group[counts.group], other.by = other.batch, NEVER
                counts.group += 1
                unlink(shop, other.batch)
        sibling = nearest_sibling(search, leader.batch, time, 30) if chance(search.rng, join_chance) else NONE
        if sibling != NONE and shop.slots[sibling].start < time + group_min(search):
            placed = join(search, sibling, time)
        else:
            placed = put_near(search, slot.way if chance(search.rng, 0.6) else any_way(search, leader.batch), time)
        if not placed:
            return False
    return True

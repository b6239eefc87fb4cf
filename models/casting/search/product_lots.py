"""The lots of one product, and the milestones that they serve."""

import math

from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.problem import EPS_PIECES, NONE
from meltplan.models.casting.search.drafting import change_min, clock_at, moment_of, usual_shift_min
from meltplan.models.casting.search.state import MOST_PRODUCT_LOTS, SearchState
from meltplan.models.compiled import inner
from meltplan.models.compiled.rng import below, chance, mostly_small, uniform


@inner
def any_output(search: SearchState, index: int) -> Record:
    """One of the products of a mode. A move on a family die's lot is sized for that one."""
    mode = search.shop.modes[index]
    return search.shop.outputs[mode.first_output + (below(search.rng, mode.outputs) if mode.outputs > 1 else 0)]


@inner
def any_source(search: SearchState, product: Record) -> Record:
    return search.sources[product.first_source + below(search.rng, product.sources)]


@inner
def gather(search: SearchState, product: Record) -> int:
    """List the product's lots in `product_lots` and count them. One more entry holds the supply after the last."""
    count, listed = 0, search.product_lots
    for index in range(product.first_source, product.first_source + product.sources):
        source = search.sources[index]
        for position in range(search.machine_states[source.machine].lots):
            lot = search.lots[source.machine, position]
            if lot.mode == source.mode and count < MOST_PRODUCT_LOTS - 1:
                moment, place = moment_of(search, source.machine, lot), count
                while place and listed[place - 1].moment > moment:
                    listed[place] = listed[place - 1]
                    place -= 1
                entry = listed[place]
                entry.machine, entry.position, entry.shots, entry.moment = source.machine, position, lot.cast, moment
                entry.good_per_shot = source.good_per_shot
                count += 1
    listed[0].supply_before = product.stock
    for place in range(count):
        entry = listed[place]
        listed[place + 1].supply_before = entry.supply_before + entry.shots * entry.good_per_shot
    return count


@inner
def place_of(search: SearchState, count: int, machine: int, position: int) -> int:
    """A lot's place among those that were last gathered."""
    place, listed = 0, search.product_lots
    while place + 1 < count and (listed[place].machine, listed[place].position) != (machine, position):
        place += 1
    return place


@inner
def shots_for(pieces: float, good_per_shot: float) -> int:
    return math.ceil(min(pieces / good_per_shot - EPS_PIECES, 2e9))


@inner
def total_need(search: SearchState, product: Record) -> float:
    return (
        float(search.milestones[product.first_milestone + product.milestones - 1].pieces) if product.milestones else 0.0
    )


@inner
def first_unmet(search: SearchState, product: Record, supply: float) -> int:
    """The first milestone that `supply` pieces do not reach; one past the product's last if they reach all."""
    index: int = product.first_milestone
    while (
        index < product.first_milestone + product.milestones and search.milestones[index].pieces <= supply + EPS_PIECES
    ):
        index += 1
    return index


@inner
def cut_between(search: SearchState, product: Record, low: float, high: float) -> float:
    """A supply at which one lot might end and the next begin: most often, a milestone."""
    first, stop = first_unmet(search, product, low), first_unmet(search, product, high)
    if first == stop or chance(search.rng, 0.15):
        return low + (high - low) * uniform(search.rng)
    return float(search.milestones[first + below(search.rng, stop - first)].pieces)


@inner
def start_in_time(search: SearchState, product: Record, source: Record, supply: float) -> float:
    """The latest start on the source's machine that reaches the first milestone beyond `supply`."""
    index = first_unmet(search, product, supply)
    if index == product.first_milestone + product.milestones:
        return float(search.machine_states[source.machine].clock_end)
    milestone = search.milestones[index]
    casting_min = ((milestone.pieces - supply) / source.good_per_shot + 2) * search.shop.modes[source.mode].cycle_min
    end = clock_at(search, source.machine, milestone.shift + 1.0)
    return float(end - casting_min - change_min(search, NONE, source.mode))


@inner
def start_about_in_time(search: SearchState, product: Record, source: Record, supply: float) -> float:
    """As `start_in_time`, but often a little earlier, and now and then later."""
    lead = mostly_small(search.rng) * (8.0 if chance(search.rng, 0.8) else -4.0)
    return float(start_in_time(search, product, source, supply) - lead * usual_shift_min(search, source.machine))

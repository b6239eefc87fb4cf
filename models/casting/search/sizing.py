"""The moves that change how a product's pieces are cut into lots. They work on the lots last gathered."""

from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.search.drafting import insert, remove, resize
from meltplan.models.casting.search.product_lots import (
    any_source,
    cut_between,
    first_unmet,
    gather,
    shots_for,
    start_about_in_time,
    total_need,
)
from meltplan.models.casting.search.state import SearchState
from meltplan.models.compiled import inner
from meltplan.models.compiled.rng import below, chance, either_way, uniform


@inner
def _set_supply(search: SearchState, entry: Record, pieces: float) -> float:
    """Resize a lot to give `pieces`, and return what whole shots really give."""
    shots = max(shots_for(pieces, entry.good_per_shot), 1)
    resize(search, entry.machine, entry.position, shots)
    return float(shots * entry.good_per_shot)


@inner
def _remove_two(search: SearchState, first: Record, second: Record) -> None:
    if first.position < second.position:
        first, second = second, first
    remove(search, first.machine, first.position)
    remove(search, second.machine, second.position)


@inner
def _new_lot(search: SearchState, product: Record, supply: float, wanted: float) -> None:
    """A lot on any machine that brings the supply up to `wanted`, about in time."""
    source = any_source(search, product)
    shots = shots_for(wanted - supply, source.good_per_shot)
    insert(search, source.mode, shots, start_about_in_time(search, product, source, supply))


@inner
def _supply_after(search: SearchState, product: Record, place: int) -> float:
    """The supply that a lot is there to reach: its rounding surplus is left out, lest it pile up."""
    supply: float = search.product_lots[place + 1].supply_before
    met = first_unmet(search, product, supply) - 1
    if (
        met >= product.first_milestone
        and supply - search.milestones[met].pieces < search.product_lots[place].good_per_shot
    ):
        return float(search.milestones[met].pieces)
    return supply


@inner
def merge(search: SearchState, product: Record, place: int) -> None:
    """Two lots become one, in the place of either or in a new one."""
    first, second = search.product_lots[place], search.product_lots[place + 1]
    wanted, draw = _supply_after(search, product, place + 1), uniform(search.rng)
    if draw < 0.6:
        kept, dropped = (first, second) if draw < 0.45 else (second, first)
        _set_supply(search, kept, wanted - first.supply_before)
        remove(search, dropped.machine, dropped.position)
    else:
        _remove_two(search, first, second)
        _new_lot(search, product, first.supply_before, wanted)


@inner
def split(search: SearchState, product: Record, place: int, count: int) -> None:
    """A new lot takes over the end of one lot, and perhaps the start of the next; or it takes over its start."""
    entry, wanted = search.product_lots[place], _supply_after(search, product, place)
    cut, draw = cut_between(search, product, entry.supply_before, wanted - 1), uniform(search.rng)
    if draw < 0.2:
        _set_supply(search, entry, wanted - cut)
        _new_lot(search, product, entry.supply_before, cut)
        return
    supply = entry.supply_before + _set_supply(search, entry, cut - entry.supply_before)
    if draw < 0.5 and place + 1 < count:
        end = _supply_after(search, product, place + 1)
        wanted = end - _set_supply(
            search, search.product_lots[place + 1], end - cut_between(search, product, wanted, end - 1)
        )
    _new_lot(search, product, supply, wanted)


@inner
def rebalance(search: SearchState, product: Record, place: int) -> None:
    """Shots pass between a lot and the next, which may move to suit its new first milestone."""
    first, second = search.product_lots[place], search.product_lots[place + 1]
    wanted, draw = _supply_after(search, product, place + 1), uniform(search.rng)
    if draw < 0.3:
        cut = second.supply_before + either_way(
            search.rng, 0.5 * min(first.shots, second.shots) * first.good_per_shot + 2
        )
    else:
        cut = cut_between(search, product, first.supply_before, wanted - 1)
    supply = first.supply_before + _set_supply(search, first, cut - first.supply_before)
    if draw < 0.55:
        _set_supply(search, second, wanted - supply)
    else:
        remove(search, second.machine, second.position)
        _new_lot(search, product, supply, wanted)


@inner
def dissolve(search: SearchState, product: Record, place: int) -> None:
    """A lot is shared out between the one before it and the one after, which moves to suit."""
    before, middle, after = search.product_lots[place - 1], search.product_lots[place], search.product_lots[place + 1]
    cut = cut_between(search, product, middle.supply_before, after.supply_before)
    supply = before.supply_before + _set_supply(search, before, cut - before.supply_before)
    _remove_two(search, middle, after)
    _new_lot(search, product, supply, _supply_after(search, product, place + 1))


@inner
def top_up(search: SearchState, product: Record) -> None:
    """A product's total changes: towards what is wanted, by a shot or a few, or by a whole lot."""
    count, draw = gather(search, product), uniform(search.rng)
    supply, total = search.product_lots[count].supply_before, total_need(search, product)
    wanted = cut_between(search, product, supply, total) if supply < total and chance(search.rng, 0.5) else total
    if count == 0 or (draw < 0.4 and supply < total):
        _new_lot(search, product, supply, wanted)
        return
    entry = search.product_lots[count - 1 if chance(search.rng, 0.6) else below(search.rng, count)]
    if draw < 0.7:
        shots = entry.shots + shots_for(wanted - supply, entry.good_per_shot)
    elif draw < 0.9:
        shots = entry.shots + int(either_way(search.rng, entry.shots)) + (1 if chance(search.rng, 0.5) else -1)
    else:
        shots = 0
    if shots <= 0:
        remove(search, entry.machine, entry.position)
    elif shots != entry.shots:
        resize(search, entry.machine, entry.position, shots)

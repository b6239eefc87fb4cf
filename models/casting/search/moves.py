"""The moves. Each drafts a change around one lot or one product; `trial` then judges it.

Within a move, lots are resized before any is removed, and removed before any is inserted, so positions hold.
"""

from meltplan.models.casting.search.board import Board, Record
from meltplan.models.casting.search.dice import below, chance, either_way, mostly_small, uniform
from meltplan.models.casting.search.drafting import (
    clock_at,
    draft_of,
    insert,
    moment_of,
    position_at,
    remove,
    resize,
    slide,
)
from meltplan.models.casting.search.family import (
    any_route,
    cut_between,
    first_unmet,
    gather,
    shots_for,
    start_about_in_time,
    total_demand,
)
from meltplan.models.compiled import inner


@inner
def _shots_on(board: Board, lot: Record, route: int) -> int:
    return shots_for(lot.shots * board.routes[lot.route].good_per_shot, board.routes[route].good_per_shot)


@inner
def relocate(board: Board, machine: int, position: int) -> None:
    """A lot goes to another time, another machine or both."""
    lot = board.lots[machine, position]
    route = any_route(board, board.products[board.routes[lot.route].product])
    moment = moment_of(board, machine, lot) + either_way(board.dice, 12.0)
    target = board.routes[route].machine
    if target == machine:
        other = board.lots[machine, _neighbour(board, machine, position)]
        clock = other.start if other.start < lot.start else other.end
    else:
        clock = clock_at(board, target, moment)
    remove(board, machine, position)
    if target == machine and clock > lot.start:
        clock -= (lot.end - lot.start) * board.edits[0].drags * (1 - board.edits[0].leftward)
    insert(board, route, _shots_on(board, lot, route), clock)


@inner
def _neighbour(board: Board, machine: int, position: int) -> int:
    steps = 1 + int(6 * mostly_small(board.dice))
    other = position + (steps if chance(board.dice, 0.5) else -steps)
    return int(min(max(other, 0), board.machines[machine].lots - 1))


@inner
def swap(board: Board, machine: int, position: int) -> None:
    """A lot takes another's place, and that one goes to the place left or, if it cannot, to a third machine."""
    lot = board.lots[machine, position]
    route = any_route(board, board.products[board.routes[lot.route].product])
    target, moment = board.routes[route].machine, moment_of(board, machine, lot)
    if target == machine:
        other_position = _neighbour(board, machine, position)
    else:
        clock = clock_at(board, target, moment + either_way(board.dice, 8.0))
        other_position = min(
            position_at(board.lots, target, board.machines[target].lots, clock), board.machines[target].lots - 1
        )
    if other_position < 0 or (target, other_position) == (machine, position):
        return
    other = board.lots[target, other_position]
    product = board.products[board.routes[other.route].product]
    other_route = any_route(board, product)
    for candidate in range(product.first_route, product.first_route + product.routes):
        if board.routes[candidate].machine == machine and chance(board.dice, 0.85):
            other_route = candidate
    third = board.routes[other_route].machine
    other_clock = lot.start if third == machine else clock_at(board, third, moment_of(board, target, other))
    board.edits[draft_of(board, machine)].drags = False
    board.edits[draft_of(board, target)].drags = False
    remove(board, machine, position)
    remove(board, target, other_position - (target == machine and other_position > position))
    if target == machine and other_position < position:
        insert(board, other_route, _shots_on(board, other, other_route), other_clock)
        insert(board, route, _shots_on(board, lot, route), other.start)
    else:
        insert(board, route, _shots_on(board, lot, route), other.start)
        insert(board, other_route, _shots_on(board, other, other_route), other_clock)


@inner
def retime(board: Board, machine: int, position: int) -> None:
    """A lot slides a little, or until it ends with a shift."""
    lot = board.lots[machine, position]
    slot, cycle_min = board.slots[machine, lot.last_shift], board.routes[lot.route].cycle_min
    draw = uniform(board.dice)
    if draw < 0.2:
        minutes = slot.start - lot.end - cycle_min * (lot.last_shift - lot.first_shift)
    elif draw < 0.4:
        minutes = slot.start + slot.minutes - lot.end - cycle_min * uniform(board.dice)
    else:
        minutes = either_way(board.dice, 3 * board.machines[machine].clock_end / len(board.shifts))
    slide(board, machine, position, minutes)


@inner
def give_way(board: Board, machine: int) -> None:
    """A machine's lots are placed again, after the move's own and a little earlier, to share out the melt anew."""
    draft = draft_of(board, machine)
    minutes = 1e-3 + mostly_small(board.dice) * board.machines[machine].clock_end / len(board.shifts)
    for position in range(board.edits[draft].lots):
        board.lots[len(board.machines) + draft, position].start -= minutes


@inner
def change_overtime(board: Board, machine: int, position: int) -> None:
    """A lot gets more overtime or less. It keeps its start or its end, and the lots after it may follow."""
    lot = board.lots[machine, position]
    slot, draw = (
        board.slots[machine, lot.first_shift + below(board.dice, lot.last_shift - lot.first_shift + 1)],
        uniform(board.dice),
    )
    spill_min = lot.last_used_min + board.routes[lot.route].cycle_min
    more_min = (
        -lot.overtime_min if draw < 0.2 else spill_min if draw < 0.4 else either_way(board.dice, 2 * slot.overtime_min)
    )
    more_min = max(more_min, -lot.overtime_min)
    draft = draft_of(board, machine)
    extra_shots = int(more_min / board.routes[lot.route].cycle_min)
    drafted = board.lots[len(board.machines) + draft, position]
    if chance(board.dice, 0.3):
        drafted.shots = max(lot.shots + extra_shots, 1)
    else:  # on the clock, overtime shortens a lot as fewer shots would
        resize(board, machine, position, max(lot.shots - extra_shots, 1))
        drafted.shots = lot.shots
    drafted.overtime_min += more_min


@inner
def _set_supply(board: Board, kin: Record, pieces: float) -> float:
    """Resize a lot to give `pieces`, and return what whole shots really give."""
    shots = max(shots_for(pieces, kin.good_per_shot), 1)
    resize(board, kin.machine, kin.index, shots)
    return float(shots * kin.good_per_shot)


@inner
def _remove_two(board: Board, first: Record, second: Record) -> None:
    if first.index < second.index:
        first, second = second, first
    remove(board, first.machine, first.index)
    remove(board, second.machine, second.index)


@inner
def _new_lot(board: Board, product: Record, supply: float, wanted: float) -> None:
    """A lot on any machine that brings the supply up to `wanted`, about in time."""
    route = any_route(board, product)
    shots = shots_for(wanted - supply, board.routes[route].good_per_shot)
    insert(board, route, shots, start_about_in_time(board, route, supply))


@inner
def _supply_after(board: Board, product: Record, member: int) -> float:
    """The supply that a lot is there to reach: its rounding surplus is left out, lest it pile up."""
    supply: float = board.family[member + 1].supply_before
    met = first_unmet(board, product, supply) - 1
    if met >= product.first_demand and supply - board.demands[met].pieces < board.family[member].good_per_shot:
        return float(board.demands[met].pieces)
    return supply


@inner
def merge(board: Board, product: Record, member: int) -> None:
    """Two lots become one, in the place of either or in a new one."""
    first, second = board.family[member], board.family[member + 1]
    wanted, draw = _supply_after(board, product, member + 1), uniform(board.dice)
    if draw < 0.6:
        kept, dropped = (first, second) if draw < 0.45 else (second, first)
        _set_supply(board, kept, wanted - first.supply_before)
        remove(board, dropped.machine, dropped.index)
    else:
        _remove_two(board, first, second)
        _new_lot(board, product, first.supply_before, wanted)


@inner
def split(board: Board, product: Record, member: int, count: int) -> None:
    """A new lot takes over the end of one lot, and perhaps the start of the next; or it takes over its start."""
    kin, wanted = board.family[member], _supply_after(board, product, member)
    cut, draw = cut_between(board, product, kin.supply_before, wanted - 1), uniform(board.dice)
    if draw < 0.2:
        _set_supply(board, kin, wanted - cut)
        _new_lot(board, product, kin.supply_before, cut)
        return
    supply = kin.supply_before + _set_supply(board, kin, cut - kin.supply_before)
    if draw < 0.5 and member + 1 < count:
        end = _supply_after(board, product, member + 1)
        wanted = end - _set_supply(board, board.family[member + 1], end - cut_between(board, product, wanted, end - 1))
    _new_lot(board, product, supply, wanted)


@inner
def rebalance(board: Board, product: Record, member: int) -> None:
    """Shots pass between a lot and the next, which may move to suit its new first demand."""
    first, second = board.family[member], board.family[member + 1]
    wanted, draw = _supply_after(board, product, member + 1), uniform(board.dice)
    if draw < 0.3:
        cut = second.supply_before + either_way(
            board.dice, 0.5 * min(first.shots, second.shots) * first.good_per_shot + 2
        )
    else:
        cut = cut_between(board, product, first.supply_before, wanted - 1)
    supply = first.supply_before + _set_supply(board, first, cut - first.supply_before)
    if draw < 0.55:
        _set_supply(board, second, wanted - supply)
    else:
        remove(board, second.machine, second.index)
        _new_lot(board, product, supply, wanted)


@inner
def dissolve(board: Board, product: Record, member: int) -> None:
    """A lot is shared out between the one before it and the one after, which moves to suit."""
    before, middle, after = board.family[member - 1], board.family[member], board.family[member + 1]
    cut = cut_between(board, product, middle.supply_before, after.supply_before)
    supply = before.supply_before + _set_supply(board, before, cut - before.supply_before)
    _remove_two(board, middle, after)
    _new_lot(board, product, supply, _supply_after(board, product, member + 1))


@inner
def top_up(board: Board, product: Record) -> None:
    """A product's total changes: towards its demand, by a shot or a few, or by a whole lot."""
    if product.routes == 0:
        return
    count, draw = gather(board, product), uniform(board.dice)
    supply, demand = board.family[count].supply_before, total_demand(board, product)
    wanted = cut_between(board, product, supply, demand) if supply < demand and chance(board.dice, 0.5) else demand
    if count == 0 or (draw < 0.4 and supply < demand):
        _new_lot(board, product, supply, wanted)
        return
    kin = board.family[count - 1 if chance(board.dice, 0.6) else below(board.dice, count)]
    if draw < 0.7:
        shots = kin.shots + shots_for(wanted - supply, kin.good_per_shot)
    elif draw < 0.9:
        shots = kin.shots + int(either_way(board.dice, kin.shots)) + (1 if chance(board.dice, 0.5) else -1)
    else:
        shots = 0
    if shots <= 0:
        remove(board, kin.machine, kin.index)
    elif shots != kin.shots:
        resize(board, kin.machine, kin.index, shots)

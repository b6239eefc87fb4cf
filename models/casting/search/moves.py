"""The moves that change where and when a lot runs. Each drafts a change, and `evaluate_move` then judges it.

Within a move, lots are resized before any is removed, and removed before any is inserted, so positions hold.
"""

from meltplan.models.casting.problem import NONE
from meltplan.models.casting.search.drafting import (
    change_min,
    clock_at,
    draft_of,
    insert,
    moment_of,
    position_at,
    remove,
    resize,
    slide,
    usual_shift_min,
)
from meltplan.models.casting.search.product_lots import any_output, any_source, shots_for
from meltplan.models.casting.search.state import SearchState
from meltplan.models.compiled import inner
from meltplan.models.compiled.rng import below, chance, either_way, mostly_small, uniform


@inner
def relocate(search: SearchState, machine: int, position: int) -> None:
    """A lot goes to another time, another machine or both."""
    lot = search.lots[machine, position]
    output = any_output(search, lot.mode)
    source = any_source(search, search.products[output.product])
    if source.machine == machine:
        other = search.lots[machine, _neighbour(search, machine, position)]
        clock = other.start if other.start < lot.start else other.end
    else:
        clock = clock_at(search, source.machine, moment_of(search, machine, lot) + either_way(search.rng, 12.0))
    remove(search, machine, position)
    if source.machine == machine and clock > lot.start:
        clock -= (lot.end - lot.start) * search.edits[0].drags * (1 - search.edits[0].leftward)
    insert(search, source.mode, shots_for(lot.shots * output.good_per_shot, source.good_per_shot), clock)


@inner
def _neighbour(search: SearchState, machine: int, position: int) -> int:
    steps = 1 + int(6 * mostly_small(search.rng))
    other = position + (steps if chance(search.rng, 0.5) else -steps)
    return int(min(max(other, 0), search.machine_states[machine].lots - 1))


@inner
def swap(search: SearchState, machine: int, position: int) -> None:
    """A lot takes another's place, and that one goes to the place left or, if it cannot, to a third machine."""
    lot = search.lots[machine, position]
    output = any_output(search, lot.mode)
    source = any_source(search, search.products[output.product])
    target, count = source.machine, search.machine_states[source.machine].lots
    if target == machine:
        other_position = _neighbour(search, machine, position)
    else:
        clock = clock_at(search, target, moment_of(search, machine, lot) + either_way(search.rng, 8.0))
        other_position = min(position_at(search.lots, target, count, clock), count - 1)
    if other_position < 0 or (target, other_position) == (machine, position):
        return
    other = search.lots[target, other_position]
    other_output = any_output(search, other.mode)
    product = search.products[other_output.product]
    other_source = any_source(search, product)
    for index in range(product.first_source, product.first_source + product.sources):
        if search.sources[index].machine == machine and chance(search.rng, 0.85):
            other_source = search.sources[index]
    third = other_source.machine
    other_clock = lot.start if third == machine else clock_at(search, third, moment_of(search, target, other))
    shots = shots_for(lot.shots * output.good_per_shot, source.good_per_shot)
    other_shots = shots_for(other.shots * other_output.good_per_shot, other_source.good_per_shot)
    search.edits[draft_of(search, machine)].drags = False
    search.edits[draft_of(search, target)].drags = False
    remove(search, machine, position)
    remove(search, target, other_position - (target == machine and other_position > position))
    if target == machine and other_position < position:
        insert(search, other_source.mode, other_shots, other_clock)
        insert(search, source.mode, shots, other.start)
    else:
        insert(search, source.mode, shots, other.start)
        insert(search, other_source.mode, other_shots, other_clock)


@inner
def retime(search: SearchState, machine: int, position: int) -> None:
    """A lot slides a little, or until it ends with a shift."""
    lot = search.lots[machine, position]
    slot, cycle_min = search.shop.slots[machine, lot.last_shift], search.shop.modes[lot.mode].cycle_min
    draw = uniform(search.rng)
    if draw < 0.2:
        minutes = slot.start - lot.end - cycle_min * (lot.last_shift - lot.first_shift)
    elif draw < 0.4:
        minutes = slot.start + slot.minutes - lot.end - cycle_min * uniform(search.rng)
    else:
        minutes = either_way(search.rng, 3 * usual_shift_min(search, machine))
    slide(search, machine, position, minutes)


@inner
def give_way(search: SearchState, machine: int) -> None:
    """A machine's lots are placed again, after the move's own and a little earlier, to share out the melt anew."""
    draft = draft_of(search, machine)
    minutes = 1e-3 + mostly_small(search.rng) * usual_shift_min(search, machine)
    for position in range(search.edits[draft].lots):
        search.lots[len(search.machine_states) + draft, position].start -= minutes


@inner
def change_overtime(search: SearchState, machine: int, position: int) -> None:
    """A lot gets more overtime or less. It keeps its start or its end, and the lots after it may follow."""
    lot, draw = search.lots[machine, position], uniform(search.rng)
    slot = search.shop.slots[machine, lot.first_shift + below(search.rng, lot.last_shift - lot.first_shift + 1)]
    cycle_min = search.shop.modes[lot.mode].cycle_min
    if draw < 0.4:
        more_min = -lot.overtime_min if draw < 0.2 else lot.last_used_min + cycle_min
    else:
        more_min = max(either_way(search.rng, 2 * slot.overtime_min), -lot.overtime_min)
    drafted = search.lots[len(search.machine_states) + draft_of(search, machine), position]
    extra_shots = int(more_min / cycle_min)
    if chance(search.rng, 0.3):
        drafted.shots = max(lot.shots + extra_shots, 1)
    else:  # on the clock, overtime shortens a lot as fewer shots would
        resize(search, machine, position, max(lot.shots - extra_shots, 1))
        drafted.shots = lot.shots
    drafted.overtime_min += more_min


@inner
def serve_pin(search: SearchState) -> None:
    """A new lot for a cell that lacks some of its least shots. Its set-up may begin in an earlier shift."""
    pin = below(search.rng, len(search.pins))
    mode, shift = search.pins[pin, 0], search.pins[pin, 1]
    missing = search.shop.cells[mode, shift].least - search.shop.tallies[mode, shift].shots
    if missing > 0:
        lead_min = change_min(search, NONE, mode) * (1.0 if chance(search.rng, 0.5) else 3 * uniform(search.rng))
        clock = clock_at(
            search, search.shop.modes[mode].machine, shift + mostly_small(search.rng) * chance(search.rng, 0.5)
        )
        insert(search, mode, missing, clock - lead_min * chance(search.rng, 0.7))

"""Turn a lot into runs: from its start, it takes what each shift has left until its shots are cast.

A lot waits for melt, people and its die. What the horizon cuts off is not cast, and a lot that ends up empty or under
its minimum is dropped. To the search such moves are not forbidden, only dear.
"""

import math

from meltplan.models.casting.evaluator.booking import book
from meltplan.models.casting.evaluator.rules import wait_until, work
from meltplan.models.casting.evaluator.state import Record, State
from meltplan.models.casting.problem import EPS_MIN, NONE
from meltplan.models.compiled import inner


@inner
def stand_after(state: State, cursor: Record, lot: Record) -> None:
    """Put a cursor at the end of a lot that has been placed."""
    cursor.shift, cursor.mounted, cursor.predecessor = lot.last_shift, lot.mode, state.modes[lot.mode].predecessor
    cursor.used_min, cursor.run_min, cursor.rank = lot.last_used_min, lot.last_run_min, lot.last_rank
    cursor.setup_left_min, cursor.idle_min, cursor.to_minimum = 0.0, 0.0, 0
    cursor.needs_warmup, cursor.fresh_shift, cursor.started, cursor.flows = False, False, True, lot.last_flows


@inner
def place(state: State, cursor: Record, lot: Record) -> bool:
    """Place `lot` where the cursor stands or at its own start, whichever is later, and say whether it stands."""
    mode, shift = state.modes[lot.mode], max(cursor.shift, 0)
    while shift + 1 < len(state.shifts) and state.slots[mode.machine, shift + 1].start <= lot.start + EPS_MIN / 2:
        shift += 1
    lot.continues = cursor.mounted != NONE and state.modes[cursor.mounted].die == mode.die
    lot.first_run, lot.first_shift, lot.predecessor = cursor.runs, NONE, cursor.predecessor
    cast, overtime_left_min, under_minimum = 0, lot.overtime_min, False
    while cast < lot.shots and shift < len(state.shifts) and not under_minimum:
        slot = state.slots[mode.machine, shift]
        wait_until(state, cursor, mode.die, shift)
        used_min = cursor.used_min
        if lot.first_shift == NONE:
            used_min = cursor.used_min = max(used_min, min(lot.start - slot.start, slot.minutes))
        room_min = min(slot.minutes + slot.overtime_min, max(used_min, slot.minutes) + overtime_left_min) - used_min
        lacking = cursor.to_minimum
        run = work(state, cursor, lot.mode, lot.shots - cast, room_min, math.inf, False)
        if cursor.used_min > used_min:
            if lot.first_shift == NONE:
                lot.first_shift, lot.start = shift, slot.start + min(used_min, slot.minutes)
            under_minimum = run.die_change and lacking > 0
            cast, overtime_left_min = cast + run.shots, overtime_left_min - run.overtime_min
            if run.shots:
                lot.last_shift, lot.end = shift, slot.start + min(cursor.used_min, slot.minutes)
                lot.last_used_min, lot.last_run_min = cursor.used_min, cursor.run_min
                lot.last_rank, lot.last_flows, lot.runs = cursor.rank, cursor.flows, cursor.runs - lot.first_run
        shift += 1

    stands = cast > 0 and cursor.to_minimum <= 0 and not under_minimum
    while cursor.runs > lot.first_run + (lot.runs if stands else 0):  # work after its last shot is of no use
        cursor.runs -= 1
        book(state, state.runs[cursor.row, cursor.runs], -1)
    lot.cast = cast
    lot.overtime_min -= max(overtime_left_min - mode.cycle_min, 0.0)
    return stands

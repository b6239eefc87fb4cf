"""Edit a copy of a machine's lots. Neighbours make room on the machine's clock, or close up behind.

Times here are estimates, which the evaluator makes exact. A moment is a time that all machines share: a shift's number
plus the share of it that has passed.
"""

from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.problem import Records
from meltplan.models.casting.search.state import DRAFTS, SearchState
from meltplan.models.compiled import inner
from meltplan.models.compiled.rng import chance, uniform

TOUCHING_MIN = 3.0  # whole shots leave gaps about this small between lots that follow each other


@inner
def clock_at(search: SearchState, machine: int, moment: float) -> float:
    shift = min(max(int(moment), 0), len(search.shop.shifts) - 1)
    slot = search.shop.slots[machine, shift]
    return float(slot.start + min(max(moment - shift, 0.0), 1.0) * slot.minutes)


@inner
def moment_of(search: SearchState, machine: int, lot: Record) -> float:
    slot = search.shop.slots[machine, lot.first_shift]
    return float(lot.first_shift + (lot.start - slot.start) / (slot.minutes + 1e-9))


@inner
def usual_shift_min(search: SearchState, machine: int) -> float:
    return float(search.machine_states[machine].clock_end / len(search.shop.shifts))


@inner
def position_at(lots: Records, row: int, count: int, clock: float) -> int:
    """The number of lots whose middle is before `clock`."""
    position = 0
    while position < count and lots[row, position].start + lots[row, position].end < 2 * clock:
        position += 1
    return position


@inner
def draft_of(search: SearchState, machine: int) -> int:
    """The machine's draft in this move. A new one draws the way in which its lots will give."""
    move = search.move[0]
    for draft in range(move.edits):
        if search.edits[draft].machine == machine:
            return draft
    draft = min(move.edits, DRAFTS - 1)
    move.blocked |= move.edits == DRAFTS or not search.machine_states[machine].open
    move.edits = draft + 1
    edit, draw = search.edits[draft], uniform(search.rng)
    edit.machine, edit.lots, edit.drags = machine, search.machine_states[machine].lots, chance(search.rng, 0.5)
    edit.leftward = 1.0 if draw < 0.55 else 0.0 if draw < 0.9 else uniform(search.rng)
    for position in range(edit.lots):
        search.lots[len(search.machine_states) + draft, position] = search.lots[machine, position]
    return int(draft)


@inner
def change_min(search: SearchState, before: int, index: int) -> float:
    """About how long it takes to go from the mode `before`, if there is one, to the first good shot of another."""
    if before == index:
        return 0.0
    modes = search.shop.modes
    change = search.shop.changeovers[index, modes[before].predecessor if before >= 0 else 0]
    same_die = before >= 0 and modes[before].die == modes[index].die
    return float(
        (change.insert_min if same_die else change.minutes) + modes[index].warmup_shots * modes[index].cycle_min
    )


@inner
def insert(search: SearchState, index: int, shots: int, clock: float) -> None:
    """Add a lot of mode `index` that starts near `clock`, in the nearest gap between lots."""
    mode = search.shop.modes[index]
    draft = draft_of(search, mode.machine)
    edit, lots, row = search.edits[draft], search.lots, len(search.machine_states) + draft
    if shots <= 0 or edit.lots == lots.shape[1]:
        search.move[0].blocked |= shots > 0
        return
    position = position_at(lots, row, edit.lots, clock)
    for later in range(edit.lots, position, -1):
        lots[row, later] = lots[row, later - 1]
    edit.lots += 1
    gap_start = lots[row, position - 1].end if position else 0.0
    gap_end = (
        lots[row, position + 1].start if position + 1 < edit.lots else search.machine_states[mode.machine].clock_end
    )
    before = lots[row, position - 1].mode if position else search.shop.machines[mode.machine].mounted
    shots = max(shots, mode.min_shots if before != index else 0)
    minutes = shots * mode.cycle_min + change_min(search, before, index)
    lack_min = minutes - (gap_end - gap_start)
    lot = lots[row, position]
    lot.mode, lot.shots, lot.cast = index, shots, shots
    lot.overtime_min = minutes if chance(search.rng, 0.2) else 0.0
    lot.start = gap_start - edit.leftward * lack_min if lack_min > 0 else min(max(clock, gap_start), gap_end - minutes)
    lot.end = lot.start + minutes
    _stretch(search, edit, row, position, 0.0, 0.0)


@inner
def resize(search: SearchState, machine: int, position: int, shots: int) -> None:
    """Give a lot another number of shots."""
    draft = draft_of(search, machine)
    edit, row = search.edits[draft], len(search.machine_states) + draft
    lot = search.lots[row, position]
    growth_min = (shots - lot.cast) * search.shop.modes[lot.mode].cycle_min
    lot.shots = lot.cast = shots
    _stretch(search, edit, row, position, -edit.leftward * growth_min, (1 - edit.leftward) * growth_min)


@inner
def remove(search: SearchState, machine: int, position: int) -> None:
    """Take a lot out. Those after it move up one position."""
    draft = draft_of(search, machine)
    edit, row = search.edits[draft], len(search.machine_states) + draft
    minutes = search.lots[row, position].end - search.lots[row, position].start
    _stretch(search, edit, row, position, edit.leftward * minutes, (edit.leftward - 1) * minutes)
    edit.lots -= 1
    for later in range(position, edit.lots):
        search.lots[row, later] = search.lots[row, later + 1]


@inner
def slide(search: SearchState, machine: int, position: int, minutes: float) -> None:
    """Move a lot along the clock."""
    draft = draft_of(search, machine)
    _stretch(search, search.edits[draft], len(search.machine_states) + draft, position, minutes, minutes)


@inner
def _stretch(
    search: SearchState, edit: Record, row: int, position: int, start_by_min: float, end_by_min: float
) -> None:
    """Move a lot's two ends. Lots in the way are pushed, and back again from the ends of the horizon."""
    lots, lot = search.lots, search.lots[row, position]
    for side, minutes in ((-1, start_by_min), (1, end_by_min)):
        if edit.drags and side * minutes < 0:
            _drag(lots, row, edit.lots, position, minutes, side)
    lot.start += start_by_min
    lot.end += end_by_min
    _push_earlier(lots, row, position - 1, lot.start)
    _push_later(lots, row, edit.lots, position + 1, lot.end)
    _push_earlier(lots, row, edit.lots - 1, search.machine_states[edit.machine].clock_end)
    _push_later(lots, row, edit.lots, 0, 0.0)


@inner
def _move(lot: Record, minutes: float) -> None:
    lot.start += minutes
    lot.end += minutes


@inner
def _drag(lots: Records, row: int, count: int, position: int, minutes: float, side: int) -> None:
    """Move the unbroken chain of lots on one side (-1 before, 1 after) of a lot that is about to move away from it."""
    edge = lots[row, position].end if side > 0 else lots[row, position].start
    position += side
    while 0 <= position < count:
        lot = lots[row, position]
        if (lot.start - edge if side > 0 else edge - lot.end) > TOUCHING_MIN:
            break
        edge = lot.end if side > 0 else lot.start
        _move(lot, minutes)
        position += side


@inner
def _push_later(lots: Records, row: int, count: int, position: int, clock: float) -> None:
    while position < count and lots[row, position].start < clock:
        _move(lots[row, position], clock - lots[row, position].start)
        clock, position = lots[row, position].end, position + 1


@inner
def _push_earlier(lots: Records, row: int, position: int, clock: float) -> None:
    while position >= 0 and lots[row, position].end > clock:
        _move(lots[row, position], clock - lots[row, position].end)
        clock, position = lots[row, position].start, position - 1

"""Edit a copy of a machine's lots. Neighbours make room on the machine's clock, or close up behind.

Times here are estimates, which `placing` makes exact. A moment is a time that all machines share: a shift's number
plus the fraction of it that has passed.
"""

from meltplan.models.casting.search.board import DRAFTS, Array, Board, Record
from meltplan.models.casting.search.dice import chance, uniform
from meltplan.models.compiled import inner

TOUCHING_MIN = 3.0  # whole shots leave gaps about this small between lots that follow each other


@inner
def clock_at(board: Board, machine: int, moment: float) -> float:
    shift = min(max(int(moment), 0), len(board.shifts) - 1)
    slot = board.slots[machine, shift]
    return float(slot.start + min(max(moment - shift, 0.0), 1.0) * slot.minutes)


@inner
def moment_of(board: Board, machine: int, lot: Record) -> float:
    slot = board.slots[machine, lot.first_shift]
    return float(lot.first_shift + (lot.start - slot.start) / (slot.minutes + 1e-9))


@inner
def position_at(lots: Array, row: int, count: int, clock: float) -> int:
    """The number of lots whose middle is before `clock`."""
    position = 0
    while position < count and lots[row, position].start + lots[row, position].end < 2 * clock:
        position += 1
    return position


@inner
def draft_of(board: Board, machine: int) -> int:
    """The machine's draft in this move. A new one draws the way in which its lots will give."""
    state = board.state[0]
    for draft in range(state.edits):
        if board.edits[draft].machine == machine:
            return draft
    draft = min(state.edits, DRAFTS - 1)
    state.blocked |= state.edits == DRAFTS or not board.machines[machine].open
    state.edits = draft + 1
    edit, draw = board.edits[draft], uniform(board.dice)
    edit.machine, edit.lots, edit.drags = machine, board.machines[machine].lots, chance(board.dice, 0.5)
    edit.leftward = 1.0 if draw < 0.55 else 0.0 if draw < 0.9 else uniform(board.dice)
    for position in range(edit.lots):
        board.lots[len(board.machines) + draft, position] = board.lots[machine, position]
    return int(draft)


@inner
def insert(board: Board, route_index: int, shots: int, clock: float) -> None:
    """Add a lot that starts near `clock`, in the nearest gap between lots."""
    route = board.routes[route_index]
    draft = draft_of(board, route.machine)
    edit, lots, row = board.edits[draft], board.lots, len(board.machines) + draft
    if shots <= 0 or edit.lots == lots.shape[1]:
        board.state[0].blocked |= shots > 0
        return
    shots = max(shots, route.min_shots)
    position = position_at(lots, row, edit.lots, clock)
    for later in range(edit.lots, position, -1):
        lots[row, later] = lots[row, later - 1]
    edit.lots += 1
    clock_end = board.machines[route.machine].clock_end
    gap_start = lots[row, position - 1].end if position else 0.0
    gap_end = lots[row, position + 1].start if position + 1 < edit.lots else clock_end
    before = lots[row, position - 1].route if position else board.machines[route.machine].mounted
    minutes = shots * route.cycle_min
    if before != route_index:
        minutes += route.setup_min + route.warmup_shots * route.cycle_min
    lack_min = minutes - (gap_end - gap_start)
    lot = lots[row, position]
    lot.route, lot.shots, lot.cast = route_index, shots, shots
    lot.overtime_min = minutes if board.state[0].has_overtime and chance(board.dice, 0.2) else 0.0
    lot.start = gap_start - edit.leftward * lack_min if lack_min > 0 else min(max(clock, gap_start), gap_end - minutes)
    lot.end = lot.start + minutes
    _stretch(board, edit, row, position, 0.0, 0.0)


@inner
def resize(board: Board, machine: int, position: int, shots: int) -> None:
    """Give a lot another number of shots."""
    draft = draft_of(board, machine)
    edit, row = board.edits[draft], len(board.machines) + draft
    lot = board.lots[row, position]
    growth_min = (shots - lot.cast) * board.routes[lot.route].cycle_min
    lot.shots = lot.cast = shots
    _stretch(board, edit, row, position, -edit.leftward * growth_min, (1 - edit.leftward) * growth_min)


@inner
def remove(board: Board, machine: int, position: int) -> None:
    """Take a lot out. Those after it move up one position."""
    draft = draft_of(board, machine)
    edit, row = board.edits[draft], len(board.machines) + draft
    minutes = board.lots[row, position].end - board.lots[row, position].start
    _stretch(board, edit, row, position, edit.leftward * minutes, (edit.leftward - 1) * minutes)
    edit.lots -= 1
    for later in range(position, edit.lots):
        board.lots[row, later] = board.lots[row, later + 1]


@inner
def slide(board: Board, machine: int, position: int, minutes: float) -> None:
    """Move a lot along the clock."""
    draft = draft_of(board, machine)
    _stretch(board, board.edits[draft], len(board.machines) + draft, position, minutes, minutes)


@inner
def _stretch(board: Board, edit: Record, row: int, position: int, start_by_min: float, end_by_min: float) -> None:
    """Move a lot's two ends. Lots in the way are pushed, and back again from the ends of the horizon."""
    lots, lot = board.lots, board.lots[row, position]
    for side, minutes in ((-1, start_by_min), (1, end_by_min)):
        if edit.drags and side * minutes < 0:
            _drag(lots, row, edit.lots, position, minutes, side)
    lot.start += start_by_min
    lot.end += end_by_min
    _push_earlier(lots, row, position - 1, lot.start)
    _push_later(lots, row, edit.lots, position + 1, lot.end)
    _push_earlier(lots, row, edit.lots - 1, board.machines[edit.machine].clock_end)
    _push_later(lots, row, edit.lots, 0, 0.0)


@inner
def _move(lot: Record, minutes: float) -> None:
    lot.start += minutes
    lot.end += minutes


@inner
def _drag(lots: Array, row: int, count: int, position: int, minutes: float, side: int) -> None:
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
def _push_later(lots: Array, row: int, count: int, position: int, clock: float) -> None:
    while position < count and lots[row, position].start < clock:
        _move(lots[row, position], clock - lots[row, position].start)
        clock, position = lots[row, position].end, position + 1


@inner
def _push_earlier(lots: Array, row: int, position: int, clock: float) -> None:
    while position >= 0 and lots[row, position].end > clock:
        _move(lots[row, position], clock - lots[row, position].end)
        clock, position = lots[row, position].start, position - 1

"""Turn a lot into runs: from its start, it takes what each shift has left until its shots are cast.

Every rule is kept by construction. A lot waits for melt, crew and die; what the horizon cuts off is not cast; and a
lot that ends up empty or under its minimum is dropped. Such moves are not forbidden, only dear.
"""

from meltplan.models.casting.problem import NONE
from meltplan.models.casting.search.board import Board, Record
from meltplan.models.casting.search.ledger import book
from meltplan.models.compiled import inner

SLACK = 1e-6  # minutes or kilograms
SLIVER_SHOTS, SLIVER_MIN = 10, 15.0  # a run under both is a nuisance on the floor
SLIVER_SETUP_MIN = 5.0  # and so is a set-up begun this close to the end of a shift


@inner
def place(board: Board, edit: Record, row: int, position: int, lot: Record) -> bool:
    """Place `lot` after the draft's first `position` lots, and say whether it stands."""
    route, machine, carry_over = board.routes[lot.route], board.machines[edit.machine], board.state[0].carry_over
    shift, used_min, on_machine, owed_min = 0, 0.0, machine.mounted == lot.route, machine.setup_left_min
    if position:
        before = board.lots[row, position - 1]
        shift, used_min, on_machine, owed_min = before.last_shift, before.last_used_min, before.route == lot.route, 0.0
    lot.first_run, lot.continues, lot.first_shift = edit.runs, on_machine, NONE
    idle_from = shift
    while shift + 1 < len(board.shifts) and board.slots[edit.machine, shift + 1].start <= lot.start + SLACK / 2:
        shift, used_min = shift + 1, 0.0
    slot = board.slots[edit.machine, shift]
    used_min = max(used_min, min(lot.start - slot.start, slot.minutes))
    if on_machine and shift > idle_from:
        on_machine = carry_over and _hold_die(board, edit, row, lot.route, idle_from, shift)

    cold, to_minimum, cast, overtime_left_min = owed_min > 0, 0, 0, lot.overtime_min
    while cast < lot.shots and shift < len(board.shifts):
        slot = board.slots[edit.machine, shift]
        if not _die_is_free(board, lot.route, shift):
            on_machine = False
        else:
            if not on_machine:
                owed_min, cold = route.setup_min, True
            free_until = max(used_min, slot.minutes)
            room_min = min(slot.minutes + slot.overtime_min, free_until + overtime_left_min) - used_min
            run = _fill(board, edit, row, lot, shift, room_min, owed_min, cold, lot.shots - cast)
            busy_min = run.setup_min + (run.shots + run.warmup_shots) * route.cycle_min
            if on_machine or (busy_min > SLACK and (carry_over or run.shots > 0)):
                if not on_machine:
                    if to_minimum > 0:
                        break
                    on_machine, to_minimum = True, route.min_shots
                    run.cost += route.setup_cost
                if lot.first_shift == NONE:
                    lot.first_shift, lot.start = shift, slot.start + min(used_min, slot.minutes)
                overtime_min = max(used_min + busy_min - free_until - 2 * SLACK, 0.0)
                run.cost += overtime_min * board.state[0].overtime_cost
                overtime_left_min -= overtime_min
                owed_min, cold = owed_min - run.setup_min, cold and run.shots + run.warmup_shots == 0
                cast, to_minimum = cast + run.shots, to_minimum - run.shots
                lot.last_shift, lot.last_used_min = shift, used_min + busy_min
                lot.end = slot.start + min(lot.last_used_min, slot.minutes)
                book(board, run, 1)
                edit.runs += 1
        shift, used_min, on_machine = shift + 1, 0.0, on_machine and carry_over

    if cast == 0 or to_minimum > 0:
        _withdraw(board, edit, row, lot.first_run)
        return False
    lot.cast, lot.runs = cast, edit.runs - lot.first_run
    lot.overtime_min -= max(overtime_left_min - route.cycle_min, 0.0)
    return True


@inner
def _fill(
    board: Board,
    edit: Record,
    row: int,
    lot: Record,
    shift: int,
    room_min: float,
    owed_min: float,
    cold: bool,
    shots: int,
) -> Record:
    """The draft's next run, holding as much of the set-up and the shots as fits."""
    route, state = board.routes[lot.route], board.state[0]
    run = _empty_run(board, edit, row, lot.route, shift)
    if owed_min > SLACK:
        setup_room_min = min(room_min, board.shifts[shift].crew_left_min)
        if owed_min > setup_room_min + SLACK:
            run.setup_min = setup_room_min if setup_room_min > SLACK else 0.0
            run.cost = state.sliver_cost if 0 < run.setup_min < SLIVER_SETUP_MIN else 0.0
            return run
        run.setup_min = owed_min
    warmup_shots = route.warmup_shots if cold else 0
    room = min((room_min - run.setup_min + SLACK) / route.cycle_min, shots + warmup_shots)
    melt_kg = board.melt_left_kg[route.alloy, shift] + SLACK
    if room * route.shot_kg > melt_kg:
        room = melt_kg / route.shot_kg if route.shot_kg else room
    if room >= warmup_shots:
        run.warmup_shots, run.shots = warmup_shots, int(room) - warmup_shots
        cell = board.cells[lot.route, shift]
        if state.watched and cell.pinned != NONE:
            run.shots = min(run.shots, cell.pinned - cell.shots)
        if 0 < run.shots < SLIVER_SHOTS and run.shots * route.cycle_min < SLIVER_MIN:
            run.cost = state.sliver_cost
    return run


@inner
def _empty_run(board: Board, edit: Record, row: int, route: int, shift: int) -> Record:
    run = board.runs[row, edit.runs]
    run.route, run.shift, run.shots, run.warmup_shots, run.setup_min, run.cost = route, shift, 0, 0, 0.0, 0.0
    return run


@inner
def _die_is_free(board: Board, route: int, shift: int) -> bool:
    return bool(board.dies_left[board.routes[route].die, shift] > 0 or board.cells[board.seats[route], shift].claims)


@inner
def _hold_die(board: Board, edit: Record, row: int, route: int, first_shift: int, stop_shift: int) -> bool:
    """Keep a die on its idle machine, unless it is wanted elsewhere meanwhile."""
    for shift in range(first_shift, stop_shift):
        if not _die_is_free(board, route, shift):
            return False
    for shift in range(first_shift, stop_shift):
        book(board, _empty_run(board, edit, row, route, shift), 1)
        edit.runs += 1
    return True


@inner
def _withdraw(board: Board, edit: Record, row: int, first_run: int) -> None:
    while edit.runs > first_run:
        edit.runs -= 1
        book(board, board.runs[row, edit.runs], -1)

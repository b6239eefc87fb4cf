"""Try the drafts: lift the lots that differ, place the new ones, and then keep the result or put everything back."""

from meltplan.models.casting.search.board import Board, Record
from meltplan.models.casting.search.ledger import book, close_ledger, stock_cost_change, take_resources
from meltplan.models.casting.search.placing import SLACK, place
from meltplan.models.compiled import inner


@inner
def trial(board: Board, allowed: float) -> float:
    """The drafts' change in cost. They are kept if it is under `allowed`."""
    state = board.state[0]
    if state.blocked:
        state.edits = state.blocked = 0
        return float("inf")
    for draft in range(state.edits):
        _lift_what_differs(board, draft)
    for draft in range(state.edits):
        _place_draft(board, draft)
    change: float = state.change + stock_cost_change(board)
    keep = change < allowed
    for draft in range(state.edits):
        if keep:
            _keep(board, draft)
        else:
            _put_back(board, draft)
    close_ledger(board, keep)
    state.edits = 0
    return change


@inner
def _same(old: Record, new: Record) -> bool:
    same_work = old.route == new.route and old.shots == new.shots and old.overtime_min == new.overtime_min
    return bool(same_work and abs(old.start - new.start) < SLACK)


@inner
def _first_run(board: Board, machine: int, position: int) -> int:
    """Where the runs of the machine's lot at `position` begin, even one past its last lot."""
    if position == 0:
        return 0
    before = board.lots[machine, position - 1]
    return int(before.first_run + before.runs)


@inner
def _lift(board: Board, machine: int, first: int, stop: int) -> None:
    for run in range(_first_run(board, machine, first), _first_run(board, machine, stop)):
        book(board, board.runs[machine, run], -1)


@inner
def _lift_what_differs(board: Board, draft: int) -> None:
    edit, row = board.edits[draft], len(board.machines) + draft
    first, old_stop, new_stop = 0, board.machines[edit.machine].lots, edit.lots
    while first < min(old_stop, new_stop) and _same(board.lots[edit.machine, first], board.lots[row, first]):
        first += 1
    while first < min(old_stop, new_stop) and _same(
        board.lots[edit.machine, old_stop - 1], board.lots[row, new_stop - 1]
    ):
        old_stop, new_stop = old_stop - 1, new_stop - 1
    for position in range(max(first - 1, 0), first):  # an equal lot that a move made anew has not been placed
        board.lots[row, position] = board.lots[edit.machine, position]
    edit.first, edit.old_stop, edit.new_stop, edit.runs = first, old_stop, new_stop, 0
    _lift(board, edit.machine, first, old_stop)


@inner
def _place_draft(board: Board, draft: int) -> None:
    """Place the lots that differ, and after them each lot that they disturb."""
    edit, row = board.edits[draft], len(board.machines) + draft
    placed = edit.first
    for position in range(edit.first, edit.lots):
        if position >= edit.new_stop:
            if not _is_disturbed(board, edit, row, placed):
                break
            _lift(board, edit.machine, edit.old_stop, edit.old_stop + 1)
            edit.old_stop += 1
        if position != placed:
            board.lots[row, placed] = board.lots[row, position]
        placed += place(board, edit, row, placed, board.lots[row, placed])
    edit.new_stop = placed


@inner
def _is_disturbed(board: Board, edit: Record, row: int, placed: int) -> bool:
    """Whether the first lot that is still in its old place overlaps the last one placed, or shares its die change."""
    lot = board.lots[edit.machine, edit.old_stop]
    if placed == 0:
        return bool(lot.continues or lot.route == board.machines[edit.machine].mounted)
    before = board.lots[row, placed - 1]
    if lot.continues or lot.route == before.route or before.last_shift > lot.first_shift:
        return True
    start_min = lot.start - board.slots[edit.machine, lot.first_shift].start
    return bool(before.last_shift == lot.first_shift and before.last_used_min > start_min + SLACK)


@inner
def _put_back(board: Board, draft: int) -> None:
    edit, row = board.edits[draft], len(board.machines) + draft
    for run in range(edit.runs):
        take_resources(board, board.runs[row, run], -1)
    for run in range(_first_run(board, edit.machine, edit.first), _first_run(board, edit.machine, edit.old_stop)):
        take_resources(board, board.runs[edit.machine, run], 1)


@inner
def _keep(board: Board, draft: int) -> None:
    """Append the undisturbed tail to the draft, and copy all from the first change back to the machine."""
    edit, row = board.edits[draft], len(board.machines) + draft
    machine, lots, runs = board.machines[edit.machine], edit.new_stop, edit.runs
    first_run = _first_run(board, edit.machine, edit.first)
    for run in range(_first_run(board, edit.machine, edit.old_stop), _first_run(board, edit.machine, machine.lots)):
        board.runs[row, runs] = board.runs[edit.machine, run]
        runs += 1
    for position in range(edit.old_stop, machine.lots):
        board.lots[row, lots] = board.lots[edit.machine, position]
        lots += 1
    for run in range(runs):
        board.runs[edit.machine, first_run + run] = board.runs[row, run]
    for position in range(edit.first, lots):
        board.lots[edit.machine, position] = board.lots[row, position]
        board.lots[edit.machine, position].first_run = first_run
        first_run += board.lots[row, position].runs
    machine.lots = lots

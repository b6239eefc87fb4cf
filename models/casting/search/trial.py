"""Try the drafts: lift the lots that differ, place the new ones, and then keep the result or put everything back."""

import math

from meltplan.models.casting.evaluator.booking import book, pending_change, settle, take_resources
from meltplan.models.casting.evaluator.lots import place, stand_after
from meltplan.models.casting.evaluator.rules import die_wear, open_machine
from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.problem import EPS_MIN, NO_LIMIT, NONE
from meltplan.models.casting.search.state import SearchState
from meltplan.models.compiled import inner


@inner
def evaluate_move(search: SearchState, allowed: float, most_lots: float) -> float:
    """What the drafts add to the objective. They are kept if it is under `allowed`.

    Drafts that change more than `most_lots` lots are not tried.
    """
    move, lots = search.move[0], 0
    for draft in range(move.edits):
        lots += _find_what_differs(search, draft)
    if move.blocked or lots > most_lots:
        move.edits, move.blocked = 0, False
        return math.inf
    for draft in range(move.edits):
        _lift(search, search.edits[draft].machine, search.edits[draft].first, search.edits[draft].old_stop)
    for draft in range(move.edits):
        _place_draft(search, draft)
    change = math.inf if _overruns_a_service(search) else pending_change(search.shop)
    keep = change < allowed
    for draft in range(move.edits):
        if keep:
            _keep(search, draft)
        else:
            _put_back(search, draft)
    settle(search.shop, keep)
    move.edits = 0
    return change


@inner
def _same(old: Record, new: Record) -> bool:
    same_work = old.mode == new.mode and old.shots == new.shots and old.overtime_min == new.overtime_min
    return bool(same_work and abs(old.start - new.start) < EPS_MIN)


@inner
def _first_run(search: SearchState, machine: int, position: int) -> int:
    """Where the runs of the machine's lot at `position` begin, even one past its last lot."""
    if position == 0:
        return 0
    before = search.lots[machine, position - 1]
    return int(before.first_run + before.runs)


@inner
def _lift(search: SearchState, machine: int, first: int, stop: int) -> None:
    for run in range(_first_run(search, machine, first), _first_run(search, machine, stop)):
        book(search.shop, search.shop.runs[machine, run], -1)


@inner
def _find_what_differs(search: SearchState, draft: int) -> int:
    """Note the span of lots in which a draft differs from its machine, and return their number."""
    edit, row, lots = search.edits[draft], len(search.machine_states) + draft, search.lots
    first, old_stop, new_stop = 0, search.machine_states[edit.machine].lots, edit.lots
    while first < min(old_stop, new_stop) and _same(lots[edit.machine, first], lots[row, first]):
        first += 1
    while first < min(old_stop, new_stop) and _same(lots[edit.machine, old_stop - 1], lots[row, new_stop - 1]):
        old_stop, new_stop = old_stop - 1, new_stop - 1
    if first:  # an equal lot that a move made anew has not been placed
        lots[row, first - 1] = lots[edit.machine, first - 1]
    edit.first, edit.old_stop, edit.new_stop = first, old_stop, new_stop
    return int(new_stop - first)


@inner
def _place_draft(search: SearchState, draft: int) -> None:
    """Place the lots that differ, and after them each lot that they disturb."""
    edit, row, lots = search.edits[draft], len(search.machine_states) + draft, search.lots
    cursor, placed = search.shop.cursors[row], edit.first
    cursor.machine, cursor.runs = edit.machine, 0
    for position in range(edit.first, edit.lots):
        if placed:
            stand_after(search.shop, cursor, lots[row, placed - 1])
        else:
            open_machine(search.shop, cursor, edit.machine)
        if position >= edit.new_stop:
            if not _is_disturbed(search, cursor, lots[edit.machine, edit.old_stop]):
                break
            _lift(search, edit.machine, edit.old_stop, edit.old_stop + 1)
            edit.old_stop += 1
        if position != placed:
            lots[row, placed] = lots[row, position]
        placed += place(search.shop, cursor, lots[row, placed])
    edit.new_stop, edit.runs = placed, cursor.runs


@inner
def _is_disturbed(search: SearchState, cursor: Record, lot: Record) -> bool:
    """Whether a lot that is still in its old place overlaps the last one placed, or now needs another set-up."""
    shop = search.shop
    if lot.continues or (cursor.mounted != NONE and shop.modes[cursor.mounted].die == shop.modes[lot.mode].die):
        return True
    if lot.predecessor != cursor.predecessor or (cursor.predecessor and not shop.totals[0].carry_over):
        return True
    start_min = lot.start - shop.slots[cursor.machine, lot.first_shift].start
    same_shift = cursor.shift == lot.first_shift and (cursor.used_min > start_min + EPS_MIN or cursor.rank > 0)
    return bool(same_shift or cursor.shift > lot.first_shift)


@inner
def _overruns_a_service(search: SearchState) -> bool:
    """A lot is placed within its die's count, but may add to the wear of a later lot, or take its service time."""
    shop = search.shop
    for draft in range(search.move[0].edits):
        for position in range(search.edits[draft].first, search.edits[draft].new_stop):
            die = shop.modes[search.lots[len(search.machine_states) + draft, position].mode].die
            if shop.dies[die].service_shots != NO_LIMIT and die_wear(shop, die, len(shop.shifts) - 1)[1] > 0:
                return True
    return False


@inner
def _put_back(search: SearchState, draft: int) -> None:
    edit, row, shop = search.edits[draft], len(search.machine_states) + draft, search.shop
    for run in range(edit.runs):
        take_resources(shop, shop.runs[row, run], -1)
    for run in range(_first_run(search, edit.machine, edit.first), _first_run(search, edit.machine, edit.old_stop)):
        take_resources(shop, shop.runs[edit.machine, run], 1)


@inner
def _keep(search: SearchState, draft: int) -> None:
    """Append the undisturbed tail to the draft, and copy all from the first change back to the machine."""
    edit, row, all_runs = search.edits[draft], len(search.machine_states) + draft, search.shop.runs
    machine, lots, runs = edit.machine, edit.new_stop, edit.runs
    first_run, old_lots = _first_run(search, machine, edit.first), search.machine_states[machine].lots
    for run in range(_first_run(search, machine, edit.old_stop), _first_run(search, machine, old_lots)):
        all_runs[row, runs] = all_runs[machine, run]
        runs += 1
    for position in range(edit.old_stop, old_lots):
        search.lots[row, lots] = search.lots[machine, position]
        lots += 1
    for run in range(runs):
        all_runs[machine, first_run + run] = all_runs[row, run]
    for position in range(edit.first, lots):
        search.lots[machine, position] = search.lots[row, position]
        search.lots[machine, position].first_run = first_run
        first_run += search.lots[row, position].runs
    search.machine_states[machine].lots = lots

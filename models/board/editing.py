"""Carrying out an edit, or refusing it with its reason."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from meltplan.models.board import station_editing
from meltplan.models.board.draft import Doubt, Refused, Stop, new_id
from meltplan.models.board.edits import Allow, Down, Edit, Lock, Move, Remove, Resize, Split
from meltplan.models.board.evaluated import Edited, EvaluatedDraft, met, modes_like, named, names, pins_for, without
from meltplan.models.board.lots import Cell, Lot
from meltplan.models.board.placing import Placed, Request, lay_out
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate, shots_by_cell
from meltplan.models.casting.evaluator.state import LIMITS
from meltplan.models.casting.problem import NONE, Records
from meltplan.models.recovery.repair import OBSTACLES
from meltplan.models.wording import count, listed

TWO_DIES = "A shift in which a machine casts one product from two dies cannot be locked."
LONGEST_LIKELY_STOP = timedelta(days=31)


def apply(draft: EvaluatedDraft, edit: Edit) -> Edited:
    """Raises Refused if it cannot be done."""
    if isinstance(edit, Allow | Down) or edit.lot in draft.lots or edit.lot not in draft.station_lots:
        edited = _apply(draft, edit)
    else:
        edited = station_editing.apply_to_lot(draft, edit)
    return station_editing.with_locks_checked(draft, edited, give_way=isinstance(edit, Down))


def _apply(draft: EvaluatedDraft, edit: Edit) -> Edited:
    match edit:
        case Move():
            return _move(draft, edit)
        case Resize():
            return _resize(draft, edit)
        case Split():
            return _split(draft, edit)
        case Lock():
            return _lock(draft, edit)
        case Remove():
            return _remove(draft, edit)
        case Allow():
            return _allow(draft, edit)
        case Down():
            return _down(draft, edit)


def _move(draft: EvaluatedDraft, edit: Move) -> Edited:
    problem, lot = draft.problem, _casting_lot(draft, edit.lot)
    machine = named(problem.machine_names, edit.machine, "machine")
    shift, modes = named(problem.shift_names, edit.shift, "coming shift"), modes_like(problem, lot.mode)
    if machine not in modes:
        die, able = problem.die_names[problem.modes["die"][lot.mode]], listed(problem.machine_names[list(modes)])
        raise Refused(f"{edit.machine} cannot take die {die}. It is routed to {able}.")
    others = [other for other in draft.lots_on(machine) if other is not lot]
    place = sum(other.first_shift < shift for other in others) if edit.place is None else min(edit.place, len(others))
    queue = list(map(Request.staying, others))
    if machine == lot.machine:
        was = draft.lots_on(machine).index(lot)
        closing = list(_back_to_back(draft, lot, others[was:place]))
        queue[was : was + len(closing)] = [Request(other.mode, other.shots, lot.first_shift) for other in closing]
        if closing and closing[-1] is others[place - 1] and shift <= closing[-1].last_shift:
            shift = lot.first_shift
    if place < len(others):
        shift = min(shift, others[place].first_shift)
    queue.insert(place, moved := Request(modes[machine], lot.shots, shift))
    queues = {lot.machine: _queue(draft, lot), machine: queue}
    edited = _rearrange(draft, lot, queues, [moved], f"Moved {_title(draft, lot)} to {edit.machine}")
    return (
        replace(edited, label=f"{edited.label}, shift {problem.shift_names[edited.cell[1]]}") if edited.cell else edited
    )


def _back_to_back(draft: EvaluatedDraft, lot: Lot, following: list[Lot]) -> Iterator[Lot]:
    """Of the lots that `lot` is moved past, those that close the gap: they followed it with no idle shift."""
    for other in following:
        idle = draft.problem.minutes[lot.machine, lot.last_shift + 1 : other.first_shift].any()
        if idle or draft.is_locked(other) or not other.shots:
            return
        yield (lot := other)


def _resize(draft: EvaluatedDraft, edit: Resize) -> Edited:
    lot = _casting_lot(draft, edit.lot)
    resized, label = _resized(lot, edit.shots), f"Resized {_title(draft, lot)} to {count(edit.shots, 'shot')}"
    edited = _rearrange(draft, lot, {lot.machine: _queue(draft, lot, resized)}, [resized], label)
    if edit.shots >= lot.shots:
        return edited
    after = edited.draft  # a night would otherwise put the shots back, in the shift next to it
    bans = margins(after.plan, (cell for cell in lot.cells if after.locks.get(cell)))
    locks = without(bans | dict(after.locks), after.fixed)
    return replace(edited, draft=replace(after, locks=locks))


def margins(plan: EvaluatedPlan, cells: Iterable[Cell]) -> dict[Cell, int]:
    """Pins of 0 shots on the working shifts before and after these cells, where the plan casts none."""
    found = []
    for mode, shift in cells:
        working = np.flatnonzero(plan.problem.minutes[plan.problem.modes["machine"][mode]])
        found += [(mode, int(other)) for other in (*working[working < shift][-1:], *working[working > shift][:1])]
    return met(plan, dict.fromkeys(found, 0))


def _resized(lot: Lot, shots: int) -> Request:
    """It keeps its runs up to the one that has to change."""
    last = min(int(np.searchsorted(lot.runs["shots"].cumsum(), shots)), len(lot.runs) - 1)
    run = lot.runs[last]
    return Request(lot.mode, shots, int(run["shift"]), head=lot.runs[:last], serviced=bool(run["serviced"]))


def _split(draft: EvaluatedDraft, edit: Split) -> Edited:
    lot = _casting_lot(draft, edit.lot)
    if edit.shots >= lot.shots:
        raise Refused(f"{_title(draft, lot)} has only {count(lot.shots, 'shot')}. Split off fewer.")
    first = _resized(lot, lot.shots - edit.shots)
    queue = _queue(draft, lot, first)
    place = queue.index(first) + 1
    if place < len(queue):
        queue.insert(place + 1, second := Request(lot.mode, edit.shots, first.shift))
    else:  # with no lot to go between them, an idle shift does
        later = np.flatnonzero(draft.problem.minutes[lot.machine])
        later = np.append(later[later > first.shift][1:], len(draft.problem.shifts))
        queue.append(second := Request(lot.mode, edit.shots, int(later[0])))
    label = f"Split {count(edit.shots, 'shot')} off {_title(draft, lot)}"
    return _rearrange(draft, lot, {lot.machine: queue}, [first, second], label)


def _remove(draft: EvaluatedDraft, edit: Remove) -> Edited:
    lot = draft.lot(edit.lot)
    return _rearrange(draft, lot, {lot.machine: _queue(draft, lot)}, [], f"Removed {_title(draft, lot)}")


def _lock(draft: EvaluatedDraft, edit: Lock) -> Edited:
    lot = _casting_lot(draft, edit.lot)
    if any(cell in draft.fixed for cell in lot.cells):
        raise Refused(f"{_title(draft, lot)} is pinned in the plant's pins table. Change it there.")
    pins = pins_for(draft.plan, lot.cells) if edit.locked else {}
    if edit.locked and not pins:
        raise Refused(TWO_DIES)
    label = f"{'Locked' if edit.locked else 'Unlocked'} {_title(draft, lot)}"
    return Edited(replace(draft, locks=without(draft.locks, lot.cells) | pins), label, cell=lot.cells[0])


def _allow(draft: EvaluatedDraft, edit: Allow) -> Edited:
    wanted, label = (edit.product, edit.machine), f"Allowed {edit.product} on {edit.machine} again"
    if draft.at_stations and (allowed := station_editing.allow(draft, edit)):
        return Edited(allowed, label)
    bans = [cell for cell, shots in draft.locks.items() if not shots and names(draft.problem, cell[0]) == wanted]
    if not bans:
        raise Refused(f"{edit.product} is not kept off {edit.machine}.")
    return Edited(replace(draft, locks=without(draft.locks, bans)), label)


def _down(draft: EvaluatedDraft, edit: Down) -> Edited:
    """A breakdown is a fact, so it is not refused for a lock: the lock gives way."""
    is_station = edit.machine in draft.plant.station_names
    machine = NONE if is_station else named(draft.problem.machine_names, edit.machine, "machine")
    opening = draft.plant.shifts["start"].iloc[0].to_pydatetime()
    if edit.end <= edit.start:
        raise Refused("The stop must end after it starts.")
    if edit.end <= opening:
        raise Refused("That stop ends before the board's first shift. Enter it on the floor page.")
    if edit.confirmed is False:
        _question_times(draft, edit)
    start, reason = max(edit.start, opening), edit.reason.strip() or None
    stop = Stop(entry=new_id(), resource=edit.machine, start=start, end=edit.end, reason=reason)
    stopped, lots = draft.with_stops((*draft.stops, stop)), draft.lots_on(machine)
    if is_station:
        return Edited(stopped, f"Marked {edit.machine} down")
    runs, moved = lay_out(stopped.plan, machine, list(map(Request.staying, lots)))
    plan = evaluate(stopped.problem, runs)
    broken = draft.locks.keys() - met(plan, draft.locks).keys()
    freed = [lot for lot in draft.lots.values() if broken.intersection(lot.cells)]
    notes = [f"No longer locked, as the stop is in the way: {listed(lot.name for lot in freed)}."] if freed else []
    locks = without(draft.locks, [*broken, *(cell for lot in freed for cell in lot.cells)])
    after = replace(stopped, plan=plan, locks=locks)
    _keep_fixed(after)
    return Edited(after, f"Marked {edit.machine} down", (*_pushed(draft, after, moved, {}), *notes))


def _question_times(draft: EvaluatedDraft, edit: Down) -> None:
    times = f"from {edit.start:%Y-%m-%d %H:%M} to {edit.end:%Y-%m-%d %H:%M}"
    if edit.end - edit.start > LONGEST_LIKELY_STOP:
        raise Doubt(f"That is {count((edit.end - edit.start).days, 'day')}, {times}. Are the dates right?")
    if edit.start >= draft.plant.shifts["end"].iloc[-1]:
        raise Doubt(f"That stop, {times}, begins after this plan ends. Are the dates right?")


def _rearrange(
    draft: EvaluatedDraft, lot: Lot, queues: dict[int, list[Request]], own: list[Request], label: str
) -> Edited:
    """Lay the machines out with these queues, in which the `own` requests stand for `lot`."""
    problem, plan, moved = draft.problem, draft.plan, dict[Request, Placed]()
    for machine, queue in queues.items():
        runs, placed = lay_out(plan, machine, queue)
        plan, moved = evaluate(problem, runs), moved | placed
    for request in own:
        _require_placed(plan, request, moved[request], shots_by_cell(problem, runs))
    others = ~np.isin(problem.modes["machine"], list(queues))
    if len(cut := np.argwhere((plan.shots < draft.plan.shots) & others[:, None])):
        product, machine_name = names(problem, cut[0, 0])
        why = _obstacles(plan.cuts[plan.cuts["mode"] == cut[0, 0]])
        raise Refused(f"{product} on {machine_name} could then not be cast in {problem.shift_names[cut[0, 1]]}: {why}.")

    cells = [(request.mode, shift) for request in own for shift in np.flatnonzero(moved[request].shots).tolist()]
    locks = {cell: shots for cell, shots in without(draft.locks, [*lot.cells, *cells]).items() if shots}
    if broken := locks.keys() - met(plan, locks).keys():
        locked = listed(_title(draft, other) for other in draft.lots.values() if broken.intersection(other.cells))
        raise Refused(f"A locked lot is in the way: {locked}. Unlock it first, or choose another place.")
    bans, pins = met(plan, dict.fromkeys([*draft.locks, *lot.cells], 0)), pins_for(plan, cells)
    locks = without(bans | locks | pins, draft.fixed)
    after = replace(draft, plan=plan, locks=locks)
    _keep_fixed(after)
    change = {lot.mode: -lot.shots}
    for request in own:
        change[request.mode] = change.get(request.mode, 0) + request.shots
    notes = [*_pushed(draft, after, {r: p for r, p in moved.items() if r not in own}, change)]
    if len(pins) < len(set(cells)):
        notes.append(TWO_DIES)
    first = (own[-1].mode, int(np.flatnonzero(moved[own[-1]].shots)[0])) if own else None
    return Edited(after, label, tuple(notes), first)


def _require_placed(plan: EvaluatedPlan, request: Request, placed: Placed, asked: Records) -> None:
    """A lot may wait for its machine, for melt and for people, but not for its die."""
    problem, shifts = plan.problem, np.flatnonzero(placed.shots)
    (product, machine), mode = names(problem, request.mode), problem.modes[request.mode]
    done = placed.shots.sum() >= request.shots
    cuts = placed.cuts[placed.cuts["shift"] <= shifts[-1]] if done else placed.cuts
    die = problem.die_names[mode["die"]]
    for shift in cuts["shift"][cuts["limit"] == LIMITS.index("die")].tolist():
        if problem.minutes[mode["machine"], shift]:
            using = plan.modes["machine"][(plan.modes["die"] == mode["die"]) & (plan.runs["shift"] == shift)]
            where = f"on {listed(problem.machine_names[using])}" if len(using) else "not free"
            raise Refused(f"Die {die} is {where} in {problem.shift_names[shift]}.")
    if done and (plan.shots[request.mode, shifts] >= asked[request.mode, shifts]).all():
        return
    if request.shots < mode["min_shots"]:
        raise Refused(f"A lot of {product} needs at least {count(mode['min_shots'], 'shot')}.")
    if done:
        raise Refused(f"{product} cannot be cast there: {_obstacles(plan.cuts[plan.cuts['mode'] == request.mode])}.")
    fit = f"Only {placed.shots.sum():,} of the {count(request.shots, 'shot')} of {product} fit on {machine}"
    minutes = problem.minutes[mode["machine"], min(shifts, default=request.shift) :]
    if (minutes // mode["cycle_min"]).sum() < request.shots:
        raise Refused(f"{fit} before the horizon ends: the machine has too little time for them all.")
    raise Refused(f"{fit} before the horizon ends: {_obstacles(cuts, OBSTACLES['machine'])}.")


def _obstacles(cuts: Records, otherwise: str = "the lot would be under its minimum") -> str:
    """Any lot that is cut runs out of minutes in some shift, so that is named only if nothing else is."""
    limits = [LIMITS[limit] for limit in cuts["limit"] if limit]
    return (
        listed(OBSTACLES[limit] for limit in [limit for limit in limits if limit != "machine"] or limits) or otherwise
    )


def _keep_fixed(draft: EvaluatedDraft) -> None:
    for mode, shift in draft.fixed.keys() - met(draft.plan, draft.fixed).keys():
        product, machine = names(draft.problem, mode)
        pin = f"{product} on {machine} in {draft.problem.shift_names[shift]}"
        raise Refused(f"The plant's pins table holds {pin} at {count(draft.fixed[mode, shift], 'shot')}.")


def _pushed(
    before: EvaluatedDraft, after: EvaluatedDraft, moved: dict[Request, Placed], meant: dict[int, int]
) -> Iterator[str]:
    """What happened to the other lots. `meant` is the change in each mode's shots that was asked for."""
    if moved:
        yield f"{count(len(moved), 'other lot')} moved."
    lost = (before.plan.shots - after.plan.shots).sum(axis=1)
    lost[list(meant)] += np.array(list(meant.values()), np.int64)
    if (lost > 0).any():
        lots = (
            f"{count(lost[mode], 'shot')} of {names(after.problem, mode)[0]}"
            for mode in np.flatnonzero(lost > 0).tolist()
        )
        yield f"No longer in the plan, because there is no room: {listed(lots)}."


def _queue(draft: EvaluatedDraft, lot: Lot, *instead: Request) -> list[Request]:
    """The lots of its machine as they are, with something else or nothing in its place."""
    lots = draft.lots_on(lot.machine)
    return [request for other in lots for request in (instead if other is lot else [Request.staying(other)])]


def _casting_lot(draft: EvaluatedDraft, name: str) -> Lot:
    if not (lot := draft.lot(name)).shots:
        raise Refused(f"{_title(draft, lot)} is only a die change. It can be removed, and nothing else.")
    return lot


def _title(draft: EvaluatedDraft, lot: Lot) -> str:
    return f"{names(draft.problem, lot.mode)[0]} (lot {lot.name})"

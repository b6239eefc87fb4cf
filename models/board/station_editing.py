"""Carrying out an edit at a station, or refusing it with its reason. What is in the way is pushed later."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from meltplan.models.board.draft import Refused, Work
from meltplan.models.board.edits import Allow, Lock, Move, Remove, Resize, Split
from meltplan.models.board.evaluated import Edited, EvaluatedDraft, named, without
from meltplan.models.board.station_draft import StationLot, met
from meltplan.models.board.station_placing import NEXT_TURN, as_timed, laid_out, with_feeders_in_time
from meltplan.models.board.stations import StationCell
from meltplan.models.steps.solve import ROUNDING_MIN
from meltplan.models.wording import count, listed


def apply_to_lot(draft: EvaluatedDraft, edit: Move | Resize | Split | Lock | Remove) -> Edited:
    editor = _LotEditor(draft, draft.station_lots[edit.lot])
    if not (editor.lot.pieces or isinstance(edit, Remove)):
        raise Refused(f"{editor.title} is only a set-up. Change the lot that follows it.")
    match edit:
        case Move():
            return editor.move(edit)
        case Resize():
            return editor.resize(edit.shots)
        case Split():
            return editor.split(edit.shots)
        case Lock():
            return editor.lock(edit.locked)
        case Remove():
            return editor.replace_with([], f"Removed {editor.title}")


def allow(draft: EvaluatedDraft, edit: Allow) -> EvaluatedDraft | None:
    """None if the product is not kept off a station of that name."""
    stations, locks = draft.steps.stations, draft.steps.locks
    bans = [
        (operation, station, shift)
        for (operation, station, shift), pieces in locks.items()
        if not pieces and (stations.steps[operation][0], stations.names[station]) == (edit.product, edit.machine)
    ]
    return _with_locks(draft, without(draft.steps.locks, bans)) if bans else None


def with_locks_checked(before: EvaluatedDraft, edited: Edited, give_way: bool = False) -> Edited:
    """Any edit can delay a station's locked lots. It is then refused, unless they are to `give_way`."""
    draft = edited.draft
    if not draft.plant.has_steps or not draft.steps.pins:
        return edited
    steps, kept = draft.steps, draft.steps.keeping(draft.timed.plan)
    for operation, station, shift in steps.fixed.keys() - kept.fixed.keys():
        pin = f"{steps.stations.steps[operation][0]} on {steps.stations.names[station]}"
        pieces, when = count(steps.fixed[operation, station, shift], "piece"), draft.problem.shift_names[shift]
        raise Refused(f"The plant's pins table holds {pin} in {when} at {pieces}.")
    broken = {cell for cell in steps.locks.keys() - kept.locks.keys() if steps.locks[cell]}
    lots = [lot for lot in before.station_lots.values() if broken.intersection(lot.cells)] if broken else []
    if broken and not give_way:
        locked = listed(_title(before, lot) for lot in lots)
        raise Refused(f"A locked lot would be delayed: {locked}. Unlock it first, or choose another place.")
    notes = [f"No longer locked, as the stop delays them: {listed(lot.name for lot in lots)}."] if lots else []
    locks = without(kept.locks, (cell for lot in lots for cell in lot.cells))
    return replace(edited, draft=_with_locks(draft, locks), notes=(*edited.notes, *notes))


class _LotEditor:
    def __init__(self, draft: EvaluatedDraft, lot: StationLot) -> None:
        self.draft, self.lot, self.stations, self.line = draft, lot, draft.steps.stations, draft.steps.line
        self.title, self.step = _title(draft, lot), self.stations.steps[lot.operation]
        self.work = dict(draft.steps.work)

    @cached_property
    def own(self) -> list[Work]:
        return self._work_of(self.lot)

    def move(self, edit: Move) -> Edited:
        shift, able = named(self.draft.problem.shift_names, edit.shift, "coming shift"), self.stations.stations_for
        if edit.machine not in able(self.lot.operation):
            raise Refused(f"{edit.machine} cannot do this step. It is done on {listed(able(self.lot.operation))}.")
        queue = self._lots_on(self.stations.names.index(edit.machine))
        others, floor = [lot for lot in queue if lot is not self.lot], float(self.line.shifts["start"][shift])
        place = sum(lot.shifts[0] < shift for lot in others) if edit.place is None else min(edit.place, len(others))
        before, after = self._neighbours(others, place)
        free, floor = before[-1].end if before else 0.0, min([floor, *(one.start for one in after[:1])])
        if self.lot in queue and (gained := self._close_gap(others[queue.index(self.lot) : place])):
            free, floor = free - gained, min(floor, free - gained) if floor < free else floor
        moved = self._placed(edit.machine, [one.pieces for one in self.own], floor, free, before, after)
        edited = self.replace_with([moved], f"Moved {self.title} to {edit.machine}")
        assert edited.station_cell
        if (landed := edited.station_cell[2]) > shift and self._waits(edited.draft, moved[:1]):
            when = self.draft.problem.shift_names[landed]
            if edited.station_cell == self.lot.cells[0]:
                raise Refused(f"The pieces for {self.title} are not there before {when}. Bring them forward first.")
            edited = replace(edited, notes=(f"It waits for its pieces until {when}.", *edited.notes))
        return replace(edited, label=f"{edited.label}, shift {self.draft.problem.shift_names[landed]}")

    def resize(self, pieces: int) -> Edited:
        edited = self.replace_with([self._resized(pieces)], f"Resized {self.title} to {count(pieces, 'piece')}")
        if pieces >= self.lot.pieces:
            return edited
        after, operation, station = edited.draft, self.lot.operation, self.lot.station
        # A night would otherwise put the pieces back, in the shift next to it.
        own = [cell[2] for cell in self.lot.cells if after.steps.locks.get(cell)] or self.lot.shifts
        beside = [shift for shift in (own[0] - 1, own[-1] + 1) if 0 <= shift < len(after.plant.shifts)]
        bans = met(after.timed.plan, {(operation, station, shift): 0 for shift in beside})
        return replace(edited, draft=_with_locks(after, bans | dict(after.steps.locks)))

    def split(self, pieces: int) -> Edited:
        """With no lot to go between the parts, an idle shift does."""
        if pieces >= self.lot.pieces:
            raise Refused(f"{self.title} has only {count(self.lot.pieces, 'piece')}. Split off fewer.")
        first, queue = self._resized(self.lot.pieces - pieces), self._lots_on(self.lot.station)
        if (place := queue.index(self.lot) + 2) <= len(queue):
            (before, after), gained = self._neighbours(queue, place), self._close_gap([queue[place - 1]], first[-1].end)
            floor = before[-1].end - gained
        else:
            before, after, floor = first, [], self._after_an_idle_shift(first[-1].end)
        sizes = _first_pieces(reversed(self.own), pieces)[::-1]
        second = self._placed(first[0].station, sizes, floor, floor, before, after)
        return self.replace_with([first, second], f"Split {count(pieces, 'piece')} off {self.title}")

    def lock(self, locked: bool) -> Edited:
        draft, cells = self.draft, self.lot.cells
        if any(cell in draft.steps.fixed for cell in cells):
            raise Refused(f"{self.title} is pinned in the plant's pins table. Change it there.")
        pins = {cell: draft.timed.plan.cells[cell] for cell in cells if locked}
        label = f"{'Locked' if locked else 'Unlocked'} {self.title}"
        return Edited(_with_locks(draft, without(draft.steps.locks, cells) | pins), label, station_cell=cells[0])

    def replace_with(self, parts: list[list[Work]], label: str) -> Edited:
        """The lot's pieces that the `parts` do not have are put off until after the horizon."""
        draft, new = self.draft, [one for part in parts for one in part]
        others = [one for one in as_timed(draft, self.lot.operation).values() if one not in self.own]
        rest = _first_pieces(self.own, self.lot.pieces - sum(one.pieces for one in new))
        later = [self.stations.put_off(one._replace(pieces=left)) for one, left in zip(self.own, rest, strict=False)]
        work = with_feeders_in_time(draft, self.work | {self.step: (*others, *new, *later)}, self.lot.operation, new)
        after = replace(draft, at_stations=replace(draft.steps, work=work))
        placed = [self._cells_of(after, part) for part in parts]
        plan, cells = after.timed.plan, [cell for part in placed for cell in part]
        locks = met(plan, dict.fromkeys(self.lot.cells, 0)) | without(draft.steps.locks, self.lot.cells)
        locks |= {cell: plan.cells[cell] for cell in cells if not locks.get(cell)}
        after = _with_locks(after, without(locks, draft.steps.fixed))
        return Edited(after, label, tuple(self._moved(after, cells)), station_cell=placed[-1][0] if placed else None)

    def _resized(self, pieces: int) -> list[Work]:
        first = self.own[0]
        sizes = _first_pieces(self.own, pieces) + [pieces - self.lot.pieces] * (pieces > self.lot.pieces)
        way = self.stations.ways[self.lot.operation, first.station][first.option]
        return laid_out(self.draft, way, sizes, first.start, first.start, first.turn)

    def _placed(
        self, station: str | None, sizes: list[int], floor: float, free: float, before: list[Work], after: list[Work]
    ) -> list[Work]:
        """Between two lots, of which the first leaves the station `free` at that time."""
        ways = self.stations.ways[self.lot.operation, station]
        way = ways[self.own[0].option if station == self.own[0].station else 0]
        start = max(floor, free + self.line.ways["setup_min"][way] * bool(before))
        turn = min([start, *(one.turn - NEXT_TURN for one in after)])
        turn = max([turn, *(one.turn + NEXT_TURN / 2 for one in before)])
        return laid_out(self.draft, way, sizes, floor, start, turn)

    def _close_gap(self, passed: list[StationLot], free: float | None = None) -> float:
        """Let lots that followed with no idle shift start once the station is `free`. Returns what the last gains."""
        last, gained = self.lot, 0.0
        for lot in passed:
            if lot.shifts[0] > last.shifts[-1] + 1 or self.draft.is_locked(lot):
                return 0.0
            own = {self.draft.timed.batches.work[batch] for batch in lot.batches.tolist()}
            gained = gained or max(min(one.start for one in own) - (self.own[0].start if free is None else free), 0.0)
            step, last = self.stations.steps[lot.operation], lot
            self.work[step] = tuple(
                one._replace(sooner_min=one.sooner_min + gained) if one in own else one for one in self.work[step]
            )
        return gained

    def _after_an_idle_shift(self, time: float) -> float:
        way = self.stations.ways[self.lot.operation, self.own[0].station][0]
        for _ in range(2):
            next_shift = float(self.line.shifts["start"][self.stations.shift_at(time - ROUNDING_MIN) + 1])
            time = laid_out(self.draft, way, [1], next_shift, next_shift, 0.0)[0].end
        return float(self.line.shifts["start"][self.stations.shift_at(time - ROUNDING_MIN)])

    def _lots_on(self, station: int) -> list[StationLot]:
        return [lot for lot in self.draft.station_lots.values() if lot.station == station and lot.pieces]

    def _neighbours(self, lots: list[StationLot], place: int) -> tuple[list[Work], list[Work]]:
        before, after = lots[:place][-1:], lots[place : place + 1]
        return self._work_of(*before) if before else [], self._work_of(*after) if after else []

    def _work_of(self, lot: StationLot) -> list[Work]:
        rows, batches = self.draft.timed.plan.rows, set(lot.batches.tolist())
        timed = as_timed(self.draft, lot.operation).items()
        return [one for row, one in timed if rows["batch"][row] in batches and rows["shift"][row] in lot.shifts]

    def _cells_of(self, draft: EvaluatedDraft, part: list[Work]) -> list[StationCell]:
        """Where it has come to be. It is refused unless all of it is in the horizon."""
        plan, wanted = draft.timed.plan, sum(one.pieces for one in part)
        rows = plan.rows[np.isin(plan.rows["batch"], self._batches_of(draft, part)) & plan.in_horizon]
        if (done := rows["pieces"].sum()) < wanted:
            why = "its pieces do not come in time" if self._waits(draft, part) else "the station has too little time"
            fit = f"Only {done:,} of the {count(wanted, 'piece')} of {self.step[0]} fit on {part[0].station}"
            raise Refused(f"{fit} before the horizon ends: {why}.")
        station = self.stations.names.index(part[0].station)
        return [(self.lot.operation, station, shift) for shift in np.unique(rows["shift"][rows["pieces"] > 0]).tolist()]

    def _batches_of(self, draft: EvaluatedDraft, part: list[Work]) -> list[int]:
        timed = draft.timed
        same_step = np.flatnonzero(timed.plan.network.state.batches["operation"] == self.lot.operation)
        return [batch for batch in same_step.tolist() if timed.batches.work[batch] in part]

    def _waits(self, draft: EvaluatedDraft, part: list[Work]) -> bool:
        """Whether some of its pieces come later than it could start, or never."""
        batches, own = draft.timed.batches, self._batches_of(draft, part)
        if sum(batches.pegging.batches[batch].pieces for batch in own) < sum(one.pieces for one in part):
            return True
        return bool((batches.expected[own] > batches.starts[own] + ROUNDING_MIN).any())

    def _moved(self, after: EvaluatedDraft, own: list[StationCell]) -> Iterator[str]:
        before, now, edited = self.draft.timed.plan.cells, after.timed.plan.cells, {*own, *self.lot.cells}
        changed = {cell for cell, pieces in before.items() if now.get(cell) != pieces} - edited
        if lots := sum(not changed.isdisjoint(lot.cells) for lot in self.draft.station_lots.values()):
            yield f"{count(lots, 'other lot')} moved."


def _first_pieces(work: Iterable[Work], pieces: int) -> list[int]:
    """The sizes of its batches, up to so many pieces in all."""
    sizes = []
    for one in work:
        if pieces > 0:
            sizes.append(min(one.pieces, pieces))
        pieces -= one.pieces
    return sizes


def _with_locks(draft: EvaluatedDraft, locks: dict[StationCell, int]) -> EvaluatedDraft:
    return replace(draft, at_stations=replace(draft.steps, locks=locks))


def _title(draft: EvaluatedDraft, lot: StationLot) -> str:
    return f"{draft.steps.stations.steps[lot.operation][0]} (lot {lot.name})"

"""Carrying a draft's edits over to a newer plan. With no search, what no edit displaces stays where it is."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.board.evaluated import EvaluatedDraft, Pins, by_name, met, names, without
from meltplan.models.board.lots import Cell, Lot
from meltplan.models.board.placing import Request, lay_out_around
from meltplan.models.board.station_draft import StationPins, pins_by_cell, pins_by_name
from meltplan.models.board.station_placing import with_pinned_work
from meltplan.models.board.stations import StationCell
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate, shots_by_cell
from meltplan.models.casting.problem import Ints, Mask, Problem, Records
from meltplan.models.wording import count, listed


def carry_over(
    older: EvaluatedDraft, draft: EvaluatedDraft, newer: EvaluatedDraft, was: Pins, now: Pins
) -> tuple[EvaluatedDraft, list[str]]:
    """The `newer` plan with the edits that made `draft` of `older`, and notes on what could not be kept.

    `was` and `now` are the locks of `older` and of `draft` as they were made, whether or not they can still be met.
    """
    mine = {cell: shots for cell, shots in now.items() if was.get(cell) != shots}
    theirs = {cell: shots for cell, shots in newer.locks.items() if cell in now or cell not in was}
    wanted = theirs | mine
    merge = Merge(older, draft, newer, mine, without(theirs | dict(newer.fixed), mine))
    clashing = {cell for cell, shots in mine.items() if newer.fixed.get(cell, shots) != shots}
    merge = merge.giving_up(clashing | (mine.keys() - draft.locks.keys()))
    while missed := merge.missed():
        merge = merge.giving_up(missed)

    plan = evaluate(merge.unpinned, merge.plan.runs)
    locks = {cell: shots for cell, shots in wanted.items() if merge.pins.get(cell) == shots}
    notes = [*_lost_locks(by_name(plan.problem, without(wanted, locks))), *merge.notes()]
    return replace(draft, plan=plan, locks=locks, fixed=met(plan, newer.fixed)), notes


def carry_station_locks(
    older: EvaluatedDraft, draft: EvaluatedDraft, newer: EvaluatedDraft, merged: EvaluatedDraft, *pins: pd.DataFrame
) -> tuple[EvaluatedDraft, list[str]]:
    """The `newer` plan's work at the stations on the `merged` castings, with the draft's locks.

    `pins` are those of `older` and of `draft`, as they were made.
    """
    stations = newer.steps.stations
    before, after = (pins_by_cell(stations, own) for own in pins)
    mine = {cell: pieces for cell, pieces in after.items() if before.get(cell) != pieces}
    wanted = {cell: pieces for cell, pieces in newer.steps.locks.items() if cell in after or cell not in before} | mine
    start = replace(merged, at_stations=replace(newer.steps, line=merged.steps.line, locks=wanted))
    mine = without(mine, newer.steps.fixed)
    elsewhere = _replaced_at_stations(older, draft, start, mine)
    # A step whose locks the newer plan keeps already is left as it is.
    changed = {cell[0] for cell, pieces in mine.items() if start.timed.plan.cells.get(cell, 0) != pieces}
    changed |= {cell[0] for cell in elsewhere}
    while True:
        pinned = {cell: pieces for cell, pieces in mine.items() if cell[0] in changed}
        kept = with_pinned_work(start, pinned, elsewhere).keeping_station_pins()
        if not (failed := {cell[0] for cell in pinned.keys() - kept.steps.locks.keys()}):
            break
        changed -= failed
    return kept, list(_lost_locks(pins_by_name(stations, without(wanted, kept.steps.locks))))


def _replaced_at_stations(
    older: EvaluatedDraft, draft: EvaluatedDraft, newer: EvaluatedDraft, mine: StationPins
) -> Counter[StationCell]:
    """The pieces that the draft has locked or taken out, and that the newer plan has in other cells: the nearest."""
    found = Counter[StationCell]()
    for operation in {cell[0] for cell in mine}:
        was, drafted, now = (
            {cell: pieces for cell, pieces in plan.timed.plan.cells.items() if cell[0] == operation}
            for plan in (older, draft, newer)
        )
        free = sum(pieces for cell, pieces in drafted.items() if cell not in mine)
        left = min(sum(was.values()), sum(now.values())) - free - sum(now[cell] for cell in now.keys() & mine.keys())
        shifts = [cell[2] for cell in mine if cell in was] or [0]
        unpinned = [cell for cell in now if cell not in mine and cell not in newer.steps.pins]
        for cell in sorted(unpinned, key=lambda cell: min(abs(cell[2] - shift) for shift in shifts)):
            found[cell], left = min(left, now[cell]), left - now[cell]
    return +found


def unkept_totals(
    older: EvaluatedDraft, draft: EvaluatedDraft, newer: EvaluatedDraft, merged: EvaluatedDraft
) -> Iterator[str]:
    """Notes on what the draft took out and is back, and on the newer plan's pieces that the stations no longer do."""
    back, lost = [], []
    was, mine, theirs, now = map(_totals, (older, draft, newer, merged))
    for work in sorted(theirs):
        (product, _, step), taken, gone = work, was[work] - mine[work], theirs[work] - now[work]
        noun, name = ("piece", f"{product} ({step})") if step else ("shot", product)
        if (again := min(taken - max(gone, 0), now[work] - mine[work])) > 0:
            back.append(f"{count(again, noun)} of {name}")
        elif step and (pushed := gone - max(taken, 0)) > 0:
            lost.append(f"{count(pushed, noun)} of {name}")
    if back:
        yield f"Taken out of the draft, but back, as the newer plan has them elsewhere: {listed(back, len(back))}."
    if lost:
        yield f"Put off until after the plan ends: {listed(lost, len(lost))}."


def _totals(draft: EvaluatedDraft) -> Counter[tuple[str, int, str]]:
    """By product, step and its name: the pieces at stations. Shots are step 0, which has no name."""
    found = Counter[tuple[str, int, str]]()
    for mode, shots in enumerate(draft.plan.shots.sum(axis=1).tolist()):
        found[names(draft.problem, mode)[0], 0, ""] += shots
    for (operation, *_), pieces in draft.timed.plan.cells.items() if draft.at_stations else ():
        if step := draft.steps.line.operations[operation].step:
            found[step.product, step.number, step.name] += pieces
    return found


@dataclass(frozen=True, eq=False)
class Merge:
    """One attempt at it. The three plans are all costed on today's data."""

    older: EvaluatedDraft
    draft: EvaluatedDraft
    newer: EvaluatedDraft
    mine: Pins  # that the draft has made or changed
    theirs: Pins  # of the newer plan, and of the plant's pins table
    given_up: frozenset[Cell] = frozenset()

    @property
    def pins(self) -> dict[Cell, int]:
        return {**self.theirs, **self.mine}

    @cached_property
    def unpinned(self) -> Problem:
        problem = self.draft.problem
        return problem.with_fields("cells", rank=np.maximum(problem.cells["rank"], self.newer.problem.cells["rank"]))

    @cached_property
    def plan(self) -> EvaluatedPlan:
        """Locked lots choose their melt, people and dies first. Machines on which all still fits are not touched."""
        cells = self.unpinned.cells.copy()
        for cell, shots in self.pins.items():
            cells["least"][cell] = cells["most"][cell] = shots
        problem = self.unpinned.with_fields("cells", least=cells["least"], most=cells["most"])
        requested = _runs([request for queue in self._queues for request in queue if not self._must_yield(request)])
        plan, machines = evaluate(problem, requested), problem.modes["machine"]
        edited = {machines[mode] for mode, _ in self.mine}
        for machine in sorted(range(len(self._queues)), key=lambda machine: machine not in edited):
            queue, own = self._queues[machine], machines == machine
            staying = shots_by_cell(problem, _runs(queue))
            if any(request.runs is None for request in queue) or (plan.shots[own] != staying[own]).any():
                plan = lay_out_around(plan, machine, queue)
        return plan

    def missed(self) -> set[Cell]:
        """The pins to give up next. The plant's own pins outrank the draft's locks in their shift."""
        missed = self.pins.keys() - met(self.plan, self.pins).keys()
        shifts = {shift for _, shift in missed & self.newer.fixed.keys()}
        return {cell for cell, shots in self.mine.items() if shots and cell[1] in shifts} or missed

    def giving_up(self, cells: set[Cell]) -> "Merge":
        """A lot's locks go together. Its product may then go back to where the draft took it from."""
        whole = (lot.cells for lot in self.draft.lots.values() if cells.intersection(lot.cells) & self.mine.keys())
        cells, product = cells.union(*whole), self.unpinned.first_products
        products = {product[cell[0]] for cell in cells if self.mine.get(cell)}
        cells |= {cell for cell, shots in self.mine.items() if not shots and product[cell[0]] in products}
        overruled = {cell: shots for cell, shots in self.newer.fixed.items() if cell in cells and cell in self.mine}
        theirs = without(self.theirs, cells) | overruled
        return replace(self, mine=without(self.mine, cells), theirs=theirs, given_up=self.given_up | cells)

    def notes(self) -> Iterator[str]:
        problem = self.plan.problem
        if len(rebuilt := problem.machine_names[self._edited & ~self._as_drafted]):
            yield f"On {listed(rebuilt)}, your locks were worked into the newer plan's lots."
        lost = -self.plan.shots.sum(axis=1)
        for request in (request for queue in self._queues for request in queue):
            lost[request.mode] += request.shots
        lots = [
            f"{count(lost[mode], 'shot')} of {names(problem, mode)[0]}" for mode in np.flatnonzero(lost > 0).tolist()
        ]
        if lots:
            yield f"No longer in the plan, because there is no room: {listed(lots, len(lots))}. Improve may find some."

    @cached_property
    def _edited(self) -> Mask:
        """[machine]"""
        return ~self.older.same_machines(self.draft)

    @cached_property
    def _as_drafted(self) -> Mask:
        """[machine]: whether it keeps the draft's runs, as the newer plan has left it alone.

        Unlocked work that the draft has moved between machines would be lost, or cast twice, if only one of them did.
        """
        machines = self.unpinned.modes["machine"]
        alone = self._edited & self.older.same_machines(self.newer)
        alone[[machines[mode] for mode, _ in self.given_up]] = False
        if (alone != self._edited).any():
            alone[
                machines[self._unlocked_shots.sum(axis=1) != (self.older.plan.shots * ~self._is_mine).sum(axis=1)]
            ] = False
        return np.asarray(alone)

    @cached_property
    def _is_mine(self) -> Mask:
        """[mode, shift]"""
        cells = np.zeros(self.unpinned.cells.shape, bool)
        for cell in self.mine:
            cells[cell] = True
        return cells

    @property
    def _unlocked_shots(self) -> Ints:
        """[mode, shift] of the draft."""
        return self.draft.plan.shots * ~self._is_mine

    @cached_property
    def _queues(self) -> list[list[Request]]:
        """[machine]: its lots in their order."""
        replaced, found = self._replaced(), list[list[Request]]()
        starts = [plan.schedule.groupby("lot")["start"].min().to_dict() for plan in (self.draft, self.newer)]
        for machine, as_drafted in enumerate(self._as_drafted):
            timed: list[tuple[pd.Timestamp, Request]] = []
            for lot in self.draft.lots_on(machine):
                locked, free = _parts(lot, self.pins if as_drafted else self.mine)
                timed += [(starts[0][lot.name], part) for part in (locked, free if as_drafted else None) if part]
            for lot in [] if as_drafted else self.newer.lots_on(machine):
                locked, free = _parts(lot, self.theirs)
                if free and (less := min(replaced[lot], free.shots)):
                    replaced[lot] -= less
                    free = replace(free, shots=free.shots - less, runs=None) if less < free.shots else None
                timed += [(starts[1][lot.name], part) for part in (locked, free) if part]
            found.append([request for _, request in sorted(timed, key=lambda pair: pair[0])])
        return found

    def _replaced(self) -> Counter[Lot]:
        """For each lot of the newer plan: its shots that the draft has locked somewhere, or has taken out.

        The newer plan may have moved that lot, or made it larger. It keeps only the rest.
        """
        product, shots = self.unpinned.first_products, self.older.plan.shots
        taken, found = shots - self._unlocked_shots, Counter[Lot]()
        left = {made: int(taken[product == made].sum()) for made in {product[mode] for mode, _ in self.mine}}
        successors = _successors(self.older, self.newer, set(left))
        for likely in (shots * self._is_mine, taken.clip(0) * ~self._is_mine):  # the second, if it was pushed first
            for lot in (lot for lot in self.older.lots.values() if product[lot.mode] in left):
                if (some := min(left[product[lot.mode]], sum(likely[cell] for cell in lot.cells))) > 0:
                    if lot in successors:
                        found[successors[lot]] += int(some)
                    left[product[lot.mode]] -= int(some)
        return found

    def _must_yield(self, request: Request) -> bool:
        """Whether an unlocked lot has the machine or the die of one of the draft's locks, in that lock's shift."""
        mode = self.unpinned.modes[request.mode]
        if request.locked or request.runs is None or self._as_drafted[mode["machine"]]:
            return False
        return any(
            (kind, mode[kind], shift) in self._claimed for kind in ("machine", "die") for shift in request.runs["shift"]
        )

    @cached_property
    def _claimed(self) -> set[tuple[str, int, int]]:
        modes, cells = self.unpinned.modes, [cell for cell, shots in self.mine.items() if shots]
        return {(kind, modes[kind][mode], shift) for mode, shift in cells for kind in ("machine", "die")}


def _parts(lot: Lot, pins: Pins) -> tuple[Request | None, Request | None]:
    """The part of a lot that these pins hold, with its die change; and the rest."""
    held = np.array(
        [0 < pins.get((lot.mode, shift), 0) == shots for shift, shots in lot.runs[["shift", "shots"]].tolist()]
    )
    if not held.any():
        return None, Request.staying(lot)
    rest = lot.runs[~held & (lot.runs["shots"] > 0)]
    runs = lot.runs[held | ((lot.runs["shots"] == 0) & (np.arange(len(held)) < np.flatnonzero(held)[-1]))]
    locked = replace(Request.staying(replace(lot, runs=runs)), locked=True)
    return locked, Request.staying(replace(lot, runs=rest)) if len(rest) else None


def _runs(queue: list[Request]) -> Records:
    return np.concatenate([as_runs(), *(request.runs for request in queue if request.runs is not None)])


def _successors(older: EvaluatedDraft, newer: EvaluatedDraft, products: set[int]) -> dict[Lot, Lot]:
    """What each lot of these products has become in the newer plan: the nearest lot that no other is nearer to."""
    product, found = older.problem.first_products, dict[Lot, Lot]()
    olds, news = ([lot for lot in plan.lots.values() if product[lot.mode] in products] for plan in (older, newer))
    pairs = [(old, new) for old in olds for new in news if product[old.mode] == product[new.mode]]
    for old, new in sorted(pairs, key=lambda pair: _distance(*pair)):
        if old not in found and new not in found.values():
            found[old] = new
    return found


def _distance(one: Lot, other: Lot) -> int:
    """In shifts. Another machine counts as a day away."""
    apart = abs(one.first_shift - other.first_shift) + abs(one.last_shift - other.last_shift)
    return apart + 3 * (one.machine != other.machine)


def _lost_locks(rows: pd.DataFrame) -> Iterator[str]:
    places, casts = (
        rows["product"] + " on " + rows["machine"] + " in " + rows["shift"],
        rows["pieces"].fillna(rows["shots"]) > 0,
    )
    if not casts.all():
        yield f"No longer kept out: {listed(places[~casts], len(rows))}."
    if casts.any():
        yield f"These locks no longer fit, and were left out: {listed(places[casts], len(rows))}."

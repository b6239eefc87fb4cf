"""Asking for station work at a time and in a turn. No rule is stated here: the evaluator then says when it can be."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from meltplan.models.board.draft import Work, WorkByStep
from meltplan.models.board.evaluated import EvaluatedDraft
from meltplan.models.board.station_draft import StationPins
from meltplan.models.board.stations import StationCell
from meltplan.models.steps.rows import in_a_row
from meltplan.models.steps.solve import ROUNDING_MIN

NEXT_TURN = 1e-3  # minutes


def as_timed(draft: EvaluatedDraft, operation: int) -> dict[int, Work]:
    """Its work as it has come to be, for each of the plan's rows. What has to wait may still start sooner."""
    stations, plan, batches, found = draft.steps.stations, draft.timed.plan, draft.timed.batches, {}
    for row in np.flatnonzero((plan.ways["operation"] == operation) & (plan.rows["pieces"] > 0)).tolist():
        way, batch, pieces, start, end = plan.rows[["way", "batch", "pieces", "taken", "end"]][row].tolist()
        station, kept = batches.work[batch].station, batches.work[batch].kept
        times = start, end, float(plan.ready[row]), float(batches.turns[batch]), start - float(batches.floors[batch])
        found[row] = Work(station, stations.ways[operation, station].index(way), pieces, *times, kept)
    return found


def laid_out(draft: EvaluatedDraft, way: int, sizes: list[int], floor: float, start: float, turn: float) -> list[Work]:
    """A lot of batches that is expected to begin at `start`, and may from `floor` on."""
    line, stations = draft.steps.line, draft.steps.stations
    operation, number, lead_min = line.ways[["operation", "station", "lead_min"]][way].tolist()
    station = stations.names[number]
    option = stations.ways[operation, station].index(way)
    return [
        Work(station, option, row.pieces, row.start, row.end, row.end + lead_min, turn, row.start - floor, kept=True)
        for row in in_a_row(line, way, start, sizes)
        if row.pieces
    ]


def with_feeders_in_time(draft: EvaluatedDraft, work: WorkByStep, operation: int, lot: Iterable[Work]) -> WorkByStep:
    """The lots of earlier steps come forward as this one needs, but into no frozen shift. Kept lots do not."""
    stations, work, takers = draft.steps.stations, dict(work), {(operation, one) for one in lot}
    peg, thawed = stations.pegger(operation, draft.plan), float(stations.line.shifts["start"][stations.frozen])
    while takers:
        pegged, late_min = peg(work), defaultdict[object, float](float)
        work_of = dict(zip(pegged.pegging.batches, pegged.work, strict=True))
        for batch, start in zip(pegged.pegging.batches, pegged.starts.tolist(), strict=True):
            for feeder in (source.batch for source in batch.sources if (batch.operation, work_of[batch]) in takers):
                if feeder and not (one := work_of[feeder]).kept and one.start < stations.after_horizon:
                    key = feeder.operation, one.station, one.turn
                    late_min[key] = max(late_min[key], min(one.ready - start, one.turn - thawed))
        takers = set()
        for number in {batch.operation for batch in pegged.pegging.batches}:
            own = list(work.get(stations.steps[number], ()))
            for place, one in enumerate(own):
                if not one.kept and (minutes := late_min[number, one.station, one.turn]) > ROUNDING_MIN:
                    own[place] = one.later_by(-minutes)._replace(turn=one.turn - minutes - NEXT_TURN)
                    takers.add((number, own[place]))
            work[stations.steps[number]] = tuple(own)
    return work


def with_cells_locked(draft: EvaluatedDraft, cells: list[StationCell]) -> EvaluatedDraft:
    """Their work is then done even where no order of the plant needs its pieces."""
    steps, work = draft.steps, dict(draft.steps.work)
    pins = {cell: draft.timed.plan.cells[cell] for cell in cells if cell not in steps.fixed}
    for operation in {operation for operation, *_ in pins}:
        own = (one._replace(kept=True) if cell in pins else one for cell, one in _by_cell(draft, operation))
        work[steps.stations.steps[operation]] = tuple(own)
    return replace(draft, at_stations=replace(steps, work=work, locks={**steps.locks, **pins})).keeping_station_pins()


def with_pinned_work(draft: EvaluatedDraft, pins: StationPins, elsewhere: Counter[StationCell]) -> EvaluatedDraft:
    """With a lot for each run of pinned shifts. Other lots make room for it.

    It takes the place of that step's work in those shifts, and of so many of its pieces `elsewhere`.
    """
    steps, stations, starts = draft.steps, draft.steps.stations, draft.steps.line.shifts["start"].tolist()
    work, left = dict(steps.work), elsewhere.copy()
    for operation in {operation for operation, *_ in pins}:
        own = []
        for cell, one in _by_cell(draft, operation):
            gone = one.pieces if cell in pins else min(left[cell], one.pieces)
            own += [one._replace(pieces=one.pieces - gone), stations.put_off(one._replace(pieces=gone))]
            left[cell] -= gone
        work[stations.steps[operation]] = tuple(one for one in own if one.pieces)
    wanted = sorted(cell for cell, pieces in pins.items() if pieces)
    for (operation, station, _), run in groupby(enumerate(wanted), lambda one: (*one[1][:2], one[1][2] - one[0])):
        cells_of_lot, way = [cell for _, cell in run], stations.ways[operation, stations.names[station]][0]
        start = starts[cells_of_lot[0][2]]
        turn = start + NEXT_TURN * len(cells_of_lot)  # of two that begin in one shift, the shorter is first
        parts = ((pins[cell], starts[cell[2]]) for cell in cells_of_lot)
        lot = [one for pieces, time in parts for one in laid_out(draft, way, [pieces], time, time, turn)]
        work = _making_room(work, lot, _set_up_from(draft, way, cells_of_lot[0][2], pins[cells_of_lot[0]]))
        work[stations.steps[operation]] += tuple(lot)
        work = dict(with_feeders_in_time(draft, work, operation, lot))
    return replace(draft, at_stations=replace(steps, work=work))


def _by_cell(draft: EvaluatedDraft, operation: int) -> Iterator[tuple[StationCell, Work]]:
    plan = draft.timed.plan
    for row, work in as_timed(draft, operation).items():
        yield (operation, int(plan.ways["station"][row]), int(plan.rows["shift"][row])), work


def _set_up_from(draft: EvaluatedDraft, way: int, shift: int, pieces: int) -> float:
    """A shift that is too full for the set-up needs the end of the one before, however long the break between them."""
    shifts, setup_min = draft.steps.line.shifts, float(draft.steps.line.ways["setup_min"][way])
    start = float(shifts["start"][shift]) + setup_min
    is_full = (
        shift and laid_out(draft, way, [pieces], start, start, start)[-1].end > shifts["end"][shift] + ROUNDING_MIN
    )
    return float(shifts["end"][shift - 1] if is_full else shifts["start"][shift]) - setup_min


def _making_room(work: WorkByStep, lot: list[Work], since: float) -> dict[tuple[str, int], tuple[Work, ...]]:
    """Batches that would still be on its station then come after it."""

    def after_it(one: Work) -> Work:
        in_the_way = one.station == lot[0].station and not one.kept and one.turn <= lot[0].turn and one.end > since
        return one._replace(turn=lot[0].turn + NEXT_TURN / 2) if in_the_way else one

    return {step: tuple(map(after_it, own)) for step, own in work.items()}

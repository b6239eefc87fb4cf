"""How far the pieces have got on their way through the steps.

Each night adds the last weeks up anew from a checkpoint, so that a late or corrected report counts once. If steps or
components have been added or removed, it goes on from last night instead, so that the change does not rewrite the past.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from meltplan.models.casting.evaluation import as_runs, evaluate
from meltplan.models.casting.problem import EPS_PIECES
from meltplan.models.ledger.accounts import Line
from meltplan.models.ledger.defects import Defect, Good
from meltplan.models.ledger.memory import TYPES, Memory, as_step_runs, records
from meltplan.models.ledger.past import LONG_AGO, Past
from meltplan.models.ledger.piles import Pieces, Piles
from meltplan.models.ledger.station_work import Logged, Work, split_at_the_count, worked_rows
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.quality.samples import MEMORY
from meltplan.models.rows import cells, grouped, rows, totals
from meltplan.models.steps.routes import Place, Routes
from meltplan.models.tables import ORDERS

OPEN_FOR = timedelta(days=30)  # in which a station's reports can still be corrected
ROUNDING = timedelta(seconds=2)


class Findings(NamedTuple):
    """What the rest of the ledger has found."""

    good: list[Good]
    added: Mapping[str, float]  # by product: castings less deliveries, since the stock was counted
    left: Mapping[str, float]  # those deliveries
    lines: list[Line]
    step_log: list[Logged]
    step_scrap: list[tuple[Defect, float]]  # found at a step, each with the share that the stock count has not had


class Count(NamedTuple):
    """A row of memory's tables `piece_counts` and `checkpoint_counts`."""

    product: str
    step: int
    quantity: float
    added: float | None
    as_at: datetime


@dataclass(frozen=True, eq=False)
class Progress:
    """Memory's tables of these names, and the rows that were `worked` since the checkpoint."""

    pieces: list[Pieces]
    piece_counts: list[Count]
    checkpoint: list[Pieces]
    checkpoint_counts: list[Count]
    step_runs: list[Work]
    worked: list[Work]
    unexplained: dict[Place, float]


def tracked(plant: Plant) -> set[str]:
    """The products whose stock the steps change."""
    return {*cells(plant.steps, "product"), *cells(plant.bom, "component")}


def pieces_of(table: pd.DataFrame) -> list[Pieces]:
    return [Pieces(*row) for row in rows(table, Pieces._fields)]


def with_pieces(plant: Plant, pieces: list[Pieces], start: datetime) -> Plant:
    """The plant with this stock and work in progress at its `start`, for the products that the steps change."""
    names = tracked(plant)
    pieces = [*pieces, *(row for row in pieces_of(plant.work_in_progress) if row.product not in names)]
    if not pieces and not names:
        return plant
    parts = grouped(pieces, lambda row: row.step == FINISHED and (row.ready or LONG_AGO) <= start)
    done = totals((row.product, row.quantity) for row in parts[True])
    stock = [done[name] + (0.0 if name in names else own) for name, own in rows(plant.products, "product stock")]
    waiting = records("pieces", (row for row in parts[False] if row.quantity > 0))
    return replace(plant, products=plant.products.assign(stock=stock), work_in_progress=waiting)


class Floor:
    """Moves the tracked products' pieces from their last count to the start of the horizon."""

    def __init__(self, plant: Plant, routes: Routes, past: Past, memory: Memory, found: Findings) -> None:
        self.plant, self.routes, self.past, self.memory, self.found = plant, routes, past, memory, found
        self.names = tracked(plant)
        finished = (Pieces(name, FINISHED, stock) for name, stock in rows(plant.products, "product stock"))
        self.stated = [row for row in (*finished, *pieces_of(plant.work_in_progress)) if row.product in self.names]
        self.holds = [
            (routes.place(product, int(step)), pieces, entered, ready or datetime.max)
            for product, step, pieces, entered, ready in rows(
                plant.entered_holds, "product step quantity entered ready"
            )
        ]
        self.good = [lot for lot in found.good if lot.product in self.names]
        self.planned = [Work(*row) for row in rows(memory.step_runs, TYPES["step_runs"]) if row[7] < past.start]

    def from_the_opening(self, rerouted: bool) -> Progress:
        past, memory, added = self.past, self.memory, self.found.added
        tables = (memory.checkpoint, memory.checkpoint_counts)
        pieces, known = self._last(
            *(tables if len(tables[1]) and not rerouted else (memory.pieces, memory.piece_counts))
        )
        known = [count for count in known if count.added is not None]
        since = max((count.as_at for count in known), default=past.opening)
        pieces = self._brought_up_to_date(pieces, known, since)
        planned = [row for row in self.planned if row.start >= since]
        planned += self._assumed(pieces, planned, since)
        worked = worked_rows(self.plant, self.routes, past, planned, self.found.step_log)
        oldest = max(since, datetime.combine(past.start, time.min) - OPEN_FOR)
        closed = next((shift.start for shift in past.shifts.values() if shift.start >= oldest), past.start)
        piles, scrap = Piles(self.routes, pieces), [(defect, 1.0) for defect, _ in self.found.step_scrap]
        self._work(piles, worked, self.good, scrap, since, closed)
        checkpoint = piles.pieces()
        worked = self._work(piles, worked, self.good, scrap, closed, past.start)
        piles.settle()
        still_open = self._cast_since(closed)
        return Progress(
            pieces=_merged(piles.pieces(), past.start),
            piece_counts=self._counts({name: added.get(name, 0.0) for name in self.names}, past.start),
            checkpoint=_merged(checkpoint, closed),
            checkpoint_counts=self._counts(
                {name: added.get(name, 0.0) - still_open[name] for name in self.names}, closed
            ),
            step_runs=[row for row in planned if row.start >= closed],
            worked=worked,
            unexplained=dict(piles.unexplained),
        )

    def from_the_export(self) -> Progress:
        """The stock export, and what has been done or is planned from then until the horizon starts."""
        past, now, log = self.past, self.past.counted_at, self.found.step_log
        before, known = self._last(self.memory.pieces, self.memory.piece_counts)
        since = max((count.as_at for count in known), default=past.opening)
        recent = [row for row in self.planned if row.start >= past.start - OPEN_FOR]
        first = min(since, now - OPEN_FOR) if known else now - OPEN_FOR
        log_since = [row for row in log if past.shifts[row.shift].end > first]
        done, to_come = split_at_the_count(past, worked_rows(self.plant, self.routes, past, recent, log_since), log)
        expected = Piles(self.routes, before)
        done = self._work(expected, done, self.good, [(one, 1.0) for one, _ in self.found.step_scrap], since, now)
        left = [Pieces(name, FINISHED, -pieces) for name, pieces in self.found.left.items() if name in self.names]
        piles = Piles(self.routes, [*_with_times(self.routes, self.stated, expected.pieces(), now), *left])
        uncounted = [lot._replace(good=lot.uncounted) for lot in self.good if lot.uncounted]
        to_come = self._work(piles, to_come, uncounted, self.found.step_scrap, LONG_AGO, past.start)
        piles.settle()
        pieces = _merged(piles.pieces(), past.start)
        return Progress(pieces, self._counts({}, past.start), [], [], recent, [*done, *to_come], {})

    def _last(self, pieces: pd.DataFrame, counts: pd.DataFrame) -> tuple[list[Pieces], list[Count]]:
        known = [Count(*row) for row in rows(counts, Count._fields) if row[0] in self.names]
        known = [count for count in known if self.past.opening <= count.as_at <= self.past.start]
        products = {count.product for count in known}
        return [row for row in pieces_of(pieces) if row.product in products], known

    def _counts(self, added: Mapping[str, float], as_at: datetime) -> list[Count]:
        stated = totals((row[:2], row.quantity) for row in self.stated)
        return [Count(name, step, quantity, added.get(name), as_at) for (name, step), quantity in stated.items()]

    def _cast_since(self, start: datetime) -> dict[str, float]:
        return totals((lot.product, lot.good) for lot in self.good if self.past.shifts[lot.shift].start >= start)

    def _brought_up_to_date(self, pieces: list[Pieces], known: list[Count], since: datetime) -> list[Pieces]:
        """The checkpoint with any recounted opening stock, the new deliveries, and corrections to earlier castings."""
        had, left_before = (
            {count.product: count.added or 0.0 for count in known},
            totals(rows(self.memory.left, "product pieces")),
        )
        news = totals((row[:2], row.quantity) for row in self.stated if row.product in had)
        for count in known:
            news[count[:2]] -= count.quantity
        since_then, changes = self._cast_since(since), [Pieces(name, step, more) for (name, step), more in news.items()]
        for name in sorted(self.names):
            sent = self.found.left.get(name, 0.0) - left_before[name] * (name in had)
            cast = self.found.added.get(name, 0.0) - had.get(name, 0.0) + sent - since_then[name]
            # What was cast before a product had steps was finished.
            raw = self.routes.cast_to(name).step if name in had or not had else FINISHED
            changes += [Pieces(name, raw, cast), Pieces(name, FINISHED, -sent)]
        new = [row for row in self.stated if row.product not in had]
        return [
            *(row for row in pieces if row.product in had),
            *new,
            *(row for row in changes if abs(row.quantity) > EPS_PIECES),
        ]

    def _work(
        self,
        piles: Piles,
        work: list[Work],
        good: list[Good],
        scrap: list[tuple[Defect, float]],
        since: datetime,
        until: datetime,
    ) -> list[Work]:
        """Move the pieces through that time, and return its rows. Work that is not reported takes only what is there.

        A log gives no order inside a shift, so what its work lacks is looked for only at the shift's end.
        """
        names = [name for name, shift in self.past.shifts.items() if shift.start < until and since < shift.end]
        begun = {name for name in names if self.past.shifts[name].start >= since}
        work = [row for row in work if since <= row.start < until]
        rows_in = grouped(sorted(work, key=attrgetter("taken")), attrgetter("shift"))
        lots, done = grouped((lot for lot in good if lot.shift in begun), attrgetter("shift")), list[Work]()
        lost = grouped(self._beyond_expected(work, [one for one in scrap if one[0].shift in begun]), lambda one: one[0])
        for name in sorted({*rows_in, *lots, *lost}, key=self.past.turn.__getitem__):
            end = self.past.shifts[name].end
            for lot in lots[name]:
                place = self.routes.cast_to(lot.product)
                piles.change(place, end, lot.good) if lot.good > 0 else piles.lose(place, -lot.good)
            done += [self._do(piles, row) for row in rows_in[name] if row.taken + ROUNDING < end]
            piles.settle(_unfinished(piles))
            for _, place, pieces in lost[name]:
                piles.lose(place, pieces)
            done += [self._do(piles, row) for row in rows_in[name] if row.taken + ROUNDING >= end]
            piles.settle(_unfinished(piles))
        return done

    def _do(self, piles: Piles, row: Work) -> Work:
        step, pieces = self.routes.steps[row.product, row.step], row.pieces
        if not row.reported:
            free = {
                source: piles.there(source, row.taken + ROUNDING) - self._held(source, row) for source in step.inputs
            }
            most = min(free[source] / each for source, each in step.inputs.items())
            pieces = pieces if most >= pieces - 1e-3 else max(math.floor(most + 1e-3), 0)
        for source, each in step.inputs.items():
            piles.owed[source] += piles.take(source, each * pieces)
        if pieces > 0:
            piles.change(step.output, row.ready, pieces * (1 if row.reported else 1 - row.scrap_rate))
        return replace(row, pieces=pieces)

    def _held(self, place: Place, row: Work) -> float:
        """The pieces there that the floor had on hold at some time during that work."""
        return float(
            sum(pieces for at, pieces, start, end in self.holds if at == place and start < row.end and row.start < end)
        )

    def _beyond_expected(
        self, work: list[Work], scrap: list[tuple[Defect, float]]
    ) -> Iterator[tuple[str, Place, float]]:
        """Scrap by the shift in which it was found, less what was expected of the last unreported work on that step."""
        turn, work = self.past.turn, [row for row in work if row.pieces > 0]
        expected = totals(
            ((row.product, row.step, turn[row.shift]), 0.0 if row.reported else row.pieces * row.scrap_rate)
            for row in work
        )
        of_step = grouped(expected, lambda cell: cell[:2])
        for defect, share in scrap:
            key, pieces = (defect.product, int(defect.step or 0)), defect.quantity * share
            made_in = turn.get(defect.cast_shift or "", turn[defect.shift])
            if cell := next((cell for cell in reversed(of_step[key]) if cell[2] <= made_in), None):
                allowed = min(expected[cell], pieces)
                expected[cell], pieces = expected[cell] - allowed, pieces - allowed
            if pieces > EPS_PIECES:
                yield defect.shift, self.routes.steps[key].output, pieces

    def _assumed(self, pieces: list[Pieces], planned: list[Work], since: datetime) -> list[Work]:
        """Rows for the past shifts that no plan has covered: the stations are taken to have worked for the orders.

        A step that is logged did nothing in a shift between two reports.
        """
        plant, past, found = self.plant, self.past, self.found
        ends = [end for end, is_planned in rows(self.memory.shifts, "end planned") if is_planned]
        since_then = max([since, *ends]) if len(self.memory.piece_counts) else since
        begin = next((shift.start for shift in past.shifts.values() if shift.start >= since_then), None)
        if begin is None:
            return []
        sent = {name: found.left.get(name, 0.0) for name in self.names if begin == past.opening}
        piles = Piles(self.routes, [*pieces, *(Pieces(name, FINISHED, quantity) for name, quantity in sent.items())])
        scrap = [(defect, 1.0) for defect, _ in found.step_scrap]
        self._work(
            piles, worked_rows(plant, self.routes, past, planned, found.step_log), self.good, scrap, since, begin
        )
        piles.settle()
        for lot in (lot for lot in self.good if past.shifts[lot.shift].start >= begin):
            piles.change(self.routes.cast_to(lot.product), past.shifts[lot.shift].end, lot.good)
        priorities = {
            (order, product): p for p, order, product in sorted(rows(plant.orders, "priority order product"))[::-1]
        }
        orders = [
            {name: getattr(line, name) for name in ("order", "product", "due", "quantity")}
            | {"delivered": line.before if sent.get(line.product) else line.out}
            | {"priority": priorities.get((line.order, line.product))}
            for line in found.lines
            if line.product in self.names and (line.open or line.since > 0)
        ]
        shifts = plant.shifts[plant.shifts["start"] >= begin].reset_index(drop=True)
        then = replace(plant, shifts=shifts, orders=ORDERS.complete(orders), pins=plant.pins[:0])
        then = with_pieces(then, piles.pieces(), shifts["start"].iloc[0])
        table = with_steps(then, evaluate(casting_problem(then), as_runs())).step_plan
        listed = [] if table is None else rows(as_step_runs(table), TYPES["step_runs"])
        logged = {(row.product, row.step) for row in found.step_log if row.whole_shift}
        starts = [past.shifts[row.shift].start for row in found.step_log if row.whole_shift]
        first, last = min(starts, default=past.start), max(starts, default=past.start)
        work = (row for row in (Work(*row) for row in listed) if row.start < past.start)
        return [row for row in work if not ((row.product, row.step) in logged and first <= row.start < last)]


def _unfinished(piles: Piles) -> list[Place]:
    """The places before a step at which pieces are owed."""
    return [place for place, pieces in piles.owed.items() if pieces and place.step != FINISHED]


def _with_times(routes: Routes, stated: list[Pieces], expected: list[Pieces], now: datetime) -> Iterator[Pieces]:
    """An export with the times that it does not give.

    Finished pieces are the newest that were expected. Pieces at a step that only takes time, such as an outside
    treatment, keep the date on which they were expected back, unless the export has dates of its own.
    """
    newest_first = sorted((row for row in expected if row.quantity > 0), key=lambda row: row.ready or LONG_AGO)[::-1]
    likely, has_dates = grouped(newest_first, lambda row: row[:2]), any(row.ready for row in stated)
    for product, number, quantity, ready in stated:
        step = routes.steps.get(routes.place(product, number))
        following, kept = (step.output, 1 - step.fastest["scrap_rate"]) if step else (Place(product, FINISHED), 1.0)
        if ready is None and not (step and (step.fastest["cycle_min"] or has_dates)):
            for known in likely[following]:
                if quantity > 0 and ((known.ready or LONG_AGO) > now) == (step is not None):
                    yield known._replace(quantity=(pieces := min(known.quantity, quantity * kept)))
                    quantity -= pieces / kept
        yield Pieces(product, number, quantity, ready)


def _merged(pieces: Iterable[Pieces], now: datetime) -> list[Pieces]:
    """Only the times that still matter are kept: those to come, and those at which recent stock was finished."""

    def time_of(row: Pieces) -> datetime:
        since = now - MEMORY if row.step == FINISHED else now
        return row.ready if row.ready and row.ready > since else datetime.max

    merged = sorted(totals(((*row[:2], time_of(row)), row.quantity) for row in pieces).items())
    return [
        Pieces(product, step, quantity, None if ready == datetime.max else ready)
        for (product, step, ready), quantity in merged
        if abs(quantity) > EPS_PIECES
    ]

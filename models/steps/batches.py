"""Net what is wanted against the stock, cut the rest into batches, and peg each batch to those that take its pieces.

It goes from the finished part back to the casting. At each place, pieces are handed out first in, first out. A guide,
such as the released plan, says where and about when they are made; its quantities give way to what is wanted.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple

from meltplan.models.calendar import DAY_MIN
from meltplan.models.casting.problem import EPS_PIECES, NONE
from meltplan.models.plant import FINISHED
from meltplan.models.steps.problem import NEVER, Line, Operation, Want
from meltplan.models.steps.routes import Place

ROUNDING_PIECES = 2  # a lot of the guide grows or shrinks by so many, rather than leave a batch of them
ROUNDING_SHARE = 0.3  # or, at its end, by so much of a need: quantities move a little every night
MOST_BATCHES = 60  # for one taker
FAR_MIN = 6 * DAY_MIN  # past the horizon, what is needed within this time is made as one batch


class Released(NamedTuple):
    station: int
    start: float
    end: float
    moved: bool = False


@dataclass(slots=True, eq=False)
class Batch:
    operation: int
    way: int  # NONE until it has a place at a station
    pieces: int  # or shots
    start: float
    end: float
    ready: float
    lot: int = NONE  # batches with the same number follow each other
    shift: int = NONE  # in which it has to stay, being pinned or frozen
    released: Released | None = None
    # What pegging finds.
    good: float = 0.0  # the pieces that its takers count on
    want: Want | None = None  # the most urgent that it serves
    needed: float = NEVER  # the aim of the first want that gets its pieces, in the end
    line: int = NONE  # the first order line that gets its pieces, in the end
    sources: list["Source"] = field(default_factory=list)

    def part(self, first: int, pieces: int) -> "Batch":
        """So many of its pieces, from the `first` on, at their share of its times."""
        low, high = first / self.pieces, min((first + pieces) / self.pieces, 1.0)
        start, end = (self.start + share * (self.end - self.start) for share in (low, high))
        released = self.released and self.released._replace(
            start=self.released.start + low * (self.released.end - self.released.start),
            end=self.released.start + high * (self.released.end - self.released.start),
        )
        return Batch(self.operation, self.way, pieces, start, end, self.ready, self.lot, self.shift, released)


class Source(NamedTuple):
    """Pieces that a batch takes: from another batch, or else from stock that is there at `time`."""

    place: Place
    pieces: float
    batch: Batch | None
    time: float = 0.0


class Need(NamedTuple):
    time: float
    pieces: float
    taker: Batch | Want


@dataclass(slots=True)
class Supply:
    ready: float
    left: float
    batch: Batch | None = None


@dataclass(frozen=True, eq=False)
class Pegging:
    batches: list[Batch]  # each after those that feed it
    sources: dict[Want, list[Source]]


def peg(line: Line, guide: Iterable[Batch], size_min: float | None) -> Pegging:
    """Batches take about `size_min` at their slowest operation; with None, the guide's batches stay as they are.

    What lacks a component that nobody makes is left out.
    """
    by_operation, most = defaultdict(list), dict[int, int]()
    for batch in sorted(guide, key=lambda batch: (batch.ready, batch.start)):
        by_operation[batch.operation].append(batch)
    while True:
        netting = _Netting(line, size_min)
        for number in reversed(range(len(line.operations))):
            netting.make(number, by_operation[number], most.get(number, math.inf))
        for place in netting.needs.keys() - {operation.output for operation in line.operations}:
            netting.hand_out(place, netting.stock(place), None)
        if not netting.lacking:
            return Pegging([batch for own in netting.made[::-1] for batch in own], netting.sources)
        for own in netting.made:
            if lacking := sum(math.ceil(netting.lacking.get(batch, 0) - EPS_PIECES) for batch in own):
                most[own[0].operation] = sum(batch.pieces for batch in own) - lacking


class _Netting:
    def __init__(self, line: Line, size_min: float | None) -> None:
        self.line, self.size_min, self.pace = line, size_min, line.pace
        self.kept, self.cycle_min, self.lead_min = (
            line.ways[name].tolist() for name in ("kept", "cycle_min", "lead_min")
        )
        self.needs: dict[Place, list[Need]] = defaultdict(list)
        for place, wants in line.wants.items():
            self.needs[place] += (Need(want.aim, want.pieces, want) for want in wants)
        self.soonest: dict[Place, float] = defaultdict(lambda: NEVER)  # that new pieces could be there
        for operation in line.operations:
            inputs = max((self.soonest[source] for source in operation.inputs), default=line.casting_from)
            first_shift_min = 0.0 if operation.step else float(line.shifts["end"][0])
            self.soonest[operation.output] = max(inputs + self.lead_min[operation.ways[0]], first_shift_min)
        self.opening = dict(zip(line.market.product_names, line.market.products["stock"].tolist(), strict=True))
        self.made: list[list[Batch]] = []
        self.sources: dict[Want, list[Source]] = defaultdict(list)
        self.lacking: dict[Batch, float] = {}  # the pieces of a batch for which there are no components

    def stock(self, place: Place) -> list[Supply]:
        """A stock that is below zero has to be made good first."""
        opening = self.opening[place.product] if place.step == FINISHED else 0.0
        arrivals = [(0.0, opening), *self.line.all_arrivals.get(place, ())]
        if (owed := -sum(min(pieces, 0) for _, pieces in arrivals)) > EPS_PIECES:
            self.needs[place].insert(0, Need(-NEVER, owed, Want(0.0, owed, NONE)))
        return [Supply(time, pieces) for time, pieces in arrivals if pieces > EPS_PIECES]

    def make(self, number: int, guide: list[Batch], most: float) -> None:
        operation = self.line.operations[number]
        fixed = [batch.part(0, batch.pieces) for batch in guide if batch.shift != NONE]
        free = [batch for batch in guide if batch.shift == NONE]
        if most < math.inf:  # a pinned batch that lacks its components is cut like any other
            fixed = list(_at_most(fixed, int(most)))
        maker = _Maker(
            self, number, free if self.size_min is None else _as_lots(free), most - sum(b.pieces for b in fixed)
        )
        supplies = [Supply(batch.ready, batch.pieces * self.kept[batch.way], batch) for batch in fixed]
        self.hand_out(operation.output, self.stock(operation.output) + supplies, maker)
        batches = sorted(fixed + maker.finish(), key=lambda batch: batch.start)
        for batch in batches:
            for place, each in operation.inputs.items():
                self.needs[place].append(Need(batch.start, each * batch.pieces, batch))
        self.made.append(batches)

    def hand_out(self, place: Place, supplies: list[Supply], maker: "_Maker | None") -> None:
        """Pieces that come in any case are used if they are in time, or if no others could come sooner."""
        needs, waiting = sorted(self.needs[place], key=lambda need: need.time), deque(sorted(supplies, key=_ready))
        to_come, pinned = sum(need.pieces for need in needs), sum(s.left for s in supplies if s.batch)
        supply: Supply | None = None
        for need, along in zip(needs, self._made_along(needs), strict=True):
            taker, owed = need.taker, need.pieces
            by = taker.deadline if isinstance(taker, Want) else need.time
            while owed > EPS_PIECES:
                if supply is None or supply.left <= EPS_PIECES:
                    others = maker.soonest() if maker else NEVER
                    if waiting and (waiting[0].ready <= max(by, others) or to_come <= pinned + EPS_PIECES):
                        supply = waiting.popleft()
                        pinned -= supply.left * (supply.batch is not None)
                    else:
                        supply = maker.next_batch(need, min(owed + along, to_come - pinned)) if maker else None
                if supply is None:
                    self._note_lack(place, taker, owed)
                    break
                pieces = min(owed, supply.left)
                owed, supply.left, to_come = owed - pieces, supply.left - pieces, to_come - pieces
                self._give(Source(place, pieces, supply.batch, supply.ready), taker)

    def _made_along(self, needs: list[Need]) -> list[float]:
        """For each need, the pieces of the following ones that are not worth a batch of their own.

        Those are the few by which a buffer runs ahead of an order, and all that follow closely past the horizon.
        """
        groups: list[list[Need]] = []
        for need in needs:
            first = groups[-1][0] if groups else None
            if first and (self.line.horizon_min < first.time > need.time - FAR_MIN or _is_spare(need, first)):
                groups[-1].append(need)
            else:
                groups.append([need])
        tails = (accumulate((need.pieces for need in reversed(group[1:])), initial=0.0) for group in groups)
        return [pieces for tail in tails for pieces in reversed(list(tail))]

    def _give(self, source: Source, taker: Batch | Want) -> None:
        (taker.sources if isinstance(taker, Batch) else self.sources[taker]).append(source)
        if batch := source.batch:
            batch.good += source.pieces
            batch.needed = min(batch.needed, taker.aim if isinstance(taker, Want) else taker.needed)
            batch.line = taker.line if batch.line == NONE else batch.line
            if isinstance(taker, Want) and batch.want is None:
                batch.want = taker

    def _note_lack(self, place: Place, taker: Batch | Want, pieces: float) -> None:
        if isinstance(taker, Batch):
            each = self.line.operations[taker.operation].inputs[place]
            if pieces / each > EPS_PIECES:
                self.lacking[taker] = max(self.lacking.get(taker, 0.0), pieces / each)


class _Maker:
    """Cuts one operation's batches as they are needed: out of the guide's, and then new ones."""

    def __init__(self, netting: _Netting, number: int, guide: list[Batch], most: float) -> None:
        self.netting, self.number, self.guide, self.most = netting, number, deque(guide), most
        self.operation: Operation = netting.line.operations[number]
        self.usual = min(self.operation.ways, key=lambda way: netting.cycle_min[way] / netting.kept[way])
        self.used, self.batches = 0, list[Batch]()  # the pieces taken from the first of the guide

    def soonest(self) -> float:
        if self.most < 1:
            return NEVER
        return self.guide[0].ready if self.guide else self.netting.soonest[self.operation.output]

    def next_batch(self, need: Need, good: float) -> Supply | None:
        if self.most < 1:
            return None
        netting, old = self.netting, self.guide[0] if self.guide else None
        way = old.way if old and old.way != NONE else self.usual
        pieces = all_pieces = max(math.ceil(good / netting.kept[way] - EPS_PIECES), 1)
        rounding = self._rounding(pieces)
        if old and netting.size_min is None:
            left = old.pieces - self.used
            pieces = min(pieces, left) if isinstance(need.taker, Want) else left
        else:
            left = old.pieces - self.used if old else pieces
            pieces = pieces if abs(pieces - left) <= rounding else min(pieces, left)
            pieces = pieces if need.time > netting.line.horizon_min + FAR_MIN else self._first_of(pieces)
        pieces = int(min(pieces, self.most))
        if old:
            batch, self.used = old.part(self.used, pieces), self.used + pieces
            if old.pieces - self.used <= (0 if netting.size_min is None or pieces < all_pieces else rounding):
                self.used, _ = 0, self.guide.popleft()
        else:
            each_min, ready = netting.pace * netting.cycle_min[way], max(need.time, self.soonest())
            start = need.time - netting.lead_min[way] - all_pieces * each_min
            batch = Batch(self.number, NONE, pieces, start, start + pieces * each_min, ready)
        self.most -= pieces
        self.batches.append(batch)
        return Supply(batch.ready, pieces * netting.kept[way], batch)

    def _rounding(self, pieces: int) -> float:
        goes_on = len(self.guide) > 1 and self.guide[0].lot == self.guide[1].lot
        return (
            ROUNDING_PIECES
            if goes_on or not self.netting.line.plant.has_pattern
            else max(ROUNDING_PIECES, ROUNDING_SHARE * pieces)
        )

    def _first_of(self, pieces: int) -> int:
        """The size of the first of the equal batches into which so many pieces are cut."""
        size_min = self.netting.size_min or math.inf
        parts = math.ceil(pieces * self.operation.slowest_min / size_min - 0.15)
        return pieces // min(max(parts, 1), MOST_BATCHES, pieces)

    def finish(self) -> list[Batch]:
        """Whole pieces that nobody has taken come off the last batch."""
        if self.batches:
            last = self.batches[-1]
            kept = self.netting.kept[self.usual if last.way == NONE else last.way]
            self.batches[-1].pieces = max(math.ceil(last.good / kept - EPS_PIECES), 1)
        return self.batches


def _is_spare(need: Need, first: Need) -> bool:
    if not (isinstance(need.taker, Want) and isinstance(first.taker, Want)):
        return False
    return need.time == first.time and need.taker.deadline > first.taker.deadline and need.pieces < first.pieces


def _ready(supply: Supply) -> float:
    return supply.ready


def _at_most(batches: list[Batch], pieces: int) -> Iterator[Batch]:
    for batch in batches:
        if pieces > 0:
            yield batch.part(0, min(batch.pieces, pieces))
        pieces -= batch.pieces


def _as_lots(batches: list[Batch]) -> list[Batch]:
    """With the batches of each lot joined. Those that the released plan has a place for stay apart at its breaks."""
    lots: list[Batch] = []
    for batch in batches:
        last = lots[-1] if lots else None
        if not last or (last.lot, last.way) != (batch.lot, batch.way) or NONE in (last.lot, last.way):
            lots.append(batch)
        elif not (last.released or batch.released) or _follows(last.released, batch.released):
            released = last.released and batch.released and last.released._replace(end=batch.released.end)
            lots[-1] = replace(last, pieces=last.pieces + batch.pieces, end=batch.end, released=released)
        else:
            lots.append(batch)
    return lots


def _follows(first: Released | None, second: Released | None) -> bool:
    if first is None or second is None:
        return False
    return (first.station, first.moved) == (second.station, second.moved) and abs(second.start - first.end) < 1

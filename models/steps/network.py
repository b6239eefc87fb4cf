"""Pegged batches as the evaluator's state, and back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from meltplan.models.calendar import DAY_MIN
from meltplan.models.casting.problem import NONE, Floats, Ints, Mask, Records, filled
from meltplan.models.steps.batches import Batch, Pegging, Released
from meltplan.models.steps.evaluator import kernels
from meltplan.models.steps.evaluator.rules import SHIFT_MIN
from meltplan.models.steps.evaluator.state import ARC, BATCH, MARK, SLOT, TOTALS, State
from meltplan.models.steps.problem import BUCKET_MIN, NEVER, OPERATION, Line, Want

RISK = 0.5  # the chance that an order is late, if the plan uses up all its safety days
HASTE = 2.0  # set-ups: the price of a lot that is made as many days too soon as a good lot lasts
MOST_VISITS = 24  # to one batch in one trial
TIE_SHARE = 0.01  # of a day's lateness: of two plans that cost the same, the one with fewer late orders wins
NO_WANT, NOWHERE = Want(NEVER, 0.0, NONE), Released(NONE, NEVER, NEVER, moved=True)


class Pegs(NamedTuple):
    """A pegging as arrays."""

    batches: Floats  # [batch, (operation, way, pieces, shift, start, good, needed)]
    wants: Floats  # [batch, Want]
    released: Floats  # [batch, Released]
    sources: Floats  # [source, (taker, feeder, pieces, time)], in order of taker. Stock has the feeder NONE

    @classmethod
    def of(cls, batches: list[Batch]) -> Self:
        numbers: dict[Batch | None, int] = {None: NONE, **{batch: number for number, batch in enumerate(batches)}}
        sources = ((numbers[own], numbers[one.batch], one.pieces, one.time) for own in batches for one in own.sources)
        return cls(
            _matrix(map(attrgetter("operation", "way", "pieces", "shift", "start", "good", "needed"), batches), 7),
            _matrix((batch.want or NO_WANT for batch in batches), len(Want._fields)),
            _matrix((batch.released or NOWHERE for batch in batches), len(Released._fields)),
            _matrix(sources, 4),
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Of peggings whose batches follow each other in this order."""
        whole, sizes = cls(*map(np.concatenate, zip(*parts, strict=True))), [len(part.batches) for part in parts]
        firsts = np.repeat(np.cumsum(sizes) - sizes, [len(part.sources) for part in parts])
        whole.sources[:, :2] += firsts[:, None] * (whole.sources[:, :2] != NONE)
        return whole


@dataclass(frozen=True, eq=False)
class Network:
    line: Line
    pegging: Pegging
    state: State

    @classmethod
    def of(cls, line: Line, pegging: Pegging, rough: bool = False, pegs: Pegs | None = None) -> Self:
        """Timed, with each batch that has a way on its station's list.

        A caller that has the pegging's `pegs` already gives them, and then fills the lists itself.
        In a `rough` network large batches overlap from step to step, as their parts would, and odd pieces are ignored.
        """
        batches, listed, pegs = pegging.batches, pegs is None, pegs or Pegs.of(pegging.batches)
        operation, way, pieces = pegs.batches[:, :3].T.astype(np.int64)
        cycle_min = line.ways["cycle_min"].tolist()
        usual = np.array([min(own.ways, key=cycle_min.__getitem__) for own in line.operations], np.int64)
        ways = np.where(way == NONE, usual[operation], way)
        facts = _facts(line, pegs, line.ways["kept"][ways] * (not rough))
        taker, feeder = _arcs(pegs, rough)
        overlap_min = _overlaps(pieces * line.ways["cycle_min"][ways], taker, feeder) * rough
        feeders, facts["first_feeder"], facts["last_feeder"] = _lists(taker, feeder, overlap_min, len(batches))
        takers, facts["first_taker"], facts["last_taker"] = _lists(feeder, taker, overlap_min, len(batches))
        state = _empty_state(line, facts, feeders, takers)._replace(ways=_rough_ways(line) if rough else line.ways)
        slots = state.slots[: len(batches)]
        slots["way"], slots["pieces"] = ways, pieces - (_largest_fixed(line, batches) if rough else 0)
        slots["moved"], slots["start"] = pegs.released[:, 3], np.maximum(pegs.batches[:, 4], facts["release"])
        network = cls(line, pegging, state)
        if listed:
            network.list_by_start(way != NONE)
        return network

    def list_by_start(self, chosen: Mask) -> None:
        """Fill the lists anew with the chosen batches. None comes before its feeders, so none can wait in a circle."""
        state, slots = self.state, self.slots
        starts, rings = slots["start"].tolist(), np.arange(len(slots), len(state.slots))
        takers = np.repeat(np.arange(len(slots)), state.batches["last_feeder"] - state.batches["first_feeder"])
        for taker, feeder in zip(takers.tolist(), state.feeders["batch"].tolist(), strict=True):
            if starts[feeder] > starts[taker]:
                starts[taker] = starts[feeder]
        slots["start"] = starts
        for name in ("before", "after", "fixture_before", "fixture_after"):
            slots[name], state.slots[name][rings] = NONE, rings
        has_station = state.ways["station"][slots["way"]] != NONE
        kernels.load(state, np.argsort(starts, kind="stable"), chosen & has_station)

    @property
    def slots(self) -> Records:
        return self.state.slots[: len(self.pegging.batches)]

    @property
    def objective(self) -> float:
        """The search's own estimate, which is the cost but for a constant, with the prices beside it."""
        return float(self.slots["cost"].sum() + self.slots["setup_cost"].sum())

    def order(self) -> Ints:
        """Each batch after all that it waits for."""
        return kernels.in_order(self.state)

    def with_overdraft(self, price: float) -> Self:
        """A copy in which work may start too soon, at that price for each minute; or, at 0, may not."""
        network = self.copy()
        network.state.totals["overdraft_price"] = price
        kernels.load(network.state, self.order(), np.zeros(len(self.slots), bool))
        return network

    def copy(self) -> Self:
        return replace(self, state=self.state.copy())

    def guide(self) -> list[Batch]:
        """The batches where and when they now are."""
        slots, lots, order = self.slots, np.full(len(self.pegging.batches), NONE), self.order()
        operations = self.state.batches["operation"].tolist()
        for index, before in zip(order.tolist(), slots["before"][order].tolist(), strict=True):
            follows = 0 <= before < len(operations) and operations[before] == operations[index]
            lots[index] = lots[before] if follows else index if before != NONE else NONE
        ready = np.where(slots["delayed"], slots["ready"], slots["end"] + self.line.ways["lead_min"][slots["way"]])
        found, rows = [], slots[["way", "pieces", "start", "end", "moved"]].tolist()
        for old, row, time, lot in zip(self.pegging.batches, rows, ready.tolist(), lots.tolist(), strict=True):
            way, pieces, start, end, moved = row
            pieces = pieces if old.shift == NONE else old.pieces
            released = old.released and old.released._replace(moved=moved)
            found.append(Batch(old.operation, way, pieces, start, end, time, lot, old.shift, released))
        return found


def _facts(line: Line, pegs: Pegs, kept: Floats) -> Records:
    operations, released = line.operations, pegs.released
    (operation, _, _, shift), (_, good, needed) = pegs.batches[:, :4].T.astype(np.int64), pegs.batches[:, 4:].T
    products = line.market.products[np.array([own.product for own in operations], np.int64)[operation]]
    casts = np.array([own.step is None for own in operations], bool)[operation]
    holding = np.array([own.holding for own in operations])[operation]
    aim, wanted, _, deadline, due, weight, share = pegs.wants.T
    taker, *_, time = pegs.sources[pegs.sources[:, 1] == NONE].T
    np.maximum.at(stocked := np.zeros(len(good)), taker.astype(np.int64), time)
    late = products["late_cost"] * weight * good
    # A few pieces can make an order late as well as many can, but they are more easily caught up.
    risk = RISK * share * products["late_order_cost"] * np.sqrt(good / np.maximum(wanted, good).clip(1))
    risk /= (deadline - aim).clip(SHIFT_MIN)
    return filled(
        BATCH,
        good=good,
        release=np.maximum(stocked, np.where(shift != NONE, line.shifts["start"][shift], casts * line.casting_from)),
        aim=np.minimum(aim, due),
        end_by=np.where(shift != NONE, _latest_ends(line)[shift], NEVER),
        holding=holding * good,
        safety=(products["safety_cost"] * good / DAY_MIN + risk) * (aim < NEVER),
        late=(late + products["holding_cost"] * good) / DAY_MIN,
        excess=products["excess_cost"] * good / DAY_MIN * (casts | (holding > 0)),
        deadline=deadline,
        due=due,
        miss_price=share * (products["late_order_cost"] + TIE_SHARE * late),
        needed=needed * (needed < NEVER),
        released_station=released[:, 0],
        released_start=released[:, 1],
        released_end=released[:, 2],
        least_kept=kept * ~casts,
        operation=operation,
        fixed=shift != NONE,
    )


def _matrix(rows: Iterable[Iterable[float]], columns: int) -> Floats:
    """Several times as quick as `np.array`."""
    return np.fromiter(chain.from_iterable(rows), float).reshape(-1, columns)


def _rough_ways(line: Line) -> Records:
    """Work flows over the end of a shift, which is far quicker to time. It still loses half a piece there.

    A full shift would then no longer fit, so the `_largest_fixed` batch in it is timed with one piece less.
    """
    ways = line.ways.copy()
    ways["cycle_min"] *= 1 + ways["whole"] * ways["cycle_min"] / (2 * SHIFT_MIN) * (len(line.plant.shifts) > 1)
    ways["timetable"] += len(line.first_segments) // 2
    ways["whole"] = False
    return ways


def _largest_fixed(line: Line, batches: list[Batch]) -> Mask:
    """Of the pinned or frozen ones at each station in each shift."""
    fixed = sorted((batch.pieces, number) for number, batch in enumerate(batches) if batch.shift != NONE)
    largest = {(line.ways["station"][batches[number].way], batches[number].shift): number for _, number in fixed}
    return np.isin(np.arange(len(batches)), list(largest.values()))


def _latest_ends(line: Line) -> Floats:
    """[shift]: its overtime ends by the next one's start."""
    return np.append(line.shifts["start"][1:], NEVER)


def _arcs(pegs: Pegs, rough: bool) -> tuple[Ints, Ints]:
    """Takers and their feeders, in order of taker."""
    arcs, (_, _, pieces, _, _, good, _) = pegs.sources[pegs.sources[:, 1] != NONE], pegs.batches.T
    taker, feeder = arcs[:, :2].T.astype(np.int64)
    counts = arcs[:, 2] >= np.minimum(0.02 * pieces[taker], good[feeder] / 2).clip(max=4) * rough
    return taker[counts], feeder[counts]


def _overlaps(work_min: Floats, taker: Ints, feeder: Ints) -> Floats:
    """What two batches could overlap by, if they were cut into parts that take a shift at the slower."""
    pair = work_min[taker], work_min[feeder]
    return np.asarray(np.minimum(*pair) * (1 - SHIFT_MIN / np.maximum(*pair).clip(SHIFT_MIN)))


def _lists(owner: Ints, other: Ints, overlap_min: Floats, count: int) -> tuple[Records, Ints, Ints]:
    order, ends = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=count).cumsum()
    return filled(ARC, batch=other[order], overlap_min=overlap_min[order]), np.append(0, ends)[:-1], ends


def _empty_state(line: Line, batches: Records, feeders: Records, takers: Records) -> State:
    count, stations, settings = len(batches), len(line.stations), line.plant.settings
    size = count + stations + len(line.fixtures)
    slots = filled(SLOT, latest_setup=np.full(size, NEVER), latest_start=NEVER)
    slots["start"][count:] = -NEVER
    slots["station"] = np.concatenate([np.full(count, NONE), np.arange(stations), line.fixtures])
    slots["family"][count : count + stations] = line.stations["family"]
    buckets = BUCKET_MIN * np.arange(line.first_segments.shape[1])
    dearest = batches["late"].sum() * DAY_MIN * (1 + settings.shortage_days) + line.ways["setup_cost"].max(initial=0)
    return State(
        ways=line.ways,
        operations=filled(
            OPERATION,
            first_way=np.array([one.ways.start for one in line.operations]),
            ways=[len(one.ways) for one in line.operations],
        ),
        stations=line.stations,
        shifts=line.shifts,
        segments=line.segments,
        first_segments=line.first_segments,
        first_shifts=np.searchsorted(line.shifts["start"], buckets, "right") - 1,
        lorries=line.lorries,
        batches=batches,
        feeders=feeders,
        takers=takers,
        totals=filled(
            TOTALS,
            horizon_min=[line.horizon_min],
            cover_min=min(DAY_MIN * 7 / 5 * (line.plant.cover_days - line.plant.safety_days), NEVER),
            haste=HASTE / (line.plant.lot_days * DAY_MIN) if line.plant.lot_days else 0.0,
            shortage_min=settings.shortage_days * DAY_MIN,
            ramp_min=SHIFT_MIN * line.pace,
            overtime_cost=settings.overtime_cost,
            broken_price=10 * dearest + 1,
            sharpness=1.0,
            trial=1,
            most_visits=MOST_VISITS,
            has_baseline=line.shifts["change_price"].any(),
        ),
        slots=slots,
        marks=np.zeros(size, MARK),
        touched=np.zeros(size, np.int64),
        saved=np.zeros(size, SLOT),
        queue=np.zeros(2 ** size.bit_length(), np.int64),
    )

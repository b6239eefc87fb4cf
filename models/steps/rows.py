"""Timed batches as rows of work: cut at each break, with their set-ups before them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import NONE, Floats, Ints, Mask, Records, filled, record
from meltplan.models.steps.evaluator import kernels
from meltplan.models.steps.network import Network
from meltplan.models.steps.problem import BUCKET_MIN, EPS, Line

ROW = record(
    way=int,
    batch=int,
    shift=int,  # NONE for a step that takes no working time
    start=float,
    taken=float,  # its set-up is over
    end=float,
    pieces=int,
    minutes=float,  # of work on the pieces
    setup_min=float,
    setup_cost=float,
    overtime_min=float,
    sets_up=bool,  # its station goes to its family here
)


@dataclass(slots=True)
class Row:
    way: int
    batch: int
    shift: int
    start: float
    taken: float
    end: float
    pieces: int = 0
    minutes: float = 0.0
    setup_min: float = 0.0
    setup_cost: float = 0.0
    overtime_min: float = 0.0
    sets_up: bool = False


def rows_of(network: Network, floors: Floats) -> Records:
    """ROW, in order of time. Each batch starts as soon as it can, from its floor on."""
    line, timed, order = network.line, network.copy(), network.order()
    kernels.start_from(timed.state, order, floors)
    slots = timed.slots[["way", "pieces", "start", "setup_min"]][order]
    rows, is_whole = _uncut(line, slots, order)
    cutter, cut, turns = _Cutter(line), list[Row](), np.argsort(order)
    for batch, (way, pieces, start, setup_min) in zip(
        order[~is_whole].tolist(), slots[~is_whole].tolist(), strict=True
    ):
        cut += cutter.rows(Row(way, batch, NONE, start, start, start, pieces), setup_min)
    rows = np.concatenate([rows[is_whole], _as_records(cut)], dtype=ROW)
    rows = rows[np.lexsort((turns[rows["batch"]], rows["end"], rows["start"]))]
    at_stations = ((line.ways["station"] != NONE) & (line.ways["mode"] == NONE))[rows["way"]]
    return np.concatenate([rows[~at_stations], _with_setups(line, rows[at_stations])], dtype=ROW)


def _uncut(line: Line, slots: Records, batches: Ints) -> tuple[Records, Mask]:
    """A row for each batch; and whether that is all, as it is for most: they need no set-up, and meet no break."""
    start, way = slots["start"], slots["way"]
    timetable, cycle_min, station, lorries = (
        line.ways[name][way] for name in ("timetable", "cycle_min", "station", "lorries")
    )
    place = line.first_segments[timetable, (start / BUCKET_MIN).clip(0, line.first_segments.shape[1] - 1).astype(int)]
    is_worked = (station != NONE) | (cycle_min > 0)
    while (is_over := is_worked & (line.segments["end"][place] <= start)).any():
        place = place + is_over
    begins, ends, pace, shift, overtime = (line.segments[name][place] for name in line.segments.dtype.names or ())
    end, minutes = start + slots["pieces"] * (cycle_min * pace), slots["pieces"] * cycle_min
    times = {"start": start, "taken": start, "end": end, "minutes": minutes, "overtime_min": minutes * overtime}
    rows = filled(ROW, way=way, batch=batches, shift=np.where(is_worked, shift, NONE), pieces=slots["pieces"], **times)
    fits = (begins <= start) & (start < end) & (end <= ends) & (slots["setup_min"] == 0) & (lorries == NONE)
    return rows, fits | ~is_worked


def in_a_row(line: Line, way: int, start: float, sizes: list[int]) -> Iterator[Row]:
    """Batches of these sizes, one after the other from `start`, with no set-up and nothing in their way."""
    cutter = _Cutter(line)
    for batch, pieces in enumerate(sizes):
        yield from (rows := cutter.rows(Row(way, batch, NONE, start, start, start, pieces), 0.0))
        start = rows[-1].end


class _Cutter:
    def __init__(self, line: Line) -> None:
        self.segments, self.first_segments = line.segments.tolist(), line.first_segments
        self.ways, self.last_bucket = line.ways, line.first_segments.shape[1] - 1

    def rows(self, batch: Row, setup_min: float) -> list[Row]:
        way = dict(zip(self.ways.dtype.names or (), self.ways.item(batch.way), strict=True))
        if way["station"] == NONE and not way["cycle_min"]:
            return [batch]
        place = self.first_segments.item(way["timetable"], min(int(batch.start / BUCKET_MIN), self.last_bucket))
        while self.segments[place][1] <= batch.start:
            place += 1
        rows = list(self._work(batch, way, place))
        if way["lorries"] != NONE:  # they go together
            rows[0].start, rows[0].taken, rows[0].end = batch.start, batch.start, rows[-1].end
            rows[0].shift, rows[0].pieces, rows[0].minutes = NONE, batch.pieces, batch.pieces * way["cycle_min"]
            return rows[:1]
        while self.segments[place][1] <= rows[0].start and way["cycle_min"]:
            place += 1
        return [*self._setup(rows[0], setup_min, place), *rows] if setup_min else rows

    def _work(self, batch: Row, way: dict[str, Any], place: int) -> Iterator[Row]:
        """A piece that is longer than a shift counts in the row in which it ends."""
        time, done, cycle_min = batch.start, 0.0, way["cycle_min"]
        while done < batch.pieces:
            start, end, pace, shift, overtime = self.segments[place]
            time, each, place, count = max(time, start), cycle_min * pace, place + 1, batch.pieces - done
            if time + count * each > end + EPS:
                count = math.floor((end + EPS - time) / each) if way["whole"] else (end - time) / each
            if count > 0:
                row = Row(batch.way, batch.batch, shift, time, time, min(time + count * each, end))
                row.pieces, row.minutes = int(done + count + 1e-6) - int(done + 1e-6), count * cycle_min
                row.overtime_min, done = row.minutes * overtime, round(done + count, 9)
                yield row

    def _setup(self, first: Row, setup_min: float, place: int) -> list[Row]:
        """It ends as the first piece begins. What does not fit into that row's stretch of time gets rows before it."""
        rows, row, time = list[Row](), first, first.start
        while setup_min > EPS:
            start, end, pace, shift, overtime = self.segments[place]
            time, place = min(time, end), place - 1
            if (minutes := min(setup_min, (time - start) / pace)) > EPS:
                row = (
                    row
                    if time == first.start and shift == first.shift
                    else Row(first.way, first.batch, shift, time, time, time)
                )
                row.start, row.setup_min = time - minutes * min(pace, 1), minutes
                row.overtime_min += minutes * overtime
                rows, setup_min, time = [row] * (row is not first) + rows, setup_min - minutes, start
        return rows


def _with_setups(line: Line, rows: Records) -> Records:
    """The stations' rows with their set-up costs, going by what each station holds.

    A fixture that is needed elsewhere comes off the first station that does not use it in that shift. So a station
    that is idle but has to keep its copy gets a row with no work.
    """
    opening = line.station_names.get_indexer(pd.Index(line.plant.stations["station"])).tolist()
    held: dict[Any, int] = {station: int(line.stations["family"][station]) for station in opening if station != NONE}
    fixtures = {option["family"]: option["fixtures"] for step in line.routes.steps.values() for option in step.options}
    copies = [fixtures.get(name, 0) for name in line.family_names.tolist()]
    stations, families = (line.ways[name][rows["way"]] for name in ("station", "family"))
    turns = np.cumsum(np.diff(rows["shift"], prepend=NONE) != 0)  # the same for rows that follow in one shift
    last_batch: dict[int, int] = dict.fromkeys(np.flatnonzero(line.stations["setup_left_min"] == 0).tolist(), NONE)
    setups, needless, shortened, kept = [], set(), [], set()
    idle, places = list[Row](), list[int]()

    def is_in_use(station: int, family: int, turn: int) -> bool:
        own = slice(*np.searchsorted(turns, [turn, turn + 1]))
        return (station, family, turn) in kept or bool(((stations[own] == station) & (families[own] == family)).any())

    def take_fixture(row: int, family: int, holders: list[int]) -> None:
        turn, shift = int(turns[row]), int(rows["shift"][row])
        for other in holders:
            for later in row + 1 + np.flatnonzero(stations[row + 1 :] == other)[:1]:
                if families[later] == family and not rows["setup_min"][later] and not is_in_use(other, family, turn):
                    kept.add((other, family, turn))
                    idle.append(
                        Row(rows["way"][later], rows["batch"][later], shift, *[line.shifts["start"][shift]] * 3)
                    )
                    places.append(row)
        held[min(holders, key=lambda other: len(holders) > 1 and is_in_use(other, family, turn))] = NONE

    facts = zip(stations.tolist(), families.tolist(), rows["batch"].tolist(), rows["setup_min"].tolist(), strict=True)
    for row, (station, family, batch, setup_min) in enumerate(facts):
        if held.get(station) != family:
            if len(holders := [other for other, mounted in held.items() if mounted == family]) >= copies[family]:
                take_fixture(row, family, holders)
            held[station] = family
            setups.append(row)
        elif batch != last_batch.get(station, batch):
            needless.add(batch)
        last_batch[station] = batch
        if setup_min and batch in needless:
            shortened.append(row)
    rows["setup_cost"][setups], rows["sets_up"][setups] = line.ways["setup_cost"][rows["way"][setups]], True
    rows["overtime_min"][shortened] -= (rows["setup_min"] * (rows["overtime_min"] > 0))[shortened]
    rows["start"][shortened], rows["setup_min"][shortened] = rows["taken"][shortened], 0.0
    return np.insert(rows, places, _as_records(idle))


def _as_records(rows: list[Row]) -> Records:
    return np.fromiter(map(attrgetter(*Row.__slots__), rows), ROW, len(rows))

"""Timed batches as rows of work: cut at each break, with their set-ups before them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import NONE, Floats, Records, record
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
    names = line.ways.dtype.names or ()
    ways = [dict(zip(names, way, strict=True)) for way in line.ways.tolist()]
    cutter, slots, rows = _Cutter(line), timed.slots[["way", "pieces", "start", "setup_min"]].tolist(), list[Row]()
    for batch in order.tolist():
        way, pieces, start, setup_min = slots[batch]
        rows += cutter.rows(Row(way, batch, NONE, start, start, start, pieces), ways[way], setup_min)
    rows.sort(key=attrgetter("start", "end"))
    rows = list(_with_setups(line, ways, rows))
    return np.fromiter(map(attrgetter(*Row.__slots__), rows), ROW, len(rows))


def in_a_row(line: Line, way: int, start: float, sizes: list[int]) -> Iterator[Row]:
    """Batches of these sizes, one after the other from `start`, with no set-up and nothing in their way."""
    cutter, facts = _Cutter(line), dict(zip(line.ways.dtype.names or (), line.ways[way].tolist(), strict=True))
    for batch, pieces in enumerate(sizes):
        yield from (rows := cutter.rows(Row(way, batch, NONE, start, start, start, pieces), facts, 0.0))
        start = rows[-1].end


class _Cutter:
    def __init__(self, line: Line) -> None:
        self.segments, self.first_segments = line.segments.tolist(), line.first_segments
        self.last_bucket = line.first_segments.shape[1] - 1

    def rows(self, batch: Row, way: dict[str, Any], setup_min: float) -> list[Row]:
        if way["station"] == NONE and not way["cycle_min"]:
            return [batch]
        place = self.first_segments.item(way["timetable"], min(int(batch.start / BUCKET_MIN), self.last_bucket))
        while self.segments[place][1] <= batch.start:
            place += 1
        start, end, pace, shift, overtime = self.segments[place]
        until = batch.start + batch.pieces * (way["cycle_min"] * pace)
        if start <= batch.start < until <= end and not setup_min and way["lorries"] == NONE:  # most batches: no cut
            batch.shift, batch.end, batch.minutes = shift, until, batch.pieces * way["cycle_min"]
            batch.overtime_min = batch.minutes * overtime
            return [batch]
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


def _with_setups(line: Line, ways: list[dict[str, Any]], rows: list[Row]) -> Iterator[Row]:
    """The rows with their set-up costs, going by what each station holds.

    A fixture that is needed elsewhere comes off the first station that does not use it in that shift. So a station
    that is idle but has to keep its copy gets a row with no work.
    """
    stations, families = line.station_names, line.family_names
    opening = [
        number for number in stations.get_indexer(pd.Index(line.plant.stations["station"])).tolist() if number != NONE
    ]
    held: dict[Any, int] = {station: int(line.stations["family"][station]) for station in opening}
    copies = {families.get_loc(o["family"]): o["fixtures"] for s in line.routes.steps.values() for o in s.options}
    at_stations = [row for row in rows if ways[row.way]["station"] != NONE and ways[row.way]["mode"] == NONE]
    yield from (row for row in rows if ways[row.way]["station"] == NONE or ways[row.way]["mode"] != NONE)
    to_come, needless = defaultdict(list), set()
    for row in reversed(at_stations):
        to_come[ways[row.way]["station"]].append(row)
    last_batch: dict[int, int] = {}
    for shift, group in groupby(at_stations, lambda row: row.shift):
        own = list(group)
        in_use = {(ways[row.way]["family"], ways[row.way]["station"]) for row in own}
        for row in own:
            way = ways[row.way]
            station, family = way["station"], way["family"]
            to_come[station].pop()
            if held.get(station) != family:
                holders = [other for other, mounted in held.items() if mounted == family]
                if len(holders) >= copies[family]:
                    for other in holders:
                        following = to_come[other][-1] if to_come[other] else None
                        keeps = following and ways[following.way]["family"] == family and not following.setup_min
                        if following and keeps and (family, other) not in in_use:
                            in_use.add((family, other))
                            time = line.shifts["start"][shift]
                            yield Row(following.way, following.batch, shift, time, time, time)
                    held[min(holders, key=lambda other: (family, other) in in_use)] = NONE
                held[station], row.setup_cost, row.sets_up = family, way["setup_cost"], True
            elif row.batch != last_batch.get(station, row.batch if line.stations["setup_left_min"][station] else NONE):
                needless.add(row.batch)
            last_batch[station] = row.batch
            if row.batch in needless and row.setup_min:
                row.overtime_min -= row.setup_min * (row.overtime_min > 0)
                row.start, row.setup_min = row.taken, 0.0
            yield row

"""Orders of a machine's lots that could get one product out sooner."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from meltplan.models.advice.packing import Lot, Track
from meltplan.models.casting.runs import Run

PLACES = 8  # how many lots the hurried one may jump
MOST_CUT = 4  # how many lots may be cut short for it


class Timed(NamedTuple):
    start: int  # a shift
    lot: Lot


def sequences(track: Track, runs: list[Run], route: int, due_shift: int) -> Iterator[list[list[Lot]]]:
    """Rounds of sequences: the lots as they are, and then with ever more of them cut short."""
    lots = _lots(runs)
    for _ in range(MOST_CUT + 1):
        tidied = (_tidy(track, sequence) for sequence in _insertions(track, lots, route, due_shift))
        yield [list(sequence) for sequence in dict.fromkeys(tidied) if sequence is not None]
        if (cut := _cut_short(track, lots, route, due_shift)) is None:
            return
        lots = cut


def _lots(runs: list[Run]) -> list[Timed]:
    lots, cast = [], Counter[int]()
    for route, group in groupby([run for run in runs if run.shots], key=lambda run: run.route):
        members = list(group)
        cast[route] += sum(run.shots for run in members)
        lots.append(Timed(members[0].shift, Lot(route, cast[route])))
    return lots


def _insertions(track: Track, timed: list[Timed], route: int, due_shift: int) -> Iterator[list[Lot]]:
    """A lot of the route before each of the last lots to start in time: just what is due, or a later lot whole."""
    lots, due = [lot for _, lot in timed], track.shots_due[route]
    more = max(due[-1] - _cast(lots, route), 0)
    last_place = bisect_right([start for start, _ in timed], due_shift)
    for place in range(max(last_place - PLACES, 0), last_place + 1):
        tail = [lot._replace(upto=lot.upto + more * (lot.route == route)) for lot in lots[place:]]
        ends, before = [lot.upto for lot in tail if lot.route == route], _cast(lots[:place], route)
        choices = {due[due_shift], before + more, ends[0]} if ends else {due[-1]}
        choices.add(max(min(choices), before + track.problem.route_rows[route]["min_shots"]))
        for upto in sorted(choices):
            yield [*lots[:place], Lot(route, upto), *tail]


def _cut_short(track: Track, timed: list[Timed], hurried: int, due_shift: int) -> list[Timed] | None:
    """Of the lots that start in time, the one with most minutes of shots that can wait leaves them for later."""
    lots = [lot for _, lot in timed]
    best, most_min = None, 0.0
    for place, (start, lot) in enumerate(timed):
        urgent = max(track.shots_due[lot.route][due_shift], _cast(lots[:place], lot.route))
        waiting_min = (lot.upto - urgent) * track.problem.route_rows[lot.route]["cycle_min"]
        if start <= due_shift and lot.route != hurried and waiting_min > most_min:
            best, most_min = (place, urgent), waiting_min
    if best is None:
        return None
    (place, urgent), (start, lot) = best, timed[best[0]]
    rest_due = bisect_left(track.shots_due[lot.route], urgent + 1)
    cut = [*timed[:place], Timed(start, Lot(lot.route, urgent)), *timed[place + 1 :]]
    rest = Timed(max(rest_due - 1, due_shift + 1), lot)
    cut.insert(bisect_left([other.start for other in cut], rest.start), rest)
    return cut


def _tidy(track: Track, lots: list[Lot]) -> tuple[Lot, ...] | None:
    """Without lots that cast nothing, and with neighbours of one route joined. None if one is under its minimum."""
    kept: list[tuple[Lot, int]] = []  # each with its shots
    cast = Counter[int]()
    for lot in lots:
        if (shots := lot.upto - cast[lot.route]) > 0:
            if kept and kept[-1][0].route == lot.route:
                shots += kept.pop()[1]
            kept.append((lot, shots))
            cast[lot.route] = lot.upto
    new_lots = kept[1:] if kept and kept[0][0].route == track.mounted else kept
    if any(shots < track.problem.route_rows[lot.route]["min_shots"] for lot, shots in new_lots):
        return None
    return tuple(lot for lot, _ in kept)


def _cast(lots: list[Lot], route: int) -> int:
    return max((lot.upto for lot in lots if lot.route == route), default=0)

"""The stations' work in a draft, timed by the planner's evaluator.

Every batch starts when the draft says, or as soon after as it can. Pieces are pegged again only for the products that
an edit touches, which keeps a large plant quick.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from meltplan.models.board.draft import Work, WorkByStep
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import EPS_PIECES, NONE, Floats, Mask, Problem, Records
from meltplan.models.planning.stages import settled
from meltplan.models.plant import Plant
from meltplan.models.steps import guides
from meltplan.models.steps.batches import Batch, Pegging, Released
from meltplan.models.steps.build import build_line
from meltplan.models.steps.evaluator import kernels
from meltplan.models.steps.evaluator.rules import SHIFT_MIN
from meltplan.models.steps.network import Network, Pegs
from meltplan.models.steps.plan import SECOND_MIN, StepPlan
from meltplan.models.steps.problem import BUCKET_MIN, NEVER, Arrival, Line
from meltplan.models.steps.routes import Place
from meltplan.models.steps.solve import ROUNDING_MIN, pegged

StationCell = tuple[int, int, int]  # an operation, a station and a shift

ANY_PIECES = 10**9
ROUNDED_MIN = 0.4995 * SECOND_MIN  # a published time may have been so much sooner, and is still rounded as it was
MOST_TIMINGS = 3  # each puts the turns right at one more step


class Group(NamedTuple):
    """Products that the bill of materials joins. No piece passes from one group to another."""

    operations: list[int]
    places: list[Place]


class Pegged(NamedTuple):
    """Arrays are [batch]."""

    pegging: Pegging
    pegs: Pegs
    work: list[Work]  # that it is, or is a part of
    starts: Floats  # that its work asks for
    expected: Floats  # that, or when pegging expects its pieces
    floors: Floats  # the soonest that it may start
    turns: Floats  # its work's, and later by as much as its lot waits for pieces
    kept: Mask


@dataclass(frozen=True, eq=False)
class Timed:
    plan: StepPlan
    batches: Pegged


class Stations:
    """What the drafts of one plant share: its line, which has no pins, and the pegging of each group."""

    def __init__(self, plant: Plant, problem: Problem, frozen: int) -> None:
        self.line = line = build_line(replace(plant, pins=plant.pins[:0]), problem)
        self.frozen, self.after_horizon = frozen, float(line.shifts["start"][len(plant.shifts)]) + 1
        self.steps = [(one.output.product, one.step.number if one.step else 0) for one in line.operations]
        self.operations = {step: number for number, step in enumerate(self.steps)}
        self.names: list[str | None] = [*line.station_names, None]  # the last is station NONE
        self.ways: dict[tuple[int, str | None], list[int]] = {}  # by operation and station
        for way, (operation, station) in enumerate(line.ways[["operation", "station"]].tolist()):
            self.ways.setdefault((operation, self.names[station]), []).append(way)
        self._groups = _groups(line)
        self._pegged = lru_cache(len(self._groups) + 100)(self._peg)

    def timed(self, line: Line, casting: EvaluatedPlan, work: WorkByStep) -> Timed:
        """`line` is its own, perhaps with other stops.

        A station with set-ups, or with lots that the planner has placed, takes whole lots in their turn. A lot whose
        pieces are delayed loses as much of its turn. Any other station takes its batches as their pieces come. When
        that is, first timings with no queue at those stations show.
        """
        line = settled(line, casting)
        batches = _joined([self._peg_group(group, line, work) for group in range(len(self._groups))])
        network = Network.of(line, batches.pegging, pegs=batches.pegs)
        ways, sets_up = network.slots["way"], line.ways["setup_min"] + line.ways["setup_cost"] > 0
        station, placed = (
            line.ways["station"][ways],
            batches.kept & (batches.starts >= line.shifts["start"][self.frozen]),
        )
        in_order = np.isin(station, station[sets_up[ways] | placed]) & (station != NONE)
        turns, lots = batches.turns, np.unique(batches.turns + 1j * station, return_inverse=True)[1]
        for _ in range(MOST_TIMINGS):
            network.slots["start"] = np.where(in_order, turns, -NEVER)
            network.list_by_start(in_order)
            slots, delays = _started(network, np.where(in_order, batches.floors, batches.starts)), np.zeros(len(lots))
            np.maximum.at(delays, lots, (_arrivals(network, slots["ready"]) - batches.expected) * ~batches.kept)
            used, turns = turns, batches.turns + np.where(delays > ROUNDING_MIN, delays, 0)[lots]
            if np.array_equal(used, turns):
                break
        network.list_by_start(np.ones(len(ways), bool))
        _started(network, batches.floors)
        return Timed(StepPlan(network, floors=batches.floors), batches._replace(turns=used))

    def pegger(self, operation: int, casting: EvaluatedPlan) -> Callable[[WorkByStep], Pegged]:
        """It gives the batches of the operation's group."""
        group = next(number for number, group in enumerate(self._groups) if operation in group.operations)
        return partial(self._peg_group, group, settled(self.line, casting))

    def work_of(self, casting: EvaluatedPlan, rows: pd.DataFrame, pins: Iterable[StationCell]) -> WorkByStep:
        """A step plan's `rows` as they are. What else the orders need is done after the horizon."""
        line = settled(self.line, casting)
        guide, pinned = guides.from_table(line, rows, self.frozen, exactly=True), set(pins)
        ways = line.ways[["operation", "station", "setup_min"]].tolist()
        for batch in guide if pinned else ():
            shift = self.shift_at(batch.start + SECOND_MIN)
            batch.shift = shift if (*ways[batch.way][:2], shift) in pinned else batch.shift
        pegging = pegged(line, guide)
        for batch in (new := [batch for batch in pegging.batches if batch.way == NONE]):
            batch.way, delay = line.operations[batch.operation].ways[0], max(self.after_horizon - batch.start, 0)
            batch.start, batch.end, batch.ready = batch.start + delay, batch.end + delay, batch.end + delay
        network = Network.of(line, pegged(line, guide + new) if new else pegging)
        slots, sooner_min = _as_published(network, self.after_horizon)
        facts = list(zip(slots[["way", "pieces", "start", "end", "ready"]].tolist(), sooner_min.tolist(), strict=True))
        goes_by_lorry = (line.ways["lorries"] != NONE).tolist()
        found, last = defaultdict[int, list[Work]](list), dict[int, tuple[int, float, float]]()
        for index in np.argsort(slots["start"], kind="stable").tolist():
            (way, pieces, start, end, ready), sooner = facts[index]
            (operation, station, setup_min), kept = ways[way], network.pegging.batches[index].shift != NONE
            before, until, turn = last.get(station, (NONE, 0.0, 0.0))
            turn = turn if setup_min and before == operation and start - until < SHIFT_MIN else start
            last[station], name = (operation, end, turn), self.names[station]
            option = self.ways[operation, name].index(way)
            sizes = _by_feeder(network.pegging.batches[index]) if goes_by_lorry[way] else [pieces]
            found[operation] += [Work(name, option, size, start, end, ready, turn, sooner, kept) for size in sizes]
        return {step: tuple(found[operation]) for operation, step in enumerate(self.steps)}

    def shift_at(self, time: float) -> int:
        return int(np.searchsorted(self.line.shifts["start"], time, "right")) - 1

    def stations_for(self, operation: int) -> list[str]:
        stations = self.line.ways["station"][self.line.operations[operation].ways].tolist()
        return [name for station in dict.fromkeys(stations) if (name := self.names[station])]

    def put_off(self, work: Work) -> Work:
        """Until after the horizon."""
        return work._replace(turn=work.start, sooner_min=0.0, kept=False).later_by(self.after_horizon - work.start)

    def _peg_group(self, group: int, line: Line, work: WorkByStep) -> Pegged:
        (operations, places), cast = self._groups[group], line.cast or {}
        own = tuple(work.get(self.steps[operation], ()) for operation in operations)
        return self._pegged(group, own, tuple((place, tuple(cast[place])) for place in places if place in cast))

    def _peg(
        self, group: int, work: tuple[tuple[Work, ...], ...], cast: tuple[tuple[Place, tuple[Arrival, ...]], ...]
    ) -> Pegged:
        operations, places = self._groups[group]
        line = replace(
            self.line,
            operations=[self.line.operations[operation] for operation in operations],
            wants={place: self.line.wants[place] for place in places if place in self.line.wants},
            arrivals={place: self.line.arrivals[place] for place in places if place in self.line.arrivals},
            cast={place: list(arrivals) for place, arrivals in cast},
        )
        guide, asked = list[Batch](), list[Work]()
        for number, (operation, own) in enumerate(zip(operations, work, strict=True)):
            for one in (*own, self._for_the_rest(operation, own)):
                if ways := self.ways.get((operation, one.station)):
                    way, shift = ways[min(one.option, len(ways) - 1)], self.shift_at(one.start) if one.kept else NONE
                    times = Released(NONE, one.start, one.end)  # pegging shares these out, and never delays them
                    guide.append(
                        Batch(number, way, one.pieces, one.start, one.end, one.ready, len(asked), shift, times)
                    )
                    asked.append(one)
        batches = (pegging := pegged(line, guide)).batches
        for batch in batches:
            batch.operation = operations[batch.operation]
        asked = [asked[batch.lot] for batch in batches]
        starts = np.array([(batch.released or batch).start for batch in batches])
        floors, kept = (starts - [one.sooner_min for one in asked]).clip(0), np.array([one.kept for one in asked], bool)
        expected, turns = (
            np.array([batch.start for batch in batches]),
            np.fromiter(_turns(batches, asked, starts), float),
        )
        return Pegged(pegging, Pegs.of(batches), asked, starts, expected, floors, turns, kept)

    def _for_the_rest(self, operation: int, work: tuple[Work, ...]) -> Work:
        """Pieces that the draft has no work for are made after the horizon."""
        time = max([self.after_horizon, *(one.ready for one in work)])
        station = self.names[self.line.ways["station"][self.line.operations[operation].ways[0]]]
        return Work(station, 0, ANY_PIECES, time, time, time, time)


def _joined(parts: list[Pegged]) -> Pegged:
    pegging = Pegging(
        [batch for part in parts for batch in part.pegging.batches],
        {want: sources for part in parts for want, sources in part.pegging.sources.items()},
    )
    arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in Pegged._fields[3:])
    return Pegged(
        pegging, Pegs.joined([part.pegs for part in parts]), [work for part in parts for work in part.work], *arrays
    )


def _started(network: Network, floors: Floats) -> Records:
    """Its slots, if each batch starts as soon as it can from its floor on. It can then be read, or listed anew."""
    kernels.start_from(network.state, network.order(), floors)
    return network.slots


def _arrivals(network: Network, ready: Floats) -> Floats:
    """[batch]: when the last of its feeders is `ready`."""
    batches, found = network.state.batches, np.zeros(len(ready))
    takers = np.repeat(np.arange(len(ready)), batches["last_feeder"] - batches["first_feeder"])
    np.maximum.at(found, takers, ready[network.state.feeders["batch"]])
    return found


def _as_published(network: Network, after_horizon: float) -> tuple[Records, Floats]:
    """[batch]: its slot, at the time that its row had; and how much sooner it is wanted, if it has to wait."""
    line, slots, published = network.line, network.slots, network.state.batches["released_start"]
    ways, starts = line.ways[slots["way"]], line.shifts["start"]
    # Rows have whole seconds, but a lot that begins with its shift must do so exactly.
    buckets = (published / BUCKET_MIN).clip(0, line.first_segments.shape[1] - 1).astype(np.int64)
    setup_min = slots["setup_min"] * line.segments["pace"][line.first_segments[ways["timetable"], buckets]]
    shift_start, floors = starts[np.searchsorted(starts, published + SECOND_MIN, "right") - 1], published - ROUNDED_MIN
    for exact in (shift_start, shift_start + setup_min):
        floors = np.where(abs(published - exact) < SECOND_MIN, exact, floors)
    floors = np.where(ways["whole"], floors, slots["start"])  # no row says when a piece longer than a shift was begun
    floors = np.where(published < NEVER, floors, after_horizon)
    timed, soonest = (_started(network.copy(), own) for own in (floors, np.minimum(floors, slots["latest_start"])))
    waits = slots["delayed"] & (published < line.horizon_min) & (soonest["start"] > timed["start"] - SECOND_MIN)
    return timed, (timed["start"] - slots["latest_start"]).clip(0) * waits


def _by_feeder(batch: Batch) -> list[int]:
    """Its pieces in parts, so that a feeder that is pushed past the lorry keeps only its own pieces back."""
    so_far = np.cumsum([source.pieces for source in batch.sources])
    ends = np.unique([0, *np.floor(so_far[:-1] * batch.pieces / so_far[-1:] + EPS_PIECES), batch.pieces])
    return list(np.diff(ends).astype(int).tolist())


def _turns(batches: list[Batch], work: list[Work], starts: Floats) -> Iterator[float]:
    """A lot that waits for pieces stays whole, unless some of them come over a shift later than the others."""
    lots: dict[tuple[int, str | None, float], tuple[float, float]] = {}
    for batch, own, start in zip(batches, work, starts.tolist(), strict=True):
        lot, delay = (batch.operation, own.station, own.turn), batch.start - start
        turn, last_delay = lots.get(lot, (own.turn + delay, delay))
        lots[lot] = batch.start if delay > last_delay + SHIFT_MIN else turn, delay
        yield lots[lot][0]


def _groups(line: Line) -> list[Group]:
    products = DisjointSet(line.market.product_names)
    for product, component in line.plant.bom[["product", "component"]].to_numpy().tolist():
        products.merge(product, component)
    groups: dict[str, Group] = defaultdict(lambda: Group([], []))
    for number, operation in enumerate(line.operations):
        groups[products[operation.output.product]].operations.append(number)
    for place in line.routes.places:
        groups[products[place.product]].places.append(place)
    return list(groups.values())

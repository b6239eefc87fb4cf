"""What the steps after casting add to an order's lateness, and how many more minutes a station would need."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.problem import EPS_MIN, NONE, Records
from meltplan.models.outcome.finished import finished_lines
from meltplan.models.planning.stages import with_castings_at_once
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.steps.batches import Batch, Source
from meltplan.models.steps.network import Network
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.problem import Line
from meltplan.models.steps.requirements import requirements
from meltplan.models.steps.routes import Place
from meltplan.models.tables import AVAILABILITY

DOUBLINGS = 6
PRECISION = 0.01  # of the minutes that a remedy asks for


class Queue(NamedTuple):
    """The station that takes up most of the time for which a line waits."""

    station: str
    lacking_min: float
    by: pd.Timestamp  # when it would have to be done with the line's pieces
    others: list[str]  # the products that it works on before then, the longest first
    shifts: list[str]  # in which more minutes would help
    is_pinned: bool  # whether a pin keeps the line's work from minutes that the station has idle


class Delay(NamedTuple):
    lead_hours: float  # the least that its steps take, if that alone makes the line late; otherwise 0
    steps_days: float  # how late it would be if all castings came at once
    queue: Queue | None
    lacks: tuple[str, float] | None  # a component that nobody makes, and how many of it
    waits_for: tuple[str, pd.Timestamp] | None  # stock that is there too late, and when


class Delays:
    """For the lines that go through the steps."""

    def __init__(self, plan: StepPlan) -> None:
        self.plan, self.plant = plan, plan.line.plant
        self.unhindered = with_castings_at_once(plan)
        self.lines = finished_lines(self.unhindered)

    def of(self, number: int) -> Delay:
        line = self.lines.loc[[number]].to_dict("records")[0]
        is_late = line["status"] in ("late", "short")
        plan = self.unhindered if is_late else self.plan
        path, due_min = (
            list(_critical_path(plan.network, number)),
            plan.line.calendar.minutes_at(self.lines["due"][[number]])[0],
        )
        soonest, since, waits_for = _soonest(self.unhindered, number) if is_late else (0.0, 0.0, None)
        out_of_reach = is_late and soonest > due_min + EPS_MIN
        return Delay(
            lead_hours=(soonest - since) / 60 * out_of_reach,
            steps_days=math.inf if line["status"] == "short" else line["days_late"],
            queue=_queue(plan, path, line["product"], min(due_min, plan.line.horizon_min)),
            lacks=self._lacks(number),
            waits_for=waits_for if out_of_reach else None,
        )

    def _lacks(self, number: int) -> tuple[str, float] | None:
        routes, needs = self.plan.line.routes, requirements(self.plant)
        needs = needs[(needs["line"] == number) & (needs["lacking"] > 1e-3)]
        for product, step, pieces in needs[["product", "step", "lacking"]].to_numpy().tolist():
            if Place(product, step) not in routes.maker and product not in routes.cast:
                return product, pieces
        return None


def _last_batch(network: Network, number: int) -> int:
    """Of those that finish the line; NONE if it comes from stock."""
    own = [index for index, batch in enumerate(network.pegging.batches) if batch.want and batch.want.line == number]
    return max(own, key=lambda index: network.slots["ready"][index], default=NONE)


def _operations_of(batch: Batch) -> set[int]:
    """Its own, and all that its pieces have been through."""
    return {batch.operation}.union(*(_operations_of(source.batch) for source in batch.sources if source.batch))


def _critical_path(network: Network, number: int) -> Iterator[int]:
    """Back from the line's last batch, each time to the one that kept it waiting, for as long as that is its own work.

    What holds up other products would otherwise lead to a station that the line never visits.
    """
    slots, state, index = network.slots, network.state, _last_batch(network, number)
    batches = network.pegging.batches
    own = _operations_of(batches[index]) if index != NONE else set()
    while index != NONE and batches[index].operation in own:
        yield index
        batch, slot = state.batches[index], slots[index]
        waits = [
            (slots["ready"][one], one) for one in state.feeders["batch"][batch["first_feeder"] : batch["last_feeder"]]
        ]
        waits += [
            (slots["end"][one] + slot["setup_min"], one)
            for one in (slot["before"], slot["fixture_before"])
            if NONE < one < len(slots)
        ]
        until, index = max([(batch["release"], NONE), *((time, one) for time, one in waits if slots["delayed"][one])])
        index = index if slot["delayed"] and until > 0 else NONE


def _soonest(plan: StepPlan, number: int) -> tuple[float, float, tuple[str, pd.Timestamp] | None]:
    """When the line would be ready if work took no time; when its pieces set out; and stock that it waits for."""
    line, pegging, index = plan.line, plan.network.pegging, _last_batch(plan.network, number)
    sources = [
        source for want, own in pegging.sources.items() if want.line == number for source in own if not source.batch
    ]
    ways = dict(zip(pegging.batches, plan.network.slots["way"].tolist(), strict=True))

    def soonest(source: Source) -> tuple[float, float, Place]:
        if source.batch is None or not source.batch.sources:
            return source.time * (source.batch is None), source.time * (source.batch is None), source.place
        time, since, place = max(map(soonest, source.batch.sources))
        return _through(line, ways[source.batch], time), since, place

    if index != NONE:
        sources.append(Source(Place("", FINISHED), 0.0, pegging.batches[index]))
    time, since, place = max(map(soonest, sources), default=(0.0, 0.0, Place("", FINISHED)))
    is_cast = (
        place == line.routes.cast_to(place.product)
        and place.product in line.routes.cast
        and since <= line.shifts["end"][0]
    )
    return time, since * is_cast, None if is_cast or not since else (place.product, line.calendar.times_at([since])[0])


def _through(line: Line, way_number: int, time: float) -> float:
    """However fast a station is, it needs a shift to work in."""
    way = line.ways[way_number]
    if way["lorries"] != NONE:
        time = float(line.lorries[way["lorries"]][line.lorries[way["lorries"]] >= time].min())
    if way["cycle_min"]:
        time = max(
            time,
            float(
                line.shifts["start"][np.searchsorted(line.shifts["end"], time, "right").clip(max=len(line.shifts) - 1)]
            ),
        )
    return float(time + way["lead_min"])


def _queue(plan: StepPlan, path: list[int], product: str, due_min: float) -> Queue | None:
    line, slots = plan.line, plan.network.slots[path]
    ways = line.ways[slots["way"]]
    at_station = (ways["station"] != NONE) & (ways["mode"] == NONE)
    if not at_station.any():
        return None
    waited = slots["end"] - np.append(slots["ready"][1:], plan.network.state.batches["release"][path[-1]])
    number = int(np.bincount(ways["station"][at_station], waited[at_station].clip(EPS_MIN)).argmax())
    last, station = slots[ways["station"] == number][0], line.station_names[number]
    after = int(np.argmax(ways["station"] == number))
    by_min = min(last["end"] - _minutes_too_late(line, slots[: after + 1], due_min), last["end"])
    rows, own = plan.rows[plan.ways["station"] == number], plan.ways[plan.ways["station"] == number]
    share_after = (
        (np.minimum(rows["end"], last["end"]) - np.maximum(rows["start"], by_min))
        / (rows["end"] - rows["start"]).clip(EPS_MIN)
    ).clip(0)
    work_min, before = rows["minutes"] + rows["setup_min"], rows["start"] < by_min
    others = Counter[str]()
    for operation, minutes in zip(own["operation"][before].tolist(), work_min[before].tolist(), strict=True):
        others[line.operations[operation].output.product] += minutes
    stop = min(int(np.searchsorted(line.shifts["start"], by_min)), len(line.plant.calendar))
    shifts = line.calendar.shifts["shift"].iloc[min([*rows["shift"][before], max(stop - 1, 0)]) : stop].tolist()
    names = [name for name, _ in others.most_common() if name != product]
    lacking_min = float(work_min @ share_after) or float(last["pieces"] * line.ways["cycle_min"][last["way"]])
    idle_min = line.calendar.available_min(pd.Index([station]))[0, :stop].sum() - work_min[before].sum()
    has_pin = any(pin.operation == line.ways["operation"][last["way"]] for pin in line.pins)
    by = line.calendar.times_at([round(by_min)])[0]
    return Queue(station, round(lacking_min, 6), by, names, shifts, has_pin and bool(idle_min >= lacking_min))


def _minutes_too_late(line: Line, path: Records, due_min: float) -> float:
    """Of the last batch on a path back from an order. Before a lorry, it is late for the last one that would do."""
    late_min = float(path["ready"][0] - due_min)
    for slot, before in pairwise(path):
        if (row := line.ways["lorries"][slot["way"]]) != NONE:
            in_time = line.lorries[row][line.lorries[row] <= slot["start"] - late_min + EPS_MIN].max()
            late_min = float(before["ready"] - in_time) if in_time >= 0 else late_min
    return late_min


def without_stops(plant: Plant, queue: Queue) -> Plant | None:
    """The plant in which the station has no downtime while it is needed; None if it has none anyway."""
    stops = plant.downtime
    lifted = (stops["resource"] == queue.station) & (stops["start"] < queue.by)
    lifted &= stops["end"] > plant.shifts["start"].iloc[0]
    return replace(plant, downtime=stops[~lifted]) if lifted.any() else None


def with_more_minutes(plant: Plant, queue: Queue, minutes: float) -> Plant:
    """The station has so many more in each of the queue's shifts."""
    shifts = plant.calendar[plant.calendar["shift"].isin(queue.shifts)]
    stated = Calendar(plant, shifts, shifts[:0]).stated(pd.Index([queue.station]), "minutes", shifts["minutes"])[0]
    own = (
        plant.availability[plant.availability["resource"] == queue.station].set_index("shift").reindex(shifts["shift"])
    )
    more = AVAILABILITY.complete(own.reset_index().assign(resource=queue.station, minutes=stated + minutes))
    availability = pd.concat([plant.availability, more]).drop_duplicates(["resource", "shift"], keep="last")
    return replace(plant, availability=availability)


def least_minutes(queue: Queue, suffices: Callable[[int], bool], deadline: float) -> int | None:
    """The fewest more minutes in each shift that were found to suffice before the `deadline`."""
    too_few, enough = 0, math.ceil(queue.lacking_min / len(queue.shifts) - EPS_MIN)
    for doubled in range(DOUBLINGS + 1):
        if doubled == DOUBLINGS or time.monotonic() > deadline:
            return None
        if suffices(enough):
            break
        too_few, enough = enough, 2 * enough
    while enough - too_few > max(PRECISION * enough, 1) and time.monotonic() < deadline:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
    return enough

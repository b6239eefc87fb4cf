"""From a plant's tables to a Line."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import product as combinations
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, DAY_MIN, Calendar
from meltplan.models.casting.build import with_demand
from meltplan.models.casting.demand import Demand
from meltplan.models.casting.problem import NO_LIMIT, NONE, Floats, Problem, Records, filled
from meltplan.models.plant import Plant
from meltplan.models.steps import timetables
from meltplan.models.steps.problem import FASTER, NEVER, OVERTIME, SHIFT, STATION, WAY, Arrival, Line, Operation, Pin
from meltplan.models.steps.routes import Place, Routes, Step
from meltplan.models.steps.timetables import Timetable
from meltplan.models.steps.wants import lines_in_reach, wants

OVERRUN = 28 * DAY  # of shifts after the last due date, so that late work still gets a date
MOST_COPIES = 3  # of a die that are told apart. With more, a die is taken to be always free


def build_line(plant: Plant, casting: Problem) -> Line:
    """The presses, their frozen runs and the price of change are as in the `casting` problem."""
    market = with_demand(casting, plant, Demand.of_orders(plant))
    lines, routes = lines_in_reach(plant), Routes(plant)
    calendar = Calendar.until(plant, max([plant.shifts["end"].iloc[-1], *lines["due"].nlargest(1)]) + OVERRUN)
    builder = _Builder(plant, routes, market, calendar)
    for place in routes.places:
        if place in routes.maker:
            builder.add_step(routes.maker[place])
        elif place.product in routes.cast:
            builder.add_casting(place)
    pins, twins = builder.add_pinned_ways()
    segments, first_segments = timetables.packed(calendar, list(builder.timetables))
    families, left_min = zip(*builder.openings, strict=True)
    return Line(
        plant=plant,
        routes=routes,
        market=market,
        calendar=calendar,
        station_names=builder.stations.append(market.machine_names),
        family_names=pd.Index(list(builder.families), dtype=object, tupleize_cols=False),
        operations=builder.operations,
        ways=np.array([tuple(way[name] for name in WAY.names or ()) for way in builder.ways], WAY),
        stations=filled(
            STATION, family=[builder.families.get(name, NONE) for name in families], setup_left_min=left_min
        ),
        fixtures=np.array(builder.homes, np.int64),
        shifts=_shifts(calendar, casting.shifts["change_cost"]),
        segments=segments,
        first_segments=first_segments,
        lorries=timetables.lorry_times(calendar, list(builder.lorries)),
        wants=wants(calendar, market, lines),
        arrivals=_arrivals(plant, routes, calendar),
        pins=pins,
        unbarred=twins,
    )


def with_station_hours(line: Line, plant: Plant) -> Line:
    """A line with no pins, for its plant with other stops at the stations. Far quicker than to build it anew."""
    calendar, names = replace(line.calendar, plant=plant), pd.Index(plant.station_names, dtype="str")
    hours = [
        *timetables.station_timetables(calendar, names),
        *timetables.press_timetables(calendar, line.market.minutes, line.market.overtime_min),
        timetables.plant_timetable(calendar),
    ]
    numbers, ways = dict[Timetable, int](), line.ways.copy()
    both = [(_number(numbers, tuple(one for one in own if not one[4])), _number(numbers, own)) for own in hours]
    ways["timetable"] = np.array(both)[ways["station"], ways["variant"] & OVERTIME]
    segments, first_segments = timetables.packed(calendar, list(numbers))
    return replace(line, plant=plant, calendar=calendar, ways=ways, segments=segments, first_segments=first_segments)


def _shifts(calendar: Calendar, change_prices: Floats) -> Records:
    lengths, last = calendar.ends - calendar.starts, calendar.ends[-1]
    paced = np.append(0, lengths.cumsum()) * last / lengths.sum()
    return filled(
        SHIFT,
        start=[*calendar.starts, last],
        end=[*calendar.ends, NEVER],
        paced_start=paced,
        paced_end=[*paced[1:], NEVER],
        change_price=np.pad(change_prices, (0, len(paced) - len(change_prices))),
    )


def _arrivals(plant: Plant, routes: Routes, calendar: Calendar) -> dict[Place, list[Arrival]]:
    arrivals, waiting = defaultdict(list), plant.work_in_progress
    times = np.nan_to_num(calendar.minutes_at(waiting["ready"])).clip(0).tolist()
    for (product, step, pieces), time in zip(waiting[["product", "step", "quantity"]].to_numpy(), times, strict=True):
        arrivals[routes.place(product, step)].append(Arrival(time, pieces))
    return dict(arrivals)


def _number(numbers: dict[Any, int], key: Hashable) -> int:
    return numbers.setdefault(key, len(numbers))


class _Builder:
    def __init__(self, plant: Plant, routes: Routes, market: Problem, calendar: Calendar) -> None:
        self.plant, self.routes, self.market = plant, routes, market
        self.stations = pd.Index(plant.station_names, dtype="str")
        self.station_numbers = {name: number for number, name in enumerate(self.stations)}
        self.products = {name: number for number, name in enumerate(market.product_names)}
        self.hours = [
            *timetables.station_timetables(calendar, self.stations),
            *timetables.press_timetables(calendar, market.minutes, market.overtime_min),
            timetables.plant_timetable(calendar),  # last, as station NONE
        ]
        self.has_overtime = [any(segment[-1] for segment in own) for own in self.hours]
        self.longest_min = [
            max(((end - start) / pace for start, end, pace, *_ in own), default=0) for own in self.hours
        ]
        opening = plant.stations.set_index("station").reindex(self.stations)
        mounted = market.machines["mounted"]
        self.openings: list[tuple[Hashable, float]] = [
            *zip(opening["family"], opening["setup_left_min"].fillna(0), strict=True),
            *zip(map(self._tooling, mounted.tolist()), market.machines["setup_left_min"], strict=True),
        ]
        self.stations_of: dict[str, set[str]] = defaultdict(set)  # by family
        for option in (option for step in routes.steps.values() for option in step.options):
            self.stations_of[option["family"]].add(option["station"])
        self.pinned: dict[tuple[str, int, str], dict[int, int]] = defaultdict(dict)  # pieces by shift
        for pin in plant.step_pins.to_dict("records"):
            shift = int(market.shift_names.get_loc(pin["shift"]))  # type: ignore[arg-type]
            self.pinned[pin["product"], pin["step"], pin["machine"]][shift] = pin["pieces"]
        self.operations: list[Operation] = []
        self.ways: list[dict[str, Any]] = []
        self.families: dict[Hashable, int] = {}
        self.timetables: dict[Timetable, int] = {}
        self.lorries: dict[str, int] = {}
        self.homes: list[int] = []
        self._copies: dict[Hashable, list[int]] = {}
        self._timetables: dict[tuple[int, bool, tuple[int, ...]], int] = {}
        self._slowest: dict[Place, float] = defaultdict(float)

    def add_step(self, step: Step) -> None:
        first, holding = len(self.ways), self.market.products["holding_cost"] / DAY_MIN
        for option in step.options:
            self.ways += self._ways_of(step, option)
        kept = 1 - step.fastest["scrap_rate"]
        used = sum(each * holding[self.products[source.product]] for source, each in step.inputs.items())
        before = max(each * self._slowest[source] for source, each in step.inputs.items())
        added = max(holding[self.products[step.product]] - used / kept, 0.0)
        self._add(step.output, step, first, added, max(step.fastest["cycle_min"], before))

    def _ways_of(self, step: Step, option: dict[Any, Any]) -> Iterator[dict[str, Any]]:
        station, family = self.station_numbers.get(option["station"], NONE), option["family"]
        at_station, scarce = station != NONE, option["fixtures"] < len(self.stations_of[family])
        holders = [number for number, (held, _) in enumerate(self.openings) if held == family]
        copies = self._fixtures(family, int(option["fixtures"]), holders) if at_station and scarce else [NONE]
        speeds = [0, FASTER] if option["fastest_min"] < option["cycle_min"] else [0]
        pinned = self.pinned.get((step.product, step.number, option["station"]), {})
        for speed, overtime, fixture in combinations(speeds, self._overtimes(station), copies):
            yield self._way(station, family, fixture, speed | overtime, pinned, NONE) | {
                "cycle_min": option["fastest_min" if speed else "cycle_min"],
                "setup_min": option["setup_min"] * at_station,
                "setup_cost": option["setup_cost"] * at_station,
                "piece_cost": option["speed_cost"] * bool(speed),
                "kept": 1 - option["scrap_rate"],
                "lead_min": 60 * option["lead_hours"],
                "lorries": _number(self.lorries, option["leaves"]) if option["leaves"] else NONE,
                "whole": option["cycle_min"] <= self.longest_min[station],
            }

    def add_casting(self, place: Place) -> None:
        """The products of a family die are cast apart here, each in its share of the cycle."""
        market, first, product = self.market, len(self.ways), self.products[place.product]
        for index in market.modes_for(product).tolist():
            mode, cells, change = market.mode_rows[index], market.cells[index], market.changeovers[index, 0]
            station, count = len(self.stations) + mode["machine"], int(market.copies[mode["die"]].max())
            on = market.machines["mounted"]
            holders = len(self.stations) + np.flatnonzero((on != NONE) & (market.modes["die"][on] == mode["die"]))
            copies = self._fixtures(mode["die"], count, holders.tolist()) if 0 < count <= MOST_COPIES else [NONE]
            closed = np.flatnonzero((cells["most"] < NO_LIMIT) | (market.copies[mode["die"]] == 0)).tolist()
            for overtime, fixture in combinations(self._overtimes(station), copies):
                way = self._way(station, self._tooling(index), fixture, overtime, dict.fromkeys(closed, 0), index) | {
                    "cycle_min": mode["cycle_min"] / mode["outputs"],
                    "setup_min": change["minutes"] + mode["warmup_shots"] * mode["cycle_min"],
                    "setup_cost": change["cost"],
                    "piece_cost": 0.0,
                    "kept": market.yields[index][product],
                    "lead_min": 0.0,
                    "lorries": NONE,
                    "whole": mode["cycle_min"] <= self.longest_min[station],
                }
                self.ways.append(way)
        piece_min = min(way["cycle_min"] / way["kept"] for way in self.ways[first:])
        self._add(place, None, first, market.products["holding_cost"][product] / DAY_MIN, piece_min)

    def add_pinned_ways(self) -> tuple[list[Pin], dict[int, int]]:
        pins, twins = list[Pin](), {}
        for number, way in enumerate(list(self.ways)):
            if way["pinned"]:
                twins[number] = len(self.ways)
                self.ways.append(way | {"timetable": self._timetable(way["station"], way["variant"], ())})
                pins += [Pin(way["operation"], way["station"], *pin) for pin in way["pinned"].items() if pin[1]]
        return list(dict.fromkeys(pins)), twins

    def _add(self, output: Place, step: Step | None, first_way: int, holding: float, slowest_min: float) -> None:
        self._slowest[output], ways = slowest_min, range(first_way, len(self.ways))
        self.operations.append(Operation(output, step, self.products[output.product], ways, holding, slowest_min))

    def _way(
        self, station: int, family: Hashable, fixture: int, variant: int, pinned: dict[int, int], mode: int
    ) -> dict[str, Any]:
        return {
            "operation": len(self.operations),
            "station": station,
            "family": _number(self.families, family),
            "fixture": fixture,
            "timetable": self._timetable(station, variant, tuple(pinned)),
            "variant": variant,
            "mode": mode,
            "pinned": pinned,
        }

    def _overtimes(self, station: int) -> list[int]:
        return [0, OVERTIME] if self.has_overtime[station] else [0]

    def _tooling(self, mode: int) -> Hashable:
        """A press's family."""
        return None if mode == NONE else (self.market.mode_rows[mode]["die"], *self.market.yields[mode])

    def _fixtures(self, tool: Hashable, count: int, holders: list[int]) -> list[int]:
        if tool not in self._copies:
            self._copies[tool] = list(range(len(self.homes), len(self.homes) + count))
            self.homes += [*holders, *[NONE] * count][:count]
        return self._copies[tool]

    def _timetable(self, station: int, variant: int, closed: tuple[int, ...]) -> int:
        key = station, bool(variant & OVERTIME), closed
        if key not in self._timetables:
            kept = (own for own in self.hours[station] if own[3] not in closed and (key[1] or not own[4]))
            self._timetables[key] = _number(self.timetables, tuple(kept))
        return self._timetables[key]

"""How soon pieces can get through the steps, if no station is ever busy or closed. The bound relies on that."""

from collections import defaultdict
from collections.abc import Container

import numpy as np
import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.casting.problem import NONE, Floats, Ints
from meltplan.models.steps.plan import SECOND_MIN
from meltplan.models.steps.problem import NEVER, Line
from meltplan.models.steps.routes import Place
from meltplan.models.steps.timetables import station_timetables

SLACK_MIN = 6 * SECOND_MIN  # published times are rounded to the second


class Transit:
    """Arrays are for the horizon's shifts. `sold` are the places from which orders and buffers are served."""

    def __init__(self, line: Line, sold: Container[Place]) -> None:
        self.line, self.sold, self.calendar = line, sold, Calendar.of(line.plant)
        stations = pd.Index(line.plant.station_names, dtype="str")
        self.minutes, self.overtime_min = np.zeros((2, len(stations), len(self.calendar.ends)))
        self.closes = self.calendar.ends.copy()  # when the last overtime ends
        paces = np.ones(len(stations) + 1)  # the least; the last is for work with no station
        for station, timetable in enumerate(station_timetables(self.calendar, stations)):
            for start, end, pace, shift, overtime in timetable:
                (self.overtime_min if overtime else self.minutes)[station, shift] += (end - start) / pace
                self.closes[shift], paces[station] = max(self.closes[shift], end), min(paces[station], pace)
        self.ways = {own.output: line.ways[own.ways.start : own.ways.stop] for own in line.operations if own.step}
        self._takers: dict[Place, list[Place]] = defaultdict(list)
        self._least_min: dict[Place, dict[int, float]] = {}  # that its step takes, by lorry
        self._piece_min: dict[Place, float] = {}  # that a piece takes at a station
        for place, ways in self.ways.items():
            for source in line.routes.maker[place].inputs:
                self._takers[source].append(place)
            piece_min = ways["whole"] * ways["cycle_min"] * paces[ways["station"]]
            minutes = ways["lead_min"] + piece_min - SLACK_MIN
            self._piece_min[place] = (piece_min * (ways["station"] != NONE)).min()
            lorries = np.where(ways["station"] == NONE, ways["lorries"], NONE)
            self._least_min[place] = {lorry: minutes[lorries == lorry].min() for lorry in set(lorries.tolist())}

    def is_instant(self, place: Place) -> bool:
        """Whether its step can begin after a shift's end, and still be in time to count for that shift."""
        ways = self.ways[place]
        ways = ways[(ways["station"] == NONE) | (ways["cycle_min"] == 0)]
        return bool(
            (ways["lead_min"] + ways["cycle_min"] <= (self.closes - self.calendar.ends).max() + SLACK_MIN).any()
        )

    def counted_in(self, times: Floats) -> Ints:
        """The shift at whose end pieces count that arrive then."""
        return np.searchsorted(self.calendar.ends, times - SECOND_MIN - 1e-6)

    def usable_in(self, times: Floats) -> Ints:
        """The first shift in which they can be worked on, if only in its overtime."""
        return np.searchsorted(self.closes, times - SLACK_MIN)

    def sold_in(self, place: Place, times: Floats) -> Ints:
        """The first shift in which pieces that are at the place by then can be part of a product that is sold."""
        return self.usable_in(self._sold_from(place, times))

    def worked_in(self, place: Place, times: Floats) -> Ints:
        """The first shift in which the step that leads to the place can take pieces that are there by those times."""
        return self.usable_in(times + self._piece_min[place])

    def ready(self, place: Place) -> Floats:
        """[shift]: the first time at which what is cast or made for the place in that shift is there."""
        if place not in self.ways:
            return self.calendar.ends
        at_stations = (self.ways[place]["station"] != NONE).all()
        return self._through(place, self.calendar.starts if at_stations else np.append(0, self.calendar.ends[:-1]))

    def arrivals(self, place: Place) -> Ints:
        """[shift]: `sold_in`, for those pieces."""
        return np.maximum(self.sold_in(place, self.ready(place)), np.arange(len(self.closes)))

    def _sold_from(self, place: Place, times: Floats) -> Floats:
        if place in self.sold:
            return times
        later = (self._sold_from(taker, self._through(taker, times)) for taker in self._takers[place])
        return np.asarray(np.min([times + NEVER, *later], axis=0))

    def _through(self, place: Place, times: Floats) -> Floats:
        """When pieces reach the place, if they wait for its step from those times."""
        ready = []
        for lorry, minutes in self._least_min[place].items():
            leaves = None if lorry == NONE else self.line.lorries[lorry]
            ready.append(
                minutes + (times if leaves is None else leaves[np.searchsorted(leaves[:-1], times - SLACK_MIN)])
            )
        return np.asarray(np.min(ready, axis=0))

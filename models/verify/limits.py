"""What one shift allows, read straight from the tables."""

import math
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.tables import NAME_SEPARATOR
from meltplan.models.verify.tools import Row, ToolRoom, rows


class Limits:
    def __init__(self, plant: Plant, tool_room: ToolRoom) -> None:
        self.fixed_melt = plant.settings.melts_capacity
        self.zone = ZoneInfo(plant.settings.timezone) if plant.settings.timezone else UTC
        self.furnaces, self.shifts = rows(plant.furnaces), rows(plant.shifts)
        self.stations = {row["station"]: row for row in rows(plant.stations)}
        self.longest_min = cache(self._longest_min)
        self.exceptions = {(row["resource"], row["shift"]): row for row in rows(plant.availability)}
        self.next_start = dict(zip(plant.shifts["shift"], plant.calendar["start"].iloc[1:], strict=False))
        self.copies: dict[str, int] = defaultdict(int)
        for tool in (tool for tools in tool_room.tools.values() for tool in tools):
            self.copies[tool.die] = max(self.copies[tool.die], int(tool.facts["dies"]))
        self.stops: dict[str, list[Row]] = defaultdict(list)
        self.die_stops: dict[str, list[Row]] = defaultdict(list)
        equipment = {*plant.machines["machine"], *plant.furnaces["furnace"], *plant.station_names}
        for stop in rows(plant.downtime.sort_values("start")):
            if (name := stop["resource"]) in equipment:
                self.stops[name].append(stop)
            else:
                for die in [name] if name in self.copies else [tool.die for tool in tool_room.tools.get(name, ())]:
                    self.die_stops[die].append(stop)

    def minutes(self, machine: str, shift: Row) -> tuple[float, float]:
        """Working minutes and the most overtime, which the clock must have room for."""
        exception = self.exceptions.get((machine, shift["shift"]), {})
        minutes = self.stated_min(machine, shift)
        overtime = exception.get("overtime_min", shift["overtime_min"] if minutes else 0)
        running = self._share_running(machine, shift)
        if not (overtime and running):
            return minutes * running, 0
        until = self.instant(shift["end"]) + overtime
        if shift["shift"] in self.next_start:
            until = min(until, self.instant(self.next_start[shift["shift"]]))
        room = self.running_min(machine, self.instant(shift["start"]), until) - minutes * running
        return minutes * running, max(min(overtime, room), 0)

    def stated_min(self, resource: str, shift: Row) -> float:
        """Before any stop."""
        usual = shift["minutes"] * _works(resource, shift)
        return float(self.exceptions.get((resource, shift["shift"]), {}).get("minutes", usual))

    def station_closes(self, station: str, shift: Row) -> float:
        """The instant by which its overtime ends."""
        usual = shift["overtime_min"] * ("resources" in shift and _works(station, shift))
        usual = self.stations.get(station, {}).get("overtime_min", usual) * (self.stated_min(station, shift) > 0)
        until: float = self.instant(shift["end"]) + self.exceptions.get((station, shift["shift"]), {}).get(
            "overtime_min", usual
        )
        return min(until, self.instant(self.next_start[shift["shift"]])) if shift["shift"] in self.next_start else until

    def _longest_min(self, station: str | None) -> float:
        """The most that it works without a stop, in any shift."""
        if station is None:
            return float(max(shift["minutes"] for shift in self.shifts))
        return max(self.minutes(station, shift)[0] for shift in self.shifts)

    def charge_kg(self, furnace: Row, shift: Row) -> float:
        """The largest charge."""
        usual = furnace["capacity_kg"] * _works(furnace["furnace"], shift)
        charge: float = self.exceptions.get((furnace["furnace"], shift["shift"]), {}).get("capacity_kg", usual)
        charge *= self._share_running(furnace["furnace"], shift)
        if not self.fixed_melt and "ingot_kg" in furnace:
            charge = furnace["ingot_kg"] * math.floor(charge / furnace["ingot_kg"] + 1e-9)
        return charge

    def melt_kg(self, alloy: str, shift: Row) -> float:
        own = [furnace for furnace in self.furnaces if furnace["alloy"] == alloy]
        return sum(self.charge_kg(f, shift) * (1 - f["melt_loss"]) for f in own) if self.furnaces else math.inf

    def dies(self, die: str, shift: Row) -> int:
        stops = self.die_stops.get(die, ())
        return max(0, self.copies[die] - sum(s["start"] < shift["end"] and s["end"] > shift["start"] for s in stops))

    def instant(self, time: datetime) -> float:
        """A reading of the plant's clock, as minutes on a clock that never changes."""
        offset = self.zone.utcoffset(time.replace(fold=0)) or timedelta(0)
        return (time - offset - datetime(2000, 1, 1)) / timedelta(minutes=1)

    def clock_time(self, instant: float) -> pd.Timestamp:
        moment = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(seconds=round(60 * instant))
        return pd.Timestamp(moment.astimezone(self.zone).replace(tzinfo=None))

    def running_min(self, resource: str, start: float, end: float) -> float:
        """Between two instants, the minutes that no downtime covers."""
        running, clock = 0.0, start
        for stop in self.stops.get(resource, ()):
            stop_start, stop_end = self.instant(stop["start"]), self.instant(stop["end"])
            if stop_end > clock and stop_start < end:
                running += max(stop_start - clock, 0)
                clock = min(stop_end, end)
        return running + end - clock

    def _share_running(self, resource: str, shift: Row) -> float:
        if resource not in self.stops:
            return 1.0
        start, end = self.instant(shift["start"]), self.instant(shift["end"])
        return round(self.running_min(resource, start, end) / (end - start), 12)


def _works(resource: str, shift: Row) -> bool:
    return "resources" not in shift or resource in shift["resources"].split(NAME_SEPARATOR)

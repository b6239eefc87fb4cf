"""What one shift allows, read straight from the tables."""

import math
from collections import defaultdict
from typing import Any

import pandas as pd

from meltplan.models.plant import Plant

Row = dict[Any, Any]


def given(row: Row, column: str, otherwise: Any) -> Any:
    return otherwise if pd.isna(row.get(column)) else row[column]


class Limits:
    def __init__(self, plant: Plant) -> None:
        self.fixed_melt = plant.settings.melts_capacity
        self.furnaces = plant.furnaces.to_dict("records")
        self.exceptions = {(row["resource"], row["shift"]): row for row in plant.availability.to_dict("records")}
        self.die_of: dict[str, str] = {}
        self.copies: dict[str, int] = defaultdict(int)
        for product in plant.products.to_dict("records"):
            die = self.die_of[product["product"]] = given(product, "die", product["product"])
            self.copies[die] = max(self.copies[die], product["dies"])
        self.stops: dict[str, list[Row]] = defaultdict(list)
        self.die_stops: dict[str, list[Row]] = defaultdict(list)
        equipment = {*plant.machines["machine"], *plant.furnaces["furnace"]}
        for stop in plant.downtime.sort_values("start").to_dict("records"):
            name = stop["resource"]
            if name in equipment:
                self.stops[name].append(stop)
            else:
                self.die_stops[name if name in self.copies else self.die_of.get(name, name)].append(stop)

    def minutes(self, machine: str, shift: Row) -> tuple[float, float]:
        """Working minutes and the most overtime."""
        exception = self.exceptions.get((machine, shift["shift"]), {})
        minutes = given(exception, "minutes", shift["minutes"])
        overtime = given(exception, "overtime_min", shift["overtime_min"] if minutes else 0)
        running = self._share_running(machine, shift)
        return minutes * running, overtime if running else 0

    def melt_kg(self, alloy: str, shift: Row) -> float:
        if not self.furnaces:
            return math.inf
        total = 0.0
        for furnace in self.furnaces:
            if furnace["alloy"] == alloy:
                exception = self.exceptions.get((furnace["furnace"], shift["shift"]), {})
                charge = given(exception, "capacity_kg", furnace["capacity_kg"])
                charge *= self._share_running(furnace["furnace"], shift)
                if not self.fixed_melt and pd.notna(furnace["ingot_kg"]):
                    charge = furnace["ingot_kg"] * math.floor(charge / furnace["ingot_kg"] + 1e-9)
                total += charge * (1 - furnace["melt_loss"])
        return total

    def dies(self, die: str, shift: Row) -> int:
        stops = self.die_stops.get(die, ())
        return max(0, self.copies[die] - sum(s["start"] < shift["end"] and s["end"] > shift["start"] for s in stops))

    def _share_running(self, resource: str, shift: Row) -> float:
        if resource not in self.stops:
            return 1.0
        running, clock = pd.Timedelta(0), shift["start"]
        for stop in self.stops[resource]:
            if stop["end"] > clock and stop["start"] < shift["end"]:
                running += max(stop["start"], clock) - clock
                clock = min(stop["end"], shift["end"])
        return float((running + (shift["end"] - clock)) / (shift["end"] - shift["start"]))

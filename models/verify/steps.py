"""Walk a step plan through the stations, row by row, noting each rule that it breaks."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.plant import FINISHED
from meltplan.models.verify.floor import TOLERANCE, Floor, Violation
from meltplan.models.verify.tools import Row, rows

SECOND = 1 / 60  # minutes; times are given to the second
ROUNDING_PIECES, NEGLIGIBLE_PIECES = 1e-2, 0.5
Place = tuple[str, int]  # a product, and the step for which its pieces wait there


class Move(NamedTuple):
    time: float
    pieces: float
    shift: int  # the first at whose end it counts


class Stations:
    def __init__(self, floor: Floor) -> None:
        self.plant, self.limits = plant, limits = floor.plant, floor.limits
        self.shifts, self.products = floor.shifts, floor.tool_room.products
        self.starts, self.ends = ([limits.instant(shift[edge]) for shift in self.shifts] for edge in ("start", "end"))
        self.options = {(row["product"], row["step"], row.get("station")): row for row in rows(plant.steps)}
        self.numbers: dict[str, list[int]] = {}
        for product, step in sorted({option[:2] for option in self.options}):
            self.numbers.setdefault(product, []).append(step)
        self.components: dict[str, dict[str, float]] = defaultdict(dict)
        for row in rows(plant.bom):
            self.components[row["product"]][row["component"]] = row["quantity"]
        self.fixtures: dict[str, float] = defaultdict(lambda: math.inf)
        for option in self.options.values():
            option.setdefault("family", f"{option['product']} step {option['step']}")
            self.fixtures[option["family"]] = min(self.fixtures[option["family"]], option.get("fixtures", math.inf))
        self.family = {row["station"]: row.get("family") for row in rows(plant.stations)}
        self.setup_left = defaultdict(float, {row["station"]: row["setup_left_min"] for row in rows(plant.stations)})
        self.begun_min: dict[tuple[str, Place], float] = defaultdict(float)  # of a piece that is longer than a shift
        self.moves: dict[Place, list[Move]] = defaultdict(list)
        self.in_work: dict[str, list[Move]] = defaultdict(list)
        self.pieces: Counter[tuple[str, str, str, int]] = Counter()  # by shift, station, product and step
        self.violations: list[Violation] = []
        self.setups = 0
        self.setup_cost = self.speed_cost = self.overtime_min = 0.0
        for row in rows(plant.work_in_progress):
            time = max(limits.instant(row["ready"]), self.starts[0]) if "ready" in row else self.starts[0]
            place = row["product"], row["step"] and self._after(row["product"], row["step"] - 1)
            self.moves[place].append(Move(time, row["quantity"], self._counted_in(time - SECOND)))
        for product, good in floor.good.items():
            made = zip(self.ends, good.tolist(), range(len(good)), strict=True)
            self.moves[product, self._after(product, 0)] += [Move(*move) for move in made if move[1]]

    def work(self, step_plan: pd.DataFrame) -> None:
        by_shift = defaultdict(list)
        for row in rows(step_plan):
            row = {"setup_min": 0.0, "faster": False} | row
            row |= {edge: self.limits.instant(row[edge]) for edge in ("start", "end", "ready")}
            row["option"] = self.options.get((row["product"], row["step"], row.get("station")))
            row["number"] = max(bisect_right(self.starts, row["start"] + SECOND) - 1, 0)
            if self._is_a_row(row):
                self._move(row)
                if "station" in row:
                    by_shift[row["number"]].append(row)
                else:
                    self._goes_when_it_can(row)
        for number, own in sorted(by_shift.items()):
            self._work_shift(number, sorted(own, key=lambda row: (row["start"], row["end"])))
        self._pieces_are_there()
        self._pins_hold()

    def _is_a_row(self, row: Row) -> bool:
        if row["option"] is None or (row["faster"] and "fastest_min" not in row["option"]):
            self._violate("routing", row, "cannot be done there, or not at that speed")
        elif row["pieces"] < 0 or row["setup_min"] < 0 or abs(row["pieces"] - round(row["pieces"])) > TOLERANCE:
            self._violate("amount", row, "has a negative or fractional amount")
        else:
            row["cycle_min"] = row["option"]["fastest_min" if row["faster"] else "cycle_min"]
            return True
        return False

    def _move(self, row: Row) -> None:
        """Its pieces are taken when its set-up ends. What is done in overtime counts in that shift."""
        option, product, number = row["option"], row["product"], row["number"]
        taken = row["start"] + row["setup_min"] / self._benches(row)
        if row["start"] < self.starts[0] - SECOND or row["ready"] + 2 * SECOND < row["end"] + 60 * option["lead_hours"]:
            self._violate("lead", row, "starts before the plan does, or is ready before its lead time is over")
        own_shift = number if "station" in row and row["end"] > self.ends[number] + SECOND else len(self.shifts)
        begun, done = min(self._counted_in(taken + SECOND), own_shift), self._counted_in(row["ready"] - SECOND)
        done = done if option["lead_hours"] else min(done, own_shift)
        is_made = product in self.components and row["step"] == self.numbers[product][0]
        sources = {(name, FINISHED): each for name, each in self.components[product].items()} if is_made else {}
        for place, each in (sources or {(product, row["step"]): 1.0}).items():
            self.moves[place].append(Move(taken, -each * row["pieces"], begun))
        good = row["pieces"] * (1 - option["scrap_rate"])
        self.moves[product, self._after(product, row["step"])].append(Move(row["ready"], good, done))
        self.in_work[product] += [Move(taken, good, begun), Move(row["ready"], -good, done)]
        self.speed_cost += row["pieces"] * option["speed_cost"] * row["faster"]

    def _benches(self, row: Row) -> float:
        """A station may state more minutes than its shift lasts."""
        if "station" not in row or row["start"] + SECOND >= self.ends[row["number"]]:
            return 1.0
        shift = self.shifts[row["number"]]
        return max(
            self.limits.stated_min(row["station"], shift) / (self.ends[row["number"]] - self.starts[row["number"]]), 1
        )

    def _goes_when_it_can(self, row: Row) -> None:
        if leaves := row["option"].get("leaves"):
            start, words = self.limits.clock_time(row["start"]), leaves.split()
            days = [word for word in words if ":" not in word]
            if (days and start.day_name()[:3] not in days) or f"{start:%H:%M}" not in words:
                self._violate("lorry", row, f"leaves on {start:%a %H:%M}, and not on {leaves}")
        fits_a_shift = row["cycle_min"] <= self.limits.longest_min(None)
        if fits_a_shift and row["end"] - row["start"] + SECOND < row["pieces"] * row["cycle_min"]:
            self._violate("minutes", row, "has too little time")

    def _work_shift(self, number: int, work: list[Row]) -> None:
        shift, users, free = self.shifts[number], defaultdict[str, set[str]](set), dict[str, float]()
        busy_min, overtime_min = defaultdict[str, float](float), defaultdict[str, float](float)
        for row in work:
            users[row["option"]["family"]].add(row["station"])
        for family, stations in users.items():
            if len(stations) > self.fixtures[family]:
                message = f"it is wanted on {', '.join(sorted(stations))}, with {self.fixtures[family]:g} fixtures"
                self.violations.append(Violation("fixtures", shift["shift"], family, message))
        for row in work:
            station = row["station"]
            self._set_up(row, users[row["option"]["family"]])
            if row["start"] + SECOND < free.get(station, -math.inf):
                self._violate("overlap", row, "overlaps the work before it")
            minutes = self._minutes_of(row)
            in_overtime = row["start"] + SECOND >= self.ends[number] and minutes > 0
            latest = self.limits.station_closes(station, shift) if in_overtime else self.ends[number]
            if row["end"] > latest + SECOND and (minutes or row["pieces"]):
                self._violate("times", row, "runs past its shift")
            (overtime_min if in_overtime else busy_min)[station] += minutes
            self.pieces[shift["shift"], station, row["product"], row["step"]] += round(row["pieces"])
            free[station] = row["end"]
        self.overtime_min += sum(overtime_min.values())
        for station, minutes in busy_min.items():
            # Times are rounded to the second, so the last one of the shift before may count in this one.
            if minutes > (limit := self.limits.minutes(station, shift)[0]) + 1.5 * SECOND:
                message = f"{minutes:,.1f} minutes of work in {limit:,.1f}"
                self.violations.append(Violation("minutes", shift["shift"], station, message))

    def _set_up(self, row: Row, users: set[str]) -> None:
        """A fixture that has no spare copy comes off the first station that does not use it in this shift."""
        station, option = row["station"], row["option"]
        if self.family.get(station) != (family := option["family"]):
            holders = [name for name, held in self.family.items() if held == family]
            if len(holders) >= self.fixtures[family]:
                self.family[min(holders, key=lambda name: name in users)] = None
            self.family[station], self.setup_left[station] = family, option["setup_min"]
            self.setups += option["setup_min"] > 0
            self.setup_cost += option["setup_cost"]
        self.setup_left[station] -= row["setup_min"]
        if row["pieces"] and self.setup_left[station] > TOLERANCE:
            self._violate("setup", row, f"is begun with {self.setup_left[station]:,.1f} set-up minutes to go")

    def _minutes_of(self, row: Row) -> float:
        """Its set-up and work, for which it must have time. A long piece counts in the row in which it ends."""
        work_min = row["pieces"] * row["cycle_min"]
        if row["option"]["cycle_min"] > self.limits.longest_min(row["station"]):
            key, stated_min = (row["station"], (row["product"], row["step"])), row.get("minutes", work_min)
            self.begun_min[key] += stated_min - work_min
            work_min = stated_min - min(self.begun_min[key], 0)
        minutes: float = row["setup_min"] + work_min
        has_min = self.limits.running_min(row["station"], row["start"], row["end"]) + 1.5 * SECOND
        if minutes > has_min * self._benches(row):
            self._violate("minutes", row, f"has too little time: it needs {minutes:,.1f} minutes")
        return minutes

    def _pieces_are_there(self) -> None:
        for place in list(self.moves):
            if lack := self._first_lack(place, []):
                time = self.limits.clock_time(lack.time)
                message = f"{lack.pieces:,.1f} pieces are taken before they are there, at {time:%Y-%m-%d %H:%M}"
                self.violations.append(Violation("pieces", "", place[0], message))

    def _first_lack(self, place: Place, also: list[Move]) -> Move | None:
        stock = max(self.products[place[0]]["stock"], 0) if place[1] == FINISHED else 0.0
        for move in sorted([*self.moves[place], *also], key=lambda move: move.time + 2 * SECOND * (move.pieces < 0)):
            if (stock := stock + move.pieces) < -ROUNDING_PIECES and move.pieces < 0:
                return move._replace(pieces=-stock)
        return None

    def _pins_hold(self) -> None:
        for pin in rows(self.plant.step_pins):
            if (done := self.pieces[pin["shift"], pin["machine"], pin["product"], pin["step"]]) != pin["pieces"]:
                message = f"{pin['product']} is pinned at {pin['pieces']:,} pieces, and has {done:,}"
                self.violations.append(Violation("pin", pin["shift"], pin["machine"], message))

    def frozen_violations(self, kept: pd.DataFrame) -> Iterator[Violation]:
        least: Counter[tuple[str, str, str, int]] = Counter()
        for row in rows(kept):
            least[row["shift"], row["station"], row["product"], row["step"]] += row["pieces"]
        for cell in least - self.pieces:
            message = f"{cell[2]} has {self.pieces[cell]:,} of its {least[cell]:,} frozen pieces"
            yield Violation("frozen", cell[0], cell[1], message)

    def order_violations(self, orders: pd.DataFrame) -> Iterator[Violation]:
        """The pieces of each order are finished when it says. A time after the horizon is an estimate."""
        plant, shipped = self.plant, defaultdict(list)
        lines = plant.orders.assign(ready=orders["ready"].to_numpy(), fate=orders["status"].to_numpy())
        for line in rows(lines[lines["fate"].isin(["on_time", "late"]) & lines["product"].isin(self.numbers)]):
            ready = max(self.limits.instant(line.get("ready", pd.Timestamp.max.floor("D"))), self.starts[0])
            if line["fate"] == "on_time" and ready > max(self.limits.instant(line["due"]), self.starts[0]):
                yield Violation("orders", "", line["order"], "it is shown as on time, but is not ready when it is due")
            if ready <= self.ends[-1]:
                owed = max(line["quantity"] - line["delivered"] - NEGLIGIBLE_PIECES, 0)
                shipped[line["product"]].append(Move(ready, -owed, 0))
        for product, moves in shipped.items():
            if lack := self._first_lack((product, FINISHED), moves):
                yield Violation(
                    "orders", "", product, f"{lack.pieces:,.1f} pieces for its orders are not there in time"
                )

    def finished(self, product: str) -> NDArray[np.float64]:
        """[shift]: what joins its finished stock, less what parts take from it."""
        return self._by_shift(self.moves[product, FINISHED])

    def unfinished(self, product: str) -> NDArray[np.float64]:
        """[shift]: its pieces at all its steps."""
        waiting = [move for step in self.numbers.get(product, ()) for move in self.moves[product, step]]
        return self._by_shift(waiting + self.in_work[product]).cumsum()

    def _by_shift(self, moves: list[Move]) -> NDArray[np.float64]:
        net = np.zeros(len(self.shifts) + 1)
        for move in moves:
            net[move.shift] += move.pieces
        return net[:-1]

    def _counted_in(self, time: float) -> int:
        return bisect_left(self.ends, time - 1e-6)

    def _after(self, product: str, step: int) -> int:
        return next((number for number in self.numbers.get(product, ()) if number > step), FINISHED)

    def _violate(self, rule: str, row: Row, message: str) -> None:
        shift, where = self.shifts[row["number"]]["shift"], row.get("station", "outside")
        self.violations.append(Violation(rule, shift, where, f"step {row['step']} of {row['product']} {message}"))

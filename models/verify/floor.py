"""Walk a schedule across the shop floor, run by run, noting each rule that it breaks."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.verify.limits import Limits
from meltplan.models.verify.tools import Row, Tool, ToolRoom, rows

TOLERANCE = 1e-4  # minutes, kilograms or pieces
AMOUNTS = ("setup_min", "warmup_shots", "shots")


@dataclass(frozen=True)
class Violation:
    """One rule, broken in one place."""

    rule: str
    shift: str
    resource: str
    message: str

    def __str__(self) -> str:
        return f"{self.shift}, {self.resource}: {self.message}"


@dataclass
class Mount:
    """A tool on a machine, and what is still owed since it went on."""

    tool: Tool
    shift: str
    setup_min: float
    cold: bool
    shots: int = 0


class Floor:
    def __init__(self, plant: Plant, frozen: int) -> None:
        self.plant, self.frozen, self.tool_room = plant, frozen, ToolRoom(plant)
        self.limits, self.shifts = Limits(plant, self.tool_room), rows(plant.shifts)
        self.machines = {row["machine"]: row for row in rows(plant.machines)}
        self.mounts: dict[str, Mount] = {}
        self.last_set_up: dict[str, Tool] = {}
        for name, machine in self.machines.items():
            self._open(name, machine)
        dies, opening = self.tool_room.dies, self.shifts[0]["start"]
        self.wear = Counter({die: row["shots_since_service"] for die, row in dies.items()})
        self.idle_since = defaultdict(
            lambda: opening, {die: row.get("idle_since", opening) for die, row in dies.items()}
        )
        self.runs: dict[str, list[Row]] = {shift["shift"]: [] for shift in self.shifts}  # each gains `tool`, `minutes`
        self.good = {product: np.zeros(len(self.shifts)) for product in self.tool_room.products}
        self.poured_kg: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))  # by shift and alloy
        self.violations: list[Violation] = []
        self.die_changes = 0
        self.setup_cost = self.overtime_min = 0.0

    def _open(self, name: str, machine: Row) -> None:
        tools = self.tool_room.tools.get(machine.get("mounted", ""))
        if tools:
            named = [tool for tool in tools if tool.die == machine.get("die")]
            tool = self.last_set_up[name] = (
                named[0] if named else self.tool_room.find(machine["mounted"], name, None) or tools[0]
            )
            if self.tool_room.routing(tool, machine["mounted"], name):
                cold = machine["setup_left_min"] > 0 or machine["needs_warmup"] == "yes"
                self.mounts[name] = Mount(tool, "", machine["setup_left_min"], cold)

    def work(self, schedule: pd.DataFrame) -> None:
        for run in rows(schedule.sort_values(["machine", "position"])):
            run = {"warmup_shots": 0, "serviced": False} | run
            run["tool"] = self.tool_room.find(run["product"], run["machine"], run.get("die"))
            if self._is_a_run(run):
                self.runs[run["shift"]].append(run)
        for number, shift in enumerate(self.shifts):
            runs = self.runs[shift["shift"]]
            self._dies_are_in_one_place(shift, runs)
            for run in runs:
                self._cast(number, shift, run)
            self._minutes_suffice(shift, runs)
            self._budgets_suffice(shift, runs)
        for machine in list(self.mounts):
            self._take_off(machine)
        self._pins_hold()

    def _is_a_run(self, run: Row) -> bool:
        if run["shift"] not in self.runs:
            self._violate("shift", run, "no such shift in the horizon")
        elif run["tool"] is None:
            self._violate("routing", run, f"{run['product']} has no routing to this machine")
        elif not all(run.get(amount, -1) >= 0 for amount in AMOUNTS) or run["shots"] % 1 or run["warmup_shots"] % 1:
            self._violate("amount", run, f"{run['product']} has a negative or fractional amount")
        else:
            return True
        return False

    def _dies_are_in_one_place(self, shift: Row, runs: list[Row]) -> None:
        """A machine with no run of its die keeps it only while the machines that have one leave a copy over."""
        if not self.plant.settings.carry_over:
            self.last_set_up.clear()
        users: dict[str, set[str]] = defaultdict(set)
        for run in runs:
            users[run["tool"].die].add(run["machine"])
        for die, machines in users.items():
            if len(machines) > (copies := self.limits.dies(die, shift)):
                message = f"the die is wanted on {', '.join(sorted(machines))}, with {copies} in working order"
                self.violations.append(Violation("dies", shift["shift"], die, message))
        for machine, mount in list(self.mounts.items()):
            if len(users[mount.tool.die]) < self.limits.dies(mount.tool.die, shift):
                users[mount.tool.die].add(machine)
            if machine not in users[mount.tool.die] or not self.plant.settings.carry_over:
                self._take_off(machine)

    def _cast(self, number: int, shift: Row, run: Row) -> None:
        tool, machine, products = run["tool"], run["machine"], self.tool_room.products
        changes = machine not in self.mounts or self.mounts[machine].tool is not tool or run["serviced"]
        if changes:
            self._change_die(shift, run, min_lot_applies=number >= self.frozen)
        if run.get("die_change", changes) != changes:
            self._violate("die_change", run, f"{run['product']} is {'not ' * changes}marked as a die change")
        run["die_change"] = changes
        self._die_is_ready(run, self.mounts[machine])
        shots = run["shots"] + run["warmup_shots"]
        run["minutes"] = run["setup_min"] + shots * self.tool_room.fact(tool, machine, "cycle_min")
        self.poured_kg[shift["shift"]][tool.facts.get("alloy", "")] += shots * tool.facts.get("shot_kg", 0)
        for product, cavities in tool.cavities.items():
            routing = self.tool_room.routing(tool, product, machine) or {}
            scrap_rate = (products[product] | routing)["scrap_rate"]
            good = run["shots"] * cavities * (1 - scrap_rate)
            self.good[product][number] += good
            if product == run["product"] and abs(run.get("good", good) - good) > TOLERANCE:
                self._violate("good", run, f"{product} is said to give {run['good']:,.1f} good pieces, not {good:,.1f}")
        self.wear[tool.die] += run["shots"]
        if run["minutes"]:
            self.idle_since[tool.die] = shift["end"]
        if run["shots"] and self.wear[tool.die] > (most := tool.facts.get("service_shots", math.inf)):
            self._violate(
                "service", run, f"die {tool.die} casts {self.wear[tool.die]:,} shots, with a service due at {most:,.0f}"
            )

    def _change_die(self, shift: Row, run: Row, min_lot_applies: bool) -> None:
        tool, machine = run["tool"], run["machine"]
        old = self.mounts.get(machine)
        die_stays = old is not None and old.tool.die == tool.die and old.setup_min <= TOLERANCE and not run["serviced"]
        self._take_off(machine)
        if run["serviced"]:
            hours = (shift["start"] - self.idle_since[tool.die]) / pd.Timedelta(hours=1)
            if hours < float(tool.facts.get("service_hours") or 0) - TOLERANCE:
                self._violate("service", run, f"die {tool.die} has only {hours:g} hours for its service")
            self.wear[tool.die] = 0
        minutes, cost = self.tool_room.changeover(machine, self.last_set_up.get(machine), tool, die_stays)
        least = max(
            math.ceil(self.tool_room.products[name]["min_lot"] / count) for name, count in tool.cavities.items()
        )
        self.mounts[machine] = Mount(tool, run["shift"], minutes, cold=True, shots=least * min_lot_applies)
        self.die_changes += 1
        self.setup_cost += cost

    def _take_off(self, machine: str) -> None:
        mount = self.mounts.pop(machine, None)
        if mount and mount.shots > 0:
            message = f"the lot of {next(iter(mount.tool.cavities))} is {mount.shots:,} shots under its minimum"
            self.violations.append(Violation("min_lot", mount.shift, machine, message))

    def _die_is_ready(self, run: Row, mount: Mount) -> None:
        mount.setup_min -= run["setup_min"]
        mount.shots -= run["shots"]
        run["set_up"] = mount.setup_min <= TOLERANCE
        if run["set_up"]:
            self.last_set_up[run["machine"]] = mount.tool
        elif run["shots"] or run["warmup_shots"]:
            self._violate("setup", run, f"casts {run['product']} with {mount.setup_min:,.1f} set-up minutes to go")
        if run["warmup_shots"] >= max(self.tool_room.products[name]["warmup_shots"] for name in mount.tool.cavities):
            mount.cold = False
        if mount.cold and run["shots"]:
            self._violate("warmup", run, f"casts {run['product']} before its warm-up shots")

    def _minutes_suffice(self, shift: Row, runs: list[Row]) -> None:
        busy_min: dict[str, float] = defaultdict(float)
        for run in runs:
            busy_min[run["machine"]] += run["minutes"]
        for machine, busy in busy_min.items():
            minutes, overtime = self.limits.minutes(machine, shift)
            self.overtime_min += busy - minutes if busy > minutes + TOLERANCE else 0.0
            if busy > minutes + overtime + TOLERANCE:
                message = f"{busy:,.1f} minutes of work in {minutes + overtime:,.1f}"
                self.violations.append(Violation("minutes", shift["shift"], machine, message))

    def _budgets_suffice(self, shift: Row, runs: list[Row]) -> None:
        casting = {run["machine"] for run in runs if run["shots"]}
        poured = self.poured_kg[shift["shift"]]
        budgets = [
            *(("melt", alloy, kg, self.limits.melt_kg(alloy, shift), "kg poured") for alloy, kg in poured.items()),
            ("crew", "crew", sum(run["setup_min"] for run in runs), shift.get("crew_min"), "minutes of die changes"),
            (
                "operators",
                "operators",
                sum(self.machines[m]["operators"] for m in casting),
                shift.get("operators"),
                "people",
            ),
        ]
        for rule, resource, used, limit, unit in budgets:
            if limit is not None and used > limit + TOLERANCE:
                self.violations.append(
                    Violation(rule, shift["shift"], resource, f"{used:,.1f} {unit}, of {limit:,.1f}")
                )

    def _pins_hold(self) -> None:
        for pin in rows(self.plant.pins[self.plant.pins["shift"].isin(self.runs)]):
            runs = [run for run in self.runs[pin["shift"]] if run["machine"] == pin["machine"]]
            runs = [run for run in runs if run["shots"] and pin["product"] in run["tool"].cavities]
            if (cast := sum(run["shots"] for run in runs)) != pin["shots"]:
                self._violate("pin", pin, f"{pin['product']} is pinned at {pin['shots']:,} shots, and has {cast:,}")
            dies = {run["tool"].die for run in runs}
            named = self.tool_room.find(pin["product"], pin["machine"], pin.get("die"))
            if named and named.die == pin.get("die") and dies - {named.die}:
                self._violate("pin", pin, f"{pin['product']} is pinned on die {named.die}, and is cast with another")

    def _violate(self, rule: str, run: Row, message: str) -> None:
        self.violations.append(Violation(rule, run["shift"], run["machine"], message))

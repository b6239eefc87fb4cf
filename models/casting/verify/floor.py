"""Walk a schedule across the shop floor, run by run, noting each rule that it breaks."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meltplan.models.casting.verify.limits import Limits, Row, given
from meltplan.models.plant import Plant

SLACK = 1e-4  # minutes or kilograms
AMOUNTS = ("setup_min", "warmup_shots", "shots")


@dataclass(frozen=True)
class Breach:
    rule: str
    shift: str
    resource: str
    message: str

    def __str__(self) -> str:
        return f"{self.shift}, {self.resource}: {self.message}"


@dataclass
class Mount:
    """A die on a machine, and what is still owed since it went on."""

    product: str
    shift: str
    setup_min: float
    cold: bool
    pieces: float = 0


class Floor:
    def __init__(self, plant: Plant, frozen: int) -> None:
        self.plant, self.frozen, self.limits = plant, frozen, Limits(plant)
        self.products = {row["product"]: row for row in plant.products.to_dict("records")}
        self.routings = {(row["product"], row["machine"]): row for row in plant.routings.to_dict("records")}
        self.mounts: dict[str, Mount | None] = {
            machine: Mount(product, "", left_min, cold=left_min > 0) if (product, machine) in self.routings else None
            for machine, product, left_min in plant.machines[["machine", "mounted", "setup_left_min"]].to_numpy()
        }
        self.good = {product: np.zeros(len(plant.shifts)) for product in self.products}
        self.broken: list[Breach] = []
        self.die_changes = 0
        self.setup_cost = self.overtime_min = 0.0

    def work(self, schedule: pd.DataFrame) -> None:
        shifts = self.plant.shifts.to_dict("records")
        runs: dict[str, list[Row]] = {shift["shift"]: [] for shift in shifts}
        for run in schedule.sort_values(["machine", "position"]).to_dict("records"):
            run.setdefault("warmup_shots", 0)
            if self._is_a_run(run, known_shift=run["shift"] in runs):
                runs[run["shift"]].append(run)
        for number, shift in enumerate(shifts):
            self._work_shift(number, shift, runs[shift["shift"]])
        for machine in self.mounts:
            self._take_off(machine)
        self._pins_hold(runs)

    def _is_a_run(self, run: Row, known_shift: bool) -> bool:
        if not known_shift:
            self._breach("shift", run, "no such shift in the horizon")
        elif (run["product"], run["machine"]) not in self.routings:
            self._breach("routing", run, f"{run['product']} has no routing to this machine")
        elif not all(run[amount] >= 0 for amount in AMOUNTS) or run["shots"] % 1 or run["warmup_shots"] % 1:
            self._breach("amount", run, f"{run['product']} has a negative or fractional amount")
        else:
            return True
        return False

    def _work_shift(self, number: int, shift: Row, runs: list[Row]) -> None:
        users: dict[str, set[str]] = defaultdict(set)
        for run in runs:
            users[self.limits.die_of[run["product"]]].add(run["machine"])
        if not self.plant.settings.carry_over:
            for machine in self.mounts:
                self._take_off(machine)
        for die, holders in Counter(self.limits.die_of[m.product] for m in self.mounts.values() if m).items():
            if holders > (copies := self.limits.dies(die, shift)):
                self._leave_mounted(copies, die, users[die])
        busy_min: dict[str, float] = defaultdict(float)
        poured_kg: dict[str, float] = defaultdict(float)
        for run in runs:
            product = self.products[run["product"]]
            routing = self.routings[run["product"], run["machine"]]
            mount = self.mounts[run["machine"]]
            if mount is None or mount.product != run["product"]:
                mount = self._change_die(run, shift, users, min_lot_applies=number >= self.frozen)
            self._die_is_ready(run, mount)
            shots = run["shots"] + run["warmup_shots"]
            busy_min[run["machine"]] += run["setup_min"] + shots * given(routing, "cycle_min", product["cycle_min"])
            poured_kg[given(product, "alloy", "")] += shots * given(product, "shot_kg", 0)
            pieces = run["shots"] * product["cavities"]
            mount.pieces -= pieces
            self.good[run["product"]][number] += pieces * (1 - given(routing, "scrap_rate", product["scrap_rate"]))
        self._dies_suffice(shift, users)
        self._minutes_suffice(shift, busy_min)
        self._melt_suffices(shift, poured_kg)
        self._crew_suffices(shift, sum(run["setup_min"] for run in runs))

    def _change_die(self, run: Row, shift: Row, users: dict[str, set[str]], min_lot_applies: bool) -> Mount:
        product, die = self.products[run["product"]], self.limits.die_of[run["product"]]
        self._take_off(run["machine"])
        self._leave_mounted(self.limits.dies(die, shift) - 1, die, users[die])
        setup_min = given(self.routings[run["product"], run["machine"]], "setup_min", product["setup_min"])
        mount = Mount(run["product"], run["shift"], setup_min, cold=True, pieces=product["min_lot"] * min_lot_applies)
        self.mounts[run["machine"]] = mount
        self.die_changes += 1
        self.setup_cost += product["setup_cost"]
        return mount

    def _leave_mounted(self, copies: int, die: str, users: set[str]) -> None:
        """Take a die off machines, idle ones first, until only `copies` of them hold it."""
        holders = [m for m, mount in self.mounts.items() if mount and self.limits.die_of[mount.product] == die]
        for machine in sorted(holders, key=users.__contains__)[: max(0, len(holders) - copies)]:
            self._take_off(machine)

    def _take_off(self, machine: str) -> None:
        mount, self.mounts[machine] = self.mounts[machine], None
        if mount and mount.pieces > 0:
            message = f"the lot of {mount.product} is {mount.pieces:,.0f} pieces under its minimum"
            self.broken.append(Breach("min_lot", mount.shift, machine, message))

    def _die_is_ready(self, run: Row, mount: Mount) -> None:
        mount.setup_min -= run["setup_min"]
        if mount.setup_min > SLACK and (run["shots"] or run["warmup_shots"]):
            self._breach("setup", run, f"casts {run['product']} with {mount.setup_min:,.1f} set-up minutes to go")
        if run["warmup_shots"] >= self.products[run["product"]]["warmup_shots"]:
            mount.cold = False
        if mount.cold and run["shots"]:
            self._breach("warmup", run, f"casts {run['product']} before its warm-up shots")

    def _dies_suffice(self, shift: Row, users: dict[str, set[str]]) -> None:
        for die, machines in users.items():
            if len(machines) > (copies := self.limits.dies(die, shift)):
                message = f"the die is wanted on {', '.join(sorted(machines))}, with {copies} in working order"
                self.broken.append(Breach("dies", shift["shift"], die, message))

    def _minutes_suffice(self, shift: Row, busy_min: dict[str, float]) -> None:
        for machine, busy in busy_min.items():
            minutes, overtime = self.limits.minutes(machine, shift)
            self.overtime_min += busy - minutes if busy > minutes + SLACK else 0.0
            if busy > minutes + overtime + SLACK:
                message = f"{busy:,.1f} minutes of work in {minutes + overtime:,.1f}"
                self.broken.append(Breach("minutes", shift["shift"], machine, message))

    def _melt_suffices(self, shift: Row, poured_kg: dict[str, float]) -> None:
        for alloy, poured in poured_kg.items():
            if poured > (melt := self.limits.melt_kg(alloy, shift)) + SLACK:
                self.broken.append(Breach("melt", shift["shift"], alloy, f"{poured:,.1f} kg poured of {melt:,.1f}"))

    def _crew_suffices(self, shift: Row, setup_min: float) -> None:
        if setup_min > shift["crew_min"] + SLACK:
            message = f"{setup_min:,.1f} minutes of die changes in {shift['crew_min']:,.1f}"
            self.broken.append(Breach("crew", shift["shift"], "crew", message))

    def _pins_hold(self, runs: dict[str, list[Row]]) -> None:
        for shift, pins in self.plant.pins[self.plant.pins["shift"].isin(runs)].groupby("shift"):
            shots: Counter[tuple[str, str]] = Counter()
            for run in runs[str(shift)]:
                shots[run["machine"], run["product"]] += run["shots"]
            for pin in pins.to_dict("records"):
                if (cast := shots[pin["machine"], pin["product"]]) != pin["shots"]:
                    self._breach("pin", pin, f"{pin['product']} is pinned at {pin['shots']:,} shots, and has {cast:,}")

    def _breach(self, rule: str, run: Row, message: str) -> None:
        self.broken.append(Breach(rule, run["shift"], run["machine"], message))

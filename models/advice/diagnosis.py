"""Which limit keeps a lot from being cast in time, and by how much: arithmetic on the plan, with no search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from meltplan.models.advice.limits import with_limits
from meltplan.models.advice.spare import Mask, Resources, latest, resources
from meltplan.models.advice.standing import SLACK, Standing
from meltplan.models.casting.outcome.orders import NEGLIGIBLE_PIECES
from meltplan.models.casting.problem import NONE, Floats, Problem

Limit = Literal["frozen", "pin", "die", "machine", "furnace", "crew"]
RULES: tuple[Limit, ...] = ("frozen", "pin", "die")  # these shut a shift to a lot; the others run out


class Need(NamedTuple):
    product: int
    due_shift: int
    pieces: float  # the product's supply by then must reach this
    ready_shift: int  # when the plan gets there; the number of shifts if it never does

    def wanted(self, standing: Standing) -> Floats:
        """[shift]: the least supply."""
        return np.where(np.arange(len(standing.problem.days)) >= self.due_shift, self.pieces, -np.inf)

    def is_met(self, standing: Standing) -> bool:
        return bool(self.pieces - standing.supply[self.product, self.due_shift] < NEGLIGIBLE_PIECES - SLACK)


@dataclass(frozen=True, eq=False)
class Finding:
    """A lot that would meet a need, and what it lacks. Arrays run over the shifts up to the due one."""

    need: Need
    route: int
    shots: Floats
    change_min: float  # its die change, if it needs one
    lifted: tuple[Limit, ...]
    extra: dict[Limit, Floats]  # minutes of "machine" and "crew", and molten kilograms of "furnace"

    @property
    def limits(self) -> tuple[Limit, ...]:
        return (*self.lifted, *(limit for limit, amounts in self.extra.items() if amounts.sum() > SLACK))

    def relieve(self, standing: Standing) -> Standing:
        """The same plan in a plant that has what the lot lacks. Extra minutes are paid as overtime."""
        problem, shifts = standing.problem, len(self.shots)
        route = problem.routes[self.route]
        relieved = replace(
            problem, **{name: getattr(problem, name).copy() for name in ("overtime_min", "melt_kg", "crew_min")}
        )
        relieved.overtime_min[route["machine"], :shifts] += self.extra["machine"]
        relieved.melt_kg[route["alloy"], :shifts] += self.extra["furnace"]
        relieved.crew_min[:shifts] += self.extra["crew"]
        if "die" in self.lifted:
            relieved = replace(relieved, dies=problem.dies.copy())
            relieved.dies[route["die"], :shifts] += 1
        if "pin" in self.lifted:
            relieved = replace(relieved, pinned=np.where(pins_in_the_way(problem, self), NONE, problem.pinned))
        frozen = 0 if "frozen" in self.lifted else standing.frozen
        return Standing(with_limits(standing.plant, relieved), relieved, standing.plan, frozen)


def pins_in_the_way(problem: Problem, finding: Finding) -> Mask:
    """[route, shift]: the pins on the lot's machine before it is due."""
    on_machine = problem.routes["machine"] == problem.routes["machine"][finding.route]
    in_time = np.arange(len(problem.days)) <= finding.need.due_shift
    return np.asarray(np.outer(on_machine, in_time) & (problem.pinned != NONE))


class Diagnosis:
    def __init__(self, standing: Standing, *, move_runs: bool = True) -> None:
        self.standing, self.problem = standing, standing.problem

        @cache
        def with_rules(frozen: int, keep_pins: bool) -> Resources:
            return resources(standing, frozen, keep_pins=keep_pins, move_runs=move_runs)

        self._resources = with_rules
        self._routes = {name: np.array(self.problem.routes[name]) for name in ("product", "machine", "die")}
        starts, ends = standing.plant.shifts["start"], standing.plant.shifts["end"]
        to_next_min = (starts.shift(-1).fillna(ends) - starts).dt.total_seconds() / 60
        self.off_clock_min = np.maximum(to_next_min.to_numpy() - self.problem.minutes - self.problem.overtime_min, 0)

    def find(self, need: Need, margin_min: float = 0) -> Finding | None:
        """The lot that lacks least, on any machine; None if the product has none. It may well lack nothing."""
        routes = np.flatnonzero(self._routes["product"] == need.product).tolist()
        findings = (finding for route in routes for finding in self._lots(need, route, margin_min))
        return min(findings, key=self._size, default=None)

    def _size(self, finding: Finding) -> tuple[bool, int, float, float]:
        """Remedies that the clock allows come first, then single ones, then the least in machine minutes."""
        route, extra = self.problem.routes[finding.route], finding.extra
        minutes = extra["machine"].sum() + extra["crew"].sum() + route["setup_min"] * ("die" in finding.lifted)
        if route["shot_kg"]:
            minutes += extra["furnace"].sum() / route["shot_kg"] * route["cycle_min"]
        return self.beyond_the_clock(finding), len(finding.limits), minutes, finding.change_min

    def beyond_the_clock(self, finding: Finding) -> bool:
        off_clock_min = self.off_clock_min[self._routes["machine"][finding.route], : len(finding.shots)]
        return bool((finding.extra["machine"] > off_clock_min + SLACK).any())

    def _lots(self, need: Need, route: int, margin_min: float) -> Iterator[Finding]:
        shut = self._shut_shifts(route, need.due_shift + 1)
        machine_pinned = (self.problem.pinned[self._routes["machine"] == self._routes["machine"][route]] != NONE).any()
        rules = [rule for rule in RULES if shut[rule].any() or (rule == "pin" and machine_pinned)]
        for lifted in dict.fromkeys([(), *((rule,) for rule in rules), tuple(rules)]):
            usable = np.ones(need.due_shift + 1, bool)
            for rule in set(rules) - set(lifted):
                usable &= ~shut[rule]
            if usable.any():
                yield from self._lots_within(need, route, lifted, usable, margin_min)

    def _shut_shifts(self, route: int, shifts: int) -> dict[Limit, Mask]:
        machine, die = self._routes["machine"], self._routes["die"]
        elsewhere = (die == die[route]) & (machine != machine[route])
        busy, machines = self.standing.busy_min[elsewhere, :shifts] > 0, machine[elsewhere]
        copies_out = sum(busy[machines == other].any(axis=0) for other in set(machines))
        return {
            "frozen": np.arange(shifts) < self.standing.frozen,
            "pin": self.problem.pinned[route, :shifts] != NONE,
            "die": self.problem.dies[die[route], :shifts] <= copies_out,
        }

    def _lots_within(
        self, need: Need, route: int, lifted: tuple[Limit, ...], usable: Mask, margin_min: float
    ) -> Iterator[Finding]:
        facts, shifts = self.problem.routes[route], len(usable)
        machine, cycle_min, shot_kg = facts["machine"], facts["cycle_min"], facts["shot_kg"]
        available = self._resources(0 if "frozen" in lifted else self.standing.frozen, "pin" not in lifted)
        minutes = available.minutes.spare(machine, usable, need.ready_shift)
        melt_kg = available.melt_kg.spare(facts["alloy"], usable, need.ready_shift)
        crew_min = available.crew_min.spare(0, usable, need.ready_shift)

        running = usable & (self.standing.shots[route, :shifts] > 0)
        running[0] |= usable[0] and self.problem.mounted[machine] == route
        missing = need.pieces - self.standing.supply[need.product, need.due_shift]
        count = math.ceil(missing / facts["good_per_shot"] - SLACK) + facts["warmup_shots"] * (not running.any())
        # With carry-over one set-up does for the lot. Without, each shift that it is new to needs its own.
        carry_over = self.problem.settings.carry_over
        once_min = facts["setup_min"] * (carry_over and not running.any())
        each_min = np.where(running | carry_over, 0, facts["setup_min"])

        by_minutes = _whole(minutes - each_min, cycle_min)
        by_clock = _whole(minutes - each_min + self.off_clock_min[machine, :shifts], cycle_min) * usable
        by_melt = _whole(melt_kg, shot_kg) if shot_kg else np.where(usable, np.inf, 0)
        free = np.minimum(by_minutes, by_melt)
        for tiers in ([free, np.minimum(by_clock, by_melt), by_melt], [free, by_minutes]):
            shots = _place(count, tiers, running if running.any() else usable)
            setup_min = each_min * (shots > 0)
            before = usable & (np.arange(shifts) <= np.argmax(shots > 0))
            left_min = np.maximum(minutes - shots * cycle_min - setup_min, 0) * before
            crew_before = np.where(before, crew_min, 0)
            setup_min += _place(
                once_min + margin_min, [np.minimum(left_min, crew_before), left_min, crew_before], before
            )
            extra: dict[Limit, Floats] = {
                "machine": np.maximum(shots * cycle_min + setup_min - minutes, 0),
                "furnace": np.maximum(shots * shot_kg - melt_kg, 0),
                "crew": np.maximum(setup_min - crew_min, 0),
            }
            yield Finding(need, route, shots, round(setup_min.sum() - margin_min, 6), lifted, extra)


def _whole(amounts: Floats, per_shot: float) -> Floats:
    return np.floor((amounts + SLACK) / per_shot).clip(0)


def _place(amount: float, tiers: list[Floats], home: Mask) -> Floats:
    """[shift]: fill each tier of room in turn, as late as can be; the rest goes in the last shift of `home`."""
    placed = np.zeros(len(home))
    for room in tiers:
        placed += latest(amount - placed.sum(), np.maximum(room - placed, 0))
    placed[np.flatnonzero(home)[-1]] += max(amount - placed.sum(), 0)
    return placed

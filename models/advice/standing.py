"""Where a schedule stands: what it uses of each resource, and what it delivers by the end of each shift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats, Ints, Problem, Records, build_problem
from meltplan.models.casting.runs import Run, to_runs, to_schedule
from meltplan.models.casting.verify import Verdict, verify
from meltplan.models.plant import Plant

RUN = np.dtype([(name, np.float64 if name == "setup_min" else np.int64) for name in Run._fields])
SLACK = 1e-4  # pieces, minutes or kilograms


@dataclass(frozen=True, eq=False)
class Standing:
    plant: Plant
    problem: Problem
    plan: list[Run]  # in order of shift
    frozen: int

    @classmethod
    def of(cls, plant: Plant, schedule: pd.DataFrame, frozen: int) -> "Standing":
        problem = build_problem(plant)
        return cls(plant, problem, to_runs(problem, schedule), min(frozen, len(plant.shifts)))

    @cached_property
    def schedule(self) -> pd.DataFrame:
        return to_schedule(self.problem, self.plan)

    @cached_property
    def verdict(self) -> Verdict:
        return verify(self.plant, self.schedule, self.frozen)

    @cached_property
    def runs(self) -> Records:
        return np.array(self.plan, RUN)

    @cached_property
    def routes(self) -> Records:
        """The route of each run."""
        return self.problem.routes.take(self.runs["route"])

    @cached_property
    def good(self) -> Floats:
        return np.asarray(self.runs["shots"] * self.routes["good_per_shot"])

    @cached_property
    def shots(self) -> Floats:
        """[route, shift]"""
        return self.total(self.runs["shots"], self.runs["route"], len(self.problem.routes))

    @cached_property
    def busy_min(self) -> Floats:
        """[route, shift]"""
        casting_min = (self.runs["shots"] + self.runs["warmup_shots"]) * self.routes["cycle_min"]
        return self.total(self.runs["setup_min"] + casting_min, self.runs["route"], len(self.problem.routes))

    @cached_property
    def poured_kg(self) -> Floats:
        """[route, shift]"""
        kg = (self.runs["shots"] + self.runs["warmup_shots"]) * self.routes["shot_kg"]
        return self.total(kg, self.runs["route"], len(self.problem.routes))

    @cached_property
    def setup_min(self) -> Floats:
        """[route, shift]"""
        return self.total(self.runs["setup_min"], self.runs["route"], len(self.problem.routes))

    @cached_property
    def holding(self) -> Floats:
        """[route, shift]: 1 where its die is at work, or waits on the machine for its next run."""
        holding = np.zeros_like(self.shots)
        last_runs: dict[int, Run] = {}
        for run, machine in zip(self.plan, self.routes["machine"].tolist(), strict=True):
            last = last_runs.get(machine, run._replace(shift=0))
            carries_on = last.route == run.route and not (run.setup_min and (last.shots or machine not in last_runs))
            holding[run.route, last.shift if carries_on else run.shift : run.shift + 1] = 1
            last_runs[machine] = run
        return holding

    @cached_property
    def supply(self) -> Floats:
        """[product, shift]: stock and all the good pieces cast by the shift's end."""
        products = self.problem.products
        good = self.total(self.good, self.routes["product"], len(products))
        return np.asarray(products["stock"][:, None] + good.cumsum(axis=1))

    @cached_property
    def demand(self) -> Floats:
        """[product, shift]: all the pieces due by the shift's end."""
        due, demands = np.zeros_like(self.supply), self.problem.demands
        np.add.at(due, (demands["product"], demands["shift"]), demands["pieces"])
        return due.cumsum(axis=1)

    @cached_property
    def served(self) -> Floats:
        """[product, shift]: what the orders have had. A plan that supplies as much makes no piece of any later."""
        return np.minimum(self.supply, self.demand)

    def keeps_up_with(self, other: "Standing") -> bool:
        """Whether this plan is valid, and has no piece of any order later than the other."""
        return bool((self.supply >= other.served - SLACK).all()) and not self.verdict.broken

    def total(self, amounts: Floats | Ints, owners: Ints, count: int) -> Floats:
        """[owner, shift] from an amount and an owner for each run."""
        table = np.zeros((count, len(self.problem.days)))
        np.add.at(table, (owners, self.runs["shift"]), amounts)
        return table


def sum_by(owners: Ints, rows: Floats, count: int) -> Floats:
    """[owner, shift] from a row of shifts for each run or route."""
    table = np.zeros((count, rows.shape[1]))
    np.add.at(table, owners, rows)
    return table

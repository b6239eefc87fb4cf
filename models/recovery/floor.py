"""What a shop floor makes of a plan, and what it writes in the plant's logs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import NONE, Problem, Records
from meltplan.models.ledger.runs import by_output
from meltplan.models.plant import Plant
from meltplan.models.recovery.replan import Planned
from meltplan.models.tables import CASTING_TABLES, DEFECTS


class Worked(NamedTuple):
    runs: pd.DataFrame  # as a schedule
    defects: pd.DataFrame
    plant: Plant  # with its logs of them


class Floor:
    """This one does just what is planned, and finds the scrap that it is given."""

    def __init__(self, scrap: pd.DataFrame | None = None) -> None:
        self.scrap = DEFECTS.complete(scrap)
        self.mounts: Records | None = None

    def work(self, plant: Plant, planned: Planned, shifts: list[str]) -> Worked:
        """The plan's first `shifts`. With no scrap to go by they get no report, and so are taken to run as planned."""
        runs, scrap = planned.plan.schedule, self.scrap[self.scrap["shift"].isin(shifts)]
        runs = runs[runs["shift"].isin(shifts)]
        if len(self.scrap):
            plant = with_rows(plant, production=reports(plant, runs), defects=scrap)
        return Worked(runs, scrap, plant)

    def evaluate(self, true: Problem, runs: Records) -> EvaluatedPlan:
        """The runs on the floor as it truly is, from the dies that it has on."""
        return evaluate(true if self.mounts is None else replace(true, machines=self.mounts), runs)

    def first_shift(self, done: EvaluatedPlan) -> pd.DataFrame:
        """Its runs, after which the floor has their dies on."""
        self.mounts = _mounts_after_first_shift(done)
        return done.schedule.iloc[: int((done.runs["shift"] == 0).sum())]


def reports(plant: Plant, runs: pd.DataFrame) -> pd.DataFrame:
    """A row of the production log for each product of a run that did anything."""
    return by_output(plant, runs[(runs["shots"] > 0) | (runs["setup_min"] > 0)])


def with_rows(plant: Plant, **tables: pd.DataFrame) -> Plant:
    """The plant with more rows in some of its tables."""
    for name, rows in tables.items():
        rows = CASTING_TABLES["production" if name == "step_log" else name].complete(rows)
        tables[name] = pd.concat([getattr(plant, name), rows], ignore_index=True)
    return replace(plant, **tables)  # type: ignore[arg-type]


def _mounts_after_first_shift(plan: EvaluatedPlan) -> Records:
    """The log cannot show how far a set-up got, so the floor keeps its own record of what is on each machine."""
    mounts, runs, modes = plan.problem.machines.copy(), plan.runs, plan.problem.modes
    for run in np.flatnonzero((runs["shift"] == 0) & (plan.run_min > 0)):
        mode, mount = plan.modes[run], mounts[plan.modes["machine"][run]]
        left_min = runs["setup_min"][(plan.lots == plan.lots[run]) & (runs["shift"] > 0)].sum()
        cold = (runs["die_change"][run] or mount["needs_warmup"]) and plan.run_min[run] == runs["setup_min"][run]
        mount["mounted"], mount["setup_left_min"], mount["needs_warmup"] = runs["mode"][run], left_min, cold
        if not left_min:
            mount["predecessor"] = mode["predecessor"]
        holders = (mounts["mounted"] != NONE) & (modes["die"][mounts["mounted"]] == mode["die"])
        if holders.sum() > plan.problem.copies[mode["die"], 0]:  # it was taken from an idle machine
            holders[plan.modes["machine"][(runs["shift"] == 0) & (plan.modes["die"] == mode["die"])]] = False
            for machine in np.flatnonzero(holders)[-1:]:
                mounts["mounted"][machine], mounts["setup_left_min"][machine] = NONE, 0
    return mounts

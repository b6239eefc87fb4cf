"""Pinned runs that their own shift cannot hold, whatever runs before them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import as_runs, evaluate
from meltplan.models.casting.problem import CHANGEOVER, NO_LIMIT, NONE, filled, number_of
from meltplan.models.plant import Plant
from meltplan.models.tables import PINS
from meltplan.models.wording import listed

AMPLE = 1e9
TOLERANCE = 1e-4


class Clash(NamedTuple):
    limit: str  # machine, furnace or die
    rows: pd.Index
    problem: str


def clashes(plant: Plant, pins: pd.DataFrame) -> Iterator[Clash]:
    """Each shift's pins are evaluated with no limits and the best start, and their use is set against the limits."""
    problem = build_problem(replace(plant, pins=plant.pins[:0]))
    for name, rows in pins.groupby("shift", sort=False):
        shift = number_of(problem.shift_names, name)
        modes = np.array(
            [problem.mode_named(*route) for route in PINS.complete(rows)[["product", "machine", "die"]].to_numpy()]
        )
        # The die with the longest set-up may be on the machine already, and each other takes its shortest.
        order = np.argsort(-problem.least_setup_min[modes], kind="stable")
        mounted = np.full(len(problem.machines), NONE)
        mounted[problem.modes["machine"][modes[order[::-1]]]] = modes[order[::-1]]
        least = problem.least_setup_min[:, None] + 0 * problem.changeovers["minutes"]
        best_case = problem.with_fields("machines", mounted=mounted, setup_left_min=0, needs_warmup=False)
        best_case = replace(
            best_case.with_fields("modes", min_shots=0, warmup_shots=0).with_fields("dies", service_shots=NO_LIMIT),
            changeovers=filled(CHANGEOVER, minutes=least, insert_min=least),
            overtime_min=problem.overtime_min + AMPLE,
            budgets=problem.budgets + AMPLE,
            crews=problem.crews + np.inf,
            copies=problem.copies + len(problem.machines),
        )
        plan = evaluate(best_case, as_runs(mode=modes[order], shift=shift, shots=rows["shots"].to_numpy()[order]))
        machines, alloys, dies = (problem.modes[owner][modes] for owner in ("machine", "alloy", "die"))
        for machine in np.unique(machines):
            need, have = (
                plan.by_machine(plan.run_min)[machine, shift],
                (problem.minutes + problem.overtime_min)[machine, shift],
            )
            if need > have + TOLERANCE:
                who = problem.machine_names[machine]
                text = f"{who} would need {need:,.1f} minutes in shift {name}, and has {have:,.1f}"
                yield Clash("machine", rows.index[machines == machine], text)
        for alloy in np.unique(alloys):
            need, have = plan.by_alloy(plan.poured_kg)[alloy, shift], problem.budgets[alloy, shift]
            if need > have + TOLERANCE:
                metal = problem.alloy_names[alloy]
                text = f"shift {name} would pour {need:,.1f} kg of {metal}, and the furnaces give {have:,.1f}"
                yield Clash("furnace", rows.index[alloys == alloy], text)
        for die in np.unique(dies):
            if best_case.copies[die, shift] - plan.state.die_use["free"][die, shift] > (
                have := problem.copies[die, shift]
            ):
                holders = listed(rows["machine"][dies == die])
                text = (
                    f"die {problem.die_names[die]} would be on {holders} in shift {name}, with {have} in working order"
                )
                yield Clash("die", rows.index[dies == die], text)

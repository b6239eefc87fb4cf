"""The runs by name, what they make, and the load that they put on the machines."""

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import NONE
from meltplan.models.outcome.timeline import run_times
from meltplan.models.plant import Plant

COLUMNS = [
    *(
        "shift",
        "machine",
        "position",
        "product",
        "setup_min",
        "warmup_shots",
        "shots",
        "good",
        "start",
        "casting_start",
    ),
    *("end", "die_change", "replaces", "pinned", "die", "alloy", "poured_kg", "serviced"),
]


def run_table(plant: Plant, plan: EvaluatedPlan) -> pd.DataFrame:
    problem, runs, modes = plan.problem, plan.runs, plan.modes
    table = plan.schedule.assign(
        good=runs["shots"] * problem.outputs["good_per_shot"][modes["first_output"]],
        **run_times(plant, plan),
        die_change=runs["die_change"],
        pinned=False,
        alloy=problem.alloy_names[modes["alloy"]].astype("str"),
        poured_kg=plan.poured_kg,
    )
    pins = plant.pins[["shift", "machine", "product"]]
    if len(pins):
        output = output_rows(plan, table)
        table.loc[
            output.loc[pd.MultiIndex.from_frame(output[pins.columns]).isin(pd.MultiIndex.from_frame(pins)), "run"],
            "pinned",
        ] = True
    mounted = problem.machines["mounted"][modes["machine"]]
    opening = pd.Series(problem.product_names[problem.first_products[mounted]], dtype="str").mask(mounted == NONE)
    before = (
        table.groupby("machine" if plant.settings.carry_over else ["machine", "shift"])["product"]
        .shift()
        .fillna(opening)
    )
    return table.assign(replaces=before.where(runs["die_change"] & (before != table["product"])))[COLUMNS]


def output_rows(plan: EvaluatedPlan, schedule: pd.DataFrame) -> pd.DataFrame:
    """The schedule's rows once for each product of their `run`, with its `cavities` and `good` pieces."""
    counts = plan.modes["outputs"]
    run = np.repeat(np.arange(len(counts)), counts)
    output = plan.modes["first_output"][run] + np.arange(len(run)) - (counts.cumsum() - counts)[run]
    outputs = plan.problem.outputs[output]
    return (
        schedule.iloc[run]
        .reset_index(drop=True)
        .assign(
            run=run,
            output=output,
            product=plan.problem.product_names[outputs["product"]],
            cavities=outputs["cavities"],
            good=plan.runs["shots"][run] * outputs["good_per_shot"],
        )
    )


def load_table(plan: EvaluatedPlan) -> pd.DataFrame:
    """A row for every machine in every shift: the minutes that it has, and how they are spent."""
    problem = plan.problem
    setup_min, busy_min = plan.by_machine(plan.runs["setup_min"]), plan.by_machine(plan.run_min)
    minutes = {
        "minutes": problem.minutes,
        "setup_min": setup_min,
        "casting_min": busy_min - setup_min,
        "idle_min": (problem.minutes - busy_min).round(6).clip(0),
        "overtime_min": plan.by_machine(plan.runs["overtime_min"]).round(6),
        "overtime_limit_min": problem.overtime_min,
    }
    slots = pd.MultiIndex.from_product([problem.machine_names, problem.shift_names], names=["machine", "shift"])
    return pd.DataFrame({name: table.ravel() for name, table in minutes.items()}, slots).reset_index()

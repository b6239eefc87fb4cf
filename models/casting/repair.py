"""Mend a schedule that cannot be done as it stands, and see where a plant stands part of the way through one."""

from dataclasses import replace

import pandas as pd

from meltplan.models.casting.problem import NONE, build_problem
from meltplan.models.casting.runs import good_pieces, to_runs, to_schedule
from meltplan.models.casting.shop import Shop, fit
from meltplan.models.plant import Plant


def repair(plant: Plant, schedule: pd.DataFrame) -> pd.DataFrame:
    """The same runs in the same order, with set-ups worked out anew and shots trimmed to what fits.

    Pins and minimum lots are left to the caller.
    """
    problem = build_problem(plant)
    return to_schedule(problem, fit(problem, to_runs(problem, schedule)))


def advance(plant: Plant, schedule: pd.DataFrame, shifts: int) -> Plant:
    """The plant after its first `shifts` ran as scheduled. Orders stay open, and what was cast joins the stock."""
    problem = build_problem(plant)
    runs = [run for run in to_runs(problem, schedule) if run.shift < shifts]
    shop = Shop(problem).follow(runs, shifts)
    mounted = [None if r == NONE else problem.product_names[shop.routes[r]["product"]] for r in shop.mounted]
    return replace(
        plant,
        products=plant.products.assign(stock=plant.products["stock"] + good_pieces(problem, runs).sum(axis=1)),
        machines=plant.machines.assign(mounted=pd.array(mounted, dtype="str"), setup_left_min=shop.setup_left_min),
        shifts=plant.shifts.iloc[shifts:].reset_index(drop=True),
    )

"""What is still short, and why."""

import numpy as np
import pandas as pd

from meltplan.models.casting.outcome.orders import order_table
from meltplan.models.casting.runs import to_runs
from meltplan.models.recovery.room import molten_kg, used
from meltplan.models.recovery.tonight import Tonight

BY_POLICY = {
    "none": "recovery is switched off",
    "paper": "Algorithm 1 found no residue that it could use",
}


def shortage_table(tonight: Tonight, schedule: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """Order, product, due, short and cause of each line that the schedule leaves short."""
    orders = order_table(tonight.plant, schedule.assign(good=tonight.good(schedule)))
    short = orders.loc[orders["status"] == "short", ["order", "product", "due", "short"]].reset_index(drop=True)
    scrap = defects.groupby("product")["open"].sum()
    obstacles = _obstacles(tonight, schedule) if len(short) else {}
    causes = [_cause(tonight, scrap.get(product, 0), obstacles[product]) for product in short["product"]]
    return short.assign(cause=pd.array(causes, dtype="str"))


def _cause(tonight: Tonight, scrap: int, obstacle: str) -> str:
    if not scrap:
        return f"More is ordered than the plan casts: {obstacle}."
    pieces = f"{scrap:,} scrapped {'piece is' if scrap == 1 else 'pieces are'} not made up"
    return f"{pieces}: {BY_POLICY.get(tonight.plant.settings.recovery, obstacle)}."


def _obstacles(tonight: Tonight, schedule: pd.DataFrame) -> dict[str, str]:
    """By product, what stands in the way of one more shot."""
    problem, routes = tonight.problem, tonight.problem.routes
    use = used(problem, to_runs(problem, schedule))
    residue_only = tonight.plant.settings.recovery == "residue" and tonight.released is not None
    melt_kg = molten_kg(tonight.plant, problem, schedule) if residue_only else problem.melt_kg
    minutes = problem.minutes + (0 if residue_only else problem.overtime_min)
    has_die = problem.dies[routes["die"]] > 0
    has_time = has_die & ((minutes - use.minutes)[routes["machine"]] >= routes["cycle_min"][:, None])
    has_metal = has_time & ((melt_kg - use.melt_kg)[routes["alloy"]] >= routes["shot_kg"][:, None])
    obstacles = {}
    for number, product in enumerate(problem.product_names):
        own = np.flatnonzero(routes["product"] == number)
        machines = ", ".join(problem.machine_names[routes["machine"][own]])
        if not has_die[own].any():
            obstacles[product] = "no machine has its die in working order"
        elif not has_time[own].any():
            obstacles[product] = f"no minutes are left on {machines}"
        elif not has_metal[own].any():
            metal = "residue" if residue_only else "melt"
            obstacles[product] = f"no {metal} is left in the shifts with minutes to spare on {machines}"
        else:
            obstacles[product] = (
                f"the minutes left on {machines} are frozen, too few for a die change, or not worth one"
            )
    return obstacles

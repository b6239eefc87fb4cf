"""The verifier as callers outside know it: a schedule is enough."""

import pandas as pd

from meltplan.models import verify as verifier
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.verify import CheckResult


def verify(
    plant: Plant,
    schedule: pd.DataFrame,
    frozen: int = 0,
    *,
    kept: pd.DataFrame | None = None,
    charges: pd.DataFrame | None = None,
    step_plan: pd.DataFrame | None = None,
    orders: pd.DataFrame | None = None,
) -> CheckResult:
    """Judge a schedule by the plant's rules, and work out its cost.

    Args:
        plant: The plant, with stock and dies as they are when its first shift starts.
        schedule: Runs, in the columns of the plan table. Any `start`, `casting_start`, `end`, `die_change` and `good`
            are checked too.
        frozen: The number of frozen shifts. A lot that begins in one is let off the minimum lot.
        kept: Runs that the schedule must hold, with at least their shots and in their order.
        charges: The furnaces' charges that go with the schedule, as in melt.parquet.
        step_plan: The work after casting that goes with it, as in step_plan.parquet. If a plant has steps and this
            is None, a short search plans them, so the cost may be higher than that of the plan which `solve` found.
        orders: With `step_plan`, the ready times that follow from it, as in orders.parquet.
    """
    if plant.has_steps and step_plan is None:
        plant, orders = plant.anew(), None
        step_plan = with_steps(plant, evaluate_schedule(casting_problem(plant), schedule, frozen)).step_plan
    return verifier.verify(plant, schedule, frozen, kept=kept, charges=charges, step_plan=step_plan, orders=orders)

"""What is still short, and why."""

import pandas as pd

from meltplan.models.casting.obstacles import obstacle
from meltplan.models.casting.problem import number_of
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.finished import goes_through_steps
from meltplan.models.outcome.melt import molten_kg
from meltplan.models.recovery.replan import Planned
from meltplan.models.wording import count

BY_POLICY = {
    "none": "recovery is switched off",
    "paper": "Park and Yang's method found no leftover melt that it could use",
}
BY_LIMIT = {
    "routing": "no machine can cast it",
    "service": "its die must be serviced first",
    "die": "its die is not free",
    "machine": "no minutes are left on {machine}",
    "furnace": "no {metal} is left in the shifts with minutes to spare on {machine}",
    "crew": "the crew has no minutes for its die change",
    "operators": "there is no operator for {machine}",
}
OTHERWISE = "the minutes left on {machine} are frozen or pinned, or not worth a die change"


def shortage_table(state: PlanningState, planned: Planned, orders: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """Order, product, due, short and cause of each line that the plan leaves short."""
    short = orders.loc[orders["status"] == "short", ["order", "product", "due", "short"]].reset_index(drop=True)
    plan, policy, scrap = planned.plan, state.plant.settings.recovery, defects.groupby("product")["open"].sum()
    problem, residue_only = plan.problem, policy == "residue" and state.released is not None
    melt_kg = molten_kg(planned.plant, plan) if residue_only and len(short) else None
    at_steps, causes = goes_through_steps(planned.plant, short["product"]), {}
    for product in short["product"][at_steps].unique():
        causes[product] = "More is ordered than is finished when the plan ends."
    for product in short["product"][~at_steps].unique():
        number = number_of(problem.product_names, product)
        found = obstacle(plan, number, len(problem.shifts) - 1, plan.backlog[number, -1], 0, melt_kg)
        machine = problem.machine_names[problem.modes["machine"][found.mode]] if found.limit != "routing" else ""
        why = BY_LIMIT.get(found.limit, OTHERWISE).format(machine=machine, metal="residue" if residue_only else "melt")
        if pieces := scrap.get(product, 0):
            verb = "is" if pieces == 1 else "are"
            causes[product] = f"{count(pieces, 'scrapped piece')} {verb} not made up: {BY_POLICY.get(policy, why)}."
        else:
            causes[product] = f"More is ordered than the plan casts: {why}."
    return short.assign(cause=pd.array([causes[product] for product in short["product"]], dtype="str"))

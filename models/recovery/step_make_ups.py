"""Which work answers the scrap that was found at a step. The plan itself makes it up, from the casting on."""

import pandas as pd

from meltplan.models.changes import step_changes
from meltplan.models.ledger.memory import typed
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.finished import finished_lines
from meltplan.models.recovery import pegging
from meltplan.models.steps.plan import StepPlan


def step_make_ups(state: PlanningState, plan: StepPlan, make_ups: pd.DataFrame) -> pd.DataFrame:
    """The pieces that the step has gained over the released plan, and then the surplus, unless orders are short."""
    scrap = pegging.with_open(state.defects[state.defects["step"].notna()], make_ups).query("open > 0")
    if scrap.empty:
        return typed("recovery")
    gained = step_changes(typed("step_runs", state.released_steps), plan.table, state.plant.shifts)
    gained = gained.assign(quantity=gained["shots_after"] - gained["shots_before"], method="replan")
    short, rows = finished_lines(plan).groupby("product")["short"].sum(), []
    for (product, step), own in scrap.groupby(["product", "step"]):
        covered = max(own["open"].sum() - round(short.get(product, 0.0)), 0)
        own = own.assign(open=own["open"].clip(upper=(covered - own["open"].cumsum() + own["open"]).clip(lower=0)))
        work = gained[(gained["product"] == product) & (gained["step"].astype("str") == step)]
        work = work.assign(
            quantity=work["quantity"].clip(
                upper=work["quantity"].sum() - work["quantity"].clip(lower=0).cumsum() + work["quantity"]
            )
        )
        surplus = pd.DataFrame(
            [
                {
                    "product": product,
                    "quantity": covered,
                    "shift": state.plant.shifts["shift"].iloc[0],
                    "method": "surplus",
                }
            ]
        )
        rows.append(pegging.peg(own, pd.concat([work, surplus])))
    return pd.concat(rows)

"""Confirming the causes of late orders."""

from typing import Any

import pandas as pd

from meltplan.models.advice.why_late import why_late
from meltplan.models.demand.lines import with_open_demand
from meltplan.models.demand.schedules import Schedules
from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger.state import PlanningState
from meltplan.models.recovery.replan import Planned
from meltplan.tasks.advice import keep_study
from meltplan.tasks.artifacts import post_table
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import log, step


def check_order(inputs: Inputs, order: str | None) -> None:
    if order is None:
        return
    if order not in set(with_open_demand(Schedules.of(inputs.plant, pd.Timestamp(inputs.as_of))).orders["order"]):
        raise InputError(
            [Fault("ORDER", f"there is no order {order!r}", "Give a number from the report's list of orders")]
        )


@step("confirm the causes")
def confirm_causes(state: PlanningState, planned: Planned, order: str | None) -> pd.DataFrame:
    seconds = planned.plant.settings.time_limit
    log().info(f"Solving with each remedy, for up to {seconds:g} s")
    return why_late(planned.plant, planned.plan.schedule, planned.frozen, seconds, order, state.speeds, planned.steps)


def report_causes(inputs: Inputs, causes: pd.DataFrame) -> dict[str, Any]:
    post_table(f"{inputs.name}-why-late", "Why orders are late", causes[["order", "cause", "remedy", "check"]])
    answer = {"late": len(causes), "confirmed": int(causes["confirmed"].sum()), "orders": causes.to_dict("records")}
    return keep_study(inputs, "why-late", {"why_late": causes}, answer)

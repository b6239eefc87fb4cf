"""Finding and reporting a delivery date."""

from typing import Any

from meltplan.models.advice.promise import Promise, check_enquiry, promise
from meltplan.models.casting.outcome import outcome_tables
from meltplan.models.recovery.replan import Planned
from meltplan.reports.wording import moment
from meltplan.tasks.advice import keep_study
from meltplan.tasks.artifacts import post_summary
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import step


def check_product(inputs: Inputs, product: str, quantity: float) -> None:
    check_enquiry(inputs.plant, product, quantity)


@step("find the earliest date")
def earliest_date(planned: Planned, product: str, quantity: float) -> Promise:
    return promise(planned.plant, planned.solution.schedule, planned.frozen, product, quantity)


def report_promise(inputs: Inputs, planned: Planned, product: str, quantity: float, found: Promise) -> dict[str, Any]:
    horizon_end = planned.plant.shifts["end"].iloc[-1]
    if found.ready is None:
        outlook = f"cannot be promised by {moment(horizon_end)}, when the horizon ends; {found.pieces_in_horizon:,} can"
    elif found.shift is None:
        outlook = "can be had now, from stock"
    else:
        outlook = f"can be ready by {moment(found.ready)} {found.ready.year}, at the end of {found.shift}"
    answer = {
        "answer": f"{quantity:,.0f} of {product} {outlook}, with no other order later.",
        "product": product,
        "quantity": quantity,
        "ready": found.ready,
        "shift": found.shift,
        "horizon_end": horizon_end,
        "pieces_in_horizon": found.pieces_in_horizon,
        "runs_changed": len(found.changes),
        "cost_change": found.cost_change,
    }
    post_summary(f"{inputs.name}-promise", f"A promise for {inputs.name}", {}, [str(answer["answer"])])
    tables = {"schedule": outcome_tables(planned.plant, found.schedule)["schedule"], "changes": found.changes}
    return keep_study(inputs, "promise", tables, answer)

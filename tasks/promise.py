"""Finding and reporting a delivery date."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from meltplan.models.advice.promise import Promise, check_enquiry, promise
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.outcome.runs import run_table
from meltplan.models.recovery.replan import Planned
from meltplan.models.tables import ORDERS
from meltplan.reports.wording import moment
from meltplan.tasks.advice import keep_study
from meltplan.tasks.artifacts import post_summary
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.machining import allow_for_machining
from meltplan.tasks.policy import step


@dataclass(frozen=True)
class Enquiry:
    product: str
    quantity: float
    castings: float  # more than the quantity, where machining scraps some
    lead: pd.Timedelta  # from casting to finished part


@step("read the enquiry")
def read_enquiry(inputs: Inputs, product: str, quantity: float) -> Enquiry:
    """The machining shop changes it just as it changes any order."""
    check_enquiry(inputs.plant, product, quantity)
    asked = ORDERS.complete([{"order": "", "product": product, "quantity": quantity, "due": inputs.as_of}])
    cast = allow_for_machining.fn(inputs.path, replace(inputs.plant, orders=asked), inputs.store.folder).plant.orders
    return Enquiry(product, quantity, cast["quantity"].iloc[0], asked["due"].iloc[0] - cast["due"].iloc[0])


@step("find the earliest date")
def earliest_date(planned: Planned, enquiry: Enquiry) -> Promise:
    return promise(planned.plant, planned.plan.schedule, planned.frozen, enquiry.product, enquiry.castings)


def report_promise(inputs: Inputs, planned: Planned, enquiry: Enquiry, found: Promise) -> dict[str, Any]:
    horizon_end, ready = planned.plant.shifts["end"].iloc[-1], found.ready and found.ready + enquiry.lead
    pieces = int(found.pieces_in_horizon * enquiry.quantity / enquiry.castings + 1e-6)
    if ready is None:
        outlook = f"cannot be promised by the horizon's end, {moment(horizon_end)}; {pieces:,} can"
    else:
        source = f"cast by the end of {found.shift}" if found.shift else "from stock"
        source += ", going by the look-ahead" * (found.ready is not None and found.ready > horizon_end)
        outlook = f"can be ready by {moment(ready)} ({source}{', then machined' * bool(enquiry.lead)})"
    sentence = f"{enquiry.quantity:,.0f} of {enquiry.product} {outlook}, with no other order later."
    post_summary(f"{inputs.name}-promise", f"A promise for {inputs.name}", {}, [sentence])
    answer = {
        "answer": sentence,
        "product": enquiry.product,
        "quantity": enquiry.quantity,
        "castings": enquiry.castings,
        "ready": ready,
        "shift": found.shift,
        "horizon_end": horizon_end,
        "pieces_in_horizon": pieces,
        "runs_changed": len(found.changes),
        "cost_change": found.cost_change,
    }
    plan = evaluate_schedule(planned.plan.problem, found.schedule, planned.frozen)
    tables = {"schedule": run_table(planned.plant, plan), "changes": found.changes}
    return keep_study(inputs, "promise", tables, answer)

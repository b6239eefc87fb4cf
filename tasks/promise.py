"""Finding and reporting a delivery date."""

from dataclasses import replace
from typing import Any

from meltplan.data.drafts import accepted_rushes
from meltplan.models.advice.promise import Promise, check_enquiry, promise
from meltplan.models.board.searches import with_rush_orders
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.runs import run_table
from meltplan.models.plant import Plant
from meltplan.models.recovery.replan import Planned
from meltplan.reports.wording import counted, moment
from meltplan.tasks.advice import keep_study
from meltplan.tasks.artifacts import post_summary
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import log, step


@step("find the earliest date")
def earliest_date(planned: Planned, product: str, quantity: float) -> Promise:
    return promise(planned.plant, planned.plan.schedule, planned.frozen, product, quantity, planned.steps)


def with_held_rushes(state: PlanningState, inputs: Inputs) -> PlanningState:
    """A rush order that was accepted on the board keeps its pieces, though it is not yet among the orders."""
    held = tuple(rush for rush in accepted_rushes(inputs.store, inputs.path) if rush.is_awaited(state.plant))
    for rush in held:
        log().info(f"Holding {counted(rush.quantity, 'piece')} of {rush.product} for a rush order from the board")
    return replace(state, plant=with_rush_orders(state.plant, held)) if held else state


def check_product(inputs: Inputs, product: str, quantity: float) -> None:
    check_enquiry(inputs.plant, product, quantity)


def promise_in_words(plant: Plant, product: str, quantity: float, found: Promise) -> str:
    shifts, ready, wanted = plant.shifts, found.ready, f"{quantity:,.0f} of {product}"
    if ready is None:
        ends, pieces = moment(shifts["end"].iloc[-1]), found.pieces_in_horizon
        return f"No date was found for {wanted}. By {ends}, when the plan ends, {pieces:,} can be cast."
    source = f"cast by the end of shift {found.shift}" if found.shift else "from stock"
    if ready > shifts["start"].iloc[0] and product in set(plant.steps["product"]):
        source += ", then through the steps after casting"
    sentence = f"{wanted} can be ready by {moment(ready)} ({source}), with no other order later."
    if found.shift and found.shift not in set(shifts["shift"]):
        sentence += " The date is an estimate, as that shift is not yet planned in detail."
    return sentence


def report_promise(inputs: Inputs, planned: Planned, product: str, quantity: float, found: Promise) -> dict[str, Any]:
    sentence = promise_in_words(planned.plant, product, quantity, found)
    post_summary(f"{inputs.name}-promise", f"A promise for {inputs.name}", {}, [sentence])
    answer = {
        "answer": sentence,
        "product": product,
        "quantity": quantity,
        "castings": found.castings,
        "ready": found.ready,
        "shift": found.shift,
        "horizon_end": planned.plant.shifts["end"].iloc[-1],
        "pieces_in_horizon": found.pieces_in_horizon,
        "runs_changed": len(found.changes),
        "cost_change": found.cost_change,
    }
    plan = evaluate_schedule(planned.plan.problem, found.schedule, planned.frozen)
    tables = {"schedule": run_table(planned.plant, plan), "changes": found.changes}
    tables |= {} if found.step_plan is None else {"step_plan": found.step_plan}
    return keep_study(inputs, "promise", tables, answer)

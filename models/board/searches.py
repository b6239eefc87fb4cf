"""The searches that propose a next draft. The planner sees a proposal before accepting it."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import pandas as pd

from meltplan.models.advice.expedite import expedite
from meltplan.models.advice.promise import check_enquiry
from meltplan.models.advice.remedy import Need, late_castings
from meltplan.models.board.draft import Doubt, Draft, Refused, Rush
from meltplan.models.board.editing import Edited, margins
from meltplan.models.board.evaluated import EvaluatedDraft, names, pins_for
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import evaluate, to_runs
from meltplan.models.casting.pins import waiting_for_pins, without_buffers_before_pins
from meltplan.models.casting.problem import number_of
from meltplan.models.casting.surplus import cast_twice
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.solve import DEFAULTS, improve_casting, starting_plan
from meltplan.models.planning.solve import improve as search
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.steps.routes import Place, Routes
from meltplan.models.tables import ORDERS
from meltplan.models.wording import count, listed

CHANGE_SHARE = 0.1  # of change_cost: the planner sees each change first, so the price only keeps needless ones out
RUSH_ORDER, HELD_ORDER = "Rush order", "Earlier rush order"
RUSH_FATES = {"on_time": "on time", "late": "late", "short": "short", "outside": "due after the horizon"}
FURTHEST_RUSH = timedelta(days=183)  # after the horizon: beyond that, the year is likely to be wrong


@dataclass(frozen=True, eq=False)
class Proposal:
    follows: Draft
    edited: Edited
    shown: EvaluatedDraft  # with the rush order, if one was tried


def improve(step: Draft, draft: EvaluatedDraft, seconds: float) -> Proposal:
    """Search from the draft, around its locks and frozen shifts. A locked lot may not grow at either end."""
    locked = (cell for cell, shots in draft.locks.items() if shots)
    better = _solved(replace(draft, locks={**margins(draft.plan, locked), **draft.locks}), seconds, CHANGE_SHARE)
    better = replace(better, locks=draft.locks)
    if better.same_machines(draft).all():
        raise Refused("The search found no better plan around the locked lots and the frozen shifts.")
    return Proposal(step, Edited(better, "Improved", tuple(cast_twice(better.plan, better.pinned_shots))), better)


def bring_forward(step: Draft, draft: EvaluatedDraft, line: int) -> Proposal:
    """Cast a late order line in time, or else sooner, with no other order later. Frozen shifts give way last."""
    order, problem = draft.orders.iloc[line], build_problem(draft.plant_to_search, draft.demand)
    plan = evaluate(problem.with_fields("cells", rank=draft.problem.cells["rank"]), draft.plan.runs)
    late = late_castings(draft.plant, draft.demand, draft.against_demand).get(draft.plant.orders.index[line], [])
    if (need := Need.of(problem, late)) is None:
        raise Refused(f"Casting {order['product']} sooner would not help {order['order']}.")
    tried = []
    for frozen in dict.fromkeys((draft.state.frozen, 0)):
        found = expedite(plan, problem, frozen, need.product, need.wanted(len(problem.shifts)))
        tried.append(replace(draft, plan=evaluate(draft.problem, found.runs)))
        if need.is_met(found):
            break
    best = min(
        [draft, *tried], key=lambda plan: tuple(plan.orders.iloc[line][["short", "late_pieces", "days_late"]].round(1))
    )
    if best is draft:
        raise Refused(f"No way was found to cast {order['order']} sooner, with these locks and no other order later.")
    best, notes = _with_gains_locked(draft, best, order["product"])
    if (best.plan.shots != draft.plan.shots)[:, : draft.state.frozen].any():
        notes.append("It changes a frozen shift, so tell the floor.")
    return Proposal(step, Edited(best, f"Brought {order['order']} forward", tuple(notes)), best)


def check_rush_date(plant: Plant, due: datetime) -> None:
    first, last = plant.shifts["start"].iloc[0], plant.shifts["end"].iloc[-1]
    if due <= first:
        raise Doubt(
            f"{due:%Y-%m-%d %H:%M} is before the next shift, so the order cannot be on time. Is the date right?"
        )
    if due > last + FURTHEST_RUSH:
        raise Doubt(f"{due:%Y-%m-%d} is long after this plan ends. Is the date right?")


def try_rush_order(
    step: Draft,
    draft: EvaluatedDraft,
    product: str,
    quantity: float,
    due: datetime,
    seconds: float,
    held: tuple[Rush, ...] = (),
) -> Proposal:
    """Search with one more order, of the highest priority, beside the rush orders that are `held` already."""
    check_enquiry(draft.plant, product, quantity)
    rush = Rush.placed(draft.plant, product, quantity, due)
    plant = with_rush_orders(with_rush_orders(draft.plant, held), (rush,), RUSH_ORDER)
    problem = replace(casting_problem(plant), cells=draft.problem.cells)
    shown = _solved(replace(draft, plant=plant, plan=evaluate(problem, draft.plan.runs)), seconds)
    shown, on_locks = _with_gains_locked(draft, shown, product)
    kept = replace(draft, plan=evaluate(draft.problem, shown.plan.runs), locks=shown.locks)
    notes = (
        f"The rush order is {RUSH_FATES[shown.orders['status'].iloc[-1]]}.",
        *on_locks,
        "Enter it with your other orders. Until then its pieces are held for it, and cost what stock costs.",
    )
    label = f"Rush order of {count(quantity, 'piece')} of {product}"
    return Proposal(step, Edited(kept, label, notes, rush=rush), shown)


def with_rush_orders(plant: Plant, rushes: tuple[Rush, ...], name: str = HELD_ORDER) -> Plant:
    if not rushes:
        return plant
    rows = [
        {"order": name, "priority": 1, **rush.model_dump(include={"product", "quantity", "due"})} for rush in rushes
    ]
    first = max(plant.orders.index, default=-1) + 1
    lines = ORDERS.complete(rows).set_axis(range(first, first + len(rows)))
    return replace(plant, orders=pd.concat([plant.orders, lines]))


def _with_gains_locked(draft: EvaluatedDraft, found: EvaluatedDraft, product: str) -> tuple[EvaluatedDraft, list[str]]:
    """Lock the lots that have gained pieces of the product, so that the next night keeps them."""
    problem, gained = found.problem, found.plan.shots > draft.plan.shots
    routes = Routes(draft.plant)
    cast = {product, *(source.product for step in routes.upstream(Place(product, FINISHED)) for source in step.inputs)}
    modes = [mode for name in cast for mode in problem.modes_for(number_of(problem.product_names, name)).tolist()]
    lots = [lot for lot in found.lots.values() if lot.mode in modes and any(gained[cell] for cell in lot.cells)]
    pins = pins_for(found.plan, (cell for lot in lots for cell in lot.cells if cell not in draft.fixed))
    notes = [f"Its lots on {listed(names(problem, lot.mode)[1] for lot in lots)} are locked."] if pins else []
    return replace(found, locks={**found.locks, **pins}), notes


def _solved(draft: EvaluatedDraft, seconds: float, change_share: float = 1.0) -> EvaluatedDraft:
    plant, frozen = draft.plant_to_search.with_settings(time_limit=seconds), draft.state.frozen
    problem = without_buffers_before_pins(build_problem(plant, draft.demand))
    problem = waiting_for_pins(problem, evaluate(problem, to_runs(problem, draft.plan.schedule)))
    start = starting_plan(problem, draft.plan.schedule, frozen, change_share * plant.settings.change_cost)
    # A draft holds the presses alone, so its stations keep their order.
    found = (
        improve_casting(start, frozen, None, DEFAULTS, seconds) if plant.has_steps else search(plant, start, frozen)
    ).plan
    return replace(draft, plan=evaluate(draft.problem, to_runs(draft.problem, found.schedule)))

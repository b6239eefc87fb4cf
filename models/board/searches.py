"""The searches that propose a next draft. The planner sees a proposal before accepting it."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import pandas as pd

from meltplan.models.advice.promise import check_enquiry
from meltplan.models.board.draft import Doubt, Draft, Refused, Rush
from meltplan.models.board.editing import margins
from meltplan.models.board.evaluated import Edited, EvaluatedDraft, names, pins_for
from meltplan.models.board.purpose import path_of
from meltplan.models.board.station_placing import with_cells_locked
from meltplan.models.board.stations import StationCell
from meltplan.models.casting.evaluation import evaluate, to_runs
from meltplan.models.casting.pins import waiting_for_pins, without_buffers_before_pins
from meltplan.models.casting.problem import number_of
from meltplan.models.casting.surplus import cast_twice
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.solve import improve as search
from meltplan.models.planning.solve import starting_plan
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.rows import rows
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
    better = solved(replace(draft, locks={**margins(draft.plan, locked), **draft.locks}), seconds, CHANGE_SHARE)
    better = replace(better, locks=draft.locks)
    if better.same_machines(draft).all() and not (draft.at_stations and better.whole.cost < draft.whole.cost - 0.5):
        raise Refused("The search found no better plan around the locked lots and the frozen shifts.")
    return Proposal(step, Edited(better, "Improved", tuple(cast_twice(better.plan, better.pinned_shots))), better)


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
    at_stations = draft.at_stations and draft.steps.for_orders_of(plant, problem)
    shown = replace(draft, plant=plant, plan=evaluate(problem, draft.plan.runs), at_stations=at_stations)
    shown, on_locks = with_gains_locked(draft, solved(shown, seconds), len(plant.orders) - 1)
    at_stations = draft.at_stations and replace(draft.steps, work=shown.steps.work, locks=shown.steps.locks)
    kept = replace(draft, plan=evaluate(draft.problem, shown.plan.runs), locks=shown.locks, at_stations=at_stations)
    kept = kept.keeping_station_pins()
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


def with_gains_locked(draft: EvaluatedDraft, found: EvaluatedDraft, line: int) -> tuple[EvaluatedDraft, list[str]]:
    """Lock the lots that have gained pieces for an order line, so that the next night keeps them."""
    problem, gained = found.problem, found.plan.shots > draft.plan.shots
    routes, product = Routes(draft.plant), found.plant.orders["product"].iloc[line]
    steps = routes.upstream(Place(product, FINISHED))
    cast = {product, *(source.product for step in steps for source in step.inputs)}
    modes = [mode for name in cast for mode in problem.modes_for(number_of(problem.product_names, name)).tolist()]
    lots = [lot for lot in found.lots.values() if lot.mode in modes and any(gained[cell] for cell in lot.cells)]
    pins = pins_for(found.plan, (cell for lot in lots for cell in lot.cells if cell not in draft.fixed))
    found, places = replace(found, locks={**found.locks, **pins}), [names(problem, lot.mode)[1] for lot in lots if pins]
    if found.at_stations:
        found = with_cells_locked(found, cells := _station_work_up_to(found, line))
        places += [found.steps.line.station_names[station] for _, station, _ in cells]
    return found, [f"Its lots on {listed(places)} are locked."] if places else []


def _station_work_up_to(draft: EvaluatedDraft, line: int) -> list[StationCell]:
    """Of each step that an order line passes, until its pieces have passed.

    Locked pieces that no order of the plant needs yet would otherwise take the place of the earlier ones.
    """
    lots, starts = draft.station_lots, draft.plant.shifts["start"].tolist()
    until = {lots[name].operation: ready for name, ready in rows(path_of(draft, line), "lot ready") if name in lots}
    return [cell for cell in draft.timed.plan.cells if cell[0] in until and starts[cell[2]] < until[cell[0]]]


def solved(
    draft: EvaluatedDraft, seconds: float, change_share: float = 1.0, plant: Plant | None = None
) -> EvaluatedDraft:
    """`plant` is the one to search, if that is not the draft's own."""
    plant, frozen = (plant or draft.plant_to_search).with_settings(time_limit=seconds), draft.state.frozen
    problem = without_buffers_before_pins(casting_problem(plant))
    problem = waiting_for_pins(problem, evaluate(problem, to_runs(problem, draft.plan.schedule)))
    start = starting_plan(problem, draft.plan.schedule, frozen, change_share * plant.settings.change_cost)
    found = search(plant, start, frozen, step_plan=step_rows(draft) if draft.at_stations else None).plan
    plan = evaluate(draft.problem, to_runs(draft.problem, found.schedule))
    better = replace(draft, plan=plan, at_stations=draft.steps.with_plan(plan, found.steps) if found.steps else None)
    if not keeps_pins(better):
        raise Refused("The search found no plan that keeps the locked lots.")
    return better


def step_rows(draft: EvaluatedDraft) -> pd.DataFrame:
    return pd.concat([draft.whole.step_plan, draft.whole.later_work], ignore_index=True)


def keeps_pins(draft: EvaluatedDraft) -> bool:
    return not draft.at_stations or draft.keeping_station_pins().steps.pins == draft.steps.pins

"""Freezing protects work under way. It does not keep a machine idle while orders are late."""

from collections.abc import Iterator

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NO_LIMIT, NONE, Floats, Mask
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.plan import Plan
from meltplan.models.plant import FINISHED
from meltplan.models.steps.routes import Place
from meltplan.models.wording import listed

IDLE_SHARE = 0.05  # of a shift: less is rounding, and the slack that any plan has
WORTH_A_NOTE_MIN = 60


def is_likely(start: EvaluatedPlan, frozen: int) -> bool:
    """Whether a second search is to be expected: a frozen shift has room, and planned runs are late already."""
    catches_up = (np.diff(start.backlog, axis=1) <= -NEGLIGIBLE_PIECES).any()
    return bool(catches_up and _has_room(start, frozen).any())


def opened(plan: Plan, frozen: int, pinned: Mask) -> EvaluatedPlan | None:
    """The plan, for a problem in which the frozen shifts' idle time may be used; None if that cannot help an order.

    Their runs and `pinned` cells stay. An added run has no price if it is for a late order, and else the usual one.
    """
    casting, problem = plan.casting, plan.casting.problem
    if not frozen or problem.settings.objective != "cost" or not (late := _late_castings(plan)).any():
        return None
    outputs, machine = problem.outputs, problem.modes["machine"]
    is_late = np.bincount(outputs["mode"], late[outputs["product"]], len(machine)) > 0
    # A machine also helps by taking other work off one that can cast the late orders.
    in_the_way = np.isin(outputs["product"], outputs["product"][np.isin(machine, machine[is_late])[outputs["mode"]]])
    helps = np.bincount(outputs["mode"], in_the_way, len(machine)) > 0
    free = _has_room(casting, frozen)[machine] & helps[:, None] & ~pinned
    cells = problem.cells
    if not (free & ((cells["most"] < NO_LIMIT) | (is_late[:, None] & (cells["baseline"] != NONE)))).any():
        return None
    problem = problem.with_fields(
        "cells",
        most=np.where(free, NO_LIMIT, cells["most"]),
        closed=cells["closed"] & ~free,
        baseline=np.where(free & is_late[:, None], NONE, cells["baseline"]),
    )
    return evaluate(problem, casting.runs)


def is_better(plan: Plan, other: Plan) -> bool:
    return plan.cost < other.cost and _backlog(plan).sum() < _backlog(other).sum() - NEGLIGIBLE_PIECES


def notes(plan: Plan, before: Plan, frozen: int) -> Iterator[str]:
    problem = plan.casting.problem
    grown = np.argwhere((plan.casting.shots > before.casting.shots)[:, :frozen]).tolist()
    if slots := [f"{problem.machine_names[problem.modes['machine'][m]]} in {problem.shift_names[s]}" for m, s in grown]:
        yield f"Idle time in a frozen shift now has work, because orders are late: {listed(slots)}. Tell the floor."


def idle_now(state: PlanningState, plan: Plan) -> Iterator[str]:
    """The shift under way cannot be planned again, but a machine that has no work in it need not wait for the next."""
    past, problem, runs = state.books.past, plan.casting.problem, plan.casting.runs
    shift = past.shift_at(past.as_of)
    if not shift or state.released is None or (shift.end - past.as_of).total_seconds() < 60 * WORTH_A_NOTE_MIN:
        return
    late, stops = _late_castings(plan), state.whole.downtime
    busy = {run.machine for run in state.books.cast if run.shift == shift.name and (run.shots or run.planned_shots)}
    busy |= {
        *stops["resource"][(stops["start"] < shift.end) & (stops["end"] > past.as_of + (shift.end - past.as_of) / 2)]
    }
    was_stopped = {
        *stops["resource"][(stops["start"] <= past.as_of) & (stops["end"] >= shift.start - (shift.end - shift.start))]
    }
    first: dict[str, int] = {}
    for mode in runs["mode"][runs["shots"] > 0].tolist():
        first.setdefault(problem.machine_names[problem.modes["machine"][mode]], problem.first_products[mode])
    free = [(name, product) for name, product in first.items() if name in was_stopped - busy and late[product]]
    if free:
        starts = listed(f"{problem.product_names[product]} on {name}" for name, product in free)
        yield f"A stop has ended, and {shift.name} has no work for its machine. Late runs can start now: {starts}."


def _has_room(plan: EvaluatedPlan, frozen: int) -> Mask:
    """[machine, shift]: in the frozen shifts."""
    minutes = plan.problem.minutes
    room: Mask = plan.idle_min > IDLE_SHARE * minutes
    return room & (np.arange(minutes.shape[1]) < frozen)


def _backlog(plan: Plan) -> Floats:
    """[product, shift]: of finished pieces."""
    market = plan.steps.line.market if plan.steps else plan.casting.problem
    return np.asarray((market.due_so_far - np.maximum(plan.supply, 0)).clip(0))


def _late_castings(plan: Plan) -> Mask:
    """[product]: those that are late for a firm line, or that go into a part that is."""
    market = plan.steps.line.market if plan.steps else plan.casting.problem
    late, names = (_backlog(plan) * market.firm_due).max(axis=1) >= NEGLIGIBLE_PIECES, market.product_names
    if not plan.steps:
        return np.asarray(late)
    steps = (step for name in names[late] for step in plan.steps.line.routes.upstream(Place(name, FINISHED)))
    return np.asarray(late | names.isin([source.product for step in steps for source in step.inputs]))

"""The earliest date for a new order that makes no other order later."""

import difflib
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.advice.expedite import TOLERANCE, expedite, served
from meltplan.models.advice.finishing import Finishing, with_enquiry
from meltplan.models.calendar import DAY
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.demand import Demand
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import DEMAND, NEGLIGIBLE_PIECES, NONE, Floats, filled, number_of
from meltplan.models.changes import changes
from meltplan.models.errors import Fault, InputError, VerificationError
from meltplan.models.outcome.finished import goes_through_steps
from meltplan.models.planning.draws import casting_problem, drawn_castings, required_castings
from meltplan.models.planning.look_ahead import (
    earliest_later_shift,
    far_lines,
    outlook,
    with_build_ahead,
    with_pieces_ahead,
)
from meltplan.models.planning.plan import Plan
from meltplan.models.planning.stages import with_steps
from meltplan.models.plant import Plant
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.requirements import requirements
from meltplan.models.steps.routes import Routes
from meltplan.models.verify import verify


@dataclass(frozen=True, eq=False)
class Promise:
    """The answer to an enquiry."""

    ready: pd.Timestamp | None  # None if no plan was found that has it within the horizon and the look-ahead
    shift: str | None  # the shift that casts the last of it; None if it needs no casting
    castings: float  # more than the pieces, if the steps after casting scrap some
    pieces_in_horizon: int  # how many of the pieces can be cast by the horizon's end
    schedule: pd.DataFrame  # a verified plan that keeps the promise
    changes: pd.DataFrame  # how it differs from the plan it started from
    cost_change: float  # in set-ups and overtime
    step_plan: pd.DataFrame | None = None  # the work after casting that goes with `schedule`


class Cast(NamedTuple):
    """When one product's castings for the enquiry can be there."""

    plan: EvaluatedPlan
    shift: pd.Series | None  # a row of the calendar
    from_stock: bool
    share_in_horizon: float


def promise(
    plant: Plant, schedule: pd.DataFrame, frozen: int, product: str, quantity: float, steps: StepPlan | None = None
) -> Promise:
    """If the earliest date delays an order past the horizon, try again and keep all the pieces for such orders."""
    check_enquiry(plant, product, quantity)
    casting = evaluate_schedule(casting_problem(plant), schedule, frozen)
    base, held = Plan(casting, steps or with_steps(plant, casting).steps), plant.build_ahead
    if len(held) or len(plant.castings_ahead):  # what those orders need, without their safety days
        lean = with_build_ahead(plant.with_settings(safety_days=0))
        held = pd.concat([lean.build_ahead, lean.castings_ahead])
    found, after = _earliest(with_pieces_ahead(plant, held), base, frozen, product, quantity)
    if _delays_far_orders(plant, casting.supply[:, -1], after):
        held = far_lines(plant, required_castings(plant).lines).groupby("product")["pieces"].sum()
        found, _ = _earliest(with_pieces_ahead(plant, held), base, frozen, product, quantity)
    return replace(found, changes=changes(schedule, found.schedule, plant.shifts))


def _delays_far_orders(plant: Plant, before: Floats, after: Floats) -> bool:
    """Each is a [product] supply at the horizon's end. A buffer that gives way may be needed by a far order."""
    lowered = plant.products["product"][after < before - TOLERANCE]
    if not far_lines(plant, required_castings(plant).lines)["product"].isin(lowered).any():
        return False
    old, new = (outlook(plant, supply).orders for supply in (before, np.minimum(before, after)))
    return old.empty or new.empty or bool((new["late_pieces"] > old["late_pieces"] + NEGLIGIBLE_PIECES).any())


def _earliest(plant: Plant, base: Plan, frozen: int, product: str, quantity: float) -> tuple[Promise, Floats]:
    """First each product's castings, and then the steps. Also returns the [product] supply at the horizon's end."""
    demand = required_castings(plant)
    if base.steps:
        demand = drawn_castings(base.steps, plant)
    casting, casts = evaluate_schedule(build_problem(plant, demand), base.schedule, frozen), list[Cast]()
    gross, net = _castings_for(plant, product, quantity)
    for name, pieces in net.items():
        casts.append(_earliest_castings(plant, demand, casting, frozen, name, pieces))
        casting = casts[-1].plan
    shifts = [cast.shift for cast in casts if not cast.from_stock]
    last = max(shifts, key=lambda shift: pd.Timestamp.max if shift is None else shift["end"], default=None)
    ready = (None if last is None else last["end"]) if shifts else plant.shifts["start"].iloc[0]
    plan = with_steps(plant, casting, base.step_plan, frozen)
    if ready is not None and base.steps and goes_through_steps(plant, pd.Series([product])).item():
        if ready > plant.shifts["end"].iloc[-1]:
            ready += _time_after_casting(plant, product, quantity)
        else:
            found = Finishing(base.steps, casting, frozen, product, quantity, ready).earliest()
            ready, plan = (found[0], Plan(casting, found[1])) if found else (None, plan)
    if casts and (violations := verify(plant, plan.schedule, frozen, step_plan=plan.step_plan).violations):
        raise VerificationError(f"The plan behind the promise breaks a rule: {violations[0]}")
    return Promise(
        ready=ready,
        shift=None if last is None else last["shift"],
        castings=gross,
        pieces_in_horizon=math.floor(quantity * min((cast.share_in_horizon for cast in casts), default=1) + TOLERANCE),
        schedule=plan.schedule,
        changes=plan.schedule[:0],
        cost_change=sum(plan.costs[name] - base.costs[name] for name in ("setup", "overtime")),
        step_plan=plan.step_plan,
    ), casting.supply[:, -1]


def _castings_for(plant: Plant, product: str, quantity: float) -> tuple[float, dict[str, float]]:
    """All the castings in so many pieces; and by product, those that no spare pieces at later steps stand in for."""
    routes, asked = Routes(plant), with_enquiry(plant, product, quantity, plant.calendar["end"].iloc[-1] + 2 * DAY)
    bare = replace(asked, products=plant.products.assign(stock=0.0), work_in_progress=plant.work_in_progress[:0])

    def castings(one: Plant) -> dict[str, float]:
        needs = requirements(one)
        rows = needs.loc[needs["line"] == one.orders.index[-1], ["product", "step", "pieces"]].to_numpy().tolist()
        found = Counter[str]()
        for name, step, pieces in rows:
            found[name] += pieces * (name in routes.cast and routes.cast_to(name).step == step)
        return dict(+found)

    return sum(castings(bare).values()), castings(asked)


def _time_after_casting(plant: Plant, product: str, quantity: float) -> pd.Timedelta:
    """If no station has other work."""
    due: pd.Timestamp = plant.calendar["end"].iloc[-1] + 2 * DAY
    needs = requirements(asked := with_enquiry(plant, product, quantity, due))
    begins: pd.Timestamp = needs["due"][needs["line"] == asked.orders.index[-1]].min()
    return due - begins


def _earliest_castings(
    plant: Plant, demand: Demand, base: EvaluatedPlan, frozen: int, product: str, castings: float
) -> Cast:
    """Bisect on the due shift, planning the product's machines again for each one tried."""
    problem, shifts = replace(build_problem(plant, demand), demands=base.problem.demands), len(plant.shifts)
    number = number_of(problem.product_names, product)
    reserved = _reserved(demand, base, number)

    def wanted(due_shift: int) -> Floats:
        """Pieces go to orders by due date, so what is overdue by then is served first."""
        supply = np.maximum(served(base)[number], problem.due_so_far[number, due_shift]) + reserved + castings
        return np.where(np.arange(shifts) >= due_shift, supply, -np.inf)

    def earliest(plan: EvaluatedPlan) -> int:
        return next((s for s in range(shifts) if (plan.supply[number] >= wanted(s) - TOLERANCE).all()), shifts)

    best, first_untried = base, 0
    while first_untried < earliest(best):
        trial = (first_untried + earliest(best)) // 2
        plan = expedite(base, problem, frozen, number, wanted(trial))
        if (earliest(plan), -plan.supply[number, -1]) < (
            earliest(best),
            -best.supply[number, -1] * (earliest(best) == shifts),
        ):
            best = plan
        if earliest(best) > trial:
            first_untried = trial + 1

    due_shift, spare = earliest(best), best.net[number, -1] - reserved[-1]
    if due_shift == shifts:
        return Cast(
            best, earliest_later_shift(plant, best.supply[:, -1], product, castings), False, max(spare, 0) / castings
        )
    from_stock = due_shift == 0 and problem.products["stock"][number] >= wanted(0)[0]
    # The next product's castings must not take the place of these.
    taken = filled(DEMAND, product=[number], shift=due_shift, pieces=castings, weight=1.0)
    demands = np.sort(np.concatenate([best.problem.demands, taken]), order=["product", "shift"], kind="stable")
    return Cast(
        evaluate(replace(best.problem, demands=demands), best.runs), plant.shifts.iloc[due_shift], from_stock, 1.0
    )


def _reserved(demand: Demand, plan: EvaluatedPlan, product: int) -> Floats:
    """[shift]: pieces not for sale: held for orders past the horizon, as safety stock or against scrap."""
    lines = demand.lines[demand.lines["product"] == plan.problem.product_names[product]]
    claims = lines["pieces"][lines["due_shift"] == NONE].sum() + lines["spare"].sum()
    claims += demand.products["safety_stock"].iloc[product]
    return np.asarray(np.minimum.accumulate(plan.net[product][::-1])[::-1].clip(0, claims))


def check_enquiry(plant: Plant, product: str, quantity: float) -> None:
    faults = []
    if product not in set(plant.products["product"]):
        near = difflib.get_close_matches(product, list(plant.products["product"]), 1)
        mend = f"Give a code from the products table{f', such as {near[0]!r}' if near else ''}"
        faults.append(Fault("PRODUCT", f"there is no product {product!r}", mend))
    elif product not in {*plant.routings["product"], *plant.bom["product"]}:
        faults.append(Fault("PRODUCT", f"no machine can cast {product!r}", "Add a routing for it"))
    if not 0 < quantity < math.inf:
        faults.append(Fault("QUANTITY", f"{quantity:g} is not a number of pieces", "Give one above 0"))
    if faults:
        raise InputError(faults)

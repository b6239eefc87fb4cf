"""The earliest date for a new order that makes no other order later."""

import difflib
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meltplan.models.advice.expedite import TOLERANCE, expedite, served
from meltplan.models.advice.finishing import Finishing
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NONE, Floats, number_of
from meltplan.models.changes import changes
from meltplan.models.errors import Fault, InputError, VerificationError
from meltplan.models.planning.look_ahead import earliest_later_shift, far_orders, outlook, with_build_ahead
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry
from meltplan.models.steps.routes import yields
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
    cost_change: float  # in die changes and overtime


def promise(plant: Plant, schedule: pd.DataFrame, frozen: int, product: str, quantity: float) -> Promise:
    """If the earliest date delays an order past the horizon, try again and keep all the pieces for such orders."""
    check_enquiry(plant, product, quantity)
    casting, held = foundry(plant), plant.build_ahead
    if len(held):  # what those orders need, without their safety days
        held = with_build_ahead(plant.with_settings(safety_days=0)).build_ahead
    found, before, after = _earliest(replace(plant, build_ahead=held), schedule, frozen, product, quantity)
    if _delays_far_orders(casting, before, after):
        held = far_orders(casting).groupby("product")["pieces"].sum()
        found, *_ = _earliest(replace(plant, build_ahead=held), schedule, frozen, product, quantity)
    return found


def _delays_far_orders(plant: Plant, before: Floats, after: Floats) -> bool:
    """Each is a [product] supply at the horizon's end. A buffer that gives way may be needed by a far order."""
    lowered = plant.products["product"][after < before - TOLERANCE]
    if not far_orders(plant)["product"].isin(lowered).any():
        return False
    old, new = (outlook(plant, supply).orders for supply in (before, np.minimum(before, after)))
    return old.empty or new.empty or bool((new["late_pieces"] > old["late_pieces"] + NEGLIGIBLE_PIECES).any())


def _earliest(
    plant: Plant, schedule: pd.DataFrame, frozen: int, product: str, quantity: float
) -> tuple[Promise, Floats, Floats]:
    """Bisect on the due shift, planning the product's machines again for each one tried.

    Also returns the [product] supply at the horizon's end, before and after.
    """
    kept = yields(plant)[product]
    castings, casting = quantity / kept, foundry(plant)
    problem = build_problem(plant)
    base, shifts = evaluate_schedule(problem, schedule, frozen), len(plant.shifts)
    number = number_of(problem.product_names, product)
    reserved = _reserved(casting, base, number)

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
    if best is not base and (violations := verify(plant, best.schedule, frozen).violations):
        raise VerificationError(f"The plan behind the promise breaks a rule: {violations[0]}")

    due_shift, spare = earliest(best), best.net[number, -1] - reserved[-1]
    from_stock = due_shift == 0 and problem.products["stock"][number] >= wanted(0)[0]
    shift = (
        plant.shifts.iloc[due_shift]
        if due_shift < shifts
        else earliest_later_shift(casting, best.supply[:, -1], product, castings)
    )
    ready = None if shift is None else shift["start" if from_stock else "end"]
    if ready is not None and product in set(plant.steps["product"]):
        ready = Finishing(plant, base.supply, best.supply, product, quantity, ready).earliest()
    found = Promise(
        ready=ready,
        shift=None if shift is None or from_stock else shift["shift"],
        castings=castings,
        pieces_in_horizon=math.floor((quantity if due_shift < shifts else max(spare, 0) * kept) + TOLERANCE),
        schedule=best.schedule,
        changes=changes(schedule, best.schedule, plant.shifts),
        cost_change=sum(best.costs[name] - base.costs[name] for name in ("setup", "overtime")),
    )
    return found, base.supply[:, -1], best.supply[:, -1]


def _reserved(plant: Plant, plan: EvaluatedPlan, product: int) -> Floats:
    """[shift]: pieces not for sale: held for orders past the horizon, as safety stock or against scrap."""
    orders = open_orders(plant)
    orders = orders[orders["product"] == plan.problem.product_names[product]]
    claims = orders["pieces"][orders["due_shift"] == NONE].sum() + plant.scrap_buffer.reindex(orders.index).sum()
    claims += plant.products["safety_stock"].iloc[product]
    return np.asarray(np.minimum.accumulate(plan.net[product][::-1])[::-1].clip(0, claims))


def check_enquiry(plant: Plant, product: str, quantity: float) -> None:
    faults = []
    if product not in set(plant.products["product"]):
        near = difflib.get_close_matches(product, list(plant.products["product"]), 1)
        mend = f"Give a code from the products table{f', such as {near[0]!r}' if near else ''}"
        faults.append(Fault("PRODUCT", f"there is no product {product!r}", mend))
    elif product not in set(plant.routings["product"]):
        faults.append(Fault("PRODUCT", f"no machine can cast {product!r}", "Add a routing for it"))
    if not 0 < quantity < math.inf:
        faults.append(Fault("QUANTITY", f"{quantity:g} is not a number of pieces", "Give one above 0"))
    if faults:
        raise InputError(faults)

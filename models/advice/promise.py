"""The earliest date for a new order that makes no other order later."""

import difflib
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meltplan.models.advice.hurry import most_by
from meltplan.models.advice.standing import SLACK, Standing
from meltplan.models.casting.problem import Floats
from meltplan.models.changes import changes
from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant


@dataclass(frozen=True, eq=False)
class Promise:
    ready: pd.Timestamp | None  # None if no plan was found that has it by the end of the horizon
    shift: str | None  # the shift that completes it; None if stock does
    pieces_in_horizon: int  # how many of the pieces can be had by the horizon's end
    schedule: pd.DataFrame  # a verified plan that keeps the promise
    changes: pd.DataFrame  # how it differs from the plan it started from
    cost_change: float  # in die changes and overtime


def promise(plant: Plant, schedule: pd.DataFrame, frozen: int, product: str, quantity: float) -> Promise:
    """Bisect on the due shift, re-planning the product's machines for each one tried."""
    check_enquiry(plant, product, quantity)
    base = Standing.of(plant, schedule, frozen)
    number, shifts = list(base.problem.product_names).index(product), len(plant.shifts)

    def wanted(due_shift: int) -> Floats:
        """Pieces go to orders by due date, so what is overdue by then is served first."""
        supply = np.maximum(base.served[number], base.demand[number, due_shift]) + quantity
        return np.where(np.arange(shifts) >= due_shift, supply, -np.inf)

    def earliest(plan: Standing) -> int:
        return next((s for s in range(shifts) if (plan.supply[number] >= wanted(s) - SLACK).all()), shifts)

    def attempt(due_shift: int) -> Standing:
        plan = most_by(base, number, wanted(due_shift))
        return plan if plan.keeps_up_with(base) else base

    best, first_untried = base, 0
    while first_untried < earliest(best):
        trial = (first_untried + earliest(best)) // 2
        plan = attempt(trial)
        if earliest(plan) <= trial or earliest(best) == shifts:
            best = plan
        if earliest(best) > trial:
            first_untried = trial + 1

    due_shift = earliest(best)
    spare = best.supply[number, -1] - base.demand[number, -1]
    from_stock = due_shift == 0 and base.problem.products["stock"][number] >= wanted(0)[0]
    before, after = base.verdict.costs, best.verdict.costs
    found = due_shift < shifts
    return Promise(
        ready=None if not found else plant.shifts["start" if from_stock else "end"].iloc[due_shift],
        shift=plant.shifts["shift"].iloc[due_shift] if found and not from_stock else None,
        pieces_in_horizon=math.floor((quantity if found else max(spare, 0)) + SLACK),
        schedule=best.schedule,
        changes=changes(schedule, best.schedule, plant.shifts),
        cost_change=sum(after[name] - before[name] for name in ("setup", "overtime")),
    )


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

"""Try remedies by solving with them, and see how much of each the plan then uses."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from meltplan.models.advice.expedite import expedite
from meltplan.models.casting.baseline import unmet_pins
from meltplan.models.casting.demand import Demand, serve
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import CREW, NEGLIGIBLE_PIECES, NO_LIMIT, OPERATORS, Floats, Problem, number_of
from meltplan.models.plant import Plant

LIFTABLE = ("frozen", "pin", "service", "die", "crew", "operators", "furnace", "machine")
TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class SupplyTarget:
    """A product's supply must reach so many pieces by the end of a shift."""

    product: int
    shift: int
    pieces: float
    earlier: tuple[tuple[int, float], ...] = ()  # the shift and the pieces of each batch that the steps want before

    @classmethod
    def of(cls, problem: Problem, late: list[dict[Any, Any]]) -> Self | None:
        """From one order line's `late_castings`."""
        stairs = tuple((batch["due_shift"], batch["needed"]) for batch in late)
        return cls(number_of(problem.product_names, late[0]["product"]), *stairs[-1], stairs[:-1]) if late else None

    def wanted(self, shifts: int) -> Floats:
        """[shift]"""
        supply = np.full(shifts, -np.inf)
        for shift, pieces in (*self.earlier, (self.shift, self.pieces)):
            supply[shift:] = pieces
        return supply

    def is_met(self, plan: EvaluatedPlan) -> bool:
        supply = plan.supply[self.product]
        return bool((self.wanted(len(supply)) - supply).max() < NEGLIGIBLE_PIECES - TOLERANCE)


def late_castings(plant: Plant, demand: Demand, plan: EvaluatedPlan) -> dict[int, list[dict[Any, Any]]]:
    """By row of `plant.orders`: the lines of the demand that are cast late or short, in their order.

    Of a part's several castings, it is those of the one that comes last.
    """
    cast, found = serve(plant, demand, plan.supply), defaultdict(list)
    cast = cast[cast["status"].isin(["late", "short"])]
    last = cast.sort_values("ready_shift").groupby("line")["product"].last()
    for batch in cast[cast["product"] == last.reindex(cast["line"]).to_numpy()].to_dict("records"):
        found[batch["line"]].append(batch)
    return found


@dataclass(frozen=True, eq=False)
class Remedy:
    plan: EvaluatedPlan  # meets the target, in a plant that has the extras
    # What it takes beyond the plant's limits, by limit: [owner, shift]. An owner is a machine, die, alloy or mode.
    extras: dict[str, Floats]


def find_remedy(
    plan: EvaluatedPlan, frozen: int, target: SupplyTarget, clock_room_min: Floats, likeliest: str, lacking: float = 0.0
) -> Remedy | None:
    """With the plant as it is; then with nothing frozen; then with the `likeliest` limit lifted; last with several.

    More melt or crew costs the search nothing, so it is first given only what seems to be `lacking`.
    """

    def attempt(lifted: Collection[str], just: float | None = None) -> Remedy | None:
        problem = _relaxed(plan.problem, target, lifted, clock_room_min, just)
        wanted = target.wanted(len(problem.shifts))
        found = expedite(plan, problem, 0 if "frozen" in lifted else frozen, target.product, wanted)
        return Remedy(found, _extras(plan, found, frozen)) if target.is_met(found) else None

    if remedy := attempt(()):
        return remedy
    if frozen and (remedy := attempt(["frozen"])):
        return remedy
    if likeliest in ("furnace", "crew") and lacking > 0 and (remedy := attempt([likeliest], lacking)):
        return remedy
    if likeliest in LIFTABLE and likeliest != "frozen" and (remedy := attempt([likeliest])):
        return remedy
    if (ample := attempt(LIFTABLE)) is None:
        return None
    untried = [limit for limit in ample.extras if limit not in (likeliest, "frozen") and len(ample.extras) > 1]
    singles = (attempt([limit]) for limit in untried)
    return next(filter(None, singles), ample)


def _relaxed(
    problem: Problem, target: SupplyTarget, lifted: Collection[str], clock_room_min: Floats, just: float | None
) -> Problem:
    """Limits are lifted only for what the product uses, and only until it is needed."""
    modes, until = problem.modes[problem.modes_for(target.product)], slice(target.shift + 1)
    overtime_min, budgets, copies, cells = (
        getattr(problem, name).copy() for name in ("overtime_min", "budgets", "copies", "cells")
    )
    if "machine" in lifted:
        overtime_min[modes["machine"], until] = np.maximum(overtime_min, clock_room_min)[modes["machine"], until]
    for limit, rows in (("furnace", modes["alloy"]), ("crew", CREW), ("operators", OPERATORS)):
        if limit in lifted and just is None:
            budgets[rows, until] += 1e6
        elif limit in lifted:
            budgets[rows, target.shift] += just
    if "die" in lifted:
        copies[modes["die"], until] += 1
    if "service" in lifted:  # put off until the product has been cast
        pieces, count = (
            target.pieces - problem.products["stock"][target.product],
            problem.dies["shots_since_service"].copy(),
        )
        for mode in problem.modes_for(target.product):
            die, shots = (
                problem.modes["die"][mode],
                math.ceil(pieces / problem.yields[mode][target.product] - TOLERANCE),
            )
            count[die] = min(count[die], problem.dies["service_shots"][die] - shots)
        problem = problem.with_fields("dies", shots_since_service=count)
    if "pin" in lifted:
        own = np.isin(problem.modes["machine"], modes["machine"])
        cells["least"][own, until], cells["most"][own, until] = 0, NO_LIMIT
    crews = problem.crews + np.inf if "crew" in lifted else problem.crews
    return replace(problem, crews=crews, overtime_min=overtime_min, budgets=budgets, copies=copies, cells=cells)


def _extras(before: EvaluatedPlan, after: EvaluatedPlan, frozen: int) -> dict[str, Floats]:
    problem = before.problem
    with np.errstate(invalid="ignore"):  # a budget with no limit gives inf − inf
        beyond = after.problem.budgets - after.state.budgets_left - problem.budgets
    extras = {
        "pin": unmet_pins(problem, after.runs),
        "service": _past_service(problem, after),
        "die": after.problem.copies - after.state.die_use["free"] - problem.copies,
        "crew": np.fmax(beyond[[CREW]], _waits_saved(problem, after)),
        "operators": beyond[[OPERATORS]],
        "furnace": beyond[:CREW],
        "machine": after.by_machine(after.runs["overtime_min"]) - problem.overtime_min,
        "frozen": (after.shots != before.shots)[:, :frozen],  # last, as it is the cause only if it is the only one
    }
    used = {limit: np.where(extra > TOLERANCE, extra, 0.0) for limit, extra in extras.items()}
    return {limit: extra for limit, extra in used.items() if extra.any()}


def _waits_saved(problem: Problem, plan: EvaluatedPlan) -> Floats:
    """[shift]: the minutes that its machines would lose to the plant's own crews, if it has more of them."""
    if np.array_equal(plan.problem.crews, problem.crews):
        return np.zeros(len(problem.shifts))
    lost_min = evaluate(replace(plan.problem, crews=problem.crews), plan.runs).crew_loss_min
    return np.zeros(len(problem.shifts)) if lost_min is None else lost_min.sum(axis=0)


def _past_service(problem: Problem, plan: EvaluatedPlan) -> Floats:
    """[die, shift]: the shots that the plan casts after the die's first service has fallen due in `problem`."""
    shots, serviced = np.zeros((2, *problem.copies.shape))
    np.add.at(shots, (plan.modes["die"], plan.runs["shift"]), plan.runs["shots"])
    np.add.at(serviced, (plan.modes["die"], plan.runs["shift"]), plan.schedule["serviced"].to_numpy(float))
    left = (problem.dies["service_shots"] - problem.dies["shots_since_service"]).clip(0)
    beyond = (shots * (serviced.cumsum(axis=1) == 0)).cumsum(axis=1) - left[:, None]
    return np.asarray(np.diff(beyond.clip(0), prepend=0))

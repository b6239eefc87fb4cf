"""Pieces that nothing needs. The search leaves them where stock is free to hold, or costs less than a change."""

from collections.abc import Iterator

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import EPS_PIECES, Ints
from meltplan.models.wording import count


def trim(plan: EvaluatedPlan, frozen: int) -> EvaluatedPlan:
    """Take pieces that no order or buffer needs off the last runs.

    A surplus within the scrap expected of a product's runs is kept, in case more of them fail.
    """
    problem, runs, outputs = plan.problem, plan.runs.copy(), plan.problem.outputs
    surplus = plan.net - problem.buffers
    surplus[:, -1] -= problem.products["build_ahead"]
    scrap = plan.shots.sum(axis=1)[outputs["mode"]] * (outputs["cavities"] - outputs["good_per_shot"])
    surplus[surplus[:, -1] <= np.bincount(outputs["product"], scrap, len(surplus)) + EPS_PIECES] = 0
    spare_shots = np.bincount(plan.lots, runs["shots"]) - np.bincount(
        plan.lots, plan.modes["min_shots"] * runs["die_change"]
    )
    lot_shots = np.bincount(plan.lots, runs["shots"])
    free = (runs["shift"] >= frozen) & (problem.cells["least"][runs["mode"], runs["shift"]] == 0)
    for run in np.flatnonzero(free & (surplus[problem.first_products[runs["mode"]], -1] > 0))[::-1]:
        shift, lot, yields = runs["shift"][run], plan.lots[run], problem.yields[runs["mode"][run]]
        needless = int(min(surplus[product, shift:].min() / good for product, good in yields.items()) + EPS_PIECES)
        fewer = int(
            np.clip(needless if needless >= lot_shots[lot] else min(needless, spare_shots[lot]), 0, runs["shots"][run])
        )
        runs["shots"][run] -= fewer
        lot_shots[lot] -= fewer
        spare_shots[lot] -= fewer
        for product, good in yields.items():
            surplus[product, shift:] -= fewer * good
    if (runs["shots"] == plan.runs["shots"]).all():
        return plan
    trimmed = evaluate(problem, runs)
    return trimmed if trimmed.cost <= plan.cost and not trimmed.missed[~plan.missed].any() else plan


def cast_twice(plan: EvaluatedPlan, pinned: Ints) -> Iterator[str]:
    """A note for each product that is cast again for an order, because its `pinned` [mode, shift] shots are late."""
    if not pinned.any():
        return
    problem = plan.problem
    so_far = problem.good_from(np.minimum(pinned, plan.shots)).cumsum(axis=1)
    from_other_runs = np.minimum(plan.supply, problem.due_so_far) - problem.products["stock"][:, None] - so_far
    twice = np.minimum(from_other_runs, so_far[:, -1:] - so_far).max(axis=1)
    twice = np.minimum(twice, plan.net[:, -1] - problem.buffers[:, -1] - problem.products["build_ahead"])
    for product in np.flatnonzero(twice >= 1).tolist():
        yield (
            f"{count(twice[product], 'piece')} of {problem.product_names[product]} will be cast twice, because a "
            "pinned run is too late for its order. Remove the pin, or give the order a later due date."
        )

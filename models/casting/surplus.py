"""Pieces that nothing needs. The search leaves them where stock is free to hold, or costs less than a change."""

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.problem import EPS_PIECES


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

"""Recovery = "residue": planning again with no more melt, no more overtime and no quantity lowered."""

from dataclasses import replace

import numpy as np

from meltplan.models.casting.baseline import evaluate_schedule, with_baseline, with_frozen
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.parameters import ANNEALING_ALONE
from meltplan.models.casting.problem import CREW, EPS_PIECES, Floats
from meltplan.models.outcome.melt import molten_kg
from meltplan.models.planning.solve import improve_casting
from meltplan.models.plant import Plant

TIME_SHARE, LEAST_SECONDS = 0.1, 2.0  # of the time limit
HASTE = 0.01  # of the late cost, for each day that a make-up waits: later scrap could not use an earlier residue


def residue_recovery(plant: Plant, plan: EvaluatedPlan, frozen: int, scrap: Floats) -> EvaluatedPlan:
    """The plan with as many of the [product] pieces of `scrap` made up as are missing and worth their place."""
    problem, settings = plan.problem, plan.problem.settings
    wanted = np.minimum(plan.backlog.max(axis=1), scrap)
    if wanted.max() <= EPS_PIECES:
        return plan
    outputs = problem.outputs
    extra = np.zeros(len(problem.modes))
    np.maximum.at(extra, outputs["mode"], np.ceil(wanted[outputs["product"]] / outputs["good_per_shot"] - EPS_PIECES))
    extra = np.where(extra > 0, np.maximum(extra, problem.modes["min_shots"]), 0)[:, None]
    limited = with_frozen(problem, plan.runs, frozen, may_grow=extra > 0)
    limited = limited.with_fields("cells", least=plan.shots, most=np.minimum(limited.cells["most"], plan.shots + extra))
    limited = with_baseline(limited, plan.runs, np.full(len(problem.shifts), settings.change_cost))
    limited = replace(
        limited.with_fields(
            "products", safety_cost=problem.products["holding_cost"] + HASTE * problem.products["late_cost"]
        ),
        buffers=(plan.net + wanted[:, None]).clip(0) * (wanted > 0)[:, None],
        overtime_min=plan.by_machine(plan.runs["overtime_min"]),
        budgets=np.vstack([molten_kg(plant, plan), problem.budgets[CREW:]]),
        settings=settings.model_copy(
            update={"objective": "cost", "time_limit": max(TIME_SHARE * settings.time_limit, LEAST_SECONDS)}
        ),
    )
    found = improve_casting(evaluate(limited, plan.runs), 0, None, ANNEALING_ALONE, limited.settings.time_limit)
    return evaluate_schedule(problem, found.plan.schedule, frozen)

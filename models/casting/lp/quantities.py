"""The LP that sets quantities and timing for a fixed sequence of lots."""

import math
from collections import defaultdict

import numpy as np
import pulp

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.lp.solver import run_solver
from meltplan.models.casting.lp.stock import Programme, Sum, balance_stock
from meltplan.models.casting.problem import EPS_MIN, NO_LIMIT, OPERATORS, Floats, Records

RESERVE = 0.75  # shots of room that each run leaves for rounding


def best_quantities(plan: EvaluatedPlan, seconds: float) -> EvaluatedPlan | None:
    """The same lots and set-ups, with the cheapest shots in each of their shifts. None if time runs out."""
    problem, runs, programme = plan.problem, plan.runs, Programme("quantities")
    least, most = _limits(plan)
    rows = programme.rows
    made: dict[int, dict[int, Sum]] = defaultdict(lambda: defaultdict(dict))
    shots = [programme.variable(0, low, high) for low, high in zip(least.tolist(), most.tolist(), strict=True)]
    for variable, (index, shift), lot in zip(shots, runs[["mode", "shift"]].tolist(), plan.lots.tolist(), strict=True):
        mode = problem.mode_rows[index]
        rows["minutes", mode["machine"], shift][variable] = mode["cycle_min"]
        rows["melt", mode["alloy"], shift][variable] = mode["shot_kg"]
        rows["lot", lot][variable] = 1
        for product, good in problem.yields[index].items():
            made[product][shift][variable] = good

    fixed_shots = runs["warmup_shots"] + RESERVE * ((runs["shots"] > 0) & (least < most))
    spare_min = problem.minutes - plan.by_machine(runs["setup_min"] + fixed_shots * plan.modes["cycle_min"])
    spare_kg = problem.budgets[: len(problem.alloy_names)] - plan.by_alloy(fixed_shots * plan.modes["shot_kg"])
    floor_min, floor_kg = plan.by_machine(least * plan.modes["cycle_min"]), plan.by_alloy(least * plan.modes["shot_kg"])
    for machine, shift in np.argwhere(plan.by_machine(np.ones(len(runs)))).tolist():
        row, overtime_min = rows["minutes", machine, shift], problem.overtime_min[machine, shift]
        if overtime_min:
            row[programme.variable(problem.settings.overtime_cost, most=overtime_min)] = -1
        programme.require(
            row, pulp.LpConstraintLE, max(spare_min[machine, shift], floor_min[machine, shift] - overtime_min)
        )
    for alloy, shift in np.argwhere(plan.by_alloy(np.ones(len(runs))) * np.isfinite(spare_kg)).tolist():
        programme.require(
            rows["melt", alloy, shift], pulp.LpConstraintLE, max(spare_kg[alloy, shift], floor_kg[alloy, shift])
        )
    for lot, min_shots in zip(plan.lots[runs["die_change"]], plan.modes["min_shots"][runs["die_change"]], strict=True):
        if min_shots:
            programme.require(rows["lot", lot], pulp.LpConstraintGE, min_shots)
    changes = (problem.due_pieces > 0) | (np.diff(problem.buffers, prepend=0) != 0)
    for product, by_shift in made.items():
        balance_stock(
            programme, problem, product, sorted({*by_shift, *np.flatnonzero(changes[product]).tolist()}), by_shift
        )

    if not run_solver(programme.model(), problem.settings, seconds).proven or shots[0].varValue is None:
        return None
    return evaluate(problem, _in_whole_shots(plan, np.array([variable.varValue for variable in shots])))


def _limits(plan: EvaluatedPlan) -> tuple[Floats, Floats]:
    """[run]: the least and most shots. The LP lacks changes, services and operators, so it leaves such runs alone."""
    problem, runs = plan.problem, plan.runs
    cells, cast = problem.cells[runs["mode"], runs["shift"]], plan.shots[runs["mode"], runs["shift"]]
    settled = (cells["least"] > 0) | (cells["most"] < NO_LIMIT) | (cells["baseline"] == cast)
    settled |= problem.dies["service_shots"][plan.modes["die"]] != NO_LIMIT
    unready = (runs["setup_min"] > 0) | (plan.modes["warmup_shots"] > 0) | np.isfinite(problem.budgets[OPERATORS]).any()
    settled |= (runs["shots"] == 0) & (unready | (plan.run_min == 0))
    return np.where(settled, runs["shots"], 0.0), np.where(settled, runs["shots"], float(NO_LIMIT))


def _in_whole_shots(plan: EvaluatedPlan, shots: Floats) -> Records:
    """Round so that no mode falls behind the LP where the shift has room, and catches up where it had none."""
    problem, runs = plan.problem, plan.runs.copy()
    runs["shots"] = shots + 1e-6
    all_shots = runs["shots"] + runs["warmup_shots"]
    spare_min = problem.minutes - plan.by_machine(runs["setup_min"] + all_shots * plan.modes["cycle_min"])
    spare_min += np.where(spare_min < -EPS_MIN, problem.overtime_min, 0)
    spare_kg = problem.budgets[: len(problem.alloy_names)] - plan.by_alloy(all_shots * plan.modes["shot_kg"])
    behind: dict[int, float] = defaultdict(float)  # pieces, by product
    for run, ((index, shift, whole), amount) in enumerate(
        zip(runs[["mode", "shift", "shots"]].tolist(), shots, strict=True)
    ):
        mode, (product, good) = problem.mode_rows[index], next(iter(problem.yields[index].items()))
        minutes, melt = (mode["machine"], shift), (mode["alloy"], shift)
        behind[product] += (amount - whole) * good
        room = min(spare_min[minutes] / mode["cycle_min"], spare_kg[melt] / (mode["shot_kg"] or 1e-9), 1e9)
        more = max(min(math.ceil(behind[product] / good - 1e-6), int(room + 1e-6)), 0) * (whole > 0)
        behind[product] -= more * good
        spare_min[minutes] -= more * mode["cycle_min"]
        spare_kg[melt] -= more * mode["shot_kg"]
        runs["shots"][run] += more
    return runs

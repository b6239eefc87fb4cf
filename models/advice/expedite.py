"""Bring a product's pieces forward, with no piece of any other order later.

It is the usual search on the product's machines, with what the plan now delivers as the demand.
"""

import math
from dataclasses import replace

import numpy as np

from meltplan.models.casting.baseline import with_baseline, with_frozen
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.milp.improve import solve_whole
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.problem import DEMAND, Floats, Problem, filled
from meltplan.models.casting.search.annealer import Annealer

TOLERANCE = 1e-4  # pieces
# A piece a day late, in die changes: the expedited product outweighs any die change, and the others outweigh it.
EXPEDITED, PROTECTED = 10, 100
CHANGE_SHARE = 0.01  # of a die change: the price of each run changed, so that the rest of the plan stays
MOVES_PER_LOT = 250
TEMPERATURES = (1, 300)  # in die changes; each is the start of one cooling, until one succeeds
PARAMETERS = Parameters()


def served(plan: EvaluatedPlan) -> Floats:
    """[product, shift]: what the orders have had. A plan that supplies as much makes no piece of any later."""
    return np.minimum(plan.supply, plan.problem.due_so_far)


def _protected(plan: EvaluatedPlan, product: int) -> Floats:
    """[product, shift]: what is `served`, and what the other products have built ahead for orders past the horizon."""
    problem, kept = plan.problem, served(plan)
    ahead = problem.products["build_ahead"] * (np.arange(len(kept)) != product)
    wanted = problem.due_so_far[:, -1] + (problem.buffers[:, -1] + ahead) * (ahead > 0)
    kept[:, -1] = np.minimum(plan.supply[:, -1], wanted)
    return kept


def expedite(plan: EvaluatedPlan, problem: Problem, frozen: int, product: int, wanted: Floats) -> EvaluatedPlan:
    """A plan for `problem` in which the product's supply reaches `wanted` [shift] or, failing that, may come nearer."""
    protected, fallback = _protected(plan, product), evaluate(with_frozen(problem, plan.runs, frozen), plan.runs)
    strict = _strict(plan, fallback.problem, protected, product, wanted)
    incumbent = Incumbent(evaluate(strict, plan.runs), PARAMETERS, math.inf)

    def offer(found: EvaluatedPlan) -> None:
        if (found.supply >= protected - TOLERANCE).all():
            incumbent.offer(found)

    def succeeded() -> bool:
        return bool((incumbent.best.supply[product] >= wanted - TOLERANCE).all())

    if problem.cells.size <= PARAMETERS.tiny_cells:
        exact = Incumbent(incumbent.best, PARAMETERS, math.inf)
        solve_whole(exact, None, whole_shots=True, nodes=200)
        offer(exact.best)
    machines, rng = (
        np.unique(problem.modes["machine"][problem.modes_for(product)]),
        np.random.default_rng(problem.settings.seed),
    )
    for temperature in TEMPERATURES:
        if not succeeded():
            annealer, unit = Annealer(incumbent.best, rng, PARAMETERS, machines), _die_change_cost(problem)
            for _ in annealer.cool(
                temperature * unit, CHANGE_SHARE * unit / 5, MOVES_PER_LOT * (annealer.lots + 10), cores=1
            ):
                pass
            offer(annealer.plan())
    return evaluate(fallback.problem, incumbent.best.runs)


def _strict(plan: EvaluatedPlan, problem: Problem, protected: Floats, product: int, wanted: Floats) -> Problem:
    required = protected.copy()
    required[product] = np.maximum(required[product], wanted)
    due = np.diff((required - TOLERANCE / 10).clip(0), prepend=0)
    owners, shifts = np.nonzero(due > 0)
    unit = _die_change_cost(problem)
    late_cost = unit * np.where(np.arange(len(due)) == product, EXPEDITED, PROTECTED)
    problem = with_baseline(problem, plan.runs, np.full(len(problem.shifts), CHANGE_SHARE * unit))
    # Extra minutes are never free here, so that a remedy is no larger than it need be.
    settings = problem.settings.model_copy(
        update={"iterations": 1, "overtime_cost": max(problem.settings.overtime_cost, 0.1)}
    )
    demands = filled(DEMAND, product=owners, shift=shifts, pieces=due[owners, shifts], weight=1.0)
    return replace(problem.with_fields("products", late_cost=late_cost), demands=demands, settings=settings)


def _die_change_cost(problem: Problem) -> float:
    """With its minutes worked as overtime."""
    minutes = problem.changeovers["minutes"].mean() + problem.modes["cycle_min"].mean()
    return float(problem.usual_setup_cost + problem.settings.overtime_cost * minutes + 1)

"""One cooling of either search, and what makes the most of its result. Each offers that to the incumbent."""

import math
from dataclasses import replace

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, change_price, evaluate
from meltplan.models.casting.incumbent import Incumbent, Limit
from meltplan.models.casting.lp.quantities import best_quantities
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.casting.sequencing.fixed import Fixed
from meltplan.models.casting.sequencing.manning import operators_lacking
from meltplan.models.casting.sequencing.sequencer import Sequencer


def sequence(
    incumbent: Incumbent, fixed: Fixed, rng: np.random.Generator, lots: int, limit: Limit, moves_per_lot: int
) -> float:
    """Search the relaxation, and anneal its plan: the more it left out, the hotter. Returns the plan's objective."""
    problem, params, busy_min = incumbent.problem, incumbent.params, None
    scale = sequencing_scale(incumbent.best, lots, params)
    share = params.sequence_share if scale == problem.usual_setup_cost else params.sequence_share_when_late

    def cooled(sequencer: Sequencer, part: float) -> Sequencer:
        moves = limit.moves or sequencer.needs * params.sequence_moves_per_need
        for _ in sequencer.cool(scale, round(part * moves), part * share * limit.seconds_left, limit.cores):
            incumbent.report("sequencing")
            if incumbent.finished:
                break
        return sequencer

    if operators_lacking(fixed.rest).any():
        share = min(share, params.sequence_share_when_short_handed)
        busy_min = cooled(Sequencer(fixed, rng, params), params.manning_share).busy_min()
    sequencer = cooled(Sequencer(fixed, rng, params, busy_min), 1.0)
    annealer = Annealer(sequencer.plan(), rng, params)
    least, most = params.polish_temperatures[0] * problem.usual_setup_cost, params.polish_temperatures[1] * scale
    warm = min(max((annealer.objective() - sequencer.cost()) / annealer.lots, least), most)
    moves_per_lot = min(moves_per_lot, int(params.polish_moves_per_lot * warm / least))
    rest = limit._replace(moves=limit.moves and max(round((1 - share) * limit.moves), 1))
    return anneal(incumbent, annealer, min(warm, first_temperature(incumbent, lots)), rest, moves_per_lot)


def sequencing_scale(plan: EvaluatedPlan, lots: int, params: Parameters) -> float:
    """What a lot in the wrong place costs: a set-up, or more in a plant whose lateness outweighs its set-ups."""
    lateness = plan.objective - change_price(plan.problem, plan.shots) - plan.cost + plan.costs["late"]
    return max(plan.problem.usual_setup_cost, params.late_scale_share * lateness / lots)


def first_temperature(incumbent: Incumbent, lots: int) -> float:
    """At which annealing forgets the plan that it starts from."""
    return max(incumbent.params.hot_share * incumbent.best.cost / lots, 1e-6)


def anneal(incumbent: Incumbent, annealer: Annealer, hot: float, limit: Limit, moves_per_lot: int) -> float:
    """Cool from `hot`, and then solve the LP on that sequence. Returns the objective that the cooling reached."""
    params, moves, seconds = incumbent.params, limit.moves or annealer.lots * moves_per_lot, limit.seconds_left
    cold = params.cold_share * min(hot, incumbent.problem.usual_setup_cost or hot)
    reserve_s = min(params.lp_s_per_lot * annealer.lots + params.least_s, seconds / 3) * params.quantities_lp
    for _ in annealer.cool(hot, cold, moves, max(seconds - reserve_s, 1e-3), limit.cores) if params.anneal else ():
        incumbent.report("annealing", annealer.cost)
        if incumbent.finished:
            break
    offer(incumbent, plan := annealer.plan(), annealer.rng)
    solves = params.quantities_lp and len(plan.runs) and not incumbent.finished
    if solves and (exact := best_quantities(plan, incumbent.seconds_left)):
        # The LP knows nothing of whole shots or slivers, so a short, cold search tidies up after it.
        tidier = Annealer(exact, annealer.rng, params)
        moves, seconds = min(params.tidy_moves_per_lot * tidier.lots, moves), incumbent.seconds_left / 2 + 1e-3
        for _ in tidier.cool(cold / 10, cold / 100, moves, seconds, cores=1) if params.anneal else ():
            incumbent.report("annealing")
        offer(incumbent, tidied := tidier.plan(), annealer.rng)
        plan = min(plan, tidied, key=lambda found: found.objective)
    return plan.objective


def mend_near_misses(incumbent: Incumbent, rng: np.random.Generator, limit: Limit, most_objective: float) -> None:
    """Lateness of a few pieces costs next to nothing, so a search leaves it. Give each miss a price, and cool again.

    The result stays if it misses fewer due dates for about the same objective, and for no more than `most_objective`.
    """
    problem, params, best = incumbent.problem, incumbent.params, incumbent.best
    price = params.miss_share * problem.usual_setup_cost
    if not best.late_dates[problem.products["late_order_cost"] < price].any():
        return
    priced = problem.with_fields("products", late_order_cost=problem.products["late_order_cost"].clip(price))
    annealer = Annealer(evaluate(priced, best.runs), rng, params)
    moves = min(params.miss_moves_per_lot * annealer.lots, limit.moves or math.inf)
    for _ in annealer.cool(price / 20, price / 200, int(moves), limit.seconds_left + params.least_s, cores=1):
        incumbent.report("annealing")
    plan = evaluate(problem, annealer.plan().runs)
    if plan.late_dates.sum() < best.late_dates.sum() and plan.objective <= min(
        best.objective * (1 + params.miss_leeway), most_objective
    ):
        incumbent.best = plan


def offer(incumbent: Incumbent, plan: EvaluatedPlan, rng: np.random.Generator) -> None:
    """If die changes had to wait for a crew, keep those minutes free, and look for other places for what was cut."""
    problem, params = incumbent.problem, incumbent.params
    cold = params.cold_share * (problem.usual_setup_cost or 1)
    incumbent.offer(plan)
    for _ in range(params.crew_repairs):
        if plan.crew_loss_min is None or not plan.crew_loss_min.any():
            break
        waits = plan.by_machine(plan.runs["wait_min"]).clip(max=plan.idle_min.clip(0))
        kept_free = np.where(plan.crew_loss_min > 0, np.maximum(waits, plan.crew_loss_min), waits)
        minutes = (problem.minutes - kept_free).clip(0)
        shorter = replace(
            problem, minutes=minutes, overtime_min=problem.overtime_min * (kept_free == 0), crews=problem.crews + np.inf
        )
        annealer = Annealer(evaluate(shorter, plan.runs), rng, params)
        seconds = incumbent.seconds_left / 4 + params.least_s
        for _ in annealer.cool(cold, cold / 10, params.tidy_moves_per_lot * annealer.lots, seconds, cores=1):
            pass
        incumbent.offer(plan := evaluate(problem, annealer.plan().runs))

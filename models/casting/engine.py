"""The mix of methods. docs/developer/benchmarks.md gives the measurements behind it."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from meltplan.models.casting.bound import lower_bound
from meltplan.models.casting.bound.ascent import Effort
from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.lp.quantities import best_quantities
from meltplan.models.casting.milp.improve import fix_and_optimise, solve_whole
from meltplan.models.casting.problem import NO_LIMIT
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.casting.sequencing.sequencer import Sequencer
from meltplan.models.casting.sequencing.state import can_sequence


def optimise(incumbent: Incumbent) -> None:
    """Improve a valid plan, and its bound, until there is a proof, a stall or no more time."""
    problem, params = incumbent.problem, incumbent.params
    if not len(problem.modes):
        incumbent.raise_bound(incumbent.best.cost)
        return
    if params.milp and problem.cells.size <= params.tiny_cells:
        incumbent.report("whole MILP")
        if incumbent.repeatable:
            solve_whole(incumbent, None, whole_shots=True, nodes=200)
        else:
            solve_whole(incumbent, min(incumbent.seconds_left / 4, 10), whole_shots=True)
        if incumbent.finished:
            return
    annealer = _first_plan(incumbent)
    if moves := problem.settings.iterations:
        _cool(incumbent, annealer, _initial_temperatures(incumbent, annealer)[0], moves, math.inf)
        if params.sequence and can_sequence(problem):
            _cool(incumbent, *_sequence(incumbent, annealer, moves, math.inf), moves // 10, math.inf)
        if params.bound:
            incumbent.raise_bound(lower_bound(problem, Effort.beside_search(params, moves, math.inf)))
        return
    stalled = threading.Event()
    with ThreadPoolExecutor(1) as second_core:
        try:
            proving = second_core.submit(_prove, incumbent, stalled)
            _search(incumbent, annealer)
        except BaseException:
            incumbent.deadline = 0
            raise
        finally:
            stalled.set()
        proving.result()


def _suits_milp(incumbent: Incumbent) -> bool:
    """With a changeover table the MILP is too loose a relaxation to be worth a core."""
    problem, params = incumbent.problem, incumbent.params
    return params.milp and _is_small(incumbent) and problem.changeovers.shape[1] == 1


def _is_small(incumbent: Incumbent) -> bool:
    problem = incumbent.problem
    return bool(problem.cells.size <= incumbent.params.small_cells * (1 if problem.settings.carry_over else 3))


def _first_plan(incumbent: Incumbent) -> Annealer:
    incumbent.report("first plan")
    began = time.monotonic()
    annealer = Annealer(incumbent.best, np.random.default_rng(incumbent.problem.settings.seed), incumbent.params)
    incumbent.deadline += max(time.monotonic() - began - 1, 0)  # that was compiling, which is no part of the search
    _offer(incumbent, annealer.plan(), annealer.rng)
    incumbent.report("annealing")
    return annealer


def _prove(incumbent: Incumbent, stalled: threading.Event) -> None:
    params = incumbent.params
    if params.bound:
        effort = Effort.beside_search(params, None, incumbent.seconds_left)
        incumbent.raise_bound(lower_bound(incumbent.problem, effort))
    if not _suits_milp(incumbent):
        return

    def give_up(bound: float) -> bool:
        hopeless = stalled.is_set() and bound < incumbent.best.objective * (1 - params.proof_in_reach)
        return hopeless or incumbent.finished

    stalled.wait(min(incumbent.seconds_left / 10, 3))  # by then the search has a good plan to start from
    if not incumbent.finished:
        solve_whole(incumbent, 0.96 * incumbent.seconds_left, whole_shots=False, give_up=give_up)


def _search(incumbent: Incumbent, annealer: Annealer) -> None:
    """Annealing and neighbourhoods take turns, each until it stalls, for as long as either gains.

    Where dies do not stay mounted the MILP is the stronger, and gets the patience; otherwise annealing does.
    """
    params, settings = incumbent.params, incumbent.problem.settings
    replanning = incumbent.problem.shifts["change_cost"].any()
    restarts = _is_small(incumbent) and settings.carry_over and not replanning
    coolings = _coolings(incumbent, annealer, restarts)
    for _ in range(params.fruitless_coolings if settings.carry_over else 1):
        if not incumbent.finished:
            next(coolings)
    while not incumbent.finished:
        if _suits_milp(incumbent):
            fix_and_optimise(incumbent, annealer.rng, min(settings.time_limit / (20 if settings.carry_over else 2), 30))
        failures, gained = 0, False
        while (
            failures < (params.fruitless_restarts if restarts else params.fruitless_coolings) and not incumbent.finished
        ):
            failures = 0 if next(coolings) else failures + 1
            gained |= not failures
        if not gained:
            return


def _coolings(incumbent: Incumbent, annealer: Annealer, restarts: bool) -> Iterator[bool]:
    """Cool again and again, from the first plan or else from the best, and yield whether each gained."""
    problem, params, small, first_plan = incumbent.problem, incumbent.params, _is_small(incumbent), annealer.plan()
    usual = params.short_moves_per_lot if small else params.moves_per_lot
    if problem.shifts["change_cost"].any():
        usual = params.replan_moves_per_lot
    lengths = (usual, *[params.restart_moves_per_lot] * (params.restarts_per_cooling if restarts else 0))
    for hot, moves_per_lot, sequenced in zip(
        itertools.cycle(_initial_temperatures(incumbent, annealer)),
        itertools.cycle(lengths),
        itertools.cycle((params.sequence and can_sequence(problem), False)),
    ):
        seconds = min(incumbent.seconds_left / 4 + 0.05, 4) if small else incumbent.seconds_left
        cores = 1 if _suits_milp(incumbent) else 2  # the whole MILP has the other core
        if sequenced:
            annealer, warm = _sequence(incumbent, annealer, None, seconds, cores)
            hot, seconds = min(hot, warm), min(seconds, incumbent.seconds_left)
            coolest = params.polish_temperatures[0] * problem.usual_setup_cost
            moves_per_lot = min(moves_per_lot, int(params.polish_moves_per_lot * warm / coolest))
        yield _cool(incumbent, annealer, hot, annealer.lots * moves_per_lot, seconds, cores)
        annealer = Annealer(first_plan if restarts else incumbent.best, annealer.rng, params)


def _sequence(
    incumbent: Incumbent, first: Annealer, moves: int | None, seconds: float, cores: int = 2
) -> tuple[Annealer, float]:
    """Search the relaxation. Returns annealing's start, and its temperature: the more was left out, the higher."""
    problem, params, rng = incumbent.problem, incumbent.params, first.rng
    lateness = incumbent.best.objective - incumbent.best.cost + incumbent.best.costs["late"]
    scale = max(problem.usual_setup_cost, params.late_scale_share * lateness / first.lots)
    share = params.sequence_share if scale == problem.usual_setup_cost else params.sequence_share_when_late
    if (problem.dies["service_shots"] < NO_LIMIT).any():
        share = params.sequence_share_with_services
    sequencer = Sequencer(problem, rng, params)
    for _ in sequencer.cool(scale, moves or sequencer.needs * params.sequence_moves_per_need, share * seconds, cores):
        incumbent.report("sequencing")
        if incumbent.finished:
            break
    annealer = Annealer(sequencer.plan(), rng, params)
    left_out = (annealer.objective() - sequencer.cost()) / annealer.lots
    least, most = params.polish_temperatures
    return annealer, min(max(left_out, least * problem.usual_setup_cost), most * scale)


def _initial_temperatures(incumbent: Incumbent, annealer: Annealer) -> list[float]:
    """For the coolings, in turn. A released plan is first only warmed, so as not to be lost."""
    hot = max(incumbent.params.hot_share * incumbent.best.cost / annealer.lots, 1e-6)
    if price := incumbent.problem.shifts["change_cost"].max():
        return [price, 3 * price, hot]
    return [hot, hot / 4, hot / 2]


def _cool(incumbent: Incumbent, annealer: Annealer, hot: float, moves: int, seconds: float, cores: int = 2) -> bool:
    """One cooling, and then the LP on its sequence. Says whether they found a notably better plan."""
    params = incumbent.params
    cold = params.cold_share * min(hot, incumbent.problem.usual_setup_cost or hot)
    reserve_s = min(annealer.lots / 400 + 0.02, seconds / 3) * params.quantities_lp
    for _ in annealer.cool(hot, cold, moves, max(seconds - reserve_s, 1e-3), cores) if params.anneal else ():
        incumbent.report("annealing", annealer.cost)
        if incumbent.finished:
            break
    plan = annealer.plan()
    gained = _offer(incumbent, plan, annealer.rng)
    if incumbent.finished or not len(plan.runs) or not params.quantities_lp:
        return gained
    if (exact := best_quantities(plan, incumbent.seconds_left)) is None:
        return gained
    # The LP knows nothing of whole shots or slivers, so a short, cold search tidies up after it.
    tidier = Annealer(exact, annealer.rng, params)
    moves, seconds = min(params.tidy_moves_per_lot * tidier.lots, moves), incumbent.seconds_left / 2 + 1e-3
    for _ in tidier.cool(cold / 10, cold / 100, moves, seconds, cores=1) if params.anneal else ():
        incumbent.report("annealing")
    return _offer(incumbent, tidier.plan(), annealer.rng) or gained


def _offer(incumbent: Incumbent, plan: EvaluatedPlan, rng: np.random.Generator) -> bool:
    """If die changes had to wait for a crew, keep those minutes free, and look for other places for what was cut."""
    problem, params, gained = incumbent.problem, incumbent.params, incumbent.offer(plan)
    cold = params.cold_share * (problem.usual_setup_cost or 1)
    for _ in range(params.crew_repairs):
        if plan.crew_loss_min is None or not plan.crew_loss_min.any():
            break
        waits = plan.by_machine(plan.runs["wait_min"]).clip(
            max=(problem.minutes - plan.by_machine(plan.run_min)).clip(0)
        )
        kept_free = np.where(plan.crew_loss_min > 0, np.maximum(waits, plan.crew_loss_min), waits)
        minutes = (problem.minutes - kept_free).clip(0)
        shorter = replace(
            problem, minutes=minutes, overtime_min=problem.overtime_min * (kept_free == 0), crews=problem.crews + np.inf
        )
        annealer = Annealer(evaluate(shorter, plan.runs), rng, params)
        for _ in annealer.cool(
            cold, cold / 10, params.tidy_moves_per_lot * annealer.lots, incumbent.seconds_left / 4 + 0.02, 1
        ):
            pass
        plan = evaluate(problem, annealer.plan().runs)
        gained |= incumbent.offer(plan)
    return gained

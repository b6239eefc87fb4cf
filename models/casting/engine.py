"""The mix of methods. docs/scheduling.md gives the measurements behind it."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from meltplan.models.casting.bound import lower_bound
from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.milp.improve import fix_and_optimise, is_small, is_tiny, solve_whole
from meltplan.models.casting.milp.quantities import best_quantities
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.casting.shop import fit

MOVES_PER_LOT = 150_000  # in a cooling that time does not cut short
SHORT_MOVES_PER_LOT = 40_000  # a small plant gains more from many coolings than from long ones
BOUND_STEPS = 1500
PROOF_IN_REACH = 0.02  # the gap under which the whole MILP keeps its core after the search has stalled


def optimise(incumbent: Incumbent) -> None:
    """Improve a valid plan, and its bound, until there is a proof, a stall or no more time."""
    problem, random = incumbent.problem, np.random.default_rng(incumbent.problem.settings.seed)
    if is_tiny(problem):
        incumbent.report("whole MILP")
        if incumbent.repeatable:
            solve_whole(incumbent, None, whole_shots=True, nodes=200)
        else:
            solve_whole(incumbent, min(incumbent.seconds_left / 2, 10), whole_shots=True)
        if incumbent.finished:
            return
    annealer = _first_plan(incumbent, random)
    if moves := problem.settings.iterations:
        _cool(incumbent, annealer, _heats(incumbent, annealer)[0], moves, math.inf)
        incumbent.raise_bound(lower_bound(problem, incumbent.best.cost, min(moves // 2000, BOUND_STEPS)))
        return
    stalled = threading.Event()
    with ThreadPoolExecutor(1) as second_core:
        try:
            proving = second_core.submit(_prove, incumbent, stalled)
            _search(incumbent, annealer, random)
        except BaseException:
            incumbent.deadline = 0
            raise
        finally:
            stalled.set()
        proving.result()


def _first_plan(incumbent: Incumbent, random: np.random.Generator) -> Annealer:
    incumbent.report("first plan")
    annealer = Annealer(incumbent.problem, incumbent.anchor, incumbent.best.runs, random)
    incumbent.offer(annealer.runs())
    # Compiling, on the first run after an install, may take no more than half of the time from the search.
    incumbent.deadline = max(incumbent.deadline, time.monotonic() + incumbent.problem.settings.time_limit / 2)
    incumbent.report("annealing")
    return annealer


def _prove(incumbent: Incumbent, stalled: threading.Event) -> None:
    problem, deadline = incumbent.problem, time.monotonic() + incumbent.seconds_left / 3
    incumbent.raise_bound(lower_bound(problem, incumbent.best.cost, BOUND_STEPS, deadline))
    if not is_small(problem):
        return

    def give_up(bound: float) -> bool:
        hopeless = stalled.is_set() and bound < incumbent.best.priced * (1 - PROOF_IN_REACH)
        return hopeless or incumbent.finished

    stalled.wait(min(incumbent.seconds_left / 10, 3))  # by then the search has a good plan to start from
    if not incumbent.finished:
        solve_whole(incumbent, max(incumbent.seconds_left - 0.2, 0.01), whole_shots=False, give_up=give_up)


def _search(incumbent: Incumbent, annealer: Annealer, random: np.random.Generator) -> None:
    """Annealing and neighbourhoods take turns, each until it stalls, for as long as either gains.

    Where dies do not stay mounted the MILP is the stronger, and gets the patience; otherwise annealing does.
    """
    settings, heats = incumbent.problem.settings, itertools.cycle(_heats(incumbent, annealer))
    _cool_in_time(incumbent, annealer, next(heats))
    patience_s = settings.time_limit / (20 if settings.carry_over else 2)
    while not incumbent.finished:
        fix_and_optimise(incumbent, random, min(patience_s, 30))
        if not _reheat(incumbent, heats, random):
            return


def _reheat(incumbent: Incumbent, heats: Iterator[float], random: np.random.Generator) -> bool:
    """Cool the best plan again and again, until that stalls. Says whether it gained."""
    problem, anchor, failures, gained = incumbent.problem, incumbent.anchor, 0, False
    patience = 40 if is_small(problem) and problem.settings.carry_over and not anchor.change_cost else 3
    while failures < patience and not incumbent.finished:
        failures += 1
        if _cool_in_time(incumbent, Annealer(problem, anchor, incumbent.best.runs, random), next(heats)):
            failures, gained = 0, True
    return gained


def _cool_in_time(incumbent: Incumbent, annealer: Annealer, hot: float) -> bool:
    small = is_small(incumbent.problem)
    moves = annealer.lots * (SHORT_MOVES_PER_LOT if small or incumbent.anchor.change_cost else MOVES_PER_LOT)
    if small:  # the whole MILP has the other core
        return _cool(incumbent, annealer, hot, moves, min(incumbent.seconds_left / 4 + 0.05, 4), cores=1)
    return _cool(incumbent, annealer, hot, moves, incumbent.seconds_left)


def _heats(incumbent: Incumbent, annealer: Annealer) -> list[float]:
    """Temperatures to start coolings at, in turn. A released plan is first only warmed, so as not to be lost."""
    hot = max(0.7 * incumbent.best.cost / annealer.lots, 1e-6)
    if price := incumbent.anchor.change_cost:
        return [price, 3 * price, hot]
    return [hot, hot / 4, hot * 4]


def _cool(incumbent: Incumbent, annealer: Annealer, hot: float, moves: int, seconds: float, cores: int = 2) -> bool:
    """One cooling, and then the LP on its sequence. Says whether they found a notably better plan."""
    problem = incumbent.problem
    cold = min(hot, problem.routes["setup_cost"].mean() or hot) / 50
    reserve_s = min(annealer.lots / 700 + 0.02, seconds / 3)
    for _ in annealer.cool(hot, cold, moves, max(seconds - reserve_s, 1e-3), cores):
        incumbent.report("annealing", annealer.cost)
        if incumbent.finished:
            break
    runs = annealer.runs()
    gained = incumbent.offer(runs)
    if not incumbent.finished and runs:
        exact = best_quantities(problem, incumbent.anchor, fit(problem, runs), incumbent.seconds_left)
        gained |= exact is not None and incumbent.offer(exact)
    return gained

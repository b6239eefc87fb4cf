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
SHORT_MOVES_PER_LOT = 40_000  # for a small plant, or a released plan
RESTART_MOVES_PER_LOT = 6_000  # long coolings all end in the same wide valley; short ones also find the narrow
FRUITLESS_COOLINGS, FRUITLESS_RESTARTS = 3, 300
TIDY_MOVES_PER_LOT = 300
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
        solve_whole(incumbent, 0.96 * incumbent.seconds_left, whole_shots=False, give_up=give_up)


def _search(incumbent: Incumbent, annealer: Annealer, random: np.random.Generator) -> None:
    """Annealing and neighbourhoods take turns, each until it stalls, for as long as either gains.

    Where dies do not stay mounted the MILP is the stronger, and gets the patience; otherwise annealing does.
    """
    problem, settings = incumbent.problem, incumbent.problem.settings
    restarts = is_small(problem) and settings.carry_over and not incumbent.anchor.change_cost
    coolings = _coolings(incumbent, annealer, restarts)
    next(coolings)
    while not incumbent.finished:
        fix_and_optimise(incumbent, random, min(settings.time_limit / (20 if settings.carry_over else 2), 30))
        failures, gained = 0, False
        while failures < (FRUITLESS_RESTARTS if restarts else FRUITLESS_COOLINGS) and not incumbent.finished:
            failures = 0 if next(coolings) else failures + 1
            gained |= not failures
        if not gained:
            return


def _coolings(incumbent: Incumbent, annealer: Annealer, restarts: bool) -> Iterator[bool]:
    """Cool again and again, from the first plan or else from the best, and yield whether each gained."""
    problem, small, first_plan = incumbent.problem, is_small(incumbent.problem), annealer.runs()
    usual = SHORT_MOVES_PER_LOT if small or incumbent.anchor.change_cost else MOVES_PER_LOT
    lengths = (usual, *[RESTART_MOVES_PER_LOT] * (6 if restarts else 0))
    for hot, moves_per_lot in zip(itertools.cycle(_heats(incumbent, annealer)), itertools.cycle(lengths)):
        # On a small plant, the whole MILP has the other core.
        seconds, cores = (min(incumbent.seconds_left / 4 + 0.05, 4), 1) if small else (incumbent.seconds_left, 2)
        yield _cool(incumbent, annealer, hot, annealer.lots * moves_per_lot, seconds, cores)
        annealer = Annealer(problem, incumbent.anchor, first_plan if restarts else incumbent.best.runs, annealer.random)


def _heats(incumbent: Incumbent, annealer: Annealer) -> list[float]:
    """Temperatures to start coolings at, in turn. A released plan is first only warmed, so as not to be lost."""
    hot = max(0.7 * incumbent.best.cost / annealer.lots, 1e-6)
    if price := incumbent.anchor.change_cost:
        return [price, 3 * price, hot]
    return [hot, hot / 4, hot / 2]


def _cool(incumbent: Incumbent, annealer: Annealer, hot: float, moves: int, seconds: float, cores: int = 2) -> bool:
    """One cooling, and then the LP on its sequence. Says whether they found a notably better plan."""
    problem, anchor = incumbent.problem, incumbent.anchor
    cold = min(hot, problem.routes["setup_cost"].mean() or hot) / 50
    reserve_s = min(annealer.lots / 400 + 0.02, seconds / 3)
    for _ in annealer.cool(hot, cold, moves, max(seconds - reserve_s, 1e-3), cores):
        incumbent.report("annealing", annealer.cost)
        if incumbent.finished:
            break
    runs = annealer.runs()
    gained = incumbent.offer(runs)
    if incumbent.finished or not runs:
        return gained
    if (exact := best_quantities(problem, anchor, fit(problem, runs), incumbent.seconds_left)) is None:
        return gained
    # The LP knows nothing of whole shots or slivers, so a short, cold search tidies up after it.
    tidier = Annealer(problem, anchor, fit(problem, exact), annealer.random)
    moves, seconds = min(TIDY_MOVES_PER_LOT * tidier.lots, moves), incumbent.seconds_left / 2 + 1e-3
    for _ in tidier.cool(cold / 10, cold / 100, moves, seconds, cores=1):
        incumbent.report("annealing")
    return incumbent.offer(tidier.runs()) or gained

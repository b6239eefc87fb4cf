"""The textbook lot-sizing MILP with set-up carry-over, solved by relax-and-fix.

A few shifts at a time have whole die changes. The shifts after them are an LP in ever longer periods, in which each
shot pays its share of a usual lot's set-up. The window's runs are then fixed, and it moves on. It knows dies, melt and
downtime.
"""

import math
import time
from collections import defaultdict

import numpy as np
import pulp

from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate
from meltplan.models.casting.lp.solver import run_solver
from meltplan.models.casting.lp.stock import Programme, Sum, balance_stock
from meltplan.models.casting.problem import Floats, Ints, Problem

WINDOW, MOST_PERIODS = 2, 6  # shifts, and the periods that follow them
CAUTION = 1.2  # on what the later shots need: the LP shares machines far more freely than whole lots can
Run = tuple[int, int, float, int]  # mode, shift, setup_min, shots


def relax_and_fix(problem: Problem, seconds: float) -> EvaluatedPlan:
    deadline, shifts, runs = time.monotonic() + seconds, len(problem.shifts), list[Run]()
    supply, mounted = problem.products["stock"].copy(), problem.machines["mounted"].copy()
    for first in range(0, shifts, WINDOW):
        share = (deadline - time.monotonic()) / math.ceil((shifts - first) / WINDOW)
        for run in _window(problem.with_fields("products", stock=supply), first, mounted, max(share, 0.1)):
            runs.append(run)
            mounted[problem.modes["machine"][run[0]]] = run[0]
            for product, good in problem.yields[run[0]].items():
                supply[product] += run[3] * good
    columns = np.array(runs).reshape(-1, 4).T
    return evaluate(problem, as_runs(**dict(zip(("mode", "shift", "setup_min", "shots"), columns, strict=True))))


def _window(problem: Problem, first: int, mounted: Ints, seconds: float) -> list[Run]:
    """The runs of the shifts from `first` that get whole die changes, in their order on each machine."""
    began, programme, shifts = time.monotonic(), Programme("window"), len(problem.shifts)
    stop, rows = min(first + WINDOW, shifts), programme.rows
    later = np.unique(np.geomspace(WINDOW, max(shifts - stop, WINDOW), MOST_PERIODS).round().astype(int)) + stop - 1
    ends = np.unique([*range(first, stop), *later.clip(max=shifts - 1)]).tolist()
    made: dict[int, dict[int, Sum]] = defaultdict(lambda: defaultdict(dict))
    cells, lot_shots = {}, _usual_lots(problem)
    for index, mode in enumerate(problem.mode_rows):
        machine, held = mode["machine"], programme.variable(most=float(mounted[mode["machine"]] == index))
        for end in ends:
            share, caution = (0.0, 1.0) if end < stop else (1 / lot_shots[index], CAUTION)
            shots = programme.variable(share * mode["setup_cost"])
            rows["minutes", machine, end][shots] = (mode["cycle_min"] + share * mode["setup_min"]) * caution
            rows["melt", mode["alloy"], end][shots] = mode["shot_kg"] * caution
            rows["die minutes", mode["die"], end][shots] = mode["cycle_min"]
            for product, good in problem.yields[index].items():
                made[product][end][shots] = good
            if end < stop:
                change, keeps = programme.variable(mode["setup_cost"], most=1), programme.variable(most=1)
                change.cat = keeps.cat = pulp.LpInteger
                most = problem.minutes[machine, end] / mode["cycle_min"]
                after_change = max(most - mode["setup_min"] / mode["cycle_min"], 0)
                programme.require({shots: 1, change: -after_change, held: -most}, pulp.LpConstraintLE, 0)
                programme.require({keeps: 1, change: -1, held: -1}, pulp.LpConstraintLE, 0)
                # A die that stays on through the shift leaves no room for another's change.
                alone = programme.variable(most=1)
                programme.require({keeps: 1, change: -1, alone: -1}, pulp.LpConstraintLE, 0)
                rows["alone", machine, end][alone] = 1
                rows["changes", machine, end][change] = 1
                rows["minutes", machine, end][change] = mode["setup_min"]
                rows["on", machine, end][keeps] = 1
                rows["die", mode["die"], end].update({change: 1, held: 1})
                cells[index, end], held = (shots, change, keeps), keeps
    _limit(programme, problem, first, ends)
    for product, by_end in made.items():
        balance_stock(programme, problem, product, ends, by_end)
    if not run_solver(programme.model(), problem.settings, max(seconds - time.monotonic() + began, 0.1)).found:
        return []
    found = []
    for (index, shift), (shots, change, keeps) in cells.items():
        changed, count = round(change.valueOrDefault()), math.ceil(shots.valueOrDefault() - 0.01)
        if changed or count:
            place = changed * (1 + round(keeps.valueOrDefault()))
            found.append((shift, place, (index, shift, changed * problem.mode_rows[index]["setup_min"], count)))
    return [run for _, _, run in sorted(found)]


def _limit(programme: Programme, problem: Problem, first: int, ends: list[int]) -> None:
    starts, longest = [first, *(end + 1 for end in ends[:-1])], problem.minutes.max(axis=0)
    by_shift = {"minutes": problem.minutes, "melt": problem.budgets, "die": problem.copies}
    by_shift |= {"die minutes": problem.copies * longest, "on": np.ones_like(problem.minutes)}
    for name, limits in by_shift.items():
        for (owner, period), limit in np.ndenumerate(np.add.reduceat(limits, starts, axis=1)):
            if np.isfinite(limit) and (row := programme.rows.get((name, owner, ends[period]))):
                programme.require(row, pulp.LpConstraintLE, limit)
    for machine in range(len(problem.machines)):
        for end in ends:
            for change in programme.rows.get(("changes", machine, end), ()):
                programme.require({**programme.rows["alone", machine, end], change: 1}, pulp.LpConstraintLE, 1)


def _usual_lots(problem: Problem) -> Floats:
    """[mode]: the economic lot in shots, but no more than all that is ordered."""
    products, good = problem.first_products, problem.outputs["good_per_shot"][problem.modes["first_output"]]
    ordered, holding = problem.due_so_far[products, -1], problem.products["holding_cost"][products].clip(1e-9)
    economic = np.sqrt(2 * problem.least_setup_cost * ordered / problem.shifts["days"].sum() / holding)
    return np.asarray((np.minimum(economic, ordered) / good).clip(1))

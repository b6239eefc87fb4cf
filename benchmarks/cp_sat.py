"""Lots sized by Wagner and Whitin's method, and then scheduled by CP-SAT.   pip install -e '.[benchmark]'

Each lot is an interval on one of its machines, and pays for holding and lateness. Dies and melt are resources, and a
due-date schedule is the hint. OR-Tools and highspy cannot share a process, so this file must not import PuLP.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.needs import net_needs
from meltplan.models.casting.problem import CREW, Floats, Problem
from meltplan.models.casting.search.loading import place_lots

SCALE = 1000  # CP-SAT counts in whole numbers
WORKERS = 8  # with fewer it leaves out its neighbourhood searches, which find its best plans even on two cores


class Lot(NamedTuple):
    product: int
    pieces: Floats  # of each of its orders
    due_min: Floats  # on the plant's clock, which counts working minutes


def cp_sat(problem: Problem, seconds: float) -> EvaluatedPlan:
    from ortools.sat.python import cp_model

    model, shift_min = cp_model.CpModel(), problem.minutes.max(axis=0)
    ends = shift_min.cumsum()
    day_min, horizon = ends[-1] / problem.shifts["days"].sum(), int(2 * ends[-1])
    busy: dict[tuple[str, int], list[Any]] = defaultdict(list)
    melt: dict[int, list[tuple[Any, int]]] = defaultdict(list)
    costs, choices, free_at = [], [], np.zeros(len(problem.machines))
    for lot in sorted(_lots(problem, ends), key=lambda lot: lot.due_min[0]):
        facts, start, options = problem.products[lot.product], model.new_int_var(0, horizon, ""), []
        for index in problem.modes_for(lot.product).tolist():
            mode = problem.mode_rows[index]
            shots = math.ceil(lot.pieces.sum() / problem.yields[index][lot.product])
            minutes, chosen = math.ceil(mode["setup_min"] + (shots + 2) * mode["cycle_min"]), model.new_bool_var("")
            interval = model.new_optional_fixed_size_interval_var(start, minutes, chosen, "")
            busy["machine", mode["machine"]].append(interval)
            busy["die", mode["die"]].append(interval)
            melt[mode["alloy"]].append((interval, round(SCALE * shots * mode["shot_kg"] / minutes)))
            options.append((free_at[mode["machine"]] + minutes, index, shots, minutes, chosen))
        model.add_exactly_one(option[-1] for option in options)
        done_at, hinted, _, minutes, _ = min(options, key=lambda option: option[0])
        free_at[problem.modes["machine"][hinted]] = done_at
        model.add_hint(start, int(done_at - minutes))
        for _, index, _, _, chosen in options:
            model.add_hint(chosen, index == hinted)
        costs.append(-round(SCALE * facts["holding_cost"] * lot.pieces.sum() / day_min) * start)
        for pieces, share, due in zip(lot.pieces, lot.pieces.cumsum() / lot.pieces.sum(), lot.due_min, strict=True):
            late = model.new_int_var(0, 2 * horizon, "")
            model.add(late >= start + sum(round(share * option[3]) * option[4] for option in options) - int(due))
            costs.append(round(SCALE * (facts["late_cost"] + facts["holding_cost"]) * pieces / day_min) * late)
        choices.append((start, options))
    stopped = np.argwhere(problem.minutes < shift_min)
    for machine, shift in stopped.tolist():
        lost = int(shift_min[shift] - problem.minutes[machine, shift])
        busy["machine", machine].append(model.new_fixed_size_interval_var(int(ends[shift]) - lost, lost, ""))
    for intervals in busy.values():
        model.add_no_overlap(intervals)
    for alloy, kg in enumerate(problem.budgets[:CREW].sum(axis=1)):
        if np.isfinite(kg) and melt[alloy]:
            intervals, rates = zip(*melt[alloy], strict=True)
            model.add_cumulative(intervals, rates, max(round(SCALE * kg / ends[-1]), *rates))
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, WORKERS
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    placed = [
        (index, shots, solver.value(start))
        for start, options in (choices if found else ())
        for _, index, shots, _, chosen in options
        if solver.value(chosen)
    ]
    modes, shots, starts = np.array(placed, np.int64).reshape(-1, 3).T
    own_ends = problem.minutes.cumsum(axis=1)[problem.modes["machine"][modes]]
    clocks = [np.interp(start, [0, *ends], [0, *own]) for start, own in zip(starts, own_ends, strict=True)]
    return evaluate(problem, place_lots(problem, modes, shots, np.array(clocks)))


def _lots(problem: Problem, ends: Floats) -> Iterator[Lot]:
    needs = net_needs(problem)
    for product in range(len(problem.products)):
        own, modes = slice(needs.first[product], needs.first[product + 1]), problem.modes_for(product)
        pieces, due, piece_cost = needs.pieces[own], needs.due_shift[own], needs.piece_cost[own]
        best: list[tuple[float, list[int]]] = [(0.0, [0])]  # by the number of needs met: the cost, and the cuts
        for stop in range(1, len(pieces) + 1 if len(modes) else 0):
            held = [pieces[first:stop] @ piece_cost[first:stop, due[first]] for first in range(stop)]
            cost, cuts = min((cost + more, cuts) for (cost, cuts), more in zip(best, held, strict=True))
            best.append((cost + problem.least_setup_cost[modes].min(), [*cuts, stop]))
        for first, stop in pairwise(best[-1][1]):
            yield Lot(product, pieces[first:stop], ends[due[first:stop]])

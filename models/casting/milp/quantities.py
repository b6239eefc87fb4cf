"""The LP that sets quantities and timing for a fixed sequence of lots.

It is built as arrays, not in PuLP, since it has some 20,000 variables on a large plant and must take a second.
"""

import math
from collections import defaultdict
from collections.abc import Hashable

import numpy as np
from scipy import optimize, sparse

from meltplan.models.casting.costing import Anchor
from meltplan.models.casting.milp.window import with_holds
from meltplan.models.casting.problem import NONE, Problem
from meltplan.models.casting.runs import Run, busy_minutes, shots_cast
from meltplan.models.casting.shop import Shop

RESERVE = 0.75  # shots of room that each run leaves for rounding


def best_quantities(problem: Problem, anchor: Anchor, runs: list[Run], seconds: float) -> list[Run] | None:
    """The same lots with the cheapest shots in each of their shifts. None if the LP has no answer in time."""
    runs, lp = with_holds(problem, runs), _Lp()
    cast = shots_cast(problem, runs)
    fixed = (problem.pinned != NONE) | (anchor.shots == cast)
    shots, setups = {}, {}
    for lot, members in enumerate(_lots(problem, runs)):
        route = problem.route_rows[runs[members[0]].route]
        setup_min = sum(runs[index].setup_min for index in members)
        lp.limit(("setup", lot), setup_min, setup_min)
        lp.limit(("lot", lot), route["min_shots"] if setup_min else 0, math.inf)
        ready_from = max((i for i in members if runs[i].setup_min or runs[i].warmup_shots), default=0)
        for index in members:
            run = runs[index]
            minutes, melt = ("minutes", route["machine"], run.shift), ("melt", route["alloy"], run.shift)
            shot: dict[Hashable, float] = {minutes: route["cycle_min"], melt: route["shot_kg"]}
            low, high = (run.shots, run.shots) if fixed[run.route, run.shift] or index < ready_from else (0, math.inf)
            good = {("stock", route["product"], run.shift): route["good_per_shot"], ("lot", lot): 1}
            shots[index] = lp.column(0, low, high, shot | good)
            reserved = run.warmup_shots + (RESERVE if run.shots and low != high else 0)
            lp.column(0, reserved, reserved, shot)
            if run.setup_min:
                setups[index] = lp.column(0, 0, math.inf, {minutes: 1, ("crew", run.shift): 1, ("setup", lot): 1})
    _limit_resources(problem, lp)
    _balance_stock(problem, runs, lp)
    if (values := lp.solve(seconds)) is None:
        return None
    solved = [run._replace(setup_min=values[setups[i]] if i in setups else 0.0) for i, run in enumerate(runs)]
    return _in_whole_shots(problem, solved, [values[shots[index]] for index in range(len(runs))])


def _lots(problem: Problem, runs: list[Run]) -> list[list[int]]:
    """The runs' indices, by the mounting of a die that they belong to."""
    lot_of = {id(run): id(lot) for lot in Shop(problem).follow(runs).lots for run in lot.runs}
    members = defaultdict(list)
    for index, run in enumerate(runs):
        members[run.route, lot_of.get(id(run))].append(index)
    return list(members.values())


def _limit_resources(problem: Problem, lp: "_Lp") -> None:
    for (machine, shift), minutes in np.ndenumerate(problem.minutes):
        lp.limit(("minutes", machine, shift), -math.inf, minutes)
        if overtime_min := float(problem.overtime_min[machine, shift]):
            lp.column(problem.settings.overtime_cost, 0, overtime_min, {("minutes", machine, shift): -1})
    for name, limits in (("melt", problem.melt_kg), ("crew", problem.crew_min)):
        for place, limit in np.ndenumerate(limits):
            lp.limit((name, *place), -math.inf, limit)


def _in_whole_shots(problem: Problem, runs: list[Run], shots: list[float]) -> list[Run]:
    """Round so that no product falls behind the LP where the shift has room, and catches up where it had none."""
    floored = [run._replace(shots=int(amount + 1e-6)) for run, amount in zip(runs, shots, strict=True)]
    spare_min = problem.minutes - busy_minutes(problem, floored)
    spare_min += np.where(spare_min < -1e-6, problem.overtime_min, 0)
    spare_kg = problem.melt_kg.copy()
    for run in floored:
        route = problem.route_rows[run.route]
        spare_kg[route["alloy"], run.shift] -= (run.warmup_shots + run.shots) * route["shot_kg"]
    behind: dict[int, float] = defaultdict(float)
    rounded = []
    for run, amount in zip(floored, shots, strict=True):
        route = problem.route_rows[run.route]
        behind[route["product"]] += (amount - run.shots) * route["good_per_shot"]
        minutes, melt = (route["machine"], run.shift), (route["alloy"], run.shift)
        room = min(spare_min[minutes] / route["cycle_min"], spare_kg[melt] / (route["shot_kg"] or 1e-9), 1e9)
        more = max(min(math.ceil(behind[route["product"]] / route["good_per_shot"] - 1e-6), int(room + 1e-6)), 0)
        more *= run.shots > 0 and problem.pinned[run.route, run.shift] == NONE
        behind[route["product"]] -= more * route["good_per_shot"]
        spare_min[minutes] -= more * route["cycle_min"]
        spare_kg[melt] -= more * route["shot_kg"]
        rounded.append(run._replace(shots=run.shots + int(more)))
    return rounded


def _balance_stock(problem: Problem, runs: list[Run], lp: "_Lp") -> None:
    """Stock changes only in the shifts with a run or a due date, so only those get a row."""
    events = problem.due_pieces > 0
    for run in runs:
        events[problem.route_rows[run.route]["product"], run.shift] = True
    elapsed, late_elapsed = np.append(0, problem.days.cumsum()), np.append(0, problem.late_days.cumsum())
    for index, product in enumerate(problem.products):
        shifts = np.flatnonzero(events[index]).tolist()
        for shift, following in zip(shifts, [*shifts[1:], len(problem.days)], strict=False):
            due = problem.due_pieces[index, shift] - (product["stock"] if shift == shifts[0] else 0)
            here, there = ("stock", index, shift), ("stock", index, following)
            lp.limit(here, due, due)
            lp.column(
                product["holding_cost"] * (elapsed[following] - elapsed[shift]), 0, math.inf, {here: -1, there: 1}
            )
            lp.column(
                product["late_cost"] * (late_elapsed[following] - late_elapsed[shift]),
                0,
                math.inf,
                {here: 1, there: -1},
            )


class _Lp:
    """Columns and rows by name. A row that is given no limit is left out."""

    def __init__(self) -> None:
        self.columns: list[tuple[float, float, float]] = []
        self.entries: list[tuple[Hashable, int, float]] = []
        self.limits: dict[Hashable, tuple[float, float]] = {}

    def column(self, cost: float, low: float, high: float, rows: dict[Hashable, float]) -> int:
        self.entries += [(row, len(self.columns), amount) for row, amount in rows.items()]
        self.columns.append((cost, low, high))
        return len(self.columns) - 1

    def limit(self, row: Hashable, low: float, high: float) -> None:
        self.limits[row] = low, high

    def solve(self, seconds: float) -> list[float] | None:
        number = {row: index for index, row in enumerate(self.limits)}
        rows, columns, amounts = zip(*((number[r], c, a) for r, c, a in self.entries if r in number), strict=True)
        matrix = sparse.csr_array((amounts, (rows, columns)), shape=(len(number), len(self.columns)))
        cost, low, high = np.array(self.columns).T
        limits = optimize.LinearConstraint(matrix, *np.array(list(self.limits.values())).T)
        result = optimize.milp(
            cost, constraints=limits, bounds=optimize.Bounds(low, high), options={"time_limit": seconds}
        )
        return result.x.tolist() if result.success else None

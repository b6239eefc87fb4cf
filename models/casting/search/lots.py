"""From runs to lots and back."""

from collections import defaultdict
from itertools import groupby

import numpy as np

from meltplan.models.casting.problem import Problem
from meltplan.models.casting.runs import Run, busy_minutes
from meltplan.models.casting.search.board import Array, Board

HAIR_MIN = 1e-7


def runs_on(board: Board) -> list[Run]:
    runs: list[Run] = []
    for machine, lots in enumerate(board.machines["lots"]):
        count = board.lots["runs"][machine, :lots].sum()
        runs += map(Run._make, board.runs[list(Run._fields)][machine, :count].tolist())
    return runs


def lots_for(problem: Problem, board: Board, runs: list[Run]) -> tuple[Array, Array]:
    """[machine, position] lots that an empty board would place as these runs, and their number on each machine."""
    lots, counts = np.zeros_like(board.lots), np.zeros(len(board.machines), np.int64)
    spare_min = problem.minutes - busy_minutes(problem, runs)
    by_machine = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.shift):
        if not run.is_empty:
            by_machine[problem.route_rows[run.route]["machine"]].append(run)
    for machine, own in by_machine.items():
        found = _lots_of_machine(problem, own, board.slots[machine], spare_min[machine])[: lots.shape[1]]
        counts[machine] = len(found)
        lots[["route", "shots", "start", "overtime_min"]][machine, : len(found)] = [tuple(lot) for lot in found]
    return lots, counts


def _lots_of_machine(problem: Problem, runs: list[Run], slots: Array, spare_min: Array) -> list[list[float]]:
    """A run joins the lot before it if that one would have flowed into it anyway."""
    lots: list[list[float]] = []
    flows_into = None
    for shift, group in groupby(runs, key=lambda run: run.shift):
        here, used_min, slot = list(group), 0.0, slots[shift]
        for run in here:
            route = problem.route_rows[run.route]
            busy_min = run.setup_min + (run.warmup_shots + run.shots) * route["cycle_min"]
            joins = flows_into == (run.route, shift) or bool(lots and lots[-1][:2] == [run.route, 0])
            if not joins:
                if run is here[-1]:  # a shift's last lot starts as late as it can, so as to run on into the next
                    used_min += max(spare_min[shift] - HAIR_MIN, 0)
                lots.append([run.route, 0, slot["start"] + min(used_min, slot["minutes"]), 0.0])
            overtime_min = max(used_min + busy_min - max(used_min, slot["minutes"]), 0)
            lots[-1][1] += run.shots
            lots[-1][3] += overtime_min
            used_min += busy_min
            fills_shift = used_min + route["cycle_min"] > slot["minutes"] and not overtime_min
            flows_into = (run.route, shift + 1) if fills_shift else None
    return lots

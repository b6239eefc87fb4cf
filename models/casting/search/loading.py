"""From a plan's runs to the search's lots, and back."""

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs
from meltplan.models.casting.evaluator.state import LOT
from meltplan.models.casting.problem import OPERATORS, Floats, Ints, Problem, Records, filled
from meltplan.models.casting.search import kernels
from meltplan.models.casting.search.state import SearchState, empty_search

EARLY_MIN = 1e-7  # so that rounding does not cost a lot its last shot in a shift


def runs_of(search: SearchState) -> Records:
    counts = [search.lots["runs"][machine, :lots].sum() for machine, lots in enumerate(search.machine_states["lots"])]
    return np.concatenate([row[:count] for row, count in zip(search.shop.runs, counts, strict=False)])


def place_lots(problem: Problem, modes: Ints, shots: Ints, starts: Floats) -> Records:
    """The runs of lots that begin their set-ups at `starts`, on their machines' clocks, or as soon as they can."""
    search, machines = empty_search(problem, as_runs(mode=modes), 0.0), problem.modes["machine"][modes]
    lots, counts = np.zeros_like(search.lots), np.bincount(machines, minlength=len(problem.machines))
    order = np.lexsort((starts, machines))
    is_lot = np.arange(lots.shape[1]) < counts[:, None]
    lots[: len(counts)][is_lot] = filled(LOT, mode=modes, shots=shots, start=starts)[order]
    kernels.load(search, lots, counts)
    return runs_of(search)


def load(plan: EvaluatedPlan, search: SearchState) -> None:
    """Put a plan into an empty state, machine by machine. Meanwhile the operators are kept for those that had them."""
    slots, left, operators = search.shop.slots, search.shop.budgets_left[OPERATORS], plan.problem.machines["operators"]
    manned = (plan.by_machine(plan.runs["shots"]) > 0) & search.shop.totals["has_operators"]
    slots["casting_runs"] += manned
    left -= operators @ manned
    kernels.load(search, *_lots_of(plan, search))
    slots["casting_runs"] -= manned
    left += operators @ (manned & (slots["casting_runs"] == 0))


def _lots_of(plan: EvaluatedPlan, search: SearchState) -> tuple[Records, Ints]:
    """[machine, position] lots that an empty state would place as the plan's runs, and their number on each machine.

    A run joins the lot before it if that one would have flowed into it anyway.
    """
    lots, counts = np.zeros_like(search.lots), np.zeros(len(search.machine_states), np.int64)
    spare_min = plan.idle_min.clip(0).tolist()
    clock, minutes = search.shop.slots["start"].tolist(), plan.problem.minutes.tolist()
    for machine in np.unique(plan.modes["machine"]).tolist():
        own = np.flatnonzero((plan.modes["machine"] == machine) & (plan.run_min > 0))
        runs = plan.runs[["mode", "shift", "shots", "overtime_min"]][own].tolist()
        found: list[list[float]] = []  # start, overtime_min, mode, shots
        flows_into, used_min = None, 0.0
        following = [*(run[1] for run in runs[1:]), None]
        facts = zip(runs, plan.run_min[own].tolist(), plan.modes["cycle_min"][own].tolist(), following, strict=False)
        for (mode, shift, shots, overtime_min), run_min, cycle_min, next_shift in facts:
            if flows_into != (mode, shift) and not (found and found[-1][2:] == [mode, 0]):
                if next_shift != shift:  # a shift's last lot starts as late as it can, so as to run on into the next
                    used_min += max(spare_min[machine][shift] - EARLY_MIN, 0)
                found.append([clock[machine][shift] + min(used_min, minutes[machine][shift]), 0.0, mode, 0])
            found[-1][1] += overtime_min
            found[-1][3] += shots
            used_min += run_min
            fills_shift = used_min + cycle_min > minutes[machine][shift] and not overtime_min
            flows_into, used_min = (mode, shift + 1) if fills_shift else None, used_min * (next_shift == shift)
        counts[machine] = len(found)
        lots[["start", "overtime_min", "mode", "shots"]][machine, : len(found)] = [tuple(lot) for lot in found]
    return lots, counts

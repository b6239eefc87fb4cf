"""What a released plan asks of the next one: frozen shifts, and a price on each change."""

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate, shots_by_cell, to_runs
from meltplan.models.casting.problem import NO_LIMIT, NONE, Floats, Mask, Problem, Records


def with_baseline(problem: Problem, runs: Records, change_cost: Floats) -> Problem:
    """Price each departure from `runs`, at `change_cost` [shift]. A shift with no price is free to fill."""
    baseline = np.where(change_cost > 0, shots_by_cell(problem, runs), NONE)
    return problem.with_fields("cells", baseline=baseline).with_fields("shifts", change_cost=change_cost)


def with_frozen(problem: Problem, runs: Records, shifts: int, may_grow: Mask | bool = False) -> Problem:
    """In the first `shifts`, `runs` keep their shots and their order. Only cells that `may_grow` [mode, shift] gain.

    A pin outranks all of that.
    """
    cells, shots, frozen = problem.cells.copy(), shots_by_cell(problem, runs), runs[runs["shift"] < shifts]
    free = (np.arange(len(problem.shifts)) < shifts) & (cells["most"] == NO_LIMIT)
    listed = np.zeros(cells.shape, np.int64)
    np.add.at(listed, (frozen["mode"], frozen["shift"]), 1)
    cells["least"][free] = shots[free]
    cells["most"][free & ~np.asarray(may_grow)] = shots[free & ~np.asarray(may_grow)]
    cells["closed"] |= free & (listed == 0) & ~np.asarray(may_grow)
    cells["rank"][frozen["mode"], frozen["shift"]] = 1 + np.arange(len(frozen))
    # A machine that goes back to a die within one shift has no order that a rank could state.
    for mode, shift in np.argwhere(listed > 1):
        own = problem.modes["machine"] == problem.modes["machine"][mode]
        cells["rank"][own, shift] = np.minimum(cells["rank"][own, shift], 1)
    return problem.with_fields("cells", **{name: cells[name] for name in cells.dtype.names or ()})


def evaluate_schedule(problem: Problem, schedule: pd.DataFrame, frozen: int = 0) -> EvaluatedPlan:
    """`evaluate` for runs by name. A lot that begins in the first `frozen` shifts is let off its minimum."""
    runs = to_runs(problem, schedule)
    rank = with_frozen(problem, runs, frozen).cells["rank"]
    return evaluate(problem.with_fields("cells", rank=rank) if frozen else problem, runs)


def unmet_pins(problem: Problem, runs: Records) -> Mask:
    """[mode, shift]"""
    shots = shots_by_cell(problem, runs)
    return np.asarray((shots < problem.cells["least"]) | (shots > problem.cells["most"]))

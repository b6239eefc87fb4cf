"""No more die changes at one moment than there are crews.

Minutes by the clock would tie all machines together, so the search knows only how many the crews have in a shift.
Here the changes of each shift take turns, the one whose machine can least afford to wait going first.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meltplan.models.calendar import WorkingClock
from meltplan.models.casting.problem import EPS_MIN, Floats, Mask, Problem, Records


@dataclass
class Change:
    """The next set-up of a machine in a shift. Positions are in its working minutes."""

    clock: WorkingClock
    runs: list[int]  # those of the machine that have a set-up still to be placed
    slack_min: float
    waited_min: float = 0.0


def crew_waits(problem: Problem, runs: Records, run_min: Floats, runs_on: Mask) -> Floats:
    """[run]: the working minutes for which its machine stands before it. `runs` are in order on each machine.

    A run that `runs_on` into the next shift waits for as long as it can, if a crew is free then.
    """
    machines, waits = problem.modes["machine"][runs["mode"]], np.zeros(len(runs))
    slots = pd.DataFrame({"shift": runs["shift"], "machine": machines})
    begins = np.asarray(pd.Series(run_min).groupby([runs["shift"], machines]).cumsum() - run_min, np.float64)
    changing = (runs["setup_min"] > 0) & np.isfinite(problem.crews[runs["shift"]])
    rows_of = slots.groupby(["shift", "machine"]).indices
    for shift in np.unique(runs["shift"][changing]).tolist():
        pending = []
        for machine in np.unique(machines[changing & (runs["shift"] == shift)]).tolist():
            rows, minutes = rows_of[shift, machine], problem.minutes[machine, shift]
            clock = problem.calendar.working_clock(problem.machine_names[machine], shift, minutes, run_min[rows].sum())
            pending.append(Change(clock, rows[changing[rows]].tolist(), max(minutes - run_min[rows].sum(), 0)))
        _take_turns(pending, int(problem.crews[shift]), runs, begins, runs_on, waits)
    return waits


def _take_turns(pending: list[Change], crews: int, runs: Records, begins: Floats, runs_on: Mask, waits: Floats) -> None:
    free, booked, last = [-np.inf] * max(crews, 1), list[tuple[float, float]](), []

    def span(change: Change, position: float) -> tuple[float, float]:
        return change.clock.start_of(position), change.clock.start_of(position + runs["setup_min"][change.runs[0]])

    def earliest(change: Change) -> float:
        """A set-up that the shift's end cuts off has to last until then."""
        run = change.runs[0]
        unfinished = runs_on[run] and not runs["shots"][run] + runs["warmup_shots"][run]
        position = begins[run] + (max(change.slack_min, change.waited_min) if unfinished else change.waited_min)
        return float(max(position, change.clock.worked_by(min(free))))

    while pending:
        first_end = min(span(change, earliest(change))[1] for change in pending)
        rivals = [change for change in pending if span(change, earliest(change))[0] < first_end - EPS_MIN] or pending
        change = min(rivals, key=lambda one: span(one, begins[one.runs[0]] + one.slack_min)[::-1])
        run, position = change.runs[0], earliest(change)
        waits[run], change.waited_min = position - begins[run] - change.waited_min, position - begins[run]
        booked.append(span(change, position))
        free[int(np.argmin(free))] = booked[-1][1]
        if runs_on[run] and change.slack_min > change.waited_min:
            last.append(
                (
                    run,
                    len(booked) - 1,
                    span(change, begins[run] + change.slack_min),
                    change.slack_min - change.waited_min,
                )
            )
        change.runs.pop(0)
        pending = [one for one in pending if one.runs]
    for run, place, (start, end), spare_min in last:
        others = [one for number, one in enumerate(booked) if number != place]
        if sum(one[0] < end - EPS_MIN and one[1] > start + EPS_MIN for one in others) < crews:
            booked[place], waits[run] = (start, end), waits[run] + spare_min


def cut_for_waits(problem: Problem, runs: Records, run_min: Floats) -> tuple[Records, Floats]:
    """The runs without what their waits push past the shift's end; and the [machine, shift] minutes that are lost.

    A machine that waits has no overtime in that shift.
    """
    machines, cut = problem.modes["machine"][runs["mode"]], runs.copy()
    by_slot, minutes = [runs["shift"], machines], problem.minutes[machines, runs["shift"]]
    ends = pd.Series(run_min + runs["wait_min"]).groupby(by_slot).cumsum().to_numpy()
    waited = pd.Series(runs["wait_min"]).groupby(by_slot).cumsum().to_numpy() > EPS_MIN
    over_min = np.clip(ends - minutes, 0, run_min) * (waited & (ends > minutes + 100 * EPS_MIN))
    cycle_min, lost = problem.modes["cycle_min"][runs["mode"]], np.zeros(problem.minutes.shape)
    cut["shots"] = (runs["shots"] - np.ceil(over_min / cycle_min - 1e-9)).clip(0)
    stops = (over_min > 0) & (cut["shots"] == 0)
    cut["warmup_shots"][stops] = 0
    cut["setup_min"][stops] = np.minimum(runs["setup_min"], run_min - over_min)[stops]
    np.add.at(lost, (machines, runs["shift"]), over_min)
    return cut, lost

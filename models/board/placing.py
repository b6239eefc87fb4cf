"""Lay one machine's lots out again, in their order, with what the other machines leave of melt, people and dies.

No rule is stated here. A lot asks the evaluator for all its shots in every shift from its start, and keeps the first
ones that it is given.
"""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Self

import numpy as np

from meltplan.models.board.lots import Lot
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate, shots_by_cell
from meltplan.models.casting.problem import NO_LIMIT, NONE, Ints, Problem, Records


@dataclass(frozen=True, eq=False)
class Request:
    """A lot to be placed."""

    mode: int
    shots: int
    shift: int  # the earliest
    runs: Records | None = None  # it stays like this if that still fits
    head: Records | None = None  # runs that it keeps, before `shift`
    serviced: bool = False  # it begins with a service of its die
    locked: bool = False  # `lay_out_around` keeps it in its `runs`

    @classmethod
    def staying(cls, lot: Lot) -> Self:
        return cls(lot.mode, lot.shots, lot.first_shift, lot.runs, serviced=bool(lot.runs["serviced"][0]))

    def numbered_among(self, modes: Ints) -> Self:
        """For a problem that has only these modes."""
        mode = int(np.searchsorted(modes, self.mode))
        runs, head = (None if given is None else given.copy() for given in (self.runs, self.head))
        for own in (runs, head):
            if own is not None:
                own["mode"] = mode
        return replace(self, mode=mode, runs=runs, head=head)


@dataclass(frozen=True, eq=False)
class Placed:
    """What a request came to."""

    shots: Ints  # [shift]
    cuts: Records  # RUN: the `limit` that held it back in each `shift` that it asked for


def lay_out(plan: EvaluatedPlan, machine: int, queue: list[Request]) -> tuple[Records, dict[Request, Placed]]:
    """All the plan's runs, with `queue` in place of the machine's; and how each lot fared that could not stay.

    A lot that is in the way is pushed later, and loses what no longer fits the horizon. No overtime is added.
    """
    others, modes = (
        plan.runs[plan.modes["machine"] != machine],
        np.flatnonzero(plan.problem.modes["machine"] == machine),
    )
    alone, runs, moved = _only(_left_by_others(plan, others), modes), as_runs(), {}
    waiting = [request.numbered_among(modes) for request in queue]
    while waiting:
        stay = _that_can_stay(alone, runs, waiting) or _that_can_stay(alone, runs, _set_up_sooner(alone, runs, waiting))
        runs, waiting = np.concatenate([runs, *stay]), waiting[len(stay) :]
        if waiting:
            runs, moved[queue[-len(waiting)]] = _flow(alone, runs, waiting[0])
            waiting = waiting[1:]
    runs["mode"] = modes[runs["mode"]]
    return np.concatenate([others, runs]), moved


def lay_out_around(plan: EvaluatedPlan, machine: int, queue: list[Request]) -> EvaluatedPlan:
    """`lay_out`, but a lot that would push a locked one stops before it, and goes on after it."""
    runs, placed = lay_out(plan, machine, locked := [request for request in queue if request.locked])
    queue = [] if _first_pushed(locked, placed) else list(queue)  # if they fail alone, no other lot is to blame
    while queue:
        runs, placed = lay_out(plan, machine, queue)
        pushed = _first_pushed(queue, placed)
        if pushed is None or not (place := queue.index(pushed)) or (before := queue[place - 1]).locked:
            break
        cast = placed[before].shots if before in placed else _own_shots(before, len(plan.problem.shifts))
        least = int(plan.problem.modes["min_shots"][before.mode])
        head = min(int(cast[: min(pushed.shift, np.flatnonzero(cast).max(initial=0))].sum()), before.shots - least)
        head = head if head >= least else 0
        parts = [
            replace(before, shots=head, runs=None),
            pushed,
            Request(before.mode, before.shots - head, pushed.shift),
        ]
        queue[place - 1 : place + 1] = [part for part in parts if part.shots]
    return evaluate(plan.problem, runs)


def _first_pushed(queue: list[Request], placed: dict[Request, Placed]) -> Request | None:
    """The first locked lot that has not got its own shots."""
    moved = ((request, placed[request].shots) for request in queue if request.locked and request in placed)
    return next((request for request, shots in moved if (shots != _own_shots(request, len(shots))).any()), None)


def _own_shots(request: Request, shifts: int) -> Ints:
    """[shift]"""
    runs = as_runs() if request.runs is None else request.runs
    return np.bincount(runs["shift"], runs["shots"], shifts).astype(np.int64)


def _left_by_others(plan: EvaluatedPlan, others: Records) -> Problem:
    problem, left = plan.problem, evaluate(plan.problem, others).state
    overtime_min = np.minimum(problem.overtime_min, plan.by_machine(plan.runs["overtime_min"]))
    return replace(
        problem, budgets=left.budgets_left, copies=left.die_use["free"].astype(np.int64), overtime_min=overtime_min
    )


def _only(problem: Problem, modes: Ints) -> Problem:
    """The problem with only these modes, and no stock to cost. It is evaluated for each lot, so it has to be small."""
    mounted, used = problem.machines["mounted"], np.isin(np.arange(len(problem.dies)), problem.modes["die"][modes])
    small = replace(
        problem,
        **{name: getattr(problem, name)[modes] for name in ("modes", "changeovers", "cells")},
        **{name: getattr(problem, name)[:0] for name in ("products", "outputs", "demands", "buffers", "ceilings")},
    )
    return (
        small.with_fields("modes", outputs=0, first_output=0)
        .with_fields("machines", mounted=np.where(np.isin(mounted, modes), np.searchsorted(modes, mounted), NONE))
        .with_fields("dies", service_shots=np.where(used, problem.dies["service_shots"], NO_LIMIT))
    )


def _that_can_stay(alone: Problem, runs: Records, queue: list[Request]) -> list[Records]:
    """The runs of as many of the next lots as still fit where they are."""
    lots = [request.runs for request in takewhile(lambda request: request.runs is not None, queue)]
    asked = [lot for lot in lots if lot is not None]
    if not asked or asked[0]["shift"][0] < runs["shift"].max(initial=0):
        return []
    requested = np.concatenate([runs, *asked])
    cut = evaluate(alone, requested).shots < shots_by_cell(alone, requested)
    return list(takewhile(lambda lot: not cut[lot["mode"], lot["shift"]].any(), asked))


def _set_up_sooner(alone: Problem, runs: Records, queue: list[Request]) -> list[Request]:
    """A lot that now needs a longer die change may still stay, if the change can be made in the shift before."""
    first = queue[0]
    before = np.flatnonzero(alone.minutes[alone.modes["machine"][first.mode], : first.shift])[-1:]
    if first.runs is None or not len(before):
        return []
    setup = as_runs(mode=first.mode, shift=before, setup_min=alone.changeovers["minutes"][first.mode].max())
    return [replace(first, runs=np.concatenate([setup, first.runs])), *queue[1:]]


def _flow(alone: Problem, runs: Records, request: Request) -> tuple[Records, Placed]:
    shifts = np.arange(max(request.shift, runs["shift"].max(initial=0)), len(alone.shifts))
    requested = as_runs(mode=request.mode, shift=shifts, shots=request.shots, serviced=False)
    requested["serviced"][:1] = request.serviced
    head = as_runs() if request.head is None else request.head
    before = shots_by_cell(alone, runs)[request.mode]
    tried = evaluate(alone, np.concatenate([runs, head, requested]))

    done = tried.runs.copy()
    shots = done["shots"] * (done["mode"] == request.mode)
    wanted = before.sum() + request.shots
    if request.shots and shots.sum() >= wanted:
        last = int(np.searchsorted(shots.cumsum(), wanted))
        done["shots"][last] -= shots[: last + 1].sum() - wanted
        done = done[: last + 1]
    gained = shots_by_cell(alone, done)[request.mode] - before
    return done if gained.any() else runs, Placed(gained, tried.cuts[tried.cuts["mode"] == request.mode])

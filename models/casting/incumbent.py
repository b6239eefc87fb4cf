"""The best plan and the best bound so far, shared by the methods that race to improve them."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from meltplan.models.casting.costing import Anchor, Candidate, appraise
from meltplan.models.casting.problem import Problem
from meltplan.models.casting.runs import Run

PROOF_GAP = 1e-6  # relative: this close to its bound, a plan is optimal
NOTABLE = 1e-4  # relative: a smaller gain does not end a stall
REPORT_EVERY_S = 1.0


@dataclass(frozen=True)
class Progress:
    seconds: float
    cost: float
    bound: float | None
    stage: str


class Incumbent:
    def __init__(self, problem: Problem, anchor: Anchor, began: float, listener: Callable[[Progress], None]) -> None:
        self.problem, self.anchor, self.began, self.listener = problem, anchor, began, listener
        self.best = Candidate([], math.inf, math.inf)
        self.bound = 0.0  # on the cost
        self.priced_bound = 0.0  # on the cost with the price of changes
        self.repeatable = problem.settings.iterations is not None
        self.deadline = math.inf if self.repeatable else began + problem.settings.time_limit
        self._lock, self._reported = threading.Lock(), (-math.inf, "")

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def finished(self) -> bool:
        """The time is up, or nothing better exists."""
        return not self.seconds_left or within_proof(self.best.priced, max(self.bound, self.priced_bound))

    def offer(self, runs: list[Run]) -> bool:
        """Keep the runs if they are the best so far, and say whether they were notably so."""
        candidate = appraise(self.problem, self.anchor, runs)
        with self._lock:
            to_beat = self.best.priced
            if candidate.priced < to_beat * (1 - 1e-9):
                self.best = candidate
        return candidate.priced < to_beat * (1 - NOTABLE)

    def raise_bound(self, bound: float, priced: bool = False) -> None:
        with self._lock:
            if priced and self.anchor.change_cost:
                self.priced_bound = max(self.priced_bound, bound)
            else:
                self.bound = max(self.bound, bound)

    def report(self, stage: str, under_way: Callable[[], float] = lambda: math.inf) -> None:
        """Tell the listener of each new stage, and of the same one now and then. Only the caller's thread may."""
        now, (when, last_stage) = time.monotonic(), self._reported
        if stage != last_stage or now > when + REPORT_EVERY_S:
            self._reported = now, stage
            self.listener(Progress(now - self.began, min(under_way(), self.best.cost), self.bound or None, stage))


def within_proof(cost: float, bound: float) -> bool:
    return math.isfinite(cost) and cost - bound <= PROOF_GAP * max(cost, 1.0)

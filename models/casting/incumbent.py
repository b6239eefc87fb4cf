"""The best plan and the best bound so far, shared by the methods that race to improve them."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.parameters import Parameters

PROOF_GAP = 1e-6  # relative: this close to its bound, a plan is optimal
NOTABLE = 1e-4  # relative: a smaller gain does not end a stall
REPORT_EVERY_S = 1.0


@dataclass(frozen=True)
class Progress:
    seconds: float
    cost: float
    bound: float | None
    stage: str


Listener = Callable[[Progress], None]


class Limit(NamedTuple):
    """What one cooling may spend."""

    deadline: float
    moves: int | None  # on each core, where `iterations` are set
    cores: int

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


class Incumbent:
    def __init__(
        self, start: EvaluatedPlan, params: Parameters, seconds: float, listener: Listener | None = None
    ) -> None:
        self.problem, self.best, self.params = start.problem, start, params
        self.began, self.listener = time.monotonic(), listener
        self.bound = 0.0  # on the cost
        self.objective_bound = 0.0
        self.gains = 0  # the notable ones so far
        self.repeatable = self.problem.settings.iterations is not None
        self.deadline = math.inf if self.repeatable else self.began + seconds
        self._lock, self._reported = threading.Lock(), (-math.inf, "")

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def proven(self) -> bool:
        """Nothing better exists."""
        return within_proof(self.best.objective, self.objective_bound)

    @property
    def finished(self) -> bool:
        return not self.seconds_left or self.proven

    def offer(self, plan: EvaluatedPlan) -> bool:
        """Keep the plan if it is the best so far, and say whether it was notably so."""
        objective = plan.objective
        with self._lock:
            to_beat = self.best.objective
            if objective < to_beat * (1 - 1e-9):
                self.best = plan
            is_notable = objective < to_beat * (1 - NOTABLE)
            self.gains += is_notable
        return is_notable

    def raise_bound(self, bound: float, with_changes: bool = False) -> None:
        """A bound that counts the price of changes says nothing of the cost alone."""
        with self._lock:
            self.objective_bound = max(self.objective_bound, bound)
            if not (with_changes and self.problem.shifts["change_cost"].any()):
                self.bound = max(self.bound, bound)

    def report(self, stage: str, under_way: Callable[[], float] = lambda: math.inf) -> None:
        """Tell the listener of each new stage, and of the same one now and then. Only the caller's thread may."""
        now, (when, last_stage) = time.monotonic(), self._reported
        if self.listener and (stage != last_stage or now > when + REPORT_EVERY_S):
            self._reported = now, stage
            self.listener(Progress(now - self.began, min(under_way(), self.best.cost), self.bound or None, stage))


def within_proof(cost: float, bound: float) -> bool:
    return math.isfinite(cost) and cost - bound <= PROOF_GAP * max(cost, 1.0)

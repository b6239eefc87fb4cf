"""What the machines, furnaces and crew could give to one more lot, with no other order later."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meltplan.models.advice.standing import SLACK, Standing, sum_by
from meltplan.models.casting.problem import NONE, Floats, Ints

Mask = NDArray[np.bool_]


class Resource(NamedTuple):
    """Machines, alloys or the one crew, each as [owner, shift]."""

    capacity: Floats  # in a frozen shift, no more than is used
    used: Floats
    slack: Floats  # the capacity up to each shift, less all the work that must be done by then

    def spare(self, owner: int, usable: Mask, ready: int) -> Floats:
        """[shift]: what is idle, and what work that can wait would give up.

        `usable` ends with the lot's due shift. From the shift `ready` on, the plan has found room for the lot already.
        """
        shifts = len(usable)
        idle = np.maximum(self.capacity[owner, :shifts] - self.used[owner, :shifts], 0)
        if np.isfinite(idle).all():
            movable = self.slack[owner, shifts - 1 : max(ready, shifts)].min() - idle.sum()
            idle += latest(movable, self.used[owner, :shifts] * usable)
        return np.where(usable, idle, 0)


class Resources(NamedTuple):
    minutes: Resource
    melt_kg: Resource
    crew_min: Resource


def resources(standing: Standing, frozen: int, *, keep_pins: bool, move_runs: bool) -> Resources:
    """The die changes that moving a run would need are not counted, so with `move_runs` this is optimistic."""
    problem, runs, routes = standing.problem, standing.runs, standing.routes
    pinned = (problem.pinned[runs["route"], runs["shift"]] != NONE) & keep_pins
    fixed = (runs["shift"] < frozen) | pinned | (not move_runs)
    done = runs["shift"][:, None] <= np.arange(len(problem.days))
    share = np.where(fixed[:, None], done, _share_needed(standing) * done)
    shots_due = runs["shots"][:, None] * share + runs["warmup_shots"][:, None] * (share > 0)
    setup_due = runs["setup_min"][:, None] * (share > 0)
    shots = runs["shots"] + runs["warmup_shots"]

    def resource(capacity: Floats, owners: Ints, amounts: Floats, due: Floats) -> Resource:
        used = standing.total(amounts, owners, len(capacity))
        capacity = np.where(np.arange(len(problem.days)) < frozen, used, capacity)
        return Resource(capacity, used, capacity.cumsum(axis=1) - sum_by(owners, due, len(capacity)))

    cycle_min, shot_kg = routes["cycle_min"], routes["shot_kg"]
    return Resources(
        resource(
            problem.minutes + problem.overtime_min,
            routes["machine"],
            runs["setup_min"] + shots * cycle_min,
            setup_due + shots_due * cycle_min[:, None],
        ),
        resource(problem.melt_kg, routes["alloy"], shots * shot_kg, shots_due * shot_kg[:, None]),
        resource(problem.crew_min[None], np.zeros(len(runs), np.int64), runs["setup_min"], setup_due),
    )


def latest(amount: float, room: Floats) -> Floats:
    """[shift]: as much of the amount as the room takes, filled from the last shift backwards."""
    filled: Floats = np.minimum(room[::-1].cumsum(), max(amount, 0))[::-1]
    filled[:-1] -= filled[1:].copy()
    return filled


def _share_needed(standing: Standing) -> Floats:
    """[run, shift]: how much of the run has gone to orders by the shift's end."""
    product = standing.routes["product"]
    before = np.empty(len(product))
    supply = standing.problem.products["stock"].copy()
    for run, good in enumerate(standing.good):
        before[run] = supply[product[run]]
        supply[product[run]] += good
    taken = standing.served[product] - before[:, None]
    return np.where(taken > SLACK, np.minimum(taken / np.maximum(standing.good, SLACK)[:, None], 1), 0)

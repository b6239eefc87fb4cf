"""What stands in the way of more pieces, read from what an evaluated plan leaves of each resource.

It is an estimate: no other run is moved. `advice` tries that, by solving.
"""

import math
from typing import NamedTuple

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import CREW, EPS_MIN, NO_LIMIT, NONE, OPERATORS, Floats

# "cost" says that nothing is in the way.
CHECKED_IN_ORDER = ("routing", "machine", "service", "die", "furnace", "crew", "operators", "pin", "frozen", "cost")


class Obstacle(NamedTuple):
    limit: str
    mode: int  # the one that gets furthest
    shots: int
    minutes: float  # that they take, with any die change
    lacking: float  # minutes of the machine or crew, kilograms of melt, or shots before a service


def obstacle(
    plan: EvaluatedPlan, product: int, shift: int, pieces: float, frozen: int, melt_kg: Floats | None = None
) -> Obstacle:
    """For so many more `pieces` by the end of `shift`. `melt_kg` [alloy, shift] stands in for the furnaces' supply."""
    found = [
        _on_mode(plan, mode, product, shift + 1, pieces, frozen, melt_kg) for mode in plan.problem.modes_for(product)
    ]
    nowhere = Obstacle("routing", NONE, 0, 0.0, 0.0)
    return max(found, key=lambda one: (CHECKED_IN_ORDER.index(one.limit), -one.lacking), default=nowhere)


def _on_mode(
    plan: EvaluatedPlan, index: int, product: int, stop: int, pieces: float, frozen: int, melt_kg: Floats | None
) -> Obstacle:
    problem, state, runs, mode = plan.problem, plan.state, plan.runs, plan.problem.mode_rows[index]
    machine, cycle_min, shot_kg = mode["machine"], mode["cycle_min"], mode["shot_kg"]
    shots = math.ceil(pieces / problem.yields[index][product] - EPS_MIN)
    own = runs[(runs["mode"] == index) & (runs["shift"] < stop)]
    is_on = own["shots"].any() or problem.machines["mounted"][machine] == index
    setup_min = 0.0 if is_on else max(mode["setup_min"] - own["setup_min"].sum(), 0.0)

    pinned = problem.cells["least"][runs["mode"], runs["shift"]] > 0
    idle_min = (problem.minutes + problem.overtime_min - plan.by_machine(plan.run_min))[machine, :stop]
    pinned_min = plan.by_machine(plan.run_min * (pinned & (runs["mode"] != index)))[machine, :stop]
    # Frozen runs that cast what is not needed by then could give their minutes up.
    spare = (plan.net[:, stop - 1] / np.maximum(plan.supply[:, stop - 1] - problem.products["stock"], EPS_MIN)).clip(
        0, 1
    )
    may_wait = (runs["shift"] < frozen) & ~pinned & (runs["mode"] != index)
    idle_min = (
        idle_min
        + plan.by_machine(plan.run_min * may_wait * spare[problem.first_products[runs["mode"]]])[machine, :stop]
    )
    has_die = (state.die_use["free"][mode["die"]] > 0) | (state.tallies["claims"][state.mountings[index]] > 0)
    tended = state.slots["casting_runs"][machine] > 0
    has_operator = tended | (state.budgets_left[OPERATORS] >= problem.machines["operators"][machine] - EPS_MIN)
    left_kg = (problem.budgets[:CREW] if melt_kg is None else melt_kg) - plan.by_alloy(plan.poured_kg)
    by_melt = np.floor((left_kg[mode["alloy"], :stop] + EPS_MIN) / max(shot_kg, 1e-12)) * cycle_min
    # Each limit in turn takes more of the machine's minutes away.
    limits = {
        "machine": idle_min + pinned_min,
        "service": np.inf,
        "die": np.where(has_die[:stop], np.inf, 0),
        "furnace": by_melt,
        "crew": np.inf,
        "operators": np.where(has_operator[:stop], np.inf, 0),
        "pin": idle_min * (problem.cells["most"][index, :stop] == NO_LIMIT),
        "frozen": np.where(np.arange(stop) < frozen, 0, np.inf),
    }
    room_min, minutes = np.full(stop, np.inf), setup_min + shots * cycle_min
    for limit, left_min in limits.items():
        room_min = np.minimum(room_min, left_min + setup_min * (limit == "furnace"))
        lacking = setup_min - state.budgets_left[CREW, :stop].sum() if limit == "crew" else minutes - room_min.sum()
        if limit == "furnace":
            lacking = (shots - np.minimum(room_min, by_melt).sum() / cycle_min) * shot_kg
        if limit == "service":
            lacking = _past_service(plan, index, shots, room_min)
        if lacking > 10 * EPS_MIN:
            return Obstacle(limit, index, shots, minutes, float(lacking))
    return Obstacle("cost", index, shots, minutes, 0.0)


def _past_service(plan: EvaluatedPlan, index: int, shots: int, room_min: Floats) -> int:
    """The shots that the die would have to cast past its service; 0 if there is time to service it on the way."""
    problem, mode, stop = plan.problem, plan.problem.mode_rows[index], len(room_min)
    die, own = problem.dies[mode["die"]], (plan.modes["die"] == mode["die"]) & (plan.runs["shift"] < stop)
    wanted, left = shots + int(plan.runs["shots"][own].sum()), int(die["service_shots"] - die["shots_since_service"])
    if (beyond := wanted - left) <= 0:
        return 0
    idle_since_h = die["idle_since_h"]
    all_min = room_min + np.bincount(plan.runs["shift"][own], plan.run_min[own], stop)
    for shift, minutes in zip(problem.shifts, all_min, strict=False):
        if left <= 0 and shift["start_h"] - idle_since_h >= die["service_hours"]:
            left, minutes = int(die["service_shots"]), minutes - mode["setup_min"]
        if (cast := min(left, int(minutes / mode["cycle_min"] + EPS_MIN))) > 0:
            wanted, left, idle_since_h = wanted - cast, left - cast, shift["end_h"]
    return beyond if wanted > 0 else 0

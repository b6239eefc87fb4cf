"""Bring the released plan up to date, and say what the next plan must keep of it."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from meltplan.models.casting.baseline import with_baseline, with_frozen
from meltplan.models.casting.evaluation import EvaluatedPlan, shots_by_cell, to_runs, to_schedule
from meltplan.models.casting.evaluator.state import LIMITS
from meltplan.models.casting.problem import NO_LIMIT, NONE, Floats, Problem
from meltplan.models.changes import changes
from meltplan.models.ledger.memory import RUN, among
from meltplan.models.ledger.state import PlanningState
from meltplan.models.rows import rows, totals
from meltplan.models.wording import listed

FIRM_DAYS = 2.0  # in which a change has its full price
HALF_PRICE_DAYS = 1.0  # after those, the price halves in this time
LEAST_PRICE_SHARE = 0.2  # in a foundry alone, whose search would otherwise shuffle all far runs for a small gain
OBSTACLES = {
    "machine": "fewer shots now fit in a machine's shift",
    "furnace": "there is too little melt",
    "crew": "the crew has too few minutes",
    "operators": "there are too few operators",
    "die": "a die is not free",
    "service": "a die needs its service",
    "pin": "a pin says otherwise",
}


def repair_notes(state: PlanningState, repaired: EvaluatedPlan) -> list[str]:
    """What could no longer be done of the released plan, and why."""
    assert state.released is not None
    cuts = changes(state.released, repaired.schedule, state.plant.shifts).query("shots_before != shots_after")
    if cuts.empty:
        return []
    reasons = [OBSTACLES[LIMITS[limit]] for limit in repaired.cuts["limit"] if limit]
    reasons = reasons or ["a routing or minimum lot has changed"]
    runs = listed(cuts["product"] + " on " + cuts["machine"] + " in " + cuts["shift"])
    notes = [f"Some released runs can no longer be done in full, because {listed(reasons)}: {runs}."]
    frozen = [
        f"{cut['product']} on {cut['machine']} in {cut['shift']} "
        f"from {cut['shots_before']:,} to {cut['shots_after']:,} shots"
        for cut in cuts[cuts["shift"].isin(state.problem.shift_names[: state.frozen])].to_dict("records")
    ]
    if frozen:
        notes.append(f"Frozen runs were cut to what is still possible: {listed(frozen)}.")
    return notes


def released_steps_left(state: PlanningState) -> pd.DataFrame | None:
    """The released step plan. Pieces that a step has done ahead of it come off that step's last rows."""
    table, progress = state.released_steps, state.books.progress
    if table is None or progress is None:
        return table
    since = min((start for start, is_new in rows(state.memory.shifts, "start ahead") if is_new), default=datetime.max)
    done, planned = ([row for row in own if row.start >= since] for own in (progress.worked, progress.step_runs))
    ahead = totals(
        ((row.product, row.step), sign * row.pieces) for sign, own in ((1, done), (-1, planned)) for row in own
    )
    backward = table.sort_values("start", ascending=False)
    spare = np.floor([max(ahead[work], 0) + 1e-6 for work in rows(backward, "product step")])
    left = backward.groupby(["product", "step"])["pieces"].cumsum() - spare
    return table.assign(pieces=left.clip(0, backward["pieces"]))


def locks_left(state: PlanningState, locks: pd.DataFrame) -> pd.DataFrame:
    """Less the pieces that their stations have done ahead of them. A lock whose pieces are all done goes."""
    if state.released_steps is None or locks["step"].isna().all():
        return locks
    planned, left = (
        totals(((*cell, str(step)), pieces) for *cell, step, pieces in rows(table, "shift station product step pieces"))
        for table in (state.released_steps, released_steps_left(state))
        if table is not None
    )
    pieces = locks["pieces"].copy()
    for row, cell in enumerate(rows(locks, "shift machine product step")):
        if left[cell] < planned[cell] == pieces.iloc[row]:
            pieces.iloc[row] = left[cell]
    return locks.assign(pieces=pieces)[~((pieces == 0) & (locks["pieces"] > 0))]


def with_locks_left(state: PlanningState, own_pins: pd.DataFrame) -> PlanningState:
    """Pieces would otherwise be cast only to fill a lock. The plant's `own_pins` stay as they are."""

    def left(pins: pd.DataFrame) -> pd.DataFrame:
        is_own = among(pins, own_pins, [*RUN, "step"])
        return pd.concat([pins[is_own], locks_left(state, pins[~is_own])]).sort_index()

    pins, books = state.plant.pins, state.books
    if pins["step"].isna().all() or left(pins).equals(pins):
        return state
    whole, memory = (
        replace(books.whole, pins=left(books.whole.pins)),
        replace(books.memory, pins=left(books.memory.pins)),
    )
    cut = pins[~among(pins, left(pins), [*RUN, "step", "pieces"])]
    names = listed(cut["product"] + " on " + cut["machine"] + " in " + cut["shift"])
    notes = (*state.notes, f"These locks are smaller by the pieces that were done ahead of them: {names}.")
    plant = replace(state.plant, pins=left(pins))
    return replace(state, books=replace(books, whole=whole, memory=memory), plant=plant, notes=notes)


def from_released(
    state: PlanningState, problem: Problem, repaired: EvaluatedPlan, frozen: int, lost: Floats
) -> Problem:
    """The problem with its frozen shifts, and a price on each change that repair has not made already.

    A frozen shift may take more of a product that has `lost` pieces, and may finish the die that is on. To make room
    for that die, its machine's other frozen runs may slip by as many minutes.
    """
    assert state.released is not None
    behind = np.bincount(problem.outputs["mode"], lost[problem.outputs["product"]] >= 0.5, len(problem.modes)) > 0
    may_grow = np.repeat(behind[:, None], len(problem.shifts), axis=1)
    mounted = problem.machines["mounted"][problem.machines["mounted"] != NONE]
    may_grow[mounted, 0] |= repaired.shots[mounted, 0] == 0
    problem = with_frozen(problem, repaired.runs, frozen, may_grow)
    if state.plant.settings.recovery == "replan":
        problem = _letting_slip(problem, repaired, frozen, mounted[behind[mounted]], lost)

    days = (problem.shifts["start_h"] / 24 - FIRM_DAYS).clip(0)
    share = (0.5 ** (days / HALF_PRICE_DAYS)).clip(0 if state.plant.has_steps else LEAST_PRICE_SHARE)
    price = state.plant.settings.change_cost * share * state.released_shifts.to_numpy()
    problem = with_baseline(problem, repaired.runs, price)
    changed = repaired.shots != shots_by_cell(problem, to_runs(problem, state.released))
    return problem.with_fields("cells", baseline=np.where(changed, NONE, problem.cells["baseline"]))


def _letting_slip(problem: Problem, plan: EvaluatedPlan, frozen: int, modes: np.ndarray, lost: Floats) -> Problem:
    least, pinned = problem.cells["least"].copy(), plan.problem.cells["most"] < NO_LIMIT
    lacking = np.minimum((problem.buffers - plan.net).max(axis=1), lost + problem.buffers[:, -1])
    for index in modes:
        mode = problem.mode_rows[index]
        minutes = (
            max(np.ceil(lacking[product] / good) for product, good in problem.yields[index].items()) * mode["cycle_min"]
        )
        own = plan.runs[
            (plan.modes["machine"] == mode["machine"]) & (plan.runs["shift"] < frozen) & (plan.runs["mode"] != index)
        ]
        for other, shift in own[["mode", "shift"]].tolist()[::-1]:
            if minutes > 0 and not pinned[other, shift]:
                fewer = min(np.ceil(minutes / problem.modes["cycle_min"][other]), least[other, shift])
                least[other, shift] -= fewer
                minutes -= fewer * problem.modes["cycle_min"][other]
    return problem.with_fields("cells", least=least)


def kept_runs(plan: EvaluatedPlan, frozen: int) -> pd.DataFrame:
    """The frozen runs with the shots that they must keep, for the verifier."""
    runs = plan.runs[plan.runs["shift"] < frozen]
    is_first = ~pd.Index(runs["mode"] * frozen + runs["shift"]).duplicated()
    runs["shots"] = plan.problem.cells["least"][runs["mode"], runs["shift"]] * is_first
    return to_schedule(plan.problem, runs)

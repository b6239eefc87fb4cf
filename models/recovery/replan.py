"""The dearer steps: more melt, a new schedule beyond the frozen shifts, and overtime."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meltplan.models.casting.outcome.orders import NEGLIGIBLE_PIECES
from meltplan.models.casting.problem import Floats
from meltplan.models.casting.solve import Progress, Solution, solve
from meltplan.models.casting.verify import verify
from meltplan.models.plant import Plant
from meltplan.models.recovery.recover import Recovery, open_pieces
from meltplan.models.recovery.tonight import DUST, Tonight, listed
from meltplan.models.recovery.top_up import top_up

REFILL = 1.5  # allowances that a replan casts for, so that the next shift's ordinary scrap does not call for another
LEAST_SHARE = 0.5  # of time_limit, that the search keeps however long the steps before it took


@dataclass(frozen=True, eq=False)
class Planned:
    plant: Plant  # with the real orders: the one to verify and report against
    solution: Solution
    frozen: int
    notes: tuple[str, ...]


def schedule(tonight: Tonight, recovery: Recovery, progress: Callable[[Progress], None] | None = None) -> Planned:
    """Tonight's plan. The solver runs only if there is news, or scrap has left an order worse off."""
    if tonight.released is None:
        return _first_plan(tonight, progress)
    began, runs, frozen, reasons = time.monotonic(), recovery.schedule, tonight.frozen, list(recovery.news)
    may_replan, notes = tonight.plant.settings.recovery == "replan", []
    if may_replan and tonight.has_heard and not reasons:
        runs = top_up(tonight, runs, _to_refill(tonight, recovery, runs), "melt", rearrange=False)
        if len(products := tonight.problem.product_names[_worth_a_replan(tonight, recovery, runs)]):
            reasons.append(f"scrap has put orders for {listed(list(products))} at risk")
    if reasons:
        aim = _in_time_left(
            tonight.aim(_allowances(tonight, recovery, runs)), time.monotonic() - began + recovery.seconds
        )
        if "objective" in tonight.changed:  # a plan made to another end is no guide
            frozen, solved = 0, solve(aim, progress=progress)
        else:
            frozen = _frozen_before_pins(tonight, runs)
            solved = solve(aim, start=runs, frozen=frozen, change_cost=aim.settings.change_cost, progress=progress)
            if frozen < tonight.frozen:
                notes.append(f"A pin has opened the frozen shift {tonight.problem.shift_names[frozen]}.")
        runs = solved.schedule
        notes += [f"Planned again: {'; '.join(reasons)}.", *solved.notes]
    if may_replan and reasons:  # the solver may not add to frozen shifts, but recovery may
        runs = top_up(tonight, runs, _still_owed(tonight, recovery, runs), "overtime")
    if runs is tonight.released:
        notes.append("Nothing calls for a change, so the released plan stands.")
    cost = verify(tonight.plant, runs, frozen).cost
    solution = Solution(schedule=runs, cost=cost, bound=None, status="feasible", seconds=time.monotonic() - began)
    return Planned(tonight.plant, solution, frozen, (*notes, *_notes_on_allowance(tonight, runs)))


def _first_plan(tonight: Tonight, progress: Callable[[Progress], None] | None) -> Planned:
    aim = tonight.aim(np.ones(len(tonight.plant.products)))
    solution = solve(aim, progress=progress)
    if aim is not tonight.plant:  # its cost, bound and proof are those of another problem
        cost = verify(tonight.plant, solution.schedule).cost
        solution = replace(solution, cost=cost, bound=None, status="feasible")
    return Planned(tonight.plant, solution, 0, (*solution.notes, *_notes_on_allowance(tonight, solution.schedule)))


def _slip(tonight: Tonight, recovery: Recovery, runs: pd.DataFrame) -> Floats:
    """[product]: the most pieces at risk beyond what the released plan accepted."""
    accepted = tonight.accepted("at_risk")
    if "recovery" in tonight.changed:  # what an earlier setting left open was not accepted by this one
        accepted = np.maximum(accepted - open_pieces(tonight, recovery)[:, None], 0)
    newly_late = tonight.late(runs) - tonight.accepted("late")
    return np.asarray(np.maximum(tonight.at_risk(runs) - accepted, newly_late).max(axis=1))


def _worth_a_replan(tonight: Tonight, recovery: Recovery, runs: pd.DataFrame) -> np.ndarray:
    """[product]. A thin allowance alone is not, unless the user has set its level or tomorrow would be too late."""
    if tonight.plant.settings.service_level or tonight.later_shifts.empty or "recovery" in tonight.changed:
        return _slip(tonight, recovery, runs) >= NEGLIGIBLE_PIECES
    return np.asarray((tonight.late(runs) - tonight.accepted("late")).max(axis=1) >= NEGLIGIBLE_PIECES)


def _allowances(tonight: Tonight, recovery: Recovery, runs: pd.DataFrame) -> Floats:
    """[product]: one that has slipped is refilled. Any other asks for what it has, and so gives no cause to move."""
    full = REFILL if tonight.scrap.learnt else 1.0
    cushion = tonight.cushion
    held = np.divide(tonight.balance(runs), cushion, out=np.full_like(cushion, full), where=cushion > 0).min(axis=1)
    return np.where(_slip(tonight, recovery, runs) > DUST, full, held.clip(0, full))


def _to_refill(tonight: Tonight, recovery: Recovery, runs: pd.DataFrame) -> Floats:
    slip = _slip(tonight, recovery, runs)
    pieces = np.where(slip > DUST, slip + REFILL * tonight.cushion[:, -1] + open_pieces(tonight, recovery), 0)
    return np.asarray(np.minimum(tonight.late(runs, REFILL), pieces[:, None]))


def _still_owed(tonight: Tonight, recovery: Recovery, runs: pd.DataFrame) -> Floats:
    return np.asarray(np.minimum(tonight.late(runs), open_pieces(tonight, recovery)[:, None]))


def _frozen_before_pins(tonight: Tonight, runs: pd.DataFrame) -> int:
    """The planner's word outranks the freeze."""
    unmet = [breach.shift for breach in verify(tonight.plant, runs, tonight.frozen).broken if breach.rule == "pin"]
    return min([tonight.frozen, *tonight.problem.shift_names.get_indexer(pd.Index(unmet, dtype="str")).tolist()])


def _in_time_left(plant: Plant, spent: float) -> Plant:
    limit = plant.settings.time_limit
    return plant.with_settings(time_limit=max(limit - spent, LEAST_SHARE * limit))


def _notes_on_allowance(tonight: Tonight, runs: pd.DataFrame) -> tuple[str, ...]:
    wanted = tonight.cushion[:, -1]
    if not wanted.any():
        return ()
    held = tonight.balance(runs)[:, -1].clip(0, wanted).sum()
    rates = "the rates learnt from the logs" if tonight.scrap.learnt else "the stated rates"
    spares = f"the plan holds {held:,.0f} of the {wanted.sum():,.0f} spare pieces that its service level calls for"
    return (f"Scrap is expected at {rates}. In case of more, {spares}.",)

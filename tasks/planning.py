"""From what has happened to a verified schedule."""

import math
import time
from dataclasses import dataclass, replace

import pandas as pd

from meltplan.data import inbox
from meltplan.models import verify as verifier
from meltplan.models.advice.why_late import why_late
from meltplan.models.board.draft import Draft
from meltplan.models.board.holds import with_holds
from meltplan.models.board.release import as_planned
from meltplan.models.errors import VerificationError
from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning import solve
from meltplan.models.planning.look_ahead import with_build_ahead
from meltplan.models.plant import Plant
from meltplan.models.recovery.night import night_tables
from meltplan.models.recovery.repair import with_locks_left
from meltplan.models.recovery.replan import Planned, replan, with_bound
from meltplan.reports.wording import counted, moment
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import log, step, tolerated
from meltplan.tasks.progress import ProgressBar

WHY_LATE_SECONDS, WHY_LATE_SHARE = 2.0, 0.05  # at most, and of the time limit
LEAST_SEARCH_S = 3.0
LATER_STEPS_S, LATER_STEPS_S_PER_CELL = 2.0, 6e-5  # about what it takes to verify, explain and publish a plan


@dataclass(frozen=True, eq=False)
class Verified:
    tables: dict[str, pd.DataFrame]
    checked: verifier.CheckResult


@dataclass(frozen=True, eq=False)
class Causes:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


@step("capture defects")
def capture_defects(plant: Plant, inputs: Inputs) -> PlanningState:
    """Work out stock, what is owed, the mounted dies and the true rates, from the last plan and what happened."""
    plant = replace(plant, entered_holds=inbox.entries(inputs.store, inputs.path, "holds"))
    state = with_locks_left(with_holds(capture(plant, inputs.as_of, inputs.memory)), inputs.plant.pins)
    shifts = state.plant.shifts
    log().info(f"Planning {counted(len(shifts), 'shift')} from {moment(shifts['start'].iloc[0])}")
    return state


@step("look ahead")
def look_ahead(state: PlanningState) -> PlanningState:
    """Solve the lot-sizing LP out to the last order, to see what the horizon must build ahead."""
    plant = with_build_ahead(state.plant)
    if pieces := plant.build_ahead.sum() + plant.castings_ahead.sum():
        log().info(f"Building {counted(pieces, 'piece')} ahead, for orders past the horizon")
    return replace(state, plant=plant)


@step("schedule and recover")
def schedule(state: PlanningState, inputs: Inputs) -> Planned:
    """Search for the cheapest plan, from the released one if there is one."""
    seconds = search_seconds(state.plant.settings.time_limit, time.monotonic() - inputs.began, state.problem.cells.size)
    bar = ProgressBar(seconds)
    planned = with_bound(replan(state, bar.show, seconds=seconds))
    bar.finish(solve.Progress(planned.seconds, planned.whole.cost, planned.bound, "done"))
    return planned


@step("take the board's draft")
def take_draft(state: PlanningState, draft: Draft) -> Planned:
    """The plan that the planner has made, with no search."""
    return with_bound(as_planned(state, draft))


def search_seconds(time_limit: float, spent: float, cells: int) -> float:
    """What the other steps leave of the night's time limit. A short limit is overrun, as a plan needs a search."""
    left = time_limit - spent - LATER_STEPS_S - LATER_STEPS_S_PER_CELL * cells
    return max(left, time_limit / 2, min(time_limit, LEAST_SEARCH_S))


@step("verify")
def verify(state: PlanningState, planned: Planned) -> Verified:
    """Re-derive the rules, cost and prices from the tables to be published. A plan that fails here never is."""
    tables = night_tables(state, planned)
    published = {"charges": tables["melt"], "step_plan": tables.get("step_plan"), "orders": tables["orders"]}
    published["price_list"] = tables["price_list"]
    checked = verifier.verify(
        planned.plant, tables["schedule"], planned.frozen, kept=planned.kept, kept_steps=planned.kept_steps, **published
    )
    faults = [str(violation) for violation in checked.violations]
    amounts = {"cost": (planned.whole.cost, checked.cost)}
    amounts |= {
        f"{name} price": (own, checked.prices[name]) for name, own in planned.whole.prices(planned.terms).items()
    }
    for name, (solved, verified) in amounts.items():
        if not math.isclose(verified, solved, rel_tol=1e-6, abs_tol=0.01):
            faults.append(f"the solver puts its {name} at {solved:,.2f}, and the verifier at {verified:,.2f}")
    if faults:
        listing = "".join(f"\n  {fault}" for fault in faults[:10])
        raise VerificationError(f"The plan was not released: it has {counted(len(faults), 'fault')}.{listing}")
    log().info("Verified: the plan keeps every rule")
    return Verified(tables, checked)


@step("explain lateness")
def explain_lateness(state: PlanningState, planned: Planned) -> Causes:
    """The cause of each late order and a remedy, in a small share of the time limit."""
    causes = Causes({}, [])
    seconds = min(WHY_LATE_SECONDS, WHY_LATE_SHARE * planned.plant.settings.time_limit)
    with tolerated("The causes of late orders could not be worked out", causes.warnings):
        causes.tables["why_late"] = why_late(
            planned.plant, planned.plan.schedule, planned.frozen, seconds, speeds=state.speeds, steps=planned.steps
        )
    return causes

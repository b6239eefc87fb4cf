"""From what has happened to a verified schedule."""

from dataclasses import dataclass, replace

import pandas as pd

from meltplan.models.advice.why_late import why_late
from meltplan.models.casting import solve
from meltplan.models.casting import verify as verifier
from meltplan.models.casting.verify import Verdict
from meltplan.models.errors import VerificationError
from meltplan.models.plant import Plant
from meltplan.models.recovery import replan
from meltplan.models.recovery.capture import Memory, Tonight, capture
from meltplan.models.recovery.recover import Recovery, recover
from meltplan.models.recovery.replan import Planned
from meltplan.reports.wording import counted, moment
from meltplan.tasks.ingest import Inputs
from meltplan.tasks.policy import log, step, tolerated
from meltplan.tasks.progress import ProgressBar

WHY_LATE_SECONDS = 5


@dataclass(frozen=True, eq=False)
class Causes:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


@step("capture defects")
def capture_defects(plant: Plant, inputs: Inputs) -> Tonight:
    """Work out stock, what is owed and which dies are mounted, from the last plan and what really happened."""
    memory = Memory.from_tables(inputs.released.table) if inputs.released else None
    tonight = capture(plant, inputs.as_of, memory)
    shifts = tonight.plant.shifts
    log().info(f"Planning {counted(len(shifts), 'shift')} from {moment(shifts['start'].iloc[0])}")
    return tonight


@step("recover shortages")
def recover_shortages(tonight: Tonight) -> Recovery:
    """Make up for scrap with what the released plan has to spare."""
    return recover(tonight)


@step("schedule")
def schedule(tonight: Tonight, recovery: Recovery) -> Planned:
    """Search for the cheapest plan within the time limit."""
    bar = ProgressBar(tonight.plant.settings.time_limit)
    planned = replan.schedule(tonight, recovery, bar.show)
    found = solve.with_bound(planned.plant, planned.solution)
    bar.finish(found)
    return replace(planned, solution=found)


@step("verify")
def verify(planned: Planned) -> Verdict:
    """Re-derive every rule and the cost from the schedule alone. A plan that fails here is never published."""
    verdict = verifier.verify(planned.plant, planned.solution.schedule, planned.frozen)
    if verdict.broken:
        breaches = "".join(f"\n  {breach}" for breach in verdict.broken[:10])
        raise VerificationError(f"The plan was not released: it has {counted(len(verdict.broken), 'fault')}.{breaches}")
    log().info("Verified: the plan keeps every rule")
    return verdict


@step("explain lateness")
def explain_lateness(planned: Planned) -> Causes:
    """The cause of each late order and a remedy, in a small share of the time limit."""
    causes = Causes({}, [])
    seconds = min(WHY_LATE_SECONDS, planned.plant.settings.time_limit / 6)
    with tolerated("The causes of late orders could not be worked out", causes.warnings):
        causes.tables["why_late"] = why_late(planned.plant, planned.solution.schedule, planned.frozen, seconds)
    return causes

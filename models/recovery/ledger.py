"""The night's books: tables for people, and the memory for the next night."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from meltplan.models.casting.runs import to_runs
from meltplan.models.changes import changes
from meltplan.models.quality.alarms import control_chart, pareto
from meltplan.models.recovery import make_ups as books
from meltplan.models.recovery.adopt import backlog_table, with_scrap_rates
from meltplan.models.recovery.memory import FOR_PEOPLE_TOO, TYPES, Memory, is_in, table_name, typed
from meltplan.models.recovery.news import shift_digests
from meltplan.models.recovery.recover import Recovery
from meltplan.models.recovery.replan import Planned
from meltplan.models.recovery.room import used
from meltplan.models.recovery.shortages import shortage_table
from meltplan.models.recovery.tonight import Tonight

RECENT = pd.Timedelta(days=30)  # of the past, all that is kept where the stock does not depend on it


def night_tables(tonight: Tonight, recovery: Recovery, planned: Planned) -> dict[str, pd.DataFrame]:
    """`changes` is absent if there was no released plan to differ from."""
    schedule = planned.solution.schedule
    make_ups = all_make_ups(tonight, recovery, schedule)
    defects = defect_table(tonight.defects, make_ups)
    memory = remember(tonight, schedule, make_ups)
    tables = {
        "defects": defects,
        "recovery": make_ups,
        "shortages": shortage_table(tonight, schedule, defects),
        "scrap_rates": tonight.scrap.rates,
        "control_chart": control_chart(tonight.whole, _inspected(tonight), tonight.defects),
        "pareto": pareto(tonight.whole, tonight.defects),
        **{table_name(name): getattr(memory, name) for name in TYPES if name not in FOR_PEOPLE_TOO},
    }
    return tables if tonight.released is None else tables | {"changes": changed_runs(tonight, schedule)}


def night_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, int]:
    """Pieces of scrap: in all the logs, first seen tonight, and answered. Then runs changed, and dies in alarm."""
    scrap = tables["defects"].query("kind == 'scrap'")
    return {
        "defects": int(scrap["quantity"].sum()),
        "new_defects": int(scrap["added"].clip(lower=0).sum()),
        "recovered": int(scrap["recovered"].sum()),
        "runs_changed": len(tables.get("changes", ())),
        "alarms": int(tables["control_chart"]["active"].sum()),
    }


def changed_runs(tonight: Tonight, schedule: pd.DataFrame) -> pd.DataFrame:
    """Filling a shift that had no plan changes nothing."""
    released = schedule if tonight.released is None else tonight.released
    return changes(released, schedule, tonight.plant.shifts[tonight.released_shifts])


def defect_table(defects: pd.DataFrame, make_ups: pd.DataFrame) -> pd.DataFrame:
    return books.with_open(defects, make_ups).assign(new=defects["added"] != 0)


def all_make_ups(tonight: Tonight, recovery: Recovery, schedule: pd.DataFrame) -> pd.DataFrame:
    """Recovery's rows, and those for the shortage that the new schedule has ended."""
    if schedule is not recovery.schedule:
        relief = tonight.late(recovery.schedule)[:, -1] - tonight.late(schedule)[:, -1]
        # The last pieces of a product are the ones that it would otherwise not need.
        runs = books.growth(recovery.schedule, schedule, tonight.plant.products)[::-1]
        runs = books.up_to(runs, pd.Series(relief, tonight.problem.product_names))[::-1]
        runs = runs.assign(method=np.where(_in_overtime(tonight, runs, schedule), "overtime", "replan"))
        recovery = recovery.adding(books.tie(books.with_open(tonight.defects, recovery.make_ups), runs))
    rows = books.following(recovery.make_ups, schedule, tonight.plant.shifts["shift"])
    return typed("recovery", rows).assign(new=rows["new"].to_numpy(dtype=bool))


def remember(tonight: Tonight, schedule: pd.DataFrame, make_ups: pd.DataFrame) -> Memory:
    old, problem, shifts = tonight.memory, tonight.problem, tonight.whole.shifts
    ahead = shifts["shift"].isin(problem.shift_names)
    shifts = shifts.assign(
        planned=ahead | shifts["shift"].isin(old.shifts["shift"][old.shifts["planned"]]),
        ahead=ahead,
        limits=np.pad(shift_digests(problem), (len(shifts) - len(problem.days), 0)),
    )
    recent = shifts["end"] > tonight.plant.shifts["start"].iloc[0] - RECENT
    # A night may be run again at an earlier time, and should then find the plan as it was.
    just_past = old.backlog[old.backlog["shift"].isin(shifts["shift"][recent & ~ahead])]
    shifts = shifts[recent] if tonight.plant.settings.stock_basis == "current" else shifts
    past = shifts["shift"][~shifts["ahead"]]
    backlog = backlog_table(tonight, tonight.late(schedule), tonight.at_risk(schedule))
    runs = with_scrap_rates(tonight.plant, schedule)
    return Memory(
        shifts=typed("shifts", shifts),
        runs=pd.concat([old.runs[old.runs["shift"].isin(past)], runs], ignore_index=True),
        backlog=pd.concat([just_past, backlog], ignore_index=True),
        balance=pd.DataFrame({"product": problem.product_names, "surplus": tonight.balance(schedule)[:, -1]}),
        deliveries=tonight.deliveries,
        inputs=typed("inputs", pd.DataFrame(tonight.digests.items(), columns=["topic", "digest"])),
        defects=typed("defects", tonight.defects),
        recovery=typed("recovery", make_ups),
    )


def _in_overtime(tonight: Tonight, runs: pd.DataFrame, schedule: pd.DataFrame) -> np.ndarray:
    problem = tonight.problem
    over = used(problem, to_runs(problem, schedule)).minutes > problem.minutes + 1e-4
    machines = problem.machine_names.get_indexer(pd.Index(runs["machine"]))
    return np.asarray(over[machines, problem.shift_names.get_indexer(pd.Index(runs["shift"]))])


def _inspected(tonight: Tonight) -> pd.DataFrame:
    """Runs whose scrap is known: those reported, and those of a shift in which defects were logged."""
    cast = tonight.cast
    return cast[cast["reported"] | is_in(cast["shift"], tonight.defects["shift"])]

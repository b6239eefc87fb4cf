"""The night's tables for people, and its memory for the next night."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.changes import changes
from meltplan.models.ledger.closing import carried_forward
from meltplan.models.ledger.memory import (
    FOR_PEOPLE_TOO,
    RUN,
    TYPES,
    Memory,
    among,
    as_step_runs,
    is_in,
    records,
    table_name,
    typed,
)
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.lots import last_ids
from meltplan.models.outcome.runs import output_rows
from meltplan.models.outcome.schedules import schedule_tables
from meltplan.models.outcome.tables import outcome_tables
from meltplan.models.planning.price_list import price_list
from meltplan.models.quality.alarms import control_chart, pareto
from meltplan.models.recovery import pegging
from meltplan.models.recovery.replan import Planned, changed_steps, tonights_digests
from meltplan.models.recovery.shortages import shortage_table
from meltplan.models.rows import rows


def night_tables(state: PlanningState, planned: Planned) -> dict[str, pd.DataFrame]:
    """Every table of a night's run. `changes` is absent if there was no released plan to differ from."""
    variation = dict(zip(state.output_rates["die"], state.output_rates["variation"], strict=True))
    old, past = state.memory, state.books.past
    today = past.as_of if past.shift_at(past.as_of) else None
    tables = outcome_tables(planned.plant, planned.whole, old.runs, variation, old.step_runs, old.lot_ids, today)
    make_ups = standing_make_ups(state, planned, tables["schedule"])
    defects = pegging.with_open(state.defects, make_ups)
    memory = remember(state, planned, tables["schedule"], make_ups, tables.get("step_plan"))
    # A first night may find years of defects. Those that it closes at once are no news.
    still_open = memory.shifts["shift"][memory.shifts["start"] >= memory.closed_until]
    tables |= {
        "defects": defects.assign(new=(defects["added"] != 0) & is_in(defects["shift"], still_open)),
        "recovery": make_ups.assign(new=make_ups["new"] & is_in(make_ups["defect_shift"], still_open)),
        "shortages": shortage_table(state, planned, tables["orders"], defects),
        "price_list": price_list(planned.whole, planned.terms),
        "scrap_rates": state.scrap_rates,
        "rates": state.output_rates,
        "control_chart": _control_chart(state),
        "pareto": pareto(state.whole, state.defects),
        **{table_name(name): getattr(memory, name) for name in TYPES if name not in FOR_PEOPLE_TOO},
    }
    tables |= {"station_rates": state.station_rates} if state.books.progress else {}
    if len(state.schedules.releases):
        tables |= schedule_tables(planned.plant, planned.whole, tables["orders"], state.schedules)
    if state.released is not None:
        tables["changes"] = changed_runs(state, tables["schedule"])
        tables |= {"step_changes": changed_steps(state, tables["step_plan"])} if planned.steps else {}
    return tables


def _control_chart(state: PlanningState) -> pd.DataFrame:
    """A run with no report is judged by its planned pieces. Scrap of a shift that has neither is left out."""
    cast, defects, turn = state.cast, state.casting_defects, state.books.past.turn
    inspected = cast[cast["reported"] | is_in(cast["shift"], defects["shift"])]
    last = max((turn[run.shift] for run in state.books.cast if run.reported), default=-1)
    is_early = [turn.get(cast_in or found, -1) <= last for found, cast_in in rows(defects, "shift cast_shift")]
    known = among(defects, inspected, ["shift", "product"]) | np.array(is_early, bool)
    return control_chart(state.whole, inspected, defects[known])


def night_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, int]:
    """Pieces of scrap: in the ledger, first seen tonight, and answered. Then runs changed, and dies in alarm."""
    scrap = tables["defects"].query("kind == 'scrap'")
    return {
        "defects": int(scrap["quantity"].sum()),
        "new_defects": int(scrap["added"].clip(lower=0).sum()),
        "recovered": int(scrap["recovered"].sum()),
        "runs_changed": len(tables.get("changes", ())) + len(tables.get("step_changes", ())),
        "alarms": int(tables["control_chart"]["active"].sum()),
    }


def changed_runs(state: PlanningState, schedule: pd.DataFrame) -> pd.DataFrame:
    """Filling a shift that had no plan changes nothing."""
    released = schedule if state.released is None else state.released
    return changes(released, schedule, state.plant.shifts[state.released_shifts])


def standing_make_ups(state: PlanningState, planned: Planned, schedule: pd.DataFrame) -> pd.DataFrame:
    runs = output_rows(planned.plan, schedule)[[*RUN, "shots"]]
    if planned.steps:
        at_stations = planned.steps.table.rename(columns={"station": "machine", "pieces": "shots"}).dropna(
            subset="machine"
        )
        runs = pd.concat([at_stations[runs.columns], runs])
    rows = pegging.following(planned.make_ups, runs, state.plant.shifts["shift"])
    return typed("recovery", rows).assign(new=rows["new"].to_numpy(dtype=bool))


def remember(
    state: PlanningState,
    planned: Planned,
    schedule: pd.DataFrame,
    make_ups: pd.DataFrame,
    step_plan: pd.DataFrame | None,
) -> Memory:
    """`schedule` and `step_plan` are the plan's own tables, with their times and lots."""
    old, plan, whole, schedules = state.memory, planned.plan, state.whole, state.schedules
    answered = tonights_digests(state, planned.whole) * planned.searched
    runs = output_rows(plan, schedule)
    runs = runs.assign(
        scrap_rate=1 - plan.problem.outputs["good_per_shot"][runs["output"]] / runs["cavities"],
        speed=runs["die"].map(state.speeds),
        run_min=plan.run_min[runs["run"]],
    )
    step_runs = typed("step_runs")
    if state.books.progress and step_plan is not None:
        step_runs = as_step_runs(step_plan.assign(speed=step_plan["family"].map(state.station_speeds).astype(float)))
    digests = dict(zip(plan.problem.shift_names, answered.tolist(), strict=True))
    memory = carried_forward(state.books, runs, step_runs, digests)
    pins = whole.pins[is_in(whole.pins["shift"], state.plant.shifts["shift"])]
    later_pins = old.pins[is_in(old.pins["shift"], whole.later_shifts["shift"])]
    return replace(
        memory,
        pins=pd.concat([pins, later_pins], ignore_index=True),
        later_work=typed("later_work", planned.whole.later_work),
        releases=typed("releases", schedules.to_remember),
        shipped_before=typed("shipped_before", schedules.shipped_before.reset_index())
        if len(schedules.releases)
        else old.shipped_before,
        lots=records("lots", zip(last_ids([*old.lot_ids, *memory.lot_ids], memory.closed_until))),
        recovery=typed("recovery", make_ups),
    )

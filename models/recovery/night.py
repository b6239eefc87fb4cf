"""The night's tables for people, and its memory for the next night."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from meltplan.models.changes import changes
from meltplan.models.ledger.memory import FOR_PEOPLE_TOO, RUN, TYPES, Memory, as_step_runs, is_in, table_name, typed
from meltplan.models.ledger.runs import good_pieces
from meltplan.models.ledger.state import PlanningState
from meltplan.models.outcome.runs import output_rows
from meltplan.models.outcome.tables import outcome_tables
from meltplan.models.quality.alarms import control_chart, pareto
from meltplan.models.quality.samples import MEMORY
from meltplan.models.recovery import pegging
from meltplan.models.recovery.replan import Planned, changed_steps, tonights_digests
from meltplan.models.recovery.shortages import shortage_table


def night_tables(state: PlanningState, planned: Planned) -> dict[str, pd.DataFrame]:
    """Every table of a night's run. `changes` is absent if there was no released plan to differ from."""
    variation = dict(zip(state.output_rates["die"], state.output_rates["variation"], strict=True))
    tables = outcome_tables(planned.plant, planned.whole, state.memory.runs, variation, state.memory.step_runs)
    make_ups = standing_make_ups(state, planned, tables["schedule"])
    defects = pegging.with_open(state.defects, make_ups).assign(new=state.defects["added"] != 0)
    memory = remember(state, planned, tables["schedule"], make_ups, tables.get("step_plan"))
    inspected = state.cast[state.cast["reported"] | is_in(state.cast["shift"], state.defects["shift"])]
    tables |= {
        "defects": defects,
        "recovery": make_ups,
        "shortages": shortage_table(state, planned, tables["orders"], defects),
        "scrap_rates": state.scrap_rates,
        "rates": state.output_rates,
        "control_chart": control_chart(state.whole, inspected.drop(columns="scrap_rate"), state.casting_defects),
        "pareto": pareto(state.whole, state.defects),
        **{table_name(name): getattr(memory, name) for name in TYPES if name not in FOR_PEOPLE_TOO},
    }
    tables |= {"station_rates": state.station_rates} if state.progress else {}
    if state.released is not None:
        tables["changes"] = changed_runs(state, tables["schedule"])
        tables |= {"step_changes": changed_steps(state, tables["step_plan"])} if planned.steps else {}
    return tables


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
    old, plan, shifts = state.memory, planned.plan, state.whole.shifts
    was = old.shifts.set_index("shift")
    answered = tonights_digests(state, planned.whole) * planned.searched
    digests = pd.concat([pd.Series(answered, plan.problem.shift_names), was["digest"]])
    ahead = is_in(shifts["shift"], state.plant.shifts["shift"])
    shifts = shifts.assign(
        planned=ahead | is_in(shifts["shift"], old.shifts["shift"][old.shifts["planned"]]),
        ahead=ahead,
        digest=digests[~digests.index.duplicated()].reindex(shifts["shift"], fill_value=0).to_numpy(),
    )
    runs = output_rows(plan, schedule)
    runs = runs.assign(
        scrap_rate=1 - plan.problem.outputs["good_per_shot"][runs["output"]] / runs["cavities"],
        speed=runs["die"].map(state.speeds),
        run_min=plan.run_min[runs["run"]],
    )
    memory = Memory(
        shifts=typed("shifts", shifts),
        runs=pd.concat(
            [old.runs[is_in(old.runs["shift"], shifts["shift"][~ahead])], typed("runs", runs)], ignore_index=True
        ),
        cast=typed("cast", state.cast),
        closed=old.closed,
        deliveries=state.deliveries,
        dies=state.die_counts,
        **_of_the_steps(state, step_plan),
        step_log=state.step_log,
        stations=state.stations,
        machines=typed("machines", state.whole.machines),
        pins=state.whole.pins[is_in(state.whole.pins["shift"], state.plant.shifts["shift"])],
        inputs=typed("inputs", pd.DataFrame(state.digests.items(), columns=["topic", "digest"])),
        defects=typed("defects", state.defects),
        recovery=typed("recovery", make_ups),
    )
    return _close_old_shifts(state, memory)


def _of_the_steps(state: PlanningState, step_plan: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    names = ("pieces", "piece_counts", "checkpoint", "checkpoint_counts", "step_runs")
    if state.progress is None or step_plan is None:
        return {name: typed(name) for name in names}
    runs = as_step_runs(step_plan.assign(speed=step_plan["family"].map(state.station_speeds).astype(float)))
    tables = {name: getattr(state.progress, name) for name in names}
    return tables | {"step_runs": pd.concat([state.progress.step_runs, runs], ignore_index=True)}


def _close_old_shifts(state: PlanningState, memory: Memory) -> Memory:
    """Keep only the totals of what is too old to teach any rate, so that a night's work does not keep growing."""
    until = max(state.plant.shifts["start"].iloc[0].normalize() - MEMORY, memory.closed_until)
    old = memory.shifts["shift"][memory.shifts["start"] < until]
    if old.empty:
        return memory
    # Scrap closes with the shift in which it was found, which may be later than the shift that cast it.
    scrap = state.defects[(state.defects["kind"] == "scrap") & ~is_in(state.defects["shift"], old)]
    later_good = good_pieces(
        state.cast[~is_in(state.cast["shift"], old)],
        scrap,
        state.whole.shifts[~is_in(state.whole.shifts["shift"], old)],
    )
    gone = (
        ~memory.deliveries["open"]
        & (memory.deliveries.index >= len(state.whole.orders))
        & ~(memory.deliveries["due"] >= until)
    )
    parts = [
        memory.closed.set_index("product")["pieces"],
        state.good.set_index("product")["good"],
        -later_good.set_index("product")["good"],
        -memory.deliveries[gone].set_index("product")["since"],
        pd.Series(0.0, state.whole.products["product"]),
    ]
    closed = pd.concat(parts).groupby(level=0).sum().rename("pieces").rename_axis("product").reset_index()
    return replace(
        memory,
        shifts=memory.shifts[~is_in(memory.shifts["shift"], old[1:])],  # the first marks the opening
        runs=memory.runs[~is_in(memory.runs["shift"], old)],
        cast=memory.cast[~is_in(memory.cast["shift"], old)],
        step_log=memory.step_log[~is_in(memory.step_log["shift"], old)],
        closed=typed("closed", closed.assign(until=until)),
        deliveries=memory.deliveries[~gone],
    )

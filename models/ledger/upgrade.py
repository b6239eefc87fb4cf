"""The memory of a run that an earlier release wrote, completed from what else the run kept."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from meltplan.models.ledger.adopt import plan_digest, with_assumed_figures
from meltplan.models.ledger.deliveries import order_lines
from meltplan.models.ledger.memory import TYPES, Memory, records, typed
from meltplan.models.ledger.past import Past
from meltplan.models.ledger.runs import cast_runs, released_runs
from meltplan.models.ledger.tools import Tools
from meltplan.models.plant import Plant
from meltplan.models.quality.records import BY_HAND
from meltplan.models.rows import table_of
from meltplan.models.tables import CASTING_TABLES, PINS

LINE = {name: TYPES["deliveries"][name] for name in ("order", "product", "due", "open", "quantity")} | {
    "sent": "float64"
}
Tables = Callable[[str], pd.DataFrame]


def upgrade_format_1(table: Tables, input_table: Tables) -> Memory:
    memory = Memory.from_tables(table)
    plant = Plant.from_tables({name: input_table(name) for name in CASTING_TABLES})
    shifts = memory.shifts.drop(columns=["end", "minutes"]).merge(plant.shifts[["shift", "end", "minutes"]], on="shift")
    runs = with_assumed_figures(plant, memory.runs)
    past = Past.of(plant, shifts.loc[shifts["ahead"], "start"].min())
    inputs = memory.inputs.assign(
        digest=memory.inputs["digest"].mask(memory.inputs["topic"] == "plan", plan_digest(plant))
    )
    memory = replace(
        memory, shifts=typed("shifts", shifts), runs=runs, inputs=inputs[inputs["topic"].isin(["plan", "objective"])]
    )
    return replace(
        memory,
        cast=records("cast", cast_runs(plant, Tools(plant), past, released_runs(memory), [])),
        deliveries=_by_line(memory.deliveries, table_of(LINE, order_lines(plant))),
        machines=typed("machines", plant.machines),
        pins=PINS.complete(plant.pins),
    )


def with_later_tables(memory: Memory) -> Memory:
    """Earlier releases kept a stop only as the runs that it had cut, and a defect log only as the defects."""
    key = ["shift", "machine", "product", "die"]
    cast = memory.runs[key].merge(memory.cast[~memory.cast["reported"]], how="left")["shots"]
    share = (cast / memory.runs.groupby(key)["shots"].transform("sum")).clip(upper=1).fillna(1.0)
    runs = memory.runs.assign(shots=(memory.runs["shots"] * share).round(), run_min=memory.runs["run_min"] * share)
    return replace(
        memory,
        runs=typed("runs", runs),
        left=typed("left", memory.deliveries.groupby("product")["since"].sum().rename("pieces").reset_index()),
        defect_log=memory.defects[~memory.defects["defect"].str.startswith(BY_HAND)],
    )


def _by_line(by_order: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Format 1 kept one row for all of an order's lines. What it sent before the opening went to the earliest."""
    key = ["order", "product"]
    lines = lines.sort_values("due", kind="stable").merge(by_order[[*key, "before"]], on=key, how="left")
    earlier = lines.groupby(key)["sent"].cumsum() - lines["sent"]
    before = (lines["before"].fillna(0) - earlier).clip(0, lines["sent"])
    gone = by_order[~pd.MultiIndex.from_frame(by_order[key]).isin(pd.MultiIndex.from_frame(lines[key]))]
    return typed("deliveries", pd.concat([lines.assign(before=before, since=lines["sent"] - before), gone]))

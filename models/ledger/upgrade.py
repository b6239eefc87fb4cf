"""The memory of a run in store format 1, completed from the inputs that the run kept."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from meltplan.models.ledger.adopt import plan_digest, with_assumed_figures
from meltplan.models.ledger.deliveries import order_lines
from meltplan.models.ledger.memory import Memory, typed
from meltplan.models.ledger.runs import cast_runs
from meltplan.models.plant import Plant
from meltplan.models.tables import CASTING_TABLES, PINS

Tables = Callable[[str], pd.DataFrame]


def upgrade_format_1(table: Tables, input_table: Tables) -> Memory:
    memory = Memory.from_tables(table)
    plant = Plant.from_tables({name: input_table(name) for name in CASTING_TABLES})
    shifts = memory.shifts.drop(columns=["end", "minutes"]).merge(plant.shifts[["shift", "end", "minutes"]], on="shift")
    runs = with_assumed_figures(plant, memory.runs)
    past = shifts[~shifts["ahead"]]
    as_of = shifts.loc[shifts["ahead"], "start"].min()
    inputs = memory.inputs.assign(
        digest=memory.inputs["digest"].mask(memory.inputs["topic"] == "plan", plan_digest(plant))
    )
    memory = replace(
        memory, shifts=typed("shifts", shifts), runs=runs, inputs=inputs[inputs["topic"].isin(["plan", "objective"])]
    )
    return replace(
        memory,
        cast=typed("cast", cast_runs(plant, memory, past, as_of)),
        deliveries=_by_line(memory.deliveries, order_lines(plant)),
        machines=typed("machines", plant.machines),
        pins=PINS.complete(plant.pins),
    )


def _by_line(by_order: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """Format 1 kept one row for all of an order's lines. What it sent before the opening went to the earliest."""
    key = ["order", "product"]
    lines = lines.sort_values("due", kind="stable").merge(by_order[[*key, "before"]], on=key, how="left")
    earlier = lines.groupby(key)["sent"].cumsum() - lines["sent"]
    before = (lines["before"].fillna(0) - earlier).clip(0, lines["sent"])
    gone = by_order[~pd.MultiIndex.from_frame(by_order[key]).isin(pd.MultiIndex.from_frame(lines[key]))]
    return typed("deliveries", pd.concat([lines.assign(before=before, since=lines["sent"] - before), gone]))

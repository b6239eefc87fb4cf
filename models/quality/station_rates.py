"""How fast the stations really work on each family, and how much each step really scraps."""

import pandas as pd

from meltplan.models.calendar import Calendar
from meltplan.models.plant import Plant
from meltplan.models.quality.learn import scrap_rates
from meltplan.models.quality.output_rates import FULL, learnt_cycles
from meltplan.models.steps.routes import with_families, work_names

SLOT = ["shift", "station"]


def station_rates(plant: Plant, log: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """As `output_rates`, by `family`, from the logged shifts in which a station did nothing else.

    A station must have had that family before and after, and the plan, where it is known, a whole shift of it.
    """
    steps = with_families(plant.steps).query("station == station and cycle_min > 0")
    rows = log[log["whole_shift"] & (log["pieces"] > 0)].merge(
        steps[["product", "step", "station", "family", "cycle_min"]]
    )
    rows = rows.assign(work_min=rows["pieces"] * rows["cycle_min"])
    slots = rows.groupby(SLOT, as_index=False).agg(
        die=("family", "first"), families=("family", "nunique"), work_min=("work_min", "sum")
    )
    calendar, names = Calendar.of(plant), pd.Index(plant.station_names)
    minutes = calendar.available_min(names)
    at = (
        names.get_indexer(pd.Index(slots["station"])),
        pd.Index(plant.shifts["shift"]).get_indexer(pd.Index(slots["shift"])),
    )
    turns = (minutes > 0).cumsum(axis=1)
    slots = slots.assign(minutes=minutes[at], turn=turns[at], end=plant.shifts["end"].to_numpy()[at[1]])
    rows = rows.merge(slots[[*SLOT, "turn"]])
    busy = pd.MultiIndex.from_frame(rows[["station", "family", "turn"]])
    before, after = (
        pd.MultiIndex.from_arrays([slots["station"], slots["die"], slots["turn"] + n]).isin(busy) for n in (-1, 1)
    )
    asked = planned.groupby(SLOT)[["minutes", "setup_min", "overtime_min", "faster"]].sum().add_prefix("planned_")
    slots = (
        slots.merge(asked.reset_index().astype({"shift": "str", "station": "str"}), how="left")
        if len(slots)
        else slots.reindex(columns=[*slots, *asked])
    )
    unusual = (slots["planned_minutes"] < FULL * slots["minutes"]) | (slots[[*asked][1:]] > 0).any(axis=1)
    slots = slots[(slots["families"] == 1) & (slots["minutes"] > 0) & before & after & ~unusual]
    stated = steps.groupby("family", sort=False)["cycle_min"].min()
    return learnt_cycles(
        stated, slots.assign(speed=slots["work_min"] / slots["minutes"], had_work=slots["planned_minutes"].notna())
    ).rename(columns={"die": "family"})


def step_scrap_rates(plant: Plant, log: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """As `scrap_rates`, with a row for each of the steps table's, and its `step`."""
    steps = with_families(plant.steps)

    def by_work(rows: pd.DataFrame, station: str) -> pd.DataFrame:
        return rows.assign(product=work_names(rows), machine=rows[station])

    stated = by_work(steps, "station").fillna({"machine": ""}).rename(columns={"scrap_rate": "stated"})
    cast = by_work(log[log["whole_shift"]], "station").fillna({"machine": ""})
    rates = scrap_rates(plant, cast, by_work(defects, "machine"), stated[["product", "machine", "stated"]])
    return rates.assign(product=steps["product"], machine=steps["station"], step=steps["step"])

"""What each machine, furnace and die has to give in each shift, as tables of resource × shift."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY_MIN, Calendar
from meltplan.models.casting.problem import Floats
from meltplan.models.casting.toolings import tooling_table
from meltplan.models.plant import Plant


def machine_minutes(plant: Plant) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Working minutes and the most overtime. Overtime ends by the next shift, and needs a machine that is up."""
    calendar, machines, shifts = Calendar.of(plant), pd.Index(plant.machines["machine"]), plant.shifts
    stated, up = calendar.stated(machines, "minutes", shifts["minutes"]), calendar.share_up(machines)
    allowed = calendar.stated(machines, "overtime_min", (stated > 0) * shifts["overtime_min"].to_numpy())
    until = np.minimum(calendar.ends + allowed, calendar.next_starts)
    room_min = (calendar.up_min(machines, until) - stated * up).clip(0) * (up > 0)
    return _table(plant, machines, stated * up), _table(plant, machines, np.minimum(allowed, room_min))


def clock_room_min(plant: Plant) -> Floats:
    """[machine, shift]: the most overtime that the clock has room for, whatever the plant allows."""
    shifts, availability = plant.shifts.assign(overtime_min=DAY_MIN), plant.availability.assign(overtime_min=np.nan)
    return machine_minutes(replace(plant, shifts=shifts, availability=availability))[1].to_numpy()


def furnace_charge_kg(plant: Plant) -> pd.DataFrame:
    """The largest charge: whole ingots, unless the melt is fixed."""
    furnaces = plant.furnaces.set_index("furnace")
    calendar = Calendar.of(plant)
    stated = calendar.stated(furnaces.index, "capacity_kg", furnaces[["capacity_kg"]])
    charge = _table(plant, furnaces.index, stated * calendar.share_up(furnaces.index))
    if plant.settings.melts_capacity:
        return charge
    ingots = (charge.div(furnaces["ingot_kg"], axis=0) + 1e-9) // 1
    return charge.mask(ingots.notna(), ingots.mul(furnaces["ingot_kg"], axis=0))


def alloy_melt_kg(plant: Plant) -> pd.DataFrame:
    """Metal that can be poured, after melt loss. It is infinite in a plant with no furnaces."""
    furnaces = plant.furnaces.set_index("furnace")
    alloys = pd.Index(
        pd.concat([plant.products["alloy"].fillna(""), plant.dies["alloy"], furnaces["alloy"]]).dropna().unique()
    )
    molten = furnace_charge_kg(plant).mul(1 - furnaces["melt_loss"], axis=0).groupby(furnaces["alloy"]).sum()
    return molten.reindex(alloys, fill_value=0.0 if len(furnaces) else np.inf)


def die_copies(plant: Plant) -> pd.DataFrame:
    """Copies in working order. Each row of downtime takes one copy out of every shift that it touches."""
    toolings, shifts = tooling_table(plant), plant.shifts
    owned = toolings.groupby("die", sort=False)["dies"].max()
    copies = np.repeat(owned.to_numpy(np.int64)[:, None], len(shifts), axis=1)
    stops = plant.downtime[~plant.downtime["resource"].isin([*plant.machines["machine"], *plant.furnaces["furnace"]])]
    for resource, start, end in stops[["resource", "start", "end"]].itertuples(index=False):
        dies = [resource] if resource in owned.index else toolings.loc[toolings["product"] == resource, "die"]
        copies[owned.index.isin(dies)] -= ((shifts["start"] < end) & (shifts["end"] > start)).to_numpy()
    return pd.DataFrame(copies.clip(0), index=owned.index, columns=pd.Index(shifts["shift"]))


def _table(plant: Plant, resources: pd.Index, amounts: Floats) -> pd.DataFrame:
    return pd.DataFrame(amounts, index=resources, columns=pd.Index(plant.shifts["shift"]))

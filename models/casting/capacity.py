"""What each machine, furnace and die has to give in each shift, as tables of resource × shift."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meltplan.models.casting.problem import Floats
from meltplan.models.casting.toolings import tooling_table
from meltplan.models.plant import Plant

DAY_MIN = 24 * 60.0


def machine_minutes(plant: Plant) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Working minutes and the most overtime. Overtime ends by the next shift, and needs a machine that is up."""
    machines, shifts = pd.Index(plant.machines["machine"]), plant.shifts
    starts, ends = real_minutes(plant, shifts["start"]), real_minutes(plant, shifts["end"])
    next_starts = np.append(real_minutes(plant, plant.calendar["start"].iloc[1 : len(shifts) + 1]), np.inf)
    stated = _exceptions(plant, machines, "minutes", shifts["minutes"].to_numpy())
    allowed = _exceptions(plant, machines, "overtime_min", (stated.to_numpy() > 0) * shifts["overtime_min"].to_numpy())
    up_min = _up_min(plant, machines, starts, ends)
    minutes = stated * (up_min / (ends - starts)).round(12)
    until = np.minimum(ends + allowed.to_numpy(), next_starts[: len(shifts)])
    room_min = (_up_min(plant, machines, starts, until) - minutes.to_numpy()).clip(0) * (up_min > 0)
    return minutes, allowed.clip(upper=room_min)


def clock_room_min(plant: Plant) -> Floats:
    """[machine, shift]: the most overtime that the clock has room for, whatever the plant allows."""
    shifts, availability = plant.shifts.assign(overtime_min=DAY_MIN), plant.availability.assign(overtime_min=np.nan)
    return machine_minutes(replace(plant, shifts=shifts, availability=availability))[1].to_numpy()


def furnace_charge_kg(plant: Plant) -> pd.DataFrame:
    """The largest charge: whole ingots, unless the melt is fixed."""
    furnaces = plant.furnaces.set_index("furnace")
    starts, ends = real_minutes(plant, plant.shifts["start"]), real_minutes(plant, plant.shifts["end"])
    stated = _exceptions(plant, furnaces.index, "capacity_kg", furnaces[["capacity_kg"]].to_numpy())
    charge = stated * (_up_min(plant, furnaces.index, starts, ends) / (ends - starts)).round(12)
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


def real_minutes(plant: Plant, times: pd.Series) -> Floats:
    """Minutes from the first shift's start, counting any change of the clocks."""
    moments = pd.DatetimeIndex(pd.concat([plant.shifts["start"].head(1), times]))
    if zone := plant.settings.timezone:
        moments = moments.tz_localize(zone, ambiguous=np.ones(len(moments), bool), nonexistent="shift_forward")
    return np.asarray((moments[1:] - moments[0]) / pd.Timedelta(minutes=1), dtype=np.float64)


def _exceptions(plant: Plant, resources: pd.Index, column: str, usual: ArrayLike) -> pd.DataFrame:
    shifts, rows = pd.Index(plant.shifts["shift"]), plant.availability
    table = np.broadcast_to(np.asarray(usual, float), (len(resources), len(shifts))).copy()
    resource, shift = resources.get_indexer(pd.Index(rows["resource"])), shifts.get_indexer(pd.Index(rows["shift"]))
    given = (resource >= 0) & (shift >= 0) & rows[column].notna().to_numpy()
    table[resource[given], shift[given]] = rows[column].to_numpy()[given]
    return pd.DataFrame(table, index=resources, columns=shifts)


def _up_min(plant: Plant, resources: pd.Index, starts: Floats, ends: Floats) -> Floats:
    """[resource, shift]: the minutes between each start and end that no downtime covers."""
    ends = np.broadcast_to(ends, (len(resources), len(starts)))
    up_min = ends - starts
    stops = plant.downtime[plant.downtime["resource"].isin(resources)].sort_values("start")
    counted_to = np.tile(starts, (len(resources), 1))  # ranges may overlap, and no minute is lost twice
    rows = resources.get_indexer(pd.Index(stops["resource"]))
    for row, start, end in zip(
        rows, real_minutes(plant, stops["start"]), real_minutes(plant, stops["end"]), strict=True
    ):
        begin, finish = np.maximum(counted_to[row], start), np.minimum(ends[row], end)
        up_min[row] -= np.maximum(finish - begin, 0)
        counted_to[row] = np.maximum(counted_to[row], finish)
    return up_min.round(9).clip(0)

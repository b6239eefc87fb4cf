"""What each machine, furnace and die has to give in each shift, as tables of resource × shift."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meltplan.models.plant import Plant


def machine_minutes(plant: Plant) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Working minutes and the most overtime."""
    machines, shifts = pd.Index(plant.machines["machine"]), plant.shifts.set_index("shift")
    uptime = _uptime(plant, machines)
    minutes = _exceptions(plant, machines, "minutes", shifts["minutes"].to_numpy())
    overtime = _exceptions(
        plant, machines, "overtime_min", (minutes.to_numpy() > 0) * shifts["overtime_min"].to_numpy()
    )
    return minutes * uptime, overtime * (uptime > 0)


def furnace_charge_kg(plant: Plant) -> pd.DataFrame:
    """The largest charge: whole ingots, unless the melt is fixed."""
    furnaces = plant.furnaces.set_index("furnace")
    stated = _exceptions(plant, furnaces.index, "capacity_kg", furnaces[["capacity_kg"]].to_numpy())
    charge = stated * _uptime(plant, furnaces.index)
    if plant.settings.melts_capacity:
        return charge
    ingots = (charge.div(furnaces["ingot_kg"], axis=0) + 1e-9) // 1
    return charge.mask(ingots.notna(), ingots.mul(furnaces["ingot_kg"], axis=0))


def alloy_melt_kg(plant: Plant) -> pd.DataFrame:
    """Metal that can be poured, after melt loss. It is infinite in a plant with no furnaces."""
    furnaces = plant.furnaces.set_index("furnace")
    alloys = pd.Index(pd.concat([plant.products["alloy"].fillna(""), furnaces["alloy"]]).unique())
    molten = furnace_charge_kg(plant).mul(1 - furnaces["melt_loss"], axis=0).groupby(furnaces["alloy"]).sum()
    return molten.reindex(alloys, fill_value=0.0 if len(furnaces) else np.inf)


def die_copies(plant: Plant) -> pd.DataFrame:
    """Copies in working order. Each row of downtime takes one copy out of every shift that it touches."""
    die_of = plant.products["die"].fillna(plant.products["product"]).set_axis(pd.Index(plant.products["product"]))
    owned = plant.products["dies"].groupby(die_of.to_numpy(), sort=False).max()
    copies = np.repeat(owned.to_numpy()[:, None], len(plant.shifts), axis=1)
    others = {*plant.machines["machine"], *plant.furnaces["furnace"]}
    for resource, start, end in plant.downtime[["resource", "start", "end"]].itertuples(index=False):
        die = resource if resource in owned.index else die_of.get(resource)
        if die is not None and resource not in others:
            copies[owned.index.get_loc(die)] -= (
                (plant.shifts["start"] < end) & (plant.shifts["end"] > start)
            ).to_numpy()
    return pd.DataFrame(copies.clip(0), index=owned.index, columns=pd.Index(plant.shifts["shift"]))


def _exceptions(plant: Plant, resources: pd.Index, column: str, usual: ArrayLike) -> pd.DataFrame:
    table = plant.availability.pivot(index="resource", columns="shift", values=column)
    table = table.reindex(index=resources, columns=pd.Index(plant.shifts["shift"])).astype(float)
    return pd.DataFrame(np.where(table.isna(), usual, table), index=table.index, columns=table.columns)


def _uptime(plant: Plant, resources: pd.Index) -> pd.DataFrame:
    """The share of each shift that no downtime covers."""
    starts, ends = plant.shifts["start"].to_numpy(), plant.shifts["end"].to_numpy()
    share = np.ones((len(resources), len(starts)))
    stops = plant.downtime[plant.downtime["resource"].isin(resources)].sort_values("start")
    for resource, rows in stops.groupby("resource"):
        counted_to = starts  # ranges may overlap, and no minute is lost twice
        for start, end in zip(rows["start"].to_numpy(), rows["end"].to_numpy(), strict=True):
            begin, finish = np.maximum(counted_to, start), np.minimum(ends, end)
            share[resources.get_loc(resource)] -= np.maximum((finish - begin) / (ends - starts), 0)
            counted_to = np.maximum(counted_to, finish)
    return pd.DataFrame(share.round(12).clip(0), index=resources, columns=pd.Index(plant.shifts["shift"]))

"""What the orders ask of each product: pieces by the shift in which they fall due, and a buffer ahead of them."""

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import DEMAND, NONE, Floats, Ints, Records, filled
from meltplan.models.plant import Plant

DAY = pd.Timedelta(days=1)
USUAL_PRIORITY = 10


def open_orders(plant: Plant) -> pd.DataFrame:
    """Open order lines in the order in which they are served, under their index in `plant.orders`.

    Adds the `pieces` still owed, the `weight` of their lateness, and the number of the shift in which they fall due:
    `calendar_shift` in `plant.calendar`, and `due_shift` in the horizon. Each is NONE for a line that is due later.
    """
    orders, ends = plant.orders, plant.calendar["end"]
    orders = orders[(orders["status"] == "open") & (orders["quantity"] > orders["delivered"])]
    last_in_time = (np.searchsorted(ends.to_numpy(), orders["due"].to_numpy(), side="right") - 1).clip(0)
    shift = np.where(orders["due"] <= ends.iloc[-1] + DAY, last_in_time, len(ends))
    orders = orders.assign(
        pieces=orders["quantity"] - orders["delivered"],
        weight=USUAL_PRIORITY / orders["priority"],
        calendar_shift=shift,
        due_shift=np.where(shift < len(plant.shifts), shift, NONE),
    ).sort_values(["calendar_shift", "priority", "due"], kind="stable")
    return orders.assign(calendar_shift=orders["calendar_shift"].replace(len(ends), NONE))


def demand_records(plant: Plant, orders: pd.DataFrame) -> Records:
    """`open_orders` in the horizon, added up by product, shift and weight."""
    inside = orders[orders["due_shift"] != NONE]
    lines = inside.assign(product=_numbers(plant, inside), shift=inside["due_shift"])
    merged = lines.groupby(["product", "shift", "weight"], as_index=False)[["pieces"]].sum()
    merged = merged.sort_values(["product", "shift", "weight"], ascending=[True, True, False])
    return filled(DEMAND, **{name: merged[name] for name in DEMAND.names or ()})


def stock_levels(plant: Plant, orders: pd.DataFrame, days: float) -> Floats:
    """[product, shift]: safety_stock, the orders due within `days`, and the scrap buffers of the orders so far."""
    orders, shifts = orders[orders["calendar_shift"] != NONE], len(plant.shifts)
    product, due = _numbers(plant, orders), orders["calendar_shift"].to_numpy()
    spare = plant.scrap_buffer.reindex(orders.index, fill_value=0.0).to_numpy()
    steps = np.zeros((len(plant.products), shifts + 1))
    np.add.at(steps, (product, _shifts_before(plant, days)[due].clip(max=shifts)), orders["pieces"].to_numpy() + spare)
    np.add.at(steps, (product, due.clip(max=shifts)), -orders["pieces"].to_numpy())
    return np.asarray(plant.products[["safety_stock"]].to_numpy() + steps.cumsum(axis=1)[:, :-1].round(6))


def _shifts_before(plant: Plant, working_days: float) -> Ints:
    """For each shift of the calendar, the last that ends `working_days` earlier. A day's shifts share it equally."""
    days = plant.calendar["start"].dt.normalize()
    size = days.groupby(days).transform("size")
    size.iloc[: size.iloc[0]] = size.iloc[: size.iloc[0] + 1].max()  # the first day may have begun
    worked = (1 / size).cumsum().to_numpy()
    return np.asarray(np.searchsorted(worked, worked - working_days + 1e-9, side="right") - 1).clip(0)


def _numbers(plant: Plant, orders: pd.DataFrame) -> Ints:
    return np.asarray(pd.Index(plant.products["product"]).get_indexer(pd.Index(orders["product"])))

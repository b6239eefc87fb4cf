"""When each order line is ready, and how late or short it is."""

import numpy as np
import pandas as pd

from meltplan.models.casting.demand import DAY, open_orders
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NONE, Floats
from meltplan.models.plant import Plant


def order_table(plant: Plant, supply: Floats) -> pd.DataFrame:
    """Every line of `plant.orders`, in its order, given the [product, shift] supply."""
    served = serve_orders(plant, supply).reindex(plant.orders.index)
    closed_as = plant.orders["status"].replace("open", "delivered")
    amounts = served[["days_late", "short", "late_pieces", "pieces"]].fillna(0.0).rename(columns={"pieces": "owed"})
    return (
        plant.orders[["order", "product", "quantity", "due", "priority"]]
        .assign(ready=served["ready"], status=served["status"].fillna(closed_as).astype("str"))
        .join(amounts)
        .assign(overdue=served["due"] < plant.shifts["start"].iloc[0])
        .reset_index(drop=True)
    )


def serve_orders(plant: Plant, supply: Floats) -> pd.DataFrame:
    """`open_orders`, each with the pieces `needed` of its product up to and including it, and what it gets.

    A line is late if it is ready after its due time, unless the opening stock covers it. `ready_shift` is NONE for
    such a line, and the number of shifts for one that is never ready.
    """
    orders = open_orders(plant)
    times = np.append(plant.shifts["start"].to_numpy()[:1], plant.shifts["end"].to_numpy())
    products = pd.Index(plant.products["product"]).get_indexer(pd.Index(orders["product"]))
    supply = np.column_stack([plant.products["stock"], supply])[products]
    pieces, due_shift = orders["pieces"].to_numpy(), orders["due_shift"].to_numpy()
    needed = orders.groupby("product")["pieces"].cumsum().to_numpy()
    missing = (needed[:, None] - supply).round(6).clip(0, pieces[:, None])
    shifts_waited = (missing >= np.minimum(NEGLIGIBLE_PIECES, pieces)[:, None]).sum(axis=1)

    inside, never = due_shift != NONE, shifts_waited == len(times)
    ready = pd.Series(times[shifts_waited.clip(max=len(times) - 1)], index=orders.index)
    late = inside & (shifts_waited > 0) & (never | (ready > orders["due"]))
    in_time = np.searchsorted(times[1:], orders["due"].to_numpy(), side="right")
    return orders.assign(
        needed=needed,
        ready=ready.mask(never),
        ready_shift=shifts_waited - 1,
        days_late=((ready - orders["due"]).dt.total_seconds() / DAY.total_seconds()).clip(lower=0).where(late, 0.0),
        late_pieces=missing[np.arange(len(orders)), in_time] * inside,
        short=missing[:, -1] * inside,
        status=np.select([~inside, never, late], ["outside", "short", "late"], "on_time"),
    )

"""When each order line is ready, and how late or short it is."""

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import DAY, NONE, Floats, open_orders
from meltplan.models.plant import Plant

# Expected good pieces are fractions, and nobody waits for less than half a casting.
NEGLIGIBLE_PIECES = 0.5


def order_table(plant: Plant, runs: pd.DataFrame) -> pd.DataFrame:
    """Every line of `plant.orders`, in its order. `runs` needs only shift, product and good."""
    served = serve_orders(plant, runs).reindex(plant.orders.index)
    closed_as = plant.orders["status"].replace("open", "delivered")
    amounts = served[["days_late", "short", "late_pieces", "pieces"]].fillna(0.0).rename(columns={"pieces": "owed"})
    return (
        plant.orders[["order", "product", "quantity", "due", "priority"]]
        .assign(ready=served["ready"], status=served["status"].fillna(closed_as).astype("str"))
        .join(amounts)
        .assign(overdue=served["due"] < plant.shifts["start"].iloc[0])
        .reset_index(drop=True)
    )


def serve_orders(plant: Plant, runs: pd.DataFrame) -> pd.DataFrame:
    """`open_orders`, each with the pieces `needed` of its product up to and including it, and what it gets."""
    orders = open_orders(plant)
    times = np.append(plant.shifts["start"].to_numpy()[:1], plant.shifts["end"].to_numpy())
    supply = _supply(plant, runs)[pd.Index(plant.products["product"]).get_indexer(pd.Index(orders["product"]))]
    pieces, due_shift = orders["pieces"].to_numpy(), orders["due_shift"].to_numpy()
    needed = orders.groupby("product")["pieces"].cumsum().to_numpy()
    missing = (needed[:, None] - supply).round(6).clip(0, pieces[:, None])
    shifts_waited = (missing >= np.minimum(NEGLIGIBLE_PIECES, pieces)[:, None]).sum(axis=1)

    inside, never = due_shift != NONE, shifts_waited == len(times)
    late = inside & (shifts_waited > due_shift + 1)
    ready = pd.Series(times[shifts_waited.clip(max=len(times) - 1)], index=orders.index)
    return orders.assign(
        needed=needed,
        ready=ready.mask(never),
        days_late=((ready - orders["due"]).dt.total_seconds() / DAY.total_seconds()).clip(lower=0).where(late, 0.0),
        late_pieces=missing[np.arange(len(orders)), due_shift + 1] * inside,
        short=missing[:, -1] * inside,
        status=np.select([~inside, never, late], ["outside", "short", "late"], "on_time"),
    )


def _supply(plant: Plant, runs: pd.DataFrame) -> Floats:
    """[product, shifts run]: stock and all the good pieces cast so far."""
    good = np.zeros((len(plant.products), len(plant.shifts) + 1))
    good[:, 0] = plant.products["stock"]
    product = pd.Index(plant.products["product"]).get_indexer(pd.Index(runs["product"]))
    shift = pd.Index(plant.shifts["shift"]).get_indexer(pd.Index(runs["shift"]))
    np.add.at(good, (product, shift + 1), runs["good"].fillna(0).to_numpy())
    return good.cumsum(axis=1)

"""When each order line is ready, and how late or short it is."""

import numpy as np
import pandas as pd

from meltplan.models.casting.demand import DAY, open_orders
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NONE, Floats
from meltplan.models.outcome.finished import finished_lines
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry
from meltplan.models.steps.forward import castings_by_shift, flow


def order_table(plant: Plant, supply: Floats) -> pd.DataFrame:
    """Every line of `plant.orders`, in its order, given the [product, shift] supply of castings."""
    served = ready_lines(plant, supply).reindex(plant.orders.index)
    closed_as = plant.orders["status"].replace("open", "delivered")
    amounts = served[["days_late", "short", "late_pieces", "pieces"]].fillna(0.0).rename(columns={"pieces": "owed"})
    return (
        plant.orders[["order", "product", "quantity", "due", "priority"]]
        .assign(ready=served["ready"], status=served["status"].fillna(closed_as).astype("str"))
        .join(amounts)
        .assign(overdue=served["due"] < plant.shifts["start"].iloc[0])
        .reset_index(drop=True)
    )


def ready_lines(plant: Plant, supply: Floats) -> pd.DataFrame:
    """The `open_orders` as their customers see them: finished, after any steps."""
    lines = serve_orders(foundry(plant), supply)
    lines = lines.assign(in_stock=lines["ready_shift"] == NONE)
    if len(plant.steps):
        finished = finished_lines(plant, flow(plant, castings_by_shift(plant, supply)))
        lines = pd.concat([lines[~lines["product"].isin(plant.steps["product"])], finished])[finished.columns]
    return _with_past_lateness(plant, lines)


def _with_past_lateness(plant: Plant, lines: pd.DataFrame) -> pd.DataFrame:
    """A line that the stock covers is late all the same, if that stock came in after the line was due."""
    if not (lines["due"] < plant.recent_stock["ready"].max()).any():
        return lines
    stock = plant.products.set_index("product")["stock"].reindex(lines["product"]).to_numpy()
    covered = lines.assign(spare=stock - lines.groupby("product")["pieces"].cumsum()).rename_axis("row")
    covered = covered.loc[lines["in_stock"] & (lines["status"] == "on_time"), ["product", "due", "pieces", "spare"]]
    recent = plant.recent_stock.sort_values("ready", ascending=False)
    recent = recent.assign(since=recent.groupby("product")["quantity"].cumsum())
    # The line lacked pieces until the newest arrival that, with those after it, is more than the stock can spare.
    pairs = covered[covered["due"] < recent["ready"].max()].reset_index().merge(recent, on="product")
    pairs = pairs[(pairs["ready"] > pairs["due"]) & (pairs["since"] - pairs["spare"] >= NEGLIGIBLE_PIECES)]
    if pairs.empty:
        return lines
    late = pairs.groupby("row")[["ready", "since", "spare", "due", "pieces"]].max()
    lines = lines.copy()
    lines.loc[late.index, "status"] = "late"
    lines.loc[late.index, "ready"] = late["ready"]
    lines.loc[late.index, "days_late"] = (late["ready"] - late["due"]) / DAY
    lines.loc[late.index, "late_pieces"] = (late["since"] - late["spare"]).clip(upper=late["pieces"])
    return lines


def serve_orders(plant: Plant, supply: Floats) -> pd.DataFrame:
    """A `foundry`'s `open_orders`, each with the pieces `needed` of its product up to and with it, and what it gets.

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

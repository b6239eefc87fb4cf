"""Pieces that have left the stock since the opening, by order line. They close their lines and serve no other."""

import numpy as np
import pandas as pd

from meltplan.models.ledger.memory import typed
from meltplan.models.plant import Plant

# Tonight's lines are matched with last night's by each of these in turn. The last finds a renumbered order.
MATCHES = (
    ["order", "product", "due", "quantity"],
    ["order", "product", "due"],
    ["order", "product", "quantity"],
    ["order", "product"],
    ["product", "due", "quantity"],
)


def order_lines(plant: Plant) -> pd.DataFrame:
    """Each line with the pieces `sent`. A closed line that gives no count was sent in full."""
    orders = plant.orders
    sent = orders["delivered"].mask((orders["status"] == "delivered") & (orders["delivered"] == 0), orders["quantity"])
    lines = orders[["order", "product", "due", "quantity"]]
    return lines.assign(
        sent=sent,
        open=(orders["status"] == "open") & (sent < orders["quantity"]),
        counts_down=orders["open_quantity"].notna(),
    )


def deliveries(plant: Plant, known: pd.DataFrame | None, good: "pd.Series[float]", as_of: pd.Timestamp) -> pd.DataFrame:
    """Each line's deliveries, split at the opening. `known` is last night's split, and `good` what has been cast.

    A line that has left the table keeps what it was sent, or those pieces would come back into stock. Where the
    export gives only open quantities, a fall in one is a delivery, and so is a due line that goes.
    """
    lines = order_lines(plant)
    if known is None:
        since = _likely_since(plant, lines, good)
        return typed("deliveries", lines.assign(before=lines["sent"] - since, since=since))
    was = known.reindex(matched := _match(lines, known)).set_axis(lines.index).fillna({"before": 0.0, "since": 0.0})
    fall = (was["quantity"] - lines["quantity"] * lines["open"]).clip(lower=0).fillna(0) * was["open"].eq(True)
    counted_down = was["since"] + fall * (plant.orders["status"] != "cancelled")
    since = (lines["sent"] - was["before"]).clip(lower=0).mask(lines["counts_down"], counted_down)
    gone = known[~known.index.isin(matched)]
    shipped = gone["open"] & (gone["due"] <= as_of) & bool(lines["counts_down"].any())
    gone = gone.assign(since=gone["since"] + gone["quantity"].where(shipped, 0), open=False)
    return typed("deliveries", pd.concat([lines.assign(before=was["before"], since=since), gone[gone["since"] > 0]]))


def gone_while_open(known: pd.DataFrame, plant: Plant) -> pd.DataFrame:
    """Last night's open lines that tonight's table lacks."""
    gone = known[~known.index.isin(_match(order_lines(plant), known))]
    return gone[gone["open"]]


def _match(lines: pd.DataFrame, known: pd.DataFrame) -> pd.Series:
    """For each line, its row in `known`, if it has one. A looser match must not make sent pieces unsent."""
    found = pd.Series(np.nan, lines.index)
    for key in MATCHES:
        new, old = lines[found.isna()], known[~known.index.isin(found)]
        if new.empty or old.empty:
            break
        new, old = (rows.assign(nth=rows.groupby(key, dropna=False).cumcount(), row=rows.index) for rows in (new, old))
        pairs = new.merge(old, on=[*key, "nth"], suffixes=("", "_known"))
        if not {"order", "due"} <= set(key):
            pairs = pairs[
                (pairs["sent"] >= pairs["before"] + pairs["since"]) | (pairs["counts_down"] & pairs["open_known"])
            ]
        found[pairs["row"].to_numpy()] = pairs["row_known"].to_numpy()
    return found


def renamed_products(plant: Plant, known: pd.DataFrame) -> dict[str, str]:
    """Products that have gone, each with the new one that its order lines now name."""
    old = known[~known["product"].isin(plant.products["product"])]
    new = plant.orders[~plant.orders["product"].isin(known["product"])]
    pairs = old.merge(new, on=["order", "due"], suffixes=("", "_now"))[["product", "product_now"]].drop_duplicates()
    pairs = pairs[~pairs.duplicated("product", keep=False) & ~pairs.duplicated("product_now", keep=False)]
    return dict(zip(pairs["product"], pairs["product_now"], strict=True))


def _likely_since(plant: Plant, lines: pd.DataFrame, good: "pd.Series[float]") -> "pd.Series[float]":
    """With no earlier night to ask: what fell due after the opening was sent out of what has been cast since.

    If the opening stock explains all the rest, it went too.
    """
    sent = lines["sent"].where(lines["due"] > plant.shifts["start"].iloc[0], 0.0)
    earlier = sent.groupby(lines["product"]).cumsum() - sent
    cast = good.reindex(lines["product"], fill_value=0.0).to_numpy()
    opening = plant.products.set_index("product")["stock"].reindex(lines["product"]).to_numpy()
    explained = (cast > 0) & (sent.groupby(lines["product"]).transform("sum") <= cast + opening)
    return sent.where(explained, sent.clip(upper=np.maximum(cast - earlier, 0)))

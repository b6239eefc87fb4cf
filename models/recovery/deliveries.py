"""Pieces that have left the stock since the opening. They close their orders, and cannot serve another."""

import numpy as np
import pandas as pd

from meltplan.models.plant import Plant
from meltplan.models.recovery.memory import typed

LINE = ["order", "product"]


def deliveries(plant: Plant, known: pd.DataFrame | None, good: "pd.Series[float]") -> pd.DataFrame:
    """Each order's deliveries, split at the opening. `known` is last night's split, and `good` what has been cast.

    An order that has left the table keeps what it was sent, or those pieces would come back into stock.
    """
    orders = plant.orders
    sent = orders["delivered"].mask(orders["status"] == "delivered", orders[["quantity", "delivered"]].max(axis=1))
    lines = orders.assign(sent=sent, open=(orders["status"] == "open") & (sent < orders["quantity"]))
    lines = lines.groupby(LINE, as_index=False).agg(sent=("sent", "sum"), open=("open", "any"), due=("due", "max"))
    if known is None or (lines.empty and known.empty):
        since = _likely_since(lines, plant.shifts["start"].iloc[0], good)
        return typed("deliveries", lines.assign(before=lines["sent"] - since, since=since))
    lines = lines.merge(known[[*LINE, "before", "since"]], on=LINE, how="outer").fillna({"before": 0.0})
    lines["since"] = (lines["sent"] - lines["before"]).clip(lower=0).fillna(lines["since"])
    lines["open"] = lines["open"].eq(True)
    return typed("deliveries", lines[lines["sent"].notna() | (lines["since"] > 0)])


def _likely_since(lines: pd.DataFrame, opening: pd.Timestamp, good: "pd.Series[float]") -> "pd.Series[float]":
    """With no earlier night to ask: what fell due after the opening was sent out of what has been cast since."""
    sent = lines["sent"].where(lines["due"] > opening, 0.0)
    earlier = sent.groupby(lines["product"]).cumsum() - sent
    return sent.clip(upper=np.maximum(good.reindex(lines["product"], fill_value=0.0).to_numpy() - earlier, 0))

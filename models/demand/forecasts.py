"""The plant's own forecasts: what orders and releases leave of them, day by day."""

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, WorkingDays, due_day
from meltplan.models.demand.schedules import Schedules


def forecast_lines(schedules: Schedules, days: WorkingDays) -> pd.DataFrame:
    """The `quantity` of each `product` that is `due` at the end of each coming working day, in whole pieces."""
    plant, rows = schedules.plant, []
    first_day = plant.shifts["start"][plant.shifts["start"] >= schedules.as_of].min().normalize()
    periods = plant.forecasts.assign(**{edge: plant.forecasts[edge].dt.normalize() for edge in ("start", "end")})
    periods = periods[periods["end"] >= first_day]
    periods = periods.assign(quantity=(periods["quantity"] - _used_up(schedules, periods)).clip(lower=0))
    for product, start, end, quantity in periods[["product", "start", "end", "quantity"]].to_numpy().tolist():
        # A period of holidays is made on the last working day before it.
        coming = days.between(max(start, first_day), end) or [end]
        pieces = np.diff(np.round(np.linspace(0, quantity, len(coming) + 1)))
        rows += [(product, day + DAY, own) for day, own in zip(coming, pieces.tolist(), strict=True) if own]
    types = {"product": "str", "due": "datetime64[us]", "quantity": "float64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _used_up(schedules: Schedules, periods: pd.DataFrame) -> "pd.Series[float]":
    """An order that has been sent may have left its table. Its shipment then stands for it."""

    def within(rows: pd.DataFrame, day: pd.Series, pieces: pd.Series) -> "pd.Series[float]":
        dated = pd.DataFrame({"product": rows["product"], "day": day, "pieces": pieces})
        pairs = periods.reset_index(names="period").merge(dated, on="product")
        pairs = pairs[pairs["day"].between(pairs["start"], pairs["end"])]
        return pairs.groupby("period")["pieces"].sum().reindex(periods.index, fill_value=0.0)

    orders, lines = schedules.plant.orders, schedules.called_off
    orders, others = orders[orders["status"] != "cancelled"], schedules.shipments[~schedules.shipments["scheduled"]]
    owed = (orders["quantity"] - orders["delivered"]).clip(lower=0) * (orders["status"] == "open")
    sent = within(orders, due_day(orders["due"]), orders["quantity"] - owed)
    sent = sent.clip(lower=within(others, others["date"].dt.normalize(), others["quantity"]))
    return sent + within(orders, due_day(orders["due"]), owed) + within(lines, due_day(lines["due"]), lines["quantity"])

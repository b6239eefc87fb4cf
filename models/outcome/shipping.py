"""What leaves each day, and which of it waits for a hold to end."""

from datetime import datetime

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, due_day
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES
from meltplan.models.demand.schedules import SCHEDULE
from meltplan.models.plant import Plant
from meltplan.models.steps.requirements import requirements, stock_by_place
from meltplan.models.steps.routes import Routes

SHIPPING = ["date", "customer", "product", "due", "quantity", "short", "packs", "on_hold", "ready", "order", "kind"]


def shipping_table(plant: Plant, orders: pd.DataFrame, first_day: datetime) -> pd.DataFrame:
    """A row for each open line of the order table that has been planned. Nothing leaves for the plant's own forecasts.

    What is overdue leaves on the `first_day`. `short` are the pieces that are not ready then; all are by `ready`.
    """
    terms, day = plant.order_lines.set_axis(orders.index), due_day(orders["due"])
    lines = orders.assign(
        date=day.mask(day < first_day, pd.Timestamp(first_day).normalize()),
        due=orders["due_at_customer"],
        quantity=orders["owed"],
        short=np.ceil(orders["late_pieces"].where(orders["status"] != "on_time", 0) - NEGLIGIBLE_PIECES).clip(0),
        packs=np.ceil(orders["owed"] / terms["pack"]).astype("int64"),
        on_hold=_waiting_for_holds(plant, orders.set_axis(plant.orders.index)).to_numpy(),
    )
    # An overdue line is late in any case, but may leave whole.
    lines["short"] = lines["short"].mask(lines["overdue"] & (lines["ready"] <= lines["date"] + DAY), 0.0) + 0.0
    lines = lines[lines["status"].isin(["on_time", "late", "short"]) & (terms["source"] != "forecasts")]
    return lines.sort_values(["date", *SCHEDULE, "due"], kind="stable", ignore_index=True)[SHIPPING]


def _waiting_for_holds(plant: Plant, orders: pd.DataFrame) -> "pd.Series[float]":
    """By line: the pieces that it is to get from a hold with a date, or lacks and could get from one with none."""
    found = pd.Series(0.0, orders.index)
    if plant.on_hold.empty:
        return found
    routes, needs = Routes(plant), requirements(plant)
    stock, needs = stock_by_place(plant, routes), needs.join(orders[["late_pieces", "ready"]], on="line")
    needs = needs.sort_values("ready", kind="stable")  # the order in which the plan serves them
    holds = plant.on_hold[plant.on_hold["product"].isin(plant.products["product"])]
    places = [routes.place(*place) for place in holds[["product", "step"]].to_numpy().tolist()]
    for place in dict.fromkeys(places):
        held = holds[[own == place for own in places]]
        own = needs[(needs["product"] == place.product) & (needs["step"] == place.step)]
        dated = held[held["ready"] > plant.shifts["start"].iloc[0]]
        lacking = _beyond(own["pieces"], stock[place] - dated["quantity"].sum())
        is_after = ~(own["ready"] < dated["ready"].min())
        late = np.minimum(own["lacking"].sum(), own["late_pieces"] * own["per_piece"])
        pieces = _first(lacking * is_after, dated["quantity"].sum())
        pieces += _first(late, held["quantity"][held["ready"].isna()].sum())
        found = found.clip(lower=(pieces / own["per_piece"]).groupby(own["line"]).sum().reindex(found.index))
    return found.clip(upper=orders["owed"]).round()


def _beyond(pieces: "pd.Series[float]", stock: float) -> "pd.Series[float]":
    """What each need lacks, if a stock is handed out in their order."""
    return (pieces.cumsum() - stock).clip(0, pieces)


def _first(pieces: "pd.Series[float]", stock: float) -> "pd.Series[float]":
    return pieces - _beyond(pieces, stock)

"""What leaves and what must arrive, and the customers' schedules behind both."""

import pandas as pd

from meltplan.reports.contents import if_any
from meltplan.reports.listing import CUSTOMER, KIND, ORDER, PRODUCT, SHORT_PIECES, Field, Listing, kinds
from meltplan.reports.view import RunView

DAY = pd.Timedelta(days=1)  # a listing holds a day as the midnight that ends it
ISSUED = Field("issued", "Issued", "time")


def shipping(view: RunView) -> Listing:
    """The days of the plan. The Parquet file goes on past them."""
    rows = view.table("shipping")
    if rows.empty:
        return Listing.empty("shipping")
    rows = rows[rows["date"] <= view.shifts["end"].iloc[-1]]
    rows = rows.assign(
        date=rows["date"] + DAY,
        packs=rows["packs"].where(rows["packs"] != rows["quantity"].round()),
        ready=rows["ready"].where(rows["short"] > 0),
        on_hold=if_any(rows["on_hold"]),
        kind=kinds(rows),
    )
    fields = (
        *(Field("date", "Leaves", "due"), CUSTOMER, PRODUCT, Field("quantity", "Pieces", "count")),
        *(Field("packs", "Packs", "count"), SHORT_PIECES, Field("ready", "The rest is ready", "time")),
        *(Field("on_hold", "Pieces that need a hold released", "count"), Field("due", "Due", "due"), KIND, ORDER),
    )
    return Listing.of("shipping", rows, fields)


def purchases(view: RunView) -> Listing:
    rows = view.table("purchases")
    if rows.empty:
        return Listing.empty("purchases")
    rows = rows.assign(
        needed_by=rows["needed_by"] + DAY,
        order_by=(rows["order_by"] + DAY).where(rows["order_by"] < rows["needed_by"]),
        basis=rows["estimate"].map({False: "Planned", True: "Estimated"}),
    )
    fields = (
        *(Field("needed_by", "First needed", "due"), Field("item", "Item"), Field("quantity", "That week", "count")),
        *(Field("unit", "Unit", "text"), Field("order_by", "Order by", "due"), Field("basis", "Basis", "text")),
    )
    return Listing.of("purchases", rows, fields)


def release_changes(view: RunView) -> Listing:
    """Those inside the firm weeks first."""
    rows = view.table("release_changes")
    if rows.empty:
        return Listing.empty("release-changes")
    rows = rows.sort_values(["firm", "due"], ascending=[False, True], kind="stable")
    rows = rows.assign(kind=rows["firm"].map({True: "Firm", False: "Forecast"}).mask(rows["added"], "Not shown"))
    fields = (
        *(CUSTOMER, PRODUCT, Field("due", "Due", "due"), Field("kind", "It was", "text")),
        *(Field("before", "Open before", "count"), Field("after", "Open now", "count")),
        *(Field("late", "Pieces late", "count"), ISSUED),
    )
    return Listing.of("release-changes", rows, fields)


def schedules(view: RunView) -> Listing:
    """Those whose cumulative figure disagrees with ours first."""
    rows = view.table("schedules")
    if rows.empty:
        return Listing.empty("schedules")
    rows = rows.merge(view.table("authorised"), on="product", how="left").sort_values("agrees", kind="stable")
    is_cumulative = rows["received"].notna()
    rows = rows.assign(
        shipped=rows["shipped"].where(is_cumulative),
        agrees=rows["agrees"].map({True: "Yes", False: "No"}).where(is_cumulative),
    )
    fields = (
        *(CUSTOMER, PRODUCT, ISSUED, Field("received", "Received by then", "count")),
        *(Field("shipped", "Shipped by then", "count"), Field("agrees", "They agree", "text")),
        *(Field("in_stock", "Unauthorised now", "count"), Field("planned", "When the plan ends", "count")),
    )
    return Listing.of("schedules", rows, fields)


def forecast_errors(view: RunView) -> Listing:
    fields = (
        *(CUSTOMER, Field("weeks", "Weeks ahead", "count"), Field("overstated", "Overstated by", "percent")),
        *(Field("spread", "Give or take", "percent"), Field("releases", "Releases compared", "count")),
    )
    return Listing.of("forecast-errors", view.table("forecast_errors"), fields)


def buffers(view: RunView) -> Listing:
    return Listing.of("buffers", view.table("buffers"), (PRODUCT, Field("pieces", "Pieces", "count")))

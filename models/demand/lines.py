"""One list of order lines, from the orders, the schedules in force and the forecasts."""

from dataclasses import replace

import pandas as pd

from meltplan.models.calendar import WorkingDays, due_day
from meltplan.models.casting.demand import USUAL_PRIORITY
from meltplan.models.demand.buffers import with_buffers
from meltplan.models.demand.forecasts import forecast_lines
from meltplan.models.demand.schedules import Schedules, agreed_terms
from meltplan.models.plant import Plant
from meltplan.models.tables import ORDERS

FORECAST_WEIGHT = 0.2  # of its lateness, against that of the least urgent firm line


def with_open_demand(schedules: Schedules) -> Plant:
    """Their plant with a line in `orders` for all that is asked of it, each `due` when it has to be ready to leave.

    Orders that were placed later are not known yet.
    """
    horizon = schedules.plant
    if len(horizon.line_terms):  # it has them already
        return horizon
    if (is_unknown := horizon.orders["placed"] > schedules.as_of).any():
        horizon = replace(horizon, orders=horizon.orders[~is_unknown].reset_index(drop=True))
    if horizon.releases.empty and horizon.forecasts.empty and horizon.agreements.empty:
        return horizon
    days = WorkingDays.of(horizon)
    called, estimated = schedules.open_lines, forecast_lines(schedules, days)
    called = called.assign(
        order=schedule_line_names(called),
        customer=called["customer"].mask(called["customer"] == ""),
    )
    lines = pd.concat(
        [
            horizon.orders.assign(kind="firm", source="orders"),
            called[["order", "product", "quantity", "due", "customer", "kind"]].assign(source="releases"),
            estimated.assign(order=_names("forecast", estimated), kind="forecast", source="forecasts"),
        ],
        ignore_index=True,
    )
    terms, least_urgent = agreed_terms(horizon, lines), max([USUAL_PRIORITY, *horizon.orders["priority"].nlargest(1)])
    orders = lines.assign(
        due=days.before(lines["due"], terms["transit_days"] * (lines["source"] != "forecasts")),
        priority=lines["priority"].mask(lines["kind"] == "forecast", least_urgent / FORECAST_WEIGHT),
    )
    line_terms = lines[["kind", "source"]].assign(due_at_customer=lines["due"], pack=terms["pack"])
    return with_buffers(replace(horizon, orders=ORDERS.complete(orders), line_terms=line_terms), schedules)


def schedule_line_names(lines: pd.DataFrame) -> "pd.Series[str]":
    return _names(lines["customer"].replace("", "release"), lines)


def _names(prefix: "pd.Series[str] | str", lines: pd.DataFrame) -> "pd.Series[str]":
    """A line keeps its name from release to release."""
    return prefix + "/" + lines["product"] + "/" + due_day(lines["due"]).dt.strftime("%Y-%m-%d").astype("str")

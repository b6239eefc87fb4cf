"""What the forecasts said, against what was asked for in the end."""

import pandas as pd

from meltplan.models.calendar import DAY, WEEK, due_day, week_of
from meltplan.models.demand.schedules import RELEASE, SCHEDULE
from meltplan.models.history.order_book import OrderBook

LAG = 4 * WEEK  # the age of the release that is judged


def forecast_outcomes(book: OrderBook) -> pd.DataFrame:
    """For each product and week or period that is over: its last `day`, the actual pieces, and how many were missed."""
    table = pd.concat([_of_releases(book), _of_the_plant(book)]).astype({"day": "M8[us]"})
    return table.assign(forecast_missed=(table["forecast"] - table["actual"]).abs(), forecast_actual=table["actual"])


def _of_releases(book: OrderBook) -> pd.DataFrame:
    schedules, key = book.schedules, [*SCHEDULE, "week"]
    if schedules.releases.empty:
        return pd.DataFrame(columns=["day", "forecast", "actual"])
    lines, called = (
        rows.assign(week=week_of(due_day(rows["due"]))) for rows in (schedules.releases, schedules.called_off)
    )
    weeks = pd.DataFrame({"week": book.record.shifts["week"].unique()})
    heads = lines.groupby(RELEASE, as_index=False).agg(last_week=("week", "max")).merge(weeks, how="cross")
    judged = heads[heads["issued"] < heads["week"] - LAG + DAY].drop_duplicates(key, keep="last")
    judged = judged[judged["week"] <= judged["last_week"]]
    judged = judged.join(lines.groupby([*RELEASE, "week"])["quantity"].sum().rename("forecast"), on=[*RELEASE, "week"])
    judged = judged.join(called.groupby(key)["quantity"].sum().rename("actual"), on=key)
    return judged[["forecast", "actual"]].fillna(0.0).assign(day=judged["week"] + 4 * DAY)


def _of_the_plant(book: OrderBook) -> pd.DataFrame:
    periods, lines = book.record.plant.forecasts, book.lines
    periods = periods[(periods["start"] >= book.record.shifts["day"].iloc[0]) & book.knows_past_orders]
    pairs = periods.reset_index().merge(lines.assign(day=due_day(lines["due_at_customer"])), on="product")
    actual = pairs[pairs["day"].between(pairs["start"], pairs["end"])].groupby("index")["pieces"].sum()
    return pd.DataFrame({"day": periods["end"], "forecast": periods["quantity"], "actual": actual}).fillna(
        {"actual": 0}
    )

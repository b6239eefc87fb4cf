"""What a planner has to act on: orders that are behind, scrap alarms, and changes to the plan."""

import pandas as pd

from meltplan.reports.listing import (
    KIND,
    LATE_PIECES,
    MACHINE,
    ORDER,
    PRODUCT,
    SHIFT,
    SHORT_PIECES,
    Field,
    Listing,
    kinds,
)
from meltplan.reports.view import BEHIND, RunView
from meltplan.reports.wording import counted

ALARM_RUNS = 24
SIGNALS = {"spike": "The latest run is over the limit", "drift": "High scrap in several runs in a row"}
LIMIT_WORDS = {
    "machine": "machine time",
    "furnace": "melt",
    "die": "dies",
    "service": "die services",
    "crew": "the die-change crew",
    "operators": "operators",
    "station": "a station after casting",
    "steps": "the time after casting",
    "component": "a missing component",
    "stock": "stock that comes later",
    "overdue": "overdue already",
    "frozen": "frozen shifts",
    "pin": "pinned runs",
    "routing": "routings",
    "setting": "a setting",
    "cost": "cheaper to be late",
    "search": "not found by the search",
}


def explained_orders(view: RunView) -> pd.DataFrame:
    """Every order line, with the `cause` and `remedy` of those that are behind, where the run has them."""
    orders, why, shortages = view.table("orders"), view.table("why_late"), view.table("shortages")
    orders = orders.assign(cause=None, remedy=None)
    if len(shortages):
        key = ["order", "product", "due"]
        cause = orders[key].merge(shortages.drop_duplicates(key), on=key, how="left")["cause"]
        orders["cause"] = cause.where(orders["status"].isin(BEHIND))
    if len(why):
        why = why.set_index("line")
        orders["cause"] = why["cause"].reindex(orders.index).fillna(orders["cause"])
        orders["remedy"] = why["remedy"].mask(why["check"] == "failed", "No remedy was found.")
    return orders


def orders_behind(view: RunView) -> Listing:
    """Late and short orders, the soonest due first: those are the ones that cannot wait for tomorrow."""
    orders = explained_orders(view)
    orders = orders[orders["status"].isin(BEHIND)]
    short = orders["status"] == "short"
    orders = orders.assign(
        late_pieces=orders["late_pieces"].mask(short),
        short=orders["short"].where(short),
        days_late=orders["days_late"].mask(short),
        kind=kinds(orders),
    )
    fields = (
        *(ORDER, PRODUCT, Field("due", "Due", "due"), Field("status", "Status", "status"), KIND),
        *(LATE_PIECES, Field("days_late", "Days late", "tenths"), SHORT_PIECES),
        *(Field("cause", "Why", "sentence"), Field("remedy", "What would help", "sentence")),
    )
    return Listing.of(
        "behind", orders.sort_values(["due", "short", "days_late"], ascending=[True, False, False]), fields
    )


def orders_at_risk(view: RunView) -> Listing:
    """On time, but with less slack than their die's output usually varies by."""
    orders = view.table("orders")
    fields = (
        ORDER,
        PRODUCT,
        Field("due", "Due", "due"),
        Field("ready", "Ready", "time"),
        Field("slack_min", "Minutes to spare", "count"),
    )
    return Listing.of("at-risk", orders[orders["at_risk"]].sort_values("due", kind="stable"), fields)


def by_cause(view: RunView) -> str:
    why = view.table("why_late")
    if len(why) < 5:  # so few are read one by one
        return ""
    counts = [f"{LIMIT_WORDS.get(str(limit), limit)} ({n:,})" for limit, n in why["limit"].value_counts().items()]
    return f"By cause: {', '.join(counts)}."


def scrap_alarms(view: RunView) -> Listing:
    chart = view.table("control_chart")
    if chart.empty or not chart["active"].any():
        return Listing.empty("alarms")
    key = ["product", "machine"]
    alarms = chart[chart["active"]].sort_values("rate", ascending=False)
    history = chart.merge(alarms[key], on=key).sort_values("end")
    history = history.assign(history=history["rate"] / history["upper"]).groupby(key).tail(ALARM_RUNS)
    alarms = alarms.assign(signal=alarms["signal"].map(SIGNALS)).join(history.groupby(key)["history"].agg(list), on=key)
    fields = (
        *(PRODUCT, MACHINE, SHIFT, Field("signal", "Signal", "text")),
        *(Field("scrap", "Scrap pieces", "count"), Field("rate", "Scrap rate", "percent")),
        *(Field("centre", "Usual rate", "percent"), Field("upper", "Limit", "percent")),
        Field("history", "Latest runs and the limit", "profile"),
    )
    return Listing.of("alarms", alarms, fields)


def _changes(view: RunView) -> pd.DataFrame:
    """A station's pieces count as shots."""
    at_presses, at_stations = view.table("changes"), view.table("step_changes")
    return pd.concat([at_presses, at_stations], ignore_index=True) if len(at_stations) else at_presses


def changes(view: RunView) -> Listing:
    rows = _changes(view)
    if len(rows):
        starts = view.shifts.set_index("shift")["start"]
        rows = rows.assign(start=rows["shift"].map(starts), change=rows["change"].str.capitalize())
    fields = (
        *(SHIFT, Field("start", "Shift starts", "time"), MACHINE, PRODUCT),
        *(Field("step", "Step", "count"), Field("change", "Change", "text")),
        *(Field("shots_before", "Shots before", "count"), Field("shots_after", "Shots now", "count")),
    )
    return Listing.of("changes", rows, fields)


def what_changed(view: RunView) -> str:
    rows = _changes(view)
    if not view.run.has("changes"):
        return "There is no earlier plan to compare with."
    if rows.empty:
        return "No run has changed."
    first_day = view.shifts.loc[view.shifts["start"] < view.shifts["start"].iloc[0] + pd.Timedelta(days=1), "shift"]
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in rows["change"].value_counts().items())
    soon = int(rows["shift"].isin(first_day).sum())
    return f"{counted(len(rows), 'run')} changed ({kinds}); {f'{soon:,}' if soon else 'none'} in the first 24 hours."

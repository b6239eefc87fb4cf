"""The night in one picture, for the Prefect UI. It is SVG, as a plotting library takes a second to load."""

from math import ceil
from typing import NamedTuple

import pandas as pd

from meltplan.data.store import Run
from meltplan.reports.page import templates
from meltplan.reports.view import RunView
from meltplan.reports.wording import STATUSES, day

ORDER_COLOURS = {"on_time": "#8cc3a2", "late": "#e09f3e", "short": "#b3261e"}
LOAD_COLOURS = {"Casting": "#8fb3d1", "Changing dies": "#46525f"}
MOST_LABELS, GRID_LINES = 4, 4
LAST_LABEL = 0.85  # of the width: one that starts later would be cut off


class Panel(NamedTuple):
    """Stacked columns. Heights are shares of the panel's."""

    title: str
    colours: dict[str, str]  # by label, from the bottom of a column up
    columns: list[list[float]]
    days: dict[int, str]  # labels, by column
    scale: list[str]  # from the bottom up, evenly spaced


def summary_svg(run: Run) -> bytes:
    """Orders by due day, beside the load on the machines."""
    view = RunView(run)
    return templates().get_template("summary.svg").render(panels=[_orders(view), _load(view)]).encode()


def _orders(view: RunView) -> Panel:
    orders = view.table("orders")
    orders = orders[orders["status"].isin(ORDER_COLOURS)]
    first, last = view.shifts["start"].iloc[0].normalize(), view.shifts["start"].iloc[-1].normalize()
    due_day = (orders["due"] - pd.Timedelta(seconds=1)).dt.normalize().clip(lower=first)
    by_day = {status: due_day[orders["status"] == status].value_counts() for status in ORDER_COLOURS}
    counts = pd.DataFrame(by_day, pd.date_range(first, max([last, *due_day]))).fillna(0)
    colours = {f"{STATUSES[status]} {counts[status].sum():,.0f}": colour for status, colour in ORDER_COLOURS.items()}
    return _panel("Orders by due day", counts, colours, least_step=1, unit="")


def _load(view: RunView) -> Panel:
    totals = view.table("load").groupby("shift").sum(numeric_only=True).reindex(view.shifts["shift"])
    shares = totals[["casting_min", "setup_min"]].div(totals["minutes"].where(totals["minutes"] > 0), axis=0).fillna(0)
    percent = 100 * shares.set_axis(pd.Index(view.shifts["start"]))
    return _panel("Machine load by shift", percent, LOAD_COLOURS, least_step=25, unit="%")


def _panel(title: str, table: pd.DataFrame, colours: dict[str, str], least_step: int, unit: str) -> Panel:
    """A column for each row of a table that is indexed by time."""
    step = max(least_step, ceil(round(table.sum(axis=1).max() / GRID_LINES, 6)))
    days = pd.Series([day(when) for when in table.index]).drop_duplicates()
    days = days[days.index <= LAST_LABEL * len(table)]
    days = days.iloc[:: ceil(len(days) / MOST_LABELS)]
    scale = [f"{line * step:,}{unit}" for line in range(GRID_LINES + 1)]
    heights = (table / (step * GRID_LINES)).to_numpy().tolist()
    return Panel(title, colours, heights, dict(zip(days.index, days, strict=True)), scale)

"""The night in one picture, for the Prefect UI."""

from io import BytesIO

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from meltplan.data.store import Run
from meltplan.reports.view import RunView
from meltplan.reports.wording import STATUSES, day

INK, RULE = "#1d2733", "#dde2e8"
ORDER_COLOURS = {"on_time": "#8cc3a2", "late": "#e09f3e", "short": "#b3261e"}
LOAD_COLOURS = {"Casting": "#8fb3d1", "Changing dies": "#46525f"}
MOST_LABELS = 4


def summary_png(run: Run) -> bytes:
    """Orders by due day, beside the load on the machines. It shows no user's text, so it needs no special font."""
    view = RunView(run)
    figure = Figure(figsize=(9, 2.9), dpi=100, layout="constrained")
    figure.get_layout_engine().set(wspace=0.06)  # type: ignore[union-attr, call-arg]
    orders, load = figure.subplots(1, 2)
    _orders(orders, view)
    _load(load, view)
    picture = BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()


def _orders(axes: Axes, view: RunView) -> None:
    orders = view.table("orders")
    orders = orders[orders["status"].isin(ORDER_COLOURS)]
    first, last = view.shifts["start"].iloc[0].normalize(), view.shifts["start"].iloc[-1].normalize()
    due_day = (orders["due"] - pd.Timedelta(seconds=1)).dt.normalize().clip(lower=first)
    days = pd.date_range(first, max([last, *due_day]))
    counts = pd.crosstab(due_day, orders["status"]).reindex(index=days, columns=list(ORDER_COLOURS), fill_value=0)
    colours = {f"{STATUSES[status]} {counts[status].sum():,}": colour for status, colour in ORDER_COLOURS.items()}
    _stack(axes, "Orders by due day", counts.set_axis(list(colours), axis=1), colours)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_ylim(0, max(1, counts.sum(axis=1).max()) * 1.05)


def _load(axes: Axes, view: RunView) -> None:
    totals = view.table("load").groupby("shift").sum(numeric_only=True).reindex(view.shifts["shift"])
    shares = totals[["casting_min", "setup_min"]].div(totals["minutes"].where(totals["minutes"] > 0), axis=0).fillna(0)
    shares = shares.set_axis(list(LOAD_COLOURS), axis=1).set_axis(pd.Index(view.shifts["start"]))
    _stack(axes, "Machine load by shift", shares, LOAD_COLOURS)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylim(0, max(1, shares.sum(axis=1).max()) * 1.05)


def _stack(axes: Axes, title: str, table: pd.DataFrame, colours: dict[str, str]) -> None:
    """A stacked column for each row of a table that is indexed by time."""
    below = table.cumsum(axis=1) - table
    for label, colour in colours.items():
        axes.bar(range(len(table)), table[label], bottom=below[label], color=colour, label=label, width=0.85)
    days = pd.Series([day(when) for when in table.index]).drop_duplicates()
    days = days.iloc[:: -(-len(days) // MOST_LABELS)]
    axes.set_xticks(days.index - 0.4, list(days), ha="left")
    axes.set_title(title, loc="left", color=INK, fontsize=11, fontweight="bold", pad=24)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9, borderpad=0)
    axes.tick_params(left=False, labelsize=9, labelcolor=INK)
    axes.grid(axis="y", color=RULE)
    axes.set_axisbelow(True)
    axes.margins(x=0.01)
    axes.spines[["top", "right", "left"]].set_visible(False)

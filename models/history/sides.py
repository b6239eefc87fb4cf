"""One side of a backtest, the plant or meltplan, counted from its record."""

from typing import Any

import pandas as pd

from meltplan.models.calendar import DAY, week_of
from meltplan.models.history.order_book import OrderBook
from meltplan.models.history.period import Period
from meltplan.models.history.record import Record
from meltplan.models.history.scorecard import floor_sums
from meltplan.models.history.stock import levels
from meltplan.models.plant import FINISHED

WORK = ["shift", "machine", "product", "step", "tool", "cycles", "pieces", "scrap", "setup_min", "tool_change"]


class Side:
    """One record's results. Lines are judged by the stock, since a simulated plant ships nothing."""

    def __init__(self, book: OrderBook, period: Period, record: Record, overtime_min: "pd.Series[float]") -> None:
        self.book, self.record, self.period, self.overtime_min = book, record, period, overtime_min
        self.end = max(period.last + DAY, period.within(record.shifts)["end"].max())
        lines = book.lines.assign(ready=book.ready(record))
        lines = lines[~lines["product"].isin(book.stages.unseen)]
        ready = lines["ready"].mask(lines["ready"] < record.opening, record.opening)
        lines = lines.assign(ready=ready.where(ready <= self.end))
        self.known = lines[~(lines["placed"] >= period.last + DAY)]
        self.lines = period.within(lines.assign(on_time=lines["ready"] <= lines["due"]))
        self.moves = book.stock_moves(record)

    def days(self) -> pd.DataFrame:
        lines, days = self.lines, self.period.days
        days_late = (pd.to_timedelta(lines["ready"].fillna(self.end) - lines["due"]) / DAY).clip(lower=0)
        work = self.record.work
        parts = [
            lines[["day"]].assign(orders_on_time=lines["on_time"], orders_late=~lines["on_time"], days_late=days_late),
            floor_sums(self.record)[["day", "die_changes", "station_setups", "good_pieces"]],
            work[["day"]].assign(insert_changes=work["insert_change"]),
            self.record.shifts[["day"]].assign(overtime_min=self.overtime_min),
        ]
        sums = pd.concat(parts).set_index("day").astype(float).groupby(level=0).sum()
        made = self.moves[self.moves["product"].isin(self.book.stages.logged)]
        return sums.reindex(days).fillna(0.0).assign(mean_stock=levels(made, days + DAY).sum().to_numpy())

    def weeks(self) -> pd.DataFrame:
        days = self.days()
        return _summed(days, week_of(days.index.to_series())).rename_axis("week").reset_index()

    def figures(self) -> dict[str, float]:
        sums = _summed(days := self.days(), pd.Series(0, days.index)).iloc[0]
        supply = self.book.supply(self.record)
        made = supply[(supply["step"] == FINISHED) & (supply["time"] <= self.end)].groupby("product")["pieces"].sum()
        asked = self.known.groupby("product")["pieces"].sum()
        sums["pieces_to_make"] = (asked - made.reindex(asked.index, fill_value=0.0)).clip(lower=0).sum()
        return {str(name): round(value) for name, value in sums.items()} | {"days_late": round(sums["days_late"], 1)}

    def work(self) -> pd.DataFrame:
        work = self.period.within(self.record.work)
        return work.loc[work["cycles"] > 0, WORK].assign(work_min=work["share"] * work["cycles"] * work["cycle_min"])


def _summed(days: pd.DataFrame, by: "pd.Series[Any]") -> pd.DataFrame:
    return days.groupby(by).agg({name: "mean" if name == "mean_stock" else "sum" for name in days})

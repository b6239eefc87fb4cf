"""A run as the page, the workbook and the chart all see it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from meltplan.data.store import Run
from meltplan.reports.wording import amount, counted, day, moment

BEHIND = ("late", "short")


class Figure(NamedTuple):
    key: str
    label: str
    value: float
    detail: str
    alert: bool = False


@dataclass(frozen=True, eq=False)
class RunView:
    run: Run
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, init=False)

    def table(self, name: str) -> pd.DataFrame:
        """A table of the run, read once. One that the run lacks has no rows and no columns."""
        if name not in self._tables:
            self._tables[name] = self.run.table(name)
        return self._tables[name]

    @property
    def plant(self) -> str:
        return str(self.run.manifest["plant"])

    @property
    def summary(self) -> dict[str, Any]:
        return dict(self.run.manifest.get("summary", {}))

    @property
    def is_replay(self) -> bool:
        return bool(self.run.manifest["kind"] == "replay")

    @property
    def title(self) -> str:
        return f"{'Replay of' if self.is_replay else 'Plan for'} {self.plant}"

    @cached_property
    def shifts(self) -> pd.DataFrame:
        """The shifts that were planned, in order. The inputs also hold those that are past."""
        shifts = self.run.input("shifts")
        return shifts[shifts["shift"].isin(self.table("load")["shift"])].sort_values("start", ignore_index=True)

    @cached_property
    def machines(self) -> list[str]:
        return list(self.table("load")["machine"].unique())

    @property
    def horizon(self) -> str:
        start, end = self.shifts["start"].iloc[0], self.shifts["end"].iloc[-1]
        return f"{day(start)} {start:%Y %H:%M} to {moment(end)}"

    @cached_property
    def orders_by_status(self) -> dict[str, int]:
        status = self.table("orders")["status"]
        return {name: int((status == name).sum()) for name in ("on_time", "late", "short", "outside")}

    @cached_property
    def statuses(self) -> pd.Series:
        """Of each order line. Those that count as on time may be at risk, or past due and in stock."""
        orders = self.table("orders")
        in_stock = orders["overdue"] & (orders["status"] == "on_time")
        return orders["status"].mask(in_stock, "cast").mask(orders["at_risk"], "at_risk")

    @property
    def order_noun(self) -> str:
        return "order" if self.table("orders")["order"].is_unique else "order line"

    @property
    def headline(self) -> str:
        on_time, late, short, _ = self.orders_by_status.values()
        count = late or short or on_time
        verb = "will be" if not self.is_replay else "was" if count == 1 else "were"
        orders = counted(count, self.order_noun)
        if late or short:
            return f"{orders} {verb} {'late' if late else 'short'}" + (
                f", and {short:,} short" if late and short else ""
            )
        if not on_time:
            return "No order falls due in these shifts"
        return f"{f'All {orders}' if on_time > 1 else f'The one {self.order_noun}'} {verb} on time"

    def figures(self) -> Iterator[Figure]:
        """The few numbers that sum the run up."""
        orders, schedule, melt = self.table("orders"), self.table("schedule"), self.table("melt")
        on_time, late, short, _ = self.orders_by_status.values()
        worst = orders.loc[orders["status"] == "late", "days_late"].max()
        missing = orders.loc[orders["status"] == "short", "short"].sum()
        yield Figure("on_time", "On time", on_time, f"of {on_time + late + short:,} due")
        if at_risk := int(orders["at_risk"].sum()):
            yield Figure("at_risk", "At risk", at_risk, "on time, with little time to spare", alert=True)
        yield Figure("late", "Late", late, f"by up to {amount(worst, 1)} days" if late else "", late > 0)
        yield Figure("short", "Short", short, f"{counted(missing, 'piece')} short" if short else "", short > 0)
        hours = f"{schedule['setup_min'].sum() / 60:,.1f} hours"
        yield Figure("die_changes", "Die changes", int(schedule["die_change"].sum()), hours)
        if len(melt) and melt["charge_kg"].sum() > 0:
            yield Figure("melt", "Melt, kg", melt["charge_kg"].sum(), f"{melt['efficiency'].mean():.1%} efficiency")
        yield from self._summary_figures()

    def _summary_figures(self) -> Iterator[Figure]:
        summary = self.summary
        if summary.get("defects"):
            of = f"of {counted(summary['defects'], 'piece')}"
            yield Figure("recovered", "Scrap made up", summary.get("recovered", 0), of)
        if summary.get("overruns"):
            yield Figure("overruns", "Overruns", summary["overruns"], "times a machine ran past its shift", alert=True)
        if summary.get("cost") is not None:
            yield Figure("cost", "Cost", summary["cost"], self._quality())

    def _quality(self) -> str:
        cost, bound = self.summary["cost"], self.summary.get("bound")
        if self.run.manifest.get("settings", {}).get("objective") == "melt_efficiency":
            return "planned for melt efficiency"
        if self.summary.get("status") == "optimal":
            return "the lowest possible"
        return f"no plan can cost less than {bound:,.0f}" if bound and 0 < round(bound) < round(cost) else ""

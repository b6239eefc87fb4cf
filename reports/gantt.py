"""The Gantt chart's geometry. Shifts stand side by side at one width, so nights and weekends off take no room."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from meltplan.reports.view import BEHIND, RunView
from meltplan.reports.wording import counted, day, moment

MOST_SHIFTS = 21  # across one page: a week of three shifts a day
COLOURS = 10  # the classes c0 to c9 in report.css
TOUCHING = 0.02  # of a shift: whole shots seldom fill its last minutes


@dataclass
class Bar:
    """Unbroken casting of one product, a die change, or a stop. `left` and `right` count shifts."""

    kind: str
    left: float
    right: float
    start: datetime
    end: datetime
    product: str = ""
    amount: float = 0  # shots, or minutes of a die change
    good: float = 0
    marks: tuple[str, ...] = ()

    @property
    def story(self) -> str:
        when = f"{moment(self.start)} to {moment(self.end)}"
        if self.kind == "stop":
            return f"Not available\n{when}"
        if self.kind == "setup":
            return f"Die change to {self.product}, {self.amount:,.0f} min\n{when}"
        return f"{self.product}: {counted(self.amount, 'shot')}, {counted(self.good, 'good piece')}\n{when}"


class Week(NamedTuple):
    label: str
    days: list[tuple[str, int]]  # each with its number of shifts
    shifts: list[dict[Any, Any]]
    lanes: dict[str, list[Bar]]

    @property
    def marks(self) -> list[str]:
        """What the legend has to explain."""
        return sorted({mark for lane in self.lanes.values() for bar in lane for mark in (bar.kind, *bar.marks)})


def weeks(view: RunView) -> Iterator[Week]:
    runs, stops = _marked_runs(view), _stops(view)
    for shifts in _pages(view.shifts):
        slots = pd.DataFrame({"shift": shifts["shift"], "slot": range(len(shifts))})
        slots = slots.assign(shift_start=shifts["start"], shift_end=shifts["end"])
        lanes: dict[str, list[Bar]] = {machine: [] for machine in view.machines}
        for machine, bar in (*_stop_bars(stops, slots), *_run_bars(runs, slots)):
            _extend(lanes[machine], bar)
        days = [(name, len(list(same))) for name, same in groupby(map(day, shifts["start"]))]
        label = days[0][0] if len(days) == 1 else f"{days[0][0]} to {days[-1][0]}"
        yield Week(label, days, shifts.to_dict("records"), lanes)


def _pages(shifts: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Seven days to a page, or as many whole weeks as fit."""
    week = (shifts["start"] - shifts["start"].iloc[0].normalize()).dt.days // 7
    first = last = 0
    for size in week.value_counts(sort=False):
        if last > first and last + size - first > MOST_SHIFTS:
            yield shifts.iloc[first:last]
            first = last
        last += size
        while last - first > 2 * MOST_SHIFTS:
            yield shifts.iloc[first : first + MOST_SHIFTS]
            first += MOST_SHIFTS
    yield shifts.iloc[first:last]


def _marked_runs(view: RunView) -> pd.DataFrame:
    """The runs, each with its product's colour and what else the chart marks on it."""
    runs, orders, recovery = view.table("schedule"), view.table("orders"), view.table("recovery")
    key = ["shift", "machine", "product"]
    make_up = pd.MultiIndex.from_frame(recovery.reindex(columns=key))
    # A run is behind if it casts for an order that it cannot finish in time.
    behind = orders[orders["status"].isin(BEHIND)].assign(ready=lambda o: o["ready"].fillna(runs["end"].max()))
    pairs = runs[["product", "start", "end"]].reset_index().merge(behind[["product", "due", "ready"]], on="product")
    late_runs = pairs.loc[(pairs["end"] > pairs["due"]) & (pairs["start"] < pairs["ready"]), "index"]
    by_machine = runs.sort_values(["machine", "start"])["product"].unique()  # neighbours differ in colour
    return runs.assign(
        colour=pd.Index(by_machine).get_indexer(pd.Index(runs["product"])) % COLOURS,
        behind=runs.index.isin(late_runs),
        make_up=pd.MultiIndex.from_frame(runs[key]).isin(make_up),
    )


def _stops(view: RunView) -> pd.DataFrame:
    """Machine, start and end of all downtime, and of each shift in which a machine has no minutes."""
    load = view.table("load")
    closed = load[load["minutes"] + load["overtime_min"] == 0].merge(view.shifts[["shift", "start", "end"]], on="shift")
    downtime = view.run.input("downtime").rename(columns={"resource": "machine"})
    stops = pd.concat([closed, downtime]) if len(downtime) else closed
    return stops.loc[stops["machine"].isin(view.machines), ["machine", "start", "end"]].sort_values("start")


def _across(rows: pd.DataFrame, column: str) -> pd.Series:
    """How far across the page a time is, in shifts. Overtime is drawn inside the shift that it belongs to."""
    last = rows.groupby(["machine", "slot"])["end"].transform("max").clip(lower=rows["shift_end"])
    share = (rows[column] - rows["shift_start"]) / (last - rows["shift_start"])
    return rows["slot"] + share.clip(0, 1)


def _stop_bars(stops: pd.DataFrame, slots: pd.DataFrame) -> Iterator[tuple[str, Bar]]:
    rows = stops.merge(slots, how="cross")
    rows = rows[(rows["start"] < rows["shift_end"]) & (rows["end"] > rows["shift_start"])]
    rows = rows.assign(
        start=rows["start"].clip(lower=rows["shift_start"]), end=rows["end"].clip(upper=rows["shift_end"])
    )
    for stop in rows.assign(left=_across(rows, "start"), right=_across(rows, "end")).to_dict("records"):
        yield stop["machine"], Bar("stop", stop["left"], stop["right"], stop["start"], stop["end"])


def _run_bars(runs: pd.DataFrame, slots: pd.DataFrame) -> Iterator[tuple[str, Bar]]:
    rows = runs.merge(slots, on="shift").sort_values(["slot", "position"])
    rows = rows.assign(left=_across(rows, "start"), middle=_across(rows, "casting_start"), right=_across(rows, "end"))
    for run in rows.to_dict("records"):
        product, start, casting_start, end = run["product"], run["start"], run["casting_start"], run["end"]
        if run["setup_min"] > 0:
            yield (
                run["machine"],
                Bar("setup", run["left"], run["middle"], start, casting_start, product, run["setup_min"]),
            )
        if run["shots"] + run["warmup_shots"] > 0:
            marks = (f"c{run['colour']}", *(mark for mark in ("behind", "make_up", "pinned") if run[mark]))
            bar = Bar("run", run["middle"], run["right"], casting_start, end, product, run["shots"], run["good"], marks)
            yield run["machine"], bar


def _extend(lane: list[Bar], bar: Bar) -> None:
    """Work that carries straight on into the next shift is one bar, which leaves room for its label."""
    last = lane[-1] if lane else None
    alike = last is not None and (last.kind, last.product, last.marks) == (bar.kind, bar.product, bar.marks)
    if last is None or not alike or not -TOUCHING < bar.left - last.right < TOUCHING:
        lane.append(bar)
        return
    last.right, last.end = bar.right, bar.end
    last.amount += bar.amount
    last.good += bar.good

"""The Gantt chart's geometry. Shifts stand side by side at one width, so nights and weekends off take no room."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd

from meltplan.reports.view import BEHIND, RunView
from meltplan.reports.wording import counted, day, moment

MOST_SHIFTS = 21  # across one page: a week of three shifts a day
COLOURS = 10  # the classes c0 to c9 in report.css
TOUCHING = 0.02  # of a shift: whole shots seldom fill its last minutes
LOOKS = attrgetter("kind", "product", "marks", "lot")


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
    lot: str = ""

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
    schedule = view.table("schedule")
    runs = marked_runs(schedule, view.table("orders"), view.table("recovery"), palette(schedule))
    stops = stop_times(view.table("load"), view.shifts, view.run.input("downtime"))
    for shifts in _pages(view.shifts):
        yield page(shifts, lanes(shifts, view.machines, runs, stops))


def page(shifts: pd.DataFrame, lanes: dict[str, list[Bar]]) -> Week:
    days = [(name, len(list(same))) for name, same in groupby(map(day, shifts["start"]))]
    label = days[0][0] if len(days) == 1 else f"{days[0][0]} to {days[-1][0]}"
    return Week(label, days, shifts.to_dict("records"), lanes)


def lanes(shifts: pd.DataFrame, machines: list[str], runs: pd.DataFrame, stops: pd.DataFrame) -> dict[str, list[Bar]]:
    """The bars of some machines, from their `marked_runs` and `stop_times`."""
    slots = pd.DataFrame({"shift": shifts["shift"], "slot": range(len(shifts))})
    slots = slots.assign(shift_start=shifts["start"], shift_end=shifts["end"])
    found: dict[str, list[Bar]] = {machine: [] for machine in machines}
    for machine, bar in (*_stop_bars(stops, slots), *_run_bars(runs, slots)):
        _extend(found[machine], bar)
    return found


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


def palette(runs: pd.DataFrame) -> pd.Index:
    """Products in the order in which they get their colours, so that neighbours differ."""
    return pd.Index(runs.sort_values(["machine", "start"])["product"].unique())


def marked_runs(runs: pd.DataFrame, orders: pd.DataFrame, recovery: pd.DataFrame, colours: pd.Index) -> pd.DataFrame:
    """The runs, each with its product's colour and what else the chart marks on it."""
    key = ["shift", "machine", "product"]
    make_up = pd.MultiIndex.from_frame(recovery.reindex(columns=key))
    # A run is behind if it casts for an order that it cannot finish in time.
    behind = orders[orders["status"].isin(BEHIND)].assign(ready=lambda o: o["ready"].fillna(runs["end"].max()))
    pairs = runs[["product", "start", "end"]].reset_index().merge(behind[["product", "due", "ready"]], on="product")
    late_runs = pairs.loc[(pairs["end"] > pairs["due"]) & (pairs["start"] < pairs["ready"]), "index"]
    return runs.assign(
        colour=colours.get_indexer(pd.Index(runs["product"])) % COLOURS,
        behind=runs.index.isin(late_runs),
        make_up=pd.MultiIndex.from_frame(runs[key]).isin(make_up),
    )


def stop_times(load: pd.DataFrame, shifts: pd.DataFrame, downtime: pd.DataFrame) -> pd.DataFrame:
    """Machine, start and end of all downtime, and of each shift in which a machine has no minutes."""
    closed = load[load["minutes"] + load["overtime_min"] == 0].merge(shifts[["shift", "start", "end"]], on="shift")
    stops = pd.concat([closed, downtime.rename(columns={"resource": "machine"})]) if len(downtime) else closed
    return stops.loc[stops["machine"].isin(load["machine"].unique()), ["machine", "start", "end"]].sort_values("start")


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
            bar = Bar("setup", run["left"], run["middle"], start, casting_start, product, run["setup_min"])
            yield run["machine"], replace(bar, lot=run.get("lot", ""))
        if run["shots"] + run["warmup_shots"] > 0:
            marks = (f"c{run['colour']}", *(mark for mark in ("behind", "make_up", "pinned") if run[mark]))
            bar = Bar("run", run["middle"], run["right"], casting_start, end, product, run["shots"], run["good"], marks)
            yield run["machine"], replace(bar, lot=run.get("lot", ""))


def _extend(lane: list[Bar], bar: Bar) -> None:
    """Work that carries straight on into the next shift is one bar, which leaves room for its label."""
    last = lane[-1] if lane else None
    if last is None or LOOKS(last) != LOOKS(bar) or not -TOUCHING < bar.left - last.right < TOUCHING:
        lane.append(bar)
        return
    last.right, last.end = bar.right, bar.end
    last.amount += bar.amount
    last.good += bar.good

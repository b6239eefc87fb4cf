"""The Gantt chart's geometry. Shifts stand side by side at one width, so nights and weekends off take no room."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from meltplan.models.ledger.memory import RUN, among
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


class Stop(NamedTuple):
    machine: str
    start: datetime
    end: datetime


class Slot(NamedTuple):
    """A shift's place on the page."""

    number: int
    start: datetime
    end: datetime

    def across(self, time: datetime) -> float:
        """How far across the page a time is, in shifts."""
        return self.number + min(max((time - self.start) / (self.end - self.start), 0.0), 1.0)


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
    runs = marked_runs(schedule, view.table("orders"), view.table("recovery"))
    stops = stop_times(view.table("load"), view.shifts, view.run.input("downtime"))
    for shifts in _pages(view.shifts):
        yield page(shifts, lanes(shifts, view.machines, runs, stops))


def page(shifts: pd.DataFrame, lanes: dict[str, list[Bar]]) -> Week:
    days = [(name, len(list(same))) for name, same in groupby(map(day, shifts["start"]))]
    label = days[0][0] if len(days) == 1 else f"{days[0][0]} to {days[-1][0]}"
    return Week(label, days, shifts.to_dict("records"), lanes)


def lanes(shifts: pd.DataFrame, machines: list[str], runs: pd.DataFrame, stops: list[Stop]) -> dict[str, list[Bar]]:
    """The bars of some machines, from their `marked_runs` and `stop_times`."""
    slots = _slots(shifts)
    found: dict[str, list[Bar]] = {machine: [] for machine in machines}
    stops = [stop for stop in stops if stop.machine in found]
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


def colour(product: str) -> int:
    """It follows from the name alone, so it is the same in every plan."""
    return crc32(product.encode()) % COLOURS


def marked_runs(runs: pd.DataFrame, orders: pd.DataFrame, recovery: pd.DataFrame) -> pd.DataFrame:
    """The runs, each with its product's colour and what else the chart marks on it."""
    cast, products = pd.factorize(runs["product"])
    return runs.assign(
        colour=np.array(list(map(colour, products)), np.int64)[cast],
        behind=is_behind(runs, orders),
        make_up=among(runs, recovery, RUN) if len(recovery) else False,
    )


def is_behind(runs: pd.DataFrame, orders: pd.DataFrame) -> np.ndarray:
    """Which runs work for an order that they cannot finish in time."""
    behind = orders.loc[orders["status"].isin(BEHIND), ["product", "due", "ready"]]
    starts, ends, (cast, products) = runs["start"].to_numpy(), runs["end"].to_numpy(), pd.factorize(runs["product"])
    line, run = np.nonzero(pd.Index(products).get_indexer(pd.Index(behind["product"]))[:, None] == cast)
    late = (ends[run] > behind["due"].to_numpy()[line]) & ~(starts[run] >= behind["ready"].to_numpy()[line])
    return np.isin(np.arange(len(runs)), run[late])


def stop_times(load: pd.DataFrame, shifts: pd.DataFrame, downtime: pd.DataFrame) -> list[Stop]:
    """All downtime, and each shift in which a machine has no minutes."""
    slots, closed = _slots(shifts), load[load["minutes"] + load["overtime_min"] == 0]
    stops = [Stop(machine, *slots[shift][1:]) for machine, shift in _rows(closed, "machine", "shift")]
    stops += map(Stop._make, _rows(downtime, "resource", "start", "end")) if len(downtime) else ()
    return sorted(stops, key=attrgetter("start"))


def _rows(table: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    return zip(*(table[column].tolist() for column in columns), strict=True)


def _slots(shifts: pd.DataFrame) -> dict[str, Slot]:
    return {name: Slot(n, start, end) for n, (name, start, end) in enumerate(_rows(shifts, "shift", "start", "end"))}


def _stop_bars(stops: list[Stop], slots: dict[str, Slot]) -> Iterator[tuple[str, Bar]]:
    for stop in stops:
        for slot in slots.values():
            if stop.start < slot.end and stop.end > slot.start:
                start, end = max(stop.start, slot.start), min(stop.end, slot.end)
                yield stop.machine, Bar("stop", slot.across(start), slot.across(end), start, end)


def _run_bars(runs: pd.DataFrame, slots: dict[str, Slot]) -> Iterator[tuple[str, Bar]]:
    by_slot = defaultdict(list)
    for run in runs[runs["shift"].isin(list(slots))].to_dict("records"):
        by_slot[slots[run["shift"]], run["machine"]].append(run)
    for (shift, machine), own in sorted(by_slot.items(), key=itemgetter(0)):
        slot = shift._replace(end=max(shift.end, *(run["end"] for run in own)))  # overtime is drawn inside its shift
        for run in sorted(own, key=itemgetter("position")):
            times = start, casting_start, end = run["start"], run["casting_start"], run["end"]
            (left, middle, right), product, lot = map(slot.across, times), run["product"], run.get("lot", "")
            if run["setup_min"] > 0:
                yield machine, Bar("setup", left, middle, start, casting_start, product, run["setup_min"], lot=lot)
            if run["shots"] + run["warmup_shots"] > 0:
                marks = (f"c{run['colour']}", *(mark for mark in ("behind", "make_up", "pinned") if run[mark]))
                made = run["shots"], run["good"]
                yield machine, Bar("run", middle, right, casting_start, end, product, *made, marks, lot)


def _extend(lane: list[Bar], bar: Bar) -> None:
    """Work that carries straight on into the next shift is one bar, which leaves room for its label."""
    last = lane[-1] if lane else None
    if last is None or LOOKS(last) != LOOKS(bar) or not -TOUCHING < bar.left - last.right < TOUCHING:
        lane.append(bar)
        return
    last.right, last.end = bar.right, bar.end
    last.amount += bar.amount
    last.good += bar.good

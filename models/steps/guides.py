"""Plans that exist already, as guides for pegging: published rows, casting runs and pins."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import NONE
from meltplan.models.steps.batches import Batch, Released
from meltplan.models.steps.problem import EPS, FASTER, OVERTIME, Line

LEAST_PRICE = 0.05  # of the full price of change: later shifts are free to change


class _Ways:
    """Finds the way of each piece of work, in order of time. A fixture stays where it is for as long as it can."""

    def __init__(self, line: Line) -> None:
        self.line, self.rows = line, line.ways[["station", "variant", "fixture", "mode"]].tolist()
        self.at, self.used = line.fixtures.tolist(), [-1.0] * len(line.fixtures)

    def find(self, operation: int, station: int, variant: int, time: float, mode: int = NONE) -> int:
        def fit(number: int) -> tuple[bool, bool, bool, float]:
            _, own, fixture, own_mode = self.rows[number]
            return (
                own_mode != mode,
                own != variant,
                fixture != NONE and self.at[fixture] != station,
                self.used[fixture] if fixture != NONE else 0,
            )

        ways = [way for way in self.line.operations[operation].ways if self.rows[way][0] == station]
        way = min(ways, key=fit, default=NONE)
        if way != NONE and (fixture := self.rows[way][2]) != NONE:
            self.at[fixture], self.used[fixture] = station, time
        return way


def from_table(line: Line, step_plan: pd.DataFrame, frozen: int = 0, exactly: bool = False) -> list[Batch]:
    """The rows that are still to come. They hold their places where a change has a price, or all do if `exactly`."""
    numbers = {(own.output.product, own.step.number if own.step else 0): n for n, own in enumerate(line.operations)}
    table = step_plan.reindex(
        columns=["product", "step", "station", "shift", "pieces", "setup_min", "faster", "overtime_min"]
    )
    start, end, ready = (line.calendar.minutes_at(step_plan[edge]) for edge in ("start", "end", "ready"))
    table = table.assign(
        station=line.station_names.get_indexer(pd.Index(table["station"], dtype="str")),
        start=np.minimum(start + table["setup_min"].fillna(0), end),
        end=end,
        ready=ready,
        variant=FASTER * table["faster"].eq(True) + OVERTIME * (table["overtime_min"] > 0),
        pieces=table["pieces"].round().astype("int64"),
    )
    table = table[(start > -EPS) & (table["pieces"] > 0)].sort_values("start", kind="stable")
    table["shift"] = np.searchsorted(line.shifts["start"], table["start"] + 1 / 60, "right") - 1
    ways, holds, lots, batches = _Ways(line), _holds(line) | exactly, _Lots(), []
    for row in table.to_dict("records"):
        operation, station, shift = numbers.get((row["product"], row["step"]), NONE), row["station"], row["shift"]
        if operation != NONE and (way := ways.find(operation, station, row["variant"], row["start"])) != NONE:
            batch = Batch(operation, way, row["pieces"], row["start"], row["end"], row["ready"])
            if station != NONE:
                batch.lot, batch.shift = lots.number(station, operation), shift if shift < frozen else NONE
            if holds[shift] or shift < frozen:
                batch.released = Released(station, row["start"], row["end"])
            batches.append(batch)
    return batches


def from_runs(line: Line, plan: EvaluatedPlan) -> list[Batch]:
    """A batch for each run and product. One that the problem pins or freezes stays in its shift."""
    problem, ways, holds, lots, batches = plan.problem, _Ways(line), _holds(line), _Lots(), []
    numbers = {own.product: number for number, own in enumerate(line.operations) if own.step is None}
    first_press, used_min = len(line.station_names) - len(problem.machines), np.zeros(problem.minutes.shape)
    runs = plan.runs[["mode", "shift", "shots", "overtime_min", "setup_min"]].tolist()
    all_min = (problem.minutes + problem.overtime_min).clip(EPS)
    for (mode, shift, shots, overtime_min, setup_min), run_min in zip(runs, plan.run_min.tolist(), strict=True):
        machine, (begins, ends, *_) = problem.mode_rows[mode]["machine"], line.shifts[shift].tolist()
        station, products = first_press + machine, list(problem.yields[mode])
        minutes = used_min[machine, shift] + np.linspace(setup_min, run_min, len(products) + 1)
        times = (begins + (ends - begins) * minutes / all_min[machine, shift]).tolist()
        used_min[machine, shift] += run_min
        for product, start, end in zip(products if shots else (), times, times[1:], strict=False):
            way = ways.find(numbers[product], station, OVERTIME * (overtime_min > 0), start, mode)
            batch = Batch(numbers[product], way, shots, start, end, ends, lots.number(station, numbers[product]))
            if problem.cells["least"][mode, shift]:
                batch.way, batch.shift = line.unbarred.get(way, way), shift
            if holds[shift]:
                batch.released = Released(station, start, end)
            batches.append(batch)
    return batches


def with_pins(line: Line, guide: list[Batch]) -> list[Batch]:
    """A batch for each pin, in place of the guide's in that station and shift."""
    if not line.pins:
        return guide
    stations, kept, starts = line.ways["station"].tolist(), [], dict[tuple[int, int, int], float]()
    pinned = {pin[:3] for pin in line.pins}
    for batch in guide:
        shift = int(np.searchsorted(line.shifts["start"], batch.start + EPS, "right")) - 1
        if (cell := (batch.operation, stations[batch.way], shift)) in pinned:
            starts.setdefault(cell, batch.start)
        elif (*cell[:2], batch.shift) not in pinned:  # else it is pinned work that came too late
            kept.append(batch)
    return [*kept, *_pinned(line, starts)]


def _pinned(line: Line, starts: dict[tuple[int, int, int], float]) -> Iterator[Batch]:
    """Each is worked in the plainest way in which it fits its shift."""
    ways = _Ways(line)
    for operation, station, shift, pieces in sorted(line.pins, key=lambda pin: pin.shift):
        start = starts.get((operation, station, shift), float(line.shifts["start"][shift]))
        found = [ways.find(operation, station, variant, start) for variant in (0, OVERTIME, FASTER, OVERTIME | FASTER)]
        twins = [line.unbarred[way] for way in found]
        way = next(
            (way for way in twins if pieces * line.ways["cycle_min"][way] <= _minutes(line, way, shift)), twins[0]
        )
        end = min(start + pieces * line.ways["cycle_min"][way], line.shifts["end"][shift])
        yield Batch(operation, way, pieces, start, end, end + line.ways["lead_min"][way], shift=shift)


def _minutes(line: Line, way: int, shift: int) -> float:
    first, last = line.first_segments[line.ways["timetable"][way], [0, -1]]
    own = line.segments[first:last][line.segments["shift"][first:last] == shift]
    return float(((own["end"] - own["start"]) / own["pace"]).sum()) + EPS


def thawed(line: Line, guide: list[Batch]) -> list[Batch]:
    """Frozen work that could not be done in its shift is free again."""
    pinned, stations = {pin[:3] for pin in line.pins}, line.ways["station"].tolist()
    ends = np.append(line.shifts["start"][1:], np.inf)
    return [
        replace(batch, shift=NONE)
        if batch.shift != NONE
        and batch.end > ends[batch.shift] + 2 * EPS
        and (batch.operation, stations[batch.way], batch.shift) not in pinned
        else batch
        for batch in guide
    ]


def _holds(line: Line) -> np.ndarray:
    prices = line.shifts["change_price"]
    return np.asarray(prices > LEAST_PRICE * prices.max())


class _Lots:
    def __init__(self) -> None:
        self.last: dict[int, tuple[int, int]] = defaultdict(lambda: (NONE, NONE))
        self.count = 0

    def number(self, station: int, operation: int) -> int:
        """For the station's next piece of work."""
        if self.last[station][0] != operation:
            self.last[station], self.count = (operation, self.count), self.count + 1
        return self.last[station][1]

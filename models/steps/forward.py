"""Forward from the castings: each station's list, and when the pieces of each order are finished."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.problem import EPS_PIECES, NONE, Floats
from meltplan.models.plant import Plant
from meltplan.models.steps import dispatch
from meltplan.models.steps.backward import batches_of, foundry
from meltplan.models.steps.clock import Span, clock_times, minutes_after, station_clocks
from meltplan.models.steps.dispatch import Clocks, Job, Operation
from meltplan.models.steps.routes import routes

STEP_PLAN = {
    **dict.fromkeys(["station", "shift"], "str"),
    **dict.fromkeys(["start", "end"], "datetime64[us]"),
    **dict.fromkeys(["order", "product"], "str"),
    "step": "int64",
    "name": "str",
    **dict.fromkeys(["pieces", "good", "minutes"], "float64"),
    "ready": "datetime64[us]",
    **dict.fromkeys(["batch", "line"], "int64"),
}


@dataclass(frozen=True, eq=False)
class Flow:
    """The batches as they really come: one whose castings come from two shifts is two jobs."""

    plant: Plant
    clocks: Clocks
    jobs: list[Job]
    owners: list[tuple[int, str]]  # [job]: its line and product
    operations: list[list[Operation]]  # [job]

    @cached_property
    def finished(self) -> pd.DataFrame:
        """[job]: its `line`, its `pieces`, when they are `ready`, and whether they are `in_stock` already."""
        minutes = pd.Series(list(map(dispatch.finish, self.jobs, self.operations)), dtype=float)
        return pd.DataFrame(
            {
                "line": np.array([line for line, _ in self.owners], np.int64),
                "pieces": np.array([job.pieces for job in self.jobs], float),
                "ready": clock_times(self.plant.shifts["start"].iloc[0], minutes),
                "in_stock": np.array([not job.route and job.time <= 0 for job in self.jobs], bool),
            }
        )

    @cached_property
    def step_plan(self) -> pd.DataFrame:
        """A row for each job and step, and for each stretch of its work. `ready` is when the whole job moves on."""
        table = pd.DataFrame(self._rows(), columns=list(STEP_PLAN))
        for name in ("start", "end", "ready"):
            table[name] = clock_times(self.plant.shifts["start"].iloc[0], table[name])
        table["order"] = self.plant.orders["order"].reindex(table["line"]).to_numpy()
        return table.astype(STEP_PLAN).sort_values(["station", "start"], kind="stable", ignore_index=True)

    def station_load(self) -> pd.DataFrame:
        """For each station and shift of the horizon: the `minutes` that it has, and its `busy_min`."""
        slots = pd.MultiIndex.from_product(
            [self.plant.station_names, self.plant.shifts["shift"]], names=["station", "shift"]
        )
        spans = [
            (name, span.shift, span.minutes) for name in self.plant.station_names for span in self.clocks[name].spans
        ]
        tables = {"minutes": pd.DataFrame(spans, columns=[*slots.names, "minutes"]), "busy_min": self.step_plan}
        totals = {name: rows.groupby(["station", "shift"])["minutes"].sum() for name, rows in tables.items()}
        load = pd.DataFrame({name: total.reindex(slots).astype(float) for name, total in totals.items()}, slots)
        return load.fillna(0.0).round(6).reset_index().astype({"station": "str", "shift": "str"})

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for number, (job, (line, product)) in enumerate(zip(self.jobs, self.owners, strict=True)):
            for step, operation in zip(job.route, self.operations[number], strict=True):
                spans = [
                    span for stretch in operation.stretches for span in self.clocks[step.station].by_shift(*stretch)
                ]
                for span in spans or [Span(operation.start, operation.end, 0.0)]:
                    pieces = span.minutes / step.cycle_min if spans else job.pieces / step.onward_yield
                    yield (
                        *(step.station, span.shift, span.start, span.end, None, product, step.number, step.name),
                        *(pieces, pieces * (1 - step.scrap_rate), span.minutes, operation.end + step.lead_min),
                        *(number, line),
                    )


def castings_by_shift(plant: Plant, supply: Floats) -> pd.DataFrame:
    """The `product`, the time when they are `ready` and the `castings`, from the foundry's [product, shift] supply."""
    cast = np.diff((supply - foundry(plant).products[["stock"]].to_numpy()).clip(0), prepend=0)
    product, shift = np.nonzero(cast > EPS_PIECES)
    names, ends = plant.products["product"].to_numpy(), plant.shifts["end"].to_numpy()
    return pd.DataFrame({"product": names[product], "ready": ends[shift], "castings": cast[product, shift]})


def flow(plant: Plant, castings: pd.DataFrame) -> Flow:
    """Hand the `castings` to the batches as they fall due, and work each batch as soon as its station is free.

    Castings that no order needs go through the steps too, after everything else.
    """
    by_product, batches, zero = routes(plant), batches_of(plant), plant.shifts["start"].iloc[0]
    arrivals: dict[str, deque[list[float]]] = defaultdict(deque)
    castings = castings[castings["product"].isin(by_product)].sort_values("ready", kind="stable")
    times = minutes_after(zero, castings["ready"])
    for product, time, count in zip(castings["product"], times, castings["castings"], strict=True):
        arrivals[product].append([time, count * by_product[product][0].onward_yield])

    jobs, owners = list[Job](), list[tuple[int, str]]()
    turn = pd.Index(open_orders(foundry(plant)).query("batch != @NONE")["batch"]).get_indexer(batches.index)
    for batch in batches.iloc[turn.argsort(kind="stable")].to_dict("records"):
        route = by_product[batch["product"]][batch["step"] - 1 :]
        held = [(batch["ready_min"], batch["pieces"])]
        for time, pieces in _take(arrivals[batch["product"]], batch["pieces"]) if batch["to_cast"] else held:
            jobs.append(Job(route, pieces, time, batch["step_due_min"]))
            owners.append((batch["line"], batch["product"]))
    for product, spare in arrivals.items():
        for time, pieces in spare:
            jobs.append(Job(by_product[product], pieces, time, [math.inf] * len(by_product[product])))
            owners.append((NONE, product))
    clocks = station_clocks(plant)
    return Flow(plant, clocks, jobs, owners, dispatch.forward(jobs, clocks))


def _take(arrivals: deque[list[float]], pieces: float) -> Iterator[tuple[float, float]]:
    while arrivals and pieces > EPS_PIECES:
        time, there = arrivals[0]
        yield time, min(pieces, there)
        arrivals[0][1], pieces = there - pieces, pieces - there
        if arrivals[0][1] <= EPS_PIECES:
            arrivals.popleft()

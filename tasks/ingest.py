"""Reading a plant, and what the store remembers of it."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from meltplan.data.handback import read_edits, with_pins
from meltplan.data.inbox import recorded
from meltplan.data.memory import memory_of
from meltplan.data.reading import Reading, read_plant
from meltplan.data.reading.clock import plant_time
from meltplan.data.store import Run, Store
from meltplan.models.casting.solver import choose_solver
from meltplan.models.plant import Plant
from meltplan.models.recovery.memory import Memory
from meltplan.models.tables import PINS
from meltplan.reports.wording import counted
from meltplan.tasks.policy import log, step


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a flow starts from."""

    path: Path
    store: Store
    reading: Reading
    as_of: datetime  # on the plant's clock
    released: Run | None
    memory: Memory  # what that run left for this one
    read_at: float = field(default_factory=time.monotonic)

    @property
    def plant(self) -> Plant:
        return self.reading.plant

    @property
    def name(self) -> str:
        return self.reading.name

    @property
    def warnings(self) -> list[str]:
        return [*self.reading.warnings, *self._stale()]

    def _stale(self) -> Iterator[str]:
        """An export that has stopped arriving leaves a plan that looks right and is not."""
        now, hours = datetime.now(), self.plant.settings.stale_hours
        age = now - self.reading.modified.get("orders", now)
        planning_now = abs(plant_time(None, self.plant.settings.timezone) - self.as_of) < timedelta(days=1)
        if planning_now and age > timedelta(hours=hours):
            yield (
                f"The orders are stale: their file last changed {counted(age / timedelta(hours=1), 'hour')} ago, "
                f"and stale_hours is {hours:g}. Check that the export still runs."
            )


@dataclass(frozen=True, eq=False)
class Pinned:
    plant: Plant  # with the edits among its pins
    edits: pd.DataFrame
    notes: tuple[str, ...] = ()


@step("ingest")
def ingest(
    plant: str | Path,
    as_of: str | datetime | None = None,
    store: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    fresh: bool = False,
) -> Inputs:
    """Read and validate the plant's files, with the defects recorded by hand and the plan last released."""
    path, runs = Path(plant).expanduser().absolute(), open_store(store)
    released = None if fresh else runs.released(path)
    memory = memory_of(released)
    reading = read_plant(path, settings or {}, as_of, recorded(runs, path), memory.since, memory.shifts)
    found = reading.plant
    choose_solver(found.settings)  # one that is not installed is bad input
    log().info(
        f"Read {reading.name}: {counted(len(found.orders), 'order line')}, "
        f"{counted(len(found.products), 'product')}, {counted(len(found.machines), 'machine')}"
    )
    return Inputs(path, runs, reading, plant_time(as_of, found.settings.timezone), released, memory)


@contextmanager
def ingest_and_lock(
    plant: str,
    as_of: str | datetime | None,
    store: str | None,
    settings: Mapping[str, Any] | None,
    edits: str | None,
    fresh: bool,
) -> Iterator[tuple[Inputs, Pinned]]:
    """Have the plant to oneself for a night. It is read before it is locked, so that bad input writes nothing."""

    def read() -> tuple[Inputs, Pinned]:
        inputs = ingest(plant, as_of or datetime.now(UTC).replace(microsecond=0), store, settings, fresh)
        return inputs, take_edits(inputs, edits)

    inputs, pinned = read()
    with inputs.store.night(inputs.path) as waited:
        overtaken = not fresh and inputs.store.released(inputs.path) != inputs.released
        if waited or overtaken:
            inputs, pinned = read()
        for warning in inputs.warnings:
            log().warning(warning)
        yield inputs, pinned


@step("take the planner's edits")
def take_edits(inputs: Inputs, workbook: str | None) -> Pinned:
    """A workbook handed back tonight replaces the last one. Otherwise the last one's pins still hold."""
    if workbook:
        edits = read_edits(Path(workbook).expanduser(), inputs.plant, inputs.as_of)
        return Pinned(with_pins(inputs.plant, edits.pins), edits.pins, edits.notes)
    held = PINS.complete(inputs.released.table("edits") if inputs.released else None)
    return Pinned(with_pins(inputs.plant, held), held[held["shift"].isin(inputs.plant.shifts["shift"])])


def open_store(folder: str | Path | None) -> Store:
    return Store(folder)

"""Reading a plant, and what the store remembers of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from meltplan.data.inbox import recorded
from meltplan.data.reading import Reading, read_plant
from meltplan.data.reading.clock import plant_time
from meltplan.data.store import Run, Store
from meltplan.models.plant import Plant
from meltplan.tasks.policy import log, step


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a flow starts from."""

    path: Path
    store: Store
    reading: Reading
    as_of: datetime  # on the plant's clock
    released: Run | None

    @property
    def plant(self) -> Plant:
        return self.reading.plant

    @property
    def name(self) -> str:
        return self.reading.name


@step("ingest")
def ingest(
    plant: str | Path,
    as_of: str | datetime | None = None,
    store: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Inputs:
    """Read and validate the plant's files, with the defects recorded by hand and the plan last released."""
    path, runs = Path(plant).expanduser().resolve(), open_store(store)
    reading = read_plant(path, settings or {}, as_of, recorded(runs, path))
    tables = reading.plant
    log().info(
        f"Read {reading.name}: {len(tables.orders):,} order lines, {len(tables.products):,} products, "
        f"{len(tables.machines):,} machines"
    )
    return Inputs(path, runs, reading, plant_time(as_of, tables.settings.timezone), runs.released(path))


def open_store(folder: str | Path | None) -> Store:
    return Store(Path(folder).expanduser() if folder else None)

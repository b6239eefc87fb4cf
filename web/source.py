"""The plant and its store as the pages see them: read once, and again when something has changed."""

import threading
import time
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from meltplan.data import inbox
from meltplan.data.memory import memory_of
from meltplan.data.reading import plant_time, read_plant
from meltplan.data.store import Run, Store
from meltplan.models.errors import InputError, TransientError
from meltplan.models.ledger.memory import RUN, among
from meltplan.models.tables import PINS
from meltplan.tasks.ingest import Inputs, ingest

RETRY_SECONDS = 20  # a locked file or a database can be mended with no sign of it in any file


class Source:
    def __init__(self, plant: Path, store: Store, settings: Mapping[str, Any], as_of: str | None) -> None:
        """With `as_of`, the clock stands still at that time."""
        self.plant, self.store, self.settings, self.as_of = plant.expanduser().absolute(), store, settings, as_of
        self.problem = ""  # why the plant's newest data cannot be read, if it cannot
        self._lock = threading.Lock()
        self._last: Inputs | None = None
        self._files_read: Hashable = None
        self._read_at = 0.0

    @property
    def last(self) -> Inputs:
        """As last read."""
        return self._last or self.inputs()

    @property
    def now(self) -> datetime:
        return self._clock(self.last)

    @property
    def released(self) -> Run | None:
        return self.store.released(self.plant)

    def inputs(self) -> Inputs:
        """Always with the released plan. While the newest data is bad, they have the last that was good.

        Raises InputError or TransientError only if there has never been any.
        """
        with self._lock:
            files, last = self._files(), self._last
            retry = self.problem and time.monotonic() > self._read_at + RETRY_SECONDS
            if last is None or files != self._files_read or retry or self._is_of_an_earlier_shift(last):
                try:
                    last, self.problem = ingest.fn(self.plant, self.as_of, self.store.folder, self.settings), ""
                except (InputError, TransientError) as error:
                    if (last := self._last_good()) is None:
                        raise
                    self.problem = str(error)
                self._last, self._files_read, self._read_at = last, files, time.monotonic()
            return last

    def forget(self) -> None:
        """Read again next time. A database can change with no sign of it in any file."""
        self._files_read = None

    def _last_good(self) -> Inputs | None:
        last, released = self._last, self.released
        if released and (last is None or last.released != released):
            last = self._as_planned(released)
        return replace(last, as_of=self._clock(last)) if last and self._is_of_an_earlier_shift(last) else last

    def _as_planned(self, run: Run) -> Inputs:
        """The data that a plan was made from. Its pins table has the planner's locks too, which are taken out."""
        reading = read_plant(run.folder / "inputs", {}, run.manifest["as_of"])
        pins = reading.plant.pins
        plant = replace(reading.plant, pins=pins[~among(pins, PINS.complete(run.table("edits")), [*RUN, "step"])])
        reading = replace(reading, plant=plant, name=run.manifest["plant"])
        return Inputs(
            self.plant, self.store, reading, plant_time(self.as_of, plant.settings.timezone), run, memory_of(run)
        )

    def _clock(self, inputs: Inputs) -> datetime:
        return plant_time(self.as_of, inputs.plant.settings.timezone)

    def _is_of_an_earlier_shift(self, inputs: Inputs) -> bool:
        """Whether a shift has started or ended since, or midnight has passed, when a pattern's horizon moves on."""
        shifts = inputs.plant.shifts
        then, now = (
            (moment.date(), (shifts["start"] < moment).sum(), (shifts["end"] <= moment).sum())
            for moment in (inputs.as_of, self._clock(inputs))
        )
        return then != now

    def _files(self) -> Hashable:
        paths = [self.plant, self.plant.with_name("plant.toml")]
        if self.plant.is_dir():
            paths = [path for depth in ("*", "*/*") for path in self.plant.glob(depth)]
        paths = [path for path in paths if not path.is_relative_to(self.store.folder)]
        stamps = set()
        for path in (*paths, *inbox.recorded(self.store, self.plant, inbox.TABLES).values()):
            with suppress(OSError):
                stamps.add((path, (facts := path.stat()).st_mtime_ns, facts.st_size))
        return frozenset(stamps), self.released

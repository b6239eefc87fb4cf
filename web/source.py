"""The plant and its store as the pages see them: read once, and again when something has changed."""

import threading
from collections.abc import Hashable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from meltplan.data import inbox
from meltplan.data.reading.clock import plant_time
from meltplan.data.store import Store
from meltplan.tasks.ingest import Inputs, ingest


class Source:
    def __init__(self, plant: Path, store: Store, settings: Mapping[str, Any], as_of: str | None) -> None:
        """With `as_of`, the clock stands still at that time. Raises InputError if the plant cannot be read."""
        self.plant, self.store, self.settings, self.as_of = plant.expanduser().absolute(), store, settings, as_of
        self._lock = threading.Lock()
        self._files_read: Hashable = None
        self._read(self._files())

    @property
    def now(self) -> datetime:
        return plant_time(self.as_of, self.last.plant.settings.timezone)

    def inputs(self) -> Inputs:
        """As they are now. If reading fails, `last` still has them as they were."""
        with self._lock:
            files = self._files()
            if files != self._files_read or self._period(self.now) != self._period(self.last.as_of):
                self._read(files)
            return self.last

    def forget(self) -> None:
        """Read again next time. A database can change with no sign of it in any file."""
        self._files_read = None

    def _read(self, files: Hashable) -> None:
        self.last: Inputs = ingest.fn(self.plant, self.as_of, self.store.folder, self.settings)
        self._files_read = files

    def _period(self, time: datetime) -> Hashable:
        """It changes when a shift starts or ends, and at midnight, when a pattern's horizon moves on."""
        shifts = self.last.plant.shifts
        return time.date(), (shifts["start"] < time).sum(), (shifts["end"] <= time).sum()

    def _files(self) -> Hashable:
        paths = [self.plant, self.plant.with_name("plant.toml")]
        if self.plant.is_dir():
            paths = [path for depth in ("*", "*/*") for path in self.plant.glob(depth)]
        paths = [path for path in paths if not path.is_relative_to(self.store.folder)]
        stamps = set()
        for path in (*paths, *inbox.recorded(self.store, self.plant).values()):
            with suppress(OSError):
                stamps.add((path, (facts := path.stat()).st_mtime_ns, facts.st_size))
        return frozenset(stamps), self.store.released(self.plant)

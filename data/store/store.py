"""Publishing runs, and finding them again."""

import hashlib
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from meltplan.data.store import disk
from meltplan.data.store.encoding import as_json, as_parquet, as_toml, plain
from meltplan.data.store.plant_directory import PlantDirectory, claim_directory, find_directory, plant_directories
from meltplan.data.store.run import FORMAT_VERSION, MANIFEST, Run, read_record
from meltplan.models.errors import Fault, InputError, TransientError

Tables = Mapping[str, pd.DataFrame]
NIGHT_LOCK = ".night.lock"


class Store:
    """A folder of runs, for any number of plants. Nothing is created until something is written."""

    def __init__(self, folder: str | Path | None = None) -> None:
        self.folder = Path(folder or os.environ.get("MELTPLAN_STORE") or "meltplan-store").expanduser().resolve()
        self._marker = self.folder / "store.json"
        if self.folder.is_file():
            raise InputError([Fault(str(self.folder), "the store must be a folder, not a file", "Change --store")])
        if self._marker.exists():
            read_record(self._marker)

    def plant_directory(self, plant_path: str | Path) -> PlantDirectory | None:
        return find_directory(self.folder, Path(plant_path))

    def plant_directories(self) -> list[PlantDirectory]:
        return plant_directories(self.folder)

    def claim(self, plant_path: str | Path) -> PlantDirectory:
        """The plant's directory, made if it has none."""
        with self._exclusive():
            if not self._marker.exists():
                disk.replace_file(self._marker, as_json({"format_version": FORMAT_VERSION}))
            return claim_directory(self.folder, Path(plant_path))

    @contextmanager
    def night(self, plant_path: str | Path) -> Iterator[bool]:
        """Have the plant to oneself, from reading its released plan to releasing the next.

        Yields whether another night had to finish first, in which case anything read earlier may be stale.
        """
        with disk.locked(self.claim(plant_path).folder / NIGHT_LOCK) as waited:
            yield waited

    def night_marker(self, plant_path: str | Path, name: str) -> AbstractContextManager[str | None]:
        """Inside `night`: mark the night as under way. Yields the name of the night before, if that one was killed."""
        return disk.marker(self.claim(plant_path).folder / ".night.running", name)

    def night_is_running(self, plant_path: str | Path) -> bool:
        directory = self.plant_directory(plant_path)
        return directory is not None and disk.is_locked(directory.folder / NIGHT_LOCK)

    def released(self, plant_path: str | Path) -> Run | None:
        directory = self.plant_directory(plant_path)
        return directory.released() if directory else None

    def runs(self, plant_path: str | Path | None = None, kind: str | None = None) -> list[Run]:
        """Plans and studies, oldest first."""
        found = self.plant_directories() if plant_path is None else filter(None, [self.plant_directory(plant_path)])
        runs = [run for directory in found for run in [*directory.plans(), *directory.studies()]]
        runs = [run for run in runs if kind in (None, run.manifest["kind"])]
        return sorted(runs, key=lambda run: run.manifest["created"])

    def cached(self, key: str) -> Run | None:
        """The newest study that was published with this `key` in its manifest."""
        folders = sorted(self.folder.glob(f"*/studies/*-{_digest(key)}"), key=lambda folder: folder.name, reverse=True)
        return next((run for run in map(Run, folders) if run.manifest.get("key") == key), None)

    def publish(
        self,
        plant_path: str | Path,
        kind: str,
        tables: Tables,
        manifest: Mapping[str, Any],
        inputs: Tables,
        settings: BaseModel,
        *,
        release: bool,
        decorate: Callable[[Run], None] | None = None,
        sections: Mapping[str, Any] | None = None,
    ) -> Run:
        """Write a run as a hidden draft, then show it, and release it, by one rename.

        `decorate` adds files for people to the draft. `sections` are further tables of inputs/plant.toml.
        """
        directory, created = self.claim(plant_path), datetime.now(UTC)
        previous = directory.released()
        if release:
            target = directory.folder / "plans" / _plan_name(previous, manifest.get("as_of") or created)
        else:
            target = directory.folder / "studies" / _study_name(kind, created, manifest.get("key"))
        own = {
            "format_version": FORMAT_VERSION,
            "product_version": version("meltplan"),
            "run": target.name,
            "kind": kind,
            "created": created.isoformat(timespec="microseconds"),
            "released": release,
            "previous": previous.id if previous and release else None,
            "tables": {name: len(table) for name, table in tables.items()},
            "input_tables": {name: len(table) for name, table in inputs.items()},
        }
        stated = settings.model_dump(mode="json")
        record = plain(own | {"plant": directory.folder.name, "settings": stated} | dict(manifest) | own)

        with disk.writing_to(self.folder), disk.draft_in(self.folder / ".drafts") as draft:
            _write_tables(draft, tables)
            _write_tables(draft / "inputs", inputs)
            (draft / "inputs" / "plant.toml").write_bytes(as_toml(stated | dict(sections or {})))
            if decorate:
                decorate(_draft_run(draft, record))
            (draft / MANIFEST).write_bytes(as_json(record))
            disk.flush_tree(draft)
            with self._exclusive():
                if release and directory.released() != previous:
                    raise TransientError("Another plan was released while this one was being written. Run again.")
                disk.move_into_place(draft, target)
        return Run(target)

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        with disk.locked(self.folder / ".lock"), disk.writing_to(self.folder):
            yield


def _plan_name(previous: Run | None, as_of: str | datetime) -> str:
    number = int(previous.folder.name.partition("-")[0]) + 1 if previous else 1
    return f"{number:06}-{pd.Timestamp(as_of):%Y%m%dT%H%M}"


def _study_name(kind: str, created: datetime, key: str | None) -> str:
    return f"{created:%Y%m%dT%H%M%S}-{kind}-{uuid.uuid4().hex[:6]}" + (f"-{_digest(key)}" if key else "")


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()[:8]


def _write_tables(folder: Path, tables: Tables) -> None:
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        (folder / f"{name}.parquet").write_bytes(as_parquet(table))


def _draft_run(folder: Path, manifest: dict[str, Any]) -> Run:
    """The manifest is written last, so that even a search of hidden folders finds none beside half a run."""
    run = Run(folder)
    vars(run)["manifest"] = manifest
    return run

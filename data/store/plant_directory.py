"""A plant's own directory in the store, and how to find it again when the plant or the store has moved."""

import os
import re
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pandas as pd

from meltplan.data.store import disk
from meltplan.data.store.encoding import as_json
from meltplan.data.store.run import FORMAT_VERSION, Run, read_record
from meltplan.models.errors import InputError

PLAN_NAME = re.compile(r"(\d{6,})-\d{8}T\d{4}")
STUDY_NAME = re.compile(r"\d{8}T\d{6}-.+")
WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")
LIKENESS = {"machines": ["machine"], "products": ["product", "cycle_min"]}


@dataclass(frozen=True)
class PlantDirectory:
    folder: Path

    @property
    def label(self) -> Path:
        return self.folder / "plant.json"

    @property
    def plant_path(self) -> Path:
        """Where the plant was last seen."""
        return Path(read_record(self.label)["path"])

    def plans(self) -> list[Run]:
        return [Run(self.folder / "plans" / name) for name in sorted(self._names("plans", PLAN_NAME))]

    def studies(self) -> list[Run]:
        return [Run(self.folder / "studies" / name) for name in sorted(self._names("studies", STUDY_NAME))]

    def released(self) -> Run | None:
        """The plan with the highest number. There is no pointer to it that a crash could leave behind."""
        newest = max(self._names("plans", PLAN_NAME), default=None)
        return Run(self.folder / "plans" / newest) if newest else None

    def _names(self, section: str, pattern: re.Pattern[str]) -> list[str]:
        try:
            return list(filter(pattern.fullmatch, os.listdir(self.folder / section)))  # noqa: PTH208 (no Path per run)
        except (FileNotFoundError, NotADirectoryError):
            return []


def plant_directories(store: Path) -> list[PlantDirectory]:
    """A folder that has plans but has lost its label counts, so that the loss is reported."""
    found = [PlantDirectory(folder) for folder in sorted(store.glob("*/")) if folder.name != "lost+found"]
    return [directory for directory in found if directory.label.exists() or directory.released()]


def find_directory(store: Path, plant: Path) -> PlantDirectory | None:
    """The directory labelled with this path; or else that of a plant like this one, which has moved."""
    known, place = plant_directories(store), plant.resolve()
    for directory in known:
        if directory.plant_path.resolve() == place:
            return directory
    moved = [directory for directory in known if _may_have_moved_to(directory, plant)]
    moved.sort(key=lambda directory: (not _came_along(directory, plant), directory.plant_path.name != place.name))
    tables = _tables(plant) if any(directory.released() for directory in moved) else None
    return next((directory for directory in moved if _is_like(directory, plant, tables)), None)


def claim_directory(store: Path, plant: Path) -> PlantDirectory:
    """Find or make the plant's directory, and label it with where the plant is now. The caller locks the store."""
    directory = find_directory(store, plant) or PlantDirectory(_free_folder(store, plant))
    label = {"format_version": FORMAT_VERSION, "path": _absolute(plant), "from_store": _from_store(store, plant)}
    if not directory.label.exists() or read_record(directory.label) != label:
        disk.replace_file(directory.label, as_json(label))
    return directory


def _may_have_moved_to(directory: PlantDirectory, plant: Path) -> bool:
    """A copy whose original is still there is another plant, unless the store was copied with it."""
    return plant.exists() and (_came_along(directory, plant) or not os.path.exists(directory.plant_path))  # noqa: PTH110


def _came_along(directory: PlantDirectory, plant: Path) -> bool:
    return bool(read_record(directory.label)["from_store"] == _from_store(directory.folder.parent, plant))


def _is_like(directory: PlantDirectory, plant: Path, tables: dict[str, pd.DataFrame] | None) -> bool:
    """Most machines, and most products with their cycle times, are those of the directory's released plan."""
    released = directory.released()
    if released is None or tables is None:
        return directory.plant_path.name == plant.resolve().name
    return all(_overlap(released.input(name), tables[name], columns) > 0.5 for name, columns in LIKENESS.items())


def _tables(plant: Path) -> dict[str, pd.DataFrame] | None:
    from meltplan.data.reading import read_plant  # slow to import, and needed only after a move

    try:
        return read_plant(plant).plant.tables
    except InputError:
        return None


def _overlap(before: pd.DataFrame, now: pd.DataFrame, columns: list[str]) -> float:
    old, new = (set(table.reindex(columns=columns).itertuples(index=False, name=None)) for table in (before, now))
    return len(old & new) / max(len(old | new), 1)


def _free_folder(store: Path, plant: Path) -> Path:
    """A name that is legal, and distinct, on every file system that the store might move to."""
    place = Path(_absolute(plant))
    name = re.sub(r"\W+", "-", (place.stem if place.is_file() else place.name).lower())[:40].strip("-") or "plant"
    if WINDOWS_DEVICES.fullmatch(name):
        name = f"plant-{name}"
    folders = (store / (name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists() or _is_unused(folder))


def _is_unused(folder: Path) -> bool:
    """Only a kill, or a full disk, during its labelling leaves a directory empty."""
    return folder.is_dir() and all(entry.name.startswith(".") for entry in folder.iterdir())


def _absolute(path: Path) -> str:
    # Links are kept, so that a link to the newest export stays one plant.
    return Path(os.path.abspath(path)).as_posix()  # noqa: PTH100


def _from_store(store: Path, plant: Path) -> str:
    try:
        return Path(os.path.relpath(plant, store)).as_posix()
    except ValueError:  # on another Windows drive
        return _absolute(plant)

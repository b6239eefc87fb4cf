"""The board's folder in a plant's directory: its drafts, a file for each, and where the board can be reached."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from meltplan.data.store import Store, disk
from meltplan.data.store.encoding import plain
from meltplan.data.store.run import FORMAT_VERSION, read_record
from meltplan.models.board.draft import Draft, Stop
from meltplan.models.errors import Fault, InputError
from meltplan.models.tables import PINS, PLAN

SUFFIX = ".draft"
STEPS, ADDRESS, LOCK = "steps.json", "address.txt", ".lock"


def board_folder(store: Store, plant_path: Path) -> Path:
    return store.claim(plant_path).folder / "board"


def write_draft(path: Path, draft: Draft) -> None:
    record = {
        **{name: getattr(draft, name) for name in ("id", "label", "based_on", "first_shift", "note")},
        "schedule": {name: column.tolist() for name, column in draft.schedule.items()},
        "pins": plain({name: column.tolist() for name, column in draft.pins.items()}),
        "stops": [stop.model_dump(mode="json") for stop in draft.stops],
    }
    _write(path, record)


def read_draft(path: Path) -> Draft:
    record = read_record(path)
    try:
        runs = pd.DataFrame(record["schedule"])
        return Draft(
            **{name: record[name] for name in ("id", "label", "based_on", "first_shift", "note")},
            schedule=PLAN.complete(runs).assign(serviced=runs["serviced"].astype(bool)),
            pins=PINS.complete(record["pins"]),
            stops=tuple(map(Stop.model_validate, record["stops"])),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path) from error


def save_steps(folder: Path, steps: list[Draft], at: int) -> None:
    """Each draft is written once. The list of them is written last, so a crash leaves the old list or the new."""
    files = {folder / f"{step.id}{SUFFIX}": step for step in steps}
    for path, step in files.items():
        if not path.exists():
            write_draft(path, step)
    _write(folder / STEPS, {"steps": [step.id for step in steps], "at": at})
    for path in {*folder.glob(f"*{SUFFIX}")} - files.keys():
        path.unlink(missing_ok=True)


def load_steps(folder: Path) -> tuple[list[Draft], int] | None:
    if not (folder / STEPS).exists():
        return None
    record = read_record(folder / STEPS)
    try:
        return [read_draft(folder / f"{name}{SUFFIX}") for name in record["steps"]], int(record["at"])
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(folder / STEPS) from error


@contextmanager
def one_board(folder: Path, url: str) -> Iterator[None]:
    """Be the plant's only board, since two would overwrite each other's draft."""
    with disk.writing_to(folder):
        folder.mkdir(exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=1)  # `board_address` holds it for a moment
    except Timeout:
        problem = f"this plant's board is open already, at {_address(folder)}"
        raise InputError([Fault(str(folder), problem, "Use that one, or stop it")]) from None
    try:
        disk.replace_file(folder / ADDRESS, url.encode())
        yield
    finally:
        lock.release()


def board_address(store: Store, plant_path: Path) -> str | None:
    """Where the plant's board is, if one is running."""
    directory = store.plant_directory(plant_path)
    return _address(directory.folder / "board") if directory else None


def _address(folder: Path) -> str | None:
    with suppress(OSError):
        url = (folder / ADDRESS).read_text(encoding="utf-8")
        return url if disk.is_locked(folder / LOCK) else None
    return None


def _write(path: Path, record: dict[str, object]) -> None:
    with disk.writing_to(path.parent):
        disk.replace_file(path, json.dumps({"format_version": FORMAT_VERSION, **record}).encode())


def _damaged(path: Path) -> InputError:
    return InputError(
        [Fault(str(path), "this draft is damaged", "Delete the board's folder, which discards the draft")]
    )

"""The board's folder in a plant's directory: its drafts, a file for each, and where the board can be reached."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from functools import cache
from itertools import count, starmap
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from meltplan.data.store import Store, disk
from meltplan.data.store.encoding import plain
from meltplan.data.store.run import FORMAT_VERSION, read_record
from meltplan.models.board.draft import Action, Change, Draft, History, Rush, Stop, Work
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
        "edits": plain(draft.edits),
        "work": [(*step, own) for step, own in draft.work.items()],
        "first_start": plain(draft.first_start),
        "rushes": [rush.model_dump(mode="json") for rush in draft.rushes],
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
            edits=tuple(
                Change(label, author, tuple(notes), _time(*time))
                for label, author, notes, *time in record.get("edits", ())
            ),
            work={(product, step): tuple(starmap(Work, own)) for product, step, own in record.get("work", ())},
            first_start=_time(record.get("first_start")),
            rushes=tuple(map(Rush.model_validate, record.get("rushes", ()))),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path) from error


def save_history(folder: Path, history: History) -> None:
    """Each draft is written once. The list of them is written last, so a crash leaves the old list or the new."""
    kept = [*history.steps, *(action.draft for action in history.log)]
    files = {folder / f"{draft.id}{SUFFIX}": draft for step in kept for draft in (step, step.base) if draft}
    for path, draft in files.items():
        if not path.exists():
            write_draft(path, draft)
    record = {
        "steps": [step.id for step in history.steps],
        "at": history.at,
        "log": plain([(*action[:3], action.draft.id, action.time) for action in history.log]),
        "rushes": [rush.model_dump(mode="json") for rush in history.rushes],
    }
    _write(folder / STEPS, record)
    for path in {*folder.glob(f"*{SUFFIX}")} - files.keys():
        path.unlink(missing_ok=True)


def load_history(folder: Path) -> History | None:
    if not (folder / STEPS).exists():
        return None

    @cache
    def named(name: str) -> Draft:
        draft = read_draft(folder / f"{name}{SUFFIX}")
        return draft if name == (base := f"released-{draft.based_on}") else replace(draft, base=named(base))

    record = read_record(folder / STEPS)
    try:
        steps = list(map(named, record["steps"]))
        for place, step in enumerate(steps):
            if step.base and not step.edits:  # an earlier release kept only each step's own label
                steps[place] = replace(step, edits=(*steps[place - 1].edits, Change(step.label)))
        log = tuple(
            Action(int(n), label, author, named(name), _time(*time))
            for n, label, author, name, *time in record.get("log", ())
        )
        rushes = tuple(map(Rush.model_validate, record.get("rushes", ())))
        return History(steps, range(len(steps))[record["at"]], log, rushes)
    except (LookupError, TypeError, ValueError) as error:
        raise _damaged(folder / STEPS) from error


def accepted_rushes(store: Store, plant_path: Path) -> tuple[Rush, ...]:
    """On the board, released or not."""
    directory = store.plant_directory(plant_path)
    history = directory and load_history(directory.folder / "board")
    return history.accepted_rushes if history else ()


def set_aside(folder: Path) -> Path:
    """Move the drafts to a new folder inside this one, and return it."""
    aside = next(path for number in count(1) if not (path := folder / f"damaged-{number}").exists())
    with disk.writing_to(folder):
        for path in (*folder.glob(f"*{SUFFIX}"), folder / STEPS):
            disk.move_into_place(path, aside / path.name)
    return aside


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


def _time(text: str | None = None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _damaged(path: Path) -> InputError:
    return InputError([Fault(str(path), "this draft is damaged", "Restore it from a backup of the store")])

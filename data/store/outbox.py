"""Notices that could not be delivered. Each waits in the plant's directory, in a file of its own."""

import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from meltplan.data.store import disk
from meltplan.data.store.store import Store

KEPT_FOR = timedelta(days=7)


class Notice(BaseModel):
    block: str
    subject: str
    body: str
    written: AwareDatetime = Field(default_factory=lambda: datetime.now(UTC))


def keep(store: Store, plant: Path, notice: Notice) -> Path:
    """Return the notice's file, which is to be deleted once it has been delivered."""
    file = store.claim(plant).folder / "outbox" / f"{time.time_ns()}.json"
    with disk.locked(file.with_name(".lock")), disk.writing_to(file.parent):
        disk.replace_file(file, notice.model_dump_json().encode())
    return file


def waiting(store: Store, plant: Path) -> Iterator[tuple[Notice, Path]]:
    """Each notice with its file, oldest first. The outbox is locked meanwhile, so that none is sent twice."""
    directory = store.plant_directory(plant)
    if directory is None or not (folder := directory.folder / "outbox").is_dir():
        return
    with disk.locked(folder / ".lock"):
        for file in sorted(folder.glob("*.json")):
            with suppress(FileNotFoundError, ValidationError):  # its sender got it through after all, or it is damaged
                notice = Notice.model_validate_json(file.read_bytes())
                if datetime.now(UTC) - notice.written > KEPT_FOR:
                    file.unlink()
                else:
                    yield notice, file

"""The one `meltplan serve` that may run on a Prefect database, and how other commands find it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from meltplan.data.store.disk import is_locked
from meltplan.models.errors import Fault, InputError

LOCK, RECORD = "meltplan-serve.lock", "meltplan-serve.json"


class Serving(NamedTuple):
    plant: str
    api: str


@contextmanager
def claim(home: Path, serving: Serving) -> Iterator[None]:
    """Be the one that serves from Prefect's folder `home`. Two would overwrite each other's deployments."""
    home.mkdir(parents=True, exist_ok=True)
    lock = FileLock(home / LOCK)
    try:
        lock.acquire(timeout=1)  # `find` holds it for a moment
    except Timeout:
        other = find(home)
        problem = f"another `meltplan serve` uses {home}" + (f" for {other.plant}" if other else "")
        mend = "Stop that one, or give this one a PREFECT_HOME and a --port of its own"
        raise InputError([Fault("PREFECT_HOME", problem, mend)]) from None
    try:
        (home / RECORD).write_text(json.dumps(serving._asdict()), encoding="utf-8")
        yield
    finally:
        lock.release()


def find(home: Path) -> Serving | None:
    """The lock tells whether the record is live: the system frees it even after a power cut."""
    with suppress(OSError, ValueError, TypeError):
        serving = Serving(**json.loads((home / RECORD).read_text(encoding="utf-8")))
        return serving if is_locked(home / LOCK) else None
    return None

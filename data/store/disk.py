"""Writing that survives a kill, a power cut or a full disk: write aside, flush, then rename."""

import logging
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from meltplan.models.errors import TransientError

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 3600
RENAME_RETRY_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2, 4)


@contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Hold a lock, and yield whether it had to be waited for. The system frees it when its process dies."""
    lock, waited = FileLock(path, thread_local=False), False
    with writing_to(path.parent):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            waited = True
            _wait_for(lock)
    try:
        yield waited
    finally:
        lock.release()


def is_locked(path: Path) -> bool:
    try:
        FileLock(path).acquire(timeout=0).lock.release()
    except Timeout:
        return True
    return False


@contextmanager
def marker(path: Path, text: str) -> Iterator[str | None]:
    """A file that lasts as long as the block. Yields the text of one that a dead process left. Needs a lock."""
    with writing_to(path.parent):
        left = path.read_text(encoding="utf-8", errors="replace") if path.exists() else None
        replace_file(path, text.encode())
    try:
        yield left
    finally:
        with suppress(OSError):
            path.unlink()
            _flush(path.parent)


def _wait_for(lock: FileLock) -> None:
    with suppress(Timeout):
        lock.acquire(timeout=1)
        return
    log.warning("Waiting for another run, which holds %s", lock.lock_file)
    try:
        lock.acquire(timeout=PATIENCE_SECONDS)
    except Timeout:
        raise TransientError(f"Another run has held {lock.lock_file} for an hour. Let it finish, or stop it.") from None


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """A full disk, or a virus scanner that holds a file open, may pass."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise TransientError(f"Cannot write to {folder}: {cause}. What the store held is unchanged.") from error


@contextmanager
def draft_in(drafts: Path) -> Iterator[Path]:
    """A new empty folder, removed on leaving unless it has been renamed. Drafts of dead processes go first."""
    folder = drafts / uuid.uuid4().hex[:12]
    with ExitStack() as stack:
        with locked(drafts / ".lock"):
            _sweep(drafts)
            stack.callback(_discard, folder)
            stack.enter_context(locked(folder.with_suffix(".lock")))
            folder.mkdir()
        yield folder


def _sweep(drafts: Path) -> None:
    for folder in {entry.with_suffix("") for entry in drafts.glob("[0-9a-f]*")}:
        if not is_locked(folder.with_suffix(".lock")):
            _discard(folder)


def _discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()


def flush_tree(folder: Path) -> None:
    for path in [*folder.rglob("*"), folder]:
        _flush(path)


def move_into_place(source: Path, target: Path) -> None:
    """The one step that makes a write visible."""
    target.parent.mkdir(parents=True, exist_ok=True)
    _rename(source, target)
    _flush(target.parent)
    _flush(target.parent.parent)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has either file open, or any file in the folder."""
    for seconds in RENAME_RETRY_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def replace_file(path: Path, content: bytes) -> None:
    """The caller holds a lock that covers `path`."""
    aside = path.with_name(f".{path.name}.new")
    try:
        aside.parent.mkdir(parents=True, exist_ok=True)
        aside.write_bytes(content)
        _flush(aside)
        move_into_place(aside, path)
    finally:
        aside.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    if path.is_file():
        with path.open("r+b") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network drives cannot flush a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

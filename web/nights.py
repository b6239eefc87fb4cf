"""The runs of the nightly flow that the pages ask for, one at a time and in the background."""

import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel

from meltplan.data.store import Run
from meltplan.web.source import Source

Purpose = Literal["plan", "release", "recovery"]


class Night(NamedTuple):
    purpose: Purpose
    edits: Path | None = None
    time_limit: float | None = None


# Runs the flow to its end. It raises an error, whose text is shown, if no plan was released.
Launch = Callable[[Night], object]


class Activity(BaseModel):
    running: Purpose | None
    failed: Purpose | None  # the last one to end, if it failed
    error: str


class Failure(NamedTuple):
    purpose: Purpose
    error: str
    released: Run | None  # at the time. A newer plan makes the failure old news


class Nights:
    def __init__(self, launch: Launch, source: Source) -> None:
        self._launch, self._source = launch, source
        self._queue: deque[Night] = deque()  # the first is under way
        self._failure: Failure | None = None
        self._changed = threading.Condition()

    def start(self, night: Night) -> None:
        """A night that has yet to begin reads all that is entered by then, so none is queued twice."""
        with self._changed:
            if night in list(self._queue)[1:]:
                return
            self._queue.append(night)
            self._failure = None
            if len(self._queue) == 1:
                threading.Thread(target=self._work, daemon=True).start()

    def has(self, purpose: Purpose) -> bool:
        with self._changed:
            return any(night.purpose == purpose for night in self._queue)

    def forget_failure(self, purpose: Purpose) -> None:
        with self._changed:
            if self._failure and self._failure.purpose == purpose:
                self._failure = None

    @property
    def activity(self) -> Activity:
        with self._changed:
            running = self._queue[0].purpose if self._queue else None
            if self._failure and self._failure.released == self._source.released:
                return Activity(running=running, failed=self._failure.purpose, error=self._failure.error)
            return Activity(running=running, failed=None, error="")

    def wait(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._queue)

    def _work(self) -> None:
        while True:
            night, failure, released = self._queue[0], None, None
            try:
                released = self._source.released
                self._launch(night)
            except Exception as error:
                failure = Failure(night.purpose, str(error), released)
            self._source.forget()
            with self._changed:
                self._queue.popleft()
                self._failure = failure or self._failure
                self._changed.notify_all()
                if not self._queue:
                    return

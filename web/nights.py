"""The runs of the nightly flow that the pages ask for, one at a time and in the background."""

import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel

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


class Nights:
    def __init__(self, launch: Launch, on_end: Callable[[], None]) -> None:
        self._launch, self._on_end = launch, on_end
        self._queue: deque[Night] = deque()  # the first is under way
        self._failure: tuple[Purpose | None, str] = None, ""
        self._changed = threading.Condition()

    def start(self, night: Night) -> None:
        """A night that has yet to begin reads all that is entered by then, so none is queued twice."""
        with self._changed:
            if night in list(self._queue)[1:]:
                return
            self._queue.append(night)
            self._failure = None, ""
            if len(self._queue) == 1:
                threading.Thread(target=self._work, daemon=True).start()

    def has(self, purpose: Purpose) -> bool:
        with self._changed:
            return any(night.purpose == purpose for night in self._queue)

    @property
    def activity(self) -> Activity:
        with self._changed:
            running = self._queue[0].purpose if self._queue else None
            return Activity(running=running, failed=self._failure[0], error=self._failure[1])

    def wait(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._queue)

    def _work(self) -> None:
        while True:
            night, failure = self._queue[0], None
            try:
                self._launch(night)
            except Exception as error:
                failure = night.purpose, str(error)
            self._on_end()
            with self._changed:
                self._queue.popleft()
                self._failure = failure or self._failure
                self._changed.notify_all()
                if not self._queue:
                    return

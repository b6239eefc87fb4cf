"""The search's progress: a bar in the Prefect UI, and a line in the log every few seconds."""

import math
from concurrent.futures import Future
from contextlib import suppress
from typing import Protocol, cast
from uuid import UUID

from meltplan.tasks.background import in_background
from meltplan.tasks.policy import in_flow_run, log

PROGRESS_SECONDS = 5


class Standing(Protocol):
    """How far a search has come: its progress, or its solution."""

    @property
    def seconds(self) -> float: ...
    @property
    def cost(self) -> float: ...
    @property
    def bound(self) -> float | None: ...


class ProgressBar:
    """No method waits for the server, so a slow or dead one costs the search nothing."""

    def __init__(self, time_limit: float) -> None:
        self.time_limit = time_limit
        self._shown_at: float | None = None
        self._drawn: Future[UUID | None] | None = None
        self._draw(0, "Search")

    def show(self, progress: Standing) -> None:
        if self._shown_at is None:  # the first cost is that of casting nothing
            self._shown_at = progress.seconds
            log().info("Searching for the cheapest plan")
        elif progress.seconds - self._shown_at >= PROGRESS_SECONDS:
            self._shown_at = progress.seconds
            log().info(text := f"Searching: {_words(progress)}")
            if self._drawn and self._drawn.done():  # updates do not pile up behind a slow server
                self._draw(min(99, 100 * progress.seconds / self.time_limit), text)

    def finish(self, solution: Standing) -> None:
        log().info(text := f"Scheduled: {_words(solution)}")
        self._draw(100, text)

    def _draw(self, percent: float, text: str) -> None:
        if in_flow_run():
            before = self._drawn
            self._drawn = in_background(lambda: _post(before.result() if before else None, percent, text))


def _post(artifact: UUID | None, percent: float, text: str) -> UUID | None:
    """A lost update needs no warning: the log has the same line, and the next update replaces it."""
    from prefect.artifacts import create_progress_artifact, update_progress_artifact

    with suppress(Exception):
        if artifact is None:
            return cast(UUID, create_progress_artifact(percent, description=text))
        update_progress_artifact(artifact, percent, description=text)
    return artifact


def _words(standing: Standing) -> str:
    bound = f", lower bound {standing.bound:,.0f}" if standing.bound else ""
    cost = f"cost {standing.cost:,.0f}" if math.isfinite(standing.cost) else "no whole plan yet"
    return f"{cost}{bound}, after {standing.seconds:.0f} s"

"""Nights that cannot report their own failure: those that were missed, are stuck, or were killed."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import UTC, datetime
from pathlib import Path
from threading import Timer
from typing import Any
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import Abort, ObjectNotFound
from prefect.runtime import flow_run as current_run
from prefect.states import Cancelled, Crashed, Failed
from prefect.utilities.timeout import timeout
from pydantic import ValidationError

from meltplan.data.store import Store
from meltplan.models.settings import Settings
from meltplan.reports.wording import counted
from meltplan.tasks.alerts import alert, stated_settings
from meltplan.tasks.background import promptly
from meltplan.tasks.policy import in_flow_run, log, tolerated

MISSED_AFTER_MIN = 30
GRACE_SECONDS = 30.0  # for a night that has timed out to stop by itself
KILLED = "Its process was killed, or the power failed."
SCHEDULED = "auto-scheduled"  # Prefect's tag for the runs that a schedule makes
INTERRUPTED = "Interrupted"  # the state of a run that `serve` stopped on its way out
PLAN_STANDS = "The last good plan is still the released one."


def catch_up(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """The flow's hook for a night that starts. Of the nights that were missed, the newest runs, and tells of all."""
    due: datetime | None = flow_run.expected_start_time
    if due is None or flow_run.run_count > 1:
        return
    nights = _nights_due(flow_run) if SCHEDULED in flow_run.tags else {}
    if max(nights, default=due) > due:
        _set_state(flow_run.id, Cancelled(name="Skipped", message="A later night is due, and runs in its place."))
        raise Abort("skipped")  # ends the run, and leaves its state as it is
    due = min([due, *(when for when, night in nights.items() if _was_still_waiting(night, due))])
    if (late_min := (time.time() - due.timestamp()) / 60) > MISSED_AFTER_MIN:
        news = f"The night was due at {due:%Y-%m-%d %H:%M %Z}, and starts {counted(late_min, 'minute')} late."
        log().warning(news)
        alert(flow_run.parameters, "a night was missed", [news, "Until now, the shop worked to the previous plan."])


def _nights_due(flow_run: FlowRun) -> dict[datetime, FlowRun]:
    """The latest runs of this run's schedule, by the time when each was due. Those cancelled by hand are left out."""
    wanted = {
        "deployment_id": {"any_": [flow_run.deployment_id]},
        "expected_start_time": {"before_": datetime.now(UTC)},
        "tags": {"all_": [SCHEDULED]},
        "state": {"name": {"not_any_": ["Cancelled"]}},
    }
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(wanted), sort=FlowRunSort.EXPECTED_START_TIME_DESC
        )
    return {run.expected_start_time: run for run in runs if run.expected_start_time}


def _was_still_waiting(night: FlowRun, when: datetime) -> bool:
    return night.start_time >= when if night.start_time else not (night.state and night.state.is_final())


@contextmanager
def time_limited() -> Iterator[None]:
    """Fail the current night if it takes `timeout_minutes` more than its search may."""
    if not in_flow_run():
        yield
        return
    parameters, run = current_run.get_parameters(), current_run.get_id()
    stated = stated_settings(parameters)
    try:
        settings = Settings(**{name: stated[name] for name in ("time_limit", "timeout_minutes") if name in stated})
    except ValidationError:  # the reader will report it
        settings = Settings()
    seconds = settings.time_limit + 60 * settings.timeout_minutes
    stuck = f"The night was stopped after {seconds / 60:.3g} minutes. If it needs longer, raise timeout_minutes."

    def end_process() -> None:
        """Python cannot interrupt a solver or a read from a dead share. An exit frees the lock, and harms no store."""
        try:
            log().error(stuck)
            alert(parameters, "the night's planning timed out", [stuck, PLAN_STANDS])
            promptly(lambda: _set_state(UUID(run), Failed(name="TimedOut", message=stuck)))
        finally:
            os._exit(1)

    last_resort = Timer(seconds + GRACE_SECONDS, copy_context().run, [end_process])
    last_resort.daemon = True
    last_resort.start()
    try:
        with timeout(seconds, _Overdue):
            yield
    except _Overdue:
        raise TimeoutError(stuck) from None
    finally:
        last_resort.cancel()


@contextmanager
def signed_in(store: Store, plant: Path) -> Iterator[None]:
    """For the night that holds the plant's lock. If the night before never signed out, it was killed."""
    with store.night_marker(plant, current_run.get_id() or "") as killed:
        if killed is not None and in_flow_run():
            log().warning(f"The run before this one did not end. {KILLED}")
            with tolerated("That run could not be marked as crashed", []):
                promptly(lambda: _report_by_id(killed))
        yield


def report_killed(flow_run: FlowRun, notify: bool = True) -> None:
    """Mark a run whose process is gone as crashed, which Prefect cannot know."""
    if notify:
        _alert_killed(flow_run.parameters, str(flow_run.id))
    _set_state(flow_run.id, Crashed(message=KILLED))


def report_interrupted(flow_run: FlowRun, notify: bool) -> None:
    """Tell a run that `serve` had to stop from one that somebody cancelled."""
    cause = "`meltplan serve` was stopped, as it is when the computer shuts down."
    _set_state(flow_run.id, Crashed(name=INTERRUPTED, message=cause))
    if notify:
        lines = [cause, "A scheduled night runs again when it next starts.", f"{PLAN_STANDS} Flow run {flow_run.id}"]
        alert(flow_run.parameters, "the night's planning was interrupted", lines)


def _report_by_id(run: str) -> None:
    with suppress(ValueError, ObjectNotFound), get_client(sync_client=True) as client:
        flow_run = client.read_flow_run(UUID(run))
        if not (flow_run.state and flow_run.state.is_final()):  # else whoever ended it has sent the notice
            report_killed(flow_run)
        return
    _alert_killed(current_run.get_parameters(), run)  # it ran on another server


def _alert_killed(parameters: dict[str, Any], run: str) -> None:
    alert(parameters, "the night's planning crashed", [KILLED, f"{PLAN_STANDS} Flow run {run}"])


def _set_state(run: UUID, state: State[Any]) -> None:
    with get_client(sync_client=True) as client:
        client.set_flow_run_state(run, state, force=True)


class _Overdue(TimeoutError):
    """Told apart from a time-out of something inside the night."""

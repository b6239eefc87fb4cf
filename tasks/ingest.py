"""Reading a plant, and what the store remembers of it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from meltplan.data.drafts import SUFFIX, read_draft
from meltplan.data.handback import read_edits, with_pins
from meltplan.data.inbox import add_times, keep_stops_of, recorded
from meltplan.data.memory import memory_of, with_lots_of
from meltplan.data.reading import Reading, plant_time, read_plant
from meltplan.data.store import Run, Store
from meltplan.models.board.draft import Draft, with_stops
from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger.memory import RUN, Memory, among
from meltplan.models.ledger.shifts import ShiftNames
from meltplan.models.plant import Plant
from meltplan.models.rows import column, rows
from meltplan.models.tables import PINS
from meltplan.models.wording import listed
from meltplan.reports.wording import counted
from meltplan.tasks import clock
from meltplan.tasks.policy import log, step


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a flow starts from."""

    path: Path
    store: Store
    reading: Reading
    as_of: datetime  # on the plant's clock
    released: Run | None
    memory: Memory  # what that run left for this one
    began: float = field(default_factory=clock.began)  # on the monotonic clock

    @property
    def plant(self) -> Plant:
        return self.reading.plant

    @property
    def name(self) -> str:
        return self.reading.name

    @property
    def warnings(self) -> list[str]:
        return [*self.reading.warnings, *self._stale()]

    def _stale(self) -> Iterator[str]:
        """An export that has stopped arriving leaves a plan that looks right and is not."""
        today, hours, plant = datetime.now(), self.plant.settings.stale_hours, self.plant
        is_for_now = abs(plant_time(None, plant.settings.timezone) - self.as_of) < timedelta(days=1)
        ages = {table: today - saved for table, saved in self.reading.modified.items() if is_for_now}
        ages |= {table: self.as_of - taken for table, taken in plant.exported.items()}
        # Releases come weekly, and beside them a list of orders may well stay empty.
        allowed = {"releases": hours + 7 * 24, "shipments": hours} if len(plant.releases) else {}
        if len(plant.orders) or not (allowed or len(plant.forecasts)):
            allowed["orders"] = hours
        for table, most in allowed.items():
            age = ages.get(table, timedelta()) / timedelta(hours=1)
            if age > most:
                yield (
                    f"The {table} are stale: they were exported {counted(age, 'hour')} ago, "
                    f"and stale_hours is {hours:g}. Check that the export still runs."
                )


@dataclass(frozen=True, eq=False)
class Pinned:
    plant: Plant  # with the edits among its pins
    edits: pd.DataFrame
    notes: tuple[str, ...] = ()
    draft: Draft | None = None  # from the board, to be released as it is


# Under `reading_ahead`, what `read_ahead` has read and `ingest` has yet to take.
_waiting: ContextVar[list[Inputs]] = ContextVar("waiting")


@step("ingest")
def ingest(
    plant: str | Path,
    as_of: str | datetime | None = None,
    store: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    fresh: bool = False,
) -> Inputs:
    """Read and validate the plant's files, with the defects recorded by hand and the plan last released."""
    began, waiting = clock.began(), _waiting.get([])
    inputs = replace(waiting.pop() if waiting else _read(plant, as_of, store, settings, fresh), began=began)
    found = inputs.plant
    releases = f"{counted(len(found.releases), 'release line')}, " if len(found.releases) else ""
    log().info(
        f"Read {inputs.name}: {counted(len(found.orders), 'order line')}, {releases}"
        f"{counted(len(found.products), 'product')}, {counted(len(found.machines), 'machine')}"
    )
    return inputs


@step("ingest")
def ingest_history(plant: str | Path, store: str | Path | None, settings: Mapping[str, Any] | None) -> Inputs:
    """As `ingest`, with all the shifts of the logs, whatever the date."""
    waiting = _waiting.get([])
    return waiting.pop() if waiting else _read(plant, None, store, settings, looking_back=True)


def read_ahead(parameters: Mapping[str, Any], looking_back: bool = False) -> Inputs:
    """Read the plant for a flow that is about to run with these parameters."""
    plant, as_of, store, settings = (parameters.get(name) for name in ("plant", "as_of", "store", "settings"))
    inputs = _read(str(plant), as_of, store, settings, parameters.get("fresh", False), looking_back)
    _waiting.get([]).append(inputs)
    return inputs


@contextmanager
def reading_ahead() -> Iterator[None]:
    """In this block, the first `ingest` after `read_ahead` takes what that has read, and does not read again."""
    token = _waiting.set([])
    try:
        yield
    finally:
        _waiting.reset(token)


def _read(
    plant: str | Path,
    as_of: str | datetime | None,
    store: str | Path | None,
    settings: Mapping[str, Any] | None,
    fresh: bool = False,
    looking_back: bool = False,
) -> Inputs:
    path, runs = Path(plant).expanduser().absolute(), open_store(store)
    released = None if fresh else runs.released(path)
    memory = memory_of(released)
    if released:
        keep_stops_of(released, runs, path)
        add_times(runs, path, memory.shifts)
    elif fresh:
        with suppress(InputError):  # --fresh is the way out of a damaged plan
            memory = with_lots_of(runs.released(path))
    reading = read_plant(path, settings or {}, as_of, recorded(runs, path), memory.since, memory.shifts, looking_back)
    from meltplan.models.casting.lp.solver import choose_solver  # PuLP, which a fault in the files need not wait for

    choose_solver(reading.plant.settings)  # one that is not installed is bad input
    when = plant_time(as_of, reading.plant.settings.timezone)
    if released and not looking_back and when < memory.closed_until:
        raise InputError([_before_the_ledger(when, released, memory)])
    return Inputs(path, runs, reading, when, released, memory)


def _before_the_ledger(as_of: datetime, released: Run, memory: Memory) -> Fault:
    """Closed shifts are kept only as totals, so they cannot be planned again."""
    problem = (
        f"{as_of:%Y-%m-%d} is too early: the released plan takes all shifts before {memory.closed_until:%Y-%m-%d} "
        "as finished"
    )
    mend = (
        f"Correct the date. If that plan had the wrong date, delete {released.folder}. "
        "To start from the plant's files alone, run with --fresh"
    )
    return Fault("--as-of", problem, mend)


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


@contextmanager
def ingest_and_lock(
    plant: str,
    as_of: str | datetime | None,
    store: str | None,
    settings: Mapping[str, Any] | None,
    edits: str | None,
    fresh: bool,
) -> Iterator[tuple[Inputs, Pinned]]:
    """Have the plant to oneself for a night, under its time-out.

    The plant is read before it is locked, so that bad input writes nothing.
    """
    from meltplan.tasks import watchdog  # Prefect, which `read_ahead` does without

    def read() -> tuple[Inputs, Pinned]:
        inputs = ingest(plant, as_of or now(), store, settings, fresh)
        return inputs, take_edits(inputs, edits)

    with watchdog.time_limited():
        inputs, pinned = read()
        with inputs.store.night(inputs.path) as waited, watchdog.signed_in(inputs.store, inputs.path):
            overtaken = not fresh and inputs.store.released(inputs.path) != inputs.released
            if waited or overtaken:
                inputs, pinned = read()
            for warning in inputs.warnings:
                log().warning(warning)
            yield inputs, pinned


@step("take the planner's edits")
def take_edits(inputs: Inputs, workbook: str | None) -> Pinned:
    """A workbook or a draft handed back tonight replaces the last one. Otherwise the last one's pins still hold.

    A workbook pins only the presses, so it leaves the board's locks at the stations alone.
    """
    if workbook and workbook.endswith(SUFFIX):
        return _take_draft(inputs, read_draft(Path(workbook).expanduser()))
    held = PINS.complete(inputs.released.table("edits") if inputs.released else None)
    if not workbook:
        return _held_edits(inputs, held)
    edits, kept = (
        read_edits(Path(workbook).expanduser(), inputs.plant, inputs.as_of),
        _held_edits(inputs, held.dropna(subset="step")),
    )
    pins = pd.concat([edits.pins, kept.edits], ignore_index=True)
    return Pinned(with_pins(kept.plant, edits.pins), pins, (*edits.notes, *kept.notes))


def _held_edits(inputs: Inputs, held: pd.DataFrame) -> Pinned:
    """A pin stays with its shift's time. One that lies past tonight's horizon waits there, and none goes unsaid."""
    if held.empty:
        return Pinned(inputs.plant, held)
    plant, known, notes = inputs.plant, inputs.memory.shifts, []
    names, starts = ShiftNames(plant.calendar).renamed(known), dict(rows(known, "shift start"))
    today = held.assign(shift=column([names.get(shift, shift) for shift in held["shift"]], "str"))
    pinned, is_kept = with_pins(plant, today), today["shift"].isin(plant.calendar["shift"])
    is_later = today["shift"].isin(plant.later_shifts["shift"])
    is_to_come = [starts.get(shift, inputs.as_of) >= inputs.as_of for shift in held["shift"]]
    is_lost = ~is_later & ~among(today, pinned.pins, RUN) & np.array(is_to_come)
    for which, words in (
        (is_later, "lie past this run's horizon, and are kept for later"),
        (is_lost, "were removed, as their shift or routing has gone"),
    ):
        if which.any():
            runs = (held["product"] + " on " + held["machine"] + " in " + held["shift"])[which]
            notes.append(f"The planner's pins {words}: {listed(runs)}.")
    return Pinned(pinned, today[is_kept & ~is_lost], tuple(notes))


def _take_draft(inputs: Inputs, draft: Draft) -> Pinned:
    if inputs.released and inputs.released.id != draft.based_on:
        problem = f"plan {inputs.released.id} has been released since the editing began"
        raise InputError([Fault("The board's draft", problem, "Carry its edits over to that plan, on the board")])
    note = f"Released from the board: {draft.note}" if draft.note else "Released from the board."
    return Pinned(with_stops(with_pins(inputs.plant, draft.pins), draft.stops), draft.pins, (note,), draft)


def open_store(folder: str | Path | None) -> Store:
    return Store(folder)

"""The shifts that the ledger covers tonight, and the moment among them at which each export was taken."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Self

from meltplan.models.ledger.shifts import Shift, shifts_of
from meltplan.models.plant import Plant
from meltplan.models.rows import cells
from meltplan.models.wording import count

LONG_AGO = datetime(1900, 1, 1)
SAME_MOMENT = timedelta(minutes=15)  # one job takes its exports one after the other
STALE = timedelta(hours=23)  # a nightly export has been missed, though it may run a little early
WRAPPING_UP = timedelta(minutes=30)  # a report from so near its shift's end is the final one


@dataclass(frozen=True, eq=False)
class Past:
    as_of: datetime
    opening: datetime  # the start of the plant's first shift
    closed_until: datetime
    start: datetime  # of the horizon
    shifts: dict[str, Shift]  # those that have begun and are not closed, in order
    counted_at: datetime  # the stock: at the opening, or when it was exported
    exported: dict[str, datetime]

    @classmethod
    def of(cls, plant: Plant, as_of: datetime, closed_until: datetime = LONG_AGO) -> Self:
        shifts = shifts_of(plant.shifts)
        begun = {shift.name: shift for shift in shifts if closed_until <= shift.start < as_of}
        edges = [edge for shift in begun.values() for edge in (shift.start, shift.end) if edge < as_of]

        def settled(moment: datetime, others: list[datetime]) -> datetime:
            return next((other for other in (as_of, *others) if abs(other - moment) <= SAME_MOMENT), min(moment, as_of))

        stated = plant.exported.get("stock", as_of)
        log = plant.exported.get("production", as_of)
        stock = settled(stated, [] if abs(stated - log) <= SAME_MOMENT else edges)
        exported = {table: settled(moment, [stock]) for table, moment in plant.exported.items()}
        return cls(
            as_of=as_of,
            opening=shifts[0].start,
            closed_until=closed_until,
            start=next((shift.start for shift in shifts if shift.start >= as_of), as_of),
            shifts=begun,
            counted_at=stock if plant.settings.stock_basis == "current" else shifts[0].start,
            exported=exported,
        )

    def taken(self, table: str) -> datetime:
        """An export whose time is not known is taken to be of this moment."""
        return self.exported.get(table, self.taken("production") if table == "defects" else self.as_of)

    @cached_property
    def turn(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.shifts)}

    @cached_property
    def over(self) -> set[str]:
        """The shifts of which the production log can have the final report."""
        log = self.taken("production")
        return {name for name, shift in self.shifts.items() if shift.end <= min(self.as_of, log + WRAPPING_UP)}

    def shift_at(self, moment: datetime) -> Shift | None:
        """The one that was under way."""
        return next((shift for shift in reversed(self.shifts.values()) if shift.start < moment < shift.end), None)

    def posted_by(self, moment: datetime, name: str, log: str = "production") -> float:
        """The share of what a log has of a shift that had been posted by then, if it was posted evenly."""
        shift = self.shifts[name]
        until = min(self.taken(log), shift.end)
        if moment <= shift.start:
            return 0.0
        return 1.0 if moment >= until else (moment - shift.start) / (until - shift.start)

    def beyond(self, logged: set[str]) -> set[str]:
        """Shifts of which a log with these says nothing. An export of the last days has not withdrawn those before."""
        first = min((self.shifts[name].start for name in logged if name in self.shifts), default=self.as_of)
        ended = (shift for shift in self.shifts.values() if shift.end <= self.as_of and shift.name not in logged)
        return {shift.name for shift in ended if shift.start < first or shift.name not in self.over}


def stale_exports(plant: Plant, now: datetime) -> Iterator[str]:
    """Exports that shifts have been worked since. The books allow for that as far as the other exports let them."""
    taken, shifts = plant.exported, shifts_of(plant.shifts) if plant.exported else []

    def age(table: str, until: datetime, least: timedelta = STALE) -> str:
        since = taken.get(table, until)
        worked = any(min(until, shift.end) - max(since, shift.start) > SAME_MOMENT for shift in shifts)
        if until - since < least or not (worked or until - since > timedelta(hours=plant.settings.stale_hours)):
            return ""
        hours = (until - since) / timedelta(hours=1)
        return count(round(hours / 24), "day") if hours >= 48 else count(max(round(hours), 1), "hour")

    if old := age("stock", now):
        yield f"the stock export is {old} old. What is known to have been made and delivered since was allowed for"
    elif taken.get("stock", now) > now + SAME_MOMENT:
        yield f"the stock export is of {taken['stock']:%Y-%m-%d %H:%M}, and so has pieces that this run plans to make"
    if len(plant.production) + len(plant.step_log) and (old := age("production", now)):
        yield f"the production log is {old} old, so the later shifts are taken as planned"
    is_open = plant.settings.stock_basis == "current" and "open" in cells(plant.orders, "status")
    if is_open and plant.shipments.empty and (old := age("orders", min(taken.get("stock", now), now), SAME_MOMENT)):
        yield f"the orders are {old} older than the stock, so anything that was delivered in between is planned again"

"""The plant's wall clock. Every time that meltplan holds is on it, with no zone."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from meltplan.models.errors import Fault, InputError


def plant_time(value: str | datetime | None, timezone: str | None) -> datetime:
    """A moment on the plant's clock: now if `value` is None. With no `timezone`, the clock is this computer's."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            raise InputError([Fault("--as-of", f"{value!r} is not a time", "Write it as 2027-01-04T06:00")]) from None
    moment = value or datetime.now(UTC).replace(microsecond=0)
    if moment.tzinfo is None:
        return moment
    return moment.astimezone(ZoneInfo(timezone) if timezone else None).replace(tzinfo=None)

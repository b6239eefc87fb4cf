"""Numbers and times as a planner reads them. Names of days and months are English, whatever the locale."""

from datetime import datetime, time, timedelta

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
STATUSES = {
    "short": "Short",
    "late": "Late",
    "at_risk": "At risk",
    "on_time": "On time",
    "cast": "In stock",
    "outside": "Due later",
    "delivered": "Delivered",
    "cancelled": "Cancelled",
}


def day(when: datetime) -> str:
    return f"{DAYS[when.weekday()]} {when.day} {MONTHS[when.month - 1]}"


def moment(when: datetime) -> str:
    return f"{day(when)} {when.hour:02}:{when.minute:02}"


def whole_day(due: datetime) -> datetime | None:
    """The day that a due time closes, if it is a midnight: an order due on Monday is held as Tuesday 00:00."""
    return due - timedelta(days=1) if due.time() == time.min else None


def due_time(due: datetime) -> str:
    closed = whole_day(due)
    return day(closed) if closed else moment(due)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def weight(kg: float) -> str:
    return f"{kg / 1000:,.1f} t" if kg >= 10_000 else f"{kg:,.0f} kg"


def amount(value: float, decimals: int) -> str:
    """Nothing is a dash, and next to nothing is not rounded down to it."""
    if abs(value) < 1e-6:
        return "–"
    return f"<{10**-decimals:g}" if 0 < value < 10**-decimals / 2 else f"{value:,.{decimals}f}"

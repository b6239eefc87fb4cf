"""When the plant works."""

from meltplan.models.columns import Column, Table
from meltplan.models.tables.shared import SHIFT, WHEN

SHIFT_LIMITS = (
    Column("minutes", "number", "Working minutes; end − start if blank", unit="min", usual=(25, 45_000)),
    Column("overtime_min", "number", "Most overtime on each machine", default=0, unit="min"),
    Column("crew_min", "number", "Most die-change minutes on all machines together; no limit if blank", unit="min"),
    Column("operators", "number", "People who tend the casting machines; no limit if blank"),
    Column("crews", "whole", "Most die changes that can go on at one moment; no limit if blank"),
    Column("resources", "text", "The machines, furnaces and stations that work it; all if blank"),
)

SHIFTS = Table(
    "shifts",
    "Dated shifts",
    (
        Column("shift", "text", "The shift's name", required=True),
        Column("start", "time", "When it starts", required=True),
        Column("end", "time", "When it ends", required=True),
        *SHIFT_LIMITS,
    ),
    key=("shift",),
    required=True,
    unless="a pattern",
    also=(Column("date", "time", "The day on which it starts, if start and end are times of day"),),
)

PATTERN = Table(
    "pattern",
    "The shifts of every week; dated shifts replace it on the days on which they start",
    (
        Column("days", "text", "The days on which it starts, such as Mon-Thu, or Sat Sun", required=True),
        Column("shift", "text", "Its name, which follows the date: 2027-01-04 night", required=True),
        Column("start", "clock", "When it starts", required=True),
        Column("end", "clock", "When it ends; on the next day if that is no later than start", required=True),
        *SHIFT_LIMITS,
    ),
    key=("days", "shift"),
)

HOLIDAYS = Table(
    "holidays",
    "Days on which no shift of the pattern starts",
    (
        Column("date", "time", "The day", required=True),
        Column("until", "time", "The last day, if there are several"),
        Column("holiday", "text", "A name for people"),
    ),
)

AVAILABILITY = Table(
    "availability",
    "An exception for one machine, furnace or station in one shift",
    (
        Column("resource", "text", "A machine, a furnace or a station", required=True),
        SHIFT,
        Column("minutes", "number", "The working minutes of the machine or station", unit="min"),
        Column("overtime_min", "number", "Its most overtime; none if this is blank and minutes is 0", unit="min"),
        Column("capacity_kg", "number", "The furnace's largest charge", unit="kg", usual=(20, 1e6)),
    ),
    key=("resource", "shift"),
    also=WHEN,
)

DOWNTIME = Table(
    "downtime",
    "A machine, furnace or station loses the share of each shift that the range covers; a die, each shift it touches",
    (
        Column("resource", "text", "A machine, a furnace, a station, a die, or a product (for its die)", required=True),
        Column("start", "time", "When it stops", required=True),
        Column(
            "end", "due", "When it is back; a bare date means the end of that day", required=True, unless=("duration",)
        ),
        Column("reason", "text", "A note for people"),
    ),
    also=(
        Column("date", "time", "The day on which it stops, if start and end are times of day"),
        Column("duration", "number", "How long it lasts, by the clock, where there is no end", unit="min"),
    ),
)

"""The work after casting."""

from meltplan.models.columns import Column, Table
from meltplan.models.tables.shared import BATCH_SIZE, PACK_SIZE, PRODUCT

BOM = Table(
    "bom",
    "What a part is made from. A product listed here is not cast: its first step takes finished components",
    (
        PRODUCT,
        Column(
            "component",
            "text",
            "A casting, another part, or a bought item, of which there is only its stock",
            required=True,
            refers_to="products",
        ),
        Column("quantity", "number", "Components in one part", default=1, unit="pieces", above=0),
    ),
    key=("product", "component"),
    also=(BATCH_SIZE, PACK_SIZE),
)

STEPS = Table(
    "steps",
    "Work after casting, such as milling, outside treatment and transport. Rows of one step are a choice of station",
    (
        PRODUCT,
        Column(
            "step", "whole", "Its place among the product's steps: 1, 2, 3 or 10, 20, 30", required=True, at_least=1
        ),
        Column("name", "text", "A name for people"),
        Column("station", "text", "Where it is done, one piece at a time; no limit if blank"),
        Column("cycle_min", "number", "Working time for one piece", default=0, unit="min", usual=(0, 240)),
        Column("lead_hours", "number", "Hours by the clock that follow the work", default=0, unit="h", below=10_000),
        Column("scrap_rate", "number", "Share of pieces expected to be lost in it", default=0, below=1, usual=(0, 0.5)),
        Column("setup_min", "number", "Time to set the station up for its family", default=0, unit="min"),
        Column("setup_cost", "number", "Cost of that set-up", default=0),
        Column("family", "text", "Steps of one family follow each other with no set-up; its own if blank"),
        Column(
            "fixtures", "whole", "Most stations that work on the family in one shift; no limit if blank", at_least=1
        ),
        Column("leaves", "text", "With no station: when the pieces can go, such as Tue Fri 14:00; any time if blank"),
        Column("fastest_min", "number", "Working time for one piece at the highest speed", unit="min", above=0),
        Column("speed_cost", "number", "Extra cost of one piece at that speed, in tools and failures", default=0),
    ),
    key=("product", "step", "station"),
    also=(BATCH_SIZE,),
)

STATIONS = Table(
    "stations",
    "The stations. One that only `steps` names needs no row",
    (
        Column("station", "text", "The station's name", required=True),
        Column("family", "text", "What it is set up for at the start"),
        Column("setup_left_min", "number", "Minutes of that set-up still to do", default=0, unit="min"),
        Column(
            "overtime_min", "number", "Most overtime in a shift; if blank, that of a shift that names it", unit="min"
        ),
        Column(
            "queue",
            "text",
            "For the cell study: one server, or so many that none waits",
            default="fcfs",
            choices=("fcfs", "ample"),
        ),
    ),
    key=("station",),
    also=(Column("setup_min", "number", "The set-up time of those of its steps that give none", unit="min"),),
)

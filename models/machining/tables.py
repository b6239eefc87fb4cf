"""The tables of the machining shop, and which of them each study reads."""

from dataclasses import replace
from typing import NamedTuple

from meltplan.models import tables
from meltplan.models.columns import Column, Table
from meltplan.models.machining.settings import (
    CellSettings,
    FeatureSettings,
    SpeedSettings,
    StudySettings,
    ToleranceSettings,
)

JOBS = Table(
    "jobs",
    "Work for one machine; each job has geometry and a speed range, or a fixed time_min",
    (
        Column("job", "text", "The job's name", required=True),
        Column("due_min", "number", "When it is due; blank for a job per order of product", unit="min", at_least=None),
        Column("release_min", "number", "Its earliest start", default=0, unit="min"),
        Column("quantity", "number", "Pieces in the job", default=1, unit="pieces", above=0),
        Column("setup_min", "number", "Time to set the job up", default=0, unit="min"),
        Column("time_min", "number", "Fixed time for one piece, in place of geometry", unit="min"),
        Column("diameter_mm", "number", "Diameter of the cut", unit="mm", above=0),
        Column("length_mm", "number", "Length of the cut", unit="mm", above=0),
        Column("feed_mm", "number", "Feed in one revolution", unit="mm", above=0),
        Column("speed_min", "number", "Lowest cutting speed", unit="m/min", above=0),
        Column("speed_max", "number", "Highest cutting speed", unit="m/min", above=0),
        Column("late_cost", "number", "Cost of each minute that the job is late", default=1),
        Column("early_cost", "number", "Cost of each minute that it is early", default=0),
        Column("failure_cost", "number", "Cost of failures per piece at speed_max; none at speed_min", default=0),
        Column("product", "text", "The casting that it finishes; the night's schedule then releases it"),
        Column("lead_hours", "number", "Its castings are wanted this long before an order is due", default=0),
    ),
    key=("job",),
    required=True,
)

STATIONS = replace(tables.STATIONS, meaning="The stations of the cell", required=True)

PARTS = Table(
    "parts",
    "What the cell makes",
    (
        Column("part", "text", "The part's name; a product's code lets the night set its target", required=True),
        Column("pallets", "whole", "Its pallets; required unless pallet_budget is set", at_least=1),
        Column("target_per_hour", "number", "Parts wanted in an hour; its rate at base times if blank"),
    ),
    key=("part",),
    required=True,
)

OPERATIONS = Table(
    "operations",
    "The visits of each part to stations, on each of its routes",
    (
        Column("part", "text", "The part", required=True, refers_to="parts"),
        Column("route", "text", "The route's number or name", default="1"),
        Column("station", "text", "The station", required=True, refers_to="stations"),
        Column("visits", "number", "Mean visits by each part on this route", default=1),
        Column("base_time", "number", "Today's time for one visit; the part's feature times if blank", unit="min"),
        Column("time_min", "number", "Shortest time for one visit; base_time if blank", unit="min"),
        Column("time_max", "number", "Longest time for one visit; base_time if blank", unit="min"),
        Column("alpha", "number", "Tool cost of one visit is alpha × time ^ −beta", default=0),
        Column("beta", "number", "See alpha", default=0),
    ),
    required=True,
)

FEATURE_KINDS = ("through_step", "through_slot", "blind_step", "blind_slot", "pocket")

FEATURES = Table(
    "features",
    "A row for each way to cut a feature, with its geometry or a fixed time_min",
    (
        Column("feature", "text", "The feature's name", required=True),
        Column("part", "text", "Its part, if the table holds several or the cell is to use the times"),
        Column("direction", "text", "The direction from which the tool comes"),
        Column("machine", "text", "The machine"),
        Column("tool", "text", "The tool"),
        Column("time_min", "number", "Fixed cutting time, in place of geometry", unit="min"),
        Column("kind", "text", "Its shape", choices=FEATURE_KINDS),
        Column("length_mm", "number", "Its size along the tool's path", unit="mm", above=0),
        Column("width_mm", "number", "Its size across the path", unit="mm", above=0),
        Column("height_mm", "number", "Its depth", unit="mm", above=0),
        Column("roughness_um", "number", "Surface roughness Ra; under 5 needs a finishing cut", unit="µm", above=0),
        Column("hardness_bhn", "number", "Brinell hardness of the metal", above=0),
        Column("tool_diameter_mm", "number", "Diameter of the end mill", unit="mm", above=0),
        Column("flute_mm", "number", "Length of its cutting edge", unit="mm", above=0),
    ),
    required=True,
)

PRECEDENCE = Table(
    "precedence",
    "Features that must be cut before others",
    (
        Column("before", "text", "The feature that comes first", required=True),
        Column("after", "text", "The feature that waits for it", required=True),
        Column("reason", "text", "Why: geometry, tolerance or experience"),
        Column("part", "text", "The part; every part that has both features if blank"),
    ),
)

PROCESSES = Table(
    "processes",
    "The steps that machine each dimension; all lengths are ± and in one unit",
    (
        Column("part", "text", "The part; a product's code lets its yield raise the castings", required=True),
        Column("dimension", "text", "The dimension", required=True),
        Column("step", "whole", "Its place among the dimension's steps, or among all the part's", required=True),
        Column("process", "text", "A name for people"),
        Column("process_tolerance", "number", "Three standard deviations of the process", required=True, above=0),
        Column("stock_removal_error", "number", "Limit on the stack of this step and the one before", above=0),
        Column("min_tolerance", "number", "Tightest tolerance; 1% of process_tolerance if blank", above=0),
        Column("tolerance", "number", "Fixes the step's tolerance", above=0),
        Column(
            "curve",
            "text",
            "Cost at tolerance t: a0 × exp(−a1 × (t − a2)) + a3, or a0 ÷ t ^ a1 + a3",
            default="exponential",
            choices=("exponential", "reciprocal_power"),
        ),
        Column("a0", "number", "See curve", required=True),
        Column("a1", "number", "See curve", required=True),
        Column("a2", "number", "See curve", default=0, at_least=None),
        Column("a3", "number", "See curve", default=0),
    ),
    key=("part", "dimension", "step"),
    required=True,
)

CHAINS = Table(
    "chains",
    "A row for each dimension in each assembly chain",
    (
        Column("chain", "text", "The chain's name", required=True),
        Column("dimension", "text", "A dimension in it", required=True),
        Column("part", "text", "The dimension's part, if several parts use that name"),
        Column("sensitivity", "number", "Change in the chain per change in the dimension", default=1, at_least=None),
        Column("tolerance", "number", "The chain's ± limit; one of its rows is enough"),
    ),
)


class StudyInputs(NamedTuple):
    tables: tuple[Table, ...]  # a plant has the study if it has the first of them
    settings: type[StudySettings]


STUDIES = {
    "speed": StudyInputs((JOBS,), SpeedSettings),
    "cell": StudyInputs((OPERATIONS, STATIONS, PARTS), CellSettings),
    "features": StudyInputs((FEATURES, PRECEDENCE), FeatureSettings),
    "tolerance": StudyInputs((PROCESSES, CHAINS), ToleranceSettings),
}
MACHINING_TABLES = {table.name: table for study in STUDIES.values() for table in study.tables}

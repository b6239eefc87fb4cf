"""The tables of a plant."""

from meltplan.models.tables.books import DEFECTS, PER_SHOT, PINS, PLAN, PRODUCTION, STOCK
from meltplan.models.tables.calendar import AVAILABILITY, DOWNTIME, HOLIDAYS, PATTERN, SHIFTS
from meltplan.models.tables.demand import AGREEMENTS, FORECASTS, ORDERS, RELEASES, SHIPMENTS
from meltplan.models.tables.foundry import ALLOYS, CAVITIES, CHANGEOVERS, DIES, FURNACES, MACHINES, PRODUCTS, ROUTINGS
from meltplan.models.tables.shared import NAME_SEPARATOR
from meltplan.models.tables.steps import BOM, STATIONS, STEPS

__all__ = [
    "AGREEMENTS",
    "ALLOYS",
    "AVAILABILITY",
    "BOM",
    "CASTING_TABLES",
    "CAVITIES",
    "CHANGEOVERS",
    "DEFECTS",
    "DIES",
    "DOWNTIME",
    "ENTERED",
    "FORECASTS",
    "FURNACES",
    "HOLIDAYS",
    "MACHINES",
    "NAME_SEPARATOR",
    "ORDERS",
    "PATTERN",
    "PER_SHOT",
    "PINS",
    "PLAN",
    "PLANT_TABLES",
    "PRODUCTION",
    "PRODUCTS",
    "RELEASES",
    "ROUTINGS",
    "SHIFTS",
    "SHIPMENTS",
    "STATIONS",
    "STEPS",
    "STOCK",
]

CASTING_TABLES = {
    table.name: table
    for table in (
        PRODUCTS,
        MACHINES,
        ROUTINGS,
        FURNACES,
        SHIFTS,
        AVAILABILITY,
        DOWNTIME,
        ORDERS,
        PRODUCTION,
        DEFECTS,
        PLAN,
        PINS,
        DIES,
        CAVITIES,
        CHANGEOVERS,
        STEPS,
        BOM,
        STATIONS,
        RELEASES,
        SHIPMENTS,
        AGREEMENTS,
        FORECASTS,
        ALLOYS,
    )
}
# The reader works stock, pattern and holidays into products and shifts.
ENTERED = {"defects": DEFECTS, "counts": PRODUCTION, "stops": DOWNTIME}  # by hand, and kept in the store
PLANT_TABLES = CASTING_TABLES | {table.name: table for table in (STOCK, PATTERN, HOLIDAYS)}

"""Columns that several tables have."""

from dataclasses import replace

from meltplan.models.columns import Column

PRODUCT = Column("product", "text", "The product's code", required=True, refers_to="products")
PRODUCT_OR_DIE = replace(PRODUCT, unless=("die",))
MACHINE = Column("machine", "text", "The machine's name", required=True, refers_to="machines")
SHIFT = Column("shift", "text", "The shift's name", required=True, refers_to="shifts", unless=("date", "time"))
WHEN = (
    Column("date", "time", "The day on which the shift starts; shift is then its number or label in that day"),
    Column("time", "time", "A moment in the shift, in place of its name"),
)
STEP = Column("step", "text", "At a station: the product's step, by number or name")
WORKPLACE = replace(MACHINE, meaning="The machine's name, or a station's")
PACK_SIZE = Column("pack_size", "number", "Pieces in one of the row's units, if that is a box or the like")
BATCH_SIZE = Column("batch_size", "number", "The pieces for which the row's time or quantity is given; 1 if blank")
NAME_SEPARATOR = "; "  # in a clean table, between the names that one cell lists

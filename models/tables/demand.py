"""What customers ask for, and what they have been sent."""

from dataclasses import replace

from meltplan.models.columns import Column, Table
from meltplan.models.tables.shared import PACK_SIZE, PRODUCT

CUSTOMER = Column("customer", "text", "The customer, or its plant")
CUMULATIVE = Column("cumulative", "number", "All that the customer requires up to this line", unit="pieces")
PERIOD = Column("period", "text", "A calendar week or a month, as CW 02/2027 or Mar 2027")

ORDERS = Table(
    "orders",
    "What customers want; an order may have several lines",
    (
        Column("order", "text", "The order's number", required=True),
        PRODUCT,
        Column(
            "quantity", "number", "Pieces ordered", required=True, unit="pieces", unless=("open_quantity", "cumulative")
        ),
        Column("due", "due", "When it is due; a bare date means the end of that day", required=True),
        Column("delivered", "number", "Pieces already delivered", default=0, unit="pieces"),
        Column("status", "text", "Whether it still stands", default="open", choices=("open", "delivered", "cancelled")),
        Column(
            "priority", "number", "1 is the most urgent; lateness weighs in inverse proportion", default=10, above=0
        ),
        Column(
            "open_quantity",
            "number",
            "Pieces still to deliver; this is what is planned. Kept only for a line with no quantity and no delivered",
            unit="pieces",
            at_least=None,
        ),
        CUSTOMER,
        Column("placed", "time", "When the order became known; a night before that does not plan for it"),
    ),
    required=True,
    unless="releases or forecasts",
    also=(
        PACK_SIZE,
        CUMULATIVE,
        Column("received", "number", "All that the customer has received of that", unit="pieces"),
    ),
)

RELEASES = Table(
    "releases",
    "Customers' delivery schedules. For each customer and product, the newest replaces all older ones",
    (
        PRODUCT,
        Column("issued", "time", "When the customer issued the schedule", required=True),
        Column(
            "due",
            "due",
            "When the line is due at the customer; a bare date means the end of that day",
            required=True,
            unless=("period",),
        ),
        Column("quantity", "number", "Pieces on this line", required=True, unit="pieces", unless=("cumulative",)),
        CUSTOMER,
        Column(
            "received",
            "number",
            "All that the customer had received when it issued the schedule; if blank, shipments count from that day",
            unit="pieces",
        ),
        Column("kind", "text", "Firm lines come first", default="firm", choices=("firm", "forecast")),
    ),
    also=(
        PACK_SIZE,
        CUMULATIVE,
        PERIOD,
        Column("firm_until", "due", "In place of kind: lines that are due later are forecasts"),
        Column("ship_to", "text", "The customer's plant or dock; the lines for all of them make one release"),
        Column("other_code", "text", "The product's code, if what stands under product is not in products"),
        Column("covers", "text", "The only days that the release replaces, as 2027-01-04/2027-01-08; all if blank"),
    ),
)

SHIPMENTS = Table(
    "shipments",
    "What has left the plant",
    (
        Column("date", "time", "When it left", required=True),
        PRODUCT,
        Column("quantity", "number", "Pieces; negative if they came back", required=True, unit="pieces", at_least=None),
        CUSTOMER,
        Column("order", "text", "The order that it was for, if it was not for a schedule"),
    ),
    also=(PACK_SIZE,),
)

AGREEMENTS = Table(
    "agreements",
    "The terms on which a product is delivered",
    (
        PRODUCT,
        replace(CUSTOMER, meaning="The customer; any if blank"),
        Column("pack", "whole", "Pieces in a container", default=1, unit="pieces", at_least=1),
        Column("transit_days", "whole", "Working days on the road", default=0, below=200),
        Column("shipped_before", "number", "All that left before the first row of shipments", default=0, unit="pieces"),
        Column(
            "authorised_days", "number", "Days after a schedule's issue up to which the customer pays for what is made"
        ),
    ),
    key=("product", "customer"),
)

FORECASTS = Table(
    "forecasts",
    "The plant's own estimates. Orders and schedules that are due in the period use them up",
    (
        PRODUCT,
        Column("start", "time", "The period's first day", required=True, unless=("period",)),
        Column("end", "time", "Its last day", required=True, unless=("period",)),
        Column("quantity", "number", "Pieces in the whole period", required=True, unit="pieces"),
    ),
    key=("product", "start", "end"),
    also=(PACK_SIZE, PERIOD),
)

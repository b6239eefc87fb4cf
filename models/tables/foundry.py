"""What is cast, and with which dies, machines and metal."""

from meltplan.models.columns import Column, Table
from meltplan.models.tables.shared import MACHINE, PRODUCT, PRODUCT_OR_DIE

TONNAGE = (
    Column("tonnage", "text", "Machines that it fits: at least 400, a range 400-800, or a list 400/650"),
    Column("max_tonnage", "number", "The largest machine that it fits"),
)
USUAL_CYCLE_MIN, USUAL_SHOT_KG = (0.02, 15), (0.001, 200)

PRODUCTS = Table(
    "products",
    "What the plant casts, makes from castings, or buys",
    (
        Column("product", "text", "The product's code", required=True),
        Column(
            "cycle_min",
            "number",
            "Time for one shot; not needed for a product that is in cavities, or is not cast",
            required=True,
            unit="min",
            above=0,
            unless=("die",),
            usual=USUAL_CYCLE_MIN,
        ),
        Column(
            "setup_min",
            "number",
            "Time to put the die on a machine; not needed where cycle_min is not",
            required=True,
            unit="min",
            unless=("die",),
        ),
        Column("alloy", "text", "Its alloy; required when there are furnaces"),
        Column(
            "shot_kg",
            "number",
            "Metal poured per shot; required when there are furnaces",
            unit="kg",
            usual=USUAL_SHOT_KG,
        ),
        Column(
            "piece_kg",
            "number",
            "Weight of one trimmed casting; shot_kg ÷ cavities if blank",
            unit="kg",
            usual=(0, 200),
        ),
        Column("cavities", "whole", "Pieces per shot", default=1, at_least=1),
        Column("die", "text", "Its die, or several as D1/D2. Products that share a die take turns in it"),
        Column("dies", "whole", "Copies of the die", default=1, at_least=1),
        Column("scrap_rate", "number", "Share of pieces expected to be scrap", default=0, below=1, usual=(0, 0.5)),
        Column("stock", "number", "Good pieces in stock", default=0, unit="pieces"),
        Column("min_lot", "whole", "Fewest pieces cast after a die change", default=0, unit="pieces"),
        Column("warmup_shots", "whole", "Shots scrapped after each die change", default=0),
        Column("setup_cost", "number", "Cost of one die change", default=100),
        Column("holding_cost", "number", "Cost of one piece in stock for a day", default=0.001),
        Column("late_cost", "number", "Cost of one piece late for a day", default=100),
        Column("safety_stock", "number", "Pieces to keep in stock beyond the orders", default=0, unit="pieces"),
        Column("safety_cost", "number", "Cost of one piece missing from the buffer for a day; worked out if blank"),
        Column("group", "text", "A name for like products, to use in changeovers"),
    ),
    key=("product",),
    required=True,
    also=(
        *TONNAGE,
        Column("routing", "text", "The name under which steps lists it, if that is not its code"),
        Column("bom", "text", "The same for bom"),
    ),
)

DIES = Table(
    "dies",
    "What the products of one die share; each fills the blanks of its products",
    (
        Column("die", "text", "The die's code", required=True),
        Column("cycle_min", "number", "Time for one shot", unit="min", above=0, usual=USUAL_CYCLE_MIN),
        Column("setup_min", "number", "Time to put it on a machine", unit="min"),
        Column("shot_kg", "number", "Metal poured per shot", unit="kg", usual=USUAL_SHOT_KG),
        Column("piece_kg", "number", "Weight of one trimmed casting", unit="kg"),
        Column("cavities", "whole", "Pieces per shot", at_least=1),
        Column("dies", "whole", "Copies of the die", at_least=1),
        *TONNAGE,
        Column("alloy", "text", "The alloy that it casts"),
        Column("setup_cost", "number", "Cost of putting it on a machine"),
        Column("group", "text", "A name for like dies, to use in changeovers"),
        Column("insert_min", "number", "Time to change to another insert while the die stays on", unit="min"),
        Column("insert_cost", "number", "Cost of that change"),
        Column("service_shots", "whole", "Most shots between two services; no limit if blank", at_least=1),
        Column("service_hours", "number", "Hours that a service takes, by the clock", default=0),
        Column("shots_since_service", "whole", "Shots since its last service", default=0),
        Column("idle_since", "time", "When it was last used; the start of the first shift if blank"),
    ),
    key=("die",),
)

CAVITIES = Table(
    "cavities",
    "What a die casts, for family dies and for products that have several dies",
    (
        Column("die", "text", "The die; its row gives the cycle and set-up", required=True, refers_to="dies"),
        PRODUCT,
        Column("cavities", "whole", "Pieces of this product per shot", default=1, at_least=1),
        Column("insert", "text", "Rows with the same die and insert come out of each shot together"),
    ),
    key=("die", "product"),
)

CHANGEOVERS = Table(
    "changeovers",
    "Set-ups that depend on what the machine cast before",
    (
        Column("from", "text", "What was on the machine: a product, die, group or alloy, or *", required=True),
        Column("to", "text", "What goes on, named in the same way", required=True),
        Column("machine", "text", "The machine; any if blank", refers_to="machines"),
        Column("setup_min", "number", "Replaces the set-up time; the most specific row counts", unit="min"),
        Column("setup_cost", "number", "Replaces the set-up cost in the same way"),
        Column("extra_min", "number", "Added to the set-up time, for every row that matches", default=0, unit="min"),
        Column("extra_cost", "number", "Added to the set-up cost, for every row that matches", default=0),
    ),
    key=("from", "to", "machine"),
)

MACHINES = Table(
    "machines",
    "The casting machines",
    (
        Column("machine", "text", "The machine's name", required=True),
        Column("mounted", "text", "The product whose die is on it at the start", refers_to="products"),
        Column("setup_left_min", "number", "Minutes of that die's set-up still to do", default=0, unit="min"),
        Column(
            "needs_warmup", "text", "Whether that die is set up but still cold", default="no", choices=("yes", "no")
        ),
        Column("die", "text", "Which die is on it, if the mounted product has several; or in place of mounted"),
        Column("operators", "number", "People that it needs while it casts; 0.5 if one tends two", default=1),
    ),
    key=("machine",),
    required=True,
    also=(Column("tonnage", "number", "Its locking force, for routings by tonnage", above=0),),
)

ROUTINGS = Table(
    "routings",
    "Which machine can cast which product",
    (
        PRODUCT_OR_DIE,
        MACHINE,
        Column("cycle_min", "number", "Overrides the product's", unit="min", above=0, usual=USUAL_CYCLE_MIN),
        Column("setup_min", "number", "Overrides the product's", unit="min"),
        Column("scrap_rate", "number", "Overrides the product's", below=1),
        Column("die", "text", "In place of product: all that the die casts. Beside it: only with this die"),
    ),
    key=("product", "die", "machine"),
    required=True,
    unless="tonnages",
)

FURNACES = Table(
    "furnaces",
    "The furnaces; without this table, melt is no limit",
    (
        Column("furnace", "text", "The furnace's name", required=True),
        Column("alloy", "text", "The alloy that it melts", required=True),
        Column("capacity_kg", "number", "Largest charge in a shift", required=True, unit="kg", usual=(20, 1e6)),
        Column("ingot_kg", "number", "Weight of one ingot; any charge will do if blank", unit="kg", above=0),
        Column("melt_loss", "number", "Share of the charge lost as dross", default=0, below=1),
    ),
    key=("furnace",),
)

ALLOYS = Table(
    "alloys",
    "The metal that is bought, for the list of purchases",
    (
        Column("alloy", "text", "The alloy", required=True),
        Column("ingot_stock_kg", "number", "Ingots in stock tonight", default=0, unit="kg"),
        Column("returns_share", "number", "The largest share of a charge that may be runners and scrap", default=1),
        Column("lead_days", "number", "Days from ordering ingots to their arrival", default=0, below=1000),
    ),
    key=("alloy",),
)

"""The tables of a plant."""

from dataclasses import replace

from meltplan.models.columns import Column, Table

PRODUCT = Column("product", "text", "The product's code", required=True, refers_to="products")
PRODUCT_OR_DIE = replace(PRODUCT, unless=("die",))
MACHINE = Column("machine", "text", "The machine's name", required=True, refers_to="machines")
SHIFT = Column("shift", "text", "The shift's name", required=True, refers_to="shifts", unless=("date", "time"))
WHEN = (
    Column("date", "time", "The day on which the shift starts; shift is then its number or label in that day"),
    Column("time", "time", "A moment in the shift, in place of its name"),
)
RESULT = (
    Column("result", "text", "Makes each row one shot, with this result", choices=("pass", "fail", "rework", "warmup")),
    Column("passed", "text", "In place of result", choices=("yes", "no")),
    Column("failed", "text", "In place of result", choices=("yes", "no")),
)
PER_SHOT = tuple(column.name for column in RESULT)
TONNAGE = (
    Column("tonnage", "text", "Machines that it fits: at least 400, a range 400-800, or a list 400/650"),
    Column("max_tonnage", "number", "The largest machine that it fits"),
)
STEP = Column("step", "text", "At a station: the product's step, by number or name")
WORKPLACE = replace(MACHINE, meaning="The machine's name, or a station's")
PACK_SIZE = Column("pack_size", "number", "Pieces in one of the row's units, if that is a box or the like")
BATCH_SIZE = Column("batch_size", "number", "The pieces for which the row's time or quantity is given; 1 if blank")
NAME_SEPARATOR = "; "  # in a clean table, between the names that one cell lists
USUAL_CYCLE_MIN, USUAL_SHOT_KG = (0.02, 15), (0.001, 200)
SHIFT_LIMITS = (
    Column("minutes", "number", "Working minutes; end − start if blank", unit="min", usual=(25, 45_000)),
    Column("overtime_min", "number", "Most overtime on each machine", default=0, unit="min"),
    Column("crew_min", "number", "Most die-change minutes on all machines together; no limit if blank", unit="min"),
    Column("operators", "number", "People who tend the casting machines; no limit if blank"),
    Column("crews", "whole", "Most die changes that can go on at one moment; no limit if blank"),
    Column("resources", "text", "The machines, furnaces and stations that work it; all if blank"),
)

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
        Column("end", "due", "When it is back; a bare date means the end of that day", required=True),
        Column("reason", "text", "A note for people"),
    ),
    also=(Column("date", "time", "The day on which it stops, if start and end are times of day"),),
)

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
    ),
    required=True,
    also=(
        PACK_SIZE,
        Column("cumulative", "number", "All that the customer requires up to this line", unit="pieces"),
        Column("received", "number", "All that the customer has received of that", unit="pieces"),
    ),
)

STOCK = Table(
    "stock",
    "A stock export. Its rows add up and replace the stock in products; a product with no row has none",
    (
        Column("product", "text", "The product's code", required=True),
        Column("quantity", "number", "Good pieces", required=True, unit="pieces", at_least=None),
        Column("step", "text", "The step for which the pieces are waiting, by number or name; blank if finished"),
        Column("status", "text", "Pieces on hold count only from `ready`", default="good", choices=("good", "hold")),
        Column("ready", "time", "When they count from, if they are on their way back, on order or on hold"),
    ),
    also=(PACK_SIZE, Column("held", "number", "The part of quantity that is on hold", unit="pieces")),
)

PRODUCTION = Table(
    "production",
    "What was really cast, or worked at a station",
    (
        SHIFT,
        replace(WORKPLACE, unless=("step",)),
        PRODUCT_OR_DIE,
        Column(
            "shots",
            "whole",
            "Shots cast, without warm-up shots",
            required=True,
            unless=("pieces", "good_pieces", *PER_SHOT),
        ),
        Column("warmup_shots", "whole", "Warm-up shots", default=0),
        Column("pieces", "whole", "Good and bad; blank shots are pieces ÷ cavities, rounded up", unit="pieces"),
        Column("cavities", "whole", "The cavities that worked; the product's if blank"),
        Column("die", "text", "The die that was on"),
        STEP,
    ),
    also=(
        *WHEN,
        *RESULT,
        PACK_SIZE,
        Column("good_pieces", "whole", "In place of pieces; the bad ones are added to them", unit="pieces"),
        Column("bad_pieces", "whole", "Beside good_pieces; those in defects if there is no such column", unit="pieces"),
    ),
)

DEFECTS = Table(
    "defects",
    "Pieces found to be bad",
    (
        Column(
            "shift",
            "text",
            "The shift in which they were found",
            required=True,
            refers_to="shifts",
            unless=SHIFT.unless,
        ),
        PRODUCT,
        Column("quantity", "whole", "Bad pieces", required=True, unit="pieces", unless=PER_SHOT),
        Column("machine", "text", "The machine that cast them, or the station that found them", refers_to="machines"),
        Column("reason", "text", "What was wrong"),
        Column("cast_shift", "text", "The shift that cast them, if it was an earlier one", refers_to="shifts"),
        Column("kind", "text", "Only scrap is made up for", default="scrap", choices=("scrap", "rework", "warmup")),
        Column("defect", "text", "The record's number; a later row with the same number corrects it"),
        STEP,
    ),
    also=(*WHEN, *RESULT, PACK_SIZE),
)

PLAN = Table(
    "plan",
    "A schedule made elsewhere, taken as the released plan",
    (
        SHIFT,
        MACHINE,
        Column("position", "whole", "Its place among the machine's runs in that shift", required=True),
        PRODUCT_OR_DIE,
        Column("setup_min", "number", "Set-up minutes spent in this shift", default=0, unit="min"),
        Column("warmup_shots", "whole", "Warm-up shots, cast in the shift in which the set-up ends", default=0),
        Column("shots", "whole", "Shots, without warm-up shots", required=True),
        Column("die", "text", "The die, if the product has several"),
    ),
    key=("shift", "machine", "position"),
    also=WHEN,
)

PINS = Table(
    "pins",
    "Runs that the planner has fixed",
    (
        SHIFT,
        WORKPLACE,
        PRODUCT_OR_DIE,
        Column("shots", "whole", "Exactly this many shots; 0 forbids the run", required=True, unless=("pieces",)),
        Column("die", "text", "The die, if several of the product's fit the machine; the first of them if blank"),
        STEP,
        Column("pieces", "whole", "At a station: exactly this many pieces; 0 forbids the work", unit="pieces"),
    ),
    key=("shift", "machine", "product", "step"),
    also=WHEN,
)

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
    )
}
# The reader works stock, pattern and holidays into products and shifts.
ENTERED = {"defects": DEFECTS, "counts": PRODUCTION, "stops": DOWNTIME}  # by hand, and kept in the store
PLANT_TABLES = CASTING_TABLES | {table.name: table for table in (STOCK, PATTERN, HOLIDAYS)}

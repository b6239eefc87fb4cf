"""What the plant has and has made, and the runs that people have planned."""

from dataclasses import replace

from meltplan.models.columns import Column, Table
from meltplan.models.tables.shared import MACHINE, PACK_SIZE, PRODUCT, PRODUCT_OR_DIE, SHIFT, STEP, WHEN, WORKPLACE

RESULT = (
    Column("result", "text", "Makes each row one shot, with this result", choices=("pass", "fail", "rework", "warmup")),
    Column("passed", "text", "In place of result", choices=("yes", "no")),
    Column("failed", "text", "In place of result", choices=("yes", "no")),
)
PER_SHOT = tuple(column.name for column in RESULT)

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
            "Shots cast, without warm-up shots; a negative row reverses an earlier one",
            required=True,
            at_least=None,
            unless=("pieces", "good_pieces", *PER_SHOT),
        ),
        Column("warmup_shots", "whole", "Warm-up shots", default=0, at_least=None),
        Column(
            "pieces",
            "whole",
            "Good and bad; blank shots are pieces ÷ cavities, rounded up",
            unit="pieces",
            at_least=None,
        ),
        Column("cavities", "whole", "The cavities that worked; the product's if blank"),
        Column("die", "text", "The die that was on"),
        STEP,
    ),
    also=(
        *WHEN,
        *RESULT,
        PACK_SIZE,
        Column(
            "good_pieces", "whole", "In place of pieces; the bad ones are added to them", unit="pieces", at_least=None
        ),
        Column(
            "bad_pieces",
            "whole",
            "Beside good_pieces; those in defects if there is no such column",
            unit="pieces",
            at_least=None,
        ),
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
        Column(
            "quantity",
            "whole",
            "Bad pieces; a negative row reverses an earlier one",
            required=True,
            at_least=None,
            unit="pieces",
            unless=PER_SHOT,
        ),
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

"""Units that a header, a cell or plant.toml may name."""

import unicodedata

from meltplan.models.columns import Column

ONLY_PIECES = {"pieces", "piece", "pcs", "pc", "stk", "개"}  # the others may as well count shots
PIECES = dict.fromkeys([*sorted(ONLY_PIECES), "ea", "each", "nos", "units", "shots"], 1.0)
MONEY = dict.fromkeys(["$", "€", "£", "¥", "₩", "₹", "usd", "eur", "gbp", "jpy", "cny", "krw", "inr", "원"], 1.0)
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "μm": 0.001, "um": 0.001, "in": 25.4, "inch": 25.4}

# For each of our units, how many of it make one of theirs.
FACTORS: dict[str, dict[str, float]] = {
    "min": {
        **dict.fromkeys(["min", "mins", "minute", "minutes", "분"], 1.0),
        **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "초"], 1 / 60),
        **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "std"], 60.0),
    },
    "h": {
        **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "std"], 1.0),
        **dict.fromkeys(["min", "mins", "minute", "minutes"], 1 / 60),
        **dict.fromkeys(["d", "day", "days"], 24.0),
    },
    "kg": {
        **dict.fromkeys(["kg", "kgs", "kilogram", "kilograms"], 1.0),
        **dict.fromkeys(["g", "gram", "grams"], 0.001),
        **dict.fromkeys(["t", "tonne", "tonnes"], 1000.0),
        **dict.fromkeys(["lb", "lbs", "pound", "pounds"], 0.45359237),
        **dict.fromkeys(["oz", "ounce", "ounces"], 0.45359237 / 16),
    },
    "mm": MILLIMETRES,
    "µm": {name: 1000 * size for name, size in MILLIMETRES.items()},
    "m/min": {"m/min": 1.0, "ft/min": 0.3048, "sfm": 0.3048},
    "share": {"%": 0.01, "pct": 0.01, "percent": 0.01, "share": 1.0, "fraction": 1.0},
    "pieces": PIECES,
    "tonnage": dict.fromkeys(["t", "ton", "tons", "tonne", "tonnes"], 1.0),
    "cost": MONEY,
}


def factors(column: Column) -> dict[str, float]:
    """The units in which the column may be given."""
    if column.below == 1:
        return FACTORS["share"]
    named_for = column.name.rpartition("_")[2]  # setup_cost, max_tonnage
    return FACTORS.get(column.unit or ("pieces" if column.kind == "whole" else named_for), {})


def factor(column: Column, unit: str) -> float | None:
    """What to multiply by; None if the column cannot be given in that unit."""
    unit = unicodedata.normalize("NFKC", unit).casefold().strip(" .")
    return factors(column).get(unit) if unit else 1.0

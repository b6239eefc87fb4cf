"""Units that a header, a cell, a column of units or plant.toml may name."""

import re
import unicodedata
from itertools import pairwise

import pandas as pd

from meltplan.models.columns import Column

ONLY_PIECES = {"pieces", "piece", "pcs", "pc", "stk", "개"}  # the others may as well count shots
PIECES = dict.fromkeys([*sorted(ONLY_PIECES), "ea", "each", "nos", "units", "shots"], 1.0)
MONEY = dict.fromkeys(["$", "€", "£", "¥", "₩", "₹", "usd", "eur", "gbp", "jpy", "cny", "krw", "inr", "원"], 1.0)
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "μm": 0.001, "um": 0.001, "in": 25.4, "inch": 25.4}


def _sizes(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split(",")}


# For each of our units, how many of it make one of theirs. Five working days are a week by the clock.
_MINUTES = _sizes(
    {"min,mins,minute,minutes,분,mm:ss": 1, "s,sec,secs,second,seconds,초": 1 / 60, "h,hr,hrs,hour,hours,std,hh:mm": 60}
)
_DAYS = {
    "d,day,days,calendar days": 24,
    "working days,work days,workdays,business days,wd": 33.6,
    "week,weeks,wks": 168,
}
_KILOGRAMS = {"kg,kgs,kilogram,kilograms": 1, "g,gram,grams": 0.001, "t,tonne,tonnes": 1000}
THOUSANDS = "thousand,thousands,k,kpcs,k pcs,000,000s,000 pcs,1000,1000s,1000 pcs,thousand pcs,tsd"
FACTORS: dict[str, dict[str, float]] = {
    "min": _MINUTES,
    "h": {name: size / 60 for name, size in _MINUTES.items()} | _sizes(_DAYS),
    "kg": _sizes(_KILOGRAMS | {"lb,lbs,pound,pounds": 0.45359237, "oz,ounce,ounces": 0.45359237 / 16}),
    "mm": MILLIMETRES,
    "µm": {name: 1000 * size for name, size in MILLIMETRES.items()},
    "m/min": {"m/min": 1.0, "ft/min": 0.3048, "sfm": 0.3048},
    "share": _sizes({"%,pct,percent": 0.01, "share,fraction,yield": 1, "ppm": 1e-6}),
    "pieces": PIECES | _sizes({"dozen,dozens,doz,dz": 12, THOUSANDS: 1000}),
    "tonnage": _sizes({"t,ton,tons,tonne,tonnes": 1}),
    "cost": MONEY,
}
PACK = re.compile(
    r"(box|bx|carton|ctn|case|pallet|pal|pack|pk|pkg|crate|bag|tray|container|klt|set|pair|kar|karton|kiste|gitterbox"
    r"|palette|caisse|caja|caixa|scatola|doos|박스|箱)(e?s)?( of \d+)?"
)
BULK = {*FACTORS["kg"], "to", "ton", "tons", "m", "l", "litre", "liter", "ml"}
ONE_PIECE = re.compile(  # in a header, these are other words
    r"st|stck|stück|pce|unit|unit\(s\)|no|nr|part|parts|shot|cycle|pi[eè]ces?|unités?|u|un|und|uds?|unidad(es)?|pz[as]?"
    r"|piezas?|pezz[io]|pç|peças?|szt|ks|db|buc|stuks?|adet|шт|个|件|個|本|"
)
EACH = r"(?:pieces?|pcs?|parts?|units?|ea|shots?|cycles?)\b"
PER_SOME = re.compile(rf"(?i) ?(?:/|\bper\b|_per_) ?(?:(?P<many>[0-9][0-9,.]*)[ _]?(?:{EACH})?|{EACH})")
RATE = re.compile(rf"(?i){EACH}[ _]?(?:/|per)[ _]?(?P<time>[a-z]+)")
YIELD = re.compile(r"(?i)yield|ausbeute|% ?(good|ok)|\bfpy\b|\b(good|ok|pass) ?\(?(%|rate)")


def factors(column: Column) -> dict[str, float]:
    """The units in which the column may be given."""
    if column.below == 1:
        return FACTORS["share"]
    if column.name == "duration":
        return _MINUTES | _sizes({"d,day,days": 24 * 60})
    named_for = column.name.rpartition("_")[2]  # setup_cost, max_tonnage
    return FACTORS.get(column.unit or ("pieces" if column.kind == "whole" else named_for), {})


def factor(column: Column, unit: str) -> float | None:
    """What to multiply by; None if the column cannot be given in that unit. A rate and a yield are then `turned`."""
    unit, known = unicodedata.normalize("NFKC", unit).casefold().strip(" .'"), factors(column)
    if not unit or unit in known:
        return known.get(unit, 1.0)
    if column.unit == "min" and (rate := RATE.fullmatch(unit)) and rate["time"] in known:
        return 1 / known[rate["time"]]
    if (per := PER_SOME.search(unit)) and (size := known.get(unit[: per.start()].strip())) and per.end() == len(unit):
        return size / (float(re.sub("[,.]", "", per["many"] or "1")) or 1)
    return None


def turned(values: pd.Series, unit: str) -> pd.Series:
    """Minutes from pieces a minute, and the scrap rate from the yield."""
    if RATE.fullmatch(unit):
        return 1 / values.where(values != 0)
    return (1 - values.where(values <= 1, values / 100)).round(12) if unit == "yield" else values


def is_foreign(column: Column, unit: str) -> bool:
    """Whether it is a unit that the file may well use, but whose size only the plant knows."""
    unit = unit.casefold().strip(" .")
    if factors(column) is FACTORS["pieces"]:
        return bool(PACK.fullmatch(unit)) or unit in BULK - {"to", "m", "l", "t", "g"}
    return column.unit in ("min", "h") and unit not in factors(column) and unit in (*FACTORS["h"], "shifts", "months")


def named_in(title: str, column: Column, found: str = "") -> str:
    """The unit that a header names anywhere in its words. `found` is the one that stands at its end, if any."""
    if column.below == 1 and YIELD.search(title):
        return "yield"
    if column.name in ("cycle_min", "fastest_min") and (rate := RATE.search(title)):
        return rate[0]
    said = re.findall(r"[^\W\d_]{2,}|%", re.sub("(?<=[a-z])(?=[A-Z])", " ", PER_SOME.sub("", title)).casefold())
    phrases = [*map(" ".join, pairwise(said)), *(word for word in reversed(said) if word != "std")]
    known = [phrase for phrase in phrases if phrase in factors(column) and (" " in phrase or not found)]
    unit = next(iter([*known, *filter(None, [found]), *(word for word in phrases if is_foreign(column, word))]), "")
    per = PER_SOME.search(title) if column.unit in ("min", "kg", "pieces") and "/" not in unit else None
    if per and column.unit == "pieces" and not re.fullmatch("1[0,.]+", per["many"] or ""):
        return unit  # only a bill of materials counts per 100, and Qty/2027 is of a year
    return f"{unit or column.unit} {per[0].strip(' _').replace('_', ' ')}" if per and (unit or per["many"]) else unit

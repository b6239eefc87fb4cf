"""Columns that may be one of ours, or that may scale or correct one."""

from meltplan.data.reading.columns.choice import SUMMED, Choice
from meltplan.data.reading.columns.hints import OTHER_FACTS, hints_at, says, side_of
from meltplan.data.reading.columns.missing import near_header
from meltplan.data.reading.config import line
from meltplan.data.reading.vocabulary import NOTHING, words
from meltplan.models.tables import PER_SHOT

HINTED = {
    "products": ("cavities", "stock", "scrap_rate"),
    "dies": ("cavities",),
    "routings": ("scrap_rate",),
    "production": ("cavities",),
    "stock": ("step", "held"),
    "steps": ("scrap_rate", "batch_size", "cycle_min", "lead_hours"),
}


def figures(choice: Choice) -> None:
    """Columns that may be one of ours, or that scale or correct one."""
    table, sample = choice.table, choice.sample
    spare = {n: t for n, t in choice.left_over.items() if not sample.filled(n).str.lower().isin(NOTHING).all()}
    lacking = {*table.readable} - {*choice.fields, *choice.mapping.columns, *(c.name for c in choice.missing)}
    if (amount := choice.place("quantity")) is not None and says(choice.header.titles[amount], "free"):
        lacking -= {"held"}
    lacking -= {*PER_SHOT} if {"shots", "pieces", "quantity"} & {*choice.fields} else set()
    lacking -= {"duration", *filter(choice.is_incidental, lacking)}
    found = _in_orders(choice, spare) if table.name == "orders" else {}
    for name, column in table.readable.items():
        if name in lacking and name in HINTED.get(table.name, ()):
            hinted = [
                n for n, title in spare.items() if (says if column.unit in ("min", "h") else hints_at)(title, name)
            ]
            found |= {n: name for n in hinted if column.kind == "text" or _is_telling(choice, n, name == "batch_size")}
        if name in lacking and not column.required and (near := near_header(column, table, [*spare.values()], 0.82)):
            found |= {place: name for place, title in spare.items() if title == near and name != "pack_size"}
    for place, title in spare.items():
        if found.get(place) in (*SUMMED, "part") and says(title, "share"):
            choice.ask(place, "but may tell the share of the row that is done")
        elif name_found := found.get(place):
            names = ("delivered", "open_quantity") if name_found == "part" else (name_found,)
            choice.ask(place, f"but may be {' or '.join(names)}", *(choice.reading(name, place) for name in names))
        elif _repeats_orders(choice, place):
            choice.ask(place, "so an order's quantity counts again with each of its deliveries")
        elif _closes_some_orders(choice, place):
            choice.ask(place, "but may mark the lines that are done", line(f'keep."{title}"', [""]))
        elif (_scales(choice, title) and _is_telling(choice, place, True)) or _is_other_basis(choice, place):
            choice.ask(place, "but may change the row's figures")


def _in_orders(choice: Choice, spare: dict[int, str]) -> dict[int, str]:
    sample, found, ordered = choice.sample, {}, choice.place("quantity")
    settled = {*choice.fields, *choice.mapping.columns}
    for place, title in spare.items():
        if ordered is not None and not {"delivered", "open_quantity"} & settled and sample.holds_numbers(place):
            side = "delivered" if says(title, "void") else side_of(title)  # neither kind is still to be made
            if side == "delivered" or (side and not sample.agree(place, ordered)):
                found[place] = side
            elif sample.is_part_of(place, ordered) and not OTHER_FACTS & {*words(title)}:
                found[place] = "part"
        elif says(title, "moved due") and sample.holds_dates(place):
            found[place] = "due"
    return found


def _scales(choice: Choice, title: str) -> bool:
    """A break or a duration says nothing more where the minutes, or the times of a stop, are given."""
    start = choice.fields.get("start") if choice.table.name == "downtime" and not says(title, "share") else None
    timed = start and any(choice.sample.text(place).str.contains(":").any() for place in start.places)
    is_money = says(title, "money") or "cost" in words(title)
    return says(title, f"scales {choice.table.name}") and not (is_money or timed or "minutes" in choice.fields)


def _repeats_orders(choice: Choice, place: int) -> bool:
    if choice.table.name != "orders" or not says(choice.header.titles[place], "delivery note"):
        return False
    key = [n for n in map(choice.place, ("order", "product", "quantity", "due")) if n is not None]
    return choice.sample.tells_apart(place, key)


def _closes_some_orders(choice: Choice, place: int) -> bool:
    """A date of closing or shipment that only some lines have."""
    untold = choice.table.name == "orders" and not {"status", "delivered", "open_quantity"} & {*choice.fields}
    if not untold or not says(choice.header.titles[place], "done on"):
        return False
    return choice.sample.holds_dates(place) and len(choice.sample.filled(place)) < choice.sample.rows


def _is_other_basis(choice: Choice, place: int) -> bool:
    """A time may be for a hundred pieces, or for the whole lot."""
    if "cycle_min" not in choice.fields or not says(choice.header.titles[place], "basis"):
        return False
    said = () if says(choice.header.titles[place], "price") else choice.sample.filled(place).unique()
    return any(value.lower() not in NOTHING and not says(value, "per piece") for value in said)


def _is_telling(choice: Choice, place: int, scales: bool) -> bool:
    neutral = {0, 1, *[100] * says(choice.header.titles[place], "share")} if scales else {0}
    return choice.sample.holds_numbers(place) and not {*choice.sample.amounts(place)} <= neutral

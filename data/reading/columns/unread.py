"""What a sheet lacks, and what it has that was not read but could change the plan."""

from meltplan.data.reading.columns.choice import Choice, Field
from meltplan.data.reading.columns.headers import choose, hints_at, names_for, side_of
from meltplan.data.reading.config import CONFIG, TableMap, line, under
from meltplan.data.reading.findings import Findings, nearest, quote, suggest
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import OTHER_FACTS, plain, words
from meltplan.models.columns import Column, Table

HINTED = {
    "products": ("cavities", "stock", "scrap_rate"),
    "dies": ("cavities",),
    "routings": ("scrap_rate",),
    "production": ("cavities",),
    "stock": ("step",),
    "steps": ("scrap_rate",),
}
NOTHING = {"0", "n", "no", "false"}  # a flag that is not set


def check_map(table: Table, mapping: TableMap, findings: Findings) -> None:
    """Faults in a [tables.NAME] section that show without opening a file."""
    section = f"{CONFIG} [tables.{table.name}]"
    for name in {**mapping.columns, **mapping.units, **mapping.values, **mapping.replace}:
        if name not in table.readable:
            mend = suggest(name, table.readable, "Put meltplan's name on the left and the file's on the right")
            findings.fault(section, f"{table.name} has no column {name!r}", mend)
        elif units.factor(table.readable[name], mapping.units.get(name, "")) is None:
            known = ", ".join(units.factors(table.readable[name]))
            mend = f"Use one of {known}" if known else "Remove it"
            findings.fault(section, f"{name} cannot be given in {mapping.units[name]!r}", mend)


def report_headers(choice: Choice) -> None:
    mapping, row = choice.mapping, choice.header.row
    for title in (*filter(None, mapping.columns.values()), *mapping.reasons, *mapping.keep, *mapping.skip):
        if choice.header.place_of(title) is None:
            mend = suggest(title, choice.spare.values(), f"Correct [tables.{choice.table.name}] in {CONFIG}")
            choice.findings.fault(choice.file, f"there is no header {quote(title)}", mend, row)
    for column in choice.missing:
        if not mapping.columns.get(column.name):
            choice.findings.fault(choice.file, "the column is missing", _how_to_add(choice, column), row, column.name)
    for place, name in _could_change_the_plan(choice).items():
        title = choice.header.titles[place]
        if choice.findings.is_news(choice.table.name, title):
            names = ("delivered", "open_quantity") if name == "part" else (name,)
            ways = [f"If it is {name}, write {choice.reading(name, place)}" for name in names]
            mend = f"{'. '.join(ways)}. If not: {under(choice.table.name, line('unread', [title]))}"
            choice.findings.warn(choice.file, f"{quote(title)} was not read", mend, row)
    for field in choice.fields.values():
        if field.places and not field.unit and _lacks_unit(field):
            stated = line(f"units.{field.column.name}", field.column.unit)
            choice.warn(f"{quote(field.title)} was read in {field.column.unit}, as it names no unit", stated)


def likely_header(column: Column, table: Table, titles: list[str]) -> str | None:
    """For a required column: a near header, or else one that ends in a name of the column, as itemQuantity does."""
    names = [plain(name) for name in names_for(column, table) if name]
    ending = (title for name in names for title in titles if words(title)[-1:] == [name])
    return _near(column, table, titles, 0.82) or next(ending, None) or _near(column, table, titles, 0.6)


def _how_to_add(choice: Choice, column: Column) -> str:
    table, spare = choice.table, choice.spare
    near = likely_header(column, table, [*spare.values()])
    counts = [place for place in spare if choice.sample.holds_counts(place)] if column.name == "shots" else []
    if counts:
        place = next((place for place in counts if spare[place] == near), counts[0])
        both = under(table.name, choice.reading("shots", place), choice.reading("pieces", place))
        return f"Add it, or say whether {choice.named(place)} counts shots or pieces. {both}"
    naming = under(table.name, line(f"columns.{column.name}", near or "its header"))
    if column.name == "due" and not near:
        return f"Add it, or head each column of a schedule with a whole date, such as 2027-01-04. Or: {naming}"
    return f"If it is {quote(near)}, rename that. Or: {naming}" if near else f"Add it. Or: {naming}"


def _could_change_the_plan(choice: Choice) -> dict[int, str]:
    """Unread columns by their places, each with the column of ours that it may be."""
    table, sample = choice.table, choice.sample
    spare = {place: title for place, title in choice.spare.items() if place not in choice.explained}
    spare = {place: title for place, title in spare.items() if not sample.filled(place).str.lower().isin(NOTHING).all()}
    lacking = {*table.readable} - {*choice.fields, *choice.mapping.columns, *(c.name for c in choice.missing)}
    found = _in_orders(choice, spare) if table.name == "orders" else {}
    for name, column in table.readable.items():
        if name in lacking and name in HINTED.get(table.name, ()):
            hinted = [place for place, title in spare.items() if hints_at(title, name)]
            found |= {place: name for place in hinted if column.kind == "text" or sample.holds_numbers(place)}
        if name in lacking and not column.required and (near := _near(column, table, [*spare.values()], 0.82)):
            found |= {place: name for place, title in spare.items() if title == near}
    return found


def _in_orders(choice: Choice, spare: dict[int, str]) -> dict[int, str]:
    sample, found, ordered = choice.sample, {}, choice.place("quantity")
    settled = {*choice.fields, *choice.mapping.columns}
    for place, title in spare.items():
        if sample.holds_numbers(place) and ordered is not None and not {"delivered", "open_quantity"} & settled:
            side = side_of(title)
            if side == "delivered" or (side and not sample.agree(place, ordered)):
                found[place] = side
            elif sample.is_part_of(place, ordered) and not OTHER_FACTS & {*words(title)}:
                found[place] = "part"
        if place not in found and choice.mapping.columns.get("status") != "":
            meant = [choose(choice.table.readable["status"], word) for word in sample.filled(place).unique()[:20]]
            closes = meant.count(None) <= len(meant) / 2 and bool({"delivered", "cancelled"} & {*meant})
            named = hints_at(title, "closing") or (hints_at(title, "status") and "status" not in settled)
            if closes or (named and {*meant} != {"open"}):
                found[place] = "status"
    return found


def _near(column: Column, table: Table, titles: list[str], likeness: float) -> str | None:
    """The header most like a name of the column, or one that is its name with a unit that we do not know."""
    keys = {plain(title): title for title in titles}
    with_remark = {plain(title.replace("[", "(").partition("(")[0]): title for title in titles}
    for name in filter(None, map(plain, names_for(column, table))):
        if name in with_remark:
            return with_remark[name]
    found = nearest(plain(column.name), keys, likeness)
    return keys[found] if found else None


def _lacks_unit(field: Field) -> bool:
    named = any(units.factor(field.column, word) for word in words(field.title))
    return field.column.unit in ("min", "h", "kg") and not named and plain(field.title) != plain(field.column.name)

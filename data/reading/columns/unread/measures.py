"""Columns that complete a figure: the time of a date, and the unit of an amount."""

import re
from dataclasses import replace

from meltplan.data.reading.columns.choice import Choice, Field
from meltplan.data.reading.columns.evidence import MOST_STATES
from meltplan.data.reading.columns.headers import CHILD_TABLE, names_for
from meltplan.data.reading.columns.hints import says, side_of
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import listed, quote
from meltplan.data.reading.formats.sheet import rows_of
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import plain, words

UNIT_OF_ALL = re.compile(r"(?i)\b((quantit\w+|qty|figures|mengen?)( are)? +in|(units?|uom) *:) +'?(?P<unit>\w+)")


def times_of_day(choice: Choice) -> None:
    """A time belongs to the date with which it shares a word, or beside which it stands."""
    fields, sample, is_log = choice.fields, choice.sample, "time" in choice.table.readable
    for place, title in choice.left_over.items():
        dates = {n: f for n, f in fields.items() if f.column.kind in ("time", "due") and len(f.places) == 1}
        if dates and {*map(str.lower, sample.filled(place).unique().tolist())} - {"am"} == {"pm"}:
            choice.ask(place, "so the times were taken as they stand")
        names_a_shift = choice.table.name == "downtime" and says(title, "shift") and "duration" not in fields
        if not dates or not (names_a_shift or sample.holds_clocks(place)) or says(title, "duration"):
            continue
        dates = {name: f for name, f in dates.items() if not sample.text(f.places[0]).str.contains(":").any()}
        own = {word for word in words(title) if not says(word, "clock") and len(word) > 1}
        owners = [
            n
            for n, f in dates.items()
            if (own & {*words(f.title), *names_for(f.column, choice.table)} if own else f.places[0] == place - 1)
        ]
        if is_log:
            if dates and not {"shift", "time"} & {*fields}:
                choice.take("time", place)
        elif owners and owners[0] != "date" and not names_a_shift:
            fields[owners[0]] = replace(dates[owners[0]], places=(*dates[owners[0]].places, place))
        elif choice.table.name in ("downtime", "shifts") and {"start", "end"} & {*dates}:
            choice.ask(place, "so whole days were taken")


def unit_in_title(choice: Choice) -> None:
    """A line over the table may say that all its quantities are in kilograms, boxes or thousands."""
    counted = [field for field in choice.written if field.adds_up and not field.unit and choice.converts_counts]
    for row in rows_of(choice.above) if counted else ():
        if found := UNIT_OF_ALL.search(" ".join(row)):
            column, unit = counted[0].column, found["unit"]
            if units.is_foreign(column, unit) or units.factor(column, unit) not in (None, 1):
                choice.fields |= {field.column.name: replace(field, unit=unit) for field in counted}
                choice.note(f"its title says {quote(found[0])}")


def units_of_amounts(choice: Choice) -> None:
    """A column of units holds for the amounts that its header names, or else for the one beside it."""
    fields, spare = choice.fields, choice.left_over
    amounts = {n: f for n, f in fields.items() if f.places and n not in choice.mapping.units and not f.unit}
    kinds = {place: _kind_of_unit(choice, place, spare) for place in spare} if amounts else {}
    for place, kind in kinds.items():
        if kind == "cycle" and "cycle_min" in amounts:
            fields["cycle_min"] = replace(fields["cycle_min"], unit_at=place)
        own = {name: field for name, field in amounts.items() if field.column.unit.replace("h", "min") == kind}
        about = {word for word in words(spare[place]) if not says(word, "unit") and not says(word, "filler")}
        alike = [other for other in kinds if kinds[other] == kind]
        named = [name for name, field in own.items() if about & {*words(field.title)}]
        step = (
            1 if all(alike[0] < field.places[0] for field in own.values()) else -1
        )  # each before its amount, or after
        beside = [name for name, field in own.items() if field.places[0] == place + step]
        named = [] if [*spare.values()].count(spare[place]) > 1 else named
        for name in named or (own if len(alike) == 1 and not about else beside):
            fields[name] = replace(fields[name], unit_at=place)
    counted = [field for field in amounts.values() if field.adds_up and not _is_in_pieces(choice, field)]
    sure = [place for place, kind in kinds.items() if kind == "count"]
    if counted and sure and choice.converts_counts:
        _count_in(choice, counted, sure)
        return
    for place in (place for place, kind in kinds.items() if counted and kind in ("count", "maybe count")):
        if kinds[place] != "count" or any(map(units.PACK.fullmatch, choice.sample.filled(place).str.lower())):
            choice.ask(place, f"so {quote(counted[0].title)} was taken to be pieces")
    if choice.is_guessed("pack_size") and not any(field.unit for field in fields.values() if field.adds_up):
        choice.leave("pack_size")  # the pieces in a box say nothing of a count in pieces


def _is_in_pieces(choice: Choice, field: Field) -> bool:
    """By its header, or as a die's warm-up is."""
    return says(field.title, "base") or (choice.table.name == "products" and field.column.name != "stock")


def _kind_of_unit(choice: Choice, place: int, spare: dict[int, str]) -> str | None:
    title, said = spare[place], choice.sample.filled(place)
    if said.empty or says(title, "price") or choice.sample.holds_numbers(place):
        return None
    seen = {unit.casefold().strip(" .") for unit in said.unique()[:MOST_STATES]}
    pieces = {unit for unit in seen if unit in units.PIECES or units.ONE_PIECE.fullmatch(unit)}
    others = {unit for unit in seen if unit in units.BULK or units.PACK.fullmatch(unit)}
    if seen <= {*units.FACTORS["h"]} and (says(title, "unit") or not seen & {"d", "day", "h", "s", "std"}):
        return "min"
    cycle = choice.table.readable.get("cycle_min") if choice.table.name == "steps" else None
    if cycle and all(units.factor(cycle, unit) for unit in seen) and not seen <= {*units.FACTORS["h"]}:
        return "cycle"  # for a hundred pieces, or pieces in an hour
    if says(title, "weight") or (says(title, "unit") and says(spare.get(place - 1, ""), "weight")):
        return "kg" if seen <= {*units.FACTORS["kg"]} else None
    if says(title, "uom") or (says(title, "unit") and pieces | others) or (pieces - {"no"} and pieces | others == seen):
        return "count"
    unknown = plain(title) == "unit" and all(unit.isalpha() and len(unit) <= len("thou") for unit in seen)
    return "maybe count" if unknown or (others == seen and max(map(len, seen)) > 1) else None


def _count_in(choice: Choice, counted: list[Field], places: list[int]) -> None:
    """The line's own unit beats the unit of stock, in which a further column may give the same amount."""
    titles, sample, first = choice.header.titles, choice.sample, counted[0]

    def distance(place: int) -> tuple[bool, bool, int]:
        other_table = bool(CHILD_TABLE.search(titles[place])) != bool(CHILD_TABLE.search(first.title))
        return other_table, says(titles[place], "base"), abs(place - first.places[0])

    own, *others = sorted(places, key=distance)
    choice.fields |= {f.column.name: replace(f, unit_at=own) for f in counted}
    stocked = [sample.filled(place).str.casefold() for place in others if not distance(place)[0]]
    if any(unit.isin(units.BULK).any() for unit in stocked) and choice.is_guessed("pack_size"):
        choice.leave("pack_size")
    elif "pack_size" not in choice.fields and "pack_size" in choice.table.readable:
        for place, title in choice.spare.items():
            other = side_of(title) or says(title, "other amount")
            if says(title, "base") and says(title, "quantity") and sample.holds_counts(place) and not other:
                choice.fields["pack_size"] = Field(choice.table.readable["pack_size"], title, (place,), per=first)


def ask_for_units(choice: Choice) -> None:
    if bare := [field for field in choice.fields.values() if _lacks_unit(choice, field)]:
        ours = " and ".join(dict.fromkeys(field.column.unit for field in bare))
        told = f"was read in {ours}, as it names" if len(bare) == 1 else f"were read in {ours}, as they name"
        each = [line(field.column.name, field.column.unit) for field in bare]
        lines = f"units.{each[0]}" if len(bare) == 1 else f"units = {{ {', '.join(each)} }}"
        choice.warn(f"{listed(field.title for field in bare)} {told} no unit", lines)


def _lacks_unit(choice: Choice, field: Field) -> bool:
    if field.column.unit not in ("min", "h", "kg") or not field.places or field.unit or field.unit_at is not None:
        return False
    named = field.column.unit == "min" and any(says(title, "in minutes") for title in choice.header.titles)
    named = named or any(units.factor(field.column, word) for word in words(field.title))
    is_ours = plain(field.title) == plain(field.column.name) and field.column.name != "duration"
    named = named or bool(choice.sample.units(field.places[0]))
    return not named and not is_ours and any(choice.sample.amounts(field.places[0]))

"""The columns that a sheet lacks, and those that are left over.

No column that is left over may change what a row means. Each is looked at for what it can say of a row: the time of a
date, the unit of an amount, the state of the row, and that a later row replaces it. What its header and its values
settle is applied, and told in a note. What they leave open is asked about once, with the values seen.
"""

import re
from dataclasses import replace

from meltplan.data.reading.columns.choice import SUMMED, Choice, Field
from meltplan.data.reading.columns.evidence import MOST_STATES
from meltplan.data.reading.columns.headers import CHILD_TABLE, choose, hints_at, names_for, says, side_of
from meltplan.data.reading.config import CONFIG, TableMap, line
from meltplan.data.reading.findings import Findings, count, listed, nearest, quote, suggest
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import HINTS, NO_VALUE, OTHER_FACTS, plain, words
from meltplan.models.columns import Column, Table

HINTED = {
    "products": ("cavities", "stock", "scrap_rate"),
    "dies": ("cavities",),
    "routings": ("scrap_rate",),
    "production": ("cavities",),
    "stock": ("step", "held"),
    "steps": ("scrap_rate", "batch_size", "cycle_min", "lead_hours"),
}
NOTHING = {"", "0", "n", "no", "false", *NO_VALUE}  # a flag that is not set
FLAGS = {*NOTHING, "1", "x", "y", "yes", "true"}
FLAGGED = ("orders", "releases", "shipments", "stock", "steps", "bom", "routings", "holidays")  # by any yes or no
VALUES_SHOWN = 6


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


def account_for_columns(choice: Choice) -> None:
    mapping, row = choice.mapping, choice.header.row
    stated = (*mapping.columns.values(), mapping.latest, *mapping.reasons, *mapping.keep, *mapping.skip)
    for title in filter(None, stated):
        if choice.header.place_of(title) is None:
            mend = suggest(title, choice.spare.values(), f"Correct [tables.{choice.table.name}] in {CONFIG}")
            choice.findings.fault(choice.file, f"there is no header {quote(title)}", mend, row)
    for look in (_columns_with_no_header, _times_of_day, _units, _states, _replaced_rows, _figures):
        look(choice)
    for column in choice.missing:
        if not mapping.columns.get(column.name):
            choice.findings.fault(choice.file, "the column is missing", _how_to_add(choice, column), row, column.name)
    if bare := [field for field in choice.fields.values() if _lacks_unit(choice, field)]:
        ours = " and ".join(dict.fromkeys(field.column.unit for field in bare))
        told = f"was read in {ours}, as it names" if len(bare) == 1 else f"were read in {ours}, as they name"
        each = [line(field.column.name, field.column.unit) for field in bare]
        lines = f"units.{each[0]}" if len(bare) == 1 else f"units = {{ {', '.join(each)} }}"
        choice.warn(f"{listed(field.title for field in bare)} {told} no unit", lines)


def _left_over(choice: Choice) -> dict[int, str]:
    """Without those that plant.toml filters by, and those of which the user has been told."""
    filters = {*map(plain, (*choice.mapping.keep, *choice.mapping.skip, choice.mapping.latest or ""))}
    return {n: title for n, title in choice.spare.items() if n not in choice.explained and plain(title) not in filters}


def _ask(choice: Choice, place: int, doubt: str, *lines: str) -> None:
    title = choice.header.titles[place]
    choice.explained.add(place)
    if choice.findings.is_news(choice.table.name, title):
        seen = choice.sample.whole(place).loc[lambda text: text != ""].unique().tolist()
        shown = listed(seen[:VALUES_SHOWN]) + (f", of {len(seen):,} values" if len(seen) > VALUES_SHOWN else "")
        unread = line("unread", [*choice.mapping.unread, title])
        choice.warn(f"{quote(title)} was not read, {doubt}: it has {shown}", *lines, unread)


def _columns_with_no_header(choice: Choice) -> None:
    """One that alone can hold a missing column is taken for it."""
    sample = choice.sample
    for column in choice.missing:
        blank = [n for n, title in choice.spare.items() if says(title, "no header") and not sample.counts_rows(n)]
        kinds = {n: "time" if sample.holds_dates(n) else "number" if sample.holds_numbers(n) else "text" for n in blank}
        wanted = {"whole": "number", "due": "time"}.get(column.kind, column.kind)
        if len(fitting := [n for n in blank if kinds[n] == wanted]) == 1 and column.name not in choice.mapping.columns:
            choice.take(column.name, fitting[0])
            told = f"{choice.named(fitting[0])} has no header, and was read as {column.name}"
            if column.refers_to:  # which will check it
                choice.note(told)
            else:
                choice.warn(told, choice.reading(column.name, fitting[0]))


def _times_of_day(choice: Choice) -> None:
    """A time belongs to the date with which it shares a word, or beside which it stands."""
    fields, sample, is_log = choice.fields, choice.sample, "time" in choice.table.readable
    for place, title in _left_over(choice).items():
        dates = {n: f for n, f in fields.items() if f.column.kind in ("time", "due") and len(f.places) == 1}
        if not dates or not sample.holds_clocks(place) or says(title, "duration"):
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
        elif owners and owners[0] != "date":
            fields[owners[0]] = replace(dates[owners[0]], places=(*dates[owners[0]].places, place))
        elif choice.table.name in ("downtime", "shifts") and {"start", "end"} & {*dates}:
            _ask(choice, place, "so whole days were taken")


def _units(choice: Choice) -> None:
    """A column of units holds for the amounts that its header names, or else for the one beside it."""
    fields, spare = choice.fields, _left_over(choice)
    amounts = {n: f for n, f in fields.items() if f.places and n not in choice.mapping.units and not f.unit}
    kinds = {place: _kind_of_unit(choice, place, spare) for place in spare} if amounts else {}
    for place, kind in kinds.items():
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
    counted = [field for field in amounts.values() if field.adds_up and not says(field.title, "base")]
    sure = [place for place, kind in kinds.items() if kind == "count"]
    if counted and sure and "pack_size" in choice.table.readable:
        _count_in(choice, counted, sure)
        return
    for place in (place for place, kind in kinds.items() if counted and kind in ("count", "maybe count")):
        if kinds[place] != "count" or any(map(units.PACK.fullmatch, choice.sample.filled(place).str.lower())):
            _ask(choice, place, f"so {quote(counted[0].title)} was taken to be pieces")
    if choice.is_guessed("pack_size") and not any(field.unit for field in fields.values() if field.adds_up):
        choice.leave("pack_size")  # the pieces in a box say nothing of a count in pieces


def _kind_of_unit(choice: Choice, place: int, spare: dict[int, str]) -> str | None:
    title, said = spare[place], choice.sample.filled(place)
    if said.empty or says(title, "price") or choice.sample.holds_numbers(place):
        return None
    seen = {unit.casefold().strip(" .") for unit in said.unique()[:MOST_STATES]}
    pieces = {unit for unit in seen if unit in units.PIECES or units.ONE_PIECE.fullmatch(unit)}
    others = {unit for unit in seen if unit in units.BULK or units.PACK.fullmatch(unit)}
    if seen <= {*units.FACTORS["h"]} and (says(title, "unit") or not seen & {"d", "day", "h", "s", "std"}):
        return "min"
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


def _states(choice: Choice) -> None:
    """Rows may be void, on hold, or of some other kind. A flag says so by its header, and other columns by a word."""
    table, sample = choice.table.name, choice.sample
    for place, title in _left_over(choice).items() if f"odd {table}" in HINTS else ():
        about_rows = ("state", "place", "site", "flag", "movement", "valid until", f"coded {table}")
        flagging = _verdict(title, table)
        titled = flagging or any(says(title, kind) for kind in about_rows)
        if (says(title, "money") and not (flagging and says(title, "held"))) or not (
            titled or sample.holds_words(place)
        ):
            continue
        seen = sample.whole(place).unique().tolist()
        verdicts = _by_flag(choice, title, seen) if {*map(str.lower, seen)} <= FLAGS or says(title, "refusal") else {}
        verdicts = verdicts or _by_word(choice, title, seen)
        if says(title, "valid until") and table in ("bom", "steps", "routings", "pattern"):
            verdicts |= dict.fromkeys(sample.past_dates(place), "odd")
        if table in ("machines", "furnaces", "dies"):  # other tables name them, so they do not just go
            verdicts = dict.fromkeys(verdicts, "odd")
        _apply(choice, place, verdicts | dict.fromkeys(_unknown_codes(choice, place, seen, verdicts), "unknown"))


def _unknown_codes(choice: Choice, place: int, seen: list[str], verdicts: dict[str, str]) -> list[str]:
    """The values that set some rows apart in a way that nothing explains."""
    title, status = choice.header.titles[place], choice.place("status")
    stated = [value for value in seen if value.lower() not in NO_VALUE]
    unknown = [value for value in stated if value and value not in verdicts and not _is_usual(choice, value)]
    table, said = choice.table.name, {value.lower() for value in stated}
    is_flag = said <= FLAGS - {"0", "1"} and bool(said & NOTHING and said - NOTHING)
    coded = says(title, "status") or (
        is_flag and not verdicts and table in FLAGGED and not says(title, "harmless flag")
    )
    coded |= says(title, f"coded {table}") and (table != "orders" or any(map(str.isupper, unknown)))
    coded |= says(title, "site") and len(unknown) > 1
    coded |= says(title, "movement") and not _has_signs(choice) and "out" not in verdicts.values()
    if not coded or len(stated) < 2 or (status is not None and choice.sample.follows(place, status)):
        return []
    return unknown[:MOST_STATES]


def _by_flag(choice: Choice, title: str, seen: list[str]) -> dict[str, str]:
    table, amount = choice.table.name, choice.fields.get("quantity")
    if says(title, "active") and (table in ("bom", "steps") or "default" not in words(title)):
        return {value: "void" for value in seen if value and value.lower() in NOTHING}
    verdict = "void" if table == "orders" and says(title, "closed") else _verdict(title, table)
    is_count = says(title, "quantity") or (amount and says(amount.title, "free"))
    return {value: verdict for value in seen if verdict and not is_count and value.lower() not in NOTHING}


def _by_word(choice: Choice, title: str, seen: list[str]) -> dict[str, str]:
    """Only a header that is about the row itself settles it: a cancelled shipment is no cancelled order."""
    table = choice.table.name
    if says(title, "prose") and not says(title, "state"):
        return {v: "odd" for v in seen if re.fullmatch(HINTS["void"], plain(v)) and not says(title, "reason")}
    settles = says(title, f"own {table}" if f"own {table}" in HINTS else "state")
    verdicts = {value: _verdict(value, table) for value in seen if settles or len(words(value)) <= 3}
    if table == "stock" and any(says(value, "incoming") for value in seen) and not _has_signs(choice):
        verdicts |= {value: "out" for value in seen if says(value, "outgoing")}
    return {
        v: kind if kind == "out" or (settles and not says(v, "cleared")) else "odd"
        for v, kind in verdicts.items()
        if kind
    }


def _verdict(text: str, table: str) -> str | None:
    kinds = {"void": "void", f"void {table}": "void", f"hold {table}": "hold", f"odd {table}": "odd", "reversal": "odd"}
    return next((verdict for kind, verdict in kinds.items() if says(text, kind)), None)


def _has_signs(choice: Choice) -> bool:
    """Movements of stock add up if those that go out are below 0."""
    amounts = [match.place for match in choice.header.candidates.get("quantity", ()) if choice.table.name == "stock"]
    return bool(choice.marked["out"]) or any((choice.sample.amounts(place) < 0).any() for place in amounts)


def _is_usual(choice: Choice, value: str) -> bool:
    status = choice.table.readable.get("status")
    return says(value, "usual") or bool(status and choose(status, value))


def _apply(choice: Choice, place: int, verdicts: dict[str, str]) -> None:
    title, text = choice.header.titles[place], choice.sample.whole(place)
    amounts = [choice.sample.whole(field.places[0]) for field in choice.written if field.adds_up and verdicts]
    for verdict in {*verdicts.values()} & {"void", "hold", "out"}:
        values = [value for value in verdicts if verdicts[value] == verdict]
        rows, why = text.index[text.isin(values)].tolist(), f"as {quote(title)} is {listed(values)}"
        if verdict != "void":
            choice.marked[verdict] += rows
            choice.note(f"{count(len(rows), 'row')} {'on hold' if verdict == 'hold' else 'taken off'}, {why}")
        elif any(amount[rows].str.contains("^[-(]|-$").any() for amount in amounts):
            verdicts |= dict.fromkeys(values, "odd")  # it takes back another row, which would stay
        else:
            choice.left_out[why] = rows
        choice.explained.add(place)
    odd, unknown = ([value for value in verdicts if verdicts[value] == kind] for kind in ("odd", "unknown"))
    if odd or unknown:
        options = [odd] if odd else [[value] for value in unknown[:3]]
        _ask(choice, place, "but may mark rows that do not count", *(line(f'skip."{title}"', o) for o in options))


def _replaced_rows(choice: Choice) -> None:
    """A ledger has a balance in each row, and an export may hold several days' stock, or several releases."""
    sample, table, amount = choice.sample, choice.table.name, choice.place("quantity")
    stated = choice.header.place_of(choice.mapping.latest) if choice.mapping.latest else None
    if choice.place("product") is None or (table not in ("stock", "orders", "releases") and stated is None):
        return
    spare, own = _left_over(choice), [n for n in map(choice.place, ("product", "step", "status")) if n is not None]
    places = [n for n, title in choice.header.enumerated if says(title, "place" if table == "stock" else "customer")]
    lots = [n for n, title in spare.items() if says(title, "lot") and table == "stock"]
    key = [*(own if table == "stock" else own[:1]), *places, *lots]
    key += [place for place in [choice.place("issued")] if place is not None and place != stated]
    if stated is None and table == "stock" and amount is not None:
        least = 2 if choice.is_general("quantity") and plain(choice.header.titles[amount]) != "balance" else 1
        for columns in (key, [*own, *places], own):
            if (earlier := sample.running_balance(columns, amount, [*spare], least)) is not None:
                choice.left_out[f"as {choice.named(amount)} is a running balance, of which the last counts"] = earlier
                return
    dated = [n for n, t in spare.items() if table == "stock" and not says(t, "lot date") and sample.holds_dates(n)]
    releases = (
        [n for n, title in spare.items() if says(title, f"edition {table}") or says(title, "snapshot")]
        if stated is None
        else []
    )
    for place in [*releases, *dated][:1] if stated is None else [stated]:
        title = choice.header.titles[place]
        older, behind = sample.superseded(key, place), sample.superseded([], place)
        balance = table == "stock" and amount is not None and says(choice.header.titles[amount], "balance")
        if older and (stated is not None or balance or (table == "stock" and says(title, "snapshot"))):
            rows = behind if stated is None and says(title, "snapshot") else older
            choice.left_out[f"for a later {quote(title)} of the same product"] = rows
        elif older and not _has_signs(choice):
            _ask(choice, place, "so a product's older rows add to its newest", line("latest", title))


def _figures(choice: Choice) -> None:
    """Columns that may be one of ours, or that scale or correct one."""
    table, sample = choice.table, choice.sample
    spare = {n: t for n, t in _left_over(choice).items() if not sample.filled(n).str.lower().isin(NOTHING).all()}
    lacking = {*table.readable} - {*choice.fields, *choice.mapping.columns, *(c.name for c in choice.missing)}
    if (amount := choice.place("quantity")) is not None and says(choice.header.titles[amount], "free"):
        lacking -= {"held"}
    lacking -= {"duration", *filter(choice.is_incidental, lacking)}
    found = _in_orders(choice, spare) if table.name == "orders" else {}
    for name, column in table.readable.items():
        if name in lacking and name in HINTED.get(table.name, ()):
            hinted = [
                n for n, title in spare.items() if (says if column.unit in ("min", "h") else hints_at)(title, name)
            ]
            found |= {n: name for n in hinted if column.kind == "text" or _is_telling(choice, n, name == "batch_size")}
        if name in lacking and not column.required and (near := _near(column, table, [*spare.values()], 0.82)):
            found |= {place: name for place, title in spare.items() if title == near and name != "pack_size"}
    for place, title in spare.items():
        if name_found := found.get(place):
            names = ("delivered", "open_quantity") if name_found == "part" else (name_found,)
            _ask(choice, place, f"but may be {' or '.join(names)}", *(choice.reading(name, place) for name in names))
        elif _closes_some_orders(choice, place):
            _ask(choice, place, "but may mark the lines that are done", line(f'keep."{title}"', [""]))
        elif (_scales(choice, title) and _is_telling(choice, place, True)) or _is_other_basis(choice, place):
            _ask(choice, place, "but may change the row's figures")


def _scales(choice: Choice, title: str) -> bool:
    """A break or a duration says nothing more where the minutes, or the times of a stop, are given."""
    start = choice.fields.get("start") if choice.table.name == "downtime" and not says(title, "share") else None
    timed = start and any(choice.sample.text(place).str.contains(":").any() for place in start.places)
    is_money = says(title, "money") or "cost" in words(title)
    return says(title, f"scales {choice.table.name}") and not (is_money or timed or "minutes" in choice.fields)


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


def _how_to_add(choice: Choice, column: Column) -> str:
    """A header that says it is something else, such as Opening Qty or Target, is never offered."""
    table, sample = choice.table, choice.sample
    spare = {n: t for n, t in choice.spare.items() if column.name not in SUMMED or not says(t, "other amount")}
    near = likely_header(column, table, [*spare.values()])
    counts = [place for place in spare if sample.holds_counts(place)] if column.name == "shots" else []
    if counts:
        place = next((place for place in counts if spare[place] == near), counts[0])
        both = choice.offer(choice.reading("shots", place), choice.reading("pieces", place))
        return f"Add it, or say whether {choice.named(place)} counts shots or pieces. {both}"
    likely = [near] if near else [title for title in spare.values() if says(title, "no header")]
    naming = choice.offer(*(line(f"columns.{column.name}", title) for title in likely), otherwise=column.name)
    if column.name == "due" and not near:
        weeks = "; a grid of weeks is read as releases" if table.name == "orders" else ", or a week such as CW 02/2027"
        return f"Add it, or head each column of a schedule with a whole date, such as 2027-01-04{weeks}. Or: {naming}"
    return f"If it is {quote(near)}, rename that. Or: {naming}" if near and near in naming else f"Add it. Or: {naming}"


def _lacks_unit(choice: Choice, field: Field) -> bool:
    if field.column.unit not in ("min", "h", "kg") or not field.places or field.unit or field.unit_at is not None:
        return False
    named = says(field.title, "in minutes") or any(units.factor(field.column, word) for word in words(field.title))
    is_ours = plain(field.title) == plain(field.column.name) and field.column.name != "duration"
    named = named or bool(choice.sample.units(field.places[0]))
    return not named and not is_ours and any(choice.sample.amounts(field.places[0]))


def likely_header(column: Column, table: Table, titles: list[str]) -> str | None:
    """For a required column: a near header, or else one that ends in a name of the column, as itemQuantity does."""
    names = [plain(name) for name in names_for(column, table) if name]
    ending = (title for name in names for title in titles if words(title)[-1:] == [name])
    return _near(column, table, titles, 0.82) or next(ending, None) or _near(column, table, titles, 0.6)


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
        if place not in found and choice.mapping.columns.get("status") != "" and not says(title, "money"):
            meant = [choose(choice.table.readable["status"], word) for word in sample.filled(place).unique()[:20]]
            closes = meant.count(None) <= len(meant) / 2 and bool({"delivered", "cancelled"} & {*meant})
            named = hints_at(title, "closing") or (hints_at(title, "any status") and "status" not in settled)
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

"""Columns that set some rows apart: as cancelled, on hold, going out, or in a way that nothing explains."""

import re

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.evidence import MOST_STATES
from meltplan.data.reading.columns.headers import choose
from meltplan.data.reading.columns.hints import HINTS, says
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import count, listed, quote
from meltplan.data.reading.vocabulary import NO_VALUE, NOTHING, plain, words

FLAGS = {*NOTHING, "1", "x", "y", "yes", "true"}
FLAGGED = ("orders", "releases", "shipments", "stock", "steps", "bom", "routings", "holidays")  # by any yes or no


def states(choice: Choice) -> None:
    """Rows may be void, on hold, or of some other kind. A flag says so by its header, and other columns by a word."""
    table, sample = choice.table.name, choice.sample
    for place, title in choice.left_over.items() if f"odd {table}" in HINTS else ():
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
    coded |= says(title, "movement") and not has_signs(choice) and "out" not in verdicts.values()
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
    if table == "stock" and any(says(value, "incoming") for value in seen) and not has_signs(choice):
        verdicts |= {value: "out" for value in seen if says(value, "outgoing")}
    return {
        v: kind if kind == "out" or (settles and not says(v, "cleared")) else "odd"
        for v, kind in verdicts.items()
        if kind
    }


def _verdict(text: str, table: str) -> str | None:
    kinds = {"void": "void", f"void {table}": "void", f"hold {table}": "hold", f"odd {table}": "odd", "reversal": "odd"}
    return next((verdict for kind, verdict in kinds.items() if says(text, kind)), None)


def has_signs(choice: Choice) -> bool:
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
        choice.ask(place, "but may mark rows that do not count", *(line(f'skip."{title}"', o) for o in options))

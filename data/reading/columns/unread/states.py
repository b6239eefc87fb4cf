"""Columns that set some rows apart: as cancelled, closed, on hold, going out, or in a way that nothing explains."""

import re
from collections import defaultdict
from typing import Literal

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.evidence import MOST_STATES
from meltplan.data.reading.columns.headers import choose
from meltplan.data.reading.columns.hints import HINTS, is_reason, says, side_of
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import count, listed, quote
from meltplan.data.reading.values.dates import NO_DATE
from meltplan.data.reading.vocabulary import NO_VALUE, NOTHING, plain, words

# What a value says of its rows. Those that are `odd` may well not count, but only the user can tell.
Verdict = Literal["void", "delivered", "hold", "out", "odd"]
Verdicts = dict[str, Verdict]  # by value

FLAGS = {*NOTHING, "1", "x", "y", "yes", "true"}
FLAGGED = ("orders", "releases", "shipments", "stock", "steps", "bom", "routings", "holidays")  # by any yes or no
ADDED_UP = ("orders", "shipments", "stock", "production", "defects")
MARKED = {"hold": "on hold", "delivered": "closed", "out": "taken off"}
ZERO = r"0+([.,]0+)?"
OPTIONS_SHOWN = 3


def states(choice: Choice) -> None:
    """A flag says so by its header, and other columns by a word."""
    table, sample = choice.table.name, choice.sample
    for place, title in choice.left_over.items() if f"odd {table}" in HINTS else ():
        if not _may_be_a_state(choice, place):
            continue
        if table == "shipments" and says(title, "movement"):
            _turn_signs(choice, place)
        seen = sample.whole(place).unique().tolist()
        is_flag = {*map(str.lower, seen)} <= FLAGS or says(title, "refusal")
        verdicts = (is_flag and _by_flag(choice, title, seen)) or _by_word(choice, title, seen)
        if says(title, "valid until") and table in ("bom", "steps", "routings", "pattern"):
            verdicts |= dict.fromkeys(sample.past_dates(place), "odd")
        if table in ("machines", "furnaces", "dies"):  # other tables name them, so they do not just go
            verdicts = dict.fromkeys(verdicts, "odd")
        verdicts = _apply(choice, place, verdicts)
        if "odd" in verdicts.values() or _unknown_codes(choice, place, seen, verdicts):
            _ask(choice, place, verdicts)


def twins(choice: Choice) -> None:
    """Rows that are alike in all that is understood are added up. A word that alone tells them apart may forbid that.

    This needs no word to be known, and so holds in any language.
    """
    sample, spare, table = choice.sample, choice.left_over, choice.table.name
    if table not in ADDED_UP or (table == "defects" and "reason" not in choice.fields):  # any word may be the reason
        return
    if not (words_at := [n for n, t in spare.items() if not says(t, "harmless") and sample.holds_kinds(n)]):
        return
    amounts = {place for field in choice.written if field.adds_up for place in field.places}
    known = [n for n, t in choice.header.enumerated if n not in spare or says(t, "harmless")]
    key = [n for n in known if n not in amounts and not says(choice.header.titles[n], "money")]
    key += [n for n in spare if n not in words_at and (not sample.holds_numbers(n) or sample.counts_rows(n))]
    for place in words_at:
        seen = sample.filled(place).unique().tolist()
        if not any(map(is_reason, seen)) and sample.tells_apart(place, key, choice.left_out.values()):
            skips = (line(f'skip."{spare[place]}"', [value]) for value in seen[:OPTIONS_SHOWN])
            choice.ask(place, "so rows that differ only in it were added up", *skips)
            return


def has_signs(choice: Choice) -> bool:
    """Movements of stock add up if those that go out are below 0."""
    amounts = [match.place for match in choice.header.candidates.get("quantity", ()) if choice.table.name == "stock"]
    return bool(choice.marked["out"]) or any((choice.sample.amounts(place) < 0).any() for place in amounts)


def _turn_signs(choice: Choice, place: int) -> None:
    """A list of stock movements has what is shipped below 0, and what comes back above. Every sign is then turned."""
    amount = choice.place("quantity")
    if amount is None or choice.sample.amounts(amount).sum() >= 0 or choice.marked["out"]:
        return
    choice.marked["out"] += choice.sample.whole(place).index.tolist()
    choice.note(f"the signs of {choice.named(amount)} were turned, as it lists movements out of stock")


def _may_be_a_state(choice: Choice, place: int) -> bool:
    title, table = choice.header.titles[place], choice.table.name
    if says(title, "money"):  # such as Billing status, but not Credit hold
        return bool(_verdict(title, table)) and says(title, "held")
    about_rows = ("state", "place", "site", "flag", "refusal", "movement", "valid until", f"coded {table}")
    titled = _verdict(title, table) or any(says(title, kind) for kind in about_rows)
    return bool(titled) or says(title, "remark") or choice.sample.holds_words(place)


def _by_flag(choice: Choice, title: str, seen: list[str]) -> Verdicts:
    table, amount = choice.table.name, choice.fields.get("quantity")
    denied = [value for value in seen if value and value.lower() in NOTHING]
    if says(title, "active") and (table in ("bom", "steps") or "default" not in words(title)):
        return dict.fromkeys(denied, "void")
    if table == "stock" and says(title, "cleared"):
        return dict.fromkeys(denied, "hold")
    verdict = "delivered" if table == "orders" and says(title, "closed") else _verdict(title, table)
    if verdict == "delivered" and "1" in seen and side_of(title):  # which may yet be one piece
        verdict = "odd"
    is_vague = plain(title) in ("qa", "qc", "qs", "inspection")  # a yes may mean that it is due, or that it is done
    if not verdict or is_vague or says(title, "quantity") or (amount and says(amount.title, "free")):
        return {}
    unset = {value for value in seen if value.lower() in NOTHING or re.match(f"{ZERO}$|{NO_DATE}", value)}
    return {value: verdict for value in seen if value not in unset}


def _by_word(choice: Choice, title: str, seen: list[str]) -> Verdicts:
    """Only a header that is about the row itself settles it: a cancelled shipment is no cancelled order."""
    table = choice.table.name
    if says(title, "remark"):
        return {value: "odd" for value in seen if says(value, "void") and not says(value, "unsure")}
    if says(title, "prose") and not says(title, "state"):
        return {v: "odd" for v in seen if re.fullmatch(HINTS["void"], plain(v)) and not says(title, "reason")}
    settles, verdicts = says(title, f"own {table}" if f"own {table}" in HINTS else "state"), Verdicts()
    moves = table == "stock" and any(says(value, "incoming") for value in seen) and not has_signs(choice)
    for value in seen:
        verdict = _verdict(value, table) or ("delivered" if _closes(choice, value, settles) else None)
        if moves and says(value, "outgoing"):
            verdicts[value] = "out"
        elif verdict and (settles or len(words(value)) <= 3) and not says(value, "cleared"):
            verdicts[value] = verdict if settles and not says(value, "unsure") else "odd"
    return verdicts


def _verdict(text: str, table: str) -> Verdict | None:
    kinds: Verdicts = {"void": "void", f"void {table}": "void", f"hold {table}": "hold"}
    kinds |= {f"odd {table}": "odd", "reversal": "odd"}
    return next((verdict for kind, verdict in kinds.items() if says(text, kind)), None)


def _closes(choice: Choice, value: str, settles: bool) -> bool:
    """Where the pieces delivered are given, only an order's own status says more. Odoo's "done" only locks it."""
    if choice.table.name != "orders" or choice.mapping.columns.get("status") == "":
        return False
    counted = {"delivered", "open_quantity"} & {*choice.fields} and (not settles or plain(value) == "done")
    return not counted and choose(choice.table.readable["status"], value) == "delivered"


def _apply(choice: Choice, place: int, verdicts: Verdicts) -> Verdicts:
    """Gives the verdicts as they stand afterwards."""
    title, text, by_verdict = choice.header.titles[place], choice.sample.whole(place), defaultdict(list)
    for value, verdict in verdicts.items():
        by_verdict[verdict].append(value)
    by_verdict.pop("odd", None)
    for verdict, values in by_verdict.items():
        rows, why = text.index[text.isin(values)].tolist(), f"as {quote(title)} is {listed(values)}"
        amounts = (choice.sample.whole(field.places[0])[rows] for field in choice.written if field.adds_up)
        if verdict != "void":
            choice.marked[verdict] += rows
            choice.note(f"{count(len(rows), 'row')} {MARKED[verdict]}, {why}")
        elif any(amount.str.contains("^[-(]|-$").any() for amount in amounts):
            verdicts = verdicts | dict.fromkeys(values, "odd")  # it takes back another row, which would stay
        else:
            choice.left_out[why] = rows
            choice.marked["void"] += rows
        choice.explained.add(place)
    return verdicts


def _ask(choice: Choice, place: int, verdicts: Verdicts) -> None:
    """Rows with no pieces are not worth a question."""
    title, text = choice.header.titles[place], choice.sample.whole(place)
    amount = choice.place("open_quantity" if "open_quantity" in choice.fields else "quantity")
    if amount is not None and choice.table.name in ("orders", "stock"):
        text = text[~choice.sample.whole(amount).str.fullmatch(ZERO)]
    seen = text.unique().tolist()
    if odd := [value for value in seen if verdicts.get(value) == "odd"]:
        options = [line(f'skip."{title}"', odd)]
    elif len(unknown := _unknown_codes(choice, place, seen, verdicts)) == len(seen) > 2:
        options = [line(f'keep."{title}"', [value]) for value in unknown[:OPTIONS_SHOWN]]
    else:
        options = [line(f'skip."{title}"', [value]) for value in unknown[:OPTIONS_SHOWN]]
        options += [line(f'skip."{title}"', unknown)] if 1 < len(unknown) < len(seen) else []
    if options:
        choice.ask(place, "but may mark rows that do not count", *options)


def _unknown_codes(choice: Choice, place: int, seen: list[str], verdicts: Verdicts) -> list[str]:
    """The values that set some rows apart in a way that nothing explains."""
    title, status = choice.header.titles[place], choice.place("status")
    stated = [value for value in seen if value.lower() not in NO_VALUE]
    unknown = [value for value in stated if value and value not in verdicts and not _is_usual(choice, value)]
    table, said = choice.table.name, {value.lower() for value in stated}
    is_flag = said <= FLAGS - {"0", "1"} and bool(said & NOTHING and said - NOTHING)
    coded = says(title, "status")
    is_heeded = table in FLAGGED or said == {"", "x"}  # which is how SAP marks a row
    coded |= is_flag and is_heeded and not verdicts and not says(title, "harmless flag")
    coded |= says(title, f"coded {table}") and (table != "orders" or any(map(str.isupper, unknown)))
    coded |= says(title, "site") and len(unknown) > 1
    coded |= says(title, "movement") and not has_signs(choice)
    is_the_status = table == "orders" and status is None and says(title, "status")
    if not coded or len(stated) < 2 - is_the_status or (status is not None and choice.sample.follows(place, status)):
        return []
    return unknown[:MOST_STATES]


def _is_usual(choice: Choice, value: str) -> bool:
    status = choice.table.readable.get("status")
    may_close = choice.table.name == "orders" and not {"delivered", "open_quantity"} & {*choice.fields}
    usual = says(value, "usual") and not (may_close and says(value, "done on"))
    return usual or says(value, "cleared") or bool(status and choose(status, value))

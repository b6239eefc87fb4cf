"""Columns by which a later row replaces an earlier one."""

from itertools import chain

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.hints import HINTS, says
from meltplan.data.reading.columns.unread.states import has_signs
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import quote
from meltplan.data.reading.vocabulary import plain


def replaced_rows(choice: Choice) -> None:
    """A ledger has a balance in each row, and an export may hold several days' stock, or several releases."""
    sample, is_stock = choice.sample, choice.table.name == "stock"
    stated = choice.header.place_of(choice.mapping.latest) if choice.mapping.latest else None
    if choice.place("product") is None or (stated is None and is_stock and _is_a_ledger(choice)):
        return
    if (place := _edition(choice) if stated is None else stated) is None:
        return
    title, amount = choice.header.titles[place], choice.fields.get("quantity")
    if not (older := sample.superseded([n for n in _keys(choice, title)[0] if n != place], place)):
        return
    why = f"for a later {quote(title)} of the same product"
    if stated is None and is_stock and says(title, "snapshot"):  # which has all the stock of its day
        choice.left_out[why] = sample.superseded([], place)
    elif stated is not None or (is_stock and amount and says(amount.title, "balance")):
        choice.left_out[why] = older
    elif not has_signs(choice):
        choice.ask(place, "so a product's older rows add to its newest", line("latest", title))


def _is_a_ledger(choice: Choice) -> bool:
    """If so, all but the last balances are left out. What remains of each receipt is no balance, and adds up."""
    if (amount := choice.place("quantity")) is None or says(title := choice.header.titles[amount], "remaining"):
        return False
    least = 2 if choice.is_general("quantity") and plain(title) != "balance" else 1
    for key in dict.fromkeys(map(tuple, _keys(choice))):
        if (earlier := choice.sample.running_balance([*key], amount, [*choice.left_over], least)) is not None:
            choice.left_out[f"as {quote(title)} is a running balance, of which the last counts"] = earlier
            return True
    return False


def _edition(choice: Choice) -> int | None:
    """The place of a date or a number by which rows may be older and newer."""
    table, spare = choice.table.name, choice.left_over
    kinds = (f"edition {table}", "snapshot", "revision" if table == "orders" else "")
    named = [n for n, title in spare.items() if f"edition {table}" in HINTS and any(says(title, k) for k in kinds)]
    dated = (
        n for n, t in spare.items() if table == "stock" and not says(t, "lot date") and choice.sample.holds_dates(n)
    )
    return next(chain(named, dated), None)


def _keys(choice: Choice, edition: str = "") -> list[list[int]]:
    """The places in which a row agrees with those that it may replace: the most, and then fewer."""

    def read(*names: str) -> list[int]:
        return [place for place in map(choice.place, names) if place is not None]

    def called(hint: str) -> list[int]:
        return [place for place, title in choice.header.enumerated if says(title, hint)]

    if choice.table.name == "stock":
        own, lots = read("product", "step", "status"), [place for place in called("lot") if place in choice.left_over]
        return [own + called("place") + lots, own + called("place"), own]
    line_of_order = read("order") + called("document line") if says(edition, "revision") else []
    return [read("product", "issued") + called("customer") + line_of_order]

"""Columns by which a later row replaces an earlier one."""

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.hints import says
from meltplan.data.reading.columns.unread.states import has_signs
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import quote
from meltplan.data.reading.vocabulary import plain


def replaced_rows(choice: Choice) -> None:
    """A ledger has a balance in each row, and an export may hold several days' stock, or several releases."""
    sample, table, amount = choice.sample, choice.table.name, choice.place("quantity")
    stated = choice.header.place_of(choice.mapping.latest) if choice.mapping.latest else None
    if choice.place("product") is None or (table not in ("stock", "orders", "releases") and stated is None):
        return
    spare, own = choice.left_over, [n for n in map(choice.place, ("product", "step", "status")) if n is not None]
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
        elif older and not has_signs(choice):
            choice.ask(place, "so a product's older rows add to its newest", line("latest", title))

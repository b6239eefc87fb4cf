"""Which columns of an order book or a schedule tell what is still to deliver."""

from itertools import combinations

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.headers import choose, hints_at, is_total, says, side_of
from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import quote
from meltplan.models.columns import Column


def _schedule(choice: Choice) -> None:
    """A delivery schedule has a column for each due date. Any other amount in it is a total, or cannot be dated."""
    if not choice.header.dates:
        return
    choice.leave("quantity", "delivered", "open_quantity")
    choice.take_across("due", [*choice.header.dates], Column("", "number", "", unit="pieces"))
    sample = choice.sample
    for place, title in choice.spare.items():
        if sample.holds_counts(place) and sample.amounts(place).any():
            if not is_total(title) and sample.completing(choice.header.dates, [], [place]) is None:
                unread = under("orders", line("unread", [title]))
                mend = f"If it holds pieces to deliver, head it with a date. If not: {unread}"
                choice.findings.warn(
                    choice.file, f"{quote(title)} is no date, and was not read", mend, choice.header.row
                )
            choice.explained.add(place)


def _delivered_and_open(choice: Choice) -> None:
    """Two columns that add up to a third are what was delivered and what is open."""
    sample = choice.sample
    ordered, delivered, owed = map(choice.place, ("quantity", "delivered", "open_quantity"))
    if ordered is None:
        return
    if delivered is not None and owed is not None:
        _compare_open(choice, ordered, delivered, owed)
    if owed is not None or {"delivered", "open_quantity"} & {*choice.mapping.columns}:
        return
    amounts = [place for place in choice.spare if sample.holds_numbers(place)]
    sent = [place for place in amounts if side_of(choice.spare[place]) == "delivered"]
    for part in (sent if delivered is None else [delivered]) if choice.is_general("quantity") else ():
        if whole := [place for place in amounts if place != part and sample.add_up(place, ordered, part)]:
            _take_parts(choice, whole[0], part, ordered, sure=True)
            return
    pairs = [pair for pair in combinations(amounts, 2) if sample.add_up(ordered, *pair)] if delivered is None else []
    if pairs:
        one, other = max(pairs, key=lambda pair: abs(_leaning(choice, pair[0]) - _leaning(choice, pair[1])))
        if leaning := _leaning(choice, one) - _leaning(choice, other):
            _take_parts(choice, ordered, *((one, other) if leaning > 0 else (other, one)), sure=abs(leaning) > 1)
        else:
            problem = f"{choice.named(one)} and {choice.named(other)} add up to {choice.named(ordered)}"
            lines = (choice.reading("delivered", place) for place in (one, other, None))
            choice.stop(f"{problem}, and nothing tells which of them was delivered", *lines)


def _leaning(choice: Choice, place: int) -> int:
    """Above 0 for a column of delivered pieces, and below for one of open pieces: by its header, and by the status."""
    leaning = {"delivered": 1, "open_quantity": -1, None: 0}[side_of(choice.header.titles[place])]
    if (status := choice.place("status")) is not None:
        said, column = choice.sample.text(status), choice.table.readable["status"]
        done = said.isin([word for word in said.unique() if choose(column, word) == "delivered"]).to_numpy()
        if done.any():
            leaning += 1 if choice.sample.amounts(place)[done].any() else -1
    return leaning


def _take_parts(choice: Choice, ordered: int, delivered: int, owed: int, sure: bool) -> None:
    for name, place in (("quantity", ordered), ("delivered", delivered), ("open_quantity", owed)):
        choice.take(name, place)
    told = f"{choice.named(delivered)} and {choice.named(owed)} add up to {choice.named(ordered)}"
    told += ", so they were read as delivered and open"
    if sure:
        choice.note(told)
    else:
        choice.warn(told, *(choice.reading("delivered", place) for place in (delivered, owed, None)))


def _compare_open(choice: Choice, ordered: int, delivered: int, owed: int) -> None:
    if "open_quantity" in choice.mapping.columns:
        return
    sample, status = choice.sample, choice.place("status")
    missed = sample.misses_sum(ordered, delivered, owed)[sample.text(owed).str.match("[^#]")]
    if status is not None:
        said, column = sample.text(status)[missed.index], choice.table.readable["status"]
        missed = missed[said.isin([word for word in said.unique() if choose(column, word) in ("open", None)])]
    if missed.any():
        problem = f"{choice.named(ordered)} less {choice.named(delivered)} is not {choice.named(owed)}"
        lines = choice.reading("open_quantity", owed), choice.reading("open_quantity", None)
        if missed.mean() > 0.5:
            choice.stop(f"{problem} in most rows, so either may be what is open", *lines)
        else:
            choice.warn(f"{problem} in row {missed.idxmax()}; {choice.named(owed)} was planned", *lines)


def _cumulative(choice: Choice) -> None:
    """A release counts from the start of its agreement: what is required through each line, and what has come."""
    for place, title in choice.spare.items():
        name = "received" if says(title, "received") or side_of(title) == "delivered" else "cumulative"
        if hints_at(title, "cumulative") and name not in {*choice.fields, *choice.mapping.columns}:
            choice.take(name, place)
    if choice.is_guessed("quantity") and says(choice.fields["quantity"].title, "cumulative"):
        choice.take("cumulative", choice.fields.pop("quantity").places[0])
    alone = {"cumulative", "received"} - {*choice.fields}
    if "cumulative" in alone and choice.is_guessed("received"):
        del choice.fields["received"]
    elif "cumulative" in alone and (received := choice.place("received")) is not None:
        choice.stop(
            f"{choice.named(received)} counts only beside a cumulative requirement", choice.reading("received", None)
        )
    elif alone and "quantity" in choice.fields:
        choice.leave("cumulative")


ORDERS = (_schedule, _cumulative, _delivered_and_open)

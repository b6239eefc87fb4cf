"""Which columns of an order book or a schedule tell what is still to deliver."""

import re
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from meltplan.data.reading.columns.choice import Choice, Field
from meltplan.data.reading.columns.evidence import MOST_STATES
from meltplan.data.reading.columns.headers import choose, is_mark, names_for, spread_right, without_mark
from meltplan.data.reading.columns.hints import hints_at, is_total, says, side_of
from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import quote
from meltplan.data.reading.formats.sheet import rows_of, tidy_text
from meltplan.data.reading.values.stamps import day_in
from meltplan.data.reading.vocabulary import MARKS, plain, words
from meltplan.models.columns import Column

MANY_RISES = 8
STATES = {"open", "delivered", "cancelled"}


def _grid(choice: Choice) -> None:
    """A grid has a column for each due date. Any other amount among them is a total, or cannot be dated."""
    dates, sample, table = choice.header.dates, choice.sample, choice.table.name
    if not dates:
        return
    choice.leave("quantity", "delivered", "open_quantity", "cumulative", "period")
    choice.take_across("due", [*dates], Column("", "number", "", unit="pieces"))
    for place, title in choice.spare.items():
        if sample.holds_counts(place) and sample.amounts(place).any() and (table == "orders" or place > dates[0]):
            if not is_total(title) and sample.completing(dates, [], [place]) is None:
                heads = (
                    "a date" if table == "orders" else "a date, a week such as CW 02/2027, or a month such as Mar 2027"
                )
                unread = under(table, line("unread", [title]))
                mend = f"If it holds pieces to deliver, head it with {heads}. If not: {unread}"
                report = (
                    choice.findings.warn
                    if table == "orders" or (place > dates[-1] and not re.search("[0-9]", title))
                    else choice.findings.fault
                )
                report(choice.file, f"{quote(title)} is no date, and was not read", mend, choice.header.row)
            choice.explained.add(place)


def _marks(choice: Choice) -> None:
    """Firm or forecast stands in a row under the dates, in their own cells, or in a heading over them."""
    header, columns = choice.header, {key: field for key, field in choice.fields.items() if field.across}
    below = choice.sheet.cells.loc[(header.row or 0) + 1 :].head(2 * bool(columns))
    marks = [*header.groups]
    for row, cells in zip(below.index, rows_of(below), strict=True):
        said = [tidy_text(cells[place]) for place in header.dates]
        if any(map(is_mark, said)) and not any(map(str.isdigit, "".join(said))):
            choice.left_out["as it tells firm from forecast"] = [row]
            marks = spread_right([tidy_text(cell) * (place in header.dates) for place, cell in enumerate(cells)])
    for key, field in columns.items():
        mark = marks[field.places[0]] if choice.left_out or is_mark(marks[field.places[0]]) else ""
        choice.fields[key] = replace(field, mark=without_mark(field.title)[1] or mark)


def _running_totals(choice: Choice) -> None:
    """The cells of a grid may be cumulative, which they cannot be unless they only rise."""
    if len(choice.header.dates) < 2 or choice.mapping.counter is not None:
        return
    rises, highest = choice.sample.rises_across(choice.header.dates)
    labels = [*choice.spare.values(), *(text for row in rows_of(choice.above) for text in row), choice.file]
    received = choice.sample.amounts(place) if (place := choice.place("received")) is not None else np.zeros(1)
    if rises and any(says(text, "cumulative") and not says(text, "received") for text in labels):
        choice.note("its figures only rise, and it calls them cumulative, so each rise was read as a line")
        choice.running_totals = True
    elif rises >= MANY_RISES or (rises and received.any() and (highest >= received).all()):
        problem = "each row's figures only rise: they may be the pieces for each date, or running totals"
        choice.stop(problem, line("counter", False), line("counter", True))


def _labels_above(choice: Choice) -> None:
    """A printed release gives its customer, part, date and cumulative figure over the table, each after its label."""
    for row in rows_of(choice.above):
        texts = [part.strip() for cell in row for part in re.split(r":(?![0-9])", tidy_text(cell)) if part.strip()]
        for label, text in pairwise(texts):
            for name in ("customer", "product", "received", "issued", "firm_until"):
                column = choice.table.readable[name]
                if plain(label) in map(plain, names_for(column, choice.table)) and choice.place(name) is None:
                    choice.fields.setdefault(name, Field(column, label, (), value=text, is_stated=False))


def _day_of_issue(choice: Choice) -> None:
    """With no column for it: from a line over the table, the file's name, plant.toml, or the file's own time."""
    column, fields = choice.table.readable["issued"], choice.fields
    if choice.place("issued") is not None or ("issued" in fields and not fields["issued"].is_stated):
        return
    lines = [text for row in rows_of(choice.above) if says(text := tidy_text(" ".join(row)), "issued")]
    for source, title in (*((text, "the title") for text in lines), (choice.file, "its name")):
        if day := day_in(source, choice.mapping.date_order):
            fields["issued"] = Field(column, title, (), value=day, is_stated=False)
            return
    if "issued" not in fields and (saved := choice.sheet.saved):
        fields["issued"] = Field(column, "the file's own date", (), value=f"{saved:%Y-%m-%d}")
        problem = (
            f"nothing tells when it was issued, so that was taken to be {saved:%Y-%m-%d}, when the file last changed"
        )
        if choice.sample.rows:
            choice.findings.warn(choice.file, problem, "Put the date in the file's name, or in a column issued")


def _firm_or_forecast(choice: Choice) -> None:
    """Words for them may stand under any header, as may a tick under one of them. Or each has its own quantity."""
    sample, named = choice.sample, [n for n, title in choice.spare.items() if _kind_in(title)]
    amounts = [place for place in named if sample.holds_numbers(place) or sample.filled(place).empty]
    if amounts and not choice.header.dates and not {"quantity", "cumulative"} & {*choice.fields}:
        choice.take_across("kind", amounts, Column("", "number", "", unit="pieces"))
        for key, field in choice.fields.items():
            choice.fields[key] = replace(field, mark=_kind_in(field.title)) if field.across else field
    for place, title in () if "kind" in {*choice.fields, *choice.mapping.columns} else choice.spare.items():
        said = sample.whole(place).unique()[:MOST_STATES].tolist()
        is_flag = is_mark(title) and {*map(str.casefold, said)} <= {"", *MARKS}
        marks = [word for word in said if is_mark(word)]
        only_marks = len(marks) == len([*filter(None, said)]) and (says(title, "state") or len("".join(marks)) > 1)
        if (
            is_flag
            or (marks and only_marks)
            or ({"firm", "forecast"} <= choice.meanings("kind", place) and len(said) <= 5)
        ):
            choice.take("kind", place)
            return


def _year_beside(choice: Choice) -> None:
    years = [place for place, title in choice.spare.items() if plain(title) in ("year", "jahr")]
    if (
        years
        and (place := choice.place("period")) is not None
        and not choice.sample.text(place).str.contains("20[0-9]{2}").any()
    ):
        choice.fields["period"] = replace(choice.fields["period"], places=(place, years[0]))


def _kind_in(title: str) -> str:
    return next((word for word in words(title) if word in ("firm", "fixed", "forecast", "planned")), "")


def _status_by_its_words(choice: Choice) -> None:
    for place, title in () if "status" in {*choice.fields, *choice.mapping.columns} else choice.spare.items():
        if (
            says(title, "own orders")
            and says(title, "status")
            and {"delivered"} <= choice.meanings("status", place) <= STATES
        ):
            choice.take("status", place)


def _delivered_or_flag(choice: Choice) -> None:
    """Shipped may be a yes or a no, and is then looked into with the columns that are left over."""
    if choice.is_guessed("delivered") and says((field := choice.fields["delivered"]).title, "closed"):
        said = {*map(str.casefold, choice.sample.whole(field.places[0]).unique().tolist())}
        if said <= {"", *MARKS} and said - {"", "0"}:
            choice.release("delivered")


def _items_once(choice: Choice) -> None:
    """A list of orders may have a row for each schedule line, and give each the quantity of the whole item."""
    items = [place for place, title in choice.header.enumerated if says(title, "document line")]
    key = [place for place in (*map(choice.place, ("order", "product")), *items[:1]) if place is not None]
    if not choice.is_guessed("quantity") or not key:
        return
    sample, whole = choice.sample, choice.fields["quantity"].places[0]
    amounts = [n for n, title in choice.spare.items() if says(title, "quantity") and not side_of(title)]
    if parts := [n for n in amounts if not says(choice.spare[n], "other amount") and sample.splits(n, whole, key)]:
        told = f"{choice.named(parts[0])} was read as quantity: it adds up to {choice.named(whole)}, which lines repeat"
        if {"delivered", "open_quantity"} & {*choice.fields}:  # which may be of the line, or of the item
            choice.warn(told, choice.reading("quantity", parts[0]))
        choice.note(told)
        choice.leave("quantity")
        choice.take("quantity", parts[0])
    elif items and choice.header.titles[whole].casefold().endswith("(item)"):
        why = f"as {choice.named(whole)} is that of the whole item, which its first row has"
        choice.left_out[why] = sample.repeated([*key, whole])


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
        if (
            hints_at(title, "cumulative")
            and not (choice.header.dates and name == "cumulative")
            and name not in {*choice.fields, *choice.mapping.columns}
        ):
            choice.take(name, place)
    if choice.is_guessed("quantity") and says(choice.fields["quantity"].title, "cumulative"):
        choice.take("cumulative", choice.fields.pop("quantity").places[0])
    alone = {"cumulative", "received"} - {*choice.fields} if choice.table.name == "orders" else set()
    if "cumulative" in alone and choice.is_guessed("received"):
        del choice.fields["received"]
    elif "cumulative" in alone and (received := choice.place("received")) is not None:
        choice.stop(
            f"{choice.named(received)} counts only beside a cumulative requirement", choice.reading("received", None)
        )
    elif alone and "quantity" in choice.fields:
        choice.leave("cumulative")


ORDERS = (_grid, _status_by_its_words, _delivered_or_flag, _items_once, _cumulative, _delivered_and_open)
RELEASES = (_grid, _year_beside, _marks, _cumulative, _firm_or_forecast, _labels_above, _day_of_issue, _running_totals)
FORECASTS = (_grid, _year_beside)

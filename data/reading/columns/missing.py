"""The required columns that a sheet lacks, and which of its other columns may be them."""

from meltplan.data.reading.columns.choice import SUMMED, Choice
from meltplan.data.reading.columns.headers import names_for
from meltplan.data.reading.columns.hints import says
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import nearest, quote
from meltplan.data.reading.vocabulary import plain, words
from meltplan.models.columns import Column, Table


def take_unnamed(choice: Choice) -> None:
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


def how_to_add(choice: Choice, column: Column) -> str:
    """A header that says it is something else, such as Opening Qty or Target, is never offered."""
    table, sample = choice.table, choice.sample
    spare = {n: t for n, t in choice.spare.items() if column.name not in SUMMED or not says(t, "other amount")}
    near = likely_header(column, table, [*spare.values()])
    totals = [n for n, title in choice.spare.items() if says(title, "cumulative") or says(title, "counter")]
    if (
        column.name in SUMMED
        and (totals := [*filter(sample.holds_counts, totals)])
        and near in (None, spare.get(totals[0]))
    ):
        told = f"Add it: {choice.named(totals[0])} is a running total"
        counter = f"{choice.reading(column.name, totals[0])}\n{line('counter', True)}"
        return f"{told}. Or: {choice.offer(counter)}" if "time" in table.readable else told
    counts = [n for n in spare if n not in totals and sample.holds_counts(n)] if column.name == "shots" else []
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


def likely_header(column: Column, table: Table, titles: list[str]) -> str | None:
    """For a required column: a near header, or else one that ends in a name of the column, as itemQuantity does."""
    names = [plain(name) for name in names_for(column, table) if name]
    ending = (title for name in names for title in titles if words(title)[-1:] == [name])
    return near_header(column, table, titles, 0.82) or next(ending, None) or near_header(column, table, titles, 0.6)


def near_header(column: Column, table: Table, titles: list[str], likeness: float) -> str | None:
    """The header most like a name of the column, or one that is its name with a unit that we do not know."""
    keys = {plain(title): title for title in titles}
    with_remark = {plain(title.replace("[", "(").partition("(")[0]): title for title in titles}
    for name in filter(None, map(plain, names_for(column, table))):
        if name in with_remark:
            return with_remark[name]
    found = nearest(plain(column.name), keys, likeness)
    return keys[found] if found else None

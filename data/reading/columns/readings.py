"""For each table, the readings between which its headers alone do not decide."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from meltplan.data.reading.columns.choice import Choice, Field
from meltplan.data.reading.columns.evidence import Sample
from meltplan.data.reading.columns.headers import (
    CHILD_TABLE,
    choose,
    counts_good,
    counts_scrap,
    hints_at,
    is_measure,
    is_reason,
    is_scrap_rate,
    is_total,
    may_be_reason,
    never_a_reason,
    says,
    side_of,
)
from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import listed, quote
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import MARKS, plain, words
from meltplan.models.columns import Column
from meltplan.models.tables import PER_SHOT

UNLIKELY, SUSPICIOUS = 720, 6  # six counts, or three, are in rising order by chance once in so many times
LARGE_COUNT = 100
MOST_CAVITIES = 32
LEAST_CYCLE_MIN = 0.01


def _pieces_or_shots(choice: Choice) -> None:
    """A count of shots that is said to be in pieces is a count of pieces."""
    fields, mapping = choice.fields, choice.mapping
    if (place := choice.place("shots")) is None:
        return
    if (
        choice.is_guessed("pieces")
        and plain(fields["pieces"].title) != "pieces"
        and all(choice.sample.text(place) != "")
    ):
        choice.leave("pieces")  # beside shots, it is as likely to count the good pieces only
    shots = fields["shots"]
    said = {shots.unit.casefold()} if "shots" in mapping.units else {*words(shots.title), *choice.sample.units(place)}
    if said & units.ONLY_PIECES and said & {"shot", "shots", "cycles", "타수"}:
        problem = f"{choice.named(place)} may count shots or pieces, and was read as shots"
        choice.warn(problem, line("units.shots", "shots"), line("units.shots", "pcs"))
    elif said & units.ONLY_PIECES:
        choice.leave("shots")
        choice.take("pieces", place)


def _counts_beside_shots(choice: Choice) -> None:
    """Such a column may as well name the cavities, or the parts."""
    for name in filter(choice.is_guessed, ("cavities", "pieces") if "shots" in choice.fields else ("cavities",)):
        if not choice.sample.holds_counts(choice.fields[name].places[0]):
            choice.leave(name)


def _good_and_bad(choice: Choice) -> None:
    """Good pieces are not all that were cast: the bad ones are added to them."""
    fields = choice.fields
    if (place := choice.place("pieces")) is not None and counts_good(fields["pieces"].title):
        choice.leave("pieces")
        choice.take("good_pieces", place)
    if "passed" in fields and not _holds_results(choice, "passed"):
        fields.pop("passed")
    for name, counts in (("good_pieces", counts_good), ("bad_pieces", counts_scrap)):
        places = [n for n, title in choice.spare.items() if counts(title) and choice.sample.holds_counts(n)]
        if {"shots", "pieces", *PER_SHOT} & {*fields} or (name == "bad_pieces" and "good_pieces" not in fields):
            fields.pop(name if name not in choice.mapping.columns else "", None)
        elif len(places) == 1 and name not in {*fields, *choice.mapping.columns}:
            choice.take(name, places[0])


def _result_by_its_values(choice: Choice) -> None:
    """In a log whose count is missing or only rises, a column of two values is each shot's result. Most shots pass."""
    if choice.is_guessed("result") and choice.sample.holds_counts(choice.fields["result"].places[0]):
        del choice.fields["result"]
    counts = [n for n in map(choice.place, ("shots", "pieces", "quantity", "good_pieces")) if n is not None]
    rising = all(choice.sample.odds_of_rising(place) >= SUSPICIOUS for place in counts)
    stated = {*PER_SHOT, "shots", "pieces", "quantity"} & {*choice.mapping.columns} or choice.mapping.counter
    for place, title in choice.spare.items() if rising and not stated and not {*PER_SHOT} & {*choice.fields} else ():
        said = choice.sample.filled(place)
        meant = {name: {choose(choice.table.readable[name], word) for word in said.unique()[:9]} for name in PER_SHOT}
        if {"pass", "fail"} <= meant["result"] and None not in meant["result"]:
            choice.take("result", place)
            break
        if meant["failed"] == {"yes", "no"} and says(title, "result") and not is_reason(title):
            rare = said.value_counts().index[-1]
            choice.note(f"{quote(title)} is seldom {quote(rare)}, so that was taken for a bad shot")
            choice.take("failed" if choose(choice.table.readable["failed"], rare) == "yes" else "passed", place)
            break


def _count_or_result(choice: Choice) -> None:
    """A log has a count in each row, or a row for each shot. Beside a shot's result, a count may be its number."""
    fields, sample = choice.fields, choice.sample
    counts = [name for name in ("shots", "pieces", "quantity") if name in fields]
    if counts or any(map(is_reason, choice.spare.values())):
        # Beside counts, a column called Status or Good may well not be the result of a shot.
        choice.leave(*(name for name in PER_SHOT if name in fields and not _holds_results(choice, name)))
    result = any(choice.place(name) is not None for name in PER_SHOT)
    for name in filter(choice.is_guessed, counts if result else ()):
        place, rows = fields[name].places[0], len(sample.filled(fields[name].places[0]))
        # A few small counts of bad pieces may well be 1, 2, 3.
        odd = name != "quantity" or sample.amounts(place).max(initial=0) > LARGE_COUNT or _has_good_shots(choice)
        if sample.counts_rows(place) and rows > (2 if odd else 5):
            choice.note(f"{choice.named(place)} goes up by one in each row, so it numbers the shots: each row is one")
            choice.leave(name)
        elif name == "quantity" and _has_good_shots(choice) and sample.odds_of_rising(place) >= UNLIKELY:
            choice.note(
                f"{choice.named(place)} only rises, in good shots too, so it is a counter: each row is one shot"
            )
            choice.leave(name)
        elif (odd and sample.counts_rows(place)) or sample.odds_of_rising(place) >= (SUSPICIOUS if odd else UNLIKELY):
            problem = f"{choice.named(place)} only rises: it may be {name}, or a counter in a log with a row per shot"
            choice.stop(problem, choice.reading(name, place), choice.reading(name, None))
            choice.leave(name)
    if {"shots", "pieces"} & set(fields):
        choice.leave(*PER_SHOT)
    choice.explained -= {place for place, title in choice.spare.items() if says(title, "status")}


def _many_to_a_row(choice: Choice) -> None:
    """Beside a quantity that no die could cast at once, a result is not that of one shot."""
    for place, title in choice.spare.items():
        many = plain(title) in ("qty", "quantity") and choice.sample.amounts(place).max(initial=0) > MOST_CAVITIES
        if many and choice.sample.odds_of_rising(place) < UNLIKELY and not choice.sample.counts_rows(place):
            choice.leave(*filter(choice.is_guessed, PER_SHOT))


def _has_good_shots(choice: Choice) -> bool:
    for name, good in zip(PER_SHOT, ("pass", "yes", "no"), strict=True):
        if (place := choice.place(name)) is not None:
            return any(choose(choice.fields[name].column, word) == good for word in choice.sample.text(place).unique())
    return False


def _holds_results(choice: Choice, name: str) -> bool:
    field = choice.fields[name]
    said = [word for place in field.places for word in choice.sample.text(place).unique().tolist() if word]
    return field.title == "result" or all(choose(field.column, word) for word in said)


def _count_or_counter(choice: Choice) -> None:
    """A count that only rises may be the reading of a counter that is never set back."""
    sample = choice.sample
    for name in filter(choice.is_guessed, () if choice.mapping.counter else ("shots", "pieces", "quantity")):
        place, ours = choice.fields[name].places[0], choice.fields[name].title == name
        odds, amounts = sample.odds_of_rising(place), sample.amounts(place)
        if odds < SUSPICIOUS:
            continue
        # A short log tells little by its order alone. But a shift's output neither trebles nor differs by one.
        unlike_counts = name == "quantity" or amounts.max() >= 3 * amounts.min() or sample.counts_rows(place)
        if odds >= UNLIKELY or (unlike_counts and amounts.min() >= LARGE_COUNT):
            problem = f"{choice.named(place)} only rises: it may be each row's own count, or a running total"
            report = choice.stop if odds >= UNLIKELY and not ours else choice.warn
            report(problem, choice.reading(name, place), line("counter", True))


def _name_or_number(choice: Choice) -> None:
    """A column called Defect that holds words names the defect; it does not number the record."""
    if choice.is_guessed("defect"):
        fields, cells = choice.fields, choice.sample.filled(choice.fields["defect"].places[0])
        if not cells.str.contains("[0-9]").all() or ("reason" not in fields and not cells.is_unique):
            fields.setdefault("reason", replace(fields.pop("defect"), column=choice.table.readable["reason"]))


def _bad_pieces(choice: Choice) -> None:
    """A defect log has a quantity, a column for each reason, a result for each shot, or a row for each piece."""
    fields, sample, titles = choice.fields, choice.sample, choice.header.titles
    if stated := [*map(plain, choice.mapping.reasons)]:
        _take_reasons(choice, [place for place, title in enumerate(titles) if title and plain(title) in stated])
        return
    if {*PER_SHOT} & {*fields} or ("quantity" in fields and not choice.is_guessed("quantity")):
        return
    if (known := _known_reasons(choice)) and not {"quantity", "reason"} <= {*fields}:
        _quantity_or_reasons(choice, known)
    elif "quantity" not in fields or choice.is_general("quantity"):
        _quantity_of_scrap(choice)
    uncounted = "reason" in fields and any(column.name == "quantity" for column in choice.missing)
    if uncounted and not any(sample.holds_numbers(n) and not never_a_reason(t) for n, t in choice.spare.items()):
        mend = f"Add a quantity. Or: {under('defects', line('values.quantity', 1))}"
        choice.findings.warn(choice.file, "it has no quantity, so each row counts one piece", mend)
        fields["quantity"] = Field(choice.table.readable["quantity"], "quantity", (), value="1")


def _quantity_of_scrap(choice: Choice) -> None:
    """Beside a count of bad or of good pieces, a mere Qty is what was cast."""
    sample, general = choice.sample, choice.place("quantity")
    counts = {place: title for place, title in choice.spare.items() if sample.holds_counts(place)}
    scrap = [place for place, title in counts.items() if counts_scrap(title)]
    good = [place for place, title in counts.items() if counts_good(title)]
    rates = [title for n, title in choice.spare.items() if is_scrap_rate(title) and sample.holds_numbers(n)]
    if len(scrap) == 1 and (general is None or sample.never_exceeds(scrap[0], general)):
        choice.note(f"{choice.named(scrap[0])} was read as quantity: no other header says that it counts bad pieces")
        choice.take("quantity", scrap[0])
    elif scrap:
        rivals = [*scrap, *[general] * (general is not None)]
        problem = f"{listed(choice.header.titles[place] for place in rivals if place is not None)} may each be quantity"
        choice.stop(problem, *(choice.reading("quantity", place) for place in rivals))
        choice.take("quantity", scrap[0])
    elif general is not None and good and sample.never_exceeds(good[0], general) and sample.amounts(good[0]).any():
        problem = f"{choice.named(general)} is never less than {choice.named(good[0])}, so it may count all pieces cast"
        mend = f"Add a column of bad pieces. Or: {choice.offer(choice.reading('quantity', general))}"
        choice.findings.fault(choice.file, problem, mend, choice.header.row)
    elif general is not None and rates:
        problem = (
            f"{choice.named(general)} was read as bad pieces, but beside {quote(rates[0])} it may be all pieces cast"
        )
        choice.warn(problem, choice.reading("quantity", general))


def _known_reasons(choice: Choice) -> list[int]:
    """The columns that a heading above them calls defects, or else those that are named for one."""
    spare, groups = choice.spare, choice.header.groups
    grouped = [place for place in spare if counts_scrap(groups[place]) and not never_a_reason(spare[place])]
    named = grouped or [place for place, title in spare.items() if is_reason(title)]
    measured = [place for place in named if is_measure(spare[place]) or choice.sample.share_of_fractions(place) >= 0.5]
    if measured and "quantity" not in choice.fields:
        titles = [spare[place] for place in measured]
        problem = f"no defects were counted from {listed(titles)}, which may be a measurement"
        choice.warn(problem, line("unread", titles), line("reasons", [spare[place] for place in named]))
    if grouped:
        choice.explained |= {place for place in spare if groups[place] and not counts_scrap(groups[place])}
    return [place for place in named if place not in measured]


def _quantity_or_reasons(choice: Choice, known: list[int]) -> None:
    sample, spare, quantity = choice.sample, choice.spare, choice.place("quantity")
    counts = [place for place in spare if place not in known and sample.holds_counts(place)]
    counts = [place for place in counts if not is_measure(spare[place])]
    maybe = [place for place in counts if may_be_reason(spare[place]) and place not in choice.explained]
    maybe = [place for place in maybe if sample.is_sparse(place) or not _numbers_rows(sample, place)]
    if quantity is not None and not _is_pieces_cast(choice, quantity, known, maybe):
        return
    proven = sample.completing(known, maybe, [*counts, *([] if quantity is None else [quantity])])
    if proven is not None:
        choice.note(f"{listed(spare[place] for place in sorted([*known, *proven]))} add up to the bad pieces")
    doubtful = maybe if proven is None else []
    taken = [*known, *(proven or ()), *filter(sample.is_sparse, doubtful)]
    if proven is None and quantity is not None:
        problem = f"{choice.named(quantity)} is far more than the reasons, so it was taken for the pieces cast"
        choice.warn(problem, line("reasons", [spare[n] for n in sorted(taken)]), choice.reading("quantity", quantity))
    for place in doubtful:
        others = [spare[n] for n in sorted(taken) if n != place]
        lines = line("reasons", [*others, spare[place]]), line("reasons", others)
        if place in taken:
            choice.warn(f"{choice.named(place)} was taken to count defects", *lines)
        else:
            choice.stop(f"{choice.named(place)} may or may not count defects", *lines)
    by_reason = sum(map(sample.amounts, taken))
    for place in counts if proven is None else ():
        total, stated = is_total(spare[place]) or counts_scrap(spare[place]), sample.amounts(place)
        if total and np.any(stated != by_reason) and stated.sum() <= 2 * np.sum(by_reason):  # more is the pieces cast
            problem = f"the columns of reasons were read, but do not add up to {choice.named(place)}"
            choice.warn(problem, line("unread", [spare[place]]), choice.reading("quantity", place))
    _take_reasons(choice, taken)


def _numbers_rows(sample: Sample, place: int) -> bool:
    return sample.counts_rows(place) and len(sample.filled(place)) > 5


def _is_pieces_cast(choice: Choice, quantity: int, known: list[int], maybe: list[int]) -> bool:
    """Whether a quantity beside columns of reasons is something other than their total."""
    sample, title = choice.sample, choice.named(quantity)
    blank = not any(map(sample.holds_numbers, known))
    if (blank and (len(known) < 2 or not sample.holds_numbers(quantity))) or sample.completing(
        known, maybe, [quantity]
    ) is not None:
        return False
    by_reason, stated = sum(map(sample.amounts, known)), sample.amounts(quantity)
    lines = line("reasons", [choice.spare[place] for place in known]), choice.reading("quantity", quantity)
    if not choice.is_general("quantity"):
        if (by_reason > stated).any():
            choice.warn(f"{title} was read, but the columns of reasons add up to more", *lines)
        return False
    if blank or (by_reason > stated).any() or (stated - by_reason).sum() < stated.sum() / 2:
        choice.stop(f"{title} and the columns of reasons give different numbers of bad pieces", *lines)
        return False
    return True


def _take_reasons(choice: Choice, places: list[int]) -> None:
    if places:
        choice.leave("quantity", "reason", *PER_SHOT)
        choice.take_across("reason", places, Column("", "whole", "", unit="pieces"))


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


def _words_of_a_choice(choice: Choice) -> None:
    """A kind of defect may stand under any header. A status with words that are not ours is looked into later."""
    name, sample = "kind" if choice.table.name == "defects" else "status", choice.sample
    column = choice.table.readable[name]
    if choice.is_guessed("status") and not all(
        choose(column, w) for w in sample.whole(choice.place(name)).unique() if w
    ):
        del choice.fields[name]
    for place in choice.spare if name == "kind" and name not in {*choice.fields, *choice.mapping.columns} else ():
        if {"rework"} <= {choose(column, word) for word in sample.filled(place).unique()[:9]} <= {*column.choices}:
            choice.take(name, place)


def _operations(choice: Choice) -> None:
    """In SAP, Operation is a number and Machine a time. With no numbers, the order of the rows counts."""
    sample, place = choice.sample, choice.place("step")
    numbers = [n for n, title in choice.header.enumerated if says(title, "operation") and sample.holds_counts(n)]
    stated = {*choice.mapping.columns, *choice.mapping.values}
    all_alike = (
        place is not None and says(choice.header.titles[place], "sequence") and sample.filled(place).nunique() < 2
    )
    for n, title in choice.spare.items() if "cycle_min" not in {*choice.fields, *stated} else ():
        if plain(title) == "machine" and choice.place("station") != n and sample.holds_numbers(n):
            choice.take("cycle_min", n)
    if place is None and numbers and "step" not in choice.fields:
        choice.take("step", numbers[0])
        names = [match.place for match in choice.header.candidates.get("name", ()) if match.place != numbers[0]]
        choice.leave("name")
        for other in names[:1]:
            choice.take("name", other)
    elif "name" in choice.fields and "step" not in stated and (place is None or all_alike):
        choice.note("the steps were numbered in the order of their rows")
        choice.leave("step")
        choice.fields["step"] = Field(choice.table.readable["step"], "step", ())


def _batches(choice: Choice) -> None:
    """The quantity of a bill of materials is what its lines are for. A time that is for one piece has no batch."""
    fields, sample, titles = choice.fields, choice.sample, choice.header.titles
    own = [place for place, title in choice.spare.items() if plain(title) == "quantity"]
    if own and any(map(CHILD_TABLE.search, titles)) and "batch_size" not in choice.mapping.columns:
        if (place := choice.place("batch_size")) is None or sample.amounts(place).max(initial=0) <= 1:
            choice.take("batch_size", own[0])
    elif choice.is_guessed("batch_size") and (place := choice.place("cycle_min")) is not None:
        cycle, batch = fields["cycle_min"], np.maximum(sample.amounts(fields["batch_size"].places[0]), 1)
        each = sample.amounts(place) * (units.factor(cycle.column, cycle.unit) or 1) / batch
        if units.PER_SOME.search(cycle.title) or units.RATE.search(cycle.title):
            choice.leave("batch_size")
        elif 0 < each.max(initial=0) < LEAST_CYCLE_MIN and not any(says(title, "unit") for title in titles):
            del fields["batch_size"]


def _metal_yield(choice: Choice) -> None:
    if (
        choice.is_guessed("scrap_rate")
        and (field := choice.fields["scrap_rate"]).unit == "yield"
        and not choice.mapping.units.get("scrap_rate")
    ):
        problem = f"{quote(field.title)} was read as the share of good pieces, but may be the share of the metal"
        choice.warn(problem, line("units.scrap_rate", "yield"), choice.reading("scrap_rate", None))


def _matrix(choice: Choice) -> None:
    """Routings may be marks, with a column for each machine or for each product. A row may be a die's."""
    given = {*choice.fields, *["product"] * ("die" in choice.fields)}
    lacking = [name for name in ("product", "machine") if name not in given]
    if len(lacking) == 1:
        marked = [n for n in choice.spare if choice.sample.filled(n).str.casefold().isin(MARKS).mean() >= 0.5]
        choice.take_across(lacking[0], marked, Column("", "text", ""))


_OF_A_LOG = (_result_by_its_values, _count_or_result)
READINGS: dict[str, tuple[Callable[[Choice], None], ...]] = {
    "products": (_metal_yield,),
    "production": (
        _pieces_or_shots,
        _counts_beside_shots,
        _good_and_bad,
        *_OF_A_LOG,
        _many_to_a_row,
        _count_or_counter,
    ),
    "defects": (*_OF_A_LOG, _name_or_number, _bad_pieces, _count_or_counter, _words_of_a_choice),
    "orders": (_schedule, _cumulative, _delivered_and_open),
    "stock": (_words_of_a_choice,),
    "steps": (_operations, _batches),
    "bom": (_batches,),
    "routings": (_matrix,),
}

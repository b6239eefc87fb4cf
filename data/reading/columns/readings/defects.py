"""Which columns of a defect log count bad pieces."""

from dataclasses import replace

import numpy as np

from meltplan.data.reading.columns.choice import Choice, Field
from meltplan.data.reading.columns.evidence import Sample
from meltplan.data.reading.columns.hints import (
    counts_good,
    counts_scrap,
    is_measure,
    is_reason,
    is_scrap_rate,
    is_total,
    may_be_reason,
    never_a_reason,
)
from meltplan.data.reading.columns.readings.logs import OF_A_LOG, count_or_counter
from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import listed, quote
from meltplan.data.reading.vocabulary import plain
from meltplan.models.columns import Column
from meltplan.models.tables import PER_SHOT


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


def _kind_by_its_words(choice: Choice) -> None:
    """It may stand under any header."""
    column = choice.table.readable["kind"]
    for place in () if "kind" in {*choice.fields, *choice.mapping.columns} else choice.spare:
        if {"rework"} <= choice.meanings("kind", place) <= {*column.choices}:
            choice.take("kind", place)


DEFECTS = (*OF_A_LOG, _name_or_number, _bad_pieces, count_or_counter, _kind_by_its_words)

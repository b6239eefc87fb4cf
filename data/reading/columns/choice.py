"""The one place where a reading is chosen: which of a sheet's columns holds each of ours.

The headers propose and `evidence` tests. What the data settles is told in a note. Where two readings remain, a fault
gives the line of plant.toml for each. What plant.toml says is never questioned.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from meltplan.data.reading.columns.evidence import Sample
from meltplan.data.reading.columns.headers import (
    Header,
    Match,
    choose,
    counts_good,
    counts_scrap,
    is_measure,
    is_reason,
    is_scrap_rate,
    is_total,
    may_be_reason,
    never_a_reason,
    side_of,
)
from meltplan.data.reading.config import TableMap, line, under
from meltplan.data.reading.findings import Findings, listed, quote
from meltplan.data.reading.formats.sheet import Sheet, spell
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import MARKS, plain, words
from meltplan.models.columns import Column, Table
from meltplan.models.tables import PER_SHOT

SUMMED = ("quantity", "delivered", "open_quantity", "shots", "pieces", "stock")
DECISIVE = (*SUMMED, "due", "date", "status", "cavities", "scrap_rate", "cycle_min")  # a rival header matters here
UNLIKELY, SUSPICIOUS = 720, 6  # six counts, or three, are in rising order by chance once in so many times
LARGE_COUNT = 100


@dataclass(frozen=True)
class Field:
    """One of our columns, as one sheet has it."""

    column: Column
    title: str
    places: tuple[int, ...]  # none if plant.toml gives its value; two for a date with its time beside it
    unit: str = ""
    value: str = ""  # for its blanks
    across: str = ""  # if it is one of many: our column whose value is its title, such as a reason or a due date

    @property
    def adds_up(self) -> bool:
        return self.column.name in (*SUMMED, "warmup_shots") or (bool(self.across) and self.column.kind != "text")


class Choice:
    """The `fields` of one sheet, by our names for them."""

    def __init__(self, sheet: Sheet, header: Header, table: Table, mapping: TableMap, findings: Findings) -> None:
        self.file, self.header, self.table, self.mapping, self.findings = sheet.name, header, table, mapping, findings
        self.sample = Sample(sheet, header)
        self.explained: set[int] = set()  # unread columns of which the user has been told
        self.fields = {name: self._best(table.readable[name], found) for name, found in header.candidates.items()}
        for name, value in mapping.values.items():
            if name in table.readable:
                blank = Field(table.readable[name], name, ())
                self.fields[name] = replace(self.fields.get(name, blank), value=spell(value))
        for name in set(self.fields) & set(mapping.units):
            self.fields[name] = replace(self.fields[name], unit=mapping.units[name])
        for step in () if sheet.ours else STEPS.get(table.name, ()):
            step(self)
        findings.headers |= {(sheet.name, name): field.title for name, field in self.fields.items()}

    @property
    def spare(self) -> dict[int, str]:
        """The headers that are neither read nor listed under unread, by their places."""
        used, unread = {place for field in self.fields.values() for place in field.places}, self.mapping.unread
        titles = enumerate(self.header.titles)
        return {n: title for n, title in titles if title and n not in used and plain(title) not in map(plain, unread)}

    @property
    def missing(self) -> list[Column]:
        given = {*self.fields, *(field.across for field in self.fields.values())}
        given |= {name for across, names in STANDS_FOR.items() if across in given - {*self.fields} for name in names}
        return [
            column for column in self.table.columns if column.required and not given & {column.name, *column.unless}
        ]

    def place(self, name: str) -> int | None:
        return next(iter(self.fields[name].places), None) if name in self.fields else None

    def is_guessed(self, name: str) -> bool:
        return self.place(name) is not None and name not in self.mapping.columns

    def is_general(self, name: str) -> bool:
        return any(match.general and match.place == self.place(name) for match in self.header.candidates.get(name, ()))

    def named(self, place: int) -> str:
        return quote(self.header.titles[place])

    def reading(self, name: str, place: int | None) -> str:
        """The line of plant.toml that reads a column from that place, or from none."""
        return line(f"columns.{name}", "" if place is None else self.header.titles[place])

    def take(self, name: str, place: int) -> None:
        self.fields[name] = Field(self.table.readable[name], self.header.titles[place], (place,))

    def take_across(self, name: str, places: list[int], cells: Column) -> None:
        for place in sorted(places):
            key = f"{name}:{place}"
            self.fields[key] = Field(replace(cells, name=key), self.header.titles[place], (place,), across=name)

    def leave(self, *names: str) -> None:
        self.explained |= {place for name in names if name in self.fields for place in self.fields.pop(name).places}

    def note(self, text: str) -> None:
        self.findings.note(self.table.name, self.file, text)

    def warn(self, problem: str, *lines: str) -> None:
        self.findings.warn(self.file, problem, under(self.table.name, *lines), self.header.row)

    def stop(self, problem: str, *lines: str) -> None:
        self.findings.fault(self.file, problem, under(self.table.name, *lines), self.header.row)

    def _best(self, column: Column, matches: list[Match]) -> Field:
        """A header that suits its cells beats one that does not, and a specific header beats a general one."""
        sample, titles = self.sample, self.header.titles
        if len(matches) > 1 and column.kind in ("time", "due"):
            day, clock = sorted(matches[:2], key=lambda match: "time" in words(titles[match.place]))
            if sample.holds_clocks(clock.place) and not sample.holds_clocks(day.place):
                return Field(column, titles[day.place], (day.place, clock.place))
        first, *others = (len(matches) > 1 and [m for m in matches if self._suits(column, m.place)]) or matches
        self.explained |= {match.place for match in matches}
        if rivals := [match for match in others if not sample.agree(first.place, match.place)]:
            self._weigh(column, first, rivals[0])
        return Field(column, titles[first.place], (first.place,), first.unit)

    def _suits(self, column: Column, place: int) -> bool:
        if column.kind in ("number", "whole"):
            whole_enough = column.kind == "number" or self.sample.share_of_fractions(place) < 0.5
            return self.sample.holds_numbers(place) and whole_enough
        return len(self.sample.filled(place)) > 0

    def _weigh(self, column: Column, first: Match, rival: Match) -> None:
        name, one, other = column.name, self.named(first.place), self.named(rival.place)
        both, lines = f"{one} and {other} both give {name}", [self.reading(name, m.place) for m in (first, rival)]
        specific = rival.general and not first.general
        if plain(one) == plain(other):
            self.findings.fault(self.file, both, "Remove or rename one", self.header.row)
        elif first.rank == rival.rank:
            self.stop(both, *lines)
        elif name not in DECISIVE or (plain(one) == plain(name) and not first.general):
            return
        elif specific and self.table.name == "defects" and self.sample.never_exceeds(first.place, rival.place):
            self.note(f"{one} was read as {name}, and not {other}: it is the more specific, and never the larger")
        elif name in SUMMED and (not specific or self.table.name == "defects"):
            self.stop(f"{both}, and they differ", *lines)
        else:
            self.warn(f"{both}, and they differ; {one} was read", *lines)


def _pieces_or_shots(choice: Choice) -> None:
    """A count of shots that is said to be in pieces is a count of pieces."""
    fields, mapping = choice.fields, choice.mapping
    if "shots" in fields and choice.is_guessed("pieces") and plain(fields["pieces"].title) != "pieces":
        choice.leave("pieces")  # beside shots, it is as likely to count the good pieces only
    if (place := choice.place("shots")) is None:
        return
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
        elif (odd and sample.counts_rows(place)) or sample.odds_of_rising(place) >= (SUSPICIOUS if odd else UNLIKELY):
            problem = f"{choice.named(place)} only rises: it may be {name}, or a counter in a log with a row per shot"
            choice.stop(problem, choice.reading(name, place), choice.reading(name, None))
            choice.leave(name)
    if {"shots", "pieces"} & set(fields):
        choice.leave(*PER_SHOT)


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
        mend = f"Add a column of bad pieces. Or: {under('defects', choice.reading('quantity', general))}"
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


def _matrix(choice: Choice) -> None:
    """Routings may be marks, with a column for each machine or for each product. A row may be a die's."""
    given = {*choice.fields, *["product"] * ("die" in choice.fields)}
    lacking = [name for name in ("product", "machine") if name not in given]
    if len(lacking) == 1:
        marked = [n for n in choice.spare if choice.sample.filled(n).str.casefold().isin(MARKS).mean() >= 0.5]
        choice.take_across(lacking[0], marked, Column("", "text", ""))


# Columns across a sheet give a value to one of ours, and stand for these too.
STANDS_FOR = {"reason": ("quantity",), "due": ("quantity", "order")}
STEPS: dict[str, tuple[Callable[[Choice], None], ...]] = {
    "production": (_pieces_or_shots, _counts_beside_shots, _count_or_result, _count_or_counter),
    "defects": (_count_or_result, _name_or_number, _bad_pieces, _count_or_counter),
    "orders": (_schedule, _delivered_and_open),
    "routings": (_matrix,),
}

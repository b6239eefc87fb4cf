"""Which of a sheet's columns holds each of ours, and how a doubt about that is told.

The headers propose and `evidence` tests. What the data settles is told in a note. Where two readings remain, a fault
gives the line of plant.toml for each, and what it comes to. What plant.toml says is never questioned.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from meltplan.data.reading.columns.evidence import MOST_STATES, Sample
from meltplan.data.reading.columns.headers import CHILD_TABLE, Header, Match, choose
from meltplan.data.reading.config import TableMap, line, under
from meltplan.data.reading.findings import Findings, listed, quote
from meltplan.data.reading.formats.sheet import Sheet, spell
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import NO_VALUE, plain
from meltplan.models.columns import Column, Table

SUMMED = ("quantity", "delivered", "open_quantity", "shots", "pieces", "stock", "good_pieces", "bad_pieces", "held")
COUNTS = (*SUMMED, "cumulative", "received")  # of pieces, which a row's unit applies to
DECISIVE = (*SUMMED, "due", "date", "status", "cavities", "scrap_rate", "cycle_min")  # a rival header matters here
# Columns across a sheet give a value to one of ours, and stand for these too.
STANDS_FOR = {"reason": ("quantity",), "due": ("quantity", "order", "start", "end"), "kind": ("quantity",)}

# A plan can do without these. Unless plant.toml names one, what cannot be read in it is left blank.
INCIDENTAL = {"orders": ("customer", "placed")}

OUTPUT = "output"  # the field of a bill of materials' own quantity, which its lines are for
FIRST_READING = "first reading"  # the field of a counter as it stood before the row's work
VALUES_SHOWN = 6

Trial = Callable[[str], str | None]


@dataclass(frozen=True)
class Field:
    """One of our columns, as one sheet has it."""

    column: Column
    title: str
    places: tuple[int, ...]  # none if plant.toml gives its value; two for a date with its time beside it
    unit: str = ""
    value: str = ""  # for its blanks
    is_stated: bool = True  # that value is from plant.toml, and not from the sheet or its name
    across: str = ""  # if it is one of many: our column whose value is its title, such as a reason or a due date
    mark: str = ""  # what the sheet says over or under such a due date: firm or forecast
    unit_at: int | None = None  # the place of a column that gives each row's unit
    per: "Field | None" = None  # its cells are to be divided by that one's

    @property
    def adds_up(self) -> bool:
        return self.column.name in (*COUNTS, "warmup_shots") or (bool(self.across) and self.column.kind != "text")


class Choice:
    """The `fields` of one sheet, by our names for them."""

    def __init__(
        self, sheet: Sheet, header: Header, table: Table, mapping: TableMap, findings: Findings, trial: Trial | None
    ) -> None:
        """`trial` reads the sheet again with a line of plant.toml. It tells what that gives; None if it is no fix."""
        self.file, self.header, self.table, self.mapping, self.findings = sheet.name, header, table, mapping, findings
        self.sheet, self.sample, self._trial = sheet, Sample(sheet, header), trial
        self.running_totals = bool(mapping.counter)  # in the cells of a schedule
        self.explained: set[int] = set()  # unread columns of which the user has been told
        self.left_out: dict[str, list[int]] = {}  # rows, by why
        self.marked: dict[str, list[int]] = defaultdict(list)  # rows, by what a column that is left over says
        self.fields = {name: self._best(table.readable[name], found) for name, found in header.candidates.items()}
        for name, value in mapping.values.items():
            if name in table.readable:
                blank = Field(table.readable[name], name, ())
                self.fields[name] = replace(self.fields.get(name, blank), value=spell(value))
        for name in set(self.fields) & set(mapping.units):
            self.fields[name] = replace(self.fields[name], unit=mapping.units[name])

    @property
    def spare(self) -> dict[int, str]:
        """The headers that are neither read nor listed under unread, by their places."""
        used, unread = self.used, {*map(plain, self.mapping.unread)}
        return {n: title for n, title in self.header.enumerated if n not in used and plain(title) not in unread}

    @property
    def left_over(self) -> dict[int, str]:
        """The spare headers, without those that plant.toml filters by and those of which the user has been told."""
        filters = {*map(plain, (*self.mapping.keep, *self.mapping.skip, self.mapping.latest or ""))}
        return {n: title for n, title in self.spare.items() if n not in self.explained and plain(title) not in filters}

    @property
    def above(self) -> pd.DataFrame:
        """The cells over the header."""
        return self.sheet.cells.loc[: min(self.header.rows, default=1) - 1]

    @property
    def converts_counts(self) -> bool:
        """Whether boxes and kilograms can be made pieces."""
        return "pack_size" in self.table.readable or self.table.name == "products"

    @property
    def written(self) -> list[Field]:
        return [field for field in self.fields.values() if field.places]

    @property
    def used(self) -> set[int | None]:
        return {place for field in self.written for place in (*field.places, field.unit_at)}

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

    def is_incidental(self, name: str) -> bool:
        return name in INCIDENTAL.get(self.table.name, ()) and name not in self.mapping.columns

    def is_general(self, name: str) -> bool:
        return any(match.general and match.place == self.place(name) for match in self.header.candidates.get(name, ()))

    def meanings(self, name: str, place: int) -> set[str | None]:
        """The choices of our column that the cells in that place mean, with None if some mean no choice."""
        said = self.sample.whole(place).unique()[:MOST_STATES].tolist()
        return {choose(self.table.readable[name], word) for word in said if word.lower() not in ("", *NO_VALUE)}

    def named(self, place: int) -> str:
        return quote(self.header.titles[place])

    def reading(self, name: str, place: int | None) -> str:
        """The line of plant.toml that reads a column from that place, or from none."""
        return line(f"columns.{name}", "" if place is None else self.header.titles[place])

    def take(self, name: str, place: int) -> None:
        self.fields[name] = self._field(self.table.readable[name], place)

    def release(self, name: str) -> None:
        """As `leave`, but the column is looked into with the others that are left over."""
        self.explained -= {*self.fields.pop(name).places}

    def take_across(self, name: str, places: list[int], cells: Column) -> None:
        for place in sorted(places):
            key = f"{name}:{place}"
            self.fields[key] = Field(replace(cells, name=key), self.header.titles[place], (place,), across=name)

    def leave(self, *names: str) -> None:
        self.explained |= {place for name in names if name in self.fields for place in self.fields.pop(name).places}

    def note(self, text: str) -> None:
        self.findings.note(self.table.name, self.file, text)

    def offer(self, *lines: str, otherwise: str = "") -> str:
        """The advice to write one of the lines that work, or else to name the header of a column."""
        outcomes = {text: self._trial(text) if self._trial else "" for text in lines}
        tried = [f"{text}  # {gives}" if gives else text for text, gives in outcomes.items() if gives is not None]
        tried = [text.replace("\n", " and on the next line ") for text in tried]
        return under(
            self.table.name, *(tried or ([line(f"columns.{otherwise}", "its header")] if otherwise else lines))
        )

    def warn(self, problem: str, *lines: str) -> None:
        self.findings.warn(self.file, problem, self.offer(*lines), self.header.row)

    def ask(self, place: int, doubt: str, *lines: str) -> None:
        """About a column that is left over: once for all of the table's files, and with the values seen."""
        title = self.header.titles[place]
        self.explained.add(place)
        if self.findings.is_news(self.table.name, title):
            seen = self.sample.whole(place).loc[lambda text: text != ""].unique().tolist()
            shown = listed(seen[:VALUES_SHOWN]) + (f", of {len(seen):,} values" if len(seen) > VALUES_SHOWN else "")
            unread = line("unread", [*self.mapping.unread, title])
            problem = f"{quote(title)} was not read, {doubt}: it has {shown}"
            advice = "" if lines else "If it matters, work it into the figures that are read. If not: "
            self.findings.warn(self.file, problem, advice + self.offer(*lines, unread), self.header.row)

    def stop(self, problem: str, *lines: str) -> None:
        self.findings.fault(self.file, problem, self.offer(*lines), self.header.row)

    def _field(self, column: Column, place: int, unit: str = "") -> Field:
        title = self.header.titles[place]
        return Field(
            column, title, (place,), unit if title.casefold() == column.name else units.named_in(title, column, unit)
        )

    def _best(self, column: Column, matches: list[Match]) -> Field:
        """A header that suits its cells beats one that does not, and a specific header beats a general one."""
        sample, titles = self.sample, self.header.titles
        if len(matches) > 1 and column.kind in ("time", "due"):
            day, clock = sorted(matches[:2], key=lambda match: sample.holds_clocks(match.place))
            if sample.holds_clocks(clock.place) and not sample.holds_clocks(day.place):
                return Field(column, titles[day.place], (day.place, clock.place))
        self.explained |= {match.place for match in matches if column.name != "status" or self.table.name == "orders"}
        for test in (self._suits, self._is_direct, self._is_of_its_level):
            matches = (len(matches) > 1 and [match for match in matches if test(column, match.place)]) or matches
        first, *others = matches
        rivals = [match for match in others if not sample.agree(first.place, match.place)]
        if rivals and not self.is_incidental(column.name):
            self._weigh(column, first, rivals[0])
        return self._field(column, first.place, first.unit)

    def _is_direct(self, column: Column, place: int) -> bool:
        """Scrap beats a yield, a cycle beats a rate, and pieces beat boxes."""
        unit = units.named_in(self.header.titles[place], column)
        return unit != "yield" and not units.RATE.fullmatch(unit) and not units.is_foreign(column, unit)

    def _is_of_its_level(self, column: Column, place: int) -> bool:
        """Where a document and its lines both have a column, the lines' counts, unless it names the document."""
        names_it = column.name == ("order" if self.table.name == "orders" else "product")
        return bool(CHILD_TABLE.search(self.header.titles[place])) != names_it

    def _suits(self, column: Column, place: int) -> bool:
        if column.kind in ("number", "whole"):
            whole_enough = column.kind == "number" or self.sample.share_of_fractions(place) < 0.5
            return self.sample.holds_numbers(place) and whole_enough
        filled = self.sample.filled(place)  # SAP's Item numbers the lines of a document
        return len(filled) > 0 and not (column.name == "product" and filled.str.fullmatch("0*[0-9]{1,2}0?").all())

    def _weigh(self, column: Column, first: Match, rival: Match) -> None:
        name, one, other = column.name, self.named(first.place), self.named(rival.place)
        both, lines = f"{one} and {other} both give {name}", [self.reading(name, m.place) for m in (first, rival)]
        specific = rival.general and not first.general
        if plain(one) == plain(other):
            self.findings.fault(self.file, both, "Remove or rename one", self.header.row)
        elif first.rank == rival.rank:
            self.stop(both, *lines)
        elif (
            name not in DECISIVE
            or (plain(one) == plain(name) and not first.general)
            or (self.table.name == "stock" and name == "quantity" and self.sample.same_totals(first.place, rival.place))
        ):
            return
        elif specific and self.table.name == "defects" and self.sample.never_exceeds(first.place, rival.place):
            self.note(f"{one} was read as {name}, and not {other}: it is the more specific, and never the larger")
        elif name in SUMMED and (not specific or self.table.name == "defects"):
            self.stop(f"{both}, and they differ", *lines)
        else:
            self.warn(f"{both}, and they differ; {one} was read", *lines)

"""Finding the header, and which of our columns each of its cells names."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name

from meltplan.data.reading import vocabulary
from meltplan.data.reading.columns.hints import is_reason, says
from meltplan.data.reading.config import CONFIG, TableMap
from meltplan.data.reading.findings import Findings, suggest
from meltplan.data.reading.formats.sheet import Sheet, rows_of, tidy_text
from meltplan.data.reading.values import units
from meltplan.data.reading.values.dates import read_day
from meltplan.data.reading.values.periods import is_period
from meltplan.data.reading.vocabulary import CHOICES, GENERAL, HEADERS, HEADERS_IN, NOT_IN, plain, words
from meltplan.models.columns import Column, Table
from meltplan.models.tables import DEFECTS, RELEASES

ROWS_SEARCHED = 50
ROWS_AFTER = 8  # a title can look like a header, so the search goes on a little
FIGURES = re.compile(r"[\d\W]*\d\W*")
# Odoo and ERPNext export the lines of an order or a bill of materials beside its own cells.
CHILD_TABLE = re.compile(
    r"(?i)^((order|bom)[ _]line(s|_ids)?|components|operation(s|_ids))/"
    r"|\s*\((sales order |bom )?(items?|operations?)\)$"
)
BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\W*")
GRIDS = ("orders", "releases", "forecasts")  # these may have a column for each date
MARKED = (
    re.compile(r"(?P<text>.*[0-9](?:.*?(?=[ (]))?) ?\(?(?P<mark>[^\W\d_]+)\)?"),
    re.compile(r"(?P<mark>[^\W\d_]+)[ :]+(?P<text>.*[0-9].*)"),
)
MAPPED = -1  # the rank of a header that plant.toml names


class Match(NamedTuple):
    general: bool  # such as Qty, which does not say of what
    rank: int  # lower is surer
    place: int
    unit: str


Found = dict[str, list[Match]]  # for each of our columns, the surest first


@dataclass(frozen=True)
class Header:
    rows: tuple[int, ...]  # none if the format keeps the header apart
    titles: tuple[str, ...]
    candidates: Found
    dates: tuple[int, ...]  # the places of the dates, weeks or months that head a grid
    fit: float  # the share of the required columns that it has
    score: tuple[float, int]
    groups: tuple[str, ...] = ()  # for each title, the heading that stands over it and its neighbours

    @property
    def matches(self) -> dict[str, Match]:
        return {name: matches[0] for name, matches in self.candidates.items()}

    @property
    def has_twins(self) -> bool:
        return any(len(found) > 1 and found[0].rank == found[1].rank for found in self.candidates.values())

    @property
    def row(self) -> int | None:
        """The row above the data."""
        return max(self.rows, default=None)

    @property
    def enumerated(self) -> list[tuple[int, str]]:
        return [(place, title) for place, title in enumerate(self.titles) if title]

    def place_of(self, title: str) -> int | None:
        return next((place for place, own in self.enumerated if plain(own) == plain(title)), None)


def choose(column: Column, text: str) -> str | None:
    """The choice that the text means."""
    return _meanings(column.choices).get(plain(text.removesuffix(".0")))


@cache
def _meanings(choices: tuple[str, ...]) -> dict[str, str]:
    usual = {plain(word): choice for choice in reversed(choices) for word in CHOICES.get(choice, ())}
    return usual | {plain(choice): choice for choice in choices}


def is_mark(text: str) -> bool:
    """F is firm for some customers, and forecast for others."""
    return plain(text) == "f" or bool(choose(RELEASES.readable["kind"], text))


def without_mark(text: str) -> tuple[str, str]:
    """A header or a cell of a grid, and the word for firm or forecast that it has, as in CW 02 (firm) or 400 P."""
    found = (pattern.fullmatch(text) for pattern in MARKED)
    return next(((parts["text"], parts["mark"]) for parts in found if parts and is_mark(parts["mark"])), (text, ""))


def names_for(column: Column, table: Table) -> list[str]:
    """Our name for the column, then the usual ones."""
    stem, _, suffix = column.name.rpartition("_")
    has_unit = stem and units.factor(column, suffix) == 1 and f"{stem}_max" not in table.readable
    others = [*HEADERS.get(column.name, ()), *HEADERS_IN.get(table.name, {}).get(column.name, ())]
    taken = {plain(name) for name in (*table.readable, *NOT_IN.get(table.name, ()))}
    return [column.name, *[stem] * bool(has_unit), *(name for name in others if plain(name) not in taken)]


def unnamed(place: int) -> str:
    """What messages and plant.toml call a column that has no header."""
    return f"column {xl_col_to_name(place)}"


def check_map(table: Table, mapping: TableMap, findings: Findings) -> None:
    """Faults in a [tables.NAME] section that show without opening a file."""
    section = f"{CONFIG} [tables.{table.name}]"
    for name in {**mapping.columns, **mapping.units, **mapping.values, **mapping.replace}:
        if name not in table.readable:
            mend = suggest(name, table.readable, "Put meltplan's name on the left and the file's on the right")
            findings.fault(section, f"{table.name} has no column {name!r}", mend)
        elif units.factor(table.readable[name], mapping.units.get(name, "")) is None:
            known = ", ".join(units.factors(table.readable[name]))
            mend = f"Use one of {known}" if known else "Remove it"
            findings.fault(section, f"{name} cannot be given in {mapping.units[name]!r}", mend)


def find_header(sheet: Sheet, table: Table, mapping: TableMap) -> Header:
    """The first row, or two or three together, that names the most columns."""
    matcher = _Matcher(table, mapping)
    if sheet.header is not None:
        return _with_groups(matcher.header((), [[tidy_text(title)] for title in sheet.header]), [])
    first = mapping.header_row or 1
    top = sheet.cells.loc[first : first + (2 if mapping.header_row else ROWS_SEARCHED)]
    rows = [[tidy_text(text[:200]) for text in row] for row in rows_of(top)]
    best = matcher.header((first,), [[title] for title in rows[0]] if rows else [])
    for number, upper in enumerate(rows, first):
        if mapping.header_row not in (None, number) or (best.fit == 1 and number > best.rows[-1] + ROWS_AFTER):
            break
        single = matcher.header((number,), [[title] for title in upper])
        if single.score > best.score or (single.score == best.score and number in best.rows and not single.has_twins):
            best = single
        uppers = [upper]
        for last, lower in enumerate(rows[number - first + 1 : number - first + 3], number + 1):
            beneath = zip(spread_right(upper), lower, strict=True)
            if any(FIGURES.fullmatch(text) and not matcher.is_numbered(group) for group, text in beneath):
                break
            if single.fit == 1 and any(map(FIGURES.fullmatch, lower)):
                break
            for above in uppers:
                deeper = matcher.header(tuple(range(number, last + 1)), list(_joined(above, lower, matcher)))
                adds_units = best.rows == deeper.rows[:-1] and any(lower[m.place] for m in deeper.matches.values())
                if deeper.score > best.score or (deeper.score == best.score and adds_units):
                    best = deeper
            stacked = zip(upper, spread_right(upper), lower, strict=True)
            uppers = [[f"{group} {b}".strip() if b else a for a, group, b in stacked]]
            uppers.append([f"{a} {b}".strip() for a, b in zip(upper, lower, strict=True)])
            uppers.append([b or a for a, b in zip(upper, lower, strict=True)])
    over = rows_of(sheet.cells.loc[best.rows[-1] - 1 : best.rows[-1] - 1])
    return _with_groups(best, [tidy_text(text) for row in over for text in row])


def _with_groups(header: Header, above: Sequence[str]) -> Header:
    """A heading holds up to the next one. One that also stands over the product is the title of the sheet."""
    groups = spread_right(above) or [""] * len(header.titles)
    title = groups[header.matches["product"].place] if "product" in header.matches else ""
    return replace(header, groups=tuple("" if group == title else group for group in groups))


def spread_right(row: Sequence[str]) -> list[str]:
    """A merged cell has its text at the left."""
    spread: Iterator[str] = accumulate(row, lambda left, text: text or left)
    return list(spread)


def _is_general(title: str) -> bool:
    return next(_name_and_unit(CHILD_TABLE.sub("", title)))[0] in GENERAL


def _joined(upper: Sequence[str], lower: Sequence[str], matcher: "_Matcher") -> Iterator[list[str]]:
    """What each column of a two-row header may be called. The last is what it is called if none is ours."""
    for above, group, below in zip(upper, spread_right(upper), lower, strict=True):
        if not plain(below) and below not in units.MONEY:
            yield [above]
        elif matcher.is_numbered(group) and FIGURES.fullmatch(below):
            yield [f"{'M' if group.casefold() == 'month' else 'CW'} {below}"]
        elif matcher.is_unit_of(above, unit := below.strip("()[] ")):
            yield [f"{above} ({unit})"]
        else:
            yield [f"{group} {below}", below]


class _Matcher:
    def __init__(self, table: Table, mapping: TableMap) -> None:
        self.table, self.mapping = table, mapping
        self.mapped = {
            plain(title): name for name, title in mapping.columns.items() if title and name in table.readable
        }
        self.reasons = {plain(title) for title in mapping.reasons}
        self.left_alone = self.reasons | {plain(title) for title in mapping.unread} - {*self.mapped}
        self.known: dict[str, tuple[int, Column]] = {}
        for column in table.readable.values():
            if column.name not in mapping.columns:
                for rank, name in enumerate(names_for(column, table)):
                    self.known.setdefault(plain(name), (rank, column))

    def header(self, rows: tuple[int, ...], candidates: Sequence[Sequence[str]]) -> Header:
        titles: list[str] = []
        found: Found = {}
        for place, texts in enumerate(candidates):
            texts = [unnamed(place)] if self.mapped and plain(unnamed(place)) in self.mapped else texts
            title, (name, rank, unit) = next(((t, m) for t in texts if (m := self._match(t))), (texts[-1], ("", 0, "")))
            titles.append(title)
            if name:
                found.setdefault(name, []).append(Match(rank != MAPPED and _is_general(title), rank, place, unit))
        self._add_last_resorts(found, titles, vocabulary.LAST_RESORTS)
        dates = self._due_dates(found, titles)
        self._add_last_resorts(found, titles, vocabulary.LAST_RESORTS_IN.get(self.table.name, ())[bool(dates) :])
        given, across = {*found, *self.mapping.values, "issued"}, 0  # which a release may give in other ways
        given |= {"step"} if self.table.name == "steps" and "name" in found else set()
        if self.table is DEFECTS and (across := len(self.reasons) or sum(map(is_reason, titles))):
            given.add("quantity")
        elif dates:
            given |= {"order", "quantity", "due", "start", "end"}
        required = [column for column in self.table.columns if column.required]
        missing = [column for column in required if not given & {column.name, *column.unless}]
        fit = 1 - len(missing) / len(required) if found and required else float(bool(found))
        ranked = {name: sorted(matches) for name, matches in found.items()}
        return Header(rows, tuple(titles), ranked, dates, fit, (fit, len(found) + across + len(dates)))

    def _add_last_resorts(self, found: Found, titles: list[str], resorts: Sequence[tuple[str, str, str]]) -> None:
        """SAP's Material is elsewhere an alloy, and Business Central's No. the number of a row."""
        said = [plain(title) for title in titles] if resorts and (found or len(titles) > 1) else []
        for key, name, beside in resorts:
            column = self.table.readable.get(name)
            free = column and not {name, *(column.unless if name == "due" else ())} & {*found, *self.mapping.columns}
            if free and key in said and key not in {*self.left_alone, *self.mapped} and beside in ("", *said):
                place = said.index(key)
                for other in [other for other, matches in found.items() if [m.place for m in matches] == [place]]:
                    del found[other]
                found[name], said[place] = [Match(False, 0, place, "")], ""

    def _due_dates(self, found: Found, titles: list[str]) -> tuple[int, ...]:
        given = {*found, *self.mapping.values}
        if self.table.name not in GRIDS or "product" not in given or given & {"due", "start"}:
            return ()
        if self.table.name == "orders":
            return tuple(n for n, title in enumerate(titles) if read_day(title))
        taken = {match.place for matches in found.values() for match in matches}
        free = [n for n, title in enumerate(titles) if n not in taken and plain(title) not in self.left_alone]
        dates = tuple(n for n in free if is_period(without_mark(titles[n])[0]))
        is_label = len(dates) == 1 and (says(titles[dates[0] - 1], "issued") or "period" in given)
        return () if is_label else dates

    def is_numbered(self, heading: str) -> bool:
        """Whether it stands over the numbers of weeks or months."""
        return self.table.name in ("releases", "forecasts") and says(heading, "periods")

    def is_unit_of(self, title: str, unit: str) -> bool:
        match = self._match(title)
        if not match:
            return False
        column = self.table.readable[match[0]]
        is_date_form = column.kind in ("time", "due", "clock") and bool(re.fullmatch(r"[dmyhs\W]{5,}", unit, re.I))
        return is_date_form or units.factor(column, unit) is not None

    def _match(self, title: str) -> tuple[str, int, str] | None:
        if not plain(title) or plain(title) in self.left_alone:
            return None
        readings = list(_name_and_unit(title))
        if name := self.mapped.get(plain(title)):
            column = self.table.readable[name]
            return name, MAPPED, next((unit for _, unit in readings if unit and units.factor(column, unit)), "")
        for key, unit in readings:
            if key in self.known:
                rank, column = self.known[key]
                if units.factor(column, unit) is not None:
                    return column.name, rank, unit
                if units.is_foreign(column, unit) and (column.required or column.unit == "h"):
                    return column.name, rank, unit
                if column.kind not in ("number", "whole") and BRACKETED.fullmatch(title):
                    return column.name, rank + 1, unit  # a remark, such as (dd/mm/yyyy)
        return None


def _name_and_unit(title: str) -> Iterator[tuple[str, str]]:
    """The ways to split a header: cycle_min, Cycle (s), cycle in seconds."""
    if CHILD_TABLE.search(title) or units.PER_SOME.search(title):
        yield plain(title), ""
    title = units.PER_SOME.sub("", CHILD_TABLE.sub("", unicodedata.normalize("NFKC", title)))
    if bracketed := BRACKETED.fullmatch(title):
        yield plain(bracketed[1]), "" if bracketed[2] == "-" else bracketed[2]
    yield plain(title), ""
    if not bracketed and (parts := words(title)):
        yield "".join(parts[:-2] if parts[-2:-1] == ["in"] else parts[:-1]), parts[-1]

"""What is wrong or doubtful in the input, gathered so that all of it is reported at once."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from meltplan.models.errors import Fault, InputError

CONFIG = "plant.toml"
FILE, ROW = "_file", "_row"  # every row carries where it came from until the reading is over
FAULTS_APART = 3  # of one cause; more are told as one
ROWS_NAMED = 20  # for one kind of fault; the rest are counted

Row = Mapping[Hashable, Any]
Words = str | Callable[[Row], str]
# What may well be right, so that only the user can end its warning: by listing it under accept.
Doubt = Literal[
    "corrections",
    "due at midnight",
    "empty file",
    "far dates",
    "further lines",
    "hidden rows",
    "long shift",
    "negative stock",
    "old exports",
    "old rows",
    "other customers",
    "output",
    "repeated rows",
    "returns",
    "scrap",
    "stock not listed",
    "swapped dates",
    "totals",
    "unfinished stock",
    "unknown stock",
    "unread table",
]


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    headers: dict[tuple[str, str], str] = field(default_factory=dict)  # (file, column) -> the file's own word for it
    refused: defaultdict[tuple[str, str | None], set[int]] = field(default_factory=lambda: defaultdict(set))
    unread_columns: set[tuple[str, str]] = field(default_factory=set)  # (file, column) that a fault left blank
    notes: defaultdict[tuple[str, str], list[str]] = field(default_factory=lambda: defaultdict(list))  # (table, file)
    night_dates: dict[str, str] = field(default_factory=dict)  # by file, as they were found
    accepted: Collection[Doubt] = ()
    rows_named: int = ROWS_NAMED
    _told: set[tuple[str, ...]] = field(default_factory=set)

    def place(self, file: str, problem: str, mend: str, row: int | None = None, column: str | None = None) -> Fault:
        return Fault(file, problem, mend, row, column and self.headers.get((file, column), column))

    def fault(self, file: str, problem: str, mend: str, row: int | None = None, column: str | None = None) -> None:
        self.faults.append(self.place(file, problem, mend, row, column))

    def warn(
        self,
        file: str,
        problem: str,
        mend: str,
        row: int | None = None,
        column: str | None = None,
        kind: Doubt | None = None,
    ) -> None:
        if kind not in self.accepted:
            accept = f'. If all is well, add "{kind}" to the list accept in {CONFIG}' if kind else ""
            self.warnings.append(str(self.place(file, problem, mend + accept, row, column)))

    def explains(self, rows: pd.DataFrame, *columns: str) -> np.ndarray:
        """For each row, whether a fault has been reported that leaves it blank in one of the columns."""
        found = np.zeros(len(rows), bool)
        for file, column in {*self.refused, *self.unread_columns}:
            if column in columns:
                everywhere = (file, column) in self.unread_columns
                found |= (rows[FILE] == file) & (rows[ROW].isin(self.refused.get((file, column), ())) | everywhere)
        return np.asarray(found)

    def note(self, table: str, file: str, text: str) -> None:
        """How a doubt was settled. `check` shows it under the file."""
        self.notes[table, file].append(text)

    def is_news(self, *subject: str) -> bool:
        """True only once, for what would be the same in each of a table's many files."""
        new = subject not in self._told
        self._told.add(subject)
        return new

    def refuse(self, rows: pd.DataFrame, column: str | None, problem: Words, mend: Words) -> None:
        """A fault for each of the rows."""
        if rows.empty:
            return
        self.faults += self._about(rows, column, problem, mend, self.rows_named)
        for file, numbers in rows.groupby(FILE)[ROW]:
            self.refused[str(file), column].update(numbers.tolist())

    def doubt(
        self, rows: pd.DataFrame, column: str | None, problem: Words, mend: Words, kind: Doubt | None = None
    ) -> None:
        """One warning for all of the rows."""
        for about in () if rows.empty else self._about(rows, column, problem, mend, 1):
            self.warn(about.file, about.problem, about.mend, about.row, column, kind)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the faults of a step that cannot go on, and go on with the next."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(by_cause(self.faults))

    def _about(self, rows: pd.DataFrame, column: str | None, problem: Words, mend: Words, most: int) -> Iterator[Fault]:
        for number, row in enumerate(rows.head(most).to_dict("records"), 1):
            more = f" (and {count(len(rows) - most, 'more row')})" if number == most < len(rows) else ""
            yield self.place(row[FILE], _say(problem, row) + more, _say(mend, row), int(row[ROW]), column)


def by_cause(faults: Iterable[Fault]) -> list[Fault]:
    """In the order of the files. Many faults that differ only in row, value or the file's date are one."""
    causes: dict[object, list[Fault]] = defaultdict(list)
    for fault in sorted(dict.fromkeys(faults), key=lambda fault: (fault.file, fault.row or 0)):
        shape = re.sub(r"""'.*?'|".*?"|[0-9][0-9,.]*| \(and .*""", "", fault.problem)
        causes[re.sub("[0-9]", "", fault.file), fault.column, shape].append(fault)
    found = []
    for first, *others in causes.values():
        if len(others) < FAULTS_APART:
            found += [first, *others]
            continue
        uncounted = sum(
            int(n.replace(",", "")) for fault in others for n in re.findall(r"\(and ([0-9,]+) more", fault.problem)
        )
        places = [f"row {f.row}" if f.file == first.file else f.file for f in others]
        values = {
            value: None for f in others for value in re.findall("'.*?'", f.problem)[:1] if value not in first.problem
        }
        some = [
            ", ".join([*dict.fromkeys(texts)][:8] + ["…"] * (len({*texts}) > 8)) for texts in (places, values) if texts
        ]
        found.append(
            replace(first, problem=f"{first.problem} (and {len(others) + uncounted:,} more: {'; '.join(some)})")
        )
    return sorted(found, key=lambda fault: (fault.file, fault.row or 0))


def suggest(word: str, names: Iterable[str], otherwise: str) -> str:
    """A mend that offers the nearest name, if there is one."""
    name = nearest(word, names)
    return otherwise if name is None else f"The nearest is {name!r}. {otherwise}"


def nearest(word: str, names: Iterable[str], likeness: float = 0.7) -> str | None:
    plain = {name.casefold().lstrip("0"): name for name in names}  # spreadsheets drop leading zeros
    found = difflib.get_close_matches(word[:100].casefold().lstrip("0"), plain, 1, likeness)
    return plain[found[0]] if found else None


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def listed(texts: Iterable[str]) -> str:
    *others, last = map(quote, texts)
    return f"{', '.join(others)} and {last}" if others else last


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:59] + "…")


def _say(words: Words, row: Row) -> str:
    return words if isinstance(words, str) else words(row)

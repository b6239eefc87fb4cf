"""What is wrong or doubtful in the input, gathered so that all of it is reported at once."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from meltplan.models.errors import Fault, InputError

FILE, ROW = "_file", "_row"  # every row carries where it came from until the reading is over
ROWS_NAMED = 20  # for one kind of fault; the rest are counted

Row = Mapping[Hashable, Any]
Words = str | Callable[[Row], str]


@dataclass
class Findings:
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    headers: dict[tuple[str, str], str] = field(default_factory=dict)  # (file, column) -> the file's own word for it
    refused: defaultdict[tuple[str, str | None], set[int]] = field(default_factory=lambda: defaultdict(set))

    def place(self, file: str, problem: str, mend: str, row: int | None = None, column: str | None = None) -> Fault:
        return Fault(file, problem, mend, row, column and self.headers.get((file, column), column))

    def fault(self, file: str, problem: str, mend: str, row: int | None = None, column: str | None = None) -> None:
        self.faults.append(self.place(file, problem, mend, row, column))

    def warn(self, file: str, problem: str, mend: str, row: int | None = None, column: str | None = None) -> None:
        self.warnings.append(str(self.place(file, problem, mend, row, column)))

    def refuse(self, rows: pd.DataFrame, column: str | None, problem: Words, mend: Words) -> None:
        """A fault for each of the rows."""
        if rows.empty:
            return
        self.faults += self._about(rows, column, problem, mend, ROWS_NAMED)
        for file, numbers in rows.groupby(FILE)[ROW]:
            self.refused[str(file), column].update(numbers.tolist())

    def doubt(self, rows: pd.DataFrame, column: str | None, problem: Words, mend: Words) -> None:
        """One warning for all of the rows."""
        if not rows.empty:
            self.warnings += map(str, self._about(rows, column, problem, mend, 1))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the faults of a step that cannot go on, and go on with the next."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(sorted(dict.fromkeys(self.faults), key=lambda fault: (fault.file, fault.row or 0)))

    def _about(self, rows: pd.DataFrame, column: str | None, problem: Words, mend: Words, most: int) -> Iterator[Fault]:
        for number, row in enumerate(rows.head(most).to_dict("records"), 1):
            more = f" (and {count(len(rows) - most, 'more row')})" if number == most < len(rows) else ""
            yield self.place(row[FILE], _say(problem, row) + more, _say(mend, row), int(row[ROW]), column)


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


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:59] + "…")


def _say(words: Words, row: Row) -> str:
    return words if isinstance(words, str) else words(row)

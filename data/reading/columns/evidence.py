"""The one place where a reading is tested against the data. Nothing here chooses, warns or knows a header's meaning."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, combinations, pairwise, permutations
from typing import Literal

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.headers import Header
from meltplan.data.reading.formats.sheet import Sheet, each, tidy
from meltplan.data.reading.values import units
from meltplan.data.reading.values.codes import fold
from meltplan.data.reading.values.dates import Days, read_day, settle_order, split_times
from meltplan.data.reading.values.numbers import marks_shown, read_number
from meltplan.data.reading.vocabulary import NO_VALUE, TOTALS

ROWS_SAMPLED = 5_000
MOST = 0.8  # of the rows; real exports have a few that were closed short or corrected by hand
SMALLEST_TELLING_SUM = 10  # 1, 1 and 2 are common counts
SURE_LEAD = 3
MOST_STATES = 200
MOST_KINDS = 8
# What may have a counter of its own.
COUNTED_BY = ((), ("machine",), ("product",), ("machine", "product"), ("machine", "product", "date", "shift", "time"))
SUBSETS_TRIED = 8  # columns, of which every subset is added up
PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:[.,](?:[0-9]{1,2}|[0-9]{4,}))?|-?0[.,][0-9]+")
STARTS_AS_A_NUMBER = re.compile(r"\W{0,2}\d")


class Sample:
    """The first rows under a header that name a product. A column is known by its place."""

    def __init__(self, sheet: Sheet, header: Header) -> None:
        self._sheet, self._header = sheet, header
        self._cells = sheet.cells.loc[(header.row or 0) + 1 :].head(ROWS_SAMPLED)
        if product := header.matches.get("product"):
            named = tidy(self._cells[product.place])
            names = named.unique().tolist()
            totals = [name for name in names if TOTALS.fullmatch(name)]
            if others := {"", header.titles[product.place], *totals} & {*names}:
                self._cells = self._cells[~named.isin(others)]
        self.rows = len(self._cells)
        self.text, self.whole, self.filled = cache(self._text), cache(self._whole), cache(self._filled)
        self.amounts, self._read = cache(self._amounts), cache(self._numbers)
        self.holds_numbers = cache(self._holds_numbers)

    def _text(self, place: int) -> pd.Series:
        return tidy(self._cells[place])

    def _whole(self, place: int) -> pd.Series:
        """With the rows beyond the sample."""
        return tidy(self._sheet.cells[place].loc[(self._header.row or 0) + 1 :])

    def _code(self, place: int) -> pd.Series:
        return each(self.whole(place), fold)

    def _filled(self, place: int) -> pd.Series:
        text = self.text(place)
        blanks = [cell for cell in text.unique().tolist() if not cell or cell.lower() in NO_VALUE]
        return text[~text.isin(blanks)] if blanks else text

    def _amounts(self, place: int) -> np.ndarray:
        """0 where a cell holds no number."""
        return np.nan_to_num(self._read(place)[0].reindex(self._cells.index).to_numpy())

    def units(self, place: int) -> set[str]:
        """Those that are written in the cells."""
        return self._read(place)[1]

    def _holds_numbers(self, place: int) -> bool:
        """A failed formula counts as one, so that it is reported where it stands."""
        cells, figures = self.filled(place).tolist(), self._read(place)[0].count()
        return bool(cells) and figures + sum(cell[0] == "#" for cell in cells) >= MOST * len(cells)

    def holds_words(self, place: int) -> bool:
        """A few that come again and again, and no names or numbers of single things."""
        return self.filled(place).nunique() <= MOST_STATES and not self.holds_numbers(place)

    def share_of_fractions(self, place: int) -> float:
        amounts = self.amounts(place)
        return float((amounts % 1 != 0).sum() / max((amounts != 0).sum(), 1))

    def holds_counts(self, place: int) -> bool:
        return self.holds_numbers(place) and not self.share_of_fractions(place) and self.units(place) <= {*units.PIECES}

    def holds_clocks(self, place: int) -> bool:
        return any(map(re.compile(r"[0-9]{1,2}:[0-9]{2}").match, self.text(place).unique().tolist()))

    def holds_dates(self, place: int) -> bool:
        first = self.filled(place).head(20)
        serial = self.holds_numbers(place) and "dat" not in self._header.titles[place].lower()
        return len(first) > 0 and not serial and bool(_moments(first).notna().mean() >= MOST)

    def past_dates(self, place: int) -> list[str]:
        text = self.whole(place)
        return list(text[_moments(text) < pd.Timestamp.today().normalize()].unique())

    def superseded(self, key: list[int], place: int) -> list[int]:
        """The rows whose date or number in that place is not the highest of those that agree with them in the key."""
        text = self.whole(place)
        when = _moments(text) if self.holds_dates(place) else each(text, _in_turn, "float64")
        return list(text.index[when < when.groupby([text.isna(), *map(self._code, key)]).transform("max")])

    def repeated(self, key: list[int], keep: Literal["first", "last"] = "first") -> list[int]:
        """The rows that agree in the key with one that is kept."""
        rows = pd.concat([*map(self._code, key)], axis=1)
        return list(rows.index[rows.duplicated(keep=keep) & (rows.iloc[:, 0] != "")])

    def running_balance(self, key: list[int], amount: int, others: list[int], least: int) -> list[int] | None:
        """All rows but each key's last, if other columns give its steps from row to row, and there are `least`."""
        owners = [self._code(place)[self._cells.index] for place in key]
        if not pd.concat(owners, axis=1).duplicated().any():
            return None
        figures = [self.amounts(place) for place in others if self.holds_numbers(place)][: 2 * SUBSETS_TRIED]
        balance = pd.Series(self.amounts(amount), self._cells.index)
        moves = [*figures, *(balance.to_numpy() - opening for opening in figures)]
        moves += [abs(came) - abs(went) for came, went in permutations(figures, 2)]
        for way in (1, -1):
            steps = balance.groupby(owners).diff(way).to_numpy()
            known = ~np.isnan(steps)
            if np.count_nonzero(steps[known]) >= least and any(
                np.allclose(steps[known], move[known]) for move in moves
            ):
                return self.repeated(key, "last" if way > 0 else "first")
        return None

    def is_sparse(self, place: int) -> bool:
        """A count of one kind of defect is sometimes nothing. A temperature or a shift's output never is."""
        return bool((self.amounts(place) == 0).any())

    def agree(self, one: int, other: int) -> bool:
        if self.holds_numbers(one) and self.holds_numbers(other):
            return bool(np.allclose(self.amounts(one), self.amounts(other)))
        return self.text(one).equals(self.text(other))

    def same_totals(self, one: int, other: int) -> bool:
        """For each product, as a ledger's movements and what remains of each have."""
        owners = self.text(self._header.matches["product"].place) if "product" in self._header.matches else None
        difference = pd.Series(self.amounts(one) - self.amounts(other), self._cells.index)
        return owners is not None and bool(np.allclose(difference.groupby(owners).sum(), 0))

    def splits(self, part: int, whole: int, key: list[int]) -> bool:
        """Whether rows that agree in the key each repeat the whole, and their parts add up to it."""
        owners = [self.text(place) for place in (*key, whole)]
        parts = pd.Series(self.amounts(part), self._cells.index).groupby(owners).transform("sum")
        return bool(np.allclose(parts, self.amounts(whole))) and not self.agree(part, whole)

    def holds_kinds(self, place: int) -> bool:
        """A few words, with no digit in them as the code of a bin or a lot has."""
        seen = self.text(place).unique().tolist()
        return 1 < len(seen) <= MOST_KINDS and not any(re.search(r"\d", cell) for cell in seen)

    def tells_apart(self, place: int, key: list[int], left_out: Iterable[list[int]] = ()) -> bool:
        """Whether rows that agree in the key differ in that place."""
        text = self.text(place).drop([*chain(*left_out)], errors="ignore")
        return bool(key) and bool((text.groupby([*map(self.text, key)]).nunique() > 1).any())

    def follows(self, one: int, other: int) -> bool:
        """Whether each value of the other column goes with only one of this, as a description does with its code."""
        return bool((self.whole(one).groupby(self.whole(other)).nunique() == 1).all())

    def never_exceeds(self, part: int, whole: int) -> bool:
        return bool((self.amounts(part) <= self.amounts(whole)).all())

    def is_part_of(self, part: int, whole: int) -> bool:
        """As delivered or open pieces are of those ordered: all of it in some rows, or nothing in some."""
        if not self.holds_counts(part) or not self.never_exceeds(part, whole):
            return False
        ordered = self.amounts(whole)
        share = self.amounts(part)[ordered > 0] / ordered[ordered > 0]
        return (
            len(share) > 1 and share.min() < share.max() and (share.max() == 1 or share.min() == 0 < share.max() - 0.2)
        )

    def misses_sum(self, whole: int, one: int, other: int) -> pd.Series:
        """The rows in which two columns do not add up to a third. One may exceed it, if the other is then 0."""
        total, first, second = map(self.amounts, (whole, one, other))
        beyond = (np.maximum(first, second) > total) & (np.minimum(first, second) == 0)
        return pd.Series(~np.isclose(first + second, total) & ~beyond, self._cells.index)

    def add_up(self, whole: int, one: int, other: int) -> bool:
        """A column of zeros beside a copy of the whole proves nothing."""
        total, first, second = map(self.amounts, (whole, one, other))
        exact = np.isclose(first + second, total)
        telling = first[exact].any() and second[exact].any()
        return bool(telling and exact.mean() >= 0.5 and self.misses_sum(whole, one, other).mean() <= 1 - MOST + 1e-9)

    def multiply_to(self, whole: int, one: int, other: int) -> bool:
        total = self.amounts(whole)
        exact = (self.amounts(one) * self.amounts(other) == total)[total > 0]
        return len(exact) > 0 and bool(exact.mean() >= MOST)

    def completing(self, sure: Iterable[int], maybe: Sequence[int], totals: Sequence[int]) -> tuple[int, ...] | None:
        """Those of `maybe` with which `sure` add up to one of `totals`, or to the difference of two; else None."""
        base = sum(map(self.amounts, sure))
        sizes = range(len(maybe) + 1) if len(maybe) <= SUBSETS_TRIED else (0, len(maybe) - 1, len(maybe))
        subsets = chain.from_iterable(combinations(maybe, size) for size in sizes)
        sums = {subset: base + sum(map(self.amounts, subset)) for subset in subsets}
        for whole in (*((place,) for place in totals), *combinations(totals[:SUBSETS_TRIED], 2)):
            target = np.abs(self.amounts(whole[0]) - sum(map(self.amounts, whole[1:])))
            for subset, added in sums.items():
                if target.any() and np.array_equal(added, target) and not {*whole} & {*subset}:
                    return subset
        return None

    def counts_rows(self, place: int) -> bool:
        """It goes one way, mostly by one from row to row: up, or down if the newest row is first."""
        rows = len(self.filled(place))
        every = [way * steps for steps, _ in self._steps(place) if len(steps) >= rows / 2 for way in (1, -1)]
        return any((steps == 1).mean() > 0.6 and (steps <= 0).sum() <= len(steps) // 10 for steps in every)

    def odds_of_rising(self, place: int) -> int:
        """If it only rises, as a counter does: once in how many times would counts do that by chance? Otherwise 1.

        A long log may show a few resets.
        """
        odds = 1
        for steps, owners in self._steps(place):
            if (steps < 0).sum() <= (steps > 0).sum() // 10:
                rises = np.unique_counts(owners[steps > 0]).counts.clip(max=20)
                odds = max(odds, math.prod(math.factorial(number + 1) for number in rises.tolist()))
        return odds

    def rises_across(self, places: Sequence[int]) -> tuple[int, np.ndarray]:
        """How often the rows' figures rise from left to right, or 0 if one falls; and each row's highest."""
        figures = np.column_stack([self._read(place)[0].reindex(self._cells.index) for place in places])
        highest = np.fmax.accumulate(figures, axis=1)
        rises = 0 if (figures < highest).any() else int((np.diff(highest) > 0).sum())
        return rises, np.nan_to_num(highest[:, -1])

    def _steps(self, place: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """From row to row, and whose each row is: through the file, for each machine, product or both, and by shift."""
        amounts, matches = self._read(place)[0].dropna(), self._header.matches
        said = {n: self.text(matches[n].place)[amounts.index] for n in COUNTED_BY[-1] if n in matches}
        if "time" in said:  # its day
            said["time"] = said["time"].str.replace("[ T]?[0-9]{1,2}:.*", "", regex=True)
        codes = {name: text.factorize()[0] for name, text in said.items()}
        for names in dict.fromkeys(tuple(name for name in names if name in codes) for names in COUNTED_BY):
            keys = np.array([np.zeros(len(amounts), int), *(codes[name] for name in names)])
            owners = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
            turn = np.argsort(owners, kind="stable")
            same = np.diff(owners[turn]) == 0
            yield np.diff(amounts.to_numpy()[turn])[same], owners[turn][1:][same]

    def _numbers(self, place: int) -> tuple[pd.Series, set[str]]:
        filled, numeric = self.filled(place), self._sheet.numeric
        return rough_numbers(filled, None if numeric is None else numeric[place][filled.index])


def _in_turn(text: str) -> float:
    """A number that puts release 7 before release 12, revision A before B, and 2026-12 before 01/2027."""
    if re.fullmatch("[A-Z]", text):
        return ord(text)
    numbers = sorted(re.findall("[0-9]{1,8}", text)[:2], key=lambda digits: len(digits) != len("yyyy"))
    return float("".join(digits.zfill(4) for digits in numbers) or "nan")


def _moments(text: pd.Series) -> pd.Series:
    times = split_times(text)
    days = {day: read_day(day) for day in times["day"].unique().tolist()}
    order = settle_order(days, ()) or "dmy"
    day = each(times["day"], lambda said: days[said].get(order), "datetime64[us]")
    return pd.Series(day + pd.to_timedelta(times["minutes"].fillna(0), "min"))


def rough_numbers(text: pd.Series, typed: pd.Series | None = None) -> tuple[pd.Series, set[str]]:
    """Numbers that are good enough as evidence, and their units. 1.234 is a count unless its column shows otherwise."""
    cells, exact = text.unique().tolist(), set() if typed is None else {*text[typed].tolist()}
    exact |= {*filter(PLAIN_NUMBER.fullmatch, cells)}
    numbers = {cell: read_number(cell) for cell in cells if cell not in exact and STARTS_AS_A_NUMBER.match(cell)}
    marks = marks_shown([*numbers.values(), *map(read_number, cells[:50])]) if numbers else set()

    def value(cell: str) -> float:
        if cell in exact:
            return float(cell.replace(",", "."))
        readings = numbers[cell].values if cell in numbers else {}
        return max([readings[mark] for mark in marks if mark in readings] or readings.values(), key=abs, default=np.nan)

    return each(text, value, "float64"), {number.unit for number in numbers.values()} - {""}


def sums_of_their_group(keys: pd.DataFrame, amounts: pd.DataFrame, suspects: pd.Series, anywhere: bool) -> pd.DataFrame:
    """For each suspect row: how many `rows` agree with it in the `keys` that it fills, and whether it is their `sum`.

    The rows are those just above it. If they may be `anywhere`, they may also be those below it, or all of them.
    """
    found = pd.DataFrame({"rows": 0, "sum": False}, keys.index[suspects])
    data = amounts.mask(suspects, 0, axis=0).assign(rows=(~suspects).astype("int64"))
    filled = keys[suspects] != ""
    for pattern in filled.drop_duplicates().to_numpy() if len(keys.columns) else [np.zeros(0, bool)]:
        own = filled.index[(filled == pattern).all(axis=1)]
        marks = pd.Series(keys.index.isin(own), keys.index).astype("int64")
        shared = [keys[name] for name in keys.columns[pattern]]
        changes = sum(((key != key.shift()) for key in shared), marks.shift(fill_value=0))
        for block in (changes.cumsum(), *((marks.cumsum() - marks, marks.cumsum(), 0 * marks) if anywhere else ())):
            group = data.groupby([block, *shared], sort=False).transform("sum").loc[own]
            stated = amounts.loc[own]
            equal = (((group[amounts.columns] - stated).abs() < 1e-6) | (stated == 0)).all(axis=1) & (group["rows"] > 0)
            better = group.index[~found.loc[own, "sum"] & (equal | (group["rows"] > found.loc[own, "rows"]))]
            found.loc[better, "rows"], found.loc[better, "sum"] = group.loc[better, "rows"], equal[better]
    return found


def always_the_sum(keys: pd.DataFrame, size: pd.Series, column: str) -> str | None:
    """A word in the column whose every row ends a group and is the sum of the rest of it, by more than chance."""
    others = keys.drop(columns=column)
    group = (others != others.shift()).any(axis=1).cumsum()
    above, rows = size.groupby(group).cumsum() - size, size.groupby(group).cumcount()
    is_sum = (size == above) & (group != group.shift(-1))
    telling = size.where(rows > 1, 0).groupby(keys[column]).sum() >= SMALLEST_TELLING_SUM
    return next((word for word in telling.index[telling & is_sum.groupby(keys[column]).all()] if word), None)


def swapped_by_a_spreadsheet(days: Mapping[str, Days]) -> str | None:
    """The first date of a column that was opened under the wrong order of day and month, if it was.

    The dates that could be read the wrong way became real dates, and those with a day over 12 stayed text.
    """
    real = {text: day["ymd"] for text, day in days.items() if len(day) == 3 and day["ymd"].isoformat() == text}
    left = [day for text, day in days.items() if day and text not in real]
    if not left or any("dmy" in day and "mdy" in day for day in left) or any(day.day > 12 for day in real.values()):
        return None
    return next((text for text, day in real.items() if day.day != day.month), None)


def lead_of_calendar_dates(log: pd.DataFrame) -> int:
    """Above 0 if a night's rows after midnight have the calendar's date, and below if that of the shift's start.

    Each time that the log passes midnight counts one. A row that has a shift under one reading only settles it.
    """
    log = log.iloc[::-1] if log["date"].iloc[0] > log["date"].iloc[-1] else log
    calendar, shift = log["fits_calendar"], log["fits_shift"]
    before = log.assign(late=calendar | shift).groupby("shift")[["date", "late"]].shift()
    days = (log["date"] - before["date"]).dt.days[(calendar | shift) & before["late"].eq(False)]
    only = int((calendar & ~shift).sum()) - int((shift & ~calendar & log["eve_is_known"]).sum())
    return int((days == 1).sum()) - int((days == 0).sum()) + SURE_LEAD * only


def occasions_of_a_number(defects: pd.DataFrame) -> int:
    """The most shifts, or products, or pairs of them, with one `defect` number; 3 if a row differs in both.

    A record that is corrected stays on one occasion, or moves once if its shift or its product was wrong.
    """
    distinct = defects[["defect", "shift", "product"]].drop_duplicates().groupby("defect")
    in_both = (distinct[["shift", "product"]].nunique() > 1).all(axis=1).any()
    return max(int(distinct.size().max()), 3 * int(in_both))


def share_carried_over(exports: Sequence[set[tuple[str, ...]]]) -> float:
    """The share of its lines that an export has in common with the one before it, or of that one's if it has fewer."""
    pairs = list(pairwise(exports))
    return sum(len(old & new) for old, new in pairs) / max(sum(min(len(old), len(new)) for old, new in pairs), 1)

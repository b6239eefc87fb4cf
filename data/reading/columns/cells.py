"""From a sheet's text to typed columns. A cell that can be read in two ways, or in none, is a fault."""

import re
from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.choice import OUTPUT, Choice, Field
from meltplan.data.reading.columns.evidence import swapped_by_a_spreadsheet
from meltplan.data.reading.columns.headers import choose, without_mark
from meltplan.data.reading.config import CONFIG, line
from meltplan.data.reading.findings import FILE, ROW, quote, suggest
from meltplan.data.reading.formats.sheet import UNCALCULATED, Sheet, each, tidy
from meltplan.data.reading.values import dates, units
from meltplan.data.reading.values.codes import fold
from meltplan.data.reading.values.numbers import LARGEST, Number, marks_shown, read_number, settle_mark
from meltplan.data.reading.values.periods import days_in
from meltplan.data.reading.vocabulary import NO_VALUE, words
from meltplan.models.columns import Column

FAILURES = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!")
BARE_CLOCK = r"^([01]?[0-9]|2[0-4])([0-5][0-9])$"  # 0730, beside a date
BENEFIT_OF_A_UNIT = 4  # a value whose unit is written down may be this many times outside what is usual


class Converter:
    """Converts the columns of one sheet, each in the light of the others."""

    def __init__(self, sheet: Sheet, texts: pd.DataFrame, choice: Choice) -> None:
        self.sheet, self.texts, self.table = sheet, texts, choice.table
        self.fields, self.mapping, self.findings = choice.fields, choice.mapping, choice.findings
        self.running_totals, self.converts_counts = choice.running_totals, choice.converts_counts
        self.incidental = {*filter(choice.is_incidental, choice.fields)}
        self.notes: list[str] = []
        self.foreign: pd.Series | None = None  # a row's unit, if its counts are not yet pieces
        self._figures = cache(self._read_figures)

    def convert(self) -> pd.DataFrame:
        frame: dict[str, object] = {FILE: self.sheet.name, ROW: self.texts.index}
        for name, field in self.fields.items():
            match field.column.kind:
                case "text":
                    frame[name] = self._words(name)
                case "number" | "whole":
                    frame[name] = self._amounts(name)
                case "clock":
                    frame[name] = self._clocks(name)
                case _:
                    frame[name], offsets = self._moments(name)
                    if offsets.notna().any():
                        frame[dates.offset_of(name)] = offsets
        return pd.DataFrame(frame, self.texts.index, copy=False)

    def is_bare_date(self, name: str) -> pd.Series:
        return self._times[name]["minutes"].isna()

    def is_midnight(self, name: str) -> pd.Series:
        return self._times[name]["minutes"] == 0

    def is_time_of_day(self, name: str) -> pd.Series:
        return (self._times[name]["day"] == "") & ~self.is_bare_date(name)

    def date_order(self, texts: Iterable[str]) -> str | None:
        """That of day and month in the texts, in the light of the sheet's other dates."""
        elsewhere = [day for days in self._days.values() for day in days.values()]
        return self.mapping.date_order or dates.settle_order({text: days_in(text) for text in texts}, elsewhere)

    def _words(self, name: str) -> pd.Series:
        text, column = self.texts[name], self.fields[name].column
        failed = text.isin([UNCALCULATED, *(FAILURES if column.required else ())])
        self._refuse(name, failed, "is an error from a formula", "Correct the formula, and save it from Excel")
        if not column.choices:
            blank = (text.array == "") | failed.to_numpy()
            return text.mask(blank) if blank.any() else text
        chosen = each(text, lambda word: choose(column, word))
        listed = f"Use one of {', '.join(column.choices)}; or translate it with replace in {CONFIG}"
        unknown = chosen.isna() & ~failed & (text != "") & ~text.str.lower().isin(NO_VALUE)
        self._refuse(name, unknown, "is not a choice", lambda word: suggest(word, column.choices, listed))
        return chosen

    def _amounts(self, name: str) -> pd.Series:
        field = self.fields[name]
        values = units.turned(self._figures(name), field.unit)
        if field.unit_at is not None or (
            units.factor(field.column, field.unit) is None and name not in self.mapping.units
        ):
            values = values * self._unit_sizes(name)
            if name == "cycle_min" and field.unit_at is not None:
                values = values.mask(self._units(name).str.fullmatch(units.RATE), 1 / values.where(values != 0))
            values = values.round(9)
        for batch in (
            {"batch_size", OUTPUT} & {*self.fields} if name in ("cycle_min", "fastest_min", "quantity") else ()
        ):
            values = values / self._figures(batch).where(lambda size: size > 0).fillna(1)
        return self._within_limits(name, values)

    def _units(self, name: str) -> pd.Series:
        if (place := self.fields[name].unit_at) is None:
            return pd.Series(self.fields[name].unit, self.texts.index, "str")
        return tidy(self.sheet.cells[place][self.texts.index])

    def _unit_sizes(self, name: str) -> pd.Series:
        field, stated = self.fields[name], {fold(unit): size for unit, size in self.mapping.pack_sizes.items()}
        said = self._units(name)

        def size(unit: str) -> float | None:
            if units.ONE_PIECE.fullmatch(unit.casefold().strip(" .")):
                return 1.0
            own = re.fullmatch(r"\D+ of ([0-9]+)", unit)  # Odoo's Box of 40
            return stated.get(fold(unit)) or units.factor(field.column, unit) or (float(own[1]) if own else None)

        sizes = each(said, size, "float64")
        if not field.adds_up or not self.converts_counts:
            rows = self._rows(name, sizes.isna() & (self.texts[name] != "")).join(said.rename("unit"))
            mend = f"Give it in {field.column.unit or 'pieces'}"
            self.findings.refuse(rows, name, lambda row: f"{quote(row['unit'])} cannot be converted", mend)
            return sizes
        if pack := self.fields.get("pack_size"):
            packs = self._figures("pack_size") / (self._figures(pack.per.column.name) if pack.per else 1)
            sizes = sizes.fillna(packs.where(np.isfinite(packs) & (packs > 0) & (packs != 1)))
        unknown = said.where(sizes.isna() & (self._figures(name) != 0))
        self.foreign = unknown if self.foreign is None else self.foreign.fillna(unknown)
        return sizes.fillna(1)

    def _read_figures(self, name: str) -> pd.Series:
        text, column, typed = self.texts[name], self.fields[name].column, self._is_typed(name)
        numbers, mark = self._numbers[name], self._decimal_mark(name)
        scale = self._scale(name, mark)
        written = text.mask(typed, "") if typed.any() else text
        values = each(written, lambda cell: _value(numbers[cell], mark, column, scale), "float64")
        if typed.any():
            values = values.mask(typed, each(text[typed], lambda cell: _scaled(float(cell), scale), "float64"))
        if not values.hasnans:
            return values
        no_value = text.str.lower().isin(NO_VALUE) & (not column.required)
        self._doubt(name, no_value & (text != "-"), "was read as a blank", "Leave the cell empty, or give a number")
        in_doubt = text.isin([cell for cell, number in numbers.items() if number.in_doubt and mark is None])
        unread = (text != "") & values.isna() & ~no_value & ~in_doubt
        unit = f", in {column.unit}" if column.unit else ""
        self._refuse(name, unread, "is not a number", f"Write the figure alone{unit}")
        return values

    def _within_limits(self, name: str, values: pd.Series) -> pd.Series:
        column, rules = self.fields[name].column, []
        if column.above is not None:
            rules.append((values <= column.above, f"should be more than {column.above:g}"))
        elif column.at_least is not None:
            rules.append((values < column.at_least, f"should be {column.at_least:g} or more"))
        if column.below is not None:
            as_a_share = "; write 3% or 0.03, not 3" if column.below == 1 else ""
            rules.append((values >= column.below, f"should be under {column.below:g}{as_a_share}"))
        rules.append((values.abs() > LARGEST, "is too large"))
        if column.kind == "whole":
            rules.append(((values - values.round()).abs() > 1e-6, "should be a whole number"))
        for broken, rule in rules:
            if broken.any():
                self._refuse(name, broken & values.notna(), rule, "Correct it")
                values = values.mask(broken)
        if column.usual and name not in self.mapping.units and self.fields[name].unit_at is None:
            stated = self.fields[name].unit or any(number.unit for number in self._numbers[name].values())
            slack = BENEFIT_OF_A_UNIT if stated and column.below is None else 1
            least, most = column.usual[0] / slack, column.usual[1] * slack
            in_seconds = column.name == "cycle_min" and not stated and values.median() > most
            problem = "looks like seconds, but was read as minutes" if in_seconds else "is unlikely"
            unit = line(f"units.{name}", self.fields[name].unit or column.unit or "share")
            mend = f"Correct it, or give its unit for the table in {CONFIG}; if it is right, that is {unit}"
            self._doubt(name, (values > 0) & ~values.between(least, most), problem, mend)
        return values.round() if column.kind == "whole" else values

    def _is_typed(self, name: str) -> pd.Series:
        places, index = self.fields[name].places, self.texts.index
        if not places or self.sheet.numeric is None or name in self.mapping.replace:
            return pd.Series(False, index)
        return (
            self.sheet.numeric[places[0]].loc[index]
            & (self.sheet.cells[places[0]].loc[index] != "")
            & (self.texts[name] != "")
        )

    @cached_property
    def _numbers(self) -> dict[str, dict[str, Number]]:
        """For each column of amounts, its distinct texts. A value from plant.toml always has a decimal point."""
        numbers = {}
        for name, field in self.fields.items():
            if field.column.kind in ("number", "whole"):
                cells = ["", *self.texts[name][~self._is_typed(name)].unique().tolist()]
                numbers[name] = {cell: read_number(_spelt_out(cell, field)) for cell in cells}
                if field.is_stated and (given := read_number(field.value)).values.get(".") is not None:
                    numbers[name][field.value] = Number(dict.fromkeys(".,", given.values["."]), given.unit)
        return numbers

    def _decimal_mark(self, name: str) -> str | None:
        numbers = self._numbers[name]
        doubtful = [cell for cell, number in numbers.items() if number.in_doubt]
        if not doubtful:
            return None
        elsewhere = marks_shown(number for column in self._numbers.values() for number in column.values())
        settled = settle_mark([*numbers.values()], self.fields[name].column, elsewhere, self.sheet.separator)
        mark, sure = (self.mapping.decimal, True) if self.mapping.decimal else settled
        rows, setting = self._rows(name, self.texts[name] == doubtful[0]).head(1), 'decimal = "." or decimal = ","'
        if mark is None:
            either = " or ".join(f"{value:g}" for value in sorted(numbers[doubtful[0]].values.values()))
            self._refuse_column(name, rows, f"{doubtful[0]!r} may be {either}", f"Set {setting} in {CONFIG}")
            return None
        reading = f"{doubtful[0]!r} was read as {numbers[doubtful[0]].values[mark]:g}"
        if not sure:
            self.findings.doubt(rows, name, reading, f"To confirm or change that, write {setting} in {CONFIG}")
        elif doubtful[0] != f"{numbers[doubtful[0]].values[mark]:.3f}":
            self.notes.append(f"{self.fields[name].title}: {reading}")
        return mark

    def _scale(self, name: str, mark: str | None) -> float:
        """The size of the column's unit. Under a header with %, a spreadsheet's 3% is still held as 0.03."""
        field = self.fields[name]
        scale = units.factor(field.column, field.unit) or 1.0
        if field.column.below != 1 or scale != 0.01 or name in self.mapping.units:
            return scale
        bare = [number for number in map(read_number, self.texts[name].unique()) if not number.unit]
        largest = max((_value(number, mark or ".", field.column, 1) for number in bare if number.values), default=1)
        if not 0 < largest < 1:
            return scale
        scale = 1.0 if largest <= 0.2 else scale
        problem = f"{largest:g} was read as {largest * scale:.2%}"
        self.findings.warn(
            self.sheet.name, problem, f'To confirm or change that, write units.{name} = "%" or "share"', None, name
        )
        return scale

    def _clocks(self, name: str) -> pd.Series:
        minutes = each(self.texts[name], dates.read_clock, "float64")
        self._refuse(name, minutes.isna() & (self.texts[name] != ""), "is not a time of day", "Write it as 06:00")
        return minutes

    @cached_property
    def _times(self) -> dict[str, pd.DataFrame]:
        timed = [name for name, field in self.fields.items() if field.column.kind in ("time", "due")]
        texts = {name: self.texts[name] for name in timed}
        for name in {"start", "end", "time"} & {*texts} if "date" in texts else ():
            texts[name] = texts[name].str.replace(BARE_CLOCK, r"\1:\2", regex=True)
        return {name: dates.split_times(text, self.sheet.from_1904) for name, text in texts.items()}

    @cached_property
    def _days(self) -> dict[str, dict[str, dates.Days]]:
        distinct = {name: times["day"].unique().tolist() for name, times in self._times.items()}
        return {name: {text: dates.read_day(text) for text in texts} for name, texts in distinct.items()}

    def _moments(self, name: str) -> tuple[pd.Series, pd.Series]:
        times, days, order = self._times[name], self._days[name], self._orders[name]
        day = each(times["day"], lambda text: days[text].get(order or "") if order else None, "datetime64[us]")
        base = next((other for other in ("date", "start") if other in self._times and name not in (other, "date")), "")
        undated = self.is_time_of_day(name) & bool(base)
        if undated.any():
            day = day.mask(undated, self._moments(base)[0].dt.normalize())
        unread = (day.isna() & ~undated) | ~times["sound"]
        if order is None:
            unread = times["day"].isin([text for text, readings in days.items() if not readings])
        if not self.fields[name].column.required:
            unread &= ~times["day"].str.fullmatch(dates.NO_DATE)
        example = "2027-01-04 or 2027-01-04 06:00"
        self._refuse(name, unread & (self.texts[name] != ""), "is not a date", f"Write it as {example}, in a real year")
        minutes = times["minutes"].fillna(dates.DAY_MIN * (self.fields[name].column.kind == "due"))
        moments = day + pd.to_timedelta((minutes * 60).round().astype("int64"), "s")
        in_utc = times["minutes"].notna() & bool({"utc", "gmt"} & {*words(self.fields[name].title)})
        return moments.where(times["sound"]).astype("datetime64[us]"), times["offset"].fillna(0 * minutes[in_utc])

    @cached_property
    def _orders(self) -> dict[str, str | None]:
        everywhere = [day for name, days in self._days.items() if name not in self.incidental for day in days.values()]
        everywhere += [days_in(without_mark(field.title)[0]) for field in self.fields.values() if field.across == "due"]
        orders = {}
        for name, days in self._days.items():
            orders[name] = order = self.mapping.date_order or dates.settle_order(days, everywhere)
            doubtful = next((text for text, day in days.items() if len(set(day.values())) > 1), None)
            if doubtful and order is None:
                rows = self._rows(name, self._times[name]["day"] == doubtful).head(1)
                problem = f"{doubtful!r} may have its day or its month first, and no date in the column tells which"
                self._refuse_column(name, rows, problem, f'Set date_order = "dmy" or "mdy" in {CONFIG}')
            elif doubtful and order in days[doubtful]:
                self.notes.append(f"{self.fields[name].title}: {doubtful!r} was read as {days[doubtful][order]}")
            if swapped := swapped_by_a_spreadsheet(days):
                day = days[swapped]["ymd"]
                problem = (
                    f"a spreadsheet may have swapped day and month: every real date has a day up to 12, and every date "
                    f"left as text a day over 12, so {day} may mean {day.replace(month=day.day, day=day.month)}"
                )
                mend = "Use the export as it came, without saving it from a spreadsheet, or type the dates again"
                self.findings.doubt(
                    self._rows(name, self._times[name]["day"] == swapped), name, problem, mend, "swapped dates"
                )
        return orders

    def _rows(self, name: str, which: pd.Series) -> pd.DataFrame:
        text = self.texts[name][which]
        return pd.DataFrame({FILE: self.sheet.name, ROW: text.index, "text": text})

    def _refuse(self, name: str, which: pd.Series, problem: str, mend: str | Callable[[str], str]) -> None:
        if which.any() and name in self.incidental:
            self.notes.append(f"{self.fields[name].title}: {quote(self.texts[name][which].iloc[0])} was left blank")
        elif which.any():
            unsaved, which = which & (self.texts[name] == UNCALCULATED), which & (self.texts[name] != UNCALCULATED)
            cause = "the cell's formula was saved without its value"
            self.findings.refuse(self._rows(name, unsaved), name, cause, "Open the file in Excel and save it")
            mending = mend if isinstance(mend, str) else lambda row: mend(row["text"])
            self.findings.refuse(self._rows(name, which), name, lambda row: f"{quote(row['text'])} {problem}", mending)

    def _refuse_column(self, name: str, rows: pd.DataFrame, problem: str, mend: str) -> None:
        """The first of the rows is only an example, so setting it aside would mend nothing."""
        if name in self.incidental:
            self.notes.append(f"{self.fields[name].title} was left blank: {problem}")
            return
        self.findings.fault(self.sheet.name, problem, mend, int(rows[ROW].iloc[0]), name)
        self.findings.unread_columns.add((self.sheet.name, name))

    def _doubt(self, name: str, which: pd.Series, problem: str, mend: str) -> None:
        if which.any():
            self.findings.doubt(self._rows(name, which), name, lambda row: f"{quote(row['text'])} {problem}", mend)


def _spelt_out(cell: str, field: Field) -> str:
    """OP10 is step 10. 1:30 is an hour and a half for a stop, but for a cycle only its header can tell."""
    if field.column.name == "step":
        return re.sub(r"(?i)^op\W*", "", cell)
    unit = field.unit.casefold() or "hh:mm" * (field.column.name == "duration")
    return {"hh:mm": f"{cell}:00", "mm:ss": f"0:{cell.zfill(5)}"}.get(unit, cell) if cell.count(":") == 1 else cell


def _value(number: Number, mark: str | None, column: Column, scale: float) -> float:
    factor = units.factor(column, number.unit) if number.unit else scale
    value = number.values.get(mark or "") if number.in_doubt else next(iter(number.values.values()), None)
    return np.nan if value is None or factor is None else _scaled(value, factor)


def _scaled(value: float, factor: float) -> float:
    """32.4 s is 0.54 min exactly, as a clean file would have it."""
    return value if factor == 1 else float(f"{value * factor:.12g}")

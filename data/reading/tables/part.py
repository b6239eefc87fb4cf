"""One sheet, read as one table or a part of it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.cells import Converter
from meltplan.data.reading.columns.choice import SUMMED, Choice, Field
from meltplan.data.reading.columns.headers import Header, find_header
from meltplan.data.reading.columns.readings import READINGS
from meltplan.data.reading.columns.unread import account_for_columns
from meltplan.data.reading.config import TableMap
from meltplan.data.reading.findings import FILE, ROW, Findings, count
from meltplan.data.reading.formats.sheet import Sheet, rows_of
from meltplan.data.reading.tables.body import Body, find_body, unfolded
from meltplan.data.reading.tables.forms import COUNTERS, FOREIGN_UNIT, PER_PIECE, reshape, rises
from meltplan.data.reading.tables.schedules import carry_orders_down, spell_out_releases
from meltplan.data.reading.values import units
from meltplan.data.reading.values.numbers import read_number
from meltplan.data.reading.values.stamps import kind_of_file
from meltplan.data.reading.vocabulary import NO_VALUE
from meltplan.models.columns import DTYPES, Column, Kind, Table

TOTALLED = ("quantity", "delivered", "shots", "pieces", "stock")
ROWS_TRIED = 20_000
BEFORE_TYPING = {"orders": carry_orders_down, "releases": spell_out_releases}


@dataclass(frozen=True)
class FileReport:
    """How one file, sheet or query was read."""

    file: str
    table: str
    form: str
    header_rows: tuple[int, ...]
    columns: dict[str, str]  # its headers, and what each was read as
    ignored: tuple[str, ...]
    rows: int
    totals: dict[str, float]
    notes: tuple[str, ...]

    def unread(self, reports: Iterable["FileReport"]) -> list[str]:
        """The headers that no table takes from this file."""
        read = {title for report in reports if report.file == self.file for title in report.columns}
        return [title for title in self.ignored if title not in read]


@dataclass(frozen=True, eq=False)
class Part:
    frame: pd.DataFrame  # every readable column, blank where the sheet has none
    report: FileReport
    whole: bool  # no required column is missing
    body: Body


def read_part(
    sheet: Sheet, header: Header, table: Table, mapping: TableMap, findings: Findings, on_trial: bool = False
) -> Part | None:
    if not header.matches:
        needed = ", ".join(column.name for column in table.columns if column.required)
        findings.fault(sheet.name, f"no row looks like the header of {table.name}", f"Give it the headers {needed}")
        return None
    trial = None if on_trial else partial(_outcome, sheet, table, mapping)
    sheet, header = unfolded(sheet, header, table, findings)
    choice = Choice(sheet, header, table, mapping, findings, trial)
    for settle in () if sheet.ours else READINGS.get(table.name, ()):
        settle(choice)
    account_for_columns(choice)
    findings.headers |= {(sheet.name, name): field.title for name, field in choice.fields.items()}
    body = find_body(sheet, choice)
    if table.name in BEFORE_TYPING:
        BEFORE_TYPING[table.name](body.texts, choice)
    converter = Converter(sheet, body.texts, choice)
    frame = converter.convert()
    if not choice.left_out and not any(field.unit_at is not None for field in choice.written):
        _compare_totals(sheet, frame, body.totals, choice.fields, findings)
    _mark(frame, choice, converter)
    frame = reshape(table, frame, converter)
    _refuse_blanks(sheet, frame, body.texts, choice)
    report = FileReport(
        file=sheet.name,
        table=table.name,
        form=sheet.form,
        header_rows=header.rows,
        columns=_columns_read(choice),
        ignored=tuple(title for place, title in header.enumerated if place not in choice.used),
        rows=len(body.texts),
        totals=_totals(table, frame),
        notes=(*body.notes, *converter.notes),
    )
    return Part(with_every_column(frame, table), report, not choice.missing, body)


def _mark(frame: pd.DataFrame, choice: Choice, converter: Converter) -> None:
    """Give the rows what the other columns said of them, and the units that only their products can settle."""
    if choice.marked["out"] and "quantity" in frame:
        frame["quantity"] *= 1 - 2 * frame.index.isin(choice.marked["out"])
    for status in filter(choice.marked.get, ("hold", "delivered")):
        stated = frame.get("status", pd.Series(index=frame.index, dtype="str"))
        frame["status"] = stated.mask(frame.index.isin(choice.marked[status]) & (stated != "cancelled"), status)
    if converter.foreign is not None and converter.foreign.count():
        frame[FOREIGN_UNIT] = converter.foreign
    if (cycle := choice.fields.get("cycle_min")) and re.search(r"p(ie)?c|part|unit", cycle.unit.lower()):
        frame[PER_PIECE] = True


def _columns_read(choice: Choice) -> dict[str, str]:
    titles, fields = choice.header.titles, choice.fields.values()
    read = {field.title: _read_as(field) for field in fields}
    read |= {titles[place]: f"the time of {field.column.name}" for field in fields for place in field.places[1:]}
    return read | {titles[field.unit_at]: "a unit" for field in fields if field.unit_at is not None}


def without_withdrawn(parts: list[Part], findings: Findings) -> list[Part]:
    """A row that a later export of the same report has as cancelled no longer counts in an earlier one."""
    withdrawn: dict[object, set[tuple[object, ...]]] = defaultdict(set)  # by report and columns
    kept = []
    for part in reversed(parts):
        texts, report, gone = part.body.texts, part.report, part.body.withdrawn
        columns = sorted(gone.columns)
        later = withdrawn[kind_of_file(report.file), *columns]
        rows = [row for row, said in _in_turn(texts[columns]) if said in later] if later else []
        if rows:
            findings.note(
                report.table, report.file, f"{count(len(rows), 'row')} left out, as cancelled in a later file"
            )
        kept.append(replace(part, frame=part.frame[~part.frame[ROW].isin(rows)]) if rows else part)
        later.update(said for _, said in _in_turn(gone[columns]))
    return kept[::-1]


def _in_turn(texts: pd.DataFrame) -> Iterator[tuple[int, tuple[object, ...]]]:
    """Each row's number and its texts. Equal rows are told apart by their turn, so that one takes back only one."""
    turns: Counter[tuple[str, ...]] = Counter()
    for row, said in zip(texts.index, map(tuple, rows_of(texts)), strict=True):
        turns[said] += 1
        yield row, (*said, turns[said])


def _outcome(sheet: Sheet, table: Table, mapping: TableMap, lines: str) -> str | None:
    """What the sheet comes to with these lines of plant.toml; None if no row is left, or they name no such column."""
    try:
        mapping, findings = mapping.with_lines(lines), Findings()
    except ValueError:
        return None
    first = replace(sheet, cells=sheet.cells.head(ROWS_TRIED))
    part = read_part(first, find_header(first, table, mapping), table, mapping, findings, on_trial=True)
    name = lines.partition(" ")[0].partition(".")[2]
    if part is None or not part.report.rows or len(findings.refused.get((sheet.name, name), ())) > part.report.rows / 2:
        return None
    frame = rises(table.name, part.frame) if mapping.counter and table.name in COUNTERS else part.frame
    facts = [f"{key} {total:,.0f}" for key, total in _totals(table, frame.dropna(axis=1, how="all")).items()]
    if table.name == "orders" and (frame["status"].count() or frame["delivered"].count()):
        owed = (frame["quantity"] - frame["delivered"].fillna(0))[frame["status"].fillna("open") == "open"]
        facts.append(f"to deliver {owed.clip(lower=0).sum():,.0f}")
    name = "cycle_min" if name == "batch_size" else name
    if name in table.readable and name not in SUMMED and part.frame[name].dtype == float and part.frame[name].count():
        facts = [f"{name} " + " to ".join(dict.fromkeys(f"{x:g}" for x in part.frame[name].agg(["min", "max"])))]
    scope = f" in the first {ROWS_TRIED:,} rows" if len(sheet.cells) > ROWS_TRIED else ""
    return f"gives {', '.join(facts or [count(len(part.frame), 'row')])}{scope}"


def _totals(table: Table, frame: pd.DataFrame) -> dict[str, float]:
    """Of the pieces that count."""
    if FOREIGN_UNIT in frame and table.name != "bom" and (counts := [name for name in TOTALLED if name in frame]):
        weighed = {f"in {unit}": float(rows.sum()) for unit, rows in frame.groupby(FOREIGN_UNIT)[counts[0]]}
        return _totals(table, frame[frame[FOREIGN_UNIT].isna()].drop(columns=FOREIGN_UNIT)) | weighed
    totals = {name: float(frame[name].sum()) for name in TOTALLED if name in frame and table.name != "bom"}
    if table.name == "stock" and {"quantity", "status"} <= {*frame} and (held := frame["status"] == "hold").any():
        return {"quantity": float(frame["quantity"][~held].sum()), "on hold": float(frame["quantity"][held].sum())}
    return totals


def with_every_column(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    absent = {name: column.kind for name, column in table.readable.items() if name not in frame}
    blanks = {name: _blank(kind).array.take(np.zeros(len(frame), np.intp)) for name, kind in absent.items()}
    return pd.concat([frame, pd.DataFrame(blanks, frame.index, copy=False)], axis=1)


@cache
def no_rows(table: Table) -> pd.DataFrame:
    """To be copied, and not changed."""
    return with_every_column(pd.DataFrame({FILE: pd.Series(dtype="str"), ROW: pd.Series(dtype="int64")}), table)


@cache
def _blank(kind: Kind) -> pd.Series:
    return pd.Series([None], dtype=DTYPES[kind])


def _read_as(field: Field) -> str:
    if field.across:
        return "a due date" if field.across == "due" else f"a {field.across}"
    if not field.places:
        return f"{field.column.name}, always {field.value}" if field.value else field.column.name
    converted = units.factor(field.column, field.unit) != 1 or field.unit == "yield"
    return f"{field.column.name}, from {field.unit}" if converted else field.column.name


def _refuse_blanks(sheet: Sheet, frame: pd.DataFrame, texts: pd.DataFrame, choice: Choice) -> None:
    fields = choice.fields
    for column in choice.table.columns:
        if column.required and (given := [name for name in (column.name, *column.unless) if name in fields]):
            blank = np.logical_and.reduce([_is_blank(texts[name], fields[name].column) for name in given])
            if blank.any():
                rows = frame[frame[ROW].isin(texts.index[blank])].drop_duplicates(ROW)
                merged = rows[ROW].isin(sheet.merged_into_above(fields[given[0]].places))
                problem = "the cell is merged with the one above, and an amount counts only once"
                choice.findings.refuse(rows[merged], given[0], problem, "Give each row its own amount")
                choice.findings.refuse(rows[~merged], given[0], "the cell is empty", "Fill it in")


def _is_blank(text: pd.Series, column: Column) -> np.ndarray:
    """In an optional column, n/a and its like are read as blanks."""
    return np.asarray(text.array == "" if column.required else text.str.lower().isin(["", *NO_VALUE]))


def _compare_totals(
    sheet: Sheet, frame: pd.DataFrame, totals: pd.DataFrame, fields: dict[str, Field], findings: Findings
) -> None:
    """A grand total that the rows do not add up to tells of rows that were filtered out, or cut off."""
    if totals.empty or totals.index[-1] < frame.index.max():
        return
    for name in set(TOTALLED) & set(totals) & set(fields):
        stated, found = read_number(totals[name].iloc[-1]).values.values(), frame[name].sum()
        subtotals = len(totals) > 1 and max(stated, default=0) < found
        if stated and not subtotals and all(abs(x - found) > 0.5 for x in stated):
            problem = f"the total is {totals[name].iloc[-1]}, but the rows add up to {found:,.0f}"
            findings.warn(sheet.name, problem, "See that the export is complete", int(totals.index[-1]), name, "totals")

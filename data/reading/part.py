"""One sheet, read as one table or a part of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from meltplan.data.reading import forms, units
from meltplan.data.reading.body import find_body
from meltplan.data.reading.cells import Converter
from meltplan.data.reading.config import TableMap
from meltplan.data.reading.findings import ROW, Findings
from meltplan.data.reading.meaning.choice import Choice, Field
from meltplan.data.reading.meaning.headers import Header
from meltplan.data.reading.meaning.unread import report_headers
from meltplan.data.reading.numbers import read_number
from meltplan.data.reading.sheet import Sheet
from meltplan.data.reading.vocabulary import NO_VALUE
from meltplan.models.columns import DTYPES, Column, Kind, Table

TOTALLED = ("quantity", "delivered", "shots", "pieces", "stock")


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


def read_part(sheet: Sheet, header: Header, table: Table, mapping: TableMap, findings: Findings) -> Part | None:
    if not header.matches:
        needed = ", ".join(column.name for column in table.columns if column.required)
        findings.fault(sheet.name, f"no row looks like the header of {table.name}", f"Give it the headers {needed}")
        return None
    choice = Choice(sheet, header, table, mapping, findings)
    report_headers(choice)
    fields = choice.fields
    texts, totals, notes = find_body(sheet, choice)
    if table.name == "orders":
        forms.carry_orders_down(texts, fields, sheet.name, findings)
    converter = Converter(sheet, texts, fields, mapping, findings)
    frame = converter.convert()
    _compare_totals(sheet, frame, totals, fields, findings)
    frame = forms.reshape(table, frame, converter)
    _refuse_blanks(sheet, frame, texts, choice)
    used = {place for field in fields.values() for place in field.places}
    report = FileReport(
        file=sheet.name,
        table=table.name,
        form=sheet.form,
        header_rows=header.rows,
        columns={field.title: _read_as(field) for field in fields.values()},
        ignored=tuple(title for place, title in enumerate(header.titles) if title and place not in used),
        rows=len(texts),
        totals=_totals(table, frame),
        notes=(*notes, *converter.notes),
    )
    return Part(with_every_column(frame, table), report, not choice.missing)


def _totals(table: Table, frame: pd.DataFrame) -> dict[str, float]:
    totals = {name: float(frame[name].sum()) for name in TOTALLED if name in frame and table.name != "bom"}
    if table.name == "stock" and {"quantity", "status"} <= {*frame} and (held := frame["status"] == "hold").any():
        return {"quantity": float(frame["quantity"][~held].sum()), "on hold": float(frame["quantity"][held].sum())}
    return totals


def with_every_column(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    absent = {name: column.kind for name, column in table.readable.items() if name not in frame}
    blanks = {name: _blank(kind).array.take(np.zeros(len(frame), np.intp)) for name, kind in absent.items()}
    return pd.concat([frame, pd.DataFrame(blanks, frame.index)], axis=1)


@cache
def _blank(kind: Kind) -> pd.Series:
    return pd.Series([None], dtype=DTYPES[kind])


def _read_as(field: Field) -> str:
    if field.across:
        return "a due date" if field.across == "due" else f"a {field.across}"
    if not field.places:
        return f"{field.column.name}, always {field.value}"
    converted = units.factor(field.column, field.unit) not in (1, None)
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
    return ((text == "") if column.required else text.str.lower().isin(["", *NO_VALUE])).to_numpy()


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

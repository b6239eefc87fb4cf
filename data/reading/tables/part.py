"""One sheet, read as one table or a part of it, and brought from the form of an export to the rows of our table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.cells import Converter
from meltplan.data.reading.columns.choice import Choice, Field
from meltplan.data.reading.columns.headers import CHILD_TABLE, Header
from meltplan.data.reading.columns.unread import report_headers
from meltplan.data.reading.config import CONFIG, TableMap, line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, count, quote
from meltplan.data.reading.formats.sheet import Sheet, each
from meltplan.data.reading.tables.body import find_body
from meltplan.data.reading.values import dates, units
from meltplan.data.reading.values.numbers import read_number
from meltplan.data.reading.vocabulary import MARKS, NO_VALUE, NOT_FIRM, TICKS, plain
from meltplan.models.columns import DTYPES, Column, Kind, Table

TOTALLED = ("quantity", "delivered", "shots", "pieces", "stock")
DAY = pd.Timedelta(days=1)
CLOCK_ONLY = "_clock_only"  # marks a time that took its day from the row's date
IN_SHOTS = "_in_shots"  # marks defects that are counted in shots, until the cavities are known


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
        carry_orders_down(texts, fields, sheet.name, findings)
    converter = Converter(sheet, texts, fields, mapping, findings)
    frame = converter.convert()
    _compare_totals(sheet, frame, totals, fields, findings)
    frame = reshape(table, frame, converter)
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


def reshape(table: Table, frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if "time" in table.readable:
        frame = _date_or_time(frame, converter)
    form = FORMS.get(table.name)
    return form(frame, converter) if form else frame


def _date_or_time(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    """Whatever its header, a bare date goes under date and a moment under time."""
    if not (given := [name for name in ("time", "date") if name in frame]):
        return frame
    when, bare = frame[given[0]], converter.is_bare_date(given[0])
    date = frame["date"].fillna(when.where(bare)) if len(given) == 2 else when.where(bare)
    if len(given) == 2:
        frame[CLOCK_ONLY] = converter.is_time_of_day("time")
    return frame.assign(date=date, time=when.mask(bare)).rename(
        columns={dates.offset_of(given[0]): dates.offset_of("time")}
    )


def carry_orders_down(texts: pd.DataFrame, fields: dict[str, Field], file: str, findings: Findings) -> None:
    """ERPNext and Odoo write an order's own cells on its first line only."""
    if not {"order", "product", "due"} <= set(texts):
        return
    as_child = bool(CHILD_TABLE.search(fields["product"].title))
    further = (texts["order"] == "") & (texts["product"] != "") & (as_child | (texts["due"] == ""))
    if further.any():
        for name in {"order", "due", "status", "priority"} & set(fields):
            above = texts[name].mask(further).ffill().fillna("")
            texts[name] = texts[name].mask(further & (texts[name] == ""), above)
    if not as_child:
        rows = pd.DataFrame({FILE: file, ROW: texts.index[further & (texts["order"] != "")]})
        findings.doubt(rows, "order", "it was read as a further line of the order above", "Fill it in", "further lines")


def _one_below_another(frame: pd.DataFrame, converter: Converter, name: str, cells: str) -> pd.DataFrame:
    """A row for each cell that is not 0 in the columns across: the header under `name`, and the cell under `cells`."""
    across = {key: field.title for key, field in converter.fields.items() if field.across}
    rest = frame.drop(columns=[*across])
    rows = [rest.assign(**{name: title}).assign(**{cells: frame[key]})[frame[key] > 0] for key, title in across.items()]
    return pd.concat(rows).sort_index(kind="stable")


def _schedule(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    days = {field.title: dates.read_day(field.title) for field in converter.fields.values() if field.across}
    order = converter.mapping.date_order or dates.settle_order(days, ())
    if unsure := [title for title, day in days.items() if order not in day]:
        problem = f"the header {quote(unsure[0])} may have its day or its month first"
        converter.findings.fault(converter.sheet.name, problem, f'Set date_order = "dmy" or "mdy" in {CONFIG}')
    if "order" not in frame:
        problem = "the schedule has an earlier row for this product, and both are planned"
        again = frame[frame["product"].duplicated() & frame["product"].notna()]
        converter.findings.doubt(
            again, "product", problem, "Leave out rows that are not demand with skip", "repeated rows"
        )
    frame = _one_below_another(frame, converter, "due", "quantity")
    day = each(frame["due"], lambda title: days[title].get(order or ""), "datetime64[us]")
    named = frame["product"] + " " + day.dt.strftime("%Y-%m-%d")
    return frame.assign(due=day + DAY, order=frame.get("order", named))


def _routings(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    across = {key: field.across for key, field in converter.fields.items() if field.across}
    for key in across:
        mark = frame[key].str.casefold()
        odd = frame.assign(mark=frame[key])[mark.notna() & ~mark.isin([*MARKS, *NO_VALUE])]
        converter.findings.refuse(odd, key, lambda row: f"{quote(row['mark'])} is no mark", "Write x, or nothing")
        frame[key] = mark.isin(TICKS)
    return _one_below_another(frame, converter, min(across.values()), "mark").drop(columns="mark") if across else frame


def _orders(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if any(field.across for field in converter.fields.values()):
        frame = _schedule(frame, converter)
    elif "due" in frame and converter.sheet.separator and converter.is_midnight("due").all():
        problem = "every order is due at 00:00, which is the start of its day"
        converter.findings.doubt(
            frame.head(1), "due", problem, "Export bare dates if the end of the day is meant", "due at midnight"
        )
    if "status" in frame:
        written = converter.texts["status"].reindex(frame.index)
        said = each(written, plain)
        converter.findings.doubt(
            frame.assign(written=written)[said.isin(map(plain, NOT_FIRM))],
            "status",
            "the order is not firm, and is not planned",
            lambda row: under(
                "orders", *(line(f'replace.status."{row["written"]}"', to) for to in ("cancelled", "open"))
            ),
        )
        if {"delivered", "open_quantity"} & set(frame):  # Odoo's "done" only locks an order
            frame["status"] = frame["status"].mask(said == "done", "open")
    if "open_quantity" in frame:
        owed = frame["open_quantity"].clip(lower=0)
        alone = frame.reindex(columns=["quantity", "delivered"]).isna().all(axis=1)
        frame["open_quantity"] = owed.where(alone | converter.sheet.ours)
        delivered = frame["delivered"].fillna(0) if "delivered" in frame else 0
        frame["quantity"] = frame["quantity"].fillna(owed + delivered) if "quantity" in frame else owed + delivered
        frame["delivered"] = (frame["quantity"] - owed).fillna(delivered)
        mend = 'If the column is not pieces, leave it unread in plant.toml: columns.open_quantity = ""'
        converter.findings.refuse(
            frame[owed > frame["quantity"]], "open_quantity", "more is open than was ordered", mend
        )
    return frame


def _shifts(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if not {"date", "shift", "start", "end"} <= set(frame):
        return frame
    overnight = converter.is_time_of_day("end") & (frame["end"] <= frame["start"])
    frame["end"] = frame["end"].mask(overnight, frame["end"] + DAY)
    if not frame["shift"].is_unique:  # a label within each day
        frame["shift"] = (frame["date"].dt.strftime("%Y-%m-%d") + " " + frame["shift"]).fillna(frame["shift"])
    return frame


def _production(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if (result := _results(frame)) is not None:
        warmup = result == "warmup"
        frame = frame.assign(result=result, shots=1.0 - warmup, warmup_shots=1.0 * warmup)
    if "cavities" in frame:
        frame["cavities"] = frame["cavities"].where(frame["cavities"] > 0)
    if "product" not in frame:
        return frame
    idle = frame["product"].isna() & (frame.filter(["shots", "pieces"]).sum(axis=1) == 0)
    if idle.any():
        converter.notes.append(f"{count(int(idle.sum()), 'row')} left out with no product and no shots")
    return frame[~idle]


def _defects(frame: pd.DataFrame, converter: Converter) -> pd.DataFrame:
    if any(field.across for field in converter.fields.values()):
        frame = _one_below_another(frame, converter, "reason", "quantity")
        return frame.assign(defect=frame["defect"] + " " + frame["reason"]) if "defect" in frame else frame
    if "quantity" in frame and converter.fields["quantity"].unit.casefold() == "shots":
        converter.notes.append("the defects are counted in shots, each of which spoils every cavity")
        frame[IN_SHOTS] = True
    if (result := _results(frame)) is not None:
        kind = result.where(result.isin(["rework", "warmup"]))
        frame = frame.assign(result=result, kind=frame["kind"].fillna(kind) if "kind" in frame else kind)
        return frame[result != "pass"]
    return frame


def _results(frame: pd.DataFrame) -> pd.Series | None:
    if "result" in frame:
        return frame["result"]
    for name, meaning in (("passed", {"yes": "pass", "no": "fail"}), ("failed", {"yes": "fail", "no": "pass"})):
        if name in frame:
            return frame[name].replace(meaning)
    return None


FORMS: dict[str, Callable[[pd.DataFrame, Converter], pd.DataFrame]] = {
    "orders": _orders,
    "routings": _routings,
    "shifts": _shifts,
    "production": _production,
    "defects": _defects,
}

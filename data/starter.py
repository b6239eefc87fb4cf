"""The plant that `meltplan init` writes. Its shifts are weekly and its orders count from today, so it never ages."""

import csv
from datetime import date, timedelta
from pathlib import Path

import xlsxwriter

from meltplan.data.reading.config import CONFIG
from meltplan.data.reading.formats.files import SUFFIXES
from meltplan.data.reference import values_of
from meltplan.models.columns import Column, Table
from meltplan.models.errors import Fault, InputError
from meltplan.models.tables import PLANT_TABLES

Rows = list[tuple[object, ...]]  # the header, then the rows

WORKBOOK = "plant.xlsx"
SETTINGS = """# Every setting has a default; docs/reference/tables.md lists them all. Remove the # to use one.

# Days to plan ahead, and seconds to search for the best plan.
# horizon_days = 14
time_limit = 20

# "opening": stock and orders are as they were on the first night, and production and defects are netted off.
# "current": stock and orders are exported again before each run.
stock_basis = "opening"

# timezone = "Europe/Berlin"
# date_order = "dmy"

# To read an export as it is, name its files, columns and units:
# [tables.orders]
# files = "exports/open_lines_*.xlsx"
# columns = { order = "Doc", product = "Material", quantity = "Amount", due = "Wanted" }
"""
READ_ME = (
    "Each sheet is one table. Put your own rows in place of the examples, and keep the header.",
    "Dark headers are required; the others may be left empty. Point at a header to read its note.",
    "Settings are in plant.toml, beside this workbook. Then run: meltplan check, and meltplan run.",
)
EMPTY_SHEETS = ("releases", "shipments", "agreements", "forecasts", "alloys")  # only the workbook has these
NUMBER_FORMATS = {"text": "@", "clock": "@", "time": "yyyy-mm-dd hh:mm", "due": "yyyy-mm-dd"}


def write_starter(folder: Path, today: date, excel: bool) -> list[str]:
    """Write the plant and give the names of its files. Nothing is ever overwritten."""
    if folder.exists() and not folder.is_dir():
        raise InputError([Fault(str(folder), "it is a file", "Name a new folder")])
    if taken := sorted(path.name for path in folder.glob("*") if path.suffix in SUFFIXES or path.name == CONFIG):
        raise InputError([Fault(str(folder), f"it already holds {taken[0]}", "Name a new or empty folder")])
    folder.mkdir(parents=True, exist_ok=True)
    tables = _example(today)
    if excel:
        _write_workbook(folder / WORKBOOK, tables | {name: [()] for name in EMPTY_SHEETS})
    else:
        for name, rows in tables.items():
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as stream:
                csv.writer(stream).writerows(rows)
    (folder / CONFIG).write_text(SETTINGS, encoding="utf-8")
    return [*([WORKBOOK] if excel else (f"{name}.csv" for name in tables)), CONFIG]


def _example(today: date) -> dict[str, Rows]:
    wanted = [("HOUSING", 900, 4), ("COVER", 3000, 5), ("BRACKET", 6000, 7), ("HANDLE", 8000, 8), ("HOUSING", 1200, 11)]
    orders = [
        (f"SO-{n}", product, pieces, today + timedelta(days)) for n, (product, pieces, days) in enumerate(wanted, 101)
    ]
    return {
        "products": [
            ("product", "alloy", "shot_kg", "cycle_min", "setup_min", "cavities", "scrap_rate", "stock"),
            ("HOUSING", "A380", 4.2, 1.2, 90, 1, 0.05, 100),
            ("COVER", "A380", 1.8, 0.8, 60, 2, 0.03, 0),
            ("BRACKET", "A380", 1.1, 0.6, 45, 4, 0.02, 500),
            ("HANDLE", "A360", 0.9, 0.5, 45, 4, 0.04, 0),
        ],
        "machines": [("machine", "mounted"), ("DC-800", "HOUSING"), ("DC-400", "")],
        "routings": [
            ("product", "machine"),
            *((product, "DC-800") for product in ("HOUSING", "COVER")),
            *((product, "DC-400") for product in ("COVER", "BRACKET", "HANDLE")),
        ],
        "furnaces": [("furnace", "alloy", "capacity_kg", "ingot_kg"), ("F1", "A380", 2500, 7), ("F2", "A360", 900, 7)],
        "pattern": [
            ("days", "shift", "start", "end", "minutes", "overtime_min"),
            ("Mon-Fri", "early", "06:00", "14:00", 450, 0),
            ("Mon-Thu", "late", "14:00", "22:00", 450, 60),
            ("Fri", "late", "14:00", "18:00", 225, 0),
        ],
        "holidays": [("date", "holiday"), (date(today.year + 1, 1, 1), "New Year")],
        "orders": [("order", "product", "quantity", "due"), *orders],
        "downtime": [("resource", "start", "end", "reason")],
        "production": [("date", "shift", "machine", "product", "shots")],
        "defects": [("date", "shift", "machine", "product", "quantity", "reason")],
    }


def _write_workbook(path: Path, tables: dict[str, Rows]) -> None:
    with xlsxwriter.Workbook(path) as book:
        guide = book.add_worksheet("Read me")
        guide.set_column(0, 0, 14, book.add_format({"bold": True}))
        for row, line in enumerate(READ_ME):
            guide.write_string(row, 0, line, book.add_format())
        for row, (name, rows) in enumerate(tables.items(), len(READ_ME) + 1):
            guide.write_row(row, 0, (name, PLANT_TABLES[name].meaning))
            _write_sheet(book, PLANT_TABLES[name], rows)


def _write_sheet(book: xlsxwriter.Workbook, table: Table, rows: Rows) -> None:
    sheet = book.add_worksheet(table.name)
    sheet.freeze_panes(1, 0)
    given = [str(name) for name in rows[0]]
    for place, name in enumerate(dict.fromkeys([*given, *(column.name for column in table.columns)])):
        column = table.readable[name]
        is_day = name in ("date", "until", "issued") or (table.name == "forecasts" and column.kind == "time")
        shown = "yyyy-mm-dd" if is_day else NUMBER_FORMATS.get(column.kind, "General")
        cells = book.add_format({"num_format": shown})
        colours = ("#1F3A5F", "white") if column.required else ("#DCE6F1", "black")
        sheet.set_column(place, place, max(len(name), len(shown), 9) + 3, cells)
        sheet.write(0, place, name, book.add_format({"bold": True, "bg_color": colours[0], "font_color": colours[1]}))
        sheet.write_comment(0, place, _note(column), {"x_scale": 2, "y_scale": 1.3})
        if column.choices:
            sheet.data_validation(1, place, 9999, place, {"validate": "list", "source": list(column.choices)})
        if name in given:
            sheet.write_column(1, place, [row[place] for row in rows[1:]], cells)


def _note(column: Column) -> str:
    need = "Required" if column.required else "Optional" if column.default is None else f"If blank: {column.default}"
    return f"{column.meaning}.\nValues: {values_of(column)}.\n{need}."

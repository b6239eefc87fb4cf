"""A small clean plant, and the ways in which programs and people save its tables."""

import csv
import io
import os
from datetime import date, datetime

import pandas as pd
import pytest
import xlsxwriter

from meltplan.data.reading import read_plant, read_study
from meltplan.models.errors import InputError
from meltplan.models.settings import Settings
from meltplan.models.tables import PLANT_TABLES

CLEAN = {
    "products": [
        ["product", "alloy", "shot_kg", "cycle_min", "setup_min", "cavities"],
        ["00123", "A380", 1.25, 0.54, 45, 2],
        ["NA", "A380", 2.5, 1.2, 90, 1],
        ["1E5", "A380", 0.907, 0.75, 30, 4],
    ],
    "machines": [["machine"], ["7"], ["DC 2"]],
    "routings": [["product", "machine"], ["00123", "7"], ["NA", "7"], ["NA", "DC 2"], ["1E5", "DC 2"]],
    "furnaces": [["furnace", "alloy", "capacity_kg"], ["F1", "A380", 3860]],
    "shifts": [
        ["shift", "start", "end"],
        ["0104-A", datetime(2027, 1, 4, 6), datetime(2027, 1, 4, 14)],
        ["0104-N", datetime(2027, 1, 4, 22), datetime(2027, 1, 5, 6)],
        ["0113-A", datetime(2027, 1, 13, 6), datetime(2027, 1, 13, 14)],
    ],
    "orders": [
        ["order", "product", "quantity", "due"],
        ["SO-1", "00123", 1560, date(2027, 1, 5)],
        ["SO-1", "NA", 940, date(2027, 1, 5)],
        ["SO-2", "1E5", 12000, date(2027, 1, 14)],
    ],
}


def save(path, content):
    """Text, bytes or rows. The file is dated in the past, as one that nobody is still writing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, list):
        content = delimited(content)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (1e9, 1e9))
    return path


def save_plant(folder, toml=None, **tables):
    """The clean plant with some tables replaced; None leaves one out."""
    for name, content in (CLEAN | tables).items():
        if content is not None:
            save(folder / f"{name}.csv", content)
    if toml:
        save(folder / "plant.toml", toml)
    return folder


WEEKLY = {
    "products": "product,cycle_min,setup_min,cavities\nCOVER,1,60,2\nHUB,1,60,1\n",
    "machines": "machine\nDC1\nDC2\n",
    "routings": "product,machine\nCOVER,DC1\nHUB,DC2\n",
    "pattern": "days,shift,start,end\nMon-Fri,day,08:00,20:00\nMon-Fri,night,20:00,08:00\n",
    "orders": "order,product,quantity,due\nSO1,COVER,1000,2027-01-08\n",
}


def read_weekly(folder, files, toml="", **overrides):
    """A plant of two products and two shifts a day, on Wednesday 6 January 2027. `files` replace its tables."""
    for table, content in WEEKLY.items():
        if not any(name.startswith(table) for name in files):
            save(folder / f"{table}.csv", content)
    for name, content in (files | {"plant.toml": toml}).items():
        if content is not None:
            save(folder / name, content)
    return read_plant(folder, overrides, "2027-01-06 08:00")


def totals(reading):
    """Pieces to deliver, shots cast and bad pieces."""
    plant = reading.plant
    orders = plant.orders[plant.orders["status"] == "open"]
    owed = (orders["quantity"] - orders["delivered"]).clip(lower=0).sum()
    return owed, plant.production["shots"].sum(), plant.defects["quantity"].sum()


def release_lines(study):
    """Each line of the releases as its day, its pieces and the first two letters of its kind."""
    rows = study.tables["releases"]
    days = (rows["due"] - pd.Timedelta(minutes=1)).dt.strftime("%m-%d")
    return [f"{day} {n:g} {kind[:2]}" for day, n, kind in zip(days, rows["quantity"], rows["kind"], strict=True)]


def notes(reading):
    return " ".join(note for report in reading.files for note in report.notes)


def delimited(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows(rows)
    return text.getvalue()


def xlsx(sheets, edit=lambda book: None):
    stream = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "dd/mm/yyyy hh:mm", "strings_to_formulas": False}
    with xlsxwriter.Workbook(stream, options) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        edit(book)
    return stream.getvalue()


def expected(table, rows=None):
    """The table that the rows stand for, worked out without the reader."""
    header, *body = rows or CLEAN[table]
    frame = pd.DataFrame(body, columns=header)
    if "due" in frame:
        frame["due"] = [pd.Timestamp(due) + pd.Timedelta(days=int(type(due) is date)) for due in frame["due"]]
    return PLANT_TABLES[table].complete(frame)


def read_alone(folder, table, content=None, name=None, **overrides):
    """One table with no other beside it, which takes a tenth of the time of a plant."""
    if content is not None:
        save(folder / (name or f"{table}.csv"), content)
    return read_study(folder, [PLANT_TABLES[table]], Settings, overrides)


def assert_clean(study, table, rows=None):
    pd.testing.assert_frame_equal(study.tables[table], expected(table, rows), check_exact=True)


def faults_of(read, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        read(*arguments, **keywords)
    return caught.value.faults


def places(folder, **keywords):
    return {(fault.file, fault.row, fault.column) for fault in faults_of(read_plant, folder, **keywords)}

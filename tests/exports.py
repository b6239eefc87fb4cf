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

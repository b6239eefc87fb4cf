from datetime import datetime

import openpyxl
import pytest

from meltplan.reports.workbook import write_workbook
from tests.plants import day, tiny_plant
from tests.reports.runs import FORMULA, QUOTES, SCRIPT, awkward_run, night_tables, publish, schedule, shop


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    run = publish(tmp_path_factory.mktemp("night"), *shop(), tables=night_tables())
    return openpyxl.load_workbook(write_workbook(run))


def cells(sheet, *headings):
    header, *rows = sheet.values
    return [tuple(row[header.index(heading)] for heading in headings) for row in rows]


def test_the_dispatch_list_is_typed_and_prints_a_page_for_each_shift(book):
    sheet = book["Dispatch"]

    assert cells(sheet, "Shift", "Machine", "Product", "Die change, min", "Shots", "Make-up pieces") == [
        ("S1", "M1", "A", 10, 40, 0),
        ("S1", "M2", "B", 10, 90, 0),
        ("S2", "M1", "00123", 4, 0, 0),
        ("S2", "M2", "B", 0, 30, 20),
        ("S3", "M1", "00123", 6, 30, 0),
    ]
    # 50 of 100 minutes, spread over a shift that lasts a day.
    assert cells(sheet, "Start", "End")[0] == (datetime(2027, 1, 4), datetime(2027, 1, 4, 12))
    assert [page_break.id for page_break in sheet.row_breaks.brk] == [3, 5]


@pytest.mark.parametrize("name", ["Dispatch", "Die changes", "Charges", "Orders", "Late and short"])
def test_lists_have_a_frozen_header_that_prints_on_every_page(book, name):
    sheet = book[name]
    assert (sheet.freeze_panes, sheet.print_title_rows) == ("A2", "$1:$1")
    assert sheet.sheet_properties.pageSetUpPr.fitToPage
    assert sheet.page_setup.orientation == "landscape"


def test_a_die_change_that_straddles_shifts_is_one_row(book):
    assert cells(book["Die changes"], "Shift", "Machine", "Replaces", "Product", "Minutes") == [
        ("S1", "M1", None, "A", 10),
        ("S1", "M2", None, "B", 10),
        ("S2", "M1", "A", "00123", 10),
    ]
    assert cells(book["Die changes"], "Ready to cast")[-1] == (datetime(2027, 1, 6, 1, 26, 24),)  # 6% of S3


def test_charges_are_whole_ingots(book):
    # 130, 30 and 30 shots of 2 kg, from ingots of 25 kg.
    assert cells(book["Charges"], "Shift", "Poured, kg", "Ingots", "Charge, kg") == [
        ("S1", 260, 11, 275),
        ("S2", 60, 3, 75),
        ("S3", 60, 3, 75),
    ]


def test_an_order_due_on_a_day_shows_that_day(book):
    assert cells(book["Orders"], "Order", "Due", "Status", "Pieces short") == [
        ("O1", datetime(2027, 1, 4), "On time", 0),
        ("O2", datetime(2027, 1, 4), "Late", 0),
        ("O3", datetime(2027, 1, 6), "Short", 20),
        ("O4", datetime(2027, 2, 3, 12), "Due later", 0),
    ]


def test_names_stay_text(tmp_path):
    book = openpyxl.load_workbook(write_workbook(awkward_run(tmp_path)[1]))
    everything = [cell for sheet in book for row in sheet.iter_rows() for cell in row]

    assert not [cell for cell in everything if cell.data_type == "f" or cell.hyperlink]
    assert {FORMULA, SCRIPT, QUOTES, "{=1+1}", "http://x.invalid"} <= {cell.value for cell in everything}


def test_a_plant_with_nothing_to_do(tmp_path):
    book = openpyxl.load_workbook(write_workbook(publish(tmp_path, tiny_plant(), schedule())))

    assert book.sheetnames == ["Summary", "Dispatch", "Die changes", "Orders", "meltplan", "As issued"]
    assert book["Dispatch"].max_row == 1


def test_an_order_due_before_the_plan_starts_is_not_called_on_time(tmp_path):
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "stock": 10}]
    orders = [{"order": f"O{n}", "product": "A", "quantity": 10, "due": day(n - 3)} for n in (1, 2)]
    run = publish(tmp_path, tiny_plant(products=products, orders=orders), schedule(("S1", "M1", 1, "A", 10, 10)))

    sheet = openpyxl.load_workbook(write_workbook(run))["Orders"]
    assert cells(sheet, "Order", "Status") == [("O2", "Late"), ("O1", "In stock")]

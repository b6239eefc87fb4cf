"""Numbers, units, dates and headers in their usual spellings."""

import csv
import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.data.reading import read_plant
from tests.exports import CLEAN, assert_clean, delimited, faults_of, read_alone, read_weekly, save, save_plant, xlsx

HEADER, *LINES = CLEAN["orders"]


def orders_with(column, cells):
    place = HEADER.index(column)
    return [HEADER, *([*line[:place], cell, *line[place + 1 :]] for line, cell in zip(LINES, cells, strict=True))]


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (",", ["1,560", "940", "12,000"]),
        (";", ["1.560", "940", "12.000"]),
        (";", ["1.560,00", "940,00", "12.000,00"]),
        ("\t", ["1\u00a0560", "940", "12 000"]),
        (";", ["1'560", "940", "12’000"]),
        (",", ["1560.000", "940.000", "12000.000"]),
        (",", ["1.56E+03", "\uff19\uff14\uff10", "12000 pcs"]),
    ],
)
def test_counts_in_each_spelling(tmp_path, separator, cells):
    assert_clean(read_alone(tmp_path, "orders", delimited(orders_with("quantity", cells), separator)), "orders")


def test_a_number_in_doubt_names_the_setting_that_settles_it(tmp_path):
    text = delimited(orders_with("quantity", ["5.000", "940.000", "12.000"]), ";")
    [fault] = faults_of(read_alone, tmp_path, "orders", text)
    assert (fault.row, fault.problem, "decimal" in fault.mend) == (2, "'5.000' may be 5 or 5000", True)
    assert read_alone(tmp_path, "orders", decimal=",").tables["orders"]["quantity"].sum() == 957_000
    assert read_alone(tmp_path, "orders", decimal=".").tables["orders"]["quantity"].sum() == 957


def test_other_columns_and_common_sense_settle_the_mark(tmp_path):
    products = read_alone(tmp_path, "products", "product;cycle_min;setup_min;shot_kg\nA;0,54;45;1,250\n")
    assert products.tables["products"]["shot_kg"][0] == 1.25
    assert_clean(read_alone(tmp_path, "furnaces", "furnace;alloy;capacity_kg\nF1;A380;3.860\n"), "furnaces")


@pytest.mark.parametrize("cell", ["(940)", "940-", "−940", "about 940", "9.4.0", "940 kg", "inf", "n/a", "1e99", ""])
def test_a_bad_amount_is_one_fault_in_its_cell(tmp_path, cell):
    [fault] = faults_of(read_alone, tmp_path, "orders", orders_with("quantity", [1560, cell, 12000]))
    assert (fault.file, fault.row, fault.column) == ("orders.csv", 3, "quantity")


# 1.25 kg, 0.54 min, 45 min and 0.03, in other units; a pound is 0.45359237 kg.
@pytest.mark.parametrize(
    ("header", "row", "toml"),
    [
        ("Shot weight (g),Cycle time [s],Setup hours,Scrap %", "1250,32.4,0.75,3", ""),
        ("shot_lb,cycle_sec,setup_h,scrap_rate", f"{1.25 / 0.45359237},32.4,0.75,3%", ""),
        ("shot_kg,cycle_min,setup_min,scrap_rate", "1250 g,32.4 s,00:45:00,3 %", ""),
        ("Shot,Cycle,Setup,Scrap", "g,s,h,%\nA,1250,32.4,0.75,3", ""),
        (
            "W,TZ,RZ,AQ",
            "1250,32.4,0.75,3",
            """columns = { shot_kg = "W", cycle_min = "tz", setup_min = "RZ", scrap_rate = "AQ" }
            units = { shot_kg = "grams", cycle_min = "seconds", setup_min = "hours", scrap_rate = "%" }""",
        ),
    ],
)
def test_units_in_headers_cells_and_plant_toml(tmp_path, header, row, toml):
    save(tmp_path / "plant.toml", f"[tables.products]\n{toml}")
    study = read_alone(tmp_path, "products", f"product,{header}\n{'' if 'A,' in row else 'A'},{row}\n")
    clean = [["product", "shot_kg", "cycle_min", "setup_min", "scrap_rate"], ["A", 1.25, 0.54, 45, 0.03]]
    assert_clean(study, "products", clean)
    assert not study.warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("cycle_min,setup_min\nA,36,45", "row 2, column cycle_min: '36' looks like seconds"),
        ("Cycle time,setup_min\nA,12,45", "'Cycle time' was read in min"),
        ("cycle_min,setup_min,cavitis\nA,1,45,4", "'cavitis' was not read, but may be cavities"),
        ("cycle_min,setup_min,Scrap %\nA,1,45,0.03", "0.03 was read as 3.00%"),
    ],
)
def test_what_is_unlikely_draws_a_warning(tmp_path, text, said):
    [warning] = read_alone(tmp_path, "products", f"product,{text}\n").warnings
    assert said in warning


def test_a_header_in_a_foreign_unit_is_refused(tmp_path):
    [fault] = faults_of(read_weekly, tmp_path, {"orders.csv": "order,product,Qty (kg),due\nA,HUB,5,2027-01-08\n"})
    assert "'kg'" in fault.problem and "piece_kg" in fault.mend


DATE_FORMS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y", "%A, %B %d, %Y", "%Y년 %m월 %d일"]


@pytest.mark.parametrize("form", DATE_FORMS)
def test_dates_in_each_spelling(tmp_path, form):
    rows = orders_with("due", [line[-1].strftime(form) for line in LINES])
    assert_clean(read_alone(tmp_path, "orders", rows), "orders")


def test_times_in_each_spelling(tmp_path):
    # Serial 46392 is 2027-01-05: 127 years of 365 days, 31 leap days, Excel's 29 February 1900, and 5 days.
    spellings = ["46392.75", "2027-01-05T18:00:00.000", "Jan 5th 2027 6:00 PM", "2027. 1. 5. 오후 6:00"]
    spellings += ["2027-01-05T17:00Z", "2027-01-06 02:00:00+09:00", "2027-01-05 12:00-0500"]
    rows = [HEADER, *(["SO", "NA", 1, text] for text in spellings)]
    plant = read_plant(save_plant(tmp_path, 'timezone = "Europe/Berlin"', orders=rows)).plant
    assert set(plant.orders["due"]) == {pd.Timestamp("2027-01-05 18:00")}


def test_a_date_and_its_time_in_two_columns(tmp_path):
    study = read_alone(tmp_path, "orders", "order,product,quantity,Due date,Due time\nSO,A,1,2027-01-05,18:00\n")
    assert study.tables["orders"]["due"][0] == datetime(2027, 1, 5, 18)


def test_day_and_month_in_doubt_name_the_setting(tmp_path):
    [fault] = faults_of(read_alone, tmp_path, "orders", orders_with("due", ["05/01/2027", "05/01/2027", "12/01/2027"]))
    assert (fault.row, fault.column, "date_order" in fault.mend) == (2, "due", True)
    for order, due in (("dmy", datetime(2027, 1, 6)), ("mdy", datetime(2027, 5, 2))):
        assert read_alone(tmp_path, "orders", date_order=order).tables["orders"]["due"][0] == due


@pytest.mark.parametrize("cell", ["01/14/2027", "30/02/2027", "soon", "13/01/2027 25:00", "13/01/2027 6:00 CET", "3"])
def test_a_bad_date_is_one_fault_in_its_cell(tmp_path, cell):
    [fault] = faults_of(read_alone, tmp_path, "orders", orders_with("due", ["13/01/2027", cell, "14/01/2027"]))
    assert (fault.row, fault.column) == (3, "due")


EXPORTS = {
    "ERPNext report": """Date,Sales Order,Status,Item Code,Qty,Delivered Qty,Qty to Deliver,Delivery Date
        2026-12-01,SO-1,To Deliver and Bill,A,100,40,60,2027-01-05
        2026-12-01,SO-1,To Deliver and Bill,B,50,0,50,2027-01-05
        2026-12-02,SO-2,Completed,A,70,70,0,2027-01-06""",
    "ERPNext export": """ID,Status,Item Code (Items),Quantity (Items),Delivered Qty (Items),Delivery Date (Items)
        SO-1,To Deliver,A,100,40,2027-01-05
        ,,B,50,0,2027-01-05
        SO-2,Cancelled,A,70,0,2027-01-06""",
    "Odoo lines": """id,order_id,name,product_id,product_uom_qty,qty_delivered,commitment_date,state
        1,SO-1,Housing,A,100.0,40.0,2027-01-06 00:00:00,sale
        2,SO-1,Cover,B,50.0,0.0,2027-01-06 00:00:00,done
        3,SO-2,Housing,A,70.0,0.0,2027-01-06 00:00:00,draft""",
    "Odoo orders": """name,commitment_date,order_line/product_id,order_line/product_uom_qty,order_line/qty_delivered
        SO-1,2027-01-05,A,100,40
        ,,B,50,0""",
    "frePPLe": """name,item,location,quantity,due,priority,status
        SO-1,A,factory,60,2027-01-05,1,open
        SO-1,B,factory,50,2027-01-05,2,quote
        SO-2,A,factory,70,2027-01-06,1,closed""",
    "open quantity alone": "Order No,Part Number,Open Qty,Due Date\nSO-1,A,60,2027-01-05\nSO-1,B,50,2027-01-05",
}


@pytest.mark.parametrize("system", EXPORTS)
def test_each_system_owes_the_same_pieces(tmp_path, system):
    orders = read_alone(tmp_path, "orders", EXPORTS[system] + "\n").tables["orders"].query("status == 'open'")
    owed = orders.assign(owed=orders["quantity"] - orders["delivered"])[["order", "product", "owed", "due"]]
    assert owed.to_numpy().tolist() == [
        ["SO-1", "A", 60, datetime(2027, 1, 6)],
        ["SO-1", "B", 50, datetime(2027, 1, 6)],
    ]


CODES = st.sampled_from(["00123", "NA", "1E5", "123", "Gehäuse", "=1+1", 'a "b", c; d', "null", "1-2", "Total"])
ROWS = st.lists(
    st.tuples(
        st.integers(1, 99).map("SO-{}".format),
        CODES,
        st.integers(1, 10**9).map(lambda hundredths: hundredths / 100),
        st.integers(0, 700).map(lambda days: date(2027, 1, 1) + timedelta(days)),
    ).map(list),
    min_size=1,
    max_size=6,
)
MARKS = [{",": ""}, {}, {",": ".", ".": ","}, {",": " ", ".": ","}, {",": "'"}]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(ROWS, st.data())
def test_random_tables_come_back_from_random_forms(rows, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    rows = [*rows, ["SO-1", "NA", 1.5, date(2027, 1, 31)]]  # its day is no month
    marks, form = str.maketrans(pick(*MARKS)), pick("%Y-%m-%d", *DATE_FORMS[:-1])
    spelt = [[order, code, f"{pieces:,.2f}".translate(marks), due.strftime(form)] for order, code, pieces, due in rows]
    header = pick(HEADER, ["Sales Order", "ITEM CODE", "Qty", "Delivery Date"], ["name", "item", "quantity", "due"])
    places = data.draw(st.permutations(range(4)))
    as_workbook = pick(True, False)
    body = [[row[place] for place in places] for row in (header, *(pick(spelt, rows) if as_workbook else spelt))]
    grid = [*pick([], [["Orders; week 1, 2027"], []]), *body, *pick([], [[], []])]
    if as_workbook:
        name, content = "orders.xlsx", xlsx({"Sheet1": grid})
    else:
        text = delimited(grid, pick(*",;\t|"), quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
        name, content = "orders.csv", text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    with tempfile.TemporaryDirectory() as folder:
        assert_clean(read_alone(Path(folder), "orders", content, name), "orders", [HEADER, *rows])


def test_a_balance_in_money_is_not_taken_for_open_pieces(tmp_path):
    [fault] = faults_of(read_alone, tmp_path, "orders", "order,product,qty,balance,due\nSO,A,100,2450.50,2027-01-05\n")
    assert (fault.row, fault.column) == (2, "balance")


@pytest.mark.parametrize(
    ("lines", "said"),
    [("SO,A,1,2027-01-05 00:00\n", "the start of its day"), ("SO,A,1,2027-01-06\n,B,1,\n", "line of the order above")],
)
def test_a_doubtful_order_line_draws_a_warning(tmp_path, lines, said):
    [warning] = read_alone(tmp_path, "orders", "order,product,quantity,due\n" + lines).warnings
    assert said in warning

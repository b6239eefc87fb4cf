"""Formats, encodings and layouts: each gives the clean table, or a message that names the cause."""

import csv
import io
import os
import struct
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest
import xlwt

from meltplan.data.reading import limits
from meltplan.models.errors import TransientError
from tests.exports import CLEAN, assert_clean, delimited, faults_of, read_alone, save, xlsx

ORDERS = CLEAN["orders"]
HEADER, *LINES = ORDERS


def through_pandas(write):
    stream = io.BytesIO()
    write(pd.DataFrame(LINES, columns=HEADER), stream)
    return stream.getvalue()


def xls():
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    for number, row in enumerate(ORDERS):
        for place, value in enumerate(row):
            sheet.write(number, place, value, xlwt.easyxf(num_format_str="d/m/yy" if type(value) is date else "0"))
    book.save(stream)
    return stream.getvalue()


def xlsb():
    """No library writes xlsb, so these are its records as [MS-XLSB] lays them out; dates are bare serials."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    cells = b""
    for number, row in enumerate(ORDERS):
        cells += record(0, struct.pack("<I", number) + bytes(21))
        for place, value in enumerate(row):
            value = (value - date(1899, 12, 30)).days if type(value) is date else value
            kind, body = (6, wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            cells += record(kind, struct.pack("<II", place, 0) + body)
    extent = record(148, struct.pack("<4I", 0, len(LINES), 0, len(HEADER) - 1))
    listing = record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("Sheet1"))
    link = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as book:
        book.writestr("_rels/.rels", link.format(kinds + "officeDocument", "xl/workbook.bin"))
        book.writestr("xl/_rels/workbook.bin.rels", link.format(kinds + "worksheet", "worksheets/sheet1.bin"))
        book.writestr("xl/workbook.bin", record(131) + record(143) + listing + record(144) + record(157) + record(132))
        book.writestr(
            "xl/worksheets/sheet1.bin", record(129) + extent + record(145) + cells + record(146) + record(130)
        )
    return stream.getvalue()


FORMATS = {
    "orders.csv": lambda: delimited(ORDERS),
    "orders.tsv": lambda: delimited(ORDERS, "\t"),
    "ORDERS.CSV": lambda: delimited(ORDERS, ";", lineterminator="\r"),
    "orders.txt": lambda: delimited(ORDERS, "|", quoting=csv.QUOTE_ALL),
    "orders_sep.csv": lambda: "sep=;\n" + delimited(ORDERS, ";"),
    "orders_really_text.xls": lambda: delimited(ORDERS, "\t"),
    "orders.xlsx": lambda: xlsx({"Read me": [["Exported on Monday"]], "Sheet1": ORDERS}),
    "orders.xls": xls,
    "orders.xlsb": xlsb,
    "orders.ods": lambda: through_pandas(lambda frame, to: frame.to_excel(to, engine="odf", index=False)),
    "orders.parquet": lambda: through_pandas(lambda frame, to: frame.to_parquet(to)),
    "orders_stamps.parquet": lambda: through_pandas(lambda frame, to: frame.astype({"due": "M8[ns]"}).to_parquet(to)),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_clean_table(tmp_path, name):
    assert_clean(read_alone(tmp_path, "orders", FORMATS[name](), name), "orders")


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *(
            (unicode, "Gehäuse 덮개")
            for unicode in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("cp1252", "Gehäuse"),
        ("cp1252", "Größe Ø12"),
        ("cp1252", "Pièce moulée"),
        ("cp1252", "5 µm"),
        ("cp1252", "Noë Façade-Räder"),
        ("cp1250", "Skříň ložiska"),
        ("cp1250", "Obudowa łożyska"),
        ("cp1251", "Корпус насоса"),
        ("cp1253", "Κάλυμμα αντλίας"),
        ("cp1254", "Gövde kapağı"),  # noqa: RUF001
        ("cp949", "덮개"),
        ("cp932", "ポンプ本体"),
        ("gbk", "铝合金支架"),
        ("cp950", "鋁合金支架"),
    ],
)
def test_each_encoding_gives_the_name_as_typed(tmp_path, encoding, word):
    rows = [["machine"], [word], ["DC 2"]]
    study = read_alone(tmp_path, "machines", delimited(rows).encode(encoding))
    assert_clean(study, "machines", rows)
    assert len(study.warnings) == encoding.startswith(("cp", "gbk"))  # a guess is never silent


def test_the_encoding_setting_overrules_a_guess(tmp_path):
    study = read_alone(tmp_path, "machines", "machine\nLč\n".encode("cp1250"), encoding="cp1250")  # or cp1252's Lè
    assert (study.tables["machines"]["machine"][0], study.warnings) == ("Lč", ())


def test_a_stray_byte_in_utf8_is_placed(tmp_path):
    [fault] = faults_of(read_alone, tmp_path, "machines", "machine\nPrés-à-côté\n".encode() + b"No\xebl\n")
    assert (fault.row, "0xeb" in fault.problem) == (3, True)


LAYOUTS = {
    "title": [["Open orders, plant 2"], [], ["Printed", "2027-01-03"], [], *ORDERS],
    "offset": [[], *([None, *row] for row in ORDERS)],
    "groups above": [["Sales", None, "Wanted", None], *ORDERS],
    "names split": [["Order", "Item", "Order", "Delivery"], ["No", "Code", "Qty", "Date"], *LINES],
    "units below": [HEADER, ["-", None, "pcs", "(dd/mm/yyyy)"], *LINES],
    "empty rows": [HEADER, [], LINES[0], [None] * 4, ["  "], *LINES[1:], [], []],
    "total": [*ORDERS, ["Total", None, 14500, None]],
    "bare total": [*ORDERS, [None, None, 14500, None]],
    "subtotals": [HEADER, *LINES[:2], ["SO-1 Total", None, 2500], LINES[2], ["Grand total", None, 14500]],
    "pages": [HEADER, LINES[0], ["Page 1 of 2"], HEADER, *LINES[1:]],
    "case and spacing": [[" ORDER ", "Pro duct", "QUANTITY\u00a0", "Due_"], *([f" {a} ", *b] for a, *b in LINES)],
    "other columns": [["Remarks", *HEADER[::-1]], *(["by air; urgent, please", *line[::-1]] for line in LINES)],
}


@pytest.mark.parametrize("name", ["orders.csv", "orders.xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_clean_table(tmp_path, layout, name):
    rows = LAYOUTS[layout]
    study = read_alone(tmp_path, "orders", rows if name == "orders.csv" else xlsx({"Sheet1": rows}), name)
    assert_clean(study, "orders")
    assert not study.warnings


def test_a_total_that_the_rows_miss_is_a_warning(tmp_path):
    [warning] = read_alone(tmp_path, "orders", [*ORDERS, ["Total", None, 15000]]).warnings
    assert "the total is 15000, but the rows add up to 14,500" in warning


def test_an_order_called_total_is_an_order(tmp_path):
    rows = [*ORDERS, ["TOTAL", "NA", 14500, date(2027, 1, 14)]]
    assert_clean(read_alone(tmp_path, "orders", rows), "orders", rows)


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    book = xlsx({"orders": ORDERS}, lambda book: book.worksheets()[0].merge_range("A2:A3", "SO-1"))
    assert_clean(read_alone(tmp_path, "orders", book, "orders.xlsx"), "orders")


def test_a_formula_with_no_number_does_not_take_the_default(tmp_path):
    book = xlsx({"S": CLEAN["products"]}, lambda book: book.worksheets()[0].write_formula("F3", "1/0", None, "#DIV/0!"))
    [fault] = faults_of(read_alone, tmp_path, "products", book, "products.xlsx")
    assert (fault.row, fault.column, "#DIV/0!" in fault.problem) == (3, "cavities", True)

    unsaved, stream = openpyxl.load_workbook(io.BytesIO(book)), io.BytesIO()
    unsaved.save(stream)  # openpyxl keeps formulas and drops their values
    [fault] = faults_of(read_alone, tmp_path, "products", stream.getvalue(), "products.xlsx")
    assert (fault.row, fault.column) == (3, "cavities")


@pytest.mark.parametrize(
    ("text", "problem"),
    [("P1,0.5,45\nP2,0,54,45\n", "more cells than the header"), ('P1,0.5,45\n"P2,0.54,45\n', "never closed")],
)
def test_a_row_that_would_shift_is_refused(tmp_path, text, problem):
    faults = faults_of(read_alone, tmp_path, "products", "product,cycle_min,setup_min\n" + text)
    assert any(fault.row == 3 and problem in fault.problem for fault in faults)


@pytest.mark.parametrize("name", ["orders.xlsx", "orders.xls", "orders.parquet", "orders.csv"])
def test_half_a_file_may_be_passing_only_while_it_is_fresh(tmp_path, name):
    whole = FORMATS[name]()
    path = save(tmp_path / name, whole[:-18] if name == "orders.csv" else whole[: len(whole) // 2])
    assert {fault.file for fault in faults_of(read_alone, tmp_path, "orders")} == {name}
    os.utime(path)
    with pytest.raises(TransientError, match="being written"):
        read_alone(tmp_path, "orders")


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ("FILE_BYTES", "orders.csv"),
        ("ROWS", "orders.csv"),
        ("ROWS", "orders.parquet"),
        ("COLUMNS", "orders.csv"),
        ("UNPACKED_BYTES", "orders.xlsx"),
        ("UNPACKED_BYTES", "orders.parquet"),
    ],
)
def test_each_limit_is_named_when_passed(tmp_path, monkeypatch, limit, name):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(most=2))
    [fault] = faults_of(read_alone, tmp_path, "orders", FORMATS[name](), name)
    assert fault.problem.endswith(f"{getattr(limits, limit).what}; the limit is 2")


def test_a_stray_cell_in_the_far_corner_is_refused_and_a_formatted_one_is_not(tmp_path):
    def book(value):
        return xlsx({"S": ORDERS}, lambda book: book.worksheets()[0].write("XFD99999", value, book.add_format()))

    [fault] = faults_of(read_alone, tmp_path, "orders", book("x"), "orders.xlsx")
    assert "stray cells" in fault.mend
    assert_clean(read_alone(tmp_path, "orders", book(None), "orders.xlsx"), "orders")


def test_a_workbooks_rows_keep_their_numbers_wherever_the_table_stands(tmp_path):
    rows = [[], [], *([None, None, *row] for row in [*ORDERS, ["SO-3", "NA", -1, "2027-01-05"]])]
    [fault] = faults_of(read_alone, tmp_path, "orders", xlsx({"S": rows, "empty": []}), "orders.xlsx")
    assert (fault.file, fault.row) == ("orders.xlsx [S]", 7)

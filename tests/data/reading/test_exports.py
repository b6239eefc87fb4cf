"""What plants really keep: workbooks, series of exports, schedules, stock lists, and the odd row."""

import io
import struct
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from meltplan.data.reading.formats import workbook
from tests.exports import WEEKLY, faults_of, notes, read_weekly, totals, xlsx

HEADER = ["order", "product", "quantity", "due"]
FRIDAY = date(2027, 1, 8)


def book(*lines):
    return [HEADER, *([f"SO{number}", "COVER", pieces, FRIDAY] for number, pieces in lines)]


def merged(rows, *ranges):
    def edit(workbook):
        sheet = workbook.worksheets()[0]
        for top, place in ranges:
            sheet.merge_range(top, place, top + 1, place, "")
            sheet.write(top, place, rows[top][place])

    return xlsx({"Sheet": rows}, edit)


def rezipped(content, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f'<office:body><office:spreadsheet><table:table table:name="S">{rows}</table:table></office:spreadsheet>'
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml", f"<office:document-content {spaces}>{body}</office:body></office:document-content>"
        )
    return stream.getvalue()


def ods_row(*cells):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    return f"<table:table-row>{''.join(c if c[0] == '<' else text.format(c) for c in cells)}</table:table-row>"


def test_sheets_that_are_put_aside_or_hidden_are_not_planned(tmp_path):
    sheets = {"Open": book((1, 1000)), "Cancelled": book((2, 700)), "Closed": book((3, 5000)), "Orders": book((4, 9))}
    files = {"orders.xlsx": xlsx(sheets, lambda b: b.worksheets()[3].hide()), "orders_closed.csv": book((5, 1))}
    reading = read_weekly(tmp_path, files)
    assert totals(reading)[0] == 1000
    assert {warning.partition(":")[0] for warning in reading.warnings} == {
        *(f"orders.xlsx [{title}]" for title in ("Cancelled", "Closed", "Orders")),
        "orders_closed.csv",
    }
    assert totals(read_weekly(tmp_path, files, "[tables.orders]\nfiles = 'orders.xlsx'"))[0] == 1000
    assert totals(read_weekly(tmp_path, files, "[tables.orders]\nsheet = ['Open', 'Orders']"))[0] == 1009


def test_merged_numbers_hold_for_each_row(tmp_path):
    products = [["product", "die", "cycle_min", "setup_min", "cavities"], ["COVER", "D1", 1, 60, 4], ["HUB", "", 1, 60]]
    defects = [["date", "shift", "product", "quantity"], [date(2027, 1, 4), 1, "COVER", 5], ["", "", "HUB", 7]]
    orders = [HEADER, [4711, "COVER", 10, FRIDAY], ["", "HUB", 20, FRIDAY]]
    files = {
        "products.xlsx": merged(products, (1, 1), (1, 4)),
        "defects.xlsx": merged(defects, (1, 0), (1, 1)),
        "orders.xlsx": merged(orders, (1, 0)),
    }
    plant = read_weekly(tmp_path, files).plant
    assert (plant.products["cavities"].tolist(), plant.orders["order"].tolist()) == ([4, 4], ["4711", "4711"])
    assert plant.defects["shift"].tolist() == ["2027-01-04 day"] * 2


@pytest.mark.parametrize("amount", [1200, "1,200 pcs"])
def test_a_merged_amount_never_counts_twice(tmp_path, amount):
    rows = [HEADER, ["SO1", "COVER", amount, FRIDAY], ["SO2", "HUB", "", FRIDAY]]
    [fault] = faults_of(read_weekly, tmp_path, {"orders.xlsx": merged(rows, (1, 2))})
    assert (fault.row, "merged" in fault.problem) == (3, True)
    tall = merged([[*rows[0], "note"], rows[1], ["", "", "", "", "by air"]], *((1, place) for place in range(4)))
    assert totals(read_weekly(tmp_path, {"orders.xlsx": tall}))[0] == 1200


def test_an_ods_has_merged_cells_too(tmp_path):
    four = '<table:table-cell table:number-rows-spanned="2" office:value-type="float" office:value="4"/>'
    rows = ods_row("product", "cycle_min", "setup_min", "cavities") + ods_row("COVER", "1", "60", four)
    rows += ods_row("HUB", "1", "60", "<table:covered-table-cell/>")
    assert read_weekly(tmp_path, {"products.ods": ods(rows)}).plant.products["cavities"].tolist() == [4, 4]


def test_a_formula_without_its_value_is_refused_for_that(tmp_path):
    def with_formula(value):
        rows = [[*HEADER, "delivered", "open qty"], ["SO1", "COVER", 100, FRIDAY, 10]]
        return xlsx({"S": rows}, lambda b: b.worksheets()[0].write_formula("F2", "C2-E2", None, value))

    unsaved = io.BytesIO()
    openpyxl.load_workbook(io.BytesIO(with_formula(90))).save(unsaved)
    for content in (unsaved.getvalue(), with_formula(0)):  # XlsxWriter stores 0 unless it is told the value
        [fault] = faults_of(read_weekly, tmp_path, {"orders.xlsx": content})
        assert "saved without its value" in fault.problem and "Excel" in fault.mend
    assert totals(read_weekly(tmp_path, {"orders.xlsx": with_formula(90)}))[0] == 90


def test_a_zero_that_excel_calculated_is_a_zero(tmp_path):
    rows = [[*HEADER, "delivered"], ["SO1", "COVER", 100, FRIDAY]]
    content = xlsx({"S": rows}, lambda b: b.worksheets()[0].write_formula("E2", "1-1"))
    assert totals(read_weekly(tmp_path, {"orders.xlsx": rezipped(content, b' fullCalcOnLoad="1"', b"")}))[0] == 100


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path, monkeypatch):
    gap = '<table:table-row table:number-rows-repeated="1048574"><table:table-cell/></table:table-row>'
    stray = ods(ods_row(*HEADER) + gap + ods_row('<table:table-cell table:number-columns-repeated="89"/>', "x"))
    monkeypatch.setattr("meltplan.data.reading.formats.workbook.CalamineWorkbook", None)
    [fault] = faults_of(read_weekly, tmp_path, {"orders.ods": stray})
    assert "94,371,840 cells" in fault.problem  # 1,048,576 rows of 90


def test_the_extent_is_that_of_the_cells_and_not_the_stated_one():
    xml = b'<dimension ref="A1:D2"/><row r="1048576"><c r="CL1048576"><v>1</v></c></row>'
    records = [(b"\x94\x01", (0, 1_048_575, 0, 16_383)), (b"\x00", (1_048_575,)), (b"\x05", (89, 0, 0, 0))]
    binary = b"".join(kind + bytes([4 * len(body)]) + struct.pack(f"<{len(body)}I", *body) for kind, body in records)
    assert workbook.xlsx_extent(xml) == workbook.xlsb_extent(binary) == 1_048_576 * 90


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ("31.12.2026", "04.01.2027"),
        ("12-31-2026", "01-04-2027"),
        ("31 Dec 2026", "4 Jan 2027"),
        ("Dec 31, 2026", "Jan 4, 2027"),
        ("311226", "040127"),
        ("261231", "270104"),
        ("31122026", "04012027"),
        ("2027-01-04_0930", "2027-01-04_1800"),
        ("December 2026", "April 2027"),
    ],
)
def test_the_newest_export_replaces_the_older(tmp_path, older, newer):
    files = {f"orders {older}.csv": book((1, 500), (2, "lots")), f"orders {newer}.csv": book((1, 300))}
    reading = read_weekly(tmp_path, files, "[tables.orders]\nfiles = 'orders *'")
    assert totals(reading)[0] == 300
    assert [warning.partition(": it is the newest")[0] for warning in reading.warnings] == [f"orders {newer}.csv"]


def test_exports_with_no_line_in_common_add_up_unless_told_otherwise(tmp_path):
    files = {"orders_261220.csv": book((1, 500)), "orders_270104.csv": book((2, 300))}
    reading = read_weekly(tmp_path, files)
    assert (totals(reading)[0], "assumed to add" in notes(reading)) == (800, True)
    assert totals(read_weekly(tmp_path, files, "[tables.orders]\nexports = 'replace'"))[0] == 300


def test_each_site_has_its_own_newest_export(tmp_path):
    files = {
        "orders north 2027-01-03.csv": book((1, 500)),
        "orders north 2027-01-04.csv": book((1, 300)),
        "orders south 2027-01-02.csv": book((2, 20)),
    }
    assert totals(read_weekly(tmp_path, files))[0] == 320


@pytest.mark.parametrize(
    ("names", "numbers", "setting"),
    [(("2027-01-03", "2027-01-04"), (4, 5, 6, 7), "exports ="), (("02-01-2027", "01-02-2027"), (1, 2), "date_order =")],
)
def test_exports_in_doubt_stop(tmp_path, names, numbers, setting):
    lines = [book(*((number, 10) for number in own)) for own in ((1, 2, 3, 4), numbers)]
    [fault] = faults_of(
        read_weekly, tmp_path, {f"orders {name}.csv": rows for name, rows in zip(names, lines, strict=True)}
    )
    assert setting in fault.mend


def test_an_undated_export_beside_a_dated_one_stops(tmp_path):
    [fault] = faults_of(read_weekly, tmp_path, {"orders.csv": book((1, 5)), "orders 31.12.2026.csv": book((1, 9))})
    assert "newer or older" in fault.problem


def test_a_log_is_corrected_by_the_later_date_and_not_the_later_name(tmp_path):
    log = "date,shift,machine,product,shots\n2026-12-31,day,DC1,COVER,{}\n"
    files = {"production 31.12.2026.csv": log.format(100), "production 04.01.2027.csv": log.format(120)}
    assert totals(read_weekly(tmp_path, files))[1] == 120


def test_a_file_that_is_mapped_to_one_table_still_feeds_its_own(tmp_path):
    log = {"production.csv": "date,shift,machine,product,Shots,Rejected Qty\n2027-01-04,day,DC1,Lid,400,12\n"}
    toml = "[tables.defects]\nfiles = 'production.csv'\nreplace.product.Lid = 'COVER'"
    reading = read_weekly(tmp_path, log, toml)
    assert (totals(reading), reading.warnings) == ((1000, 400, 12), ())
    [warning] = read_weekly(tmp_path, {"production.csv": log["production.csv"].replace("Shots", "Z")}, toml).warnings
    assert "lacks a column of production" in warning


@pytest.mark.parametrize(
    "files",
    [
        {"routings.csv": 'product,machine\nCOVER,"DC1, DC2"\nHUB,DC2\n'},
        {"routings.csv": 'product,machines\nCOVER,"dc 1\nDC2"\nHUB,DC2\n'},
        {"routings.csv": "machine,products\nDC1,COVER\nDC2,COVER/HUB\n"},
        {"routings.csv": "Part No,Name,DC1,DC2\nCOVER,Pump cover,x,✓\nHUB,Hub,-,X\n"},
        {"routings.csv": "machine,COVER,HUB\nDC1,1,0\nDC2,1,1\n"},
        {"routings": None, "products.csv": "product,Cycle (s),setup_min,machines\nCOVER,60,9,DC1;DC2\nHUB,60,9,DC2\n"},
    ],
)
def test_routings_as_lists_and_as_a_matrix(tmp_path, files):
    reading = read_weekly(tmp_path, files)
    routings = reading.plant.routings
    assert sorted(routings["product"] + " " + routings["machine"]) == ["COVER DC1", "COVER DC2", "HUB DC2"]
    assert routings["cycle_min"].isna().all() and not reading.warnings


def test_an_unknown_machine_in_a_list_is_named(tmp_path):
    [fault] = faults_of(read_weekly, tmp_path, {"routings.csv": 'product,machine\nCOVER,"DC1, DC9"\n'})
    assert (fault.row, fault.problem) == (2, "'DC9' is not in machines")


@pytest.mark.parametrize("name", ["orders.csv", "orders.xlsx"])
def test_a_schedule_has_an_order_line_for_each_cell(tmp_path, name):
    days = [date(2027, 1, day) for day in (6, 7, 8)]
    rows = [
        ["Week 1"],
        ["Part No", *days, "Total"],
        [None, "Wed", "Thu", "Fri"],
        ["COVER", 100, None, 50, 150],
        ["HUB", 0, 20, 30, 50],
    ]
    rows += [["Total", 100, 20, 80, 200]]
    reading = read_weekly(tmp_path, {name: rows if name == "orders.csv" else xlsx({"S": rows})})
    assert reading.plant.orders[["order", "quantity", "due"]].to_numpy().tolist() == [
        ["COVER 2027-01-06", 100, datetime(2027, 1, 7)],
        ["COVER 2027-01-08", 50, datetime(2027, 1, 9)],
        ["HUB 2027-01-07", 20, datetime(2027, 1, 8)],
        ["HUB 2027-01-08", 30, datetime(2027, 1, 9)],
    ]
    assert not reading.warnings


@pytest.mark.parametrize(
    ("files", "toml"),
    [
        ({"stock.csv": "product,stock\nCOVER,400\n"}, ""),
        ({"stock.csv": "product,stock\nCOVER,400\n"}, "[tables.products]\nfiles = ['products.csv', 'stock.csv']"),
        ({"lager.csv": "product,stock\nCOVER,400\n"}, "[tables.products]\nfiles = ['products.csv', 'lager.csv']"),
        ({"Inventory.csv": "Item Code,Bin,On Hand\ncover,A,150\nCOVER,B,150\nCOVER,C,100\n"}, ""),
        ({"stock.csv": "product,quantity,step\nCOVER,400,\nCOVER,70,2\nHUB,5,1\nSCREW,9,\n"}, ""),
        ({"stock 31.12.2026.csv": "product,qty\nHUB,9\n", "stock 04.01.2027.csv": "product,qty\nCOVER,400\n"}, ""),
    ],
)
def test_a_stock_export_gives_the_products_their_stock(tmp_path, files, toml):
    assert read_weekly(tmp_path, files, toml).plant.products["stock"].tolist() == [400, 0]


ODD = {"orders.csv": WEEKLY["orders"] + "RMA7,COVER,-3,2027-01-08\nSO3,NEWPART,5,2027-01-08\n"}


def test_odd_rows_are_set_aside_and_listed_only_when_asked(tmp_path):
    assert "set_aside_rows" in faults_of(read_weekly, tmp_path, ODD)[-1].mend
    reading = read_weekly(tmp_path, ODD, "set_aside_rows = 2")
    assert (totals(reading)[0], reading.warnings) == (1000, reading.set_aside)
    assert [line.split(", ")[1] for line in reading.set_aside] == ["row 3", "row 4"]


@pytest.mark.parametrize(
    ("files", "most", "said"),
    [
        (ODD, 1, "2 rows would have to be set aside"),
        ({"orders.csv": book((1, -5))}, 5, "every order"),
        ({"products.csv": WEEKLY["products"] + "LID,fast,60,1\n"}, 5, "not a number"),
        ({"orders.csv": "order,product,quantity,due\nA,HUB,1,05/01/2027\nB,HUB,1,06/01/2027\n"}, 5, "month first"),
    ],
)
def test_many_rows_master_data_and_whole_columns_still_stop(tmp_path, files, most, said):
    assert any(said in fault.problem for fault in faults_of(read_weekly, tmp_path, files, set_aside_rows=most))


def test_no_row_that_stays_lacks_its_shift(tmp_path):
    log = "date,shift,product,quantity\nsoon,day,HUB,1\n,dusk,HUB,2\n2027-01-04,day,HUB,4\n"
    reading = read_weekly(tmp_path, {"defects.csv": log}, set_aside_rows=5)
    assert (totals(reading)[2], len(reading.set_aside)) == (4, 2)

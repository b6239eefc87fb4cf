"""A later export replaces what earlier ones said of its shifts, reversals cancel, and each export has its time."""

import os
from datetime import datetime, timedelta

import pytest

from meltplan.data.reading import read_plant
from tests.exports import faults_of, read_weekly, save

HEADER = "date,shift,machine,product,shots,scrap qty\n"
BOTH = '[tables.production]\nfiles = "report*.csv"\n[tables.defects]\nfiles = "report*.csv"\n'
MONDAY = ["2027-01-04,day,DC1,COVER,400,9", "2027-01-04,day,DC2,HUB,300,5"]


def totals(reading):
    plant = reading.plant
    return tuple(
        log.groupby(["machine", "product"])[amount].sum().loc[lambda own: own > 0].tolist()
        for log, amount in ((plant.production, "shots"), (plant.defects, "quantity"))
    )


@pytest.mark.parametrize(
    ("names", "later", "expected"),
    [
        (("2027-01-05", "2027-01-06"), ["2027-01-04,day,DC1,HUB,400,9", MONDAY[1]], ([400, 300], [9, 5])),
        (("2027-01-05", "2027-01-06"), ["2027-01-04,day,DC2,COVER,380,0"], ([380], [])),
        (("2027-01-05", "2027-01-06"), [MONDAY[0], "2027-01-04,night,DC2,HUB,300,5"], ([400, 300], [9, 5])),
        (("1", "2"), [MONDAY[0], "2027-01-04,day,DC1,HUB,300,5"], ([400, 300], [9, 5])),
        # A file with one corrected row, one for another machine, and new postings with a reversal: none is the whole.
        (("1", "2"), ["2027-01-04,day,DC2,HUB,310,6"], ([400, 310], [9, 6])),
        (("north", "south"), ["2027-01-04,day,DC2,COVER,50,1"], ([400, 50, 300], [9, 1, 5])),
        (
            ("2027-01-05", "2027-01-06"),
            ["2027-01-04,day,DC2,HUB,-300,-5", "2027-01-04,day,DC2,HUB,320,4"],
            ([400, 320], [9, 4]),
        ),
    ],
)
def test_a_later_export_replaces_its_shifts_whichever_cell_changed(tmp_path, names, later, expected):
    files = {f"report {name}.csv": HEADER + "\n".join(rows) for name, rows in zip(names, (MONDAY, later), strict=True)}
    assert totals(read_weekly(tmp_path, files, BOTH)) == expected


def test_a_row_that_a_later_export_lacks_is_left_out_aloud_unless_the_exports_add(tmp_path):
    header, rows = "date,shift,product,quantity\n", ["2027-01-04,day,COVER,9\n", "2027-01-04,day,HUB,5\n"]
    files = {"defects 2027-01-05.csv": header + rows[0], "defects 2027-01-06.csv": header + rows[1]}
    reading = read_weekly(tmp_path, files)
    assert reading.plant.defects["quantity"].tolist() == [5]
    assert "defects 2027-01-05.csv, row 2: it was left out" in reading.warnings[0]
    assert read_weekly(tmp_path, files, '[tables.defects]\nexports = "add"').plant.defects["quantity"].sum() == 14


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (["2027-01-04,day,DC1,COVER,-400,-9", "2027-01-04,day,DC2,COVER,400,9"], ([400, 300], [9, 5])),
        (["2027-01-04,day,DC1,COVER,-20,-1"], ([380, 300], [8, 5])),
        (["2027-01-05,day,DC2,HUB,-300,-5"], ([400], [9])),
    ],
)
def test_a_reversal_cancels_what_it_reverses(tmp_path, more, expected):
    reading = read_weekly(tmp_path, {"report.csv": HEADER + "\n".join([*MONDAY, *more])}, BOTH)
    assert (totals(reading), reading.warnings) == (expected, ())


def test_a_negative_row_that_reverses_nothing_is_a_fault(tmp_path):
    [fault] = faults_of(read_weekly, tmp_path, {"defects.csv": "date,shift,product,quantity\n2027-01-04,day,HUB,-5\n"})
    assert (fault.row, fault.column, fault.problem) == (
        2,
        "quantity",
        "it is negative, and reverses no earlier row",
    )


@pytest.mark.parametrize(("later", "shipped"), [("04,HUB,10\n2027-01-05,HUB,25", 35), ("05,HUB,25", 55)])
def test_shipments_are_replaced_only_by_an_export_that_repeats_some(tmp_path, later, shipped):
    texts = {"2027-01-05": "04,HUB,10\n2027-01-05,HUB,20", "2027-01-06": later}
    files = {f"shipments {day}.csv": f"date,product,quantity\n2027-01-{text}\n" for day, text in texts.items()}
    assert read_weekly(tmp_path, files).plant.shipments["quantity"].sum() == shipped


def test_a_log_whose_name_is_days_old_draws_a_warning(tmp_path):
    log = "date,shift,machine,product,shots\n2027-01-01,night,DC2,HUB,5\n"
    assert "the production log is 3 days old" in read_weekly(tmp_path, {"production 2027-01-01.csv": log}).warnings[0]


STOCK, CURRENT = "product,quantity\nHUB,5\n", 'stock_basis = "current"\n'
AT_TEN = CURRENT + '[tables.stock]\nexported = "22:00"'


@pytest.mark.parametrize(
    ("name", "text", "toml", "moment", "warns"),
    [
        (
            "stock 2027-01-01.csv",
            "product,quantity,Exported at\nHUB,5,05.01.2027 23:30\n",
            AT_TEN,
            "01-05 23:30",
            False,
        ),
        ("stock_20270106_0130.csv", STOCK, AT_TEN, "01-06 01:30", False),
        ("stock 2027-01-05.csv", STOCK, AT_TEN, "01-05 22:00", False),
        ("stock.csv", STOCK, AT_TEN, "01-05 22:00", False),
        ("stock 2027-01-05.csv", STOCK, CURRENT, "01-06 00:00", True),
        ("stock 2027-01-02 0600.csv", STOCK, CURRENT, "01-02 06:00", True),
        ("stock 2027-01-06.csv", STOCK, CURRENT, None, False),
    ],
)
def test_an_exports_time_is_from_a_column_its_name_or_a_setting(tmp_path, name, text, toml, moment, warns):
    reading = read_weekly(tmp_path, {name: text}, toml)
    found = reading.plant.exported.get("stock")
    assert (found and f"{found:%m-%d %H:%M}", bool(reading.warnings)) == (moment, warns)


@pytest.mark.parametrize(
    ("as_of_days", "saved_days", "believed"), [(0, -3, True), (-20, -20.5, True), (20, 0, False), (-20, 0, False)]
)
def test_a_files_own_time_is_believed_only_if_it_makes_sense_for_the_run(tmp_path, as_of_days, saved_days, believed):
    read_weekly(tmp_path, {"stock.csv": STOCK}, CURRENT)
    as_of, saved = (datetime.now().replace(microsecond=0) + timedelta(days=days) for days in (as_of_days, saved_days))
    os.utime(tmp_path / "stock.csv", (saved.timestamp(),) * 2)
    assert read_plant(tmp_path, as_of=as_of).plant.exported.get("stock") == (saved if believed else None)


def test_no_files_time_is_believed_if_the_log_has_shifts_that_are_later_than_its_file(tmp_path):
    read_weekly(
        tmp_path, {"stock.csv": STOCK, "pattern.csv": "days,shift,start,end\nMon-Sun,day,08:00,20:00\n"}, CURRENT
    )
    save(
        tmp_path / "production.csv",
        f"date,machine,product,shots\n{datetime.now() - timedelta(days=2):%Y-%m-%d},DC2,HUB,5\n",
    )
    assert read_plant(tmp_path, as_of=datetime.now()).plant.exported == {}

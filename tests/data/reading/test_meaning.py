"""Which column means what. Each file gives its right totals, or stops with the lines of plant.toml that settle it."""

import re

import pytest

from tests.exports import faults_of, notes, read_weekly, totals

SHOTS = "time,machine,product,{},result\n" + "".join(
    f"2027-01-04 09:0{n},DC2,HUB,{501 + n},{result}\n" for n, result in enumerate(["OK", "NG", "OK"])
)


def table(name, header, *rows, before="", after=""):
    return {f"{name}.csv": "".join(f"{row}\n" for row in (header, *(f"{before}{row}{after}" for row in rows)))}


def orders(header, *rows):
    return table("orders", f"order,product,{header},due", *rows, before="SO1,COVER,", after=",2027-01-08")


def defects(header, *rows):
    return table("defects", f"date,shift,product,{header}", *rows, before="2027-01-04,day,COVER,")


def production(header, *rows):
    shifts = [f"2027-01-0{day},{shift}" for day in (4, 5, 6) for shift in ("day", "night")]
    rows = (f"{shift},DC1,COVER,{row}" for shift, row in zip(shifts, rows, strict=False))
    return table("production", f"date,shift,machine,product,{header}", *rows)


# Pieces to deliver, shots and bad pieces. COVER has two cavities, and HUB one.
SETTLED = {
    "a counter beside a result": ({"shots.csv": SHOTS.format("count")}, (1000, 3, 1)),
    "a shot count beside a result": ({"shots.csv": SHOTS.format("Shot Count")}, (1000, 3, 1)),
    "lots that passed and failed": (defects("Qty,result", "500,OK", "3,NG", "480,OK"), (1000, 0, 3)),
    "small counts that happen to rise": (defects("Qty,Status", "1,scrap", "2,scrap", "3,scrap"), (1000, 0, 6)),
    "a defect code": (
        table(
            "defects",
            "date,shift,product,Defect,Defect Type,quantity",
            "2027-01-04,day,COVER,D01,porosity,3",
            "2027-01-04,night,HUB,D01,porosity,4",
            "2027-01-05,day,COVER,D01,porosity,5",
        ),
        (1000, 0, 12),
    ),
    "scrap beside what was cast": (defects("Quantity,Scrap Qty", "400,3", "380,0"), (1000, 0, 3)),
    "an unlisted word for scrap": (defects("Qty,Rejection pcs", "400,3", "380,4"), (1000, 0, 7)),
    "a header that holds words": (defects("Qty,Defects", "3,flash", "4,crack"), (1000, 0, 7)),
    "scrap in shots": (defects("Rejects (shots)", "3"), (1000, 0, 6)),
    "reasons with words of the shop": (
        defects("Porosity,Short Shot,Die Soldering,Pressure Leak", "3,20,5,2", "1,0,0,4"),
        (1000, 0, 35),
    ),
    "reasons under a heading": (
        table(
            "defects",
            "Process,Process,Process,Process,Defects,Defects\ndate,shift,product,Plunger_Velocity,Bubble_1,Bubble_2",
            "2027-01-04,day,COVER,0.144,1,0",
            "2027-01-04,day,COVER,2.17,0,1",
        ),
        (1000, 0, 2),
    ),
    "unknown reasons under a heading": (
        table("defects", ",,,Rejects,,Process\ndate,shift,product,K1,K2,Stops", "2027-01-04,day,COVER,2,3,0"),
        (1000, 0, 5),
    ),
    "the same reason twice": (defects("Flash,Flash", "1,2"), (1000, 0, 3)),
    "minutes and fractions": (defects("Flash,Downtime,Stop (min),Vacuum", "1,30,0,0.5", "2,0,9,0"), (1000, 0, 3)),
    "a total that proves a reason": (defects("Flash,Weld Line,Stops,All", "1,2,0,3", "4,1,7,5"), (1000, 0, 8)),
    "cast less good proves the reasons": (defects("Qty,Good,Flash,K7", "400,395,2,3", "300,299,0,1"), (1000, 0, 6)),
    "a subtotal": (defects("reason,quantity", "porosity,4", "flash,6", "Total,10"), (1000, 0, 10)),
    "a total in an unread column": (defects("Cavity,quantity", "A,4", "B,6", "Total,10"), (1000, 0, 10)),
    "an empty log": (defects("Flash,Crack,Qty"), (1000, 0, 0)),
    "a total above its rows": (defects("reason,quantity", "Subtotal,10", "porosity,4", "flash,6"), (1000, 0, 10)),
    "a total of orders with a date": (
        table(
            "orders",
            "order,product,quantity,due",
            "SO1,COVER,100,2027-01-07",
            "SO2,COVER,200,2027-01-08",
            "COVER Total,COVER,300,2027-01-08",
        ),
        (300, 0, 0),
    ),
    "completed and pending": (orders("Qty,Completed,Pending", "100,100,0", "50,20,30"), (30, 0, 0)),
    "in Korean": (orders("수량,미납수량,출고수량", "100,0,100", "50,30,20"), (30, 0, 0)),
    "told by the status": (orders("Qty,A,B,Status", "100,0,100,closed", "50,30,20,open"), (30, 0, 0)),
    "a quantity that is the open part": (orders("Qty,Shipped,Booked", "0,100,100", "30,20,50"), (30, 0, 0)),
    "pieces produced": (production("Produced (pcs)", "800"), (1000, 400, 0)),
    "pieces beside shots": (production("Shots,Produced", "400,790"), (1000, 400, 0)),
}


@pytest.mark.parametrize("case", SETTLED)
def test_what_the_data_settles_is_read_right_with_no_warning(tmp_path, case):
    files, right = SETTLED[case]
    reading = read_weekly(tmp_path, files)
    assert (totals(reading), reading.warnings) == (right, ())


def test_a_settled_reading_is_told(tmp_path):
    told = notes(read_weekly(tmp_path, SETTLED["completed and pending"][0]))
    assert "'Completed' and 'Pending' add up to 'Qty'" in told


# The totals under each line that the fault offers, in its order.
TWO_READINGS = {
    "parts of an order": (orders("Qty,A,B", "100,100,0", "50,20,30"), [(30, 0, 0), (120, 0, 0), (150, 0, 0)]),
    "an open quantity that does not fit": (
        orders("Qty,Delivered,Balance", "100,10,7", "50,20,9"),
        [(16, 0, 0), (120, 0, 0)],
    ),
    "two kinds of scrap": (defects("Scrap Qty,Rejected Qty", "3,5"), [(1000, 0, 3), (1000, 0, 5)]),
    "a quantity near its reasons": (defects("Qty,Flash,Crack", "9,3,4"), [(1000, 0, 7), (1000, 0, 9)]),
    "an unknown column that is never 0": (defects("Flash,Weld Line", "1,2", "3,4"), [(1000, 0, 10), (1000, 0, 4)]),
    "a running total": (
        production("Shot Count", 100, 210, 300, 420, 500, 610),
        [(1000, 2140, 0), (1000, 510, 0)],
    ),
    "a bare quantity cast": (production("Qty", 600), [(1000, 600, 0), (1000, 300, 0)]),
    "a number on two days": (
        table(
            "defects",
            "date,shift,product,Defect No,reason,quantity",
            "2027-01-04,day,COVER,7,flash,3",
            "2027-01-05,day,COVER,7,flash,4",
        ),
        [(1000, 0, 4), (1000, 0, 7)],
    ),
}


@pytest.mark.parametrize("case", TWO_READINGS)
def test_two_readings_stop_and_each_line_gives_its_own(tmp_path, case):
    files, readings = TWO_READINGS[case]
    [fault] = faults_of(read_weekly, tmp_path, files)
    section, lines = re.search(r"Under (\S+) in plant.toml, write (.*)", fault.mend).groups()
    found = [read_weekly(tmp_path, files, f"{section}\n{line}") for line in lines.split(" or ")]
    assert [(totals(reading), reading.warnings) for reading in found] == [(right, ()) for right in readings]


def test_a_counter_that_was_set_back_counts_from_nothing(tmp_path):
    reading = read_weekly(tmp_path, production("shots", 9000, 9400, 150, 500), "[tables.production]\ncounter = true")
    assert reading.plant.production["shots"].tolist() == [0, 400, 150, 350]


def test_shots_that_are_said_to_be_pieces_are_pieces(tmp_path):
    toml = '[tables.production]\ncolumns.shots = "Made"\nunits.shots = "pcs"'
    cast = read_weekly(tmp_path, production("Made", 800), toml).plant.production
    assert cast[["shots", "pieces"]].to_numpy().tolist() == [[400, 800]]


def test_what_was_cast_is_not_taken_for_scrap(tmp_path):
    [fault] = faults_of(read_weekly, tmp_path, defects("Qty,Good Qty", "400,395"))
    assert "may count all pieces cast" in fault.problem


def night(*rows):
    return table("shots", "date,time,shift,machine,product,result", *rows, after=",night,DC2,HUB,NG")


@pytest.mark.parametrize(
    ("rows", "shift", "sure"),
    [
        (["2027-01-04,23:00", "2027-01-05,02:00"], "2027-01-04 night", False),
        (["2027-01-05,23:00", "2027-01-05,02:00"], "2027-01-05 night", False),
        (["2027-01-05,02:00", "2027-01-04,23:00"], "2027-01-04 night", False),  # the newest row first
        (["2027-01-05,2027-01-05 02:00"], "2027-01-04 night", True),
    ],
)
def test_a_night_stays_one_shift_under_either_kind_of_date(tmp_path, rows, shift, sure):
    reading = read_weekly(tmp_path, night(*rows))
    assert {*reading.plant.production["shift"], *reading.plant.defects["shift"]} == {shift}
    assert len(reading.warnings) == (not sure)


def test_a_saturday_morning_shows_that_the_dates_are_the_calendars(tmp_path):
    reading = read_weekly(tmp_path, night("2027-01-02,03:00", "2027-01-01,03:00", "2026-12-30,23:00"))
    assert sorted(reading.plant.production["shift"]) == ["2026-12-30 night", "2026-12-31 night", "2027-01-01 night"]
    assert not reading.warnings

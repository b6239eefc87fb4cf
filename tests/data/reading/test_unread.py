"""No column that is left over may change what a row means: it is understood, or asked about."""

# ruff: noqa: E501
import re
import sqlite3
from datetime import date, datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.data.reading.formats.sheet import spell
from tests.exports import faults_of, read_alone, read_weekly, save, totals, xlsx

ORDER = "order,product,Qty,due"
LOG = "shift,machine,product"
SHOTS = "".join(f"2027-01-04 06:{n:02},LID,{100 + 3 * n},{'{bad}' if n % 9 == 4 else '{good}'}\n" for n in range(27))


def amount(reading, table):
    """What counts: pieces owed, at hand, cast or bad; or else the table's own figures."""
    rows = reading.tables[table]
    match table:
        case "orders":
            return (rows["quantity"] - rows["delivered"])[rows["status"] == "open"].sum()
        case "stock":
            return rows["quantity"][rows["status"] == "good"].sum()
        case "defects":
            return rows["quantity"][rows["kind"] == "scrap"].sum()
        case "downtime":
            return ((rows["end"] - rows["start"]).dt.total_seconds() / 60).tolist()
        case "steps":
            return rows[["step", "cycle_min", "setup_min", "lead_hours", "scrap_rate"]].round(6).to_numpy().tolist()
    return rows["minutes"].tolist()


def stock(header, *rows):
    return "stock", "\n".join([f"Item Code,{header}", *(f"LID,{row}" for row in rows)])


def orders(header, *rows):
    return "orders", "\n".join(
        [f"order,product,due,{header}", *(f"A,LID,2027-01-{10 + n},{r}" for n, r in enumerate(rows))]
    )


def steps(header, *rows):
    return "steps", "\n".join([f"product,step,{header}", *(f"LID,{n},{row}" for n, row in enumerate(rows, 1))])


def defects(header, *rows):
    return "defects", "\n".join([f"shift,product,{header}", *(f"S1,LID,{row}" for row in rows)])


UNDERSTOOD = {
    # Units
    "boxes and a factor": (orders("Qty,UOM,Conversion Factor,Stock Qty,Stock UOM", "12,Box,40,480,Nos", "150,Nos,1,150,Nos"), 630),
    "boxes and base pieces": (orders("Qty,Delivered,Sales unit,Quantity (Base)", "12,2,CTN,480", "5,0,ST,5"), 405),
    "packs that name their size": (orders("Qty,Unit of Measure", "2,Box of 40", "3,Dozens", "1,Units"), 117),
    "boxes in the header": (orders("Qty (boxes),Pcs per box", "3,50"), 150),
    "thousands": (orders("Qty (1000 pcs)", "1.5"), 1500),
    "pieces beside boxes": (orders("Qty (boxes),Qty (pcs)", "3,150"), 150),
    "a batch": (steps("Cycle Time (min),Batch Size", "20,100"), [[1, 0.2, 0, 0, 0]]),
    "a time per 100": (steps("Run time (min/100),Setup (h)", "50,1.5"), [[1, 0.5, 90, 0, 0]]),
    "hours per 1000": (steps("Run time per 1000 pcs (h)", "5"), [[1, 0.3, 0, 0, 0]]),
    "times by the clock": (steps("Cycle (mm:ss),Setup (hh:mm),Lead time (wks)", "1:30,01:30,1"), [[1, 1.5, 90, 168, 0]]),
    "a unit before each time": (steps("Unit,Setup,Unit,Machine time", "H,1,S,30"), [[1, 0.5, 60, 0, 0]]),
    "a rate": (steps("Parts per hour", "120"), [[1, 0.5, 0, 0, 0]]),
    "a batch beside a time for one": (steps("Cycle (min/pc),Batch size", "2,100"), [[1, 2, 0, 0, 0]]),
    "working days": (steps("Lead time (working days)", "5"), [[1, 0, 0, 168, 0]]),
    "a yield": (steps("Yield %", "80", "100"), [[1, 0, 0, 0, 0.2], [2, 0, 0, 0, 0]]),
    "a unit after each time": (steps("Setup,Unit,Machine time,Unit,Base Quantity", "1,H,300,S,10"), [[1, 0.5, 60, 0, 0]]),
    "one unit for all times": (steps("Setup time,Run time,Time unit", "1,0.01,hours", "9,3,min"), [[1, 0.6, 60, 0, 0], [2, 3, 9, 0, 0]]),
    "units under any header": (orders("Qty,Pack,Pack size", "2,Box,40", "5,Each,1"), 85),
    "a count of boxes": (orders("Boxes,Pcs per box", "2,40"), 80),
    "a unit in French": (orders("Qty,Unité,Pack size", "2,Carton,40", "5,Pièce,1"), 85),
    "pieces in Italian": (orders("Qty,U.M.", "2,PZ", "5,NR"), 7),
    "a unit in the title": (("stock", "Stock (all quantities in thousands),\nItem,Qty\nLID,1.5"), 1500),
    "a basis for each time": (steps("Setup (min),Run time,Std basis", "9,120,Pieces/Hour", "9,50,min/100"), [[1, 0.5, 9, 0, 0], [2, 0.5, 9, 0, 0]]),
    # States
    "cancelled in Czech": (orders("Qty,Stav", "100,Open", "300,Zrušeno"), 100),
    "closed in German": (orders("Qty,Bearbeitungsstand", "100,offen", "300,erledigt", "7,storniert"), 100),
    "a closed line of an open order": (orders("Qty,Status,Line status", "100,Open,Open", "300,Open,Closed"), 100),
    "a day of cancelling": (orders("Qty,Cancelled on", "100,1900-01-01", "20,", "300,2027-01-02"), 120),
    "shipped or not": (orders("Qty,Shipped", "100,No", "300,Yes"), 100),
    "scrap in French": (stock("Emplacement,Qty", "Stock PF,100", "Rebut,300"), 100),
    "a flag for passed": (stock("Qty,QC passed", "100,Y", "250,N"), 100),
    "a flag for closed": (orders("Qty,Closed", "2,Yes", "3,No"), 3),
    "a flag for usable": (stock("Qty,Usable", "100,Y", "40,N"), 100),
    "receipts and issues": (stock("Date,Type,Qty", "2026-12-01,Receipt,100", "2026-12-02,Issue,40"), 60),
    "a short ledger": (stock("Received,Issued,Balance", "100,0,100", "0,60,40"), 40),
    "stock types": (stock("Batch,Stock type,Qty", "B1,Unrestricted,200", "B2,Blocked,500", "B3,Quality hold,300"), 200),
    "warehouses": (stock("Warehouse,Actual Qty", "Finished Goods,100", "Rejected - AC,250", "Scrap,50"), 100),
    "bins": (stock("Bin,Qty", "A-01,100", "QUARANTINE-2,250", "MRB,5"), 100),
    "a flag for hold": (stock("Qty,QC hold", "100,N", "250,Y"), 100),
    "cancelled entries": (defects("Qty,Status", "30,Cancelled", "10,Submitted", "5,Draft"), 10),
    "a flag for reversed": (defects("Qty,Reversed", "30,X", "10,"), 10),
    "rework under any header": (defects("Qty,Action", "30,Rework", "10,Scrap"), 10),
    "a reason for rejection": (orders("Qty,Reason for Rejection", "30,Too expensive", "10,"), 10),
    "quotes and freight": (orders("Qty,Document Type,Type", "30,Quote,Item", "1,Order,G/L Account", "10,Order,Item"), 10),
    "a failed inspection": (stock("Qty,Inspection result", "100,Passed", "50,Failed"), 100),
    "a status in a code and in words": (orders("Qty,Overall Status,Overall Status Description", "2,C,Completely processed", "3,A,Not yet processed"), 3),
    "a cancelled shift": (("shifts", "shift,start,end,minutes,Status\nA,2027-01-04 06:00,2027-01-04 14:00,400,Cancelled\nB,2027-01-05 06:00,2027-01-05 14:00,450,Planned"), [450]),
    # Rows that replace others
    "an item's quantity on each schedule line": (orders("Item,Order Quantity (Item)", "10,480", "10,480", "20,480"), 960),
    "a ledger": (stock("Date,In Qty,Out Qty,Closing Stock", "2026-12-29,300,0,300", "2026-12-30,0,50,250", "2026-12-31,0,150,100"), 100),
    "a ledger, newest first": (stock("Voucher,Change,Balance", "V3,-150,100", "V2,-50,250", "V1,300,300"), 100),
    "a ledger by warehouse": (stock("Warehouse,Move,Balance", "A,5,5", "B,7,7", "A,1,6", "B,-3,4"), 10),
    "a ledger that spells a code in two ways": (("stock", "Item,Change,Balance\nLID,300,300\nlid,-50,250"), 250),
    "a ledger of debits and credits": (stock("Debit,Credit,Running balance", "120,,120", ",80,40", "30,,70"), 70),
    "a ledger in full-width digits": (stock("Change,Balance", "\uff13,3", "\uff12,5"), 5),
    "a ledger with a word for each entry": (stock("Voucher,Change,Balance", "Moulding,3,3", "Audit,2,5"), 5),
    "what remains of each entry": (stock("Quantity,Remaining Quantity,Open", "200,100,Yes", "-100,0,No"), 100),
    "an order's quantity beside its lines'": (orders("Order qty,Scheduled qty", "400,100", "400,300"), 400),
    "snapshots": (stock("As of,Qty", "30.12.2026,250", "31.12.2026,100"), 100),
    "cumulative figures": (orders("Qty,Cum qty required,Cum qty received", "1000,41000,41400", "1000,42000,41400", "1000,43000,41400"), 1600),
    "cumulative, in arrears": (orders("Cumulative qty,Cum. received", "41000,39500", "42000,39500"), 2500),
    # Times of day
    "times beside dates": (("downtime", "Equipment,From,From Time,To,To Time\nM1,2027-01-05,13:00,2027-01-06,07:00"), [1080]),
    "times with one header": (("downtime", "machine,start,Time,end,Time\nM1,2027-01-05,13:00,2027-01-05,13:20"), [20]),
    "a date and two times": (("downtime", "Date,Machine,Start Time,End Time\n2027-01-05,M1,07:30,09:00\n2027-01-05,M1,23:00,01:00"), [90, 120]),
    "a start and a duration": (("downtime", "Machine,Start,Duration (h)\nM1,2027-01-05 23:00,1.5\nM1,2027-01-06 07:00,0\nM1,2027-01-06 08:00,00:20:00"), [90, 20]),
    "a date, a time and minutes": (("downtime", "Date,Machine,Start Time,Minutes\n2027-01-05,M1,07:30,45"), [45]),
    "whole days": (("downtime", "Machine,From,Days\nM1,2027-01-05,2"), [2880]),
    "an end or a duration": (("downtime", "Machine,Start,End,Duration (min)\nM1,2027-01-05 07:00,2027-01-05 07:50,48\nM1,2027-01-05 09:00,,15"), [50, 15]),
    "durations as people write them": (("downtime", "Date,Time,Machine,Duration\n2027-01-05,07:00,M1,1:30\n2027-01-06,07:00,M1,2h 15m"), [90, 135]),
    "a duration beside the end": (("downtime", "Workstation / Machine,From Time,To Time,Downtime\nM1,2027-01-05 07:00,2027-01-05 08:00,60"), [60]),
    "times with no colon": (("downtime", "Maschine,Datum,Von,Bis\nM1,05.01.2027,0730,900"), [90]),
    "SAP's malfunctions": (("downtime", "Equipment,Malfunct. start,Start Malfn (T),Malfunct.end,Malfunction end (T)\nM1,05.01.2027,13:00:00,06.01.2027,07:00:00"), [1080]),
    # Forms
    "Odoo's groups": (("orders", "Product,Order,Due,Qty\nLID (2),,,420\nLID,A1,2027-01-08,300\nLID,A2,2027-01-08,120"), 420),
    "a line of text in an order": (("orders", f"{ORDER}\nA,LID,5,2027-01-08\nA,,0,"), 5),
    "a row for all warehouses": (stock("Warehouse,Qty", "Main,100", "Depot,30", "All Warehouses,130"), 130),
    "operations with a prefix": (("steps", "product,step\nLID,OP10\nLID,Op 20"), [[10, 0, 0, 0, 0], [20, 0, 0, 0, 0]]),
    "headings with a label": (("stock", "Item,Qty\nWarehouse: Main,\nLID,100\nWarehouse: Quarantine,\nLID,40"), 100),
    "groups by customer": (("orders", "Order,Item,Qty,Due\nCustomer: Acme,,,\nA1,LID,300,2027-01-08\nSubtotal,,300,\nCustomer: Bolt,,,\nA2,LID,50,2027-01-09"), 350),
    "a counter beside a flag": (("defects", "time,product,count,passorfail\n" + SHOTS.format(bad=1, good=0)), None),
    "groups": (("orders", ",Ship Date,Order No,Qty\nLID,,,\n,2027-01-08,A1,300\n,2027-01-15,A2,120\nTotal LID,,,420\nHUB,,,\n,2027-01-12,A3,80\nTotal HUB,,,80\nTOTAL,,,500"), 500),
    "headings in another column": (("orders", "Order No,Due,Qty\nItem: LID - Lid,,\nA1,2027-01-08,300\nItem: HUB,,\nA3,2027-01-12,80"), 380),
    "groups by warehouse": (("stock", "Warehouse,Item,Qty\nMain,,\n,LID,100\n,HUB,5\nQuarantine,,\n,LID,40"), 105),
    "no header": (("orders", "order,,quantity,due\nA1,LID,300,2027-01-08"), 300),
    "three rows of header": (("steps", "Item,Op,Cycle,Lead\nCode,No,time,time\n,,(s),(days)\nLID,10,30,1"), [[10, 0.5, 0, 24, 0]]),
    "three rows under groups": (("orders", "Sales,,Order,Delivery\nOrder,Item,Qty,Date\nNo,Code,(pcs),\nA1,LID,300,2027-01-08"), 300),
    "SAP's operations": (("steps", "Material,Operation,Operation short text\nLID,0010,trim\nLID,0020,mill"), [[10, 0, 0, 0, 0], [20, 0, 0, 0, 0]]),
    "a split shift": (("pattern", "days,shift,start,end\nMon,day,06:00,10:00\nMon,day,11:00,15:00\nMon,late,15:00,22:00"), None),
    # Harmless
    "reasons under an unknown header": (defects("Qty,Fehler", "5,Grat", "7,Kaltlauf"), 12),
    "words beside a bin": (stock("Bin,Farbe,Qty", "A1,rot,100", "A2,blau,5"), 105),
    "stock that has passed": (stock("Location,Qty", "QC passed,100", "Not blocked,40"), 140),
    "a date to cancel by": (orders("Qty,Cancel date", "2,2027-03-01"), 2),
    "one blocked piece": (stock("Unrestricted,Blocked", "100,1", "5,0"), 105),
    "plain warehouses": (stock("Warehouse,UOM,Description,Qty,Value", "Main,Nos,Engine block,100,9", "Dispatch,Nos,Scrap tray,5,1"), 105),
    "lots of different days": (stock("Batch,Date,Receipt date,Qty", "B1,2026-12-01,2026-12-01,100", "B2,2026-12-09,2026-12-09,5"), 105),
    "free and blocked columns": (stock("Unrestricted,Quality Inspection,Blocked", "100,20,30"), 100),
    "movements": (stock("Posting Date,Quantity", "2026-12-01,100", "2026-12-09,-40"), 60),
    "an ordinary order book": (orders("Qty,UOM,Customer,Net weight,Weight unit,Order date,Order time,Qty per box,Billing status", "5,EA,Hold & Sons,3,KG,2026-12-01,09:10,40,Open", "7,PC,Ace,4,KG,2026-12-03,10:00,20,Cancelled"), 12),
}  # fmt: skip


@pytest.mark.parametrize("case", [case for case in UNDERSTOOD if UNDERSTOOD[case][1] is not None])
def test_what_the_file_settles_is_read_without_a_question(tmp_path, case):
    (table, text), right = UNDERSTOOD[case]
    reading = read_alone(tmp_path, table, text + "\n")
    assert (amount(reading, table), reading.warnings) == (right, ())


ASKED = {
    "'Stock type' was not read, but may mark rows that do not count: it has 'F' and 'Q'": (stock("Stock type,Qty", "F,100", "Q,50"), [50, 100, 150]),
    "it has 'Stores' and 'Work In Progress'": (stock("Warehouse,Qty", "Stores,100", "Work In Progress,50"), [100, 150]),
    "it has '1000' and '2000'": (stock("Plant,Qty", "1000,100", "2000,50"), [50, 100, 150]),
    "'Blocked qty' was not read, but may be held": (stock("On hand,Blocked qty", "100,30"), [70, 100]),
    "'Date' was not read, so a product's older rows add": (stock("Date,Qty", "2026-12-30,250", "2026-12-31,100"), [100, 350]),
    "'Month' was not read": (stock("Month,Stock", "12/2026,100", "01/2027,40"), [40, 140]),
    "'Measure' was not read, so 'Qty' was taken to be pieces: it has 'kg'": (orders("Qty,Measure", "2,kg"), [2]),
    "'Location' was not read": (stock("Location,Qty", "QC not passed,100", "Main,40"), [40, 140]),
    "'Tila' was not read, so rows that differ only in it": (stock("Tila,Qty,Value", "Vapaa,100,9", "Estetty,40,4"), [40, 100, 140]),
    "'Kz' was not read": (defects("Qty,Kz", "5,", "70,X"), [5, 75]),
    "'Source' was not read": (defects("Qty,Reason,Source", "5,Flash,Ours", "70,Flash,Field"), [70, 5, 75]),
    "'INSMK' was not read": (stock("Qty,INSMK", "100,", "300,S", "50,X"), [150, 400, 100, 450]),
    "it has '1', '2' and '3'": (stock("Plant,Qty", "1,100", "2,50", "3,7"), [100, 50, 7, 157]),
    "'Notes' was not read": (orders("Qty,Notes", "100,do not cancel", "120,CANCELLED by the buyer on Monday"), [100, 220]),
    "'Shipped' was not read": (orders("Qty,Shipped", "100,0", "300,1"), [100, 400]),
    "'% Delivered' was not read": (orders("Qty,% Delivered", "400,50"), [400]),
    "'Rev' was not read": (("orders", f"{ORDER},Rev\nA,LID,400,2027-01-08,A\nA,LID,300,2027-01-08,B\nB,LID,5,2027-01-08,A"), [305, 705]),
    "'Release no' was not read": (orders("Qty,Release no", "100,7", "120,8"), [120, 220]),
    "'Cum qty received' was not read": (orders("Qty,Cum qty received", "100,4000"), [100]),
    "'Remark' was not read": (orders("Qty,Remark", "100,cancelled", "120,call first"), [120, 220]),
    "it has 'RE' and 'OR'": (orders("Qty,Sales Document Type", "100,RE", "50,OR"), [50, 100, 150]),
    "'Credit hold' was not read": (orders("Qty,Credit hold", "100,Y", "50,N"), [50, 150]),
    "'Unit' was not read": (orders("Qty,Unit", "2,TH"), [2]),
    "'QA' was not read": (stock("Qty,QA", "100,Yes", "50,No"), [50, 100, 150]),
    "'Closed date' was not read": (orders("Qty,Closed date", "100,2026-12-20", "50,"), [50, 150]),
    "'Owner' was not read": (stock("Qty,Owner", "100,", "50,Acme"), [100, 150]),
    "'D/C' was not read": (stock("D/C,Qty", "S,100", "H,40"), [40, 100, 140]),
    "'Reworked OK' was not read": (defects("Rejected,Reworked OK", "30,20", "10,0"), [40]),
    "'Status' was not read": (defects("Qty,Status", "3,1", "4,2"), [4, 3, 7]),
}  # fmt: skip


@pytest.mark.parametrize("words", ASKED)
def test_what_it_leaves_open_is_asked_once_and_each_answer_gives_what_it_promises(tmp_path, words):
    (table, text), outcomes = ASKED[words]
    (warning,) = read_alone(tmp_path, table, text + "\n").warnings
    answers = re.findall(r"(?:write|or) ([\w.]+(?:\".*?\")? = .*?)  # gives quantity (\d+)", warning)
    assert words in warning and [int(total) for _, total in answers] == outcomes
    save(tmp_path / "plant.toml", f"[tables.{table}]\n{answers[0][0]}")
    reading = read_alone(tmp_path, table)
    assert (amount(reading, table), reading.warnings) == (outcomes[0], ())


DOUBTED = {
    "delivered in part": orders("Qty,Status", "100,Partially delivered"),
    "'Time basis' was not read": steps("Run time (min),Time basis", "50,per 100", "2,per piece"),
    "'Fixed Time' was not read": steps("Operation time (min),Fixed Time", "50,1", "2,0"),
    "'Valid to' was not read": steps("Cycle (min),Valid to", "2,9999-12-31", "3,2020-01-01"),
    "'OEE %' was not read": steps("Cycle (min),OEE %", "2,70"),
    "'Repeat' was not read": ("downtime", "Machine,Start,End,Repeat\nM1,2027-01-05,2027-01-05,weekly"),
    "'Alt BOM' was not read": ("bom", "product,component,Alt BOM\nP,A,1\nP,B,2"),
    "'Hours' was not read": ("downtime", "Machine,Start,End,Hours\nM1,2027-01-05,2027-01-05,3"),
    "as it names no unit": ("downtime", "Machine,Start,Duration\nM1,2027-01-05 07:00,45"),
    "'Quality' was not read, so rows": ("production", f"{LOG},Shots,Quality\nS1,M1,LID,100,Good\nS1,M1,LID,7,Scrap"),
    "'AM/PM' was not read": ("downtime", "Machine,Date,Start,End,AM/PM\nM1,2027-01-05,1:00,3:00,PM"),
    "'Shift' was not read, so whole days": ("downtime", "Machine,From,To,Shift\nM1,2027-01-05,2027-01-05,Early"),
    "counts again with each": ("orders", f"{ORDER},Delivery note\nA,LID,9,2027-01-08,DN1\nA,LID,9,2027-01-08,DN2"),
    "'Revised date' was not read, but may be due": orders("Qty,Revised date", "5,2027-01-07"),
    "every row is below 0": ("shipments", "date,product,quantity\n2027-01-04,LID,-5\n2027-01-05,LID,-6"),
    "taken to start at midnight": ("downtime", "Date,Machine,Hours\n2027-01-05,M1,3"),
}


@pytest.mark.parametrize("words", DOUBTED)
def test_what_may_change_a_time_or_a_count_draws_one_warning(tmp_path, words):
    table, text = DOUBTED[words]
    (warning,) = read_alone(tmp_path, table, text + "\n").warnings
    assert words in warning


HARMLESS = {
    "Customer": ["Ace", "Hold & Sons"],
    "Description": ["Engine block", "Scrap tray"],
    "Unit price": ["3.5", "12"],
    "Currency": ["EUR", "USD"],
    "UOM": ["PCS", "ea"],
    "Warehouse": ["Main", "Dispatch"],
    "Created by": ["JO", "AL"],
    "Last changed": ["2026-12-01", "2026-12-09"],
    "Net weight": ["0.4", "12"],
    "Urgent": ["Y", "N"],
    "Order type": ["Series", "Spare parts"],
}


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([orders, stock]), st.lists(st.sampled_from([*HARMLESS]), unique=True, min_size=2), st.data())
def test_harmless_columns_change_nothing_and_draw_no_question(tmp_path_factory, form, titles, data):
    counts = data.draw(st.lists(st.integers(20, 900), min_size=1, max_size=5))
    rows = [",".join([str(n), *(data.draw(st.sampled_from(HARMLESS[title])) for title in titles)]) for n in counts]
    table, text = form(",".join(["Qty", *titles]), *rows)
    reading = read_alone(tmp_path_factory.mktemp("plant"), table, text + "\n")
    assert (amount(reading, table), reading.warnings) == (sum(counts), ())


@pytest.mark.parametrize(
    ("table", "text", "column", "right"),
    [
        ("production", f"{LOG},Counter start,Counter end\nS1,M1,LID,1000,1100\nS2,M1,LID,1100,1250", "shots", [100, 150]),
        ("shipments", "date,Item,Material,Qty,Movement Type\n2027-01-04,10,LID,-9,601\n2027-01-05,10,LID,2,602", "quantity", [9, -2]),
        ("production", f"{LOG},Shots,moldCav,Temp,Total qty\nS1,M1,LID,100,4,20,400\nS2,M1,LID,50,3,20,150", "cavities", [4, 3]),
        ("bom", "Parent,Component,Qty per 100\nKIT,LID,200", "quantity", [2]),
    ],
)  # fmt: skip
def test_a_figure_is_worked_out_from_the_way_it_is_given(tmp_path, table, text, column, right):
    reading = read_alone(tmp_path, table, text + "\n")
    assert (reading.tables[table][column].tolist(), reading.warnings) == (right, ())


def test_a_counter_that_starts_again_each_day_is_no_count(tmp_path):
    rows = "".join(f"2027-01-0{day} 0{hour}:00,M1,LID,{45 * hour}\n" for day in (4, 5) for hour in range(1, 6))
    (fault,) = faults_of(read_alone, tmp_path, "production", f"time,machine,product,Shots\n{rows}")
    assert "only rises" in fault.problem and "counter = true" in fault.mend


def test_a_running_total_is_offered_only_as_a_counter(tmp_path):
    (fault,) = faults_of(read_alone, tmp_path, "production", f"{LOG},Shots YTD\nS1,M1,LID,100\nS2,M1,LID,250\n")
    assert fault.mend.endswith('columns.shots = "Shots YTD" and on the next line counter = true  # gives shots 150')


def test_a_row_that_a_later_export_cancels_no_longer_counts(tmp_path):
    header, row = "date,product,Qty,Status\n", "2027-01-04,LID,300,"
    save(tmp_path / "shipments 2027-01-04.csv", f"{header}{row}Posted\n{row}Posted\n")
    save(tmp_path / "shipments 2027-01-05.csv", f"{header}{row}Cancelled\n2027-01-05,LID,100,Posted\n")
    assert read_alone(tmp_path, "shipments").tables["shipments"]["quantity"].tolist() == [300, 100]


def test_a_row_of_many_pieces_is_not_one_shot(tmp_path):
    log = f"{LOG},Qty,Result\n2027-01-04 day,DC2,HUB,100,Good\n2027-01-04 day,DC2,HUB,7,Scrap\n"
    (fault,) = faults_of(read_weekly, tmp_path, {"production.csv": log})
    assert 'columns.pieces = "Qty"  # gives pieces 107' in fault.mend


def test_a_state_is_found_beyond_the_rows_that_are_sampled(tmp_path):
    table, text = defects("Qty,Status", *["1,Posted"] * 5100, "70,Cancelled")
    assert amount(read_alone(tmp_path, table, text + "\n"), table) == 5100


@pytest.mark.parametrize("rows", [",LID,\n,HUB,\n", "recount,LID,\n,HUB,5\n"])
def test_a_row_that_lacks_its_quantity_is_no_heading(tmp_path, rows):
    assert faults_of(read_alone, tmp_path, "stock", f"Note,Item,Qty\n{rows}")[0].row == 2


def test_an_opening_balance_is_not_offered_as_stock(tmp_path):
    (fault,) = faults_of(read_alone, tmp_path, "stock", "Item,Opening Qty,In Qty,Final Qty\nLID,5,10,15\n")
    assert 'columns.quantity = "Final Qty"  # gives quantity 15' in fault.mend


def test_a_header_whose_cells_cannot_be_the_column_is_not_offered(tmp_path):
    (fault,) = faults_of(read_alone, tmp_path, "orders", "order,product,quantity,Dues\nA,LID,5,paid\n")
    assert "Dues" not in fault.mend


def test_a_shift_in_two_halves_is_one_shift(tmp_path):
    pattern = read_alone(tmp_path, "pattern", UNDERSTOOD["a split shift"][0][1] + "\n").tables["pattern"]
    assert pattern[["start", "end", "minutes"]].fillna(0).to_numpy().tolist() == [[360, 900, 480], [900, 1320, 0]]


@pytest.mark.parametrize(("header", "bad", "good"), [("passorfail", 1, 0), ("quality flag", 0, 1), ("Q", "NG", "OK")])
def test_a_counter_beside_a_result_counts_no_defects(tmp_path, header, bad, good):
    log = f"time,product,count,{header}\n" + SHOTS.format(bad=bad, good=good).replace("LID", "HUB").replace(
        " 06:", " 09:"
    )
    reading = read_weekly(tmp_path, {"defects.csv": log})
    assert (totals(reading)[2], reading.warnings) == (3, ())


@pytest.mark.parametrize(
    "files",
    [
        {"production.csv": f"{LOG},Good,Scrap,Status\n2027-01-04 day,DC2,HUB,90,10,Done\n2027-01-04 day,DC2,HUB,50,5,Cancelled\n"},
        {"production.csv": f"{LOG},Good Qty\n2027-01-04 day,DC2,HUB,90\n", "defects.csv": "shift,product,quantity\n2027-01-04 day,HUB,10\n"},
    ],
)  # fmt: skip
def test_good_pieces_are_not_all_that_were_cast(tmp_path, files):
    reading = read_weekly(tmp_path, files)
    assert (totals(reading)[1:], reading.warnings) == ((100, 10), ())


def test_kilograms_are_converted_by_the_piece_and_boxes_are_refused_until_their_size_is_given(tmp_path):
    files = {
        "products.csv": "product,Cycle (s/pc),setup_min,cavities,piece_kg,On hand,UoM\nCOVER,30,60,2,0.5,10,KG\nHUB,60,60,1,,7,PC\n",
        "orders.csv": f"{ORDER},UoM\nA,COVER,100,2027-01-08,KG\nB,HUB,3,2027-01-08,Box\n",
    }
    (fault,) = faults_of(read_weekly, tmp_path, files)
    assert fault.row == 3 and 'pack_sizes."Box" =' in fault.mend
    reading = read_weekly(tmp_path, files, "[tables.orders]\npack_sizes.Box = 40")
    assert totals(reading)[0] == 200 + 120 and reading.plant.products["cycle_min"].tolist() == [1, 1]
    assert reading.plant.products["stock"].tolist() == [20, 7]


def test_a_mapped_header_keeps_its_unit(tmp_path):
    save(
        tmp_path / "plant.toml",
        '[tables.steps]\ncolumns = { lead_hours = "Days at coater", cycle_min = "Minutes per 100" }',
    )
    table, text = steps("Days at coater,Minutes per 100", "2,50")
    assert amount(read_alone(tmp_path, table, text + "\n"), table) == [[1, 0.5, 0, 48, 0]]
    save(tmp_path / "plant.toml", '[tables.steps]\ncolumns.setup_min = "Days at coater"')
    assert "'days' cannot be converted" in str(faults_of(read_alone, tmp_path, table)[0])


@pytest.mark.parametrize(("days", "owed"), [("10.03.2027,16.03.2027", 700), ("16.03.2027,18.03.2027", 1000)])
def test_a_schedule_for_the_same_days_replaces_the_last(tmp_path, days, owed):
    save(tmp_path / "orders 2027-03-01.csv", "Part number,09.03.2027,15.03.2027\nLID,100,200\n")
    save(tmp_path / "orders 2027-03-02.csv", f"Part number,{days}\nLID,300,400\n")
    assert amount(read_alone(tmp_path, "orders"), "orders") == owed


def test_faults_are_grouped_by_cause(tmp_path):
    rows = "".join(f"A{n},P{n},{n} or so,soon\n" for n in range(30))
    faults = faults_of(read_weekly, tmp_path, {"orders.csv": f"{ORDER}\n{rows}"})
    assert sorted(fault.column for fault in faults) == ["Qty", "due", "product"]
    assert all("(and 29 more: row 3, row 4" in fault.problem for fault in faults)


def test_a_header_may_name_the_zone_of_its_times(tmp_path):
    stops = "Machine,Start (UTC),End (UTC)\nDC1,2027-01-06 09:00,2027-01-06 10:00\n"
    reading = read_weekly(tmp_path, {"downtime.csv": stops}, 'timezone = "Europe/Berlin"')
    assert reading.plant.downtime["start"].tolist() == [pd.Timestamp("2027-01-06 10:00")]


def test_a_databases_dates_for_never_are_blanks(tmp_path):
    assert spell(datetime(9999, 12, 31, 23, 59, 59, 997000)) == "9999-12-31 23:59:59"
    assert spell(date(1900, 1, 1)) == "1900-01-01"
    with sqlite3.connect(tmp_path / "erp.db") as erp:
        erp.execute("create table s as select 'LID' product, 5 quantity, '1900-01-01' ready")
    save(tmp_path / "plant.toml", '[tables.stock]\nurl = "sqlite:///erp.db"\nquery = "select * from s"')
    assert read_alone(tmp_path, "stock").tables["stock"]["ready"].isna().all()


def test_a_workbook_may_count_its_days_from_1904(tmp_path):
    rows = [["order", "product", "quantity", "due"], ["A", "LID", 5, (date(2027, 1, 8) - date(1904, 1, 1)).days]]
    book = xlsx({"orders": rows}, lambda book: setattr(book, "date_1904", True))
    assert read_alone(tmp_path, "orders", book, "orders.xlsx").tables["orders"]["due"][0] == pd.Timestamp("2027-01-09")


@pytest.mark.parametrize("path", [r"C:\Users\a.csv", r"C:\temp\new.csv"])
def test_a_windows_path_is_told_to_take_single_quotes(tmp_path, path):
    save(tmp_path / "plant.toml", f'[tables.orders]\nfiles = "{path}"')
    assert "'single quotes'" in faults_of(read_alone, tmp_path, "orders")[0].mend

import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from meltplan.data.reading import read_plant
from tests.exports import CLEAN, assert_clean, save, save_plant, xlsx
from tests.plants import EXAMPLES


def test_check_counts_the_papers_plant_without_prefect_or_a_solver():
    # Park and Yang's Table 4 has 22 entries, of 35 defects.
    script = f"""
import sys
from meltplan.cli import main
assert main(["check", {str(EXAMPLES / "park-yang-published")!r}, "--json"]) == 0
assert not {{"prefect", "numba", "scipy", "pulp", "matplotlib", "sqlalchemy"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert '"defects": 22' in done.stdout and '"defect_quantity": 35' in done.stdout


def test_check_shows_how_each_file_was_read(meltplan, tmp_path):
    orders = "Aufträge\nSales Order;Item;Qty;Delivered Qty;Due;Vertreter\nSO-1;NA;1.560;60;14.01.2027;Müller\n"
    plant = save_plant(tmp_path / "plant", orders=orders.encode("cp1252"))
    shown = meltplan("check", plant).out
    for fact in ("cp1252, semicolons; header in row 2; 1 row; quantity 1,560", "Item → product", "ignored: Vertreter"):
        assert fact in shown
    assert meltplan("check", plant, "--json").json["order_quantity"] == 1500


def test_check_covers_the_machining_tables(meltplan, tmp_path):
    assert meltplan("check", EXAMPLES / "kim-cell", "--json").json["rows"] == {
        "operations": 40,
        "stations": 9,
        "parts": 3,
    }
    done = meltplan("check", save_plant(tmp_path / "plant", "seed = -1", jobs="job,time_min\nJ1,-2\n"), "--json")
    assert done.status == 2
    assert [(fault["file"], fault["row"]) for fault in done.json["faults"]] == [("jobs.csv", 2), ("plant.toml", 1)]


@pytest.mark.parametrize("as_of", [None, "2020-02-29", "2040-12-24 23:00"])
def test_init_writes_a_plant_with_shifts_on_any_date(meltplan, tmp_path, as_of):
    assert meltplan("init", "plant").status == 0
    assert len(read_plant(tmp_path / "plant", as_of=as_of).plant.shifts) >= 18


def test_the_workbook_is_the_same_plant_with_a_note_on_each_column(meltplan, tmp_path):
    meltplan("init", "text")
    meltplan("init", "book", "--excel")
    text, book = read_plant(tmp_path / "text"), read_plant(tmp_path / "book")
    for name, frame in text.tables.items():
        pd.testing.assert_frame_equal(book.tables[name], frame)
    assert text.warnings == book.warnings == ()
    sheets = openpyxl.load_workbook(tmp_path / "book" / "plant.xlsx").worksheets[1:]
    assert all(cell.comment for sheet in sheets for cell in sheet[1])


def test_init_overwrites_nothing(meltplan, tmp_path):
    orders = save_plant(tmp_path / "plant") / "orders.csv"
    before = orders.read_bytes()
    assert (meltplan("init", "plant").status, orders.read_bytes()) == (2, before)


EXPORTS = {
    "ZSD_0417 2027-01-04.csv": "Sales Order,Item,Qty,Dispatched,Delivery Date\nSO1,HUB,50,20,2027-01-08\n",
    "tool list [new].csv": "Part No,Cycle (s),Changeover (min),Cav\nHUB,60,45,2\n",
    "MES.csv": "Date,Shift,Press,Item,Shots,Rejected Qty\n2027-01-04,day,DC1,HUB,400,12\n",
    "canteen.csv": "dish,price\nsoup,3\n",
}


def test_init_from_exports_maps_them_and_leaves_blanks_for_the_rest(meltplan, tmp_path):
    for name, text in EXPORTS.items():
        save(tmp_path / "exports" / name, text)
    written = meltplan("init", "plant", "--from", "exports", "--json").json["files"]
    assert written == ["plant.toml", "machines.csv", "routings.csv", "pattern.csv"]
    toml = " ".join((tmp_path / "plant" / "plant.toml").read_text(encoding="utf-8").replace("#", "").split())
    for told in ("Cycle (s) → cycle_min, from s", 'columns.delivered = "Dispatched"', "DOUBT canteen.csv"):
        assert told in toml

    for name, row in (("machines", "DC1,"), ("routings", "HUB,DC1"), ("pattern", "Mon-Fri,day,06:00,14:00,")):
        blank = tmp_path / "plant" / f"{name}.csv"
        save(blank, f"{blank.read_text()}{row}\n")
    tomorrow = EXPORTS["ZSD_0417 2027-01-04.csv"].replace(",50,", ",70,")
    save(tmp_path / "exports" / "ZSD_0417 2027-01-05.csv", tomorrow)
    checked = meltplan("check", "plant", "--as-of", "2027-01-05", "--json").json
    assert (checked["order_quantity"], checked["defect_quantity"], checked["rows"]["production"]) == (70, 12, 1)
    assert meltplan("init", "plant", "--from", "exports").status == 2


def test_init_from_a_complete_plant_reads_the_same_plant(meltplan, tmp_path):
    save(tmp_path / "exports" / "Foundry.xlsx", xlsx(CLEAN))
    for folder in ("plant", "exports"):
        assert meltplan("init", folder, "--from", "exports", "--json").json["files"] == ["plant.toml"]
        assert_clean(read_plant(tmp_path / folder), "orders")
    assert meltplan("init", "other", "--from", "nowhere").status == 2

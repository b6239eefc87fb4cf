"""A's castings are milled on CNC, 100 on day 2 and 50 in the 50 minutes of day 3. Its order for 150 is due on day 3."""

import pytest

from meltplan.data import inbox
from meltplan.tasks.advice import plant_tonight
from meltplan.tasks.ingest import ingest
from tests.foundry import on_day, shift_start

pytestmark = pytest.mark.slow


def milled(board):
    return board.released.table("step_plan").groupby("shift")["pieces"].sum().to_dict()


def test_a_stations_lot_is_edited_survives_a_restart_and_keeps_its_lock_through_a_workbook(open_shop):
    board = open_shop()
    lane = board.get()["lanes"][-1]
    assert (lane["machine"], [(lot["step"], lot["shots"]) for lot in lane["lots"]]) == ("CNC", [("mill", 150)])
    assert board.get("order", name="O1")["stock"]["net"] == [0, 100, 0, 0]
    board.edit("move", lot=lane["lots"][0]["lot"], machine="CNC", shift="S3")

    board = open_shop()
    assert board.get()["signed_edits"][0]["time"] == shift_start(1).replace("06:00", "00:00")
    order = board.get("order", name="O1")
    assert (order["missing"], [(share["stage"], share["late"]) for share in order["lots"]]) == (
        100,
        [("casting", False), ("mill", True)],
    )
    assert "locked" in order["why"]["cause"]
    board.post("release")
    assert milled(board) == {"S3": 50, "S4": 100}
    board.night(edits=board.released.folder / "plan.xlsx")
    assert milled(board) == {"S3": 50, "S4": 100}


def test_a_lock_is_smaller_by_the_pieces_that_its_station_has_done_ahead_of_it(open_shop):
    board = open_shop()
    board.edit("lock", lot=board.get()["lanes"][-1]["lots"][0]["lot"])
    board.post("release")
    log = "shift,machine,product,step,shots,pieces\nS1,M1,A,,150,\nS2,M1,A,,0,\nS2,CNC,A,10,0,130\n"
    (board.plant / "production.csv").write_text(log)
    for hour in (20, 22):
        board.night(f"{on_day(2)}T{hour}:00")
        assert (milled(board), [run for run in board.runs if " A " in run]) == ({"S3": 20}, [])
    assert open_shop(f"{on_day(2)}T22:00").get()["lanes"][-1]["lots"][0]["locked"]


def test_a_station_has_its_jobs_and_takes_pieces_scrap_and_holds(open_shop):
    def enter(number, kind, quantity, **more):
        entry = {"kind": kind, "machine": "CNC", "product": "A", "quantity": quantity, **more}
        return board.client.put(f"/api/floor/entries/entry-{number}", json=entry).json()

    board = open_shop(f"{on_day(2)}T13:00")
    board.night = lambda *_: None
    assert board.get("floor/stations") == ["CNC"]
    assert "does no such step" in enter(1, "shots", 5, step=20)["detail"]
    for number, (kind, quantity) in enumerate((("shots", 70), ("shots", 80), ("scrap", 5))):
        enter(number, kind, quantity)
    enter(3, "hold", 30, days=1)

    floor = board.get("floor", machine="CNC")
    assert [(job["step"], job["shots_this_shift"], job["counted"]) for job in floor["jobs"]] == [(10, 100, 80)]
    assert [entry["text"] for entry in floor["entries"]] == ["5 scrap of A", "80 pieces of A", "30 of A on hold"]
    assert inbox.entries(board.store, board.plant, "defects")["step"].tolist() == ["10"]
    # Of the 150 castings, 70 wait to be milled. 75 are finished, of which 30 are on hold for a day.
    tonight = plant_tonight(ingest(board.plant, f"{on_day(2)}T20:00", board.store.folder)).plant
    waiting = tonight.work_in_progress.groupby("step")["quantity"].sum().to_dict()
    assert (tonight.products["stock"].tolist(), waiting) == ([45, 0], {0: 30, 10: 70})

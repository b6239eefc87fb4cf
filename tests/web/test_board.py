"""The plan released is 100 and 50 of A on days 1 and 2, and 50 of B on day 3, all on M1."""

import json
import shutil
from pathlib import Path

import pytest

from meltplan.data import inbox
from meltplan.data.drafts import board_folder
from meltplan.flows.promise import promise
from meltplan.models.errors import InputError, TransientError
from meltplan.tasks import publish
from tests.foundry import on_day, write_orders
from tests.web.conftest import EVE, Board

pytestmark = pytest.mark.slow


def move_b(board, shift="S2"):
    return board.edit("move", lot=board.lot("B"), machine="M2", shift=shift)


def test_a_draft_survives_a_restart_is_released_as_it_is_and_its_locks_and_stops_hold_on_later_nights(open_board):
    board = open_board()
    move_b(board)
    board.edit("down", machine="M1", start=f"{on_day(2)}T06:00", end=f"{on_day(2)}T14:00")
    board.post("undo")

    board = open_board()
    assert (len(board.get()["edits"]), board.get()["redo"]) == (1, "Marked M1 down")
    outcome = board.post("redo").json()["outcome"]
    assert [(line["order"], line["change"]) for line in outcome["orders"]] == [("O1", "late")]
    assert board.post("release", note="M1 gets a new pump").status_code == 202

    assert board.runs == ["S1 M1 A 100", "S2 M2 B 50", "S3 M1 A 50"]
    assert board.released.manifest["summary"]["cost"] == 100 + 50 * 100  # a die change, and 50 pieces a day late
    assert [run["note"] for run in board.get("runs")] == ["M1 gets a new pump", None]
    assert (board.get()["edits"], board.get()["behind"]) == ([], False)
    assert open_board().get()["edits"] == []

    write_orders(board.plant, b=20)  # which would cut the lot, were it not locked
    board.night(f"{on_day(1)}T20:00")
    assert board.runs == ["S2 M2 B 50", "S3 M1 A 50"]


def test_a_plan_released_meanwhile_is_not_overwritten_and_the_draft_is_not_lost(board):
    move_b(board)
    night, board.night = board.night, lambda as_of, edits: handed_over.append(edits)
    handed_over = []
    board.post("release")
    write_orders(board.plant, a=180)
    night()

    with pytest.raises(InputError, match="has been released since"):
        night(edits=handed_over[0])
    assert board.get()["behind"]
    assert "Another plan was released" in board.post("release").json()["detail"]
    lanes = board.post("carry-over").json()["lanes"]
    assert [[(lot["shots"], lot["locked"]) for lot in lane["lots"]] for lane in lanes] == [[(180, False)], [(50, True)]]


def test_a_release_that_fails_leaves_no_stop_and_one_that_is_cut_off_loses_none(board, monkeypatch):
    board.edit("down", machine="M1", start=f"{on_day(2)}T06:00", end=f"{on_day(2)}T14:00")
    with monkeypatch.context() as patch:
        patch.setattr(publish, "write_workbook", lambda _: 1 / 0)
        board.post("release")
    assert (board.get("status")["activity"]["failed"], inbox.recorded(board.store, board.plant)) == ("release", {})
    board.post("undo")
    assert board.get("status")["activity"]["failed"] is None

    board.post("redo")
    with monkeypatch.context() as patch:
        patch.setattr(inbox, "keep", disk_is_full)
        board.post("release")
    board.night(f"{on_day(1)}T20:00")
    assert [run for run in board.runs if run.startswith("S2 M1")] == []
    assert len(inbox.entries(board.store, board.plant, "stops")) == 1


def disk_is_full(*_, **__):
    raise TransientError("No space left on device")


@pytest.mark.parametrize("restarted", [False, True])
def test_both_pages_show_the_released_plan_while_an_export_is_bad(open_board, restarted):
    board = open_board()
    move_b(board)
    board.post("release")
    board.get()
    write_orders(board.plant, a=180)
    board.night()
    write_orders(board.plant, a="56OO")

    board = open_board() if restarted else board
    assert "orders.csv, row 2" in board.get("status")["problem"]
    assert [job["shots"] for job in board.get("floor", machine="M1")["jobs"]] == [180]
    shown = board.get()
    assert (shown["layout"]["plant"], shown["layout"]["plan"][:6], shown["figures"]["on_time"]) == (
        "north",
        "000003",
        2,
    )
    assert board.edit("lock", lot=board.lot("B"), locked=False)["edits"]


def test_an_edit_from_a_page_that_is_out_of_date_changes_nothing(board):
    stale = {"revision": board.get()["revision"], "edit": {"kind": "remove", "lot": board.lot("A")}}
    move_b(board)
    assert board.client.post("/api/edit", json=stale).status_code == 409
    assert len(board.get()["edits"]) == 1


def test_a_draft_that_newer_data_has_cut_is_not_released_unseen(board):
    seen = move_b(board)["revision"]
    (board.plant / "availability.csv").write_text("resource,shift,minutes\nM2,S2,30\n")
    assert board.client.post("/api/release", json={"revision": seen}).status_code == 409


def test_the_draft_and_the_floor_entries_that_the_last_release_wrote_open(tmp_path):
    """Its draft has marked M1 down on the 10th. The floor had counted 80 shots, and found 5 bad pieces."""
    shutil.unpack_archive(Path(__file__).parents[1] / "stores" / "format-2.tar.xz", tmp_path)
    board = Board(tmp_path, "2027-01-05T10:00")
    shown = board.get()
    assert (shown["signed_edits"], shown["warnings"]) == (
        [{"label": "Marked M1 down", "author": "", "notes": [], "time": None}],
        [],
    )
    entries = board.get("floor", machine="M1")["entries"]
    assert {("scrap", 5), ("shots", 80)} <= {(entry["kind"], entry["quantity"]) for entry in entries}
    board.post("release")
    assert (board.released.id[:6], len(board.released.manifest["stops"])) == ("000004", 1)


def test_a_damaged_draft_is_set_aside(open_board):
    board = open_board()
    move_b(board)
    folder = board_folder(board.store, board.plant)
    next(folder.glob("*.draft")).write_text("{")
    shown = open_board().get()
    assert (shown["edits"], "The draft was damaged" in shown["warnings"][0]) == ([], True)
    assert len(list(folder.glob("damaged-1/*.draft"))) == 2


def test_a_released_rush_order_holds_its_pieces_until_the_order_arrives(open_board):
    def promised(board):
        return board.client.post("/api/promise", json={"product": "B", "quantity": 90}).json()["answer"]

    board = open_board()
    assert "shift S2" in promised(board)
    assert board.post("rush", product="B", quantity=90, due="2020-01-01T00:00", confirmed=False).json()["question"]
    rush = board.post("rush", product="B", quantity=90, due=f"{on_day(2)}T14:00", seconds=1).json()
    board.post("accept", proposal=rush["proposal"])
    board.post("release")
    board.get()

    board = open_board()
    assert (len(board.get()["rushes"]), "shift S2" in promised(board)) == (1, False)
    assert promise.fn(str(board.plant), "B", 90, EVE, str(board.store.folder))["shift"] not in (None, "S2")
    with (board.plant / "orders.csv").open("a") as orders:
        orders.write(f"O3,B,90,{on_day(2)}\n")
    assert board.get()["rushes"] == []


def test_odd_input_is_refused_in_plain_words(shared_board):
    def refusal(path, **values):
        body = json.dumps({"revision": shared_board.get()["revision"], **values})
        response = shared_board.client.post(f"/api/{path}", content=body, headers={"Content-Type": "application/json"})
        assert response.status_code == 422
        return response.json()["detail"]

    assert "the year 1 cannot be right" in refusal("rush", product="B", quantity=1, due="0001-01-01T00:00")
    assert "must be a date and a time" in refusal("rush", product="B", quantity=1, due="")
    assert refusal("edit", edit={"kind": "remove", "lot": "\ud800"}) == "The lot is not valid text."


def test_questions_leave_the_draft_alone(board):
    # M2 is idle, but day 1 is frozen; a die change leaves day 2 room for 90.
    answer = board.client.post("/api/promise", json={"product": "B", "quantity": 90}).json()["answer"]
    assert "cast by the end of shift S2" in answer
    rush = board.post("rush", product="B", quantity=90, due=f"{on_day(2)}T14:00").json()
    assert (rush["figures"]["on_time"], board.get()["figures"]["on_time"], board.get()["edits"]) == (3, 2, [])
    assert [line["order"] for line in board.get("orders", search="rush", proposal=rush["proposal"])] == ["Rush order"]
    assert "there is no product 'C'" in board.client.post("/api/promise", json={"product": "C", "quantity": 1}).text


def test_a_broken_export_is_reported_and_the_editing_goes_on(board):
    board.get()
    write_orders(board.plant, a=-5)
    assert "orders.csv, row 2" in board.get("status")["problem"]
    assert move_b(board)["outcome"]["cost"] == 0

"""It is 10:00 on day 1, and M1 is half-way through its 100 shots of A. It has 50 more on day 2, and then B."""

import pytest

from meltplan.data import inbox
from meltplan.tasks.advice import plant_tonight
from meltplan.tasks.ingest import ingest
from tests.foundry import on_day, shift_start

pytestmark = pytest.mark.slow

TONIGHT = f"{on_day(1)}T20:00"


@pytest.fixture
def board(open_board):
    return open_board(f"{on_day(1)}T10:00")


def enter(board, number, kind, quantity, query=None, **more):
    of = {} if kind == "stop" else {"product": "A"}
    entry = {"kind": kind, "machine": "M1", "quantity": quantity, "confirmed": False, **of, **more}
    response = board.client.put(f"/api/floor/entries/entry-{number}", json=entry, params=query)
    board.nights.wait()
    return response.json()


def withdraw(board, number):
    board.client.delete(f"/api/floor/entries/entry-{number}").raise_for_status()
    board.nights.wait()


def stock_tonight(board):
    return plant_tonight(ingest(board.plant, TONIGHT, board.store.folder)).plant.products["stock"].tolist()


def test_now_next_and_the_die_change(board):
    floor = board.get("floor", machine="M1")
    jobs = [(job["products"], job["begun"], job["shots_this_shift"], job["shots"]) for job in floor["jobs"]]
    assert jobs == [(["A"], True, 100, 150), (["B"], False, 0, 50)]
    assert [floor["die_change"][fact] for fact in ("die_off", "die_on", "minutes")] == ["A", "B", 10]
    assert board.get("floor", machine="M2")["jobs"] == []


def test_scrap_is_made_up_counts_once_and_can_be_corrected(board):
    assert [enter(board, 1, "scrap", 20, reason="porosity")["outcome"] for _ in range(2)] == ["recorded", "unchanged"]
    floor = board.get("floor", machine="M1")
    assert (floor["plan"][:6], floor["changes"]) == ("000002", [f"{shift_start(2)}, A: 50 → 70"])
    assert floor["entries"][0]["outcome"] == f"20 made up on M1, from {shift_start(2)}."

    board.night = lambda *_: 1 / 0  # the entry is on disk all the same
    assert enter(board, 1, "scrap", 30, reason="porosity")["outcome"] == "corrected"
    assert inbox.entries(board.store, board.plant, "defects")["quantity"].tolist() == [30]
    floor = board.get("floor", machine="M1")
    assert (floor["activity"]["failed"], floor["entries"][0]["outcome"]) == (
        "recovery",
        "Saved. No plan has counted it yet.",
    )
    type(board).night(board, board.source.as_of)
    assert board.get("floor", machine="M1")["activity"]["failed"] is None


def test_entries_count_once_when_the_log_later_has_their_total(board):
    board.night = lambda *_: None
    for number, pieces in enumerate((3, 2, 7)):
        enter(board, number, "scrap", pieces)
    withdraw(board, 2)
    enter(board, 3, "shots", 60)
    enter(board, 4, "shots", 90)
    assert stock_tonight(board) == [90 - 5, 0]

    (board.plant / "production.csv").write_text("shift,machine,product,shots\nS1,M1,A,92\n")
    (board.plant / "defects.csv").write_text("shift,product,quantity\nS1,A,5\n")
    assert stock_tonight(board) == [92 - 5, 0]


def test_a_count_speaks_for_its_own_run_alone(board):
    enter(board, 1, "shots", 30, machine="M2", product="B")
    assert stock_tonight(board) == [100, 30]
    withdraw(board, 1)
    assert stock_tonight(board) == [100, 0]


def test_a_stop_is_made_up_and_a_mistaken_one_is_taken_back(board):
    enter(board, 1, "stop", 120, reason="no metal")  # a quarter of the shift
    assert board.runs[0] == "S2 M1 A 75"
    board.night = lambda *_: None
    withdraw(board, 1)
    assert stock_tonight(board) == [100, 0]


def test_slips_are_refused(board):
    assert "time for about 480 shots" in enter(board, 1, "shots", 9000)["detail"]
    assert "not routed to M2" in enter(board, 1, "scrap", 5, machine="M2")["detail"]
    assert "no machine 'M9'" in enter(board, 1, "stop", 5, machine="M9")["detail"]
    assert enter(board, 1, "scrap", -5)["detail"] == "The quantity must be 1 or more."
    assert "time for about 480 pieces" in enter(board, 1, "scrap", 25000, confirmed=True)["detail"]
    assert "does not begin until" in enter(board, 1, "shots", 5, shift="S2")["detail"]
    assert inbox.recorded(board.store, board.plant) == {}


def test_an_unlikely_figure_is_kept_only_once_it_is_confirmed(board):
    board.night = lambda *_: None
    # The shift has 100 shots planned, and has had four hours.
    for number, (kind, quantity) in enumerate((("scrap", 60), ("shots", 400), ("stop", 14400))):
        assert enter(board, number, kind, quantity)["question"]
        assert len(inbox.recorded(board.store, board.plant)) == number
        assert enter(board, number, kind, quantity, confirmed=True)["outcome"] == "recorded"


def test_scrap_of_a_product_that_was_neither_planned_nor_counted_in_the_shift_is_questioned(board):
    assert "40 bad pieces of about 0" in enter(board, 1, "scrap", 40, product="B")["detail"]


def test_a_program_that_does_not_ask_for_questions_gets_none(board):
    """The last release knew no `confirmed`, and recorded this."""
    entry = {"kind": "shots", "machine": "M1", "product": "A", "quantity": 400}
    assert board.client.put("/api/floor/entries/entry-1", json=entry).json() == {"outcome": "recorded"}


def test_pieces_on_hold_are_cast_again_count_once_with_the_export_and_come_back_when_released(board):
    assert "only about 100 of these pieces" in enter(board, 1, "hold", 5000)["detail"]
    enter(board, 1, "hold", 30, reason="porosity")
    assert (board.runs[0], stock_tonight(board)) == ("S2 M1 A 80", [70, 0])
    assert board.get("floor", machine="M1")["entries"][0]["text"] == "30 of A on hold, porosity"

    board.night = lambda *_: None
    (board.plant / "stock.csv").write_text("product,quantity,status\nA,20,hold\n")
    assert stock_tonight(board) == [90, 0]
    enter(board, 1, "hold", 30, days=1)
    assert [share["stage"] for share in board.get("order", name="O1")["lots"]] == ["casting", "stock"]
    withdraw(board, 1)
    assert (stock_tonight(board), board.get("floor", machine="M1")["entries"]) == ([100, 0], [])


def test_held_pieces_that_are_then_entered_as_scrap_come_off_once(board):
    board.night = lambda *_: None
    enter(board, 1, "hold", 30, waited_min=5)
    enter(board, 2, "scrap", 20)
    assert stock_tonight(board) == [70, 0]


def test_entries_that_were_held_up_keep_their_time_and_their_order(board):
    board.night = lambda *_: None
    enter(board, 1, "stop", 60, waited_min=90)
    assert inbox.entries(board.store, board.plant, "stops")["start"].dt.strftime("%H:%M").tolist() == ["08:30"]
    for shots, turn in ((70, 2), (7, 1)):
        enter(board, 2, "shots", shots, {"sender": "tablet", "turn": turn})
    assert inbox.entries(board.store, board.plant, "counts")["shots"].tolist() == [70]


def test_a_count_that_was_replaced_stays_replaced_and_a_family_die_has_one(board):
    def counts():
        return inbox.entries(board.store, board.plant, "counts")[["product", "shots"]].to_numpy().tolist()

    enter(board, 1, "shots", 100)
    enter(board, 2, "shots", 200)
    enter(board, 2, "shots", 200, product="B")
    assert counts() == [["B", 200]]

    (board.plant / "dies.csv").write_text("die,cycle_min,setup_min\nAB,1,10\n")
    (board.plant / "cavities.csv").write_text("die,product\nAB,A\nAB,B\n")
    (board.plant / "plan.csv").unlink()
    (board.plant / "routings.csv").write_text("product,machine\nA,M1\nB,M1\n")
    enter(board, 3, "shots", 50)
    enter(board, 4, "shots", 60, product="B")
    assert (board.source.problem, counts()[-1], {product for product, _ in counts()}) == ("", ["A", 60], {"A"})


def test_the_plan_is_shown_and_entries_are_put_off_while_their_file_is_damaged(board):
    enter(board, 1, "shots", 50)
    inbox.recorded(board.store, board.plant)["counts"].write_bytes(b"PAR1")
    floor = board.get("floor", machine="M1")
    assert (len(floor["jobs"]), "recorded-counts.parquet" in floor["problem"]) == (2, True)
    assert board.client.delete("/api/floor/entries/entry-1").status_code == 503

"""Stores that released versions wrote, as they wrote them. Only the plant's path has been changed."""

import shutil
from pathlib import Path

import pytest

from meltplan.data import drafts
from meltplan.data.store import Store
from meltplan.flows.nightly import nightly

STORES = Path(__file__).parents[1] / "stores"


def test_the_next_night_carries_on_from_format_1(meltplan, prefect_server, tmp_path):
    """Two nights were released, with no production log. One machine casts 100 shots a day.

    A opened at 20, S1 cast 100 and S2 50, 120 were delivered, and 10 were recorded as scrap: 40 are left. With the 100
    of S3, order O2 for 150 is then 10 short on its day. B is pinned at 30 in S4.
    """
    shutil.unpack_archive(STORES / "format-1.tar.xz", tmp_path)
    old_files = {path: path.read_bytes() for path in tmp_path.glob("store/north/plans/**/*.*")}

    done = meltplan("run", "north", "--store", "store", "--as-of", "2027-01-06T02:00", "--json")

    assert done.status == 0
    run = Store(tmp_path / "store").released(tmp_path / "north")
    shots = run.table("schedule").groupby(["product", "shift"])["shots"].sum()
    assert (run.folder.name[:6], shots["A"].sum(), shots["A", "S3"], shots["B", "S4"]) == ("000003", 110, 100, 30)
    assert run.table("orders").set_index("order")["status"].to_dict() == {
        "O1": "delivered",
        "O2": "late",
        "O3": "on_time",
    }
    assert run.table("defects")[["product", "quantity", "reason"]].to_numpy().tolist() == [["A", 10, "porosity"]]
    assert {path: path.read_bytes() for path in old_files} == old_files


def next_night_of_format_2(folder, plant, as_of):
    shutil.unpack_archive(STORES / "format-2.tar.xz", folder)
    old_files = {path: path.read_bytes() for path in folder.glob("store/*/plans/**/*.*")}
    nightly.fn(str(folder / plant), as_of, str(folder / "store"))
    assert {path: path.read_bytes() for path in old_files} == old_files
    run = Store(folder / "store").released(folder / plant)
    assert (run.folder.name[:6], run.manifest["warnings"]) == ("000004", [])
    return run


def test_the_next_night_carries_on_from_format_2(tmp_path):
    """Two nights and the board have released plans. One machine casts 100 shots a day. Only the store knows this:

    A opened at 20, the floor counted 80 in S1, and S2 cast 100. An order that has since left the export took 60. The
    office recorded 10 as scrap and the floor 5: 125 are left. With the 100 of S3, O2 for 260 lacks 35, and the board
    has stopped the machine for S4. A workbook has pinned B at 45 in S6. The board's draft has one more stop.
    """
    run = next_night_of_format_2(tmp_path, "north", "2027-01-06T02:00")

    shots = run.table("schedule").query("shots > 0").groupby(["product", "shift"])["shots"].sum()
    assert shots.to_dict() == {("A", "S3"): 100, ("A", "S5"): 35, ("B", "S6"): 45}
    assert run.table("orders").set_index("order")["late_pieces"].to_dict() == {"O2": 35, "O3": 0}
    assert run.table("defects").set_index("reason")["quantity"].to_dict() == {"porosity": 10, "cold shut": 5}
    history = drafts.load_history(tmp_path / "store" / "north" / "board")
    assert f"{history.steps[history.at].stops[-1].start:%d %H:%M}" == "10 06:00"


@pytest.mark.parametrize("stock_basis", ["opening", "current"])
@pytest.mark.slow
def test_work_in_progress_carries_on_from_format_2(tmp_path, stock_basis):
    """Three nights were released. LID is trimmed, which loses a tenth, then coated outside for 48 hours, and packed.

    The 70 pieces that the plant opened with have been delivered. S1 cast 210 and lost 10, which leaves 180 at the
    coater. They left on the 5th and the 6th, so O2 for 180 is on time on the 8th only if they keep their dates. S3 cast
    100 and lost 10. O3 for 180 takes 200 castings, so 110 are still to be cast.
    """
    run = next_night_of_format_2(tmp_path, f"line-{stock_basis}", "2027-01-07T02:00")

    assert run.table("schedule")["shots"].sum() == 110
    work = run.table("step_plan").groupby("name")["pieces"].sum()
    assert (work["trim"], work["pack"]) == pytest.approx((200, 360))
    orders = run.table("orders").set_index("order")
    assert orders["status"].to_dict() == {"O2": "on_time", "O3": "on_time"}
    assert f"{orders.loc['O2', 'ready']:%d %H:%M}" > "08 08:00"  # when the last 36 are back
    assert run.table("defects").set_index("reason")["quantity"].to_dict() == {"porosity": 10, "misrun": 10}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("archive", "plant", "product"), [("format-1", "north", "B"), ("format-2", "line-opening", "LID")]
)
def test_questions_are_answered_from_an_old_store(meltplan, no_server, tmp_path, archive, plant, product):
    shutil.unpack_archive(STORES / f"{archive}.tar.xz", tmp_path)
    for command in (("why-late", plant), ("promise", plant, product, 10), ("what-if", plant, "overtime 30")):
        done = meltplan(*command, "--store", "store", "--as-of", "2027-01-06T02:00")
        assert (done.status, "Traceback" in done.err) == (0, False)

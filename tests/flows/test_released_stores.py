"""Stores that released versions wrote, as they wrote them. Only the plant's path has been changed."""

import shutil
from pathlib import Path

import pytest

from meltplan.data.store import Store

pytestmark = pytest.mark.usefixtures("prefect_server")
STORES = Path(__file__).parents[1] / "stores"


def test_the_next_night_carries_on_from_format_1(meltplan, tmp_path):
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


@pytest.mark.parametrize(
    "command", [("why-late", "north"), ("promise", "north", "B", 10), ("what-if", "north", "overtime 30")]
)
def test_questions_are_answered_from_format_1(meltplan, tmp_path, command):
    shutil.unpack_archive(STORES / "format-1.tar.xz", tmp_path)
    done = meltplan(*command, "--store", "store", "--as-of", "2027-01-06T02:00")
    assert (done.status, "Traceback" in done.err) == (0, False)

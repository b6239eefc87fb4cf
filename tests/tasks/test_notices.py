import os
import time
from datetime import UTC, datetime, timedelta

import pytest

from meltplan.data.drafts import board_folder, one_board
from meltplan.data.store import Store, outbox
from meltplan.tasks import alerts, planning
from tests.foundry import write_foundry, write_orders


@pytest.fixture
def plant(tmp_path):
    return write_foundry(tmp_path / "north", toml='notify = ["custom-webhook/ops"]')


def test_a_failed_night_sends_its_cause(meltplan, plant, notices):
    write_orders(plant, a=-5)
    assert meltplan("run", plant).status == 2
    [notice] = notices
    assert notice["subject"] == "north: the night's planning failed"
    assert "orders.csv, row 2, column quantity" in notice["body"]


def test_a_crash_sends_a_notice(meltplan, plant, notices, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(planning, "replan", interrupted)
    assert meltplan("run", plant).status == 1
    assert [notice["subject"] for notice in notices] == ["north: the night's planning crashed"]


def test_a_shortage_is_told_once_and_a_lost_folder_too(meltplan, plant, notices):
    write_orders(plant, a=500, b=0)  # 100 more than four shifts can cast
    meltplan("run", plant)
    meltplan("run", plant)
    plant.rename(plant.with_name("unmounted"))
    meltplan("run", plant)
    assert [notice["subject"] for notice in notices] == [
        "north: 1 order newly short",
        "north: the night's planning failed",
    ]
    assert "100 pieces short" in notices[0]["body"]


def test_a_notice_is_tried_again_lists_its_lines_and_links_to_the_board(plant, notices, tmp_path, monkeypatch):
    monkeypatch.setattr(alerts, "RETRY_SECONDS", (0, 0))
    store, notices.to_refuse = Store(tmp_path / "store"), 2
    with one_board(board_folder(store, plant), "http://127.0.0.1:8420/"):
        warnings = alerts.send(store.folder, plant, ["custom-webhook/ops"], "news", ["one", "two"], "report.html")
    alerts.send_waiting(store.folder, plant)
    assert (warnings, notices) == ([], [{"subject": "news", "body": "- one\n- two\n\nBoard: http://127.0.0.1:8420/"}])


def test_a_lost_shortage_is_told_by_the_next_night_and_only_once(meltplan, plant, notices, monkeypatch):
    monkeypatch.setattr(alerts, "RETRY_SECONDS", (0, 0))
    write_orders(plant, a=500, b=0)
    notices.to_refuse = 4
    assert "will be sent again" in meltplan("run", plant, "--json").json["warnings"][0]
    alerts.send_waiting(None, plant)
    assert notices == []

    meltplan("run", plant)
    alerts.send_waiting(None, plant)
    [notice] = notices
    assert notice["subject"] == "north: 1 order newly short"
    assert notice["body"].startswith("Delayed") and "100 pieces short" in notice["body"]


def test_a_notice_waits_for_a_week_and_a_damaged_one_holds_up_no_other(plant, tmp_path):
    store = Store(tmp_path / "store")
    for days in (8, 7.5, 6):
        written = datetime.now(UTC) - timedelta(days=days)
        file = outbox.keep(store, plant, outbox.Notice(block="b", subject=str(days), body="", written=written))
    file.with_name("0.json").write_text("{")
    assert [notice.subject for notice, _ in outbox.waiting(store, plant)] == ["6"]


def test_stale_orders_and_a_missing_block_are_only_warnings(meltplan, plant, prefect_server):
    write_orders(plant, a=500)
    os.utime(plant / "orders.csv", (time.time() - 100 * 3600,) * 2)
    done = meltplan("run", plant, "--set", 'notify=["custom-webhook/absent"]', "--json")
    assert done.status == 0
    stale, unsent = done.json["warnings"]
    assert stale.startswith("The orders are stale")
    assert unsent.startswith("No notice was sent through custom-webhook/absent")

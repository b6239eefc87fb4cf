import os
import time

import pytest

from meltplan.tasks import planning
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


def test_stale_orders_and_a_missing_block_are_only_warnings(meltplan, plant, prefect_server):
    write_orders(plant, a=500)
    os.utime(plant / "orders.csv", (time.time() - 100 * 3600,) * 2)
    done = meltplan("run", plant, "--set", 'notify=["custom-webhook/absent"]', "--json")
    assert done.status == 0
    stale, unsent = done.json["warnings"]
    assert stale.startswith("The orders are stale")
    assert unsent.startswith("No notice was sent through custom-webhook/absent")

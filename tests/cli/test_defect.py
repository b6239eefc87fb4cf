"""Defects recorded by hand, through the command, its flow and the nightly flow."""

import pandas as pd
import pytest

from tests.data.store.publisher import write_plant
from tests.plants import day, tiny_plant

QUICK = ("--set", "iterations=2000", "--json")
TUESDAY = ("--as-of", "2027-01-05T00:00")


@pytest.fixture
def plant(tmp_path, prefect_server):
    # Monday's 90 shots and Tuesday's 30 meet the order exactly, so each piece of scrap must be cast again.
    runs = [
        {"shift": "S1", "machine": "M1", "position": 1, "product": "A", "setup_min": 10, "shots": 90},
        {"shift": "S2", "machine": "M1", "position": 1, "product": "A", "setup_min": 0, "shots": 30},
    ]
    orders = [{"order": "O1", "product": "A", "quantity": 120, "due": day(2)}]
    return write_plant(tmp_path / "foundry", tiny_plant(days=2, orders=orders, plan=runs))


def shots(run):
    return pd.read_parquet(f"{run['run_dir']}/schedule.parquet")["shots"].sum()


def test_a_defect_is_made_up_for_at_once_and_once_only(meltplan, plant):
    exports = {file: file.read_bytes() for file in plant.iterdir()}
    first = meltplan("defect", "add", plant, "A", 5, *TUESDAY, *QUICK).json
    again = meltplan("defect", "add", plant, "a", 5, "--recover", *TUESDAY, *QUICK).json
    assert (first["outcome"], first["run"], again["outcome"]) == ("recorded", None, "unchanged")
    assert (again["run"]["defects"], shots(again["run"])) == (5, 35)
    assert pd.read_parquet(f"{again['run']['run_dir']}/recovery.parquet")["defect"].tolist() == [first["defect"]]
    assert {file: file.read_bytes() for file in plant.iterdir()} == exports

    # The plant's own log catches up with the first five; two more are found, and then counted as three.
    (plant / "defects.csv").write_text("shift,product,quantity,machine\nS1,A,5,M1\n")
    second = meltplan("defect", "add", plant, "A", 2, *TUESDAY, *QUICK).json
    last = meltplan("defect", "add", plant, "A", 3, "--number", second["defect"], "--recover", *TUESDAY, *QUICK).json
    assert (last["outcome"], last["run"]["defects"], shots(last["run"])) == ("corrected", 8, 38)


def test_the_same_defect_can_be_recorded_twice_on_purpose(meltplan, plant):
    outcomes = [meltplan("defect", "add", plant, "A", 5, *TUESDAY, *more).out for more in ([], ["--another"])]
    assert all(text.startswith("Recorded as added-") for text in outcomes)


def test_a_defect_that_does_not_fit_the_plant_writes_nothing(meltplan, plant, tmp_path):
    done = meltplan("defect", "add", plant, "B", 5, "--shift", "S7")
    assert (done.status, "no product 'B'" in done.err, "no shift 'S7'" in done.err) == (2, True, True)
    assert "whole number" in meltplan("defect", "add", plant, "A", "1.200", *TUESDAY).err
    assert not (tmp_path / "meltplan-store").exists()

import pandas as pd
import pytest

from meltplan.data.store import Store
from meltplan.models.tables import PLAN
from tests.data.store.publisher import PLANT, publish, write_plant
from tests.plants import day


def night(store, path, as_of, shots, cost, short=0, plant=PLANT):
    runs = [{"shift": shift, "machine": "M1", "position": 1, "product": "A", "shots": n} for shift, n in shots.items()]
    orders = pd.DataFrame([{"order": "\x1b[2JO1", "product": "A", "days_late": 0.0, "short": short}])
    tables = {"schedule": PLAN.complete(runs), "orders": orders}
    return publish(store, path, plant=plant, tables=tables, as_of=day(as_of), summary={"cost": cost, "short": short})


@pytest.fixture
def runs(tmp_path):
    store, plant = Store(tmp_path / "meltplan-store"), write_plant(tmp_path / "foundry")
    return [
        night(store, plant, 0, {"S1": 10, "S2": 20}, 100),
        night(store, plant, 1, {"S2": 20}, 50),
        night(store, plant, 1, {"S2": 25, "S3": 5}, 1234.5, short=2, plant=PLANT.with_settings(frozen_shifts=0)),
        publish(store, plant, release=False),
    ]


def test_history_lists_every_run_and_marks_the_plan_in_force(meltplan, runs):
    listed = meltplan("history", "foundry", "--json").json["runs"]
    assert [(run["run_dir"], run["cost"], run["released"]) for run in listed] == [
        (str(run.folder), cost, run is runs[2]) for run, cost in zip(runs, [100, 50, 1234.5, None], strict=True)
    ]
    lines = meltplan("history", "--last", 2).out.splitlines()
    assert lines[0].startswith("The last 2 of 4 runs")
    assert lines[2].split() == ["foundry", "000003-20270105T0000", "1,234.50", "2", "released"]


def test_diff_compares_the_released_plan_with_the_one_before(meltplan, runs):
    found = meltplan("diff", "--json").json
    assert [list(row.values()) for row in found["changes"]] == [
        ["S2", "M1", "A", "resized", 20, 25],
        ["S3", "M1", "A", "added", 0, 5],
    ]
    assert found["figures"]["cost"] == {"before": 50, "after": 1234.5}
    assert found["settings"] == {"frozen_shifts": {"before": 1, "after": 0}}
    assert [order["short_after"] for order in found["orders"]] == [2]
    assert "\\x1b[2JO1" in meltplan("diff").out


def test_a_shift_that_has_passed_is_no_change(meltplan, runs):
    for names in (["2"], ["foundry", "1", "2"], [runs[0].id, runs[1].folder], ["2", "1"]):
        found = meltplan("diff", *names, "--json").json
        assert ({found["before"], found["after"]}, found["changes"]) == ({runs[0].id, runs[1].id}, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["diff", "1"], "no plan before this run"),
        (["diff", "9"], "no such plant or run"),
        (["diff", "1", "2", "3"], "more than two runs"),
        (["diff", "--store", "elsewhere"], "no plan has been released"),
        (["history", "foundy"], "has no runs"),
    ],
)
def test_what_cannot_be_shown_is_explained(meltplan, runs, arguments, message):
    done = meltplan(*arguments)
    assert (done.status, message in done.err) == (2, True)


def test_with_several_plants_diff_asks_which(meltplan, runs, tmp_path):
    publish(Store(), write_plant(tmp_path / "south"))
    assert "several plants" in meltplan("diff").err
    assert "several plants" in meltplan("diff", "1", "2").err
    assert meltplan("diff", "foundry", "--json").json["after"] == runs[2].id

import json
import shutil
from pathlib import Path

import highspy
import openpyxl
import pandas as pd
import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, LogFilter
from prefect.client.schemas.sorting import FlowRunSort

from meltplan.data.store import Store
from meltplan.models.errors import TransientError
from meltplan.tasks import ingest, planning, publish
from tests.cases import Works
from tests.foundry import on_day, write_foundry, write_orders
from tests.waiting import eventually

pytestmark = pytest.mark.usefixtures("prefect_server")
QUICK = ("--set", "iterations=2000", "--json")


@pytest.fixture
def plant(tmp_path):
    return write_foundry(tmp_path / "north")


def last_flow_run():
    with get_client(sync_client=True) as client:
        started = FlowRunFilter(start_time={"is_null_": False})
        return client.read_flow_runs(flow_run_filter=started, sort=FlowRunSort.START_TIME_DESC, limit=1)[0]


def artifacts_of(flow_run):
    with get_client(sync_client=True) as client:
        found = client.read_artifacts(flow_run_filter=FlowRunFilter(id={"any_": [flow_run.id]}))
    return {artifact.key or artifact.type: artifact.data for artifact in found}


def log_of(flow_run):
    with get_client(sync_client=True) as client:
        return [line.message for line in client.read_logs(LogFilter(flow_run_id={"any_": [flow_run.id]}))]


def shots(result):
    schedule = pd.read_parquet(Path(result["run_dir"], "schedule.parquet"))
    return schedule.groupby(["shift", "product"])["shots"].sum()


def broken(*_, **__):
    raise ZeroDivisionError("a bug")


def test_a_plan_of_the_wrong_year_is_not_built_on(meltplan, tmp_path):
    plant = Works(tmp_path, "no-safety-time").folder
    first, mistyped = (meltplan("run", plant, "--as-of", day, *QUICK).json for day in ("2027-02-01", "2028-02-01"))
    refused = meltplan("run", plant, "--as-of", "2027-02-01", *QUICK)
    assert (refused.status, f"delete {mistyped['run_dir']}" in refused.err) == (2, True)

    shutil.rmtree(mistyped["run_dir"])
    assert shots(meltplan("run", plant, "--as-of", "2027-02-01", *QUICK).json).equals(shots(first))


def test_a_night_releases_a_whole_run_and_exports_its_model(meltplan, plant):
    done = meltplan("run", plant, "--as-of", on_day(1), "--export-model", "night.mps", "--json")
    result, folder = done.json, Path(done.json["run_dir"])

    assert done.status == 0
    assert (result["cost"], result["die_changes"], result["short"], result["orders_on_time"]) == (100, 1, 0, 2)
    tables = {f"{name}.parquet" for name in ("schedule", "melt", "orders", "defects", "recovery")}
    assert tables | {"manifest.json", "inputs", "report.html", "plan.xlsx"} <= {file.name for file in folder.iterdir()}
    assert "orders.csv" in json.loads((folder / "manifest.json").read_text())["input_hashes"]
    assert Store().released(plant).folder == folder
    assert last_flow_run().tags == []

    highs = highspy.Highs()
    highs.readModel("night.mps")
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(100)


def test_the_terminal_and_the_prefect_ui_tell_of_a_shortage(meltplan, plant):
    # Four shifts give 400 minutes, so 500 pieces of A leave 100 short.
    (plant / "orders.csv").write_text(f"order,product,quantity,due\n</script>,A,500,{on_day(4)}\n")
    done = meltplan("run", plant, "--as-of", on_day(1))

    assert done.status == 0
    assert "0 on time, 0 late, 1 short (by 100 pieces)" in done.out
    assert "</script> (A)" in done.out
    assert done.out.rstrip().endswith("report.html")
    flow_run = last_flow_run()
    artifacts = artifacts_of(flow_run)
    assert flow_run.name == f"north {on_day(1)}"
    assert (flow_run.state_name, flow_run.tags) == ("Completed", ["orders-short"])
    eventually(lambda: len(log_of(flow_run)) > 1)
    assert log_of(flow_run)[0].startswith("Plan for north") and "1 short" in log_of(flow_run)[0]
    eventually(lambda: artifacts_of(flow_run)["progress"] == 100)
    assert "1 short" in artifacts["north-summary"] and "data:image/svg+xml" in artifacts["north-summary"]
    assert "</script>" not in artifacts["north-summary"]
    assert [(row["order"], row["short"]) for row in json.loads(artifacts["north-late-orders"])] == [("</script>", 100)]


def test_the_demo_recovers_defects_every_time(meltplan):
    first, second = (meltplan("demo", "--json", "--set", "iterations=2000").json for _ in range(2))
    assert first["recovered"] > 0 and first["alarms"] > 0 and first["runs_changed"] > 0
    assert first["warnings"] == []
    assert not any("Planned again" in note for note in first["notes"])  # which would wait for the compiler
    assert (second["recovered"], second["runs_changed"]) == (first["recovered"], first["runs_changed"])


def test_bad_input_is_told_at_once_and_writes_nothing(meltplan, plant, tmp_path):
    (plant / "orders.csv").write_text(f"order,product,quantity,due\nO1,Z,5,{on_day(2)}\nO2,A,-5,{on_day(2)}\n")
    done = meltplan("run", plant, "--json")

    assert done.status == 2
    assert [(fault["row"], fault["column"]) for fault in done.json["faults"]] == [(2, "product"), (3, "quantity")]
    assert "Traceback" not in done.err and "Trying again" not in done.err
    assert list(tmp_path.iterdir()) == [plant]
    assert last_flow_run().state.is_failed()


@pytest.mark.parametrize(
    "flags",
    [["--as-of", on_day(9)], ["--export-model", "night.txt"], ["--edits", "absent.xlsx"], ["--set", "solver=NONE"]],
)
def test_bad_flags_write_nothing(meltplan, plant, tmp_path, flags):
    assert meltplan("run", plant, *flags).status == 2
    assert list(tmp_path.iterdir()) == [plant]


def test_a_locked_file_is_read_again(meltplan, plant, monkeypatch):
    read_plant = ingest.read_plant

    def locked_once(*_):
        monkeypatch.setattr(ingest, "read_plant", read_plant)
        raise TransientError("orders.csv is locked")

    monkeypatch.setattr(ingest, "read_plant", locked_once)
    done = meltplan("run", plant)
    assert done.status == 0
    assert "orders.csv is locked. Trying again." in done.err


def test_a_plan_that_breaks_a_rule_fails_the_night_and_the_last_one_stays(meltplan, plant, monkeypatch):
    good = meltplan("run", plant, "--json").json
    honest = planning.night_tables

    def overfull(*arguments):
        tables = honest(*arguments)
        return tables | {"schedule": tables["schedule"].assign(shots=101)}

    monkeypatch.setattr(planning, "night_tables", overfull)
    done = meltplan("run", plant)

    assert done.status == 1
    assert "not released" in done.err
    assert last_flow_run().state.is_failed()
    assert [run.id for run in Store().runs(plant)] == [good["run"]] == [Store().released(plant).id]


def test_faults_in_why_late_the_last_day_and_the_page_do_not_cost_the_plan(meltplan, plant, monkeypatch):
    monkeypatch.setattr(planning, "why_late", broken)
    monkeypatch.setattr(publish, "last_day", broken)
    monkeypatch.setattr(publish, "write_page", broken)
    done = meltplan("run", plant, "--json")

    assert done.status == 0
    assert done.json["report"] is None
    assert [warning.split(" could not")[0] for warning in Store().released(plant).manifest["warnings"]] == [
        "The causes of late orders",
        "The last day's figures",
        "report.html",
    ]


def test_a_handed_back_run_holds_on_later_nights(meltplan, plant):
    book = openpyxl.load_workbook(meltplan("run", plant, "--json").json["workbook"])
    sheet = book["Dispatch"]
    headings = next(row for row in sheet.iter_rows(values_only=True) if "Shots" in row)
    sheet.append([{"Shift": "S4", "Machine": "M1", "Product": "A", "Shots": 7}.get(heading) for heading in headings])
    book.save("edited.xlsx")

    assert shots(meltplan("run", plant, "--edits", "edited.xlsx", "--json").json)["S4", "A"] == 7
    for night, pieces_of_b in ((2, 60), (3, 70)):  # a changed order makes each night plan again
        write_orders(plant, b=pieces_of_b)
        later = shots(meltplan("run", plant, "--as-of", on_day(night), "--json").json)
        assert later["S4", "A"] == 7

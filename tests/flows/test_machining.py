"""The four commands, and the chain from melt to finished part."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from meltplan.data.store import Run
from meltplan.models.machining import solve as dispatch
from meltplan.reports.machining import page_sections
from tests.plants import EXAMPLES

PNG = b"\x89PNG"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


@pytest.fixture
def shop(tmp_path):
    folder = Path(shutil.copytree(EXAMPLES / "melt-to-part", tmp_path / "shop"))
    edit(folder / "plant.toml", "[tolerance]", "[speed]\ntime_limit = 600\n\n[tolerance]")  # room to compile
    return folder


@pytest.fixture
def night(meltplan, prefect_server, shop):
    def run():
        done = meltplan("run", shop, "--as-of", "2027-01-04T00:00", "--set", "iterations=20000", "--fresh", "--json")
        assert done.status == 0, done.err
        return Run(Path(done.json["run_dir"]))

    return run


@pytest.mark.parametrize(
    ("command", "example", "setting", "cost", "table"),
    [
        ("speed", "park-speed", "allow_idle=false", 50.24, "jobs"),
        ("cell", "kim-cell", "optimise=times", 3738.59, "stations"),
        ("features", "seo-choi-features", "setup_min=2", 38.12, "sequence"),
        ("tolerance", "choi-lee-tolerance", "model=traditional", 59.47, "limits"),
    ],
)
def test_a_command_publishes_its_tables_and_chart(meltplan, no_server, command, example, setting, cost, table):
    result = meltplan(command, EXAMPLES / example, "--set", setting, "--json").json
    folder = Path(result["run_dir"])
    assert round(result["cost"], 2) == cost
    assert len(pd.read_parquet(folder / f"{table}.parquet")) > 0
    assert (folder / "chart.png").read_bytes().startswith(PNG)


def test_odd_names_stay_text_and_a_run_repeats_from_its_inputs(meltplan, prefect_server, tmp_path):
    (tmp_path / "jobs.csv").write_text("job,time_min,due_min\n$\\frac{$ [red] 주물,5,2\n", encoding="utf-8")
    done = meltplan("speed", tmp_path, "--set", "method=paper")
    assert "$\\frac{$ [red] 주물" in done.out
    assert "Warning" not in done.out + done.err
    again = meltplan("speed", Path(done.out.rpartition("chart: ")[2].strip()) / "inputs", "--json")
    assert again.json["cost"] == 3


def test_a_cycle_is_bad_input_and_writes_nothing(meltplan, no_server, shop, tmp_path):
    edit(shop / "precedence.csv", "face,seal groove", "inlet port,face")
    done = meltplan("features", shop)
    assert done.status == 2
    assert "precedence.csv, row 4: the precedences run in a cycle" in done.err
    assert not (tmp_path / "meltplan-store").exists()


def test_the_chain_and_a_tighter_tolerance(night, shop):
    first = night()
    assert first.manifest["warnings"] == []
    cast = first.table("schedule").groupby("product")["good"].sum()
    hours = 12 * 450 / 60
    assert first.table("cell_parts")["per_hour"].tolist() == pytest.approx(cast[["pump-body", "pump-cover"]] / hours)
    on_mill = first.table("features_sequence").query("machine == 'Mill 1'")
    base = first.table("cell_operations").query("part == 'pump-body' and station == 'Mill 1'")["base_time"]
    assert base.item() == pytest.approx(on_mill[["time_min", "change_min"]].sum(axis=None))
    orders = first.table("orders").set_index("order")
    assert orders.loc["SO-204", ["quantity", "due"]].tolist() == [300, pd.Timestamp("2027-01-08")]
    ready = orders["ready"] - pd.Timedelta(hours=24)
    jobs = first.table("speed_jobs").set_index("job")
    assert jobs["start"]["Turn pulleys for SO-204"] >= ready["SO-204"] > pd.Timestamp("2027-01-04 06:00")
    assert [section.png[:4] for section in page_sections(first)] == [PNG] * 4

    edit(shop / "chains.csv", "0.015", "0.008")
    second = night()
    recast = second.table("schedule").groupby("product")["good"].sum()
    body_yield = second.table("tolerance_parts").set_index("part")["yield"]["pump-body"]
    assert recast["pump-body"] > 1.1 * cast["pump-body"]
    assert recast["pump-body"] == pytest.approx(900 / body_yield, abs=5)  # 60 in stock, 960 on order
    assert recast["bracket"] == pytest.approx(cast["bracket"], abs=5)
    figures = second.manifest["summary"]["machining"]
    assert (figures["features"]["cached"], figures["tolerance"]["cached"]) == (True, False)


def test_no_fault_in_the_shop_costs_the_casting_plan(night, shop, monkeypatch):
    edit(shop / "chains.csv", "0.015", "0")
    edit(shop / "operations.csv", "pump-cover,1,Wash,1,1.0", "pump-cover,1,Wash,1,30")
    edit(shop / "operations.csv", "pump-cover,2,Wash,1,1.0", "pump-cover,2,Wash,1,30")
    edit(shop / "plant.toml", "[features]", '[cell]\noptimise = "none"\n\n[features]')
    solve = dispatch.solve_study
    monkeypatch.setattr(dispatch, "solve_study", lambda name, *rest: 1 / 0 if name == "speed" else solve(name, *rest))
    run = night()
    warnings = "\n".join(run.manifest["warnings"])
    assert "chain running fit is impossible" in warnings
    assert "The bottleneck is Wash" in warnings
    assert "The speed study was left out (ZeroDivisionError" in warnings
    assert run.manifest["released"]
    assert run.manifest["summary"]["short"] < 1

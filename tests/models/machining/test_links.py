import numpy as np
import pandas as pd
import pytest

from meltplan.models.machining import feeds, links
from meltplan.models.machining.tables import JOBS, OPERATIONS, PARTS
from meltplan.models.planning.stages import with_steps
from meltplan.models.tables import PLAN
from tests.nights import changed, run
from tests.plants import day, evaluated, tiny_plant

HOUR = pd.Timedelta(hours=1)
PRODUCTS = [{"product": name, "cycle_min": 1, "setup_min": 10} for name in "AB"]
RUNS = [run("S1", "A", 30, 10), run("S2", "A", 60)]
NO_SEQUENCE = pd.DataFrame(columns=["part", "machine", "time_min", "change_min"])


def plan_of(plant, runs=RUNS):
    return with_steps(plant, evaluated(plant, PLAN.complete(runs)))


def studied(plant, yields=None, sequence=NO_SEQUENCE, operations=(), jobs=()):
    return feeds.with_studies(plant, yields or {}, sequence, OPERATIONS.complete([*operations]), JOBS.complete([*jobs]))


def day_shift_plant(*orders):
    """Three shifts from 08:00 to 16:00, each of 400 working minutes."""
    shifts = [
        {"shift": f"S{n + 1}", "start": day(n) + 8 * HOUR, "end": day(n) + 16 * HOUR, "minutes": 400} for n in range(3)
    ]
    return tiny_plant(products=PRODUCTS, shifts=shifts, orders=list(orders))


def order(name, quantity, due, product="A", **more):
    return {"order": name, "product": product, "quantity": quantity, "due": day(due), **more}


def test_machining_is_a_last_step_and_leaves_the_orders_as_they_are():
    plant = day_shift_plant(order("1", 100, 2), order("2", 9, 2, delivered=9), order("3", 50.5, 2, "B"))
    plant = changed(plant, steps=[{"product": "A", "step": 1, "lead_hours": 2}])
    plant.products.loc[0, "stock"] = 25
    machined = studied(plant, {"A": 0.8}, jobs=[{"job": "Turn", "product": "A", "lead_hours": 22}])
    steps = machined.steps[["step", "lead_hours", "scrap_rate"]].round(9).to_numpy().tolist()
    assert machined.orders is plant.orders and steps == [[1, 2, 0], [2, 22, 0.2]]
    assert machined.products["stock"].tolist() == [20, 0]
    assert links.castings_needed(plant, {"A": 0.8}).to_numpy().tolist() == [["A", 0.8, 100, 125]]


def test_the_studies_give_a_step_its_minutes_its_faster_speed_and_its_scrap():
    # The features take 2 + 1 minutes. At 2 minutes the tools cost 36 ÷ 2² − 36 ÷ 3² = 5 more.
    plant = changed(day_shift_plant(), steps=[{"product": "A", "step": 1, "station": "Mill"}])
    sequence = pd.DataFrame({"part": ["A"], "machine": "Mill", "time_min": 2.0, "change_min": 1.0})
    milling = {"part": "A", "station": "Mill", "base_time": 3, "time_min": 2, "time_max": 4, "alpha": 36, "beta": 2}
    for operations, speed in (((), [np.nan, 0]), ([milling], [2, 5])):
        (step,) = studied(plant, {"A": 0.9}, sequence, operations).steps.itertuples()
        found = [step.cycle_min, step.scrap_rate, step.fastest_min, step.speed_cost]
        assert found == pytest.approx([3, 0.1, *speed], nan_ok=True)


def test_a_job_with_the_name_of_a_step_gives_it_its_speeds():
    # The tool travels π × 0.1 m × 100 ÷ 0.1 = 100π m, at 100 or at 200 m/min.
    plant = changed(day_shift_plant(), steps=[{"product": "A", "step": 1, "name": "Turn", "station": "Lathe"}])
    cut = {"diameter_mm": 100, "length_mm": 100, "feed_mm": 0.1, "speed_min": 100, "speed_max": 200}
    job = {"job": "Turn", "product": "A", "setup_min": 30, "failure_cost": 0.1, **cut}
    (step,) = studied(plant, jobs=[job]).steps.itertuples()
    found = [step.cycle_min, step.fastest_min, step.setup_min, step.speed_cost]
    assert found == pytest.approx([np.pi, np.pi / 2, 30, 0.1])


def test_targets_are_the_castings_over_the_working_hours():
    parts = PARTS.complete({"part": ["A", "B", "bought in"], "target_per_hour": 7})
    plant = day_shift_plant()
    assert links.with_targets(parts, plant, plan_of(plant))["target_per_hour"].tolist() == [4.5, 0, 7]  # 90 in 20 h


def test_an_order_is_released_to_finishing_when_its_castings_are_ready():
    jobs = JOBS.complete([{"job": "Turn", "product": "A", "time_min": 1, "lead_hours": 24}])
    plant = day_shift_plant(order("1", 30, 2), order("1", 50, 3), order("2", 99, 3), order("far", 5, 30))
    plant = studied(plant, jobs=jobs.to_dict("records"))
    tonight, waiting, _ = links.finishing_jobs(jobs, plant, plan_of(plant))
    assert tonight[["job", "quantity", "release_min", "due_min"]].to_numpy().tolist() == [
        ["Turn for 1", 30, 400, 800],
        ["Turn for 1 (2)", 50, 800, 1200],
    ]
    assert waiting == ["Turn for 2"]


def test_an_overdue_order_is_taken_as_finished_only_if_its_castings_were_there():
    plant = day_shift_plant(order("1", 10, 0), order("2", 10, 0))
    plant.products.loc[0, "stock"] = 10
    finishing = links.finishing_jobs(
        JOBS.complete([{"job": "Turn", "product": "A", "time_min": 1}]), plant, plan_of(plant)
    )
    assert (finishing.done, finishing.jobs["job"].tolist()) == (["Turn for 1"], ["Turn for 2"])


def test_dated_jobs_take_the_castings_in_order_of_due_time():
    jobs = {"job": ["later", "sooner", "other"], "product": ["A", "A", None], "due_min": [900, 500, 9], "quantity": 20}
    tonight = links.finishing_jobs(JOBS.complete(jobs), day_shift_plant(), plan_of(day_shift_plant())).jobs
    assert dict(zip(tonight["job"], tonight["release_min"], strict=True)) == {"other": 0, "sooner": 400, "later": 800}


def test_with_nothing_cast_and_nothing_ordered_there_is_no_job():
    jobs = JOBS.complete([{"job": "Turn", "product": "A", "time_min": 1}])
    tonight, waiting, _ = links.finishing_jobs(jobs, day_shift_plant(), plan_of(day_shift_plant(), []))
    assert (len(tonight), waiting) == (0, [])


def test_after_the_last_shift_the_shifts_repeat():
    plan = links.with_clock_times(pd.DataFrame({"start_min": [1200.0], "end_min": [1800.0]}), day_shift_plant())
    assert plan.loc[0, ["start", "end"]].tolist() == [day(3) + 8 * HOUR, day(4) + 12 * HOUR]


def test_a_job_that_fills_a_shift_keeps_to_its_clock_times():
    plan = links.with_clock_times(pd.DataFrame({"start_min": [400.0], "end_min": [800.0]}), day_shift_plant())
    assert plan.loc[0, ["start", "end"]].tolist() == [day(1) + 8 * HOUR, day(1) + 16 * HOUR]


@pytest.mark.parametrize(
    ("machines", "open_time", "times"),
    [(["M1", "M2"], np.nan, [3, 5, 1]), ([None, None], 9, [8, 9, 1]), ([None, None], np.nan, [np.nan, np.nan, 1])],
)
def test_feature_times_fill_blank_base_times(machines, open_time, times):
    sequence = pd.DataFrame({"part": "A", "machine": machines, "time_min": [2, 4], "change_min": 1})
    operations = {"part": "A", "station": ["M1", "M2", "Wash"], "base_time": [np.nan, open_time, 1]}
    filled = feeds.with_feature_times(OPERATIONS.complete(operations), sequence)
    assert filled["base_time"].tolist() == pytest.approx(times, nan_ok=True)

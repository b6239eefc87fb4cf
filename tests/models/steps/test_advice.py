"""Why late, promise and what if, for products with steps."""

import math
from dataclasses import replace

import pandas as pd
import pytest

import meltplan
from meltplan.models.advice.promise import promise
from meltplan.models.advice.why_late import why_late
from meltplan.models.casting.baseline import evaluate_schedule
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.stages import with_steps
from meltplan.models.tables import PLAN
from tests.models.steps.lines import A, B, at, line, step, trim, waiting
from tests.nights import order, run

pytestmark = pytest.mark.slow


def explained(plant):
    (row,) = why_late(plant, meltplan.solve(plant).schedule, 0, math.inf).to_dict("records")
    return row


def test_an_overloaded_station_is_the_cause_and_its_remedy_works():
    # 300 pieces take 1,200 minutes, and S2 and S3 have 960.
    plant = line([trim(4)], [order("A", 300, 3)])
    schedule = meltplan.solve(plant).schedule
    for seconds, check in ((0, "not tried"), (math.inf, "confirmed")):
        (row,) = why_late(plant, schedule, 0, seconds).to_dict("records")
        assert (row["limit"], row["resource"], row["amount"], row["check"]) == ("station", "TRIM", 240, check)
    assert "Give TRIM 120 more minutes in each of the 2 shifts from S2 to S3" in row["remedy"]
    longer = [{"resource": "TRIM", "shift": shift, "minutes": 600} for shift in ("S2", "S3")]
    assert meltplan.why_late(line([trim(4)], [order("A", 300, 3)], availability=longer)).empty


def test_a_station_gets_its_minutes_when_the_castings_can_be_there():
    # The frozen S1 casts 120, which fill S2. So the 240 minutes that are lacking can only be used in S3.
    plant = line([trim(4)], [order("A", 300, 3)])
    (row,) = why_late(plant, PLAN.complete([run("S1", "A", 120), run("S2", "A", 180)]), 1, math.inf).to_dict("records")
    assert row["remedy"].startswith("Give TRIM 240 more minutes in S3")


def test_a_stopped_station_is_named_and_not_the_one_after_it():
    stop = [{"resource": "TRIM", "start": at(1, 0), "end": at(4, 0)}]
    row = explained(line([trim(), step(2, station="BLAST", cycle_min=2)], [order("A", 100, 3)], downtime=stop))
    assert (row["limit"], row["resource"], row["confirmed"]) == ("station", "TRIM", True)
    assert row["remedy"].startswith("Keep TRIM working")


def test_an_idle_station_whose_work_is_pinned_late_is_not_called_overloaded():
    pin = {"shift": "S5", "machine": "TRIM", "product": "A", "step": "1", "pieces": 100, "shots": 0}
    plant = line(
        [trim()], [order("A", 100, 3)], pins=[pin], stock=[waiting(100, 1)], products=[A | {"late_cost": 0.01}]
    )
    row = explained(plant)
    assert (row["limit"], row["resource"]) == ("pin", "TRIM")


def test_the_station_that_is_named_is_one_that_the_order_visits():
    # B's one piece waits for CNC until S3, and then takes 360 minutes of S4 at TRIM. A follows it, and ends in S5.
    steps = [step(1, "B", station="CNC", cycle_min=480), step(2, "B", station="TRIM", cycle_min=360), trim(2)]
    stock, stop = [waiting(1, 1, "B"), waiting(120, 1)], [{"resource": "CNC", "start": at(1, 0), "end": at(3, 0)}]
    plant = line(steps, [order("B", 1, 2), order("A", 120, 4)], products=[A, B], stock=stock, downtime=stop)
    work = [("S3", "CNC", "B", 1, 1), ("S4", "TRIM", "B", 2, 1), ("S4", "TRIM", "A", 1, 60), ("S5", "TRIM", "A", 1, 60)]
    table = pd.DataFrame(work, columns=["shift", "station", "product", "step", "pieces"])
    table = table.assign(start=[at(3, 6), at(4, 6), at(4, 12), at(5, 6)])
    table = table.assign(end=[at(3, 14), at(4, 12), at(4, 14), at(5, 8)])
    casting = evaluate_schedule(casting_problem(plant), PLAN.complete())
    why = why_late(
        plant, casting.schedule, 0, 0, steps=with_steps(plant, casting, table.assign(ready=table["end"])).steps
    )
    assert why.set_index("product")["resource"].to_dict() == {"A": "TRIM", "B": "CNC"}


def test_a_lead_time_that_is_too_long_has_no_remedy():
    # Castings from S1 wait 16 hours for S2, and are then away for 20.
    row = explained(line([trim(), step(2, lead_hours=20)], [order("A", 100, 2)]))
    assert (row["limit"], row["amount"], row["remedy"]) == ("steps", 36, "")


def test_the_machine_is_the_cause_if_the_steps_could_keep_up():
    # 450 ÷ 0.9 castings are wanted from S1, which has 480 minutes.
    row = explained(line([step(lead_hours=48, scrap_rate=0.1)], [order("A", 450, 3)]))
    assert (row["limit"], row["resource"], row["amount"], row["confirmed"]) == ("machine", "M1", 20, True)


def test_a_promise_is_of_finished_pieces():
    # S1 casts 100, TRIM has them done 100 minutes into S2, and they are away for a day.
    found = meltplan.promise(line([trim(scrap_rate=0.1), step(2, lead_hours=24)], []), "A", 90)
    assert (found.castings, found.shift, found.ready) == (pytest.approx(100), "S1", at(3, 6 + 100 / 60).round("s"))


@pytest.mark.parametrize(("due", "ready"), [(2, at(3, 7)), (6, at(2, 7))])
def test_a_promise_waits_for_the_station_only_if_another_order_would_be_late(due, ready):
    # B's pieces fill TRIM for S1 and S2.
    steps = [trim(), trim(product="B")]
    plant = line(steps, [order("B", 960, due)], products=[A, B], stock=[waiting(960, 1, "B")])
    assert meltplan.promise(plant, "A", 60).ready == ready


def test_a_promise_has_a_date_where_the_search_would_make_one_order_later_to_help_another():
    # TRIM has time for one of the two orders in S1. The plan has chosen the one whose lateness costs more.
    products = [A, B | {"late_cost": 1}, B | {"product": "C", "late_cost": 9}]
    steps, stock = [trim(product=name) for name in "ABC"], [waiting(480, 1, name) for name in "BC"]
    plant = line(steps, [order(name, 480, 1) for name in "BC"], products=products, stock=stock)
    plan = with_steps(plant, evaluate_schedule(casting_problem(plant), PLAN.complete(), 0))
    plant = replace(plant, products=plant.products.assign(late_cost=[1.0, 9.0, 1.0]))
    steps = with_steps(plant, plan.casting, plan.step_plan).steps
    assert promise(plant, plan.schedule, 0, "A", 60, steps).ready == at(3, 7)


def test_a_promise_is_tried_for_the_end_of_the_last_shift():
    # Due any sooner, it would take the stock that the order of day 13 needs, as TRIM is full until day 14.
    products, steps = [A | {"stock": 60}, B], [trim(), trim(product="B")]
    orders = [order("A", 60, 13), order("B", 13 * 480, 13)]
    plant = line(steps, orders, 14, products=products, stock=[waiting(13 * 480, 1, "B")])
    assert meltplan.promise(plant, "A", 60).ready.date() == at(14, 7).date()


def test_work_in_progress_is_promised_for_when_it_is_finished():
    found = meltplan.promise(line([trim(2)], [], stock=[waiting(100, 1)]), "A", 60)
    assert (found.shift, found.ready) == (None, at(1, 8))


def test_scenarios_can_stop_or_slow_a_station_and_neither_seems_to_save_money():
    scenarios = ["down TRIM", "edit steps TRIM cycle_min=10", "order A 100 2027-01-04"]
    table = meltplan.what_if(line([trim()], [order("A", 200, 3)]), scenarios)
    assert (table["orders_late"] + table["orders_short"]).tolist() == [0, 1, 1, 1]
    assert table["effect"].tolist() == ["", *["dearer"] * 3]


def test_a_station_before_a_lorry_needs_the_minutes_that_catch_it():
    # 160 pieces take 640 minutes, and Monday's lorry is the last in time.
    steps = [trim(4), step(2, lead_hours=24, leaves="Mon Fri 15:00")]
    row = explained(line(steps, [order("A", 160, 3)], 7, stock=[waiting(160, 1)]))
    assert (row["resource"], row["amount"], row["confirmed"]) == ("TRIM", 160, True)

"""Plans that come true: buffers, learnt rates, the look-ahead, and lots as a foreman would write them."""

import pandas as pd
import pytest

import meltplan
from meltplan.models.advice.why_late import why_late
from tests.cases import Works

pytestmark = pytest.mark.slow


@pytest.fixture
def works(tmp_path):
    return lambda name, **settings: Works(tmp_path, name, **settings)


@pytest.mark.parametrize(
    ("settings", "ready", "at_risk"), [({}, "2027-02-10 22:00", False), ({"safety_days": 0}, "2027-02-12 22:00", True)]
)
def test_an_order_is_ready_two_working_days_early_or_else_at_risk(works, settings, ready, at_risk):
    orders = works("no-safety-time", **settings).night("2027-02-01T02:00").tables["orders"]
    assert orders[["ready", "status", "at_risk"]].iloc[0].tolist() == [pd.Timestamp(ready), "on_time", at_risk]


def test_a_few_pieces_missing_from_a_buffer_cause_no_die_change(works):
    case = works("no-safety-time").write("orders.csv", "order,product,quantity,due\nB1,HUB,10,2027-02-12\n")
    case.write("machines.csv", "machine\nM1\n").write("routings.csv", "product,machine\nHUB,M1\n")
    products = "product,cycle_min,setup_min,stock,safety_stock\nHUB,1,60,{},500\n"
    assert case.write("products.csv", products.format(500)).night("2027-02-01T02:00").totals == {}
    assert case.write("products.csv", products.format(100)).night("2027-02-01T03:00").totals == {"HUB": 410}


def test_a_slow_die_is_planned_at_its_true_rate_and_blamed(works):
    night = works("slow-die").night("2027-01-18T00:00")
    order, rates = night.tables["orders"].iloc[0], night.tables["rates"].iloc[0]
    assert (order["status"], order["ready"].day) == ("late", 26)
    assert order["late_pieces"] == pytest.approx(2200 - 5 * 315, rel=0.05)
    assert (rates["stated_cycle_min"], rates["learnt_cycle_min"]) == (1, pytest.approx(450 / 315, rel=0.02))
    causes = why_late(night.state.plant, night.schedule, 0, 0, speeds=night.state.speeds)
    assert "of its stated rate" in causes["cause"].iloc[0]


def test_with_learning_off_the_stated_cycle_stands(works):
    assert works("slow-die", learn_rates=False).night("2027-01-18T00:00").tables["orders"]["status"].tolist() == [
        "on_time"
    ]


def test_a_large_order_past_the_horizon_is_begun_within_it(works):
    # The second fortnight holds 4,500 of the 8,000 pieces.
    night = works("beyond-horizon").night("2027-01-04T00:00")
    order, load = night.tables["orders"].iloc[0], night.tables["look_ahead"]
    assert night.schedule["shots"].sum() >= 3500
    assert (order["status"], order["ready"] <= order["due"]) == ("on_time", True)
    assert load["available"].tolist() == [5 * 450, 5 * 450]
    assert load["needed"].sum() == pytest.approx(8000 - night.schedule["shots"].sum(), rel=0.05)


def test_with_no_look_ahead_a_far_order_is_named_as_not_planned(works):
    night = works("beyond-horizon", look_ahead_days=0).night("2027-01-04T00:00")
    assert (night.totals, night.tables["orders"]["status"].tolist()) == ({}, ["outside"])
    assert "Due too late to be planned yet" in night.notes


def test_a_far_order_that_cannot_be_met_is_late_with_a_date_and_a_cause(works):
    # 60 + 11,000 minutes at 450 a day end on the 25th working day.
    night = works("beyond-horizon").edit("orders.csv", "8000", "11000").night("2027-01-04T00:00")
    order = night.tables["orders"].iloc[0]
    assert (order["status"], order["ready"]) == ("late", pd.Timestamp("2027-02-05 14:00"))
    assert meltplan.why_late(night.state.plant, night.schedule)["limit"].tolist() == ["machine"]


def test_a_promise_reaches_past_the_horizon(works):
    # With the 8,000 ordered, 60 + 12,000 minutes end on the 27th working day.
    night = works("beyond-horizon").night("2027-01-04T00:00")
    found = meltplan.promise(night.state.plant, night.tables["orders"]["product"].iloc[0], 4000, night.schedule)
    assert pd.Timestamp("2027-02-09 14:00") <= found.ready <= pd.Timestamp("2027-02-10 14:00")


@pytest.mark.parametrize("far_pieces", [8000, 5200])
def test_a_promise_takes_no_time_that_an_order_past_the_horizon_needs(works, far_pieces):
    # The second fortnight holds 4,500 brackets, so the first must cast the rest. 700 are only its safety days' worth.
    case = works("beyond-horizon", safety_days=11 * (far_pieces < 8000)).edit("orders.csv", "8000", str(far_pieces))
    case.edit("products.csv", "bracket,1,60", "bracket,1,60\nhub,1,60").edit("routings.csv", "DC1", "DC1\nhub,DC1")
    night = case.night("2027-01-04T00:00")
    found = meltplan.promise(night.state.plant, "hub", 4000, night.schedule)
    assert found.schedule.query("product == 'bracket'")["shots"].sum() >= far_pieces - 4500
    assert found.ready > pd.Timestamp("2027-01-16")


def test_a_promise_may_take_the_safety_days_of_an_order_past_the_horizon(works):
    # By their due date there is time for 9,000 brackets, less a set-up. So 7,700 leave room for 1,000 hubs at once.
    case = works("beyond-horizon", frozen_shifts=0).edit("orders.csv", "8000", "7700")
    case.edit("products.csv", "bracket,1,60", "bracket,1,60\nhub,1,60").edit("routings.csv", "DC1", "DC1\nhub,DC1")
    night = case.night("2027-01-04T00:00")
    assert night.state.plant.build_ahead["bracket"] > 3500
    assert meltplan.promise(night.state.plant, "hub", 1000, night.schedule).ready.date().isoformat() == "2027-01-06"


@pytest.mark.parametrize("scrapped", [False, True])
def test_a_frozen_shift_first_finishes_the_die_that_is_on(works, scrapped):
    case = works("shortfall-not-made-up-in-frozen-shift", safety_days=0)
    night = (case.next_files() if scrapped else case).night("2027-02-02T02:00")
    assert night.schedule["product"].tolist()[:2] == ["LID", "HUB"]
    assert (night.tables["schedule"]["die_change"].sum(), set(night.tables["orders"]["status"])) == (1, {"on_time"})


def test_a_set_up_is_done_in_one_piece(works):
    case = works("set-up-stops-half-way", safety_days=0)
    case.night("2027-02-01T02:00")
    runs = case.edit("orders.csv", "880", "520").night("2027-02-01T03:00").tables["schedule"]
    first, *rest = runs[runs["setup_min"] > 0].to_dict("records")
    assert not rest or (first["end"].hour, rest[0]["start"].hour) == (22, 6)


@pytest.mark.parametrize(("settings", "stops"), [({}, 0), ({"restart_cost": 0}, 1)])
def test_a_lot_runs_without_stopping(works, settings, stops):
    case = works("no-safety-time", safety_days=0, **settings)
    lines = "A1,LID,200,2027-02-02\nA2,LID,200,2027-02-10\nB1,HUB,50,2027-02-12\n"
    runs = case.write("orders.csv", f"order,product,quantity,due\n{lines}").night("2027-02-01T02:00").tables["schedule"]
    runs = runs[runs["product"] == "LID"]
    assert (runs["start"].shift(-1) - runs["end"] > pd.Timedelta(hours=9)).sum() == stops


def test_a_lot_keeps_its_id_from_night_to_night(works):
    case = works("beyond-horizon")
    ids = [set(case.night(f"2027-01-{day:02}T00:00").tables["lots"]["lot"]) for day in (4, 5, 6)]
    assert ids == [{"270104-001"}] * 3


def test_the_first_part_of_a_split_lot_keeps_its_id(works):
    case = works("beyond-horizon", safety_days=0).edit("orders.csv", "8000,2027-01-29", "3000,2027-01-12")
    case.edit("products.csv", "bracket,1,60", "bracket,1,60\nhub,1,10").edit("routings.csv", "DC1", "DC1\nhub,DC1")
    case.night("2027-01-04T00:00")
    lots = case.edit("orders.csv", "01-12", "01-15\nSO2,hub,100,2027-01-05").night("2027-01-04T01:00").tables["lots"]
    assert lots["product"].tolist() == ["bracket", "hub", "bracket"]
    assert lots["lot"].iloc[0] == "270104-001"


def test_what_is_learnt_does_not_depend_on_the_plan_to_come(works):
    case = works("slow-die")
    first, again = (case.night("2027-01-18T00:00") for _ in range(2))
    assert first.tables["rates"].equals(again.tables["rates"])


@pytest.mark.parametrize(("settings", "status"), [({}, "on_time"), ({"late_order_cost": 0}, "late")])
def test_a_few_pieces_are_not_left_late_to_save_a_little_stock(works, settings, status):
    """One lot for both orders, cast on Wednesday or on Friday: 80 of holding, or 10 of lateness and a missed date."""
    case = works("no-safety-time", safety_days=0, restart_cost=400, **settings)
    case.write("machines.csv", "machine\nM1\n").write("routings.csv", "product,machine\nHUB,M1\n")
    case.write("products.csv", "product,cycle_min,setup_min,setup_cost,holding_cost,late_cost\nHUB,1,10,400,0.1,1\n")
    case.write("orders.csv", "order,product,quantity,due\nfew,HUB,5,2027-02-03\nmany,HUB,400,2027-02-05\n")
    assert case.night("2027-02-01T02:00").tables["orders"].set_index("order").loc["few", "status"] == status


@pytest.mark.parametrize(("settings", "lots"), [({}, 2), ({"cover_days": 20}, 1)])
def test_a_large_far_order_is_not_cast_with_a_near_one_to_save_a_die_change(works, settings, lots):
    """Holding is nearly free. RIM fills the days between, so HUB's second order is cast now or in its own lot."""
    case = works("no-safety-time", **settings)
    case.write("machines.csv", "machine\nM1\n").write("routings.csv", "product,machine\nHUB,M1\nRIM,M1\n")
    case.write("products.csv", "product,cycle_min,setup_min\nHUB,0.05,10\nRIM,1,10\n")
    orders = "near,HUB,100,2027-02-02\nbetween,RIM,2000,2027-02-09\nfar,HUB,8000,2027-02-15\n"
    case.write("orders.csv", f"order,product,quantity,due\n{orders}")
    assert (case.night("2027-02-01T02:00").tables["lots"]["product"] == "HUB").sum() == lots


def test_an_order_is_not_left_to_its_last_shift_even_if_its_buffer_is_worth_nothing(works):
    case = works("no-safety-time").write("orders.csv", "order,product,quantity,due\nB1,HUB,100,2027-02-05\n")
    case.write("machines.csv", "machine\nM1\n").write("routings.csv", "product,machine\nHUB,M1\n")
    case.write("products.csv", "product,cycle_min,setup_min,safety_cost\nHUB,1,60,0\n")
    assert case.night("2027-02-01T02:00").tables["orders"]["ready"].iloc[0] == pd.Timestamp("2027-02-05 14:00")

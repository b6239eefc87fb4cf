"""Each rule is written once, no policy is passed off as input, and the clock counts."""

import math

import pandas as pd
import pytest

import meltplan
from tests.cases import Works

MONDAY = "2027-01-04T00:00"


@pytest.fixture
def works(tmp_path):
    return lambda name, **settings: Works(tmp_path, name, **settings)


def test_a_die_that_comes_back_from_service_is_marked_as_a_die_change(works):
    schedule = works("die-change-missing-after-die-service").night(MONDAY).tables["schedule"]
    assert schedule.loc[schedule["die_change"], "shift"].tolist() == ["S3"]


def test_a_die_that_is_set_up_but_cold_owes_no_minute(works):
    # The set-up fills S1, and S2 holds exactly 5 warm-up shots and the 95 ordered.
    case = works("phantom-setup-minute-false-proof")
    first = case.night(MONDAY)
    assert case.night("2027-01-05T00:00").shots == first.shots == {("S2", "Hub"): 95}
    again = meltplan.solve(first.state.plant, start=first.schedule, frozen=1)
    assert again.bound <= again.cost == pytest.approx(100)


def test_spare_pieces_give_way_to_a_real_order(works):
    # 160 Hub ÷ 0.8 and 100 Lid take all 300 minutes.
    night = works("spares-starve-real-order").night(MONDAY)
    assert night.state.plant.scrap_buffer.sum() > 0
    assert (night.totals, night.short) == ({"Hub": 200, "Lid": 100}, 0)


def test_scrap_does_not_change_what_a_shortage_costs(works):
    # 10 pieces × 5 × 1 day is less than a die change at 500; the rest is a Lid's holding.
    assert works("shortage-days-zero-becomes-ten").night("2027-01-05T00:00").cost == pytest.approx(50.05, abs=0.01)


def test_an_order_outside_the_horizon_changes_no_weight(works):
    night = works("far-order-rescales-all-lateness").night(MONDAY)
    assert night.cost == pytest.approx(10 * 1 * 11)
    assert "Due too late to be planned yet: FAR" in night.notes


def test_scrap_found_at_the_end_of_a_lot_is_shared_by_its_runs(works):
    tables = works("scrap-clipped-to-last-run").night("2027-01-07T00:00").tables
    assert tables["scrap_rates"][["scrap", "rate"]].iloc[0].tolist() == pytest.approx([101, 0.05], rel=0.01)
    assert not tables["control_chart"]["alarm"].any()


def test_overtime_ends_when_the_next_shift_starts(works):
    night = works("overtime-beyond-the-clock").night(MONDAY)
    assert (night.schedule["shots"].tolist(), night.short) == ([480, 480, 450], 180)
    too_long = night.schedule.assign(shots=[570, 480, 450])
    assert [violation.rule for violation in meltplan.verify(night.state.plant, too_long).violations] == ["minutes"]


def test_a_machine_that_is_down_works_no_overtime(works):
    night = works("overtime-while-down").night("2027-01-04T02:00")
    assert (night.schedule["shots"].sum(), night.short) == (60, 120)


def test_downtime_is_counted_in_real_minutes_when_the_clocks_change(works):
    # The shift has 420 minutes, and the machine is down for 240 of them.
    assert works("dst-downtime").night("2027-03-27T12:00").tables["load"]["minutes"].iloc[0] == pytest.approx(180)


def test_an_order_that_is_ready_after_its_due_time_is_late(works):
    night = works("due-in-first-shift").night("2027-01-04T02:00")
    assert night.tables["orders"][["status", "days_late"]].iloc[0].tolist() == ["late", 0.25]
    assert meltplan.why_late(night.state.plant, night.schedule)["order"].tolist() == ["O1"]


def test_no_remedy_is_said_to_put_an_overdue_order_on_time(works):
    night = works("long-overdue").night(MONDAY)
    (row,) = meltplan.why_late(night.state.plant, night.schedule, time_limit=math.inf).to_dict("records")
    assert (row["limit"], row["confirmed"]) == ("overdue", False)
    assert (
        night.tables["orders"]["ready"].iloc[0].date() == pd.Timestamp("2027-01-06").date()
    )  # 1,060 minutes, at 450 a day


def test_stock_for_an_order_past_the_horizon_is_not_promised(works):
    night = works("promise-sells-reserved-stock").night(MONDAY)
    found = meltplan.promise(night.state.plant, "Hub", 1000, night.schedule)
    assert (found.ready, found.pieces_in_horizon) == (None, 90 + 100)


@pytest.mark.parametrize(
    ("name", "scenario", "change"),
    [
        ("whatif-priority", "order A 1 2027-01-07 100", 0),
        ("whatif-edit-shadowed", "edit products A cycle_min=0.5", -22_000),
    ],
)
def test_a_scenario_changes_what_it_names_and_nothing_else(works, name, scenario, change):
    night = works(name).night("2027-01-04T02:00")
    assert meltplan.what_if(night.state.plant, scenario, night.schedule)["cost_change"].iloc[1] == pytest.approx(
        change, abs=1
    )

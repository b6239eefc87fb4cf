"""A plan changes only for a reason, and its frozen shifts only when they must."""

from dataclasses import replace

import pandas as pd
import pytest

from meltplan.models.casting.evaluation import as_runs, evaluate
from meltplan.models.ledger.capture import capture
from meltplan.models.ledger.digests import shift_digests
from meltplan.models.planning.plan import Plan
from meltplan.models.recovery import replan
from meltplan.models.recovery.simulate import FloorSimulator
from tests.nights import changed, defect, night, order, planned_plant, run
from tests.plants import day, tiny_plant
from tests.random_plants import busy_plant

pytestmark = pytest.mark.slow

TWO = [{"product": "A", "cycle_min": 1, "setup_min": 10}, {"product": "B", "cycle_min": 1, "setup_min": 10}]


def test_with_no_news_the_plan_stands_and_no_solver_runs(monkeypatch):
    products = [product | {"scrap_rate": 0.07} for product in TWO]
    plant = planned_plant(products=products, plan=[], orders=[order("A", 120, due=2), order("B", 400)])  # overloaded
    last = first = night(plant, 0)
    monkeypatch.setattr(replan, "improve", None)
    for days in (0, 0.5, 2, 1):  # again, mid-shift, later, and earlier than the last run
        last = night(plant, days, last)
        rest = first.schedule[first.schedule["shift"].isin(last.state.plant.shifts["shift"])]
        pd.testing.assert_frame_equal(last.schedule, rest.reset_index(drop=True))


@pytest.mark.parametrize(("recovery", "due", "shift"), [("none", 3, "S3"), ("replan", 3, "S3"), ("replan", 2, "S2")])
def test_a_new_order_waits_for_the_frozen_shift_unless_it_would_be_late_while_the_machine_is_idle(recovery, due, shift):
    plant = planned_plant({"recovery": recovery}, products=TWO)
    monday = night(changed(plant, orders=[order("A", 150), order("B", 30, due=due)]), 1, night(plant, 0))
    assert monday.shots == {("S2", "A"): 50, ("S3", "A"): 50, (shift, "B"): 30}
    assert monday.tables["changes"]["change"].tolist() == ["added"]
    assert ("Idle time in a frozen shift now has work" in monday.notes) == (shift == "S2")


def test_a_stop_that_ends_early_does_not_leave_its_machine_idle_in_the_frozen_shift():
    # The stop was to last through S2 and S3. It ends as S2 has begun, so S3 and S4 can cast the 200 that are left.
    plan = [run("S1", "A", 90, 10), run("S2", "A", 100), run("S3", "A", 100)]
    plant = planned_plant(days=5, plan=plan, orders=[order("A", 290, due=4)])
    stop = {"resource": "M1", "start": day(1), "end": day(3)}
    stopped = night(changed(plant, downtime=[stop]), 0.75, night(plant, 0))
    mended = night(changed(plant, downtime=[stop | {"end": day(1.01)}]), 1.01, stopped)
    assert (stopped.shots, mended.shots) == ({("S4", "A"): 100, ("S5", "A"): 100}, {("S3", "A"): 100, ("S4", "A"): 100})


def test_a_machine_whose_stop_has_ended_is_told_what_to_start_in_the_shift_under_way():
    plant = planned_plant(plan=[], orders=[order("A", 190, due=2)])
    stop = {"resource": "M1", "start": day(0), "end": day(1)}
    stopped = night(changed(plant, downtime=[stop]), 0)
    assert "can start now: A on M1" in night(changed(plant, downtime=[stop | {"end": day(0.1)}]), 0.1, stopped).notes


def test_a_frozen_run_that_was_cut_for_a_slow_die_is_restored_when_the_log_is_corrected():
    def plant(shots):
        log = [run(f"S{n}", "A", shots) for n in range(1, 9)]
        tables = {"production": log, "orders": [order("A", 8 * shots + 100, due=9)], "plan": [run("S9", "A", 100)]}
        return planned_plant(days=10, **tables)

    cut = night(plant(80), 8)
    assert cut.shots["S9", "A"] < 90
    assert night(plant(100), 8, cut).shots == {("S9", "A"): 100}


def test_a_worn_dies_count_that_is_reset_is_news():
    # The die has 10 shots left, and its service would outlast the horizon.
    die = {"die": "D", "service_shots": 100, "service_hours": 500, "shots_since_service": 90}
    plant = planned_plant(products=[TWO[0] | {"die": "D"}], dies=[die], plan=[], orders=[order("A", 80)])
    worn = night(plant, 0)
    assert (worn.short, night(changed(plant, dies=[die | {"shots_since_service": 0}]), 0, worn).short) == (70, 0)


def test_every_cell_of_the_master_data_is_part_of_the_question():
    plant = busy_plant(4, iterations=100)
    state = capture(plant, day(0))
    plan = Plan(evaluate(state.problem, as_runs()))
    before, tried = shift_digests(plant, state.plant, plan, None), 0
    for name in ("products", "machines", "routings", "furnaces", "shifts", "dies", "cavities", "changeovers"):
        for title in getattr(plant, name).select_dtypes("number").columns.drop("stock", errors="ignore"):
            if len(getattr(plant, name)):
                pair = [replace(own, **{name: nudged(getattr(own, name), title)}) for own in (plant, state.plant)]
                assert (shift_digests(*pair, plan, None) != before).any(), (name, title)
                tried += 1
    assert tried > 20


def nudged(table, title):
    return table.assign(**{title: table[title].fillna(0) + (table.index == 0)})


def test_a_lot_that_has_been_moved_past_its_due_date_is_not_cast_a_second_time():
    moved, orders = [run("S3", "A", 50, 10)], [order("A", 50, due=1), order("A", 20, due=3, name="new")]
    done = night(planned_plant({"frozen_shifts": 0}, plan=moved, pins=moved, orders=orders), 0)
    assert done.totals == {"A": 70}
    assert "twice" not in done.notes


def test_a_breakdown_cuts_a_frozen_run_no_more_than_it_must():
    plant = planned_plant()
    broken = changed(plant, availability=[{"resource": "M1", "shift": "S2", "minutes": 30}])
    monday = night(broken, 1, night(plant, 0))
    assert monday.shots == {("S2", "A"): 30, ("S3", "A"): 70}
    assert "A on M1 in S2 from 50 to 30 shots" in monday.notes


@pytest.mark.parametrize(("reported", "left"), [(20, 80), (80, 20)])
def test_a_late_report_moves_only_what_is_still_owed(reported, left):
    plant = planned_plant({"recovery": "residue"})
    monday = night(changed(plant, production=[run("S1", "A", reported)]), 1, night(plant, 1))
    assert monday.shots == {("S2", "A"): 50, ("S3", "A"): left}


def test_a_cancelled_order_leaves_the_plan_but_for_the_frozen_shift():
    plant = planned_plant()
    monday = night(changed(plant, orders=[order("A", 150, status="cancelled")]), 1, night(plant, 0))
    assert monday.shots == {("S2", "A"): 50}


def test_a_pin_outranks_the_freeze():
    plant = planned_plant({"recovery": "none"})
    monday = night(changed(plant, pins=[run("S2", "A", 35)]), 1, night(plant, 0))
    assert monday.shots == {("S2", "A"): 35, ("S3", "A"): 65}


def test_a_lot_that_is_pinned_late_is_not_cast_twice_to_fill_its_buffer():
    pins = [{"shift": "S3", "machine": "M1", "product": "A", "shots": 80}]
    plant = planned_plant({"safety_days": 2}, plan=[], orders=[order("A", 100)], pins=pins)
    done = night(plant, 0)
    assert done.shots == {("S1", "A"): 20, ("S3", "A"): 80}
    assert "twice" not in done.notes


def test_a_note_names_the_pieces_that_are_cast_twice_because_their_pin_is_too_late():
    pins = [{"shift": "S3", "machine": "M1", "product": "A", "shots": 30}]
    done = night(planned_plant(plan=[], orders=[order("A", 50, due=1)], pins=pins), 0)
    assert done.shots == {("S1", "A"): 50, ("S3", "A"): 30}
    assert "30 pieces of A will be cast twice" in done.notes


def test_another_objective_frees_the_frozen_shift():
    # The metal poured is fixed, so efficiency is best where the furnace melts least: all 40 shots go to S3.
    plant = planned_plant(
        products=[{"product": "A", "cycle_min": 1, "setup_min": 10, "alloy": "Al", "shot_kg": 1}],
        furnaces=[{"furnace": "F1", "alloy": "Al", "capacity_kg": 100}],
        availability=[{"resource": "F1", "shift": "S3", "capacity_kg": 40}],
        orders=[order("A", 40)],
        plan=[run("S1", "A", 40, setup_min=10)],
    )
    again = night(plant.with_settings(objective="melt_efficiency"), 0, night(plant, 0))
    assert again.shots == {("S3", "A"): 40}
    assert "the objective has changed" in again.notes


@pytest.mark.parametrize(("holding_cost", "shift"), [(0.1, "S10"), (0.2, "S12")])
def test_a_far_run_moves_only_to_save_more_than_a_fifth_of_the_price_of_change(holding_cost, shift):
    # Two days' holding of 50 pieces is 10 or 20. To move their run changes two, at 8 each.
    products = [product | {"holding_cost": holding_cost} for product in TWO]
    plant = planned_plant(days=12, products=products, orders=[order("A", 50, due=12)], plan=[run("S10", "A", 50, 10)])
    monday = night(changed(plant, orders=[order("A", 50, due=12), order("B", 30)]), 1, night(plant, 0))
    assert monday.shots == {("S3", "B"): 30, (shift, "A"): 50}


def test_new_shifts_are_free_to_fill_and_not_frozen():
    plant = planned_plant({"frozen_shifts": 5}, orders=[order("A", 150), order("A", 60, due=5, name="later")])
    monday = night(changed(plant, shifts=tiny_plant(days=5).shifts), 1, night(plant, 0))
    assert monday.state.frozen == 2
    assert (monday.short, monday.figures["runs_changed"]) == (0, 0)


def test_a_plan_table_is_released_until_a_run_builds_on_it_and_again_when_it_changes():
    plant = planned_plant()
    more = changed(plant, orders=[order("A", 170)])
    monday = night(more, 1, night(plant, 0))
    assert night(more, 1, monday).shots == {("S2", "A"): 50, ("S3", "A"): 70}
    theirs = changed(more, plan=[run("S2", "A", 100), run("S3", "A", 20)])
    assert night(theirs, 1, monday).shots == {("S2", "A"): 100, ("S3", "A"): 20}


def test_an_order_that_a_plan_table_never_knew_of_is_planned():
    plant = planned_plant({"recovery": "residue"}, products=TWO, orders=[order("A", 150), order("B", 30)])
    assert night(plant, 0).short == 0


def test_an_allowance_needs_evidence_or_a_service_level():
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "scrap_rate": 0.2}]
    plant = planned_plant(products=products, plan=[], orders=[order("A", 160)])
    assert sum(night(plant, 0).shots.values()) == 200  # 160 ÷ 0.8
    assert sum(night(plant.with_settings(service_level=0.95), 0).shots.values()) > 210


def test_scrap_at_the_stated_rate_moves_no_run_while_later_ones_can_answer_it():
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "scrap_rate": 0.1}]
    plan = [run(f"S{n}", "A", 50, setup_min=10 * (n == 1)) for n in range(1, 6)]
    plant = planned_plant(days=5, products=products, plan=plan, orders=[order("A", 225, due=5)])
    monday = night(changed(plant, production=plan[:1], defects=[defect("S1", "A", 5)]), 1)
    assert (monday.figures["runs_changed"], monday.make_ups) == (0, {"surplus": 5})


@pytest.mark.parametrize(("seed", "recovery"), [(6, "replan"), (4, "residue"), (11, "paper")])
def test_with_every_option_recovery_keeps_the_rules_and_lowers_no_frozen_run(seed, recovery):
    plant = busy_plant(seed, iterations=2000, recovery=recovery, frozen_shifts=2)
    first = night(plant, 0)
    done = first.schedule[first.schedule["shift"].isin(["S0", "S1"])]
    changes = night(
        changed(plant, production=done, defects=FloorSimulator(plant, seed).defects(done)), 2, first
    ).tables["changes"]
    lowered = changes[changes["shots_after"] < changes["shots_before"]]
    assert set(lowered["shift"]) <= ({"S4", "S5"} if recovery == "replan" else set())


def test_a_plant_with_no_orders_has_an_empty_plan_every_night():
    plant = tiny_plant(settings={"iterations": 100})
    monday = night(plant, 1, night(plant, 0))
    assert monday.schedule.empty
    assert monday.state.plant.shifts["start"].iloc[0] == day(1)


def test_a_tiny_plants_second_night_has_a_bound_on_its_cost():
    # The MILP's proof counts the price of change. No plan can do without the two set-ups.
    plant = planned_plant(products=[product | {"setup_cost": 100, "holding_cost": 0} for product in TWO])
    second = night(changed(plant, orders=[order("A", 150), order("B", 30)]), 0, night(plant, 0))
    assert 190 < replan.with_bound(second.planned).bound <= second.cost == 200


def test_a_die_with_a_new_name_is_a_change_and_no_cut():
    def with_die(name):
        dies, cavities = [{"die": name, "cycle_min": 1, "setup_min": 10}], [{"die": name, "product": "A"}]
        return planned_plant(products=[{"product": "A"}], dies=dies, cavities=cavities, plan=[])

    second = night(with_die("new"), 0, night(with_die("old"), 0))
    assert second.totals == {"A": 150}
    assert "No change is needed" not in second.notes or second.tables["changes"].empty
    assert "can no longer be done" not in second.notes

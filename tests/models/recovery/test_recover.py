"""The steps of recovery, cheapest first."""

from dataclasses import replace

import pytest

from meltplan.models.park_yang.recovery import choose_residue
from tests.nights import changed, defect, night, order, planned_plant, run
from tests.plants import day

A = {"product": "A", "cycle_min": 1, "setup_min": 10, "alloy": "Al", "shot_kg": 1}
B = A | {"product": "B"}


def furnace(capacity_kg, **more):
    return [{"furnace": "F1", "alloy": "Al", "capacity_kg": capacity_kg, **more}]


def test_planned_surplus_answers_a_defect_with_no_change():
    monday = night(planned_plant(orders=[order("A", 145)], defects=[defect("S1", "A", 5)]), 1)
    assert monday.make_ups == {"surplus": 5}
    assert monday.figures["runs_changed"] == 0


def test_residue_takes_what_whole_ingots_leave_and_no_more():
    # 50 kg poured calls for three ingots of 18 kg, which leaves 4 kg in each of two shifts.
    tables = {"products": [A], "furnaces": furnace(90, ingot_kg=18), "defects": [defect("S1", "A", 11)]}
    monday = night(planned_plant({"recovery": "residue"}, **tables), 1)
    assert monday.shots == {("S2", "A"): 54, ("S3", "A"): 54}
    assert monday.tables["recovery"]["defect"].tolist() == ["S1/A", "S1/A"]
    shortage = monday.tables["shortages"].iloc[0]
    assert (shortage["order"], shortage["short"]) == ("SO-A", 3)
    assert shortage["cause"].startswith("3 scrapped pieces are not made up: no residue is left")

    replanned = night(planned_plant(**tables), 1, monday)
    assert replanned.make_ups == {"residue": 8, "replan": 3}
    assert replanned.short == 0


@pytest.mark.parametrize(("frozen", "short"), [(0, 0), (1, 7)])
def test_reordering_a_shift_frees_a_set_up_unless_it_is_frozen(frozen, short):
    # S1 ends on A, and S2 is full. With A first, S2 needs one set-up of 10 minutes, not two.
    plan = [run("S1", "A", 90, 10), run("S2", "B", 40, 10), run("S2", "A", 40, 10, position=2)]
    tables = {"products": [A, B], "orders": [order("A", 130, due=2), order("B", 40, due=2)], "plan": plan}
    settings = {"recovery": "residue", "frozen_shifts": frozen}
    monday = night(planned_plant(settings, days=2, defects=[defect("S1", "A", 7)], **tables), 1)
    assert monday.short == short
    assert monday.schedule["product"].tolist() == (["B", "A"] if frozen else ["A", "B"])


def test_a_make_up_run_joins_a_frozen_shift_last_and_pays_for_its_die_change():
    plan = [run("S1", "A", 50, 10), run("S1", "B", 0, 10, position=2), run("S2", "B", 70)]
    tables = {"products": [A, B], "orders": [order("A", 50, due=2), order("B", 70, due=2)], "plan": plan}
    monday = night(planned_plant({"recovery": "residue"}, days=2, defects=[defect("S1", "A", 25)], **tables), 1)
    assert monday.schedule[["product", "setup_min", "shots"]].to_numpy().tolist() == [["B", 0, 70], ["A", 10, 20]]


def test_overtime_comes_last():
    shifts = [
        {"shift": f"S{n + 1}", "start": day(n), "end": day(n + 1), "minutes": 60, "overtime_min": 30} for n in (0, 1)
    ]
    plan = [run("S1", "A", 50, 10), run("S2", "A", 50)]
    tables = {"shifts": shifts, "plan": plan, "orders": [order("A", 100, due=2)], "defects": [defect("S1", "A", 25)]}
    assert night(planned_plant(**tables), 1).make_ups == {"residue": 10, "overtime": 15}
    assert night(planned_plant({"recovery": "residue"}, **tables), 1).short == 15


def test_no_recovery_changes_nothing_and_says_why_an_order_is_short():
    monday = night(planned_plant({"recovery": "none"}, defects=[defect("S1", "A", 5)]), 1)
    assert monday.figures["runs_changed"] == 0
    assert monday.tables["shortages"]["cause"].tolist() == [
        "5 scrapped pieces are not made up: recovery is switched off."
    ]


@pytest.mark.parametrize("recovery", ["paper", "residue", "replan"])
def test_a_defect_is_made_up_once_however_many_nights_see_it(recovery):
    plant = planned_plant({"recovery": recovery}, defects=[defect("S1", "A", 5)])
    monday = night(plant, 1)
    again = night(plant, 1, monday)
    assert sum(monday.shots.values()) == 105
    assert again.shots == monday.shots
    assert (again.figures["recovered"], again.figures["new_defects"]) == (5, 0)
    assert night(plant, 2, again).short == 0


@pytest.mark.parametrize("corrected", [0, 4, 15])
def test_a_corrected_defect_is_made_up_as_corrected(corrected):
    plant = planned_plant(defects=[defect("S1", "A", 10, defect="N7")])
    records = [defect("S1", "A", 10, defect="N7"), defect("S1", "A", corrected, defect="N7")]
    monday = night(changed(plant, defects=records), 1, night(plant, 1))
    assert sum(monday.shots.values()) == 100 + corrected
    assert monday.figures["defects"] == monday.figures["recovered"] == corrected


def test_the_paper_chooses_by_quotient():
    assert choose_residue({2: 8, 6: 54, 7: 3, 8: 1, 10: 8, 14: 6}, 3) == 7  # its worked example
    assert choose_residue({2: 1, 3: 2, 4: 2}, 5) == 3
    assert choose_residue({2: 0}, 1) is None


def test_a_night_trims_the_papers_run_to_the_minutes_and_says_so():
    plan = [run("S1", "A", 50, 10), run("S2", "A", 97)]
    tables = {"plan": plan, "orders": [order("A", 147, due=2)], "defects": [defect("S1", "A", 8)]}
    monday = night(planned_plant({"recovery": "paper"}, days=2, **tables), 1)
    assert monday.make_ups == {"paper": 3}
    assert "trimmed from 8 to 3 shots" in monday.notes


def test_reported_scrap_raises_what_is_cast_but_not_what_is_said_to_be_ordered():
    logs = {"production": [run("S1", "A", 50)], "defects": [defect("S1", "A", 10)]}
    monday = night(planned_plant({"service_level": 0.95}, **logs), 1)
    rate = monday.tables["scrap_rates"]["rate"].item()
    assert sum(monday.shots.values()) * (1 - rate) > 110 + 1  # 110 are owed, and the rest is the allowance
    assert monday.state.plant.orders["quantity"].tolist() == [150]


def test_a_frozen_shift_that_goes_back_to_a_die_may_join_its_two_runs():
    """B is on the machine, so casting it first saves two die changes."""
    plan = [run("S1", "A", 20, 10), run("S1", "B", 20, 10, position=2), run("S1", "A", 20, 10, position=3)]
    plant = planned_plant(
        products=[{"product": name, "cycle_min": 1, "setup_min": 10} for name in "AB"],
        machines=[{"machine": "M1", "mounted": "B"}],
        orders=[order("A", 60), order("B", 20)],
        plan=plan,
    )
    assert night(plant, 0).schedule["product"].tolist()[:2] == ["B", "A"]


def test_scrap_that_a_current_stock_has_yet_to_show_is_made_up_and_is_no_surplus():
    def plant(stock, **record):
        tables = {"production": [run("S1", "A", 50)], "defects": [defect("S1", "A", 8, **record)]}
        return planned_plant({"stock_basis": "current"}, products=[A | {"stock": stock}], **tables)

    by_hand = night(replace(plant(50, defect="added-1"), entered_at={"added-1": day(1)}), 1)
    assert (by_hand.totals, by_hand.make_ups) == ({"A": 108}, {"residue": 8})
    logged_first = night(plant(50), 1)
    assert (logged_first.make_ups, night(plant(42), 1, logged_first).make_ups) == ({"surplus": 8}, {"residue": 8})

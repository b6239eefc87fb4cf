"""Park and Yang's (2011) schedule and defects: their Tables 3 and 4."""

from functools import cache

import pytest

from meltplan.data.generator import generate_plant
from meltplan.data.reading import read_plant
from meltplan.models.recovery.replay import replay
from meltplan.models.recovery.simulate import FloorSimulator
from meltplan.models.verify import verify
from tests.nights import changed, defect, order, planned_plant, run
from tests.plants import EXAMPLES, day


@cache
def published(recovery):
    effort = {"iterations": 20_000} if recovery == "replan" else {"time_limit": 4}  # only it searches every shift
    plant = read_plant(EXAMPLES / "park-yang-published", {"recovery": recovery, **effort}).plant
    return plant, replay(plant)


@pytest.mark.slow
def test_the_paper_gives_its_tables_5_and_6_and_overruns_five_times():
    _, lived = published("paper")
    rows = lived.tables["recovery"][["shift", "product", "quantity", "defect_shift"]]
    table_5 = {("S07", "C", 3, "S01"), ("S08", "A", 1, "S02"), ("S10", "A", 2, "S04"), ("S12", "A", 1, "S07")}
    table_5 |= {("S14", "C", 2, "S03")}
    table_6 = {("S06", "E", 1, "S05"), ("S08", "D", 3, "S02"), ("S13", "E", 1, "S04"), ("S14", "D", 1, "S05")}
    assert set(rows.itertuples(index=False, name=None)) == table_5 | table_6
    assert [lived.figures[name] for name in ("defects", "recovered", "short", "overruns")] == [35, 15, 17, 5]


@pytest.mark.slow
@pytest.mark.parametrize(("recovery", "most_short"), [("residue", 9), ("replan", 0)])
def test_better_policies_leave_less_short_and_keep_every_rule(recovery, most_short):
    plant, lived = published(recovery)
    executed, make_ups = lived.tables["schedule"], lived.tables["recovery"].dropna(subset="machine")
    assert verify(plant, executed).violations == ()
    cast, scrap = executed.groupby("product")["shots"].sum(), plant.defects.groupby("product")["quantity"].sum()
    short = (plant.orders.set_index("product")["quantity"] - cast + scrap).clip(lower=0).sum()
    assert lived.figures["short"] == short <= most_short
    assert lived.figures["recovered"] == 35 - short
    assert (make_ups["shift"] > make_ups["defect_shift"]).all()


@pytest.mark.slow
def test_residue_lowers_no_quantity():
    plant, lived = published("residue")
    before, after = (
        runs.groupby(["shift", "product"])["shots"].sum() for runs in (plant.plan, lived.tables["schedule"])
    )
    assert (after.sub(before, fill_value=0) >= 0).all()


def test_no_policy_sees_a_defect_before_its_shift_ends():
    plant = planned_plant(defects=[defect("S1", "A", 3)])
    worse = changed(plant, defects=[defect("S1", "A", 3), defect("S2", "A", 30)])
    shots = [replay(case).tables["schedule"].groupby("shift")["shots"].sum() for case in (plant, worse)]
    assert shots[0][["S1", "S2"]].tolist() == shots[1][["S1", "S2"]].tolist()
    assert shots[0]["S3"] < shots[1]["S3"]


@pytest.mark.parametrize("basis", ["opening", "current"])
def test_a_replay_can_start_later_and_charges_what_really_happened(basis):
    products = [
        {"product": "A", "cycle_min": 1, "setup_min": 10, "holding_cost": 0, "stock": 50 * (basis == "current")}
    ]
    plant = planned_plant({"recovery": "none", "stock_basis": basis}, products=products, defects=[defect("S2", "A", 4)])
    lived = replay(plant, day(1))
    assert lived.tables["schedule"]["shift"].tolist() == ["S2", "S3"]
    assert (lived.figures["short"], lived.figures["cost"]) == (4, 4 * 100 * 11)  # a day late, and ten for the shortage


def test_simulated_scrap_follows_true_rates_that_the_seed_fixes():
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "scrap_rate": 0.05}]
    plant = planned_plant(days=40, products=products, plan=[run(f"S{n + 1}", "A", 5000) for n in range(40)])
    foundry = FloorSimulator(plant, seed=3)
    true_rate, drawn = foundry.outputs["true_rate"].item(), foundry.defects(plant.plan.assign(die="A"))
    assert abs(true_rate - 0.05) > 0.01
    assert drawn["quantity"].sum() / 200_000 == pytest.approx(true_rate, abs=0.005)
    assert drawn.equals(FloorSimulator(plant, seed=3).defects(plant.plan.assign(die="A")))


def test_a_piece_found_bad_later_never_made_its_order_ready():
    plant = planned_plant({"recovery": "none"}, plan=[run("S1", "A", 50, 10)], orders=[order("A", 50, due=1)])
    orders = replay(changed(plant, defects=[defect("S3", "A", 2, cast_shift="S1")])).tables["orders"]
    assert orders[["status", "short"]].to_numpy().tolist() == [["short", 2]]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "shop_rules"), [(0, False), (1, True)])
def test_a_simulated_floor_does_other_than_the_plan_and_still_keeps_the_rules(seed, shop_rules):
    plant = generate_plant(3, 9, 2, seed=seed, shop_rules=shop_rules).with_settings(iterations=3000)
    on_paper, lived = replay(plant), replay(plant, seed=seed)
    assert on_paper.figures["defects"] == 0 < lived.figures["defects"]
    assert lived.figures["cost"] > on_paper.figures["cost"]

import math
from dataclasses import replace

import pandas as pd
import pulp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.data.generator import generate_plant
from meltplan.models.errors import InputError
from meltplan.models.planning.solve import export_model, solve
from meltplan.models.tables import ORDERS, PINS
from meltplan.models.verify import verify
from tests.brute_force import least_cost
from tests.plants import day, tiny_plant
from tests.random_plants import busy_plant, toy_plant

QUICK = {"iterations": 10_000}
seeded = settings(max_examples=15, deadline=None, derandomize=True, database=None)


def order(product="A", quantity=50, due=3, **more):
    return {"order": f"{product}{due}", "product": product, "quantity": quantity, "due": day(due)} | more


def shots_by_cell(schedule):
    return schedule.groupby(["shift", "machine", "product"])["shots"].sum()


@pytest.mark.parametrize("seed", range(20))
def test_toy_plants_equal_brute_force(seed):
    plant = toy_plant(seed)
    if math.isinf(optimum := least_cost(plant)):
        with pytest.raises(InputError, match="pinned"):
            solve(plant)
        return
    solution = solve(plant)
    verdict = verify(plant, solution.schedule)
    assert (verdict.violations, solution.status) == ((), "optimal")
    assert verdict.cost == pytest.approx(optimum)


@seeded
@given(st.integers(0, 10_000))
def test_plants_with_every_option_verify(seed):
    plant = busy_plant(seed, machines=4, products=8, days=7, **QUICK)
    solution = solve(plant)
    verdict = verify(plant, solution.schedule)
    assert verdict.violations == ()
    assert solution.cost == pytest.approx(verdict.cost)


@pytest.mark.parametrize("seed", range(6))
def test_runs_pinned_from_another_plan_are_kept(seed):
    plant = busy_plant(seed, machines=4, products=8, days=7, **QUICK)
    pins = shots_by_cell(solve(plant).schedule).reset_index().sample(3, random_state=seed)
    pinned = replace(plant, pins=PINS.complete(pins)).with_settings(seed=seed + 1)
    assert verify(pinned, solve(pinned).schedule).violations == ()


def test_a_pin_that_cannot_fit_is_named():
    plant = tiny_plant(pins=[{"shift": "S1", "machine": "M1", "product": "A", "shots": 95}])
    with pytest.raises(InputError, match=r"A on M1 in S1 is pinned at 95 shots.* only 90 fit"):
        solve(plant)


def test_a_new_pin_leaves_other_machines_alone():
    plant = generate_plant(4, 12, 4, seed=1).with_settings(**QUICK)
    released = solve(plant).schedule
    run = released[released["shots"] > 100].iloc[-1]
    pinned = replace(plant, pins=PINS.complete([run.to_dict() | {"shots": run["shots"] - 50}]))
    again = solve(pinned, start=released, change_cost=1e4).schedule
    assert verify(pinned, again).violations == ()
    difference = shots_by_cell(again).sub(shots_by_cell(released), fill_value=0)
    assert set(difference[difference != 0].reset_index()["machine"]) == {run["machine"]}


def test_a_setup_longer_than_a_shift_straddles():
    plant = tiny_plant(products=[{"product": "A", "cycle_min": 1, "setup_min": 250}], orders=[order()])
    schedule = solve(plant).schedule
    assert schedule[["setup_min", "shots"]].to_numpy().round(6).tolist() == [[100, 0], [100, 0], [50, 50]]


def test_the_urgent_order_gets_the_machine():
    products = [{"product": name, "cycle_min": 1, "setup_min": 10} for name in "AB"]
    for urgent, other in ("AB", "BA"):
        plant = tiny_plant(days=1, products=products, orders=[order(urgent, 90, 1, priority=1), order(other, 90, 1)])
        assert solve(plant).schedule["product"].tolist() == [urgent]


def test_an_overloaded_plant_gets_its_cheapest_plan():
    plant = tiny_plant(orders=[order(quantity=1000)])
    assert verify(plant, solve(plant).schedule).short == 1000 - (3 * 100 - 10)


def test_nothing_is_cast_beyond_the_orders_though_stock_is_free_to_hold():
    product = {"product": "A", "cycle_min": 1, "setup_min": 10, "holding_cost": 0}
    pin = {"shift": "S3", "machine": "M1", "product": "A", "shots": 40}
    plant = tiny_plant(days=4, products=[product], orders=[order()], pins=[pin], settings={"safety_days": 0})
    assert solve(plant).schedule["shots"].tolist() == [10, 40]


def test_a_plant_with_nothing_to_cast_stands_idle():
    solution = solve(tiny_plant(days=70, settings=QUICK))
    assert (len(solution.schedule), solution.cost, solution.status) == (0, 0, "optimal")


def test_one_seed_and_iteration_limit_give_one_result_on_two_cores():
    plant = generate_plant(10, 40, 4, seed=0).with_settings(iterations=250_000)
    first, second = solve(plant), solve(plant)
    pd.testing.assert_frame_equal(first.schedule, second.schedule)
    assert verify(plant, first.schedule).violations == ()


def test_frozen_shifts_stay_and_a_start_is_never_made_worse():
    plant = generate_plant(4, 12, 4, seed=2).with_settings(iterations=50_000)
    released = solve(plant)
    assert solve(plant.with_settings(iterations=100), start=released.schedule).cost <= released.cost + 1e-6

    rush = ORDERS.complete([order("P0003", 900, due=2)])
    hurried = replace(plant, orders=pd.concat([plant.orders, rush], ignore_index=True))
    again = solve(hurried, start=released.schedule, frozen=3)
    frozen = plant.shifts["shift"][:3]
    before, after = (s[s["shift"].isin(frozen)] for s in (released.schedule, again.schedule))
    pd.testing.assert_frame_equal(before, after)
    assert again.bound <= again.cost < verify(hurried, released.schedule).cost
    assert again.cost == pytest.approx(verify(hurried, again.schedule, frozen=3).cost)


def test_a_search_on_the_clock_reports_progress_and_claims_no_proof_that_it_lacks():
    plant, seen = generate_plant(5, 25, 5, seed=3).with_settings(time_limit=2), []
    solution = solve(plant, progress=seen.append)
    assert verify(plant, solution.schedule).violations == ()
    assert solution.status == "feasible"
    assert 0 < solution.bound < solution.cost <= seen[0].cost


def test_another_solver_and_the_exported_model_agree_with_brute_force(tmp_path):
    plant = toy_plant(3)
    assert solve(plant.with_settings(solver="cbc")).cost == pytest.approx(least_cost(plant))
    model = export_model(plant)
    model.solve(pulp.HiGHS(msg=False))
    assert model.objective.value() == pytest.approx(least_cost(plant))


def test_an_unknown_solver_is_bad_input():
    with pytest.raises(InputError, match=r"'abacus' is not installed.*HiGHS"):
        solve(tiny_plant(settings={"solver": "abacus"}))

"""Each part of the solver earns its place, and is right on its own."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from meltplan.data.generator import generate_plant
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import as_runs, evaluate, shots_by_cell
from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.lp.quantities import best_quantities
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.errors import InputError
from meltplan.models.planning.solve import solve
from meltplan.models.verify import verify
from tests.brute_force import least_cost
from tests.nights import order
from tests.plants import day, evaluated, tiny_plant
from tests.random_plants import busy_plant, shop_plant, toy_plant

SEARCH_ALONE = Parameters(milp=False)


def free_toy(seed, shop=False):
    plant = toy_plant(seed, shop)
    return replace(plant, pins=plant.pins[:0])


def planted(machines=3, products=4, days=8):
    """A plant with one best plan: each machine's products in a fixed order, a lot of 190 every two days, just in time.

    Each lot fills both its days, so it costs one set-up and a day's holding of its first 90 pieces. No order is late.
    """
    names = {(m, n): f"P{m}{n}" for m in range(machines) for n in range(products)}
    plant = tiny_plant(
        days=days,
        products=[
            {"product": name, "cycle_min": 1, "setup_min": 10, "setup_cost": 50, "holding_cost": 0.1, "late_cost": 5}
            for name in names.values()
        ],
        machines=[{"machine": f"M{m}"} for m in range(machines)],
        orders=[
            {"order": name, "product": name, "quantity": 190, "due": day(2 * n + 2)} for (_, n), name in names.items()
        ],
    )
    return plant, len(names) * (50 + 90 * 0.1)


@pytest.mark.parametrize("seed", range(12))
def test_toy_shops_equal_brute_force(seed):
    plant = toy_plant(seed, shop=True).with_settings(iterations=60_000)
    if math.isinf(optimum := least_cost(plant)):
        with pytest.raises(InputError, match="pinned"):
            solve(plant)
        return
    solution = solve(plant)
    verdict = verify(plant, solution.schedule)
    assert verdict.violations == ()
    assert solution.bound - 1e-6 <= optimum == pytest.approx(verdict.cost)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_alone_equals_brute_force(seed):
    plant = free_toy(seed).with_settings(iterations=40_000)
    assert solve(plant, params=SEARCH_ALONE).cost == pytest.approx(least_cost(plant))


@pytest.mark.parametrize("seed", range(1, 12, 2))
def test_a_frozen_shift_equals_brute_force(seed):
    plant = free_toy(seed)
    released = solve(plant).schedule
    first = released[released["shift"] == "S0"].groupby(["machine", "product"])["shots"].sum()
    plant = replace(plant, orders=plant.orders.assign(quantity=plant.orders["quantity"][::-1].to_numpy()))
    solution = solve(plant, start=released, frozen=1)
    assert solution.cost == pytest.approx(least_cost(plant, fixed={0: first.to_dict()}))


@pytest.mark.parametrize("seed", range(8))
def test_larger_shops_verify_and_stay_above_their_bound(seed):
    plant = shop_plant(seed, machines=4, products=8, days=7, iterations=20_000)
    solution = solve(plant)
    verdict = verify(plant, solution.schedule)
    assert verdict.violations == ()
    assert 0 < solution.bound <= verdict.cost == pytest.approx(solution.cost)


@pytest.mark.parametrize("stop", [{"iterations": 150_000}, {"time_limit": 30}])
def test_annealing_finds_what_the_first_plan_misses(stop):
    # With no sequencing, LP or MILP to do its work. On the clock it stalls after a few such coolings.
    plant = generate_plant(4, 16, 5, seed=1).with_settings(**stop)
    params = Parameters(
        sequence=False, quantities_lp=False, milp=False, bound=False, small_cells=0, moves_per_lot=2_000
    )
    assert solve(plant, params=params).cost < 0.9 * solve(plant, params=replace(params, anneal=False)).cost


def test_a_search_on_the_clock_sequences_and_then_stalls():
    plant, stages = generate_plant(4, 16, 5, seed=1).with_settings(time_limit=1e6), []
    params = Parameters(small_cells=0, sequence_moves_per_need=500, reheat_moves_per_lot=100, bound=False)
    solve(plant, params=params, progress=lambda now: stages.append(now.stage))
    assert stages.count("sequencing") >= params.fruitless_coolings and stages[-1] == "annealing"


def test_a_plan_is_loaded_into_the_search_with_the_operators_that_it_had():
    # M1 sets up on the first day and then waits, since M2 has the one operator on the second.
    facts = {"cycle_min": 1, "setup_min": 60, "holding_cost": 1}
    plant = tiny_plant(
        days=3,
        products=[{"product": "A", **facts}, {"product": "B", **facts}],
        machines=[{"machine": "M1", "operators": 1}, {"machine": "M2", "operators": 1}],
        orders=[order("A", 100, due=3), order("B", 40, due=2)],
    )
    plant = replace(plant, shifts=plant.shifts.assign(operators=1.0))
    runs = {
        "shift": ["S1", "S2", "S3"],
        "machine": ["M1", "M2", "M1"],
        "product": ["A", "B", "A"],
        "shots": [0, 40, 100],
    }
    plan = evaluated(plant, pd.DataFrame(runs).assign(position=1, setup_min=[60, 60, 0]))
    shop = Annealer(plan, np.random.default_rng(0), Parameters()).search.shop
    assert (shop.levels["net"] == 0).all() and shop.budgets_left[-1].tolist() == [1, 0, 0]


@pytest.mark.parametrize(("leeway", "shots"), [(0.01, [2, 100]), (0.0, [100, 2])])
def test_two_pieces_are_not_left_late_to_save_next_to_nothing(leeway, shots):
    # To have them a day late costs 0.2 in a plan of 100, and to cast them a day early 0.4.
    facts = {"cycle_min": 1, "setup_min": 0, "setup_cost": 100, "holding_cost": 0.2, "late_cost": 0.1}
    plant = tiny_plant(products=[{"product": "A", **facts}], orders=[order("A", 102, due=2)])
    params = Parameters(milp=False, bound=False, sliver_share=0, miss_leeway=leeway)
    schedule = solve(plant.with_settings(iterations=20_000), params=params).schedule
    assert schedule["shots"][schedule["shots"] > 0].tolist() == shots


def test_the_search_on_the_clock_finds_a_planted_optimum():
    plant, optimum = planted()
    assert solve(plant.with_settings(time_limit=20)).cost == pytest.approx(optimum)


def test_the_lp_mends_the_quantities_of_a_first_plan():
    plant = generate_plant(4, 16, 5, seed=1).with_settings(iterations=300)
    lp_alone = Parameters(sequence=False, anneal=False, miss_share=0, bound=False)
    assert solve(plant, params=lp_alone).cost < 0.9 * solve(plant, params=replace(lp_alone, quantities_lp=False)).cost


def test_the_lp_casts_as_late_as_it_can():
    product = {"product": "A", "cycle_min": 1, "setup_min": 10, "holding_cost": 1, "late_cost": 9}
    plant = tiny_plant(products=[product], orders=[{"order": "1", "product": "A", "quantity": 230, "due": day(3)}])
    even = pd.DataFrame({"shift": ["S1", "S2", "S3"], "machine": "M1", "position": 1, "product": "A", "shots": 70})
    shots = best_quantities(evaluated(plant, even), 10).schedule["shots"]
    assert shots.tolist() == pytest.approx([30, 100, 100], abs=2)  # it keeps a shot's room for rounding


def test_the_bound_comes_near_a_planted_optimum_without_the_milp():
    plant, optimum = planted()
    assert 0.8 * optimum < solve(plant.with_settings(iterations=400_000)).bound <= optimum + 1e-6


@pytest.mark.parametrize("make", [busy_plant, shop_plant])
@pytest.mark.parametrize("seed", range(6))
def test_the_changes_of_the_moves_add_up_to_the_change_in_cost(make, seed):
    start = evaluate(build_problem(make(seed, machines=4, products=8, days=7)), as_runs())
    annealer = Annealer(start, np.random.default_rng(seed), Parameters())
    for temperature in (500.0, 20.0, 1e-9):
        before = annealer.objective()
        change = annealer.anneal(annealer.search, 3000, temperature)
        assert annealer.objective() - before == pytest.approx(change, abs=1e-5)
        assert change != 0


@pytest.mark.parametrize("make", [busy_plant, shop_plant])
@pytest.mark.parametrize("seed", range(10))
def test_the_evaluator_makes_any_wishes_valid_and_then_leaves_them_alone(make, seed):
    plant, random = make(seed, machines=4, products=8, days=7), np.random.default_rng(seed)
    problem = build_problem(plant)
    sizes = {"mode": len(problem.modes), "shift": len(problem.shifts), "shots": 90}
    plan = evaluate(problem, as_runs(**{name: random.integers(size, size=50) for name, size in sizes.items()}))
    verdict = verify(plant, plan.schedule)
    assert verdict.violations == ()
    assert plan.costs == pytest.approx(verdict.costs)
    assert plan.shots.any()
    assert (shots_by_cell(problem, evaluate(problem, plan.runs).runs) == plan.shots).all()


def test_the_time_may_run_out_between_any_two_readings_of_the_clock(monkeypatch):
    plant = generate_plant(2, 6, 3, seed=0)
    params = Parameters(small_cells=0, stages=2, moves_per_lot=20, sequence_moves_per_need=20, bound=False)
    for last in range(20):
        readings = itertools.chain([0.2] * last, itertools.repeat(0.0))
        monkeypatch.setattr(Incumbent, "seconds_left", property(lambda _, readings=readings: next(readings)))
        assert verify(plant, solve(plant, params=params).schedule).violations == ()

"""Each method alone, since the best of them would hide the faults of the others."""

import numpy as np
import pytest

from meltplan.data.generator import generate_plant
from meltplan.models.casting.bound import lower_bound
from meltplan.models.casting.costing import Anchor, appraise
from meltplan.models.casting.milp.model import Model
from meltplan.models.casting.milp.quantities import best_quantities
from meltplan.models.casting.milp.window import whole, window_of
from meltplan.models.casting.problem import build_problem
from meltplan.models.casting.repair import advance, repair
from meltplan.models.casting.runs import Run, to_schedule
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.casting.solver import run_solver
from meltplan.models.casting.verify import verify
from tests.brute_force import least_cost
from tests.plants import day, tiny_plant
from tests.random_plants import busy_plant, toy_plant


def annealed(plant, moves=10_000):
    problem = build_problem(plant)
    anchor = Anchor.at(problem, [], 0)
    annealer = Annealer(problem, anchor, [], np.random.default_rng(0))
    list(annealer.cool(100, 0.1, moves))
    return problem, anchor, annealer


@pytest.mark.parametrize("seed", range(12))
def test_the_search_keeps_every_rule_with_no_help_from_repair(seed, monkeypatch):
    monkeypatch.setattr("meltplan.models.casting.search.annealer.MACHINES_TO_SPLIT", 8)
    two_cores = seed % 4 == 1
    plant = busy_plant(seed, machines=9, products=14) if two_cores else busy_plant(seed)
    problem, _, annealer = annealed(plant, 200_000 if two_cores else 10_000)
    assert verify(plant, to_schedule(problem, annealer.runs())).broken == ()


def test_incremental_costing_does_not_drift():
    plant = generate_plant(4, 16, 5, seed=0)
    problem, _, annealer = annealed(plant, 50_000)
    assert annealer.cost() == pytest.approx(verify(plant, to_schedule(problem, annealer.runs())).cost, rel=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_the_lagrangian_bound_is_under_the_optimum(seed):
    plant = toy_plant(seed)
    optimum = least_cost(plant)
    assert lower_bound(build_problem(plant), 2 * optimum + 1, 300) <= optimum + 1e-6


def test_the_lagrangian_bound_prices_a_full_machine():
    # 290 of 400 pieces can be cast, so 110 are late for 11 days; fractions of a set-up cannot save a tenth of that.
    plant = tiny_plant(orders=[{"order": "O", "product": "A", "quantity": 400, "due": day(3)}])
    assert lower_bound(build_problem(plant), 2e5, 1000) == pytest.approx(110 * 11 * 100, rel=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_the_milp_keeps_every_rule_and_no_bound_is_above_a_valid_plan(seed):
    plant = busy_plant(seed, machines=2, products=3, days=4)
    problem, anchor, annealer = annealed(plant)
    model = Model(whole(problem), anchor)
    outcome = run_solver(model.lp, plant.settings, None, nodes=200)
    verdict = verify(plant, to_schedule(problem, appraise(problem, anchor, model.runs()).runs))
    assert verdict.broken == ()
    assert verdict.cost <= model.lp.objective.value() + 1e-3
    cheapest = min(verdict.cost, appraise(problem, anchor, annealer.runs()).cost)
    assert max(outcome.bound, lower_bound(problem, 2 * cheapest, 300)) <= cheapest + 1e-3


def test_a_window_improves_a_rough_plan_and_leaves_the_rest():
    plant = generate_plant(3, 9, 3, seed=0)
    problem, anchor, annealer = annealed(plant, 1)
    rough = appraise(problem, anchor, annealer.runs())
    model = Model(window_of(problem, rough.runs, [0], range(2, 6), [0, 1]), anchor)
    run_solver(model.lp, plant.settings, None, nodes=50)
    better = appraise(problem, anchor, model.runs())

    def outside(runs):
        return [(r.shift, r.route, r.shots) for r in runs if problem.routes["machine"][r.route] or not 2 <= r.shift < 6]

    assert better.cost < rough.cost
    assert outside(better.runs) == outside(rough.runs)


def test_the_lp_moves_shots_to_the_shift_in_which_they_are_due():
    plant = tiny_plant(days=2, orders=[{"order": "O", "product": "A", "quantity": 60, "due": day(2)}])
    problem = build_problem(plant)
    runs = best_quantities(problem, Anchor.at(problem, [], 0), [Run(0, 0, 10, 0, 80), Run(1, 0, 0, 0, 5)], 60)
    assert [run.shots for run in runs] == [0, 60]


@pytest.mark.parametrize("seed", range(10))
def test_repair_makes_any_schedule_workable(seed):
    plant, random = busy_plant(seed), np.random.default_rng(seed)
    problem = build_problem(plant)
    wild = [Run(random.integers(6), random.integers(len(problem.routes)), 5, 0, random.integers(60)) for _ in range(30)]
    broken = verify(plant, repair(plant, to_schedule(problem, wild))).broken
    assert {breach.rule for breach in broken} <= {"min_lot"}


def test_advance_carries_stock_and_an_unfinished_setup():
    products = [
        {"product": "A", "cycle_min": 1, "setup_min": 10, "scrap_rate": 0.5},
        {"product": "B", "cycle_min": 1, "setup_min": 30},
    ]
    plant = tiny_plant(products=products)
    later = advance(plant, to_schedule(build_problem(plant), [Run(0, 0, 10, 0, 70), Run(0, 1, 20, 0, 0)]), 1)
    assert later.products["stock"].tolist() == [35, 0]
    assert later.machines.iloc[0].tolist() == ["M1", "B", 10]
    assert later.shifts["shift"].tolist() == ["S2", "S3"]

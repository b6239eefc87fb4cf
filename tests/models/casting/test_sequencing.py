"""The search for sequences, against the evaluator and against a dynamic programme."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from meltplan.data.generator import generate_plant
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.sequencing.sequencer import Sequencer
from meltplan.models.casting.sequencing.state import can_sequence
from meltplan.models.planning.solve import solve
from meltplan.models.verify import verify
from tests.nights import order
from tests.plants import day, tiny_plant
from tests.random_plants import busy_plant


def cooled(plant, moves, cores=1):
    sequencer = Sequencer(build_problem(plant), np.random.default_rng(0), Parameters())
    for _ in sequencer.cool(sequencer.problem.usual_setup_cost, moves, cores=cores):
        pass
    return sequencer


def one_shot_a_day(seed, days=14, products=4):
    """Discrete lot sizing with changeover costs, and its least cost by dynamic programming."""
    random = np.random.default_rng(seed)
    change = random.integers(50, 200, (products, products)) * (1 - np.eye(products, dtype=int))
    orders = [(int(random.integers(products)), int(due)) for due in random.choice(range(1, days), 10, replace=False)]
    dues = [sorted(due for owner, due in orders if owner == product) for product in range(products)]

    @cache
    def least(today, on, done):
        waiting = [product for product in range(products) if done[product] < len(dues[product])]
        if any(dues[product][done[product]] < today for product in waiting):
            return np.inf
        costs = [least(today + 1, on, done)] if waiting else [0]
        for product in waiting:
            after = tuple(count + (other == product) for other, count in enumerate(done))
            held = 10 * (dues[product][done[product]] - today)
            costs.append(change[on, product] + held + least(today + 1, product, after))
        return min(costs)

    facts = {"cycle_min": 100, "setup_min": 0, "holding_cost": 10, "late_cost": 1e4}
    plant = tiny_plant(
        days=days,
        products=[{"product": f"P{product}", **facts} for product in range(products)],
        machines=[{"machine": "M1", "mounted": "P0"}],
        changeovers=[{"from": f"P{a}", "to": f"P{b}", "setup_cost": cost} for (a, b), cost in np.ndenumerate(change)],
        orders=[
            {"order": f"O{due}", "product": f"P{owner}", "quantity": 1, "due": day(due + 1)} for owner, due in orders
        ],
    )
    return plant, least(0, 0, (0,) * products)


@pytest.mark.parametrize("seed", range(5))
def test_discrete_lot_sizing_equals_its_dynamic_programme(seed):
    plant, optimum = one_shot_a_day(seed)
    sequencer = cooled(plant, 100_000)
    assert verify(plant, sequencer.plan().schedule).cost == pytest.approx(optimum)
    assert sequencer.cost() == pytest.approx(optimum)


@pytest.mark.parametrize("load", [0.6, 1.1])
@pytest.mark.parametrize("settings", [{}, {"safety_days": 1, "cover_days": 2, "late_order_cost": 50}])
def test_with_ample_melt_its_cost_is_near_the_evaluators(load, settings):
    plant = generate_plant(4, 16, 6, seed=2, load=load).with_settings(**settings)
    sequencer = cooled(replace(plant, furnaces=plant.furnaces.assign(capacity_kg=1e6)), 30_000)
    assert sequencer.cost() == pytest.approx(sequencer.plan().objective, rel=0.05 if settings else 0.02)


@pytest.mark.parametrize("cores", [1, 2])
def test_it_casts_each_need_once_and_books_the_melt_that_the_plan_pours(cores):
    sequencer = cooled(generate_plant(8, 30, 6, seed=1), 200_000, cores)
    found, plan = sequencer.sequences, sequencer.plan()
    lots = np.concatenate([row[:count] for row, count in zip(found.lots, found.tracks["lots"], strict=True)])
    assert sorted(need for lot in lots for need in range(lot["first"], lot["stop"])) == list(range(sequencer.needs))
    melt_kg, poured_kg = plan.problem.budgets[:3], plan.by_alloy(plan.runs["shots"] * plan.modes["shot_kg"])
    assert melt_kg - found.budgets_left[:3].clip(0) == pytest.approx(poured_kg, abs=0.05 * melt_kg.max())


@pytest.mark.parametrize("seed", range(6))
def test_its_plans_keep_the_rules_that_it_leaves_out(seed):
    plant = busy_plant(seed, machines=4, products=8, days=7).with_settings(carry_over=True)
    plant = replace(plant, pins=plant.pins[:0])
    assert can_sequence(build_problem(plant))
    plan = cooled(plant, 5_000).plan()
    assert plan.shots.any()
    assert verify(plant, plan.schedule).violations == ()


def test_a_family_die_casts_for_whichever_of_its_products_needs_more():
    # A shot gives 2 LEFT and 1 RIGHT. The first day needs 40 shots for LEFT, and by the third RIGHT needs 90.
    plant = tiny_plant(
        products=[{"product": "LEFT", "stock": 20, "holding_cost": 1}, {"product": "RIGHT", "holding_cost": 1}],
        dies=[{"die": "D", "cycle_min": 1, "setup_min": 10}],
        cavities=[{"die": "D", "product": "LEFT", "cavities": 2}, {"die": "D", "product": "RIGHT", "cavities": 1}],
        orders=[order("LEFT", 100, due=1), order("RIGHT", 90, due=3)],
    )
    assert can_sequence(build_problem(plant))
    assert cooled(plant, 2_000).plan().shots.tolist() == [[40, 0, 50]]


def test_it_finds_a_cheaper_plan_for_a_full_plant_than_annealing_alone():
    plant = generate_plant(8, 60, 12, seed=1, load=0.8).with_settings(iterations=100_000)
    assert solve(plant).cost < 0.98 * solve(plant, params=Parameters(sequence=False)).cost
